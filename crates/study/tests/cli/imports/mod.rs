//! `import`: other programs' runs.

mod as_written;

use polars::prelude::*;
use serde_json::Value;

use crate::commands::stored::{finish, refused, run, with_study};
use crate::support::Sandbox;

const RUNS: usize = 30;

/// A study's own runs in `own`, and their traces as lines of cells.
fn replayed(problem: &str) -> (Sandbox, Vec<Vec<Vec<String>>>) {
    let sandbox = with_study(&format!(
        "runs = {RUNS}\niterations = 3000\n[[problem]]\nname = 'p'\n{problem}"
    ));
    run(&sandbox, "own", &[]);
    let trace = |run: usize| {
        sandbox.expect(
            0,
            &["replay", "own", "--case", "p", "--run", &run.to_string(), "--out", "trace.csv"],
        );
        sandbox
            .read("trace.csv")
            .lines()
            .map(|line| line.split(',').map(String::from).collect())
            .collect()
    };
    let traces = (0..RUNS).map(trace).collect();
    (sandbox, traces)
}

fn arguments(sandbox: &Sandbox, traces: &[Vec<Vec<String>>]) -> Vec<String> {
    let write = |(run, trace): (usize, &Vec<Vec<String>>)| {
        sandbox.write(
            &format!("{run}.csv"),
            trace.iter().map(|row| row.join(",") + "\n").collect::<String>(),
        );
        format!("{run}.csv")
    };
    let fixed = ["import", "study.toml", "--out", "imported", "--no-figures", "--replace"]
        .map(String::from);
    fixed.into_iter().chain(traces.iter().enumerate().map(write)).collect()
}

fn words(arguments: &[String]) -> Vec<&str> {
    arguments.iter().map(String::as_str).collect()
}

fn checks(sandbox: &Sandbox, folder: &str) -> Vec<Value> {
    sandbox.json(&format!("{folder}/summary.json"))["cases"][0]["checks"]
        .as_array()
        .unwrap()
        .clone()
}

fn import(sandbox: &Sandbox, traces: &[Vec<Vec<String>>]) -> Vec<Value> {
    finish(sandbox, &words(&arguments(sandbox, traces)));
    checks(sandbox, "imported")
}

fn ids(checks: &[Value], verdict: &str) -> String {
    checks
        .iter()
        .filter(|check| check["verdict"] == verdict)
        .map(|check| check["id"].as_str().unwrap())
        .collect::<Vec<_>>()
        .join(" ")
}

fn edited(
    traces: &[Vec<Vec<String>>],
    edit: impl Fn(&mut Vec<Vec<String>>),
) -> Vec<Vec<Vec<String>>> {
    let mut traces = traces.to_vec();
    traces.iter_mut().for_each(edit);
    traces
}

#[test]
fn our_own_traces_get_their_own_verdicts() {
    for problem in [
        "builtin = 'hs42'",
        "builtin = 'hs42'\nsolver.step = 'adaptive'",
        "builtin = 'hs42'\nsolver.gamma = 0.02",
        "builtin = 'hs79'\nlocal = true",
        "synthetic = { rows = 60, features = 7 }\nplanes = 2\nsolver.tau = 0.5",
    ] {
        let (sandbox, traces) = replayed(problem);
        for (theirs, ours) in std::iter::zip(import(&sandbox, &traces), checks(&sandbox, "own")) {
            assert_eq!(theirs["verdict"], ours["verdict"], "{problem}: {theirs}");
            let [a, b] =
                [&theirs, &ours].map(|check| check["evidence"]["estimate"].as_f64().unwrap_or(0.0));
            assert!((a - b).abs() < 1e-6, "{problem}: {theirs} against {ours}");
        }
    }
}

#[test]
fn traces_that_lack_something_get_the_checks_that_are_left() {
    let (sandbox, traces) = replayed("builtin = 'hs42'");
    let without = |columns: std::ops::Range<usize>| {
        edited(&traces, |trace| trace.iter_mut().for_each(|row| drop(row.drain(columns.clone()))))
    };
    let thinned =
        edited(&traces, |trace| trace.retain(|row| row[0] == "k" || row[0].ends_with('7')));
    let rounded = edited(&traces, |trace| {
        trace[1..]
            .iter_mut()
            .flatten()
            .for_each(|cell| *cell = format!("{:.6e}", cell.parse::<f64>().unwrap()))
    });
    let reversed = edited(&traces, |trace| trace.iter_mut().for_each(|row| row.reverse()));
    for (traces, left_out) in [
        (reversed, ""),
        (without(1..2), "sufficient-decrease"),
        (rounded, "sufficient-decrease"),
        (without(6..10), "sufficient-decrease multiplier-bound"),
        (without(10..12), "multiplier-bound noise-floor martingale-clt averaging"),
        (thinned, "sufficient-decrease martingale-clt averaging x-tail"),
    ] {
        let found = import(&sandbox, &traces);
        assert_eq!(ids(&found, "not-applicable"), left_out);
        let own = checks(&sandbox, "own");
        for (found, own) in found.iter().zip(&own) {
            assert!(
                found["verdict"] == own["verdict"] || found["verdict"] == "not-applicable",
                "{found:#}\n{own:#}"
            );
        }
        sandbox
            .expect(0, &["check", "imported", "--junit", "junit.xml", "--save-baseline", "saved"]);
        sandbox.expect(0, &["check", "imported", "--baseline", "saved", "--unchanged"]);
        sandbox.expect(0, &["plot", "imported", "--formats", "svg"]);
    }
}

