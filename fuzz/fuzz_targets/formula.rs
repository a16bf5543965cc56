//! Any text compiles and evaluates, or gives a message with a caret. A `;` starts a constraint.

#![no_main]

use stochastic_sqp::Problem;
use stochastic_sqp::formula::Formulas;

/// Enough for both ways of compiling a Hessian.
const VARIABLES: usize = 64;

libfuzzer_sys::fuzz_target!(|text: &str| {
    let texts: Vec<&str> = text.split(';').collect();
    match Formulas::new(texts[0], &texts[1..], VARIABLES) {
        Ok(problem) => evaluate(&problem),
        Err(error) => {
            let message = error.to_string();
            assert!(message.ends_with('^') && message.lines().count() == 3);
            assert!(message.lines().all(|line| !line.contains(char::is_control)));
        }
    }
});

fn evaluate(problem: &Formulas) {
    let (n, m) = (problem.variable_count(), problem.constraint_count());
    let x: Vec<f64> = (0..n).map(|index| index as f64 / 2.0 - 1.0).collect();
    let mut hessian = vec![0.0; n * n];
    problem.objective(&x);
    problem.gradient(&x, &mut vec![0.0; n]);
    problem.constraints(&x, &mut vec![0.0; m], &mut vec![0.0; m * n]);
    problem.objective_hessian(&x, &mut hessian);
    for index in 0..m {
        problem.constraint_hessian(index, &x, &mut hessian);
    }
}
