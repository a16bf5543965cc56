//! The paper's four data sets, against an independent NumPy and SciPy computation.

use std::path::Path;

use faer::Mat;
use faer::linalg::solvers::DenseSolveCore;
use serde_json::Value;

use crate::commands::stored::{numbers, table};
use crate::support::{Reply, Sandbox};

const RUNS: usize = 1000;

fn flat(value: &Value) -> Vec<f64> {
    value.as_array().map_or_else(
        || vec![value.as_f64().unwrap()],
        |items| items.iter().flat_map(flat).collect(),
    )
}

fn gap(found: &[f64], expected: &Value) -> f64 {
    assert_eq!(found.len(), flat(expected).len());
    found
        .iter()
        .zip(flat(expected))
        .map(|(found, expected)| (found - expected).abs())
        .fold(0.0, f64::max)
}

/// Runs the program where the user's own data folder and cache can be seen.
fn run(sandbox: &Sandbox, arguments: &str) {
    let mut command = std::process::Command::new(env!("CARGO_BIN_EXE_sqp-study"));
    let reply = Reply::from(
        command.args(arguments.split(' ')).current_dir(sandbox.path("")).output().unwrap(),
    );
    assert_eq!(reply.status, 0, "{reply:?}");
}

#[test]
#[ignore = "needs the paper's data: `make answers`"]
fn the_papers_instances_match_their_known_answers() {
    for name in ["australian", "ionosphere", "splice", "a9a"] {
        let path =
            Path::new(env!("CARGO_MANIFEST_DIR")).join(format!("../../bench/answers/{name}.json"));
        let answer: Value = serde_json::from_slice(&std::fs::read(path).unwrap()).unwrap();
        let sandbox = Sandbox::new();
        let keys = ["data", "scale", "a", "b", "start"]
            .map(|key| format!("{key} = {}\n", answer[key]))
            .concat();
        sandbox.write("noisy.toml", format!("runs = {RUNS}\n[[problem]]\nname = '{name}'\n{keys}"));
        sandbox.write("exact.toml", sandbox.read("noisy.toml") + "noise = { kind = 'exact' }");
        run(&sandbox, "run noisy.toml --no-figures --strict --out noisy");
        run(&sandbox, "run exact.toml --no-figures --runs 1 --iterations 1000 --out exact");
        run(&sandbox, &format!("replay exact --case {name} --run 0 --out trace.csv"));

        let largest = deterministic_gap(&sandbox, &answer);
        let scores = sampling_scores(&sandbox, &answer);
        println!("{name}: largest gap {largest:.1e}; z-scores {scores:.2?}");
        assert!(largest < 1e-8 && scores.iter().all(|score| score.abs() < 4.0));
    }
}

/// The largest difference in x*, y*, f, L, λ, Σ and the exact-gradient path.
fn deterministic_gap(sandbox: &Sandbox, answer: &Value) -> f64 {
    let case = &sandbox.json("noisy/summary.json")["cases"][0];
    let mut gaps = vec![gap(&flat(&case["sigma"]), &answer["sigma"])];
    gaps.extend(["x", "y", "f"].map(|key| gap(&flat(&case["reference"][key]), &answer[key])));
    gaps.extend(
        ["lipschitz", "gamma", "alpha_1", "offset", "lambda_min"]
            .map(|key| gap(&flat(&case["constants"][key]), &answer[key])),
    );
    let (trace, n) = (sandbox.read("trace.csv"), flat(&answer["x"]).len());
    for (k, point) in answer["exact_gradient_path"].as_object().unwrap() {
        let row: Vec<f64> = trace
            .lines()
            .nth(k.parse().unwrap())
            .unwrap()
            .split(',')
            .map(|cell| cell.parse().unwrap())
            .collect();
        gaps.extend([gap(&row[2..2 + n], &point["x"]), gap(&row[2 + 2 * n..], &point["y"])]);
    }
    gaps.into_iter().fold(0.0, f64::max)
}

/// Standard errors between the runs and the predictions: the mean squared error at 10⁴ and 10⁵,
/// and the trace and the sphericity of the whitened tail covariance.
fn sampling_scores(sandbox: &Sandbox, answer: &Value) -> Vec<f64> {
    let (runs, count) = (table(sandbox, "noisy/runs.parquet"), RUNS as f64);
    let mut scores = Vec::new();
    for (k, predicted) in answer["predicted_mse"].as_object().unwrap() {
        let rows = numbers(&runs, "k").into_iter().zip(numbers(&runs, "x_error"));
        let squares: Vec<f64> =
            rows.filter(|row| row.0.to_string() == *k).map(|row| row.1 * row.1).collect();
        let mean = squares.iter().sum::<f64>() / count;
        let error =
            squares.iter().map(|square| (square - mean).powi(2)).sum::<f64>().sqrt() / count;
        scores.push((mean - predicted.as_f64().unwrap()) / error);
    }

    let finals = table(sandbox, "noisy/finals.parquet");
    let (tails, predicted) =
        (finals["y_tail"].list().unwrap(), flat(&answer["tail"]["covariance"]));
    let m = predicted.len().isqrt();
    let tails = Mat::from_fn(m, RUNS, |i, run| {
        tails.get_as_series(run).unwrap().f64().unwrap().get(i).unwrap()
    });
    let centred = Mat::from_fn(m, RUNS, |i, run| tails[(i, run)] - tails.row(i).sum() / count);
    let inverse = Mat::from_fn(m, m, |i, j| predicted[i * m + j]).partial_piv_lu().inverse();
    let excess = inverse * &centred * centred.transpose() * (90_000.0 / (count - 1.0))
        - Mat::<f64>::identity(m, m);
    let (trace, entries) =
        (|matrix: &Mat<f64>| matrix.diagonal().column_vector().sum(), (m * (m + 1) / 2) as f64);
    scores.push(trace(&excess) * (count / (2.0 * m as f64)).sqrt());
    scores.push((0.5 * count * trace(&(&excess * &excess)) - entries) / (2.0 * entries).sqrt());
    scores
}