#[test]
fn parquet_is_read_as_csv_is() {
    let (sandbox, traces) = replayed("builtin = 'hs48'");
    let expected = import(&sandbox, &traces);
    for (run, trace) in traces.iter().enumerate() {
        let column = |j: usize| {
            Column::new(
                trace[0][j].as_str().into(),
                trace[1..].iter().map(|row| row[j].parse().unwrap()).collect::<Vec<f64>>(),
            )
        };
        let mut frame =
            DataFrame::new_infer_height((0..trace[0].len()).rev().map(column).collect()).unwrap();
        ParquetWriter::new(std::fs::File::create(sandbox.path(&format!("{run}.parquet"))).unwrap())
            .finish(&mut frame)
            .unwrap();
    }
    let arguments: Vec<String> = arguments(&sandbox, &traces)
        .iter()
        .map(|word| word.replace(".csv", ".parquet").replace("imported", "again"))
        .collect();
    finish(&sandbox, &words(&arguments));
    assert_eq!(checks(&sandbox, "again"), expected);
}

#[test]
fn a_bad_trace_is_refused_and_a_bad_run_is_kept() {
    let (sandbox, traces) = replayed("builtin = 'hs42'");
    let with = |edit: &dyn Fn(&mut Vec<Vec<String>>)| {
        [&traces[..2], &edited(&traces[2..3], edit)].concat()
    };
    let negate = |cell: &mut String| *cell = (-cell.parse::<f64>().unwrap()).to_string();
    for (traces, causes) in [
        (
            with(&|trace| trace.iter_mut().for_each(|row| drop(row.remove(5)))),
            ["2.csv, line 1", "4 variables"],
        ),
        (with(&|trace| trace.swap(10, 11)), ["2.csv, line 12", "10 follows 11"]),
        (with(&|trace| trace[1][0] = "0".into()), ["2.csv, line 2", "counts from 1"]),
        (with(&|trace| trace[5][3] = "1;5".into()), ["2.csv, line 6", "x2 is \"1;5\""]),
        (with(&|trace| trace[5].truncate(3)), ["2.csv, line 6", "has only 3"]),
        (with(&|trace| trace.truncate(1)), ["2.csv", "no rows"]),
        (
            with(&|trace| trace[5][11].clear()),
            ["2.csv, line 7", "y2 has a value here and none at k = 5"],
        ),
        (
            with(&|trace| trace[1][6..].fill(String::new())),
            ["2.csv, line 3", "g1 has a value here and none at k = 1"],
        ),
        (
            edited(&traces, |trace| trace[1..].iter_mut().for_each(|row| row[7].clear())),
            ["0.csv", "g2 has no finite value in the first row"],
        ),
        (with(&|trace| trace[1][2] = "1.5".into()), ["2.csv, at k = 1", "share their start"]),
        (
            with(&|trace| trace.clone_from(&traces[0])),
            ["2.csv is the same trace as 0.csv", "its own seed"],
        ),
        (
            edited(&traces, |trace| {
                trace[1..].iter_mut().flat_map(|row| &mut row[10..]).for_each(negate)
            }),
            ["0.csv", "opposite sign convention"],
        ),
    ] {
        refused(&sandbox, &words(&arguments(&sandbox, &traces)), &causes);
        assert!(!sandbox.path("imported").exists());
    }
    for (traces, stop) in [
        (with(&|trace| trace.truncate(101)), "run 2 (incomplete at iteration 101)"),
        (with(&|trace| trace[50][2] = "NaN".into()), "run 2 (domain at iteration 50)"),
    ] {
        assert!(import(&sandbox, &traces)[2]["message"].as_str().unwrap().contains(stop));
    }
}

#[test]
fn runs_that_all_blow_up_are_all_stopped() {
    let (sandbox, traces) = replayed("builtin = 'hs42'");
    let thinned =
        edited(&traces, |trace| trace.retain(|row| row[0] == "k" || row[0].ends_with('1')));
    for traces in [traces, thinned] {
        for (rows, columns, text) in [
            (1, 2..3, "NaN"),
            (2, 6..12, "NaN"),
            (20, 0..12, "NaN"),
            (20, 2..6, "inf"),
            (20, 11..12, "NA"),
        ] {
            let spoiled = edited(&traces, |trace| {
                trace
                    .iter_mut()
                    .rev()
                    .take(rows)
                    .for_each(|row| row[columns.clone()].fill(text.into()));
            });
            let check = &import(&sandbox, &spoiled)[2];
            assert_eq!(check["verdict"], "fail", "{text:?} in {columns:?}: {check:#}");
            assert_eq!(check["evidence"]["estimate"], RUNS as f64, "{check:#}");
        }
    }
}

#[test]
fn a_last_row_with_x_alone_is_no_stop() {
    let (sandbox, traces) = replayed("builtin = 'hs42'");
    let shorter = import(&sandbox, &edited(&traces, |trace| drop(trace.pop())));
    let closed = edited(&traces, |trace| {
        let row = trace.last_mut().unwrap();
        row[1].clear();
        row[6..].fill(String::new());
    });
    assert_eq!(import(&sandbox, &closed), shorter);
    assert_eq!(ids(&shorter, "fail"), "");
}

#[test]
fn runs_that_share_their_noise_are_not_independent() {
    let (sandbox, mut traces) = replayed("builtin = 'hs42'");
    for run in (1..RUNS).step_by(2) {
        traces[run] = traces[run - 1].clone();
        // Not twins to the last bit, so only their correlation shows.
        traces[run][1..]
            .iter_mut()
            .for_each(|row| row[6] = (row[6].parse::<f64>().unwrap() + 1e-9).to_string());
    }
    let found = import(&sandbox, &traces);
    assert!(ids(&found, "fail").contains("independence"), "{:#}", found[9]);
}
