//! What the oracle gives a method, and what it charges.

use std::ops::ControlFlow;
use std::sync::{Arc, Mutex};

use stochastic_sqp::formula::Builtin;
use stochastic_sqp::{
    Algorithm, Batch, BatchMethod, Iteration, Method, Metric, NoiseKind, Oracle, Plan, Problem,
    Sample, Settings, Status, Stream, Testbed, TraceStep, Trial, Vectors,
};

use crate::{builtin, experiment};

/// The mean of ½(i + 1)x₁² + ix₂ over five terms i, with x₁ + x₂ = 1. It logs the terms that it is asked for.
#[derive(Default)]
struct Terms(Mutex<Vec<usize>>);

impl Problem for Terms {
    fn variable_count(&self) -> usize {
        2
    }

    fn constraint_count(&self) -> usize {
        1
    }

    fn objective(&self, x: &[f64]) -> f64 {
        1.5 * x[0] * x[0] + 2.0 * x[1]
    }

    fn gradient(&self, x: &[f64], gradient: &mut [f64]) {
        gradient.copy_from_slice(&[3.0 * x[0], 2.0]);
    }

    fn constraints(&self, x: &[f64], values: &mut [f64], jacobian: &mut [f64]) {
        values[0] = x[0] + x[1] - 1.0;
        jacobian.fill(1.0);
    }

    fn term_count(&self) -> usize {
        5
    }

    fn term_objective(&self, index: usize, x: &[f64]) -> Option<f64> {
        Some(0.5 * (index + 1) as f64 * x[0] * x[0] + index as f64 * x[1])
    }

    fn term_gradient(&self, index: usize, x: &[f64], gradient: &mut [f64]) {
        self.0.lock().unwrap().push(index);
        gradient.copy_from_slice(&[(index + 1) as f64 * x[0], index as f64]);
    }
}

/// A method that stays where it is, and does this in each iteration.
struct Probe<F>(F);

impl<F: Fn(&mut Batch, &mut Oracle) + 'static> BatchMethod for Probe<F> {
    fn step(&mut self, at: &mut Batch, oracle: &mut Oracle) {
        self.0(at, oracle);
        at.next.set([&at.x], |[x]| x);
    }

    fn memory(&mut self) -> Vec<&mut Vectors> {
        Vec::new()
    }
}

fn probe(work: impl Fn(&mut Batch, &mut Oracle) + Copy + Send + Sync + 'static) -> Algorithm {
    Algorithm::of(move |_| Ok(Probe(work)))
}

fn trial(
    problem: Arc<dyn Problem>,
    noise: NoiseKind,
    algorithm: &Algorithm,
    budget: usize,
) -> Trial {
    let testbed = Testbed::new(problem.clone(), &vec![2.0; problem.variable_count()]).unwrap();
    let plan = Plan::new(budget, &[]).unwrap();
    Trial::new(&testbed, noise.into(), &Settings::default(), algorithm, &plan).unwrap()
}

fn steps(trial: &Trial) -> Vec<TraceStep> {
    let mut steps = Vec::new();
    trial.trace(Stream::new(1, "oracle", 0), |step| {
        steps.push(step.clone());
        ControlFlow::Continue(())
    });
    steps
}

fn hs42() -> Arc<dyn Problem> {
    Arc::new(Builtin::find("hs42").unwrap().problem())
}

