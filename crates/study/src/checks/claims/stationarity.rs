//! The KKT residual, the merit gap and ‖Y^true − y*‖ go to 0.

use stochastic_sqp::Metric;

use super::{Claim, decay};
use crate::checks::finding::Finding;
use crate::checks::subject::Subject;
use crate::error::Result;

pub(super) const CLAIM: Claim = Claim {
    id: "stationarity",
    only_for_sqp: None,
    needs: &["reduced_gradient", "infeasibility", "merit_gap", "y_true_error"],
    intervals: |_| 3 + decay::INTERVALS_TO_CONCLUDE,
    check,
};

fn check(subject: &Subject) -> Result<Finding> {
    if let Some(finding) = subject.lacks_sample() {
        return Ok(finding);
    }
    let (table, floor) = (|metric| subject.case.metric(metric), &subject.theory.resolution);
    let (reduced, infeasibility) = (table(Metric::ReducedGradient)?, table(Metric::Infeasibility)?);
    let (gap, multiplier) = (table(Metric::MeritGap)?, table(Metric::YTrueError)?);
    // Each part counts in units of its own resolution, so that neither's units hide the other.
    let residual = |i: usize, run: usize| {
        (reduced.at(i)[run] / floor.gradient).hypot(infeasibility.at(i)[run] / floor.constraints)
    };
    let gap_floor = floor.gradient * floor.x * subject.theory.settings.merit_parameter;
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
