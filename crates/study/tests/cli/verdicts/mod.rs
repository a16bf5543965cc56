//! Verdicts: they fail when they must, and only then.

mod any_method;
mod baselines;
mod known_answers;
mod own_regressions;
mod untuned;

use serde_json::Value;

use crate::commands::stored::{run_arguments, with_study};
use crate::support::Sandbox;

/// The checks of each case, from a run that must exit with `status`.
#[track_caller]
fn checks(sandbox: &Sandbox, status: i32, options: &[&str]) -> Vec<Vec<Value>> {
    sandbox.expect(status, &run_arguments("out", &[&["--replace"], options].concat()));
    let summary = sandbox.json("out/summary.json");
    summary["cases"]
        .as_array()
        .unwrap()
        .iter()
        .map(|case| case["checks"].as_array().unwrap().clone())
        .collect()
}

fn find<'a>(checks: &'a [Value], id: &str) -> &'a Value {
    checks.iter().find(|check| check["id"] == id).unwrap()
}

#[track_caller]
fn assert_says(checks: &[Value], id: &str, verdict: &str, words: &str) {
    let check = find(checks, id);
    assert!(
        check["verdict"] == verdict && check["message"].as_str().unwrap().contains(words),
        "{check:#}"
    );
}

fn builtin(name: &str, more: &str) -> Sandbox {
    with_study(&format!("runs = 100\niterations = 20_000\n[[problem]]\nbuiltin = '{name}'\n{more}"))
}

#[test]
fn sound_cases_pass_every_check() {
    let cases =
        checks(&with_study(include_str!("../../../../../studies/sound.toml")), 0, &["--strict"]);
    assert!(cases.len() == 4 && cases.iter().all(|checks| checks.len() == 12));
}

#[test]
fn every_control_is_caught() {
    for options in [&[][..], &["--local"]] {
        let cases =
            checks(&with_study(include_str!("../../../../../studies/controls.toml")), 0, options);
        assert_eq!(cases.iter().flatten().filter(|check| check["role"] == "must-fail").count(), 11);
    }
}

#[test]
fn a_control_that_does_not_fail_is_an_error() {
    let reply = builtin("hs42", "expect_fail = ['rate']").expect(1, &run_arguments("out", &[]));
    assert!(reply.stdout.contains("DID NOT FAIL"));
}

#[test]
fn three_runs_fail_nothing_and_pass_no_distribution() {
    let sandbox = builtin("hs42", "");
    let case = &checks(&sandbox, 0, &["--runs", "3"])[0];
    for id in ["almost-sure", "stationarity", "rate", "noise-floor", "martingale-clt", "averaging"]
    {
        assert_says(case, id, "inconclusive", "too few runs");
    }
    sandbox.expect(1, &["check", "out", "--strict"]);
}

#[test]
fn a_start_that_is_not_forgotten_names_a_horizon_that_is_enough() {
    let sandbox = builtin("hs7", "");
    let case = &checks(&sandbox, 0, &[])[0];
    assert_says(case, "averaging", "inconclusive", "it needs about");
    let message = case[8]["message"].as_str().unwrap();
    let horizon = message.split(' ').rev().nth(1).unwrap();
    assert_says(
        &checks(&sandbox, 0, &["--iterations", horizon, "--runs", "100"])[0],
        "averaging",
        "pass",
        "",
    );
}

#[test]
fn plain_one_over_k_is_called_too_slow() {
    let case = &checks(&builtin("hs42", "solver = { offset = 1 }"), 0, &[])[0];
    for id in ["almost-sure", "rate", "averaging"] {
        assert_says(case, id, "inconclusive", "offset = 176 would work");
    }
}

#[test]
fn checks_say_why_they_cannot_judge() {
    let singular = &checks(&builtin("hs26", ""), 1, &[])[0];
    assert_says(singular, "assumptions", "fail", "second-order");
    assert_says(singular, "rate", "inconclusive", "singular");
    assert_eq!(singular.iter().filter(|check| check["verdict"] == "fail").count(), 1);

    let adaptive = &checks(&builtin("hs42", "solver = { step = 'adaptive' }"), 0, &[])[0];
    assert_says(adaptive, "rate", "inconclusive", "no finite-k prediction");

    let faint = &checks(&builtin("hs42", "noise = { sd = 1e-12 }"), 0, &[])[0];
    assert_says(faint, "martingale-clt", "inconclusive", "rounding");

    let exact = &checks(&builtin("hs48", "noise = { kind = 'exact' }"), 0, &["--runs", "1"])[0];
    assert_says(exact, "almost-sure", "pass", "");
    assert_says(exact, "martingale-clt", "inconclusive", "does not apply");
}

#[test]
fn runs_that_stop_or_settle_elsewhere_count_against_almost_sure() {
    let study = |problem: &str| {
        with_study(&format!("runs = 60\niterations = 5000\n[[problem]]\nname = 'p'\n{problem}"))
    };
    let entropy = study(
        "objective = 'x1*log(x1)'\nconstraints = ['x2']\nstart = [1, 1]\nnoise = { sd = 1.2 }",
    );
    assert_says(&checks(&entropy, 1, &[])[0], "almost-sure", "fail", "domain");

    let wells = study("objective = '(x1^2 - 1)^2'\nconstraints = ['x2']\nstart = [0.01, 1]");
    assert_says(&checks(&wells, 1, &[])[0], "almost-sure", "fail", "another solution");
}

#[test]
fn the_counterexample_breaks_only_the_printed_bound() {
    let study = with_study(include_str!("../../../../../studies/counterexample.toml"));
    let cases = checks(&study, 0, &["--runs", "30", "--iterations", "1000"]);
    assert_says(&cases[0], "multiplier-bound", "pass", "as printed holds");
    assert_says(&cases[1], "multiplier-bound", "pass", "as printed fails");
}

#[test]
fn a_grid_is_compared_on_paired_runs() {
    let sandbox = builtin("hs42", "[grid]\n'noise.sd' = [0.1, 0.2]");
    checks(&sandbox, 0, &[]);
    let comparisons = sandbox.json("out/summary.json")["comparisons"].clone();
    let of_x = &comparisons[0];
    // The same random numbers, doubled, double the error of nearly every run.
    assert!(
        of_x["interval"]
            .as_array()
            .unwrap()
            .iter()
            .all(|end| (end.as_f64().unwrap() - 2.0).abs() < 0.01),
        "{of_x}"
    );
    assert_eq!(sandbox.read("out/comparisons.csv").lines().count(), 5);
}

#[test]
fn junit_holds_every_verdict_and_keeps_names_as_text() {
    let name = r#"<b>a_1 & "50%" \x</b>"#;
    let sandbox =
        builtin("hs42", &format!("name = '{name}'\nsolver = {{ xi = 1, step = 'prescribed' }}"));
    checks(&sandbox, 1, &["--runs", "3"]);
    sandbox.expect(1, &["check", "out", "--junit", "junit.xml"]);
    let text = sandbox.read("junit.xml");
    let document = roxmltree::Document::parse(&text).unwrap();
    let count = |tag: &str| document.descendants().filter(|node| node.has_tag_name(tag)).count();
    let suite = document.descendants().find(|node| node.has_tag_name("testsuite")).unwrap();
    assert_eq!((suite.attribute("name"), count("testcase"), count("skipped")), (Some(name), 12, 9));
    assert!(
        count("failure") > 0 && suite.attribute("failures") == Some(&count("failure").to_string())
    );
}
