//! Elementary functions that give the same bits on every processor, one at a time or in lanes.
//!
//! The system's maths library picks its routines by processor, and they differ in the last place.
//! These use only +, −, ×, ÷, √ and bit operations, with nothing fused and no table. They choose
//! between values and never between paths, so the compiler turns a loop over them into vectors.
//!
//! `exp`, `log`, `sin`, `cos` and `pow` are within 1 unit in the last place of the standard
//! library's, and the others within 4. A power that a double can hold comes out exactly.

use std::f64::consts::{FRAC_2_PI, FRAC_PI_4, LN_2, LOG2_E, LOG10_E, SQRT_2};

use crate::numeric::simd::{Processor, widest};

/// Adding this rounds to a whole number, which is left in the low bits.
const ROUNDER: f64 = (3u64 << 51) as f64;
const TWO_52: f64 = (1u64 << 52) as f64;

/// ln 2, whose first part is short enough to be multiplied by any exponent exactly.
const LN_2_PARTS: [f64; 2] = [0.693_147_180_560_117_7, -1.723_944_452_561_483_5e-13];

/// π/2 in parts of 33 bits, whose products with up to 2²⁰ quarter turns are exact.
const QUARTER_TURN: [f64; 4] = [
    1.570_796_326_734_125_6,
    6.077_100_506_303_966e-11,
    2.022_266_248_711_166_5e-21,
    8.478_427_660_368_9e-32,
];

/// The largest argument of [`sin_near`], [`cos_near`] and [`tan_near`].
pub(crate) const NEAR: f64 = 1e6;

/// The Taylor coefficients ±1/k! from k = `first` on. With a `step` of 2 their signs alternate.
const fn inverse_factorials<const N: usize>(first: usize, step: usize) -> [f64; N] {
    let mut coefficients = [0.0; N];
    let mut factorial = 1.0;
    let mut k = 1;
    while k < first + N * step {
        factorial *= k as f64;
        if k >= first && (k - first).is_multiple_of(step) {
            let sign = if step == 2 && k % 4 >= 2 { -1.0 } else { 1.0 };
            coefficients[(k - first) / step] = sign / factorial;
        }
        k += 1;
    }
    coefficients
}

/// 1/k for the odd k from `first` on, which make the series of atan and atanh.
const fn inverse_odds<const N: usize>(first: usize) -> [f64; N] {
    let mut coefficients = [0.0; N];
    let mut index = 0;
    while index < N {
        coefficients[index] = 1.0 / (first + 2 * index) as f64;
        index += 1;
    }
    coefficients
}

/// Σ cᵢzⁱ for an even number of terms, in two chains that do not wait for each other.
#[inline(always)]
fn polynomial<const N: usize>(z: f64, c: [f64; N]) -> f64 {
    let square = z * z;
    let [mut even, mut odd] = [c[N - 2], c[N - 1]];
    for pair in (0..N / 2 - 1).rev() {
        even = even * square + c[2 * pair];
        odd = odd * square + c[2 * pair + 1];
    }
    even + z * odd
}

#[inline(always)]
fn select(condition: bool, yes: f64, no: f64) -> f64 {
    std::hint::select_unpredictable(condition, yes, no)
}

/// A number as the sum of a double and a much smaller one.
#[derive(Clone, Copy)]
struct Pair(f64, f64);

impl Pair {
    /// Exactly `large + small`.
    #[inline(always)]
    fn sum(large: f64, small: f64) -> Self {
        let sum = large + small;
        Self(sum, (large - sum) + small)
    }

    /// Dekker's product, good to about 100 bits.
    #[inline(always)]
    fn times(self, other: Self) -> Self {
        let head = |value: f64| f64::from_bits(value.to_bits() & (u64::MAX << 27));
        let [a, b] = [head(self.0), head(other.0)];
        let [rest_a, rest_b] = [self.0 - a, other.0 - b];
        let product = self.0 * other.0;
        let error = ((a * b - product) + a * rest_b + rest_a * b) + rest_a * rest_b;
        Self(product, error + (self.0 * other.1 + self.1 * other.0))
    }
}

