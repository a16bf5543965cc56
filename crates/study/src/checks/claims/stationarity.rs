//! The KKT residual, the merit gap and ‖Y^true − y*‖ go to 0.

use std::ops::Range;

use stochastic_sqp::Metric;

use super::{Claim, Scope, decay};
use crate::checks::finding::Finding;
use crate::checks::performance;
use crate::checks::subject::Subject;
use crate::error::Result;

pub(super) const CLAIM: Claim = Claim {
    id: "stationarity",
    scope: Scope::AnyMethod,
    needs: &["reduced_gradient", "infeasibility", "merit_gap", "y_true_error"],
    intervals: |_| 3 + decay::INTERVALS_TO_CONCLUDE,
    check,
};

fn check(subject: &Subject) -> Result<Finding> {
    if let Some(finding) = subject.lacks_sample() {
        return Ok(finding);
    }
    let table = |metric| subject.case.metric(metric);
    let floor = &subject.resolution;
    let reduced = table(Metric::ReducedGradient)?;
    let infeasibility = table(performance::residual(subject.case))?;
    let (gap, multiplier) = (table(Metric::MeritGap)?, table(Metric::YTrueError)?);
    // With inequalities these are NaN at a point whose exact subproblem has another active set.
    let is_measured = |run: usize| {
        let has_value = |mut window: Range<usize>| window.any(|i| !reduced.at(i)[run].is_nan());
        decay::windows(subject).into_iter().all(has_value)
    };
    if !(0..subject.case.runs).all(is_measured) {
        return Ok(subject.off_the_active_set());
    }
    // Each part counts in units of its own resolution, so that neither's units hide the other.
    let residual = |i: usize, run: usize| {
        let violation = infeasibility.at(i)[run] / floor.constraints.max(f64::MIN_POSITIVE);
        (reduced.at(i)[run] / floor.gradient).hypot(violation)
    };
    // The runs' own rounding is already out of the gap. That of a trace's digits is not.
    let rounded_violation = floor.constraints - subject.theory.resolution.constraints;
    let gap_floor = floor.gradient * floor.x * subject.theory.settings.merit_parameter
        + 2.0 * (subject.theory.sigma.len() as f64).sqrt() * rounded_violation;
    let exponents = [
        ("the KKT residual", decay::of_means(subject, 1.0, residual)),
        ("the merit gap", decay::of_means(subject, gap_floor, |i, run| gap.at(i)[run].abs())),
        ("‖y_true − y*‖", decay::of_means(subject, floor.y, |i, run| multiplier.at(i)[run])),
    ];
    let [residual, gap, multiplier] = exponents.map(|(_, exponent)| decay::pace(exponent));
    let message = format!(
        "the KKT residual falls {residual}, the merit gap {gap} and ‖y_true − y*‖ {multiplier}; {}",
        decay::sensitivity(exponents[0].1)
    );
    let tests = exponents.map(|(quantity, exponent)| decay::test(subject, quantity, exponent));
    decay::conclude(subject, tests.into(), message)
}
