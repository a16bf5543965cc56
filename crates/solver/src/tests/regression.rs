//! The squared loss, and constraints as formulas.

use proptest::prelude::*;

use super::tuned_path::{assert_follows_the_plain_path, layouts};
use super::*;
use crate::numeric::linalg::{axpy, distance, dot, norm};
use crate::problem::formula::Formulas;
use crate::problem::{Point, Problem, Regression};

/// Rows with numeric labels, and a dense copy of each with its label.
fn numeric_rows(
    layout: Layout,
    count: usize,
    features: usize,
    seed: u64,
) -> (Rows, Vec<(Vec<f64>, f64)>) {
    let stream = &mut Stream::new(seed, "test rows", 0);
    let (ends, columns, values) = random_entries(layout, count, features, stream);
    let labels = stream.normals(count);
    let mut dense: Vec<_> = labels.iter().map(|&label| (vec![0.0; features], label)).collect();
    for (entry, (&column, &value)) in columns.iter().zip(&values).enumerate() {
        dense[ends.partition_point(|&end| end <= entry)].0[column as usize] = value;
    }
    (Rows::with_numeric_labels(features, ends, columns, values, &labels).unwrap(), dense)
}

const LINEAR: [&str; 2] = ["x1 + x2 + x3 = 1", "2*(x4 - 1) = x5/3"];
const CURVED: [&str; 2] = ["x1 + x2 + x3 = 1", "x2^2 + 2*x4^2 + exp(x5) = 3"];

proptest! {
    #![proptest_config(seeded(40))]

    #[test]
    fn the_squared_loss_is_the_mean_over_the_rows(
        layout in layouts(), count in prop_oneof![1..12usize, 1000..2500usize], features in 6..40usize,
        seed in 0..1000u64,
    ) {
        let (rows, dense) = numeric_rows(layout, count, features, seed);
        let problem = Regression::with_constraints(rows, &LINEAR).unwrap();
        let [x, v] = [1, 2].map(|seed| problem.random_start(seed));
        let (mut value, mut gradient, mut product) = (0.0, vec![0.0; features], vec![0.0; features]);
        for (row, label) in &dense {
            let residual = dot(row, &x) - label;
            value += residual * residual / (2 * count) as f64;
            axpy(residual / count as f64, row, &mut gradient);
            axpy(dot(row, &v) / count as f64, row, &mut product);
        }
        let (point, mut hessian) = (Point::at(&problem, &x), vec![0.0; features * features]);
        problem.objective_hessian(&x, &mut hessian);
        let found: Vec<f64> = hessian.chunks(features).map(|row| dot(row, &v)).collect();
        assert!((point.f - value).abs() < 1e-12 * (1.0 + value));
        assert!(distance(&point.gradient, &gradient) < 1e-12 * (1.0 + norm(&gradient)));
        assert!(distance(&found, &product) < 1e-12 * (1.0 + norm(&product)));
        assert!(norm(&product) <= (1.0 + 1e-9) * problem.lipschitz() * norm(&v));
    }

    #[test]
    fn every_loss_under_every_constraint_follows_the_plain_path(
        layout in layouts(), features in 2..8usize, batch in 1..40usize, seed in 0..1000u64,
        squared: bool, constraints in prop::option::weighted(0.6, prop::sample::select(vec![LINEAR, CURVED])),
    ) {
        let features = 5 * features;
        let rows = match squared {
            true => numeric_rows(layout, 600, features, seed).0,
            false => random_rows(layout, 600, features, 0.3, seed),
        };
        let problem = match constraints {
            Some(constraints) => Regression::with_constraints(rows, &constraints).unwrap(),
            None => Regression::with_random_planes(rows, features / 3, seed).unwrap(),
        };
        let start = problem.random_start(seed);
        let instance = Instance::new(Arc::new(problem), &start).unwrap();
        let noise = NoiseKind::Minibatch { batch };
        assert_follows_the_plain_path(&experiment(&instance, noise, &Settings::default(), 100));
    }
}

#[test]
fn constraints_are_what_their_formulas_say() {
    for (constraints, planes) in [(&LINEAR[..], 2), (&CURVED, 0), (&[], 0), (&["abs(x1) = 1"], 0)] {
        let rows = random_rows(Layout::Dense, 10, 6, 0.5, 1);
        let problem = Regression::with_constraints(rows, constraints).unwrap();
        let (formulas, x) = (Formulas::new("x1", constraints, 6).unwrap(), problem.random_start(1));
        let [found, expected] = [&problem as &dyn Problem, &formulas].map(|of| Point::at(of, &x));
        assert!(found.c.len() == constraints.len() && distance(&found.c, &expected.c) < 1e-14);
        assert_eq!((found.jacobian, problem.planes().1.len()), (expected.jacobian, planes));
    }
}

#[test]
fn a_small_loss_survives_large_labels() {
    let labels = [1e8 + 0.5, 1e8 - 0.5];
    let rows = Rows::with_numeric_labels(1, vec![1, 2], vec![0, 0], vec![1.0; 2], &labels).unwrap();
    let problem = Regression::with_constraints(rows, &[""; 0]).unwrap();
    assert!((problem.objective(&[1e8]) - 0.125).abs() < 1e-7);
}
