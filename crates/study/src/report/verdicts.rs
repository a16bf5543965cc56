//! The verdicts in the report, each with its evidence and the way to its figures.

use minijinja::context;
use minijinja::value::Value;

use super::cell::Cell;
use super::prose::typeset;
use super::{facts, result};
use crate::checks::{Evidence, Outcome, Role, Verdict};
use crate::error::Result;
use crate::figures::Drawn;
use crate::results::CaseResults;

/// How an outcome is shown.
pub struct Standing {
    /// How it counts, which is its class in the page.
    pub class: &'static str,
    /// The words that follow its verdict.
    pub remark: &'static str,
    pub symbol: &'static str,
    /// How much it needs attention.
    pub severity: u8,
}

impl Standing {
    pub fn of(outcome: &Outcome) -> Self {
        let (class, remark, severity) = match (outcome.role, outcome.verdict) {
            (Role::Gate, Verdict::Fail) => ("unexpected", "", 6),
            (Role::Gate, Verdict::Inconclusive) => ("inconclusive", "", 5),
            (Role::Gate, Verdict::Pass) if outcome.confirmed => ("confirmed", "confirmed", 1),
            (Role::Gate, Verdict::Pass) => ("pass", "", 2),
            (Role::Gate, Verdict::NotApplicable) => ("not-applicable", "", 0),
            (Role::MustFail, Verdict::Fail) => ("expected", "as expected", 4),
            (Role::MustFail, _) => ("unexpected", "but meant to fail", 6),
            (Role::Reported, _) => ("reported", "only reported", 3),
        };
        let symbol = match outcome.verdict {
            Verdict::Pass if outcome.confirmed => "✓✓",
            Verdict::Pass => "✓",
            Verdict::Fail => "✗",
            Verdict::Inconclusive => "?",
            Verdict::NotApplicable => "–",
        };
        Self { class, remark, symbol, severity }
    }

    /// `pass, confirmed`.
    pub fn words(&self, verdict: Verdict) -> String {
        match self.remark {
            "" => verdict.name().into(),
            remark => format!("{}, {remark}", verdict.name()),
        }
    }
}

pub fn describe_case(case: &CaseResults, outcomes: &[Outcome], drawn: &[Drawn]) -> Result<Value> {
    let name = &case.info.name;
    let pages: Vec<(&Drawn, usize)> = drawn
        .iter()
        .filter(|page| !page.checks.is_empty())
        .filter_map(|page| Some((page, page.panels.iter().position(|title| title == name)?)))
        .collect();
    Ok(context! {
        name,
        runs => case.runs,
        iterations => case.info.theory.plan.iterations(),
        outcomes => outcomes.iter().map(|one| describe_outcome(one, &pages)).collect::<Vec<Value>>(),
        stops => result::stops(&case.endings()?.status),
        facts => facts::of(&case.info),
    })
}

/// `pages` are those that show the case, each with the place of its panel.
fn describe_outcome(outcome: &Outcome, pages: &[(&Drawn, usize)]) -> Value {
    let standing = Standing::of(outcome);
    let evidence = outcome.evidence.as_ref().map(|evidence| {
        context! {
            statistic => typeset(&evidence.statistic),
            estimate => Cell::number(evidence.estimate, 3),
            interval => (evidence.interval[0] != evidence.interval[1]).then(|| range(evidence.interval)),
            tolerance => range(evidence.tolerance),
            gauge => gauge(evidence),
        }
    });
    let figures = pages.iter().filter(|(page, _)| page.checks.contains(&&*outcome.id));
    let figures = figures.map(|&(page, place)| {
        let panel = ('a'..='z').nth(place).filter(|_| page.panels.len() > 1);
        context! { name => page.name, stem => page.stem, panel }
    });
    context! {
        id => outcome.id,
        verdict => outcome.verdict.name(),
        words => standing.words(outcome.verdict),
        class => standing.class,
        message => typeset(&outcome.message),
        figures => figures.collect::<Vec<Value>>(),
        evidence,
    }
}

/// An interval in HTML, as an inequality if one side is open.
fn range([low, high]: [f64; 2]) -> String {
    match (low == f64::NEG_INFINITY, high == f64::INFINITY) {
        (true, false) => format!("≤ {}", Cell::number(high, 3).html),
        (false, true) => format!("≥ {}", Cell::number(low, 3).html),
        _ => Cell::interval([low, high], 3).html,
    }
}

/// The ends of the tolerance, those of the interval, and the estimate, as places from 0 to 100 on a
/// scale that holds them all. An open side runs to its end.
fn gauge(&Evidence { estimate, interval, tolerance, .. }: &Evidence) -> Option<[f64; 5]> {
    let values = [tolerance[0], tolerance[1], interval[0], interval[1], estimate];
    let finite = || values.into_iter().filter(|value| value.is_finite());
    let least = finite().reduce(f64::min)?;
    let span = finite().reduce(f64::max)? - least;
    let place = |value: f64| (12.0 + 76.0 * ((value - least) / span)).clamp(0.0, 100.0).round();
    (span.is_normal() && !values.iter().any(|value| value.is_nan())).then(|| values.map(place))
}

#[test]
fn a_gauge_keeps_the_order_of_its_values() {
    let evidence = |estimate, interval, tolerance| {
        gauge(&Evidence { statistic: String::new(), estimate, interval, tolerance })
    };
    let at_most = |limit| [f64::NEG_INFINITY, limit];
    assert_eq!(evidence(1.0, [0.0, 2.0], at_most(4.0)), Some([0.0, 88.0, 12.0, 50.0, 31.0]));
    assert_eq!(evidence(0.0, [0.0, 0.0], at_most(0.0)), None);
    assert_eq!(evidence(f64::NAN, [0.0, 1.0], at_most(2.0)), None);
}
