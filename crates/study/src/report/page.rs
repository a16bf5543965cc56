//! `report.html`: one file that needs no network. Its one script only sorts and filters a table.

use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use minijinja::value::Value;
use minijinja::{Environment, UndefinedBehavior, context};
use sha2::{Digest, Sha256};
use stochastic_sqp::Status;

use super::cell::Cell;
use super::overview::{describe_trial, overview};
use super::{facts, standings, tables};
use crate::checks::{Judgement, Outcome, Role, Verdict};
use crate::error::{Context, Result};
use crate::figures::{self, Drawn, Label};
use crate::results::{CaseResults, Results, write_atomically};

/// The template's name ends in `.html`, which makes minijinja escape whatever is not marked safe.
const NAME: &str = "report.html";

pub fn write_page(results: &Results, judgement: &Judgement, drawn: &[Drawn]) -> Result<()> {
    let outcomes = || judgement.cases.iter().flatten();
    let count = |wanted: &str| outcomes().filter(|outcome| standing(outcome).0 == wanted).count();
    let cases = results
        .cases
        .iter()
        .zip(&judgement.cases)
        .map(|(case, outcomes)| describe_case(case, outcomes));
    // A browser hashes the script with plain line ends, whatever the checkout gave it.
    let script = include_str!("report.js").replace('\r', "");
    let context = context! {
        name => results.name,
        runs => results.runs,
        iterations => results.iterations,
        traces => results.traces,
        overview => overview(results, judgement)?,
        wins => standings::wins(results),
        trials => results.trials.iter().map(|trial| (&trial.info.name, describe_trial(trial))).collect::<Vec<_>>(),
        script => Value::from_safe_string(script.clone()),
        script_hash => Value::from_safe_string(STANDARD.encode(Sha256::digest(&script))),
        seed => results.seed,
        version => results.version,
        reproduce => results.reproduce,
        study_text => results.study_text,
        passed => count("pass"),
        inconclusive => count("inconclusive"),
        expected => count("expected"),
        unexpected => count("unexpected"),
        reported => count("reported"),
        inapplicable => count("not-applicable"),
        local => results.cases.iter().filter(|case| case.info.is_local).count(),
        refused => results.refused,
        notes => judgement.notes,
        cases => cases.collect::<Result<Vec<Value>>>()?,
        figures => drawn.iter().map(describe_figure).collect::<Vec<Value>>(),
        extensions => figures::extensions(&results.figures.formats).collect::<Vec<_>>(),
        errors => tables::errors(results)?,
        windows => tables::windows(results)?,
        comparisons => tables::comparisons(judgement),
        style => Value::from_safe_string(include_str!("report.css").to_owned()),
    };
    let mut templates = Environment::new();
    templates.set_undefined_behavior(UndefinedBehavior::Strict);
    templates.set_trim_blocks(true);
    templates
        .add_filter("math", |markup: &str| Value::from_safe_string(Label::markup(markup).html()));
    let path = results.folder.join(NAME);
    let page = templates.render_named_str(NAME, include_str!("report.html"), context);
    write_atomically(&path, page.cannot("write", &path)?)
}

/// How an outcome counts, which is its class in the page, and the words that say so.
fn standing(outcome: &Outcome) -> (&'static str, &'static str) {
    match (outcome.role, outcome.verdict) {
        (Role::Gate, Verdict::Fail) => ("unexpected", ""),
        (Role::Gate, verdict) => (verdict.name(), ""),
        (Role::MustFail, Verdict::Fail) => ("expected", "as expected"),
        (Role::MustFail, _) => ("unexpected", "but meant to fail"),
        (Role::Reported, _) => ("reported", "only reported"),
    }
}

fn describe_case(case: &CaseResults, outcomes: &[Outcome]) -> Result<Value> {
    let statuses = &case.endings()?.status;
    let stops = Status::ALL.iter().filter(|&&status| status != Status::Ok).filter_map(|status| {
        let first = statuses.iter().position(|other| other == status)?;
        let count = statuses.iter().filter(|&other| other == status).count();
        Some(context! { status => status.name(), count, first })
    });
    Ok(context! {
        name => case.info.name,
        outcomes => outcomes.iter().map(describe_outcome).collect::<Vec<Value>>(),
        stops => stops.collect::<Vec<Value>>(),
        facts => facts::of(&case.info),
    })
}

fn describe_outcome(outcome: &Outcome) -> Value {
    let (class, remark) = standing(outcome);
    let evidence = outcome.evidence.as_ref().map(|evidence| {
        context! {
            statistic => evidence.statistic,
            estimate => Cell::number(evidence.estimate, 3),
            interval => (evidence.interval[0] != evidence.interval[1]).then(|| range(evidence.interval)),
            tolerance => range(evidence.tolerance),
        }
    });
    context! { id => outcome.id, verdict => outcome.verdict.name(), message => outcome.message, class, remark, evidence }
}

/// An interval in HTML, as an inequality if one side is open.
fn range([low, high]: [f64; 2]) -> String {
    match (low == f64::NEG_INFINITY, high == f64::INFINITY) {
        (true, false) => format!("≤ {}", Cell::number(high, 3).html),
        (false, true) => format!("≥ {}", Cell::number(low, 3).html),
        _ => Cell::interval([low, high], 3).html,
    }
}

fn describe_figure(figure: &Drawn) -> Value {
    // As an image, an SVG can run nothing, and its ids cannot clash with another's.
    let address = |svg: &String| {
        Value::from_safe_string(format!("data:image/svg+xml;base64,{}", STANDARD.encode(svg)))
    };
    context! {
        stem => figure.stem,
        page => figure.page,
        title => figure.title.text(),
        caption => Value::from_safe_string(figure.caption.html()),
        panels => figure.panels,
        wide => figure.svg.as_ref().map(address),
        narrow => figure.narrow_svg.as_ref().map(address),
    }
}
