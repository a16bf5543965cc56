//! The list of what this program has written in an output folder.
//!
//! It is a text file with a line for each file: a checksum and a name. While a command works, lines
//! are only added, so a file is listed however the command ends. Afterwards the list is sorted and
//! pruned, so that it is the same for identical folders.

use std::collections::{BTreeMap, BTreeSet};
use std::fs::{self, File};
use std::io::{ErrorKind, Write};
use std::path::{Path, PathBuf};

use super::kind::{Ends, Kind};
use super::{
    DRAFT_SUFFIX, checksum, draft_of, entries, fill_file, holds_something, in_the_way, released,
    unlink,
};
use crate::error::{Context, Result};

const FILE: &str = ".written";
const HEADER: &str = "# sqp-study wrote these files here, and replaces or removes no others.\n";

/// Stands for the checksum of a file that grows in place, such as a part or a log.
pub(super) const GROWING: &str = "-";

pub struct Ledger {
    folder: PathBuf,
    /// Each file's name within the folder, and the checksums that it has had.
    files: BTreeMap<String, BTreeSet<String>>,
}

impl Ledger {
    /// The folder's ledger. A folder of a release that kept none is listed by what it holds.
    pub fn read(folder: &Path) -> Result<Self> {
        let path = folder.join(FILE);
        let text = match fs::read(&path) {
            Err(cause) if cause.kind() == ErrorKind::NotFound => String::new(),
            // Git may have changed the line ends.
            bytes => String::from_utf8_lossy(&bytes.cannot("read", &path)?).replace('\r', ""),
        };
        if path.is_symlink() || !(text.is_empty() || text.starts_with(HEADER)) {
            return Err(in_the_way(&path));
        }
        let mut ledger = Self { folder: folder.into(), files: BTreeMap::new() };
        for (sum, name) in text.lines().skip(1).filter_map(|line| line.split_once(' ')) {
            ledger.add(&folder.join(name), sum);
        }
        if ledger.files.is_empty() {
            released::files(folder)?.iter().for_each(|(path, sum)| ledger.add(path, sum));
        }
        Ok(ledger)
    }

    /// The ledger of the output folder that holds `path`, if there is one.
    pub(super) fn around(path: &Path) -> Result<Option<Self>> {
        folder_around(path).map(Self::read).transpose()
    }

    /// Starts a command's work in a locked folder, and clears away the drafts of a killed one.
    pub fn open(folder: &Path) -> Result<()> {
        let ledger = Self::read(folder)?;
        let subfolders = entries(folder).filter(|path| path.is_dir());
        entries(folder)
            .chain(
                subfolders.filter(|path| !path.join(FILE).exists()).flat_map(|path| entries(&path)),
            )
            .filter(|path| path.to_string_lossy().ends_with(DRAFT_SUFFIX))
            .try_for_each(|path| unlink(&path))?;
        ledger.save()
    }

    /// Ends that work. Only the files that are there stay listed, each as it is now.
    pub fn close(folder: &Path) -> Result<()> {
        let mut ledger = Self::read(folder)?;
        ledger.files.retain(|name, sums| {
            let path = folder.join(name);
            if sums.len() > 1
                && let Ok(sum) = checksum(&path)
                && sums.contains(&sum)
            {
                *sums = [sum].into();
            }
            path.exists()
        });
        if ledger.files.is_empty() { unlink(&folder.join(FILE)) } else { ledger.save() }
    }

    /// Lists files that will grow in place, before they are made.
    pub fn reserve(folder: &Path, paths: impl IntoIterator<Item = PathBuf>) -> Result<()> {
        let mut ledger = Self::read(folder)?;
        paths.into_iter().for_each(|path| ledger.add(&path, GROWING));
        ledger.save()
    }

    pub(super) fn folder(&self) -> &Path {
        &self.folder
    }

    /// The listed files directly in a subfolder, or in the folder itself for "".
    pub fn listed_in(&self, subfolder: &str) -> Vec<PathBuf> {
        let is_in = |name: &&String| Path::new(name).parent() == Some(Path::new(subfolder));
        self.files.keys().filter(is_in).map(|name| self.folder.join(name)).collect()
    }

