//! NEON, with two registers for each quad.

use std::arch::aarch64::float64x2_t;

use bytemuck::cast;
use pulp::aarch64::Neon;

use super::{Isa, Lanes, Quad};

#[derive(Clone, Copy)]
pub(crate) struct Registers(Neon, [float64x2_t; 2]);

impl Isa for Neon {
    type Lanes = Registers;

    /// Every 64-bit Arm target has NEON enabled already.
    #[inline(always)]
    fn vectorize<R>(self, kernel: impl FnOnce() -> R) -> R {
        kernel()
    }

    #[inline(always)]
    fn load(self, quad: Quad) -> Registers {
        Registers(self, cast(quad))
    }

    #[inline(always)]
    fn splat(self, value: f64) -> Registers {
        Registers(self, [self.neon.vdupq_n_f64(value); 2])
    }

    /// Stable Rust has no prefetch for Arm.
    #[inline(always)]
    fn prefetch<T>(self, _: &[T], _: usize) {}
}

/// Applies an intrinsic to each half of its operands.
macro_rules! halves {
    ($intrinsic:ident($first:ident $(, $other:ident)*)) => {
        Registers($first.0, [0, 1].map(|half| $first.0.neon.$intrinsic($first.1[half] $(, $other.1[half])*)))
    };
}

macro_rules! operators {
    ($($operator:ident $method:ident $intrinsic:ident,)*) => {$(
        impl std::ops::$operator for Registers {
            type Output = Self;

            #[inline(always)]
            fn $method(self, other: Self) -> Self {
                halves!($intrinsic(self, other))
            }
        }
    )*};
}

operators! {
    Add add vaddq_f64,
    Sub sub vsubq_f64,
    Mul mul vmulq_f64,
    Div div vdivq_f64,
}

/// NEON's own maximum and minimum treat NaN otherwise than the trait asks. Those, and the
/// operations on bits, are the portable ones, which compile to a comparison and a select.
impl Lanes for Registers {
    #[inline(always)]
    fn quad(self) -> Quad {
        cast(self.1)
    }

    #[inline(always)]
    fn mul_add(self, factor: Self, addend: Self) -> Self {
        halves!(vfmaq_f64(addend, self, factor))
    }

    #[inline(always)]
    fn neg_mul_add(self, factor: Self, addend: Self) -> Self {
        halves!(vfmsq_f64(addend, self, factor))
    }

    #[inline(always)]
    fn max(self, other: Self) -> Self {
        self.0.load(self.quad().max(other.quad()))
    }

    #[inline(always)]
    fn min(self, other: Self) -> Self {
        self.0.load(self.quad().min(other.quad()))
    }

    #[inline(always)]
    fn sqrt(self) -> Self {
        halves!(vsqrtq_f64(self))
    }

    #[inline(always)]
    fn times_sign(self, sign: Self) -> Self {
        self.0.load(self.quad().times_sign(sign.quad()))
    }

    #[inline(always)]
    fn shift_into_exponent(self) -> Self {
        self.0.load(self.quad().shift_into_exponent())
    }

    #[inline(always)]
    fn sum(self) -> f64 {
        self.0.neon.vaddvq_f64(self.0.neon.vaddq_f64(self.1[0], self.1[1]))
    }

    #[inline(always)]
    fn sums(registers: [Self; 4]) -> Self {
        let neon = registers[0].0.neon;
        let [a, b, c, d] = registers.map(|Self(_, [low, high])| neon.vaddq_f64(low, high));
        Self(registers[0].0, [neon.vpaddq_f64(a, b), neon.vpaddq_f64(c, d)])
    }
}
