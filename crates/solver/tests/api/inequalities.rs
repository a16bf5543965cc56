//! The reference solution and the theory where there are inequalities or bounds.

use std::ops::ControlFlow;
use std::sync::Arc;

use stochastic_sqp::formula::INEQUALITY_BUILTINS;
use stochastic_sqp::{
    Algorithm, Experiment, Instance, Metric, NoiseKind, Plan, Problem, Record, Reference, Settings,
    Stream,
};

use super::{builtin, experiment, instance};

/// The largest error in the KKT conditions, each relative to the size of its terms.
fn kkt_error(problem: &dyn Problem, Reference { x, y, z, .. }: &Reference) -> f64 {
    let (n, m) = (x.len(), y.len());
    let mut gradient = vec![0.0; n];
    let mut c = vec![0.0; m];
    let mut jacobian = vec![0.0; m * n];
    problem.gradient(x, &mut gradient);
    problem.constraints(x, &mut c, &mut jacobian);
    let z = if z.is_empty() { &vec![0.0; n] } else { z };
    let stationarity = (0..n).map(|j| {
        let terms = (0..m).map(|i| y[i] * jacobian[i * n + j]).chain([gradient[j], z[j]]);
        terms.clone().sum::<f64>().abs() / (1.0 + terms.map(f64::abs).sum::<f64>())
    });
    let rows = (0..m).map(|i| (c[i], y[i], problem.constraint_limits(i)));
    let rows = rows.chain((0..n).map(|j| (x[j], z[j], problem.bounds(j))));
    let complementarity = rows.map(|(value, multiplier, [low, high])| {
        let nearest =
            (value + multiplier.signum() * f64::from(multiplier != 0.0) * 1e300).clamp(low, high);
        (value - nearest).abs() / (1.0 + value.abs())
    });
    stationarity.chain(complementarity).fold(0.0, f64::max)
}

#[test]
fn the_suite_gets_kkt_points_or_says_that_its_rows_are_dependent() {
    let mut solved = 0;
    for builtin in INEQUALITY_BUILTINS {
        let (name, problem) = (builtin.name, Arc::new(builtin.problem()));
        match Instance::new(problem.clone(), builtin.start) {
            Ok(instance) => {
                assert!(kkt_error(&*problem, instance.reference()) < 1e-7, "{name}");
                solved += usize::from(builtin.is_regular);
            }
            Err(error) => {
                let cause = if name == "nonscomp" { "singular" } else { "dependent" };
                assert!(error.to_string().contains(cause), "{name}: {error}");
            }
        }
    }
    assert!(solved >= 178, "{solved} of 180");
}

#[test]
fn multipliers_have_the_sign_of_their_limit() {
    let constraints = ["x1 <= 1", "x2 >= 0", "-1 <= x3 <= 1", "x1 + x2 + x3 <= 9"];
    let instance =
        instance("(x1 - 2)^2 + (x2 + 3)^2 + (x3 + 5)^2", &constraints, &[7.0; 3]).unwrap();
    let Reference { x, y, z, active, .. } = instance.reference();
    assert_eq!((&x[..], &y[..]), (&[1.0, 0.0, -1.0][..], &[2.0, -6.0, -8.0, 0.0][..]));
    assert_eq!((&z[..], &active[..]), (&[][..], &[1, 2, 3][..]));
}

#[test]
fn a_problem_without_a_solution_is_refused_with_the_cause() {
    let problems: [(&str, &[&str], &str); 10] = [
        ("x1", &["x1 + x2 <= 1", "x1 + x2 >= 2"], "infeasible"),
        ("x1", &["x1^2 + x2^2 <= 1", "x1 + x2 >= 3"], "infeasible"),
        ("x1", &["x1 <= 1", "2*x1 >= 3"], "x1 must be at least 1.5 and at most 1"),
        ("x1 + x2", &["x1 - x2 <= 1"], "unbounded"),
        ("x1^2 - x2^2", &[], "unbounded"),
        ("exp(-x1)", &["x1 >= 0"], "at infinity"),
        ("exp(-x1) + x2^2", &["x1 >= 0"], "at infinity"),
        ("x1 + x2", &["x1 >= 0", "x2 >= 0", "x1 + 2*x2 >= 0"], "dependent"),
        ("-x1", &["x2 <= (1 - x1)^3", "x2 >= 0"], "dependent"),
        ("abs(x1) + x2^2", &["x2 >= 1"], "kink"),
    ];
    for (objective, constraints, cause) in problems {
        let message =
            instance(objective, constraints, &[0.5, 2.0]).err().map(|error| error.to_string());
        assert!(
            message.as_ref().is_some_and(|text| text.contains(cause)),
            "{objective}: {message:?}"
        );
    }
}

