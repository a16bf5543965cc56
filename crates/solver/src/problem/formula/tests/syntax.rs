//! What formulas mean, against plain Rust.

use std::f64::consts::PI;

use proptest::prelude::*;

use super::{seeded, unconstrained};
use crate::problem::Problem;
use crate::problem::formula::{Builtin, Formulas};

#[test]
fn operators_bind_as_in_print() {
    let (x1, x2) = (-3.0, 2.0);
    for (text, expected) in [
        ("-x1^2", -9.0),
        ("(-x1)^2", 9.0),
        ("x1^3", -27.0),
        ("x1^-2", 1.0 / 9.0),
        ("x1^17", -129_140_163.0),
        ("x1^(4/2)", 9.0),
        ("2^3^2", 512.0),
        ("x2**3**x2", 512.0),
        ("2^-1", 0.5),
        ("2^-x2^2", 0.0625),
        ("x2^-1*8", 4.0),
        ("12/x2/3", 2.0),
        ("1-x1-x2", 2.0),
        ("1/2*x2", 1.0),
        ("x1*-x2", 6.0),
        ("+x1 - -+x2", -1.0),
        (".5 + 5. + 1e1 + 2.5E-1 + 1e+2", 115.75),
        ("\tx1\r\n+\u{a0}pi ", PI - 3.0),
        ("ln(x2) - log(2)", 0.0),
    ] {
        assert_eq!(unconstrained(text, 2).unwrap().objective(&[x1, x2]), expected, "{text}");
    }
}

#[test]
fn an_equation_is_its_left_side_less_its_right() {
    let problem = Formulas::new("0", &["x1^2 = x2 - 1", "3 == x2"], 2).unwrap();
    let (mut values, mut jacobian) = ([f64::NAN; 2], [f64::NAN; 4]);
    problem.constraints(&[3.0, 5.0], &mut values, &mut jacobian);
    assert_eq!((values, jacobian), ([5.0, -2.0], [6.0, -1.0, 0.0, -1.0]));
}

#[test]
fn a_builtin_has_its_published_value_at_its_start() {
    // From Hock and Schittkowski, Test Examples for Nonlinear Programming Codes.
    for (name, expected) in [("hs6", 4.84), ("HS42", 14.0), ("hs48", 84.0), ("hs78", -6.0)] {
        let builtin = Builtin::find(name).unwrap();
        assert!((builtin.problem().objective(builtin.start) - expected).abs() < 1e-12, "{name}");
    }
    assert_eq!(Builtin::find("hs0"), None);
}

pub const POINT: [f64; 3] = [0.7, -1.3, 0.4];

/// A formula with as few parentheses as its meaning allows, and its value at [`POINT`].
#[derive(Clone, Debug)]
pub struct Sample {
    pub text: String,
    value: f64,
    /// How tightly it binds: sum, product, sign, power, atom.
    level: u8,
}

impl Sample {
    fn at_least(&self, level: u8) -> String {
        if self.level < level { format!("({})", self.text) } else { self.text.clone() }
    }
}

/// Smooth formulas in three variables. Divisors and bases stay away from zero.
pub fn samples() -> impl Strategy<Value = Sample> {
    let atom = |text, value| Sample { text, value, level: 4 };
    let leaf = prop_oneof![
        3 => (0..3usize).prop_map(move |i| atom(format!("x{}", i + 1), POINT[i])),
        1 => (0..5).prop_map(|k| f64::from(k) / 2.0).prop_map(move |c| atom(c.to_string(), c)),
    ];
    leaf.prop_recursive(4, 24, 2, |inner| {
        (0..11, inner.clone(), inner).prop_map(|(operator, a, b)| {
            let (u, v) = (a.value, b.value);
            let (text, value, level) = match operator {
                0 => (format!("{} + {}", a.text, b.at_least(1)), u + v, 0),
                1 => (format!("{}-{}", a.text, b.at_least(1)), u - v, 0),
                2 | 3 => (format!("{}*{}", a.at_least(1), b.at_least(2)), u * v, 1),
                4 => (format!("{}/(2+sin({}))", a.at_least(1), b.text), u / (2.0 + v.sin()), 1),
                5 => (format!("-{}", a.at_least(2)), -u, 2),
                6 => (format!("{}^2", a.at_least(4)), u * u, 3),
                7 => (format!("{} ** 3", a.at_least(4)), u * u * u, 3),
                8 => {
                    let text = format!("(2+cos({}))^-tanh({})", a.text, b.text);
                    (text, (2.0 + u.cos()).powf(-v.tanh()), 3)
                }
                9 => (format!("log(1+{}^2)", a.at_least(4)), (1.0 + u * u).ln(), 4),
                _ => (format!("atan({})", a.text), u.atan(), 4),
            };
            Sample { text, value, level }
        })
    })
}

proptest! {
    #![proptest_config(seeded(500))]

    #[test]
    fn a_formula_has_the_value_that_rust_gives_it(sample in samples()) {
        let value = unconstrained(&sample.text, 3).unwrap().objective(&POINT);
        prop_assert!((value - sample.value).abs() <= 1e-12 * (1.0 + value.abs()));
    }
}
