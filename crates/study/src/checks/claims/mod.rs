//! The claims of the theory, and the two kinds of test that they share: decay and a normal law.

mod active_set;
mod almost_sure;
mod assumptions;
mod averaging;
mod decay;
mod independence;
mod limit;
mod martingale_clt;
mod mean_squares;
mod multiplier_bound;
mod normal_law;
mod stationarity;
mod sufficient_decrease;
mod x_tail;

use super::finding::Finding;
use super::subject::Subject;
use crate::cases::CaseInfo;
use crate::error::Result;

pub(super) const CLAIMS: [Claim; 13] = [
    assumptions::CLAIM,
    sufficient_decrease::CLAIM,
    almost_sure::CLAIM,
    stationarity::CLAIM,
    mean_squares::RATE,
    multiplier_bound::CLAIM,
    mean_squares::NOISE_FLOOR,
    martingale_clt::CLAIM,
    averaging::CLAIM,
    independence::CLAIM,
    x_tail::CLAIM,
    limit::CLAIM,
    active_set::CLAIM,
];

impl Claim {
    /// Whether it says anything of a case's problem. One that no case has a use for is not listed.
    pub fn concerns(&self, case: &CaseInfo) -> bool {
        self.id != active_set::CLAIM.id
            || case.theory.active_set.as_ref().is_some_and(|set| set.inequalities > 0)
    }
}

/// The runs of which a claim is made. The text names what it rests on.
#[derive(Clone, Copy)]
pub(super) enum Scope {
    AnyMethod,
    /// Algorithm 1's own steps, under any noise.
    Steps(&'static str),
    /// Algorithm 1 and its averaged form, under any noise.
    Algorithm1(&'static str),
    /// Those two, under the declared noise.
    Predicted(&'static str),
}

/// A check, and what it needs.
pub(super) struct Claim {
    pub id: &'static str,
    pub scope: Scope,
    /// The recorded quantities without which it cannot be judged.
    pub needs: &'static [&'static str],
    /// The most random intervals that it draws, for the budget of false alarms.
    pub intervals: fn(&CaseInfo) -> usize,
    pub check: fn(&Subject) -> Result<Finding>,
}
