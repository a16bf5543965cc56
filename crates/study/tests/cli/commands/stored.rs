//! Running small studies, and reading what they store.

use std::fs::{self, File};

use polars::prelude::*;

use crate::support::{Reply, Sandbox};

pub const TABLES: [&str; 3] = ["runs.parquet", "windows.parquet", "finals.parquet"];

/// A formula and a logistic problem, each at two points of a grid.
pub const STUDY: &str = r#"
runs = 12
iterations = 200

[[problem]]
builtin = "hs42"

[[problem]]
name = "made-up"
synthetic = { rows = 60, features = 7 }
planes = 2

[grid]
"solver.power" = [0.8, 1.0]
"#;

pub fn with_study(text: &str) -> Sandbox {
    let sandbox = Sandbox::new();
    sandbox.write("study.toml", text);
    sandbox
}

/// Runs a command whose job must get done, whatever the verdicts on so small a study.
#[track_caller]
pub fn finish(sandbox: &Sandbox, arguments: &[&str]) -> Reply {
    let reply = Reply::from(sandbox.command(arguments).output().unwrap());
    assert!([0, 1].contains(&reply.status), "{arguments:?}\n{reply:?}");
    reply
}

pub fn run_arguments<'a>(out: &'a str, options: &[&'a str]) -> Vec<&'a str> {
    [&["run", "study.toml", "--no-figures", "--out", out], options].concat()
}

/// Runs `study.toml` into `out`.
#[track_caller]
pub fn run(sandbox: &Sandbox, out: &str, options: &[&str]) -> Reply {
    finish(sandbox, &run_arguments(out, options))
}

/// Insists that a command is refused with a message that has all these words.
#[track_caller]
pub fn refused(sandbox: &Sandbox, arguments: &[&str], words: &[&str]) {
    let message = sandbox.expect(2, arguments).stderr;
    for word in words {
        assert!(message.contains(word), "no {word:?} in: {message}");
    }
}

/// How many runs the last command in `out` made.
pub fn simulated(sandbox: &Sandbox, out: &str) -> u64 {
    sandbox.json(&format!("{out}/timing.json"))["simulated_runs"].as_u64().unwrap()
}

#[track_caller]
pub fn assert_same_results(sandbox: &Sandbox, one: &str, other: &str) {
    for name in TABLES.into_iter().chain(["summary.json", "curves.csv", "report.html"]) {
        let [a, b] = [one, other].map(|out| fs::read(sandbox.path(out).join(name)).unwrap());
        assert!(a == b, "{name} differs between {one} and {other}");
    }
}

pub fn table(sandbox: &Sandbox, path: &str) -> DataFrame {
    ParquetReader::new(File::open(sandbox.path(path)).unwrap()).finish().unwrap()
}

/// The rows of one run.
pub fn rows_of(frame: &DataFrame, case: &str, run: i64) -> DataFrame {
    let of_case = frame["case"].str().unwrap().equal(case);
    frame.filter(&(of_case & frame["run"].i64().unwrap().equal(run))).unwrap()
}

/// A column of numbers, with NaN for null.
pub fn numbers(frame: &DataFrame, name: &str) -> Vec<f64> {
    let column = frame[name].cast(&DataType::Float64).unwrap();
    column.f64().unwrap().iter().map(|value| value.unwrap_or(f64::NAN)).collect()
}

/// The list in a column's first row.
pub fn first_list(frame: &DataFrame, name: &str) -> Vec<f64> {
    let list = frame[name].list().unwrap().get_as_series(0).unwrap();
    list.f64().unwrap().iter().flatten().collect()
}
