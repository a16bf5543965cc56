//! Verdicts on stored results.

mod baseline;
mod claims;
mod comparison;
mod destinations;
mod digits;
pub mod evidence;
mod finding;
mod horizon;
mod junit;
mod offsets;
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
use claims::{CLAIMS, Claim, Scope};
pub use comparison::Comparison;
pub use destinations::Limit;
pub use finding::short;
use finding::{Finding, Risk};
pub use outcome::{Advice, Evidence, Outcome, Role, Verdict};
pub use performance::Performance;
pub use stats::{Estimate, beta_quantile, share, student_quantile};
use subject::{Subject, is_averaged};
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
    let concerned = |claim: &Claim| {
        results.cases.iter().filter(|case| claim.concerns(&case.info)).collect::<Vec<_>>()
    };
    let lacking = |claim: &Claim| {
        let cases = concerned(claim);
        claim.needs.iter().copied().find(|name| {
            cases.iter().any(|case| !case.has(name) && !case.info.absent.contains_key(*name))
        })
    };
    let is_listed = |claim: &&Claim| !concerned(claim).is_empty() && lacking(claim).is_none();
    let claims: Vec<&Claim> = CLAIMS.iter().filter(is_listed).collect();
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
        if !self.concerns(info) {
            return Ok(Finding::not_applicable("the problem has no inequalities or bounds"));
        }
        let only_for_sqp = |basis: &str| {
            let kind = &info.method.kind;
            Ok(Finding::not_applicable(format!(
                "{basis} is proved only for Algorithm 1, and the method is {kind}"
            )))
        };
        match self.scope {
            Scope::Steps(basis) if !subject.is_sqp() || is_averaged(info) => {
                return only_for_sqp(basis);
            }
            Scope::Algorithm1(basis) | Scope::Predicted(basis) if !subject.is_sqp() => {
                return only_for_sqp(basis);
            }
            Scope::Predicted(basis) if !subject.knows_noise() => {
                return Ok(Finding::not_applicable(format!(
                    "{basis} needs a model of the noise, and its kind is unknown"
                )));
            }
            _ => {}
        }
        if let Some((name, reason)) =
            self.needs.iter().find_map(|&name| info.absent.get_key_value(name))
        {
            // A column that was not recognised must not let `--strict` pass.
            let is_in_doubt = info.traces.as_ref().is_some_and(|facts| facts.may_hold(name));
            let finding = if is_in_doubt { Finding::inconclusive } else { Finding::not_applicable };
            return Ok(finding(format!("it needs {name}, and {reason}")));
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
fn risk(results: &Results, case: &CaseResults) -> Risk {
    let of_case = |case: &CaseResults| {
        baseline::INTERVALS
            + CLAIMS.iter().map(|claim| (claim.intervals)(&case.info)).sum::<usize>()
    };
    let intervals: usize = results.cases.iter().map(of_case).sum();
    // Runs that are added until a check is decided give it a chance to err at each look.
    let share = 0.5f64.powf(case.looks.into());
    Risk { to_fail: share * FALSE_ALARM / intervals as f64, to_pass: share * (1.0 - CONFIDENCE) }
}
