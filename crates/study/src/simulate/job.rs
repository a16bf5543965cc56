//! What one case still needs, and making and storing it.

use std::path::Path;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicU64, AtomicUsize};
use std::time::Instant;

use rayon::prelude::*;

use crate::cases::{Case, Prepared, Simulator};
use crate::error::{Result, catching_panics};
use crate::results::{Manifest, Part, Role, StoredCase, Survey, encode_run};
use crate::spec::Search;

/// The runs of a case that a folder lacks, or else its settings to try.
pub struct Job<'a> {
    pub case: &'a Case,
    pub(super) seed: u64,
    /// Absent if there is no setting to run with.
    pub(super) simulator: Option<Simulator<'a>>,
    /// One simulation fills the same slot in each.
    pub parts: Vec<Part>,
    surveys: Vec<Survey>,
    /// How many slots there are to fill.
    pub wanted: usize,
    done: AtomicUsize,
    /// The value of `done` when the parts last reached the disk.
    synced: AtomicUsize,
    nanoseconds: AtomicU64,
}

/// A job for each tuned case.
pub fn tuning_jobs<'a>(
    prepared: &'a Prepared,
    manifest: &Manifest,
    folder: &Path,
) -> Result<Vec<Job<'a>>> {
    let job = |(case, stored): (&'a Case, &StoredCase)| {
        let part = stored.part(folder, manifest.shard, Role::Tuning)?;
        Some(Job::new(case, manifest.seed, vec![part]))
    };
    prepared.cases.par_iter().zip(&manifest.cases).filter_map(job).collect()
}

/// A job for each case, with the best of the settings that the folder has scores of.
pub fn run_jobs<'a>(
    prepared: &'a Prepared,
    manifest: &Manifest,
    folder: &Path,
) -> Result<Vec<Job<'a>>> {
    let job = |(case, stored): (&'a Case, &StoredCase)| {
        let parts = stored.parts(folder, manifest.shard).filter(|&(role, _)| role != Role::Tuning);
        let mut job = Job::new(case, manifest.seed, parts.map(|(_, part)| part).collect())?;
        let search = stored.search(folder, manifest.shard)?;
        if job.wanted > 0 && !search.has_failed() {
            let subject = || format!("case \"{}\"", case.name());
            job.simulator = Some(catching_panics(subject, || case.simulator(search.values()))??);
        }
        Ok(job)
    };
    prepared.cases.par_iter().zip(&manifest.cases).map(job).collect()
}

/// Each of one run's records, as the case's best setting makes them.
pub fn records(case: &Case, search: &Search, seed: u64, run: usize) -> Result<Vec<Vec<f64>>> {
    let observed = case.simulator(search.values())?.run(&[case.stream(seed, run as u64)]);
    Ok(encode_run(run, &observed[0]))
}

impl<'a> Job<'a> {
    fn new(case: &'a Case, seed: u64, parts: Vec<Part>) -> Result<Self> {
        let surveys = parts.iter().map(|part| part.survey(part.slots)).collect::<Result<_>>()?;
        let (done, synced, nanoseconds) = Default::default();
        let mut job = Self {
            case,
            seed,
            simulator: None,
            parts,
            surveys,
            wanted: 0,
            done,
            synced,
            nanoseconds,
        };
        job.wanted = job.lacking().count();
        Ok(job)
    }

    /// How many slots the folder had already.
    pub fn reused(&self) -> usize {
        self.parts[0].slots - self.wanted
    }

    pub fn damaged(&self) -> usize {
        self.surveys.iter().map(|survey| survey.damaged).sum()
    }

    /// How many slots have been filled, and the seconds that took, summed over threads.
    pub fn effort(&self) -> (usize, f64) {
        (self.done.load(Relaxed), self.nanoseconds.load(Relaxed) as f64 / 1e9)
    }

    /// The runs that are missing or damaged in any of the parts.
    pub(super) fn lacking(&self) -> impl Iterator<Item = usize> {
        let is_lacking = |&slot: &usize| !self.surveys.iter().all(|survey| survey.has(slot));
        (0..self.parts[0].slots).filter(is_lacking).map(|slot| self.parts[0].shard.run(slot))
    }

    pub(super) fn run(&self, runs: &[usize]) -> Result<()> {
        self.store(&format!("run {}", runs[0]), || {
            let Some(simulator) = &self.simulator else {
                return runs.iter().map(|&run| vec![self.parts[0].layout.unmade(run)]).collect();
            };
            let stream = |&run: &usize| self.case.stream(self.seed, run as u64);
            let observed = simulator.run(&runs.iter().map(stream).collect::<Vec<_>>());
            runs.iter().zip(&observed).map(|(&run, observed)| encode_run(run, observed)).collect()
        })
    }

    /// Stores what `make` gives for each of some slots, which is a record for each part.
    pub(super) fn store(
        &self,
        what: &str,
        make: impl FnOnce() -> Vec<Vec<Vec<f64>>>,
    ) -> Result<()> {
        let began = Instant::now();
        let made = catching_panics(|| format!("{what} of \"{}\"", self.case.name()), make)?;
        for (index, part) in self.parts.iter().enumerate() {
            let mut writer = part.writer()?;
            made.iter().try_for_each(|records| writer.store(&records[index]))?;
        }
        self.nanoseconds.fetch_add(began.elapsed().as_nanos() as u64, Relaxed);
        self.done.fetch_add(made.len(), Relaxed);
        Ok(())
    }

    pub(super) fn sync(&self) -> Result<()> {
        let done = self.done.load(Relaxed);
        let is_synced = self.synced.swap(done, Relaxed) == done;
        if is_synced { Ok(()) } else { self.parts.iter().try_for_each(Part::sync) }
    }
}
