//! The rows that bind. On them a problem with inequalities is one of equations.

use std::sync::Arc;

use super::Tail;
use crate::method::{Curvature, Solver};
use crate::problem::{Limits, Point, Problem, Side, Subproblem, Subset};

/// The share of the tail in which a row may be on its other side. A row changes sides only within
/// the noise of the averaged gradient, so this share of that noise is about the bias that it leaves.
const DISSENT: f64 = 0.005;

/// How a constraint, or a variable's bounds, stood in the tail of the run.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Binding {
    /// It is an equation.
    Equation,
    /// It was held at its lower limit, and its multiplier is negative.
    Lower,
    /// It was held at its upper limit, and its multiplier is positive.
    Upper,
    /// It was not held, and its multiplier is 0.
    Slack,
    /// It was held at some iterations, and not at others.
    Undecided,
}

impl Binding {
    /// The state as one word.
    pub fn name(self) -> &'static str {
        match self {
            Self::Equation => "equation",
            Self::Lower => "lower",
            Self::Upper => "upper",
            Self::Slack => "slack",
            Self::Undecided => "undecided",
        }
    }

    /// From the shares of the tail in which each multiplier was negative and positive. It is exactly
    /// 0 off the working set, and on it the noise can give it either sign.
    pub(super) fn of_each_row(limits: &Limits, signs: &[[f64; 2]]) -> Vec<Self> {
        let of_row = |(row, &[negative, positive]): (usize, &[f64; 2])| match negative + positive {
            _ if limits.is_equality(row) => Self::Equation,
            held if held <= DISSENT || !limits.is_inequality(row) => Self::Slack,
            held if held < 1.0 - DISSENT || negative == positive => Self::Undecided,
            _ if likelier_side(limits, row, [negative, positive]) == Side::Low => Self::Lower,
            _ => Self::Upper,
        };
        signs.iter().enumerate().map(of_row).collect()
    }
}

fn likelier_side(limits: &Limits, row: usize, [negative, positive]: [f64; 2]) -> Side {
    let [has_low, has_high] = limits.row(row).map(f64::is_finite);
    if has_low && (negative > positive || !has_high) { Side::Low } else { Side::High }
}

/// Some of a problem's rows, held at their limits.
pub(super) struct WorkingSet {
    /// The problem that has them for its equations.
    pub problem: Arc<dyn Problem>,
    whole: Arc<dyn Problem>,
    subset: Arc<Subset>,
}

impl WorkingSet {
    /// That of the subproblem with the exact gradient, unless it cannot be solved.
    pub fn at(problem: &Arc<dyn Problem>, point: &Point) -> Option<Self> {
        Self::new(problem, |limits| {
            let mut subproblem = Subproblem::new(limits);
            subproblem.linearise(&point.x, &point.c, &point.jacobian).ok()?;
            subproblem.solve(&point.gradient).ok()?;
            Some(subproblem.working_set().to_vec())
        })
    }

    /// Every row that is not slack in a run's tail.
    pub fn of_run(problem: &Arc<dyn Problem>, bindings: &[Binding], tail: &Tail) -> Self {
        let sides = |limits: &Limits| {
            let side = |(row, binding): (usize, &Binding)| match binding {
                Binding::Slack => Side::Free,
                _ => likelier_side(limits, row, tail.signs[row]),
            };
            Some(bindings.iter().enumerate().map(side).collect())
        };
        Self::new(problem, sides).expect("every row has a side")
    }

    fn new(
        problem: &Arc<dyn Problem>,
        sides: impl FnOnce(&Limits) -> Option<Vec<Side>>,
    ) -> Option<Self> {
        let limits = Limits::of(&**problem);
        let is_whole = limits.only_equations();
        let sides = if is_whole { vec![Side::Low; limits.row_count()] } else { sides(&limits)? };
        let subset = Arc::new(Subset::active(problem, &sides));
        let whole = Arc::clone(problem);
        Some(Self { problem: if is_whole { whole.clone() } else { subset.clone() }, whole, subset })
    }

    /// Where each of the whole problem's rows is held.
    pub fn sides(&self) -> &[Side] {
        self.subset.working_set()
    }

    /// A point of the whole problem, as one of this.
    pub fn point(&self, whole: &Point) -> Point {
        match self.subset.limits().only_equations() {
            true => whole.clone(),
            false => Point::at(&*self.problem, &whole.x),
        }
    }

    /// From a number for each row that is held, one for every row: 0 for the others.
    pub fn spread(&self, values: &[f64]) -> Vec<f64> {
        self.subset.spread(values)
    }

    /// The reverse. Rows past the end of `all` have the `default`.
    pub fn select<T: Copy>(&self, all: &[T], default: T) -> Vec<T> {
        self.subset.rows().iter().map(|&row| all.get(row).copied().unwrap_or(default)).collect()
    }

    /// A solver of this problem, as one of the whole.
    pub fn widen(&self, solver: &Solver) -> Solver {
        let m = self.whole.constraint_count();
        let mut solver = moved_to(solver, &self.whole, |values| self.spread(values)[..m].to_vec());
        solver.expected_working_set = self.sides().to_vec();
        solver
    }

    /// The reverse.
    pub fn narrow(&self, solver: &Solver) -> Solver {
        moved_to(solver, &self.problem, |values| self.select(values, 0.0))
    }
}

/// The solver on a problem with other rows. A row that has no weight yet may have any.
fn moved_to(
    solver: &Solver,
    problem: &Arc<dyn Problem>,
    for_rows: impl Fn(&[f64]) -> Vec<f64>,
) -> Solver {
    let mut solver = solver.on(Arc::clone(problem));
    if let Some(weights) = &mut solver.settings.constraint_weights {
        *weights = for_rows(weights).into_iter().map(|w| if w > 0.0 { w } else { 1.0 }).collect();
    }
    if let Curvature::Lagrangian { y, .. } = &mut solver.curvature {
        *y = for_rows(y);
    }
    solver
}
