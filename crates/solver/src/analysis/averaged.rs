//! The mean squared errors of the `averaged` method, whose step and multiplier both come from ḡ.
//!
//! With x − x* = Ta, u = ḡ − ∇f(x*), F = ∇²f and C = W − F, the linearised iteration is
//!
//! ```text
//! u ← (1 − b)u + b(FTa + e),    y − y* = −M(u + CTa),    a ← a − αTᵀ(u + CTa).
//! ```
//!
//! Its tail averages have the limit law of Algorithm 1's, but its y_k converges.

use faer::Mat;

use super::constant_steps::constant_steps;
use super::{Linearisation, Plan};
use crate::method::Solver;
use crate::numeric::linalg::{all_finite, from_row_major, trace};
use crate::problem::Subproblem;

/// The modes do not part as they do for Algorithm 1, so the work grows as n³.
const MOST_VARIABLES: usize = 100;

/// Smoothing changes the variance of a tail average by about the share of the tail that ḡ remembers.
const MOST_MEMORY: f64 = 0.05;

/// E‖X_k − x*‖² and E‖Y_k − y*‖² at each checkpoint. `noise` is S.
pub(super) fn mean_squares(
    solver: &Solver,
    at: &Linearisation,
    noise: &Mat<f64>,
    plan: &Plan,
) -> Result<[Vec<f64>; 2], String> {
    let n = at.point.x.len();
    let free = at.rates.len();
    if n > MOST_VARIABLES {
        return Err(format!(
            "the averaged method is predicted for at most {MOST_VARIABLES} variables"
        ));
    }
    let mut hessian = vec![0.0; n * n];
    solver.problem.objective_hessian(&at.point.x, &mut hessian);

    // Each of these is a function of the state, which is a followed by u.
    let identity = Mat::<f64>::identity(free + n, free + n);
    let (a, u) = identity.as_ref().split_at_row(free);
    let x = &at.modes * a;
    let gradient = from_row_major(&hessian, n, n) * &x;
    let pull = u + &at.hessian * &x - &gradient;
    let y = &at.gain * &pull;
    let step = a.transpose() * at.modes.transpose() * &pull;
    let lag = u.transpose() * (gradient - u);
    let fresh = u.transpose() * noise * u;

    let step_size = solver.step_size();
    let weight = |k| {
        Subproblem::average_weight(k, step_size.schedule.beta(k), solver.settings.average_power)
    };
    if weight(plan.iterations()) * (plan.tail_length() as f64) < MOST_MEMORY.recip() {
        return Err(
            "the averaged gradient remembers too much of the tail for its law to hold; use \
                    average_power = 0.5 and at least 1000 iterations"
                .into(),
        );
    }
    let mut covariance = fresh.clone();
    let mut errors = [Vec::new(), Vec::new()];
    for interval in constant_steps(&step_size, plan, 50) {
        if plan.checkpoints().binary_search(&interval.first).is_ok() {
            for (errors, error) in errors.iter_mut().zip([&x, &y]) {
                errors.push(trace(&(error * &covariance * error.transpose())));
            }
        }
        let b = weight(interval.first + interval.length.div_ceil(2));
        let mut map = (&identity + &lag * b) * (&identity - &step * interval.alpha);
        let mut added = &fresh * (b * b);
        // The map of 2ʲ iterations is applied for each binary digit of the length.
        for digit in 0..=interval.length.ilog2() {
            if digit > 0 {
                added = &map * &added * map.transpose() + &added;
                map = &map * &map;
            }
            if interval.length >> digit & 1 == 1 {
                covariance = &map * &covariance * map.transpose() + &added;
            }
        }
    }
    let blown =
        "the steps are so long that the linearised iteration blows up; raise lipschitz or gamma";
    errors.iter().all(|errors| all_finite(errors)).then_some(errors).ok_or(blown.into())
}
