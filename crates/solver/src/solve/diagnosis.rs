//! Whether a run has converged, and if not, what the exact derivatives show of the reason.

use std::sync::Arc;

use super::restoration::restore;
use super::withheld::occasion;
use super::{Tail, Withheld, warm_up};
use crate::analysis::{Linearisation, Preconditioner};
use crate::method::{Settings, Solver};
use crate::numeric::linalg::{all_finite, distance, dot, moved, norm, times};
use crate::numeric::{Status, Stream};
use crate::problem::{NoiseKind, Problem, covariance};

/// The standard deviations by which noise may leave the gradient off zero. Chance never comes near
/// this, so the test does not select the intervals that happen to cover.
const DEVIATIONS: f64 = 8.0;
/// A Newton step of this share of 1 + ‖x‖ is short enough, however little noise there is.
const TOLERANCE: f64 = 1e-6;
/// The iterations in each round of the search with exact gradients.
const SEARCH_ROUND: usize = 10;

/// Why an estimate is not an answer.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum Unconverged {
    /// The run stopped early.
    #[error("the run stopped early, {}", occasion(*.0))]
    Stopped(Status),
    /// Minimising the violation from the estimate stalls above zero.
    #[error(
        "the estimate is infeasible, and no move from it brings the violation to 0. Either the constraints \
         contradict each other, or the start is too far from where they hold"
    )]
    Infeasible,
    /// f falls along a feasible path to infinity, and shows no limit.
    #[error(
        "the problem looks unbounded: f keeps falling along a feasible path on which x grows without limit"
    )]
    Unbounded,
    /// f falls along such a path towards a limit.
    #[error(
        "the run finds no minimiser: f falls towards a limit along a feasible path on which x grows without end"
    )]
    Unattained,
    /// The estimate is stationary, and the reduced Hessian is negative definite.
    #[error(
        "the estimate is a local maximiser: it is stationary, and f falls along every feasible direction; give \
         another start"
    )]
    Maximiser,
    /// The estimate is stationary, and there are lower feasible points next to it.
    #[error(
        "the estimate is a saddle point: it is stationary, but f falls along a feasible direction; give another \
         start"
    )]
    Saddle,
    /// The estimate is not stationary, and the noise is declared to have a bias.
    #[error("the gradients are biased, so the run does not go to the solution")]
    Biased,
    /// The estimate is farther from a stationary point than the noise explains.
    #[error("the run is still on its way to a solution; use more iterations")]
    Slow,
}

impl Unconverged {
    /// The reason as one word.
    pub fn name(self) -> &'static str {
        match self {
            Self::Stopped(_) => "stopped",
            Self::Infeasible => "infeasible",
            Self::Unbounded => "unbounded",
            Self::Unattained => "unattained",
            Self::Maximiser => "maximiser",
            Self::Saddle => "saddle",
            Self::Biased => "biased",
            Self::Slow => "slow",
        }
    }

    pub(super) fn withheld(self) -> Withheld {
        match self {
            Self::Stopped(status) => Withheld::Stopped(status),
            Self::Infeasible => Withheld::Infeasible,
            _ => Withheld::Unconverged,
        }
    }
}

/// Whether the tail's mean, at which `at` linearises, is as stationary and as feasible as a mean of
/// `count` noisy iterates can be. An `undecided` constraint need not be at its limit, but must have
/// a multiplier that the noise can hide.
pub(super) fn is_stationary(
    solver: &Solver,
    at: &Linearisation,
    undecided: &[usize],
    tail: &Tail,
    count: f64,
) -> bool {
    let point = &at.point;
    let size = 1.0 + norm(&point.x);
    let covariance = covariance(&*solver.problem, solver.noise.kind, &point.x);
    let mut c = point.c.clone();
    for &i in undecided {
        let gain = at.normal.col_as_slice(i);
        if dot(gain, &point.gradient).powi(2) <= dot(gain, &times(covariance.as_ref(), gain)) {
            c[i] = 0.0;
        }
    }
    let to_feasibility = times(at.normal.as_ref(), &c);
    let gradient = moved(&point.gradient, -1.0, &times(at.hessian.as_ref(), &to_feasibility));
    let rounding = 1e-12 * (norm(&point.gradient) + at.hessian.norm_max() * size);
    let noise = covariance * &at.modes;
    let is_level = |(i, rate): (usize, &f64)| {
        let mode = at.modes.col_as_slice(i);
        let deviation = (dot(mode, noise.col_as_slice(i)).max(0.0) / count).sqrt();
        let tolerance = TOLERANCE * size * rate.abs() / norm(mode) + rounding * norm(mode);
        // At a flat minimum, rounding in f hides what a longer step would gain.
        let hidden = (1e-13 * point.f * rate).abs().sqrt();
        dot(mode, &gradient).abs() <= DEVIATIONS * deviation + tolerance + hidden
    };
    // A curved constraint leaves the mean off it, by far less than the iterates scatter.
    let spreads = tail.part_means.iter().map(|means| distance(&means[..point.x.len()], &point.x));
    let spread = spreads.sum::<f64>() / tail.part_means.len() as f64;
    let allowance = if solver.noise.kind == NoiseKind::Exact { 0.0 } else { 0.2 * spread };
    norm(&to_feasibility) <= TOLERANCE * size + allowance
        && at.rates.iter().enumerate().all(is_level)
}

