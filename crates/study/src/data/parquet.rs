//! Parquet tables.

use std::fmt::Display;
use std::fs::File;
use std::io::Cursor;
use std::panic::{self, AssertUnwindSafe};
use std::sync::Once;

use polars::io::mmap::MmapBytesReader;
use polars::prelude::{
    ArrowDataType, DataType, FileMetadata, ParallelStrategy, ParquetReader, PolarsResult,
    SerReader, Series,
};
use serde::Deserialize;

use super::parse::{Body, Cell, Flaw, Heading, Kind, Place, Table, Visit, quote};

/// How many cells are decoded at a time.
const SLICE_CELLS: usize = 1 << 21;

/// A CSV header could start with the same four letters. A Parquet file goes on with a page header
/// or, if it has no rows, with other bytes that no text has.
pub(super) fn recognises(bytes: &[u8]) -> bool {
    let is_binary = |byte: &u8| byte.is_ascii_control() && !byte.is_ascii_whitespace();
    bytes.starts_with(b"PAR1") && bytes.iter().take(64).any(is_binary)
}

pub(super) enum Source {
    File(File),
    Bytes(Vec<u8>),
}

impl Source {
    fn reader(&self) -> PolarsResult<ParquetReader<Box<dyn MmapBytesReader + '_>>> {
        Ok(ParquetReader::new(match self {
            Self::File(file) => Box::new(file.try_clone()?),
            Self::Bytes(bytes) => Box::new(Cursor::new(bytes)),
        }))
    }
}

pub(super) fn open(source: Source) -> Result<Table<'static>, Flaw> {
    let (schema, rows, index) = decode(|| {
        let mut reader = source.reader()?;
        let index = pandas_index(reader.get_metadata()?).unwrap_or_default();
        Ok((reader.schema()?, reader.num_rows()?, index))
    })?;
    let is_index = |name: &str| {
        let is_stored = |level: &Field| matches!(level, Field::Stored(own) if own == name);
        name.starts_with("__index_level_") || index.iter().any(is_stored)
    };
    let mut headings = Vec::new();
    let mut fields = Vec::new();
    for field in schema.iter_values() {
        headings.push(Heading {
            name: field.name.trim().into(),
            kind: if is_index(&field.name) { Kind::Index } else { Kind::Data },
            foreign_type: (!is_supported(&field.dtype))
                .then(|| quote(&format!("{:?}", field.dtype))),
        });
        fields.push(Field::Stored(field.name.to_string()));
    }
    for level in index {
        if let Field::Range { name: Some(name), .. } = &level {
            headings.push(Heading {
                name: name.trim().into(),
                kind: Kind::Index,
                foreign_type: None,
            });
            fields.push(level);
        }
    }
    let body = Box::new(Rows { source, fields, rows });
    Ok(Table { headings, place: None, rows: Some(rows), notes: Vec::new(), body })
}

/// A column, as pandas lists those of a table's index. It stores no values for one that is a range.
#[derive(Deserialize)]
#[serde(untagged)]
enum Field {
    Stored(String),
    Range { name: Option<String>, start: f64, step: f64 },
}

fn pandas_index(metadata: &FileMetadata) -> Option<Vec<Field>> {
    let entry = metadata.key_value_metadata.as_ref()?.iter().find(|entry| entry.key == "pandas")?;
    // Only the list is parsed, since Python may have written NaN, which is no JSON, elsewhere.
    let (_, rest) = entry.value.as_ref()?.split_once("\"index_columns\":")?;
    serde_json::Deserializer::from_str(rest).into_iter().next()?.ok()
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

struct Rows {
    source: Source,
    fields: Vec<Field>,
    rows: usize,
}

impl Body for Rows {
    fn scan(
        self: Box<Self>,
        columns: &[usize],
        _: &mut Vec<String>,
        visit: Visit,
    ) -> Result<(), Flaw> {
        let length = SLICE_CELLS.div_ceil(columns.len().max(1));
        for first in (0..self.rows).step_by(length) {
            let length = length.min(self.rows - first);
            let slice = decode(|| self.load(columns, first, length))?;
            if slice.iter().any(|values| values.len() != length) {
                return Err(damaged("it has fewer rows than it says"));
            }
            let mut cells = Vec::new();
            for row in 0..length {
                cells.clear();
                cells.extend(slice.iter().map(|values| values.cell(row)));
                visit(Place::Row(first + row + 1), &cells)?;
            }
        }
        Ok(())
    }
}

impl Rows {
    fn load(&self, columns: &[usize], first: usize, length: usize) -> PolarsResult<Vec<Values>> {
        let mut stored = columns.to_vec();
        stored.retain(|&column| matches!(self.fields[column], Field::Stored(_)));
        stored.sort_unstable();
        stored.dedup();
        // On this thread, where a panic is caught quietly.
        let reader = self.source.reader()?.read_parallel(ParallelStrategy::None);
        let frame =
            reader.with_projection(Some(stored)).with_slice(Some((first, length))).finish()?;
        let values = |&column: &usize| match &self.fields[column] {
            Field::Stored(name) => Values::of(frame.column(name)?.as_materialized_series()),
            Field::Range { start, step, .. } => Ok(Values::Numbers(
                (first..first + length).map(|row| start + step * row as f64).collect(),
            )),
        };
        columns.iter().map(values).collect()
    }
}

/// Part of a column, as it would be read from a CSV copy of the table.
enum Values {
    /// A null is NaN.
    Numbers(Vec<f64>),
    /// A null is empty.
    Texts(Vec<String>),
}

impl Values {
    fn of(series: &Series) -> PolarsResult<Self> {
        let kind = series.dtype();
        if kind.is_string() || kind.is_categorical() || kind.is_enum() || kind.is_bool() {
            let series = series.cast(&DataType::String)?;
            let texts = series.str()?.iter();
            return Ok(Self::Texts(texts.map(|text| text.unwrap_or("").trim().into()).collect()));
        }
        let series = series.cast(&DataType::Float64)?;
        Ok(Self::Numbers(series.f64()?.iter().map(|value| value.unwrap_or(f64::NAN)).collect()))
    }

    fn len(&self) -> usize {
        match self {
            Self::Numbers(numbers) => numbers.len(),
            Self::Texts(texts) => texts.len(),
        }
    }

    fn cell(&self, row: usize) -> Cell<'_> {
        match self {
            Self::Numbers(numbers) => Cell::Number(numbers[row]),
            Self::Texts(texts) => Cell::spelled(&texts[row]),
        }
    }
}

fn damaged(cause: impl Display) -> Flaw {
    Flaw::new(format!("the Parquet file is truncated or damaged ({cause})"))
}

/// Calls polars, which panics on some damaged pages. That becomes a flaw, without the panic's
/// usual message.
fn decode<T>(work: impl FnOnce() -> PolarsResult<T>) -> Result<T, Flaw> {
    thread_local!(static CATCHING: std::cell::Cell<bool> = const { std::cell::Cell::new(false) });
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
    let outcome = panic::catch_unwind(AssertUnwindSafe(work));
    CATCHING.set(false);
    outcome.map_err(|_| damaged("its content cannot be decoded"))?.map_err(damaged)
}
