//! rand_distr's normals, draw for draw, at a third of the cost.
//!
//! Its ziggurat settles 98.5% of its draws with one word, one product and one comparison. That
//! case is repeated here on words made in bulk, and every other is left to rand_distr.

#[cfg(target_arch = "x86_64")]
mod avx2;
#[cfg(target_arch = "x86_64")]
mod avx512;

use std::convert::Infallible;
use std::sync::LazyLock;

use rand::{Rng, RngExt, TryRng};
use rand_distr::StandardNormal;

use super::{Bookmark, Stream};

const BUFFER: usize = 128;

/// Fewer draws than this are made one by one.
#[cfg(target_arch = "x86_64")]
const MANY: usize = 8;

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
    #[cfg(target_arch = "x86_64")]
    cipher: Option<avx2::Cipher>,
    /// Little-endian.
    buffer: [u64; BUFFER],
    /// Where the buffer begins, and how much of it is used.
    place: Bookmark,
}

impl Normals {
    pub fn new(stream: Stream) -> Self {
        let mut normals = Self {
            place: Bookmark::of(&stream),
            #[cfg(target_arch = "x86_64")]
            cipher: avx2::Cipher::new(&stream),
            stream,
            buffer: [0; BUFFER],
        };
        normals.load(normals.place);
        normals
    }

    pub fn bookmark(&self) -> Bookmark {
        self.place
    }

    pub fn seek(&mut self, bookmark: Bookmark) {
        if bookmark.word != self.place.word {
            self.load(bookmark);
        }
        self.place = bookmark;
    }

    /// Sets each entry to `scale` times a standard normal, plus `shift`.
    #[inline(always)]
    pub fn fill(&mut self, mut entries: &mut [f64], scale: f64, shift: f64) {
        let widths = &*WIDTHS;
        loop {
            let (words, mut kept) = (&self.buffer[self.place.used..], 0);
            #[cfg(target_arch = "x86_64")]
            if let (Some(cipher), MANY..) = (&self.cipher, entries.len()) {
                kept = avx2::fill_settled(cipher.isa, words, widths, entries, [scale, shift]);
            }
            for (&word, entry) in words[kept..].iter().zip(&mut entries[kept..]) {
                let Some(normal) = settled(word, widths) else { break };
                *entry = scale * normal + shift;
                kept += 1;
            }
            self.place.used += kept;
            let [next, rest @ ..] = &mut entries[kept..] else { return };
            *next = scale * self.one() + shift;
            entries = rest;
        }
    }

    #[inline(never)]
    pub fn one(&mut self) -> f64 {
        if self.place.used == BUFFER {
            self.refill();
        }
        match settled(self.buffer[self.place.used], &WIDTHS) {
            Some(normal) => {
                self.place.used += 1;
                normal
            }
            None => self.sample(StandardNormal),
        }
    }

    /// A bookmark counts words of 32 bits, and a block has 16 of them.
    fn refill(&mut self) {
        self.load(Bookmark { word: self.place.word + 2 * BUFFER as u64, used: 0 });
    }

    #[inline(never)]
    fn load(&mut self, place: Bookmark) {
        self.place = place;
        #[cfg(target_arch = "x86_64")]
        if let (Some(cipher), 0) = (&self.cipher, place.word % 16) {
            return cipher.fill(place.word / 16, &mut self.buffer);
        }
        if Bookmark::of(&self.stream).word != place.word {
            place.restore(&mut self.stream);
        }
        self.stream.0.fill_bytes(bytemuck::cast_slice_mut(&mut self.buffer));
    }
}

/// A word's normal, if it lies under the next layer.
#[inline(always)]
fn settled(word: u64, widths: &[f64; 257]) -> Option<f64> {
    let (word, layer) = (u64::from_le(word), usize::from(u64::from_le(word) as u8));
    let uniform = f64::from_bits(word >> 12 | 2f64.to_bits()) - 3.0;
    Some(uniform * widths[layer]).filter(|normal| normal.abs() < widths[layer + 1])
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
    fn the_words_are_the_librarys_from_any_place() {
        // The last start is just short of a carry in the block's number.
        for (run, word) in [(0, 0), (7, 48), (u64::MAX - 1, 5), (1 << 32, (16 << 32) - 80)] {
            let mut stream = Stream::new(3, "words", run);
            Bookmark { word, used: 0 }.restore(&mut stream);
            let expected: Vec<u64> = stream.clone().0.random_iter().take(5 * BUFFER).collect();
            let (mut words, mut places) = (Normals::new(stream), Vec::new());
            #[cfg(target_arch = "x86_64")]
            if let (Some(cipher), 48) = (&mut words.cipher, word) {
                cipher.avx512 = None;
            }
            for &expected in &expected {
                places.push(words.bookmark());
                assert_eq!(words.next_u64(), expected);
            }
            for (&place, &expected) in places.iter().zip(&expected).rev() {
                words.seek(place);
                assert_eq!(words.next_u64(), expected);
            }
        }
    }

    #[test]
    fn they_are_the_librarys_draws_and_have_normal_tails() {
        let (mut stream, mut draws) = (Stream::new(1, "normals", 0), vec![0.0; 10_000_000]);
        let mut normals = Normals::new(stream.clone());
        draws.chunks_mut(77).for_each(|some| normals.fill(some, 1.0, 0.0));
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
