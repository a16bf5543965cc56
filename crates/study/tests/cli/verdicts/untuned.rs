//! Verdicts and diagnoses on problems that are hard on a check in one way or another.

use serde_json::Value;

use super::{assert_says, builtin, checks, find};
use crate::commands::stored::{numbers, refused, run, run_arguments, table, with_study};
use crate::support::Sandbox;

pub fn case(name: &str, more: &str) -> Sandbox {
    let folder = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/cli/verdicts/cases");
    with_study(&format!(
        "runs = 40\n{}{more}",
        std::fs::read_to_string(format!("{folder}/{name}.toml")).unwrap()
    ))
}

fn message<'a>(checks: &'a [Value], id: &str) -> &'a str {
    find(checks, id)["message"].as_str().unwrap()
}

fn verdicts(checks: &[Value]) -> Vec<&str> {
    checks.iter().map(|check| check["verdict"].as_str().unwrap()).collect()
}

/// The `key = value` that a message advises.
fn advice(message: &str, key: &str) -> String {
    let value =
        message.split(&format!("{key} = ")).last().unwrap().split([' ', ',', ';']).next().unwrap();
    format!("{key} = {value}")
}

#[test]
fn runs_that_part_ways_fail_with_each_limit_and_its_share() {
    for (sandbox, gap) in [(case("two-wells", ""), 2.0), (builtin("eigenb2", ""), 12f64.sqrt())] {
        let found = &checks(&sandbox, 1, &["--iterations", "20000", "--runs", "40"])[0];
        assert_says(found, "almost-sure", "fail", "from the reference, such as run");
        assert_eq!(verdicts(found).iter().filter(|&&verdict| verdict == "fail").count(), 1);

        let summary = sandbox.json("out/summary.json");
        let (limits, reference) =
            (summary["cases"][0]["limits"].as_array().unwrap(), &summary["cases"][0]["reference"]);
        let other = limits.iter().find(|limit| limit["distance"] != 0.0).unwrap();
        let errors = numbers(&table(&sandbox, "out/runs.parquet"), "x_error");
        let last: Vec<f64> =
            errors.chunks(errors.len() / 40).map(|run| run[run.len() - 1]).collect();
        assert!(limits.len() == 2 && (other["distance"].as_f64().unwrap() - gap).abs() < 1e-6);
        assert_eq!(other["runs"], last.iter().filter(|&&error| error > 1.0).count());
        assert!(
            last[other["run"].as_u64().unwrap() as usize] > 1.0
                && reference["second_order"] == true
        );
        assert!(summary["cases"][0]["notes"].to_string().contains("saddle"));
        checks(&sandbox, 0, &["--local", "--strict", "--iterations", "20000", "--runs", "150"]);
    }
}

#[test]
fn runs_on_their_way_are_not_blamed() {
    for sandbox in [case("slow-start", ""), builtin("lukvle9", "")] {
        let found = &checks(&sandbox, 0, &["--iterations", "100000", "--runs", "30"])[0];
        assert_says(found, "stationarity", "inconclusive", "still on its way");
    }
    // The same problem from nearer by, so that the horizon is cheap to try.
    let sandbox = case("slow-start", "");
    sandbox.write("study.toml", sandbox.read("study.toml").replace("[10, 10, 10]", "[3, 3, 3]"));
    let found = &checks(&sandbox, 0, &["--iterations", "1000"])[0];
    assert_says(found, "stationarity", "inconclusive", "it needs about");
    let horizon = message(found, "stationarity").split(' ').rev().nth(1).unwrap();
    assert_says(
        &checks(&sandbox, 0, &["--iterations", horizon, "--runs", "30"])[0],
        "stationarity",
        "pass",
        "",
    );
}

#[test]
fn a_multiplier_that_curves_leaves_averaging_open() {
    for objective in ["(1 + x1^2) * x2", "(1 + 3 * x1 * x3) * x2"] {
        let study = format!(
            "runs = 40\n[[problem]]\nobjective = '0.005 * (x1^2 + x3^2) + {objective}'\nconstraints = ['x2']\nstart = [0.1, 0, 0]"
        );
        assert_says(
            &checks(&with_study(&study), 0, &[])[0],
            "averaging",
            "inconclusive",
            "second-order",
        );
    }
    assert_says(
        &checks(&case("curved-multiplier", ""), 0, &[])[0],
        "averaging",
        "inconclusive",
        "second-order",
    );
}

