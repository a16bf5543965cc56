//! Every thread takes the next runs that nobody has, makes them and stores them. No thread waits for
//! another, within a case or between cases.

use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicU64, AtomicUsize};
use std::sync::mpsc::{self, RecvTimeoutError};
use std::time::{Duration, Instant};

use rayon::ThreadPool;
use rayon::prelude::*;

use super::progress::{Progress, Tally};

use crate::error::{Error, Result, catching_panics};
use crate::results::{Part, Survey};

const TICK: Duration = Duration::from_millis(200);

/// A killed process loses no finished run. A machine that goes down loses at most this much.
const SYNC_INTERVAL: Duration = Duration::from_secs(3);

/// Makes the records of some runs, from their indices.
type Make<'a> = Box<dyn Fn(&[usize]) -> Vec<Vec<u8>> + Send + Sync + 'a>;

/// The runs that one case still needs.
pub struct Job<'a> {
    pub name: &'a str,
    make: Make<'a>,
    /// The most runs that gain from being made together.
    lanes: usize,
    part: Part,
    survey: Survey,
    wanted: usize,
    next_slot: AtomicUsize,
    done: AtomicUsize,
    /// The value of `done` when the part last reached the disk.
    synced: AtomicUsize,
    nanoseconds: AtomicU64,
}

/// What simulating a case took.
#[derive(Clone, Copy, Debug)]
pub struct Effort {
    pub runs: usize,
    /// Summed over threads.
    pub seconds: f64,
}

impl<'a> Job<'a> {
    /// A job whose runs are made one at a time.
    pub fn new(
        name: &'a str,
        part: Part,
        make: impl Fn(usize) -> Vec<u8> + Send + Sync + 'a,
    ) -> Result<Self> {
        Self::in_lanes(name, part, 1, move |runs| runs.iter().map(|&run| make(run)).collect())
    }

    /// Finds which of the part's runs are missing or damaged.
    pub fn in_lanes(
        name: &'a str,
        part: Part,
        lanes: usize,
        make: impl Fn(&[usize]) -> Vec<Vec<u8>> + Send + Sync + 'a,
    ) -> Result<Self> {
        let survey = part.survey(part.slots)?;
        let (next_slot, done, synced, nanoseconds) = Default::default();
        let wanted = part.slots - survey.stored();
        Ok(Self {
            name,
            make: Box::new(make),
            lanes,
            part,
            survey,
            wanted,
            next_slot,
            done,
            synced,
            nanoseconds,
        })
    }

    /// How many runs there are to make.
    pub fn wanted(&self) -> usize {
        self.wanted
    }

    /// How many runs the folder had already.
    pub fn reused(&self) -> usize {
        self.survey.stored()
    }

    pub fn damaged(&self) -> usize {
        self.survey.damaged
    }

    pub fn effort(&self) -> Effort {
        Effort {
            runs: self.done.load(Relaxed),
            seconds: self.nanoseconds.load(Relaxed) as f64 / 1e9,
        }
    }

    fn claim(&self) -> Option<usize> {
        std::iter::repeat_with(|| self.next_slot.fetch_add(1, Relaxed))
            .take_while(|&slot| slot < self.part.slots)
            .find(|&slot| !self.survey.has(slot))
    }

    fn work(&self, threads: usize, stop: &AtomicBool) -> Result<()> {
        // Equal shares of at most the lanes, as many for each thread.
        let share =
            self.wanted.div_ceil(threads * self.wanted.div_ceil(threads * self.lanes).max(1));
        let mut writer = None;
        while !stop.load(Relaxed)
            && let slots @ [_, ..] =
                &std::iter::from_fn(|| self.claim()).take(share).collect::<Vec<_>>()[..]
        {
            let writer = match &mut writer {
                Some(writer) => writer,
                None => writer.insert(self.part.writer()?),
            };
            let began = Instant::now();
            let runs: Vec<usize> = slots.iter().map(|&slot| self.part.shard().run(slot)).collect();
            let subject = || format!("run {} of \"{}\"", runs[0], self.name);
            for (&slot, body) in slots.iter().zip(catching_panics(subject, || (self.make)(&runs))?)
            {
                writer.store_body(slot, &body)?;
            }
            self.nanoseconds.fetch_add(began.elapsed().as_nanos() as u64, Relaxed);
            self.done.fetch_add(slots.len(), Relaxed);
        }
        Ok(())
    }

    fn sync(&self) -> Result<()> {
        let done = self.done.load(Relaxed);
        if self.synced.swap(done, Relaxed) == done { Ok(()) } else { self.part.sync() }
    }

    fn tally(&self) -> Tally {
        let Effort { runs, seconds } = self.effort();
        Tally { done: runs, wanted: self.wanted, seconds }
    }
}

/// Makes and stores every run that the jobs need, while the calling thread shows progress. The
/// first failure stops all threads after their current run.
pub fn simulate(pool: &ThreadPool, jobs: &[Job]) -> Result<()> {
    let stop = &AtomicBool::new(false);
    let (failures, inbox) = mpsc::channel();
    pool.in_place_scope(|scope| {
        for failures in std::iter::repeat_n(failures, pool.current_num_threads()) {
            scope.spawn(move |_| {
                if let Err(failure) =
                    jobs.iter().try_for_each(|job| job.work(pool.current_num_threads(), stop))
                {
                    // The inbox outlives the scope.
                    failures.send(failure).ok();
                }
            });
        }
        let watched = watch(&inbox, jobs, pool.current_num_threads());
        stop.store(true, Relaxed);
        watched
    })?;
    pool.install(|| jobs.par_iter().try_for_each(Job::sync))
}

/// Returns the first failure, or once every worker has hung up.
fn watch(inbox: &mpsc::Receiver<Error>, jobs: &[Job], threads: usize) -> Result<()> {
    let mut progress = Progress::new(jobs.iter().map(Job::wanted).sum());
    let mut last_sync = Instant::now();
    loop {
        match inbox.recv_timeout(TICK) {
            Ok(failure) => return Err(failure),
            Err(RecvTimeoutError::Disconnected) => return Ok(()),
            Err(RecvTimeoutError::Timeout) => {}
        }
        progress.show(&jobs.iter().map(Job::tally).collect::<Vec<_>>(), threads);
        if last_sync.elapsed() >= SYNC_INTERVAL {
            jobs.iter().try_for_each(Job::sync)?;
            last_sync = Instant::now();
        }
    }
}
