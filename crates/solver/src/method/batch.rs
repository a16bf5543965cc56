//! Runs that take each iteration together.

use std::cell::Cell;

use super::{Oracle, StepSize, Terms};
use crate::numeric::{Status, Stream, Vectors};
use crate::problem::Subproblem;

/// Iteration k of a batch of runs, as a [`BatchMethod`](super::BatchMethod) sees it.
///
/// The method sets `g`, `y` and `next`, and may change `alpha`. The run records them with `x`. A
/// run that has stopped keeps its place, and holds NaN.
#[non_exhaustive]
pub struct Batch {
    /// x_k.
    pub x: Vectors,
    /// g_k, the estimate of ∇f(x_k) that the step is made from.
    pub g: Vectors,
    /// The direction d_k, for [`Self::take_step`].
    pub d: Vectors,
    /// y_k, followed by the bounds' multipliers z_k if any variable has a bound.
    pub y: Vectors,
    /// x_{k+1}.
    pub next: Vectors,
    /// β_k, the schedule that falls from 1.
    pub beta: Vectors,
    /// α_k. Each iteration begins with Algorithm 1's prescribed one.
    pub alpha: Vectors,
    /// The merit parameter τ_k, which an adaptive rule lowers.
    pub tau: Vectors,
    /// The ratio parameter ξ_k, likewise.
    pub xi: Vectors,
    pub(crate) k: usize,
    /// 1 for a run that goes on, and 0 in every other lane.
    pub(crate) live: Vectors,
    /// Why and at which iteration each run stopped, if it has.
    pub(crate) ends: Vec<Option<(Status, usize)>>,
    pub(super) running: usize,
    pub(super) rule: StepSize,
    /// How far each run's own k is behind, once runs have been taken up again at different places.
    pub(super) lags: Vec<usize>,
    pub(super) has_read_k: Cell<bool>,
    pub(crate) still_until: usize,
    indices: Vec<u64>,
}

impl Batch {
    /// Before the first iteration. `start` is in working coordinates.
    pub(super) fn new(
        start: &[f64],
        multipliers: usize,
        rule: StepSize,
        streams: &[Stream],
    ) -> Self {
        let runs = streams.len();
        let zeros = |len| Vectors::zeros(len, runs);
        let mut next = zeros(start.len());
        // Arithmetic on NaN is never slow, as it can be on what else a spare lane might come to hold.
        next.fill(f64::NAN);
        let mut live = zeros(1);
        for run in 0..runs {
            next.write(run, start);
            live.write(run, &[1.0]);
        }
        Self {
            x: zeros(start.len()),
            g: zeros(start.len()),
            d: zeros(start.len()),
            y: zeros(multipliers),
            next,
            beta: zeros(1),
            alpha: zeros(1),
            tau: Vectors::repeated(&[rule.tau], runs),
            xi: Vectors::repeated(&[rule.xi], runs),
            k: 0,
            live,
            ends: vec![None; runs],
            running: runs,
            rule,
            lags: Vec::new(),
            has_read_k: Cell::new(false),
            still_until: 0,
            indices: streams.iter().map(|stream| stream.0.get_stream()).collect(),
        }
    }

    /// k, from 1.
    pub fn k(&self) -> usize {
        self.has_read_k.set(true);
        self.k
    }

    /// The number of runs, those that have stopped included.
    pub fn runs(&self) -> usize {
        self.ends.len()
    }

    /// The number that a run has in its study, which [`Stream::new`] was given.
    pub fn index(&self, run: usize) -> u64 {
        self.indices[run]
    }

    /// Whether a run goes on.
    #[inline(always)]
    pub fn is_running(&self, run: usize) -> bool {
        self.ends[run].is_none()
    }

    /// Ends one run at this iteration. It is kept with that status, and `Ok` counts as `Incomplete`,
    /// since the run falls short of the horizon.
    #[cold]
    pub fn stop(&mut self, run: usize, status: Status) {
        if self.is_running(run) {
            let status = if status == Status::Ok { Status::Incomplete } else { status };
            self.ends[run] = Some((status, self.k));
            self.live.write(run, &[0.0]);
            self.running -= 1;
        }
    }

