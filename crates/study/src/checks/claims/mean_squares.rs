//! Mean squared errors against their predictions: that of X_k falls, and that of Y_k does not.

use std::ops::Range;

use stochastic_sqp::Metric;

use super::{Claim, Scope};
use crate::cases::NoiseKind;
use crate::checks::finding::{Finding, Intervals, TWOFOLD, Test, short};
use crate::checks::horizon::{Horizon, SCATTER, START};
use crate::checks::stats;
use crate::checks::subject::{Subject, is_averaged};
use crate::error::Result;

pub(super) const RATE: Claim = Claim {
    id: "rate",
    scope: Scope::Predicted("the finite-k prediction"),
    needs: &["x_error"],
    intervals: |_| 1,
    check: rate,
};

pub(super) const NOISE_FLOOR: Claim = Claim {
    id: "noise-floor",
    scope: Scope::Predicted("the floor tr Σ"),
    needs: &["y_error"],
    intervals: |_| 1,
    check: noise_floor,
};

/// The ratio of observed to predicted may be off by this factor, which covers what linearising
/// leaves out.
const TOLERANCE: f64 = 1.1;

/// The start, and what linearising leaves out, may each be this share of the mean squared error.
const REMNANT: f64 = 0.05;

const NO_VARIANCE: &str =
    "does not apply: the noise has no variance, so the mean square is infinite";

/// E‖X_k − x*‖² follows the prediction.
fn rate(subject: &Subject) -> Result<Finding> {
    if subject.theory.free_directions() == 0 {
        return Ok(Finding::not_applicable("the constraints leave no direction free"));
    }
    let theory = subject.theory;
    let horizon = Horizon(&subject.case.info);
    let predicted = match &theory.prediction {
        Err(reason) => return Ok(Finding::inconclusive(reason)),
        Ok(_) if !theory.noise.has_variance() => return Ok(Finding::inconclusive(NO_VARIANCE)),
        Ok(prediction) => &prediction.x_mse,
    };
    if let Some(finding) = subject.lacks_sample() {
        return Ok(finding);
    }
    if predicted.last().is_some_and(|mse| mse.sqrt() <= theory.resolution.x) {
        return Ok(Finding::inconclusive(
            "does not apply: no noise reaches x, so there is no rate to predict",
        ));
    }
    if let Some(finding) = subject.digits.hide_scatter_of_x() {
        return Ok(finding);
    }
    let forgotten =
        |k: f64| horizon.start_error(k).powi(2) <= REMNANT * horizon.noise_error(k).powi(2);
    let linear = |k: f64| horizon.is_linear(k, REMNANT);
    if let Some(finding) = horizon.too_short(&[(START, &forgotten), (SCATTER, &linear)]) {
        return Ok(finding);
    }

    let (iterations, checkpoints) = (theory.plan.iterations(), theory.plan.checkpoints());
    let mut late = subject.checkpoints(iterations / 4, iterations);
    let is_predicted = |k: f64| forgotten(k) && linear(k);
    late.start = late.clone().find(|&i| is_predicted(checkpoints[i] as f64)).unwrap_or(late.start);
    let ratio = ratio(subject, Metric::XError, late, |i| predicted[i])?;
    let cause = if ratio.value() > 1.0 {
        "the gradients may be biased or noisier than declared, or the steps longer than prescribed"
    } else {
        "the gradients may be less noisy than declared, or the steps shorter than prescribed"
    };
    Ok(judge(subject, "E‖x − x*‖²", "its prediction", ratio, cause))
}

/// Y_k itself does not converge: E‖Y_k − y*‖² → tr Σ.
fn noise_floor(subject: &Subject) -> Result<Finding> {
    if let Some(finding) = subject.lacks_multipliers() {
        return Ok(finding);
    }
    let theory = subject.theory;
    let horizon = Horizon(&subject.case.info);
    let floor = theory.sigma_trace();
    let reason = match theory.noise.kind {
        NoiseKind::Student { degrees: ..=2.0, .. } => Some(NO_VARIANCE),
        NoiseKind::Student { degrees: ..=4.0, .. } => Some(
            "the noise has no fourth moment, so a mean square has no reliable interval; use more than 4 degrees",
        ),
        // Its y_k converges, so tr Σ cannot stand in for a prediction.
        _ if is_averaged(&subject.case.info) => {
            theory.prediction.as_ref().err().map(String::as_str)
        }
        _ => None,
    };
    if let Some(finding) = reason
        .map(Finding::inconclusive)
        .or_else(|| subject.lacks_noise().or_else(|| subject.lacks_sample()))
    {
        return Ok(finding);
    }
    let forgotten = |k: f64| {
        let drift = theory.gradient_gain * horizon.start_error(k / 2.0);
        horizon.is_near(k / 2.0) && drift.powi(2) <= REMNANT * theory.noise_per_entry().powi(2)
    };
    if let Some(finding) =
        horizon.too_short(&[(START, &forgotten), (SCATTER, &|k| horizon.is_linear(k / 2.0, 0.2))])
    {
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
    let target = match is_averaged(&subject.case.info) {
        true => "its prediction".into(),
        false => format!("its floor near tr Σ = {}", short(floor)),
    };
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
) -> Result<Intervals> {
    let errors = subject.case.metric(metric)?;
    let ratios =
        subject.mean_by_run(checkpoints, |i, run| errors.at(i)[run].powi(2) / predicted(i));
    Ok(subject.risk(1).intervals(|risk| stats::positive_mean(&ratios, risk)))
}

fn judge(
    subject: &Subject,
    quantity: &str,
    target: &str,
    ratio: Intervals,
    cause: &str,
) -> Finding {
    let finding = format!("{quantity} is {} times {target}", short(ratio.value()));
    let under = ratio.value() / (TOLERANCE * ratio.to_fail.high);
    let over = TOLERANCE * ratio.value() / ratio.to_fail.low;
    let test = Test::new(
        &format!("{quantity} / predicted"),
        ratio,
        [TOLERANCE.recip(), TOLERANCE],
        format!("{finding}: {cause}"),
    );
    subject.conclude(
        vec![test.ruling_out(TWOFOLD)],
        format!("{finding}; under {} or over {} would have failed", short(under), short(over)),
    )
}
