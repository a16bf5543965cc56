//! Means over rows, against sums written out; and the laws of scenarios, against their moments.

use super::derivatives::{assert_derivatives, written};
use crate::numeric::Stream;
use crate::numeric::linalg::distance;
use crate::numeric::simd::{Processor, Vector};
use crate::problem::formula::{Formulas, Statement, Table, Variables};
use crate::problem::{Minibatches, Problem};

const ROWS: usize = 21;
const X: [f64; 5] = [0.3, -0.2, 0.5, 0.1, 0.4];

/// Five features, and the columns `y` and `home value`.
fn table() -> Table {
    let mut stream = Stream::new(1, "table", 0);
    let mut column = || stream.normals(ROWS).into();
    let columns = vec![("y".into(), column()), ("home value".into(), column())];
    Table { rows: ROWS, columns, features: [(); 5].map(|()| column()).into(), headings: Vec::new() }
}

fn on_rows(objective: &str, constraints: &[&str]) -> Formulas {
    let names = ["a", "b", "c=1", "d", "e"].map(String::from).into();
    let statement = Statement::new(objective, constraints, Variables::Coefficients(names));
    Statement { table: Some(table()), ..statement }.compile().unwrap()
}

/// One row's term, with its numbers in place of its names.
fn written_out(term: &str, row: usize) -> String {
    let Table { columns, features, .. } = table();
    let products: Vec<_> = (1..).zip(features).map(|(j, a)| format!("{}*x{j}", a[row])).collect();
    term.replace("score", &format!("({})", products.join(" + ")))
        .replace("'home value'", &format!("({})", columns[1].1[row]))
        .replace('y', &format!("({})", columns[0].1[row]))
}

fn mean_written_out(term: &str) -> String {
    let terms: Vec<_> = (0..ROWS).map(|row| format!("({})", written_out(term, row))).collect();
    format!("(({}) / {ROWS})", terms.join(" + "))
}

const TERMS: &[&str] = &[
    "log(1 + exp(-y * score)) + 0.1 * sum(x^2)",
    "(y - score - 'home value' * x1)^2 * exp(x2) + sin(score)",
    "(y - x1 * 'home value' / (2 + x2))^2",
    "(y - score)^2 + x1",
    "(y - 1e3 - x1 - x2 * (1 + 1e-6 * 'home value'))^2 / 1e6",
    "y * score",
    "x3^2",
];

#[test]
fn an_objective_is_the_mean_of_its_terms() {
    for term in TERMS {
        let problem = on_rows(term, &[]);
        let plain = |text: String| Formulas::new(&text, &[""; 0], 5).unwrap();
        let whole = plain(mean_written_out(term));
        assert!((problem.objective(&X) - whole.objective(&X)).abs() < 1e-13, "{term}");
        assert_derivatives(&problem, &X);
        let last = plain(written_out(term, ROWS - 1));
        assert!((problem.term_objective(ROWS - 1, &X).unwrap() - last.objective(&X)).abs() < 1e-13);
        let gradient = written(5, |out| problem.term_gradient(ROWS - 1, &X, out));
        assert!(distance(&gradient, &written(5, |out| last.gradient(&X, out))) < 1e-13, "{term}");
    }
}

#[test]
fn a_minibatch_in_lanes_is_the_plain_one() {
    for (term, batch) in TERMS.iter().flat_map(|term| [1, 16, 37].map(|batch| (term, batch))) {
        let problem = on_rows(term, &[]);
        let draws = |processor| {
            let mut source = Minibatches::new(&problem, batch, processor, Stream::new(1, "", 0));
            let mut gradient = Vector::zeros(5);
            for _ in 0..3 {
                source.renew(batch);
                source.gradient(&X[..].into(), batch, &mut gradient);
            }
            gradient
        };
        for processor in [Processor::detect(), Processor::Portable] {
            assert!(distance(&draws(Some(processor)), &draws(None)) < 1e-13, "{term}, {batch}");
        }
    }
}

#[test]
fn a_mean_in_a_constraint_is_exact_and_free_if_it_is_free() {
    let value = |problem: &Formulas| written(1, |c| problem.constraints(&X, c, &mut [0.0; 5]))[0];
    let mean = mean_written_out;
    let centred = format!("({} - {} * {})", mean("y * score"), mean("y"), mean("score"));
    let variance = format!("({} - {}^2)", mean("score^2"), mean("score"));
    for (text, plain, is_free) in [
        ("mean((y - mean(y)) * score) + x[b] - x['c=1']", format!("{centred} + x2 - x3"), true),
        ("mean(y * x1 + 'home value')", mean("y * x1 + 'home value'"), true),
        ("mean((score - mean(score))^2)", variance, true),
        (
            "x1 * log(mean(exp(score))) * mean(y * x2^2)",
            format!("x1 * log{} * {}", mean("exp(score)"), mean("y * x2^2")),
            false,
        ),
    ] {
        let problem = on_rows("0", &[text]);
        let expected = value(&Formulas::new("0", &[plain], 5).unwrap());
        assert!((value(&problem) - expected).abs() < 1e-13, "{text}");
        assert_eq!(problem.constraints_pass_over_rows(), !is_free);
        assert_derivatives(&problem, &X);
    }
}

fn drawn(laws: &[&str], objective: &str, scenarios: usize) -> Formulas {
    let mut statement = Statement::new(objective, &[""; 0], Variables::Numbered(1));
    statement.random = laws.iter().map(|&law| law.into()).collect();
    Statement { scenarios, ..statement }.compile().unwrap()
}

#[test]
fn each_law_has_its_mean_and_variance() {
    const COUNT: usize = 40_000;
    for (law, mean, variance) in [
        ("normal(1, 2)", 1.0, 4.0),
        ("uniform(1, 4)", 2.5, 0.75),
        ("lognormal(1, 0.5)", 3.0802, 2.6948),
        ("exponential(2)", 0.5, 0.25),
        ("gamma(2, 3)", 6.0, 18.0),
        ("beta(1, 3)", 0.25, 0.0375),
        ("student(10)", 0.0, 1.25),
        ("chisquare(3)", 3.0, 6.0),
        ("laplace(1, 2)", 1.0, 8.0),
        ("weibull(2, 3)", 2.6587, 1.9314),
        ("pareto(11, 2)", 2.2, 0.048_889),
        ("triangular(0, 1, 5)", 2.0, 7.0 / 6.0),
        ("bernoulli(0.2)", 0.2, 0.16),
        ("binomial(10, 0.2)", 2.0, 1.6),
        ("poisson(3)", 3.0, 3.0f64),
    ] {
        let problem = drawn(&[&format!("r ~ {law}")], "(r - x1)^2", COUNT);
        let shift = written(1, |out| problem.gradient(&[mean], out))[0] / 2.0;
        assert!(shift.abs() < 4.0 * (variance / COUNT as f64).sqrt(), "{law}");
        assert!((problem.objective(&[mean]) / variance - 1.0).abs() < 0.08, "{law}");
    }
}

#[test]
fn more_scenarios_and_other_columns_leave_the_draws_as_they_are() {
    let few = drawn(&["r[2] ~ normal(0, 1)"], "r[2]", 10);
    let many = drawn(&["s ~ uniform(0, 1)", "r[3] ~ normal(0, 1)"], "r[2]", 100);
    assert_eq!(few.term_objective(9, &[0.0]), many.term_objective(9, &[0.0]));
    let product = drawn(&["r[2] ~ normal(0, 1)"], "prod(r)", 10_000);
    assert!(product.objective(&[0.0]).abs() < 0.04, "the entries are independent");
}
