//! The plug-in intervals, from Ω_K at the run's own estimate, and when they cannot be trusted.

use faer::Mat;

use super::restoration::restore;
use super::working_set::{Binding, WorkingSet};
use super::{ConfidenceRegion, Interval, Tail, Unconverged, Withheld, diagnosis};
use crate::analysis::{Linearisation, Moments, Plan};
use crate::method::{Solver, StepRule};
use crate::numeric::linalg::{axpy, dot, eigen, moved, norm, scaled, times};
use crate::problem::{NoiseKind, Point, Units, covariance};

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

/// Of x followed by each row's multiplier, in the user's units.
pub(super) struct Inference {
    pub centre: Vec<f64>,
    pub intervals: Vec<Interval>,
    pub region: Option<ConfidenceRegion>,
}

/// A run that made every iteration, seen as one on the rows that bind.
struct Run<'a> {
    /// On the working set's problem.
    solver: Solver,
    working: WorkingSet,
    units: &'a Units,
    tail: &'a Tail,
    plan: &'a Plan,
}

impl Inference {
    /// What a run that made every iteration shows, and whether it has converged.
    pub fn new(
        solver: &Solver,
        units: &Units,
        tail: &Tail,
        bindings: &[Binding],
        plan: &Plan,
    ) -> (Self, Result<(), Unconverged>) {
        let (x, multipliers) = tail.mean.split_at(tail.last.len());
        let working = WorkingSet::of_run(&solver.problem, bindings, tail);
        let undecided: Vec<bool> = bindings.iter().map(|&one| one == Binding::Undecided).collect();
        let undecided = working.select(&undecided, false).into_iter().enumerate();
        let undecided: Vec<usize> = undecided.filter_map(|(i, is)| is.then_some(i)).collect();
        let on_rows = working.narrow(solver);
        let at = linearise(&on_rows, x, &working.select(multipliers, 0.0));
        let run = Run { solver: on_rows, working, units, tail, plan };

        let found = require_a_normal_law(&run.solver, x, plan)
            .and(require(undecided.is_empty(), Withheld::Undecided))
            .and_then(|()| run.intervals(at.as_ref()));
        let count = plan.tail_length() as f64;
        let stationary = at.filter(|at| {
            diagnosis::is_stationary(&run.solver, at, &undecided, tail, count)
                && meets_the_other_rows(solver, bindings, x)
        });
        let convergence = match (stationary, &found) {
            (None, Err(Withheld::Biased)) => Err(Unconverged::Biased),
            (None, _) | (_, Err(Withheld::Unforgotten)) => Err(Unconverged::Slow),
            (Some(at), Err(_)) => diagnosis::require_a_minimum(&*run.solver.problem, &at),
            (Some(_), Ok(_)) => Ok(()),
        };
        let mut inference = found
            .and_then(|found| convergence.map(|()| found).map_err(Unconverged::withheld))
            .unwrap_or_else(|reason| {
                Self::without(units.point_and_multipliers(&tail.mean), reason)
            });
        if convergence.is_ok() {
            inference.state_what_is_exact(solver, units, bindings);
        }
        (inference, convergence)
    }

    /// A slack row's multiplier is 0, and a variable that a bound holds is at that bound.
    fn state_what_is_exact(&mut self, solver: &Solver, units: &Units, bindings: &[Binding]) {
        let n = units.scales.len();
        let m = units.constraints.len();
        let is_decided = !bindings.contains(&Binding::Undecided);
        for (row, &binding) in bindings.iter().enumerate() {
            let variable = row.checked_sub(m);
            let variable = variable.or_else(|| Some(solver.problem.constraint_as_bound(row)?.0));
            let (index, value) = match (binding, variable) {
                (Binding::Slack, _) => (n + row, 0.0),
                (Binding::Lower | Binding::Upper | Binding::Equation, Some(j)) => {
                    let ends = solver.limits.range(j).map(|end| end * units.scales[j]);
                    let gaps = ends.map(|end| (end - self.centre[j]).abs());
                    (j, ends[usize::from(gaps[1] < gaps[0])])
                }
                _ => continue,
            };
            self.centre[index] = value;
            if is_decided {
                self.intervals[index] = Ok([value; 2]);
            }
        }
    }

