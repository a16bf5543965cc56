//! The quadratic subproblem of a step with inequalities.
//!
//! It is solved by a dual active-set method of the kind of Goldfarb and Idnani. The multipliers
//! always have the right signs, and violated rows join the working set until none is left.

mod system;
#[cfg(test)]
mod tests;

use system::{Solution, System};

use super::{Limits, Side};
use crate::numeric::Status;
use crate::numeric::linalg::all_finite;

/// θ is halved this often before it is set to 0.
const HALVINGS: i32 = 19;

/// A row is violated if it is off by more than this share of the terms that make it up.
const ROUNDING: f64 = 1e-14;

/// Rows that depend on each other conflict if one is off by this many times its rounding.
const CONFLICT: f64 = 1e3;

/// A gradient depends on others if they leave less than this share of the terms that cancel in it.
const DEPENDENCE: f64 = 1e-11;

/// The subproblem at a point x, where the rows r have the violation v:
///
/// ```text
/// minimise gᵀd + ½dᵀHd   subject to   low ≤ r + ∇r d − (1 − θ)v ≤ high.
/// ```
///
/// θ is the first of 1, ½, ¼, …, 2⁻¹⁹, 0 that leaves a solution. The *working set* is the
/// equalities and the rows with a multiplier. Each solve starts from the last working set, so that
/// once this has settled a solve is one projection and a look at the other rows.
///
/// ```
/// use stochastic_sqp::{Limits, Problem, Side, Subproblem};
///
/// struct Positive;
///
/// impl Problem for Positive {
///     fn variable_count(&self) -> usize { 2 }
///     fn constraint_count(&self) -> usize { 0 }
///     fn bounds(&self, _: usize) -> [f64; 2] { [0.0, f64::INFINITY] }
///     fn objective(&self, x: &[f64]) -> f64 { 3.0 * x[0] - x[1] }
///     fn gradient(&self, _: &[f64], g: &mut [f64]) { g.copy_from_slice(&[3.0, -1.0]) }
///     fn constraints(&self, _: &[f64], _: &mut [f64], _: &mut [f64]) {}
/// }
///
/// let mut subproblem = Subproblem::new(&Limits::of(&Positive));
/// subproblem.linearise(&[1.0, 1.0], &[], &[])?;
/// subproblem.solve(&[3.0, -1.0])?;
/// assert_eq!(subproblem.direction(), [-1.0, 1.0]);
/// assert_eq!(subproblem.multipliers(), [-2.0, 0.0]);
/// assert_eq!(subproblem.working_set(), [Side::Low, Side::Free]);
/// # Ok::<(), stochastic_sqp::Status>(())
/// ```
#[derive(Clone, Debug)]
pub struct Subproblem {
    limits: Limits,
    system: System,
    x: Vec<f64>,
    /// r(x).
    values: Vec<f64>,
    theta: f64,
    /// The limits on ∇r d, for this θ.
    room: Vec<[f64; 2]>,
    working: Vec<Side>,
    solution: Solution,
    /// Multipliers with the right signs, which move towards those of each new working set.
    dual: Vec<f64>,
    /// A joining row's gradient, split into a combination of the working rows and what is left.
    split: Solution,
    gradient: Vec<f64>,
    /// Rows that the working set determines, and meets but for rounding.
    implied: Vec<usize>,
}

impl Subproblem {
    /// The subproblem for these limits, with H = I and the equalities as its working set.
    pub fn new(limits: &Limits) -> Self {
        let n = limits.variable_count();
        let rows = limits.row_count();
        Self {
            limits: limits.clone(),
            system: System::new(limits.constraint_count(), n),
            x: vec![0.0; n],
            values: vec![0.0; rows],
            theta: 1.0,
            room: vec![[0.0; 2]; rows],
            working: vec![Side::Free; rows],
            solution: Solution::zeros(n, rows),
            dual: vec![0.0; rows],
            split: Solution::zeros(n, rows),
            gradient: vec![0.0; n],
            implied: Vec::with_capacity(rows),
        }
    }

    /// b_k = min(1, max(k^−q, 2β_k)), the weight of g_k in the averaged gradient that chooses the
    /// working set. `power` is q. The floor of 2β_k keeps the average ahead of the iterates.
    #[inline]
    pub fn average_weight(k: usize, beta: f64, power: f64) -> f64 {
        let decay = if power == 0.5 { (k as f64).sqrt().recip() } else { (k as f64).powf(-power) };
        decay.max(2.0 * beta).min(1.0)
    }

