//! The bias of order α_k that curvature leaves in the tail average.
//!
//! Iterates scatter around x* with covariance P, so the noise-free maps d(x) and y(x) have means
//! that are off by ½ tr(P∇²d) and ½ tr(P∇²y). The first also displaces the mean iterate, which
//! moves y again.

use faer::Mat;

use super::Linearisation;
use super::stretch::Stretch;
use crate::Multiplier;
use crate::linalg::{axpy, eigen, moved, norm, scaled, times, trace};
use crate::method::Method;
use crate::point::objectives;
use crate::simd::Vector;

/// E ȳ − y*. `spread` is the last P, in modes, and `sizes` is tr P in each stretch; P is taken
/// to keep its shape.
pub(super) fn tail_bias(
    method: &Method,
    at: &Linearisation,
    spread: &Mat<f64>,
    stretches: &[Stretch],
    sizes: &[f64],
    tail_start: usize,
) -> Vec<f64> {
    if trace(spread) == 0.0 {
        return vec![0.0; at.point.c.len()];
    }
    let (d_shift, y_shift) = mean_shifts(method, at, spread);
    // The mean iterate is x* + Ta + ν · off, where `off` is the shift's part off the tangent space.
    let off = times(at.normal.as_ref(), &times(at.point.jacobian_matrix().as_ref(), &d_shift));
    let bent = times(at.hessian.as_ref(), &off);
    let push = times(at.modes.transpose(), &times(at.metric.as_ref(), &d_shift));
    let drag = times(at.modes.transpose(), &bent);

    let (mut a, mut nu) = (vec![0.0; at.rates.len()], 0.0);
    let (mut mean_a, mut mean_nu, mut mean_size) = (a.clone(), 0.0, 0.0);
    let tail_length: usize =
        stretches.iter().filter(|s| s.first >= tail_start).map(|s| s.length).sum();
    for (stretch, size) in stretches.iter().zip(sizes) {
        let size = size / trace(spread);
        nu += stretch.forgotten(1.0) * (size - nu);
        for (i, &rate) in at.rates.iter().enumerate() {
            a[i] += stretch.forgotten(rate) * ((size * push[i] - nu * drag[i]) / rate - a[i]);
        }
        if stretch.first >= tail_start {
            let share = stretch.length as f64 / tail_length as f64;
            axpy(share, &a, &mut mean_a);
            (mean_nu, mean_size) = (mean_nu + share * nu, mean_size + share * size);
        }
    }

    let mut force =
        moved(&times(at.hessian.as_ref(), &times(at.modes.as_ref(), &mean_a)), mean_nu, &bent);
    if method.settings.multiplier == Multiplier::Kkt {
        axpy(-mean_nu, &times(at.metric.as_ref(), &off), &mut force);
    }
    moved(&scaled(mean_size, &y_shift), -1.0, &times(at.gain.as_ref(), &force))
}

/// ½ tr(P∇²d) and ½ tr(P∇²y), by second differences along P's principal axes.
fn mean_shifts(method: &Method, at: &Linearisation, spread: &Mat<f64>) -> (Vec<f64>, Vec<f64>) {
    let (x, (variances, axes)) = (&at.point.x, eigen(spread));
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
    let (mut d_shift, mut y_shift, mut solver) = (d.to_vec(), y.to_vec(), method.general_step());
    for ((x, weight), loss) in stencil.iter().zip(objectives(&*method.problem, &points, true)) {
        let solved = solver.solve(&x[..].into(), &loss.gradient[..].into(), &mut d, &mut y);
        let weight = if solved.is_ok() { *weight } else { f64::NAN };
        axpy(weight, &d, &mut d_shift);
        axpy(weight, &y, &mut y_shift);
    }
    (d_shift, y_shift)
}
