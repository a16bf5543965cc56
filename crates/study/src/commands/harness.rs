//! The whole program as a library.

use std::ffi::OsString;
use std::process::ExitCode;
use std::sync::Arc;

use clap::Parser;
use stochastic_sqp::{Algorithm, Error, Method, Problem, Setup};

use super::{CommandLine, Finding, terminal};
use crate::cases::{Catalogue, Registered};
use crate::error::catching_panics;

/// The `sqp-study` program, to which problems and methods written in Rust can be added.
///
/// ```no_run
/// use stochastic_sqp::formula::Formulas;
///
/// fn main() -> std::process::ExitCode {
///     // Any implementation of `stochastic_sqp::Problem` will do.
///     let circle = Formulas::new("x1 + x2", &["x1^2 + x2^2 = 2"], 2).unwrap();
///     sqp_study::Harness::new().problem("circle", circle, &[1.0, -0.5]).main()
/// }
/// ```
#[derive(Default)]
pub struct Harness {
    catalogue: Catalogue,
}

impl Harness {
    /// The program with the published problems alone.
    pub fn new() -> Self {
        Self::default()
    }

    /// Adds a problem that study files can name as `builtin = "name"`, with its default start.
    /// It hides any earlier problem of that name.
    #[must_use]
    pub fn problem(mut self, name: &str, problem: impl Problem, start: &[f64]) -> Self {
        self.catalogue
            .registry
            .problems_with_terms
            .extend((problem.term_count() > 1).then(|| name.into()));
        let (name, problem, start) = (name.into(), Arc::new(problem), start.into());
        self.catalogue.registered.push(Registered { name, problem, start });
        self
    }

    /// Adds a method that study files can name as `kind = "name"`. `constructor` builds it once for
    /// each case. It hides any earlier method of that name.
    #[must_use]
    pub fn method<M: Method>(
        mut self,
        name: &str,
        constructor: impl Fn(&Setup) -> Result<M, Error> + Send + Sync + 'static,
    ) -> Self {
        self.catalogue.registry.add(name, Algorithm::new(constructor));
        self
    }

    /// Carries out the command that the process was started with.
    pub fn main(&self) -> ExitCode {
        self.command(std::env::args_os().skip(1))
    }

    /// Carries out one command, such as `["run", "study.toml"]`. The exit status is 0 if no check
    /// failed unexpectedly, 1 if one did, and 2 if the job could not be done.
    pub fn command(&self, arguments: impl IntoIterator<Item = impl Into<OsString>>) -> ExitCode {
        let words =
            std::iter::once("sqp-study".into()).chain(arguments.into_iter().map(Into::into));
        let command = match CommandLine::try_parse_from(words) {
            Ok(line) => line.command,
            Err(reply) => {
                // The reply may be the help, for a reader that has already gone.
                reply.print().ok();
                return ExitCode::from(if reply.use_stderr() { 2 } else { 0 });
            }
        };
        ExitCode::from(
            match catching_panics(|| "the program".into(), || command.execute(&self.catalogue))
                .flatten()
            {
                Ok(Finding::AsExpected) => 0,
                Ok(Finding::Unexpected) => 1,
                Ok(Finding::Incomplete) => 2,
                Err(error) => {
                    terminal::error(&error);
                    2
                }
            },
        )
    }
}

impl std::fmt::Debug for Harness {
    fn fmt(&self, formatter: &mut std::fmt::Formatter) -> std::fmt::Result {
        let names: Vec<_> = self.catalogue.registered.iter().map(|problem| &problem.name).collect();
        formatter.debug_struct("Harness").field("problems", &names).finish()
    }
}
