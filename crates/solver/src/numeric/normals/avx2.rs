//! The cipher eight blocks at a time, and the ziggurat four words at a time.
//!
//! rand_chacha works on two pairs of blocks, and mostly waits for latencies. With a block in each
//! lane, its words take three quarters of the time.

use std::arch::x86_64::{__m128i, __m256d, __m256i, _CMP_LT_OQ};
use std::array::from_fn;

use bytemuck::cast;
use pulp::x86::V3;

use super::BUFFER;
use crate::numeric::Stream;
use crate::numeric::simd::{Avx512, vectorized};

/// The state of eight blocks: a word of each in every register.
type State = [__m256i; 16];

/// ChaCha8's input, but for the block's number in words 12 and 13.
#[derive(Clone)]
pub(super) struct Cipher {
    pub isa: V3,
    pub avx512: Option<Avx512>,
    input: [u32; 16],
}

impl Cipher {
    pub fn new(stream: &Stream) -> Option<Self> {
        let key = stream.0.get_seed();
        let number = stream.0.get_stream().to_le_bytes();
        let bytes = [&b"expand 32-byte k"[..], &key, &[0; 8], &number].concat();
        Some(Self {
            isa: V3::try_new()?,
            avx512: Avx512::try_new(),
            input: bytemuck::pod_read_unaligned(&bytes),
        })
    }

    /// Sets each word's point, and returns a bit for each that is not settled.
    #[inline(always)]
    pub fn points(
        &self,
        words: &[u64; BUFFER],
        widths: &[f64; 257],
        points: &mut [f64; BUFFER],
    ) -> u128 {
        let isa = self.isa;
        vectorized!(isa, {
            let mut bits = [0; BUFFER / 8];
            let words = words.as_chunks::<4>().0;
            let points = points.as_chunks_mut::<4>().0;
            for (index, bits) in bits.iter_mut().enumerate() {
                let (low, low_bits) = settled(isa, &words[2 * index], widths);
                let (high, high_bits) = settled(isa, &words[2 * index + 1], widths);
                [points[2 * index], points[2 * index + 1]] = [cast(low), cast(high)];
                *bits = (low_bits | high_bits << 4) as u8;
            }
            !u128::from_le_bytes(bits)
        })
    }

    /// The stream from block `first` on.
    pub fn fill(&self, first: u64, words: &mut [u64; BUFFER]) {
        if let Some(avx512) = self.avx512 {
            return super::avx512::fill(avx512, &self.input, first, words);
        }
        let (isa @ V3 { avx2, .. }, (groups, _)) = (self.isa, words.as_chunks_mut::<64>());
        vectorized!(isa, {
            // In plain sight, the compiler would trade each of these for two shuffles.
            let turns = std::hint::black_box([rotation(2), rotation(1)]);
            for (group, first) in groups.iter_mut().zip((first..).step_by(8)) {
                let mut input: State = cast([[0u32; 8]; 16]);
                for (lanes, &word) in input.iter_mut().zip(&self.input) {
                    *lanes = cast([word; 8]);
                }
                input[12] = cast(from_fn::<_, 8, _>(|lane| (first + lane as u64) as u32));
                input[13] = cast(from_fn::<_, 8, _>(|lane| ((first + lane as u64) >> 32) as u32));
                let mut state = input;
                for _ in 0..4 {
                    quarter_round(isa, &mut state, [0, 4, 8, 12], turns);
                    quarter_round(isa, &mut state, [1, 5, 9, 13], turns);
                    quarter_round(isa, &mut state, [2, 6, 10, 14], turns);
                    quarter_round(isa, &mut state, [3, 7, 11, 15], turns);
                    quarter_round(isa, &mut state, [0, 5, 10, 15], turns);
                    quarter_round(isa, &mut state, [1, 6, 11, 12], turns);
                    quarter_round(isa, &mut state, [2, 7, 8, 13], turns);
                    quarter_round(isa, &mut state, [3, 4, 9, 14], turns);
                }
                for (word, input) in state.iter_mut().zip(input) {
                    *word = avx2._mm256_add_epi32(*word, input);
                }
                for (row, &four) in state.as_chunks().0.iter().enumerate() {
                    for (block, halves) in transpose(isa, four).into_iter().enumerate() {
                        let [low, high]: [[u64; 2]; 2] = cast(halves);
                        group[8 * block + 2 * row..][..2].copy_from_slice(&low);
                        group[8 * (block + 4) + 2 * row..][..2].copy_from_slice(&high);
                    }
                }
            }
        })
    }
}

