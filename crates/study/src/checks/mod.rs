//! Verdicts on stored results.

mod baseline;
mod claims;
mod comparison;
pub mod evidence;
mod finding;
mod horizon;
mod junit;
mod outcome;
mod stats;
mod summary;
mod table;
#[cfg(test)]
mod tests;

use rayon::prelude::*;

pub use baseline::save_baseline;
use claims::CLAIMS;
pub use comparison::Comparison;
use finding::Subject;
pub use outcome::{Evidence, Outcome, Role, Verdict};
pub use stats::beta_quantile;

use crate::error::Result;
use crate::results::{CaseResults, Results};

/// The chance that statistical noise fails a sound study, all checks and cases together.
const FALSE_ALARM: f64 = 1e-3;

/// No case faces more random intervals than this, the baseline's included.
const INTERVALS_PER_CASE: usize = 25;

/// The checks' ids, in the order in which they are reported.
pub const IDS: [&str; CLAIMS.len()] = {
    let (mut ids, mut i) = ([""; CLAIMS.len()], 0);
    while i < ids.len() {
        ids[i] = CLAIMS[i].0;
        i += 1;
    }
    ids
};

/// Every verdict on a study.
#[derive(Clone, Debug)]
pub struct Judgement {
    /// In the order of the results' cases.
    pub cases: Vec<Vec<Outcome>>,
    pub comparisons: Vec<Comparison>,
}

pub fn judge(results: &Results) -> Result<Judgement> {
    let cases = results
        .cases
        .par_iter()
        .map(|case| judge_case(case, risk(results)))
        .collect::<Result<_>>()?;
    Ok(Judgement { cases, comparisons: comparison::within_grids(results)? })
}

impl Judgement {
    /// The comparisons of each pair of cases, in every quantity.
    pub fn pairs(&self) -> impl Iterator<Item = &[Comparison]> {
        self.comparisons.chunk_by(|a, b| a.case == b.case && a.against == b.against)
    }

    /// Whether the exit status is 1.
    pub fn is_unexpected(&self, strict: bool) -> bool {
        self.cases.iter().flatten().any(|outcome| outcome.is_unexpected(strict))
    }
}

/// The chance that one interval may miss, by Bonferroni's inequality.
fn risk(results: &Results) -> f64 {
    FALSE_ALARM / (INTERVALS_PER_CASE * results.cases.len().max(1)) as f64
}

fn judge_case(case: &CaseResults, risk: f64) -> Result<Vec<Outcome>> {
    let subject = Subject::new(case, risk)?;
    CLAIMS.iter().map(|(id, check)| Ok(check(&subject)?.outcome(id, &case.info))).collect()
}
