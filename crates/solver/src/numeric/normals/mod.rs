//! rand_distr's normals, draw for draw, at a third of the cost.
//!
//! Its ziggurat settles 98.5% of its draws with one word, one product and one comparison. That
//! case is repeated here on words made in bulk. Most of the others fall in a layer's wedge, well to
//! one side of its chord, and only what is left goes to rand_distr.

#[cfg(target_arch = "x86_64")]
mod avx2;
#[cfg(target_arch = "x86_64")]
mod avx512;

use std::array::from_fn;
use std::convert::Infallible;
use std::sync::LazyLock;

use rand::{Rng, RngExt, TryRng};
use rand_distr::StandardNormal;

use super::{Bookmark, Stream};

const BUFFER: usize = 128;

#[derive(Clone)]
#[repr(align(64))]
struct Aligned<T>(T);

static ZIGGURAT: LazyLock<Ziggurat> = LazyLock::new(Ziggurat::new);

struct Ziggurat {
    /// The width of each layer, and 0 past the last.
    widths: [f64; 257],
    /// The most by which the density leaves its chord in each layer's wedge, as a share of the height.
    bulges: [f64; 256],
}

impl Ziggurat {
    fn new() -> Self {
        // rand_distr keeps the widths private, but a word that stands for the uniform 2⁻³⁰ shows one exactly.
        let widths: [f64; 257] = from_fn(|layer| {
            let mut words = Words::new(Stream::new(0, "", 0));
            words.buffer.0[..2].copy_from_slice(&[(1 << 63 | 1 << 33 | layer as u64).to_le(), !0]);
            let shown = words.sample::<f64, _>(StandardNormal) * f64::from(1 << 30);
            if layer < 256 { shown } else { 0.0 }
        });
        let bulge = |layer: usize| {
            let [outer, inner] = [widths[layer], widths[layer + 1]];
            let [low, high] = [outer, inner].map(|x| (-0.5 * x * x).exp());
            let curvature = high * f64::max(outer * outer - 1.0, 1.0 - inner * inner);
            curvature * (outer - inner).powi(2) / (8.0 * (high - low)) + 1e-9
        };
        // The base layer has the tail in place of a wedge.
        Self {
            widths,
            bulges: from_fn(|layer| if layer == 0 { f64::INFINITY } else { bulge(layer) }),
        }
    }

    /// A word's point, and whether that lies under the next layer.
    #[inline(always)]
    fn point(&self, word: u64) -> (f64, bool) {
        let (word, layer) = (u64::from_le(word), usize::from(u64::from_le(word) as u8));
        let point = (f64::from_bits(word >> 12 | 2f64.to_bits()) - 3.0) * self.widths[layer];
        (point, point.abs() < self.widths[layer + 1])
    }

    /// Whether a point in a wedge is accepted, given its word and the next, if the chord can tell.
    #[inline(always)]
    fn accepts(&self, point: f64, words: [u64; 2]) -> Option<bool> {
        let [word, next] = words.map(u64::from_le);
        let layer = usize::from(word as u8);
        let [outer, inner] = [self.widths[layer], self.widths[layer + 1]];
        let height = 1.0 - (next >> 11) as i64 as f64 * (0.5 * f64::EPSILON);
        let room = (outer - point.abs()) - height * (outer - inner);
        (room.abs() > self.bulges[layer] * (outer - inner)).then_some(room > 0.0)
    }
}

/// A stream's standard normals.
#[derive(Clone)]
pub(crate) struct Normals {
    pub words: Words,
    /// The point of each word of the buffer that begins at `converted`.
    points: Aligned<[f64; BUFFER + Self::SLACK]>,
    /// A bit for each of them that is not settled.
    unsettled: u128,
    converted: Option<u64>,
}

impl Normals {
    /// Draws are copied this many at a time, since a copy of varying length mispredicts its branches.
    pub const SLACK: usize = 64;

    pub fn new(stream: Stream) -> Self {
        Self { words: Words::new(stream), points: Aligned([0.0; _]), unsettled: 0, converted: None }
    }

