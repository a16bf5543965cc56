//! What can be said of an experiment without running it.

use super::noise_free::Route;
use super::{Linearisation, Theory};
use crate::method::{Hessian, Model, Settings, Solver, StepRule};
use crate::numeric::linalg::{distance, eigen, norm, times};
use crate::numeric::{Status, round_down};
use crate::problem::{Limits, Point, Subset, lagrangian_hessian};

/// The paper's assumptions that are known to fail.
pub(super) fn broken_assumptions(
    theory: &Theory,
    solver: &Solver,
    at: &Linearisation,
) -> Vec<String> {
    let zeta = at.zeta;
    let Theory { settings, noise, reference, constants, .. } = theory;
    let power = settings.power;
    let xi = constants.ratio_parameter;
    let mut broken = Vec::new();
    if power <= 0.5 {
        broken.push(format!(
            "p = {power} is not above ½, so the squared steps have no finite sum; use ½ < p ≤ 1"
        ));
    } else if power > 1.0 {
        broken.push(format!(
            "p = {power} is above 1, so the steps have a finite sum and stop short; use ½ < p ≤ 1"
        ));
    }
    let limit = if settings.model == Model::Quadratic { 0.5 * zeta } else { zeta };
    let free = reference.x.len() > at.point.c.len();
    if settings.step_rule == StepRule::Prescribed && free && xi > limit * (1.0 + 1e-9) {
        let or_linear = if xi <= zeta { ", or model = \"linear\"" } else { "" };
        broken.push(format!(
            "ξ = {xi} is above {limit:.3}, where ξ_trial tends; use xi = {:?}{or_linear}",
            round_down(limit)
        ));
    }
    if !reference.second_order {
        broken.push(format!(
            "the reduced Hessian is singular or indefinite at the solution (smallest eigenvalue {:.1e}), so \
             second-order sufficiency fails",
            reference.lambda_min
        ));
    }
    let limits = Limits::of(&*solver.problem);
    let name = |&row: &usize| limits.name(&*solver.problem, row, reference.working[row]);
    if let Some(first) = reference.weakly_active.first().map(name) {
        let others = match reference.weakly_active.len() - 1 {
            0 => String::new(),
            count => format!(" (and so are {count} more)"),
        };
        broken.push(format!(
            "{first} is active with a zero multiplier{others}, so strict complementarity fails and the \
             working set never settles"
        ));
    }
    if noise.bias != 0.0 {
        broken.push(format!("the gradients have a bias of {}", noise.bias));
    }
    if !noise.has_variance() {
        broken.push("Student noise with 2 degrees of freedom or fewer has no variance".into());
    }
    broken
}

pub(super) fn notes(
    theory: &Theory,
    given: &Settings,
    solver: &Solver,
    route: &Route,
) -> Vec<String> {
    let Theory { settings, reference, constants, .. } = theory;
    let mut notes = Vec::new();
    if !reference.second_order && settings.offset.is_none() {
        notes.push("λ_min is numerically zero, so the offset was chosen with λ = 1".into());
    }
    if settings.merit_parameter < given.merit_parameter {
        notes.push(format!(
            "τ = {} is not valid for multipliers as large as these, so τ = {:?} was chosen",
            given.merit_parameter, settings.merit_parameter
        ));
    }
    notes.extend(theory.schedule_advice());
    notes.extend(other_destination(theory, solver, route));
    if let Some((status, k)) = route.run.stop {
        let remedy = match (status, k) {
            (Status::Singular, _) | (_, 1) => "try another start",
            _ => "try another start, or raise lipschitz or gamma for shorter steps",
        };
        notes.push(format!(
            "even with exact gradients the run stops at iteration {k} ({}); {remedy}",
            status.name()
        ));
    } else if let [first, second, ..] = theory.noise_free.x_error[..]
        && second > 10.0 * (1.0 + first)
    {
        notes.push(format!(
            "the first step lands {second:.1e} from the solution, as happens where the Jacobian is nearly \
             singular; the way back takes long, and another start avoids it"
        ));
    }
    if settings.hessian == Hessian::Lagrangian && constants.alpha_1 < 1e-4 {
        notes.push(
            "the Lagrangian's Hessian is nearly singular, which makes ξ and the steps tiny".into(),
        );
    }
    notes
}

/// Says so if the noise-free run comes to rest at a KKT point other than the reference.
fn other_destination(theory: &Theory, solver: &Solver, route: &Route) -> Option<String> {
    let end = route.visits.last().filter(|_| !route.run.arrives && route.run.stop.is_none())?;
    let held = Subset::active(&solver.problem, &Limits::of(&*solver.problem).working_set(&end.y));
    let point = Point::at(&held, &end.x);
    let split = point.split()?;
    let miss = distance(&end.x, &theory.reference.x);
    let hessian = lagrangian_hessian(&held, &end.x, &held.select(&end.y));
    let least =
        *eigen(&(split.null.transpose() * &hessian * &split.null)).0.first().unwrap_or(&0.0);
    let slope = norm(&times(split.null.transpose(), &point.gradient));
    let is_at_rest = slope <= 1e-3 * least.abs() * miss
        && norm(&times(split.pseudoinverse.as_ref(), &point.c)) <= 1e-3 * miss;
    let nature = if least < 0.0 {
        "a saddle point, which noise leaves to either side"
    } else {
        "another local minimiser"
    };
    is_at_rest.then(|| {
        format!("with exact gradients the run ends {miss:.3} from the reference, at {nature}")
    })
}

impl Theory {
    /// If the offset makes the schedule too slow for the k^(−½) rate, says which would work.
    pub fn schedule_advice(&self) -> Option<String> {
        let contraction = self.constants.alpha_1 * self.constants.slowest_rate;
        let product = contraction * self.constants.offset;
        let good = (4.0 / contraction).round();
        (self.settings.power == 1.0 && product <= 0.5).then(|| {
            format!(
                "the schedule is too slow: α₁k₀λ = {product:.2e} must exceed ½, or the error decays only like \
                 k^(−{product:.2e}); offset = {good} would work"
            )
        })
    }
}
