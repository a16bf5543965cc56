//! One run, for people who want the answer: x, y, and how far to trust them.

mod builder;
mod diagnosis;
mod inference;
mod region;
mod restoration;
mod tail;
mod warm_up;
mod withheld;
mod working_set;

pub use builder::{SettingsBuilder, Solve, solve};
pub use diagnosis::Unconverged;
use inference::Inference;
pub use region::ConfidenceRegion;
use tail::Tail;
pub use withheld::Withheld;
pub use working_set::Binding;

use crate::analysis::{Plan, Preconditioner, refuse_surplus_constraints, validate_start};
use crate::numeric::linalg::norm_max;
use crate::numeric::{Error, Status, Stream};
use crate::problem::{Limits, Point};

/// The ends of a 95% confidence interval, or why there is none. They are equal for what is exact: a
/// variable at its bound, and the multiplier of an inequality that does not bind.
pub type Interval = Result<[f64; 2], Withheld>;

/// What [`Solve`] found, in the problem's own units.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Solution {
    /// How the run ended. Unless it is `Ok`, `x` is where it stopped, and `x_tail` and `y` are NaN.
    pub status: Status,
    /// Whether the estimate is as near to a local minimiser as the noise allows. If it is not, it
    /// is no answer, and has no intervals.
    pub convergence: Result<(), Unconverged>,
    /// Whether the method ran in [other units](Solve::precondition).
    pub is_preconditioned: bool,
    /// The last iterate.
    pub x: Vec<f64>,
    /// The mean of the iterates over the tail, less its predicted bias if there are intervals.
    /// This is the better estimate of x*.
    pub x_tail: Vec<f64>,
    /// The same of the multipliers.
    pub y: Vec<f64>,
    /// The same of the bounds' multipliers, with ∇f + Jᵀy + z = 0. Empty if there are no bounds.
    pub z: Vec<f64>,
    /// How each constraint binds, and then each variable's bounds if there are any.
    pub bindings: Vec<Binding>,
    /// The exact objective at the [estimate](Self::estimate).
    pub f: f64,
    /// The most by which the estimate breaks a constraint.
    pub violation: f64,
    /// For each coordinate of x*, an interval around `x_tail`.
    pub x_intervals: Vec<Interval>,
    /// For each coordinate of y*, an interval around `y`.
    pub y_intervals: Vec<Interval>,
    /// For each coordinate of z*, an interval around `z`.
    pub z_intervals: Vec<Interval>,
    /// Where y* lies as a whole, if every coordinate has an interval and none follows from the others.
    pub region: Option<ConfidenceRegion>,
    /// The means of x, y and z over up to 200 consecutive parts of the tail, from which batch
    /// means and other estimates of the error can be made.
    pub part_means: Vec<Vec<f64>>,
}

impl Solution {
    /// `x_tail`, or where the run stopped.
    pub fn estimate(&self) -> &[f64] {
        if self.status == Status::Ok { &self.x_tail } else { &self.x }
    }
}

/// How the run after the warm-up ended, in the user's units.
struct Ending {
    status: Status,
    convergence: Result<(), Unconverged>,
    last: Vec<f64>,
    bindings: Vec<Binding>,
    part_means: Vec<Vec<f64>>,
    inference: Inference,
}

