//! Mean squared errors against their predictions: that of X_k falls, and that of Y_k does not.

use std::ops::Range;

use stochastic_sqp::{Metric, NoiseKind};

use crate::checks::evidence;
use crate::checks::finding::{Finding, Subject, Test, short};
use crate::checks::horizon::Horizon;
use crate::checks::stats::{self, Estimate};
use crate::error::Result;

/// The ratio of observed to predicted may be off by this factor, which covers what linearising
/// leaves out.
const TOLERANCE: f64 = 1.1;

/// The start counts as forgotten once it is this share of the mean squared error.
const REMNANT: f64 = 0.05;

const NO_VARIANCE: &str =
    "does not apply: the noise has no variance, so the mean square is infinite";

/// E‖X_k − x*‖² follows the prediction.
pub(super) fn rate(subject: &Subject) -> Result<Finding> {
    let (theory, horizon) = (subject.theory, Horizon(subject.theory));
    let predicted = match &theory.prediction {
        Err(reason) => return Ok(Finding::inconclusive(reason)),
        Ok(_) if !theory.noise.has_variance() => return Ok(Finding::inconclusive(NO_VARIANCE)),
        Ok(prediction) => &prediction.x_mse,
    };
    if let Some(finding) = subject.lacks_sample() {
        return Ok(finding);
    }
    if predicted.last().is_some_and(|mse| mse.sqrt() <= subject.error_floor()) {
        return Ok(Finding::inconclusive(
            "does not apply: no noise reaches x, so there is no rate to predict",
        ));
    }
    let forgotten = |k: f64| {
        let noise = horizon.noise_error(k);
        horizon.start_error(k).powi(2) <= REMNANT * noise * noise && noise <= theory.bound.radius
    };
    if let Some(finding) = horizon.too_short(forgotten) {
        return Ok(finding);
    }

    let (iterations, checkpoints) = (theory.plan.iterations(), theory.plan.checkpoints());
    let mut late = subject.checkpoints(iterations / 4, iterations);
    late.start = late.clone().find(|&i| forgotten(checkpoints[i] as f64)).unwrap_or(late.start);
    let ratio = ratio(subject, Metric::XError, late, |i| predicted[i])?;
    let cause = if ratio.value > 1.0 {
        "the gradients may be biased or noisier than declared, or the steps longer than prescribed"
    } else {
        "the gradients may be less noisy than declared, or the steps shorter than prescribed"
    };
    Ok(judge(subject, "E‖x − x*‖²", "its prediction", ratio, cause))
}

/// Y_k itself does not converge: E‖Y_k − y*‖² → tr Σ.
pub(super) fn noise_floor(subject: &Subject) -> Result<Finding> {
    let (theory, horizon) = (subject.theory, Horizon(subject.theory));
    let floor = evidence::sigma_trace(subject.theory);
    let reason = match theory.noise.kind {
        NoiseKind::Student { degrees: ..=2.0, .. } => Some(NO_VARIANCE),
        NoiseKind::Student { degrees: ..=4.0, .. } => Some(
            "the noise has no fourth moment, so a mean square has no reliable interval; use more than 4 degrees",
        ),
        _ => None,
    };
    if let Some(finding) = reason
        .map(Finding::inconclusive)
        .or_else(|| subject.lacks_noise().or_else(|| subject.lacks_sample()))
    {
        return Ok(finding);
    }
    let start_is_small = |k: f64| {
        (theory.bound.distance_gain * horizon.start_error(k / 2.0)).powi(2) <= REMNANT * floor
    };
    if let Some(finding) = horizon.too_short(|k| horizon.is_local(5.0 * k) && start_is_small(k)) {
        return Ok(finding);
    }

    let iterations = theory.plan.iterations();
    let predicted =
        |i: usize| theory.prediction.as_ref().map_or(floor, |prediction| prediction.y_mse[i]);
    let ratio = ratio(
        subject,
        Metric::YError,
        subject.checkpoints(iterations / 2 - 1, iterations),
        predicted,
    )?;
    let target = format!("its floor near tr Σ = {}", short(floor));
    Ok(judge(
        subject,
        "E‖y − y*‖²",
        &target,
        ratio,
        "the noise is not as declared, or y is not centred on y*",
    ))
}

/// Checkpoints of one run are not independent, so each run gives one number: their mean.
fn ratio(
    subject: &Subject,
    metric: Metric,
    checkpoints: Range<usize>,
    predicted: impl Fn(usize) -> f64,
) -> Result<Estimate> {
    let errors = subject.case.metric(metric)?;
    let ratios =
        subject.mean_by_run(checkpoints, |i, run| errors.at(i)[run].powi(2) / predicted(i));
    Ok(stats::positive_mean(&ratios, subject.risk))
}

fn judge(subject: &Subject, quantity: &str, target: &str, ratio: Estimate, cause: &str) -> Finding {
    let finding = format!("{quantity} is {} times {target}", short(ratio.value));
    let (under, over) =
        (ratio.value / (TOLERANCE * ratio.high), TOLERANCE * ratio.value / ratio.low);
    let test = Test::new(
        &format!("{quantity} / predicted"),
        ratio,
        [TOLERANCE.recip(), TOLERANCE],
        format!("{finding}: {cause}"),
    );
    subject.conclude(
        vec![test],
        format!("{finding}; under {} or over {} would have failed", short(under), short(over)),
    )
}
