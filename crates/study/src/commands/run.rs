//! `run`: simulate, check, plot, report.

use std::time::Instant;

use rayon::ThreadPool;
use rayon::prelude::*;

use super::conclude::conclude;
use super::options::{Ending, StudyOptions, Threads};
use super::reuse::Reuse;
use super::terminal::{self, counted};
use super::timing::{CaseTiming, Timing};
use super::{Finding, dry_run, setup};
use crate::cases::{Case, Catalogue};
use crate::error::{Error, Result};
use crate::results::{Folder, Manifest, Shard};
use crate::simulate::{Job, simulate, spell_seconds};

#[derive(clap::Args)]
pub struct Arguments {
    #[command(flatten)]
    study: StudyOptions,
    #[command(flatten)]
    threads: Threads,
    /// Make only every Nth run, from run I on, for `merge` to join with the other shards
    #[arg(long, value_name = "I/N")]
    shard: Option<Shard>,
    #[command(flatten)]
    ending: Ending,
    #[command(flatten)]
    reuse: Reuse,
    /// Print the cases, their constants, and the time and disk they need, and write nothing
    #[arg(long)]
    dry_run: bool,
}

pub fn execute(arguments: &Arguments, catalogue: &Catalogue) -> Result<Finding> {
    let (study, out) = (arguments.study.read(catalogue)?, arguments.study.out());
    let (options, shard) = (&arguments.study, arguments.shard);
    let pool = arguments.threads.pool()?;
    if arguments.dry_run {
        pool.install(|| dry_run::describe(&study, options, shard, &out, catalogue))?;
        return Ok(Finding::AsExpected);
    }
    let mut timing = Timing::new(pool.current_num_threads());
    let (cases, mut manifest) = timing
        .stage("prepare", || pool.install(|| setup::prepare(&study, options, shard, catalogue)))?;
    let (folder, held) = timing.stage("prepare", || {
        pool.install(|| {
            arguments.reuse.claim(&out, &cases, &mut manifest, arguments.ending.replace)
        })
    })?;
    complete(&pool, &cases, &manifest, &folder, &mut timing)?;
    drop(cases);
    let Some(shard) = shard else {
        return pool.install(|| conclude(&folder, manifest, held, &arguments.ending, timing));
    };
    timing.write(&out)?;
    let next = "`sqp-study merge` joins the shards and checks them";
    terminal::print(format!("Shard {shard} is complete in {}; {next}", out.display()))?;
    Ok(Finding::AsExpected)
}

/// Simulates the runs that the folder lacks.
fn complete(
    pool: &ThreadPool,
    cases: &[Case],
    manifest: &Manifest,
    folder: &Folder,
    timing: &mut Timing,
) -> Result<()> {
    let jobs = cases.par_iter().zip(manifest.parts(folder.path()));
    let jobs = jobs.map(|(case, part)| Job::new(case, part, manifest.share()));
    let jobs: Vec<Job> =
        timing.stage("prepare", || pool.install(|| jobs.collect::<Result<_>>()))?;
    let total = cases.len() * manifest.share();
    timing.simulated_runs = jobs.iter().map(Job::wanted).sum();
    timing.reused_runs = total - timing.simulated_runs;
    announce_work(&jobs, manifest, folder, timing);

    if timing.simulated_runs > 0 {
        let began = Instant::now();
        simulate(pool, manifest.seed, &jobs).map_err(|cause| {
            let comfort = "The finished runs are kept, and the same command goes on from them.";
            Error::new(format!("{cause}\n{comfort}"))
        })?;
        timing.simulate_seconds = began.elapsed().as_secs_f64();
        terminal::note(format!("Simulated in {}", spell_seconds(timing.simulate_seconds)));
    }
    for (case, effort) in std::iter::zip(cases, jobs.iter().map(Job::effort)) {
        let name = case.info.name.clone();
        timing.cases.push(CaseTiming {
            name,
            simulated_runs: effort.runs,
            run_seconds: effort.seconds,
        });
    }
    Ok(())
}

fn announce_work(jobs: &[Job], manifest: &Manifest, folder: &Folder, timing: &Timing) {
    let (folder, stored, wanted) =
        (folder.path().display(), timing.reused_runs, timing.simulated_runs);
    let damaged: usize = jobs.iter().map(Job::damaged).sum();
    if damaged > 0 {
        let runs = counted(damaged, "damaged run");
        terminal::note(format!("Found {runs} in {folder}, to be computed again"));
    }
    if wanted == 0 {
        return terminal::note(format!("Nothing to simulate: {folder} already has every run"));
    }
    if stored > 0 {
        let total = stored + wanted;
        terminal::note(format!("Resuming: {folder} already has {stored} of the {total} runs"));
    }
    terminal::note(format!(
        "Simulating {} of {} in {}, on {}",
        counted(wanted, "run"),
        counted(manifest.iterations, "iteration"),
        counted(jobs.iter().filter(|job| job.wanted() > 0).count(), "case"),
        counted(timing.threads, "thread"),
    ));
}
