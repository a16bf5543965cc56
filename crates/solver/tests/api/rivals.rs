//! Every built-in method: in lanes, near the solution, and with inequalities.

use std::ops::ControlFlow;
use std::sync::Arc;

use stochastic_sqp::formula::{Builtin, Formulas};
use stochastic_sqp::{
    Algorithm, Experiment, Metric, NoiseKind, Plan, Problem, Settings, Status, StepRule, Stream,
    Testbed, Trial,
};

use crate::{builtin, experiment, instance};

const NOISE: NoiseKind = NoiseKind::Gaussian { sd: 0.1 };

fn method(kind: &str) -> Algorithm {
    Algorithm::built_in().into_iter().find(|(name, _)| *name == kind).unwrap().1
}

fn for_formulas() -> impl Iterator<Item = (&'static str, Algorithm)> {
    Algorithm::built_in().into_iter().filter(|(kind, _)| *kind != "svr")
}

fn streams(count: u64) -> Vec<Stream> {
    (0..count).map(|run| Stream::new(1, "rivals", run)).collect()
}

fn path(trial: &Trial) -> Vec<Vec<f64>> {
    let mut path = Vec::new();
    trial.trace(Stream::new(1, "rivals", 0), |step| {
        path.push([&step.x[..], &step.y].concat());
        ControlFlow::Continue(())
    });
    path
}

#[test]
fn a_run_has_its_own_bits_in_any_batch_and_follows_the_general_algebra() {
    let plan = Plan::new(150, &[]).unwrap();
    for name in ["hs77", "hs61", "hs71", "hs43", "hs22", "hs5"] {
        let builtin = Builtin::find(name).unwrap();
        let testbed = Testbed::new(Arc::new(builtin.problem()), builtin.start).unwrap();
        for (kind, algorithm) in for_formulas() {
            let mut settings = Settings::default();
            let Ok(trial) = Trial::new(&testbed, NOISE.into(), &settings, &algorithm, &plan) else {
                assert_eq!(kind, "rank-deficient", "{name}");
                continue;
            };
            for (together, stream) in
                trial.run_many(&streams(11)).iter().zip(streams(11)).step_by(5)
            {
                assert_eq!(
                    format!("{together:?}"),
                    format!("{:?}", trial.run(stream)),
                    "{kind} on {name}"
                );
            }
            settings.is_uncompiled = true;
            let general = Trial::new(&testbed, NOISE.into(), &settings, &algorithm, &plan).unwrap();
            let [found, expected] = [&trial, &general].map(|trial| path(trial).concat());
            assert_eq!(found.len(), expected.len(), "{kind} on {name}");
            for (found, expected) in std::iter::zip(found, expected) {
                assert!(
                    (found - expected).abs() < 1e-7 * (1.0 + expected.abs()),
                    "{kind} on {name}: {found} against {expected}"
                );
            }
        }
    }
}

#[test]
fn windows_and_scores_do_not_depend_on_the_batch_or_on_each_other() {
    let plain = experiment(&builtin("hs79"), 0.5, 700, |_| {});
    for (kind, algorithm) in for_formulas() {
        let experiment = plain.clone().with_method(&algorithm).unwrap();
        for (both, stream) in
            experiment.run_and_score(&streams(9)).iter().zip(streams(9)).step_by(4)
        {
            let apart = (experiment.run(stream.clone()), Trial::of(&experiment).run(stream));
            assert_eq!(format!("{both:?}"), format!("{apart:?}"), "{kind}");
        }
    }
}

#[test]
fn a_local_experiment_sizes_the_step_for_the_method_that_takes_it() {
    let steep = instance("100*(x1^2 + x2^2)", &["x1 + x2 = 1"], &[2.0, 0.0]).unwrap();
    let plan = Plan::new(2000, &[]).unwrap();
    let mut settings = Settings::default();
    settings.lower_merit_parameter = true;
    for (kind, algorithm) in for_formulas() {
        let experiment = Experiment::of(&steep, NOISE.into(), &settings, &algorithm, &plan, true);
        for record in experiment.unwrap().run_many(&streams(4)) {
            assert_eq!(record.status, Status::Ok, "{kind}");
            assert!(record.metric(Metric::XError).last() < Some(&1.0), "{kind}");
        }
    }
}

#[test]
fn the_rank_deficient_method_records_its_own_tau_and_xi() {
    let adaptive = experiment(&builtin("hs42"), 0.1, 200, |settings| {
        settings.step_rule = StepRule::Adaptive;
        settings.merit_parameter = 10.0;
    });
    let record =
        adaptive.with_method(&method("rank-deficient")).unwrap().run(Stream::new(1, "hs42", 0));
    let [tau, xi] = [Metric::Tau, Metric::Xi].map(|metric| record.metric(metric));
    assert!(tau.is_sorted_by(|a, b| a >= b) && xi.is_sorted_by(|a, b| a >= b));
    assert!((0.2..0.35).contains(tau.last().unwrap()) && xi.last() < Some(&0.5), "{tau:?} {xi:?}");
}

