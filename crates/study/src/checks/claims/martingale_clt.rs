//! N^(−½) Σ M_i Δ_i → N(0, Σ).

use stochastic_sqp::Metric;

use super::{Claim, Scope, normal_law};
use crate::cases::NoiseKind;
use crate::checks::finding::{Finding, short};
use crate::checks::horizon::{Horizon, SCATTER, START};
use crate::checks::subject::Subject;
use crate::checks::{evidence, stats};
use crate::error::Result;

pub(super) const CLAIM: Claim = Claim {
    id: "martingale-clt",
    scope: Scope::Predicted("the martingale's limit law"),
    needs: &["martingale", "multiplier_noise"],
    intervals: |_| normal_law::INTERVALS,
    check,
};

fn check(subject: &Subject) -> Result<Finding> {
    if let Some(finding) = subject.lacks_multipliers() {
        return Ok(finding);
    }
    let Some(whitened) = evidence::whitened_martingale(subject.case)? else {
        return Ok(Finding::without_noise());
    };
    let theory = subject.theory;
    let horizon = Horizon(&subject.case.info);
    // The sum takes y^true at only some iterations. That misses up to a millionth of any drift, and
    // on data, where they are far apart, a share of its square.
    let is_on_data = matches!(theory.noise.kind, NoiseKind::Minibatch { .. })
        || subject.case.info.data.is_some();
    let drift = |k: f64| {
        let error = horizon.start_error(0.1 * k);
        k.sqrt()
            * theory.gradient_gain
            * (1e-6 * error + if is_on_data { 1e-4 * error * error } else { 0.0 })
    };
    let too_short = || {
        horizon.too_short(&[
            (START, &|k| horizon.is_near(0.1 * k) && drift(k) <= 0.1 * theory.noise_per_entry()),
            (SCATTER, &|k| horizon.is_linear(0.1 * k, 0.5)),
        ])
    };
    if let Some(finding) = subject
        .lacks_noise()
        .or_else(|| normal_law::obstacle(subject))
        .or_else(|| subject.digits.hide_martingale())
        .or_else(too_short)
    {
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
    let theory = subject.theory;
    let terms = subject.case.metric(Metric::MultiplierNoise)?;
    let trace = theory.sigma_trace();
    let long = 0.01 * trace * theory.plan.tail_length() as f64;
    let large_part = |i: usize, run: usize| {
        Some(terms.at(i)[run].powi(2)).filter(|&square| square > long).unwrap_or(0.0)
    };
    Ok(stats::average(&subject.mean_by_run(subject.tail(), large_part)) / trace)
}
