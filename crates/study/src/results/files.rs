//! Writing files so that a reader never meets half of one.

use std::borrow::Cow;
use std::ffi::OsString;
use std::fs::{self, File};
use std::io::{self, BufWriter, ErrorKind, Write};
use std::path::{Path, PathBuf};

use serde::Serialize;

use crate::error::{Context, Result};

/// Replaces `path` with `bytes` in one step, and makes its folder if need be.
pub fn write_atomically(path: &Path, bytes: impl AsRef<[u8]>) -> Result<()> {
    write_streamed(path, |file| file.write_all(bytes.as_ref()).cannot("write", path))
}

/// Each row is a tuple or a list. With no rows there is no file.
pub fn write_csv(path: &Path, headings: &[&str], rows: Vec<impl Serialize>) -> Result<()> {
    if rows.is_empty() {
        return remove_if_present(path);
    }
    let mut table = csv::Writer::from_writer(Vec::new());
    table.write_record(headings).cannot("write", path)?;
    rows.iter().try_for_each(|row| table.serialize(row)).cannot("write", path)?;
    write_atomically(path, table.into_inner().cannot("write", path)?)
}

/// Like [`write_atomically`], for content that is too large to hold in memory.
pub(super) fn write_streamed(
    path: &Path,
    fill: impl FnOnce(&mut BufWriter<File>) -> Result<()>,
) -> Result<()> {
    if let Some(folder) = path.parent() {
        fs::create_dir_all(folder).cannot("make the folder", folder)?;
    }
    let draft = draft_of(path);
    remove_if_present(&draft)?;
    let written = fill_file(File::create_new(&draft), path, fill)
        .and_then(|()| fs::rename(&draft, path).cannot("write", path));
    if written.is_err() {
        // The first failure is the one to report.
        fs::remove_file(&draft).ok();
    }
    written
}

/// Writes to a path that the user named. A link, pipe or device such as `/dev/stdout` is written
/// through, since renaming a file onto it would destroy it.
pub fn write_named(
    path: &Path,
    fill: impl FnOnce(&mut BufWriter<File>) -> Result<()>,
) -> Result<()> {
    match path.symlink_metadata() {
        Ok(found) if !found.is_file() => fill_file(File::create(path), path, fill),
        _ => write_streamed(path, fill),
    }
}

fn fill_file(
    file: io::Result<File>,
    path: &Path,
    fill: impl FnOnce(&mut BufWriter<File>) -> Result<()>,
) -> Result<()> {
    let mut file = BufWriter::with_capacity(1 << 16, file.cannot("write", path)?);
    fill(&mut file)?;
    file.flush().cannot("write", path)
}

/// Where `path` is written until it is whole. The name is fixed, so that the next attempt clears
/// away what a killed one left.
pub(super) fn draft_of(path: &Path) -> PathBuf {
    let mut name = OsString::from(".");
    name.push(path.file_name().unwrap_or_default());
    name.push(".partial");
    path.with_file_name(name)
}

/// Removes a file, or a link but not its target.
pub fn remove_if_present(path: &Path) -> Result<()> {
    // Windows takes a link to a folder for a folder.
    let as_folder =
        |cause| if path.is_symlink() { fs::remove_dir(path).or(Err(cause)) } else { Err(cause) };
    match fs::remove_file(path).or_else(as_folder) {
        Err(cause) if cause.kind() == ErrorKind::NotFound => Ok(()),
        removed => removed.cannot("remove", path),
    }
}

/// Text for a CSV cell that a spreadsheet will not take for a formula.
pub fn spreadsheet_text(text: &str) -> Cow<'_, str> {
    if text.starts_with(['=', '+', '-', '@', '\t', '\r']) {
        format!("'{text}").into()
    } else {
        text.into()
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::error::Error;

    #[test]
    fn a_failed_write_leaves_the_old_file_and_nothing_else() {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("table");
        write_atomically(&path, "old").unwrap();
        let failed = write_streamed(&path, |file| {
            file.write_all(&[0; 100_000]).unwrap();
            Err(Error::new("the disk is full"))
        });
        assert!(failed.is_err());
        assert_eq!(fs::read_to_string(&path).unwrap(), "old");
        assert_eq!(fs::read_dir(folder.path()).unwrap().count(), 1);
    }
}
