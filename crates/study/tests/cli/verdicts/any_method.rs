//! `limit`, the orders and efficiencies, and the power that a pass needs.

use std::fmt::Write;

use rand::{RngExt, SeedableRng};
use serde_json::Value;

use super::untuned::case;
use super::{assert_says, builtin, checks, find};
use crate::commands::stored::with_study;

/// The checks on 200 traces of an SQP method for min (x₁ − 1)² + (x₂ − 2)² subject to x₁ + x₂ = 1,
/// which adds `bias` to g₁ and writes down `report(y)`. Nothing is declared of it or of its noise.
fn traced(status: i32, bias: f64, report: fn(f64) -> f64) -> Vec<Value> {
    let sandbox = with_study(
        "solver.kind = 'external'\nnoise.kind = 'unknown'\n[[problem]]\n\
         objective = '(x1 - 1)^2 + (x2 - 2)^2'\nconstraints = ['x1 + x2 = 1']\nstart = [0, 1]",
    );
    let mut random = rand_chacha::ChaCha8Rng::seed_from_u64(1);
    let mut noise = || 0.03 * random.sample::<f64, _>(rand_distr::StandardNormal);
    let files: Vec<String> = (0..200).map(|run| format!("{run}.csv")).collect();
    for file in &files {
        let mut text = String::from("k,x1,x2,y1\n");
        let mut x = [0.0, 1.0];
        for k in 1..=400 {
            let g = [2.0 * (x[0] - 1.0) + noise() + bias, 2.0 * (x[1] - 2.0) + noise()];
            let y = (x[0] + x[1] - 1.0 - g[0] - g[1]) / 2.0;
            writeln!(text, "{k},{},{},{}", x[0], x[1], report(y)).unwrap();
            x = [0, 1].map(|j| x[j] - 2.0 / (9.0 + f64::from(k)) * (g[j] + y));
        }
        sandbox.write(file, text);
    }
    let mut arguments = vec!["import", "study.toml", "--out", "out", "--no-figures"];
    arguments.extend(files.iter().map(String::as_str));
    sandbox.expect(status, &arguments);
    sandbox.json("out/summary.json")["cases"][0]["checks"].as_array().unwrap().clone()
}

#[test]
fn limit_passes_sound_traces_and_names_what_is_off_in_others() {
    assert_says(&traced(0, 0.0, |y| y), "limit", "pass", "centred on the solution");
    assert_says(&traced(1, 0.0, |y| y + 0.006), "limit", "fail", "solution: y1 is off by 0.00");
    assert_says(&traced(1, 0.0, |y| 1.02 * y), "limit", "fail", "solution: y1 is off by 0.0");
    assert_says(&traced(1, 0.02, |y| y), "limit", "fail", "x1 is off by -0.00");
}

#[test]
fn a_multiplier_that_is_far_off_fails_at_few_runs_and_with_no_noise() {
    let found = &checks(&case("biased-multiplier", ""), 1, &[])[0];
    assert_says(found, "limit", "fail", "y1 is off by -0.5");
    assert_says(found, "averaging", "fail", "does not fall");
    assert_says(found, "almost-sure", "pass", "");

    let exact = case("biased-multiplier", "noise.kind = 'exact'");
    assert_says(&checks(&exact, 1, &["--runs", "1"])[0], "limit", "fail", "y1 is off by -0.5");
}

#[test]
fn limit_fails_a_small_bias_in_any_method() {
    for solver in [
        "kind = 'sqp'",
        "kind = 'projected'",
        "kind = 'descent-ascent', alpha = 0.05, offset = 200",
    ] {
        let sandbox = builtin("hs42", &format!("solver = {{ {solver} }}\nnoise.bias = 0.01"));
        let options = ["--local", "--runs", "200", "--iterations", "4000"];
        assert_says(&checks(&sandbox, 1, &options)[0], "limit", "fail", "settle away");
    }
}

