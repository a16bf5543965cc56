//! A part: what one observer made of a case's runs, as checksummed records of one size.
//!
//! Each run has its own slot in the file, so threads write without waiting for each other, and the
//! bytes do not depend on who finished first. A record counts only if its checksum holds, which
//! makes its arrival atomic: one that was cut short or damaged is simply not there.

use std::fs::{self, File, OpenOptions};
use std::io::{self, BufReader, Read, Seek, SeekFrom, Write};
use std::ops::Range;
use std::path::{Path, PathBuf};

use stochastic_sqp::Status;

use super::{Layout, Shard};
use crate::error::{Context, ErrorKind, Result};

pub(super) const FOLDER: &str = "parts";
pub(super) const EXTENSION: &str = "runs";

/// A record is a row of little-endian `f64`s, which hold its counts exactly too.
const WORD: usize = size_of::<f64>();

const READ_AHEAD: usize = 1 << 18;

#[derive(Clone, Debug)]
pub struct Part {
    path: PathBuf,
    key: String,
    pub shard: Shard,
    /// How many records belong in it.
    pub slots: usize,
    pub layout: Layout,
}

/// Which slots of a part hold a sound record.
#[derive(Debug, Default)]
pub struct Survey {
    sound: Vec<bool>,
    /// How many slots hold something else than a sound record or nothing.
    pub damaged: usize,
}

impl Survey {
    pub fn has(&self, slot: usize) -> bool {
        self.sound.get(slot) == Some(&true)
    }

    pub fn stored(&self) -> usize {
        self.sound.iter().filter(|&&sound| sound).count()
    }
}

impl Part {
    pub(super) fn new(
        folder: &Path,
        key: &str,
        layout: &Layout,
        shard: Shard,
        slots: usize,
    ) -> Self {
        let path = folder.join(FOLDER).join(key).with_extension(EXTENSION);
        Self { path, key: key.into(), shard, slots, layout: layout.clone() }
    }

    pub fn path(&self) -> &Path {
        &self.path
    }

    pub fn record_bytes(&self) -> usize {
        (self.layout.length() + 1) * WORD
    }

    /// Verifies the first `slots` records.
    pub fn survey(&self, slots: usize) -> Result<Survey> {
        self.scan(slots, |_| true, |_, _| Ok(()))
    }

    /// Refuses a part that lacks any of its records, which are `what` to the user.
    pub(super) fn verify(&self, what: &str) -> Result<()> {
        let survey = self.survey(self.slots)?;
        match self.slots - survey.stored() {
            0 => Ok(()),
            lacking => Err(ErrorKind::Damaged.error(format!(
                "{lacking} of the {} {what} are {} in {}: repeat the command that made the folder, \
                 which computes only those",
                self.slots,
                if survey.damaged == 0 { "missing" } else { "damaged or missing" },
                self.path.display(),
            ))),
        }
    }

    /// Of the first `slots` records it verifies those of the wanted runs, and shows each sound one
    /// to `visit` with its run.
    pub fn scan(
        &self,
        slots: usize,
        is_wanted: impl Fn(usize) -> bool,
        mut visit: impl FnMut(usize, &[f64]) -> Result<()>,
    ) -> Result<Survey> {
        let mut survey = Survey::default();
        let file = match File::open(&self.path) {
            Err(cause) if cause.kind() == io::ErrorKind::NotFound => return Ok(survey),
            file => file.cannot("read", &self.path)?,
        };
        let size = self.record_bytes();
        let present = file.metadata().cannot("read", &self.path)?.len().div_ceil(size as u64);
        let mut file = BufReader::with_capacity(READ_AHEAD, file);
        let mut bytes = Vec::new();
        for run in (0..slots.min(present as usize)).map(|slot| self.shard.run(slot)) {
            bytes.clear();
            match is_wanted(run) {
                true => file.by_ref().take(size as u64).read_to_end(&mut bytes).map(drop),
                false => file.seek_relative(size as i64),
            }
            .cannot("read", &self.path)?;
            let is_sound = bytes.len() == size && {
                let (body, checksum) = bytes.split_at(size - WORD);
                body[..WORD] == (run as f64).to_le_bytes() && checksum == self.checksum(body)
            };
            if is_sound {
                visit(run, &numbers(&bytes[..size - WORD]))?;
            } else if bytes.iter().any(|&byte| byte != 0) {
                survey.damaged += 1;
            }
            survey.sound.push(is_sound);
        }
        Ok(survey)
    }

