//! Data files: finding, fetching and reading them.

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
pub use parse::{Column, DataSet, Labels, ReadOptions};

use crate::error::{Context, Error, Result};
use parse::Flaw;

/// The most bytes in a file, before and after decompression.
const MAX_BYTES: u64 = 1 << 30;

/// Reads a LIBSVM file, a text table or Parquet, compressed or not. Its content alone decides which.
pub fn read(path: &Path, options: &ReadOptions) -> Result<DataSet> {
    let file = File::open(path).cannot("read", path)?;
    let mut size = file.metadata().cannot("read", path)?.len();
    let mut bytes = Vec::new();
    if size <= MAX_BYTES {
        bytes.reserve_exact(size as usize);
        // A pipe claims to be empty.
        size = file.take(MAX_BYTES + 1).read_to_end(&mut bytes).cannot("read", path)? as u64;
    }
    let data = if size <= MAX_BYTES {
        from_bytes(bytes, options)
    } else {
        Err(Flaw::new(format!("the file is larger than the limit of {} MiB", MAX_BYTES >> 20)))
    };
    data.map_err(|flaw| Error::new(flaw.in_file(path.display())))
}

fn from_bytes(bytes: Vec<u8>, options: &ReadOptions) -> Result<DataSet, Flaw> {
    let bytes = parse::decompress(bytes, MAX_BYTES)?;
    if parquet::recognises(&bytes) {
        parquet::read(bytes, options)
    } else {
        parse::text(&bytes, options)
    }
}
