//! Parquet tables.

use std::cell::Cell;
use std::fmt::Display;
use std::io::Cursor;
use std::panic::{self, UnwindSafe};
use std::sync::Once;

use polars::prelude::{
    ArrowDataType, DataFrame, DataType, FileMetadata, ParallelStrategy, ParquetReader, SerReader,
    Series,
};

use super::parse::{Builder, Flaw, Label, MAX_CELLS, Place, find_label, quote};
use super::{DataSet, ReadOptions};

/// A CSV header could start with the same four letters. A Parquet file also ends with them or, if
/// it is cut short, goes on with a page header.
pub(super) fn recognises(bytes: &[u8]) -> bool {
    bytes.starts_with(b"PAR1\x15") || bytes.starts_with(b"PAR1") && bytes.ends_with(b"PAR1")
}

pub(super) fn read(bytes: Vec<u8>, options: &ReadOptions) -> Result<DataSet, Flaw> {
    // polars panics on some damaged pages.
    quietly_catch(|| {
        let mut reader = ParquetReader::new(Cursor::new(bytes));
        let index = pandas_index(reader.get_metadata().map_err(damaged)?).unwrap_or_default();
        convert(&load(reader)?, &index, options)
    })
    .unwrap_or_else(|| Err(damaged("its content cannot be decoded")))
}

fn damaged(cause: impl Display) -> Flaw {
    Flaw::new(format!("the Parquet file is truncated or damaged ({cause})"))
}

fn describe(index: usize, name: &str) -> String {
    format!("column {} ({})", index + 1, quote(name))
}

/// The names of the columns in which pandas stored a table's index, which look like any other.
fn pandas_index(metadata: &FileMetadata) -> Option<Vec<String>> {
    let entry = metadata.key_value_metadata.as_ref()?.iter().find(|entry| entry.key == "pandas")?;
    let pandas: serde_json::Value = serde_json::from_str(entry.value.as_ref()?).ok()?;
    let columns = pandas["index_columns"].as_array()?.iter();
    Some(columns.filter_map(|name| Some(name.as_str()?.trim().into())).collect())
}

fn load(mut reader: ParquetReader<Cursor<Vec<u8>>>) -> Result<DataFrame, Flaw> {
    let schema = reader.schema().map_err(damaged)?;
    let (rows, width) = (reader.num_rows().map_err(damaged)?, schema.len());
    if rows.saturating_mul(width) > MAX_CELLS {
        return Err(Flaw::new(format!(
            "{rows} rows of {width} columns exceed the limit of {MAX_CELLS} values"
        )));
    }
    for (index, field) in schema.iter_values().enumerate() {
        if !is_supported(&field.dtype) {
            return Err(Flaw::new(format!(
                "{} holds {}; convert it to integers or floats, or remove it",
                describe(index, &field.name),
                quote(&format!("{:?}", field.dtype))
            )));
        }
    }
    // On this thread, where a panic is caught quietly.
    reader.read_parallel(ParallelStrategy::None).finish().map_err(damaged)
}

fn is_supported(kind: &ArrowDataType) -> bool {
    use ArrowDataType::*;
    match kind {
        Int8 | Int16 | Int32 | Int64 | UInt8 | UInt16 | UInt32 | UInt64 | Float32 | Float64 => true,
        Boolean | Utf8 | LargeUtf8 | Utf8View | Null => true,
        Dictionary(_, values, _) => is_supported(values),
        _ => false,
    }
}

fn convert(frame: &DataFrame, skipped: &[String], options: &ReadOptions) -> Result<DataSet, Flaw> {
    let columns: Vec<&Series> =
        frame.columns().iter().map(|column| column.as_materialized_series()).collect();
    let headings: Vec<String> = columns.iter().map(|column| column.name().trim().into()).collect();
    let label = find_label(&headings, options.label.as_ref()).map_err(Flaw::new)?;
    let name = |index: usize| describe(index, &headings[index]);

    let mut notes = vec![format!("the labels are in {}", name(label))];
    let mut features = Vec::new();
    for index in (0..columns.len()).filter(|&index| index != label) {
        if skipped.contains(&headings[index]) || headings[index].starts_with("__index_level_") {
            notes.push(format!("{} was skipped as the index of a pandas table", name(index)));
        } else if is_text(columns[index]) {
            let cause = "is text, not numbers; encode the feature as numbers or remove it";
            return Err(Flaw::new(format!("{} {cause}", name(index))));
        } else {
            features.push((index, numbers(columns[index])?));
        }
    }
    options.check_for_table(features.len())?;

    let mut builder = Builder::default();
    for (row, label) in labels(columns[label])?.into_iter().enumerate() {
        let place = Place::Row(row + 1);
        for (feature, (index, values)) in (0..).zip(&features) {
            if !values[row].is_finite() {
                let cause = format!("{} is empty, or not a finite number", name(*index));
                return Err(place.flaw(cause));
            }
            builder.push(feature, values[row]);
        }
        builder.end_row(label, place)?;
    }
    builder.finish(features.len(), options.positive.as_deref(), notes)
}

fn is_text(column: &Series) -> bool {
    let kind = column.dtype();
    kind.is_string() || kind.is_categorical() || kind.is_enum()
}

/// A null becomes NaN.
fn numbers(column: &Series) -> Result<Vec<f64>, Flaw> {
    let column = column.cast(&DataType::Float64).map_err(damaged)?;
    Ok(column.f64().map_err(damaged)?.iter().map(|value| value.unwrap_or(f64::NAN)).collect())
}

/// The labels as they would be read from a CSV copy of the table.
fn labels(column: &Series) -> Result<Vec<Label<'static>>, Flaw> {
    if !is_text(column) && !column.dtype().is_bool() {
        return Ok(numbers(column)?.into_iter().map(Label::Number).collect());
    }
    let column = column.cast(&DataType::String).map_err(damaged)?;
    let texts = column.str().map_err(damaged)?.iter();
    Ok(texts.map(|text| Label::spelled(text.unwrap_or("").trim()).into_owned()).collect())
}

/// Runs `work`, and gives `None` if it panics, without the panic's usual message.
fn quietly_catch<T>(work: impl FnOnce() -> T + UnwindSafe) -> Option<T> {
    thread_local!(static CATCHING: Cell<bool> = const { Cell::new(false) });
    static HOOK: Once = Once::new();
    HOOK.call_once(|| {
        let usual = panic::take_hook();
        panic::set_hook(Box::new(move |info| {
            if !CATCHING.get() {
                usual(info);
            }
        }));
    });
    CATCHING.set(true);
    let outcome = panic::catch_unwind(work);
    CATCHING.set(false);
    outcome.ok()
}