    pub fn without(centre: Vec<f64>, reason: Withheld) -> Self {
        Self { intervals: vec![Err(reason); centre.len()], centre, region: None }
    }

    /// Whether there is an interval that rests on the normal law.
    pub fn has_an_interval(&self) -> bool {
        self.intervals.iter().any(|interval| interval.is_ok_and(|[low, high]| low < high))
    }
}

impl Run<'_> {
    /// The error is a reason that holds for every coordinate.
    fn intervals(&self, at: Option<&Linearisation>) -> Result<Inference, Withheld> {
        let Self { solver, units, tail, plan, .. } = self;
        let n = tail.last.len();
        let m = units.constraints.len();
        let x = &tail.mean[..n];
        let count = plan.tail_length() as f64;
        restore(&*solver.problem, x).map_err(Unconverged::withheld)?;
        let at = at.filter(|at| at.is_curved() && !at.is_redundant()).ok_or(Withheld::Singular)?;
        let waypoints: Vec<usize> = tail.waypoints.iter().map(|&(k, _)| k).collect();
        let moments = Moments::new(solver, at, &tail.noise, &plan.measured_at(&waypoints))
            .map_err(|_| Withheld::Scattered)?;
        require(keeps_its_curvature(solver, at, &moments, count), Withheld::Singular)?;
        require(moments.means.retention() <= RETENTION, Withheld::Unforgotten)?;
        require(moments.x_mse_error <= NONLINEARITY, Withheld::Scattered)?;

        let bias = self.convert(&moments.bias);
        let centre = moved(&units.point_and_multipliers(&tail.mean), -1.0, &bias);
        let covariance = self.convert_columns(&moments.covariance).transpose().to_owned();
        let covariance = self.convert_columns(&covariance) / count;
        let left_out = self.convert_columns(&moments.left_out);
        let deviation = |i: usize| covariance[(i, i)].max(0.0).sqrt();
        let unit_sizes = units.point_and_multipliers(&vec![1.0; centre.len()]);
        let interval = |i: usize| {
            let unit = match i < n {
                true => unit_if_free(&units.row(i), at, &moments, deviation(i))?,
                false => unit_sizes[i],
            };
            require(deviation(i) > 1e-12 * (unit + centre[i].abs()), Withheld::Noiseless)?;
            let share = left_out.row(i).squared_norm_l2() / (count * covariance[(i, i)]);
            require(
                share <= LEFT_OUT && bias[i].abs() <= BIAS * deviation(i),
                Withheld::Scattered,
            )?;
            Ok([-QUANTILE, QUANTILE].map(|side| centre[i] + side * deviation(i)))
        };
        let intervals: Vec<Interval> = (0..centre.len()).map(interval).collect();

        // The later waypoints catch a run that was held up where the linearisation does not hold.
        for (k, waypoint) in &tail.waypoints {
            let remnant = self.convert(&moments.means.remnant(*k, &moved(waypoint, -1.0, x)));
            let is_small =
                |i: usize| intervals[i].is_err() || remnant[i].abs() <= REMNANT * deviation(i);
            require((0..centre.len()).all(is_small), Withheld::Unforgotten)?;
        }
        let of_y = covariance.submatrix(n, n, m, m).to_owned();
        let region = intervals[n..n + m]
            .iter()
            .all(Result::is_ok)
            .then(|| ConfidenceRegion::new(centre[n..n + m].to_vec(), &of_y));
        Ok(Inference { centre, intervals, region: region.flatten() })
    }

    /// From x and the working set's multipliers, to the user's x and those of every row.
    fn convert(&self, both: &[f64]) -> Vec<f64> {
        let (x, multipliers) = both.split_at(self.tail.last.len());
        self.units.point_and_multipliers(&[x, &self.working.spread(multipliers)].concat())
    }

    fn convert_columns(&self, matrix: &Mat<f64>) -> Mat<f64> {
        let columns: Vec<_> =
            (0..matrix.ncols()).map(|j| self.convert(matrix.col_as_slice(j))).collect();
        Mat::from_fn(self.tail.mean.len(), columns.len(), |i, j| columns[j][i])
    }
}

