//! `run` and `merge`: simulate, check, plot, report.

use std::path::PathBuf;
use std::time::Duration;

use super::options::{Ending, StudyOptions, Threads};
use super::{Exit, dry_run, terminal};
use crate::error::Result;
use crate::library::{Harness, Options};
use crate::results::Shard;
use crate::spec::Source;

#[derive(clap::Args)]
pub struct Arguments {
    #[command(flatten)]
    study: StudyOptions,
    #[command(flatten)]
    threads: Threads,
    /// Make only every Nth run, from run I on, for `merge` to join with the other shards
    #[arg(long, value_name = "I/N")]
    shard: Option<Shard>,
    #[command(flatten)]
    ending: Ending,
    /// Go on from another build's runs, if this one exactly repeats a few of each case
    #[arg(long)]
    adopt: bool,
    /// Copy the runs that this folder, or the shards that `submit` put in it, already has
    #[arg(long, value_name = "DIR")]
    reuse: Option<PathBuf>,
    /// Follow each inconclusive check's advice on runs and iterations, for at most this long
    #[arg(long, value_name = "SECONDS", value_parser = seconds, allow_negative_numbers = true, conflicts_with = "shard")]
    until_decided: Option<Duration>,
    /// Print the cases, their constants, and the time and disk they need, and write nothing
    #[arg(long)]
    dry_run: bool,
}

fn seconds(text: &str) -> Result<Duration, &'static str> {
    let time = text.parse().ok().and_then(|seconds| Duration::try_from_secs_f64(seconds).ok());
    time.ok_or("it must be a number of seconds, such as 600")
}

pub fn execute(arguments: &Arguments, harness: &Harness) -> Result<Exit> {
    let Arguments { study, threads, shard, ending, adopt, reuse, until_decided, dry_run } =
        arguments;
    let options = study.options(threads, ending).adopt(*adopt);
    let options = Options { reuse: reuse.clone(), until_decided: *until_decided, ..options };
    let source = Source::read(&study.file.study)?;
    if *dry_run {
        dry_run::describe(&source, &options, *shard, &harness.catalogue)?;
        return Ok(Exit::AsExpected);
    }
    let Some(shard) = *shard else {
        return terminal::concluded(&harness.run(&source, &options)?, ending.strict);
    };
    let refused = harness.run_shard(&source, shard, &options)?;
    terminal::refusals(&refused);
    terminal::print(format!(
        "Shard {shard} is complete in {}; `sqp-study merge` joins the shards and checks them",
        options.folder(&source.path).display()
    ))?;
    Ok(if refused.is_empty() { Exit::AsExpected } else { Exit::Incomplete })
}

#[derive(clap::Args)]
pub struct MergeArguments {
    /// The output folder of every shard, in any order
    #[arg(value_name = "SHARD_DIR", required = true)]
    shards: Vec<PathBuf>,
    /// The folder for the whole study
    #[arg(long, value_name = "DIR")]
    out: PathBuf,
    #[command(flatten)]
    threads: Threads,
    #[command(flatten)]
    ending: Ending,
}

pub fn merge(arguments: &MergeArguments, harness: &Harness) -> Result<Exit> {
    let MergeArguments { shards, out, threads, ending } = arguments;
    let options = ending.apply(Options { threads: threads.threads, ..Options::new().out(out) });
    terminal::concluded(&harness.merge(shards, &options)?, ending.strict)
}
