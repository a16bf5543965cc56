//! The rival methods, against paths that NumPy worked out.

use std::ops::ControlFlow;
use std::sync::Arc;

use serde_json::Value;
use stochastic_sqp::formula::Formulas;
use stochastic_sqp::{Algorithm, Course, NoiseKind, Plan, Settings, StepRule, Stream, Trial};

fn numbers(list: &Value) -> Vec<f64> {
    serde_json::from_value(list.clone()).unwrap()
}

#[test]
fn every_known_path_is_followed() {
    let cases: Vec<Value> = serde_json::from_str(include_str!("methods.json")).unwrap();
    assert_eq!(cases.len(), 14);
    for case in cases {
        let (kind, given, start) = (
            case["method"].as_str().unwrap().replace('_', "-"),
            &case["parameters"],
            numbers(&case["start"]),
        );
        let (_, mut algorithm) =
            Algorithm::built_in().into_iter().find(|(name, _)| *name == kind).unwrap();
        for (theirs, ours) in [
            ("scale", "step_scale"),
            ("eta", "dual_step"),
            ("rho", "penalty"),
            ("newton", "newton"),
        ] {
            let value = given[theirs].as_f64().or(given[theirs].as_bool().map(f64::from));
            algorithm.parameters.extend(value.map(|value| (ours.into(), value)));
        }
        let mut settings = Settings::default();
        (settings.offset, settings.power) = (case["k0"].as_f64(), case["p"].as_f64().unwrap());
        [settings.lipschitz, settings.gamma, settings.first_step] =
            ["L", "gamma", "alpha"].map(|key| given[key].as_f64());
        settings.merit_parameter = given["tau"].as_f64().unwrap_or(0.1);
        settings.step_rule =
            if given["xi"].is_null() { StepRule::Prescribed } else { StepRule::Adaptive };

        let constraints: Vec<String> = serde_json::from_value(case["constraints"].clone()).unwrap();
        let problem =
            Formulas::new(case["objective"].as_str().unwrap(), &constraints, start.len()).unwrap();
        let (course, plan) =
            (Course::new(Arc::new(problem), &start).unwrap(), Plan::new(1000, &[]).unwrap());
        let mut compared = 0;
        Trial::new(&course, NoiseKind::Exact.into(), &settings, &algorithm, &plan).unwrap().trace(
            Stream::new(1, "", 0),
            |step| {
                for (key, found) in [("x", &step.x), ("y", &step.y)] {
                    let Some(known) = case[key].get(step.k.to_string()) else { continue };
                    let error = found
                        .iter()
                        .zip(numbers(known))
                        .fold(0.0, |most: f64, (a, b)| most.max((a - b).abs()));
                    assert!(
                        error <= case["tolerance"].as_f64().unwrap(),
                        "{key} is off by {error} at {}: {kind} with {given}",
                        step.k
                    );
                    compared += 1;
                }
                ControlFlow::Continue(())
            },
        );
        assert_eq!(compared, 8, "{kind} with {given}");
    }
}
