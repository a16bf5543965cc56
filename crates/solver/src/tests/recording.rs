//! A record against brute force on the whole trace.

use proptest::prelude::*;

use super::*;
use crate::measure::Metric;
use crate::method::{Algorithm, Hessian, Kkt, Multiplier, Step, StepRule};
use crate::numeric::linalg::{axpy, distance, moved, norm, scaled, times};
use crate::numeric::simd::Vector;
use crate::problem::Point;
use crate::problem::formula::Formulas;

fn mean_y(steps: &[TraceStep]) -> Vec<f64> {
    let mut sum = vec![0.0; steps[0].y.len()];
    steps.iter().for_each(|step| axpy(1.0, &step.y, &mut sum));
    scaled(1.0 / steps.len() as f64, &sum)
}

/// y^true for H = I.
fn true_multiplier(instance: &Instance, x: &[f64]) -> Vec<f64> {
    let point = Point::at(&*instance.problem, x);
    let mut y = point.c.clone();
    point.factor().unwrap().project(&point.c, &mut scaled(-1.0, &point.gradient), &mut y);
    y
}

fn assert_matches_brute_force(instance: &Instance, experiment: &Experiment) {
    let (record, steps) = (experiment.run(Stream::new(1, "test", 0)), steps(experiment, 0));
    let (plan, reference) = (&experiment.theory().plan, &experiment.theory().reference);
    let near = |found: f64, expected: f64| {
        assert!((found - expected).abs() < 1e-10, "{found} against {expected}")
    };
    assert_eq!(record.x, steps.last().unwrap().x);
    let tail = &steps[plan.tail_start() - 1..];
    for (j, &found) in record.x_tail.iter().enumerate() {
        near(found, tail.iter().map(|step| step.x[j]).sum::<f64>() / tail.len() as f64);
    }
    for (i, &k) in plan.checkpoints().iter().enumerate() {
        let (now, since) =
            (&steps[k - 1], &steps[if i == 0 { 0 } else { plan.checkpoints()[i - 1] }..k]);
        let errors = || since.iter().map(|step| distance(&step.x, &reference.x));
        near(record.metric(Metric::XErrorMax)[i], errors().fold(0.0, f64::max));
        near(record.metric(Metric::XErrorMean)[i], errors().sum::<f64>() / since.len() as f64);
        near(record.metric(Metric::YError)[i], distance(&now.y, &reference.y));
        near(
            record.metric(Metric::YTrueError)[i],
            distance(&true_multiplier(instance, &now.x), &reference.y),
        );
        near(record.metric(Metric::YAverageError)[i], distance(&mean_y(&steps[..k]), &reference.y));
        let point = Point::at(&*instance.problem, &now.x);
        let residual = |y: &[f64]| {
            norm(&moved(&point.gradient, 1.0, &times(point.jacobian_matrix().transpose(), y)))
                .hypot(norm(&point.c))
        };
        near(record.metric(Metric::KktResidual)[i], residual(&now.y));
        near(
            record.metric(Metric::KktResidualTrue)[i],
            residual(&true_multiplier(instance, &now.x)),
        );
        near(record.metric(Metric::KktResidualAverage)[i], residual(&mean_y(&steps[..k])));
        let [error, kkt] =
            [Metric::YTailError, Metric::KktResidualTail].map(|metric| record.metric(metric)[i]);
        match steps.get(plan.tail_start() - 1..k).filter(|tail| !tail.is_empty()) {
            Some(tail) => {
                near(error, distance(&mean_y(tail), &reference.y));
                near(kkt, residual(&mean_y(tail)));
            }
            None => assert!(error.is_nan() && kkt.is_nan()),
        }
        for (windows, &epsilon) in record.windows().iter().zip(plan.epsilons()) {
            let outside = steps[..k].iter().rfind(|step| distance(&step.x, &now.x) > epsilon);
            let first = outside.map_or(1, |step| step.k + 1);
            assert_eq!(windows[i].first, first, "k = {k}, ε = {epsilon}");
            near(windows[i].y_error, distance(&mean_y(&steps[first - 1..k]), &reference.y));
        }
    }
}

