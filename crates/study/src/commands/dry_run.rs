//! `run --dry-run`: what a study would do, and what it would take.

use std::path::Path;
use std::time::{Duration, Instant};

use stochastic_sqp::{Constants, Stream};

use super::options::StudyOptions;
use super::setup;
use super::terminal::{self, counted};
use crate::cases::{self, Case, Catalogue, Surroundings, TUNING_RUNS};
use crate::error::Result;
use crate::results::{Contents, Shard, TrialParts};
use crate::simulate::spell_seconds;
use crate::spec::Study;

/// A longer run is timed at this length, and scaled.
const TRIAL_ITERATIONS: usize = 200_000;
const TRIAL_TIME: Duration = Duration::from_millis(30);

pub fn describe(
    study: &Study,
    options: &StudyOptions,
    shard: Option<Shard>,
    out: &Path,
    catalogue: &Catalogue,
) -> Result<()> {
    let (mut prepared, manifest) = setup::prepare(study, options, shard, catalogue)?;
    prepared.notes.iter().skip(setup::MOST_NOTES).for_each(terminal::note);
    for case in &prepared.cases {
        terminal::print(case_summary(case))?;
    }
    for refusal in &manifest.refused {
        terminal::print(format!("Refused: {}", refusal.message))?;
    }
    let trial = Study { iterations: study.iterations.min(TRIAL_ITERATIONS), ..study.clone() };
    if trial.iterations < study.iterations {
        prepared = cases::prepare(
            &trial,
            &Surroundings { data_dir: options.file.data.folder().as_deref(), catalogue },
        )?;
    }
    let scale = study.iterations as f64 / trial.iterations as f64;
    let (runs, threads) = (manifest.share(), rayon::current_num_threads());
    let (mut seconds, mut bytes, mut stored) = (0.0, 0.0, 0);
    for (case, part) in std::iter::zip(&prepared.cases, manifest.parts(out)) {
        let found = part.survey(runs)?.stored();
        seconds += (runs - found) as f64
            * scale
            * seconds_per_run(case, study.seed, runs.div_ceil(threads));
        // The Parquet tables of a whole study hold the parts' numbers once more.
        bytes += runs as f64 * part.record_bytes() as f64 * if shard.is_some() { 1.0 } else { 2.0 };
        stored += found;
    }
    for (case, info) in std::iter::zip(&prepared.trials, &manifest.trials) {
        let TrialParts { scores, runs } = TrialParts::new(out, &manifest, info);
        terminal::print(format!(
            "{}: compared, with {} to try",
            info.name,
            counted(info.tuning.candidates(), "setting")
        ))?;
        let (began, middle) = (Instant::now(), info.tuning.candidates() / 2);
        std::hint::black_box(case.trial(middle).run(Stream::new(study.seed, &info.problem, 0)));
        seconds += (runs.slots + TUNING_RUNS as usize * scores.slots) as f64
            * scale
            * began.elapsed().as_secs_f64();
        bytes += (runs.slots * runs.record_bytes()) as f64;
    }
    let count = prepared.cases.len().max(prepared.trials.len());
    let busy = threads.min(count * runs - stored).max(1);
    terminal::print(format!(
        "{} × {} × {}, seed {}\nTime: about {} of simulating on {}\nDisk: about {} in {}, besides figures",
        counted(count, "case"),
        counted(runs, "run"),
        counted(study.iterations, "iteration"),
        study.seed,
        spell_seconds(seconds / busy as f64),
        counted(threads, "thread"),
        spell_bytes(bytes),
        out.display(),
    ))?;
    match Contents::of(out, &manifest) {
        Contents::Nothing => Ok(()),
        Contents::Same(_) => {
            terminal::print(format!("The folder already has {stored} of the runs"))
        }
        Contents::Other(refusal) => terminal::print(refusal),
    }
}

fn case_summary(case: &Case) -> String {
    let (info, theory) = (&case.info, case.experiment.theory());
    let Constants { lipschitz, gamma, ratio_parameter, alpha_1, offset, estimated, .. } =
        theory.constants;
    let reference = &theory.reference;
    let nature = match (reference.global, reference.second_order) {
        (true, _) => "the global minimum",
        (false, true) => "a strict local minimum",
        (false, false) => "a KKT point, not shown to be a minimum",
    };
    let mut lines = vec![
        info.name.clone(),
        info.description.clone(),
        format!(
            "n = {}, m = {}, f(x*) = {} ({nature}), λ_min = {}",
            reference.x.len(),
            reference.y.len(),
            short(reference.f),
            short(reference.lambda_min),
        ),
        format!(
            "L = {}, Γ = {}{}, τ = {}, ξ = {}, α₁ = {}, k₀ = {}, p = {}",
            short(lipschitz),
            short(gamma),
            if estimated { " (estimates)" } else { "" },
            short(theory.settings.merit_parameter),
            short(ratio_parameter),
            short(alpha_1),
            short(offset),
            short(theory.settings.power),
        ),
    ];
    lines.extend(
        info.theory.broken_assumptions.iter().map(|broken| format!("assumption fails: {broken}")),
    );
    if !info.expect_fail.is_empty() {
        lines.push(format!("expected to fail: {}", info.expect_fail.join(", ")));
    }
    lines.join("\n  ")
}

fn seconds_per_run(case: &Case, seed: u64, runs_per_thread: usize) -> f64 {
    let together = runs_per_thread.clamp(1, case.experiment.lanes());
    let streams: Vec<_> =
        (0..together as u64).map(|run| Stream::new(seed, &case.info.problem, run)).collect();
    let (began, mut runs) = (Instant::now(), 0);
    while runs == 0 || began.elapsed() < TRIAL_TIME {
        std::hint::black_box(case.experiment.run_many(&streams));
        runs += together;
    }
    began.elapsed().as_secs_f64() / runs as f64
}

/// Four significant digits.
fn short(number: f64) -> String {
    let rounded: f64 = format!("{number:.3e}").parse().unwrap_or(number);
    format!("{rounded:?}").trim_end_matches(".0").into()
}

fn spell_bytes(bytes: f64) -> String {
    indicatif::DecimalBytes(bytes as u64).to_string()
}