/// With one linear constraint, the system with a diagonal H has a closed form.
#[test]
fn adam_follows_its_formulas() {
    let problem = Arc::new(Formulas::new("x1^2 + 3*x2^2", &["x1 + 2*x2 = 1"], 2).unwrap());
    let mut settings = Settings::default();
    settings.power = 0.0;
    settings.first_step = Some(0.05);
    let testbed = Testbed::new(problem, &[2.0, 1.0]).unwrap();
    let trial = Trial::new(
        &testbed,
        NOISE.into(),
        &settings,
        &method("adam"),
        &Plan::new(60, &[]).unwrap(),
    );
    let row = [1.0, 2.0];
    let [mut x, mut first, mut second] = [[2.0, 1.0], [0.0; 2], [0.0; 2]];
    let status = trial.unwrap().trace(Stream::new(1, "", 0), |step| {
        let y = -(step.gradient[0] + 2.0 * step.gradient[1]) / 5.0;
        assert!(
            (step.x[0] - x[0]).abs() + (step.x[1] - x[1]).abs() + (step.y[0] - y).abs() < 1e-10
        );
        let projected = [0, 1].map(|j| step.gradient[j] + y * row[j]);
        first = [0, 1].map(|j| 0.9 * first[j] + 0.1 * projected[j]);
        second = [0, 1].map(|j| 0.999 * second[j] + 0.001 * projected[j].powi(2));
        let g = first.map(|m| m / (1.0 - 0.9f64.powi(step.k as i32)));
        let h = second.map(|m| (m / (1.0 - 0.999f64.powi(step.k as i32)) + 1e-7).sqrt());
        let c = x[0] + 2.0 * x[1] - 1.0;
        let w = (c - g[0] / h[0] - 2.0 * g[1] / h[1]) / (1.0 / h[0] + 4.0 / h[1]);
        x = [0, 1].map(|j| x[j] - 0.05 * (g[j] + w * row[j]) / h[j]);
        ControlFlow::Continue(())
    });
    assert_eq!(status, Status::Ok);
}

/// (x₁ + 1)² + (x₂ − 2)² + (x₃ − 2)² with x₂ + x₃ ≤ 2 and 0 ≤ x ≤ 3, outside which it must not be asked.
struct Fenced;

impl Problem for Fenced {
    fn variable_count(&self) -> usize {
        3
    }

    fn constraint_count(&self) -> usize {
        1
    }

    fn constraint_limits(&self, _: usize) -> [f64; 2] {
        [f64::NEG_INFINITY, 2.0]
    }

    fn bounds(&self, _: usize) -> [f64; 2] {
        [0.0, 3.0]
    }

    fn objective(&self, x: &[f64]) -> f64 {
        assert!(x.iter().all(|x| (0.0..=3.0).contains(x)), "{x:?}");
        (x[0] + 1.0).powi(2) + (x[1] - 2.0).powi(2) + (x[2] - 2.0).powi(2)
    }

    fn gradient(&self, x: &[f64], gradient: &mut [f64]) {
        self.objective(x);
        gradient.copy_from_slice(&[2.0 * (x[0] + 1.0), 2.0 * (x[1] - 2.0), 2.0 * (x[2] - 2.0)]);
    }

    fn constraints(&self, x: &[f64], values: &mut [f64], jacobian: &mut [f64]) {
        self.objective(x);
        values[0] = x[1] + x[2];
        jacobian.copy_from_slice(&[0.0, 1.0, 1.0]);
    }
}

#[test]
fn every_method_finds_the_active_set_and_keeps_within_the_bounds() {
    let testbed = Testbed::new(Arc::new(Fenced), &[5.0, -1.0, 2.0]).unwrap();
    let plan = Plan::new(20_000, &[]).unwrap();
    let mut settings = Settings::default();
    settings.first_step = Some(0.2);
    settings.offset = Some(300.0);
    for (kind, algorithm) in for_formulas().filter(|(_, algorithm)| algorithm.takes_inequalities) {
        let trial = Trial::new(&testbed, NOISE.into(), &settings, &algorithm, &plan).unwrap();
        let found = trial.run(Stream::new(1, "fenced", 0));
        let known = [0.0, 1.0, 1.0, 2.0, -2.0, 0.0, 0.0];
        for (found, known) in found.x_tail.iter().chain(&found.y_tail).zip(known) {
            assert!((found - known).abs() < 0.05, "{kind}: {found} against {known}");
        }
    }
}
