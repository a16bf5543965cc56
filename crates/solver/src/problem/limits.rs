//! The limits low ≤ r(x) ≤ high on a problem's rows.

use super::Problem;
use crate::numeric::Error;

const UNLIMITED: [f64; 2] = [f64::NEG_INFINITY, f64::INFINITY];

/// The limits of a problem's rows r(x): its constraints, and after them its variables if any has a
/// bound.
///
/// A run's multiplier has an entry for each row, y and then z, with ∇f + Jᵀy + z = 0 at a
/// solution. An entry is positive at an upper limit, negative at a lower one, and 0 elsewhere.
#[derive(Clone, Debug, PartialEq)]
pub struct Limits {
    rows: Vec<[f64; 2]>,
    constraints: usize,
    /// Each variable's bounds, narrowed by the inequalities that limit it alone.
    ranges: Vec<[f64; 2]>,
}

/// Where a working set holds a row.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Side {
    /// Nowhere: the row is not in the working set.
    #[default]
    Free,
    /// At its lower limit. Equalities are held here.
    Low,
    /// At its upper limit.
    High,
}

impl Side {
    /// The sign of the multiplier of an inequality that is held here.
    pub(crate) fn sign(self) -> f64 {
        match self {
            Self::Free => 0.0,
            Self::Low => -1.0,
            Self::High => 1.0,
        }
    }

    /// The one of a row's two limits at which it is held.
    pub(crate) fn of(self, [low, high]: [f64; 2]) -> f64 {
        if self == Self::High { high } else { low }
    }
}

impl Limits {
    /// The limits that a problem states.
    pub fn of(problem: &(impl Problem + ?Sized)) -> Self {
        let constraints = problem.constraint_count();
        let mut rows: Vec<_> = (0..constraints).map(|i| problem.constraint_limits(i)).collect();
        let mut ranges: Vec<_> = (0..problem.variable_count()).map(|j| problem.bounds(j)).collect();
        if ranges.iter().any(|&bounds| bounds != UNLIMITED) {
            rows.extend(&ranges);
        }
        for (j, [low, high]) in (0..constraints).filter_map(|i| problem.constraint_as_bound(i)) {
            ranges[j] = [ranges[j][0].max(low), ranges[j][1].min(high)];
        }
        Self { rows, constraints, ranges }
    }

    /// The limits of a problem with no constraints, whose bounds are what [`Self::clip`] keeps to.
    pub(crate) fn ranges_only(&self) -> Self {
        Self { rows: self.ranges.clone(), constraints: 0, ranges: self.ranges.clone() }
    }

    /// Whether this is the paper's problem: one or more equations c(x) = 0, and no bounds.
    pub fn only_equations(&self) -> bool {
        !self.rows.is_empty() && !self.has_bounds() && self.rows.iter().all(|&row| row == [0.0; 2])
    }

    /// Whether the variables are rows.
    pub fn has_bounds(&self) -> bool {
        self.rows.len() > self.constraints
    }

    /// n.
    pub fn variable_count(&self) -> usize {
        self.ranges.len()
    }

    /// m.
    pub fn constraint_count(&self) -> usize {
        self.constraints
    }

    /// m, or m + n if there are bounds. This is the length of a run's multiplier.
    pub fn row_count(&self) -> usize {
        self.rows.len()
    }

    /// The lower and upper limit of a row, from 0.
    #[inline]
    pub fn row(&self, row: usize) -> [f64; 2] {
        self.rows[row]
    }

    /// Whether a row's two limits are the same.
    #[inline]
    pub fn is_equality(&self, row: usize) -> bool {
        self.rows[row][0] == self.rows[row][1]
    }

    /// Whether a row has a finite limit, and is no equality.
    pub fn is_inequality(&self, row: usize) -> bool {
        !self.is_equality(row) && self.rows[row] != UNLIMITED
    }

    /// The value of each row, given the constraints' values `c` at `x`.
    pub fn values<'a>(&self, c: &'a [f64], x: &'a [f64]) -> impl Iterator<Item = f64> + use<'a> {
        c.iter().chain(x).copied().take(self.rows.len())
    }

