//! How near a run is to knowing the active set.
//!
//! A run's working set is read from its multiplier, as the rows where that is not 0. So any method
//! can be measured, and so can another program's log.

use super::diagnostics::Checkpoint;
use super::{Experiment, Metric};
use crate::analysis::ActiveRows;
use crate::method::{Batch, Observer, Runs};
use crate::numeric::Vectors;
use crate::numeric::linalg::{axpy, norm};
use crate::numeric::vectors::lanewise;
use crate::problem::{Problem, Side, Subproblem};

/// Finds the last iteration at which each run has the wrong working set.
pub(super) struct Identification {
    /// Each inequality's row, and whether it is active.
    rows: Vec<(usize, bool)>,
    horizon: usize,
    last_wrong: Vectors,
}

impl Identification {
    pub fn new(Experiment { active, theory, .. }: &Experiment, runs: usize) -> Self {
        let rows = active.inequalities().map(|(row, side)| (row, side != Side::Free)).collect();
        Self { rows, horizon: theory.plan.iterations(), last_wrong: Vectors::zeros(1, runs) }
    }

    /// The iteration from which a run that reached the horizon was always right, if there is one.
    /// `wrong_at` is an iteration at which it is known to have been wrong, or 0.
    pub fn identified_at(&self, run: usize, wrong_at: usize) -> Option<usize> {
        let last_wrong = wrong_at.max(self.last_wrong.get(run, 0) as usize);
        (last_wrong < self.horizon).then_some(last_wrong + 1)
    }
}

impl Observer for Identification {
    fn next_look(&self, batch: &Batch) -> Option<usize> {
        let next = batch.still_until.max(batch.k + 1).min(self.horizon);
        (batch.k < next && !self.rows.is_empty()).then_some(next)
    }

    fn look(&mut self, Runs { batch, .. }: &mut Runs) {
        let k = batch.k as f64;
        for &(row, is_active) in &self.rows {
            let update = |last: f64, [y]: [f64; 1]| {
                let is_right = if is_active { y.abs() > 0.0 } else { y == 0.0 };
                if is_right { last } else { k }
            };
            lanewise(self.last_wrong.entry_mut(0), [batch.y.entry(row)], &update);
        }
    }
}

/// All of a problem's rows at one point.
pub(super) struct RowsAt<'a> {
    active: &'a ActiveRows,
    x: &'a [f64],
    /// r(x).
    values: Vec<f64>,
    jacobian: Vec<f64>,
}

impl<'a> RowsAt<'a> {
    pub fn new(problem: &dyn Problem, active: &'a ActiveRows, x: &'a [f64]) -> Self {
        let mut c = vec![0.0; problem.constraint_count()];
        let mut jacobian = vec![0.0; c.len() * x.len()];
        problem.constraints(x, &mut c, &mut jacobian);
        Self { active, x, values: active.limits().values(&c, x).collect(), jacobian }
    }

    /// ‖v‖.
    pub fn infeasibility(&self) -> f64 {
        self.distance_from_limits(|_| 0.0)
    }

    /// ‖r − clip(r + shift)‖.
    fn distance_from_limits(&self, shift: impl Fn(usize) -> f64) -> f64 {
        let gap = |(row, &value): (usize, &f64)| {
            let [low, high] = self.active.limits().row(row);
            value - (value + shift(row)).max(low).min(high)
        };
        norm(&self.values.iter().enumerate().map(gap).collect::<Vec<_>>())
    }

    /// ‖(∇f + Jᵀy + z, r − clip(r + (y, z)))‖. The second part is 0 just where the rows are met and
    /// complementary to the multiplier, and for equations it is c.
    pub fn kkt_residual(&self, gradient: &[f64], multipliers: &[f64]) -> f64 {
        let (y, z) = multipliers.split_at(self.active.limits().constraint_count());
        let mut stationarity = gradient.to_vec();
        self.jacobian
            .chunks(self.x.len())
            .zip(y)
            .for_each(|(row, &y)| axpy(y, row, &mut stationarity));
        axpy(1.0, z, &mut stationarity);
        norm(&stationarity).hypot(self.distance_from_limits(|row| multipliers[row]))
    }

