//! Settings under which the limit theorems can be studied from near the solution.
//!
//! The theorems are local, but L and Γ from a distant start can make the steps so short that no
//! horizon is enough. Nothing here changes the problem, so x, y and f keep the user's units, and
//! nothing depends on the units of a constraint. Whatever the user has set stays.

use std::sync::Arc;

use faer::Mat;

use super::nonlinearity::Nonlinearity;
use super::{ActiveRows, Anchor, Instance, Linearisation, configure};
use crate::method::{Curvature, Hessian, Settings, Solver};
use crate::numeric::linalg::{distance, moved, norm, scaled, times};
use crate::numeric::{Error, Stream};
use crate::problem::{
    Noise, Point, Problem, Smoothness, constraint_curvatures, covariance, weighted_curvature,
};

/// The start's distance from x*, relative to 1 + ‖x*‖, unless J changes much even over that.
const START: f64 = 1e-4;

/// α₁k₀λ. With no start to forget, half the usual product scatters the iterates less.
const CONTRACTION: f64 = 2.0;

/// With inequalities, H is scaled until α₁ is about this.
const USUAL_STEP: f64 = 0.25;

/// The first steps are shortened until the linearisation errs by at most this share, so that the
/// noise does not carry runs off to another solution.
const NONLINEARITY: f64 = 1.0;

/// The instance with its new start, and the settings with what was open filled in.
pub(crate) fn localise(
    instance: &Instance,
    noise: Noise,
    given: &Settings,
) -> Result<(Instance, Settings), Error> {
    let active = ActiveRows::of(instance);
    let ActiveRows { problem, reference, .. } = &active;
    let anchor = active.anchor();
    let split = Point::at(&**problem, &reference.x).split_at_any_rank();
    let rank_decay: f64 = split
        .rank_decay(&constraint_curvatures(&**problem, std::slice::from_ref(&reference.x)))
        .iter()
        .fold(0.0, |sum, share| sum + share);
    let reach = (START * (1.0 + norm(&reference.x))).min(0.01 / rank_decay);
    let share = (reach / distance(&instance.start, &reference.x)).min(1.0);
    let start = moved(&reference.x, share, &moved(&instance.start, -1.0, &reference.x));
    let start = active.limits().clipped(&start);

    let neighbourhood =
        Neighbourhood { problem, anchor, lambda_min: reference.lambda_min, start: &start, reach };
    let mut narrowed = active.narrow(given)?;
    let (mut settings, mut smoothness) = neighbourhood.settings(noise, &narrowed, CONTRACTION)?;
    // The subproblem judges the rows at x + d, far beyond where a short step goes. A larger H brings
    // that point nearer and meets the active rows sooner, and a longer step makes up for it.
    let is_open = given.hessian == Hessian::Identity
        && given.first_step.or(given.ratio_parameter).or(given.offset).is_none();
    if is_open && active.inequalities().next().is_some() && reference.second_order {
        let solver = configure(problem, noise, &settings, &neighbourhood.anchor, smoothness)?.0;
        if let (Curvature::Scalar(scale), ..USUAL_STEP) =
            (solver.curvature, solver.constants.alpha_1)
        {
            narrowed.hessian = Hessian::Scaled(scale * USUAL_STEP / solver.constants.alpha_1);
            (settings, smoothness) = neighbourhood.settings(noise, &narrowed, CONTRACTION)?;
        }
    }
    let constraint_weights = given.constraint_weights.clone().or_else(|| active.widen(&settings));
    Ok((instance.starting_at(start, smoothness), Settings { constraint_weights, ..settings }))
}

/// A solution, or a guess at one, and a start within `reach` of it.
pub(crate) struct Neighbourhood<'a> {
    pub problem: &'a Arc<dyn Problem>,
    pub anchor: Anchor<'a>,
    /// The reduced Hessian's least eigenvalue.
    pub lambda_min: f64,
    pub start: &'a [f64],
    pub reach: f64,
}

