//! One run, for people who want the answer: x, the averaged multiplier, and how sure it is.

use std::sync::Arc;

use statrs::distribution::{ChiSquared, ContinuousCDF};

use crate::analysis::{
    Anchor, Linearisation, Plan, Prediction, configure, refuse_surplus_constraints, validate_start,
};
use crate::measure::Tally;
use crate::method::{Hessian, Settings, Solver};
use crate::numeric::linalg::{dot, eigen, from_rows, moved, scaled, times, to_rows};
use crate::numeric::{Error, Status, Stream};
use crate::problem::{Noise, Point, Problem, Smoothness, covariance};

/// What [`solve`] found.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Solution {
    /// How the run ended. Unless it is `Ok`, `x` is where it stopped and `y` is NaN.
    pub status: Status,
    /// The last iterate.
    pub x: Vec<f64>,
    /// The mean of the multipliers over the last nine tenths of the run, less its predicted bias.
    pub y: Vec<f64>,
    /// Where y* lies. There is none without noise in every multiplier, for noise with no variance,
    /// for the adaptive rule, or away from a strict minimum.
    pub region: Option<ConfidenceRegion>,
}

/// The ellipsoids in which y* lies, by the normal law of the tail average.
///
/// Its covariance is the finite-k prediction, worked out at the run's own last iterate. It holds
/// once the run has forgotten its start.
#[derive(Clone, Debug)]
pub struct ConfidenceRegion {
    centre: Vec<f64>,
    covariance: Vec<Vec<f64>>,
    whitener: faer::Mat<f64>,
}

impl ConfidenceRegion {
    /// The covariance of [`Solution::y`], by rows. Its diagonal holds the squared standard errors.
    pub fn covariance(&self) -> &[Vec<f64>] {
        &self.covariance
    }

    /// Whether the region of confidence `level`, such as 0.95, holds `y`.
    pub fn contains(&self, y: &[f64], level: f64) -> bool {
        let law =
            ChiSquared::new(self.centre.len() as f64).ok().filter(|_| y.len() == self.centre.len());
        law.is_some_and(|law| {
            let whitened = times(self.whitener.as_ref(), &moved(y, -1.0, &self.centre));
            let distance = dot(&whitened, &whitened);
            distance.is_finite() && law.cdf(distance) <= level
        })
    }

    fn new(centre: Vec<f64>, covariance: &faer::Mat<f64>) -> Option<Self> {
        let ((variances, axes), m) = (eigen(covariance), centre.len());
        let whitener = faer::Mat::from_fn(m, m, |i, j| axes[(j, i)] / variances[i].sqrt());
        (variances[0] > 1e-12 * variances[m - 1]).then(|| Self {
            centre,
            covariance: to_rows(covariance),
            whitener,
        })
    }
}

/// Minimises with one run of `iterations` stochastic gradients, without knowing the solution.
///
/// The first tenth is a warm-up with H = I and β = 1. It finds the L, Γ and λ from which the open
/// settings follow, and the rest is Algorithm 1 from where it ends. Exact derivatives are used
/// only for those constants and for the region.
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
/// assert!((solution.x[0] + 1.0).abs() < 0.01);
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
    const ROUNDS: usize = 10;
    let mut point = validate_start(&*problem, start)?;
    refuse_surplus_constraints(&*problem)?;
    settings.validate(start.len(), problem.constraint_count())?;
    Plan::new(iterations, &[])?;
    let stopped = |status, x| {
        Ok(Solution { status, x, y: vec![f64::NAN; problem.constraint_count()], region: None })
    };
    let configure_at = |point: &Point, settings: &Settings, smoothness| match point.multiplier() {
        Some((y, _)) => configure(
            &problem,
            noise,
            settings,
            &Anchor { x: &point.x, y: &y, curved: true },
            smoothness,
        )
        .map(Some),
        None => Ok(None),
    };

    let round = iterations / (10 * ROUNDS);
    let warm_up = Settings {
        power: 0.0,
        hessian: Hessian::Identity,
        ratio_parameter: None,
        ..settings.clone()
    };
    let mut smoothness = Smoothness::over(&*problem, &[start.to_vec()]);
    for _ in 0..if round > 0 { ROUNDS } else { 0 } {
        let Some((solver, _)) = configure_at(&point, &warm_up, smoothness)? else { break };
        match finish(&solver, &point.x, stream.fork(), round, round) {
            (Status::Ok, x, _) => point = Point::at(&*problem, &x),
            (status, x, _) => return stopped(status, x),
        }
        smoothness = smoothness.max(Smoothness::over(&*problem, std::slice::from_ref(&point.x)));
    }

    let Some((solver, _)) = configure_at(&point, settings, smoothness)? else {
        return stopped(Status::Singular, point.x);
    };
    let plan = Plan::new(iterations - ROUNDS * round, &[])?;
    let (status, x, y) = finish(&solver, &point.x, stream, plan.tail_start(), plan.iterations());
    if status != Status::Ok {
        return stopped(status, x);
    }
    let region = confidence_region(&solver, &plan, &x, &y);
    Ok(Solution { status, x, y: region.as_ref().map_or(y, |region| region.centre.clone()), region })
}

/// Runs to iteration `last`. Returns the status, the last x, and the mean of y from `first` on.
fn finish(
    solver: &Solver,
    start: &[f64],
    stream: Stream,
    first: usize,
    last: usize,
) -> (Status, Vec<f64>, Vec<f64>) {
    let (mut run, frame) = (solver.start(start, stream), solver.frame());
    // Only Σy is wanted, so any point can stand for x*.
    let mut tally = Tally::new(run.shape, &run.next);
    let outcome = run.advance(first - 1, None).and_then(|()| run.advance(last, Some(&mut tally)));
    let y_sum = &tally.y_sum[..run.now.y.len()];
    let y = frame.multiplier_to_user(&scaled(1.0 / (last + 1 - first) as f64, y_sum));
    (outcome.err().unwrap_or(Status::Ok), frame.to_user(&run.now.x), y)
}

fn confidence_region(
    solver: &Solver,
    plan: &Plan,
    x: &[f64],
    y: &[f64],
) -> Option<ConfidenceRegion> {
    let problem = &*solver.problem;
    let at =
        Linearisation::new(problem, (x, y), &solver.curvature, solver.settings.multiplier).ok()?;
    if !solver.noise.has_variance() || !at.rates.iter().all(|&rate| rate > 0.0) {
        return None;
    }
    let prediction =
        Prediction::new(solver, &at, &covariance(problem, solver.noise.kind, x), plan).ok()?;
    let covariance = from_rows(&prediction.tail_covariance, y.len()) / plan.tail_length() as f64;
    ConfidenceRegion::new(moved(y, -1.0, &prediction.tail_bias), &covariance)
}
