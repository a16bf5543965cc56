//! The path that the method takes with exact gradients and short steps.

use crate::numeric::linalg::{distance, dot, moved, norm, norm_1, scaled};
use crate::numeric::{Error, Stream};
use crate::problem::{Point, Problem};

const STEPS: usize = 300;

/// Follows the direction of H = I from `start`. Returns the end, and points along the way.
pub(super) fn follow(
    problem: &dyn Problem,
    start: &[f64],
) -> Result<(Point, Vec<Vec<f64>>), Error> {
    let mut path = vec![start.to_vec()];
    let mut point = regular_neighbour(problem, start)?;
    let mut alpha = 0.2;
    let mut y = point.c.clone();
    for _ in 0..STEPS {
        let Some(factor) = point.factor() else { break };
        let mut d = scaled(-1.0, &point.gradient);
        factor.project(&point.c, &mut d, &mut y);
        let length = norm(&d);
        let size = 1.0 + norm(&point.x);
        if length < 1e-4 * size {
            break;
        }
        // Any τ under 1/‖y‖ makes d a descent direction of the merit function.
        let tau = 0.5 / (norm(&y) + 1e-8);
        let slope = tau * dot(&point.gradient, &d) - norm_1(&point.c);
        alpha = f64::min(2.0 * alpha, 0.2).min(0.03 * size / length);
        let accepted = (0..40).find_map(|halvings| {
            let alpha = alpha * 0.5f64.powi(halvings);
            let trial = Point::at(problem, &moved(&point.x, alpha, &d));
            let falls = trial.merit(tau) <= point.merit(tau) + 0.25 * alpha * slope;
            (trial.is_finite() && falls && trial.factor().is_some()).then_some((alpha, trial))
        });
        let Some(next) = accepted else { break };
        (alpha, point) = next;
        if path.last().is_some_and(|last| distance(last, &point.x) > 0.02 * size) {
            path.push(point.x.clone());
        }
    }
    Ok((point, path))
}

/// The point itself if J has full rank there, or else a nearby one at which it has.
fn regular_neighbour(problem: &dyn Problem, x: &[f64]) -> Result<Point, Error> {
    let mut stream = Stream::new(0, "regular neighbour", 0);
    let nearby = (1..=20).map(|i| moved(x, 0.01 * f64::from(i), &stream.normals(x.len())));
    let mut dependent = 0;
    for x in std::iter::once(x.to_vec()).chain(nearby) {
        let point = Point::at(problem, &x);
        match point.factor() {
            _ if !point.is_finite() => {}
            Some(_) => return Ok(point),
            None => dependent = point.dependent_constraint().unwrap_or(0),
        }
    }
    Err(Error::NoSolution(format!(
        "the Jacobian lacks full rank at the start and all around it: the gradient of constraint {} is \
         zero or a combination of those before it, so it is redundant or contradicts them",
        dependent + 1
    )))
}
