//! One run, for people who want the answer: x, y, and how far to trust them.

mod inference;
mod region;
mod tail;
mod warm_up;
mod withheld;

use std::sync::Arc;

use inference::Inference;
pub use region::ConfidenceRegion;
use tail::Tail;
pub use withheld::Withheld;

use crate::analysis::{Plan, refuse_surplus_constraints, validate_start};
use crate::method::Settings;
use crate::numeric::{Error, Status, Stream};
use crate::problem::{Noise, Problem};

/// The ends of a 95% confidence interval, or why there is none.
pub type Interval = Result<[f64; 2], Withheld>;

/// What [`solve`] found.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Solution {
    /// How the run ended. Unless it is `Ok`, `x` is where it stopped, and `x_tail` and `y` are NaN.
    pub status: Status,
    /// The last iterate.
    pub x: Vec<f64>,
    /// The mean of the iterates over the tail, less its predicted bias if there are intervals.
    /// This is the better estimate of x*.
    pub x_tail: Vec<f64>,
    /// The same of the multipliers.
    pub y: Vec<f64>,
    /// For each coordinate of x*, an interval around `x_tail`.
    pub x_intervals: Vec<Interval>,
    /// For each coordinate of y*, an interval around `y`.
    pub y_intervals: Vec<Interval>,
    /// Where y* lies as a whole, if every coordinate has an interval and none follows from the others.
    pub region: Option<ConfidenceRegion>,
    /// The means of x followed by y over up to 200 consecutive parts of the tail, from which batch
    /// means and other estimates of the error can be made.
    pub part_means: Vec<Vec<f64>>,
}

/// Minimises with one run of `iterations` stochastic gradients, without knowing the solution.
///
/// The first tenth is a warm-up, whose end fixes whatever the settings leave open. The rest is
/// Algorithm 1 from there, and the last nine tenths of that are the tail. Exact derivatives serve
/// only for the constants and the intervals, and never move x.
///
/// ```
/// use std::sync::Arc;
/// use stochastic_sqp::formula::Formulas;
/// use stochastic_sqp::{NoiseKind, Settings, Stream, solve};
///
/// let problem = Arc::new(Formulas::new("x1 + x2", &["x1^2 + x2^2 = 2"], 2)?);
/// let (noise, stream) = (NoiseKind::Gaussian { sd: 0.1 }, Stream::new(1, "circle", 0));
/// let solution = solve(problem, &[0.0, -2.0], noise.into(), &Settings::default(), 50_000, stream)?;
///
/// let [low, high] = solution.x_intervals[0]?;
/// assert!(-1.01 < low && high < -0.99);
/// assert!(solution.region.is_some_and(|region| region.contains(&[0.5], 0.9999)));
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
pub fn solve(
    problem: Arc<dyn Problem>,
    start: &[f64],
    noise: Noise,
    settings: &Settings,
    iterations: usize,
    mut stream: Stream,
) -> Result<Solution, Error> {
    let start = validate_start(&*problem, start)?;
    let (n, m) = (start.x.len(), start.c.len());
    refuse_surplus_constraints(&*problem)?;
    noise.validate()?;
    settings.validate(n, m)?;
    Plan::new(iterations, &[])?;

    let plan = Plan::new(iterations - iterations / 10, &[])?;
    let point = warm_up::approach(&problem, start, noise, settings, iterations / 10, &mut stream)?;
    let tail = match warm_up::solver_at(&problem, &point, noise, settings, &plan)? {
        Some(solver) => Tail::of(&solver, &point, &plan, stream).map(|tail| (solver, tail)),
        None => Err((Status::Singular, point.x)),
    };
    let (status, x, part_means, inference) = match tail {
        Ok((solver, tail)) => {
            let inference = Inference::new(&solver, &tail, &plan);
            (Status::Ok, tail.last, tail.part_means, inference)
        }
        Err((status, x)) => (
            status,
            x,
            Vec::new(),
            Inference::without(vec![f64::NAN; n + m], Withheld::Stopped(status)),
        ),
    };
    let Inference { centre: mut x_tail, intervals: mut x_intervals, region } = inference;
    let (y, y_intervals) = (x_tail.split_off(n), x_intervals.split_off(n));
    Ok(Solution { status, x, x_tail, y, x_intervals, y_intervals, region, part_means })
}