    /// v = r − clip(r, low, high), for a row whose value is r.
    #[inline]
    pub fn violation(&self, row: usize, value: f64) -> f64 {
        value - clip(value, self.rows[row])
    }

    /// The interval to which [`Self::clip`] keeps a variable.
    #[inline]
    pub fn range(&self, variable: usize) -> [f64; 2] {
        self.ranges[variable]
    }

    /// Moves `x` to the nearest point within the bounds, and within the inequalities that limit
    /// one variable alone.
    #[inline]
    pub fn clip(&self, x: &mut [f64]) {
        x.iter_mut().zip(&self.ranges).for_each(|(x, &range)| *x = clip(*x, range));
    }

    /// The same, as a new point.
    pub fn clipped(&self, x: &[f64]) -> Vec<f64> {
        x.iter().zip(&self.ranges).map(|(&x, &range)| clip(x, range)).collect()
    }

    /// The mirror image of `x` in the bounds that it is past, which keeps its distance from them.
    pub(crate) fn reflected(&self, x: &[f64]) -> Vec<f64> {
        let mirror = |(x, near): (&f64, f64)| near + (near - x);
        self.clipped(&x.iter().zip(self.clipped(x)).map(mirror).collect::<Vec<_>>())
    }

    /// The working set of the equalities and the rows that have a multiplier.
    pub(crate) fn working_set(&self, multipliers: &[f64]) -> Vec<Side> {
        let side = |(row, &multiplier): (usize, &f64)| match multiplier {
            _ if self.is_equality(row) || multiplier < 0.0 => Side::Low,
            0.0 => Side::Free,
            _ => Side::High,
        };
        multipliers.iter().enumerate().map(side).collect()
    }

    /// The nearest multiplier whose sign stands for a limit that the row has.
    #[inline]
    pub fn clip_multiplier(&self, row: usize, multiplier: f64) -> f64 {
        let reach =
            |limit: f64, sign: f64| if limit.is_finite() { sign * f64::INFINITY } else { 0.0 };
        clip(multiplier, [reach(self.rows[row][0], -1.0), reach(self.rows[row][1], 1.0)])
    }

    /// What messages call a row: "constraint 2", or "the lower bound of x3".
    pub fn name(&self, problem: &dyn Problem, row: usize, side: Side) -> String {
        let Some(variable) = row.checked_sub(self.constraints) else {
            return format!("constraint {}", row + 1);
        };
        let which = match (side, self.rows[row].map(f64::is_finite)) {
            _ if self.is_equality(row) => "fixed value",
            (Side::Low, _) | (Side::Free, [true, false]) => "lower bound",
            (Side::High, _) | (Side::Free, [false, true]) => "upper bound",
            (Side::Free, _) => "bounds",
        };
        format!("the {which} of {}", problem.variable_name(variable))
    }

    /// Refuses limits that no number meets.
    pub(crate) fn validate(&self, problem: &dyn Problem) -> Result<(), Error> {
        let is_empty = |[low, high]: [f64; 2]| {
            !(low <= high && low < f64::INFINITY && high > f64::NEG_INFINITY)
        };
        if let Some(row) = self.rows.iter().position(|&row| is_empty(row)) {
            let [low, high] = self.rows[row];
            let (key, name) = match row.checked_sub(self.constraints) {
                Some(variable) => ("lower", problem.variable_name(variable)),
                None => ("constraints", format!("constraint {}", row + 1)),
            };
            let reason =
                format!("cannot be met: no number lies from {low} to {high}, as {name} must");
            return Err(Error::invalid(key, reason));
        }
        let Some(variable) = self.ranges.iter().position(|&range| is_empty(range)) else {
            return Ok(());
        };
        let [low, high] = self.ranges[variable];
        let name = problem.variable_name(variable);
        let reason = format!("are infeasible: {name} must be at least {low} and at most {high}");
        Err(Error::invalid("constraints", reason))
    }
}

/// Unlike `f64::clamp`, this does not panic on limits that have yet to be refused. NaN stays NaN.
#[inline]
fn clip(value: f64, [low, high]: [f64; 2]) -> f64 {
    if value < low {
        low
    } else if value > high {
        high
    } else {
        value
    }
}
