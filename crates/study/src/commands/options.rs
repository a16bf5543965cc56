//! Options that several commands share.

use std::ops::RangeInclusive;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use clap::Args;
use rayon::ThreadPool;

use super::Terminal;
use crate::cases::Catalogue;
use crate::error::Result;
use crate::library::Options;
use crate::simulate::{MAX_THREADS, thread_pool};
use crate::spec::{ITERATIONS, RUNS, SEEDS, Source, Study, parse_count};

/// A parser for a count, which may be written `100000`, `100_000` or `1e5`.
pub fn count(range: RangeInclusive<u64>) -> impl Fn(&str) -> Result<usize, String> + Clone {
    move |text| {
        let count =
            parse_count(text, range.clone()).map_err(|wanted| format!("it must be {wanted}"))?;
        usize::try_from(count).map_err(|cause| cause.to_string())
    }
}

fn seed(text: &str) -> Result<u64, String> {
    parse_count(text, SEEDS).map_err(|wanted| format!("it must be {wanted}"))
}

/// A study file, and what the command line changes in it.
#[derive(Args)]
pub struct StudyFile {
    /// The study file
    #[arg(value_name = "STUDY.toml")]
    pub study: PathBuf,
    /// Iterations of each run, in place of the study file's number
    #[arg(long, value_name = "K", value_parser = count(ITERATIONS), allow_negative_numbers = true)]
    iterations: Option<usize>,
    /// The seed of the runs' random streams, in place of the study file's
    #[arg(long, value_name = "S", value_parser = seed, allow_negative_numbers = true)]
    seed: Option<u64>,
    #[command(flatten)]
    pub data: DataDir,
}

impl StudyFile {
    pub fn options(&self) -> Options {
        let data_dir = self.data.folder();
        Options { seed: self.seed, iterations: self.iterations, data_dir, ..Options::new() }
    }

    pub fn read(&self, catalogue: &Catalogue) -> Result<Study> {
        self.options().read(&Source::read(&self.study)?, catalogue)
    }

    /// The output folder that is named after it.
    pub fn output(&self, suffix: &str) -> PathBuf {
        let mut name = self.study.file_stem().unwrap_or_default().to_owned();
        name.push(suffix);
        Path::new("output").join(name)
    }
}

/// The same, for a study of many runs against a reference solution.
#[derive(Args)]
pub struct StudyOptions {
    #[command(flatten)]
    pub file: StudyFile,
    /// The output folder [default: output/<the study file's stem>]
    #[arg(long, value_name = "DIR")]
    out: Option<PathBuf>,
    /// Runs of each case, in place of the study file's number
    #[arg(long, value_name = "N", value_parser = count(RUNS), allow_negative_numbers = true)]
    runs: Option<usize>,
    /// Start every problem next to its solution, with constants chosen for there
    #[arg(long)]
    local: bool,
    /// Run the problems that can be run, and list the others as refused
    #[arg(long)]
    keep_going: bool,
}

impl StudyOptions {
    pub fn options(&self, threads: &Threads, ending: &Ending) -> Options {
        let &Self { runs, local, keep_going, .. } = self;
        let out = self.out.clone();
        let threads = threads.threads;
        ending.apply(Options { out, runs, local, keep_going, threads, ..self.file.options() })
    }
}

#[derive(Args)]
pub struct DataDir {
    /// Where to look for data files that are not beside the study file [env: SQP_STUDY_DATA]
    #[arg(long, value_name = "DIR")]
    data_dir: Option<PathBuf>,
}

impl DataDir {
    /// An empty variable counts as unset, as it does in a Makefile.
    pub fn folder(&self) -> Option<PathBuf> {
        let variable = || std::env::var_os("SQP_STUDY_DATA").filter(|value| !value.is_empty());
        self.data_dir.clone().or_else(|| variable().map(PathBuf::from))
    }
}

#[derive(Args)]
pub struct Threads {
    /// Threads to work on [default: every processor that this job may use]
    #[arg(long, value_name = "T", value_parser = count(1..=MAX_THREADS), allow_negative_numbers = true)]
    pub threads: Option<usize>,
}

impl Threads {
    pub fn pool(&self) -> Result<ThreadPool> {
        thread_pool(self.threads)
    }
}

/// How a study is brought to its end.
#[derive(Args)]
pub struct Ending {
    /// Draw no figures
    #[arg(long)]
    pub no_figures: bool,
    /// Count an inconclusive check as failed
    #[arg(long)]
    pub strict: bool,
    /// Start afresh if the folder holds a different study
    #[arg(long)]
    pub replace: bool,
}

impl Ending {
    pub fn apply(&self, options: Options) -> Options {
        let terminal = Arc::new(Terminal::default());
        options.figures(!self.no_figures).replace(self.replace).monitor(terminal)
    }
}
