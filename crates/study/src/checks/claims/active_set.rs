//! Every run's working set is the active set from some iteration on.

use stochastic_sqp::Metric;

use super::{Claim, Scope};
use crate::cases::quantities::IDENTIFIED_AT;
use crate::checks::finding::{Finding, Test, short};
use crate::checks::horizon::Horizon;
use crate::checks::stats;
use crate::checks::subject::Subject;
use crate::error::Result;

pub(super) const CLAIM: Claim = Claim {
    id: "active-set",
    scope: Scope::Predicted("the finding of the active set"),
    needs: &[IDENTIFIED_AT],
    intervals: |_| 1,
    check,
};

/// The share of runs that may have a wrong working set in the tail, as a rare huge gradient can.
const TOLERANCE: f64 = 0.01;

fn check(subject: &Subject) -> Result<Finding> {
    if let Some(finding) =
        subject.lacks_sample().or_else(|| Horizon(&subject.case.info).awaits_averaging())
    {
        return Ok(finding);
    }
    let runs = subject.case.runs;
    let tail_start = subject.theory.plan.tail_start();
    let found_at = stats::sorted(&subject.case.vectors(IDENTIFIED_AT, |k| k[0])?);
    let late = found_at.iter().filter(|&&k| k > tail_start as f64).count();
    let never = found_at.iter().filter(|k| k.is_infinite()).count();
    let complaint = format!(
        "{late} of {runs} runs have a wrong working set after iteration {tail_start}, and {never} at the end"
    );
    let test =
        Test::at_most("share of runs wrong in the tail", subject.share(late), TOLERANCE, complaint);

    let told = |metric| -> Result<String> {
        let right =
            subject.case.metric(metric)?.last().iter().filter(|&&errors| errors == 0.0).count();
        Ok(short(100.0 * right as f64 / runs as f64))
    };
    let message = format!(
        "{} of {runs} runs hold the active set through the tail, and half of them from iteration {}; the signs of y_K \
         tell it in {}% of runs, and those of the tail average in {}%",
        runs - late,
        found_at[runs / 2],
        told(Metric::YSignErrors)?,
        told(Metric::YTailSignErrors)?
    );
    Ok(subject.conclude(vec![test.ruling_out_above(0.5)], message))
}
