//! One trace, checked and copied to a scratch file.

use std::fs::File;
use std::io::{self, BufWriter, Read, Seek, SeekFrom, Write};
use std::path::{Path, PathBuf};

use sha2::{Digest, Sha256};

use super::columns::Shape;
use super::course::{Course, Stop};
use super::reading::each_row;
use crate::error::{Context, Error, Result};

#[derive(Clone, Debug)]
pub(super) struct Trace {
    pub path: PathBuf,
    scratch: PathBuf,
    pub shape: Shape,
    /// How many rows come before the first that is not finite.
    pub rows: usize,
    /// The k of the last of those, or 0.
    pub last: usize,
    /// The k that it set out to reach, which lies beyond `last` if it stopped.
    pub horizon: usize,
    /// Whether it has each of α, x, g and y.
    pub has: [bool; 4],
    /// Why it stops, if a row is not finite.
    pub stop: Option<Stop>,
    /// A hash of its numbers.
    pub digest: Vec<u8>,
}

impl Trace {
    pub fn read(path: &Path, shape: Shape, scratch: PathBuf) -> Result<Self> {
        let mut copy = BufWriter::new(File::create(&scratch).cannot("write", &scratch)?);
        let mut course = Course::new(shape);
        let (mut digest, mut bytes, mut written) = (Sha256::new(), Vec::new(), Ok(()));
        each_row(path, shape, &mut |row| {
            if course.admit(row)? {
                bytes.clear();
                bytes.extend(row.iter().flat_map(|value| value.to_le_bytes()));
                digest.update(&bytes);
                if written.is_ok() {
                    written = copy.write_all(&bytes);
                }
            }
            Ok(())
        })?;
        written.and_then(|()| copy.flush()).cannot("write", &scratch)?;
        let ((horizon, stop), Course { has, rows, last, .. }) = (course.ending(), course);
        let has =
            has.ok_or_else(|| Error::new(format!("{} has a header and no rows", path.display())))?;
        Ok(Self {
            path: path.into(),
            scratch,
            shape,
            rows,
            last,
            horizon,
            has,
            stop,
            digest: digest.finalize().to_vec(),
        })
    }

    pub fn open(&self) -> Result<Rows> {
        let file = File::open(&self.scratch).cannot("read", &self.scratch)?;
        Ok(Rows {
            file,
            width: self.shape.width(),
            count: self.rows,
            first: 0,
            held: Vec::new(),
            failure: None,
        })
    }
}

/// A trace's rows, of which a few neighbouring ones are held at a time.
pub(super) struct Rows {
    file: File,
    width: usize,
    count: usize,
    first: usize,
    held: Vec<f64>,
    /// After a failure to read, rows are NaN.
    pub failure: Option<io::Error>,
}

impl Rows {
    const HELD: usize = 64;

    pub fn get(&mut self, index: usize) -> &[f64] {
        if !(self.first..self.first + self.held.len() / self.width).contains(&index) {
            self.first = index - index % Self::HELD;
            let mut bytes = vec![0; 8 * self.width * Self::HELD.min(self.count - self.first)];
            let place = SeekFrom::Start(8 * (self.first * self.width) as u64);
            if let Err(cause) = self.file.seek(place).and_then(|_| self.file.read_exact(&mut bytes))
            {
                self.failure = Some(cause);
                bytes.fill(u8::MAX);
            }
            self.held = bytes.as_chunks().0.iter().map(|&word| f64::from_le_bytes(word)).collect();
        }
        &self.held[(index - self.first) * self.width..][..self.width]
    }

    /// The iteration of the last row up to iteration `k`.
    pub fn latest(&mut self, k: usize) -> Option<usize> {
        let (mut low, mut high) = (0, self.count.min(k));
        while low < high {
            let middle = (low + high) / 2;
            if self.get(middle)[0] as usize <= k { low = middle + 1 } else { high = middle }
        }
        Some(self.get(low.checked_sub(1)?)[0] as usize)
    }
}
