//! All that a method may learn of the problem, for every run of a batch, with a count of it.

mod additive;
mod constraints;
mod kernel;
mod limits;
mod linearisation;
mod samples;

pub(crate) use kernel::Kernel;
use limits::Averaging;
pub(super) use limits::{read_sides, write_sides};
use linearisation::Linearisation;
pub use samples::Sample;
use samples::Samples;

use super::{Batch, Solver};
use crate::numeric::simd::Processor;
use crate::numeric::{Status, Stream, Vectors};

/// Gives a method sampled derivatives of f, and the constraints with their linear algebra.
///
/// Each call serves every run of the batch. Fresh samples come from a run's own stream, so methods
/// that ask alike get the same numbers, and comparisons are paired. A run whose answer is not
/// finite, or whose system is singular, gets NaN and stops at this iteration.
///
/// Costs are in plain draws, which are the gradients that the study's noise describes. A value
/// costs what the gradient on its sample does, and a Hessian n times that. c and J at a new point
/// are counted apart, and the linear algebra is free.
pub struct Oracle<'a> {
    solver: &'a Solver,
    samples: Samples<'a>,
    constraints: Linearisation<'a>,
    roll: Roll,
    processor: Processor,
    is_always_alone: bool,
    /// Algorithm 1 never asks twice at one point, and measuring is not charged, so neither needs
    /// points to be compared.
    counts_each_call: bool,
    cost: Vectors,
    /// For runs on a problem with more than equations.
    averaging: Option<Box<Averaging>>,
    /// The low and the high limit of each constraint, and of each variable if any has one.
    constraint_limits: [Vectors; 2],
    ranges: Option<[Vectors; 2]>,
}

/// Which runs are served.
struct Roll {
    /// 1 for a run that goes on, and 0 in every other lane.
    live: Vectors,
    /// Those of them that the method asks for.
    wanted: Vectors,
    failures: Vec<(usize, Status)>,
}

impl Roll {
    #[inline(always)]
    fn wants(&self, run: usize) -> bool {
        self.wanted.get(run, 0) != 0.0
    }

    /// The points of the runs that are wanted, end to end.
    #[inline(never)]
    fn points(&self, x: &Vectors) -> Vec<f64> {
        let runs = (0..x.runs()).filter(|&run| self.wants(run));
        runs.flat_map(|run| (0..x.len()).map(move |j| x.get(run, j))).collect()
    }

    #[cold]
    fn fail<const N: usize>(&mut self, run: usize, status: Status, answers: [&mut Vectors; N]) {
        self.failures.push((run, status));
        self.live.write(run, &[0.0]);
        self.wanted.write(run, &[0.0]);
        for answer in answers {
            answer.write(run, &vec![f64::NAN; answer.len()]);
        }
    }

    /// Stops the runs whose answer is not finite.
    #[inline(always)]
    fn require_finite(&mut self, answer: &mut Vectors) {
        if answer.any(&self.wanted, |entry| !entry.is_finite()) {
            for run in 0..answer.runs() {
                if self.wants(run) && !answer.of(run).iter().all(|entry| entry.is_finite()) {
                    self.fail(run, Status::Domain, [&mut *answer]);
                }
            }
        }
    }
}

impl<'a> Oracle<'a> {
    /// The rows of [`Self::cost`]: the gradients of single terms, the calls that were for something
    /// exact of f, and the evaluations of c and J.
    pub(crate) const TERMS: usize = 0;
    pub(crate) const EXACT: usize = 1;
    pub(crate) const CONSTRAINTS: usize = 2;

    pub(crate) fn new(solver: &'a Solver, streams: &[Stream]) -> Self {
        Self::with(solver, streams.len(), streams)
    }

    /// One that has nothing to sample from, with which to measure runs.
    pub(crate) fn exact(solver: &'a Solver, runs: usize) -> Self {
        Self::with(solver, runs, &[])
    }

    fn with(solver: &'a Solver, runs: usize, streams: &[Stream]) -> Self {
        let mask = Vectors::zeros(1, runs);
        let limits = &solver.limits;
        let n = limits.variable_count();
        let both_ends = |intervals: &[[f64; 2]]| {
            [0, 1].map(|end| {
                Vectors::repeated(&intervals.iter().map(|ends| ends[end]).collect::<Vec<_>>(), runs)
            })
        };
        let rows: Vec<_> = (0..limits.constraint_count()).map(|i| limits.row(i)).collect();
        let ranges: Vec<_> = (0..n).map(|j| limits.range(j)).collect();
        let averaging = (!limits.only_equations() && !streams.is_empty())
            .then(|| Box::new(Averaging { weight: mask.clone(), mean: Vectors::zeros(n, runs) }));
        Self {
            solver,
            processor: if runs == 1 { solver.processor.narrowed() } else { solver.processor },
            counts_each_call: streams.is_empty() || solver.algorithm.is_algorithm_1(),
            is_always_alone: solver.kernel().is_none()
                && solver.problem.batched().is_none()
                && runs == 1,
            samples: Samples::new(solver, runs, streams),
            constraints: Linearisation::new(solver, runs),
            roll: Roll { live: mask.clone(), wanted: mask, failures: Vec::new() },
            cost: Vectors::zeros(3, runs),
            averaging,
            constraint_limits: both_ends(&rows),
            ranges: ranges
                .as_flattened()
                .iter()
                .any(|end| end.is_finite())
                .then(|| both_ends(&ranges)),
        }
    }

