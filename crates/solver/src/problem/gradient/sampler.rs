//! Batches of row indices, exactly uniform and with replacement.

use rand::Rng;

use super::Bookmark;
use crate::numeric::Stream;
use crate::numeric::simd::{Processor, vectorized, with_isa};

/// Random words that are turned into indices together, in vector registers.
type Words = [u32; 8];

/// Indices that a kernel takes at once.
pub(crate) const GROUP: usize = 16;

pub(crate) type Picks = [u32; GROUP];

/// Draws batches in bulk.
///
/// Multiplying a word by N leaves an index in the high half and fresh randomness in the low half.
/// After j rounds the indices are the digits of ⌊word · Nʲ / 2³²⌋, which is exactly uniform if the
/// word is rejected whenever the last low half is under 2³² mod Nʲ (Lemire's method).
pub(crate) struct Sampler {
    stream: Stream,
    rows: u32,
    batch: usize,
    /// Whether j is 2 and not 1.
    paired: bool,
    words: Vec<Words>,
    /// The latest draw's batches, and a spare one. Valid indices pad each to whole groups.
    groups: Vec<Picks>,
    /// The stream's place before the latest draw, and how many of its groups are used up.
    place: Bookmark,
}

impl Sampler {
    pub fn new(rows: usize, batch: usize, stream: Stream) -> Self {
        const GROUPS: usize = 32;
        let rows = u32::try_from(rows).unwrap_or(u32::MAX);
        let length = batch.div_ceil(GROUP);
        let groups = vec![[0; GROUP]; GROUPS.next_multiple_of(length) + length];
        // Up to here, under one set of words in thirty is rejected.
        let paired = rows <= 1 << 12;
        let place = Bookmark::of(&stream);
        let mut sampler = Self { stream, rows, batch, paired, words: Vec::new(), groups, place };
        sampler.draw();
        sampler
    }

    pub fn batch(&self) -> usize {
        self.batch
    }

    /// The next batch, and for prefetching what is most often the one after it.
    #[inline(always)]
    pub fn next(&mut self) -> (&[Picks], &[Picks]) {
        let length = self.batch.div_ceil(GROUP);
        if self.place.used + length == self.groups.len() {
            self.draw();
        }
        let used = self.place.used;
        self.place.used += length;
        self.groups[used..][..2 * length].split_at(length)
    }

    pub fn bookmark(&self) -> Bookmark {
        self.place
    }

    pub fn seek(&mut self, bookmark: Bookmark) {
        if bookmark.word != self.place.word {
            bookmark.restore(&mut self.stream);
            self.draw();
        }
        self.place = bookmark;
    }

    #[inline(never)]
    fn draw(&mut self) {
        self.place = Bookmark::of(&self.stream);
        with_isa!(Processor::detect(), |isa| match self.paired {
            true => vectorized!(isa, self.draw_in_rounds::<2>()),
            false => vectorized!(isa, self.draw_in_rounds::<1>()),
        });
    }

    #[inline(always)]
    fn draw_in_rounds<const ROUNDS: usize>(&mut self) {
        let rows = self.rows;
        let range = self.rows.pow(ROUNDS as u32);
        let limit = range.wrapping_neg() % range;
        let length = self.batch.div_ceil(GROUP);
        let batches = self.groups.len() / length - 1;
        let needed = self.batch.div_ceil(8 * ROUNDS);
        let sets =
            self.groups.as_flattened_mut().as_chunks_mut::<8>().0.as_chunks_mut::<ROUNDS>().0;
        let mut filled = 0;
        while filled < batches * needed {
            self.words.resize(batches * needed - filled, [0; 8]);
            self.stream.0.fill_bytes(bytemuck::cast_slice_mut(&mut self.words));
            for words in &self.words {
                let mut low = words.map(u32::from_le);
                for indices in &mut sets[filled] {
                    for (index, low) in indices.iter_mut().zip(&mut low) {
                        let high = (u64::from(*low) * u64::from(rows)) >> 32;
                        (*index, *low) = (high as u32, low.wrapping_mul(rows));
                    }
                }
                // The next set overwrites a rejected one.
                filled += usize::from(low.iter().fold(true, |fair, &low| fair & (low >= limit)));
            }
        }
        // A batch that ends halfway through a group is moved to the start of its own groups.
        let padded = length * GROUP / (8 * ROUNDS);
        if padded > needed {
            for batch in (1..batches).rev() {
                sets.copy_within(batch * needed..(batch + 1) * needed, batch * padded);
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use statrs::distribution::{ChiSquared, ContinuousCDF};

    use super::*;

    /// One batch, by whole numbers and a set of words at a time.
    fn plain_batch(rows: u64, batch: usize, stream: &mut Stream) -> Vec<u32> {
        let rounds = if rows <= 4096 { 2 } else { 1 };
        let range = rows.pow(rounds);
        let mut picks = Vec::new();
        while picks.len() < batch {
            let products = [(); 8].map(|()| u64::from(stream.0.next_u32()) * range);
            if products.iter().all(|product| product % (1 << 32) >= (1 << 32) % range) {
                for place in (0..rounds).rev().map(|power| rows.pow(power)) {
                    picks.extend(products.map(|product| ((product >> 32) / place % rows) as u32));
                }
            }
        }
        picks[..batch].to_vec()
    }

    #[test]
    fn bulk_draws_are_the_plain_ones_and_can_be_taken_up_anywhere() {
        for rows in [2, 690, 4000, 4097, 300_000_000] {
            for batch in [1, 8, 9, 16, 17, 24, 40, 600] {
                let mut stream = Stream::new(1, "sampler", 0);
                let mut sampler = Sampler::new(rows, batch, stream.clone());
                let draws: Vec<_> = (0..100)
                    .map(|_| {
                        let bookmark = sampler.bookmark();
                        let picks = plain_batch(rows as u64, batch, &mut stream);
                        assert_eq!(sampler.next().0.as_flattened()[..batch], picks);
                        (bookmark, picks)
                    })
                    .collect();
                for pair in draws.windows(2).rev() {
                    sampler.seek(pair[0].0);
                    for (_, picks) in pair {
                        assert_eq!(sampler.next().0.as_flattened()[..batch], *picks);
                    }
                }
            }
        }
    }

    /// Neighbours share a random word, so their pairs are where a flaw would show.
    #[test]
    fn neighbouring_indices_are_uniform_and_independent() {
        for (rows, batch) in [(5, 16), (690, 7), (32_560, 16), (1_000_000, 600), (4_000_000_000, 2)]
        {
            let mut sampler = Sampler::new(rows, batch, Stream::new(1, "sampler", 0));
            let mut fifths = Vec::new();
            while fifths.len() < 400_000 {
                fifths.extend(
                    sampler.next().0.as_flattened()[..batch].iter().map(|&i| i as usize * 5 / rows),
                );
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
