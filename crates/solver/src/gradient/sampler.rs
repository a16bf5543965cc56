//! Batches of row indices, exactly uniform and with replacement.

use rand::Rng;

use super::Bookmark;
use crate::Stream;

/// Draws batches one ahead, several indices to a random word.
///
/// Multiplying a word by N leaves an index in the high half and fresh randomness in the low half.
/// After j rounds the indices are the digits of ⌊word · Nʲ / 2⁶⁴⌋, which is exactly uniform if the
/// word is rejected whenever the last low half is under 2⁶⁴ mod Nʲ (Lemire's method).
pub(crate) struct Sampler {
    stream: Stream,
    rows: u64,
    batch: usize,
    per_word: u32,
    rejection_limit: u64,
    picks: Vec<u32>,
    upcoming: Vec<u32>,
    /// The stream's place before the upcoming batch, and after it.
    before: Bookmark,
    after: Bookmark,
}

impl Sampler {
    /// How many valid indices follow every batch, so that kernels can read whole groups.
    pub const SLACK: usize = 16;

    pub fn new(rows: usize, batch: usize, stream: Stream) -> Self {
        let (rows, place) = (rows as u64, Bookmark::of(&stream));
        // Keeping Nʲ under 2⁶⁰ rejects at most one word in sixteen.
        let fits = |j: &u32| rows.checked_pow(*j).is_some_and(|range| range <= 1 << 60);
        let per_word = [6, 4, 2].into_iter().find(fits).unwrap_or(1);
        let range = rows.pow(per_word);
        let (rejection_limit, picks) = (range.wrapping_neg() % range, vec![0; batch + Self::SLACK]);
        let (upcoming, before, after) = (picks.clone(), place, place);
        let mut sampler =
            Self { stream, rows, batch, per_word, rejection_limit, picks, upcoming, before, after };
        sampler.advance();
        sampler
    }

    pub fn batch(&self) -> usize {
        self.batch
    }

    /// The batch, followed by [`Self::SLACK`] indices that are not part of it.
    #[inline(always)]
    pub fn picks(&self) -> &[u32] {
        &self.picks
    }

    /// The batch after this one, for prefetching.
    #[inline(always)]
    pub fn upcoming(&self) -> &[u32] {
        &self.upcoming
    }

    /// Moves on to the upcoming batch, which comes before any use of [`Self::picks`].
    #[inline(always)]
    pub fn advance(&mut self) {
        std::mem::swap(&mut self.picks, &mut self.upcoming);
        self.before = self.after;
        match self.per_word {
            6 => self.draw::<6>(),
            4 => self.draw::<4>(),
            2 => self.draw::<2>(),
            _ => self.draw::<1>(),
        }
    }

    pub fn bookmark(&self) -> Bookmark {
        self.before
    }

    pub fn seek(&mut self, bookmark: Bookmark) {
        bookmark.restore(&mut self.stream);
        self.after = bookmark;
        self.advance();
    }

    #[inline(always)]
    fn draw<const PER_WORD: usize>(&mut self) {
        let rows = u128::from(self.rows);
        for indices in
            &mut self.upcoming.as_chunks_mut::<PER_WORD>().0[..self.batch.div_ceil(PER_WORD)]
        {
            loop {
                let mut low = self.stream.0.next_u64();
                self.after.0 += 2;
                for index in &mut *indices {
                    let product = u128::from(low) * rows;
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
