//! N^(−½) Σ M_i Δ_i → N(0, Σ).

use stochastic_sqp::Metric;

use super::normal_law;
use crate::checks::evidence;
use crate::checks::finding::{Finding, Subject, short};
use crate::checks::horizon::Horizon;
use crate::checks::stats;
use crate::error::Result;

pub(super) fn check(subject: &Subject) -> Result<Finding> {
    let Some(whitened) = evidence::whitened_martingale(subject.case)? else {
        return Ok(Finding::without_noise());
    };
    let horizon = Horizon(subject.theory);
    // The sum takes y^true at only some iterations, which misses up to a millionth of any drift.
    let drift = |k: f64| {
        1e-6 * k.sqrt() * subject.theory.bound.distance_gain * horizon.start_error(0.1 * k)
    };
    let forgotten = |k: f64| {
        horizon.is_local(k) && drift(k) <= 0.1 * evidence::sigma_trace(subject.theory).sqrt()
    };
    if let Some(finding) = normal_law::obstacle(subject).or_else(|| horizon.too_short(forgotten)) {
        return Ok(finding);
    }
    let (tests, sensitivity) = normal_law::tests(subject, "the martingale sums", &whitened);
    let message = format!(
        "the martingale sums fit N(0, Σ) in {} dimensions, with a Lindeberg term of {}; {sensitivity}",
        whitened.degrees,
        short(lindeberg(subject)?)
    );
    Ok(subject.conclude(tests, message))
}

/// The share of tr Σ that comes from terms longer than a tenth of the whole sum's typical length.
/// The CLT needs it to vanish.
fn lindeberg(subject: &Subject) -> Result<f64> {
    let (theory, terms) = (subject.theory, subject.case.metric(Metric::MultiplierNoise)?);
    let trace = evidence::sigma_trace(subject.theory);
    let long = 0.01 * trace * theory.plan.tail_length() as f64;
    let large_part = |i: usize, run: usize| {
        Some(terms.at(i)[run].powi(2)).filter(|&square| square > long).unwrap_or(0.0)
    };
    Ok(stats::average(&subject.mean_by_run(subject.tail(), large_part)) / trace)
}
