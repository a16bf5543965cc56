//! Verdicts on stored results.

mod baseline;
mod claims;
mod comparison;
mod destinations;
pub mod evidence;
mod finding;
mod horizon;
mod junit;
mod outcome;
mod performance;
mod stats;
mod subject;
mod summary;
mod table;
mod tail_law;
#[cfg(test)]
mod tests;

use rayon::prelude::*;

pub use baseline::save_baseline;
use claims::{CLAIMS, Claim};
pub use comparison::Comparison;
pub use destinations::Limit;
pub use finding::short;
use finding::{Finding, Risk};
pub use outcome::{Advice, Evidence, Outcome, Role, Verdict};
pub use performance::Performance;
pub use stats::{Estimate, beta_quantile, share, student_quantile};
use subject::Subject;
pub use table::{align, printable, wrap};

use crate::error::Result;
use crate::results::{CaseResults, Results};

/// The chance that statistical noise fails a sound study, all checks and cases together.
pub const FALSE_ALARM: f64 = 1e-3;

/// Every interval holds the true value with at least this chance.
pub const CONFIDENCE: f64 = 0.99;

/// The checks' ids, in the order in which they are reported.
pub const IDS: [&str; CLAIMS.len()] = {
    let (mut ids, mut i) = ([""; CLAIMS.len()], 0);
    while i < ids.len() {
        ids[i] = CLAIMS[i].id;
        i += 1;
    }
    ids
};

/// Every verdict on a study.
#[derive(Clone, Debug)]
pub struct Judgement {
    /// In the order of the results' cases.
    pub cases: Vec<Vec<Outcome>>,
    /// Likewise, where the runs settled.
    pub limits: Vec<Vec<Limit>>,
    /// Likewise, how fast the errors fall.
    pub performance: Vec<Performance>,
    pub comparisons: Vec<Comparison>,
    /// Which checks were left out, and why.
    pub notes: Vec<String>,
}

pub fn judge(results: &Results) -> Result<Judgement> {
    let lacking = |claim: &Claim| claim.needs.iter().copied().find(|name| !results.records(name));
    let claims: Vec<&Claim> = CLAIMS.iter().filter(|claim| lacking(claim).is_none()).collect();
    let note = |claim: &Claim| {
        Some(format!(
            "{} is left out: the version that made these runs did not record {}",
            claim.id,
            lacking(claim)?
        ))
    };
    let judge_case = |case| {
        let subject = Subject::new(case, risk(results, case))?;
        let outcomes =
            claims.iter().map(|claim| Ok(claim.judge(&subject)?.outcome(claim.id, &case.info)));
        Ok((outcomes.collect::<Result<_>>()?, subject.destinations.limits))
    };
    let (cases, limits) = results.cases.par_iter().map(judge_case).collect::<Result<_>>()?;
    Ok(Judgement {
        cases,
        limits,
        performance: results.cases.par_iter().map(Performance::of).collect::<Result<_>>()?,
        comparisons: comparison::within_grids(results)?,
        notes: CLAIMS.iter().filter_map(note).collect(),
    })
}

impl Claim {
    fn judge(&self, subject: &Subject) -> Result<Finding> {
        let info = &subject.case.info;
        if let (Some(basis), false) = (self.only_for_sqp, subject.is_sqp()) {
            let kind = &info.method.kind;
            return Ok(Finding::not_applicable(format!(
                "{basis} is proved only for Algorithm 1, and the method is {kind}"
            )));
        }
        if let Some((name, reason)) =
            self.needs.iter().find_map(|&name| info.absent.get_key_value(name))
        {
            return Ok(Finding::not_applicable(format!("it needs {name}, and {reason}")));
        }
        subject.intervals.set(0);
        let finding = (self.check)(subject)?;
        assert!(
            subject.intervals.get() <= (self.intervals)(info),
            "{} overdraws the budget of false alarms",
            self.id
        );
        Ok(finding)
    }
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

/// The chances that one of a case's intervals may miss, by Bonferroni's inequality.
fn risk(results: &Results, _case: &CaseResults) -> Risk {
    let of_case = |case: &CaseResults| {
        baseline::INTERVALS
            + CLAIMS.iter().map(|claim| (claim.intervals)(&case.info)).sum::<usize>()
    };
    let intervals: usize = results.cases.iter().map(of_case).sum();
    Risk { to_fail: FALSE_ALARM / intervals as f64, to_pass: 1.0 - CONFIDENCE }
}
