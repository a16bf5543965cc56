//! The rows of a CSV or Parquet file, a few at a time.

use std::fs::File;
use std::io::{BufRead, BufReader};
use std::path::Path;

use polars::prelude::*;

use super::columns::{self, Shape};
use crate::error::{Context, Error, Result};

/// The cells of a Parquet file that are held at once.
const CELLS: usize = 1 << 20;

/// Takes a row, or says what is wrong with it.
type Visit<'a> = &'a mut dyn FnMut(&[f64]) -> Result<(), String>;

pub(super) fn each_row(path: &Path, shape: Shape, visit: Visit) -> Result<()> {
    let mut file = BufReader::new(File::open(path).cannot("read", path)?);
    if file.fill_buf().cannot("read", path)?.starts_with(b"PAR1") {
        return of_parquet(path, shape, visit);
    }
    of_csv(path, file, shape, visit)
}

/// Rows count from 1, with a CSV file's header among them.
fn at_row(path: &Path, row: u64, cause: impl std::fmt::Display) -> Error {
    Error::new(format!("{}, row {row}: {cause}", path.display()))
}

fn of_csv(path: &Path, mut file: BufReader<File>, shape: Shape, visit: Visit) -> Result<()> {
    let opening = file
        .fill_buf()
        .cannot("read", path)?
        .split(|&byte| byte == b'\n')
        .next()
        .unwrap_or_default();
    let delimiter =
        [b',', b';', b'\t', b' '].into_iter().find(|byte| opening.contains(byte)).unwrap_or(b',');
    let mut reader = csv::ReaderBuilder::new()
        .delimiter(delimiter)
        .flexible(true)
        .trim(csv::Trim::All)
        .from_reader(file);
    let header: Vec<String> = reader
        .byte_headers()
        .cannot("read", path)?
        .iter()
        .map(|name| String::from_utf8_lossy(name).into())
        .collect();
    // NumPy's `# ` before a header of spaces would be a column of its own.
    let header = header.strip_prefix(&["#".into()]).unwrap_or(&header);
    let places = columns::places(header, shape).map_err(|cause| at_row(path, 1, cause))?;
    let (mut record, mut row) = (csv::ByteRecord::new(), vec![f64::NAN; shape.width()]);
    while reader.read_byte_record(&mut record).cannot("read", path)? {
        let refuse =
            |cause: String| at_row(path, record.position().map_or(0, csv::Position::line), cause);
        if record.iter().all(<[u8]>::is_empty) {
            continue;
        }
        if record.len() != header.len() {
            return Err(refuse(format!(
                "it has {} cells, and the header has {}",
                record.len(),
                header.len()
            )));
        }
        for ((cell, name), place) in record.iter().zip(header).zip(&places) {
            let Some(place) = *place else { continue };
            let text = String::from_utf8_lossy(cell);
            row[place] = match &*text {
                "" | "NA" | "missing" => f64::NAN,
                text => text
                    .parse()
                    .map_err(|_| refuse(format!("{name} is {text:?}, which is not a number")))?,
            };
        }
        visit(&row).map_err(refuse)?;
    }
    Ok(())
}

fn of_parquet(path: &Path, shape: Shape, visit: Visit) -> Result<()> {
    let reader = || File::open(path).cannot("read", path).map(ParquetReader::new);
    let header: Vec<String> =
        reader()?.schema().cannot("read", path)?.iter_names().map(ToString::to_string).collect();
    let places = columns::places(&header, shape)
        .map_err(|cause| Error::new(format!("{}: {cause}", path.display())))?;
    let (names, places): (Vec<String>, Vec<usize>) =
        std::iter::zip(header, places).filter_map(|(name, place)| Some((name, place?))).unzip();
    let (length, mut row) = (CELLS.div_ceil(names.len()), vec![f64::NAN; shape.width()]);
    for first in (0..reader()?.num_rows().cannot("read", path)?).step_by(length) {
        let slice = reader()?.with_columns(Some(names.clone())).with_slice(Some((first, length)));
        let frame = slice.read_parallel(ParallelStrategy::None).finish().cannot("read", path)?;
        let numbers = |name: &String| -> PolarsResult<Vec<f64>> {
            let column = frame.column(name)?.strict_cast(&DataType::Float64)?;
            Ok(column.f64()?.iter().map(|value| value.unwrap_or(f64::NAN)).collect())
        };
        let columns: Vec<Vec<f64>> =
            names.iter().map(numbers).collect::<PolarsResult<_>>().cannot("read", path)?;
        for index in 0..frame.height() {
            std::iter::zip(&places, &columns)
                .for_each(|(&place, column)| row[place] = column[index]);
            visit(&row).map_err(|cause| at_row(path, (first + index + 1) as u64, cause))?;
        }
    }
    Ok(())
}
