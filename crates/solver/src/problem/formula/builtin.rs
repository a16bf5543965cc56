//! Published test problems.

use super::{BUILTINS, Formulas};

/// A published test problem.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Builtin {
    /// Its name in CUTEst, in lower case.
    pub name: &'static str,
    /// Whether J has full rank at its known solution, and the reduced Hessian is positive definite.
    pub is_regular: bool,
    /// The formula to minimise.
    pub objective: &'static str,
    /// The formulas that must vanish.
    pub constraints: &'static [&'static str],
    /// Its standard starting point.
    pub start: &'static [f64],
}

impl Builtin {
    /// The problem of this name, in any letter case.
    pub fn find(name: &str) -> Option<&'static Self> {
        BUILTINS.iter().find(|builtin| builtin.name.eq_ignore_ascii_case(name))
    }

    /// Compiles its formulas.
    pub fn problem(&self) -> Formulas {
        Formulas::new(self.objective, self.constraints, self.start.len())
            .expect("a built-in problem's formulas are valid")
    }
}
