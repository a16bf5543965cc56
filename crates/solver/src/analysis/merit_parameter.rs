//! The largest τ that is valid.
//!
//! A step reduces the merit function as the theory needs if τ|yᵢ| ≤ wᵢ for the multipliers that it
//! meets, and those have noise.

use faer::Mat;

use super::noise_free::Route;
use crate::method::{Settings, Solver};
use crate::numeric::round_down;

/// The standard deviations of noise allowed for, which one run in 1,000 exceeds in its tail.
const DEVIATIONS: f64 = 4.0;

/// A τ that has to be lowered goes to this share of its limit.
const SAFETY: f64 = 0.7;

/// A lower τ, if the settings' is open to that and too large for the multiplier `y`.
pub(crate) fn lowered_for(settings: &Settings, y: &[f64], sigma: &Mat<f64>) -> Option<f64> {
    let limit = |i: usize| settings.weight(i) / (y[i].abs() + DEVIATIONS * sigma[(i, i)].sqrt());
    let limit = (0..y.len()).map(limit).fold(f64::INFINITY, f64::min);
    (settings.lower_merit_parameter && limit > 0.0 && settings.merit_parameter > limit)
        .then(|| round_down(SAFETY * limit))
}

/// Likewise for the multipliers of the noise-free run's tail, or of all of it if it stops.
pub(super) fn lowered_along(
    Solver { settings, problem, .. }: &Solver,
    route: &Route,
    tail_start: usize,
    sigma: &Mat<f64>,
) -> Option<f64> {
    let first = if route.run.stop.is_some() { 1 } else { tail_start };
    let tail = route.visits.iter().filter(|visit| visit.k >= first);
    let m = problem.constraint_count();
    let least =
        tail.filter_map(|visit| lowered_for(settings, &visit.y[..m], sigma)).reduce(f64::min)?;
    // Steps that are too long meet far larger multipliers than shorter ones will.
    Some(least.max(round_down(0.1 * settings.merit_parameter)))
}
