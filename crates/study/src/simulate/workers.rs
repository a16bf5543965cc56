//! Every thread takes the next batch that nobody has, makes it and stores it. No thread waits for
//! another, within a case or between cases.

use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::mpsc::{self, RecvTimeoutError};
use std::time::{Duration, Instant};

use rayon::ThreadPool;
use rayon::prelude::*;

use super::Job;
use crate::cases::Simulator;
use crate::error::{ErrorKind, Result};
use crate::results::encode_candidate;
use crate::spec::{Candidate, Search};

const TICK: Duration = Duration::from_millis(100);

/// A killed process loses no finished run. A machine that goes down loses at most this much.
const SYNC_INTERVAL: Duration = Duration::from_secs(3);

/// How far the tuning or the simulating has got.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Progress {
    /// What is counted: `"settings"` or `"runs"`.
    pub unit: &'static str,
    /// How many are finished.
    pub done: usize,
    /// How many there are to make.
    pub total: usize,
    /// An estimate of the time left, once any is finished.
    pub remaining: Option<Duration>,
}

/// Is shown the progress on the calling thread. An error stops the work.
pub type Watch<'a> = &'a dyn Fn(&Progress) -> Result<()>;

/// Says whether a worker may begin another batch.
type Proceed<'a> = &'a (dyn Fn() -> Result<()> + Sync);

/// Makes and stores every run that the jobs need.
pub fn make_runs(pool: &ThreadPool, jobs: &[Job], watch: Watch) -> Result<()> {
    let threads = pool.current_num_threads();
    let busy = jobs.iter().filter(|job| job.wanted > 0);
    // Among many small cases each thread takes whole ones.
    let sharers = (4 * threads / busy.clone().count().max(1)).clamp(1, threads);
    let batches = busy.flat_map(|job| {
        let lanes = job.simulator.as_ref().map_or(1, Simulator::lanes);
        // A method that asks for batches pays by the call, so threads do not split them.
        let is_split = job.case.spec.algorithm.runs.is_none();
        let sharers = if is_split { sharers } else { 1 };
        // Equal batches of at most the lanes, as many for each thread.
        let size = job.wanted.div_ceil(sharers * job.wanted.div_ceil(sharers * lanes));
        let mut lacking = job.lacking();
        std::iter::repeat_with(move || (job, lacking.by_ref().take(size).collect::<Vec<_>>()))
            .take_while(|(_, runs)| !runs.is_empty())
    });
    supervise(pool, jobs, "runs", watch, |proceed| {
        batches.par_bridge().try_for_each(|(job, runs)| proceed().and_then(|()| job.run(&runs)))
    })
}

/// Scores and stores every setting that the jobs' searches ask for.
pub fn tune(pool: &ThreadPool, jobs: &[Job], watch: Watch) -> Result<()> {
    supervise(pool, jobs, "settings", watch, |proceed| {
        let busy = jobs.par_iter().with_max_len(1).filter(|job| job.wanted > 0);
        busy.try_for_each(|job| search(job, proceed))
    })
}

fn search(job: &Job, proceed: Proceed) -> Result<()> {
    let mut search = Search { tuning: job.case.spec.tuning.clone(), tried: Vec::new() };
    let stored = job.parts[0].candidates(&search.tuning)?;
    while let round @ [_, ..] = &search.next()[..] {
        let scored = |(offset, values): (usize, &Vec<f64>)| {
            let index = search.tried.len() + offset;
            if let Some(candidate) = stored.get(&index) {
                return Ok(candidate.clone());
            }
            proceed()?;
            let mut candidate = Candidate { values: values.clone(), score: f64::INFINITY };
            job.store("the tuning", || {
                candidate.score = job.case.score(values, job.seed);
                vec![vec![encode_candidate(index, &candidate)]]
            })?;
            Ok(candidate)
        };
        let round: Result<Vec<_>> =
            round.par_iter().with_max_len(1).enumerate().map(scored).collect();
        search.tried.extend(round?);
    }
    Ok(())
}

/// Lets the pool do the `work`, while the calling thread watches and syncs. The first failure
/// stops all threads after their current batch.
fn supervise(
    pool: &ThreadPool,
    jobs: &[Job],
    unit: &'static str,
    watch: Watch,
    work: impl FnOnce(Proceed) -> Result<()> + Send,
) -> Result<()> {
    let is_stopping = AtomicBool::new(false);
    let proceed = || match is_stopping.load(Relaxed) {
        true => Err(ErrorKind::Cancelled.error("stopped")),
        false => Ok(()),
    };
    let show = || watch(&progress(jobs, unit, pool.current_num_threads()));
    let (sender, ending) = mpsc::channel();
    pool.in_place_scope(|scope| {
        // The receiver outlives the scope.
        scope.spawn(move |_| drop(sender.send(work(&proceed))));
        let mut last_sync = Instant::now();
        let mut attend = || loop {
            show()?;
            match ending.recv_timeout(TICK) {
                Err(RecvTimeoutError::Timeout) => {}
                ended => return ended.unwrap_or(Ok(())),
            }
            if last_sync.elapsed() >= SYNC_INTERVAL {
                jobs.iter().try_for_each(Job::sync)?;
                last_sync = Instant::now();
            }
        };
        let outcome = attend();
        is_stopping.store(true, Relaxed);
        outcome
    })?;
    pool.install(|| jobs.par_iter().try_for_each(Job::sync))?;
    show()
}

fn progress(jobs: &[Job], unit: &'static str, threads: usize) -> Progress {
    let efforts: Vec<_> = jobs.iter().map(|job| (job.wanted, job.effort())).collect();
    Progress {
        unit,
        done: efforts.iter().map(|(_, (done, _))| done).sum(),
        total: efforts.iter().map(|(wanted, _)| wanted).sum(),
        remaining: seconds_left(&efforts)
            .map(|left| Duration::from_secs_f64(left / threads as f64)),
    }
}

/// Each case goes on at its own pace, and one that has not begun at the mean pace of the rest.
fn seconds_left(efforts: &[(usize, (usize, f64))]) -> Option<f64> {
    let pace = |(done, seconds): (usize, f64)| (done > 0).then(|| seconds / done as f64);
    let paces: Vec<f64> = efforts.iter().filter_map(|&(_, effort)| pace(effort)).collect();
    let mean = (!paces.is_empty()).then(|| paces.iter().sum::<f64>() / paces.len() as f64)?;
    let left = |&(wanted, effort): &(usize, (usize, f64))| {
        wanted.saturating_sub(effort.0) as f64 * pace(effort).unwrap_or(mean)
    };
    Some(efforts.iter().map(left).sum())
}

#[test]
fn time_left_follows_each_case_and_guesses_for_the_rest() {
    assert_eq!(seconds_left(&[(10, (0, 0.0))]), None);
    assert_eq!(seconds_left(&[(10, (10, 10.0)), (10, (5, 15.0)), (10, (0, 0.0))]), Some(35.0));
}
