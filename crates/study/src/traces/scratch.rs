//! The traces' rows as plain numbers on disk, so that memory does not grow with their length.

use std::fs::File;
use std::io::{self, Read, Seek, SeekFrom, Write};
use std::path::Path;
use std::sync::{Arc, Mutex, PoisonError};

use crate::error::{Context, Result};

/// About how many numbers are written and read together.
const CHUNK_NUMBERS: usize = 1 << 14;

/// One file for all the traces. It has no name, so nothing is left behind even by a kill.
#[derive(Clone)]
pub(super) struct Scratch(Arc<Mutex<File>>);

impl Scratch {
    /// On the disk of this path, since the system's scratch folder may be held in memory.
    pub fn near(path: &Path) -> Result<Self> {
        let folder = path.ancestors().find(|folder| folder.is_dir()).unwrap_or(Path::new("."));
        let file = tempfile::tempfile_in(folder).or_else(|_| tempfile::tempfile());
        Ok(Self(Arc::new(Mutex::new(file.cannot("write to the folder", folder)?))))
    }

    fn append(&self, numbers: &[f64]) -> io::Result<u64> {
        let mut file = self.0.lock().unwrap_or_else(PoisonError::into_inner);
        let offset = file.seek(SeekFrom::End(0))?;
        file.write_all(&to_bytes(numbers)).map(|()| offset)
    }

    fn read(&self, offset: u64, count: usize) -> io::Result<Vec<f64>> {
        let mut bytes = vec![0; 8 * count];
        let mut file = self.0.lock().unwrap_or_else(PoisonError::into_inner);
        file.seek(SeekFrom::Start(offset))?;
        file.read_exact(&mut bytes)?;
        Ok(bytes.as_chunks().0.iter().map(|&word| f64::from_le_bytes(word)).collect())
    }
}

pub(super) fn to_bytes(numbers: &[f64]) -> Vec<u8> {
    numbers.iter().map(|number| number.to_le_bytes()).collect::<Vec<_>>().into_flattened()
}

/// One trace's rows, each of which begins with its k. One chunk of them is held at a time.
#[derive(Clone)]
pub(super) struct Rows {
    scratch: Scratch,
    width: usize,
    count: usize,
    /// Where each chunk is in the file, and its first k.
    chunks: Vec<(u64, usize)>,
    held: Vec<f64>,
    /// The index of the first row that is held.
    first_held: usize,
}

impl Rows {
    pub fn new(scratch: &Scratch, width: usize) -> Self {
        Self {
            scratch: scratch.clone(),
            width,
            count: 0,
            chunks: Vec::new(),
            held: Vec::new(),
            first_held: 0,
        }
    }

    pub fn len(&self) -> usize {
        self.count
    }

    fn chunk_rows(&self) -> usize {
        CHUNK_NUMBERS.div_ceil(self.width)
    }

    /// Adds a row. Call [`Self::flush`] after the last.
    pub fn push(&mut self, row: &[f64]) -> io::Result<()> {
        self.held.extend_from_slice(row);
        self.count += 1;
        if self.count.is_multiple_of(self.chunk_rows()) { self.flush() } else { Ok(()) }
    }

    pub fn flush(&mut self) -> io::Result<()> {
        let held = std::mem::take(&mut self.held);
        if let Some(&k) = held.first() {
            self.chunks.push((self.scratch.append(&held)?, k as usize));
        }
        Ok(())
    }

    pub fn get(&mut self, index: usize) -> io::Result<&[f64]> {
        if !(self.first_held..self.first_held + self.held.len() / self.width).contains(&index) {
            let chunk = index / self.chunk_rows();
            let first = chunk * self.chunk_rows();
            let rows = self.chunk_rows().min(self.count - first);
            self.held = self.scratch.read(self.chunks[chunk].0, rows * self.width)?;
            self.first_held = first;
        }
        Ok(&self.held[(index - self.first_held) * self.width..][..self.width])
    }

    pub fn k(&mut self, index: usize) -> io::Result<usize> {
        Ok(self.get(index)?[0] as usize)
    }

    /// How many rows come before iteration `k`.
    pub fn before(&mut self, k: usize) -> io::Result<usize> {
        let Some(chunk) = self.chunks.partition_point(|&(_, first)| first < k).checked_sub(1)
        else {
            return Ok(0);
        };
        let mut low = chunk * self.chunk_rows();
        let mut high = self.count.min(low + self.chunk_rows());
        while low < high {
            let middle = low.midpoint(high);
            if self.k(middle)? < k { low = middle + 1 } else { high = middle }
        }
        Ok(low)
    }

    /// The iteration of the last row up to iteration `k`.
    pub fn latest(&mut self, k: usize) -> io::Result<Option<usize>> {
        self.before(k + 1)?.checked_sub(1).map(|index| self.k(index)).transpose()
    }
}
