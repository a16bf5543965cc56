//! A run, shown iteration by iteration.

use std::ops::ControlFlow;

use super::Tally;
use crate::method::Solver;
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
}

/// Shows each iteration to `visit`, with the run's extra cost, until that breaks or the run ends.
pub(super) fn trace(
    solver: &Solver,
    start: &[f64],
    iterations: usize,
    stream: Stream,
    mut visit: impl FnMut(TraceStep, f64) -> ControlFlow<()>,
) -> Status {
    let (mut run, frame) = (solver.start::<Tally>(start, stream), solver.frame());
    for k in 1..=iterations {
        if let Err(status) = run.step_once() {
            return status;
        }
        let now = &run.now;
        let (x, gradient, y) =
            (frame.to_user(&now.x), frame.to_user(&now.g), frame.multiplier_to_user(&now.y));
        if visit(TraceStep { k, alpha: now.alpha, x, gradient, y }, now.extra_cost).is_break() {
            break;
        }
    }
    Status::Ok
}
