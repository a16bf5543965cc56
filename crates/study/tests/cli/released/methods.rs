//! A program that uses what the second release added to the public API, with its types spelled out.

use std::collections::BTreeMap;
use std::ops::ControlFlow;
use std::process::ExitCode;
use std::sync::Arc;

use sqp_study::Harness;
use sqp_study::stochastic_sqp::formula::Builtin;
use sqp_study::stochastic_sqp::{
    Algorithm, Constants, Constraints, Course, Error, Experiment, Hessian, Instance, Interval,
    IterateLaw, Iteration, Method, Metric, Noise, NoiseKind, Performance, Plan, Problem, Record,
    Regression, Remainder, Resolution, Rows, Settings, Setup, Status, Stream, Trial, Withheld,
    solve,
};

use crate::support::Sandbox;

/// Algorithm 1, by way of every call that an iteration offers.
#[derive(Clone)]
struct Roundabout {
    constraints: Constraints,
    d: Vec<f64>,
}

impl Roundabout {
    fn new(setup: &Setup) -> Result<Self, Error> {
        let _: (&dyn Problem, Noise, &Settings, &Constants) =
            (setup.problem, setup.noise, setup.settings, setup.constants);
        let _: (Option<f64>, f64) = (setup.parameter("w"), setup.positive_parameter("w", 1.0)?);
        if setup.parameter("w") == Some(13.0) {
            return Err(Error::invalid("w", "is unlucky"));
        }
        let d = vec![0.0; setup.problem.variable_count()];
        Ok(Self { constraints: Constraints::default(), d })
    }
}

impl Method for Roundabout {
    const PARAMETERS: &[&str] = &["w"];
    const TUNING_GRID: &[(&str, &[f64])] = &[("w", &[1.0, 2.0])];
    const IS_SQP_VARIANT: bool = true;
    const HAS_MULTIPLIER: bool = true;

    fn iterate(&mut self, at: &mut Iteration<'_, '_>) -> Result<(), Status> {
        let problem: &dyn Problem = at.problem();
        let x: Vec<f64> = at.x().to_vec();
        let g: Vec<f64> = at.gradient().to_vec();
        assert_eq!(at.same_sample_at(&x), g);
        if at.k() == 1 {
            assert_eq!(at.beta(), 1.0);
            at.exact_gradient(&mut self.d);
        }

        let constraints = &mut self.constraints;
        constraints.evaluate(problem, at.x())?;
        let _: (&[f64], Option<&[f64]>) = (constraints.values(), constraints.gradients().next());
        let _: Option<f64> = constraints.times(&g).next();
        constraints.project(&mut self.d, at.multiplier_mut());
        constraints.add_gradients(at.multiplier_mut(), &mut self.d);
        constraints.add_newton_step(&mut self.d);

        at.x_mut().copy_from_slice(&x);
        at.gradient_mut().copy_from_slice(&g);
        at.solve_kkt_system(&mut self.d)?;
        at.take_step(at.step_size(), &self.d);
        Ok(())
    }
}

fn hs42() -> (Arc<dyn Problem>, &'static [f64]) {
    let builtin = Builtin::find("hs42").unwrap();
    (Arc::new(builtin.problem()), builtin.start)
}

fn noise() -> Noise {
    NoiseKind::Gaussian { sd: 0.1 }.into()
}

fn stream() -> Stream {
    Stream::new(1, "released", 0)
}

#[test]
fn a_method_makes_the_runs_of_algorithm_1() -> Result<(), Error> {
    let (problem, start) = hs42();
    let instance = Instance::with_redundant_constraints(problem, start)?;
    assert!(!instance.is_redundant());
    let plan = Plan::new(300, &[0.05])?.measured_at(&[10, 100]);
    let mut settings = Settings::default();
    settings.hessian = Hessian::Scaled(1.5);
    let _: (bool, &Option<Vec<f64>>, Option<f64>) =
        (settings.lower_merit_parameter, &settings.constraint_weights, settings.first_step);

    let plain = Experiment::local(&instance, noise(), &settings, &plan)?;
    let own = plain.clone().with_method(&Algorithm::new(Roundabout::new))?;
    let _: (&Remainder, &Resolution, usize) =
        (&own.theory().remainder, &own.theory().resolution, own.lanes());
    let _: Option<IterateLaw> = None;
    let expected: Record = plain.run(stream());
    let found: Record = own.run_many(&[stream()]).remove(0);
    let pairs = [
        (&expected.x_tail[..], &found.x_tail[..]),
        (&expected.limit, &found.limit),
        (expected.metric(Metric::KktResidual), found.metric(Metric::KktResidual)),
    ];
    for (expected, found) in pairs {
        assert!(std::iter::zip(expected, found).all(|(a, b)| (a - b).abs() < 1e-10));
    }
    assert_eq!(expected.windows()[0][2].first, found.windows()[0][2].first);
    Ok(())
}

