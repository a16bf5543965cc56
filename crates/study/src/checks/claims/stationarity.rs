//! The KKT residual, the merit gap and ‖Y^true − y*‖ go to 0.

use stochastic_sqp::Metric;

use super::decay;
use crate::checks::finding::{Finding, Subject};
use crate::error::Result;

pub(super) fn check(subject: &Subject) -> Result<Finding> {
    if let Some(finding) = subject.lacks_sample() {
        return Ok(finding);
    }
    let exponent = |value: &dyn Fn(usize, usize) -> f64| {
        let [early, late] =
            decay::windows(subject).map(|window| subject.mean_by_run(window, value));
        decay::exponent(subject, &early, &late)
    };
    let table = |metric| subject.case.metric(metric);
    let (reduced, infeasibility) = (table(Metric::ReducedGradient)?, table(Metric::Infeasibility)?);
    let (gap, multiplier) = (table(Metric::MeritGap)?, table(Metric::YTrueError)?);
    let exponents = [
        (
            "the KKT residual",
            exponent(&|i, run| reduced.at(i)[run].hypot(infeasibility.at(i)[run])),
        ),
        ("the merit gap", exponent(&|i, run| gap.at(i)[run].abs())),
        ("‖y_true − y*‖", exponent(&|i, run| multiplier.at(i)[run])),
    ];
    let [residual, gap, multiplier] = exponents.map(|(_, exponent)| decay::pace(exponent));
    let message = format!(
        "the KKT residual falls {residual}, the merit gap {gap} and ‖y_true − y*‖ {multiplier}; {}",
        decay::sensitivity(exponents[0].1)
    );
    let tests = exponents.map(|(quantity, exponent)| decay::test(subject, quantity, exponent));
    Ok(decay::conclude(subject, tests.into(), message))
}
