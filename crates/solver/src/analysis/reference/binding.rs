//! Which rows bind where a search with inequalities ends, and whether they make a solution.

use std::sync::Arc;

use super::Reference;
use super::diagnosis::{self, failing_constraint};
use super::newton::polish;
use super::search::Search;
use crate::numeric::Error;
use crate::numeric::linalg::{distance, norm};
use crate::problem::{Limits, Point, Problem, Side, Subset, lagrangian_hessian};

/// The KKT point on the search's working set, or why it has no unique multipliers. `None` if that
/// is no KKT point of the whole problem.
pub(super) fn finish(search: &Search) -> Option<Result<Reference, Error>> {
    let &Search { problem, ref limits, ref point, .. } = search;
    let size = 1.0 + norm(&point.x);
    let nearly_binding = with_rows_in_reach(limits, point, search.working_set(), 1e-7 * size);
    let first = solve_on(problem, search.working_set(), &point.x)
        .or_else(|| solve_on(problem, &nearly_binding, &point.x))?;

    // A row can be at its limit with no multiplier, and so be missing from the working set.
    let there = Point::at(&**problem, &first.x);
    let binding = with_rows_in_reach(limits, &there, &first.working, resolution(&first));
    if binding == first.working {
        return Some(Ok(first));
    }
    if let Some(error) = dependence(problem, &binding, &first.x, 1e-7 * size) {
        return Some(Err(error));
    }
    let is_same = |second: &Reference| distance(&second.x, &first.x) <= 1e-2 * size;
    solve_on(problem, &binding, &first.x).filter(is_same).map(Ok)
}

/// The distance within which a row cannot be told from its limit.
fn resolution(reference: &Reference) -> f64 {
    10.0 * reference.x_accuracy + 1e-13 * (1.0 + norm(&reference.x))
}

/// The working set, with every row whose limit is within `reach` of the point.
fn with_rows_in_reach(limits: &Limits, point: &Point, working: &[Side], reach: f64) -> Vec<Side> {
    let side = |(row, value): (usize, f64)| {
        let [low, high] = limits.row(row);
        let reach = reach * point.row_length(row);
        match working[row] {
            Side::Free if limits.is_equality(row) || value - low <= reach => Side::Low,
            Side::Free if high - value <= reach => Side::High,
            side => side,
        }
    };
    limits.values(&point.c, &point.x).enumerate().map(side).collect()
}

/// The minimiser on the rows of a working set, if it has the right signs and meets the other rows.
fn solve_on(problem: &Arc<dyn Problem>, working: &[Side], x: &[f64]) -> Option<Reference> {
    let subset = Arc::new(Subset::active(problem, working));
    let limits = subset.limits();
    let found = polish(&(Arc::clone(&subset) as _), x).ok()?;
    let reach = resolution(&found);
    let mut x = limits.clipped(&found.x);
    for (x, row) in x.iter_mut().zip(limits.constraint_count()..working.len()) {
        if working[row] != Side::Free {
            *x = working[row].of(limits.row(row));
        }
    }
    let point = Point::at(&**problem, &x);
    let mut violations = point.violations(limits).into_iter().enumerate();
    if distance(&x, &found.x) > reach
        || violations.any(|(row, v)| v.abs() > reach * point.row_length(row))
    {
        return None;
    }

    let split = Point::at(&*subset, &x).split()?;
    let curvature = lagrangian_hessian(&*subset, &x, &found.y).norm_l2();
    let gradient_error = curvature * reach + 1e-12 * norm(&point.gradient);
    let mut weakly_active = Vec::new();
    for (i, &row) in subset.rows().iter().enumerate().filter(|(_, row)| !limits.is_equality(**row))
    {
        let error = norm(split.pseudoinverse.col_as_slice(i)) * gradient_error;
        match working[row].sign() * found.y[i] {
            size if size > error => {}
            size if size >= -error => weakly_active.push(row),
            _ => return None,
        }
    }

    let mut y = subset.spread(&found.y);
    weakly_active.iter().for_each(|&row| y[row] = 0.0);
    let z = y.split_off(limits.constraint_count());
    let active = subset.rows().iter().filter(|&&row| row < y.len()).map(|row| row + 1).collect();
    Some(Reference { x, y, z, active, working: working.to_vec(), weakly_active, ..found })
}

/// The refusal, if the gradients of these rows become dependent within `distance` of `x`.
fn dependence(
    problem: &Arc<dyn Problem>,
    rows: &[Side],
    x: &[f64],
    distance: f64,
) -> Option<Error> {
    let subset = Subset::active(problem, rows);
    let count = subset.rows().len();
    let culprit = failing_constraint(&subset, &Point::at(&subset, x), distance);
    let row = subset.rows()[culprit.or((count > x.len()).then(|| count - 1))?];
    let surplus = if count > x.len() {
        format!(" ({count} rows are at their limits, and there are {} variables)", x.len())
    } else {
        String::new()
    };
    Some(Error::NoSolution(format!(
        "the active rows are dependent where the search ends{surplus}: the gradient of {} vanishes or is \
         a combination of the others', so the multipliers do not exist or are not unique",
        subset.limits().name(&**problem, row, rows[row])
    )))
}

fn flat_valley(Point { x, f, .. }: &Point) -> Error {
    Error::NoSolution(format!(
        "the reduced Hessian is singular where the search ends, at ‖x‖ = {:.1e} with f = {f:.3e}, and f is \
         too flat there to show where the minimiser is, or whether it is at infinity",
        norm(x)
    ))
}

/// What the `ends` of searches that all failed show of the reason. `restored` are where steps on the
/// violation alone led, from the start and from around it.
pub(super) fn diagnose(ends: &[Search], restored: &[Search]) -> Error {
    let is_feasible = |end: &&Search| end.point.is_finite() && end.is_feasible(1e-4);
    // Far out, any violation looks like rounding.
    let horizon = 100.0 * (1.0 + norm(&restored[0].point.x));
    let nearby = || restored.iter().chain(ends.iter().filter(|end| norm(&end.point.x) < horizon));
    let Some(feasible) = nearby().find(is_feasible) else { return infeasible(restored) };

    if let Some(end) = ends.iter().filter(is_feasible).find(|end| !end.is_near()) {
        return diagnosis::unbounded(&end.point);
    }
    let end = ends.iter().find(is_feasible).unwrap_or(feasible);
    let &Search { problem, ref limits, ref point, .. } = end;
    let size = 1.0 + norm(&point.x);
    let binding =
        with_rows_in_reach(limits, point, &vec![Side::Free; limits.row_count()], 1e-5 * size);
    dependence(problem, &binding, &point.x, 1e-3 * size)
        .or_else(|| diagnosis::bad_scaling(&**problem, point))
        .or_else(|| end.is_in_a_flat_valley().then(|| flat_valley(point)))
        .unwrap_or_else(|| diagnosis::no_cause(point))
}

fn infeasible(restored: &[Search]) -> Error {
    let within_domain = restored.iter().filter(|end| end.point.is_finite());
    let violations = within_domain.map(|end| end.point.violations(&end.limits));
    let least = violations.min_by(|a, b| norm(a).total_cmp(&norm(b))).unwrap_or_default();
    let sizes = least.into_iter().map(f64::abs).enumerate();
    let (row, size) = sizes.max_by(|a, b| a.1.total_cmp(&b.1)).unwrap_or_default();
    Error::NoSolution(format!(
        "from each of {} starts the violation stalled, at best with constraint {} off by {size:.1e}, so the \
         problem is probably infeasible; if it is not, try a start nearer to the constraints",
        restored.len(),
        row + 1
    ))
}
