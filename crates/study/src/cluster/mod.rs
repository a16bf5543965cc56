//! Studies on Slurm: an array with a task for each shard, and a job that merges them.

mod jobs;
mod options;
mod sbatch;

use std::ffi::OsString;
use std::path::{Path, PathBuf};

/// The two jobs of a study.
pub struct Submission {
    /// The command that runs the study, less `--shard` and `--out`.
    pub run: Vec<OsString>,
    /// The command that merges, less its folders.
    pub merge: Vec<OsString>,
    /// The absolute path of the output folder.
    pub out: PathBuf,
    pub shards: usize,
    /// The shards to run, in increasing order.
    pub unfinished: Vec<usize>,
    /// The most tasks that may run at once.
    pub throttle: Option<usize>,
    /// The user's options for `sbatch`.
    pub options: Vec<String>,
}

impl Submission {
    pub fn logs(&self) -> PathBuf {
        self.out.join("logs")
    }
}

/// The folder of one shard. The count is in its name, so that two splits never meet.
pub fn shard_folder(out: &Path, index: &str, count: usize) -> PathBuf {
    out.join("shards").join(format!("{index}-of-{count}"))
}
