//! Tests that reach inside: each fast path against a plain one.

mod floors;
mod lanes;
mod lemmas;
mod predictions;
mod recording;
mod regression;
mod streams;
mod tuned_path;

use std::ops::ControlFlow;
use std::sync::Arc;

use proptest::test_runner::{Config, RngSeed};
use rand::RngExt;

use crate::analysis::{Instance, Plan};
use crate::measure::{Experiment, TraceStep};
use crate::method::Settings;
use crate::numeric::Stream;
use crate::problem::formula::Builtin;
use crate::problem::{Logistic, NoiseKind, Rows};

fn seeded(cases: u32) -> Config {
    Config { cases, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Config::default() }
}

#[derive(Clone, Copy, Debug)]
enum Layout {
    Dense,
    Sparse,
    Binary,
}

fn logistic(layout: Layout, rows: usize, features: usize, planes: usize, seed: u64) -> Instance {
    on_random_planes(random_rows(layout, rows, features, 0.3, seed), planes, seed)
}

/// Rows whose labels are positive with a given `share`, whatever their features.
fn random_rows(layout: Layout, rows: usize, features: usize, share: f64, seed: u64) -> Rows {
    let stream = &mut Stream::new(seed, "test rows", 0);
    let (ends, columns, values) = random_entries(layout, rows, features, stream);
    let positive: Vec<bool> = (0..rows).map(|_| stream.0.random_bool(share)).collect();
    Rows::new(features, ends, columns, values, &positive).unwrap()
}

fn random_entries(
    layout: Layout,
    rows: usize,
    features: usize,
    stream: &mut Stream,
) -> (Vec<usize>, Vec<u32>, Vec<f64>) {
    let random = &mut stream.0;
    let (mut ends, mut columns, mut values) = (Vec::new(), Vec::new(), Vec::new());
    for _ in 0..rows {
        // One entry in each band of five columns, as one-hot encoding gives, and some missing.
        let band = if matches!(layout, Layout::Dense) { 1 } else { 5 };
        for first in (0..features / band).map(|i| i * band) {
            if random.random_bool(0.9) {
                columns.push((first + random.random_range(0..band)) as u32);
                values.push(if matches!(layout, Layout::Binary) {
                    1.0
                } else {
                    random.random_range(-1.0..1.0)
                });
            }
        }
        ends.push(columns.len());
    }
    (ends, columns, values)
}

fn on_random_planes(rows: Rows, planes: usize, seed: u64) -> Instance {
    let problem = Logistic::with_random_planes(rows, planes, seed).unwrap();
    let start = problem.random_start(seed);
    Instance::new(Arc::new(problem), &start).unwrap()
}

fn builtin(name: &str) -> Instance {
    let builtin = Builtin::find(name).unwrap();
    Instance::new(Arc::new(builtin.problem()), builtin.start).unwrap()
}

fn experiment(
    instance: &Instance,
    noise: NoiseKind,
    settings: &Settings,
    iterations: usize,
) -> Experiment {
    Experiment::new(
        instance,
        noise.into(),
        settings,
        &Plan::new(iterations, &[0.01, 0.1, 1.0]).unwrap(),
    )
    .unwrap()
}

fn steps(experiment: &Experiment, run: u64) -> Vec<TraceStep> {
    let mut steps = Vec::new();
    experiment.trace(Stream::new(1, "test", run), |step| {
        steps.push(step.clone());
        ControlFlow::Continue(())
    });
    steps
}

/// A symmetric, positive definite matrix that is far from I.
fn tridiagonal(n: usize) -> Vec<Vec<f64>> {
    let entry = |i: usize, j: usize| [2.0 + i as f64, 0.6, 0.0][i.abs_diff(j).min(2)];
    (0..n).map(|i| (0..n).map(|j| entry(i, j)).collect()).collect()
}
