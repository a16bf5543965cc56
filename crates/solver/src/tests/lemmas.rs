//! The paper's lemmas on the step and the merit function, which no recorded column shows.

use faer::Mat;

use super::*;
use crate::analysis::Linearisation;
use crate::method::{Hessian, Multiplier};
use crate::numeric::linalg::{distance, dot, moved, norm, scaled, times, to_rows};
use crate::numeric::simd::Vector;
use crate::problem::Point;

const GAUSSIAN: NoiseKind = NoiseKind::Gaussian { sd: 0.3 };

/// What the lemmas speak of at one x.
struct Place {
    point: Point,
    hessian: Mat<f64>,
    zeta: f64,
    /// d^true.
    d: Vec<f64>,
}

impl Place {
    fn new(experiment: &Experiment, x: &[f64]) -> Self {
        let solver = &experiment.solver;
        let point = Point::at(&*solver.problem, x);
        let (mut d, mut y) = (Vector::zeros(x.len()), Vector::zeros(point.c.len()));
        solver.general_step().solve(&x.into(), &point.gradient[..].into(), &mut d, &mut y).unwrap();
        let at = Linearisation::new(&*solver.problem, (x, &y), &solver.curvature, Multiplier::Kkt)
            .unwrap();
        Self {
            point,
            hessian: solver.curvature.at(&*solver.problem, x).to_owned(),
            zeta: at.zeta,
            d: d.to_vec(),
        }
    }

    fn violation(&self) -> f64 {
        self.point.c.iter().map(|c| c.abs()).sum()
    }

    fn curvature(&self, d: &[f64]) -> f64 {
        dot(d, &times(self.hessian.as_ref(), d))
    }

    /// Δq, by its definition.
    fn reduction(&self, tau: f64, g: &[f64], d: &[f64]) -> f64 {
        self.violation() - tau * (dot(g, d) + 0.5 * self.curvature(d).max(0.0))
    }

    fn true_reduction(&self, tau: f64) -> f64 {
        self.reduction(tau, &self.point.gradient, &self.d)
    }
}

fn with_hessian(rows: Vec<Vec<f64>>) -> Settings {
    Settings { hessian: Hessian::Fixed(rows), ..Settings::default() }
}

/// The mean, and five of its standard errors.
fn estimate(values: impl Iterator<Item = f64> + Clone) -> (f64, f64) {
    let count = values.clone().count() as f64;
    let mean = values.clone().sum::<f64>() / count;
    (mean, 5.0 * values.map(|value| (value - mean).powi(2)).sum::<f64>().sqrt() / count + 1e-9)
}

#[test]
fn the_step_is_unbiased_and_noise_adds_a_bounded_amount_to_the_model_reduction() {
    let cases = [
        (builtin("hs42"), GAUSSIAN, Settings::default()),
        (builtin("hs79"), NoiseKind::Correlated { sd: 0.3 }, with_hessian(tridiagonal(5))),
        (
            logistic(Layout::Dense, 61, 7, 2, 1),
            NoiseKind::Minibatch { batch: 2 },
            Settings::default(),
        ),
    ];
    for (instance, noise, settings) in cases {
        let experiment = experiment(&instance, noise, &settings, 2);
        let (at, tau) = (
            Place::new(&experiment, &instance.start),
            experiment.theory().settings.merit_parameter,
        );
        let draws: Vec<(Vec<f64>, Vec<f64>)> = (0..4000)
            .map(|run| {
                let [first, second] = &steps(&experiment, run)[..] else {
                    panic!("the run stopped")
                };
                (
                    first.gradient.clone(),
                    scaled(first.alpha.recip(), &moved(&second.x, -1.0, &first.x)),
                )
            })
            .collect();
        for (i, expected) in at.d.iter().enumerate() {
            let (mean, margin) = estimate(draws.iter().map(|(_, d)| d[i]));
            assert!((mean - expected).abs() <= margin, "{mean} ± {margin} against {expected}");
        }
        let (variance, _) =
            estimate(draws.iter().map(|(g, _)| distance(g, &at.point.gradient).powi(2)));
        // The mean of a draw and its mirror image has the same expectation, and far less noise.
        let mirrored = |draw: &[f64], centre: &[f64]| moved(&scaled(2.0, centre), -1.0, draw);
        let (excess, margin) = estimate(draws.iter().map(|(g, d)| {
            let opposite = at.reduction(tau, &mirrored(g, &at.point.gradient), &mirrored(d, &at.d));
            0.5 * (at.reduction(tau, g, d) + opposite) - at.true_reduction(tau)
        }));
        assert!(
            margin < excess && excess + margin <= tau * variance / at.zeta,
            "{excess} ± {margin}"
        );
    }
}

