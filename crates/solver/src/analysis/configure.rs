//! Works out whatever the settings leave open.

use std::sync::Arc;

use super::Linearisation;
use crate::method::{Constants, Curvature, Hessian, Settings, Solver};
use crate::numeric::Error;
use crate::numeric::linalg::{eigen, from_rows, symmetric_norm};
use crate::problem::{Noise, NoiseKind, Point, Problem, Smoothness, lagrangian_hessian};

/// The point at which the defaults are worked out: the solution, or the best guess at it.
pub(crate) struct Anchor<'a> {
    pub x: &'a [f64],
    pub y: &'a [f64],
    /// False if the reduced Hessian is known to be singular, whatever rounding makes of it.
    pub curved: bool,
}

/// Algorithm 1 with every constant fixed, and its linearisation at the anchor.
pub(crate) fn configure(
    problem: &Arc<dyn Problem>,
    noise: Noise,
    settings: &Settings,
    anchor: &Anchor,
    smoothness: Smoothness,
) -> Result<(Solver, Linearisation), Error> {
    validate(&**problem, noise, settings)?;
    let curvature = match &settings.hessian {
        Hessian::Identity => Curvature::Scalar(1.0),
        &Hessian::Scaled(factor) => Curvature::Scalar(factor),
        Hessian::Fixed(rows) => Curvature::Fixed(from_rows(rows, rows.len())),
        Hessian::Lagrangian => safeguarded_lagrangian(&**problem, anchor),
    };
    let linearisation =
        Linearisation::new(&**problem, (anchor.x, anchor.y), &curvature, settings.multiplier)?;

    let is_redundant = linearisation.is_redundant();
    if is_redundant && !matches!(curvature, Curvature::Scalar(_)) {
        return Err(Error::invalid(
            "hessian",
            "must be \"identity\" where constraints are redundant",
        ));
    }
    let slowest = linearisation.rates.first().copied().filter(|_| anchor.curved);
    let mut solver =
        assemble(problem, noise, settings, (curvature, linearisation.zeta), slowest, smoothness)?;
    solver.is_redundant = is_redundant;
    Ok((solver, linearisation))
}

/// The same without linearising, which only a multiple of I for H allows. `lambda_min` is the
/// reduced Hessian's least eigenvalue, if that is known.
pub(crate) fn configure_plainly(
    problem: &Arc<dyn Problem>,
    noise: Noise,
    settings: &Settings,
    lambda_min: Option<f64>,
    smoothness: Smoothness,
) -> Result<Solver, Error> {
    validate(&**problem, noise, settings)?;
    let scale = match settings.hessian {
        Hessian::Identity => 1.0,
        Hessian::Scaled(scale) => scale,
        _ => {
            return Err(Error::invalid(
                "hessian",
                "must be \"identity\" for a problem with no reference solution",
            ));
        }
    };
    assemble(
        problem,
        noise,
        settings,
        (Curvature::Scalar(scale), scale),
        lambda_min.map(|least| least / scale),
        smoothness,
    )
}

fn validate(problem: &dyn Problem, noise: Noise, settings: &Settings) -> Result<(), Error> {
    noise.validate()?;
    settings.validate(problem.variable_count(), problem.constraint_count())?;
    if matches!(noise.kind, NoiseKind::Minibatch { .. }) && !problem.has_data() {
        return Err(Error::invalid(
            "kind",
            "cannot be minibatch: the problem has no rows of data to draw",
        ));
    }
    Ok(())
}

/// Takes H with its ζ, and the rate of the slowest tangent mode.
fn assemble(
    problem: &Arc<dyn Problem>,
    noise: Noise,
    settings: &Settings,
    (curvature, zeta): (Curvature, f64),
    slowest: Option<f64>,
    smoothness: Smoothness,
) -> Result<Solver, Error> {
    let xi = settings.ratio_parameter.unwrap_or_else(|| default_xi(&curvature, zeta));
    let lipschitz = settings.lipschitz.unwrap_or(smoothness.lipschitz);
    let heaviest = (0..problem.constraint_count()).map(|i| settings.weight(i)).fold(0.0, f64::max);
    let gamma = settings.gamma.unwrap_or(heaviest * smoothness.gamma);
    let tau = settings.merit_parameter;
    let alpha_1 = settings.first_step.unwrap_or((tau * xi / (tau * lipschitz + gamma)).min(1.0));
    // The constraint violation contracts at rate 1.
    let slowest_rate = slowest.filter(|&rate| rate > 0.0).map_or(1.0, |rate| rate.min(1.0));
    let offset = settings.offset.unwrap_or((4.0 / (alpha_1 * slowest_rate)).round().max(1.0));
    if !(alpha_1 > 0.0 && offset.is_finite()) {
        let reason = format!(
            "and xi give a step size of zero, with L = {lipschitz:.1e} and Γ = {gamma:.1e}"
        );
        return Err(Error::invalid("tau", reason));
    }
    let estimated =
        smoothness.estimated && (settings.lipschitz.is_none() || settings.gamma.is_none());
    let constants = Constants {
        lipschitz,
        gamma,
        estimated,
        ratio_parameter: xi,
        alpha_1,
        offset,
        slowest_rate,
    };

    Ok(Solver::new(Arc::clone(problem), noise, settings.clone(), curvature, constants))
}

/// ξ_trial is at least ½ dᵀHd / ‖d‖², and d need not lie in the null space.
fn default_xi(curvature: &Curvature, zeta: f64) -> f64 {
    let floor = match curvature {
        Curvature::Scalar(factor) => return 0.5 * factor,
        // Off the null space the term ‖c‖₁ makes up for a small or negative curvature.
        Curvature::Fixed(matrix) => {
            Some(eigen(matrix).0[0]).filter(|&least| least > 0.5 * zeta).unwrap_or(zeta)
        }
        Curvature::Lagrangian { floor, .. } => *floor,
    };
    0.49 * floor.min(1.0)
}

/// Clamps so widely that a positive definite Hessian is left much as it is near the anchor.
fn safeguarded_lagrangian(problem: &dyn Problem, anchor: &Anchor) -> Curvature {
    let hessian = lagrangian_hessian(problem, anchor.x, anchor.y);
    let reduced = Point::at(problem, anchor.x)
        .split()
        .map(|split| split.null.transpose() * &hessian * &split.null);
    let least = reduced.and_then(|reduced| eigen(&reduced).0.first().copied());
    let floor =
        least.filter(|&least| anchor.curved && least > 0.0).map_or(1.0, |least| 0.5 * least);
    Curvature::Lagrangian {
        y: anchor.y.to_vec(),
        floor,
        ceiling: (2.0 * symmetric_norm(&hessian)).max(floor),
    }
}
