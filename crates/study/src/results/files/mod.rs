//! The one place that writes and removes files.
//!
//! A file appears whole or not at all, and only once it is on the disk. It takes the place of
//! nothing but this program's own work, which is known in one of two ways: the [`Ledger`] of an
//! output folder has its checksum, or its content shows its [`Kind`].

mod kind;
mod ledger;
mod released;

use std::borrow::Cow;
use std::ffi::OsString;
use std::fs::{self, File};
use std::io::{self, BufRead, BufReader, BufWriter, Write};
use std::path::{Path, PathBuf};

use serde::Serialize;

use crate::error::{Context, Error, ErrorKind, Result};
use kind::Kind;
pub(super) use ledger::Ledger;
pub(super) use released::is_of_coverage;

/// Ends the name of a file that is still being written.
const DRAFT_SUFFIX: &str = ".sqp-study-draft";

/// Puts `bytes` at `path` in one step, and makes its folder if need be. To write the file again
/// later, hold the [`Folder`](super::Folder) that it is in.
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
    make_folder(path.parent().unwrap_or(path))?;
    let draft = draft_of(path);
    unlink(&draft)?;
    let written =
        fill_file(File::create_new(&draft), path, fill).and_then(|()| put_in_place(&draft, path));
    if written.is_err() {
        // The first failure is the one to report.
        unlink(&draft).ok();
    }
    written
}

/// Writes to a path that the user named. A link stays a link, and a pipe or a device such as
/// `/dev/stdout` is written through, since renaming a file onto it would destroy it.
pub fn write_named(
    path: &Path,
    fill: impl FnOnce(&mut BufWriter<File>) -> Result<()>,
) -> Result<()> {
    let is_stream = match path.metadata() {
        // Standard output may lead to a file that the shell has opened.
        Ok(found) => {
            !found.is_file()
                || ["/dev/stdout", "/dev/stderr", "/dev/fd"]
                    .iter()
                    .any(|stream| path.starts_with(stream))
        }
        Err(_) => path.is_symlink(),
    };
    if is_stream {
        return fill_file(File::options().create(true).append(true).open(path), path, fill);
    }
    // Filling may take long, so what is plainly the user's is refused first.
    if holds_something(path) && Kind::of(path, path).is_none() {
        return Err(in_the_way(path));
    }
    match path.is_symlink() {
        true => write_streamed(&path.canonicalize().cannot("resolve", path)?, fill),
        false => write_streamed(path, fill),
    }
}

/// Writes a file that is the user's from then on, and so is in no ledger. It replaces nothing.
pub fn write_new(path: &Path, bytes: impl AsRef<[u8]>) -> Result<()> {
    let folder = path.parent().unwrap_or(path);
    make_folder(folder)?;
    // An ordinary file, since only its owner may read a temporary one, and a cache may be shared.
    let draft = tempfile::Builder::new().make_in(folder, |draft| File::create_new(draft));
    let (file, draft) = draft.cannot("write", path)?.into_parts();
    fill_file(Ok(file), path, |file| file.write_all(bytes.as_ref()).cannot("write", path))?;
    draft.persist_noclobber(path).map_err(|failure| failure.error).cannot("write", path)
}

/// Removes the file if it is this program's work. Anything else is left where it is.
pub fn remove_if_present(path: &Path) -> Result<()> {
    remove_each([path])
}

/// The same for many files of one output folder, whose ledger is read only once.
pub fn remove_each(paths: impl IntoIterator<Item: AsRef<Path>>) -> Result<()> {
    let mut ledger = None;
    for path in paths {
        let path = path.as_ref();
        if !path.is_file() {
            continue;
        }
        if ledger.is_none() {
            ledger = Ledger::around(path)?;
        }
        let is_ours = |ledger: &Ledger| {
            let is_link = |folder: &Path| folder != ledger.folder() && folder.is_symlink();
            !path.parent().is_some_and(is_link) && ledger.vouches_for(path)
        };
        if ledger.as_ref().is_some_and(is_ours) || Kind::of(path, path) == Some(Kind::Status) {
            unlink(path)?;
        }
    }
    Ok(())
}

