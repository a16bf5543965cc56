//! The oracle where there are inequalities or bounds.
//!
//! The working set comes from the subproblem on an average of the gradients, since a single one
//! would bias it. The kernel tries the working set that is expected, for all the runs at once, and a
//! run that it does not fit gets the whole subproblem.

use std::borrow::Cow;

use super::Oracle;
use crate::method::{Batch, Limited, Solver};
use crate::numeric::Vectors;
use crate::problem::{Side, Subproblem};

/// What a run carries from one subproblem to the next.
pub(super) struct Averaging {
    /// b_k, the weight of g_k in ḡ_k.
    pub weight: Vectors,
    pub mean: Vectors,
}

/// The general algebra, for one run at a time.
pub(super) struct Subproblems<'a> {
    /// With the H of the settings.
    pub step: Limited<'a>,
    /// With H = I.
    pub plain: Subproblem,
    /// Each run's latest working set, as the sign of each row's multiplier.
    pub working: Vectors,
    sides: Vec<Side>,
}

impl<'a> Subproblems<'a> {
    pub fn new(solver: &'a Solver, runs: usize) -> Self {
        let Solver { problem, curvature, settings, limits, .. } = solver;
        Self {
            step: Limited::new(&**problem, curvature, settings),
            plain: Subproblem::new(limits),
            working: Vectors::zeros(limits.row_count(), runs),
            sides: vec![Side::Free; limits.row_count()],
        }
    }

    /// Does `work` with the subproblem that `choose` picks, from a run's own working set.
    pub fn resume<T>(
        &mut self,
        run: usize,
        choose: fn(&mut Self) -> &mut Subproblem,
        work: impl FnOnce(&mut Self) -> T,
    ) -> T {
        let mut sides = std::mem::take(&mut self.sides);
        read_sides(&self.working, run, &mut sides);
        choose(self).set_working_set(&sides);
        let outcome = work(self);
        sides.copy_from_slice(choose(self).working_set());
        write_sides(&sides, run, &mut self.working);
        self.sides = sides;
        outcome
    }
}

pub(in crate::method) fn read_sides(signs: &Vectors, run: usize, sides: &mut [Side]) {
    for (row, side) in sides.iter_mut().enumerate() {
        *side = match signs.get(run, row) {
            0.0 => Side::Free,
            ..0.0 => Side::Low,
            _ => Side::High,
        };
    }
}

pub(in crate::method) fn write_sides(sides: &[Side], run: usize, signs: &mut Vectors) {
    sides.iter().enumerate().for_each(|(row, side)| signs.entry_mut(row)[run] = side.sign());
}

impl Oracle<'_> {
    /// Solves Algorithm 1's system at `x` with the gradient `g`, for the direction `d` and for the
    /// multiplier `y` that the settings ask for. H is that of the settings too.
    ///
    /// With inequalities or bounds the system is that of the working set, which is found from a
    /// running average of the gradients that are given here.
    #[inline(always)]
    pub fn kkt_step(&mut self, x: &Vectors, g: &Vectors, d: &mut Vectors, y: &mut Vectors) {
        match self.averaging.take() {
            None => self.solve_step(x, g, None, d, y),
            Some(mut averaging) => {
                let Averaging { weight, mean } = &mut *averaging;
                mean.update([g, weight], |mean, [g, weight]| mean + weight * (g - mean));
                weight.fill(0.0);
                self.solve_step(x, g, Some(mean), d, y);
                self.averaging = Some(averaging);
            }
        }
    }

    /// Minimises gᵀd + ½dᵀHd on the constraints and bounds, linearised at `x`, for this very `g`.
    /// With equations alone this is [`Self::kkt_step`].
    #[inline(always)]
    pub fn subproblem(&mut self, x: &Vectors, g: &Vectors, d: &mut Vectors, y: &mut Vectors) {
        self.solve_step(x, g, None, d, y);
    }

    /// Sets `violation` to c less the nearest value within its limits, at the latest point of
    /// [`Self::constraints`].
    #[inline(always)]
    pub fn violation(&self, violation: &mut Vectors) {
        let [low, high] = &self.constraint_limits;
        violation
            .set([self.constraint_values(), low, high], |[c, low, high]| c - c.max(low).min(high));
    }

    /// Clips x_{k+1} to the bounds, which is done in any case. The step that is taken away, over α_k
    /// and times `scale`, becomes the multiplier of the bound.
    #[inline(always)]
    pub fn clip_step(&self, at: &mut Batch, scale: f64) {
        if self.ranges.is_some() {
            self.clip_and_credit(at, scale);
        }
    }

    #[inline(never)]
    fn clip_and_credit(&self, at: &mut Batch, scale: f64) {
        let Solver { problem, limits, .. } = self.solver;
        let (n, m) = (limits.variable_count(), limits.constraint_count());
        (m..at.y.len()).for_each(|row| at.y.entry_mut(row).fill(0.0));
        let mut jacobian = Vec::new();
        for (j, [low, high]) in (0..n).map(|j| (j, limits.range(j))) {
            for run in 0..at.runs() {
                let unclipped = at.next.get(run, j);
                let side = usize::from(unclipped > high);
                if !(unclipped < low || unclipped > high) {
                    continue;
                }
                let limit = [low, high][side];
                at.next.entry_mut(j)[run] = limit;
                let push = scale * (unclipped - limit) / at.alpha.get(run, 0);
                // The limit may be that of a constraint on this variable alone.
                let sets_it = |&i: &usize| {
                    problem
                        .constraint_as_bound(i)
                        .is_some_and(|(of, range)| of == j && range[side] == limit)
                };
                if problem.bounds(j)[side] == limit {
                    at.y.entry_mut(m + j)[run] = push;
                } else if let Some(i) = (0..m).find(sets_it) {
                    jacobian.resize(m * n, 0.0);
                    self.jacobian(run, &mut jacobian);
                    at.y.entry_mut(i)[run] += push / jacobian[i * n + j];
                }
            }
        }
    }

    #[inline(always)]
    pub(in crate::method) fn clip(&self, x: &mut Vectors) {
        if let Some([low, high]) = &self.ranges {
            x.update([low, high], |x, [low, high]| {
                if x < low {
                    low
                } else if x > high {
                    high
                } else {
                    x
                }
            });
        }
    }

    /// `x` within the bounds, outside which nothing is ever evaluated.
    #[inline(always)]
    pub(super) fn within_bounds<'x>(&self, x: &'x Vectors) -> Cow<'x, Vectors> {
        if self.ranges.is_none() || self.solver.algorithm.is_algorithm_1() {
            return Cow::Borrowed(x);
        }
        self.clipped(x)
    }

    #[inline(never)]
    fn clipped<'x>(&self, x: &Vectors) -> Cow<'x, Vectors> {
        let mut x = x.clone();
        self.clip(&mut x);
        Cow::Owned(x)
    }
}
