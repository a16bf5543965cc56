//! `submit`: a study on Slurm.

use std::ffi::OsString;
use std::path::{Path, PathBuf};

use super::Exit;
use super::options::{Ending, StudyOptions, Threads, count};
use super::terminal::{self, counted};
use crate::cases::Catalogue;
use crate::cluster::{Submission, shard_folder};
use crate::error::{Context, Error, Result};
use crate::library::{Options, Session};
use crate::results::{Contents, Folder, Manifest, Reusable, Shard};
use crate::spec::Source;

#[derive(clap::Args)]
pub struct Arguments {
    #[command(flatten)]
    study: StudyOptions,
    /// How many tasks the runs are dealt out to
    #[arg(long, value_name = "N", value_parser = count(1..=Shard::MAX_COUNT as u64))]
    shards: usize,
    /// Let at most this many tasks run at once
    #[arg(long, value_name = "N", value_parser = count(1..=Shard::MAX_COUNT as u64))]
    throttle: Option<usize>,
    /// Wait for the study, print its verdicts, and exit with its status
    #[arg(long)]
    wait: bool,
    /// Print a shell script that submits the jobs, and submit nothing
    #[arg(long, visible_alias = "dry-run", conflicts_with = "wait")]
    print: bool,
    #[command(flatten)]
    threads: Threads,
    #[command(flatten)]
    ending: Ending,
    /// Go on from another build's runs, if this one exactly repeats a few of each case
    #[arg(long)]
    adopt: bool,
    /// Options for sbatch, such as --time=2:00:00 --cpus-per-task=16. Both jobs get them
    #[arg(last = true, value_name = "SBATCH_OPTIONS")]
    sbatch_options: Vec<String>,
}

pub fn execute(arguments: &Arguments, catalogue: &Catalogue) -> Result<Exit> {
    let options = arguments.study.options(&arguments.threads, &arguments.ending);
    let study = options.read_to_run(&Source::read(&arguments.study.file.study)?, catalogue)?;
    let out = absolute(&options.folder(&study.source.path))?;
    if arguments.shards > study.runs {
        let shards = arguments.shards;
        let runs = counted(study.runs, "run");
        return Err(Error::new(format!("--shards {shards} is more than the study's {runs}")));
    }
    // A mistake in the study is found now, and not after a wait in the queue.
    let mut session = Session::new(&options)?;
    let prepared = session.prepare(&study, catalogue)?;
    let manifest = session.manifest(&study, &prepared, None)?;
    Folder::refuse_obstacles(&out, &manifest)?;
    let mut program = catalogue.command.clone();
    if program.is_empty() {
        let running = std::env::current_exe().cannot("find", Path::new("the running program"))?;
        program.push(running.into());
    }
    let submission = Submission {
        run: arguments.run_command(&program, &manifest, &options)?,
        merge: arguments.merge_command(&program),
        unfinished: arguments.unfinished_shards(&manifest, &out)?,
        shards: arguments.shards,
        throttle: arguments.throttle,
        options: arguments.sbatch_options.clone(),
        out,
    };
    if arguments.print {
        terminal::print(submission.script()?)?;
        return Ok(Exit::AsExpected);
    }
    follow(&submission, arguments.wait)
}

fn follow(submission: &Submission, wait: bool) -> Result<Exit> {
    let count = submission.shards;
    let logs = submission.logs();
    let array = submission.submit_shards()?;
    terminal::note(match &array {
        Some(job) => {
            format!("Submitted {} of {count} shards as job {job}", submission.unfinished.len())
        }
        None => "Every shard is already complete".into(),
    });
    if wait {
        terminal::note(format!("Waiting for the merge; the logs are in {}", logs.display()));
    }
    let job = submission.submit_merge(array.as_ref(), wait)?;
    if !wait {
        let logs = logs.display();
        terminal::print(format!(
            "Job {job} will merge and check the study; the logs are in {logs}"
        ))?;
        return Ok(Exit::AsExpected);
    }
    let (verdicts, as_expected) = submission.outcome()?;
    terminal::print(verdicts)?;
    Ok(if as_expected { Exit::AsExpected } else { Exit::Unexpected })
}

impl Arguments {
    /// The shards that still lack runs. A different study in any folder is refused here.
    fn unfinished_shards(&self, manifest: &Manifest, out: &Path) -> Result<Vec<usize>> {
        let held = |folder: &Path, study: &Manifest| match Contents::of(folder, study) {
            Contents::Same(held) => Ok(Some(held)),
            // The tasks make the comparison, which may be too long for a login node.
            _ if self.adopt && Reusable::open(folder, study).is_some() => Ok(None),
            Contents::Other(refusal) if !self.ending.replace => Err(refusal),
            _ => Ok(None),
        };
        held(out, manifest)?;
        let mut part = manifest.clone();
        let mut unfinished = Vec::new();
        for index in 0..self.shards {
            let shard = Shard { index, count: self.shards };
            part.shard = Some(shard);
            let folder = shard_folder(out, &index.to_string(), self.shards);
            // A shard of an edited study file runs again, if only to take in the edit.
            let is_current = held(&folder, &part)?.is_some_and(|held| {
                (held.runs, &held.origin.study_text) == (part.runs, &part.origin.study_text)
            });
            if !is_current || manifest.lacking(&folder, shard)? > 0 {
                unfinished.push(index);
            }
        }
        Ok(unfinished)
    }

    fn run_command(
        &self,
        program: &[OsString],
        manifest: &Manifest,
        options: &Options,
    ) -> Result<Vec<OsString>> {
        let mut words =
            [program, &["run".into(), absolute(&self.study.file.study)?.into()]].concat();
        let Manifest { seed, runs, iterations, .. } = manifest;
        let sizes = [
            format!("--seed={seed}"),
            format!("--runs={runs}"),
            format!("--iterations={iterations}"),
        ];
        words.extend(sizes.into_iter().chain(options.flags()).map(OsString::from));
        if let Some(folder) = self.study.file.data.folder() {
            words.extend(["--data-dir".into(), absolute(&folder)?.into()]);
        }
        words.extend(self.adopt.then(|| "--adopt".into()));
        words.extend(self.ending.replace.then(|| "--replace".into()));
        words.extend(self.threads_flag());
        Ok(words)
    }

    fn merge_command(&self, program: &[OsString]) -> Vec<OsString> {
        let mut words = [program, &["merge".into()]].concat();
        words.extend(self.ending.no_figures.then(|| "--no-figures".into()));
        words.extend(self.ending.strict.then(|| "--strict".into()));
        // Complete shards have adopted whatever the other build left in the folder.
        words.extend((self.ending.replace || self.adopt).then(|| "--replace".into()));
        words.extend(self.threads_flag());
        words
    }

    fn threads_flag(&self) -> Option<OsString> {
        self.threads.threads.map(|threads| format!("--threads={threads}").into())
    }
}

fn absolute(path: &Path) -> Result<PathBuf> {
    std::path::absolute(path).cannot("resolve", path)
}
