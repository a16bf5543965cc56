//! Batches of row indices, exactly uniform and with replacement.

use rand::Rng;

use super::Bookmark;
use crate::Stream;

/// Random words that are turned into indices together, in vector registers.
type Words = [u32; 8];

/// Draws batches one ahead.
///
/// Multiplying a word by N leaves an index in the high half and fresh randomness in the low half.
/// After j rounds the indices are the digits of ⌊word · Nʲ / 2³²⌋, which is exactly uniform if the
/// word is rejected whenever the last low half is under 2³² mod Nʲ (Lemire's method).
pub(crate) struct Sampler {
    source: Source,
    rows: u32,
    batch: usize,
    /// Whether j is 2 and not 1.
    paired: bool,
    rejection_limit: u32,
    /// This batch and the upcoming one, which take turns in the two places.
    batches: [Vec<u32>; 2],
    turn: bool,
    /// The stream's place before the upcoming batch.
    before: Bookmark,
}

impl Sampler {
    /// How many valid indices follow every batch, so that kernels can read whole groups.
    pub const SLACK: usize = 16;

    pub fn new(rows: usize, batch: usize, stream: Stream) -> Self {
        let rows = u32::try_from(rows).unwrap_or(u32::MAX);
        // Up to here, under one set of words in thirty is rejected.
        let paired = rows <= 1 << 12;
        let range = if paired { rows * rows } else { rows };
        let (source, batches) =
            (Source::new(stream), [(); 2].map(|()| vec![0; batch + Self::SLACK]));
        let (before, rejection_limit) = (source.place, range.wrapping_neg() % range);
        let mut sampler =
            Self { source, rows, batch, paired, rejection_limit, batches, turn: false, before };
        sampler.advance();
        sampler
    }

    pub fn batch(&self) -> usize {
        self.batch
    }

    /// The batch, followed by [`Self::SLACK`] indices that are not part of it.
    #[inline(always)]
    pub fn picks(&self) -> &[u32] {
        &self.batches[usize::from(self.turn)]
    }

    /// The batch after this one, for prefetching.
    #[inline(always)]
    pub fn upcoming(&self) -> &[u32] {
        &self.batches[usize::from(!self.turn)]
    }

    /// Moves on to the upcoming batch, which comes before any use of [`Self::picks`].
    #[inline(always)]
    pub fn advance(&mut self) {
        self.turn = !self.turn;
        self.before = self.source.place;
        if self.paired { self.draw::<2>() } else { self.draw::<1>() }
    }

    pub fn bookmark(&self) -> Bookmark {
        self.before
    }

    pub fn seek(&mut self, bookmark: Bookmark) {
        self.source.seek(bookmark);
        self.advance();
    }

    #[inline(always)]
    fn draw<const ROUNDS: usize>(&mut self) {
        let (rows, limit) = (self.rows, self.rejection_limit);
        let sets = self.batches[usize::from(!self.turn)]
            .as_chunks_mut::<8>()
            .0
            .as_chunks_mut::<ROUNDS>()
            .0;
        for set in &mut sets[..self.batch.div_ceil(8 * ROUNDS)] {
            loop {
                let mut low = self.source.next();
                for indices in &mut *set {
                    for (index, low) in indices.iter_mut().zip(&mut low) {
                        (*index, *low) = (
                            ((u64::from(*low) * u64::from(rows)) >> 32) as u32,
                            low.wrapping_mul(rows),
                        );
                    }
                }
                if low.iter().fold(true, |accepted, &low| accepted & (low >= limit)) {
                    break;
                }
            }
        }
    }
}

/// A stream, read in bulk.
struct Source {
    stream: Stream,
    buffer: [Words; 32],
    used: usize,
    /// The place of the next words.
    place: Bookmark,
}

impl Source {
    fn new(stream: Stream) -> Self {
        Self { place: Bookmark::of(&stream), stream, buffer: [[0; 8]; 32], used: usize::MAX }
    }

    #[inline(always)]
    fn next(&mut self) -> Words {
        if self.used >= self.buffer.len() {
            self.refill();
        }
        self.used += 1;
        self.place.0 += 8;
        self.buffer[self.used - 1].map(u32::from_le)
    }

    #[inline(never)]
    fn refill(&mut self) {
        self.stream.0.fill_bytes(bytemuck::cast_slice_mut(&mut self.buffer));
        self.used = 0;
    }

    fn seek(&mut self, bookmark: Bookmark) {
        bookmark.restore(&mut self.stream);
        (self.place, self.used) = (bookmark, usize::MAX);
    }
}

#[cfg(test)]
mod tests {
    use statrs::distribution::{ChiSquared, ContinuousCDF};

    use super::*;

    /// Neighbours share a random word, so their pairs are where a flaw would show.
    #[test]
    fn neighbouring_indices_are_uniform_and_independent() {
        for (rows, batch) in [(5, 16), (690, 7), (32_560, 16), (1_000_000, 600), (4_000_000_000, 2)]
        {
            let mut sampler = Sampler::new(rows, batch, Stream::new(1, "sampler", 0));
            let mut fifths = Vec::new();
            while fifths.len() < 400_000 {
                sampler.advance();
                fifths.extend(sampler.picks()[..batch].iter().map(|&i| i as usize * 5 / rows));
            }
            let mut counts = [0.0; 25];
            fifths.chunks_exact(2).for_each(|pair| counts[5 * pair[0] + pair[1]] += 1.0);
            let expected = (fifths.len() / 2) as f64 / 25.0;
            let statistic: f64 =
                counts.iter().map(|count| (count - expected).powi(2) / expected).sum();
            assert!(
                ChiSquared::new(24.0).unwrap().sf(statistic) > 1e-4,
                "{rows} rows: {statistic}"
            );
        }
    }
}