#[test]
fn a_zero_multiplier_on_an_active_row_is_named_and_nothing_is_predicted() {
    let instance =
        instance("x1^2 + (x2 - 1)^2", &["x2 <= 5", "x1 + x2 <= 1"], &[-2.0, 0.0]).unwrap();
    let experiment = experiment(&instance, 0.1, 1000, |_| {});
    let theory = experiment.theory();
    assert!(
        theory.broken_assumptions[0].starts_with("constraint 2 is active with a zero multiplier")
    );
    assert!(theory.prediction.is_err());
    assert_eq!(theory.active_set.as_ref().unwrap().settled_at, None);
}

#[test]
fn a_start_on_a_line_of_symmetry_leads_past_the_saddle() {
    // Hock and Schittkowski's own solution is √2 − 6. The flow alone stops at −4.
    let constraints =
        ["x3^2 >= x1^2 + x2^2", "x1^2 + x2^2 + x3^2 >= 4", "x1 >= 0", "x2 >= 0", "0 <= x3 <= 5"];
    let hs33 = instance("(x1 - 1)*(x1 - 2)*(x1 - 3) + x3", &constraints, &[0.0, 0.0, 3.0]).unwrap();
    assert!((hs33.reference().f - (2f64.sqrt() - 6.0)).abs() < 1e-10);
}

/// It has no Hessian of its own, and no meaning outside its box.
struct Boxed;

impl Boxed {
    fn within(x: &[f64]) -> &[f64] {
        assert!(x.iter().all(|x| (0.0..=1.0).contains(x)), "evaluated at {x:?}");
        x
    }
}

impl Problem for Boxed {
    fn variable_count(&self) -> usize {
        3
    }

    fn constraint_count(&self) -> usize {
        1
    }

    fn constraint_limits(&self, _: usize) -> [f64; 2] {
        [f64::NEG_INFINITY, 1.5]
    }

    fn bounds(&self, _: usize) -> [f64; 2] {
        [0.0, 1.0]
    }

    fn objective(&self, x: &[f64]) -> f64 {
        Self::within(x).iter().zip([-1.0, 2.0, 2.0]).map(|(x, to)| (x - to).powi(2)).sum()
    }

    fn gradient(&self, x: &[f64], gradient: &mut [f64]) {
        (0..3).for_each(|j| gradient[j] = 2.0 * (Self::within(x)[j] - [-1.0, 2.0, 2.0][j]));
    }

    fn constraints(&self, x: &[f64], values: &mut [f64], jacobian: &mut [f64]) {
        values[0] = Self::within(x).iter().map(|x| x * x).sum();
        (0..3).for_each(|j| jacobian[j] = 2.0 * x[j]);
    }
}

#[test]
fn nothing_is_evaluated_outside_the_bounds() {
    let instance = Instance::new(Arc::new(Boxed), &[3.0, -1.0, 0.5]).unwrap();
    assert!(kkt_error(&Boxed, instance.reference()) < 1e-12);
    let noise = NoiseKind::Gaussian { sd: 1.0 }.into();
    let plan = Plan::new(2000, &[0.1]).unwrap();
    for make in [Experiment::new, Experiment::local] {
        let experiment = make(&instance, noise, &Settings::default(), &plan).unwrap();
        assert_eq!(experiment.theory().active_set.as_ref().unwrap().rows, [0, 1]);
        assert!(records(&experiment, 4).iter().all(|record| record.stopped_at.is_none()));
    }
}

