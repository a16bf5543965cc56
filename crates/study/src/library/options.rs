//! How a study is run, and who is told.

use std::ops::RangeInclusive;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::Duration;

use rayon::ThreadPool;

use super::Findings;
use crate::cases::Catalogue;
use crate::error::{Error, ErrorKind, Result};
use crate::simulate::Progress;
use crate::spec::{EXTERNAL, ITERATIONS, RUNS, Source, Study};

/// Follows a study as it runs. By default it does nothing.
pub trait Monitor: Send + Sync {
    /// Something that a person running the study should know.
    fn note(&self, _note: &str) {}

    /// Called ten times a second while runs are made, on the thread that began the study.
    fn progress(&self, _progress: &Progress) {}

    /// Called with its name as a stage that has nothing to count begins, and with `None` as it ends.
    fn stage(&self, _name: Option<&str>) {}

    /// Asked whenever progress is shown. The study ends once the runs in progress are stored.
    fn is_cancelled(&self) -> bool {
        false
    }

    /// The verdicts, as soon as they are known, which is before the figures are drawn.
    fn judged(&self, _findings: &Findings) -> Result<()> {
        Ok(())
    }
}

struct Silent;

impl Monitor for Silent {}

/// What `sqp-study run` takes on its command line. What is not set is as the study file says.
#[derive(Clone, Default)]
pub struct Options {
    pub(crate) out: Option<PathBuf>,
    pub(crate) runs: Option<usize>,
    pub(crate) iterations: Option<usize>,
    pub(crate) seed: Option<u64>,
    pub(crate) threads: Option<usize>,
    pub(crate) pool: Option<Arc<ThreadPool>>,
    pub(crate) data_dir: Option<PathBuf>,
    pub(crate) reuse: Option<PathBuf>,
    pub(crate) until_decided: Option<Duration>,
    pub(crate) monitor: Option<Arc<dyn Monitor>>,
    pub(crate) local: bool,
    pub(crate) keep_going: bool,
    pub(crate) replace: bool,
    pub(crate) adopt: bool,
    pub(crate) no_figures: bool,
}

macro_rules! setters {
    ($($(#[$doc:meta])* $name:ident: $type:ty = $convert:expr;)*) => {$(
        $(#[$doc])*
        #[must_use]
        pub fn $name(self, $name: $type) -> Self {
            Self { $name: $convert, ..self }
        }
    )*};
}

impl Options {
    /// The study as it is written, on every processor and in silence.
    pub fn new() -> Self {
        Self::default()
    }

    setters! {
        /// The output folder, in place of `output/` and the study file's stem.
        out: impl Into<PathBuf> = Some(out.into());
        /// The runs of each case.
        runs: usize = Some(runs);
        /// The iterations of each run.
        iterations: usize = Some(iterations);
        /// The seed of the runs' random streams.
        seed: u64 = Some(seed);
        /// The threads to work on.
        threads: usize = Some(threads);
        /// Threads of your own, in place of those. They need stacks of 8 MiB.
        pool: Arc<ThreadPool> = Some(pool);
        /// Where to look for data files that are not beside the study file.
        data_dir: impl Into<PathBuf> = Some(data_dir.into());
        /// Another folder of the same study, whose runs are copied.
        reuse: impl Into<PathBuf> = Some(reuse.into());
        /// Follows the advice of inconclusive checks until none is left, or this time is used.
        until_decided: Duration = Some(until_decided);
        /// Who is told of notes and progress, and may cancel.
        monitor: Arc<dyn Monitor> = Some(monitor);
        /// Whether every problem starts next to its solution.
        local: bool = local;
        /// Whether to leave out the problems that cannot be run, and not refuse the study.
        keep_going: bool = keep_going;
        /// Whether to start afresh if the folder holds a different study.
        replace: bool = replace;
        /// Whether to go on from another build's runs, if this one repeats a few exactly.
        adopt: bool = adopt;
    }

    /// Whether to draw the figures, as is the default.
    #[must_use]
    pub fn figures(self, figures: bool) -> Self {
        Self { no_figures: !figures, ..self }
    }

    pub(crate) fn told(&self) -> &dyn Monitor {
        self.monitor.as_deref().unwrap_or(&Silent)
    }

    /// The study, with what these options change in it.
    pub(crate) fn read(&self, source: &Source, catalogue: &Catalogue) -> Result<Study> {
        let mut study = Study::parse(source.clone(), &catalogue.registry)?;
        study.seed = self.seed.unwrap_or(study.seed);
        study.runs = within("runs", self.runs.unwrap_or(study.runs), RUNS)?;
        study.iterations =
            within("iterations", self.iterations.unwrap_or(study.iterations), ITERATIONS)?;
        study.keep_going = self.keep_going;
        study.scratch = self.folder(&source.path);
        study.problems.iter_mut().for_each(|problem| problem.is_local |= self.local);
        Ok(study)
    }

    /// The same, for a study that this program is to simulate.
    pub(crate) fn read_to_run(&self, source: &Source, catalogue: &Catalogue) -> Result<Study> {
        let study = self.read(source, catalogue)?;
        if let Some(case) = study.cases().find(|case| case.kind == EXTERNAL && !case.is_imported) {
            return Err(ErrorKind::Study.error(format!(
                "{}: case \"{}\" has kind = \"{EXTERNAL}\", which is for `sqp-study import`",
                source.path.display(),
                case.name
            )));
        }
        Ok(study)
    }

    /// The output folder, which by default is named after the study file.
    pub(crate) fn folder(&self, study_file: &Path) -> PathBuf {
        let named = || Path::new("output").join(study_file.file_stem().unwrap_or_default());
        self.out.clone().unwrap_or_else(named)
    }

    /// The flags that change what the study file asks for.
    pub(crate) fn flags(&self) -> Vec<String> {
        let flags = [("--local", self.local), ("--keep-going", self.keep_going)];
        let flags = flags.into_iter().filter(|&(_, is_set)| is_set).map(|(flag, _)| flag.into());
        let time = self.until_decided.map(|time| format!("--until-decided {}", time.as_secs_f64()));
        flags.chain(time).collect()
    }
}

pub(super) fn within(name: &str, count: usize, range: RangeInclusive<u64>) -> Result<usize> {
    let least = range.start();
    let most = range.end();
    match range.contains(&(count as u64)) {
        true => Ok(count),
        false => Err(Error::new(format!("{name} must be from {least} to {most}, not {count}"))),
    }
}
