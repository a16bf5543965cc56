//! Derivatives against finite differences.

use proptest::prelude::*;

use super::syntax::samples;
use super::{seeded, unconstrained};
use crate::problem::Problem;
use crate::problem::formula::function::Function;
use crate::problem::formula::hessian::Hessian;
use crate::problem::formula::{BUILTINS, Formulas, Objective};

/// Compares the row-major Jacobian `exact` with fourth-order central differences of `function`.
#[track_caller]
fn assert_slopes(exact: &[f64], x: &[f64], function: impl Fn(&[f64]) -> Vec<f64>) {
    const STEP: f64 = 1e-4;
    let scale = exact.iter().chain(&function(x)).fold(1.0, |scale, value| value.abs().max(scale));
    for j in 0..x.len() {
        let [a, b, c, d] = [-2.0, -1.0, 1.0, 2.0].map(|steps| {
            let mut point = x.to_vec();
            point[j] += steps * STEP;
            function(&point)
        });
        for i in 0..a.len() {
            let estimate = (a[i] - 8.0 * b[i] + 8.0 * c[i] - d[i]) / (12.0 * STEP);
            let exact = exact[i * x.len() + j];
            assert!((exact - estimate).abs() < 1e-7 * scale, "({i}, {j}): {exact} ≠ {estimate}");
        }
    }
}

/// What `write` leaves in an array that starts as NaN, so that an unwritten entry shows.
pub fn written(length: usize, write: impl FnOnce(&mut [f64])) -> Vec<f64> {
    let mut array = vec![f64::NAN; length];
    write(&mut array);
    array
}

#[track_caller]
pub fn assert_derivatives(problem: &Formulas, x: &[f64]) {
    let (n, m) = (problem.variable_count(), problem.constraint_count());
    let gradient = |x: &[f64]| written(n, |out| problem.gradient(x, out));
    let values = |x: &[f64]| written(m, |out| problem.constraints(x, out, &mut vec![0.0; m * n]));
    let jacobian = |x: &[f64]| written(m * n, |out| problem.constraints(x, &mut vec![0.0; m], out));
    assert_slopes(&gradient(x), x, |x| vec![problem.objective(x)]);
    assert_slopes(&jacobian(x), x, values);
    let hessian = written(n * n, |out| problem.objective_hessian(x, out));
    assert_slopes(&hessian, x, gradient);
    assert!((0..n * n).all(|at| hessian[at] == hessian[at % n * n + at / n]));
    for i in 0..m {
        let hessian = written(n * n, |out| problem.constraint_hessian(i, x, out));
        assert_slopes(&hessian, x, |x| jacobian(x)[i * n..][..n].to_vec());
    }
}

proptest! {
    #![proptest_config(seeded(300))]

    #[test]
    fn random_formulas(
        [f, left, right] in [samples(), samples(), samples()],
        x in prop::array::uniform4(-1.5..1.5),
    ) {
        let constraints = [format!("x4 + {} = {}", left.text, right.text), "x2*x4".into()];
        assert_derivatives(&Formulas::new(&f.text, &constraints, 4).unwrap(), &x);
    }
}

#[test]
fn every_builtin() {
    assert_eq!(BUILTINS.len(), 73);
    for builtin in BUILTINS {
        assert_derivatives(&builtin.problem(), builtin.start);
    }
}

#[test]
fn every_function_and_power_inside_its_domain_and_nan_outside() {
    let calls = Function::NAMED.iter().map(|(name, _)| format!("{name}(x1*x2)"));
    let powers = ["1.5", "-0.5", "-3", "5", "x2"].map(|exponent| format!("x1^{exponent}"));
    for text in calls.chain(powers) {
        let problem = unconstrained(&text, 2).unwrap();
        for x1 in [-2.0, -0.4, 0.3, 1.7] {
            let x = [x1, 1.1];
            if problem.objective(&x).is_nan() {
                assert!(written(2, |out| problem.gradient(&x, out))[0].is_nan(), "{text} at {x1}");
            } else {
                assert_derivatives(&problem, &x);
            }
        }
    }
}

#[test]
fn whole_powers_are_smooth_at_zero() {
    assert_derivatives(&unconstrained("x1^0 + x1^1 + x1^2 + x1^3 + x1^20", 1).unwrap(), &[0.0]);
}

fn sum(terms: usize, term: impl Fn(usize) -> String) -> String {
    (1..=terms).map(term).collect::<Vec<_>>().join(" + ")
}

#[test]
fn large_problems_choose_the_hessian_that_compiles_in_linear_time() {
    let n = 300;
    let x: Vec<f64> = (0..n).map(|i| (i as f64).sin()).collect();
    let chained = sum(n - 1, |i| format!("100*(x{} - x{i}^2)^2", i + 1));
    let chained = unconstrained(&chained, n).unwrap();
    assert!(matches!(chained.objective, Objective::Plain { hessian: Hessian::Entries(_), .. }));
    assert_derivatives(&chained, &x);

    let coupled = format!("log({})", sum(n, |i| format!("exp(x{i})")));
    let coupled = unconstrained(&coupled, n).unwrap();
    assert!(matches!(coupled.objective, Objective::Plain { hessian: Hessian::Product(_), .. }));
    assert_derivatives(&coupled, &x);
}

#[test]
fn a_long_sum_needs_no_deep_stack() {
    let problem = unconstrained(&sum(30_000, |i| format!("(x1-{i})^2")), 1).unwrap();
    assert_eq!(written(1, |out| problem.gradient(&[0.0], out)), [-30_000.0 * 30_001.0]);
    assert_eq!(written(1, |out| problem.objective_hessian(&[0.0], out)), [60_000.0]);
}