fn records(experiment: &Experiment, runs: u64) -> Vec<Record> {
    let streams: Vec<Stream> = (0..runs).map(|run| Stream::new(1, "inequalities", run)).collect();
    experiment.run_many(&streams)
}

fn local(instance: &Instance, sd: f64, iterations: usize) -> Experiment {
    let plan = Plan::new(iterations, &[]).unwrap();
    Experiment::local(instance, NoiseKind::Gaussian { sd }.into(), &Settings::default(), &plan)
        .unwrap()
}

/// Holds the mean squared errors at the horizon to 3.4 standard errors, and returns that of y.
fn assert_errors_are_as_predicted(experiment: &Experiment) -> f64 {
    let prediction = experiment.theory().prediction.as_ref().unwrap();
    let records = records(experiment, 256);
    let pairs = [(Metric::XError, &prediction.x_mse), (Metric::YError, &prediction.y_mse)];
    pairs.map(|(metric, predicted)| {
        let last = |record: &Record| record.metric(metric).last().unwrap().powi(2);
        let found = records.iter().map(last).sum::<f64>() / 256.0;
        let predicted = predicted.last().unwrap();
        assert!((found - predicted).abs() < 0.3 * predicted + 1e-12, "{found} for {predicted}");
        found
    })[1]
}

#[test]
fn the_errors_are_those_of_the_equality_problem_on_the_active_rows() {
    // Curved rows, a row with a bound, a vertex, and nothing active.
    let free = instance("(x1 - 1)^2 + 2*x2^2", &["x1 + x2 <= 3"], &[0.0, 1.0]).unwrap();
    for instance in [builtin("hs43"), builtin("hs76"), builtin("hs22"), free] {
        assert_errors_are_as_predicted(&local(&instance, 0.1, 2000));
    }
}

#[test]
fn the_averaged_method_has_errors_of_its_own() {
    let (_, averaged) =
        Algorithm::built_in().into_iter().find(|(name, _)| *name == "averaged").unwrap();
    for name in ["hs43", "hs76", "hs42"] {
        let plain = local(&builtin(name), 0.1, 2000);
        let floor = *plain.theory().prediction.as_ref().unwrap().y_mse.last().unwrap();
        let experiment = plain.with_method(&averaged).unwrap();
        let y_mse = assert_errors_are_as_predicted(&experiment);
        assert!(y_mse < 0.1 * floor, "{name}: {y_mse} against Algorithm 1's {floor}");
    }
}

#[test]
fn identification_is_the_last_wrong_working_set_of_the_trace() {
    let experiment = local(&builtin("hs76"), 1.0, 300);
    let solution = experiment.theory().reference.multipliers();
    let mut late = 0;
    for (run, record) in records(&experiment, 12).iter().enumerate() {
        let mut last_wrong = 0;
        experiment.trace(Stream::new(1, "inequalities", run as u64), |step| {
            let mut pairs = step.y.iter().chain(&step.z).zip(&solution);
            if pairs.any(|(found, right)| (*found == 0.0) != (*right == 0.0)) {
                last_wrong = step.k;
            }
            ControlFlow::Continue(())
        });
        assert_eq!(record.identified_at, (last_wrong < 300).then_some(last_wrong + 1));
        late += usize::from(last_wrong > 20);
    }
    assert!(late > 6, "the working set changed late in only {late} runs");
}

#[test]
fn the_horizon_that_a_small_margin_needs_is_enough_and_not_far_too_long() {
    for (constraint, is_active) in [("x1 + x2 <= 1.85", true), ("x1 + x2 <= 2.25", false)] {
        let instance = instance("(x1 - 1)^2 + (x2 - 1)^2", &[constraint], &[0.0, 0.0]).unwrap();
        let set = local(&instance, 0.2, 100).theory().active_set.clone().unwrap();
        let margin = set.tightest.unwrap();
        assert_eq!((&*margin.name, margin.is_active), ("constraint 1", is_active));
        let records = records(&local(&instance, 0.2, set.horizon.unwrap()), 128);
        let latest = records.iter().map(|record| record.identified_at.unwrap()).max().unwrap();
        let predicted = set.settled_at.unwrap();
        assert!((predicted / 30..=predicted).contains(&latest), "{latest} for {predicted}");
    }
}