/// Each keeps most of an offset in a coordinate whose scatter shrinks, as a wrong limit does.
#[test]
fn limit_never_fails_a_method_that_is_only_slow() {
    for (objective, start, solver) in [
        // A flat mode, on which the multiplier depends quadratically.
        ("1e-4 * x1^2 + x2^2 + (1 + x1^2) * x3", "[1, 0, 0]", "alpha = 0.1, offset = 20"),
        // A curved valley.
        ("1e-3 * (x1 - 1)^2 + (x2 - x1^2)^2 + x3", "[0, 0, 0]", "alpha = 0.1, offset = 20"),
        // A slope that flattens, so the runs gather while they crawl.
        ("x1^4 + 1e-3 * x1^2 + x2^2 + x3", "[1, 0, 0]", "alpha = 0.05, offset = 20"),
        // A slow approach to the constraint, with a fast one along it.
        ("200 * (x1 - x3)^2 + 200 * x2^2 + x3", "[1, 0, 1]", "alpha = 0.001, offset = 10"),
    ] {
        let study = format!(
            "runs = 200\niterations = 2000\n[[problem]]\nobjective = '{objective}'\nconstraints = ['x3']\n\
             start = {start}\nsolver = {{ kind = 'rank-deficient', {solver} }}\nnoise.sd = 0.01\n\
             expect_fail = ['limit']"
        );
        assert_says(&checks(&with_study(&study), 1, &[])[0], "limit", "inconclusive", "is off by");
    }
}

/// Its own step is from f's curvature alone, which on `maratos` is next to none.
#[test]
fn local_steps_of_projected_allow_for_curved_constraints() {
    let options = ["--local", "--strict", "--runs", "200", "--iterations", "4000"];
    let found = &checks(&builtin("maratos", "solver.kind = 'projected'"), 0, &options)[0];
    assert_says(found, "limit", "pass", "");
}

/// Its k₀ is 4,514, so the noise is still building up.
#[test]
fn another_method_is_not_failed_before_its_steps_have_fallen() {
    let options = ["--local", "--runs", "100", "--iterations", "4000"];
    let found = &checks(&builtin("hs27", "solver.kind = 'projected'"), 0, &options)[0];
    assert_says(found, "almost-sure", "inconclusive", "hardly begun to fall");
}

/// With H = I their steps are under 0.01, and the start would outlast the horizon.
#[test]
fn local_runs_reach_a_stiff_vertex_at_once() {
    for name in ["hs20", "ncvxbqp1"] {
        let options = ["--local", "--strict", "--runs", "200", "--iterations", "4000"];
        assert_says(&checks(&builtin(name, ""), 0, &options)[0], "averaging", "pass", "");
    }
}

/// x falls to 10⁻¹², where the step's own rounding is more than the merit function's.
#[test]
fn a_solution_at_the_origin_does_not_break_the_merit_inequality() {
    let found =
        &checks(&builtin("bqp1var", ""), 0, &["--local", "--runs", "16", "--iterations", "100000"])
            [0];
    assert_says(found, "sufficient-decrease", "pass", "");
}

/// Its k₀ is 100,000, so the noise is still building up at either horizon.
#[test]
fn the_advised_horizon_does_not_depend_on_the_one_that_was_tried() {
    let [short, long] = ["1000", "30000"].map(|iterations| {
        let options = ["--local", "--runs", "16", "--iterations", iterations];
        let found = &checks(&builtin("hs3", ""), 0, &options)[0];
        find(found, "rate")["advice"]["iterations"].as_f64().unwrap()
    });
    assert!((0.4..=2.5).contains(&(short / long)), "{short} and {long}");
}

/// On `bt7` the steps are too long at first, and the runs cycle. On `hs35` they crawl, on another
/// working set than the solution's, so that their multipliers are far off.
#[test]
fn limit_waits_for_runs_that_have_not_settled() {
    for (name, solver, options) in [
        ("bt7", "kind = 'projected', step_scale = 16", &["--iterations", "4000", "--local"][..]),
        ("hs35", "kind = 'adam'", &["--iterations", "2000"]),
    ] {
        let sandbox = builtin(name, &format!("solver = {{ {solver} }}\nexpect_fail = ['limit']"));
        assert_ne!(find(&checks(&sandbox, 1, options)[0], "limit")["verdict"], "fail", "{name}");
    }
}

#[test]
fn steps_on_fresh_gradients_settle_off_a_bound() {
    let sandbox = with_study(
        "runs = 200\niterations = 4000\nlocal = true\n[[problem]]\nobjective = 'x1'\nconstraints = []\n\
         lower = 0\nstart = [1]\nnoise.sd = 1\nsolver = { kind = 'averaged', average_power = 0.0 }",
    );
    let found = &checks(&sandbox, 1, &[])[0];
    // It settles where E min(g, x) = 0, at 0.1005.
    assert_says(found, "limit", "fail", "x1 is off by 0.1");
    assert_says(found, "active-set", "fail", "wrong working set");
}

