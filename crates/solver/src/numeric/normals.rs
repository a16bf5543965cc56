//! rand_distr's normals, draw for draw, at a third of the cost.
//!
//! Its ziggurat settles 98.5% of its draws with one word, one product and one comparison. That
//! case is repeated here on words made in bulk, and every other is left to rand_distr.

use std::convert::Infallible;
use std::sync::LazyLock;

use rand::{Rng, RngExt, TryRng};
use rand_distr::StandardNormal;

use super::{Bookmark, Stream};

const BUFFER: usize = 128;

/// The width of each layer, and 0 past the last. rand_distr keeps them private, but a word that
/// stands for the uniform 2⁻³⁰ shows one exactly.
static WIDTHS: LazyLock<[f64; 257]> = LazyLock::new(|| {
    std::array::from_fn(|layer| {
        let mut words = Normals::new(Stream::new(0, "", 0));
        words.buffer[..2].copy_from_slice(&[(1 << 63 | 1 << 33 | layer as u64).to_le(), u64::MAX]);
        if layer < 256 { words.sample::<f64, _>(StandardNormal) * f64::from(1 << 30) } else { 0.0 }
    })
});

/// A stream's 64-bit words, made in bulk.
#[derive(Clone)]
pub(crate) struct Normals {
    stream: Stream,
    /// Little-endian.
    buffer: [u64; BUFFER],
    /// Where the buffer begins, and how much of it is used.
    place: Bookmark,
}

impl Normals {
    pub fn new(stream: Stream) -> Self {
        let mut normals = Self { place: Bookmark::of(&stream), stream, buffer: [0; BUFFER] };
        normals.refill();
        normals
    }

    pub fn bookmark(&self) -> Bookmark {
        self.place
    }

    pub fn seek(&mut self, bookmark: Bookmark) {
        if bookmark.word != self.place.word {
            bookmark.restore(&mut self.stream);
            self.refill();
        }
        self.place = bookmark;
    }

    /// Sets a `place` in each entry to `scale` times a standard normal, plus `shift`.
    #[inline(always)]
    pub fn fill<T>(
        &mut self,
        mut entries: &mut [T],
        place: impl Fn(&mut T) -> &mut f64,
        scale: f64,
        shift: f64,
    ) {
        let widths = &*WIDTHS;
        while entries.len() >= 4 {
            // Four draws are written at once, and only those before an unsettled one are kept.
            let (words, mut kept) = (self.buffer[self.place.used..].as_chunks::<4>().0, 0);
            for (words, entries) in words.iter().zip(entries.as_chunks_mut::<4>().0) {
                let layers = words.map(|word| layer(word, widths));
                let normals: [f64; 4] = std::array::from_fn(|i| uniform(words[i]) * layers[i][0]);
                let settled: [bool; 4] = std::array::from_fn(|i| normals[i].abs() < layers[i][1]);
                let values = normals.map(|normal| scale * normal + shift);
                entries.iter_mut().zip(values).for_each(|(entry, value)| *place(entry) = value);
                if settled != [true; 4] {
                    kept += u32::from_le_bytes(settled.map(|is| u8::from(!is))).trailing_zeros()
                        as usize
                        / 8;
                    break;
                }
                kept += 4;
            }
            self.place.used += kept;
            let [next, rest @ ..] = &mut entries[kept..] else { return };
            *place(next) = scale * self.one() + shift;
            entries = rest;
        }
        for entry in entries {
            *place(entry) = scale * self.one() + shift;
        }
    }

    /// The end of the buffer reads as a word of the last layer, which is never settled.
    #[inline(always)]
    pub fn one(&mut self) -> f64 {
        let word = self.buffer.get(self.place.used).copied().unwrap_or(u64::MAX);
        let [width, next_width] = layer(word, &WIDTHS);
        let normal = uniform(word) * width;
        if normal.abs() < next_width {
            self.place.used += 1;
            normal
        } else {
            self.in_full()
        }
    }

    #[cold]
    #[inline(never)]
    fn in_full(&mut self) -> f64 {
        self.sample(StandardNormal)
    }

    #[inline(never)]
    fn refill(&mut self) {
        self.place = Bookmark::of(&self.stream);
        self.stream.0.fill_bytes(bytemuck::cast_slice_mut(&mut self.buffer));
    }
}

/// The width of a word's layer, and of the next.
#[inline(always)]
fn layer(word: u64, widths: &[f64; 257]) -> [f64; 2] {
    let layer = usize::from(u64::from_le(word) as u8);
    [widths[layer], widths[layer + 1]]
}

/// In [−1, 1).
#[inline(always)]
fn uniform(word: u64) -> f64 {
    f64::from_bits(u64::from_le(word) >> 12 | 2f64.to_bits()) - 3.0
}

impl TryRng for Normals {
    type Error = Infallible;

    #[inline]
    fn try_next_u64(&mut self) -> Result<u64, Infallible> {
        if self.place.used == BUFFER {
            self.refill();
        }
        self.place.used += 1;
        Ok(u64::from_le(self.buffer[self.place.used - 1]))
    }

    fn try_next_u32(&mut self) -> Result<u32, Infallible> {
        Ok(self.next_u64() as u32)
    }

    fn try_fill_bytes(&mut self, bytes: &mut [u8]) -> Result<(), Infallible> {
        bytes.fill_with(|| self.next_u64() as u8);
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use statrs::distribution::{ContinuousCDF, Normal};

    use super::*;

    #[test]
    fn they_are_the_librarys_draws_and_have_normal_tails() {
        let (mut stream, mut draws) = (Stream::new(1, "normals", 0), vec![0.0; 10_000_000]);
        let mut normals = Normals::new(stream.clone());
        draws.chunks_mut(77).for_each(|some| normals.fill(some, |draw| draw, 1.0, 0.0));
        assert!(draws == stream.normals(draws.len()));
        // The ziggurat's base ends at 3.65, so the last two rungs are all its tail's.
        for limit in [0.5, 2.0, 3.0, 3.7, 4.4] {
            let expected = draws.len() as f64 * Normal::standard().sf(limit);
            for sign in [1.0, -1.0] {
                let count = draws.iter().filter(|&&draw| sign * draw > limit).count() as f64;
                assert!(
                    (count - expected).abs() < 4.0 * expected.sqrt(),
                    "{count} beyond {}",
                    sign * limit
                );
            }
        }
    }
}
