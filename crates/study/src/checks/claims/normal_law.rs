//! Tests that whitened vectors are N(0, I).

use crate::cases::NoiseKind;
use crate::checks::subject::Subject;

use crate::checks::evidence::Whitened;
use crate::checks::finding::{Finding, TWOFOLD, Test, short};
use crate::checks::stats::Normality;

/// The mean, three variances and the shape.
pub(super) const INTERVALS: usize = 5;

/// The mean may be this many standard deviations from 0.
const SHIFT: f64 = 0.2;
/// The variance over all directions may be off by this factor.
const VARIANCE: f64 = 1.1;
/// The variance in one direction may be off by this factor.
const DIRECTION: f64 = 1.25;
/// The distribution function of the squared length may be this far from χ²'s.
const DISTANCE: f64 = 0.1;

/// The tests, and the words that end a pass.
pub(super) fn tests(subject: &Subject, what: &str, whitened: &Whitened) -> (Vec<Test>, String) {
    let sample = Normality::of(&whitened.vectors);
    let risk = subject.risk(INTERVALS);
    let [shift, variance, widest, narrowest, distance] = [
        Normality::shift,
        Normality::variance,
        Normality::widest,
        Normality::narrowest,
        Normality::distance,
    ]
    .map(|statistic| risk.intervals(|risk| statistic(&sample, risk)));
    let cause = match subject.theory.noise.has_variance() {
        false => "the noise has no variance, so there is no normal limit",
        true if variance.value() < 1e-6 => "the runs are not independent",
        true => "the noise or the method is not as declared",
    };
    let times = |value: f64, place: &str| {
        format!(
            "the variance of {what} is {} times the predicted one{place}: {cause}",
            short(value)
        )
    };
    let off_centre = if subject.theory.noise.has_variance() {
        "the gradients are biased, or the method is not as declared"
    } else {
        cause
    };
    let spread = [
        Test::new(
            "variance / predicted",
            variance,
            [VARIANCE.recip(), VARIANCE],
            times(variance.value(), ""),
        )
        .ruling_out(TWOFOLD),
        Test::at_most(
            "widest variance / predicted",
            widest,
            DIRECTION,
            times(widest.value(), " in one direction"),
        ),
        Test::new(
            "narrowest variance / predicted",
            narrowest,
            [DIRECTION.recip(), f64::INFINITY],
            times(narrowest.value(), " in one direction"),
        ),
    ];
    let centre_and_shape = [
        Test::at_most(
            "mean, in standard deviations",
            shift,
            SHIFT,
            format!(
                "the mean of {what} is {} standard deviations from its prediction: {off_centre}",
                short(shift.value())
            ),
        )
        .ruling_out_above(1.0),
        Test::at_most(
            "distance from χ²",
            distance,
            DISTANCE,
            format!(
                "the law of {what} is {} from the normal one: {cause}",
                short(distance.value())
            ),
        ),
    ];

    let sensitivity = format!(
        "a mean {} standard deviations off",
        short(SHIFT + shift.to_fail.high - shift.value())
    );
    if has_rare_jumps(subject) {
        return (centre_and_shape.into(), format!("{sensitivity} would have failed"));
    }
    let factor = short(VARIANCE * variance.value() / variance.to_fail.low);
    (
        spread.into_iter().chain(centre_and_shape).collect(),
        format!("{sensitivity}, or {factor} times the variance, would have failed"),
    )
}

/// With a variance but no fourth moment, one draw can swamp a sample variance.
fn has_rare_jumps(subject: &Subject) -> bool {
    matches!(subject.theory.noise.kind, NoiseKind::Student { degrees, .. } if degrees > 2.0 && degrees <= 4.0)
}

/// Why no normal law can be judged, if that is so.
pub(super) fn obstacle(subject: &Subject) -> Option<Finding> {
    let slow = matches!(subject.theory.noise.kind, NoiseKind::Student { degrees, .. } if degrees > 2.0 && degrees < 3.0);
    let advice = "the noise has no third moment, so the normal limit sets in too slowly to test; use 3 degrees or more";
    subject.lacks_sample().or_else(|| slow.then(|| Finding::inconclusive(advice)))
}
