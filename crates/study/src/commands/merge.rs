//! `merge`: from shards to a finished study.

use std::path::PathBuf;

use super::conclude::conclude;
use super::options::{Ending, Threads};
use super::timing::Timing;
use super::{Finding, setup};
use crate::error::{Error, Result};
use crate::results::Shards;

#[derive(clap::Args)]
pub struct Arguments {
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

pub fn execute(arguments: &Arguments) -> Result<Finding> {
    let Arguments { shards: sources, out, threads, ending } = arguments;
    if let Ok(target) = out.canonicalize()
        && sources.iter().any(|source| source.canonicalize().is_ok_and(|source| source == target))
    {
        let out = out.display();
        return Err(Error::new(format!(
            "{out} is one of the shards: give --out a folder of its own"
        )));
    }
    threads.pool()?.install(|| {
        let mut timing = Timing::new(rayon::current_num_threads());
        let shards = timing.stage("merge", || Shards::gather(sources))?;
        let manifest = shards.whole();
        let (folder, held) = setup::claim(out, &manifest, ending.replace)?;
        timing.stage("merge", || shards.copy_into(&folder))?;
        sources.iter().for_each(|source| timing.add_shard(source));
        conclude(&folder, manifest, held, ending, timing)
    })
}
