//! `tuning.csv` and `pairs.csv`.

use super::{describe, pairs};
use crate::error::Result;
use crate::results::{Results, TrialResults, spreadsheet_text, winner, write_csv};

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
        names.into_iter().chain([ratio, low, high]).collect::<Vec<_>>()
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
        let names = [&info.name, &info.problem, &info.method, &describe(info, candidate)]
            .map(|text| spreadsheet_text(text).into_owned());
        names
            .into_iter()
            .chain([
                format!("{score:?}"),
                (candidate == chosen).to_string(),
                info.tuning.is_on_edge(candidate).to_string(),
            ])
            .collect()
    })
}