proptest! {
    #![proptest_config(seeded(40))]

    #[test]
    fn windows_and_errors_equal_brute_force(
        kind in 0..5usize, features in 6..30usize, batch in 1..35usize, iterations in 1..6000usize,
        epsilons in prop::collection::vec(-3.0..0.7f64, 0..5), power in 0.0..1.0, adaptive: bool, seed in 0..1000u64,
    ) {
        let (instance, noise) = match [Layout::Dense, Layout::Sparse, Layout::Binary].get(kind) {
            Some(&layout) => (logistic(layout, 61, features, features / 3, seed), NoiseKind::Minibatch { batch }),
            None if kind == 3 => (builtin("hs42"), NoiseKind::Student { sd: 0.1, degrees: 3.0 }),
            None => (builtin("hs48"), NoiseKind::Correlated { sd: 0.1 }),
        };
        let step_rule = if adaptive { StepRule::Adaptive } else { StepRule::Prescribed };
        let settings = Settings { power, step_rule, ..Settings::default() };
        let plan = Plan::new(iterations, &epsilons.iter().map(|&e| 10f64.powf(e)).collect::<Vec<_>>()).unwrap();
        assert_matches_brute_force(&instance, &Experiment::new(&instance, noise.into(), &settings, &plan).unwrap());
    }
}

/// The dual iterate and the anchor must come back with each block that a window replays.
#[test]
fn windows_are_exact_for_methods_with_state() {
    for (kind, algorithm) in Algorithm::built_in()
        .into_iter()
        .filter(|(kind, _)| ["descent-ascent", "svr"].contains(kind))
    {
        let instance = logistic(Layout::Dense, 61, 7, 2, 1);
        let experiment =
            experiment(&instance, NoiseKind::Minibatch { batch: 3 }, &Settings::default(), 3000);
        let experiment =
            experiment.with_method(&algorithm).unwrap_or_else(|cause| panic!("{kind}: {cause}"));
        assert_matches_brute_force(&instance, &experiment);
    }
}

#[test]
fn windows_stay_exact_once_blocks_grow() {
    let instance = logistic(Layout::Dense, 61, 7, 2, 1);
    let experiment =
        experiment(&instance, NoiseKind::Minibatch { batch: 3 }, &Settings::default(), 300_000);
    assert_matches_brute_force(&instance, &experiment);
}

#[track_caller]
fn assert_martingale_is_the_full_sum(instance: &Instance, experiment: &Experiment) {
    let deviations = martingale_error(instance, experiment);
    assert!(deviations < 0.01, "it is off by {deviations} standard deviations");
}

/// In standard deviations, for the multiplier that is furthest off.
fn martingale_error(instance: &Instance, experiment: &Experiment) -> f64 {
    let (theory, steps, m) =
        (experiment.theory(), steps(experiment, 0), instance.problem.constraint_count());
    let tail = &steps[theory.plan.tail_start() - 1..];
    let mut kkt = Kkt::new(&*instance.problem, &experiment.solver.curvature, &theory.settings);
    let (mut exact, mut d, mut y) =
        (vec![0.0; m], Vector::zeros(instance.start.len()), Vector::zeros(m));
    for step in tail {
        let gradient = Point::at(&*instance.problem, &step.x).gradient;
        kkt.solve(&step.x[..].into(), &gradient[..].into(), &mut d, &mut y).unwrap();
        axpy((tail.len() as f64).sqrt().recip(), &moved(&step.y, -1.0, &y), &mut exact);
    }
    let found = experiment.run(Stream::new(1, "test", 0)).martingale;
    (0..m).map(|i| (found[i] - exact[i]).abs() / theory.sigma[i][i].sqrt()).fold(0.0, f64::max)
}

