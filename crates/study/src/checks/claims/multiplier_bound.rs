//! ‖Y − y*‖ ≤ κ_y‖X − x*‖ + μ‖Δ‖ near x*; without the last term for Y^true; and in expectation.
//!
//! κ_y is loose, so Y^true is also held to its linearisation at x*, up to second order.

use stochastic_sqp::Metric;

use super::{Claim, Scope};
use crate::checks::evidence::bound_allowance;
use crate::checks::finding::{Finding, Intervals, RUNS_TO_FAIL, Test, short};
use crate::checks::horizon::Horizon;
use crate::checks::stats;
use crate::checks::subject::Subject;
use crate::error::Result;

pub(super) const CLAIM: Claim = Claim {
    id: "multiplier-bound",
    scope: Scope::Steps("the multiplier bound"),
    needs: &["y_error", "y_true_error", "gradient_noise"],
    intervals: |_| 1,
    check,
};

/// σ is known only at x*, and the noise nearby may be this much larger.
const SIGMA_TOLERANCE: f64 = 1.1;

fn check(subject: &Subject) -> Result<Finding> {
    if let Some(finding) = subject.lacks_multipliers() {
        return Ok(finding);
    }
    let theory = subject.theory;
    let bound = &subject.theory.bound;
    let table = |metric| subject.case.metric(metric);
    let (x, noise) = (table(Metric::XError)?, table(Metric::GradientNoise)?);
    let (y, y_true) = (table(Metric::YError)?, table(Metric::YTrueError)?);
    // The bound is of the equality problem on the active rows.
    let wrong_rows = table(Metric::WorkingSetErrors)?;
    let is_covered = |i: usize, run: usize| {
        x.at(i)[run] <= bound.radius
            && (wrong_rows.at(i)[run] == 0.0 || theory.active_set.is_none())
    };
    let allowance = bound_allowance(theory);
    let over = |error: f64, limit: f64| error / (limit * (1.0 + 1e-9) + allowance);

    let mut inside = 0usize;
    let mut printed_violations = 0usize;
    let mut tightest = 0.0f64;
    let mut tightest_true = 0.0f64;
    for i in 0..x.checkpoints() {
        for run in (0..x.runs()).filter(|&run| is_covered(i, run)) {
            let [x, noise, y, y_true] = [&x, &noise, &y, &y_true].map(|table| table.at(i)[run]);
            inside += 1;
            let y = y - subject.digits.multiplier_allowance(x, y, noise);
            tightest = tightest.max(over(y, bound.at(x, noise)));
            tightest_true = tightest_true.max(over(y_true, bound.at(x, 0.0)));
            printed_violations += usize::from(over(y, bound.as_printed(x, noise)) > 1.0);
        }
    }
    let radius = short(bound.radius);
    if inside == 0 {
        let horizon = Horizon(&subject.case.info);
        let reason = format!("no run came within {radius} of x*, where the bound holds");
        return Ok(horizon.awaiting(&reason, |k| horizon.is_near(k)));
    }

    let estimated = if bound.estimated { ", with estimated constants" } else { "" };
    let exceeded = |what: &str, ratio: f64| {
        format!(
            "{what} reaches {} times its bound within {radius} of x*{estimated}: the multipliers or y* are wrong",
            short(ratio)
        )
    };
    let mut tests = vec![
        Test::at_most(
            "largest ‖y − y*‖ / bound",
            Intervals::exact(tightest),
            1.0,
            exceeded("‖y − y*‖", tightest),
        ),
        Test::at_most(
            "largest ‖y_true − y*‖ / bound",
            Intervals::exact(tightest_true),
            1.0,
            exceeded("‖y_true − y*‖", tightest_true),
        ),
    ];

    let sharp = sharp_form(subject)?;
    let sharpness = sharp.as_ref().map_or(String::new(), |(_, least)| {
        format!(
            ", as would a constant error of {} in y_true, which follows its linearisation",
            short(2.0 * least)
        )
    });
    tests.extend(sharp.map(|(test, _)| test));
    let all_inside = (0..x.runs()).all(|run| is_covered(x.checkpoints() - 1, run));
    if all_inside
        && x.runs() >= RUNS_TO_FAIL
        && subject.knows_noise()
        && theory.noise.has_variance()
    {
        let limit = bound.at(
            stats::average(x.last()),
            theory.noise_size.hypot(theory.noise.bias * (theory.reference.x.len() as f64).sqrt()),
        );
        let ratio = subject.mean(
            &y.last().iter().map(|&y| over(y - subject.resolution.y, limit)).collect::<Vec<_>>(),
        );
        let complaint = format!(
            "E‖y − y*‖ is {} times κ_y E‖x − x*‖ + μσ, so the noise is larger than declared",
            short(ratio.value())
        );
        tests.push(Test::at_most("E‖y − y*‖ / bound", ratio, SIGMA_TOLERANCE, complaint));
    }

    let printed = match printed_violations {
        0 => "the bound as printed holds too".into(),
        count => format!("the bound as printed fails at {count} of them"),
    };
    let message = format!(
        "the bound holds at all {inside} points within {radius} of x*{estimated}, and {printed}; errors {:.2} times as \
         large would have failed{sharpness}",
        tightest.max(tightest_true).recip()
    );
    Ok(Finding::from_tests(tests, message))
}

/// The test of y^true − y* = D(x − x*) + O(‖x − x*‖²), and the least remainder that it allowed.
/// `None` if no run came near enough.
fn sharp_form(subject: &Subject) -> Result<Option<(Test, f64)>> {
    let bound = &subject.theory.remainder;
    let case = subject.case;
    if !case.has(Metric::YTrueRemainder.name()) {
        return Ok(None);
    }
    let (x, remainders) = (case.metric(Metric::XError)?, case.metric(Metric::YTrueRemainder)?);
    let mut tightest = 0.0f64;
    let mut least = f64::INFINITY;
    for (&x, remainder) in (0..x.checkpoints()).flat_map(|i| x.at(i).iter().zip(remainders.at(i))) {
        if x <= bound.radius {
            (tightest, least) = (tightest.max(remainder / bound.at(x)), least.min(bound.at(x)));
        }
    }
    let complaint = format!(
        "y_true leaves its linearisation at x* by {} times what second-order terms explain: y*, the multipliers or the \
             problem's second derivatives are wrong",
        short(tightest)
    );
    let test =
        Test::at_most("y_true's remainder / bound", Intervals::exact(tightest), 1.0, complaint);
    Ok(least.is_finite().then_some((test, least)))
}
