//! What the theory says of one experiment, before any run is made.

use serde::{Deserialize, Serialize};

use super::noise_free::{self, Route};
use super::{
    Anchor, Destinations, Instance, Linearisation, Moments, MultiplierBound, NoiseFreeRun, Plan,
    Prediction, Reference, Remainder, Resolution, configure, merit_parameter, remarks,
};
use crate::method::{Constants, Settings, Solver};
use crate::numeric::Error;
use crate::numeric::linalg::{all_finite, distance, norm, to_rows, trace};
use crate::problem::{Noise, Smoothness, covariance};

/// Constants and predictions, all taken from the problem and none from the runs. Every number
/// in it is finite.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Theory {
    /// The settings as they were given, but for a τ that was lowered, and what a local study chose.
    pub settings: Settings,
    /// x₁.
    #[serde(default)]
    pub start: Vec<f64>,
    /// The gradient noise as it was declared.
    pub noise: Noise,
    /// The horizon and the checkpoints.
    pub plan: Plan,
    /// The solution that errors are measured from.
    pub reference: Reference,
    /// The smallest errors that mean anything.
    #[serde(default)]
    pub resolution: Resolution,
    /// G = ‖W‖ + ‖H‖ at the solution. An error e in x moves y^true as a gradient error of G‖e‖ can.
    #[serde(default)]
    pub gradient_gain: f64,
    /// The constants that the method runs with.
    pub constants: Constants,
    /// The constants of the multiplier bound.
    pub bound: MultiplierBound,
    /// Its sharp form, for y^true.
    #[serde(default)]
    pub remainder: Remainder,
    /// Σ = M S Mᵀ, the m × m covariance of the martingale CLT. For Student noise with no
    /// variance it is sd² M Mᵀ.
    pub sigma: Vec<Vec<f64>>,
    /// σ = √(tr S), the root mean square of ‖Δ‖ at the solution.
    pub noise_size: f64,
    /// The run with exact gradients, which shows when the start has been forgotten.
    pub noise_free: NoiseFreeRun,
    /// The finite-k predictions, or why there are none.
    pub prediction: Result<Prediction, String>,
    /// The assumptions that are known to fail without running, a sentence each.
    pub broken_assumptions: Vec<String>,
    /// What else a user should know, a sentence each.
    pub notes: Vec<String>,
}

/// The theory, and what else was worked out with it that the runs need.
pub(crate) struct Analysis {
    pub theory: Theory,
    pub solver: Solver,
    pub at: Linearisation,
    pub destinations: Destinations,
}

