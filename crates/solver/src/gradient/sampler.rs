//! Batches of row indices, exactly uniform and with replacement.

use rand::Rng;

use super::Bookmark;
use crate::Stream;

/// Draws indices in bulk, several from each random word.
///
/// Multiplying a word by N leaves an index in the high half and fresh randomness in the low half.
/// After j rounds the indices are the digits of ⌊word · Nʲ / 2⁶⁴⌋, which is exactly uniform if the
/// word is rejected whenever the last low half is under 2⁶⁴ mod Nʲ (Lemire's method).
pub(crate) struct Sampler {
    stream: Stream,
    rows: u64,
    batch: usize,
    per_word: usize,
    rejection_limit: u64,
    /// Whole batches up to `end`, then valid indices that belong to no batch.
    pool: Vec<u32>,
    end: usize,
    place: Bookmark,
}

impl Sampler {
    /// How many valid indices follow every batch, so that kernels can read whole groups.
    pub const SLACK: usize = 16;

    pub fn new(rows: usize, batch: usize, stream: Stream) -> Self {
        let rows = rows as u64;
        // Keeping Nʲ under 2⁶⁰ rejects at most one word in sixteen.
        let fits = |j: &u32| rows.checked_pow(*j).is_some_and(|range| range <= 1 << 60);
        let per_word = [8, 6, 4, 3, 2].into_iter().find(fits).unwrap_or(1);
        let range = rows.pow(per_word);
        let end = batch * (512 / batch).max(1);
        let mut sampler = Self {
            stream,
            rows,
            batch,
            per_word: per_word as usize,
            rejection_limit: range.wrapping_neg() % range,
            pool: vec![0; end + Self::SLACK],
            end,
            place: Bookmark { word: 0, used: 0 },
        };
        sampler.refill();
        sampler
    }

    pub fn batch(&self) -> usize {
        self.batch
    }

    /// The next batch, followed by at least [`Self::SLACK`] indices that are not part of it.
    #[inline(always)]
    pub fn next_batch(&mut self) -> &[u32] {
        if self.place.used == self.end {
            self.refill();
        }
        self.place.used += self.batch;
        &self.pool[self.place.used - self.batch..]
    }

    /// A likely start of the next batch, for prefetching.
    #[inline(always)]
    pub fn upcoming(&self) -> &[u32] {
        &self.pool[self.place.used..][..Self::SLACK]
    }

    pub fn bookmark(&self) -> Bookmark {
        self.place
    }

    pub fn seek(&mut self, bookmark: Bookmark) {
        if bookmark.word != self.place.word {
            self.stream.0.set_word_pos(bookmark.word.into());
            self.refill();
        }
        self.place = bookmark;
    }

    fn refill(&mut self) {
        self.place = Bookmark { word: self.stream.0.get_word_pos() as u64, used: 0 };
        match self.per_word {
            1 => self.fill::<1>(),
            2 => self.fill::<2>(),
            3 => self.fill::<3>(),
            4 => self.fill::<4>(),
            6 => self.fill::<6>(),
            _ => self.fill::<8>(),
        }
    }

    fn fill<const PER_WORD: usize>(&mut self) {
        for indices in &mut self.pool.as_chunks_mut::<PER_WORD>().0[..self.end.div_ceil(PER_WORD)] {
            loop {
                let mut low = self.stream.0.next_u64();
                for index in &mut *indices {
                    let product = u128::from(low) * u128::from(self.rows);
                    (*index, low) = ((product >> 64) as u32, product as u64);
                }
                if low >= self.rejection_limit {
                    break;
                }
            }
        }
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
                fifths.extend(sampler.next_batch()[..batch].iter().map(|&i| i as usize * 5 / rows));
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
