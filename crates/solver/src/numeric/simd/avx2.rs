//! AVX2 with fused multiply-add.

use std::arch::x86_64::{__m256d, _MM_HINT_T0};

use bytemuck::cast;
use pulp::x86::V3;

use super::{Isa, Lanes, Quad};

#[derive(Clone, Copy)]
pub(crate) struct Register(V3, __m256d);

impl Isa for V3 {
    type Lanes = Register;

    #[inline(always)]
    fn vectorize<R>(self, kernel: impl FnOnce() -> R) -> R {
        V3::vectorize(self, kernel)
    }

    #[inline(always)]
    fn load(self, quad: Quad) -> Register {
        Register(self, cast(quad))
    }

    #[inline(always)]
    fn splat(self, value: f64) -> Register {
        Register(self, self.avx._mm256_set1_pd(value))
    }

    #[inline(always)]
    fn prefetch<T>(self, items: &[T], index: usize) {
        self.sse._mm_prefetch::<_MM_HINT_T0>(items.as_ptr().wrapping_add(index).cast());
    }
}

macro_rules! operators {
    ($($operator:ident $method:ident $intrinsic:ident,)*) => {$(
        impl std::ops::$operator for Register {
            type Output = Self;

            #[inline(always)]
            fn $method(self, other: Self) -> Self {
                Self(self.0, self.0.avx.$intrinsic(self.1, other.1))
            }
        }
    )*};
}

operators! {
    Add add _mm256_add_pd,
    Sub sub _mm256_sub_pd,
    Mul mul _mm256_mul_pd,
    Div div _mm256_div_pd,
}

impl Lanes for Register {
    #[inline(always)]
    fn quad(self) -> Quad {
        cast(self.1)
    }

    #[inline(always)]
    fn mul_add(self, factor: Self, addend: Self) -> Self {
        Self(self.0, self.0.fma._mm256_fmadd_pd(self.1, factor.1, addend.1))
    }

    #[inline(always)]
    fn neg_mul_add(self, factor: Self, addend: Self) -> Self {
        Self(self.0, self.0.fma._mm256_fnmadd_pd(self.1, factor.1, addend.1))
    }

    #[inline(always)]
    fn max(self, other: Self) -> Self {
        Self(self.0, self.0.avx._mm256_max_pd(self.1, other.1))
    }

    #[inline(always)]
    fn min(self, other: Self) -> Self {
        Self(self.0, self.0.avx._mm256_min_pd(self.1, other.1))
    }

    #[inline(always)]
    fn sqrt(self) -> Self {
        Self(self.0, self.0.avx._mm256_sqrt_pd(self.1))
    }

    #[inline(always)]
    fn times_sign(self, sign: Self) -> Self {
        let avx = self.0.avx;
        Self(self.0, avx._mm256_xor_pd(self.1, avx._mm256_and_pd(sign.1, avx._mm256_set1_pd(-0.0))))
    }

    #[inline(always)]
    fn shift_into_exponent(self) -> Self {
        Self(self.0, cast(self.0.avx2._mm256_slli_epi64::<52>(cast(self.1))))
    }

    #[inline(always)]
    fn sum(self) -> f64 {
        let (avx, sse2) = (self.0.avx, self.0.sse2);
        let low = avx._mm256_castpd256_pd128(self.1);
        let high = avx._mm256_extractf128_pd::<1>(self.1);
        let pair = sse2._mm_add_pd(low, high);
        sse2._mm_cvtsd_f64(sse2._mm_add_sd(pair, sse2._mm_unpackhi_pd(pair, pair)))
    }

    #[inline(always)]
    fn sums([a, b, c, d]: [Self; 4]) -> Self {
        // Crossing the halves first leaves one horizontal add, which is slow, instead of two.
        let avx = a.0.avx;
        let halves = |a: __m256d, b: __m256d| {
            avx._mm256_add_pd(
                avx._mm256_blend_pd::<0b1100>(a, b),
                avx._mm256_permute2f128_pd::<0x21>(a, b),
            )
        };
        Self(a.0, avx._mm256_hadd_pd(halves(a.1, c.1), halves(b.1, d.1)))
    }
}