/// The bound that the check of the martingale waits for.
#[test]
fn a_start_that_is_not_forgotten_adds_a_bounded_error() {
    for (rows, features, planes, seed) in
        [(300, 30, 10, 0), (200, 12, 3, 1), (100, 50, 2, 2), (400, 8, 1, 3)]
    {
        let instance =
            on_random_planes(Rows::synthetic(rows, features, seed).unwrap(), planes, seed);
        for horizon in [1000, 3000, 10_000, 30_000] {
            let experiment = experiment(
                &instance,
                NoiseKind::Minibatch { batch: 16 },
                &Settings::default(),
                horizon,
            );
            let theory = experiment.theory();
            let left = theory.noise_free.x_error
                [theory.plan.checkpoints().binary_search(&(horizon / 10)).unwrap()];
            let gain = (horizon as f64 * features as f64).sqrt() * theory.gradient_gain
                / theory.noise_size;
            let error = martingale_error(&instance, &experiment);
            assert!(
                error < 0.01 + 1e-4 * gain * left * left,
                "{error} with {features} features at K = {horizon}"
            );
        }
    }
}

#[test]
fn the_martingale_is_close_to_the_sum_over_every_iteration() {
    let cases = [
        (logistic(Layout::Dense, 60, 20, 4, 2), NoiseKind::Minibatch { batch: 16 }),
        (builtin("hs39"), NoiseKind::Gaussian { sd: 0.1 }),
    ];
    for (instance, noise) in cases {
        assert_martingale_is_the_full_sum(
            &instance,
            &experiment(&instance, noise, &Settings::default(), 30_000),
        );
    }
}

/// Labels that say nothing leave the problem nearly flat, so the iterates of a span lie far apart.
#[test]
fn the_martingale_allows_for_iterates_that_wander_on_the_sphere() {
    let variants = [
        (Layout::Binary, Settings::default()),
        (Layout::Dense, Settings::default()),
        (Layout::Binary, Settings { multiplier: Multiplier::LeastSquares, ..Settings::default() }),
        (
            Layout::Binary,
            Settings { hessian: Hessian::Fixed(tridiagonal(10)), ..Settings::default() },
        ),
    ];
    for (layout, settings) in variants {
        let instance = on_random_planes(random_rows(layout, 1000, 10, 0.5, 1), 2, 1);
        let noise = NoiseKind::Minibatch { batch: 16 };
        assert_martingale_is_the_full_sum(
            &instance,
            &experiment(&instance, noise, &settings, 100_000),
        );
    }
}

/// y^true = −1 − 3x₁ wanders as far as the noise in y moves it, unless the steps are short.
#[test]
fn the_martingale_allows_for_steps_that_stay_long() {
    let problem = Formulas::new("0.5*x1^2 + (1 + 3*x1) * x2", &["x2"], 2).unwrap();
    let instance = Instance::new(Arc::new(problem), &[0.1, 0.0]).unwrap();
    for power in [0.0, 0.3] {
        let settings = Settings { power, ..Settings::default() };
        assert_martingale_is_the_full_sum(
            &instance,
            &experiment(&instance, NoiseKind::Gaussian { sd: 0.1 }, &settings, 10_000),
        );
    }
}

/// y^true = −1 − x₁², and little holds x₁ at 0.
#[test]
fn the_martingale_allows_for_a_multiplier_that_curves() {
    let problem = Formulas::new("0.005*x1^2 + (1 + x1^2) * x2", &["x2"], 2).unwrap();
    let instance = Instance::new(Arc::new(problem), &[0.1, 0.0]).unwrap();
    let noise = NoiseKind::Gaussian { sd: 0.1 };
    assert_martingale_is_the_full_sum(
        &instance,
        &experiment(&instance, noise, &Settings::default(), 100_000),
    );
}

/// A local study's steps are long, so its iterates wander within a block.
#[test]
fn the_martingale_allows_for_long_steps_on_data() {
    for (rows, features, planes, seed) in [(300, 30, 10, 0), (1000, 30, 3, 1), (200, 12, 3, 2)] {
        let instance =
            on_random_planes(Rows::synthetic(rows, features, seed).unwrap(), planes, seed);
        let settings = Settings { lower_merit_parameter: true, ..Settings::default() };
        let noise = NoiseKind::Minibatch { batch: 16 }.into();
        let local =
            Experiment::local(&instance, noise, &settings, &Plan::new(10_000, &[]).unwrap());
        let error = martingale_error(&instance, &local.unwrap());
        assert!(error < 0.05, "{error} with {features} features");
    }
}
