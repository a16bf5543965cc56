//! Handing the jobs to Slurm, and hearing back.

use std::fmt;
use std::fs;
use std::io::{ErrorKind, Write};
use std::process::{Command, Stdio};
use std::time::Duration;

use super::Submission;
use super::jobs::{Job, after, on_cluster};
use super::logs::{MERGE_LOG, MERGE_STATUS, VERDICTS};
use super::options::NOT_INHERITED;
use crate::error::{Error, Result};
use crate::results::remove_if_present;

/// NFS may by default remember for 60 seconds that a folder lacked a file.
const PATIENCE_SECONDS: usize = 90;

/// A job that Slurm has taken.
pub struct JobId {
    number: u64,
    /// Slurm names it when it was asked to choose.
    cluster: Option<String>,
}

impl JobId {
    /// Reads `123` or `123;cluster`.
    fn parse(line: &str) -> Option<Self> {
        let mut parts = line.trim().split(';');
        Some(Self { number: parts.next()?.parse().ok()?, cluster: parts.next().map(Into::into) })
    }
}

impl fmt::Display for JobId {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        write!(formatter, "{}", self.number)?;
        self.cluster.iter().try_for_each(|cluster| write!(formatter, " on cluster {cluster}"))
    }
}

impl Submission {
    /// Submits the unfinished shards, if there are any, and returns the array's id.
    pub fn submit_shards(&self) -> Result<Option<JobId>> {
        let job = self.shard_job()?;
        self.claim_logs()?;
        (!self.unfinished.is_empty()).then(|| sbatch(&job)).transpose()
    }

    /// Submits the merge, to follow the array, and returns its id.
    pub fn submit_merge(&self, array: Option<&JobId>, wait: bool) -> Result<JobId> {
        let mut job = self.merge_job()?;
        if let Some(JobId { number, cluster }) = array {
            job.options.push(after(&number.to_string()));
            job.options.extend(cluster.as_deref().map(on_cluster));
        }
        job.options.extend(wait.then(|| "--wait".into()));
        remove_if_present(&self.logs().join(MERGE_STATUS))?;
        sbatch(&job)
    }

    /// The verdicts of a merge that has ended, and whether they were as expected. The job's own
    /// exit status would not tell a failed check from a cancelled job.
    pub fn outcome(&self) -> Result<(String, bool)> {
        let logs = self.logs();
        let read = |name| fs::read_to_string(logs.join(name)).unwrap_or_default();
        for _ in (0..PATIENCE_SECONDS).take_while(|_| read(MERGE_STATUS).is_empty()) {
            std::thread::sleep(Duration::from_secs(1));
        }
        let cause = match read(MERGE_STATUS).trim() {
            "0" => return Ok((read(VERDICTS), true)),
            "1" => return Ok((read(VERDICTS), false)),
            "" => format!(
                "it left no status within {PATIENCE_SECONDS} s of its end, as happens when it is \
                 cancelled or killed"
            ),
            "2" => read(MERGE_LOG).trim().trim_start_matches("error: ").into(),
            status => format!("it ended with status {status}"),
        };
        Err(Error::new(format!(
            "the merge did not finish: {cause}\nThe logs are in {}. Submitting again runs only \
             what is missing.",
            logs.display()
        )))
    }
}

/// Returns the job's id. With `--wait`, `sbatch` exits as the job did, so the id is the sign that
/// the job was taken.
fn sbatch(job: &Job) -> Result<JobId> {
    let mut command = Command::new("sbatch");
    command.args(&job.options).stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped());
    for variable in NOT_INHERITED {
        command.env_remove(variable);
    }
    let failure = |cause: std::io::Error| match cause.kind() {
        ErrorKind::NotFound => Error::new(
            "there is no sbatch on the PATH: submit from a Slurm login node, or see the jobs with --print",
        ),
        _ => Error::new(format!("cannot run sbatch: {cause}")),
    };
    let mut child = command.spawn().map_err(failure)?;
    if let Some(mut input) = child.stdin.take() {
        // An sbatch that dislikes its options leaves without reading, and says why below.
        input.write_all(job.script.as_bytes()).ok();
    }
    let reply = child.wait_with_output().map_err(failure)?;
    let said = String::from_utf8_lossy(&reply.stdout);
    let complaint = String::from_utf8_lossy(&reply.stderr);
    said.lines().rev().find_map(JobId::parse).ok_or_else(|| {
        let cause = if reply.status.success() {
            "reported neither a failure nor a job's id, so look in squeue before submitting again"
        } else {
            "did not take the job"
        };
        Error::new(format!("sbatch {cause}: {}", format!("{said}{complaint}").trim()))
    })
}
