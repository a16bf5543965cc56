//! The problem, minimise f(x) subject to constraints and bounds, and the noise in its gradients.

mod batched;
mod constraints;
pub mod formula;
mod gradient;
mod limits;
mod noise;
mod point;
mod preconditioned;
pub(crate) mod regression;
mod scaled;
mod shortcuts;
mod smoothness;
mod subproblem;
mod subset;
mod units;

pub use batched::Batched;
pub use constraints::Constraints;
pub(crate) use gradient::{
    AdditiveNoise, GROUP, Gradient, Minibatches, Picks, Sampler, covariance,
};
pub use limits::{Limits, Side};
pub use noise::{Noise, NoiseKind};
pub(crate) use point::{Loss, Point, Split, lagrangian_hessian, objectives};
pub use preconditioned::Preconditioned;
pub use regression::{Logistic, Regression, Rows};
pub(crate) use scaled::Scaled;
pub(crate) use shortcuts::{SealedShortcuts, Shortcuts};
pub(crate) use smoothness::{Smoothness, constraint_curvatures, weighted_curvature};
pub use subproblem::Subproblem;
pub(crate) use subset::Subset;
pub use units::Units;

use crate::numeric::linalg::{moved, scaled};
use crate::numeric::nonzeros;

/// A smooth problem, minimise f(x) subject to c(x) = 0, with Lagrangian f + cᵀy.
///
/// [`Problem::constraint_limits`] makes a constraint an inequality, and [`Problem::bounds`] bounds
/// a variable. No function is then evaluated outside the bounds.
///
/// Matrices are dense and row-major, and a method must write every entry of its output. Outside
/// a function's domain, return NaN: the run then stops with a status that says so.
pub trait Problem: std::any::Any + Send + Sync {
    /// The number of variables, n.
    fn variable_count(&self) -> usize;

    /// The number of constraints, m.
    fn constraint_count(&self) -> usize;

    /// The objective f(x).
    fn objective(&self, x: &[f64]) -> f64;

    /// The exact gradient ∇f(x).
    fn gradient(&self, x: &[f64], gradient: &mut [f64]);

    /// The m values c(x) and their m × n Jacobian J(x).
    fn constraints(&self, x: &[f64], values: &mut [f64], jacobian: &mut [f64]);

    /// The n × n matrix ∇²f(x). The default takes central differences of the gradient.
    fn objective_hessian(&self, x: &[f64], hessian: &mut [f64]) {
        differentiate(x, &Limits::of(self), hessian, |x, gradient| self.gradient(x, gradient));
    }

    /// The n × n matrix ∇²cᵢ(x), with i from 0. The default takes central differences of J.
    fn constraint_hessian(&self, index: usize, x: &[f64], hessian: &mut [f64]) {
        let (n, m) = (self.variable_count(), self.constraint_count());
        let (mut values, mut jacobian) = (vec![0.0; m], vec![0.0; m * n]);
        differentiate(x, &Limits::of(self), hessian, |x, gradient| {
            self.constraints(x, &mut values, &mut jacobian);
            gradient.copy_from_slice(&jacobian[index * n..][..n]);
        });
    }

    /// The least and the most that cᵢ(x) may be, with i from 0. Either may be infinite. The default
    /// is the equation cᵢ(x) = 0.
    fn constraint_limits(&self, index: usize) -> [f64; 2] {
        let _ = index;
        [0.0, 0.0]
    }

    /// The lower and upper bound of one variable, with `index` from 0. The default is none.
    fn bounds(&self, index: usize) -> [f64; 2] {
        let _ = index;
        [f64::NEG_INFINITY, f64::INFINITY]
    }

    /// If cᵢ is an inequality that limits one variable alone, such as 2x₃ ≤ 5, that variable and
    /// the interval that is left to it. Iterates are kept to that interval as they are to bounds.
    fn constraint_as_bound(&self, index: usize) -> Option<(usize, [f64; 2])> {
        let _ = index;
        None
    }

    /// What tables and messages call one variable, with `index` from 0. The default is x1, x2, ….
    fn variable_name(&self, index: usize) -> String {
        format!("x{}", index + 1)
    }

    /// Whether f is a mean over rows of data, so that an exact gradient is a pass over them.
    fn has_data(&self) -> bool {
        self.term_count() > 1
    }

    /// If f is the mean of many terms, such as one loss for each row of data, how many. Minibatch
    /// noise needs this and [`Problem::term_gradient`].
    fn term_count(&self) -> usize {
        1
    }

    /// The gradient of one term, with `index` from 0.
    fn term_gradient(&self, index: usize, x: &[f64], gradient: &mut [f64]) {
        let _ = index;
        self.gradient(x, gradient);
    }

    /// The value of one term, for methods that sample values of f. The default has none to give,
    /// unless f is its only term.
    fn term_objective(&self, index: usize, x: &[f64]) -> Option<f64> {
        let _ = index;
        (!self.has_data()).then(|| self.objective(x))
    }

    /// Its way to evaluate many points in one call, if that is far cheaper. Runs then go in large
    /// batches.
    fn batched(&self) -> Option<&dyn Batched> {
        None
    }

    /// The entries of ∇²cᵢ(x) that may not be 0, each with its row-major place. A problem with many
    /// constraints can save writing n² zeros for each.
    #[doc(hidden)]
    fn constraint_hessian_entries(&self, index: usize, x: &[f64]) -> Vec<(usize, f64)> {
        let mut hessian = vec![0.0; x.len() * x.len()];
        self.constraint_hessian(index, x, &mut hessian);
        nonzeros(hessian)
    }

    /// What this crate's own problems can do faster than the methods above.
    #[doc(hidden)]
    fn shortcuts(&self) -> SealedShortcuts<'_> {
        SealedShortcuts(&())
    }
}

/// The symmetric part of the Jacobian of `gradient`, by differences of second order: central ones,
/// or one-sided ones next to a bound.
pub(crate) fn differentiate(
    x: &[f64],
    limits: &Limits,
    hessian: &mut [f64],
    mut gradient: impl FnMut(&[f64], &mut [f64]),
) {
    let n = x.len();
    let mut gradient_at = |j: usize, offset: f64| {
        let mut point = x.to_vec();
        let mut values = vec![0.0; n];
        point[j] += offset;
        limits.clip(&mut point);
        gradient(&point, &mut values);
        values
    };
    hessian.fill(0.0);
    for j in 0..n {
        let [below, above] = limits.range(j).map(|limit| (limit - x[j]).abs());
        // The cube root of the unit roundoff balances truncation against rounding.
        let step = f64::EPSILON.cbrt() * x[j].abs().max(1.0);
        let (step, difference) = if below.min(above) >= step {
            (step, moved(&gradient_at(j, step), -1.0, &gradient_at(j, -step)))
        } else if below.max(above) > 0.0 {
            let step = step.min(0.5 * below.max(above)).copysign(above - below);
            let here = gradient_at(j, 0.0);
            let [near, far] = [step, 2.0 * step].map(|to| moved(&gradient_at(j, to), -1.0, &here));
            (step, moved(&scaled(4.0, &near), -1.0, &far))
        } else {
            continue;
        };
        for (i, difference) in difference.iter().enumerate() {
            let half = difference / (4.0 * step);
            hessian[i * n + j] += half;
            hessian[j * n + i] += half;
        }
    }
}
