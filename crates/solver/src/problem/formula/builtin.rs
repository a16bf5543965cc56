//! Published test problems.

use super::{BUILTINS, Formulas, INEQUALITY_BUILTINS, Statement, Variables};

/// A published test problem.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Builtin {
    /// Its name in CUTEst, in lower case.
    pub name: &'static str,
    /// Whether, at its known solution, the active constraints are independent, no active
    /// inequality has a zero multiplier, and the reduced Hessian is positive definite.
    pub is_regular: bool,
    /// The formula to minimise.
    pub objective: &'static str,
    /// The constraints. A formula with no relation in it must vanish.
    pub constraints: &'static [&'static str],
    /// Its standard starting point.
    pub start: &'static [f64],
    /// Each variable's lower bound, or nothing if none has one.
    pub lower: &'static [f64],
    /// Each variable's upper bound, or nothing if none has one.
    pub upper: &'static [f64],
}

impl Builtin {
    /// [`BUILTINS`], and then [`INEQUALITY_BUILTINS`].
    pub fn all() -> impl Iterator<Item = &'static Self> {
        BUILTINS.iter().chain(INEQUALITY_BUILTINS)
    }

    /// The problem of this name, in any letter case.
    pub fn find(name: &str) -> Option<&'static Self> {
        Self::all().find(|builtin| builtin.name.eq_ignore_ascii_case(name))
    }

    /// The problem as it is written, for changing before it is compiled.
    pub fn statement(&self) -> Statement {
        let given = |numbers: &[f64]| (!numbers.is_empty()).then(|| numbers.into());
        let variables = Variables::Numbered(self.start.len());
        Statement {
            start: given(self.start),
            lower: given(self.lower),
            upper: given(self.upper),
            ..Statement::new(self.objective, self.constraints, variables)
        }
    }

    /// Compiles its formulas.
    pub fn problem(&self) -> Formulas {
        self.statement().compile().expect("a built-in problem's formulas are valid")
    }
}
