//! Going on from runs that another build, or another split into shards, has made.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use rayon::prelude::*;
use stochastic_sqp::Stream;

use super::setup;
use super::terminal::{self, counted};
use crate::cases::Case;
use crate::cluster::other_splits;
use crate::error::{Error, Result};
use crate::results::{Donor, Folder, Manifest, Offered, StoredCase};

/// How many stored runs of each case are repeated, besides one for each way of ending.
const SPREAD: usize = 3;

#[derive(clap::Args)]
pub struct Reuse {
    /// Go on from another build's runs, if this one exactly repeats a few of each case
    #[arg(long)]
    adopt: bool,
    /// Copy the runs that this folder, or the shards that `submit` put in it, already has
    #[arg(long, value_name = "DIR")]
    reuse: Option<PathBuf>,
}

impl Reuse {
    /// Claims the folder as [`setup::claim`] does, and fills it with whatever runs may be reused.
    pub fn claim(
        &self,
        out: &Path,
        cases: &[Case],
        study: &mut Manifest,
        replace: bool,
    ) -> Result<(Folder, Option<Manifest>)> {
        let own = Donor::open(out, study).filter(|own| own.manifest.shard == study.shard);
        let own = self.trusted(Vec::from_iter(own), cases, study, replace)?;
        let others = self.trusted(self.donors(out, study)?, cases, study, replace)?;
        for donor in own.iter().chain(&others) {
            study.adopted.extend(donor.other_builds(study));
        }
        if let Some(own) = own.iter().find(|own| own.manifest.build != study.build) {
            let folder = Folder::lock(out)?;
            setup::remove_derived(&folder)?;
            own.hand_over(study, &folder)?;
        }
        let (folder, held) = setup::claim(out, study, replace)?;
        // The folder must own to other builds' runs before it holds any.
        if held.as_ref().is_some_and(|held| held.adopted != study.adopted) {
            folder.begin(study, None)?;
        }
        others.iter().try_for_each(|donor| donor.give(study, &folder))?;
        Ok((folder, held))
    }

    fn donors(&self, out: &Path, study: &Manifest) -> Result<Vec<Donor>> {
        let Some(source) = &self.reuse else { return Ok(Vec::new()) };
        if !source.is_dir() {
            return Err(Error::new(format!("--reuse {}: no such folder", source.display())));
        }
        let mut folders = other_splits(source, study.shard.map(|shard| shard.count));
        folders.push(source.clone());
        folders.retain(|folder| folder.canonicalize().ok() != out.canonicalize().ok());
        Ok(folders.iter().filter_map(|folder| Donor::open(folder, study)).collect())
    }

    /// The donors whose runs may be taken. A build that is not reproduced is an error, unless a
    /// fresh start is allowed.
    fn trusted(
        &self,
        donors: Vec<Donor>,
        cases: &[Case],
        study: &Manifest,
        replace: bool,
    ) -> Result<Vec<Donor>> {
        let mut by_build = BTreeMap::<_, Vec<_>>::new();
        for donor in donors {
            if self.adopt || donor.other_builds(study).is_empty() {
                by_build.entry(donor.manifest.build.clone()).or_default().push(donor);
            }
        }
        let mut trusted = Vec::new();
        for (build, donors) in by_build {
            let found =
                if build == study.build { None } else { discrepancy(&donors, cases, study)? };
            match found {
                None => trusted.extend(donors),
                Some(cause) if replace => terminal::note(format!("Not adopting: {cause}")),
                Some(cause) => {
                    return Err(Error::new(format!(
                        "{cause}\nFinish the study with the build that began it, or pass \
                         --replace to start afresh."
                    )));
                }
            }
        }
        Ok(trusted)
    }
}

/// Repeats some runs of one build's donors, and describes the first that comes out otherwise.
fn discrepancy(donors: &[Donor], cases: &[Case], study: &Manifest) -> Result<Option<String>> {
    let mut trials = Vec::new();
    for (case, stored) in std::iter::zip(cases, &study.cases) {
        trials.extend(sample(donors, study, stored)?.into_iter().map(|offered| (case, offered)));
    }
    let (runs, build) = (counted(trials.len(), "run"), &donors[0].manifest.build);
    terminal::note(format!("Repeating {runs} that build {build} stored, to compare"));
    let repeat = |(case, offered): &(&Case, Offered)| {
        let stream = Stream::new(study.seed, &case.info.problem, offered.run as u64);
        let equal = offered.equals(&case.experiment.run(stream))?;
        Ok((!equal).then(|| {
            let (run, name) = (offered.run, &case.info.name);
            format!("run {run} of \"{name}\" does not come out here as build {build} stored it")
        }))
    };
    trials.par_iter().with_max_len(1).find_map_first(|trial| repeat(trial).transpose()).transpose()
}

/// Runs from all through the case, and the first to end in each way, since that takes other code.
fn sample(donors: &[Donor], study: &Manifest, case: &StoredCase) -> Result<Vec<Offered>> {
    let mut offered = Vec::new();
    for donor in donors {
        offered.extend(donor.offer(study, case)?);
    }
    let (stride, mut endings) = (offered.len().div_ceil(SPREAD), Vec::new());
    let chosen = offered.into_iter().enumerate().filter(|(index, run)| {
        let is_new = !endings.contains(&run.status);
        endings.extend(is_new.then_some(run.status));
        is_new || index % stride == 0
    });
    Ok(chosen.map(|(_, run)| run).collect())
}
