use proptest::prelude::*;

use super::*;
use crate::method::{Hessian, Multiplier, StepRule};
use crate::numeric::linalg::{axpy, distance, dot, norm};
use crate::numeric::simd::Processor;
use crate::problem::{Noise, Point, Problem, objectives};

pub(super) fn layouts() -> impl Strategy<Value = Layout> {
    prop::sample::select(vec![Layout::Dense, Layout::Sparse, Layout::Binary])
}

/// Holds the tuned path, on both instruction sets, to the dense KKT solve and plain gradients.
#[track_caller]
pub(super) fn assert_follows_the_plain_path(tuned: &Experiment) {
    let (mut plain, mut portable) = (tuned.clone(), tuned.clone());
    plain.solver.tuned = false;
    portable.solver.processor = Processor::Portable;
    let expected = steps(&plain, 0);
    assert_eq!(expected.len(), tuned.theory().plan.iterations());
    for found in [steps(tuned, 0), steps(&portable, 0)] {
        assert_eq!(found.len(), expected.len());
        for (a, b) in found.iter().zip(&expected) {
            for (a, b, k) in [(&a.x, &b.x, a.k), (&a.gradient, &b.gradient, a.k), (&a.y, &b.y, a.k)]
            {
                assert!(distance(a, b) <= 1e-9 * (1.0 + norm(b)), "at {k}: {a:?} against {b:?}");
            }
            assert!((a.alpha - b.alpha).abs() <= 1e-9 * b.alpha);
        }
    }
}

#[track_caller]
fn assert_losses_match_the_rows(problem: &dyn Problem, points: &[Vec<f64>]) {
    let (rows, zeros) = (problem.term_count(), vec![0.0; problem.variable_count()]);
    let losses = objectives(problem, &points.iter().map(Vec::as_slice).collect::<Vec<_>>(), true);
    assert_eq!(losses.len(), points.len());
    for (x, loss) in points.iter().zip(losses) {
        let (mut value, mut gradient, mut term) = (0.0, zeros.clone(), zeros.clone());
        for index in 0..rows {
            // At the origin a row's gradient is −½ of the row.
            problem.term_gradient(index, &zeros, &mut term);
            let margin = -2.0 * dot(&term, x);
            value += ((-margin).max(0.0) + (-margin.abs()).exp().ln_1p()) / rows as f64;
            axpy(2.0 / (1.0 + margin.exp()) / rows as f64, &term, &mut gradient);
        }
        assert!((loss.value - value).abs() < 1e-13 * (1.0 + value));
        assert!(distance(&loss.gradient, &gradient) < 1e-13);
    }
}

proptest! {
    #![proptest_config(seeded(60))]

    #[test]
    fn logistic_kernels_follow_the_plain_path(
        layout in layouts(), rows in 20..200usize, features in 6..95usize, planes in 0..24usize,
        batch in 1..40usize, seed in 0..1000u64, least_squares: bool, adaptive: bool, biased: bool,
    ) {
        let instance = logistic(layout, rows, features, planes.min(features / 2), seed);
        let settings = Settings {
            multiplier: if least_squares { Multiplier::LeastSquares } else { Multiplier::Kkt },
            step_rule: if adaptive { StepRule::Adaptive } else { StepRule::Prescribed },
            ..Settings::default()
        };
        let noise = Noise { kind: NoiseKind::Minibatch { batch }, bias: if biased { 0.01 } else { 0.0 } };
        // The adaptive rule feeds ‖c‖₁ / ‖d‖² back, which magnifies rounding on a long run.
        let plan = Plan::new(if adaptive { 25 } else { 300 }, &[]).unwrap();
        assert_follows_the_plain_path(&Experiment::new(&instance, noise, &settings, &plan).unwrap());
    }

    #[test]
    fn shared_passes_match_the_sum_over_rows(
        layout in layouts(), rows in 2..2500usize, features in 6..40usize, count in 1..20usize,
        digits in -1.0..2.5, seed in 0..1000u64,
    ) {
        let mut stream = Stream::new(seed, "points", 0);
        let points: Vec<Vec<f64>> = (0..count).map(|_| crate::numeric::linalg::scaled(10f64.powf(digits), &stream.normals(features))).collect();
        assert_losses_match_the_rows(&*logistic(layout, rows, features, 1, seed).problem, &points);
    }
}

/// Every size that has an engine of its own, and the sizes on either side of each choice of layout.
#[test]
fn every_engine_follows_the_plain_path() {
    let mut shapes: Vec<_> = (1..=16)
        .flat_map(|size| {
            [(Layout::Dense, 4 * size - 1, size.min(11)), (Layout::Binary, 5 * size, size / 2)]
        })
        .collect();
    shapes.extend([11, 12].map(|planes| (Layout::Dense, 40, planes)));
    shapes.extend([10, 11, 12, 20, 21].map(|planes| (Layout::Binary, 40, planes)));
    for (layout, features, planes) in shapes {
        let instance = logistic(layout, 50, features, planes, 1);
        let noise = NoiseKind::Minibatch { batch: 16 };
        assert_follows_the_plain_path(&experiment(&instance, noise, &Settings::default(), 300));
    }
}

