//! A part: the runs of one case, as checksummed records of one size.
//!
//! Each run has its own slot in the file, so threads write without waiting for each other, and the
//! bytes do not depend on who finished first. A record counts only if its checksum holds, which
//! makes its arrival atomic: one that was cut short or damaged is simply not there.

use std::fs::{self, File, OpenOptions};
use std::io::{self, BufReader, ErrorKind, Read, Seek, SeekFrom, Write};
use std::ops::Range;
use std::path::{Path, PathBuf};

use stochastic_sqp::{Metric, Record, Status};

use super::{Manifest, Shard, StoredCase};
use crate::cases::quantities::{MARTINGALE, X, Y_TAIL};
use crate::error::{Context, Error, Result};

pub(super) const FOLDER: &str = "parts";
pub(super) const EXTENSION: &str = "runs";

/// A record is a row of little-endian `f64`s, which hold its counts exactly too.
const WORD: usize = size_of::<f64>();

const READ_AHEAD: usize = 1 << 18;
/// The words that open a record: the run, its status, and where it stopped (0 if it did not).
pub(super) const HEADER: Range<usize> = 0..3;

#[derive(Clone, Debug)]
pub struct Part {
    path: PathBuf,
    key: String,
    shard: Shard,
    /// How many records belong in it.
    pub slots: usize,
    pub(super) layout: Layout,
}

/// Where each quantity lies in a record, in words.
#[derive(Clone, Debug)]
pub(super) struct Layout {
    metrics: usize,
    checkpoints: usize,
    epsilons: usize,
    /// Each vector's name and length.
    vectors: Vec<(String, usize)>,
}

impl Layout {
    /// A record of nothing but vectors.
    pub fn of_vectors(vectors: &[(&str, usize)]) -> Self {
        let vectors = vectors.iter().map(|&(name, length)| (name.into(), length)).collect();
        Self { metrics: 0, checkpoints: 0, epsilons: 0, vectors }
    }
    pub fn metric(&self, index: usize) -> Range<usize> {
        let start = HEADER.end + index * self.checkpoints;
        start..start + self.checkpoints
    }

    pub fn window_firsts(&self, epsilon: usize) -> Range<usize> {
        self.metric(self.metrics + 2 * epsilon)
    }

    pub fn window_errors(&self, epsilon: usize) -> Range<usize> {
        self.metric(self.metrics + 2 * epsilon + 1)
    }

    /// The vectors that end a record, each with its name.
    pub fn vectors(&self) -> impl Iterator<Item = (&str, Range<usize>)> {
        self.vectors.iter().scan(self.window_firsts(self.epsilons).start, |end, (name, length)| {
            *end += length;
            Some((name.as_str(), *end - length..*end))
        })
    }

    pub fn vector(&self, name: &str) -> Option<Range<usize>> {
        self.vectors().find_map(|(other, words)| (other == name).then_some(words))
    }

    /// The whole record but its last word, the checksum.
    pub fn body(&self) -> Range<usize> {
        0..self.vectors().last().map_or(HEADER.end, |(_, words)| words.end)
    }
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
    pub(super) fn new(folder: &Path, manifest: &Manifest, case: &StoredCase) -> Self {
        let (key, theory) =
            (manifest.key(&case.info.problem, &case.info.name, &case.inputs), &case.info.theory);
        let length = |name: &str| match name {
            Y_TAIL | MARTINGALE => theory.reference.y.len(),
            _ => theory.reference.x.len(),
        };
        let layout = Layout {
            metrics: manifest.metrics.len(),
            checkpoints: theory.plan.checkpoints().len(),
            epsilons: theory.plan.epsilons().len(),
            vectors: manifest.vectors.iter().map(|name| (name.clone(), length(name))).collect(),
        };
        Self::with_layout(
            folder,
            key,
            (manifest.shard.unwrap_or(Shard::WHOLE), manifest.share()),
            layout,
        )
    }

    pub(super) fn with_layout(
        folder: &Path,
        key: String,
        (shard, slots): (Shard, usize),
        layout: Layout,
    ) -> Self {
        Self {
            path: folder.join(FOLDER).join(&key).with_extension(EXTENSION),
            key,
            shard,
            slots,
            layout,
        }
    }

    pub fn path(&self) -> &Path {
        &self.path
    }

    pub fn shard(&self) -> Shard {
        self.shard
    }

    pub fn record_bytes(&self) -> usize {
        (self.layout.body().end + 1) * WORD
    }

    /// Verifies the first `slots` records.
    pub fn survey(&self, slots: usize) -> Result<Survey> {
        self.scan(slots, |_, _| Ok(()))
    }

    /// Verifies the first `slots` records, and shows each sound one to `visit` with its run.
    pub(super) fn scan(
        &self,
        slots: usize,
        mut visit: impl FnMut(usize, &[u8]) -> Result<()>,
    ) -> Result<Survey> {
        let mut survey = Survey::default();
        let mut file = match File::open(&self.path) {
            Err(cause) if cause.kind() == ErrorKind::NotFound => return Ok(survey),
            file => BufReader::with_capacity(READ_AHEAD, file.cannot("read", &self.path)?),
        };
        let mut record = Vec::with_capacity(self.record_bytes());
        for run in (0..slots).map(|slot| self.shard.run(slot)) {
            record.clear();
            let mut slot = file.by_ref().take(self.record_bytes() as u64);
            if slot.read_to_end(&mut record).cannot("read", &self.path)? == 0 {
                break;
            }
            let sound = self.is_sound(run, &record);
            if sound {
                visit(run, &record)?;
            } else if record.iter().any(|&byte| byte != 0) {
                survey.damaged += 1;
            }
            survey.sound.push(sound);
        }
        Ok(survey)
    }