    /// The record of one run, if it is stored here.
    pub fn record(&self, run: usize) -> Result<Option<Vec<f64>>> {
        let mut found = None;
        let keep = |_, record: &[f64]| {
            found = Some(record.into());
            Ok(())
        };
        self.scan(run / self.shard.count + 1, |other| other == run, keep)?;
        Ok(found)
    }

    /// One more than the CRC-32, so that an empty slot is never sound.
    fn checksum(&self, body: &[u8]) -> [u8; WORD] {
        let mut crc = crc32fast::Hasher::new();
        crc.update(self.key.as_bytes());
        crc.update(body);
        (f64::from(crc.finalize()) + 1.0).to_le_bytes()
    }

    /// Shows `visit` the given words of each record in `slots`, which a survey has found sound.
    pub(super) fn read(
        &self,
        slots: Range<usize>,
        words: Range<usize>,
        mut visit: impl FnMut(&[f64]) -> Result<()>,
    ) -> Result<()> {
        let file = File::open(&self.path).cannot("read", &self.path)?;
        // Whole records are read many at a time, and anything less record by record.
        let size = self.record_bytes();
        let together =
            if words.len() == self.layout.length() { READ_AHEAD.div_ceil(size) } else { 1 };
        let mut bytes = Vec::new();
        for first in slots.clone().step_by(together) {
            let count = together.min(slots.end - first);
            bytes.resize((count - 1) * size + words.len() * WORD, 0);
            let position = self.position(first) + (words.start * WORD) as u64;
            read_at(&file, position, &mut bytes).cannot("read", &self.path)?;
            for index in 0..count {
                visit(&numbers(&bytes[index * size..][..words.len() * WORD]))?;
            }
        }
        Ok(())
    }

    /// How a run ended and where it stopped, from the start of its record.
    pub fn ending(&self, record: &[f64]) -> Result<(Status, Option<usize>)> {
        let status = Status::ALL.get(record[1] as usize).ok_or_else(|| {
            let path = self.path.display();
            ErrorKind::Damaged.error(format!("{path} holds a status from a newer version"))
        })?;
        Ok((*status, (record[2] > 0.0).then_some(record[2] as usize)))
    }

    /// Opens the part for one thread to write to.
    pub fn writer(&self) -> Result<PartWriter<'_>> {
        let file = self.open_to_write().cannot("write", &self.path)?;
        Ok(PartWriter { part: self, file })
    }

    /// Waits until the part is on the disk itself. A network file system may report a full disk
    /// no sooner than this.
    pub fn sync(&self) -> Result<()> {
        self.open_to_write().and_then(|file| file.sync_data()).cannot("write", &self.path)
    }

    fn open_to_write(&self) -> io::Result<File> {
        if self.path.is_symlink() {
            return Err(io::Error::other("it is a link, and may lead to another study's runs"));
        }
        self.path.parent().map_or(Ok(()), fs::create_dir_all)?;
        OpenOptions::new().write(true).create(true).truncate(false).open(&self.path)
    }

    fn position(&self, slot: usize) -> u64 {
        slot as u64 * self.record_bytes() as u64
    }
}

fn numbers(bytes: &[u8]) -> Vec<f64> {
    bytes.as_chunks().0.iter().map(|&word| f64::from_le_bytes(word)).collect()
}

/// Reading a column is all system calls, and Unix needs half as many.
#[cfg(unix)]
fn read_at(file: &File, position: u64, bytes: &mut [u8]) -> io::Result<()> {
    std::os::unix::fs::FileExt::read_exact_at(file, bytes, position)
}

#[cfg(not(unix))]
fn read_at(mut file: &File, position: u64, bytes: &mut [u8]) -> io::Result<()> {
    file.seek(SeekFrom::Start(position)).and_then(|_| file.read_exact(bytes))
}

pub struct PartWriter<'a> {
    part: &'a Part,
    file: File,
}

impl PartWriter<'_> {
    /// Stores a record in the slot of the run that opens it.
    pub fn store(&mut self, record: &[f64]) -> Result<()> {
        let Self { part, file } = self;
        assert_eq!(record.len(), part.layout.length(), "a record must fill its slot");
        let words: Vec<_> = record.iter().map(|number| number.to_le_bytes()).collect();
        let mut bytes = words.into_flattened();
        bytes.extend(part.checksum(&bytes));
        let position = SeekFrom::Start(part.position(record[0] as usize / part.shard.count));
        file.seek(position).and_then(|_| file.write_all(&bytes)).cannot("write", &part.path)
    }
}
