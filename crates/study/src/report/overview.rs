//! The table that opens the report, with a row for each case.

use serde::Serialize;

use super::cell::Cell;
use super::standings::medians;
use crate::benchmark;
use crate::checks::{Judgement, Outcome, Verdict};
use crate::error::Result;
use crate::figures::statistics::quantiles;
use crate::results::{Results, TrialResults};

#[derive(Serialize)]
pub struct Overview {
    headings: Vec<&'static str>,
    rows: Vec<Row>,
}

#[derive(Serialize)]
struct Row {
    name: String,
    /// The id of the case's section.
    anchor: String,
    cells: Vec<Entry>,
}

#[derive(Default, Serialize)]
struct Entry {
    html: String,
    /// What the column is sorted by, if not its text.
    order: Option<String>,
    class: &'static str,
}

impl Entry {
    fn text(text: &str) -> Self {
        Self { html: Cell::text(text).html, ..Self::default() }
    }

    fn number(value: f64) -> Self {
        Self {
            html: Cell::number(value, 2).html,
            order: Some(format!("{:.3e}", value.min(f64::MAX / 2.0))),
            class: "",
        }
    }

    /// The ids of some outcomes, sorted by how many they are.
    fn checks<'a>(outcomes: impl Iterator<Item = &'a Outcome>, class: &'static str) -> Self {
        let ids: Vec<&str> = outcomes.map(|outcome| outcome.id.as_str()).collect();
        let class = if ids.is_empty() { "" } else { class };
        Self { order: Some(ids.len().to_string()), class, ..Self::text(&ids.join(", ")) }
    }
}

pub fn overview(results: &Results, judgement: &Judgement) -> Result<Overview> {
    let (is_checked, is_compared) = (!results.cases.is_empty(), !results.trials.is_empty());
    let of_checks =
        ["Passed", "Unexpected", "Inconclusive", "Error of x"].into_iter().filter(|_| is_checked);
    let of_trials =
        ["Method", "Feasibility", "Stationarity", "Stopped"].into_iter().filter(|_| is_compared);
    let names: Vec<&String> = match is_compared {
        true => results.trials.iter().map(|trial| &trial.info.name).collect(),
        false => results.cases.iter().map(|case| &case.info.name).collect(),
    };
    let mut rows = Vec::new();
    for (index, name) in names.into_iter().enumerate() {
        let (mut anchor, mut cells) = (format!("trial-{}", index + 1), Vec::new());
        if let Some(place) = results.cases.iter().position(|case| case.info.name == *name) {
            let (outcomes, errors) = (
                &judgement.cases[place],
                results.cases[place].metric(stochastic_sqp::Metric::XError)?,
            );
            anchor = format!("case-{}", place + 1);
            cells.extend([
                Entry::text(
                    &outcomes.iter().filter(|one| one.verdict == Verdict::Pass).count().to_string(),
                ),
                Entry::checks(outcomes.iter().filter(|one| one.is_unexpected(false)), "unexpected"),
                Entry::checks(
                    outcomes.iter().filter(|one| one.verdict == Verdict::Inconclusive),
                    "inconclusive",
                ),
                Entry::number(quantiles(errors.last(), [0.5])[0]),
            ]);
        }
        cells.resize_with(of_checks.clone().count(), Entry::default);
        if let Some(trial) = results.trials.get(index) {
            let ([feasibility, stationarity], stopped) = medians([trial].into_iter());
            cells.extend([
                Entry::text(&trial.info.method),
                Entry::number(feasibility),
                Entry::number(stationarity),
                Entry::text(&stopped.to_string()),
            ]);
        }
        rows.push(Row { name: name.clone(), anchor, cells });
    }
    Ok(Overview {
        headings: ["Case"].into_iter().chain(of_checks).chain(of_trials).collect(),
        rows,
    })
}

/// What there is to say of a trial beyond its row.
pub fn describe_trial(trial: &TrialResults) -> String {
    let best = |measure: usize| {
        quantiles(&trial.runs.iter().map(|run| run.best[measure]).collect::<Vec<_>>(), [0.5])[0]
    };
    let [feasibility, stationarity] = [0, 1].map(|measure| Cell::number(best(measure), 2).html);
    let tuned = benchmark::chosen(trial).map_or(String::new(), |(setting, is_on_edge)| {
        format!(
            " Tuned to {}{}.",
            Cell::text(&setting).html,
            if is_on_edge { ", <b>on the edge of its grid</b>" } else { "" }
        )
    });
    let first_stop =
        trial.runs.iter().enumerate().find(|(_, run)| run.status != stochastic_sqp::Status::Ok);
    let stop = first_stop.map_or(String::new(), |(index, run)| {
        format!(" Run {index} stopped as {}.", run.status.name())
    });
    format!("Best iterate: feasibility {feasibility}, stationarity {stationarity}.{tuned}{stop}")
}
