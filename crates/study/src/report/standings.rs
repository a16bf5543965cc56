//! A comparison in tables: wins, ties and losses, and each method's errors.

use stochastic_sqp::Status;

use super::cell::Cell;
use super::table::Table;
use crate::benchmark::{self, MEASURES, Pair, standing};
use crate::checks::{align, printable, short};
use crate::figures::statistics::quantiles;
use crate::results::{Results, TrialResults};

const RULE: &str = "A method wins if the 95% interval for the geometric mean of its larger error at the \
    last iterate over the other's, on paired runs, lies below 1.";

fn record(pairs: &[Pair], setting: Option<&str>, method: &str, against: &str) -> String {
    let chosen = pairs.iter().filter(|pair| {
        (pair.method, pair.against) == (method, against)
            && setting.is_none_or(|name| pair.setting == name)
    });
    if method == against {
        String::new()
    } else {
        standing(chosen).map(|count| count.to_string()).join("–")
    }
}

pub fn wins(results: &Results) -> Option<Table> {
    let (methods, pairs, settings) =
        (benchmark::methods(results), benchmark::pairs(results), benchmark::settings(results));
    let has_grid = settings.iter().any(|setting| !setting.name.is_empty());
    let mut rows = Vec::new();
    for setting in &settings {
        for (index, method) in methods.iter().enumerate() {
            let names = has_grid
                .then_some(if index == 0 { &*setting.name } else { "" })
                .into_iter()
                .chain([*method])
                .map(Cell::text);
            let records = methods
                .iter()
                .map(|against| Cell::text(&record(&pairs, Some(&setting.name), method, against)));
            rows.push(names.chain(records).collect());
        }
    }
    (methods.len() > 1).then(|| Table {
        note: Cell::text(&format!("The problems on which the row's method wins, ties and loses against the column's. {RULE}")),
        headings: has_grid.then_some("Setting").into_iter().chain(["Method"]).chain(methods.iter().copied()).map(Cell::text).collect(),
        rows,
        name_columns: 1 + usize::from(has_grid),
        turned: methods.len() > 3,
    })
}

/// The median of each error at the last iterate, and how many runs stopped.
pub fn medians<'a>(trials: impl Iterator<Item = &'a TrialResults>) -> ([f64; 2], usize) {
    let runs: Vec<_> = trials.flat_map(|trial| &trial.runs).collect();
    let median = |measure: usize| {
        quantiles(&runs.iter().map(|run| run.last()[measure]).collect::<Vec<_>>(), [0.5])[0]
    };
    ([median(0), median(1)], runs.iter().filter(|run| run.status != Status::Ok).count())
}

/// The comparison for a terminal, pooled over the grid.
pub fn summary(results: &Results) -> String {
    let (methods, pairs) = (benchmark::methods(results), benchmark::pairs(results));
    let mut errors = vec![
        ["method", MEASURES[0], MEASURES[1], "runs stopped", "tuned to an edge"]
            .map(String::from)
            .into(),
    ];
    let mut records =
        vec![[""].iter().chain(&methods).map(|method| printable(method)).collect::<Vec<_>>()];
    for method in &methods {
        let trials = || results.trials.iter().filter(|trial| trial.info.method == *method);
        let ([feasibility, stationarity], stopped) = medians(trials());
        let edges: Vec<bool> =
            trials().filter_map(benchmark::chosen).map(|(_, is_on_edge)| is_on_edge).collect();
        let edges = match edges.len() {
            0 => "not tuned".into(),
            tuned => {
                format!("{} of {tuned}", edges.iter().filter(|&&is_on_edge| is_on_edge).count())
            }
        };
        let stopped = format!("{stopped} of {}", trials().count() * results.runs);
        errors.push(vec![
            printable(method),
            short(feasibility),
            short(stationarity),
            stopped,
            edges,
        ]);
        records.push(
            [printable(method)]
                .into_iter()
                .chain(methods.iter().map(|against| record(&pairs, None, method, against)))
                .collect(),
        );
    }
    let mut lines = vec![format!(
        "Compared {} cases. Median errors at the last iterate:",
        results.trials.len()
    )];
    lines.extend(align(&errors));
    if methods.len() > 1 {
        lines.push(
            "\nWins–ties–losses of each row against each column, over problems and settings:"
                .into(),
        );
        lines.extend(align(&records));
    }
    if results.trials.iter().filter_map(benchmark::chosen).any(|(_, is_on_edge)| is_on_edge) {
        lines.push("\nA winner on the edge of its grid may be beaten by a wider one; tuning.csv lists them.".into());
    }
    lines.join("\n")
}