    /// x_{k+1} = x_k + α_k d_k.
    #[inline(always)]
    pub fn take_step(&mut self) {
        if self.runs() == 1 {
            let alpha = self.alpha.only()[0];
            let each = self.next.only_mut().iter_mut().zip(&**self.x.only()).zip(&**self.d.only());
            return each.for_each(|((next, x), d)| *next = x + alpha * d);
        }
        self.next.set([&self.x, &self.alpha, &self.d], |[x, alpha, d]| x + alpha * d);
    }

    /// If the settings ask for the adaptive rule, sets α_k, τ_k and ξ_k from the oracle's latest
    /// [`Oracle::kkt_step`].
    #[inline(always)]
    pub fn adapt_step_size(&mut self, oracle: &Oracle) {
        self.adapt(|_, run| oracle.terms(run));
    }

    #[inline(always)]
    pub(super) fn adapt(&mut self, mut terms: impl FnMut(&Self, usize) -> Terms) {
        if self.rule.is_adaptive() {
            self.adapt_each_run(&mut terms);
        }
    }

    #[inline(never)]
    fn adapt_each_run(&mut self, terms: &mut impl FnMut(&Self, usize) -> Terms) {
        for run in 0..self.runs() {
            let mut rule = self.rule;
            rule.tau = self.tau.get(run, 0);
            rule.xi = self.xi.get(run, 0);
            self.alpha.entry_mut(0)[run] = rule.adapt(self.beta.get(run, 0), terms(self, run));
            self.tau.entry_mut(0)[run] = rule.tau;
            self.xi.entry_mut(0)[run] = rule.xi;
        }
    }

    /// Sets `weights` to b_k = min(1, max(k^−power, 2β_k)), that of g_k in a running average.
    #[inline(always)]
    pub fn average_weights(&self, power: f64, weights: &mut Vectors) {
        if self.lags.is_empty() {
            return weights.fill(Subproblem::average_weight(self.k, self.beta.get(0, 0), power));
        }
        for (run, lag) in self.lags.iter().enumerate() {
            let k = self.k.wrapping_sub(*lag);
            weights.entry_mut(0)[run] = Subproblem::average_weight(k, self.beta.get(run, 0), power);
        }
    }

    /// Says that iterations k + 1 to `last` would all have this iteration's `next` for x, and change
    /// nothing. They are then counted without being made, as suits a log that leaves them out.
    pub fn stand_still_until(&mut self, last: usize) {
        self.still_until = last;
    }

    /// Moves on to the next k.
    #[inline(always)]
    pub(super) fn begin_iteration(&mut self) {
        self.k += 1;
        std::mem::swap(&mut self.x, &mut self.next);
        if self.runs() == 1 {
            let beta = self.rule.schedule.beta(self.k);
            self.beta.only_mut().quads_mut()[0].0[0] = beta;
            self.alpha.only_mut().quads_mut()[0].0[0] = self.rule.alpha_1 * beta;
        }
    }

    /// Sets β_k and α_k, which [`Self::begin_iteration`] does only for a run that is alone.
    #[inline(always)]
    pub(super) fn set_steps(&mut self) {
        if !self.lags.is_empty() {
            self.set_lagging_steps();
        } else if self.runs() > 1 {
            let beta = self.rule.schedule.beta(self.k);
            self.beta.fill(beta);
            self.alpha.fill(self.rule.alpha_1 * beta);
        }
    }

    #[inline(never)]
    fn set_lagging_steps(&mut self) {
        for (beta, lag) in self.beta.entry_mut(0).iter_mut().zip(&self.lags) {
            *beta = self.rule.schedule.beta(self.k.wrapping_sub(*lag));
        }
        self.alpha.set([&self.beta], |[beta]| self.rule.alpha_1 * beta);
    }
}