fn meets_the_other_rows(solver: &Solver, bindings: &[Binding], x: &[f64]) -> bool {
    let c = Point::at(&*solver.problem, &solver.limits.clipped(x)).c;
    let is_met = |(i, &c): (usize, &f64)| {
        bindings[i] != Binding::Slack || solver.limits.violation(i, c).abs() <= 1e-6
    };
    c.iter().enumerate().all(is_met)
}

fn require(condition: bool, otherwise: Withheld) -> Result<(), Withheld> {
    condition.then_some(()).ok_or(otherwise)
}

fn require_a_normal_law(solver: &Solver, x: &[f64], plan: &Plan) -> Result<(), Withheld> {
    let noise = solver.noise;
    let is_silent = || {
        !matches!(noise.kind, NoiseKind::Minibatch { .. })
            && covariance(&*solver.problem, noise.kind, x)[(0, 0)] == 0.0
    };
    require(solver.settings.step_rule == StepRule::Prescribed, Withheld::Adaptive)?;
    require(noise.bias == 0.0, Withheld::Biased)?;
    require(noise.has_variance(), Withheld::NoVariance)?;
    require(!is_silent(), Withheld::Noiseless)?;
    require(plan.tail_length() >= SHORTEST_TAIL, Withheld::TooShort)
}

/// The length of the `row` of T that makes one of the user's variables, unless the constraints fix
/// that variable.
fn unit_if_free(
    row: &[(usize, f64)],
    at: &Linearisation,
    moments: &Moments,
    deviation: f64,
) -> Result<f64, Withheld> {
    let unit = row.iter().map(|&(_, entry)| entry).fold(0.0, f64::hypot);
    let along =
        |mode: usize| row.iter().map(|&(j, entry)| entry * at.modes[(j, mode)]).sum::<f64>();
    let freedom = (0..at.rates.len()).map(along).fold(0.0, f64::hypot);
    let bending: f64 = row.iter().map(|&(j, entry)| entry.abs() * moments.bending[j]).sum();
    let is_free = freedom > 1e-9 * unit * at.modes.norm_max() && deviation >= FREEDOM * bending;
    require(is_free, Withheld::Fixed).map(|()| unit)
}

fn linearise(solver: &Solver, x: &[f64], y: &[f64]) -> Option<Linearisation> {
    let multiplier = solver.settings.multiplier;
    let at = Linearisation::new(&*solver.problem, (x, y), &solver.curvature, multiplier).ok()?;
    at.point.is_finite().then_some(at)
}

/// Whether the reduced Hessian stays within a factor of two wherever x* may lie: three standard
/// deviations either way along the least certain direction, and where Newton's step points. Near a
/// singular solution it is positive at x̄, but only by x̄'s error.
fn keeps_its_curvature(solver: &Solver, at: &Linearisation, moments: &Moments, count: f64) -> bool {
    let (variances, axes) = eigen(&moments.mode_covariance);
    let Some(widest) = variances.len().checked_sub(1) else { return true };
    let reach = scaled(3.0 * (variances[widest] / count).sqrt(), axes.col_as_slice(widest));
    let newton =
        |(i, rate): (usize, &f64)| -1.5 * dot(at.modes.col_as_slice(i), &at.point.gradient) / rate;
    let newton: Vec<f64> = at.rates.iter().enumerate().map(newton).collect();
    let ratios_after = |step: &[f64]| {
        let mut x = moved(&at.point.x, 1.0, &times(at.modes.as_ref(), step));
        let violation = Point::at(&*solver.problem, &x).c;
        axpy(-1.0, &times(at.normal.as_ref(), &violation), &mut x);
        let (y, _) = Point::at(&*solver.problem, &x).multiplier()?;
        let there = linearise(solver, &x, &y)?;
        // The modes here, in terms of those there, scaled to a unit curvature at each.
        let turn = there.modes.transpose() * &at.metric * &at.modes;
        let root = Mat::from_fn(turn.nrows(), turn.ncols(), |i, j| {
            turn[(i, j)] * (there.rates[i] / at.rates[j]).sqrt()
        });
        Some(eigen(&(root.transpose() * &root)).0)
    };
    [scaled(-1.0, &reach), reach, newton].iter().all(|step| {
        norm(step) == 0.0
            || ratios_after(step)
                .is_some_and(|ratios| ratios.iter().all(|r| (0.5..2.0).contains(r)))
    })
}