impl Analysis {
    /// Configures the method for an instance, and works out what to expect of it.
    pub fn new(
        instance: &Instance,
        noise: Noise,
        given: &Settings,
        plan: &Plan,
    ) -> Result<Self, Error> {
        const REVISIONS: usize = 12;
        let (mut instance, mut settings, mut revisions) = (instance.clone(), given.clone(), 0);
        let (solver, at, route, gradient_covariance, sigma) = loop {
            let Reference { x, y, second_order, .. } = &instance.reference;
            let anchor = Anchor { x, y, curved: *second_order };
            let (solver, at) =
                configure(&instance.problem, noise, &settings, &anchor, instance.smoothness)?;
            let gradient_covariance = covariance(&*instance.problem, noise.kind, x);
            let sigma = &at.gain * &gradient_covariance * at.gain.transpose();
            if let Some(tau) = merit_parameter::lowered_for(&settings, y, &sigma) {
                settings.merit_parameter = tau;
                continue;
            }
            let route =
                noise_free::follow(&solver, &at, &instance.reference, &instance.start, plan);
            revisions += 1;
            if revisions <= REVISIONS {
                if revise_smoothness(&mut instance, &settings, &route) {
                    continue;
                }
                if revise_reference(&mut instance, &route) {
                    settings.merit_parameter = given.merit_parameter;
                    continue;
                }
                if let Some(tau) =
                    merit_parameter::lowered_along(&settings, &route, plan.tail_start(), &sigma)
                {
                    settings.merit_parameter = tau;
                    continue;
                }
            }
            break (solver, at, route, gradient_covariance, sigma);
        };

        let Instance { start, reference, .. } = instance.clone();
        let bound = MultiplierBound::new(&solver, &reference, &at, &start);
        if !sigma.is_all_finite() || !all_finite(&[bound.distance_gain, bound.noise_gain]) {
            return Err(Error::invalid(
                "noise",
                "or the problem's scale is so large that the theory's constants overflow",
            ));
        }
        let resolution = Resolution::new(&reference, &at);
        let floor = 10.0 * resolution.x * (plan.tail_length() as f64).sqrt();
        let prediction = match reference.second_order {
            true => Moments::new(&solver, &at, &gradient_covariance, plan)
                .map(|moments| Prediction::new(moments, &at, floor)),
            false => Err(
                "the reduced Hessian is singular at the solution, so linearising predicts nothing"
                    .into(),
            ),
        };
        let escort =
            route.visits.iter().find(|visit| visit.k == plan.iterations() && route.run.arrives);
        let escort = escort.map(|visit| visit.x.clone());
        let destinations = Destinations::new(instance, resolution.x, &at, escort);
        let mut theory = Theory {
            remainder: Remainder::new(&solver, &at, &reference, &bound, &resolution),
            settings,
            start,
            resolution,
            gradient_gain: at.gradient_gain(),
            noise,
            plan: plan.clone(),
            reference,
            constants: solver.constants.clone(),
            bound,
            sigma: to_rows(&sigma),
            noise_size: trace(&gradient_covariance).sqrt(),
            noise_free: route.run.clone(),
            prediction,
            broken_assumptions: Vec::new(),
            notes: Vec::new(),
        };
        theory.broken_assumptions = remarks::broken_assumptions(&theory, at.zeta);
        theory.notes = remarks::notes(&theory, given, &solver, &route);
        Ok(Self { theory, solver, at, destinations })
    }
}

/// L and Γ were estimated along the flow of H = I, and real steps may go through more curvature.
/// Returns whether they do.
fn revise_smoothness(instance: &mut Instance, settings: &Settings, route: &Route) -> bool {
    let old = instance.smoothness;
    if !old.estimated
        || settings.lipschitz.is_some()
        || settings.gamma.is_some()
        || route.run.stop.is_some()
    {
        return false;
    }
    let points: Vec<Vec<f64>> = route.visits.iter().map(|visit| visit.x.clone()).collect();
    let seen = old.max(Smoothness::over(&*instance.problem, &points));
    let total =
        |smoothness: Smoothness| settings.merit_parameter * smoothness.lipschitz + smoothness.gamma;
    if total(seen) <= 1.01 * total(old) {
        return false;
    }
    // An overshoot sees far more curvature than shorter steps will, so grow by stages.
    let share = (3.0 * total(old) / (total(seen) - total(old))).min(1.0);
    let share = if share > 0.0 { share } else { 1.0 };
    instance.smoothness.lipschitz += share * (seen.lipschitz - old.lipschitz);
    instance.smoothness.gamma += share * (seen.gamma - old.gamma);
    true
}

/// They may also go to another solution, which is then the reference. Returns whether they do.
fn revise_reference(instance: &mut Instance, route: &Route) -> bool {
    let (Some(end), None) = (route.visits.last(), route.run.stop) else { return false };
    let miss = distance(&end.x, &instance.reference.x);
    if instance.reference.global || miss < 1e-3 * (1.0 + norm(&end.x)) {
        return false;
    }
    let nearer = instance
        .minimiser_near(&end.x)
        .ok()
        .filter(|other| distance(&end.x, &other.x) < 0.1 * miss);
    nearer.map(|other| instance.reference = other).is_some()
}
