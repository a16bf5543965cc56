//! The functions of one argument: their names and values.

use super::elementary::{self, NEAR};
use crate::numeric::simd::{Processor, widest};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Function {
    Sqrt,
    Cbrt,
    Abs,
    Exp,
    Expm1,
    Log,
    Log1p,
    Log2,
    Log10,
    Sin,
    Cos,
    Tan,
    Asin,
    Acos,
    Atan,
    Sinh,
    Cosh,
    Tanh,
    Asinh,
    Acosh,
    Atanh,
    /// The derivative of `abs`, taken as 0 at 0.
    Sign,
    /// The derivative of `log`: 1/u, but NaN where log u is. The iteration never evaluates f
    /// itself, so only the gradient can tell it that it has left the domain.
    LogSlope,
}

/// Compiles an expression once for each function, with that function's code inlined.
macro_rules! with_kernel {
    ($function:expr, |$kernel:ident| $body:expr) => {
        with_kernel!($function, $kernel, $body;
            Sqrt f64::sqrt, Cbrt elementary::cbrt, Abs f64::abs, Sign sign, LogSlope log_slope,
            Exp elementary::exp, Expm1 elementary::exp_m1,
            Log elementary::log, Log1p elementary::log_1p,
            Log2 elementary::log2, Log10 elementary::log10,
            Sin elementary::sin_near, Cos elementary::cos_near, Tan elementary::tan_near,
            Asin elementary::asin, Acos elementary::acos, Atan elementary::atan,
            Sinh elementary::sinh, Cosh elementary::cosh, Tanh elementary::tanh,
            Asinh elementary::asinh, Acosh elementary::acosh, Atanh elementary::atanh)
    };
    ($function:expr, $kernel:ident, $body:expr; $($variant:ident $code:path),*) => {
        match $function {
            $(Function::$variant => {
                let $kernel = $code;
                $body
            })*
        }
    };
}

impl Function {
    /// The functions that a formula may call.
    pub const NAMED: &[(&str, Self)] = &[
        ("sqrt", Self::Sqrt),
        ("cbrt", Self::Cbrt),
        ("abs", Self::Abs),
        ("exp", Self::Exp),
        ("expm1", Self::Expm1),
        ("log", Self::Log),
        ("ln", Self::Log),
        ("log1p", Self::Log1p),
        ("log2", Self::Log2),
        ("log10", Self::Log10),
        ("sin", Self::Sin),
        ("cos", Self::Cos),
        ("tan", Self::Tan),
        ("asin", Self::Asin),
        ("acos", Self::Acos),
        ("atan", Self::Atan),
        ("sinh", Self::Sinh),
        ("cosh", Self::Cosh),
        ("tanh", Self::Tanh),
        ("asinh", Self::Asinh),
        ("acosh", Self::Acosh),
        ("atanh", Self::Atanh),
    ];

    pub fn find(name: &str) -> Option<Self> {
        Self::NAMED.iter().find(|(known, _)| *known == name).map(|&(_, function)| function)
    }

    /// Inlined for the functions that are an instruction or two.
    #[inline]
    pub fn apply(self, u: f64) -> f64 {
        match self {
            Self::Sqrt => u.sqrt(),
            Self::Abs => u.abs(),
            Self::LogSlope => log_slope(u),
            _ => self.call(u),
        }
    }

    #[inline(never)]
    fn call(self, u: f64) -> f64 {
        match self.far() {
            Some(far) if u.abs() > NEAR => far(u),
            _ => with_kernel!(self, |kernel| kernel(u)),
        }
    }

    /// [`Self::apply`] in lanes, with the same bits.
    #[inline(never)]
    pub fn apply_each(self, arguments: &[f64], values: &mut [f64]) {
        widest!(Processor::detect(), {
            with_kernel!(self, |kernel| {
                for (value, &u) in values.iter_mut().zip(arguments) {
                    *value = kernel(u);
                }
            });
            let is_far = |u: &f64| u.abs() > NEAR;
            if let Some(far) = self.far()
                && arguments.iter().fold(false, |any, u| any | is_far(u))
            {
                for (value, &u) in values.iter_mut().zip(arguments).filter(|(_, u)| is_far(u)) {
                    *value = far(u);
                }
            }
        });
    }

    /// For a circular function, a slow one that reduces any argument exactly. It too is plain Rust.
    #[inline(always)]
    fn far(self) -> Option<fn(f64) -> f64> {
        match self {
            Self::Sin => Some(libm::sin),
            Self::Cos => Some(libm::cos),
            Self::Tan => Some(libm::tan),
            _ => None,
        }
    }
}

#[inline(always)]
fn sign(u: f64) -> f64 {
    if u == 0.0 { 0.0 } else { u.signum() }
}

#[inline(always)]
fn log_slope(u: f64) -> f64 {
    if u < 0.0 { f64::NAN } else { u.recip() }
}
