//! The elementary functions against the standard library's, in lanes and alone.

use std::f64::consts::FRAC_PI_2;

use proptest::prelude::*;

use super::seeded;
use crate::problem::formula::Function::{self, *};
use crate::problem::formula::elementary::{NEAR, pow, pow_each};

type Reference = fn(f64) -> f64;

/// With the most units in the last place that each may differ by. The standard library's inverse
/// hyperbolic functions are formulas that lose digits at the ends, so libm's stand in for them.
#[rustfmt::skip]
const REFERENCES: [(Function, Reference, u64); 19] = [
    (Exp, f64::exp, 1), (Log, f64::ln, 1), (Sin, f64::sin, 1), (Cos, f64::cos, 1),
    (Cbrt, f64::cbrt, 4), (Expm1, f64::exp_m1, 4), (Log1p, f64::ln_1p, 4), (Log2, f64::log2, 4),
    (Log10, f64::log10, 4), (Tan, f64::tan, 4), (Asin, f64::asin, 4), (Acos, f64::acos, 4),
    (Atan, f64::atan, 4), (Sinh, f64::sinh, 4), (Cosh, f64::cosh, 4), (Tanh, f64::tanh, 4),
    (Asinh, libm::asinh, 4), (Atanh, libm::atanh, 4),
    (Acosh, |x| if x < 1.0 { f64::NAN } else { libm::acosh(x) }, 4),
];

/// The ends of the domains and ranges, and the seams between methods.
#[rustfmt::skip]
const EDGES: [f64; 17] = [
    0.0, f64::MIN_POSITIVE, 0.5, 1.0, 2.0, 3.0, 40.0, 708.396_418_532_264_1, 709.782_712_893_384,
    710.475_860_073_943_9, 745.133_219_101_941_1, NEAR, 9_007_199_254_740_992.0, 1e17, 1e155,
    f64::INFINITY, f64::NAN,
];

fn edges() -> Vec<f64> {
    let near = EDGES.into_iter().flat_map(|edge| [edge.next_down(), edge, edge.next_up()]);
    near.flat_map(|x| [x, -x]).collect()
}

fn arguments() -> impl Strategy<Value = f64> {
    prop_oneof![
        prop::num::f64::ANY,
        -1.0..1.0,
        -6.0..6.0,
        -760.0..760.0,
        -2.0 * NEAR..2.0 * NEAR,
        (-1.0..1.0, 0..53).prop_map(|(offset, k)| 1.0 + offset / 2f64.powi(k)),
        (0..700_000).prop_map(|turns| f64::from(turns) * FRAC_PI_2),
    ]
}

/// Any two NaNs are 0 apart. Zeros of different signs are far apart.
fn places_apart(a: f64, b: f64) -> u64 {
    match (a.is_nan(), b.is_nan()) {
        (true, true) => 0,
        (false, false) => a.to_bits().abs_diff(b.to_bits()),
        _ => u64::MAX,
    }
}

fn assert_functions(arguments: &[f64]) {
    let mut values = vec![0.0; arguments.len()];
    for (function, reference, allowed) in REFERENCES {
        function.apply_each(arguments, &mut values);
        for (&x, &value) in arguments.iter().zip(&values) {
            assert!(
                places_apart(value, reference(x)) <= allowed,
                "{function:?}({x:e}) = {value:e}"
            );
            assert_eq!(places_apart(value, function.apply(x)), 0, "{function:?}({x:e}) alone");
        }
    }
}

fn assert_powers(bases: &[f64], exponents: &[f64]) {
    let mut values = vec![0.0; bases.len()];
    pow_each(bases, exponents, &mut values);
    for ((&base, &exponent), value) in bases.iter().zip(exponents).zip(values) {
        assert!(places_apart(value, base.powf(exponent)) <= 1, "{base:e}^{exponent:e} = {value:e}");
        assert_eq!(places_apart(value, pow(base, exponent)), 0, "{base:e}^{exponent:e} alone");
    }
}

proptest! {
    #![proptest_config(seeded(2000))]

    #[test]
    fn any_number_of_lanes_is_within_the_stated_error(
        pairs in prop::collection::vec((arguments(), arguments()), 1..40),
    ) {
        let (x, y): (Vec<f64>, Vec<f64>) = pairs.into_iter().unzip();
        assert_functions(&x);
        assert_powers(&x, &y);
        assert_powers(&x, &y.iter().map(|y| y.round()).collect::<Vec<_>>());
        // These powers reach over the whole range of doubles.
        assert_powers(&x, &x.iter().zip(&y).map(|(x, y)| y % 745.0 / x.ln()).collect::<Vec<_>>());
    }
}

#[test]
fn the_edges_are_within_it_too() {
    let edges = edges();
    assert_functions(&edges);
    for &exponent in &edges {
        assert_powers(&edges, &vec![exponent; edges.len()]);
    }
}

#[test]
fn what_a_double_can_hold_is_exact() {
    for base in 2..1000u64 {
        let powers = (1..).map_while(|k| Some((k, base.checked_pow(k).filter(|&p| p < 1 << 53)?)));
        for (exponent, power) in powers {
            assert_eq!(pow(base as f64, exponent.into()), power as f64);
        }
        assert_eq!(Cbrt.apply(base.pow(3) as f64), base as f64);
    }
    for k in 0..22 {
        assert_eq!([Log10.apply(10f64.powi(k)), Log2.apply(2f64.powi(k))], [f64::from(k); 2]);
    }
}
