//! The folder of logs. Slurm and the shell write there, and would overwrite whatever they met.

use std::path::PathBuf;

use super::{Submission, other_splits};
use crate::error::Result;
use crate::results::files::{holds_something, in_the_way, write_new};

pub(super) const VERDICTS: &str = "verdicts.txt";
pub(super) const MERGE_LOG: &str = "merge.log";
pub(super) const MERGE_STATUS: &str = "merge.status";
pub(super) const MERGE_JOB_LOG: &str = "merge-job.log";

/// An empty file, which says that the logs beside it are those of our jobs.
pub(super) const MARKER: &str = ".sqp-study";

impl Submission {
    pub fn logs(&self) -> PathBuf {
        self.out.join("logs")
    }

    /// Makes the folder of logs, and marks it as ours.
    pub(super) fn claim_logs(&self) -> Result<()> {
        self.refuse_foreign_logs()?;
        let marker = self.logs().join(MARKER);
        if marker.exists() { Ok(()) } else { write_new(&marker, "") }
    }

    /// Refuses if a job would write to a file that no earlier job of ours wrote.
    pub(super) fn refuse_foreign_logs(&self) -> Result<()> {
        let logs = self.logs();
        let status = logs.join(MERGE_STATUS);
        let has_status =
            std::fs::read_to_string(&status).is_ok_and(|text| text.trim().parse::<u8>().is_ok());
        if holds_something(&status) && !has_status {
            return Err(in_the_way(&status));
        }
        // Earlier releases left no marker, but their jobs left a status or a shard.
        let is_marked = logs.join(MARKER).metadata().is_ok_and(|marker| marker.len() == 0);
        let is_shard = |folder: &PathBuf| crate::results::Manifest::read(folder).is_ok();
        if is_marked || has_status || other_splits(&self.out, None).iter().any(is_shard) {
            return Ok(());
        }
        let of_tasks = self.unfinished.iter().map(|task| format!("shard-{task}.log"));
        let others =
            [MARKER, VERDICTS, MERGE_LOG, MERGE_JOB_LOG, "shard-all.log"].map(String::from);
        let taken =
            of_tasks.chain(others).map(|name| logs.join(name)).find(|log| holds_something(log));
        taken.map_or(Ok(()), |log| Err(in_the_way(&log)))
    }
}
