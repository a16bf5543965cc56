//! The likely reason why a search found no KKT point.

use crate::numeric::Error;
use crate::numeric::linalg::{moved, norm, singular_range};
use crate::problem::{Point, Problem};

pub(super) const DEGENERATE: &str = "the constraints' gradients become dependent or vanish where the search ends, so the \
                          multipliers do not exist or are not unique";

pub(super) fn diagnose(problem: &dyn Problem, point: &Point) -> Error {
    let (size, violation, f) = (norm(&point.x), norm(&point.c), point.f);
    let (sigma_min, sigma_max) = singular_range(&point.jacobian_matrix());
    let cause = if size > 1e6 || f < -1e15 {
        format!(
            "the search ran off to ‖x‖ = {size:.1e} with f = {f:.1e}, so the problem is probably unbounded"
        )
    } else if !reaches_the_constraints(problem, point.clone()) {
        format!(
            "the constraint violation stalled at {violation:.1e}, so the problem is probably infeasible; if \
             it is not, try a start nearer to the constraints"
        )
    } else if violation < 1e-6 && sigma_min < 1e-4 * sigma_max.max(1.0) {
        DEGENERATE.into()
    } else {
        format!(
            "the search was still moving at ‖x‖ = {size:.1e} with f = {f:.3e}, so the problem is probably \
             unbounded, or has its infimum at a kink, at infinity or on the edge of its domain"
        )
    };
    Error::NoSolution(cause)
}

/// Whether Gauss–Newton steps on the constraints alone satisfy them. If so, it was the objective
/// that held the search back.
fn reaches_the_constraints(problem: &dyn Problem, mut point: Point) -> bool {
    for _ in 0..50 {
        if norm(&point.c) <= 1e-6 * (1.0 + norm(&point.x)) {
            return true;
        }
        let Some(factor) = point.factor() else { break };
        let (mut d, mut y) = (vec![0.0; point.x.len()], point.c.clone());
        factor.project(&point.c, &mut d, &mut y);
        let mut trials =
            (0..20).map(|halvings| Point::at(problem, &moved(&point.x, 0.5f64.powi(halvings), &d)));
        let Some(nearer) = trials.find(|trial| norm(&trial.c) < norm(&point.c)) else { break };
        point = nearer;
    }
    false
}