#[test]
fn trials() -> Result<(), Error> {
    let (problem, start) = hs42();
    let plan = Plan::new(100, &[])?;
    let settings = Settings::default();
    let mut algorithm = Algorithm::new(Roundabout::new);
    let _: &'static [&'static str] = algorithm.parameter_names;
    let _: &'static [(&'static str, &'static [f64])] = algorithm.tuning_grid;
    let _: [bool; 2] = [algorithm.is_sqp_variant, algorithm.has_multiplier];
    let built_in: Vec<(&'static str, Algorithm)> = Algorithm::built_in();
    assert_eq!(built_in[0].0, "sqp");

    let course: Course = Course::scaled(problem.clone(), start)?;
    let trial: Trial = Trial::new(&course, noise(), &settings, &algorithm, &plan)?;
    let performance: Performance = trial.run(stream());
    let _: (Option<usize>, &Vec<f64>, [f64; 2]) =
        (performance.stopped_at, &performance.x, performance.best);
    assert_eq!(performance.costs.len(), Performance::TOLERANCES.len());
    let [feasibility, stationarity] = *performance.errors.last().unwrap();
    assert_eq!(performance.status, Status::Ok);
    assert!(feasibility.max(stationarity) < 1.0 && trial.last_error(stream()) < 1.0);

    // Each iteration draws twice, and the first takes an exact gradient too.
    let mut iterations = 0;
    trial.trace(stream(), |_| {
        iterations += 1;
        ControlFlow::Continue(())
    });
    assert_eq!((iterations, trial.draw_cost()), (49, 1.0));

    algorithm.parameters = BTreeMap::from([("w".to_owned(), 13.0)]);
    let course = Course::new(problem.clone(), start)?;
    assert!(Trial::new(&course, noise(), &settings, &algorithm, &plan).is_err());
    let experiment = Experiment::new(&Instance::new(problem, start)?, noise(), &settings, &plan)?;
    assert_eq!(Trial::of(&experiment).run(stream()).x, experiment.run(stream()).x);
    Ok(())
}

#[test]
fn regressions_and_intervals() -> Result<(), Box<dyn std::error::Error>> {
    let regression = Regression::with_constraints(Rows::synthetic(40, 3, 1)?, &["x1 + x2 = 1"])?;
    let noise = NoiseKind::Minibatch { batch: 4 }.into();
    let solution =
        solve(Arc::new(regression), &[0.0; 3], noise, &Settings::default(), 90, stream())?;
    let _: [&Vec<Interval>; 2] = [&solution.x_intervals, &solution.y_intervals];
    let _: (&Vec<f64>, &Vec<Vec<f64>>) = (&solution.x_tail, &solution.part_means);
    assert_eq!(solution.x_intervals[0], Err(Withheld::TooShort));
    Ok(())
}

#[test]
fn the_harness_runs_a_method() {
    let sandbox = Sandbox::new();
    let study =
        "runs = 2\niterations = 20\n[solver]\nkind = 'own'\nw = 2\n[[problem]]\nbuiltin = 'hs42'";
    sandbox.write("study.toml", study);
    let [study, out] = ["study.toml", "out"].map(|name| sandbox.path(name).into_os_string());
    let harness = Harness::new().method("own", Roundabout::new);
    let status = harness.command(["run".into(), study, "--out".into(), out, "--no-figures".into()]);
    assert_eq!(status, ExitCode::SUCCESS);
    assert_eq!(sandbox.json("out/summary.json")["cases"][0]["runs"], 2);
}
