//! Parquet tables.

use std::cell::Cell;
use std::fmt::Display;
use std::io::Cursor;
use std::panic::{self, UnwindSafe};
use std::sync::Once;

use polars::prelude::{
    ArrowDataType, DataType, FileMetadata, ParallelStrategy, ParquetReader, SerReader, Series,
};

use super::parse::{Builder, Columns, Flaw, Label, MAX_CELLS, Place, quote};
use super::{DataSet, ReadOptions};

/// A CSV header could start with the same four letters. A Parquet file also ends with them or, if
/// it is cut short, goes on with a page header.
pub(super) fn recognises(bytes: &[u8]) -> bool {
    bytes.starts_with(b"PAR1\x15") || bytes.starts_with(b"PAR1") && bytes.ends_with(b"PAR1")
}

pub(super) fn read(bytes: Vec<u8>, options: &ReadOptions) -> Result<DataSet, Flaw> {
    // polars panics on some damaged pages.
    quietly_catch(|| read_table(ParquetReader::new(Cursor::new(bytes)), options))
        .unwrap_or_else(|| Err(damaged("its content cannot be decoded")))
}

fn damaged(cause: impl Display) -> Flaw {
    Flaw::new(format!("the Parquet file is truncated or damaged ({cause})"))
}

/// The names of the columns in which pandas stored a table's index, which look like any other.
fn pandas_index(metadata: &FileMetadata) -> Option<Vec<String>> {
    let entry = metadata.key_value_metadata.as_ref()?.iter().find(|entry| entry.key == "pandas")?;
    // Only the list is parsed, since Python may have written NaN, which is no JSON, elsewhere.
    let (_, rest) = entry.value.as_ref()?.split_once("\"index_columns\":")?;
    let mut values = serde_json::Deserializer::from_str(rest).into_iter();
    let columns: Vec<serde_json::Value> = values.next()?.ok()?;
    Some(columns.iter().filter_map(|name| Some(name.as_str()?.trim().into())).collect())
}

type Reader = ParquetReader<Cursor<Vec<u8>>>;

fn read_table(mut reader: Reader, options: &ReadOptions) -> Result<DataSet, Flaw> {
    let index = pandas_index(reader.get_metadata().map_err(damaged)?).unwrap_or_default();
    let schema = reader.schema().map_err(damaged)?;
    let headings = schema.iter_names().map(|name| name.trim().into()).collect();
    let columns = Columns::choose(headings, options).map_err(Flaw::new)?;
    let (mut notes, mut features) = (Vec::new(), Vec::new());
    columns.note_choices(&mut notes);
    for (column, heading) in columns.headings.iter().enumerate() {
        if column == columns.label || columns.is_ignored(column) {
            continue;
        }
        if index.contains(heading) || heading.starts_with("__index_level_") {
            let column = columns.describe(column);
            notes.push(format!("{column} was skipped as the index of a pandas table"));
        } else {
            features.push(column);
        }
    }
    options.check_for_table(features.len())?;
    let mut data = convert(&load(reader, &columns, &features)?, &columns, &features, options)?
        .finish(features.len(), notes)?;
    data.warn_of_identifiers(&columns, &features);
    Ok(data)
}

/// The features' columns, and then the label's. The others are not decoded, so they may hold anything.
fn load(mut reader: Reader, columns: &Columns, features: &[usize]) -> Result<Vec<Series>, Flaw> {
    let wanted = [features, &[columns.label]].concat();
    let (rows, width) = (reader.num_rows().map_err(damaged)?, wanted.len());
    if rows.saturating_mul(width) > MAX_CELLS {
        return Err(Flaw::new(format!(
            "{rows} rows of {width} columns exceed the limit of {MAX_CELLS} values"
        )));
    }
    let schema = reader.schema().map_err(damaged)?;
    let fields: Vec<_> = schema.iter_values().collect();
    if let Some(&column) = wanted.iter().find(|&&column| !is_supported(&fields[column].dtype)) {
        let kind = quote(&format!("{:?}", fields[column].dtype));
        let mut cause =
            format!("{} holds {kind}; convert it to integers or floats", columns.describe(column));
        if column != columns.label {
            cause += &format!(", or {}", columns.how_to_ignore(column));
        }
        return Err(Flaw::new(cause));
    }
    // On this thread, where a panic is caught quietly.
    let reader = reader.read_parallel(ParallelStrategy::None);
    let frame = reader.with_projection(Some(wanted.clone())).finish().map_err(damaged)?;
    let series = |&column: &usize| {
        Ok(frame.column(&fields[column].name).map_err(damaged)?.as_materialized_series().clone())
    };
    wanted.iter().map(series).collect()
}

fn is_supported(kind: &ArrowDataType) -> bool {
    use ArrowDataType::*;
    match kind {
        Int8 | Int16 | Int32 | Int64 | UInt8 | UInt16 | UInt32 | UInt64 => true,
        Float16 | Float32 | Float64 | Boolean | Utf8 | LargeUtf8 | Utf8View | Null => true,
        Dictionary(_, values, _) => is_supported(values),
        _ => false,
    }
}

fn convert<'a>(
    loaded: &[Series],
    columns: &Columns,
    features: &[usize],
    options: &'a ReadOptions,
) -> Result<Builder<'a>, Flaw> {
    let complaint = |column: usize, cause: &str| {
        format!("{} {cause}, or {}", columns.describe(column), columns.how_to_ignore(column))
    };
    let mut values = Vec::new();
    for (series, &column) in loaded.iter().zip(features) {
        if is_text(series) {
            let cause = "is text, not numbers; encode the feature as numbers";
            return Err(Flaw::new(complaint(column, cause)));
        }
        values.push(numbers(series)?);
    }
    let mut builder = Builder::new(options);
    for (row, label) in labels(&loaded[features.len()])?.into_iter().enumerate() {
        let place = Place::Row(row + 1);
        for (feature, (values, &column)) in (0..).zip(values.iter().zip(features)) {
            if !values[row].is_finite() {
                let cause = "is empty, or not a finite number; correct it, remove the row";
                return Err(place.flaw(complaint(column, cause)));
            }
            builder.push(feature, values[row]);
        }
        builder.end_row(label, place)?;
    }
    Ok(builder)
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
