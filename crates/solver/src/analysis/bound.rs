//! The constants of the multiplier bound.

use std::f64::consts::SQRT_2;

use faer::Mat;
use serde::{Deserialize, Serialize};

use super::Linearisation;
use super::linearisation::{normal_basis, tangent_basis};
use crate::analysis::Reference;
use crate::method::{Curvature, Multiplier, Solver};
use crate::numeric::Stream;
use crate::numeric::linalg::{distance, moved, norm, singular_range, symmetric_norm};
use crate::problem::{Point, Problem, Smoothness, constraint_curvatures};

/// ‖Y − y*‖ ≤ κ_y‖X − x*‖ + μ‖Δ‖, for X within `radius` of x*.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct MultiplierBound {
    /// The radius of the ball around x* over which the constants hold.
    pub radius: f64,
    /// r, a lower bound on the singular values of J in the ball.
    pub jacobian_floor: f64,
    /// μ, an upper bound on ‖M‖ in the ball. The paper prints 1/r in its place.
    pub noise_gain: f64,
    /// κ_y.
    pub distance_gain: f64,
    /// κ_y as the paper prints it.
    pub printed_distance_gain: f64,
    /// Whether the constants come from samples on the ball, for want of a closed form.
    pub estimated: bool,
}

impl MultiplierBound {
    /// The bound on ‖Y − y*‖, given ‖X − x*‖ and ‖Δ‖.
    pub fn at(&self, x_error: f64, gradient_noise: f64) -> f64 {
        self.distance_gain * x_error + self.noise_gain * gradient_noise
    }

    /// The bound as the paper prints it. Its proof takes an oblique projector to have norm 1, so
    /// it can fail unless H = I.
    pub fn as_printed(&self, x_error: f64, gradient_noise: f64) -> f64 {
        self.printed_distance_gain * x_error + gradient_noise / self.jacobian_floor
    }

    /// From Y − y* = MHJ⁺c − M(∇f − ∇f*) − (M − M*)∇f* + MΔ, which gives
    /// κ_y = μκ_H L_c / r + μL + ‖∇f*‖ L_M. Least-squares multipliers have no first term.
    pub(super) fn new(
        solver: &Solver,
        reference: &Reference,
        centre: &Linearisation,
        start: &[f64],
    ) -> Self {
        let ball = Ball::around(&*solver.problem, reference, &centre.point, start);
        let Smoothness { lipschitz, gamma, estimated } = ball.smoothness;
        let r = reference.jacobian_sigma_min * (1.0 - ball.rank_decay * ball.radius).max(0.5);
        let constraint_lipschitz =
            singular_range(&centre.point.jacobian_matrix()).1 + gamma * ball.radius;

        let orthogonal =
            |metric_norm| Gains { metric_norm, mu: 1.0 / r, lipschitz: SQRT_2 * gamma / (r * r) };
        let (gains, sampled) = match (solver.settings.multiplier, &solver.curvature) {
            (Multiplier::LeastSquares, _) => (orthogonal(0.0), false),
            (_, &Curvature::Scalar(factor)) => (orthogonal(factor), false),
            _ => (ball.oblique_gains(solver, centre, r), true),
        };
        let distance_gain = |mu: f64| {
            mu * gains.metric_norm * constraint_lipschitz / r
                + mu * lipschitz
                + norm(&centre.point.gradient) * gains.lipschitz
        };
        Self {
            radius: ball.radius,
            jacobian_floor: r,
            noise_gain: gains.mu,
            distance_gain: distance_gain(gains.mu),
            printed_distance_gain: distance_gain(1.0 / r),
            estimated: estimated || sampled,
        }
    }
}

/// κ_H, μ and L_M.
struct Gains {
    metric_norm: f64,
    mu: f64,
    lipschitz: f64,
}

/// A ball around x* on which J keeps half of its smallest singular value, and samples from it.
struct Ball {
    radius: f64,
    samples: Vec<Vec<f64>>,
    smoothness: Smoothness,
    /// The share of that singular value that can be lost over a unit distance.
    rank_decay: f64,
}

impl Ball {
    fn around(problem: &dyn Problem, reference: &Reference, centre: &Point, start: &[f64]) -> Self {
        let x = &reference.x;
        let split = centre.split_at_any_rank();
        let decay_over = |points: &[Vec<f64>]| -> f64 {
            let curvatures = constraint_curvatures(problem, points);
            split.rank_decay(&curvatures).iter().fold(0.0, |sum, share| sum + share)
        };
        // Each sample costs eigenvalue problems of size n.
        let count = (200_000 / (x.len() * x.len())).clamp(4, 128);
        let mut radius =
            (0.5 / decay_over(std::slice::from_ref(x))).min(distance(start, x).max(1.0));
        loop {
            let mut stream = Stream::new(0, "ball", 0);
            let mut samples = vec![x.clone()];
            for i in 0..count {
                let direction = stream.normals(x.len());
                let depth = [1.0, 1.0, 0.7, 0.35][i % 4];
                samples.push(moved(x, depth * radius / norm(&direction), &direction));
            }
            let smoothness = Smoothness::over(problem, &samples);
            let defined = || samples.iter().all(|x| Point::at(problem, x).is_finite());
            let rank_decay = decay_over(&samples);
            let fits = rank_decay * radius <= 0.5 + 1e-12 && (!smoothness.estimated || defined());
            if fits || radius <= reference.x_accuracy {
                return Self { radius, samples, smoothness, rank_decay };
            }
            radius *= 0.7;
        }
    }

    fn oblique_gains(&self, solver: &Solver, centre: &Linearisation, r: f64) -> Gains {
        let mut metric_norm = 0.0f64;
        let mut zeta = centre.zeta;
        let mut obliqueness = 1.0f64;
        let mut slope = 0.0f64;
        for x in &self.samples {
            let point = Point::at(&*solver.problem, x);
            let Some(split) = point.split() else { continue };
            let metric = solver.curvature.at(&*solver.problem, x);
            let (tangent, local_zeta) = tangent_basis(&split, &solver.curvature, &metric);
            let normal: Mat<f64> = normal_basis(&split, &tangent, &metric);
            if normal.is_all_finite() {
                (metric_norm, zeta) =
                    (metric_norm.max(symmetric_norm(&metric)), zeta.min(local_zeta));
                obliqueness = obliqueness
                    .max(singular_range(&normal).1 / singular_range(&split.pseudoinverse).1);
                let reach = distance(x, &centre.point.x).max(0.1 * self.radius);
                slope = slope.max(singular_range(&(normal - &centre.normal)).1 / reach);
            }
        }
        let mu = obliqueness / r;
        let from_jacobian = self.smoothness.gamma * mu * mu * (1.0 + metric_norm / zeta);
        // Where H varies there is no formula, so twice the steepest sampled slope is added.
        let from_metric =
            if matches!(solver.curvature, Curvature::Fixed(_)) { 0.0 } else { 2.0 * slope };
        Gains { metric_norm, mu, lipschitz: from_jacobian + from_metric }
    }
}
