//! What the releases stored and offered. If one of these fails, mend the program and not the files.

mod api;
mod format_2;
mod methods;

use std::path::Path;

use serde_json::Value;

use crate::commands::stored::{finish, first_list, numbers, refused, rows_of, table};
use crate::long_studies::formats::copy_folder;
use crate::support::Sandbox;

const CASES: [&str; 4] = ["rows", "steep", "flat step=prescribed", "flat step=adaptive"];

fn released() -> Sandbox {
    let sandbox = Sandbox::new();
    copy_folder(
        &Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/cli/released"),
        &sandbox.path(""),
    );
    sandbox
}

#[test]
fn the_folder_keeps_its_meaning() {
    let sandbox = released();
    let then = sandbox.json("results/summary.json");
    sandbox.expect(1, &["check", "results"]);
    let now = sandbox.json("results/summary.json");
    for (then, now) in
        std::iter::zip(then["cases"].as_array().unwrap(), now["cases"].as_array().unwrap())
    {
        for key in ["name", "runs", "bound", "sigma", "tail_covariance", "data"] {
            assert_eq!(then[key], now[key]);
        }
        for (key, value) in then["reference"].as_object().unwrap() {
            assert_eq!(*value, now["reference"][key]);
        }
        // Today's default would lower τ for `steep`, but these runs had 0.1.
        assert_eq!(
            (&now["constants"]["tau"], &now["constants"]["alpha_1"]),
            (&0.1.into(), &then["constants"]["alpha_1"])
        );
        for (then, now) in (0..9).map(|i| (&then["checks"][i], &now["checks"][i])) {
            // Thirty runs lack the power that a pass now needs.
            let is_too_weak = then["verdict"] == "pass" && now["advice"]["runs"].is_u64();
            assert!(then["verdict"] == now["verdict"] || is_too_weak, "{now:#}");
        }
    }
    assert_eq!(then["comparisons"], now["comparisons"]);
}

#[test]
fn it_is_drawn_and_replayed() {
    let sandbox = released();
    sandbox.expect(0, &["plot", "results", "--formats", "svg"]);
    assert!(sandbox.read("results/figures/grid.svg").contains("<svg"));
    let finals = table(&sandbox, "results/finals.parquet");
    for case in CASES {
        sandbox.expect(
            0,
            &[
                "replay",
                "results",
                "--case",
                case,
                "--run",
                "7",
                "--out",
                "trace.csv",
                "--data-dir",
                ".",
            ],
        );
        let trace = sandbox.read("trace.csv");
        let last = trace
            .lines()
            .last()
            .unwrap()
            .split(',')
            .skip(2)
            .map(|cell| cell.parse::<f64>().unwrap());
        let stored = first_list(&rows_of(&finals, case, 7), "x");
        assert!(last.zip(stored).all(|(a, b)| (a - b).abs() < 1e-9), "{case}");
    }
    assert!(!numbers(&table(&sandbox, "results/runs.parquet"), "x_error").is_empty());
}

#[test]
fn it_and_its_saved_baseline_are_baselines() {
    let sandbox = released();
    finish(&sandbox, &["run", "released.toml", "--out", "now", "--no-figures"]);
    let verdicts = |id: &str| -> Vec<Value> {
        let cases = sandbox.json("now/summary.json")["cases"].as_array().unwrap().clone();
        let of_case = |case: Value| {
            case["checks"].as_array().unwrap().iter().find(|check| check["id"] == id).unwrap()["verdict"].clone()
        };
        cases.into_iter().map(of_case).collect()
    };
    for baseline in ["results", "baseline.json"] {
        finish(&sandbox, &["check", "now", "--baseline", baseline]);
        assert_eq!(verdicts("baseline")[0], "pass");
        assert_ne!(verdicts("baseline")[2], "fail");
    }
    // The two that change are those that ran with an invalid τ, and with steps above 1.
    sandbox.expect(1, &["check", "now", "--baseline", "results", "--unchanged"]);
    assert_eq!(verdicts("unchanged"), ["pass", "fail", "pass", "fail"]);
    refused(
        &sandbox,
        &["check", "now", "--baseline", "baseline.json", "--unchanged"],
        &["not recorded"],
    );
}

#[test]
fn a_check_whose_column_was_not_recorded_is_left_out() {
    let sandbox = released();
    sandbox.write(
        "results/manifest.json",
        sandbox.read("results/manifest.json").replace("\"decrease_excess\"", "\"other\""),
    );
    let reply = finish(&sandbox, &["check", "results"]);
    assert!(
        reply.stderr.contains("sufficient-decrease is left out")
            && !reply.stdout.contains("sufficient-decrease")
    );
}
