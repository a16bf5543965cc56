//! Getting near a solution, and choosing the constants there.

use std::sync::Arc;

use faer::Mat;

use super::restoration::violations;
use super::tail::cuts;
use super::working_set::WorkingSet;
use crate::analysis::{
    Anchor, Linearisation, Neighbourhood, Plan, Preconditioner, configure, configure_plainly,
};
use crate::method::{Algorithm, Constants, Curvature, Hessian, Multiplier, Settings, Solver};
use crate::numeric::linalg::{norm, scaled, times, trace};
use crate::numeric::{Error, Stream};
use crate::problem::{
    Limits, Noise, NoiseKind, Point, Problem, Side, Smoothness, covariance, weighted_curvature,
};

/// Each round has a constant step, and units, that suit the point where it begins.
pub(super) const ROUNDS: usize = 40;
/// The preconditioner's memory, under which a curvature can fall fourfold in a round.
const MEMORY: f64 = 1.0 / 3.0;
/// A path that ends this many times as far out as it began is on its way to infinity.
const FAR: f64 = 1e15;
/// H is I until the curvature is so large that the constraints would be met too slowly.
const STIFFEST: f64 = 25.0;
/// α₁k₀λ of the run that follows.
const CONTRACTION: f64 = 4.0;
/// k₀ of a noisy run is at least this share of k̄, which keeps a millionth of its start at k̄. Longer
/// first steps gain nothing, and one heavy row of data could throw the run far.
const LEAST_OFFSET: f64 = 0.03;

/// The points, in the user's units, to which `budget` iterations lead from `start`. A round that
/// stops or raises the merit function is taken again with shorter steps.
pub(super) fn approach(
    preconditioner: &mut Preconditioner,
    start: &[f64],
    noise: Noise,
    given: &Settings,
    budget: usize,
    stream: &mut Stream,
) -> Result<Vec<Vec<f64>>, Error> {
    let first_units = Arc::clone(&preconditioner.units);
    let far = FAR * (1.0 + norm(&first_units.u(start)));
    let mut path = vec![start.to_vec()];
    let mut round = Round::at(preconditioner, start, noise, given);
    let mut caution = 1.0;
    let mut setbacks = 0;
    for (_, length) in cuts(0, budget, ROUNDS) {
        let Some(current) = &round else { break };
        let Some(end) = current.make(noise, caution, length, stream.fork())? else {
            setbacks += 1;
            caution = f64::max(caution * 0.5f64.powi(1 + setbacks), 1e-30);
            continue;
        };
        setbacks = 0;
        caution = f64::max(2.0 * caution, caution.powf(0.8)).min(1.0);
        let x = preconditioner.units.x(&end);
        preconditioner.adapt(&x, MEMORY);
        let is_near = norm(&first_units.u(&x)) < far;
        round = Round::at(preconditioner, &x, noise, given).filter(|_| is_near);
        path.push(x);
    }
    Ok(path)
}

/// The constants of one round.
struct Round {
    problem: Arc<dyn Problem>,
    limits: Limits,
    sides: Vec<Side>,
    point: Point,
    smoothness: Smoothness,
    /// The h of H = hI.
    scale: f64,
    /// The step of Algorithm 1, if each weight in the merit function just covered its multiplier.
    alpha: f64,
    /// The weights under which the round must make progress.
    weights: Vec<f64>,
}

impl Round {
    /// `None` if J is singular at `x`, or the curvature is not finite.
    fn at(
        preconditioner: &Preconditioner,
        x: &[f64],
        noise: Noise,
        given: &Settings,
    ) -> Option<Self> {
        let whole = Arc::clone(&preconditioner.problem);
        let here = [preconditioner.units.u(x)];
        let start = Point::at(&*whole, &here[0]);
        let working = WorkingSet::at(&whole, &start)?;
        let problem = &working.problem;
        let point = working.point(&start);
        let smoothness = Smoothness::over(&**problem, &here);
        let inverse = point.split()?.pseudoinverse;
        let y = times(inverse.transpose(), &point.gradient);
        // The violation adds h(JJᵀ)⁻¹c to the multiplier.
        let pull = times(inverse.transpose(), &times(inverse.as_ref(), &point.c));
        let pull: Vec<f64> = pull.into_iter().map(f64::abs).collect();

        let mut stiffness = given.lipschitz.unwrap_or(smoothness.lipschitz);
        let mut pull_curvature = 0.0;
        if smoothness.gamma != 0.0 {
            let variance =
                inverse.transpose() * covariance(&**problem, noise.kind, &point.x) * &inverse;
            let ceiling = |i: usize| y[i].abs() + 4.0 * variance[(i, i)].max(0.0).sqrt();
            let ceilings: Vec<f64> = (0..y.len()).map(ceiling).collect();
            stiffness += weighted_curvature(&**problem, &here, &ceilings);
            pull_curvature = weighted_curvature(&**problem, &here, &pull);
        }
        let scale = (stiffness / STIFFEST).max(1.0);
        let alpha = 0.5 / (stiffness / scale + pull_curvature).max(1.0);
        let weight = |(y, pull): (&f64, f64)| 2.0 * (y.abs() + scale * pull);
        let weights = working.spread(&y.iter().zip(pull).map(weight).collect::<Vec<_>>());
        let limits = Limits::of(&*whole);
        let round = Self {
            problem: whole,
            limits,
            sides: working.sides().to_vec(),
            point: start,
            smoothness,
            scale,
            alpha,
            weights,
        };
        (scale.is_finite() && alpha > 0.0).then_some(round)
    }