    /// Sets the first `count` entries to `scale` times a standard normal, plus `shift`. The
    /// [`Self::SLACK`] that must follow them are spoilt.
    #[inline(always)]
    pub fn fill(&mut self, entries: &mut [f64], count: usize, scale: f64, shift: f64) {
        let ziggurat = &*ZIGGURAT;
        let mut done = 0;
        while done < count {
            self.words.replenish();
            let Bookmark { word, used } = self.words.place;
            if self.converted.replace(word) != Some(word) {
                self.convert(ziggurat);
            }
            let points = &self.points.0[used..][..Self::SLACK];
            for (entry, point) in entries[done..][..Self::SLACK].iter_mut().zip(points) {
                *entry = scale * point + shift;
            }
            let copied = Self::SLACK.min(BUFFER - used).min(count - done);
            let settled = copied.min(((self.unsettled >> used) as u64).trailing_zeros() as usize);
            self.words.place.used += settled;
            done += settled;
            if settled == copied {
                continue;
            }
            let pair = self.words.buffer.0[used + settled..].first_chunk();
            if let Some(accepts) = pair.and_then(|&pair| ziggurat.accepts(points[settled], pair)) {
                self.words.place.used += 2;
                done += usize::from(accepts);
            } else {
                entries[done] = scale * self.words.normal() + shift;
                done += 1;
            }
        }
    }

    #[inline(never)]
    fn convert(&mut self, ziggurat: &Ziggurat) {
        let Self { words, points, unsettled, .. } = self;
        let points = &mut points.0.as_chunks_mut().0[0];
        #[cfg(target_arch = "x86_64")]
        if let Some(cipher) = &words.cipher {
            *unsettled = cipher.points(&words.buffer.0, &ziggurat.widths, points);
            return;
        }
        *unsettled = 0;
        for (index, &word) in words.buffer.0.iter().enumerate() {
            let (point, is_settled) = ziggurat.point(word);
            points[index] = point;
            *unsettled |= u128::from(!is_settled) << index;
        }
    }
}

/// A stream's 64-bit words, made in bulk.
#[derive(Clone)]
pub(crate) struct Words {
    stream: Stream,
    #[cfg(target_arch = "x86_64")]
    cipher: Option<avx2::Cipher>,
    /// Little-endian.
    buffer: Aligned<[u64; BUFFER]>,
    /// Where the buffer begins, and how much of it is used.
    place: Bookmark,
}

impl Words {
    fn new(stream: Stream) -> Self {
        let mut words = Self {
            place: Bookmark::of(&stream),
            #[cfg(target_arch = "x86_64")]
            cipher: avx2::Cipher::new(&stream),
            stream,
            buffer: Aligned([0; _]),
        };
        words.load(words.place);
        words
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

    #[inline(never)]
    fn normal(&mut self) -> f64 {
        self.sample(StandardNormal)
    }

    /// Moves on if the buffer is used up. A bookmark counts words of 32 bits, and a block has 16.
    #[inline(always)]
    fn replenish(&mut self) {
        if self.place.used == BUFFER {
            self.load(Bookmark { word: self.place.word + 2 * BUFFER as u64, used: 0 });
        }
    }

    #[inline(never)]
    fn load(&mut self, place: Bookmark) {
        self.place = place;
        #[cfg(target_arch = "x86_64")]
        if let (Some(cipher), 0) = (&self.cipher, place.word % 16) {
            return cipher.fill(place.word / 16, &mut self.buffer.0);
        }
        if Bookmark::of(&self.stream).word != place.word {
            place.restore(&mut self.stream);
        }
        self.stream.0.fill_bytes(bytemuck::cast_slice_mut(&mut self.buffer.0));
    }
}

impl TryRng for Words {
    type Error = Infallible;

    #[inline]
    fn try_next_u64(&mut self) -> Result<u64, Infallible> {
        self.replenish();
        self.place.used += 1;
        Ok(u64::from_le(self.buffer.0[self.place.used - 1]))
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
            let mut words = Words::new(stream);
            let mut places = Vec::new();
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
        let count = draws.len() - Normals::SLACK;
        for first in (0..count).step_by(77) {
            normals.fill(&mut draws[first..], 77.min(count - first), 1.0, 0.0);
        }
        draws.truncate(count);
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