/// The shuffle that rotates each word left by some bytes.
#[inline(always)]
fn rotation(bytes: usize) -> __m256i {
    let half: __m128i = cast(from_fn::<_, 16, _>(|i| (i / 4 * 4 + (i + 4 - bytes) % 4) as u8));
    cast([half; 2])
}

#[inline(always)]
fn quarter_round(
    V3 { avx2, .. }: V3,
    s: &mut State,
    [a, b, c, d]: [usize; 4],
    turns: [__m256i; 2],
) {
    macro_rules! half {
        ($turn:expr, $bits:literal) => {
            s[a] = avx2._mm256_add_epi32(s[a], s[b]);
            s[d] = avx2._mm256_shuffle_epi8(avx2._mm256_xor_si256(s[d], s[a]), $turn);
            s[c] = avx2._mm256_add_epi32(s[c], s[d]);
            let mixed = avx2._mm256_xor_si256(s[b], s[c]);
            s[b] = avx2._mm256_or_si256(
                avx2._mm256_slli_epi32::<$bits>(mixed),
                avx2._mm256_srli_epi32::<{ 32 - $bits }>(mixed),
            );
        };
    }
    half!(turns[0], 12);
    half!(turns[1], 7);
}

/// Transposes the words within each half of four registers.
#[inline(always)]
fn transpose(V3 { avx2, .. }: V3, [a, b, c, d]: [__m256i; 4]) -> [__m256i; 4] {
    let low = [avx2._mm256_unpacklo_epi32(a, b), avx2._mm256_unpacklo_epi32(c, d)];
    let high = [avx2._mm256_unpackhi_epi32(a, b), avx2._mm256_unpackhi_epi32(c, d)];
    [
        avx2._mm256_unpacklo_epi64(low[0], low[1]),
        avx2._mm256_unpackhi_epi64(low[0], low[1]),
        avx2._mm256_unpacklo_epi64(high[0], high[1]),
        avx2._mm256_unpackhi_epi64(high[0], high[1]),
    ]
}

/// The points of four words, and a bit for each that is settled.
#[inline(always)]
fn settled(isa: V3, words: &[u64; 4], widths: &[f64; 257]) -> (__m256d, i32) {
    let V3 { avx, avx2, .. } = isa;
    // A layer's width and the next are one load, which is faster than gathering them.
    let pair =
        |lane: usize| -> [f64; 2] { from_fn(|next| widths[usize::from(words[lane] as u8) + next]) };
    let even: __m256d = avx._mm256_set_m128d(cast(pair(2)), cast(pair(0)));
    let odd: __m256d = avx._mm256_set_m128d(cast(pair(3)), cast(pair(1)));
    let fraction = cast(avx2._mm256_srli_epi64::<12>(cast(*words)));
    let uniform =
        avx._mm256_sub_pd(avx._mm256_or_pd(fraction, cast([2.0f64; 4])), cast([3.0f64; 4]));
    let normals = avx._mm256_mul_pd(uniform, avx._mm256_unpacklo_pd(even, odd));
    let sizes = avx._mm256_andnot_pd(cast([-0.0f64; 4]), normals);
    let are_under = avx._mm256_cmp_pd::<_CMP_LT_OQ>(sizes, avx._mm256_unpackhi_pd(even, odd));
    (normals, avx._mm256_movemask_pd(are_under))
}
