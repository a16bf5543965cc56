//! Files of data: finding, fetching and reading them. One reader serves regressions, scenarios and
//! traces.

mod fetch;
mod fingerprint;
mod locate;
mod paper;
mod parquet;
mod parse;
mod scale;
#[cfg(test)]
mod tests;

use std::fs::File;
use std::io::Read;
use std::path::Path;

pub use fetch::fetch_paper_data;
pub use locate::locate;
pub use parse::{
    Cell, Clues, Column, DataSet, Flaw, Heading, Kind, Labels, NamedColumns, ReadOptions, Table,
    list, quote,
};

use crate::error::{Context, Error, Result};
use parquet::Source;

/// The most bytes in a file that is held in memory, before and after decompression.
const MAX_BYTES: u64 = 1 << 30;

/// Reads a LIBSVM file, a text table or Parquet, compressed or not. Its content alone decides which.
pub fn read(path: &Path, options: &ReadOptions) -> Result<DataSet> {
    with_file(path, |file| from_bytes(load(file)?, options))
}

/// Reads the columns of a table that `options.named` has.
pub fn read_columns(path: &Path, options: &ReadOptions) -> Result<NamedColumns> {
    with_file(path, |file| columns_from_bytes(load(file)?, options))
}

/// Opens a table of any length, whose rows are then read a few at a time.
pub fn stream<T>(
    path: &Path,
    clues: &Clues,
    read: impl FnOnce(Table) -> Result<T, Flaw>,
) -> Result<T> {
    with_file(path, |file| {
        let (head, source) = parse::peek(&file)?;
        if parquet::recognises(&head) && file.metadata()?.is_file() {
            return read(parquet::open(Source::File(file.try_clone()?))?);
        }
        let (head, content) = parse::peek(parse::unpack(source)?)?;
        read(match parquet::recognises(&head) {
            true => parquet::open(Source::Bytes(read_within_limit(content, 0)?))?,
            false => parse::table(content, clues)?,
        })
    })
}

fn with_file<T>(path: &Path, read: impl FnOnce(File) -> Result<T, Flaw>) -> Result<T> {
    let file = File::open(path).cannot("read", path)?;
    read(file).map_err(|flaw| Error::new(flaw.in_file(path.display())))
}

fn load(file: File) -> Result<Vec<u8>, Flaw> {
    read_within_limit(&file, file.metadata()?.len())
}

/// `size` is what the source claims to hold, which for a pipe is nothing.
fn read_within_limit(source: impl Read, mut size: u64) -> Result<Vec<u8>, Flaw> {
    let mut bytes = Vec::new();
    if size <= MAX_BYTES {
        bytes.reserve_exact(size as usize);
        size = source.take(MAX_BYTES + 1).read_to_end(&mut bytes)? as u64;
    }
    if size > MAX_BYTES {
        let limit = MAX_BYTES >> 20;
        return Err(Flaw::new(format!("the file is larger than the limit of {limit} MiB")));
    }
    Ok(bytes)
}

fn from_bytes(bytes: Vec<u8>, options: &ReadOptions) -> Result<DataSet, Flaw> {
    let bytes = parse::decompress(bytes, MAX_BYTES)?;
    if parquet::recognises(&bytes) {
        parse::data_set(parquet::open(Source::Bytes(bytes))?, options)
    } else {
        parse::text(&bytes, options)
    }
}

fn columns_from_bytes(bytes: Vec<u8>, options: &ReadOptions) -> Result<NamedColumns, Flaw> {
    let bytes = parse::decompress(bytes, MAX_BYTES)?;
    if parquet::recognises(&bytes) {
        return parse::named_columns(parquet::open(Source::Bytes(bytes))?, options);
    }
    let clues = Clues::naming(options.named.iter().map(String::as_str));
    parse::named_columns(parse::table(&bytes[..], &clues)?, options)
}