/// The padding of a short row needs a place that x does not use.
#[test]
fn binary_rows_in_nearly_as_many_columns_as_a_byte_names() {
    for features in [240, 241, 256, 257] {
        let row = |i: u32| [0, 1 + i, features - 1][i as usize % 3..].to_vec();
        let rows: Vec<Vec<u32>> = (0..features - 2).map(row).chain([vec![], vec![]]).collect();
        let ends = (1..=rows.len()).map(|i| rows[..i].concat().len()).collect();
        let (columns, positive) =
            (rows.concat(), (0..rows.len()).map(|i| i % 4 > 0).collect::<Vec<_>>());
        let ones = vec![1.0; columns.len()];
        let instance = on_random_planes(
            Rows::new(features as usize, ends, columns, ones, &positive).unwrap(),
            10,
            1,
        );
        assert_losses_match_the_rows(&*instance.problem, std::slice::from_ref(&instance.start));
        let noise = NoiseKind::Minibatch { batch: 16 };
        assert_follows_the_plain_path(&experiment(&instance, noise, &Settings::default(), 20));
    }
}

/// A negative multiplier pushes x outwards, and with it any rounding error across the planes.
#[test]
fn long_runs_stay_on_the_planes_when_the_sphere_pushes_outwards() {
    for layout in [Layout::Dense, Layout::Sparse, Layout::Binary] {
        let instance = on_random_planes(random_rows(layout, 3000, 20, 0.5, 1), 2, 1);
        for (power, merit_parameter) in [(1.0, 0.1), (0.0, 0.1), (0.0, 10.0)] {
            let settings = Settings { power, merit_parameter, ..Settings::default() };
            let noise = NoiseKind::Minibatch { batch: 16 };
            let experiment = experiment(&instance, noise, &settings, 200_000);
            assert!(experiment.theory().reference.y[2] < 0.0);
            let x = experiment.run(Stream::new(1, "test", 0)).x;
            let off_planes = norm(&Point::at(&*instance.problem, &x).c[..2]);
            assert!(off_planes < 1e-9, "{off_planes} for {layout:?} with {settings:?}");
        }
    }
}

fn variants(n: usize) -> Vec<Settings> {
    let mut variants = Vec::new();
    for hessian in [Hessian::Identity, Hessian::Fixed(tridiagonal(n)), Hessian::Lagrangian] {
        for step_rule in [StepRule::Prescribed, StepRule::Adaptive] {
            for multiplier in [Multiplier::Kkt, Multiplier::LeastSquares] {
                variants.push(Settings {
                    hessian: hessian.clone(),
                    step_rule,
                    multiplier,
                    ..Settings::default()
                });
            }
        }
    }
    variants
}

#[test]
fn every_variant_solves_its_kkt_system() {
    let cases = [
        (builtin("hs79"), NoiseKind::Gaussian { sd: 0.1 }),
        (logistic(Layout::Binary, 50, 13, 3, 1), NoiseKind::Minibatch { batch: 5 }),
    ];
    for (instance, noise) in cases {
        for settings in variants(instance.start.len()) {
            let experiment = experiment(&instance, noise, &settings, 25);
            assert_follows_the_plain_path(&experiment);
            for pair in steps(&experiment, 0).windows(2) {
                let (now, point) = (&pair[0], Point::at(&*instance.problem, &pair[0].x));
                let column = |v: &[f64]| faer::Col::from_fn(v.len(), |i| v[i]);
                let d = (column(&pair[1].x) - column(&now.x)) / now.alpha;
                let (jacobian, hessian) = (
                    point.jacobian_matrix(),
                    experiment.solver.curvature.at(&*instance.problem, &now.x),
                );
                let stationarity = column(&now.gradient) + jacobian.transpose() * column(&now.y);
                let residual = match settings.multiplier {
                    Multiplier::Kkt => hessian * &d + stationarity,
                    Multiplier::LeastSquares => &jacobian * stationarity,
                };
                assert!(
                    residual.norm_l2() + (&jacobian * &d + column(&point.c)).norm_l2() < 1e-8,
                    "{settings:?}"
                );
            }
        }
    }
}

#[test]
fn every_variant_converges_with_exact_gradients() {
    for instance in [builtin("hs42"), builtin("hs48"), logistic(Layout::Dense, 40, 6, 2, 3)] {
        for settings in variants(instance.start.len()) {
            let settings = Settings { power: 0.6, ..settings };
            // k₀ is four time constants of the slowest mode.
            let offset =
                experiment(&instance, NoiseKind::Exact, &settings, 1).theory().constants.offset;
            let record = experiment(&instance, NoiseKind::Exact, &settings, 15 * offset as usize)
                .run(Stream::new(1, "", 0));
            for metric in [crate::Metric::XError, crate::Metric::YError] {
                let error = record.metric(metric).last().unwrap();
                assert!(*error < 1e-6, "{metric:?} is {error} with {settings:?}");
            }
        }
    }
}

#[test]
fn a_matrix_that_is_positive_only_on_the_null_space_works() {
    let problem = crate::problem::formula::Formulas::new("x1^2 + x2^2", &["x1 - 1"], 2).unwrap();
    let instance = Instance::new(Arc::new(problem), &[3.0, 2.0]).unwrap();
    let with = |rows: [[f64; 2]; 2]| Settings {
        hessian: Hessian::Fixed(rows.map(Vec::from).to_vec()),
        ..Settings::default()
    };
    let last =
        steps(&experiment(&instance, NoiseKind::Exact, &with([[-1.0, 0.5], [0.5, 2.0]]), 5000), 0)
            .pop()
            .unwrap();
    assert!(distance(&last.x, &[1.0, 0.0]) < 1e-8 && (last.y[0] + 2.0).abs() < 1e-8);

    let plan = Plan::new(10, &[]).unwrap();
    let refusal = Experiment::new(
        &instance,
        NoiseKind::Exact.into(),
        &with([[1.0, 0.0], [0.0, -1.0]]),
        &plan,
    );
    assert!(refusal.err().unwrap().to_string().contains("null space"));
}
