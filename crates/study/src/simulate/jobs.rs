//! What there is to simulate for a study.

use std::path::Path;

use rayon::prelude::*;
use stochastic_sqp::Stream;

use super::Job;
use crate::cases::{Case, Prepared, TrialCase};
use crate::error::Result;
use crate::results::{Manifest, Part, TrialParts, winner};

/// A job for each tuned trial, whose runs are its candidates.
pub fn tuning_jobs<'a>(
    prepared: &'a Prepared,
    manifest: &Manifest,
    folder: &Path,
) -> Result<Vec<Job<'a>>> {
    let seed = manifest.seed;
    let job = |case: &'a TrialCase| {
        let part = TrialParts::new(folder, manifest, &case.info).scores;
        Job::new(&case.info.name, part, move |index| {
            TrialParts::encode_score(index, case.score(index, seed))
        })
    };
    prepared.trials.par_iter().filter(|case| case.info.tuning.candidates() > 0).map(job).collect()
}

/// A job for each case, and then for each trial. The tuning must be done.
pub fn run_jobs<'a>(
    prepared: &'a Prepared,
    manifest: &Manifest,
    folder: &Path,
) -> Result<Vec<Job<'a>>> {
    let seed = manifest.seed;
    let of_case = |(case, part): (&'a Case, Part)| {
        Job::in_lanes(&case.info.name, part, case.experiment.lanes(), move |runs| {
            let streams: Vec<_> =
                runs.iter().map(|&run| Stream::new(seed, &case.info.problem, run as u64)).collect();
            runs.iter()
                .zip(case.experiment.run_many(&streams))
                .map(|(&run, record)| Part::encode(run, &record))
                .collect()
        })
    };
    let of_trial = |case: &'a TrialCase| {
        let parts = TrialParts::new(folder, manifest, &case.info);
        let trial = case.trial(winner(&parts.scores()?));
        let stream = move |run| Stream::new(seed, &case.info.problem, run as u64);
        Job::new(&case.info.name, parts.runs, move |run| {
            TrialParts::encode_run(run, &trial.run(stream(run)))
        })
    };
    let cases = prepared.cases.par_iter().zip(manifest.parts(folder)).map(of_case);
    cases.chain(prepared.trials.par_iter().map(of_trial)).collect()
}
