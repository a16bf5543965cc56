//! The mean of the linearised iteration: what is left of a start, and the bias of order α_k.
//!
//! Iterates scatter around x* with covariance P, so the noise-free maps d(x) and y(x) have means
//! that are off by ½ tr(P∇²d) and ½ tr(P∇²y). The first pushes the mean iterate, which moves y
//! again.

use faer::Mat;

use super::constant_steps::ConstantSteps;
use super::{Linearisation, Plan};
use crate::method::{Multiplier, Solver};
use crate::numeric::linalg::{axpy, eigen, moved, norm, times, trace};
use crate::numeric::simd::Vector;
use crate::problem::objectives;

pub(crate) struct Means<'a> {
    at: &'a Linearisation,
    multiplier: Multiplier,
    intervals: Vec<ConstantSteps>,
    /// Each interval's share of the tail.
    shares: Vec<f64>,
}

impl<'a> Means<'a> {
    pub(super) fn new(
        at: &'a Linearisation,
        multiplier: Multiplier,
        intervals: Vec<ConstantSteps>,
        plan: &Plan,
    ) -> Self {
        let share = |interval: &ConstantSteps| {
            f64::from(interval.first >= plan.tail_start()) * interval.length as f64
                / plan.tail_length() as f64
        };
        Self { at, multiplier, shares: intervals.iter().map(share).collect(), intervals }
    }

    /// The tail's mean of a number that each interval has.
    pub(super) fn over_the_tail(&self, values: &[f64]) -> f64 {
        self.shares.iter().zip(values).map(|(share, value)| share * value).sum()
    }

    /// The share of the start that the slowest mode, or the violation, keeps in the tail average.
    pub fn retention(&self) -> f64 {
        let rate = self.at.rates.first().map_or(1.0, |slowest| slowest.min(1.0));
        let kept = self.intervals.iter().scan(1.0, |kept, interval| {
            *kept *= 1.0 - interval.forgotten(rate);
            Some(f64::abs(*kept))
        });
        self.over_the_tail(&kept.collect::<Vec<_>>())
    }

    /// What an `error` of x at the checkpoint `k` leaves in the tail average of x and y.
    pub fn remnant(&self, k: usize, error: &[f64]) -> Vec<f64> {
        self.follow(
            error,
            self.intervals.partition_point(|interval| interval.first < k),
            1.0,
            |_| 0.0,
        )
        .0
    }

    /// What adding `size` × `push` to each direction does to that average, and to x_K.
    pub(super) fn pushed(&self, push: &[f64], sizes: &[f64]) -> (Vec<f64>, Vec<f64>) {
        self.follow(push, 0, 0.0, |interval| sizes[interval])
    }

    /// The mean iterate is x* + Ta + ν · off, where `off` is the vector's part off the tangent space.
    fn follow(
        &self,
        vector: &[f64],
        first: usize,
        initial: f64,
        push: impl Fn(usize) -> f64,
    ) -> (Vec<f64>, Vec<f64>) {
        let at = self.at;
        let off = times(at.normal.as_ref(), &times(at.point.jacobian_matrix().as_ref(), vector));
        let along = times(at.modes.transpose(), &times(at.metric.as_ref(), vector));
        let coupling = times(at.modes.transpose(), &times(at.hessian.as_ref(), &off));
        let mut a = along.iter().map(|a| initial * a).collect::<Vec<_>>();
        let mut nu = initial;
        let (mut mean_a, mut mean_nu) = (vec![0.0; a.len()], 0.0);
        for (index, interval) in self.intervals.iter().enumerate().skip(first) {
            nu += interval.forgotten(1.0) * (push(index) - nu);
            for (i, &rate) in at.rates.iter().enumerate() {
                a[i] += interval.forgotten(rate)
                    * ((push(index) * along[i] - nu * coupling[i]) / rate - a[i]);
            }
            axpy(self.shares[index], &a, &mut mean_a);
            mean_nu += self.shares[index] * nu;
        }
        let in_space = |a: &[f64], nu: f64| moved(&times(at.modes.as_ref(), a), nu, &off);
        let x = in_space(&mean_a, mean_nu);
        let y = times(at.sensitivity(self.multiplier).as_ref(), &x);
        ([x, y].concat(), in_space(&a, nu))
    }
}

/// ½ tr(P∇²d) and ½ tr(P∇²y), by second differences along P's principal axes.
pub(super) fn mean_shifts(
    solver: &Solver,
    at: &Linearisation,
    covariance: &Mat<f64>,
) -> (Vec<f64>, Vec<f64>) {
    if trace(covariance) == 0.0 {
        return (vec![0.0; at.point.x.len()], vec![0.0; at.point.c.len()]);
    }
    let (x, (variances, axes)) = (&at.point.x, eigen(covariance));
    let axes = &at.modes * axes;
    let step = 1e-4 * (1.0 + norm(x));
    let mut stencil = vec![(x.clone(), 0.0)];
    for (i, variance) in variances.iter().enumerate() {
        let axis = axes.col_as_slice(i);
        let reach = step / norm(axis);
        let weight = 0.5 * variance / (reach * reach);
        stencil.extend([reach, -reach].map(|reach| (moved(x, reach, axis), weight)));
        stencil[0].1 -= 2.0 * weight;
    }

    let points: Vec<&[f64]> = stencil.iter().map(|(x, _)| &x[..]).collect();
    let mut d = Vector::zeros(x.len());
    let mut y = Vector::zeros(at.point.c.len());
    let mut d_shift = d.to_vec();
    let mut y_shift = y.to_vec();
    let mut exact = solver.general_step();
    for ((x, weight), loss) in stencil.iter().zip(objectives(&*solver.problem, &points, true)) {
        let solved = exact.solve(&x[..].into(), &loss.gradient[..].into(), &mut d, &mut y);
        let weight = if solved.is_ok() { *weight } else { f64::NAN };
        axpy(weight, &d, &mut d_shift);
        axpy(weight, &y, &mut y_shift);
    }
    (d_shift, y_shift)
}