    /// Sets H to a diagonal matrix with these positive entries. Bounds then cost next to nothing.
    pub fn set_diagonal(&mut self, diagonal: &[f64]) {
        self.system.set_diagonal(diagonal);
    }

    /// Sets H to a symmetric n × n matrix, which is [`Status::Singular`] unless it is positive
    /// definite.
    pub fn set_hessian(&mut self, hessian: &[f64]) -> Result<(), Status> {
        self.system.set_hessian(hessian)
    }

    /// Moves to the point `x`, where the constraints have the values `c` and the m × n `jacobian`.
    pub fn linearise(&mut self, x: &[f64], c: &[f64], jacobian: &[f64]) -> Result<(), Status> {
        self.x.copy_from_slice(x);
        self.values.iter_mut().zip(self.limits.values(c, x)).for_each(|(kept, r)| *kept = r);
        self.system.set_jacobian(jacobian);
        if all_finite(x) && all_finite(c) && all_finite(jacobian) {
            Ok(())
        } else {
            Err(Status::Domain)
        }
    }

    /// Solves the subproblem for the gradient `g`, with the largest θ that leaves a solution.
    pub fn solve(&mut self, g: &[f64]) -> Result<(), Status> {
        for halvings in 0..=HALVINGS {
            match self.solve_with(0.5f64.powi(halvings), g) {
                Err(Status::Infeasible | Status::Singular) => {}
                outcome => return outcome,
            }
        }
        // d = 0 meets every row now, so only rounding can be in the way.
        self.solve_with(0.0, g).map_err(|_| Status::Singular)
    }

    /// Solves it for one θ, or finds it [`Status::Infeasible`].
    pub fn solve_with(&mut self, theta: f64, g: &[f64]) -> Result<(), Status> {
        self.relax(theta);
        self.dual.fill(0.0);
        self.implied.clear();
        // No working set can come twice in exact arithmetic. This bounds what rounding can do.
        for _ in 0..50 + 20 * self.working.len() {
            self.solve_on_working_set(g)?;
            if self.release_a_row() {
                continue;
            }
            let Some((row, side)) = self.most_violated(g) else { return Ok(()) };
            self.hold(row, side, g)?;
        }
        Err(Status::Singular)
    }

    /// Solves the KKT system of the working set for another gradient, with the rows held where
    /// the last solve held them. The signs and the other rows are not looked at.
    pub fn solve_on_working_set(&mut self, g: &[f64]) -> Result<(), Status> {
        self.system.factorise(&mut self.working)?;
        let target = |row: usize| self.working[row].of(self.room[row]);
        self.system.solve(g, target, &mut self.solution);
        let Solution { d, multipliers } = &self.solution;
        if all_finite(d) && all_finite(multipliers) { Ok(()) } else { Err(Status::Domain) }
    }

    /// d.
    pub fn direction(&self) -> &[f64] {
        &self.solution.d
    }

    /// y and then z. They are exactly 0 off the working set.
    pub fn multipliers(&self) -> &[f64] {
        &self.solution.multipliers
    }

    /// The share of each violation that d removes.
    pub fn theta(&self) -> f64 {
        self.theta
    }

    /// gᵀd + dᵀHd, from the multipliers, since near a solution those two terms cancel.
    pub fn objective_rise(&self) -> f64 {
        let rows = self.working.iter().zip(&self.room).zip(self.multipliers());
        let held = rows.filter(|((side, _), _)| **side != Side::Free);
        held.map(|((side, &room), multiplier)| -multiplier * side.of(room)).sum()
    }

    /// Where each row is held. A row whose gradient depends on those of the others is left out,
    /// even if it is an equality.
    pub fn working_set(&self) -> &[Side] {
        &self.working
    }

    /// Sets the working set that the next solve starts from. Nothing else of earlier solves
    /// affects it, so one subproblem can serve many runs.
    pub fn set_working_set(&mut self, working: &[Side]) {
        self.working.copy_from_slice(working);
    }

    fn relax(&mut self, theta: f64) {
        self.theta = theta;
        for (row, &value) in self.values.iter().enumerate() {
            let violation = self.limits.violation(row, value);
            let left = (1.0 - theta) * violation;
            self.room[row] = self.limits.row(row).map(|limit| (limit - value) + left);
            if self.limits.is_equality(row) {
                self.room[row] = [-theta * violation; 2];
                self.working[row] = Side::Low;
            }
        }
    }

