//! The plug-in intervals, from Ω_K at the run's own estimate, and when they cannot be trusted.
//!
//! No test looks at how far the estimate is from stationary. That would keep just the intervals
//! that happen to cover, and make their level meaningless.

use super::{ConfidenceRegion, Interval, Tail, Withheld};
use crate::analysis::{Linearisation, Moments, Plan};
use crate::method::{Solver, StepRule};
use crate::numeric::linalg::{axpy, dot, moved, norm, times};
use crate::problem::{NoiseKind, Point, covariance};

/// The normal law's 97.5% point.
const QUANTILE: f64 = 1.959_963_984_540_054;
const SHORTEST_TAIL: usize = 200;
/// The share of the start that the slowest mode may keep in the tail average.
const RETENTION: f64 = 0.1;
/// By how many standard deviations the start may move a coordinate. It costs 0.7% of coverage.
const REMNANT: f64 = 0.25;
/// The predicted bias is good to about a tenth, so it may be this many standard deviations.
const BIAS: f64 = 2.0;
/// The second-order variance may be this share of the first-order one, which costs 1.2%.
const LEFT_OUT: f64 = 0.1;
/// The relative error of the predicted scatter of the iterates.
const NONLINEARITY: f64 = 0.25;
/// A coordinate that the constraints fix at x* seems free at x̄, by twice its bending for each
/// standard deviation between them. So a free one has to move this many times more.
const FREEDOM: f64 = 10.0;

/// Of x followed by y.
pub(super) struct Inference {
    pub centre: Vec<f64>,
    pub intervals: Vec<Interval>,
    pub region: Option<ConfidenceRegion>,
}

impl Inference {
    pub fn new(solver: &Solver, tail: &Tail, plan: &Plan) -> Self {
        Self::with_intervals(solver, tail, plan)
            .unwrap_or_else(|reason| Self::without(tail.mean.clone(), reason))
    }

    pub fn without(centre: Vec<f64>, reason: Withheld) -> Self {
        Self { intervals: vec![Err(reason); centre.len()], centre, region: None }
    }

    /// The error is a reason that holds for every coordinate.
    fn with_intervals(solver: &Solver, tail: &Tail, plan: &Plan) -> Result<Self, Withheld> {
        let (n, count, noise) = (tail.last.len(), plan.tail_length() as f64, solver.noise);
        let (x, y) = tail.mean.split_at(n);
        let is_silent = || {
            !matches!(noise.kind, NoiseKind::Minibatch { .. })
                && covariance(&*solver.problem, noise.kind, x)[(0, 0)] == 0.0
        };
        require(solver.settings.step_rule == StepRule::Prescribed, Withheld::Adaptive)?;
        require(noise.bias == 0.0, Withheld::Biased)?;
        require(noise.has_variance(), Withheld::NoVariance)?;
        require(!is_silent(), Withheld::Noiseless)?;
        require(plan.tail_length() >= SHORTEST_TAIL, Withheld::TooShort)?;

        require(is_near_the_constraints(solver, x.to_vec()), Withheld::Infeasible)?;
        let at =
            linearise(solver, x, y).filter(Linearisation::is_curved).ok_or(Withheld::Singular)?;
        let waypoints: Vec<usize> = tail.waypoints.iter().map(|&(k, _)| k).collect();
        let moments = Moments::new(solver, &at, &tail.noise, &plan.measured_at(&waypoints))
            .map_err(|_| Withheld::Scattered)?;
        require(keeps_its_curvature(solver, &at, &moments, count), Withheld::Singular)?;
        require(moments.means.retention() <= RETENTION, Withheld::Unforgotten)?;
        require(moments.x_mse_error <= NONLINEARITY, Withheld::Scattered)?;

        let centre = moved(&tail.mean, -1.0, &moments.bias);
        let deviation = |i: usize| (moments.covariance[(i, i)].max(0.0) / count).sqrt();
        let interval = |i: usize| {
            if i < n {
                let is_free = at.modes.row(i).norm_l2() > 1e-7 * at.modes.norm_max();
                require(is_free && deviation(i) >= FREEDOM * moments.bending[i], Withheld::Fixed)?;
            }
            require(deviation(i) > 1e-12 * (1.0 + centre[i].abs()), Withheld::Noiseless)?;
            let left_out = moments.left_out.row(i).squared_norm_l2() / moments.covariance[(i, i)];
            require(
                left_out <= LEFT_OUT && moments.bias[i].abs() <= BIAS * deviation(i),
                Withheld::Scattered,
            )?;
            Ok([-QUANTILE, QUANTILE].map(|side| centre[i] + side * deviation(i)))
        };
        let intervals: Vec<Interval> = (0..centre.len()).map(interval).collect();

        // The later waypoints catch a run that was held up where the linearisation does not hold.
        for (k, waypoint) in &tail.waypoints {
            let remnant = moments.means.remnant(*k, &moved(waypoint, -1.0, x));
            let is_small =
                |i: usize| intervals[i].is_err() || remnant[i].abs() <= REMNANT * deviation(i);
            require((0..centre.len()).all(is_small), Withheld::Unforgotten)?;
        }
        let of_y = moments.covariance.submatrix(n, n, y.len(), y.len()) / count;
        let region = intervals[n..]
            .iter()
            .all(Result::is_ok)
            .then(|| ConfidenceRegion::new(centre[n..].to_vec(), &of_y));
        Ok(Self { centre, intervals, region: region.flatten() })
    }
}

fn require(condition: bool, otherwise: Withheld) -> Result<(), Withheld> {
    condition.then_some(()).ok_or(otherwise)
}

/// Whether Newton's method for c = 0 settles. A singular J is left for the next test to name.
fn is_near_the_constraints(solver: &Solver, mut x: Vec<f64>) -> bool {
    (0..100).any(|_| {
        let point = Point::at(&*solver.problem, &x);
        let Some(split) = point.split() else { return true };
        let step = times(split.pseudoinverse.as_ref(), &point.c);
        axpy(-1.0, &step, &mut x);
        norm(&step) <= 1e-6 * (1.0 + norm(&x))
    })
}

fn linearise(solver: &Solver, x: &[f64], y: &[f64]) -> Option<Linearisation> {
    let at =
        Linearisation::new(&*solver.problem, (x, y), &solver.curvature, solver.settings.multiplier)
            .ok()?;
    (at.point.is_finite() && !at.is_redundant()).then_some(at)
}

/// Whether the slowest rate stays within a factor of two wherever x* may lie along its mode: three
/// standard deviations either way, and where Newton's step points. Near a singular solution the
/// rate at x̄ is positive, but it is all due to x̄'s error.
fn keeps_its_curvature(solver: &Solver, at: &Linearisation, moments: &Moments, count: f64) -> bool {
    let Some(&rate) = at.rates.first() else { return true };
    let (mode, reach) =
        (at.modes.col_as_slice(0), 3.0 * (moments.mode_covariance[(0, 0)] / count).sqrt());
    let rate_at = |step: f64| {
        let mut x = moved(&at.point.x, step, mode);
        let violation = Point::at(&*solver.problem, &x).c;
        axpy(-1.0, &times(at.normal.as_ref(), &violation), &mut x);
        let (y, _) = Point::at(&*solver.problem, &x).multiplier()?;
        Some(linearise(solver, &x, &y)?.rates[0])
    };
    let newton = -dot(mode, &at.point.gradient) / rate;
    [reach, -reach, 1.5 * newton]
        .into_iter()
        .all(|step| rate_at(step).is_some_and(|found| (0.5..2.0).contains(&(found / rate))))
}
