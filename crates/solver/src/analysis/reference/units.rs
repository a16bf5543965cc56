//! Units in which the search's tolerances mean the same for every problem.

use std::ops::RangeInclusive;
use std::sync::Arc;

use crate::numeric::linalg::{dot, norm};
use crate::problem::{Point, Problem, Scaled};

/// A function whose slope is in this range keeps its units.
const ORDINARY: RangeInclusive<f64> = 1e-2..=1e3;

/// The problem with every constraint of ordinary size near `x`, and with `objective` f as well.
pub(super) fn ordinary(problem: &Arc<dyn Problem>, x: &[f64], objective: bool) -> Scaled {
    let n = x.len();
    let point = Point::at(&**problem, x);
    // A gradient that happens to vanish at x says nothing, so its change over a unit step counts.
    let factor = |gradient: &[f64], hessian: &[f64]| {
        let slope = norm(gradient).max(dot(hessian, hessian).sqrt());
        if slope.is_normal() && !ORDINARY.contains(&slope) {
            (-slope.log2().round()).exp2()
        } else {
            1.0
        }
    };
    let rows = point.jacobian.chunks(n).enumerate().map(|(i, row)| {
        let entries = problem.constraint_hessian_entries(i, x);
        factor(row, &entries.into_iter().map(|(_, value)| value).collect::<Vec<_>>())
    });
    let constraints = rows.collect();
    let objective = if objective {
        let mut hessian = vec![0.0; n * n];
        problem.objective_hessian(x, &mut hessian);
        // A large f needs no help, since the tolerance grows with its rounding.
        factor(&point.gradient, &hessian).max(1.0)
    } else {
        1.0
    };
    Scaled::new(Arc::clone(problem), objective, constraints)
}
