//! The report's table of cases, with a column for each check.

use std::collections::HashMap;

use serde::Serialize;
use stochastic_sqp::Metric;

use super::cell::Cell;
use super::comparison::medians;
use super::tables::check_ids;
use super::verdicts::Standing;
use crate::benchmark::{Benchmark, Entry, Run};
use crate::checks::{Judgement, Outcome};
use crate::error::Result;
use crate::figures::statistics::quantiles;
use crate::results::Results;

#[derive(Serialize)]
pub struct Overview<'a> {
    headings: Vec<&'static str>,
    /// The headings of the columns that follow those.
    checks: Vec<&'a str>,
    rows: Vec<Row<'a>>,
}

#[derive(Serialize)]
struct Row<'a> {
    name: &'a str,
    /// The id of the case's section.
    anchor: String,
    values: Vec<Value>,
    /// For each check, unless the case was not judged by it.
    marks: Vec<Option<Mark>>,
}

#[derive(Default, Serialize)]
struct Value {
    html: String,
    /// What the column is sorted by, if not its text.
    order: Option<String>,
}

#[derive(Serialize)]
struct Mark {
    symbol: &'static str,
    class: &'static str,
    words: String,
    order: u8,
}

impl Value {
    fn text(text: &str) -> Self {
        Self { html: Cell::text(text).html, order: None }
    }

    fn number(value: f64) -> Self {
        let order = format!("{:.3e}", value.min(f64::MAX / 2.0));
        Self { html: Cell::number(value, 2).html, order: Some(order) }
    }
}

impl Mark {
    fn new(outcome: &Outcome) -> Self {
        let standing = Standing::of(outcome);
        let words = standing.words(outcome.verdict);
        Self { symbol: standing.symbol, class: standing.class, words, order: standing.severity }
    }
}

pub fn overview<'a>(
    results: &'a Results,
    judgement: &'a Judgement,
    benchmark: &Benchmark<'a>,
) -> Result<Overview<'a>> {
    let checks = check_ids(judgement);
    let marks = |outcomes: &[Outcome]| -> Vec<Option<Mark>> {
        checks.iter().map(|id| outcomes.iter().find(|one| one.id == *id).map(Mark::new)).collect()
    };
    let mut rows = Vec::new();
    if benchmark.methods.is_empty() {
        for (index, case) in results.cases.iter().enumerate() {
            rows.push(Row {
                name: &case.info.name,
                anchor: format!("case-{}", index + 1),
                values: vec![Value::number(
                    quantiles(case.reported_metric(Metric::XError)?.last(), [0.5])[0],
                )],
                marks: marks(&judgement.cases[index]),
            });
        }
        return Ok(Overview { headings: vec!["Case", "Error of x"], checks, rows });
    }
    let checked: HashMap<&str, usize> =
        results.cases.iter().map(|case| &*case.info.name).zip(0..).collect();
    for entry in benchmark.entries() {
        let name = &*entry.info().name;
        let (anchor, outcomes) = match checked.get(name) {
            Some(&index) => (format!("case-{}", index + 1), &judgement.cases[index][..]),
            None => (format!("trial-{}", entry.index + 1), &[][..]),
        };
        rows.push(Row { name, anchor, values: values(entry), marks: marks(outcomes) });
    }
    let headings = vec!["Case", "Method", "Feasibility", "Stationarity", "Stopped"];
    Ok(Overview { headings, checks, rows })
}

fn values(entry: &Entry) -> Vec<Value> {
    let [feasibility, stationarity] = medians(entry.runs.iter(), Run::last).map(Value::number);
    let failures = entry.failures().to_string();
    let stopped = Value::text(if entry.has_failed_tuning() { "tuning failed" } else { &failures });
    let stopped = Value { order: Some(failures), ..stopped };
    vec![Value::text(&entry.info().method), feasibility, stationarity, stopped]
}
