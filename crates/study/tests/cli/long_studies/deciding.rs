//! `run --until-decided`.

use super::parts;
use crate::commands::stored::*;
use crate::support::Sandbox;

/// `quiet` needs no more runs, and the five of `noisy` are too few for any interval.
const SMALL: &str = "runs = 5\niterations = 5000\nlocal = true\n\
    [[problem]]\nname = 'noisy'\nbuiltin = 'hs42'\n\
    [[problem]]\nname = 'quiet'\nbuiltin = 'hs42'\nnoise.kind = 'exact'";

/// Each case's runs, iterations and looks.
fn sizes(sandbox: &Sandbox, out: &str) -> Vec<[u64; 3]> {
    let manifest = sandbox.json(&format!("{out}/manifest.json"));
    let size = |case: &serde_json::Value| {
        ["runs", "iterations", "looks"].map(|key| case["size"][key].as_u64().unwrap())
    };
    manifest["cases"].as_array().unwrap().iter().map(size).collect()
}

#[test]
fn each_case_grows_until_no_advice_is_left_and_keeps_its_size() {
    let sandbox = with_study(SMALL);
    run(&sandbox, "out", &["--until-decided", "300"]);
    let reached = sizes(&sandbox, "out");
    let [noisy, quiet] = reached[..] else { panic!("{reached:?}") };
    assert!(noisy[0] > 5 && noisy[2] > 1 && quiet[0] == 5, "{reached:?}");
    let summary = sandbox.json("out/summary.json");
    let checks = summary["cases"].as_array().unwrap().iter().map(|case| &case["checks"]);
    assert!(checks.flat_map(|all| all.as_array().unwrap()).all(|check| check["advice"].is_null()));
    assert_eq!(table(&sandbox, "out/finals.parquet").height() as u64, noisy[0] + 5);
    assert_eq!(parts(&sandbox, "out").len(), 2);

    for options in [&[][..], &["--until-decided", "300"], &["--replace"]] {
        run(&sandbox, "out", options);
        assert!(simulated(&sandbox, "out") == 0 && sandbox.json("out/summary.json") == summary);
    }
    let last = (noisy[0] - 1).to_string();
    sandbox.expect(0, &["replay", "out", "--case", "noisy", "--run", &last, "--out", "run.csv"]);
    run(&sandbox, "out", &["--replace", "--seed", "2"]);
    assert_eq!(sizes(&sandbox, "out"), [[5, 5000, 0]; 2]);
}

#[test]
fn without_time_it_says_what_is_left_and_a_later_command_goes_on() {
    let sandbox = with_study(&SMALL.replace("5000", "100"));
    let reply = run(&sandbox, "out", &["--until-decided", "0"]);
    assert!(reply.stderr.contains("no time left for:\n  "), "{reply:?}");
    assert_eq!(sizes(&sandbox, "out"), [[5, 100, 1]; 2]);
    run(&sandbox, "out", &["--until-decided", "300"]);
    run(&sandbox, "at-once", &["--until-decided", "300"]);
    assert_same_results(&sandbox, "out", "at-once");
    assert!(sizes(&sandbox, "out")[0][1] > 100 && parts(&sandbox, "out").len() == 2);
    refused(&sandbox, &run_arguments("out", &["--until-decided", "-1"]), &["seconds"]);
}

#[test]
fn the_cases_of_a_comparison_keep_equal_budgets() {
    let methods = "[[method]]\nkind = 'sqp'\n[[method]]\nkind = 'subgradient'";
    let sandbox = with_study(&format!("{SMALL}\n{methods}"));
    run(&sandbox, "out", &["--until-decided", "300"]);
    let reached = sizes(&sandbox, "out");
    assert!(reached[0][0] > 5 && reached.iter().all(|size| *size == reached[0]), "{reached:?}");
}