/// Over the last half of a run and over (K/20, K/10]: the ratios of φ's range, and of the mean Δq.
/// Each is a median over runs. Both spans must show the noise and not the start, so the runs start
/// at x*, and Σα is over 3 before the first span even on `hs77`, whose steps are short.
fn settling(name: &str, power: f64) -> [f64; 2] {
    let (settings, horizon) = (Settings { power, ..Settings::default() }, 200_000);
    let plan = Plan::new(horizon, &[]).unwrap();
    let distant = builtin(name);
    let instance = Instance::new(distant.problem.clone(), &distant.reference().x).unwrap();
    let experiment = Experiment::local(&instance, GAUSSIAN.into(), &settings, &plan).unwrap();
    let (solver, mut ratios) = (&experiment.solver, [vec![], vec![]]);
    let tau = solver.settings.merit_parameter;
    for run in 0..11 {
        let steps = steps(&experiment, run);
        let [late, early] = [horizon, horizon / 10].map(|end| {
            let (mut least, mut most, mut reduction) = (f64::INFINITY, f64::NEG_INFINITY, 0.0);
            for step in steps[end / 2..end].iter().step_by(end / 100) {
                let at = Place::new(&experiment, &step.x);
                let violation = solver.settings.violation(&at.point.c);
                let merit = tau * solver.problem.objective(&step.x) + violation;
                (least, most) = (least.min(merit), most.max(merit));
                reduction += at.true_reduction(tau) - at.violation() + violation;
            }
            [most - least, reduction]
        });
        (0..2).for_each(|i| ratios[i].push(late[i] / early[i]));
    }
    ratios.map(|mut ratios| *ratios.select_nth_unstable_by(5, f64::total_cmp).1)
}

#[test]
fn the_merit_function_converges_and_the_true_model_reduction_vanishes() {
    for name in ["hs7", "hs42", "hs77"] {
        let (falling, constant) = (settling(name, 1.0), settling(name, 0.0));
        assert!(falling.iter().all(|ratio| (0.0..0.4).contains(ratio)), "{name}: {falling:?}");
        assert!(
            constant.iter().all(|&ratio| ratio > 0.6),
            "{name} with constant steps: {constant:?}"
        );
    }
}

/// The paper says only that constants exist. These are the ones that the proof gives.
#[test]
fn the_parts_of_the_true_step_obey_their_three_inequalities() {
    const NU: f64 = 0.5;
    let planes = Point::at(&*builtin("hs48").problem, &[0.0; 5]).jacobian_matrix();
    let indefinite = Mat::<f64>::identity(5, 5) - planes.transpose() * &planes * 0.2;
    let cases = [
        ("hs42", Settings::default()),
        ("hs79", with_hessian(tridiagonal(5))),
        ("hs48", with_hessian(to_rows(&indefinite))),
    ];
    for (name, settings) in cases {
        let (instance, mut stream, mut tangential) = (builtin(name), Stream::new(1, name, 0), 0);
        let experiment = experiment(&instance, NoiseKind::Exact, &settings, 2);
        let normal_step = |point: &Point| {
            scaled(-1.0, &times(point.split().unwrap().pseudoinverse.as_ref(), &point.c))
        };
        for draw in 0..300 {
            let mut x = moved(&instance.reference().x, 0.2, &stream.normals(instance.start.len()));
            for _ in 0..draw % 3 {
                x = moved(&x, 0.99, &normal_step(&Point::at(&*instance.problem, &x)));
            }
            let at = Place::new(&experiment, &x);
            let (v, c) = (normal_step(&at.point), norm(&at.point.c));
            let [uu, vv, dd] = [&moved(&at.d, -1.0, &v), &v, &at.d].map(|part| dot(part, part));
            let kappa_uv = (6.0 * at.hessian.singular_values().unwrap()[0] / at.zeta).powi(2);
            let is_tangential = uu >= kappa_uv * vv;
            let psi = c + if is_tangential { uu } else { 0.0 };
            tangential += usize::from(is_tangential);

            assert!(!is_tangential || at.curvature(&at.d) >= 0.5 * at.zeta * uu);

            let r = *at.point.jacobian_matrix().singular_values().unwrap().last().unwrap();
            let kappa_psi = f64::max(1.0 + kappa_uv.recip(), (kappa_uv + 1.0) * c / (r * r));
            assert!(dd + c <= (kappa_psi + 1.0) * psi);

            let rise = dot(&at.point.gradient, &at.d) + at.curvature(&at.d).max(0.0);
            let tau =
                if rise > 0.0 { f64::min(1.0, (1.0 - NU) * at.violation() / rise) } else { 1.0 };
            assert!(
                at.true_reduction(tau) >= f64::min(0.25 * tau * at.zeta, NU) * psi * (1.0 - 1e-9)
            );
        }
        assert!((30..270).contains(&tangential), "{name} meets one case {tangential} times of 300");
    }
}