impl Solve {
    /// Makes the run. An error is a refusal of the input; a run that fails has a [`Solution`] that
    /// says how.
    pub fn run(&self) -> Result<Solution, Error> {
        let Self { problem, start, noise, settings, iterations, .. } = self;
        let start = &validate_start(&**problem, start)?.x;
        let n = start.len();
        refuse_surplus_constraints(&**problem)?;
        noise.validate()?;
        settings.validate(n, problem.constraint_count())?;
        Plan::new(*iterations, &[])?;

        let limits = Limits::of(&**problem);
        let is_preconditioned = self.is_preconditioned();
        let mut preconditioner = match is_preconditioned {
            true => Preconditioner::new(problem, start, noise.kind),
            false => Preconditioner::idle(problem, start),
        };
        let mut stream = self.stream.clone();
        let budget = iterations / 10;
        let mut path =
            warm_up::approach(&mut preconditioner, start, *noise, settings, budget, &mut stream)?;
        let warm = path[path.len() - 1].clone();
        let ending = self.finish(&preconditioner, &warm, stream);

        // An interval rests on a strict minimum nearby, so with one there is no more to look for.
        let cause = match &ending {
            Ok(ending) if ending.inference.has_an_interval() => None,
            Ok(Ending { status: Status::Ok, inference, .. }) => {
                path.push(inference.centre[..n].to_vec());
                diagnosis::lack_of_a_solution(problem, path)
            }
            _ => diagnosis::lack_of_a_solution(problem, path),
        };
        let mut ending = match ending {
            // On the way to infinity the constants overflow, which is no fault of the settings.
            Err(_) if cause.is_some() => self.stopped(Status::Diverged, warm),
            ending => ending?,
        };
        if let Some(cause) = cause {
            ending.convergence = Err(cause);
            ending.inference.intervals.fill(Err(cause.withheld()));
        }

        let Ending { status, convergence, last: x, bindings, part_means, inference } = ending;
        let Inference { centre: mut x_tail, intervals: mut x_intervals, region } = inference;
        let m = problem.constraint_count();
        let z = x_tail.split_off(n + m);
        let z_intervals = x_intervals.split_off(n + m);
        let y = x_tail.split_off(n);
        let y_intervals = x_intervals.split_off(n);
        limits.clip(&mut x_tail);
        let point = Point::at(&**problem, if status == Status::Ok { &x_tail } else { &x });
        Ok(Solution {
            status,
            convergence,
            is_preconditioned,
            x,
            x_tail,
            y,
            z,
            bindings,
            f: point.f,
            violation: norm_max(&restoration::violations(&limits, &point.c)),
            x_intervals,
            y_intervals,
            z_intervals,
            region,
            part_means,
        })
    }

    /// Algorithm 1 from the end of the warm-up.
    fn finish(
        &self,
        preconditioner: &Preconditioner,
        from: &[f64],
        stream: Stream,
    ) -> Result<Ending, Error> {
        let Preconditioner { problem, units, .. } = preconditioner;
        let plan = Plan::new(self.iterations - self.iterations / 10, &[])?;
        let point = Point::at(&**problem, &units.u(from));
        let Some(solver) = warm_up::solver_at(problem, &point, self.noise, &self.settings, &plan)?
        else {
            return Ok(self.stopped(Status::Singular, from.to_vec()));
        };
        let tail = match Tail::of(&solver, &point, &plan, stream) {
            Ok(tail) => tail,
            Err((status, u)) => return Ok(self.stopped(status, units.x(&u))),
        };
        let bindings = Binding::of_each_row(&solver.limits, &tail.signs);
        let (inference, convergence) = Inference::new(&solver, units, &tail, &bindings, &plan);
        let converted = |means: &Vec<f64>| units.point_and_multipliers(means);
        Ok(Ending {
            status: Status::Ok,
            convergence,
            last: units.x(&tail.last),
            bindings,
            part_means: tail.part_means.iter().map(converted).collect(),
            inference,
        })
    }

    fn stopped(&self, status: Status, last: Vec<f64>) -> Ending {
        let limits = Limits::of(&*self.problem);
        let centre = vec![f64::NAN; last.len() + limits.row_count()];
        Ending {
            status,
            convergence: Err(Unconverged::Stopped(status)),
            last,
            bindings: Binding::of_each_row(&limits, &vec![[0.5; 2]; limits.row_count()]),
            part_means: Vec::new(),
            inference: Inference::without(centre, Withheld::Stopped(status)),
        }
    }
}
