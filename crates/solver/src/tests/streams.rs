//! The first draws of every kind of random stream, as version 0.1.0 made them.
//!
//! Stored runs are replayed from their keys. If an update of `rand`, `rand_chacha` or `rand_distr`
//! fails these tests, hold it back or keep the old sampler: do not change the numbers.

use super::*;
use crate::problem::formula::Formulas;
use crate::problem::{Problem, Sampler};

#[track_caller]
fn assert_pinned(found: &[f64], pinned: &[f64]) {
    // The samplers' rare branches call the platform's `exp` and `ln`.
    let agree = std::iter::zip(found, pinned).all(|(a, b)| (a - b).abs() < 1e-13);
    assert!(agree && found.len() == pinned.len(), "{found:?}");
}

/// With ∇f = 0 the gradient is the noise. The sum of many draws takes in the rare branches.
#[test]
fn additive_noise() {
    let problem = Formulas::new("0", &["x1", "x2"], 2).unwrap();
    let instance = Instance::new(Arc::new(problem), &[0.0; 2]).unwrap();
    let draws = |noise| {
        let steps = steps(&experiment(&instance, noise, &Settings::default(), 20_000), 3);
        let mean = steps.iter().map(|step| step.gradient[1]).sum::<f64>() / 20_000.0;
        [steps[0].gradient[0], steps[0].gradient[1], steps[1].gradient[0], mean]
    };
    assert_pinned(
        &draws(NoiseKind::Gaussian { sd: 1.0 }),
        &[0.17312051936906367, -0.2136207860057552, 0.5584988360911222, -0.0024238756877931686],
    );
    assert_pinned(
        &draws(NoiseKind::Correlated { sd: 1.0 }),
        &[-0.04050026663669154, 0.7316193554601859, -0.6476865187823443, 0.010263905915487703],
    );
    assert_pinned(
        &draws(NoiseKind::Student { sd: 1.0, degrees: 5.0 }),
        &[0.20031991807512442, -0.07715252014855381, -0.39508566691630526, 0.006261620233070786],
    );
    assert_pinned(
        &draws(NoiseKind::Student { sd: 1.0, degrees: 1.8 }),
        &[0.16623752697208144, -1.0392035861634037, -0.5418902154737232, -0.0023322982099177386],
    );
}

#[test]
fn minibatch_rows() {
    let picks = |rows| Sampler::new(rows, 4, Stream::new(1, "test", 3)).next().0[0][..4].to_vec();
    assert_eq!([picks(690), picks(32_561)], [[439, 377, 688, 309], [20734, 17833, 32502, 14627]]);
}

#[test]
fn synthetic_rows_planes_and_starts() {
    let problem = Logistic::with_random_planes(Rows::synthetic(50, 3, 7).unwrap(), 1, 7).unwrap();
    let (a, b) = problem.planes();
    assert_pinned(
        &[&a[0][..], b].concat(),
        &[-0.6510360978405081, -1.2521021741547211, 2.0062219901116607, 1.8974250581540657],
    );
    assert_pinned(
        &problem.random_start(7),
        &[0.5620479146678312, 1.999738088521323, -0.33139881680198424],
    );
    let mut gradient = [0.0; 3];
    problem.gradient(&[0.0; 3], &mut gradient);
    assert_pinned(&gradient, &[0.032473566546645904, -0.022386394311598598, 0.12620334923571627]);
}

#[test]
fn forks() {
    assert_pinned(
        &Stream::new(1, "test", 3).fork().normals(2),
        &[0.28232340958499114, -1.3395871675811226],
    );
}