#[test]
fn a_value_a_gradient_and_a_hessian_share_their_rows_and_are_each_paid_for() {
    let problem = Arc::new(Terms::default());
    let method = probe(|at, oracle| {
        let [mut value, mut hessian] = [1, 4].map(|len| Vectors::zeros(len, 1));
        oracle.value(&at.x, Sample::OfSize(7), &mut value);
        oracle.gradient(&at.x, Sample::Last, &mut at.g);
        oracle.hessian(&at.x, Sample::Last, &mut hessian);
        let mean_index = at.g.get(0, 1);
        assert!((value.get(0, 0) - (4.0 * mean_index + 2.0)).abs() < 1e-12);
        assert!((hessian.get(0, 0) - (mean_index + 1.0)).abs() < 1e-8);
    });
    let trial = trial(problem.clone(), NoiseKind::Minibatch { batch: 2 }, &method, 60);
    problem.0.lock().unwrap().clear();
    let steps = steps(&trial);
    assert_eq!(steps.iter().map(|step| step.cost).collect::<Vec<_>>(), [14.0, 28.0, 42.0, 56.0]);
    let rows = problem.0.lock().unwrap()[..7].to_vec();
    assert!((steps[0].gradient[1] - rows.iter().sum::<usize>() as f64 / 7.0).abs() < 1e-12);
    assert!(steps.iter().any(|step| step.gradient != steps[0].gradient));
}

#[test]
fn a_larger_sample_has_the_smaller_variance() {
    for noise in [NoiseKind::Gaussian { sd: 3.0 }, NoiseKind::Student { sd: 2.7, degrees: 10.0 }] {
        let method = probe(|at, oracle| oracle.gradient(&at.x, Sample::OfSize(9), &mut at.g));
        let steps = steps(&trial(hs42(), noise, &method, 36_000));
        let squares: f64 = steps.iter().map(|step| (step.gradient[0] - 2.0).powi(2)).sum();
        assert_eq!(steps.len(), 4000);
        assert!((squares / 4000.0 - 1.0).abs() < 0.1, "{squares}");
    }
}

#[test]
fn a_run_that_is_left_out_pays_nothing() {
    let method = probe(|at, oracle| {
        oracle.gradient(&at.x, Sample::Fresh, &mut at.g);
        let mut odd = Vectors::zeros(1, at.runs());
        (0..at.runs()).for_each(|run| odd.write(run, &[(at.index(run) % 2) as f64]));
        oracle.only(Some(&odd));
        oracle.gradient(&at.x, Sample::Exact, &mut at.d);
    });
    let streams: Vec<_> = (0..4).map(|run| Stream::new(1, "oracle", run)).collect();
    let found = trial(hs42(), NoiseKind::Gaussian { sd: 0.1 }, &method, 20).run_many(&streams);
    assert_eq!(
        found.iter().map(|run| run.exact_evaluations).collect::<Vec<_>>(),
        [0.0, 10.0, 0.0, 10.0]
    );
}

/// Steps along the exact gradient, and never looks at its draw.
#[derive(Clone)]
struct Peeking;

impl Method for Peeking {
    fn iterate(&mut self, at: &mut Iteration) -> Result<(), Status> {
        let mut gradient = [0.0; 2];
        at.problem().gradient(at.x(), &mut gradient);
        at.take_step(-0.01, &gradient);
        Ok(())
    }
}

#[test]
fn the_problem_gives_nothing_for_free() {
    let method = Algorithm::new(|_| Ok(Peeking));
    let trial = trial(Arc::new(Terms::default()), NoiseKind::Minibatch { batch: 2 }, &method, 10);
    assert_eq!(
        steps(&trial).iter().map(|step| step.cost).collect::<Vec<_>>(),
        [2.5, 5.0, 7.5, 10.0]
    );
    assert_eq!(trial.run(Stream::new(1, "", 0)).exact_evaluations, 4.0);
}

#[derive(Clone)]
struct Content;

impl Method for Content {
    fn iterate(&mut self, at: &mut Iteration) -> Result<(), Status> {
        if at.k() == 7 { Err(Status::Ok) } else { Ok(()) }
    }
}

#[test]
fn a_method_that_stops_with_ok_is_incomplete() {
    let experiment = experiment(&builtin("hs42"), 0.1, 20, |_| {});
    let record = experiment
        .with_method(&Algorithm::new(|_| Ok(Content)))
        .unwrap()
        .run(Stream::new(1, "", 0));
    assert_eq!((record.status, record.stopped_at), (Status::Incomplete, Some(7)));
    assert_eq!(record.metric(Metric::XError).iter().filter(|error| error.is_finite()).count(), 6);
}
