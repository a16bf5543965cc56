//! `curves.csv`: means, quantiles and predictions, with a row for each case and checkpoint.

use crate::error::{Context, Result};
use crate::figures::statistics::{Mean, per_checkpoint, quantiles};
use crate::figures::{Distance, cell};
use crate::results::{CaseResults, Results, spreadsheet_text, write_atomically};

const STATISTICS: [&str; 9] = ["mean", "se", "mse", "q10", "q25", "median", "q75", "q90", "max"];

fn statistics(values: &[f64]) -> [f64; STATISTICS.len()] {
    let mean = Mean::of(values);
    let [q10, q25, median, q75, q90, max] = quantiles(values, [0.1, 0.25, 0.5, 0.75, 0.9, 1.0]);
    [
        mean.value,
        mean.standard_error,
        Mean::of_squares(values).value,
        q10,
        q25,
        median,
        q75,
        q90,
        max,
    ]
}

pub fn write(results: &Results) -> Result<()> {
    let path = results.folder.join("curves.csv");
    if results.cases.is_empty() {
        return Ok(());
    }
    let mut file = csv::Writer::from_writer(Vec::new());
    for (index, case) in results.cases.iter().enumerate() {
        let columns = columns(case)?;
        if index == 0 {
            let headings = ["case", "k"].into_iter().chain(columns.iter().map(|column| &*column.0));
            file.write_record(headings).cannot("write", &path)?;
        }
        for (row, k) in case.info.theory.plan.checkpoints().iter().enumerate() {
            let keys = [spreadsheet_text(&case.info.name).into_owned(), k.to_string()];
            let numbers = columns.iter().map(|column| column.1[row]);
            let numbers =
                numbers.map(|value| if value.is_nan() { String::new() } else { cell(value) });
            file.write_record(keys.into_iter().chain(numbers)).cannot("write", &path)?;
        }
    }
    write_atomically(&path, file.into_inner().cannot("write", &path)?)
}

/// Each column's heading, and its value at every checkpoint.
fn columns(case: &CaseResults) -> Result<Vec<(String, Vec<f64>)>> {
    let theory = &case.info.theory;
    let prediction = theory.prediction.as_ref().ok();
    // A preconditioned case's predictions are in other units than its errors.
    let or_blank = |values: Option<&Vec<f64>>| {
        let values = values.filter(|_| case.info.units.is_none()).cloned();
        values.unwrap_or_else(|| vec![f64::NAN; theory.plan.checkpoints().len()])
    };
    let unstopped = |&error: &f64| if error == f64::MAX { f64::INFINITY } else { error };
    let noise_free: Vec<f64> = theory.noise_free.x_error.iter().map(unstopped).collect();
    let mut columns = vec![
        ("predicted_x_mse".to_owned(), or_blank(prediction.map(|p| &p.x_mse))),
        ("predicted_y_mse".to_owned(), or_blank(prediction.map(|p| &p.y_mse))),
        ("noise_free_x_error".to_owned(), or_blank(Some(&noise_free))),
    ];
    for distance in Distance::all(case) {
        let rows = per_checkpoint(&*distance.table(case)?, statistics);
        for (index, statistic) in STATISTICS.iter().enumerate() {
            let values = rows.iter().map(|row| row[index]).collect();
            columns.push((format!("{statistic}_{}", distance.column()), values));
        }
    }
    Ok(columns)
}
