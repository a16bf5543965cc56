//! How much the linearisation leaves out, where the predicted iterates go.
//!
//! Points are drawn from the predicted law of the iterates, in mirrored pairs, and moved onto the
//! constraints. What the exact step and multiplier do there, beyond the linear terms, is split
//! into an even part (second order) and an odd one (third order).

use faer::Mat;

use super::Linearisation;
use crate::method::Solver;
use crate::numeric::Stream;
use crate::numeric::linalg::{axpy, dot, map_spectrum, moved, norm, scaled, times};
use crate::numeric::simd::Vector;
use crate::problem::objectives;

pub(super) struct Nonlinearity {
    /// An estimate of the relative error in E‖X − x*‖². It grows as the covariance does.
    pub x_mse: f64,
    /// A factor F of the covariance FFᵀ of the second-order part of x and y.
    pub fluctuations: Mat<f64>,
    /// For each coordinate, the root mean square of the move onto the constraints.
    pub bending: Vec<f64>,
}

impl Nonlinearity {
    /// `covariance` is P, in modes. The results are not finite if a point is outside the domain.
    pub fn at(solver: &Solver, at: &Linearisation, covariance: &Mat<f64>) -> Self {
        let centre = &at.point.x;
        let modes = at.rates.len();
        let n = at.point.x.len();
        let m = at.point.c.len();
        let pairs = if solver.problem.has_data() { 32 } else { 200 };
        let root = map_spectrum(covariance, |v| v.max(0.0).sqrt());
        let mut stream = Stream::new(0, "nonlinearity", 0);
        let draws: Vec<Vec<f64>> =
            (0..pairs).map(|_| times(root.as_ref(), &stream.normals(modes))).collect();
        let in_space = |a: &[f64]| times(at.modes.as_ref(), a);
        let size =
            (draws.iter().map(|a| norm(&in_space(a)).powi(2)).sum::<f64>() / pairs as f64).sqrt();
        if size == 0.0 {
            return Self { x_mse: 0.0, fluctuations: Mat::zeros(n + m, 0), bending: vec![0.0; n] };
        }
        // Tiny draws are magnified until their second order stands clear of rounding.
        let zoom = (1e-5 * (1.0 + norm(centre)) / size).max(1.0);
        let tangent =
            draws.iter().flat_map(|a| [zoom, -zoom].map(|sign| moved(centre, sign, &in_space(a))));
        let tangent: Vec<Vec<f64>> = std::iter::once(centre.clone()).chain(tangent).collect();
        let points: Vec<Vec<f64>> =
            tangent.iter().map(|x| retract(solver, at, x.clone())).collect();
        let responses = responses(solver, at, &points);

        let coupling = &at.gain * &at.hessian * &at.modes;
        let mut odd_sum = 0.0;
        let mut even_sum = 0.0;
        let mut seconds = Mat::zeros(n + m, pairs);
        let mut bending = vec![0.0f64; n];
        for (i, a) in draws.iter().enumerate() {
            let (a, [ahead, behind]) =
                (scaled(zoom, a), [1, 2].map(|side| &responses[2 * i + side]));
            let even = |part: usize| {
                moved(
                    &scaled(0.5, &moved(&ahead[part], 1.0, &behind[part])),
                    -1.0,
                    &responses[0][part],
                )
            };
            let odd = moved(&a, 0.5, &moved(&ahead[0], -1.0, &behind[0]));
            odd_sum += dot(&in_space(&a), &in_space(&odd));
            let bend = moved(&points[2 * i + 1], -1.0, &tangent[2 * i + 1]);
            let along = in_space(&even(0));
            even_sum += 4.0 * dot(&along, &along) + dot(&bend, &bend);
            bending.iter_mut().zip(&bend).for_each(|(total, bend)| *total = total.hypot(*bend));
            let second = [
                moved(&along, 1.0, &bend),
                moved(&even(1), -1.0, &times(coupling.as_ref(), &even(0))),
            ];
            seconds.col_as_slice_mut(i).copy_from_slice(&scaled(zoom.powi(-2), &second.concat()));
        }
        let mean = times(seconds.as_ref(), &vec![1.0 / pairs as f64; pairs]);
        (0..pairs).for_each(|i| axpy(-1.0, &mean, seconds.col_as_slice_mut(i)));
        Self {
            x_mse: (2.0 * odd_sum.abs() + even_sum) / (pairs as f64 * size * size * zoom.powi(4)),
            fluctuations: seconds / ((pairs - 1) as f64).sqrt(),
            bending: scaled(zoom.powi(-2) / (pairs as f64).sqrt(), &bending),
        }
    }
}

/// Moves a point towards the constraints along the directions that leave its modes as they are.
fn retract(solver: &Solver, at: &Linearisation, mut x: Vec<f64>) -> Vec<f64> {
    let (mut c, mut jacobian) = (at.point.c.clone(), at.point.jacobian.clone());
    for _ in 0..2 {
        solver.problem.constraints(&x, &mut c, &mut jacobian);
        axpy(-1.0, &times(at.normal.as_ref(), &c), &mut x);
    }
    x
}

/// At each point, the exact step in modes over their rates, which is −a to first order, and y.
fn responses(solver: &Solver, at: &Linearisation, points: &[Vec<f64>]) -> Vec<[Vec<f64>; 2]> {
    let mut step = solver.general_step();
    let to_modes = at.modes.transpose() * &at.metric;
    let (mut d, mut y) = (Vector::zeros(at.point.x.len()), Vector::zeros(at.point.c.len()));
    let points: Vec<&[f64]> = points.iter().map(Vec::as_slice).collect();
    let respond = |(&x, loss): (&&[f64], crate::problem::Loss)| {
        if step.solve(&x.into(), &loss.gradient[..].into(), &mut d, &mut y).is_err() {
            d.fill(f64::NAN);
        }
        let drift = times(to_modes.as_ref(), &d)
            .into_iter()
            .zip(&at.rates)
            .map(|(drift, rate)| drift / rate);
        [drift.collect(), y.to_vec()]
    };
    points.iter().zip(objectives(&*solver.problem, &points, true)).map(respond).collect()
}
