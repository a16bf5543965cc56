//! Problems written as formulas.
//!
//! A [`Statement`] is parsed, and expanded into one graph of shared subexpressions, which is
//! differentiated symbolically and compiled to flat lists of steps. Derivatives are exact.
//!
//! ```
//! use stochastic_sqp::{Problem, formula::Formulas};
//!
//! let problem = Formulas::new("x1^2 * x2", &["x1^2 + x2^2 = 1"], 2)?;
//! let mut gradient = [0.0; 2];
//! problem.gradient(&[-3.0, 2.0], &mut gradient);
//! assert_eq!(gradient, [-12.0, 9.0]);
//! # Ok::<(), stochastic_sqp::formula::FormulaError>(())
//! ```

mod builtin;
mod constraints;
mod cutest;
mod cutest_inequality;
mod derivative;
pub(crate) mod elementary;
mod error;
mod expansion;
mod function;
mod graph;
mod hessian;
mod hints;
mod laws;
mod lexer;
mod parser;
mod program;
mod quadrics;
mod row_mean;
mod scope;
mod statement;
mod tape;
#[cfg(test)]
mod tests;

pub use builtin::Builtin;
pub use cutest::BUILTINS;
pub use cutest_inequality::INEQUALITY_BUILTINS;
pub use error::{FormulaError, Part};
pub use statement::{Numbers, Statement, Table, Variables};

use std::sync::Arc;

use crate::numeric::Stream;
use crate::numeric::simd::Processor;
use crate::problem::{Gradient, Loss, Problem, SealedShortcuts, Shortcuts};
use constraints::{ConstraintSet, Row};
use expansion::Expander;
pub(crate) use function::Function;
pub(crate) use graph::{Graph, Id};
use hessian::Hessian;
pub(crate) use program::Program;
pub(super) use quadrics::evaluate_planes;
use row_mean::RowMean;
use tape::Tape;

/// A [`Problem`] whose objective and constraints are formulas.
///
/// A formula has numbers, `pi`, `+ - * /`, `^` or `**`, parentheses, and functions such as `exp`,
/// `log`, `sqrt` and `sin`. As in print, `-x1^2` is −(x₁²) and `2^3^2` is 2⁹. A constraint is an
/// expression that must vanish; or `lhs = rhs`, `lhs <= rhs` or `lhs >= rhs`, whose value is
/// lhs − rhs; or `a <= e <= b`, whose value is e. A [`Statement`] adds names, bounds and rows.
#[derive(Clone, Debug)]
pub struct Formulas {
    names: Vec<String>,
    bounds: Vec<[f64; 2]>,
    start: Option<Vec<f64>>,
    objective: Objective,
    constraints: ConstraintSet,
    /// `None` if anything needs a pass over rows.
    expressions: Option<Arc<Expressions>>,
}

#[derive(Clone, Debug)]
#[allow(clippy::large_enum_variant, reason = "a problem has one")]
enum Objective {
    Plain { value: Tape<1>, gradient: Tape<1>, hessian: Hessian },
    Mean(RowMean),
}

/// The first derivatives, each as the variables that it has with their partials, and c.
#[derive(Debug)]
pub(crate) struct Expressions {
    pub graph: Graph,
    pub gradient: Vec<(usize, Id)>,
    pub values: Vec<Id>,
    pub jacobian: Vec<Vec<(usize, Id)>>,
}

impl Formulas {
    /// The most variables. The reference solution and the predictions hold dense n × n matrices.
    pub const MAX_VARIABLES: usize = 4000;

    /// The most constraints, once loops are written out. The Jacobian is dense.
    pub const MAX_CONSTRAINTS: usize = 5000;

    /// Compiles the formulas, which may use `x1` to `x{variables}`, and their derivatives.
    ///
    /// # Errors
    ///
    /// The first mistake in any formula, with a caret under it.
    pub fn new(
        objective: &str,
        constraints: &[impl AsRef<str>],
        variables: usize,
    ) -> Result<Self, FormulaError> {
        Statement::new(objective, constraints, Variables::Numbered(variables)).compile()
    }

    /// The starting point, if the statement has one.
    pub fn start(&self) -> Option<&[f64]> {
        self.start.as_deref()
    }

    /// Whether ∇²f takes a pass over the rows each time it is evaluated.
    pub fn hessian_passes_over_rows(&self) -> bool {
        self.mean().is_some_and(RowMean::needs_rows)
    }

    /// Whether a constraint has a mean that takes a pass over the rows each time it is evaluated.
    pub fn constraints_pass_over_rows(&self) -> bool {
        self.constraints.needs_rows()
    }

