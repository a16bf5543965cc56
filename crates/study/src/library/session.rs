//! The stages of a study: prepare, claim the folder, tune, simulate, and conclude.

use std::collections::BTreeMap;
use std::path::Path;
use std::sync::Arc;
use std::time::Instant;

use rayon::ThreadPool;

use super::options::within;
use super::timing::{CaseTiming, Timing};
use super::{Findings, Options, reuse};
use crate::cases::{self, Catalogue, Environment, Prepared};
use crate::error::{Context, ErrorKind, Result};
use crate::results::{Folder, Manifest, Origin, Results, Shard};
use crate::simulate::{self, Job, MAX_THREADS, Progress, Watch, thread_pool};
use crate::spec::{Study, suggestion};
use crate::words::{counted, spell_seconds};
use crate::{checks, figures, report};

pub const MOST_NOTES: usize = 12;

pub struct Session<'a> {
    options: &'a Options,
    pool: Arc<ThreadPool>,
    pub timing: Timing,
    /// The seconds that each case's latest runs took, one by one.
    pub(super) paces: BTreeMap<String, f64>,
    /// When to stop simulating.
    pub(super) deadline: Option<Instant>,
}

/// A locked folder that has every run of a study.
pub struct Filled {
    pub folder: Folder,
    pub manifest: Manifest,
    /// What the folder had of the study before.
    pub held: Option<Manifest>,
}

impl<'a> Session<'a> {
    pub fn new(options: &'a Options) -> Result<Self> {
        let threads = options.threads.map(|threads| within("threads", threads, 1..=MAX_THREADS));
        let pool = match &options.pool {
            Some(pool) => Arc::clone(pool),
            None => Arc::new(thread_pool(threads.transpose()?)?),
        };
        let timing = Timing::new(pool.current_num_threads());
        Ok(Self { options, pool, timing, paces: BTreeMap::new(), deadline: None })
    }

    /// Does some work on the pool, and adds its time to the stage's.
    pub fn stage<T: Send>(
        &mut self,
        name: &str,
        work: impl FnOnce() -> Result<T> + Send,
    ) -> Result<T> {
        self.refuse_if_cancelled()?;
        self.options.told().stage(Some(name));
        let outcome = self.timing.stage(name, || self.pool.install(work));
        self.options.told().stage(None);
        outcome
    }

    fn refuse_if_cancelled(&self) -> Result<()> {
        let is_late = self.deadline.is_some_and(|deadline| Instant::now() >= deadline);
        match is_late || self.options.told().is_cancelled() {
            true => Err(ErrorKind::Cancelled.error("the study was cancelled")),
            false => Ok(()),
        }
    }

    pub fn note(&self, note: impl AsRef<str>) {
        self.options.told().note(note.as_ref());
    }

    /// Prepares the cases, and tells the user what was noticed. It writes nothing.
    pub fn prepare(&mut self, study: &Study, catalogue: &Catalogue) -> Result<Prepared> {
        let mut expected = study.problems.iter().flat_map(|problem| &problem.expect_fail);
        if let Some(id) = expected.find(|id| !checks::IDS.contains(&id.value.as_str())) {
            let advice = suggestion(&id.value, &checks::IDS[..]);
            let cause = format!("expect_fail names no check in {:?}: {advice}", id.value);
            return Err(study.source.error(id.offset, cause));
        }
        let prepared = self.prepare_quietly(study, catalogue)?;
        prepared.notes.iter().take(MOST_NOTES).for_each(|note| self.note(note));
        if let more @ 1.. = prepared.notes.len().saturating_sub(MOST_NOTES) {
            self.note(format!("and {more} more notes, which --dry-run prints"));
        }
        Ok(prepared)
    }

    pub fn prepare_quietly(&mut self, study: &Study, catalogue: &Catalogue) -> Result<Prepared> {
        let environment = Environment { data_dir: self.options.data_dir.as_deref(), catalogue };
        self.stage("prepare", || cases::prepare(study, &environment))
    }

    pub fn manifest(
        &self,
        study: &Study,
        prepared: &Prepared,
        shard: Option<Shard>,
    ) -> Result<Manifest> {
        // JSON holds only text. A path that is not text costs `replay` a `--data-dir`.
        let absolute = |path: &Path| {
            Ok(std::path::absolute(path).cannot("resolve", path)?.to_string_lossy().as_ref().into())
        };
        let origin = Origin {
            study_file: absolute(&study.source.path)?,
            data_dir: self.options.data_dir.as_deref().map(absolute).transpose()?,
            study_text: study.source.text.clone(),
            flags: self.options.flags(),
            traces: Vec::new(),
        };
        Manifest::new(study, origin, shard, prepared)
    }

    /// Claims the output folder, and makes what it lacks and cannot be given.
    pub fn fill(&mut self, prepared: &Prepared, mut manifest: Manifest) -> Result<Filled> {
        let options = self.options;
        let (folder, held) =
            self.stage("prepare", || reuse::claim(&prepared.cases, &mut manifest, options))?;
        self.simulate(prepared, &manifest, folder.path())?;
        Ok(Filled { folder, manifest, held })
    }

