//! √N (x̄ − x*) has its finite-K normal law, in the n − m directions that the constraints leave free.

use super::{Claim, Scope, normal_law};
use crate::cases::quantities::X_TAIL;
use crate::checks::finding::Finding;
use crate::checks::subject::Subject;
use crate::checks::tail_law::TailLaw;
use crate::error::Result;

pub(super) const CLAIM: Claim = Claim {
    id: "x-tail",
    scope: Scope::Predicted("the law of the tail average of x"),
    needs: &[X_TAIL],
    intervals: |_| normal_law::INTERVALS,
    check,
};

fn check(subject: &Subject) -> Result<Finding> {
    let theory = subject.theory;
    if theory.free_directions() == 0 {
        return Ok(Finding::not_applicable("the constraints leave no direction free"));
    }
    if theory.settings.is_adaptive() {
        return Ok(Finding::not_applicable("no law is known for the adaptive rule"));
    }
    if let Err(reason) = &theory.prediction {
        return Ok(Finding::inconclusive(reason));
    }
    let law = TailLaw::of_x(&subject.case.info);
    let whitened = law.as_ref().map_or(Ok(None), |law| law.whiten(subject.case))?;
    let Some((law, whitened)) = law.zip(whitened) else {
        return Ok(Finding::not_applicable("no noise beyond rounding reaches a free direction"));
    };
    if let Some(finding) = normal_law::obstacle(subject)
        .or_else(|| subject.digits.hide_scatter_of_x())
        .or_else(|| law.too_short())
    {
        return Ok(finding);
    }
    let (tests, sensitivity) = normal_law::tests(subject, "the tail average of x", &whitened);
    let tested = whitened.degrees;
    let free = theory.free_directions();
    let message = format!(
        "the tail average of x fits its predicted law in {tested} of {free} free directions; {sensitivity}"
    );
    Ok(subject.conclude(tests, message))
}
