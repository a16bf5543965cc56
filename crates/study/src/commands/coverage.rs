//! `coverage`: do the intervals of `solve` cover as they claim?

use std::path::PathBuf;
use std::sync::Arc;

use super::options::{StudyFile, Threads, count};
use super::{Exit, Terminal, terminal};
use crate::coverage::{self, Coverage};
use crate::error::Result;
use crate::figures;
use crate::library::Harness;
use crate::results::Folder;
use crate::spec::RUNS;

#[derive(clap::Args)]
pub struct Arguments {
    #[command(flatten)]
    file: StudyFile,
    /// The output folder [default: output/<the study file's stem>-coverage]
    #[arg(long, value_name = "DIR")]
    out: Option<PathBuf>,
    /// Runs of each case at each horizon, in place of the study file's number
    #[arg(long, value_name = "N", value_parser = count(RUNS), allow_negative_numbers = true)]
    runs: Option<usize>,
    #[command(flatten)]
    threads: Threads,
}

pub fn execute(arguments: &Arguments, harness: &Harness) -> Result<Exit> {
    let Arguments { file, out, runs, threads } = arguments;
    let mut study = file.read(&harness.catalogue)?;
    study.runs = runs.unwrap_or(study.runs);
    let out = out.clone().unwrap_or_else(|| file.output("-coverage"));
    let options = file.options().monitor(Arc::new(Terminal::default()));
    let cases = threads.pool()?.install(|| {
        let cases = harness.cases_to_solve(&study, &options)?;
        let _lock = Folder::lock(&out)?;
        let mut measured = Vec::new();
        for case in &cases {
            let found = Coverage::measure(case, &study)?;
            terminal::print(&found)?;
            measured.push(found);
            // A later case may be refused.
            coverage::write_csv(&measured, &out.join("coverage.csv"))?;
        }
        figures::draw_coverage(&measured, &study.figures, &out).map(|()| measured)
    })?;

    let complaints = coverage::complaints(&cases);
    complaints.iter().try_for_each(|complaint| terminal::print(format!("FAIL {complaint}")))?;
    terminal::print(format!("Table and figures: {}", out.display()))?;
    Ok(if complaints.is_empty() { Exit::AsExpected } else { Exit::Unexpected })
}
