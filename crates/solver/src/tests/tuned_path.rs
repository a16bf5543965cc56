use proptest::prelude::*;

use super::*;
use crate::linalg::{axpy, distance, dot, norm};
use crate::point::{Point, objectives};
use crate::simd::Processor;
use crate::{Hessian, Multiplier, Noise, StepRule};

fn layouts() -> impl Strategy<Value = Layout> {
    prop::sample::select(vec![Layout::Dense, Layout::Sparse, Layout::Binary])
}

/// Holds the tuned path, on both instruction sets, to the dense KKT solve and plain gradients.
#[track_caller]
fn assert_follows_the_plain_path(tuned: &Experiment) {
    let (mut plain, mut portable) = (tuned.clone(), tuned.clone());
    plain.method.tuned = false;
    portable.method.processor = Processor::Portable;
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
        layout in layouts(), rows in 2..700usize, features in 6..40usize, count in 1..20usize,
        size in 0.1..300.0, seed in 0..1000u64,
    ) {
        let mut stream = Stream::new(seed, "points", 0);
        let points: Vec<Vec<f64>> = (0..count).map(|_| crate::linalg::scaled(size, &stream.normals(features))).collect();
        let problem = logistic(layout, rows, features, 1, seed).problem;
        let losses = objectives(&*problem, &points.iter().map(Vec::as_slice).collect::<Vec<_>>(), true);
        for (x, loss) in points.iter().zip(losses) {
            let (mut value, mut gradient, mut term) = (0.0, vec![0.0; features], vec![0.0; features]);
            for index in 0..rows {
                // At the origin a row's gradient is −½ of the row.
                problem.term_gradient(index, &vec![0.0; features], &mut term);
                let margin = -2.0 * dot(&term, x);
                value += ((-margin).max(0.0) + (-margin.abs()).exp().ln_1p()) / rows as f64;
                axpy(2.0 / (1.0 + margin.exp()) / rows as f64, &term, &mut gradient);
            }
            prop_assert!((loss.value - value).abs() < 1e-13 * (1.0 + value));
            prop_assert!(distance(&loss.gradient, &gradient) < 1e-13);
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
                    experiment.method.curvature.at(&*instance.problem, &now.x),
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
    let problem = crate::formula::Formulas::new("x1^2 + x2^2", &["x1 - 1"], 2).unwrap();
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
