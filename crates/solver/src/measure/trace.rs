//! A run, shown iteration by iteration.

use std::ops::ControlFlow;

use crate::method::{Batch, Frame, Observer, Oracle, Runs, Solver};
use crate::numeric::{Status, Stream};

/// One iteration of a trace, in the problem's own coordinates.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct TraceStep {
    /// The iteration, from 1.
    pub k: usize,
    /// α_k.
    pub alpha: f64,
    /// x_k.
    pub x: Vec<f64>,
    /// g_k.
    pub gradient: Vec<f64>,
    /// y_k.
    pub y: Vec<f64>,
    /// z_k. It is empty if no variable has a bound.
    pub z: Vec<f64>,
    /// What the run has cost up to the end of this iteration, in plain draws of the gradient.
    pub cost: f64,
}

struct Tracer<'a, F> {
    frame: Frame<'a>,
    constraints: usize,
    draw_cost: f64,
    last: usize,
    visit: F,
}

impl<F: FnMut(TraceStep) -> ControlFlow<()>> Observer for Tracer<'_, F> {
    fn next_look(&self, batch: &Batch) -> Option<usize> {
        (batch.k < self.last).then_some(batch.k + 1)
    }

    fn look(&mut self, runs: &mut Runs) {
        let (cost, batch) = runs.cost();
        let mut y = self.frame.multiplier_to_user(batch.y.only());
        let z = y.split_off(self.constraints);
        let step = TraceStep {
            k: batch.k,
            alpha: batch.alpha.get(0, 0),
            x: self.frame.to_user(batch.x.only()),
            gradient: self.frame.to_user(batch.g.only()),
            y,
            z,
            cost: cost.get(0, Oracle::TERMS) / self.draw_cost,
        };
        if batch.is_running(0) && (self.visit)(step).is_break() {
            self.last = 0;
        }
    }
}

/// Shows each iteration up to `last` to `visit`, until that breaks or the run ends.
pub(super) fn trace(
    solver: &Solver,
    start: &[f64],
    last: usize,
    stream: Stream,
    visit: impl FnMut(TraceStep) -> ControlFlow<()>,
) -> Status {
    let draw_cost = solver.noise.cost(solver.problem.term_count());
    let mut runs = solver.start(start, &[stream]);
    let constraints = solver.problem.constraint_count();
    runs.observe(&mut [&mut Tracer { frame: solver.frame(), constraints, draw_cost, last, visit }]);
    runs.batch.ends[0].map_or(Status::Ok, |(status, _)| status)
}
