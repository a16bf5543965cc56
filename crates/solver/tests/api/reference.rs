use std::sync::Arc;

use serde_json::Value;
use stochastic_sqp::Instance;
use stochastic_sqp::formula::BUILTINS;

use super::{builtin, experiment, instance};

#[test]
fn the_builtins_have_the_solutions_that_scipy_found() {
    let answers: Value = serde_json::from_str(include_str!("analytic.json")).unwrap();
    let answers = answers.as_object().unwrap();
    assert_eq!(answers.len(), 13);
    for (name, answer) in answers {
        let experiment = experiment(&builtin(name), 0.1, 100_000, |_| {});
        let reference = &experiment.theory().reference;
        // A quartic minimum is found only to about the cube root of the residual's rounding.
        let tolerance = if name == "hs26" { 1e-5 } else { 1e-7 };
        let found =
            reference.x.iter().chain(&reference.y).chain([&reference.f, &reference.lambda_min]);
        let expected = ["x", "y"].iter().flat_map(|&key| answer[key].as_array().unwrap());
        for (found, expected) in found.zip(expected.chain([&answer["f"], &answer["lambda_min"]])) {
            assert!(
                (found - expected.as_f64().unwrap()).abs() < tolerance,
                "{name}: {reference:?}"
            );
        }
        assert!(reference.residual <= 1e-10, "{name}");
        assert_eq!(reference.second_order, name != "hs26", "{name}");
    }
}

#[test]
fn the_suite_has_the_solutions_that_scipy_found() {
    let answers: Value = serde_json::from_str(include_str!("cutest.json")).unwrap();
    assert_eq!((BUILTINS.len(), answers.as_object().unwrap().len()), (73, 73));
    for builtin in BUILTINS {
        let answer = &answers[builtin.name];
        assert_eq!(builtin.is_regular, answer["kind"] == "regular");
        if builtin.is_regular {
            let x: Vec<f64> = serde_json::from_value(answer["x"].clone()).unwrap();
            let instance = Instance::new(Arc::new(builtin.problem()), &x).unwrap();
            let (found, f) = (instance.reference(), answer["f"].as_f64().unwrap());
            assert!(
                (found.f - f).abs() < 1e-7 * (1.0 + f.abs()) && found.second_order,
                "{}",
                builtin.name
            );
            assert!(found.x.iter().zip(x).all(|(a, b)| (a - b).abs() < 1e-6), "{}", builtin.name);
        }
    }
}