    /// Where a multiplier says that a row is held: at the limit of its sign, if it is larger than
    /// the slack there. A small remnant in an average does not make a distant row active.
    fn told_by(&self, row: usize, multiplier: f64) -> Side {
        let [low, high] = self.active.limits().row(row);
        let value = self.values[row];
        if multiplier > (high - value).max(0.0) {
            Side::High
        } else if multiplier < (low - value).min(0.0) {
            Side::Low
        } else {
            Side::Free
        }
    }

    /// How many inequalities a multiplier misjudges.
    pub fn sign_errors(&self, multipliers: &[f64]) -> f64 {
        let is_wrong = |&(row, side): &(usize, Side)| self.told_by(row, multipliers[row]) != side;
        self.active.inequalities().filter(is_wrong).count() as f64
    }

    /// How many inequalities are wrong in the working set of a run's own multiplier.
    pub fn working_set_errors(&self, multipliers: &[f64]) -> usize {
        let is_wrong = |&(row, side): &(usize, Side)| {
            let [low, high] = self.active.limits().row(row);
            let multiplier = multipliers[row];
            // Noise can flip a sign. That is believed only in the quarter next to the active limit.
            let is_opposite = side.sign() * multiplier < 0.0
                && side.sign() * (2.0 * self.values[row] - low - high) < 0.5 * (high - low)
                && (high - low).is_finite();
            (multiplier == 0.0) != (side == Side::Free) || is_opposite || multiplier.is_nan()
        };
        self.active.inequalities().filter(is_wrong).count()
    }

    /// Whether a row with two limits has the other one's sign. The multiplier cannot tell if noise
    /// did that, or if the step crosses to that limit and so is not the active set's.
    pub fn may_hold_another_limit(&self, multipliers: &[f64]) -> bool {
        self.active.inequalities().any(|(row, side)| {
            let [low, high] = self.active.limits().row(row);
            side.sign() * multipliers[row] < 0.0 && (high - low).is_finite()
        })
    }

    /// Whether Algorithm 1 on the active rows is the method here: those rows leave a step with
    /// θ = 1, and either the run or the exact `gradient` chooses them.
    pub fn is_on_active_set(&self, gradient: &[f64], run_is_right: bool) -> bool {
        let limits = self.active.limits();
        if limits.only_equations() {
            return true;
        }
        let mut subproblem = Subproblem::new(limits);
        subproblem.set_working_set(self.active.working_set());
        let c = &self.values[..limits.constraint_count()];
        let solved = subproblem
            .linearise(self.x, c, &self.jacobian)
            .and_then(|()| subproblem.solve_with(1.0, gradient));
        solved.is_ok() && (run_is_right || subproblem.working_set() == self.active.working_set())
    }

    /// Reports the metrics of [`Metric::OF_ACTIVE_SET`].
    pub fn measure(&self, at: &Checkpoint, mut report: impl FnMut(Metric, f64)) {
        let gap = |&row: &usize| {
            self.values[row] - self.active.working_set()[row].of(self.active.limits().row(row))
        };
        report(
            Metric::ActiveResidual,
            norm(&self.active.rows().iter().map(gap).collect::<Vec<_>>()),
        );
        report(Metric::WorkingSetErrors, self.working_set_errors(&at.y) as f64);
        report(Metric::YSignErrors, self.sign_errors(&at.y));
        report(Metric::YAverageSignErrors, self.sign_errors(&at.y_average));
        report(
            Metric::YTailSignErrors,
            at.y_tail.as_ref().map_or(f64::NAN, |y| self.sign_errors(y)),
        );
    }
}
