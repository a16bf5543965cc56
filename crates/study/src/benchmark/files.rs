//! `tuning.csv` and `pairs.csv`.

use std::path::Path;

use super::{describe, pairs};
use crate::error::{Context, Result};
use crate::results::{
    Results, TrialResults, remove_if_present, spreadsheet_text, winner, write_atomically,
};

pub fn write(results: &Results) -> Result<()> {
    let headings = ["case", "problem", "method", "setting", "score", "chosen", "on_edge"];
    write_csv(
        &results.folder.join("tuning.csv"),
        &headings,
        results.trials.iter().flat_map(tuning_rows).collect(),
    )?;

    let row = |pair: &super::Pair| {
        let [low, ratio, high] = pair.ratio.map(|number| format!("{number:?}"));
        let names = [pair.problem, &pair.setting, pair.method, pair.against]
            .map(|text| spreadsheet_text(text).into_owned());
        names.into_iter().chain([ratio, low, high]).collect()
    };
    let headings = ["problem", "setting", "method", "against", "ratio", "low", "high"];
    write_csv(
        &results.folder.join("pairs.csv"),
        &headings,
        pairs(results).iter().map(row).collect(),
    )
}

fn tuning_rows(
    TrialResults { info, scores, .. }: &TrialResults,
) -> impl Iterator<Item = Vec<String>> {
    let chosen = winner(scores);
    scores.iter().enumerate().map(move |(candidate, score)| {
        let is_on_edge = info.tuning.values(candidate).any(|(_, _, is_on_edge)| is_on_edge);
        let names = [&info.name, &info.problem, &info.method, &describe(info, candidate)]
            .map(|text| spreadsheet_text(text).into_owned());
        names
            .into_iter()
            .chain([
                format!("{score:?}"),
                (candidate == chosen).to_string(),
                is_on_edge.to_string(),
            ])
            .collect()
    })
}

/// With no rows there is no file.
fn write_csv(path: &Path, headings: &[&str], rows: Vec<Vec<String>>) -> Result<()> {
    if rows.is_empty() {
        return remove_if_present(path);
    }
    let mut table = csv::Writer::from_writer(Vec::new());
    table
        .write_record(headings)
        .and_then(|()| rows.iter().try_for_each(|row| table.write_record(row)))
        .cannot("write", path)?;
    write_atomically(path, table.into_inner().cannot("write", path)?)
}