    /// The mean of the round's second half, unless that is no better than where it began.
    fn make(
        &self,
        noise: Noise,
        caution: f64,
        length: usize,
        stream: Stream,
    ) -> Result<Option<Vec<f64>>, Error> {
        let settings = Settings {
            hessian: Hessian::Scaled(self.scale),
            first_step: Some(caution * self.alpha),
            power: 0.0,
            offset: Some(1.0),
            ..Settings::default()
        };
        let mut solver = configure_plainly(&self.problem, noise, &settings, None, self.smoothness)?;
        solver.expected_working_set.clone_from(&self.sides);
        let end = mean_of_the_last(&solver, &self.point.x, stream, length, length.div_ceil(2));
        let rounding = 16.0 * f64::EPSILON * self.point.f.abs();
        Ok(end.map(|x| self.limits.clipped(&x)).filter(|x| {
            let end = Point::at(&*self.problem, x);
            let is_better = self.merit(&end) <= self.merit(&self.point) + rounding;
            is_better
                && end.is_finite()
                && (!self.limits.only_equations() || end.factor().is_some())
        }))
    }

    fn merit(&self, point: &Point) -> f64 {
        let violations = violations(&self.limits, &point.c).into_iter();
        point.f + violations.zip(&self.weights).map(|(v, weight)| weight * v.abs()).sum::<f64>()
    }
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
    let Some(working) = WorkingSet::at(problem, point) else { return Ok(None) };
    let before_tail = plan.tail_start() as f64;
    // A greater k₀ would shorten the average of the gradients that chooses the working set.
    let least_offset = match Limits::of(&**problem).only_equations() {
        true => LEAST_OFFSET * before_tail,
        false => 0.5 * before_tail.sqrt(),
    };
    let weights = given.constraint_weights.as_deref().map(|weights| working.select(weights, 1.0));
    let given = Settings { constraint_weights: weights, ..given.clone() };
    let offsets = [least_offset, before_tail];
    let solver = on_equations(&working.problem, &working.point(point), noise, &given, offsets)?;
    solver.map(|solver| working.widen(&solver).with_method(&Algorithm::default())).transpose()
}

/// The same for equations alone. Takes the least k₀ of a noisy run, and that of a flat problem.
fn on_equations(
    problem: &Arc<dyn Problem>,
    point: &Point,
    noise: Noise,
    given: &Settings,
    [least_offset, flat_offset]: [f64; 2],
) -> Result<Option<Solver>, Error> {
    let Some((y, _)) = point.multiplier() else { return Ok(None) };
    let plain =
        Linearisation::new(&**problem, (&point.x, &y), &Curvature::Scalar(1.0), Multiplier::Kkt)?;
    let anchor = Anchor { x: &point.x, y: &y, curved: plain.is_curved() };
    let lambda_min = plain.rates.first().copied().unwrap_or(1.0);
    // Some reach gives a weight to a constraint whose multiplier is exactly 0.
    let reach = 1e-8 * (1.0 + norm(&point.x));
    let neighbourhood = Neighbourhood { problem, anchor, lambda_min, start: &point.x, reach };
    let (mut settings, smoothness) = neighbourhood.settings(noise, given, CONTRACTION)?;
    let anchor = neighbourhood.anchor;
    if !anchor.curved {
        // There may be a long way to go, and no rate says how soon the steps can fall.
        settings.offset = given.offset.or(Some(flat_offset));
    }
    let solver = configure(problem, noise, &settings, &anchor, smoothness)?.0;

    if given.first_step.is_some() || given.offset.is_some() || noise.kind == NoiseKind::Exact {
        return Ok(Some(solver));
    }
    let Constants { alpha_1, offset, .. } = solver.constants;
    if !anchor.curved {
        let ceiling =
            longest_flat_step(&plain, &covariance(&**problem, noise.kind, &point.x), offset);
        settings.first_step = Some(alpha_1.min(ceiling));
    } else if given.power == 1.0 {
        let stretch = (least_offset / offset).max(1.0);
        settings.first_step = Some(alpha_1 / stretch);
        settings.offset = Some(offset * stretch);
    }
    Ok(Some(configure(problem, noise, &settings, &anchor, smoothness)?.0))
}

/// Nothing holds the iterates in a flat direction, so they walk α₁√k₀ times its noise. This α₁ keeps
/// that to a tenth of their size.
fn longest_flat_step(at: &Linearisation, noise: &Mat<f64>, offset: f64) -> f64 {
    let flat = at.rates.partition_point(|&rate| rate <= 1e-3 * at.rates[at.rates.len() - 1].abs());
    let modes = at.modes.subcols(0, flat);
    let variance = trace(&(modes.transpose() * noise * modes)).max(0.0);
    0.1 * (1.0 + norm(&at.point.x)) / (offset * variance).sqrt()
}
