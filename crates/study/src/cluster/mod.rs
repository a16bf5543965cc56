//! Studies on Slurm: an array with a task for each shard, and a job that merges them.

mod jobs;
mod logs;
mod options;
mod sbatch;

use std::ffi::OsString;
use std::path::{Path, PathBuf};

const SHARDS: &str = "shards";

/// The two jobs of a study.
pub struct Submission {
    /// The command that runs the study, less `--shard`, `--out` and `--reuse`.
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

/// The folder of one shard. The count is in its name, so that two splits never meet.
pub fn shard_folder(out: &Path, index: &str, count: usize) -> PathBuf {
    out.join(SHARDS).join(format!("{index}-of-{count}"))
}

/// The folders of all shards in `out`, but for those of a split into `count`.
pub fn other_splits(out: &Path, count: Option<usize>) -> Vec<PathBuf> {
    let is_own = |name: &str| count.is_some_and(|count| name.ends_with(&format!("-of-{count}")));
    let entries = out.join(SHARDS).read_dir().into_iter().flatten().flatten();
    let others = entries.filter(|entry| !entry.file_name().to_str().is_some_and(is_own));
    let mut folders: Vec<PathBuf> = others.map(|entry| entry.path()).collect();
    folders.sort();
    folders
}
