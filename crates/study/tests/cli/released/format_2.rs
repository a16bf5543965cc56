//! Folders and a baseline of results format 2, as the second release wrote them.

use serde_json::Value;

use super::released;
use crate::commands::stored::{finish, numbers, table};

const METHODS: [&str; 5] = ["sqp", "subgradient", "projected", "descent-ascent", "rank-deficient"];

#[test]
fn the_folders_keep_their_meaning() {
    let sandbox = released();
    for folder in ["format-2/checked", "format-2/compared"] {
        let summary = format!("{folder}/summary.json");
        let then = sandbox.json(&summary);
        finish(&sandbox, &["check", folder]);
        let now = sandbox.json(&summary);
        let cases = |summary: &Value| summary["cases"].as_array().unwrap().clone();
        assert_eq!(cases(&then).len(), cases(&now).len());
        for (then, now) in std::iter::zip(cases(&then), cases(&now)) {
            for key in ["name", "runs", "failed_runs", "constants", "sigma"] {
                assert_eq!(then[key], now[key], "{key}");
            }
            for key in ["x", "y", "f"] {
                assert_eq!(then["reference"][key], now["reference"][key]);
            }
        }
        sandbox.expect(0, &["plot", folder, "--formats", "svg"]);
    }
    assert!(sandbox.read("format-2/compared/figures/cost.svg").contains("<svg"));
}

#[test]
fn their_runs_are_replayed() {
    let sandbox = released();
    let compared = METHODS.map(|method| [format!("hs42 {method}"), format!("rows {method}")]);
    let compared = compared.as_flattened().iter().map(|case| ("format-2/compared", case.as_str()));
    let checked = ["rows", "hs77", "near"].map(|case| ("format-2/checked", case));
    for (index, (folder, case)) in compared.chain(checked).enumerate() {
        let out = format!("trace-{index}.csv");
        let arguments = ["--case", case, "--run", "3", "--data-dir", "format-2", "--out", &out];
        sandbox.expect(0, &[&["replay", folder], &arguments[..]].concat());
        assert!(sandbox.read(&out).lines().count() > 60, "{case}");
    }
}

#[test]
fn the_same_study_makes_the_same_runs() {
    let sandbox = released();
    finish(&sandbox, &["run", "format-2/checked.toml", "--out", "now", "--no-figures"]);
    for baseline in ["format-2/checked", "format-2/baseline"] {
        finish(&sandbox, &["check", "now", "--baseline", baseline, "--unchanged"]);
        for case in sandbox.json("now/summary.json")["cases"].as_array().unwrap() {
            let mut checks = case["checks"].as_array().unwrap().iter();
            let unchanged = checks.find(|check| check["id"] == "unchanged").unwrap();
            assert_eq!(unchanged["verdict"], "pass", "{}", case["name"]);
        }
    }
    for name in ["x_error", "y_avg_error"] {
        let [then, now] = ["format-2/checked", "now"]
            .map(|folder| numbers(&table(&sandbox, &format!("{folder}/runs.parquet")), name));
        assert_eq!(then.len(), now.len());
        assert!(std::iter::zip(then, now).all(|(a, b)| (a - b).abs() <= 1e-6 * (1.0 + a)));
    }
}
