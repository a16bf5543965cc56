//! Problems in their own units.

use serde_json::Value;

use super::{assert_says, solved, with_data};
use crate::commands::stored::{first_list, numbers, refused, rows_of, table};
use crate::support::Sandbox;

const SHARES: &str = "loss = 'squared'\nconstraints = ['x2 + x3 = 1']";
/// x and y of that fit, from NumPy's solve of its KKT system.
const SHARES_FIT: [f64; 4] =
    [49.65726745327716, 0.29917340948419313, 0.700826590515808, -1.7889317338647768];

fn list(value: &Value) -> Vec<f64> {
    value.as_array().unwrap().iter().map(|entry| entry.as_f64().unwrap()).collect()
}

fn verdicts(summary: &Value) -> Vec<(&Value, &Value)> {
    let checks = summary["cases"][0]["checks"].as_array().unwrap();
    checks.iter().map(|check| (&check["id"], &check["verdict"])).collect()
}

#[test]
fn solve_finds_the_exact_fit_to_raw_columns() {
    let blend = [0.29910955279580886, 0.7008904472041912, -0.25707541074560625];
    let cases = [
        (include_str!("shares.csv"), SHARES, &SHARES_FIT[..]),
        (include_str!("blend.csv"), "loss = 'squared'\nconstraints = ['x1 + x2 = 1']", &blend),
    ];
    for (rows, keys, fit) in cases {
        let sandbox = with_data(rows, keys);
        let found = solved(&sandbox);
        let intervals = ["x_interval", "y_interval"].map(|key| found[key].as_array().unwrap());
        for (interval, truth) in intervals.into_iter().flatten().map(list).zip(fit) {
            let width = interval[1] - interval[0];
            assert!((interval[0] - width..interval[1] + width).contains(truth), "{found}");
        }
        assert!(list(&found["x_interval"][1])[1] < fit[1] + 1e-3, "{found}");
        assert!(!sandbox.expect(0, &["solve", "s.toml", "--strict"]).stderr.contains("scale"));
    }
    let sandbox = with_data(include_str!("shares.csv"), &format!("precondition = false\n{SHARES}"));
    let text = sandbox.expect(1, &["solve", "s.toml", "--strict"]).stdout;
    assert_says(&text, &["NOT CONVERGED", "precondition = true"]);
}

#[test]
fn no_verdict_depends_on_the_units_of_a_column_or_a_constraint() {
    let rows = include_str!("shares.csv");
    let enlarge = |line: &str| {
        let mut cells: Vec<String> = line.split(',').map(String::from).collect();
        let suffix = if cells[1] == "a" { "" } else { "e6" };
        cells[1] += suffix;
        cells.join(",") + "\n"
    };
    let variants = [
        (rows.to_owned(), "x2 + x3 = 1"),
        (rows.lines().map(enlarge).collect(), "1e6 * x2 + x3 = 1"),
        (rows.to_owned(), "1e6 * (x2 + x3) = 1e6"),
    ];
    let summaries = variants.map(|(rows, constraint)| {
        let keys = format!("precondition = true\nloss = 'squared'\nconstraints = ['{constraint}']");
        let sandbox = with_data(&rows, &keys);
        let size = ["--runs", "60", "--iterations", "4000", "--no-figures"];
        sandbox.expect(0, &[&["run", "s.toml", "--out", "out"], &size[..]].concat());
        sandbox.json("out/summary.json")
    });
    assert!(summaries.iter().all(|other| verdicts(other) == verdicts(&summaries[0])));
    assert!(verdicts(&summaries[0]).contains(&(&"rate".into(), &"pass".into())));
    let factors = [[1.0; 4], [1.0, 1e-6, 1.0, 1.0], [1.0, 1.0, 1.0, 1e-6]];
    for (summary, factors) in summaries.iter().zip(factors) {
        let reference = &summary["cases"][0]["reference"];
        let found = [list(&reference["x"]), list(&reference["y"])].concat();
        for ((found, truth), factor) in found.iter().zip(SHARES_FIT).zip(factors) {
            assert!((found / (factor * truth) - 1.0).abs() < 1e-7, "{reference}");
        }
    }
}

#[test]
fn a_comparison_has_the_errors_of_the_users_problem() {
    for top in ["checks = false", "checks = false\nscaling = true", ""] {
        let sandbox = Sandbox::new();
        let problem = "name = 'p'\nobjective = '1e3 * x1^2 + x2^2'\n\
                       constraints = ['1e4 * (x1 + x2) = 1']\nstart = [1, 7]";
        let top = format!("{top}\nprecondition = true\nruns = 2\niterations = 5");
        sandbox.write("s.toml", format!("{top}\n[[problem]]\n{problem}\n[[method]]\nkind = 'sqp'"));
        sandbox.expect(0, &["run", "s.toml", "--out", "out", "--no-figures"]);
        let x = first_list(&rows_of(&table(&sandbox, "out/finals.parquet"), "p sqp", 1), "x");
        let errors = rows_of(&table(&sandbox, "out/benchmark.parquet"), "p sqp", 1);
        for (column, truth) in [
            ("feasibility", (1e4 * (x[0] + x[1]) - 1.0).abs()),
            ("stationarity", (1e3 * x[0] - x[1]).abs()),
        ] {
            let found = numbers(&errors, column)[0];
            assert!((found / truth - 1.0).abs() < 1e-6, "{column}: {found} for {truth}");
        }
    }
}

