//! `run`: simulate, check, plot, report.

use std::time::Instant;

use rayon::ThreadPool;

use super::conclude::conclude;
use super::options::{Ending, StudyOptions, Threads};
use super::reuse::Reuse;
use super::terminal::{self, counted};
use super::timing::{CaseTiming, Timing};
use super::{Finding, dry_run, setup};
use crate::cases::{Catalogue, Prepared};
use crate::error::{Error, Result};
use crate::results::{Folder, Manifest, Shard};
use crate::simulate::{Job, run_jobs, simulate, spell_seconds, tuning_jobs};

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
    let (prepared, mut manifest) = timing
        .stage("prepare", || pool.install(|| setup::prepare(&study, options, shard, catalogue)))?;
    let (folder, held) = timing.stage("prepare", || {
        pool.install(|| {
            arguments.reuse.claim(&out, &prepared.cases, &mut manifest, arguments.ending.replace)
        })
    })?;
    complete(&pool, &prepared, &manifest, &folder, &mut timing)?;
    drop(prepared);
    let Some(shard) = shard else {
        return pool.install(|| conclude(&folder, manifest, held, &arguments.ending, timing));
    };
    timing.write(&out)?;
    let next = "`sqp-study merge` joins the shards and checks them";
    terminal::print(format!("Shard {shard} is complete in {}; {next}", out.display()))?;
    Ok(Finding::AsExpected)
}

/// Tunes what is not yet tuned, and simulates the runs that the folder lacks.
fn complete(
    pool: &ThreadPool,
    prepared: &Prepared,
    manifest: &Manifest,
    folder: &Folder,
    timing: &mut Timing,
) -> Result<()> {
    let work = |jobs: &[Job]| {
        let comfort = "The finished runs are kept, and the same command goes on from them.";
        simulate(pool, jobs).map_err(|cause| Error::new(format!("{cause}\n{comfort}")))
    };
    let jobs = timing
        .stage("prepare", || pool.install(|| tuning_jobs(prepared, manifest, folder.path())))?;
    let candidates: usize = jobs.iter().map(Job::wanted).sum();
    if candidates > 0 {
        terminal::note(format!(
            "Tuning: trying {} on streams of their own",
            counted(candidates, "setting")
        ));
        timing.stage("tuning", || work(&jobs))?;
    }

    let jobs =
        timing.stage("prepare", || pool.install(|| run_jobs(prepared, manifest, folder.path())))?;
    timing.simulated_runs = jobs.iter().map(Job::wanted).sum();
    timing.reused_runs = jobs.iter().map(Job::reused).sum();
    announce_work(&jobs, manifest, folder, timing);

    if timing.simulated_runs > 0 {
        let began = Instant::now();
        work(&jobs)?;
        timing.simulate_seconds = began.elapsed().as_secs_f64();
        terminal::note(format!("Simulated in {}", spell_seconds(timing.simulate_seconds)));
    }
    for job in &jobs {
        let (name, effort) = (job.name.into(), job.effort());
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
