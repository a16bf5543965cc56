//! Plain arrays, which the compiler turns into the target's baseline vectors: NEON or SSE2.

use super::{Isa, Lanes, Quad};

#[derive(Clone, Copy, Debug)]
pub(crate) struct Portable;

impl Isa for Portable {
    const UNROLLS: bool = false;

    type Lanes = Quad;

    #[inline(always)]
    fn vectorize<R>(self, kernel: impl FnOnce() -> R) -> R {
        kernel()
    }

    #[inline(always)]
    fn load(self, quad: Quad) -> Quad {
        quad
    }

    #[inline(always)]
    fn splat(self, value: f64) -> Quad {
        Quad([value; 4])
    }

    #[inline(always)]
    fn prefetch<T>(self, _: &[T], _: usize) {}
}

#[inline(always)]
fn lanewise(a: Quad, b: Quad, operation: impl Fn(f64, f64) -> f64) -> Quad {
    Quad(std::array::from_fn(|lane| operation(a.0[lane], b.0[lane])))
}

macro_rules! operators {
    ($($operator:ident $method:ident,)*) => {$(
        impl std::ops::$operator for Quad {
            type Output = Self;

            #[inline(always)]
            fn $method(self, other: Self) -> Self {
                lanewise(self, other, f64::$method)
            }
        }
    )*};
}

operators! {
    Add add,
    Sub sub,
    Mul mul,
    Div div,
}

impl Lanes for Quad {
    #[inline(always)]
    fn quad(self) -> Quad {
        self
    }

    #[inline(always)]
    fn mul_add(self, factor: Self, addend: Self) -> Self {
        // Elsewhere `f64::mul_add` may be a slow library call.
        if cfg!(target_arch = "aarch64") {
            Self(std::array::from_fn(|lane| self.0[lane].mul_add(factor.0[lane], addend.0[lane])))
        } else {
            self * factor + addend
        }
    }

    #[inline(always)]
    fn neg_mul_add(self, factor: Self, addend: Self) -> Self {
        Self(self.0.map(|lane| -lane)).mul_add(factor, addend)
    }

    #[inline(always)]
    fn max(self, other: Self) -> Self {
        lanewise(self, other, |a, b| if a > b { a } else { b })
    }

    #[inline(always)]
    fn min(self, other: Self) -> Self {
        lanewise(self, other, |a, b| if a < b { a } else { b })
    }

    #[inline(always)]
    fn sqrt(self) -> Self {
        Self(self.0.map(f64::sqrt))
    }

    #[inline(always)]
    fn times_sign(self, sign: Self) -> Self {
        lanewise(self, sign, |a, sign| f64::from_bits(a.to_bits() ^ (sign.to_bits() & (1 << 63))))
    }

    #[inline(always)]
    fn shift_into_exponent(self) -> Self {
        Self(self.0.map(|lane| f64::from_bits(lane.to_bits() << 52)))
    }

    #[inline(always)]
    fn sum(self) -> f64 {
        let [a, b, c, d] = self.0;
        (a + c) + (b + d)
    }

    #[inline(always)]
    fn sums(registers: [Self; 4]) -> Self {
        Self(registers.map(Self::sum))
    }
}