#[test]
fn the_default_tau_is_valid_and_a_given_one_is_judged() {
    let tau = |sandbox: &Sandbox| {
        sandbox.json("out/summary.json")["cases"][0]["constants"]["tau"].as_f64().unwrap()
    };
    for name in ["bt1", "bt7", "dixchlng", "byrdsphr", "hs42"] {
        let sandbox = builtin(name, "");
        assert_says(&checks(&sandbox, 0, &[])[0], "assumptions", "pass", "");
        assert_eq!(tau(&sandbox) == 0.1, ["byrdsphr", "hs42"].contains(&name), "{name}");
    }
    checks(&case("large-multiplier", ""), 0, &["--strict", "--runs", "100"]);
    let given =
        &checks(&case("large-multiplier", "solver.tau = 0.1"), 1, &["--iterations", "20000"])[0];
    let advised = case(
        "large-multiplier",
        &format!("solver.{}", advice(message(given, "assumptions"), "tau")),
    );
    checks(&advised, 0, &["--strict", "--runs", "100"]);
}

#[test]
fn advised_values_work_when_pasted() {
    let h = "solver.hessian = [[0.3333, 0, 0, 0], [0, 0.3333, 0, 0], [0, 0, 0.3333, 0], [0, 0, 0, 0.3333]]\n";
    for (others, mistake, id, key, status) in [
        ("", "xi = 1", "assumptions", "xi", 1),
        (h, "xi = 0.3", "assumptions", "xi", 1),
        ("", "offset = 1", "rate", "offset", 0),
        ("", "alpha = 0.2", "sufficient-decrease", "alpha", 1),
        ("noise.sd = 1\n", "tau = 0.35", "assumptions", "tau", 1),
    ] {
        let found = &checks(&builtin("hs42", &format!("{others}solver.{mistake}")), status, &[])[0];
        let advised =
            builtin("hs42", &format!("{others}solver.{}", advice(message(found, id), key)));
        assert_says(&checks(&advised, 0, &[])[0], id, "pass", "");
    }
}

#[test]
fn adaptive_steps_stay_under_one_and_say_where_tau_and_xi_settle() {
    for (sandbox, name) in [
        (case("adaptive-overshoot", ""), "problem-1"),
        (builtin("hs9", "solver.step = 'adaptive'"), "hs9"),
    ] {
        let found = &checks(&sandbox, 0, &["--iterations", "20000"])[0];
        assert_says(found, "sufficient-decrease", "pass", "");
        assert_says(found, "assumptions", "pass", "τ_k settles at");
        sandbox.expect(0, &["replay", "out", "--case", name, "--run", "0", "--out", "trace.csv"]);
        let trace = sandbox.read("trace.csv");
        assert!(
            trace
                .lines()
                .skip(1)
                .all(|row| row.split(',').nth(1).unwrap().parse::<f64>().unwrap() <= 1.0)
        );
    }
}

#[test]
fn the_units_of_a_constraint_change_no_local_verdict() {
    assert!(
        !message(&checks(&case("tiny-constraint", ""), 0, &["--iterations", "2000"])[0], "rate")
            .contains("no noise")
    );
    for [a, b] in [
        [1.0, 1.0],
        [1e-7, 1.0],
        [1e7, 1.0],
        [1.0, 1e-7],
        [1.0, 1e7],
        [1e-7, 1e7],
        [1e7, 1e7],
        [1e-7, 1e-7],
    ] {
        let constraints = format!("['{a:e} * (x1 - 2)', '{b:e} * (x2^2 + x3^2 - 2)']");
        let study = format!(
            "runs = 150\niterations = 5000\n[[problem]]\nobjective = '(x1 - 1)^2 + (x2 - 2)^2 + (x3 - 3)^2'\nconstraints = {constraints}\nstart = [1, 1, 1]"
        );
        let sandbox = with_study(&study);
        assert_eq!(verdicts(&checks(&sandbox, 0, &["--local"])[0]), ["pass"; 12], "{constraints}");
        let y = sandbox.json("out/summary.json")["cases"][0]["reference"]["y"][0].as_f64().unwrap();
        assert!(
            (a * y + 2.0).abs() < 1e-8
                && sandbox.read("out/report.html").contains("This is a local study")
        );
    }
}

