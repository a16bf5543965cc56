//! What the end of a failed search shows of the reason.

use crate::numeric::Error;
use crate::numeric::linalg::{moved, norm};
use crate::problem::{Limits, Point, Problem, constraint_curvatures};

/// Curvatures this far apart leave the smaller one a few digits at most.
const BADLY_SCALED: f64 = 1e9;

pub(super) fn diagnose(problem: &dyn Problem, point: &Point) -> Error {
    let restored = restore_feasibility(problem, point.clone());
    let violation = norm(&restored.c);
    let is_feasible = violation <= 1e-6 * (1.0 + norm(&restored.x));
    if is_feasible && (norm(&restored.x) > 1e6 || restored.f < -1e15) {
        unbounded(point)
    } else if let Some(error) = bad_scaling(problem, point) {
        error
    } else if !is_feasible {
        Error::NoSolution(format!(
            "the constraint violation stalled at {violation:.1e}, so the problem is probably infeasible; if \
             it is not, try a start nearer to the constraints"
        ))
    } else {
        rank_loss(problem, &restored, 1e-2 * (1.0 + norm(&point.x)))
            .unwrap_or_else(|| no_cause(point))
    }
}

pub(super) fn unbounded(Point { x, f, .. }: &Point) -> Error {
    Error::NoSolution(format!(
        "the search ran off to ‖x‖ = {:.1e} with f = {f:.1e}, so the problem is probably unbounded",
        norm(x)
    ))
}

pub(super) fn unattained(end: &Point, far: &Point) -> Error {
    Error::NoSolution(format!(
        "f is nearly flat where the search ends, at ‖x‖ = {:.1e}, and still slopes down at ‖x‖ = {:.1e}, so \
         its infimum is probably at infinity",
        norm(&end.x),
        norm(&far.x)
    ))
}

pub(super) fn no_cause(Point { x, f, .. }: &Point) -> Error {
    Error::NoSolution(format!(
        "the search stopped short at ‖x‖ = {:.1e} with f = {f:.3e}, and shows no cause; the infimum \
         may be at a kink, at infinity or on the edge of the domain",
        norm(x)
    ))
}

/// The constraint, from 0, that can cost J its rank within `distance` of the point.
pub(super) fn failing_constraint(
    problem: &dyn Problem,
    point: &Point,
    distance: f64,
) -> Option<usize> {
    let Some(split) = point.split() else { return point.dependent_constraint() };
    let decay = split.rank_decay(&constraint_curvatures(problem, std::slice::from_ref(&point.x)));
    let worst = (0..decay.len()).max_by(|&i, &j| decay[i].total_cmp(&decay[j]))?;
    (decay[worst] * distance >= 1.0).then_some(worst)
}

/// The refusal, if there is such a constraint.
pub(super) fn rank_loss(problem: &dyn Problem, point: &Point, distance: f64) -> Option<Error> {
    Some(Error::NoSolution(format!(
        "the Jacobian loses rank where the search ends: the gradient of constraint {} vanishes or becomes \
         dependent on the others, so the multipliers do not exist or are not unique",
        failing_constraint(problem, point, distance)? + 1
    )))
}

/// Compares the variables at the origin too, since a loss can be flat to rounding anywhere else.
pub(super) fn bad_scaling(problem: &dyn Problem, point: &Point) -> Option<Error> {
    let n = point.x.len();
    [point.x.clone(), Limits::of(problem).clipped(&vec![0.0; n])].into_iter().find_map(|x| {
        let mut hessian = vec![0.0; n * n];
        problem.objective_hessian(&x, &mut hessian);
        let curvature = |i: usize| hessian[i * n + i].abs();
        let curved = || (0..n).filter(|&i| curvature(i).is_normal());
        let order = |i: &usize, j: &usize| curvature(*i).total_cmp(&curvature(*j));
        let (flat, steep) = (curved().min_by(order)?, curved().max_by(order)?);
        let ratio = curvature(steep) / curvature(flat);
        (ratio > BADLY_SCALED && curvature(steep) > 1e6).then(|| {
            Error::NoSolution(format!(
                "the variables are badly scaled: f curves {ratio:.0e} times as much along {} as along \
                 {}, which is more than rounding allows",
                problem.variable_name(steep),
                problem.variable_name(flat)
            ))
        })
    })
}

/// Gauss–Newton steps on the constraints alone, for as long as they help.
fn restore_feasibility(problem: &dyn Problem, mut point: Point) -> Point {
    for _ in 0..200 {
        let Some(factor) = point.factor() else { break };
        let (mut d, mut y) = (vec![0.0; point.x.len()], point.c.clone());
        factor.project(&point.c, &mut d, &mut y);
        let mut trials =
            (0..30).map(|halvings| Point::at(problem, &moved(&point.x, 0.5f64.powi(halvings), &d)));
        let Some(nearer) = trials.find(|trial| norm(&trial.c) < norm(&point.c)) else { break };
        point = nearer;
    }
    point
}
