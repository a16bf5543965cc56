//! The claims of the theory, and the two kinds of test that they share: decay and a normal law.

mod almost_sure;
mod assumptions;
mod averaging;
mod decay;
mod martingale_clt;
mod mean_squares;
mod multiplier_bound;
mod normal_law;
mod stationarity;
mod sufficient_decrease;

use super::finding::{Finding, Subject};
use crate::error::Result;

type Check = fn(&Subject) -> Result<Finding>;

pub(super) const CLAIMS: [(&str, Check); 9] = [
    ("assumptions", assumptions::check),
    ("sufficient-decrease", sufficient_decrease::check),
    ("almost-sure", almost_sure::check),
    ("stationarity", stationarity::check),
    ("rate", mean_squares::rate),
    ("multiplier-bound", multiplier_bound::check),
    ("noise-floor", mean_squares::noise_floor),
    ("martingale-clt", martingale_clt::check),
    ("averaging", averaging::check),
];