    pub(super) fn simulate(
        &mut self,
        prepared: &Prepared,
        manifest: &Manifest,
        out: &Path,
    ) -> Result<()> {
        let jobs = self.stage("prepare", || simulate::tuning_jobs(prepared, manifest, out))?;
        if let wanted @ 1.. = jobs.iter().map(|job| job.wanted).sum() {
            let settings = counted(wanted, "setting");
            self.note(format!("Tuning: trying {settings} on streams of their own"));
            let seconds = self.work(simulate::tune, &jobs)?;
            self.timing.add("tuning", seconds);
        }

        let jobs = self.stage("prepare", || simulate::run_jobs(prepared, manifest, out))?;
        let wanted: usize = jobs.iter().map(|job| job.wanted).sum();
        let stored: usize = jobs.iter().map(Job::reused).sum();
        let folder = out.display();
        if let damaged @ 1.. = jobs.iter().map(Job::damaged).sum() {
            let runs = counted(damaged, "damaged run");
            self.note(format!("Found {runs} in {folder}, to be computed again"));
        }
        let is_import = prepared.cases.iter().all(|case| case.spec.is_imported);
        let [work, doing, done] = match is_import {
            true => ["measure", "Measuring", "Measured"],
            false => ["simulate", "Simulating", "Simulated"],
        };
        let mut seconds = 0.0;
        if wanted == 0 {
            self.note(format!("Nothing to {work}: {folder} already has every run"));
        } else {
            if stored > 0 {
                let total = stored + wanted;
                self.note(format!("Resuming: {folder} already has {stored} of the {total} runs"));
            }
            let busy = || manifest.cases.iter().zip(&jobs).filter(|(_, job)| job.wanted > 0);
            let horizons = || busy().map(|(case, _)| case.size.iterations);
            self.note(format!(
                "{doing} {} of {}{} in {}, on {}",
                counted(wanted, "run"),
                if horizons().min() == horizons().max() { "" } else { "up to " },
                counted(horizons().max().unwrap_or_default(), "iteration"),
                counted(busy().count(), "case"),
                counted(self.timing.threads, "thread"),
            ));
            seconds = self.work(simulate::make_runs, &jobs)?;
            self.note(format!("{done} in {}", spell_seconds(seconds)));
        }
        let of_case = |job: &Job| {
            let (simulated_runs, run_seconds) = job.effort();
            CaseTiming { name: job.case.name().into(), simulated_runs, run_seconds }
        };
        self.timing.add_runs(seconds, jobs.iter().map(of_case).collect());
        for (job, (runs, seconds)) in jobs.iter().map(|job| (job, job.effort())) {
            self.paces.extend((runs > 0).then(|| (job.case.name().into(), seconds / runs as f64)));
        }
        if self.deadline.is_none() {
            self.timing.reused_runs = stored;
        }
        Ok(())
    }

    /// Returns the seconds that the jobs took.
    fn work(
        &self,
        work: fn(&ThreadPool, &[Job], Watch) -> Result<()>,
        jobs: &[Job],
    ) -> Result<f64> {
        let watch = |progress: &Progress| {
            self.options.told().progress(progress);
            self.refuse_if_cancelled()
        };
        let began = Instant::now();
        let comfort = "The finished runs are kept, and the same command goes on from them.";
        work(&self.pool, jobs, &watch).map_err(|error| error.and(comfort))?;
        Ok(began.elapsed().as_secs_f64())
    }

    /// Writes the tables, the verdicts, the figures and the report.
    pub fn conclude(
        &mut self,
        folder: &Folder,
        manifest: Manifest,
        held: Option<Manifest>,
    ) -> Result<Findings> {
        let findings = self.judge(folder, manifest, held)?;
        self.present(findings)
    }

    pub(super) fn judge(
        &mut self,
        folder: &Folder,
        manifest: Manifest,
        held: Option<Manifest>,
    ) -> Result<Findings> {
        self.stage("tables", || {
            let current = held.filter(|held| folder.has_tables(&manifest, held));
            if current.is_none() {
                folder.remove_derived()?;
            }
            folder.publish(manifest, current.as_ref())
        })?;
        self.stage("checks", || Findings::of(Results::open(folder.path())?))
    }

    /// The caller holds the folder's lock.
    pub(super) fn present(&mut self, findings: Findings) -> Result<Findings> {
        let Findings { results, judgement } = &findings;
        self.stage("report", || {
            judgement.write_summary(results).and_then(|()| report::write_tables(results, judgement))
        })?;
        self.options.told().judged(&findings)?;
        let drawn = match self.options.no_figures {
            true => Vec::new(),
            false => self.stage("figures", || figures::draw(results, judgement))?,
        };
        self.stage("report", || report::write_page(results, judgement, &drawn))?;
        self.timing.write(findings.folder())?;
        Ok(findings)
    }
}
