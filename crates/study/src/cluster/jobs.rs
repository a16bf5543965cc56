//! The text of the jobs. Every path is quoted, for the shell and for Slurm's file patterns.

use std::ffi::OsStr;
use std::path::Path;

use super::logs::{MARKER, MERGE_JOB_LOG, MERGE_LOG, MERGE_STATUS, VERDICTS};
use super::options::{NOT_INHERITED, for_sbatch};
use super::{Submission, shard_folder};
use crate::error::{Error, Result};

/// The options of `sbatch`, and the script for its standard input.
pub(super) struct Job {
    pub options: Vec<String>,
    pub script: String,
}

impl Submission {
    pub(super) fn shard_job(&self) -> Result<Job> {
        let run = command(&self.run)?;
        let out = quote(&self.out)?;
        let count = self.shards;
        let folder = shard_folder(Path::new("$out"), "$task", count);
        let folder = folder.display();
        let mut options = self.options("sqp-study", "shard-%a.log")?;
        let throttle = self.throttle.map_or(String::new(), |most| format!("%{most}"));
        options.push(format!("--array={}{throttle}", ranges(&self.unfinished)));
        let script = format!(
            "#!/bin/sh\nout={out}\ntask=$SLURM_ARRAY_TASK_ID\n\
             exec {run} --shard \"$task/{count}\" --out \"{folder}\" --reuse \"$out\"\n"
        );
        Ok(Job { options, script })
    }

    pub(super) fn merge_job(&self) -> Result<Job> {
        let merge = command(&self.merge)?;
        let out = quote(&self.out)?;
        let logs = quote(self.logs())?;
        let shards = shard_folder(Path::new("\"$out\""), "*", self.shards);
        let shards = shards.display();
        let script = format!(
            "#!/bin/sh\nout={out}\nlogs={logs}\n\
             {merge} {shards} --out \"$out\" >\"$logs/{VERDICTS}\" 2>\"$logs/{MERGE_LOG}\"\n\
             status=$?\necho $status >\"$logs/{MERGE_STATUS}\"\nexit $status\n"
        );
        Ok(Job { options: self.options("sqp-study-merge", MERGE_JOB_LOG)?, script })
    }

    /// A shell script that submits both jobs.
    pub fn script(&self) -> Result<String> {
        let function = |name: &str, job: Job| -> Result<String> {
            let options = command(&job.options)?;
            let script = job.script;
            Ok(format!("{name}() {{\n    sbatch {options} \"$@\" <<'JOB'\n{script}JOB\n}}\n\n"))
        };
        self.refuse_foreign_logs()?;
        let unset = NOT_INHERITED.join(" ");
        let logs = quote(self.logs())?;
        let mut text = format!(
            "#!/bin/sh\nset -eu\nunset {unset}\nmkdir -p {logs}\ntouch {logs}/{MARKER}\n\n"
        );
        text += &function("submit_merge", self.merge_job()?)?;
        if self.unfinished.is_empty() {
            return Ok(text + "submit_merge\n");
        }
        text += &function("submit_shards", self.shard_job()?)?;
        let [dependency, cluster] = [after("${array%%;*}"), on_cluster("${array#*;}")];
        Ok(format!(
            "{text}array=$(submit_shards)\ncase $array in\n\
             *';'*) submit_merge \"{dependency}\" \"{cluster}\" ;;\n\
             *) submit_merge \"{dependency}\" ;;\nesac\n"
        ))
    }

    /// The user's options come last, and so may change the name and the log.
    fn options(&self, name: &str, log: &str) -> Result<Vec<String>> {
        let output = log_pattern(text(self.logs().as_os_str())?, log);
        let ours = [format!("--job-name={name}"), format!("--output={output}")];
        let fixed = ["--parsable", "--open-mode=append"].map(String::from);
        Ok(fixed.into_iter().chain(ours).chain(for_sbatch(&self.options)?).collect())
    }
}

/// The merge runs however the shards end. It then names a lost one, where `afterok` would leave
/// it in the queue for ever.
pub(super) fn after(array: &str) -> String {
    format!("--dependency=afterany:{array}")
}

/// Given several clusters, Slurm chooses for each job anew, and an id means nothing on another.
pub(super) fn on_cluster(name: &str) -> String {
    format!("--clusters={name}")
}

/// Slurm expands `%` in a log's path, unless the path has a backslash, which escapes instead.
fn log_pattern(folder: &str, file: &str) -> String {
    if folder.contains('\\') {
        format!("{}/{}", folder.replace('\\', "\\\\"), file.replace("%a", "all"))
    } else {
        format!("{}/{file}", folder.replace('%', "%%"))
    }
}

/// Increasing indices as `--array` takes them: `0-3,7`.
fn ranges(indices: &[usize]) -> String {
    let spell = |run: &[usize]| match run {
        [first, .., last] => format!("{first}-{last}"),
        _ => run[0].to_string(),
    };
    indices.chunk_by(|a, b| a + 1 == *b).map(spell).collect::<Vec<_>>().join(",")
}

fn command(words: &[impl AsRef<OsStr>]) -> Result<String> {
    Ok(words.iter().map(quote).collect::<Result<Vec<_>>>()?.join(" "))
}

fn quote(word: impl AsRef<OsStr>) -> Result<String> {
    let word = text(word.as_ref())?;
    let is_plain = |c: char| c.is_ascii_alphanumeric() || "-_=/.:,".contains(c);
    if word.starts_with("--") && word.chars().all(is_plain) {
        return Ok(word.into());
    }
    shlex::try_quote(word).map(Into::into).map_err(Error::new)
}

/// A line break could end a script early, or pass for an `#SBATCH` line.
fn text(word: &OsStr) -> Result<&str> {
    word.to_str().filter(|text| !text.contains(char::is_control)).ok_or_else(|| {
        Error::new(format!("{word:?} cannot go into a job script: it is not one line of text"))
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn neighbouring_tasks_form_a_range() {
        assert_eq!(ranges(&[0, 1, 2, 5, 7, 8]), "0-2,5,7-8");
    }

    #[test]
    fn a_folder_is_not_taken_for_a_pattern() {
        assert_eq!(log_pattern("/50%a", "shard-%a.log"), "/50%%a/shard-%a.log");
        assert_eq!(log_pattern("/a\\b%", "shard-%a.log"), "/a\\\\b%/shard-all.log");
    }
}