/// 2ᵏ, for a whole k that a normal double can have as its exponent.
#[inline(always)]
fn power_of_two(k: f64) -> f64 {
    f64::from_bits((k + (ROUNDER + 1023.0)).to_bits() << 52)
}

/// k, and p with eˣ = 2ᵏ(1 + p).
#[inline(always)]
fn exp_parts(x: Pair) -> (f64, Pair) {
    let k = (x.0 * LOG2_E + ROUNDER) - ROUNDER;
    let head = x.0 - k * LN_2_PARTS[0];
    let tail = x.1 - k * LN_2_PARTS[1];
    let r = head + tail;
    (k, Pair(head, tail + r * r * polynomial(r, const { inverse_factorials::<12>(2, 1) })))
}

#[inline(always)]
fn exp_of_pair(x: Pair) -> f64 {
    let tail = select(x.0.abs() < 750.0, x.1, 0.0);
    let (k, p) = exp_parts(Pair(x.0.clamp(-750.0, 750.0), tail));
    let sum = Pair::sum(1.0, p.0);
    // In two steps, the scaling overflows and underflows as it should.
    let half = (0.5 * k + ROUNDER) - ROUNDER;
    (sum.0 + (sum.1 + p.1)) * power_of_two(half) * power_of_two(k - half)
}

#[inline(always)]
pub(crate) fn exp(x: f64) -> f64 {
    exp_of_pair(Pair(x, 0.0))
}

/// Beyond this, 1 is lost beside eˣ.
const SWAMPED: f64 = 40.0;

/// eˣ − 1, with x held within ±[`SWAMPED`].
#[inline(always)]
fn clamped_exp_m1(x: f64) -> f64 {
    let (k, p) = exp_parts(Pair(x.clamp(-SWAMPED, SWAMPED), 0.0));
    let scale = power_of_two(k);
    (((scale - 1.0) + scale * p.0) + scale * p.1).copysign(x)
}

#[inline(always)]
pub(crate) fn exp_m1(x: f64) -> f64 {
    select(x > SWAMPED, exp(x), clamped_exp_m1(x))
}

/// k and f with x = 2ᵏ(1 + f) and 1 + f between 1/√2 and √2, for a positive and finite x.
#[inline(always)]
fn log_parts(x: f64) -> (f64, f64) {
    const LEAST: u64 = (0.5 * SQRT_2).to_bits();
    let is_subnormal = x < f64::MIN_POSITIVE;
    let bits =
        (x * select(is_subnormal, TWO_52, 1.0)).to_bits().wrapping_add(1f64.to_bits() - LEAST);
    let exponent = f64::from_bits(TWO_52.to_bits() | bits >> 52) - (TWO_52 + 1023.0);
    let fraction = f64::from_bits((bits & u64::MAX >> 12) + LEAST);
    (exponent - select(is_subnormal, 52.0, 0.0), fraction - 1.0)
}

/// `value`, unless x is one at which a logarithm is not finite.
#[inline(always)]
fn in_log_domain(x: f64, value: f64) -> f64 {
    let below = select(x == 0.0, f64::NEG_INFINITY, f64::NAN);
    select(x > 0.0, select(x == f64::INFINITY, x, value), below)
}

/// ln(1 + f) = 2 atanh s with s = f/(2 + f), arranged so that f, which is exact, leads.
#[inline(always)]
pub(crate) fn log(x: f64) -> f64 {
    let (k, f) = log_parts(x);
    let s = f / (2.0 + f);
    let series = 2.0 * s * s * polynomial(s * s, const { inverse_odds::<10>(3) });
    let half_square = 0.5 * f * f;
    let correction = half_square - (s * (half_square + series) + k * LN_2_PARTS[1]);
    in_log_domain(x, k * LN_2_PARTS[0] + (f - correction))
}