    fn assemble(
        model: Expander,
        objective: Id,
        rows: &[Row],
        bounds: Vec<[f64; 2]>,
        start: Option<Vec<f64>>,
    ) -> Self {
        let Expander { scope, mut graph, means, .. } = model;
        let n = scope.variables.len();
        let mean = scope.rows.map(|rows| RowMean::new(&graph, objective, n, rows, &scope.columns));
        let gradient = if mean.is_none() { graph.gradient(objective).partials } else { Vec::new() };
        let jacobian: Vec<_> = rows.iter().map(|row| graph.gradient(row.value).partials).collect();
        let expressions = mean.is_none().then(|| Expressions {
            graph: graph.clone(),
            gradient: gradient.clone(),
            values: rows.iter().map(|row| row.value).collect(),
            jacobian: jacobian.clone(),
        });
        let mut constraints = ConstraintSet::new(&mut graph, n, rows, &jacobian, means);
        if mean.is_some() {
            constraints.use_quadrics(n);
        }
        let objective = match mean {
            Some(mean) => Objective::Mean(mean),
            None => Objective::Plain {
                value: Tape::new(&graph, n, [&[(0, objective)]]),
                gradient: Tape::new(&graph, n, [&gradient]),
                hessian: Hessian::new(&mut graph, &gradient, n),
            },
        };
        let expressions = expressions.map(Arc::new);
        Self { names: scope.variables, bounds, start, objective, constraints, expressions }
    }

    /// From now on, evaluates the constraints by products of vectors if they allow it. A problem
    /// with no rows keeps its tape, since its iterations are compiled whole.
    pub(super) fn use_quadrics(&mut self) {
        self.constraints.use_quadrics(self.names.len());
    }

    /// A and b, if the constraints are in use as Ax − b.
    pub(super) fn planes(&self) -> Option<(&[Vec<f64>], &[f64])> {
        self.constraints.quadrics.as_ref()?.planes()
    }

    fn mean(&self) -> Option<&RowMean> {
        if let Objective::Mean(mean) = &self.objective { Some(mean) } else { None }
    }
}

impl Problem for Formulas {
    fn variable_count(&self) -> usize {
        self.names.len()
    }

    fn constraint_count(&self) -> usize {
        self.constraints.limits.len()
    }

    fn objective(&self, x: &[f64]) -> f64 {
        match &self.objective {
            Objective::Mean(mean) => mean.value(0..mean.rows, x),
            Objective::Plain { value: tape, .. } => {
                let mut value = [0.0];
                tape.run(x, [&mut value]);
                value[0]
            }
        }
    }

    fn gradient(&self, x: &[f64], gradient: &mut [f64]) {
        match &self.objective {
            Objective::Mean(mean) => mean.gradient(0..mean.rows, x, gradient),
            Objective::Plain { gradient: tape, .. } => tape.run(x, [gradient]),
        }
    }

    fn constraints(&self, x: &[f64], values: &mut [f64], jacobian: &mut [f64]) {
        self.constraints.evaluate(x, values, jacobian);
    }

    fn objective_hessian(&self, x: &[f64], hessian: &mut [f64]) {
        match &self.objective {
            Objective::Mean(mean) => mean.hessian(x, hessian),
            Objective::Plain { hessian: compiled, .. } => compiled.evaluate(x, hessian),
        }
    }

    fn constraint_hessian(&self, index: usize, x: &[f64], hessian: &mut [f64]) {
        self.constraints.hessian(index, x, hessian);
    }

    fn constraint_limits(&self, index: usize) -> [f64; 2] {
        self.constraints.limits[index]
    }

    fn constraint_as_bound(&self, index: usize) -> Option<(usize, [f64; 2])> {
        self.constraints.as_bounds[index]
    }

    fn bounds(&self, index: usize) -> [f64; 2] {
        self.bounds[index]
    }

    fn variable_name(&self, index: usize) -> String {
        self.names[index].clone()
    }

    fn has_data(&self) -> bool {
        self.mean().is_some()
    }

    fn term_count(&self) -> usize {
        self.mean().map_or(1, |mean| mean.rows)
    }

    fn term_gradient(&self, index: usize, x: &[f64], gradient: &mut [f64]) {
        match self.mean() {
            Some(mean) => mean.gradient(index..index + 1, x, gradient),
            None => self.gradient(x, gradient),
        }
    }

    fn term_objective(&self, index: usize, x: &[f64]) -> Option<f64> {
        Some(self.mean().map_or_else(|| self.objective(x), |mean| mean.value(index..index + 1, x)))
    }

    fn constraint_hessian_entries(&self, index: usize, x: &[f64]) -> Vec<(usize, f64)> {
        self.constraints.hessian_entries(index, x)
    }

    fn shortcuts(&self) -> SealedShortcuts<'_> {
        SealedShortcuts(self)
    }
}

impl Shortcuts for Formulas {
    fn objectives(&self, points: &[&[f64]], gradients: bool) -> Option<Vec<Loss>> {
        self.mean().map(|mean| mean.losses(0..mean.rows, points, gradients))
    }

    fn minibatch(
        &self,
        processor: Processor,
        batch: usize,
        stream: Stream,
    ) -> Option<Box<dyn Gradient + '_>> {
        Some(self.mean()?.minibatch(processor, batch, stream))
    }

    fn expressions(&self) -> Option<&Expressions> {
        self.expressions.as_deref()
    }
}