    /// For the rest of this iteration, serves and charges only the runs whose entry in `runs` is not
    /// zero, or with `None` all of them again. The others' answers mean nothing.
    #[inline(always)]
    pub fn only(&mut self, runs: Option<&Vectors>) {
        let Roll { live, wanted, .. } = &mut self.roll;
        wanted.set(
            [live, runs.unwrap_or(live)],
            |[live, asked]| if asked == 0.0 { 0.0 } else { live },
        );
    }

    /// Whether a run goes on, has met no failure in this iteration, and is not left out by [`Self::only`].
    #[inline(always)]
    pub fn serves(&self, run: usize) -> bool {
        self.roll.wants(run)
    }

    /// Clears the entries of `runs` that are for a run which is not served.
    #[inline(always)]
    pub(super) fn keep_wanted(&self, runs: &mut Vectors) {
        runs.update([&self.roll.wanted], |run, [wanted]| run * wanted);
    }

    /// Charges for work that was done elsewhere, in plain draws.
    pub fn charge(&mut self, draws: f64) {
        self.add(Self::TERMS, draws * self.draw_cost());
    }

    /// The size of a plain draw: its rows, or else 1.
    pub fn plain_size(&self) -> usize {
        self.solver.noise.size()
    }

    /// What one plain draw costs, in gradients of single terms.
    pub(crate) fn draw_cost(&self) -> f64 {
        self.samples.draw_cost
    }

    pub(crate) fn cost(&self) -> &Vectors {
        &self.cost
    }

    /// Runs that never share a batch take their steps with fused products, and stored ones replay so.
    #[inline(always)]
    pub(super) fn fusing_processor(&self) -> Option<Processor> {
        self.is_always_alone.then_some(self.processor)
    }

    pub(crate) fn processor(&self) -> Processor {
        self.processor
    }

    #[inline(always)]
    pub(super) fn add(&mut self, row: usize, price: f64) {
        let wanted = [self.roll.wanted.entry(0)];
        let add = |cost, [wanted]: [f64; 1]| cost + price * wanted;
        crate::numeric::vectors::lanewise(self.cost.entry_mut(row), wanted, &add);
    }

    /// Serves the `live` runs from now on, and returns why the first run that failed did so.
    #[inline(always)]
    pub(crate) fn begin(&mut self, live: &Vectors) -> Option<Status> {
        self.roll.live.set([live], |[live]| live);
        self.roll.wanted.set([live], |[live]| live);
        let first = self.roll.failures.first().map(|&(_, status)| status);
        self.roll.failures.clear();
        first
    }

    /// Sets the one entry of each run that has failed to +∞.
    #[inline(always)]
    pub(crate) fn mark_failures(&self, errors: &mut Vectors) {
        self.roll.failures.iter().for_each(|&(run, _)| errors.write(run, &[f64::INFINITY]));
    }

    /// What it carries from one iteration to the next, besides its place in the streams.
    pub(super) fn memory(&mut self) -> impl Iterator<Item = &mut Vectors> {
        let mean = self.averaging.iter_mut().map(|averaging| &mut averaging.mean);
        mean.chain(self.constraints.subproblems.iter_mut().map(|all| &mut all.working))
    }

    #[inline(always)]
    pub(super) fn begin_iteration(&mut self, at: &Batch) {
        self.begin(&at.live);
        if let Some(averaging) = &mut self.averaging {
            at.average_weights(self.solver.settings.average_power, &mut averaging.weight);
        }
    }

    /// Keeps x_{k+1} within its bounds, and stops the runs that failed in this iteration.
    #[inline(always)]
    pub(super) fn end_iteration(&mut self, at: &mut Batch) {
        self.clip(&mut at.next);
        for &(run, status) in &self.roll.failures {
            at.stop(run, status);
        }
        if at.running < at.runs() {
            at.next.update([&at.live], |x, [live]| if live == 0.0 { f64::NAN } else { x });
        }
    }
}
