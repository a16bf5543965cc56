//! What `solve` says it solved, and what it says of a run that found no answer.

use super::{assert_says, solved, with_data};
use crate::support::Sandbox;

fn formula(objective: &str, constraints: &[&str], start: &[f64], noise: &str) -> String {
    format!(
        "iterations = 20000\nnoise.kind = '{noise}'\n[[problem]]\nobjective = '{objective}'\n\
         constraints = {constraints:?}\nstart = {start:?}"
    )
}

#[test]
fn each_lack_of_an_answer_is_named_with_and_without_noise() {
    let both = &["exact", "gaussian"][..];
    type Texts = &'static [&'static str];
    let cases: [(&str, Texts, &[f64], Texts, &str); 7] = [
        ("x1 + x2", &["x1^2 + x2^2 = 2"], &[1.0, 1.0], &["exact"], "maximiser"),
        ("x1^2 - x2^2 + x2^4", &["x3 = 0"], &[1.0, 0.0, 1.0], &["exact"], "saddle"),
        (
            "x1^2 + x2^2 + x3^2",
            &["x1^2 + x2^2 = 1", "x1 + x2 = 3"],
            &[0.5, 0.2, 1.0],
            both,
            "infeasible",
        ),
        ("x1^2 + x2^2", &["x1 + x2 = 1", "x1 + x2 = 2"], &[0.0, 0.0], both, "infeasible"),
        ("x1 + x2^2", &["x3 = 1"], &[0.0, 1.0, 1.0], both, "unbounded"),
        ("-exp(x1)", &["x2 = x1^2"], &[1.0, 1.0], both, "unbounded"),
        ("exp(-x1) + x2^2", &["x2 = 1"], &[1.0, 1.0], both, "unattained"),
    ];
    for (objective, constraints, start, noises, cause) in cases {
        for noise in noises {
            let sandbox = Sandbox::new();
            sandbox.write("s.toml", formula(objective, constraints, start, noise));
            let found = solved(&sandbox);
            assert!(found["converged"] == false && found["cause"] == cause, "{noise}: {found}");
            let text = sandbox.expect(1, &["solve", "s.toml", "--strict"]).stdout;
            assert_says(&text, &["NOT CONVERGED", "not a solution", "violation ="]);
            assert!(!text.contains("95%") && !text.contains("more iterations"), "{text}");
        }
    }
}

#[test]
fn a_minimiser_that_is_flat_or_not_isolated_is_no_fault() {
    for objective in ["x1^4 + x2^2", "(x1^2 + x2^2 - 1)^2", "(x1 - x2)^2"] {
        for noise in ["exact", "gaussian"] {
            let sandbox = Sandbox::new();
            sandbox.write("s.toml", formula(objective, &["x3 = 1"], &[1.0, 0.5, 0.0], noise));
            let found = solved(&sandbox);
            assert!(found["converged"] == true && found["f"].as_f64() < Some(1e-3), "{found}");
            assert!(found["x_interval"][0].is_null(), "{found}");
        }
    }
}

#[test]
fn separable_classes_are_named_and_the_advice_works() {
    for noise in ["minibatch", "exact"] {
        let keys = format!("noise.kind = '{noise}'\nconstraints = ['x3 = x4']");
        let sandbox = with_data(include_str!("separated.csv"), &keys);
        assert_eq!(solved(&sandbox)["cause"], "separable");
        let text = sandbox.expect(0, &["solve", "s.toml"]).stdout;
        assert_says(&text, &["classes are separable", "its norm"]);
    }
    let keys = "constraints = ['x3 = x4', 'x1^2 + x2^2 + x3^2 + x4^2 = 4']";
    assert_eq!(solved(&with_data(include_str!("separated.csv"), keys))["converged"], true);
}

#[test]
fn a_multiplier_of_zero_is_not_refused() {
    let sandbox = Sandbox::new();
    let problem = formula("(x1-1)^2 + (x2-2)^2 + x3^2", &["x3 = 0"], &[0.0, 0.0, 1.0], "exact");
    let names = ["eigena2", "eigenaco", "orthregb", "stregne"];
    let builtins = names.map(|name| format!("\n[[problem]]\nbuiltin = '{name}'"));
    for precondition in [true, false] {
        sandbox.write("s.toml", format!("precondition = {precondition}\n{problem}"));
        let found = solved(&sandbox);
        for (j, truth) in [1.0, 2.0, 0.0].into_iter().enumerate() {
            assert!((found["x"][j].as_f64().unwrap() - truth).abs() < 1e-9, "{found}");
        }
    }
    sandbox.write("s.toml", problem + &builtins.concat());
    sandbox.expect(0, &["solve", "s.toml", "--strict", "--iterations", "4000"]);
}

#[test]
fn the_noise_the_sphere_and_the_meaning_of_the_intervals_are_stated() {
    let sandbox = Sandbox::new();
    let objective = "1e-4 * (4*x1^2 + 9*x2^2 + 16*x3^2 + 4*x1*x2 + 6*x2*x3)";
    let study = format!("[[problem]]\nobjective = '{objective}'\nconstraints = ['x1+x2+x3 = 1']");
    sandbox.write("s.toml", study + "\nstart = [0.3, 0.3, 0.3]");
    let text = |sandbox: &Sandbox| sandbox.expect(0, &["solve", "s.toml"]).stdout;
    assert_says(&text(&sandbox), &["x1+x2+x3 = 1", "sd = 0.1 is added", "converged: f ="]);

    let keys = "loss = 'squared'\na = [[0, 1, 1, 1, 0]]\nb = [0]";
    assert_says(&text(&with_data(include_str!("effects.csv"), keys)), &["‖x‖ = 1 is imposed"]);
    let keys = "loss = 'squared'\nplanes = 1";
    assert_says(&text(&with_data(include_str!("effects.csv"), keys)), &["planes are random"]);
    let keys = "loss = 'squared'\nconstraints = ['x3 = x4']";
    let said = text(&with_data(include_str!("null.csv"), keys));
    assert_says(&said, &["minibatches of 16", "not the sampling of the rows"]);
}

#[test]
fn coverage_fails_when_the_runs_diverge() {
    let sandbox = Sandbox::new();
    let solver = "runs = 30\nsolver = { alpha = 1, power = 0, xi = 0.5 }\n";
    let problem = formula("100 * (x1^2 + x2^2)", &["x1 + x2 = 1"], &[2.0, 0.0], "gaussian");
    sandbox.write("s.toml", format!("figures.formats = ['svg']\n{solver}{problem}"));
    let text = sandbox.expect(1, &["coverage", "s.toml", "--iterations", "2000"]).stdout;
    assert_says(&text, &["30 of 30 runs stopped", "diverged"]);
    assert_says(&sandbox.expect(0, &["solve", "s.toml"]).stdout, &["diverged", "its own steps"]);
}