#[test]
fn a_narrow_margin_names_a_horizon_that_works() {
    let sandbox = with_study(
        "runs = 100\niterations = 500\nlocal = true\n[[problem]]\nvariables = ['a', 'b']\n\
         objective = '(a + 0.05)^2 + (b - 1)^2'\nconstraints = ['a + b <= 3']\nlower = { a = 0 }\nstart = 1",
    );
    let early = &checks(&sandbox, 0, &[])[0];
    assert_says(early, "active-set", "inconclusive", "the multiplier of the lower bound of a");
    let horizon = find(early, "active-set")["advice"]["iterations"].to_string();
    let later = &checks(&sandbox, 0, &["--iterations", &horizon])[0];
    assert_says(later, "active-set", "pass", "hold the active set");
    assert_says(later, "limit", "pass", "");

    let case = &sandbox.json("out/summary.json")["cases"][0];
    assert_eq!(case["names"], serde_json::json!(["a", "b"]));
    assert_eq!(case["reference"]["active"], serde_json::json!([]));
    assert!((case["reference"]["z"][0].as_f64().unwrap() + 0.1).abs() < 1e-8);
}

fn holds(estimate: &Value, truth: f64) -> bool {
    let [low, high] = ["low", "high"].map(|end| estimate[end].as_f64().unwrap());
    // A 95% interval, stretched to about four standard errors.
    (1.5 * low - 0.5 * high..1.5 * high - 0.5 * low).contains(&truth) && high - low < 0.6
}

#[test]
fn orders_and_efficiencies_are_the_known_ones() {
    let sandbox = with_study(
        "runs = 400\niterations = 20_000\nlocal = true\n[[problem]]\nbuiltin = 'hs42'\n\
         [grid]\nsolver.power = [1, 0.7]",
    );
    checks(&sandbox, 0, &[]);
    let cases = &sandbox.json("out/summary.json")["cases"];
    for (case, power) in [(0, 1.0), (1, 0.7)] {
        let found = &cases[case]["performance"];
        assert!(holds(&found["x_order"], -power) && holds(&found["y_order"], -0.5), "{found:#}");
        assert!(holds(&found["y_efficiency"], 1.0), "{found:#}");
    }
    // Averaging attains the least variance only if the steps fall more slowly than 1/k.
    assert!(holds(&cases[1]["performance"]["x_efficiency"], 1.0));
}

#[test]
fn a_pass_rules_out_gross_errors_and_its_advice_gets_there() {
    let sandbox = builtin("hs42", "");
    let weak = &checks(&sandbox, 0, &["--runs", "10"])[0];
    assert_says(weak, "x-tail", "inconclusive", "too few runs to rule out a gross error");
    let runs = weak.iter().filter_map(|check| check["advice"]["runs"].as_u64()).max().unwrap();

    let strong = &checks(&sandbox, 0, &["--strict", "--runs", &runs.to_string()])[0];
    for check in strong.iter().filter(|check| check["verdict"] == "pass") {
        let end =
            |of: &str, side: usize, open: f64| check["evidence"][of][side].as_f64().unwrap_or(open);
        let is_inside = end("interval", 0, f64::MIN) >= end("tolerance", 0, f64::MIN)
            && end("interval", 1, f64::MAX) <= end("tolerance", 1, f64::MAX);
        assert_eq!(check["confirmed"], is_inside, "{check:#}");
    }
    assert!(find(strong, "noise-floor")["evidence"]["interval"][1].as_f64().unwrap() < 2.0);
    assert_eq!(find(strong, "stationarity")["confirmed"], true);
}

#[test]
fn pairs_that_agree_by_chance_do_not_fail_independence() {
    let found = &checks(&case("few-runs", ""), 0, &["--runs", "10"])[0];
    assert_says(found, "independence", "inconclusive", "too few runs");
}

#[test]
fn junit_shows_a_refusal_as_an_error() {
    let sandbox = builtin("hs42", "solver.xi = 1\n[[problem]]\nbuiltin = 'hs61'");
    checks(&sandbox, 2, &["--keep-going", "--iterations", "500"]);
    sandbox.expect(2, &["check", "out", "--junit", "junit.xml"]);
    let text = sandbox.read("junit.xml");
    let document = roxmltree::Document::parse(&text).unwrap();
    let first = |tag: &str| document.descendants().find(|node| node.has_tag_name(tag)).unwrap();
    assert!(first("error").text().unwrap().contains("singular at the start"));
    assert_eq!(first("error").ancestors().nth(2).unwrap().attribute("errors"), Some("1"));
    assert!(first("failure").text().unwrap().contains("tolerance ≤ 0"));
}
