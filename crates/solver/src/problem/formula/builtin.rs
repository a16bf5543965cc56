//! Small published test problems, from Hock and Schittkowski's collection and from CUTEst.

use super::Formulas;

/// A published test problem.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Builtin {
    /// Its name in CUTEst, in lower case.
    pub name: &'static str,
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

/// Every built-in problem.
pub const BUILTINS: &[Builtin] = &[
    Builtin {
        name: "hs6",
        objective: "(1 - x1)^2",
        constraints: &["10*(x2 - x1^2)"],
        start: &[-1.2, 1.0],
    },
    Builtin {
        name: "hs7",
        objective: "log(1 + x1^2) - x2",
        constraints: &["(1 + x1^2)^2 + x2^2 - 4"],
        start: &[2.0, 2.0],
    },
    Builtin {
        name: "hs26",
        objective: "(x1 - x2)^2 + (x2 - x3)^4",
        constraints: &["(1 + x2^2)*x1 + x3^4 - 3"],
        start: &[-2.6, 2.0, 2.0],
    },
    Builtin {
        name: "hs27",
        objective: "0.01*(x1 - 1)^2 + (x2 - x1^2)^2",
        constraints: &["x1 + x3^2 + 1"],
        start: &[2.0, 2.0, 2.0],
    },
    Builtin {
        name: "hs28",
        objective: "(x1 + x2)^2 + (x2 + x3)^2",
        constraints: &["x1 + 2*x2 + 3*x3 - 1"],
        start: &[-4.0, 1.0, 1.0],
    },
    Builtin {
        name: "hs39",
        objective: "-x1",
        constraints: &["x2 - x1^3 - x3^2", "x1^2 - x2 - x4^2"],
        start: &[2.0, 2.0, 2.0, 2.0],
    },
    Builtin {
        name: "hs40",
        objective: "-x1*x2*x3*x4",
        constraints: &["x1^3 + x2^2 - 1", "x1^2*x4 - x3", "x4^2 - x2"],
        start: &[0.8, 0.8, 0.8, 0.8],
    },
    Builtin {
        name: "hs42",
        objective: "(x1 - 1)^2 + (x2 - 2)^2 + (x3 - 3)^2 + (x4 - 4)^2",
        constraints: &["x1 - 2", "x3^2 + x4^2 - 2"],
        start: &[1.0, 1.0, 1.0, 1.0],
    },
    Builtin {
        name: "hs48",
        objective: "(x1 - 1)^2 + (x2 - x3)^2 + (x4 - x5)^2",
        constraints: &["x1 + x2 + x3 + x4 + x5 - 5", "x3 - 2*(x4 + x5) + 3"],
        start: &[3.0, 5.0, -3.0, 2.0, -2.0],
    },
    Builtin {
        name: "hs78",
        objective: "x1*x2*x3*x4*x5",
        constraints: &[
            "x1^2 + x2^2 + x3^2 + x4^2 + x5^2 - 10",
            "x2*x3 - 5*x4*x5",
            "x1^3 + x2^3 + 1",
        ],
        start: &[-2.0, 1.5, 2.0, -1.0, -1.0],
    },
    Builtin {
        name: "hs79",
        objective: "(x1 - 1)^2 + (x1 - x2)^2 + (x2 - x3)^2 + (x3 - x4)^4 + (x4 - x5)^4",
        constraints: &[
            "x1 + x2^2 + x3^3 - 2 - 3*sqrt(2)",
            "x2 - x3^2 + x4 + 2 - 2*sqrt(2)",
            "x1*x5 - 2",
        ],
        start: &[2.0, 2.0, 2.0, 2.0, 2.0],
    },
    Builtin {
        name: "maratos",
        objective: "-x1 + 0.000001*(x1^2 + x2^2 - 1)",
        constraints: &["x1^2 + x2^2 - 1"],
        start: &[1.1, 0.1],
    },
    Builtin {
        name: "byrdsphr",
        objective: "-x1 - x2 - x3",
        constraints: &["x1^2 + x2^2 + x3^2 - 9", "(x1 - 1)^2 + x2^2 + x3^2 - 9"],
        start: &[5.0, 0.0001, -0.0001],
    },
];