/// Problems of Hock and Schittkowski and of Boggs and Tolle, with their published optimal values.
#[test]
fn other_published_problems_reach_their_optimal_values() {
    let root = std::f64::consts::FRAC_1_SQRT_2;
    let angle = |share: f64| share.sqrt().asin();
    type Published<'a> = (&'a str, &'a str, &'a [&'a str], &'a [f64], f64);
    #[rustfmt::skip]
    let problems: &[Published] = &[
        ("hs8", "-1", &["x1^2+x2^2-25", "x1*x2-9"], &[2.0, 1.0], -1.0),
        ("hs9", "sin(pi*x1/12)*cos(pi*x2/16)", &["4*x1-3*x2"], &[0.0, 0.0], -0.5),
        ("hs46", "(x1-x2)^2+(x3-1)^2+(x4-1)^4+(x5-1)^6", &["x1^2*x4+sin(x4-x5)-1", "x2+x3^4*x4^2-2"], &[root, 1.75, 0.5, 2.0, 2.0], 0.0),
        ("hs49", "(x1-x2)^2+(x3-1)^2+(x4-1)^4+(x5-1)^6", &["x1+x2+x3+4*x4-7", "x3+5*x5-6"], &[10.0, 7.0, 2.0, -3.0, 0.8], 0.0),
        ("hs50", "(x1-x2)^2+(x2-x3)^2+(x3-x4)^4+(x4-x5)^2", &["x1+2*x2+3*x3-6", "x2+2*x3+3*x4-6", "x3+2*x4+3*x5-6"], &[35.0, -31.0, 11.0, 5.0, -5.0], 0.0),
        ("hs52", "(4*x1-x2)^2+(x2+x3-2)^2+(x4-1)^2+(x5-1)^2", &["x1+3*x2", "x3+x4-2*x5", "x2-x5"], &[2.0; 5], 1859.0 / 349.0),
        ("hs56", "-x1*x2*x3", &["x1-4.2*sin(x4)^2", "x2-4.2*sin(x5)^2", "x3-4.2*sin(x6)^2", "x1+2*x2+2*x3-7.2*sin(x7)^2"],
            &[1.0, 1.0, 1.0, angle(1.0 / 4.2), angle(1.0 / 4.2), angle(1.0 / 4.2), angle(5.0 / 7.2)], -3.456),
        ("hs61", "4*x1^2+2*x2^2+2*x3^2-33*x1+16*x2-24*x3", &["3*x1-2*x2^2-7", "4*x1-x3^2-11"], &[1.0, -1.0, 1.0], -143.646_142_2),
        ("hs77", "(x1-1)^2+(x1-x2)^2+(x3-1)^2+(x4-1)^4+(x5-1)^6", &["x1^2*x4+sin(x4-x5)-2*sqrt(2)", "x2+x3^4*x4^2-8-sqrt(2)"], &[2.0; 5], 0.241_505_13),
        ("bt1", "100*x1^2+100*x2^2-x1-100", &["x1^2+x2^2-1"], &[0.08, 0.06], -1.0),
        ("bt2", "(x1-1)^2+(x1-x2)^2+(x2-x3)^4", &["x1*(1+x2^2)+x3^4-4-3*sqrt(2)"], &[10.0; 3], 0.032_568_2),
        ("rosenbrock", "100*(x2-x1^2)^2+(1-x1)^2+x3^2", &["x3-x1+1"], &[-1.2, 1.0, 0.0], 0.0),
    ];
    for (name, objective, constraints, start, optimum) in problems {
        let instance = instance(objective, constraints, start)
            .unwrap_or_else(|error| panic!("{name}: {error}"));
        let experiment = experiment(&instance, 0.1, 10_000, |_| {});
        let reference = &experiment.theory().reference;
        assert!((reference.f - optimum).abs() < 1e-6, "{name}: {reference:?}");
        assert_eq!(
            reference.second_order,
            !["hs46", "hs49"].contains(name),
            "{name}: {reference:?}"
        );
    }
}

#[test]
fn a_start_on_a_maximiser_still_leads_to_a_minimiser() {
    let instance = instance("x1", &["x1^2 + x2^2 - 1"], &[1.0, 0.0]).unwrap();
    assert!((instance.reference().x[0] + 1.0).abs() < 1e-12);
}

#[test]
fn a_problem_without_a_kkt_point_is_refused_with_the_cause() {
    let problems: [(&str, &[&str], &str); 10] = [
        ("x1", &["x1^2 + x2^2 + 1"], "infeasible"),
        ("x1 + x2", &["x1^2 + x2^2 - 1", "x1 - 3"], "infeasible"),
        ("x1", &["x2 - 1"], "unbounded"),
        ("-x1^2", &["x2 - x1"], "unbounded"),
        ("exp(-x1)", &["x2"], "at infinity"),
        ("3 + exp(-x1) + x2^2", &[], "at infinity"),
        ("x1^2", &["x1 + x2 - 1", "2*x1 + 2*x2 - 2"], "redundant"),
        ("x1 + x2^2", &["x1^2"], "multipliers do not exist"),
        ("abs(x1) + x2^2", &["x2 - 1"], "kink"),
        ("log(-x1)", &["x2"], "domain"),
    ];
    for (objective, constraints, cause) in problems {
        let message =
            instance(objective, constraints, &[0.5, 2.0]).err().map(|error| error.to_string());
        assert!(
            message.as_ref().is_some_and(|message| message.contains(cause)),
            "{objective}: {message:?}"
        );
    }
}

#[test]
fn a_small_curvature_is_told_from_none_in_any_units() {
    let is_strict = |objective: &str| {
        instance(objective, &["x3 = 1"], &[0.5, 2.0, 0.0]).unwrap().reference().second_order
    };
    assert!(is_strict("1e-5 * (x1 - 1)^2 + 1e5 * (x2 - 1)^2 + x3"));
    assert!(!is_strict("1e5 * (x1 + x2 - 1)^2 + x3"));
    assert!(!is_strict("1e5 * (1e-3 * x1 + x2 - 1)^2 + x3"));
    assert!(!is_strict("(x1 - 1)^4 + 1e5 * (x2 - 1)^2 + x3"));
}