    /// Shows `visit` each wanted run that is stored, with its record less the checksum. It reads
    /// no others.
    pub(super) fn visit_bodies(
        &self,
        is_wanted: impl Fn(usize) -> bool,
        mut visit: impl FnMut(usize, &[u8]) -> Result<()>,
    ) -> Result<()> {
        let file = match File::open(&self.path) {
            Err(cause) if cause.kind() == ErrorKind::NotFound => return Ok(()),
            file => file.cannot("read", &self.path)?,
        };
        let mut record = vec![0; self.record_bytes()];
        let slots = file.metadata().cannot("read", &self.path)?.len() / record.len() as u64;
        for slot in (0..slots as usize).filter(|&slot| is_wanted(self.shard.run(slot))) {
            read_at(&file, self.position(slot, 0), &mut record).cannot("read", &self.path)?;
            if self.is_sound(self.shard.run(slot), &record) {
                visit(self.shard.run(slot), &record[..record.len() - WORD])?;
            }
        }
        Ok(())
    }

    pub(super) fn status(&self, body: &[u8]) -> Result<Status> {
        let header = body.as_chunks().0[HEADER].iter().map(|&word| f64::from_le_bytes(word));
        Ok(self.ending(&header.collect::<Vec<_>>())?.0)
    }

    fn is_sound(&self, run: usize, record: &[u8]) -> bool {
        record.len() == self.record_bytes() && {
            let (body, checksum) = record.split_at(record.len() - WORD);
            body[..WORD] == (run as f64).to_le_bytes() && checksum == self.checksum(body)
        }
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
        let stride = self.record_bytes() / WORD;
        let together =
            if words == self.layout.body() { (READ_AHEAD / self.record_bytes()).max(1) } else { 1 };
        let (mut bytes, mut values) = (Vec::new(), Vec::new());
        for first in slots.clone().step_by(together) {
            let count = together.min(slots.end - first);
            bytes.resize(((count - 1) * stride + words.len()) * WORD, 0);
            read_at(&file, self.position(first, words.start), &mut bytes)
                .cannot("read", &self.path)?;
            for record in
                (0..count).map(|index| &bytes.as_chunks().0[index * stride..][..words.len()])
            {
                values.clear();
                values.extend(record.iter().map(|&word| f64::from_le_bytes(word)));
                visit(&values)?;
            }
        }
        Ok(())
    }

    /// How a run ended and where it stopped, from the start of its record.
    pub(super) fn ending(&self, record: &[f64]) -> Result<(Status, Option<usize>)> {
        let status = Status::ALL.get(record[1] as usize).ok_or_else(|| {
            Error::new(format!("{} holds a status from a newer version", self.path.display()))
        })?;
        Ok((*status, (record[2] > 0.0).then_some(record[2] as usize)))
    }

    /// How the run in `slot` ended and its last iterate, if it is stored.
    pub fn last_iterate(&self, slot: usize) -> Result<Option<(Status, Vec<f64>)>> {
        let mut found = None;
        if self.survey(slot + 1)?.has(slot) {
            self.read(slot..slot + 1, self.layout.body(), |record| {
                let x = self.layout.vector(X).unwrap_or_default();
                found = Some((self.ending(record)?.0, record[x].to_vec()));
                Ok(())
            })?;
        }
        Ok(found)
    }

    /// A record less its checksum.
    pub(super) fn body(
        run: usize,
        status: Status,
        stopped_at: Option<usize>,
        values: impl Iterator<Item = f64>,
    ) -> Vec<u8> {
        let status = Status::ALL.iter().take_while(|&&other| other != status).count();
        let header = [run, status, stopped_at.unwrap_or(0)].map(|count| count as f64);
        header.into_iter().chain(values).map(f64::to_le_bytes).collect::<Vec<_>>().into_flattened()
    }

    pub fn encode(run: usize, record: &Record) -> Vec<u8> {
        let metrics = Metric::ALL.iter().flat_map(|&metric| record.metric(metric)).copied();
        let windows = record.windows().iter().flat_map(|windows| {
            windows
                .iter()
                .map(|window| window.first as f64)
                .chain(windows.iter().map(|window| window.y_error))
        });
        let vectors =
            [&record.x, &record.y_tail, &record.martingale, &record.limit, &record.x_tail]
                .into_iter()
                .flatten()
                .copied();
        Self::body(run, record.status, record.stopped_at, metrics.chain(windows).chain(vectors))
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

    fn position(&self, slot: usize, word: usize) -> u64 {
        slot as u64 * self.record_bytes() as u64 + (word * WORD) as u64
    }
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
    /// Stores a record under this part's checksum.
    pub fn store_body(&mut self, slot: usize, body: &[u8]) -> Result<()> {
        assert_eq!(body.len() + WORD, self.part.record_bytes(), "a record must fill its slot");
        self.store_bytes(slot, &[body, &self.part.checksum(body)].concat())
    }

    pub(super) fn store_bytes(&mut self, slot: usize, record: &[u8]) -> Result<()> {
        let position = SeekFrom::Start(self.part.position(slot, 0));
        let written = self.file.seek(position).and_then(|_| self.file.write_all(record));
        written.cannot("write", &self.part.path)
    }
}
