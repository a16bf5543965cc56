//! The commands. Each has a file with its arguments and its work.

mod builtins;
mod check;
mod conclude;
mod coverage;
mod dry_run;
mod harness;
mod import;
mod init;
mod inspect;
mod merge;
mod options;
mod plot;
mod replay;
mod reuse;
mod run;
mod setup;
mod solve;
mod submit;
mod terminal;
mod timing;

use clap::{CommandFactory, Parser, Subcommand};

use crate::cases::Catalogue;
use crate::error::Result;

pub use harness::Harness;

/// How a job that could be done came out.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Finding {
    AsExpected,
    /// A check failed unexpectedly, or an expected failure did not happen.
    Unexpected,
    /// Some problems were refused, and the study kept going without them.
    Incomplete,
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
    Merge(merge::Arguments),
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
    fn execute(self, catalogue: &Catalogue) -> Result<Finding> {
        match self {
            Self::Run(arguments) => return run::execute(&arguments, catalogue),
            Self::Check(arguments) => return check::execute(&arguments),
            Self::Import(arguments) => return import::execute(&arguments, catalogue),
            Self::Merge(arguments) => return merge::execute(&arguments),
            Self::Submit(arguments) => return submit::execute(&arguments, catalogue),
            Self::Coverage(arguments) => return coverage::execute(&arguments, catalogue),
            Self::Solve(arguments) => solve::execute(&arguments, catalogue)?,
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
        Ok(Finding::AsExpected)
    }
}
