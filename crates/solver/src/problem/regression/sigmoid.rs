//! The logistic function, four lanes at a time.

use std::f64::consts::{LN_2, LOG2_E};

use crate::numeric::simd::{Isa, Lanes, Quad};

/// scale / (1 + eᵗ) in each lane, as accurately as t itself is known.
///
/// With t = k ln 2 + r, the (6, 6) Padé approximant P/Q of eʳ is exact to 10⁻¹⁸. Then
/// 1 / (1 + eᵗ) = Q / (Q + 2ᵏP), so the approximant and the reciprocal share one division.
/// The registers go through each stage together, to fill each other's waits.
#[inline(always)]
pub(super) fn scaled_sigmoid<I: Isa, const N: usize>(
    isa: I,
    t: [I::Lanes; N],
    scale: [I::Lanes; N],
) -> [I::Lanes; N] {
    // Adding this rounds to an integer k, and leaves the exponent field of 2ᵏ in the low bits.
    const ROUNDER: f64 = (3u64 << 51) as f64 + 1023.0;
    // Beyond this 2ᵏP overflows.
    const LIMIT: f64 = 690.0;
    macro_rules! stage {
        (|$i:ident| $value:expr) => {{
            let mut values = scale;
            for ($i, value) in values.iter_mut().enumerate() {
                *value = $value;
            }
            values
        }};
    }

    let t = stage!(|i| isa.splat(LIMIT).min(isa.splat(-LIMIT).max(t[i])));
    let rounded = stage!(|i| t[i].mul_add(isa.splat(LOG2_E), isa.splat(ROUNDER)));
    let r = stage!(|i| (rounded[i] - isa.splat(ROUNDER)).mul_add(isa.splat(-LN_2), t[i]));
    let square = stage!(|i| r[i] * r[i]);
    let even = stage!(|i| (square[i] + isa.splat(840.0)).mul_add(square[i], isa.splat(75_600.0)));
    let odd = stage!(|i| square[i].mul_add(isa.splat(42.0), isa.splat(10_080.0)));
    let even = stage!(|i| even[i].mul_add(square[i], isa.splat(665_280.0)));
    let odd = stage!(|i| odd[i].mul_add(square[i], isa.splat(332_640.0)) * r[i]);
    let q = stage!(|i| even[i] - odd[i]);
    stage!(|i| scale[i] * q[i] / rounded[i].shift_into_exponent().mul_add(even[i] + odd[i], q[i]))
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
    /// How many losses a lane can take before its product might underflow.
    pub const CAPACITY: usize = 512;

    #[inline(always)]
    pub fn new(isa: I) -> Self {
        Self { hinge: isa.splat(0.0), product: isa.splat(1.0) }
    }

    /// Adds the losses at `margins`, and replaces each by its loss's derivative −1 / (1 + eᵗ).
    /// A margin of +∞ adds nothing.
    #[inline(always)]
    pub fn add(&mut self, isa: I, margins: &mut [Quad; 4]) {
        let (zero, half) = (isa.splat(0.0), isa.splat(0.5));
        let mut minus_size = [zero; 4];
        for (minus_size, &t) in minus_size.iter_mut().zip(&*margins) {
            *minus_size = zero - isa.load(t).times_sign(isa.load(t));
        }
        for (margin, s) in
            margins.iter_mut().zip(scaled_sigmoid(isa, minus_size, [isa.splat(1.0); 4]))
        {
            let t = isa.load(*margin);
            (self.hinge, self.product) = (self.hinge - zero.min(t), self.product * s);
            *margin = ((s - half).times_sign(t) - half).quad();
        }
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
    use crate::numeric::simd::{Processor, with_isa};

    #[test]
    fn matches_the_standard_library_over_the_whole_range() {
        for processor in [Processor::detect(), Processor::Portable] {
            let sigmoid = |t: f64| {
                with_isa!(processor, |isa| {
                    scaled_sigmoid(isa, [isa.splat(t)], [isa.splat(1.0)])[0].quad().0[0]
                })
            };
            for t in (-50_000..50_000).map(|i| f64::from(i) * 0.013_37) {
                let exact = 1.0 / (1.0 + t.exp());
                // Rounding t itself moves the result by up to t/2 units in the last place.
                let allowed = (4.0 + t.max(0.0)) * f64::EPSILON * exact;
                assert!((sigmoid(t) - exact).abs() <= allowed, "at {t}");
            }
            assert_eq!(sigmoid(f64::NEG_INFINITY), 1.0);
            assert!(sigmoid(f64::INFINITY) < 1e-290);
            assert!(sigmoid(f64::NAN).is_nan());
        }
    }
}
