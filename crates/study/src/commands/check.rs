//! `check`: verdicts on stored results.

use std::io::Write;
use std::path::PathBuf;

use super::options::Threads;
use super::{Exit, Terminal, terminal};
use crate::checks;
use crate::error::{Context, Result};
use crate::library::{Findings, Monitor};
use crate::results::{Folder, Manifest, write_named};

#[derive(clap::Args)]
pub struct Arguments {
    /// An output folder
    #[arg(value_name = "DIR")]
    folder: PathBuf,
    /// Fail if the errors are worse than in this saved baseline or output folder
    #[arg(long, value_name = "DIR")]
    baseline: Option<PathBuf>,
    /// Also fail unless each run ends as in the baseline, but for rounding
    #[arg(long, requires = "baseline")]
    unchanged: bool,
    /// Save a baseline that is small enough to commit
    #[arg(long, value_name = "DIR")]
    save_baseline: Option<PathBuf>,
    /// Write the verdicts as JUnit XML
    #[arg(long, value_name = "FILE")]
    junit: Option<PathBuf>,
    /// Count an inconclusive check as failed
    #[arg(long)]
    strict: bool,
    #[command(flatten)]
    threads: Threads,
}

pub fn execute(arguments: &Arguments) -> Result<Exit> {
    arguments.threads.pool()?.install(|| check(arguments))
}

fn check(arguments: &Arguments) -> Result<Exit> {
    let path = &arguments.folder;
    // Before the lock, which would leave its file in a folder that holds no results.
    Manifest::read(path)?;
    let lock = Folder::lock_if_writable(path)?;
    let mut findings = Findings::open(path)?;
    let Findings { results, judgement } = &mut findings;
    if let Some(baseline) = &arguments.baseline {
        judgement.compare_with_baseline(results, baseline, arguments.unchanged)?;
    }
    match &lock {
        Ok(_) => judgement.write_summary(results)?,
        Err(unwritable) => terminal::note(format!("summary.json stays as it is: {unwritable}")),
    }
    if let Some(junit) = &arguments.junit {
        let xml = judgement.junit(results, arguments.strict);
        write_named(junit, |file| file.write_all(xml.as_bytes()).cannot("write", junit))?;
    }
    if let Some(baseline) = &arguments.save_baseline {
        checks::save_baseline(results, baseline)?;
        terminal::note(format!("Saved the baseline in {}", baseline.display()));
    }
    Terminal::default().judged(&findings)?;
    Ok(Exit::of(&findings, arguments.strict))
}