/// The refusal to replace a file of the user's.
pub fn in_the_way(path: &Path) -> Error {
    ErrorKind::Folder.error(format!(
        "{} is in the way: sqp-study did not write it for this purpose, or it was changed since.\n\
         Move it, or write somewhere else. Not even --replace overwrites it.",
        path.display()
    ))
}

pub fn make_folder(path: &Path) -> Result<()> {
    fs::create_dir_all(path).cannot("make the folder", path)
}

/// Removes a folder unless it holds something, or is a link.
pub(super) fn remove_if_empty(folder: &Path) {
    if !folder.is_symlink() {
        fs::remove_dir(folder).ok();
    }
}

/// Whether replacing `path` could lose anything.
pub fn holds_something(path: &Path) -> bool {
    path.symlink_metadata().is_ok_and(|found| !found.is_file() || found.len() > 0)
}

/// A network file system, or a quota, may refuse the bytes only when they are synced or closed.
fn fill_file(
    file: io::Result<File>,
    path: &Path,
    fill: impl FnOnce(&mut BufWriter<File>) -> Result<()>,
) -> Result<()> {
    let mut writer = BufWriter::with_capacity(1 << 16, file.cannot("write", path)?);
    fill(&mut writer)?;
    let file = writer.into_inner().map_err(io::IntoInnerError::into_error).cannot("write", path)?;
    match file.sync_all() {
        // Pipes, terminals and a few file systems have nothing to sync.
        Err(cause)
            if matches!(cause.kind(), io::ErrorKind::InvalidInput | io::ErrorKind::Unsupported) => {
        }
        synced => synced.cannot("write", path)?,
    }
    #[cfg(unix)]
    close_err::Closable::close(file).cannot("write", path)?;
    Ok(())
}

fn put_in_place(draft: &Path, path: &Path) -> Result<()> {
    let kind = Kind::of(draft, path);
    let sum = checksum(draft)?;
    if holds_something(path) {
        let is_ours = match kind {
            Some(kind) => Kind::of(path, path) == Some(kind),
            None => Ledger::around(path)?.is_some_and(|ledger| ledger.vouches_for(path)),
        };
        let is_the_same = || checksum(path).is_ok_and(|found| found == sum);
        if path.is_symlink() || !(is_ours || is_the_same()) {
            return Err(in_the_way(path));
        }
    }
    // The entry comes first, so that a kill leaves no file of ours unlisted.
    if kind.is_none() {
        ledger::record(path, &sum)?;
    }
    fs::rename(draft, path).cannot("write", path)
}

/// Where `path` is written until it is whole. The name is fixed, so that the next attempt clears
/// away what a killed one left.
fn draft_of(path: &Path) -> PathBuf {
    let mut name = OsString::from(".");
    name.push(path.file_name().unwrap_or_default());
    name.push(DRAFT_SUFFIX);
    path.with_file_name(name)
}

fn unlink(path: &Path) -> Result<()> {
    match fs::remove_file(path) {
        Err(cause) if cause.kind() == io::ErrorKind::NotFound => Ok(()),
        removed => removed.cannot("remove", path),
    }
}

/// What a folder holds, or nothing if it cannot be listed.
fn entries(folder: &Path) -> impl Iterator<Item = PathBuf> + use<> {
    folder.read_dir().into_iter().flatten().flatten().map(|entry| entry.path())
}

/// A file's length and CRC-32.
pub(super) fn checksum(path: &Path) -> Result<String> {
    let mut file = BufReader::with_capacity(1 << 18, File::open(path).cannot("read", path)?);
    let mut crc = crc32fast::Hasher::new();
    let mut length = 0;
    while let bytes @ [_, ..] = file.fill_buf().cannot("read", path)? {
        let count = bytes.len();
        crc.update(bytes);
        file.consume(count);
        length += count as u64;
    }
    Ok(format!("{length:x}-{:08x}", crc.finalize()))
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
