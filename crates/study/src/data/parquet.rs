//! Parquet tables.

use std::io::Cursor;

use polars::prelude::{DataFrame, DataType, ParquetReader, PolarsError, SerReader, Series};

use super::parse::{Builder, Flaw, Label, MAX_CELLS, Place, find_label, quote};
use super::{DataSet, ReadOptions};

pub(super) const MAGIC: &[u8] = b"PAR1";

pub(super) fn read(bytes: Vec<u8>, options: &ReadOptions) -> Result<DataSet, Flaw> {
    let frame = load(bytes)?;
    let columns: Vec<&Series> =
        frame.columns().iter().map(|column| column.as_materialized_series()).collect();
    let headings: Vec<String> = columns.iter().map(|column| column.name().trim().into()).collect();
    let label = find_label(&headings, options.label.as_ref()).map_err(Flaw::new)?;
    let describe = |index: usize| format!("column {} ({})", index + 1, quote(&headings[index]));

    let mut notes = vec![format!("the labels are in {}", describe(label))];
    let mut features = Vec::new();
    for index in (0..columns.len()).filter(|&index| index != label) {
        if headings[index].starts_with("__index_level_") {
            notes.push(format!("{} was skipped as the index of a pandas table", describe(index)));
        } else {
            let values = numbers(columns[index]);
            features.push((
                index,
                values.map_err(|why| Flaw::new(format!("{} {why}", describe(index))))?,
            ));
        }
    }
    options.check_for_table(features.len())?;

    let labels =
        labels(columns[label]).map_err(|why| Flaw::new(format!("{} {why}", describe(label))))?;
    let mut builder = Builder::default();
    for (row, label) in labels.into_iter().enumerate() {
        let place = Place::Row(row + 1);
        for (feature, (index, values)) in (0..).zip(&features) {
            if !values[row].is_finite() {
                let cause = format!("{} is empty, or not a finite number", describe(*index));
                return Err(place.flaw(cause));
            }
            builder.push(feature, values[row]);
        }
        builder.end_row(label, place)?;
    }
    builder.finish(features.len(), options.positive.as_deref(), notes)
}

fn load(bytes: Vec<u8>) -> Result<DataFrame, Flaw> {
    let damaged = |cause: PolarsError| {
        Flaw::new(format!("the Parquet file is truncated or damaged ({cause})"))
    };
    let mut reader = ParquetReader::new(Cursor::new(bytes));
    let (rows, width) =
        (reader.num_rows().map_err(damaged)?, reader.schema().map_err(damaged)?.len());
    if rows.saturating_mul(width) > MAX_CELLS {
        return Err(Flaw::new(format!(
            "{rows} rows of {width} columns exceed the limit of {MAX_CELLS} values"
        )));
    }
    reader.finish().map_err(damaged)
}

/// A null becomes NaN.
fn numbers(column: &Series) -> Result<Vec<f64>, String> {
    let kind = column.dtype();
    if !(kind.is_primitive_numeric() || kind.is_bool()) {
        return Err(format!("holds {kind}, not numbers; encode it as numbers or remove it"));
    }
    let column = column.cast(&DataType::Float64).map_err(|cause| cause.to_string())?;
    let values = column.f64().map_err(|cause| cause.to_string())?;
    Ok(values.iter().map(|value| value.unwrap_or(f64::NAN)).collect())
}

fn labels(column: &Series) -> Result<Vec<Label<'_>>, String> {
    match column.str() {
        Ok(texts) => Ok(texts.iter().map(|text| Label::Text(text.unwrap_or("").into())).collect()),
        Err(_) => Ok(numbers(column)?.into_iter().map(Label::Number).collect()),
    }
}