    /// The working set's inequalities, each with the sign that its multiplier must have.
    fn inequalities(&self) -> impl Iterator<Item = (usize, f64)> {
        let signs = self.working.iter().map(|side| side.sign()).enumerate();
        signs.filter(|&(row, sign)| sign != 0.0 && !self.limits.is_equality(row))
    }

    /// Moves the multipliers towards the working set's own. If one reaches 0 on the way, releases
    /// its row and returns true.
    fn release_a_row(&mut self) -> bool {
        let wanted = &self.solution.multipliers;
        let wrong = self.inequalities().filter(|&(row, sign)| sign * wanted[row] <= 0.0);
        let crossing = |(row, sign): (usize, f64)| {
            let now = (sign * self.dual[row]).max(0.0);
            (row, now / (now + wanted[row].abs()).max(f64::MIN_POSITIVE))
        };
        let Some((row, share)) = wrong.map(crossing).min_by(|a, b| a.1.total_cmp(&b.1)) else {
            self.dual.copy_from_slice(wanted);
            return false;
        };
        self.dual.iter_mut().zip(wanted).for_each(|(dual, to)| *dual += share * (to - *dual));
        self.release(row);
        true
    }

    fn release(&mut self, row: usize) {
        self.dual[row] = 0.0;
        self.working[row] = Side::Free;
        self.implied.clear();
    }

    /// How far d takes a row past a limit, and which.
    fn excess(&self, row: usize) -> (f64, Side) {
        let change = self.system.times(row, &self.solution.d);
        let [low, high] = self.room[row];
        if change > high { (change - high, Side::High) } else { (low - change, Side::Low) }
    }

    /// How far rounding can move a row's linearised value.
    fn rounding(&self, row: usize, g: &[f64]) -> f64 {
        let size = |j: usize| {
            self.x[j].abs() + self.solution.d[j].abs() + self.system.free_step(j, g[j]).abs()
        };
        ROUNDING * (self.values[row].abs() + self.system.size_of_terms(row, size))
    }

    /// The row outside the working set that d is farthest from meeting.
    fn most_violated(&self, g: &[f64]) -> Option<(usize, Side)> {
        let mut worst = (0.0, None);
        for row in (0..self.working.len()).filter(|&row| self.working[row] == Side::Free) {
            let (excess, side) = self.excess(row);
            if excess > 0.0 && excess > self.rounding(row, g) && !self.implied.contains(&row) {
                let distance = excess / self.system.length(row);
                if distance > worst.0 {
                    worst = (distance, Some((row, side)));
                }
            }
        }
        worst.1
    }

    /// Adds a violated row to the working set. If its gradient depends on theirs, it takes the
    /// place of the row whose multiplier it first brings to 0.
    fn hold(&mut self, row: usize, side: Side, g: &[f64]) -> Result<(), Status> {
        self.system.write_gradient(row, side.sign(), &mut self.gradient);
        self.system.solve(&self.gradient, |_| 0.0, &mut self.split);
        let shift = &self.split.multipliers;
        let share = |other: usize| shift[other].abs() * self.system.length(other);
        let held = (0..shift.len()).filter(|&other| shift[other] != 0.0);
        let least = DEPENDENCE * (self.system.length(row) + held.map(share).sum::<f64>());

        if self.system.residual() <= least {
            let falls =
                |&(other, sign): &(usize, f64)| sign * shift[other] < 0.0 && share(other) > least;
            let crossing =
                |(other, _): (usize, f64)| (other, (self.dual[other] / shift[other]).abs());
            let first =
                self.inequalities().filter(falls).map(crossing).min_by(|a, b| a.1.total_cmp(&b.1));
            let Some((other, length)) = first else {
                let is_implied = self.excess(row).0 <= CONFLICT * self.rounding(row, g);
                self.implied.push(row);
                return if is_implied { Ok(()) } else { Err(Status::Infeasible) };
            };
            self.dual.iter_mut().zip(shift).for_each(|(dual, shift)| *dual += length * shift);
            self.dual[row] = length * side.sign();
            self.release(other);
        }
        self.working[row] = if self.limits.is_equality(row) { Side::Low } else { side };
        Ok(())
    }
}
