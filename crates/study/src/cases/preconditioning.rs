//! Cases whose method runs in other units than the user's.
//!
//! A study takes the preconditioned problem like any other, and its stored runs, constants and
//! checks are of that problem. So no verdict depends on the user's units. Points, multipliers and
//! errors are converted on their way out.

use std::borrow::Cow;
use std::sync::Arc;

use stochastic_sqp::{Hessian, Preconditioned, Solution, Solve, TraceStep, Units};

use super::problem::{Built, ProblemEntry};
use super::quantities::{LIMIT, MARTINGALE, X, X_TAIL, Y_TAIL};
use super::{Case, CaseInfo, Theory};
use crate::error::{Result, catching_panics};
use crate::spec::Study;

/// Begins the name of a column that is in the preconditioned problem's units.
pub const CONDITIONED: &str = "conditioned_";

impl Built {
    /// Puts the preconditioned problem in the place of the user's, if the study asks for that, and
    /// returns its units. A run of `solve` finds its own.
    pub(super) fn precondition(
        &mut self,
        entry: ProblemEntry,
        study: &Study,
    ) -> Result<Option<Units>> {
        let spec = entry.spec;
        let is_for_solve = !study.checks && !study.is_comparison();
        if !spec.precondition.unwrap_or(is_for_solve) {
            return Ok(None);
        }
        let obstacle = spec.cases.iter().find_map(|case| match case.settings.hessian {
            _ if case.is_imported => Some("traces were made in the problem's own units"),
            Hessian::Fixed(_) => Some("a matrix for hessian is in the problem's own units"),
            _ => None,
        });
        if let (Some(obstacle), Some(true)) = (obstacle, spec.precondition) {
            let cause =
                format!("precondition cannot be true, since {obstacle}: remove one of them");
            return Err(entry.error("precondition", cause));
        }
        let warning = self.scaling_warning.take();
        self.notes.retain(|note| Some(note) != warning.as_ref());
        if self.is_start_drawn {
            self.start = Preconditioned::random_start(&self.problem, &self.start);
        }
        if is_for_solve {
            return Ok(None);
        }

        let problem = match &spec.pinned_units {
            Some(units) => Preconditioned::in_units(&self.problem, units.clone()),
            None => Preconditioned::new(&self.problem, &self.start),
        };
        let problem = problem.map_err(|cause| entry.refusal(&cause))?;
        let units = problem.units().clone();
        self.start = units.u(&self.start);
        self.problem = Arc::new(problem);
        self.inputs = self.inputs.clone().with("precondition", true);
        self.description += "; preconditioned";
        self.notes.push(
            "preconditioned: the constants and checks are in the method's units, and the errors, \
             the reference and replay are in yours, unless a figure says otherwise"
                .into(),
        );
        Ok(Some(units))
    }
}

impl Case {
    /// One run for its answer.
    pub fn solve(&self, iterations: usize, seed: u64, run: u64) -> Result<Solution> {
        let mut solve = Solve::new(Arc::clone(self.problem()), self.start())
            .noise(self.spec.noise)
            .settings(self.spec.settings.clone())
            .iterations(iterations)
            .stream(self.stream(seed, run));
        if let Some(precondition) = self.problem_spec().precondition {
            solve = solve.precondition(precondition);
        }
        catching_panics(|| format!("case \"{}\"", self.name()), || solve.run())?
            .map_err(|cause| self.refusal(&cause))
    }

    pub fn is_logistic(&self) -> bool {
        self.shared.built.is_logistic
    }

    /// An iteration in the user's units.
    pub fn reported<'a>(&self, step: &'a TraceStep) -> Cow<'a, TraceStep> {
        let Some(units) = &self.shared.units else { return Cow::Borrowed(step) };
        let mut step = step.clone();
        step.x = units.x(&step.x);
        step.gradient = units.gradient(&step.gradient);
        step.y = units.y(&step.y);
        step.z = units.z(&step.z);
        Cow::Owned(step)
    }
}

impl CaseInfo {
    /// The theory, with its points, multipliers and their covariances in the user's units.
    pub fn reported_theory(&self) -> Cow<'_, Theory> {
        let Some(units) = &self.units else { return Cow::Borrowed(&self.theory) };
        let mut theory = self.theory.clone();
        let reference = &mut theory.reference;
        reference.x = units.x(&reference.x);
        reference.y = units.y(&reference.y);
        reference.z = units.z(&reference.z);
        reference.f = units.f(reference.f);
        theory.start = units.x(&theory.start);
        let tail = theory.prediction.iter_mut().map(|prediction| &mut prediction.tail_covariance);
        for covariance in tail.chain([&mut theory.sigma]) {
            let factors = units.multipliers(&vec![1.0; covariance.len()]);
            for (row, factor) in covariance.iter_mut().zip(&factors) {
                *row = units.multipliers(row).into_iter().map(|entry| factor * entry).collect();
            }
        }
        Cow::Owned(theory)
    }
}

/// One of the vectors that end a record, in the user's units. That of a run that stopped stays +∞.
pub fn reported_vector<'a>(units: Option<&Units>, name: &str, vector: &'a [f64]) -> Cow<'a, [f64]> {
    let Some(units) = units.filter(|_| vector.iter().all(|entry| entry.is_finite())) else {
        return Cow::Borrowed(vector);
    };
    Cow::Owned(match name {
        X | X_TAIL | LIMIT => units.x(vector),
        Y_TAIL | MARTINGALE => units.multipliers(vector),
        "z_tail" => units.z(vector),
        "early" | "late" => units.point_and_multipliers(vector),
        _ => return Cow::Borrowed(vector),
    })
}
