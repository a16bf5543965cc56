//! Four doubles at a time, with the instructions chosen at run time.
//!
//! pulp supplies the dispatch and safe intrinsics. Its portable `Simd` trait has no transposing
//! sum and no shift, which the kernels live on, so they are written against [`Isa`] instead.

#[cfg(target_arch = "x86_64")]
mod avx2;
#[cfg(target_arch = "x86_64")]
mod avx512;
#[cfg(target_arch = "aarch64")]
mod neon;
mod portable;
mod vector;
mod wide;

use std::ops::{Add, Div, Mul, Sub};

#[cfg(target_arch = "x86_64")]
pub(crate) use avx512::Avx512;
pub(crate) use portable::Portable;
pub(crate) use vector::{Quad, Vector};
pub(crate) use wide::Wide;

/// An instruction set. Contents one proves that the processor has it.
///
/// Code gets the instructions only if it is inlined into [`Isa::vectorize`], hence the
/// `#[inline(always)]` on every kernel.
pub(crate) trait Isa: Copy + 'static {
    type Lanes: Lanes;

    /// Whether kernels are worth compiling once for each small size.
    const UNROLLS: bool = true;

    fn vectorize<R>(self, kernel: impl FnOnce() -> R) -> R;
    fn load(self, quad: Quad) -> Self::Lanes;
    fn splat(self, value: f64) -> Self::Lanes;
    /// Asks the cache for an item. The index need not be in bounds.
    fn prefetch<T>(self, items: &[T], index: usize);

    /// Lanes that add up to aᵀb.
    #[inline(always)]
    fn products(self, a: &[Quad], b: &[Quad]) -> Self::Lanes {
        let mut sums = [self.splat(-0.0); 4];
        for (&a, &b) in a.iter().zip(b) {
            // Four chains of additions take turns.
            sums = [sums[1], sums[2], sums[3], self.load(a).mul_add(self.load(b), sums[0])];
        }
        (sums[0] + sums[1]) + (sums[2] + sums[3])
    }

    #[inline(always)]
    fn dot(self, a: &[Quad], b: &[Quad]) -> f64 {
        self.products(a, b).sum()
    }

    #[inline(always)]
    fn add_scaled(self, total: &mut [Quad], scale: f64, term: &[Quad]) {
        for (total, &term) in total.iter_mut().zip(term) {
            *total = self.splat(scale).mul_add(self.load(term), self.load(*total)).quad();
        }
    }

    #[inline(always)]
    fn add_to(self, total: &mut [Quad], term: &[Quad]) {
        for (total, &term) in total.iter_mut().zip(term) {
            *total = (self.load(*total) + self.load(term)).quad();
        }
    }
}

/// Four doubles in a register.
pub(crate) trait Lanes:
    Copy + Add<Output = Self> + Sub<Output = Self> + Mul<Output = Self> + Div<Output = Self>
{
    fn quad(self) -> Quad;
    /// `self * factor + addend`, fused where that is fast.
    fn mul_add(self, factor: Self, addend: Self) -> Self;
    /// `addend - self * factor`, likewise.
    fn neg_mul_add(self, factor: Self, addend: Self) -> Self;
    /// The larger, or `other` if either is NaN.
    fn max(self, other: Self) -> Self;
    /// The smaller, or `other` if either is NaN.
    fn min(self, other: Self) -> Self;
    fn sqrt(self) -> Self;
    /// Negates the lanes in which `sign` is negative.
    fn times_sign(self, sign: Self) -> Self;
    /// Moves each lane's low twelve bits into its sign and exponent.
    fn shift_into_exponent(self) -> Self;
    fn sum(self) -> f64;
    /// Lane i is the sum of `registers[i]`.
    fn sums(registers: [Self; 4]) -> Self;
}

/// The instruction set that a run uses.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Processor {
    #[cfg(target_arch = "x86_64")]
    Avx2(pulp::x86::V3, Option<Avx512>),
    #[cfg(target_arch = "aarch64")]
    Neon(pulp::aarch64::Neon),
    Portable,
}

impl Processor {
    pub fn detect() -> Self {
        #[cfg(target_arch = "x86_64")]
        if let Some(avx2) = pulp::x86::V3::try_new() {
            return Self::Avx2(avx2, Avx512::try_new());
        }
        #[cfg(target_arch = "aarch64")]
        if let Some(neon) = pulp::aarch64::Neon::try_new() {
            return Self::Neon(neon);
        }
        Self::Portable
    }

    /// The same without its widest vectors, whose loads stall on what narrower ones have just stored.
    pub fn narrowed(self) -> Self {
        match self {
            #[cfg(target_arch = "x86_64")]
            Self::Avx2(avx2, _) => Self::Avx2(avx2, None),
            other => other,
        }
    }
}

/// Compiles an expression once for each [`Isa`], and evaluates the processor's.
macro_rules! with_isa {
    ($processor:expr, |$isa:ident| $body:expr) => {
        match $processor {
            #[cfg(target_arch = "x86_64")]
            $crate::numeric::simd::Processor::Avx2($isa, _) => $body,
            #[cfg(target_arch = "aarch64")]
            $crate::numeric::simd::Processor::Neon($isa) => $body,
            $crate::numeric::simd::Processor::Portable => {
                let $isa = $crate::numeric::simd::Portable;
                $body
            }
        }
    };
}

/// Evaluates an expression with the instructions of an [`Isa`] enabled.
macro_rules! vectorized {
    ($isa:expr, $body:expr) => {
        $crate::numeric::simd::Isa::vectorize(
            $isa,
            #[inline(always)]
            || $body,
        )
    };
}

/// Evaluates an expression on plain arrays with the widest vectors that the processor has.
macro_rules! widest {
    ($processor:expr, $body:expr) => {
        match $processor {
            #[cfg(target_arch = "x86_64")]
            $crate::numeric::simd::Processor::Avx2(_, Some(avx512)) => avx512.vectorize(
                #[inline(always)]
                || $body,
            ),
            processor => $crate::numeric::simd::with_isa!(processor, |isa| {
                $crate::numeric::simd::vectorized!(isa, $body)
            }),
        }
    };
}

/// Compiles an expression once for each size up to 15, with the size as a constant that unrolls
/// its loops. For any other size the constant is 0.
macro_rules! with_size {
    ($size:expr, |$constant:ident| $body:expr) => {
        with_size!($size, $constant, $body, 1 2 3 4 5 6 7 8 9 10 11 12 13 14 15)
    };
    ($size:expr, $constant:ident, $body:expr, $($n:literal)*) => {
        match $size {
            $($n => { const $constant: usize = $n; $body })*
            _ => { const $constant: usize = 0; $body }
        }
    };
}

pub(crate) use {vectorized, widest, with_isa, with_size};