    /// Whether something at `path` would be lost if it were written.
    pub fn is_in_the_way(&self, path: &Path) -> bool {
        holds_something(path) && !self.vouches_for(path)
    }

    /// Whether the file at `path` is as this program left it in the folder.
    pub(super) fn vouches_for(&self, path: &Path) -> bool {
        if path.is_symlink() {
            return false;
        }
        match name_within(&self.folder, path).and_then(|name| self.files.get(&name)) {
            Some(sums) if sums.contains(GROWING) => true,
            Some(sums) => checksum(path).is_ok_and(|found| {
                sums.iter().any(|sum| *sum == found || is_damaged_table(path, &found, sum))
            }),
            None => matches!(Kind::of(path, path), Some(Kind::Manifest | Kind::Timing)),
        }
    }

    fn add(&mut self, path: &Path, sum: &str) {
        if let Some(name) = name_within(&self.folder, path) {
            self.files.entry(name).or_default().insert(sum.into());
        }
    }

    fn save(&self) -> Result<()> {
        let lines =
            self.files.iter().flat_map(|(name, sums)| sums.iter().map(|sum| line(sum, name)));
        let text: String = std::iter::once(HEADER.into()).chain(lines).collect();
        let path = self.folder.join(FILE);
        if fs::read(&path).is_ok_and(|held| held == text.as_bytes()) {
            return Ok(());
        }
        let draft = draft_of(&path);
        unlink(&draft)?;
        let fill = |file: &mut std::io::BufWriter<File>| {
            file.write_all(text.as_bytes()).cannot("write", &path)
        };
        fill_file(File::create_new(&draft), &path, fill)
            .and_then(|()| fs::rename(&draft, &path).cannot("write", &path))
            .inspect_err(|_| drop(unlink(&draft)))
    }
}

/// Lists a file that is about to be written, if it is in an output folder.
pub(super) fn record(path: &Path, sum: &str) -> Result<()> {
    let Some(folder) = folder_around(path) else { return Ok(()) };
    let Some(name) = name_within(folder, path) else { return Ok(()) };
    let ledger = folder.join(FILE);
    // One appending write, so that the lines of different threads do not mix.
    let file = File::options().append(true).open(&ledger);
    file.and_then(|mut file| file.write_all(line(sum, &name).as_bytes())).cannot("write", &ledger)
}

fn line(sum: &str, name: &str) -> String {
    format!("{sum} {name}\n")
}

/// Outputs lie in the output folder itself, or one level down.
fn folder_around(path: &Path) -> Option<&Path> {
    let is_ledger = |ends: Ends| ends.head.starts_with(HEADER.trim_end());
    path.ancestors()
        .skip(1)
        .take(2)
        .find(|folder| Ends::of(&folder.join(FILE)).is_ok_and(is_ledger))
}

/// The path below the folder, with `/` on every system. A name that leads out of it has none.
fn name_within(folder: &Path, path: &Path) -> Option<String> {
    let parts = path.strip_prefix(folder).ok()?.components().map(|part| match part {
        std::path::Component::Normal(name) => name.to_str(),
        _ => None,
    });
    Some(parts.collect::<Option<Vec<_>>>()?.join("/"))
}

/// Whether a Parquet table of ours has had bytes changed or its end cut off, as a failing disk or
/// copy does. It is then written again. A table that the user saved there is whole, and of another
/// length.
fn is_damaged_table(path: &Path, found: &str, listed: &str) -> bool {
    const MARK: &str = "PAR1";
    let is_cut_short = |ends: Ends| {
        ends.head.is_empty() || (ends.head.starts_with(MARK) && !ends.tail.ends_with(MARK))
    };
    path.extension().is_some_and(|extension| extension == "parquet")
        && (found.split('-').next() == listed.split('-').next()
            || Ends::of(path).is_ok_and(is_cut_short))
}
