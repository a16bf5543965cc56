//! The commands. Each has a file with its arguments and its work.

mod builtins;
mod check;
mod coverage;
mod dry_run;
mod import;
mod init;
mod inspect;
mod options;
mod plot;
mod replay;
mod run;
mod solve;
mod submit;
mod terminal;

use std::ffi::OsString;
use std::process::ExitCode;

use clap::{CommandFactory, Parser, Subcommand};

use crate::error::{Result, catching_panics};
use crate::library::{Findings, Harness};

pub use terminal::Terminal;

impl Harness {
    /// Carries out the command that the process was started with.
    pub fn main(&self) -> ExitCode {
        self.command(std::env::args_os().skip(1))
    }

    /// Carries out one command, such as `["run", "study.toml"]`. The exit status is 0 if no check
    /// failed unexpectedly, 1 if one did, and 2 if the job could not be done.
    pub fn command(&self, arguments: impl IntoIterator<Item = impl Into<OsString>>) -> ExitCode {
        self.status(arguments).into()
    }

    /// The same, with the status as a number.
    pub fn status(&self, arguments: impl IntoIterator<Item = impl Into<OsString>>) -> u8 {
        let words =
            std::iter::once("sqp-study".into()).chain(arguments.into_iter().map(Into::into));
        let command = match CommandLine::try_parse_from(words) {
            Ok(line) => line.command,
            Err(reply) => {
                // The reply may be the help, for a reader that has already gone.
                reply.print().ok();
                return if reply.use_stderr() { 2 } else { 0 };
            }
        };
        let finding = catching_panics(|| "the program".into(), || command.execute(self)).flatten();
        finding.inspect_err(terminal::error).map_or(2, |finding| finding as u8)
    }
}

/// How a job that could be done came out, and its exit status.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Exit {
    AsExpected = 0,
    /// A check failed unexpectedly, or an expected failure did not happen.
    Unexpected = 1,
    /// Some problems were refused, and the study kept going without them.
    Incomplete = 2,
}

impl Exit {
    fn of(findings: &Findings, strict: bool) -> Self {
        match (findings.refused(), findings.judgement.is_unexpected(strict)) {
            ([_, ..], _) => Self::Incomplete,
            ([], true) => Self::Unexpected,
            ([], false) => Self::AsExpected,
        }
    }
}

/// Monte Carlo convergence studies of stochastic SQP.
#[derive(Parser)]
#[command(name = "sqp-study", version, max_term_width = 100, after_help = AFTER_HELP)]
struct CommandLine {
    #[command(subcommand)]
    command: Command,
}

const AFTER_HELP: &str = "\
To begin: sqp-study init study.toml && sqp-study run study.toml

Exit status: 0 if no check failed unexpectedly; 1 if one did, or an expected failure did not \
happen; 2 if the job could not be done.";

#[derive(Subcommand)]
enum Command {
    /// Write a commented study file to start from
    Init(init::Arguments),
    /// Simulate a study, check it, and write its figures and report
    Run(run::Arguments),
    /// Make one run of each case, and print x and y with 95% intervals
    Solve(solve::Arguments),
    /// Measure how often those intervals cover, and how wide they are, against the horizon
    Coverage(coverage::Arguments),
    /// Judge stored results again, without simulating
    Check(check::Arguments),
    /// Draw the figures and the report again, without simulating
    Plot(plot::Arguments),
    /// Repeat one run exactly, and write a row for each iteration
    Replay(replay::Arguments),
    /// Judge runs that another program made, from their traces
    Import(import::Arguments),
    /// Join the shards of a study, then check and report it
    Merge(run::MergeArguments),
    /// Run a study on Slurm, as an array of shards and a job that merges them
    Submit(submit::Arguments),
    /// Say how a data file is read
    Inspect(inspect::Arguments),
    /// List the problems that `builtin` can name
    Builtins,
    /// Download those of the paper's four data sets that are not here yet
    Fetch {
        #[command(flatten)]
        data: options::DataDir,
        /// Download from this address, not from the LIBSVM site
        #[arg(long, value_name = "URL")]
        from: Option<String>,
    },
    /// Print a shell's completion script
    Completions { shell: clap_complete::Shell },
}

impl Command {
    fn execute(self, harness: &Harness) -> Result<Exit> {
        let catalogue = &harness.catalogue;
        match self {
            Self::Run(arguments) => return run::execute(&arguments, harness),
            Self::Check(arguments) => return check::execute(&arguments),
            Self::Import(arguments) => return import::execute(&arguments, catalogue),
            Self::Merge(arguments) => return run::merge(&arguments, harness),
            Self::Submit(arguments) => return submit::execute(&arguments, catalogue),
            Self::Coverage(arguments) => return coverage::execute(&arguments, harness),
            Self::Solve(arguments) => return solve::execute(&arguments, harness),
            Self::Init(arguments) => init::execute(&arguments)?,
            Self::Plot(arguments) => plot::execute(&arguments)?,
            Self::Replay(arguments) => replay::execute(&arguments, catalogue)?,
            Self::Inspect(arguments) => inspect::execute(&arguments)?,
            Self::Builtins => builtins::execute(catalogue)?,
            Self::Fetch { data, from } => {
                crate::data::fetch_paper_data(data.folder().as_deref(), from.as_deref())?;
            }
            Self::Completions { shell } => {
                let mut script = Vec::new();
                clap_complete::generate(
                    shell,
                    &mut CommandLine::command(),
                    "sqp-study",
                    &mut script,
                );
                terminal::print(String::from_utf8_lossy(&script))?;
            }
        }
        Ok(Exit::AsExpected)
    }
}