/// ln x to about 64 bits, which a power needs because it magnifies the error up to 745 times.
#[inline(always)]
fn precise_log(x: f64) -> Pair {
    const THIRD: Pair = Pair(1.0 / 3.0, 1.850_371_707_708_594e-17);
    let (k, f) = log_parts(x);
    let divisor = Pair::sum(2.0, f);
    let inverse = 1.0 / divisor.0;
    let back = divisor.times(Pair(f * inverse, 0.0));
    let s = Pair(f * inverse, ((f - back.0) - back.1) * inverse);
    let square = s.times(s);
    let series =
        Pair::sum(THIRD.0, square.0 * polynomial(square.0, const { inverse_odds::<12>(5) }));
    let excess = square.times(s).times(Pair(series.0, series.1 + THIRD.1));
    let atanh = Pair::sum(s.0, excess.0);
    let whole = Pair::sum(k * LN_2_PARTS[0], 2.0 * atanh.0);
    let log = Pair::sum(whole.0, whole.1 + 2.0 * (atanh.1 + s.1 + excess.1) + k * LN_2_PARTS[1]);
    Pair(in_log_domain(x, log.0), log.1)
}

#[inline(always)]
fn scaled_log(x: f64, factor: Pair) -> f64 {
    let product = precise_log(x).times(factor);
    in_log_domain(x, product.0 + product.1)
}

#[inline(always)]
pub(crate) fn log2(x: f64) -> f64 {
    scaled_log(x, Pair(LOG2_E, 2.035_527_374_093_103_3e-17))
}

#[inline(always)]
pub(crate) fn log10(x: f64) -> f64 {
    scaled_log(x, Pair(LOG10_E, 1.098_319_650_216_765e-17))
}

/// The logarithm of the rounded 1 + x, and a first-order term for what the rounding lost.
#[inline(always)]
pub(crate) fn log_1p(x: f64) -> f64 {
    let sum = 1.0 + x;
    in_log_domain(sum, (log(sum) + (x - (sum - 1.0)) / sum).copysign(x))
}

#[inline(always)]
fn is_whole(x: f64) -> bool {
    (x.abs() >= TWO_52) | ((x.abs() + TWO_52) - TWO_52 == x.abs())
}

/// With the special cases of IEEE 754.
#[inline(always)]
fn power(base: f64, exponent: f64) -> f64 {
    let size = exp_of_pair(precise_log(base.abs()).times(Pair(exponent, 0.0)));
    let size = select(base.abs() == 1.0, select(exponent.is_nan(), exponent, 1.0), size);
    let is_odd = is_whole(exponent) & !is_whole(0.5 * exponent);
    let is_complex = (base < 0.0) & base.is_finite() & !is_whole(exponent);
    let value = select(is_complex, f64::NAN, select(is_odd, size.copysign(base), size));
    select((exponent == 0.0) | (base == 1.0), 1.0, value)
}

pub(crate) fn pow(base: f64, exponent: f64) -> f64 {
    power(base, exponent)
}

/// [`pow`] in lanes.
#[inline(never)]
pub(crate) fn pow_each(bases: &[f64], exponents: &[f64], values: &mut [f64]) {
    widest!(Processor::detect(), {
        for ((value, &base), &exponent) in values.iter_mut().zip(bases).zip(exponents) {
            *value = power(base, exponent);
        }
    });
}

#[inline(always)]
pub(crate) fn cbrt(x: f64) -> f64 {
    exp_of_pair(precise_log(x.abs()).times(Pair(1.0 / 3.0, 1.850_371_707_708_594e-17))).copysign(x)
}

/// The quarter turns in x, in the low bits, and the sine and cosine of the rest.
#[inline(always)]
fn turn_parts(x: f64) -> (u64, f64, f64) {
    let rounded = x * FRAC_2_PI + ROUNDER;
    let k = rounded - ROUNDER;
    let first = Pair::sum(x - k * QUARTER_TURN[0], -k * QUARTER_TURN[1]);
    let Pair(r, tail) = Pair::sum(first.0, -k * QUARTER_TURN[2]);
    let tail = (first.1 + tail) - k * QUARTER_TURN[3];
    let z = r * r;
    let sin = r + (tail + r * z * polynomial(z, const { inverse_factorials::<8>(3, 2) }));
    let lead = Pair::sum(1.0, -0.5 * z);
    let rest = z * z * polynomial(z, const { inverse_factorials::<8>(4, 2) }) - r * tail;
    (rounded.to_bits(), select(x == 0.0, x, sin), lead.0 + (lead.1 + rest))
}