#[test]
fn the_tables_and_replay_are_in_the_users_units_for_any_method() {
    for kind in ["sqp", "projected"] {
        let sandbox = Sandbox::new();
        let problem = "name = 'p'\nobjective = '1e4 * (x1 - 2)^2 + (x1 + x2 - 5)^2 + 1e-2 * x3^2'\n\
                       constraints = ['1e3 * (x2 + x3) = 0']\nstart = [1, 7, -3]";
        let top = "precondition = true\nruns = 2\niterations = 2000\nnoise.sd = 0.5";
        sandbox.write("s.toml", format!("{top}\nsolver.kind = '{kind}'\n[[problem]]\n{problem}"));
        sandbox.expect(0, &["run", "s.toml", "--out", "out", "--no-figures"]);
        sandbox.expect(0, &["replay", "out", "--case", "p", "--run", "1", "--out", "t.csv"]);
        let trace = sandbox.read("t.csv");
        let parse = |line: &str| line.split(',').map(|cell| cell.parse().unwrap()).collect();
        let steps: Vec<Vec<f64>> = trace.lines().skip(1).map(parse).collect();
        let distance =
            |a: &[f64], b: &[f64]| a.iter().zip(b).fold(0.0, |d, (a, b)| (a - b).hypot(d));
        assert!(distance(&steps[0][2..5], &[1.0, 7.0, -3.0]) < 1e-12);

        // The noise is as stated, though the method sees it rescaled.
        let errors = |row: &Vec<f64>| {
            let (x, g) = (&row[2..5], &row[5..8]);
            let shared = 2.0 * (x[0] + x[1] - 5.0);
            [g[0] - 2e4 * (x[0] - 2.0) - shared, g[1] - shared, g[2] - 2e-2 * x[2]]
        };
        for j in 0..3 {
            let variance = steps.iter().map(|row| errors(row)[j].powi(2)).sum::<f64>() / 2000.0;
            assert!((variance / 0.25 - 1.0).abs() < 0.15, "{variance}");
        }

        let last = &steps[1999];
        let reference = &sandbox.json("out/summary.json")["cases"][0]["reference"];
        let finals = rows_of(&table(&sandbox, "out/finals.parquet"), "p", 1);
        assert!(distance(&first_list(&finals, "x"), &last[2..5]) < 1e-12);
        let runs = rows_of(&table(&sandbox, "out/runs.parquet"), "p", 1);
        let expected = [
            ("x_error", distance(&last[2..5], &list(&reference["x"]))),
            ("y_error", distance(&last[8..], &list(&reference["y"]))),
            ("gradient_noise", distance(&errors(last), &[0.0; 3])),
        ];
        for (column, truth) in expected {
            let found = numbers(&runs, column).pop().unwrap();
            assert!((found / truth - 1.0).abs() < 1e-6, "{column}: {found} for {truth}");
        }
    }
}

#[test]
fn a_control_problem_passes_in_its_natural_units() {
    let sandbox = Sandbox::new();
    let study = r#"
        runs = 64
        iterations = 5000
        precondition = true
        noise.sd = 0.0004
        [[problem]]
        parameters = { N = 25, h = "1 / (N + 1)" }
        variables = ["u[N]", "z[N]"]
        objective = "h / 2 * sum((u[i] - sin(pi*i*h) - 0.3 * sin(3*pi*i*h))^2 + 0.001 * z[i]^2 for i in 1:N)"
        constraints = [
          "(2*u[1] - u[2]) / h^2 + u[1]^3 = z[1]",
          "(2*u[i] - u[i-1] - u[i+1]) / h^2 + u[i]^3 = z[i] for i in 2:N-1",
          "(2*u[N] - u[N-1]) / h^2 + u[N]^3 = z[N]",
        ]
        start = 0"#;
    sandbox.write("s.toml", study);
    sandbox.expect(0, &["run", "s.toml", "--out", "out", "--no-figures", "--strict"]);
    sandbox.expect(0, &["solve", "s.toml", "--strict"]);
}

#[test]
fn a_matrix_for_the_users_variables_is_not_applied_to_others() {
    let sandbox = Sandbox::new();
    let problem = "[[problem]]\nbuiltin = 'hs6'\nsolver.hessian = [[2, 0], [0, 1]]";
    sandbox.write("s.toml", problem);
    assert_eq!(solved(&sandbox)["preconditioned"], false);
    sandbox.write("s.toml", format!("precondition = true\n{problem}"));
    refused(&sandbox, &["solve", "s.toml"], &["precondition cannot be true", "hessian"]);
}