/// Refuses a stationary point next to which f falls, by more than its slope there explains.
pub(super) fn require_a_minimum(
    problem: &dyn Problem,
    at: &Linearisation,
) -> Result<(), Unconverged> {
    let Some(&greatest) = at.rates.last() else { return Ok(()) };
    let centre = restore(problem, &at.point.x)?;
    let level = problem.objective(&centre);
    let falls_along = |mode: &[f64], sign: f64| {
        let slope = dot(mode, &at.point.gradient).abs();
        [0.05, 0.01, 0.002].into_iter().all(|share| {
            let length = share * (1.0 + norm(&centre)) / norm(mode);
            let ceiling = level - 2.0 * slope * length - 1e-14 * (level.abs() + greatest.abs());
            restore(problem, &moved(&centre, sign * length, mode))
                .is_ok_and(|x| problem.objective(&x) < ceiling)
        })
    };
    let falls = |i: usize| [1.0, -1.0].map(|sign| falls_along(at.modes.col_as_slice(i), sign));
    match falls(0) {
        [false, false] => Ok(()),
        _ if greatest < 0.0 && falls(at.rates.len() - 1) == [true; 2] => {
            Err(Unconverged::Maximiser)
        }
        _ => Err(Unconverged::Saddle),
    }
}

/// Evidence that a run along `path` has no solution to go to. The path is followed further with
/// exact gradients, for this purpose alone.
pub(super) fn lack_of_a_solution(
    problem: &Arc<dyn Problem>,
    mut path: Vec<Vec<f64>>,
) -> Option<Unconverged> {
    path.retain(|x| all_finite(x));
    let first = Preconditioner::new(problem, &path[0], NoiseKind::Exact);
    let end = path.last()?.clone();
    let mut stream = Stream::new(0, "diagnosis", 0);

    // The nudge leaves a point where the violation is stationary only by symmetry.
    let here = first.units.u(&end);
    let nudged = moved(&here, 0.01 * (1.0 + norm(&here)), &stream.normals(here.len()));
    let is_stuck = |x: &Vec<f64>| restore(&*first.problem, x) == Err(Unconverged::Infeasible);
    if [here, nudged].iter().all(is_stuck) {
        return Some(Unconverged::Infeasible);
    }

    let further = warm_up::approach(
        &mut Preconditioner::new(problem, &end, NoiseKind::Exact),
        &end,
        NoiseKind::Exact.into(),
        &Settings::default(),
        SEARCH_ROUND * warm_up::ROUNDS,
        &mut stream,
    );
    path.extend(further.unwrap_or_default());
    let feasible = |x: &Vec<f64>| restore(&*first.problem, &first.units.u(x)).ok();
    let path: Vec<Vec<f64>> = path.iter().filter_map(feasible).collect();
    let levels = path.iter().map(|x| first.problem.objective(x));
    let lowest = levels.filter(|level| level.is_finite()).fold(f64::INFINITY, f64::min);
    path.windows(2).rev().find_map(|pair| recession(&*first.problem, &pair[0], &pair[1], lowest))
}

/// What f does on the ray from one feasible point through a lower one, if it never rises until x is
/// a hundred times as large. The ray's points are moved onto the constraints. It must lead as low as
/// the `lowest` point of the path, since f also falls for a long way along a valley of minimisers.
fn recession(
    problem: &dyn Problem,
    from: &[f64],
    through: &[f64],
    lowest: f64,
) -> Option<Unconverged> {
    let direction = moved(through, -1.0, from);
    let reach = 100.0 * f64::max(1.0, (1.0 + norm(through)) / norm(&direction));
    let mut level = problem.objective(through);
    let gain = problem.objective(from) - level;
    if !(gain > 1e-14 * level.abs() && reach < 1e12) {
        return None;
    }
    let mut falls = [gain; 2];
    let mut multiple = 1.0;
    while multiple < reach && level.is_finite() {
        multiple *= 4.0;
        let x = restore(problem, &moved(from, multiple, &direction)).ok()?;
        let fall = level - problem.objective(&x);
        let has_moved = distance(&x, from) > 0.1 * multiple * norm(&direction);
        if !(has_moved && fall >= -1e-3 * gain - 1e-15 * level.abs()) {
            return None;
        }
        level -= fall;
        falls = [falls[1], fall];
    }
    let has_no_limit = falls[1] > f64::max(0.9 * falls[0], 0.1 * gain);
    let rounding = 1e-12 * lowest.abs() + 1e-6 * gain;
    if has_no_limit {
        (level < lowest - rounding).then_some(Unconverged::Unbounded)
    } else {
        (level <= lowest + rounding).then_some(Unconverged::Unattained)
    }
}
