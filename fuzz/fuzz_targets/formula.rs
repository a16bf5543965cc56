//! Any text compiles and evaluates, or gives a message with a caret.
//!
//! A `;` ends a formula. The first is the objective. A later one is a parameter `p` after `$`, a
//! variable after `#`, a law if it has a `~`, the lower bounds after `?`, and otherwise a constraint.

#![no_main]

use stochastic_sqp::Problem;
use stochastic_sqp::formula::{Formulas, Numbers, Part, Statement, Table, Variables};

/// Enough for both ways of compiling a Hessian.
const VARIABLES: usize = 64;

libfuzzer_sys::fuzz_target!(|text: &str| {
    match statement(text).compile() {
        Ok(problem) if problem.variable_count() <= VARIABLES => evaluate(&problem),
        Ok(_) => {}
        Err(error) => {
            let message = error.to_string();
            let has_caret = message.ends_with('^') && message.lines().count() == 3;
            assert!(has_caret || matches!(error.part(), Part::Parameter(_) | Part::Lower));
            assert!(message.lines().all(|line| !line.contains(char::is_control)));
        }
    }
});

fn statement(text: &str) -> Statement {
    let mut texts = text.split(';');
    let objective = texts.next().unwrap_or_default();
    let mut statement = Statement::new(objective, &[""; 0], Variables::Numbered(VARIABLES));
    let mut declarations = Vec::new();
    for text in texts {
        match text.split_at_checked(1) {
            Some(("$", rest)) => {
                statement.parameters.push(("p".into(), Numbers::Formula(rest.into())))
            }
            Some(("#", rest)) => declarations.push(rest.into()),
            Some(("?", rest)) => statement.lower = Some(Numbers::Formula(rest.into())),
            _ if text.contains('~') => statement.random.push(text.into()),
            _ => statement.constraints.push(text.into()),
        }
    }
    if !declarations.is_empty() {
        statement.variables = Variables::Named(declarations);
    } else if text.contains("score") {
        let names = (0..VARIABLES).map(|index| format!("a{index}"));
        statement.variables = Variables::Coefficients(names.collect());
        let mut table = Table::default();
        table.rows = 3;
        table.columns = vec![("y".into(), [1.0, 0.0, -2.0].into())];
        table.features = vec![[0.5, -1.0, 2.0].into(); VARIABLES];
        statement.table = Some(table);
    }
    statement.scenarios = 19;
    statement
}

fn evaluate(problem: &Formulas) {
    let (n, m) = (problem.variable_count(), problem.constraint_count());
    let x: Vec<f64> = (0..n).map(|index| index as f64 / 2.0 - 1.0).collect();
    let mut hessian = vec![0.0; n * n];
    problem.objective(&x);
    problem.gradient(&x, &mut vec![0.0; n]);
    problem.constraints(&x, &mut vec![0.0; m], &mut vec![0.0; m * n]);
    problem.objective_hessian(&x, &mut hessian);
    for index in 0..m.min(8) {
        problem.constraint_hessian(index, &x, &mut hessian);
    }
}
