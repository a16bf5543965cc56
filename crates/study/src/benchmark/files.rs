//! `tuning.csv` and `pairs.csv`.

use std::cmp::Ordering;
use std::collections::HashMap;
use std::path::Path;

use super::standings::{LogRatio, Pair, ROUNDING};
use super::{Benchmark, Standings};
use crate::checks::student_quantile;
use crate::error::Result;
use crate::results::{spreadsheet_text, write_csv};

const TUNING: [&str; 7] = ["case", "problem", "method", "setting", "score", "chosen", "on_edge"];
const PAIRS: [&str; 10] = [
    "problem",
    "setting",
    "method",
    "against",
    "ratio",
    "low",
    "high",
    "p_value",
    "adjusted_p_value",
    "result",
];

pub fn write(benchmark: &Benchmark, standings: &Standings, folder: &Path) -> Result<()> {
    write_csv(&folder.join("tuning.csv"), &TUNING, tuning_rows(benchmark))?;
    write_csv(&folder.join("pairs.csv"), &PAIRS, pair_rows(benchmark, standings))
}

fn row(names: [&str; 4], rest: impl IntoIterator<Item = String>) -> Vec<String> {
    names.into_iter().map(|name| spreadsheet_text(name).into_owned()).chain(rest).collect()
}

fn tuning_rows(benchmark: &Benchmark) -> Vec<Vec<String>> {
    let mut rows = Vec::new();
    for entry in benchmark.entries() {
        let info = entry.info();
        let search = entry.search();
        let chosen = search.chosen();
        rows.extend(search.tried.iter().enumerate().map(|(index, tried)| {
            let flags = [chosen == Some(index), search.is_on_edge(index)];
            row(
                [&info.name, &info.problem, &info.method, &entry.describe(index)],
                [format!("{:?}", tried.score)]
                    .into_iter()
                    .chain(flags.map(|flag| flag.to_string())),
            )
        }));
    }
    rows
}

/// Every ordered pair.
fn pair_rows(benchmark: &Benchmark, standings: &Standings) -> Vec<Vec<String>> {
    let mut quantiles = HashMap::new();
    let mut rows = Vec::new();
    for ((setting, task), result) in benchmark.tasks().zip(&standings.tasks) {
        let mut pairs: Vec<Pair> =
            result.pairs.iter().flat_map(|pair| [*pair, pair.reversed()]).collect();
        pairs.sort_by_key(|pair| (pair.method, pair.against));
        for pair in pairs {
            let LogRatio { mean, standard_error, runs, p_value } = pair.ratio;
            let quantile = *quantiles.entry(runs).or_insert_with(|| student_quantile(runs, 0.05));
            let margin = match runs {
                0 | 1 => f64::INFINITY,
                _ => (quantile * standard_error).max(ROUNDING),
            };
            let ratios = [mean, mean - margin, mean + margin].map(f64::exp);
            let numbers = ratios.into_iter().chain([p_value, pair.adjusted_p_value]);
            let result = match pair.order() {
                Ordering::Less => "win",
                Ordering::Equal => "tie",
                Ordering::Greater => "loss",
            };
            let [method, against] = [pair.method, pair.against].map(|one| benchmark.methods[one]);
            rows.push(row(
                [task.problem, &setting.name, method, against],
                numbers.map(|number| format!("{number:?}")).chain([result.to_owned()]),
            ));
        }
    }
    rows
}
