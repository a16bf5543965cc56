//! The bias of order α_k that curvature leaves in the tail average.
//!
//! Iterates scatter around x* with covariance P, so the noise-free maps d(x) and y(x) have means
//! that are off by ½ tr(P∇²d) and ½ tr(P∇²y). The first also displaces the mean iterate, which
//! moves y again.

use faer::Mat;

use super::Linearisation;
use super::constant_steps::ConstantSteps;
use crate::method::{Multiplier, Solver};
use crate::numeric::linalg::{axpy, eigen, moved, norm, scaled, times, trace};
use crate::numeric::simd::Vector;
use crate::problem::objectives;

/// E ȳ − y*, and ‖E x_K − x*‖. `covariance` is the last P, in modes, and `traces` is tr P in each interval; P is taken
/// to keep its shape.
pub(super) fn tail_bias(
    solver: &Solver,
    at: &Linearisation,
    covariance: &Mat<f64>,
    intervals: &[ConstantSteps],
    traces: &[f64],
    tail_start: usize,
) -> (Vec<f64>, f64) {
    if trace(covariance) == 0.0 {
        return (vec![0.0; at.point.c.len()], 0.0);
    }
    let (d_shift, y_shift) = mean_shifts(solver, at, covariance);
    // The mean iterate is x* + Ta + ν · off, where `normal_shift` is the shift's part off the tangent space.
    let normal_shift =
        times(at.normal.as_ref(), &times(at.point.jacobian_matrix().as_ref(), &d_shift));
    let hessian_normal = times(at.hessian.as_ref(), &normal_shift);
    let tangent_shift = times(at.modes.transpose(), &times(at.metric.as_ref(), &d_shift));
    let normal_coupling = times(at.modes.transpose(), &hessian_normal);

    let (mut a, mut nu) = (vec![0.0; at.rates.len()], 0.0);
    let (mut mean_a, mut mean_nu, mut mean_size) = (a.clone(), 0.0, 0.0);
    let tail_length: usize =
        intervals.iter().filter(|s| s.first >= tail_start).map(|s| s.length).sum();
    for (interval, size) in intervals.iter().zip(traces) {
        let size = size / trace(covariance);
        nu += interval.forgotten(1.0) * (size - nu);
        for (i, &rate) in at.rates.iter().enumerate() {
            a[i] += interval.forgotten(rate)
                * ((size * tangent_shift[i] - nu * normal_coupling[i]) / rate - a[i]);
        }
        if interval.first >= tail_start {
            let share = interval.length as f64 / tail_length as f64;
            axpy(share, &a, &mut mean_a);
            (mean_nu, mean_size) = (mean_nu + share * nu, mean_size + share * size);
        }
    }

    let mut force = moved(
        &times(at.hessian.as_ref(), &times(at.modes.as_ref(), &mean_a)),
        mean_nu,
        &hessian_normal,
    );
    if solver.settings.multiplier == Multiplier::Kkt {
        axpy(-mean_nu, &times(at.metric.as_ref(), &normal_shift), &mut force);
    }
    let of_y = moved(&scaled(mean_size, &y_shift), -1.0, &times(at.gain.as_ref(), &force));
    (of_y, norm(&moved(&times(at.modes.as_ref(), &a), nu, &normal_shift)))
}

/// ½ tr(P∇²d) and ½ tr(P∇²y), by second differences along P's principal axes.
fn mean_shifts(solver: &Solver, at: &Linearisation, covariance: &Mat<f64>) -> (Vec<f64>, Vec<f64>) {
    let (x, (variances, axes)) = (&at.point.x, eigen(covariance));
    let (axes, step) = (&at.modes * axes, 1e-4 * (1.0 + norm(x)));
    let mut stencil = vec![(x.clone(), 0.0)];
    for (i, variance) in variances.iter().enumerate() {
        let axis = axes.col_as_slice(i);
        let reach = step / norm(axis);
        let weight = 0.5 * variance / (reach * reach);
        stencil.extend([reach, -reach].map(|reach| (moved(x, reach, axis), weight)));
        stencil[0].1 -= 2.0 * weight;
    }

    let points: Vec<&[f64]> = stencil.iter().map(|(x, _)| &x[..]).collect();
    let (mut d, mut y) = (Vector::zeros(x.len()), Vector::zeros(at.point.c.len()));
    let (mut d_shift, mut y_shift, mut exact) = (d.to_vec(), y.to_vec(), solver.general_step());
    for ((x, weight), loss) in stencil.iter().zip(objectives(&*solver.problem, &points, true)) {
        let solved = exact.solve(&x[..].into(), &loss.gradient[..].into(), &mut d, &mut y);
        let weight = if solved.is_ok() { *weight } else { f64::NAN };
        axpy(weight, &d, &mut d_shift);
        axpy(weight, &y, &mut y_shift);
    }
    (d_shift, y_shift)
}
