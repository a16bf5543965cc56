//! The functions of one argument: their names and values.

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

    #[inline]
    pub fn apply(self, u: f64) -> f64 {
        match self {
            Self::Sqrt => u.sqrt(),
            Self::Cbrt => u.cbrt(),
            Self::Abs => u.abs(),
            Self::Exp => u.exp(),
            Self::Expm1 => u.exp_m1(),
            Self::Log => u.ln(),
            Self::Log1p => u.ln_1p(),
            Self::Log2 => u.log2(),
            Self::Log10 => u.log10(),
            Self::Sin => u.sin(),
            Self::Cos => u.cos(),
            Self::Tan => u.tan(),
            Self::Asin => u.asin(),
            Self::Acos => u.acos(),
            Self::Atan => u.atan(),
            Self::Sinh => u.sinh(),
            Self::Cosh => u.cosh(),
            Self::Tanh => u.tanh(),
            Self::Asinh => u.asinh(),
            Self::Acosh => u.acosh(),
            Self::Atanh => u.atanh(),
            Self::Sign if u == 0.0 => 0.0,
            Self::Sign => u.signum(),
            Self::LogSlope if u < 0.0 => f64::NAN,
            Self::LogSlope => u.recip(),
        }
    }
}
