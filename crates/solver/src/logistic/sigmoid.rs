//! The logistic function, four lanes at a time.

use crate::simd::{Isa, Lanes};

/// scale / (1 + eᵗ), to a few units in the last place.
///
/// With t = k ln 2 + r, the (6, 6) Padé approximant P/Q of eʳ is exact to 10⁻¹⁸. Then
/// 1 / (1 + eᵗ) = Q / (Q + 2ᵏP), so the approximant and the reciprocal share one division.
#[inline(always)]
pub(super) fn scaled_sigmoid<I: Isa>(isa: I, t: I::Lanes, scale: I::Lanes) -> I::Lanes {
    // Adding this rounds to an integer k, and leaves the exponent field of 2ᵏ in the low bits.
    const ROUNDER: f64 = (3u64 << 51) as f64 + 1023.0;
    const LN_2_ERROR: f64 = 2.319_046_813_846_299_6e-17;
    // Its product with k is exact even without a fused multiply-add.
    const LN_2_HIGH: f64 = f64::from_bits(std::f64::consts::LN_2.to_bits() & !0xfff);
    const LN_2_LOW: f64 = (std::f64::consts::LN_2 - LN_2_HIGH) + LN_2_ERROR;

    // Beyond this 2ᵏP overflows.
    let t = isa.splat(690.0).min(isa.splat(-690.0).max(t));
    let rounded = t.mul_add(isa.splat(std::f64::consts::LOG2_E), isa.splat(ROUNDER));
    let k = rounded - isa.splat(ROUNDER);
    let r = k.mul_add(isa.splat(-LN_2_LOW), k.mul_add(isa.splat(-LN_2_HIGH), t));
    let square = r * r;
    let even = (square + isa.splat(840.0)).mul_add(square, isa.splat(75_600.0));
    let even = even.mul_add(square, isa.splat(665_280.0));
    let odd = square.mul_add(isa.splat(42.0), isa.splat(10_080.0));
    let odd = odd.mul_add(square, isa.splat(332_640.0)) * r;
    let (p, q) = (even + odd, even - odd);
    scale * q / rounded.shift_into_exponent().mul_add(p, q)
}

/// A running sum of losses log(1 + e⁻ᵗ), one in each lane.
///
/// Each loss is max(−t, 0) − log s with s = 1 / (1 + e^−|t|) in [½, 1], so one logarithm of a
/// product serves hundreds of rows.
#[derive(Clone, Copy)]
pub(super) struct LossSum<I: Isa> {
    hinge: I::Lanes,
    product: I::Lanes,
}

impl<I: Isa> LossSum<I> {
    /// How many losses a sum can take before its product might underflow.
    pub const CAPACITY: usize = 512;

    #[inline(always)]
    pub fn new(isa: I) -> Self {
        Self { hinge: isa.splat(0.0), product: isa.splat(1.0) }
    }

    /// Adds the losses at margins `t`, and returns their derivatives −1 / (1 + eᵗ).
    #[inline(always)]
    pub fn add(&mut self, isa: I, t: I::Lanes) -> I::Lanes {
        let (zero, half) = (isa.splat(0.0), isa.splat(0.5));
        let s = scaled_sigmoid(isa, zero - t.times_sign(t), isa.splat(1.0));
        self.hinge = self.hinge - zero.min(t);
        self.product = self.product * s;
        (s - half).times_sign(t) - half
    }

    #[inline(always)]
    pub fn totals(self) -> [f64; 4] {
        let (hinge, product) = (self.hinge.quad().0, self.product.quad().0);
        std::array::from_fn(|lane| hinge[lane] - product[lane].ln())
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::simd::{Processor, with_isa};

    #[test]
    fn matches_the_standard_library_over_the_whole_range() {
        for processor in [Processor::detect(), Processor::Portable] {
            let sigmoid = |t: f64| {
                with_isa!(processor, |isa| {
                    scaled_sigmoid(isa, isa.splat(t), isa.splat(1.0)).quad().0[0]
                })
            };
            for t in (-50_000..50_000).map(|i| f64::from(i) * 0.013_37) {
                let exact = 1.0 / (1.0 + t.exp());
                assert!((sigmoid(t) - exact).abs() <= 4.0 * f64::EPSILON * exact, "at {t}");
            }
            assert_eq!(sigmoid(f64::NEG_INFINITY), 1.0);
            assert!(sigmoid(f64::INFINITY) < 1e-290);
            assert!(sigmoid(f64::NAN).is_nan());
        }
    }
}
