//! The counterexamples to statements in the paper.

use stochastic_sqp::{Hessian, Metric, Model, Stream};

use super::{builtin, experiment, instance};

#[test]
fn the_printed_multiplier_bound_is_false_for_an_oblique_projector() {
    let instance = instance("(x1^2 + x2^2) / 2", &["x1 - 1"], &[1.0, 0.0]).unwrap();
    let hessian = Hessian::Fixed(vec![vec![10.0, 3.0], vec![3.0, 1.0]]);
    let experiment = experiment(&instance, 1.0, 1, |settings| settings.hessian = hessian);
    let bound = &experiment.theory().bound;
    // At x* with Δ = (0, 1), |y − y*| is 3.
    assert!((bound.as_printed(0.0, 1.0) - 1.0).abs() < 1e-12);
    assert!((bound.at(0.0, 1.0) - 10f64.sqrt()).abs() < 1e-12);

    let ratios = (0..100).map(|run| {
        let record = experiment.run(Stream::new(1, "", run));
        record.metric(Metric::YError)[0] / record.metric(Metric::GradientNoise)[0]
    });
    assert!((3.0..=10f64.sqrt() + 1e-12).contains(&ratios.fold(0.0, f64::max)));
}

#[test]
fn xi_of_one_needs_the_linear_model() {
    let violations = |xi: f64, model: Model| {
        let experiment = experiment(&builtin("hs48"), 0.1, 10_000, |s| {
            (s.ratio_parameter, s.model) = (Some(xi), model)
        });
        let record = experiment.run(Stream::new(1, "", 0));
        record.metric(Metric::XiMargin).iter().filter(|&&margin| margin < 1.0 - 1e-9).count()
    };
    assert!(violations(1.0, Model::Quadratic) > 10);
    assert_eq!(violations(0.5, Model::Quadratic), 0);
    assert_eq!(violations(1.0, Model::Linear), 0);
}

/// The lemma says ‖A⁺ − B⁺‖ ≤ ‖A⁺‖‖B⁺‖‖A − B‖. For tall matrices it needs a factor of √2.
#[test]
fn the_pseudoinverse_lemma_needs_root_two() {
    use faer::Mat;
    use rand::{RngExt, SeedableRng};

    let mut random = rand_chacha::ChaCha8Rng::seed_from_u64(1);
    let norm = |matrix: &Mat<f64>| matrix.singular_values().unwrap()[0];
    let inverse = |matrix: &Mat<f64>| matrix.thin_svd().unwrap().pseudoinverse();
    let ratios = (0..5000).map(|_| {
        let a = Mat::from_fn(3, 2, |i, j| f64::from(i == j));
        let b = &a + Mat::from_fn(3, 2, |_, _| random.random_range(-0.01..0.01));
        norm(&(inverse(&a) - inverse(&b)))
            / (norm(&inverse(&a)) * norm(&inverse(&b)) * norm(&(&a - &b)))
    });
    assert!((1.2..=std::f64::consts::SQRT_2).contains(&ratios.fold(0.0, f64::max)));
}