#[test]
fn a_refusal_names_only_what_the_evidence_shows() {
    let sandbox =
        with_study("runs = 2\niterations = 100\n[[problem]]\ndata = 'unscaled.csv'\nplanes = 2\n");
    sandbox.write("unscaled.csv", include_str!("cases/unscaled.csv"));
    refused(&sandbox, &run_arguments("out", &[]), &["badly scaled", "precondition = true"]);
    sandbox.write("study.toml", sandbox.read("study.toml") + "precondition = true");
    run(&sandbox, "out", &[]);
    for name in ["lukvle17", "lukvle18", "mss1", "bt8"] {
        refused(&builtin(name, ""), &run_arguments("out", &[]), &["the Jacobian loses rank"]);
    }
    let sandbox = case("singular-start", "");
    refused(&sandbox, &run_arguments("out", &[]), &["singular at the start", "local = true"]);
    assert!(!sandbox.path("out").exists());
    checks(&sandbox, 0, &["--local", "--strict", "--iterations", "5000", "--runs", "150"]);
}

#[test]
fn redundant_constraints_need_the_method_for_them() {
    refused(
        &case("redundant", ""),
        &run_arguments("out", &[]),
        &["constraint 3", "kind = \"rank-deficient\""],
    );
    let sandbox = case("redundant", "solver = { kind = \"rank-deficient\" }");
    let found = &checks(&sandbox, 0, &["--strict", "--iterations", "20000"])[0];
    assert_says(found, "averaging", "pass", "");
    assert_says(found, "rate", "not-applicable", "only for Algorithm 1");
    // Of all y with Jᵀy = −∇f = (1, −1, 0), this is the shortest.
    let reference = &sandbox.json("out/summary.json")["cases"][0]["reference"];
    let found = ["x", "y"]
        .into_iter()
        .flat_map(|key| reference[key].as_array().unwrap())
        .map(|entry| entry.as_f64().unwrap());
    assert!(
        found
            .zip([0.5, 0.5, 0.5, 1.0 / 3.0, -2.0 / 3.0, -1.0 / 3.0])
            .all(|(a, b)| (a - b).abs() < 1e-10),
        "{reference}"
    );
    sandbox.write("study.toml", sandbox.read("study.toml").replace("2 * x2 = 1", "2 * x2 = 3"));
    refused(&sandbox, &run_arguments("other", &[]), &["constraint 3 contradicts"]);
}

#[test]
fn another_method_is_judged_by_its_own_trend() {
    let of = |solver: &str, status| {
        checks(&builtin("hs42", &format!("solver = {{ {solver} }}")), status, &[]).remove(0)
    };
    for kind in ["projected", "descent-ascent"] {
        assert_says(
            &of(&format!("kind = '{kind}', alpha = 0.05, offset = 200"), 0),
            "almost-sure",
            "pass",
            "",
        );
        assert_says(
            &of(&format!("kind = '{kind}', alpha = 0.05, power = 0"), 1),
            "almost-sure",
            "fail",
            "",
        );
        assert_says(
            &of(&format!("kind = '{kind}', alpha = 1e-6"), 0),
            "almost-sure",
            "inconclusive",
            "",
        );
    }
    // τ‖y*‖∞ > 1, so the penalty's minimiser is not x*.
    assert_says(&of("kind = 'subgradient', tau = 1", 1), "almost-sure", "fail", "");
}

#[test]
fn keep_going_runs_the_rest_of_a_suite() {
    let sandbox = with_study("runs = 1\niterations = 10\n[[problem]]\nsuite = 'cutest-regular'");
    refused(&sandbox, &run_arguments("out", &[]), &["hs61", "--keep-going"]);
    let reply = sandbox.expect(2, &run_arguments("out", &["--keep-going"]));
    let summary = sandbox.json("out/summary.json");
    assert_eq!(
        (&summary["refused"][0]["name"], &summary["refused"][1]["name"]),
        (&"hs61".into(), &"s316m322".into())
    );
    assert!(summary["cases"].as_array().unwrap().len() == 53 && reply.stdout.lines().count() < 60);
}
