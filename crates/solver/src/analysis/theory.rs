//! What the theory says of one experiment, before any run is made.

use serde::{Deserialize, Serialize};

use super::noise_free::{self, Route};
use super::{Anchor, Linearisation, MultiplierBound, NoiseFreeRun, Prediction, configure, remarks};
use crate::method::Constants;

use crate::analysis::{Instance, Plan, Reference, polish};
use crate::method::{Settings, Solver};
use crate::numeric::Error;
use crate::numeric::linalg::{all_finite, distance, norm, to_rows, trace};
use crate::problem::{Noise, Point, Smoothness, covariance};

/// Constants and predictions, all taken from the problem and none from the runs. Every number
/// in it is finite.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Theory {
    /// The settings as they were given.
    pub settings: Settings,
    /// The gradient noise as it was declared.
    pub noise: Noise,
    /// The horizon and the checkpoints.
    pub plan: Plan,
    /// The solution that errors are measured from.
    pub reference: Reference,
    /// The constants that the method runs with.
    pub constants: Constants,
    /// The constants of the multiplier bound.
    pub bound: MultiplierBound,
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

impl Theory {
    /// Settles the method for an instance, and works out what to expect of it.
    pub(crate) fn new(
        instance: &Instance,
        noise: Noise,
        settings: &Settings,
        plan: &Plan,
    ) -> Result<(Self, Solver, Linearisation), Error> {
        const REVISIONS: usize = 4;
        let mut instance = instance.clone();
        let mut revisions = 0;
        let (solver, at, route) = loop {
            let Reference { x, y, second_order, .. } = &instance.reference;
            let anchor = Anchor { x, y, curved: *second_order };
            let (solver, at) =
                configure(&instance.problem, noise, settings, &anchor, instance.smoothness)?;
            let route =
                noise_free::follow(&solver, &at, &instance.reference, &instance.start, plan);
            revisions += 1;
            if revisions > REVISIONS || !revise(&mut instance, settings, &route) {
                break (solver, at, route);
            }
        };

        let Instance { problem, start, reference, .. } = instance;
        let gradient_covariance = covariance(&*problem, noise.kind, &reference.x);
        let sigma = &at.gain * &gradient_covariance * at.gain.transpose();
        let bound = MultiplierBound::new(&solver, &reference, &at, &start);
        if !sigma.is_all_finite() || !all_finite(&[bound.distance_gain, bound.noise_gain]) {
            return Err(Error::invalid(
                "noise",
                "or the problem's scale is so large that the theory's constants overflow",
            ));
        }
        let prediction = match reference.second_order {
            true => Prediction::new(&solver, &at, &gradient_covariance, plan),
            false => Err(
                "the reduced Hessian is singular at the solution, so linearising predicts nothing"
                    .into(),
            ),
        };
        let mut theory = Self {
            settings: settings.clone(),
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
        theory.notes = remarks::notes(&theory, &route);
        Ok((theory, solver, at))
    }
}

/// The instance was worked out along the flow of H = I, and real steps may go elsewhere: through
/// more curvature, or to another solution. Returns whether that changed anything.
fn revise(instance: &mut Instance, settings: &Settings, route: &Route) -> bool {
    let (Some(end), None) = (route.points.last(), route.stop) else { return false };
    let (problem, old) = (&*instance.problem, instance.smoothness);
    if old.estimated && settings.lipschitz.is_none() && settings.gamma.is_none() {
        let seen = old.max(Smoothness::over(problem, &route.points));
        let total = |smoothness: Smoothness| {
            settings.merit_parameter * smoothness.lipschitz + smoothness.gamma
        };
        if total(seen) > 1.01 * total(old) {
            // An overshoot sees far more curvature than shorter steps will, so grow by stages.
            let share = (3.0 * total(old) / (total(seen) - total(old))).min(1.0);
            let share = if share > 0.0 { share } else { 1.0 };
            instance.smoothness.lipschitz += share * (seen.lipschitz - old.lipschitz);
            instance.smoothness.gamma += share * (seen.gamma - old.gamma);
            return true;
        }
    }
    let miss = distance(end, &instance.reference.x);
    if instance.reference.global || miss < 1e-3 * (1.0 + norm(end)) {
        return false;
    }
    let nearer = polish(problem, Point::at(problem, end))
        .ok()
        .filter(|other| distance(end, &other.x) < 0.1 * miss);
    nearer.map(|other| instance.reference = other).is_some()
}
