//! `solve`: x and y with confidence intervals, from one run of each case.

use std::sync::Arc;

use super::options::{StudyFile, Threads};
use super::{Exit, Terminal, terminal};
use crate::error::Result;
use crate::library::{Harness, Options};
use crate::solve::Solved;
use crate::spec::Source;

#[derive(clap::Args)]
pub struct Arguments {
    #[command(flatten)]
    file: StudyFile,
    /// Print JSON
    #[arg(long)]
    json: bool,
    /// Exit with status 1 unless every case has converged
    #[arg(long)]
    strict: bool,
    #[command(flatten)]
    threads: Threads,
}

pub fn execute(arguments: &Arguments, harness: &Harness) -> Result<Exit> {
    let Arguments { file, json, strict, threads } = arguments;
    let options = Options { threads: threads.threads, ..file.options() };
    let options = options.monitor(Arc::new(Terminal::default()));
    let solved = harness.solve(&Source::read(&file.study)?, &options)?;
    terminal::print(match json {
        true => format!("{:#}", serde_json::json!(solved)),
        false => solved.iter().map(Solved::to_string).collect::<Vec<_>>().join("\n\n"),
    })?;
    let has_failed = *strict && !solved.iter().all(Solved::has_converged);
    Ok(if has_failed { Exit::Unexpected } else { Exit::AsExpected })
}
