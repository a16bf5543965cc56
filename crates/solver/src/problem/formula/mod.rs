//! Problems written as formulas.
//!
//! Text is parsed into one graph of shared subexpressions, which is differentiated symbolically
//! and compiled to flat tapes. Derivatives are exact, and evaluation does not allocate once a
//! thread has run its longest tape.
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
mod cutest;
mod derivative;
mod error;
mod function;
mod graph;
mod hessian;
mod hints;
mod lexer;
mod parser;
mod program;
mod tape;
#[cfg(test)]
mod tests;

pub use builtin::Builtin;
pub use cutest::BUILTINS;
pub use error::FormulaError;

use std::sync::Arc;

use crate::problem::{Offer, Problem, Shortcuts};
pub(crate) use function::Function;
pub(crate) use graph::{Graph, Id};
use hessian::Hessian;
pub(crate) use program::Program;
use tape::Tape;

/// A [`Problem`] whose objective and constraints are formulas in `x1`, …, `xn`.
///
/// A formula has numbers, `pi`, `+ - * /`, `^` or `**`, parentheses, and functions such as `exp`,
/// `log`, `sqrt` and `sin`. As in print, `-x1^2` is −(x₁²) and `2^3^2` is 2⁹. A constraint is an
/// expression that must vanish, or `lhs = rhs`, which stands for lhs − rhs.
#[derive(Clone, Debug)]
pub struct Formulas {
    variables: usize,
    objective: Tape<1>,
    gradient: Tape<1>,
    values_and_jacobian: Tape<2>,
    objective_hessian: Hessian,
    constraint_hessians: Vec<Hessian>,
    expressions: Arc<Expressions>,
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
        let mut graph = Graph::default();
        let objective = parser::objective(objective, variables, &mut graph)
            .map_err(|mistake| FormulaError::new(mistake, objective, None))?;
        let mut values = Vec::new();
        for (index, text) in constraints.iter().map(AsRef::as_ref).enumerate() {
            let value = parser::constraint(text, variables, &mut graph)
                .map_err(|mistake| FormulaError::new(mistake, text, Some(index)))?;
            values.push((index, value));
        }

        let gradient = graph.gradient(objective).partials;
        let rows: Vec<_> =
            values.iter().map(|&(_, value)| graph.gradient(value).partials).collect();
        let expressions = Arc::new(Expressions {
            graph: graph.clone(),
            gradient: gradient.clone(),
            values: values.iter().map(|&(_, value)| value).collect(),
            jacobian: rows.clone(),
        });
        let (mut jacobian, mut constraint_hessians) = (Vec::new(), Vec::new());
        for (row, partials) in rows.iter().enumerate() {
            jacobian.extend(partials.iter().map(|&(column, id)| (row * variables + column, id)));
            constraint_hessians.push(Hessian::new(&mut graph, partials, variables));
        }
        Ok(Self {
            expressions,
            variables,
            objective: Tape::new(&graph, variables, [&[(0, objective)]]),
            gradient: Tape::new(&graph, variables, [&gradient]),
            values_and_jacobian: Tape::new(&graph, variables, [&values, &jacobian]),
            objective_hessian: Hessian::new(&mut graph, &gradient, variables),
            constraint_hessians,
        })
    }

    pub(super) fn has_constant_jacobian(&self) -> bool {
        self.values_and_jacobian.is_constant(1)
    }
}

impl Problem for Formulas {
    fn variable_count(&self) -> usize {
        self.variables
    }

    fn constraint_count(&self) -> usize {
        self.constraint_hessians.len()
    }

    fn objective(&self, x: &[f64]) -> f64 {
        let mut value = [0.0];
        self.objective.run(x, [&mut value]);
        value[0]
    }

    fn gradient(&self, x: &[f64], gradient: &mut [f64]) {
        self.gradient.run(x, [gradient]);
    }

    fn constraints(&self, x: &[f64], values: &mut [f64], jacobian: &mut [f64]) {
        self.values_and_jacobian.run(x, [values, jacobian]);
    }

    fn objective_hessian(&self, x: &[f64], hessian: &mut [f64]) {
        self.objective_hessian.evaluate(x, hessian);
    }

    fn constraint_hessian(&self, index: usize, x: &[f64], hessian: &mut [f64]) {
        self.constraint_hessians[index].evaluate(x, hessian);
    }

    fn offer(&self) -> Offer<'_> {
        Offer(self)
    }
}

impl Shortcuts for Formulas {
    fn expressions(&self) -> Option<&Expressions> {
        Some(&self.expressions)
    }
}
