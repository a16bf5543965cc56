//! Getting near a solution, and choosing the constants there.

use std::sync::Arc;

use faer::Mat;

use crate::analysis::{Anchor, Linearisation, Neighbourhood, Plan, configure, configure_plainly};
use crate::method::{Curvature, Hessian, Multiplier, Settings, Solver, StepRule};
use crate::numeric::linalg::{scaled, times};
use crate::numeric::{Error, Stream};
use crate::problem::{Noise, Point, Problem, Smoothness, covariance, weighted_curvature};

/// Each round has a constant step, which suits the point where it begins.
const ROUNDS: usize = 40;
/// The last rounds are one, whose steps fall and whose second half is averaged.
const SETTLING_ROUNDS: usize = 10;
/// H is I until the curvature is so large that the constraints would be met too slowly.
const STIFFEST: f64 = 25.0;
/// α₁k₀λ of the run that follows.
const CONTRACTION: f64 = 4.0;

/// Where `budget` iterations lead. A round that stops is taken again with shorter steps.
pub(super) fn approach(
    problem: &Arc<dyn Problem>,
    mut point: Point,
    noise: Noise,
    given: &Settings,
    budget: usize,
    stream: &mut Stream,
) -> Result<Point, Error> {
    let (round, mut caution) = (budget / ROUNDS, 1.0);
    let gradient_noise = covariance(&**problem, noise.kind, &point.x);
    let lengths =
        std::iter::repeat_n(round, ROUNDS - SETTLING_ROUNDS).map(|length| (length, false));
    for (length, settles) in lengths
        .chain([(budget - (ROUNDS - SETTLING_ROUNDS) * round, true)])
        .filter(|&(length, _)| length > 0)
    {
        let smoothness = Smoothness::over(&**problem, std::slice::from_ref(&point.x));
        let Some((scale, alpha)) = step_at(
            &**problem,
            &point,
            given.lipschitz.unwrap_or(smoothness.lipschitz),
            &gradient_noise,
        ) else {
            break;
        };
        let settings = Settings {
            hessian: Hessian::Scaled(scale),
            first_step: Some(caution * alpha),
            power: f64::from(settles),
            offset: Some((length as f64 / 10.0).max(1.0)),
            step_rule: StepRule::Prescribed,
            ..Settings::default()
        };
        let solver = configure_plainly(problem, noise, &settings, None, smoothness)?;
        let end = mean_of_the_last(
            &solver,
            &point.x,
            stream.fork(),
            length,
            if settles { length.div_ceil(2) } else { 1 },
        );
        match end
            .map(|x| Point::at(&**problem, &x))
            .filter(|end| end.is_finite() && end.factor().is_some())
        {
            Some(end) => (point, caution) = (end, f64::min(1.0, 1.5 * caution)),
            None => caution *= 0.2,
        }
    }
    Ok(point)
}

/// The h of H = hI, and the α that Algorithm 1 would take if each constraint's weight in the merit
/// function just covered its multiplier here.
fn step_at(
    problem: &dyn Problem,
    point: &Point,
    lipschitz: f64,
    noise: &Mat<f64>,
) -> Option<(f64, f64)> {
    let inverse = point.split()?.pseudoinverse;
    let curvature =
        |weights: Vec<f64>| weighted_curvature(problem, std::slice::from_ref(&point.x), &weights);
    let (y, variance) =
        (times(inverse.transpose(), &point.gradient), inverse.transpose() * noise * &inverse);
    let stiffness = lipschitz
        + curvature((0..y.len()).map(|i| y[i].abs() + 4.0 * variance[(i, i)].sqrt()).collect());
    // The violation adds h(JJᵀ)⁻¹c to the multiplier.
    let pull = times(inverse.transpose(), &times(inverse.as_ref(), &point.c));
    let scale = (stiffness / STIFFEST).max(1.0);
    let alpha =
        0.5 / (stiffness / scale + curvature(pull.into_iter().map(f64::abs).collect())).max(1.0);
    (scale.is_finite() && alpha > 0.0).then_some((scale, alpha))
}

/// The mean of the last `count` of `length` iterates, unless the run stops.
fn mean_of_the_last(
    solver: &Solver,
    start: &[f64],
    stream: Stream,
    length: usize,
    count: usize,
) -> Option<Vec<f64>> {
    let mut runs = solver.start(start, &[stream]);
    runs.advance(length - count);
    runs.tally = Some(solver.tally(&runs, start));
    runs.advance(length);
    let tally = runs.tally.take().filter(|_| runs.batch.is_running(0))?;
    Some(solver.frame().to_user(&scaled(1.0 / count as f64, tally.x_sum.only())))
}

/// Algorithm 1 with constants for the neighbourhood of `point`; `None` if J is singular there.
pub(super) fn solver_at(
    problem: &Arc<dyn Problem>,
    point: &Point,
    noise: Noise,
    given: &Settings,
    plan: &Plan,
) -> Result<Option<Solver>, Error> {
    let Some((y, _)) = point.multiplier() else { return Ok(None) };
    let plain =
        Linearisation::new(&**problem, (&point.x, &y), &Curvature::Scalar(1.0), Multiplier::Kkt)?;
    let anchor = Anchor { x: &point.x, y: &y, curved: plain.is_curved() };
    let lambda_min = plain.rates.first().copied().unwrap_or(1.0);
    let neighbourhood = Neighbourhood { problem, anchor, lambda_min, start: &point.x, reach: 0.0 };
    let (mut settings, smoothness) = neighbourhood.settings(noise, given, CONTRACTION)?;
    if !neighbourhood.anchor.curved {
        // There may be a long way to go, and no rate says how soon the steps can fall.
        settings.offset = given.offset.or(Some(plan.tail_start() as f64));
    }
    Ok(Some(configure(problem, noise, &settings, &neighbourhood.anchor, smoothness)?.0))
}