/// The sine of x plus some quarter turns.
#[inline(always)]
fn turned_sin(x: f64, extra: u64) -> f64 {
    let (turns, sin, cos) = turn_parts(x);
    let turns = turns.wrapping_add(extra);
    f64::from_bits(select(turns & 1 == 0, sin, cos).to_bits() ^ (turns & 2) << 62)
}

#[inline(always)]
pub(crate) fn sin_near(x: f64) -> f64 {
    turned_sin(x, 0)
}

#[inline(always)]
pub(crate) fn cos_near(x: f64) -> f64 {
    turned_sin(x, 1)
}

#[inline(always)]
pub(crate) fn tan_near(x: f64) -> f64 {
    let (turns, sin, cos) = turn_parts(x);
    let is_even = turns & 1 == 0;
    select(is_even, sin, -cos) / select(is_even, cos, sin)
}

/// atan(y/x) for y and x that are not negative, from the nearest multiple of π/4.
#[inline(always)]
fn angle(y: f64, x: f64) -> f64 {
    const TAN_EIGHTH: f64 = SQRT_2 - 1.0;
    let by_sector = |low: f64, middle: f64, high: f64| {
        select(y <= TAN_EIGHTH * x, low, select(x <= TAN_EIGHTH * y, high, middle))
    };
    let t = by_sector(y, y - x, -x) / by_sector(x, y + x, y);
    let eighths = by_sector(0.0, 1.0, 2.0);
    let excess = t * (t * t) * polynomial(-t * t, const { inverse_odds::<20>(3) });
    eighths * FRAC_PI_4 + (t + (eighths * 3.061_616_997_868_383e-17 - excess))
}

#[inline(always)]
pub(crate) fn atan(x: f64) -> f64 {
    angle(x.abs(), 1.0).copysign(x)
}

#[inline(always)]
pub(crate) fn asin(x: f64) -> f64 {
    angle(x.abs(), ((1.0 - x) * (1.0 + x)).sqrt()).copysign(x)
}

#[inline(always)]
pub(crate) fn acos(x: f64) -> f64 {
    2.0 * angle((1.0 - x).sqrt(), (1.0 + x).sqrt())
}

/// ½eˣ, which is still finite where eˣ has just overflowed.
#[inline(always)]
fn half_exp(x: f64) -> f64 {
    exp_of_pair(Pair(x - LN_2_PARTS[0], -LN_2_PARTS[1]))
}

#[inline(always)]
pub(crate) fn sinh(x: f64) -> f64 {
    let t = clamped_exp_m1(x.abs());
    select(x.abs() > SWAMPED, half_exp(x.abs()), 0.5 * (t + t / (t + 1.0))).copysign(x)
}

#[inline(always)]
pub(crate) fn cosh(x: f64) -> f64 {
    let t = clamped_exp_m1(x.abs());
    select(x.abs() > SWAMPED, half_exp(x.abs()), 1.0 + 0.5 * t * (t / (t + 1.0)))
}

#[inline(always)]
pub(crate) fn tanh(x: f64) -> f64 {
    let t = clamped_exp_m1(2.0 * x.abs());
    (t / (t + 2.0)).copysign(x)
}

/// ln(1 + `excess`), which for a large x is ln 2x, and in that form does not overflow.
#[inline(always)]
fn log_of_double(x: f64, excess: f64) -> f64 {
    let is_large = x > 1e17;
    log_1p(select(is_large, x, excess)) + select(is_large, LN_2, 0.0)
}

#[inline(always)]
pub(crate) fn asinh(x: f64) -> f64 {
    log_of_double(x.abs(), x.abs() + x * x / (1.0 + (1.0 + x * x).sqrt())).copysign(x)
}

#[inline(always)]
pub(crate) fn acosh(x: f64) -> f64 {
    select(x < 1.0, f64::NAN, log_of_double(x, (x - 1.0) + ((x - 1.0) * (x + 1.0)).sqrt()))
}

#[inline(always)]
pub(crate) fn atanh(x: f64) -> f64 {
    let size = 0.5 * log_1p(2.0 * x.abs() / (1.0 - x.abs()));
    select(x.abs() > 1.0, f64::NAN, size.copysign(x))
}
