//! An output folder that this process alone may change.

use std::fs::{self, File, OpenOptions, TryLockError};
use std::io;
use std::path::{Path, PathBuf};

use super::files::draft_of;
use super::parquet::{BENCHMARK, TABLES, verify_tables, write_tables};
use super::{Manifest, difference, manifest, part, remove_if_present};
use crate::error::{Context, Error, Result};

/// The files at the top of a folder that are made from its runs, besides the Parquet tables.
const DERIVED: [&str; 7] = [
    "summary.json",
    "tuning.csv",
    "pairs.csv",
    "comparisons.csv",
    "curves.csv",
    "report.html",
    "timing.json",
];

const REMEDY: &str = "Pass --replace to start afresh there, or choose another folder with --out.";

const ADOPTION: &str =
    "\nWith --adopt, `run` and `submit` go on from these runs if this build reproduces a sample.";

/// The operating system holds the lock, and lets go of it however the process ends.
pub struct Folder {
    path: PathBuf,
    _lock: File,
    /// Why the file system gave no lock, if it gave none.
    pub lock_failure: Option<io::Error>,
}

/// What a folder holds, set against a study that is to go there.
pub enum Contents {
    /// Nothing that stands in the study's way.
    Nothing,
    /// The same study, though perhaps with another number of runs.
    Same(Box<Manifest>),
    /// Results that must not be mixed with the study's, and the refusal that says why.
    Other(Error),
}

impl Contents {
    pub fn of(folder: &Path, study: &Manifest) -> Self {
        let refuse = |reason: String| Self::Other(Error::new(format!("{reason}\n{REMEDY}")));
        match Manifest::find(folder) {
            Ok(Some(held)) => {
                let mut lines = difference::between(&held, study);
                lines.extend(difference::of_adoption(&held, study));
                lines.extend(difference::of_shard(held.shard, study.shard));
                if lines.is_empty() {
                    return Self::Same(Box::new(held));
                }
                let mut list = difference::list(&lines);
                if held.shard == study.shard && difference::besides_build(&held, study).is_empty() {
                    list += ADOPTION;
                }
                refuse(format!("{} holds a different study:{list}", folder.display()))
            }
            _ if has_only_runs_of(folder, study).unwrap_or(false) => Self::Nothing,
            Ok(None) => match outputs(folder).find(|path| path.exists()) {
                Some(path) => refuse(format!(
                    "{} would be overwritten, and there is no manifest.json to say what made it",
                    path.display()
                )),
                None => Self::Nothing,
            },
            Err(unreadable) => refuse(unreadable.to_string()),
        }
    }
}

/// The parts vouch for themselves, so a lost or damaged manifest need not cost the runs. To
/// another shard of the study, most of the records look damaged.
fn has_only_runs_of(folder: &Path, study: &Manifest) -> Result<bool> {
    let (parts, mut sound, mut damaged) = (study.all_parts(folder), 0, 0);
    for path in part_files(folder)? {
        let Some(part) = parts.iter().find(|part| part.path() == path) else {
            return Ok(false);
        };
        let survey = part.survey(part.slots)?;
        (sound, damaged) = (sound + survey.stored(), damaged + survey.damaged);
    }
    Ok(sound > damaged)
}

fn part_files(folder: &Path) -> Result<Vec<PathBuf>> {
    let parts = folder.join(part::FOLDER);
    if !parts.is_dir() {
        return Ok(Vec::new());
    }
    let entries = fs::read_dir(&parts).and_then(Iterator::collect::<io::Result<Vec<_>>>);
    let paths = entries.cannot("read", &parts)?.into_iter().map(|entry| entry.path());
    Ok(paths.filter(|path| is_part(path)).collect())
}

fn outputs(folder: &Path) -> impl Iterator<Item = PathBuf> {
    TABLES
        .into_iter()
        .map(|(name, _)| name)
        .chain([BENCHMARK])
        .chain(DERIVED)
        .map(|name| folder.join(name))
}

impl Folder {
    /// Makes the folder if need be, and locks it.
    pub fn lock(path: &Path) -> Result<Self> {
        Self::lock_if_writable(path)?
    }

    /// The outer error says that the folder is in use, the inner one that it cannot be written to.
    pub fn lock_if_writable(path: &Path) -> Result<Result<Self>> {
        // Windows cannot lock a file that is open only for appending.
        let mut options = OpenOptions::new();
        options.write(true).create(true).truncate(false);
        let opened = fs::create_dir_all(path).and_then(|()| options.open(path.join(".lock")));
        let lock = match opened.cannot("write to the folder", path) {
            Ok(lock) => lock,
            Err(unwritable) => return Ok(Err(unwritable)),
        };
        let lock_failure = match lock.try_lock() {
            Ok(()) => None,
            Err(TryLockError::WouldBlock) => {
                return Err(Error::new(format!(
                    "{} is in use by another sqp-study: wait for it, or use another folder",
                    path.display()
                )));
            }
            // Some cluster file systems have no locks. The records' checksums still keep studies
            // apart there, and two processes on one study write the same bytes.
            Err(TryLockError::Error(cause)) => Some(cause),
        };
        Ok(Ok(Self { path: path.into(), _lock: lock, lock_failure }))
    }

    pub fn path(&self) -> &Path {
        &self.path
    }

    /// Marks the folder as the study's. One that is being extended keeps its old manifest for now,
    /// so that it stays a finished study if the extension is given up.
    pub fn begin(&self, study: &Manifest, held: Option<&Manifest>) -> Result<()> {
        match held {
            Some(held) if !held.tables.is_empty() => Ok(()),
            _ => study.write(&self.path),
        }
    }

    /// Whether the tables that `held` left are sound, and are what `study` would write.
    pub fn has_tables(&self, study: &Manifest, held: &Manifest) -> bool {
        let keys = |of: &Manifest| {
            of.all_parts(&self.path).iter().map(|part| part.path().to_owned()).collect::<Vec<_>>()
        };
        (held.runs, keys(held)) == (study.runs, keys(study))
            && verify_tables(&self.path, held).is_ok()
    }

    /// Makes `study`, all of whose runs are stored, the one that the folder presents. The tables
    /// are written unless an earlier manifest vouches for them.
    pub fn publish(&self, mut study: Manifest, vouching: Option<&Manifest>) -> Result<()> {
        study.tables = match vouching {
            Some(held) => held.tables.clone(),
            None => write_tables(&self.path, &study)?,
        };
        study.write(&self.path)
    }

    /// Removes the verdicts and summaries, before they go out of date.
    pub fn remove_derived(&self) -> Result<()> {
        DERIVED.iter().try_for_each(|name| remove_with_draft(&self.path.join(name)))
    }

    /// Removes the tables, the parts and last the manifest. It follows no link, and leaves
    /// whatever this program did not write.
    pub fn remove_results(&self) -> Result<()> {
        outputs(&self.path).try_for_each(|path| remove_with_draft(&path))?;
        let parts = self.path.join(part::FOLDER);
        if parts.is_symlink() {
            remove_if_present(&parts)?;
        }
        part_files(&self.path)?.iter().try_for_each(|path| remove_if_present(path))?;
        remove_with_draft(&self.path.join(manifest::FILE))
    }
}

fn remove_with_draft(path: &Path) -> Result<()> {
    remove_if_present(path).and_then(|()| remove_if_present(&draft_of(path)))
}

fn is_part(path: &Path) -> bool {
    let stem = path.file_stem().unwrap_or_default().as_encoded_bytes();
    path.extension().is_some_and(|extension| extension == part::EXTENSION)
        && stem.len() == 16
        && stem.iter().all(u8::is_ascii_hexdigit)
}
