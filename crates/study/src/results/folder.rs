//! An output folder that this process alone may change.

use std::collections::BTreeMap;
use std::fs::{self, File, OpenOptions, TryLockError};
use std::io;
use std::path::{Path, PathBuf};

use super::files::{Ledger, in_the_way, is_of_coverage, remove_if_empty};
use super::parquet::{BENCHMARK, TABLES, verify_tables, write_tables};
use super::{Manifest, difference, manifest, part, remove_each};
use crate::error::{Context, Error, ErrorKind, Result};

/// The files that every study concludes with, besides its Parquet tables.
const CONCLUSIONS: [&str; 3] = ["summary.json", "report.html", "timing.json"];

/// Where the figures and the printed tables go.
const SUBFOLDERS: [&str; 2] = ["figures", "tables"];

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
        let refuse =
            |reason: String| Self::Other(ErrorKind::Folder.error(format!("{reason}\n{REMEDY}")));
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
            Ok(None) => Self::Nothing,
            Err(unreadable) => refuse(unreadable.to_string()),
        }
    }
}

/// The parts vouch for themselves, so a lost or damaged manifest need not cost the runs. To
/// another shard of the study, most of the records look damaged.
fn has_only_runs_of(folder: &Path, study: &Manifest) -> Result<bool> {
    let parts = study.all_parts(folder);
    let parts: BTreeMap<_, _> = parts.iter().map(|part| (part.path(), part)).collect();
    let mut sound = 0;
    let mut damaged = 0;
    for path in part_files(folder)? {
        let Some(part) = parts.get(path.as_path()) else {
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

fn parquet_tables(folder: &Path) -> impl Iterator<Item = PathBuf> {
    TABLES.into_iter().map(|(name, _)| name).chain([BENCHMARK]).map(|name| folder.join(name))
}

impl Folder {
    /// Locks the folder for the study, and returns the manifest of what it already has of it.
    /// With `replace`, a different study is removed and not refused.
    pub fn claim(
        path: &Path,
        study: &Manifest,
        replace: bool,
        note: &dyn Fn(&str),
    ) -> Result<(Self, Option<Manifest>)> {
        let folder = Self::lock(path)?;
        let shown = path.display();
        if let Some(cause) = &folder.lock_failure {
            note(&format!(
                "warning: cannot lock {shown} ({cause}); run one command at a time in it"
            ));
        }
        Self::refuse_obstacles(path, study)?;
        let held = match Contents::of(path, study) {
            Contents::Nothing => None,
            Contents::Same(held) => Some(*held),
            Contents::Other(_) if replace => {
                note(&format!("Replacing the different study in {shown}"));
                folder.remove_results()?;
                None
            }
            Contents::Other(refusal) => return Err(refusal),
        };
        folder.begin(study, held.as_ref())?;
        Ok((folder, held))
    }

    /// Refuses a folder in which the user has a file that the study is sure to write, before any
    /// time is spent or any old result removed.
    pub fn refuse_obstacles(path: &Path, study: &Manifest) -> Result<()> {
        let ledger = Ledger::read(path)?;
        let manifest = path.join(manifest::FILE);
        if ledger.is_in_the_way(&manifest) {
            let cause = Manifest::find(path).err().map(|cause| format!("{cause}\n"));
            return Err(ErrorKind::Folder.error(format!(
                "{}{}",
                cause.unwrap_or_default(),
                in_the_way(&manifest)
            )));
        }
        let outputs = parquet_tables(path).chain(CONCLUSIONS.map(|name| path.join(name)));
        // A part that no ledger lists still vouches for itself by a sound record.
        let unsound = study.all_parts(path).into_iter().filter(|part| {
            ledger.is_in_the_way(part.path())
                && !part.survey(part.slots).is_ok_and(|survey| survey.stored() > 0)
        });
        let mut obstacles = outputs
            .filter(|output| ledger.is_in_the_way(output))
            .chain(unsound.map(|part| part.path().to_owned()));
        obstacles.next().map_or(Ok(()), |obstacle| Err(in_the_way(&obstacle)))
    }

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
                return Err(ErrorKind::Folder.error(format!(
                    "{} is in use by another sqp-study: wait for it, or use another folder",
                    path.display()
                )));
            }
            // Some cluster file systems have no locks. The records' checksums still keep studies
            // apart there, and two processes on one study write the same bytes.
            Err(TryLockError::Error(cause)) => Some(cause),
        };
        Ok(Ledger::open(path).map(|()| Self { path: path.into(), _lock: lock, lock_failure }))
    }

    pub fn path(&self) -> &Path {
        &self.path
    }

    /// Marks the folder as the study's. One that is being extended keeps its old manifest for now,
    /// so that it stays a finished study if the extension is given up.
    pub fn begin(&self, study: &Manifest, held: Option<&Manifest>) -> Result<()> {
        self.reserve_parts(study)?;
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
        self.reserve_parts(&study)?;
        study.tables = match vouching {
            Some(held) => held.tables.clone(),
            None => write_tables(&self.path, &study)?,
        };
        study.write(&self.path)
    }

    fn reserve_parts(&self, study: &Manifest) -> Result<()> {
        let parts = study.all_parts(&self.path);
        Ledger::reserve(&self.path, parts.iter().map(|part| part.path().to_owned()))
    }

    /// Removes all that was concluded from the runs, before it goes out of date.
    pub fn remove_derived(&self) -> Result<()> {
        let ledger = Ledger::read(&self.path)?;
        let tables: Vec<PathBuf> = parquet_tables(&self.path).collect();
        let listed = SUBFOLDERS.into_iter().chain([""]).flat_map(|name| ledger.listed_in(name));
        let derived = listed.chain(CONCLUSIONS.map(|name| self.path.join(name)));
        remove_each(derived.filter(|path| !tables.contains(path) && !is_of_coverage(path)))?;
        SUBFOLDERS.iter().for_each(|name| remove_if_empty(&self.path.join(name)));
        Ok(())
    }

    /// Removes that, the tables, the parts and last the manifest.
    fn remove_results(&self) -> Result<()> {
        self.remove_derived()?;
        let parts = Ledger::read(&self.path)?.listed_in(part::FOLDER);
        remove_each(parquet_tables(&self.path).chain(parts).chain([self.path.join(manifest::FILE)]))
    }
}

impl Drop for Folder {
    fn drop(&mut self) {
        // An untidy ledger is still a true one.
        Ledger::close(&self.path).ok();
    }
}

fn is_part(path: &Path) -> bool {
    let stem = path.file_stem().unwrap_or_default().as_encoded_bytes();
    path.extension().is_some_and(|extension| extension == part::EXTENSION)
        && stem.len() == 16
        && stem.iter().all(u8::is_ascii_hexdigit)
}
