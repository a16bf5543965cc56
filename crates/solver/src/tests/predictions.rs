//! The predictions against their defining recursions, and against simulation.

use faer::Mat;

use super::*;
use crate::analysis::{Linearisation, Moments};
use crate::measure::Metric;
use crate::method::{Hessian, Multiplier};
use crate::numeric::linalg::{distance, from_rows, trace};

/// On a quadratic problem with linear constraints the iteration is exactly linear, so the joint
/// covariance of (x, Σx, Σy) can be carried forward one iteration at a time.
#[test]
fn stretches_match_the_covariance_carried_through_every_iteration() {
    let instance = builtin("hs48");
    let (n, m, sd, horizon) = (5, 2, 0.1, 20_000);
    for (hessian, power) in
        [(Hessian::Identity, 1.0), (Hessian::Fixed(tridiagonal(n)), 0.7), (Hessian::Identity, 0.0)]
    {
        let settings = Settings { hessian, power, ..Settings::default() };
        let experiment = experiment(&instance, NoiseKind::Correlated { sd }, &settings, horizon);
        let (theory, solver) = (experiment.theory(), &experiment.solver);
        let solution = (&theory.reference.x[..], &theory.reference.y[..]);
        let at = Linearisation::new(&*solver.problem, solution, &solver.curvature, Multiplier::Kkt)
            .unwrap();
        let jacobian = at.point.jacobian_matrix();
        let system =
            faer::concat![[&at.metric, jacobian.transpose()], [&jacobian, Mat::<f64>::zeros(m, m)]];
        let response = -faer::linalg::solvers::DenseSolveCore::inverse(&system.partial_piv_lu());
        let to_step = &response * faer::concat![[&at.hessian], [&jacobian]];
        let size = 2 * n + m;
        let to_state = faer::concat![
            [to_step.subrows(0, n)],
            [Mat::<f64>::identity(n, n)],
            [to_step.subrows(n, m)]
        ];
        let to_noise = faer::concat![
            [response.submatrix(0, 0, n, n)],
            [Mat::<f64>::zeros(n, n)],
            [response.submatrix(n, 0, m, n)]
        ];
        let gradient_noise = Mat::from_fn(n, n, |i, j| sd * sd * (1.0 + f64::from(i == j)));
        let noise = &to_noise * &gradient_noise * to_noise.transpose();

        let (prediction, mut covariance) =
            (theory.prediction.as_ref().unwrap(), Mat::<f64>::zeros(size, size));
        for k in 1..=horizon {
            if let Ok(i) = theory.plan.checkpoints().binary_search(&k) {
                let exact = trace(&covariance.submatrix(0, 0, n, n).to_owned());
                assert!((prediction.x_mse[i] - exact).abs() <= 1e-4 * exact, "at {k}");
            }
            let gains =
                [solver.step_size().prescribed(k), f64::from(k >= theory.plan.tail_start())];
            let gain = |i: usize| gains[usize::from(i >= n)];
            let map = Mat::from_fn(size, size, |i, j| {
                f64::from(i == j) + if j < n { gain(i) * to_state[(i, j)] } else { 0.0 }
            });
            covariance = &map * covariance * map.transpose()
                + Mat::from_fn(size, size, |i, j| gain(i) * gain(j) * noise[(i, j)]);
        }
        let exact = covariance.submatrix(n, n, n + m, n + m) / theory.plan.tail_length() as f64;
        let whitener = from_rows(&prediction.x_tail.whitener, n);
        let pairs = [
            (
                Moments::new(solver, &at, &gradient_noise, &theory.plan).unwrap().covariance,
                exact.clone(),
            ),
            (from_rows(&prediction.tail_covariance, m), exact.submatrix(n, n, m, m).to_owned()),
            (
                &whitener * exact.submatrix(0, 0, n, n) * whitener.transpose(),
                Mat::identity(n - m, n - m),
            ),
        ];
        for (found, exact) in pairs {
            assert!((found - &exact).norm_l2() < 1e-4 * exact.norm_l2(), "with p = {power}");
        }
    }
}

#[test]
fn the_predicted_bias_is_the_mean_error_of_the_tail_average() {
    let general = Settings {
        hessian: Hessian::Fixed(tridiagonal(4)),
        multiplier: Multiplier::LeastSquares,
        ..Settings::default()
    };
    let problem = Builtin::find("hs39").unwrap().problem();
    let instance = Instance::new(Arc::new(problem), &[1.0, 1.0, 0.0, 0.0]).unwrap();
    for settings in [Settings::default(), general] {
        let experiment = experiment(&instance, NoiseKind::Gaussian { sd: 0.5 }, &settings, 2500);
        let (theory, runs) = (experiment.theory(), 7000);
        let prediction = theory.prediction.as_ref().unwrap();
        let tails: Vec<_> =
            (0..runs).map(|run| experiment.run(Stream::new(1, "bias", run)).y_tail).collect();
        let mut largest: f64 = 0.0;
        for (i, bias) in prediction.tail_bias.iter().enumerate() {
            let mean =
                tails.iter().map(|y| y[i] - theory.reference.y[i]).sum::<f64>() / runs as f64;
            let error = (prediction.tail_covariance[i][i]
                / (theory.plan.tail_length() as f64 * runs as f64))
                .sqrt();
            assert!((mean - bias).abs() < 4.0 * error, "{mean} ± {error} against {bias}");
            largest = largest.max(bias.abs() / error);
        }
        assert!(largest > 8.0, "the bias is too small for this test to see: {largest}");
    }
}

#[test]
fn the_merged_noise_free_run_tracks_the_exact_one() {
    for instance in [builtin("hs7"), logistic(Layout::Dense, 60, 12, 3, 1)] {
        let experiment = experiment(&instance, NoiseKind::Exact, &Settings::default(), 20_000);
        let (theory, record) = (experiment.theory(), experiment.run(Stream::new(1, "", 0)));
        assert!(distance(&record.martingale, &vec![0.0; record.martingale.len()]) == 0.0);
        for (merged, exact) in theory.noise_free.x_error.iter().zip(record.metric(Metric::XError)) {
            assert!((merged / exact).ln().abs() < 0.5, "{merged} against {exact}");
        }
    }
}
