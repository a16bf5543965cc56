//! The cipher sixteen blocks at a time, with rotations that are one instruction each.

use std::arch::x86_64::*;

use bytemuck::cast;

use crate::numeric::simd::Avx512;

/// The state of sixteen blocks: a word of each in every register.
type State = [__m512i; 16];

/// The sixteen blocks from number `first` on, for ChaCha8's `input`.
#[allow(unsafe_code)]
pub(super) fn fill(_: Avx512, input: &[u32; 16], first: u64, words: &mut [u64; 128]) {
    // SAFETY: an `Avx512` exists only if the processor has this feature.
    unsafe { blocks(input, first, words) }
}

#[target_feature(enable = "avx512f")]
fn blocks(key: &[u32; 16], first: u64, words: &mut [u64; 128]) {
    let mut input: State = [_mm512_setzero_si512(); 16];
    for (lanes, &word) in input.iter_mut().zip(key) {
        *lanes = _mm512_set1_epi32(word.cast_signed());
    }
    let [mut low, mut high] = [[0; 16]; 2];
    for lane in 0..16 {
        let number = first + lane as u64;
        low[lane] = number as u32;
        high[lane] = (number >> 32) as u32;
    }
    input[12] = joined(low);
    input[13] = joined(high);

    let mut s = input;
    macro_rules! mix {
        ($sum:literal += $term:literal, $mixed:literal turns $bits:literal) => {
            s[$sum] = _mm512_add_epi32(s[$sum], s[$term]);
            s[$mixed] = _mm512_rol_epi32::<$bits>(_mm512_xor_si512(s[$mixed], s[$sum]));
        };
    }
    macro_rules! round {
        ($([$a:literal, $b:literal, $c:literal, $d:literal]),*) => {
            $(mix!($a += $b, $d turns 16);)*
            $(mix!($c += $d, $b turns 12);)*
            $(mix!($a += $b, $d turns 8);)*
            $(mix!($c += $d, $b turns 7);)*
        };
    }
    for _ in 0..4 {
        round!([0, 4, 8, 12], [1, 5, 9, 13], [2, 6, 10, 14], [3, 7, 11, 15]);
        round!([0, 5, 10, 15], [1, 6, 11, 12], [2, 7, 8, 13], [3, 4, 9, 14]);
    }
    for (word, input) in s.iter_mut().zip(input) {
        *word = _mm512_add_epi32(*word, input);
    }

    // First each quarter of a register gets four words of one block, and then the quarters are gathered.
    for four in s.as_chunks_mut::<4>().0 {
        let [a, b, c, d] = *four;
        let low = [_mm512_unpacklo_epi32(a, b), _mm512_unpacklo_epi32(c, d)];
        let high = [_mm512_unpackhi_epi32(a, b), _mm512_unpackhi_epi32(c, d)];
        *four = [
            _mm512_unpacklo_epi64(low[0], low[1]),
            _mm512_unpackhi_epi64(low[0], low[1]),
            _mm512_unpacklo_epi64(high[0], high[1]),
            _mm512_unpackhi_epi64(high[0], high[1]),
        ];
    }
    let even = |a, b| _mm512_shuffle_i32x4::<0b10_00_10_00>(a, b);
    let odd = |a, b| _mm512_shuffle_i32x4::<0b11_01_11_01>(a, b);
    let blocks = words.as_chunks_mut::<8>().0;
    for i in 0..4 {
        let evens = [even(s[i], s[4 + i]), even(s[8 + i], s[12 + i])];
        let odds = [odd(s[i], s[4 + i]), odd(s[8 + i], s[12 + i])];
        blocks[i] = split(even(evens[0], evens[1]));
        blocks[4 + i] = split(even(odds[0], odds[1]));
        blocks[8 + i] = split(odd(evens[0], evens[1]));
        blocks[12 + i] = split(odd(odds[0], odds[1]));
    }
}

#[target_feature(enable = "avx512f")]
fn joined(words: [u32; 16]) -> __m512i {
    let [low, high]: [__m256i; 2] = cast(words);
    _mm512_inserti64x4::<1>(_mm512_castsi256_si512(low), high)
}

#[target_feature(enable = "avx512f")]
fn split(block: __m512i) -> [u64; 8] {
    cast([_mm512_castsi512_si256(block), _mm512_extracti64x4_epi64::<1>(block)])
}
