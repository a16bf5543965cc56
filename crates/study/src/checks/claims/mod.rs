//! The claims of the theory, and the two kinds of test that they share: decay and a normal law.

mod almost_sure;
mod assumptions;
mod averaging;
mod decay;
mod independence;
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

pub(super) const CLAIMS: [Claim; 11] = [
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
];

/// A check, and what it needs.
pub(super) struct Claim {
    pub id: &'static str,
    /// What it rests on, if that is proved only for Algorithm 1.
    pub only_for_sqp: Option<&'static str>,
    /// The recorded quantities without which it cannot be judged.
    pub needs: &'static [&'static str],
    /// The most random intervals that it draws, for the budget of false alarms.
    pub intervals: fn(&CaseInfo) -> usize,
    pub check: fn(&Subject) -> Result<Finding>,
}