impl Neighbourhood<'_> {
    /// Fills in what is open, with `contraction` for α₁k₀λ.
    pub fn settings(
        &self,
        noise: Noise,
        given: &Settings,
        contraction: f64,
    ) -> Result<(Settings, Smoothness), Error> {
        let &Self { problem, ref anchor, lambda_min, start, reach } = self;
        // With H = I the constraints would be met far more slowly than the objective is minimised.
        let mut settings = given.clone();
        if given.hessian == Hessian::Identity
            && given.ratio_parameter.is_none()
            && anchor.curved
            && lambda_min > 1.0
        {
            settings.hessian = Hessian::Scaled(lambda_min);
        }

        // The steps decide how far the iterates scatter, and that decides the constants in turn.
        let gradient_noise = covariance(&**problem, noise.kind, anchor.x);
        let mut points = vec![anchor.x.to_vec(), start.to_vec()];
        let mut smoothness = Smoothness::over(&**problem, &points);
        let (mut solver, at) = configure(problem, noise, &settings, anchor, smoothness)?;
        let mut scatter = Mat::zeros(at.rates.len(), at.rates.len());
        for is_last in [false, true] {
            if given.lower_merit_parameter
                && given.gamma.is_none()
                && given.constraint_weights.is_none()
            {
                let weights = scaled(
                    settings.merit_parameter,
                    &multiplier_ceilings(&at, anchor.y, &gradient_noise, &scatter, reach),
                );
                settings.gamma = Some(weighted_curvature(&**problem, &points, &weights));
                settings.constraint_weights = Some(weights);
            }
            smoothness = Smoothness::over(&**problem, &points);
            solver = configure(problem, noise, &settings, anchor, smoothness)?.0;
            if !is_last && anchor.curved {
                let ceiling = longest_linear_step(&solver, &at, &gradient_noise);
                scatter = stationary(&at, &gradient_noise, ceiling);
                points.extend(farthest_iterates(&at, &scatter));
            }
        }
        if anchor.curved && given.first_step.is_none() {
            let ceiling = longest_linear_step(&solver, &at, &gradient_noise);
            settings.first_step = (ceiling < solver.constants.alpha_1).then_some(ceiling);
        }
        let rate =
            settings.first_step.unwrap_or(solver.constants.alpha_1) * solver.constants.slowest_rate;
        settings.offset = given.offset.or(Some((contraction / rate).ceil()));
        Ok((settings, smoothness))
    }
}

/// The covariance, in modes, at which a constant step `alpha` holds the iterates.
fn stationary(at: &Linearisation, noise: &Mat<f64>, alpha: f64) -> Mat<f64> {
    let noise = at.modes.transpose() * noise * &at.modes;
    Mat::from_fn(noise.nrows(), noise.ncols(), |i, j| {
        alpha * noise[(i, j)] / (at.rates[i] + at.rates[j])
    })
}

/// The solver's α₁, or a shorter step if that would scatter the iterates too far.
fn longest_linear_step(solver: &Solver, at: &Linearisation, noise: &Mat<f64>) -> f64 {
    let mut steps = (0..30).map(|halvings| solver.constants.alpha_1 * 0.5f64.powi(halvings));
    let is_linear = |&alpha: &f64| {
        Nonlinearity::at(solver, at, &stationary(at, noise, alpha)).x_mse <= NONLINEARITY
    };
    steps.find(is_linear).unwrap_or(solver.constants.alpha_1)
}

/// Points five standard deviations out, which hardly a run passes.
fn farthest_iterates(at: &Linearisation, scatter: &Mat<f64>) -> Vec<Vec<f64>> {
    let mut stream = Stream::new(0, "outskirts", 0);
    let count = scatter.nrows();
    let pair = |_| {
        let draw = stream.normals(count);
        let modes: Vec<f64> =
            (0..count).map(|i| draw[i] * scatter[(i, i)].sqrt() / norm(&draw)).collect();
        let radius = 4.0 + (count as f64).sqrt();
        [radius, -radius].map(|sign| moved(&at.point.x, sign, &times(at.modes.as_ref(), &modes)))
    };
    (0..8).flat_map(pair).collect()
}

/// What each |y_i| stays under, through the noise, the iterates' scatter and the start's `reach`.
fn multiplier_ceilings(
    at: &Linearisation,
    y: &[f64],
    noise: &Mat<f64>,
    scatter: &Mat<f64>,
    reach: f64,
) -> Vec<f64> {
    let coupling = &at.gain * &at.hessian * &at.modes;
    let variance =
        &at.gain * noise * at.gain.transpose() + &coupling * scatter * coupling.transpose();
    let from_start = at.gradient_gain() * reach;
    let ceiling = |(i, y): (usize, &f64)| {
        1.1 * (y.abs()
            + 5.0 * variance[(i, i)].max(0.0).sqrt()
            + at.gain.row(i).norm_l2() * from_start)
    };
    y.iter().enumerate().map(ceiling).collect()
}
