//! What the theory says of one experiment, before any run is made.

use serde::{Deserialize, Serialize};

use super::noise_free::{self, Route};
use super::{
    ActiveRows, ActiveSet, Destinations, Instance, Linearisation, Moments, MultiplierBound,
    NoiseFreeRun, Plan, Prediction, Reference, Remainder, Resolution, averaged, merit_parameter,
    remarks,
};
use crate::method::{Constants, Settings, Solver};
use crate::numeric::Error;
use crate::numeric::linalg::{all_finite, distance, norm, to_rows, trace};
use crate::problem::{Noise, Smoothness, covariance};

/// Constants and predictions, all taken from the problem and none from the runs. Every number
/// in it is finite.
///
/// With inequalities or bounds they are those of the equality problem on the active rows. A
/// multiplier is then y followed by z, and has zeros for the inactive rows.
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
    /// The active rows, unless the problem has only equations.
    #[serde(default)]
    pub active_set: Option<ActiveSet>,
    /// Orthonormal rows that span the gradients of the active rows at the solution.
    #[serde(default)]
    pub normals: Vec<Vec<f64>>,
    /// For x and then the multiplier, the least variance that any method can have after one
    /// gradient, in the limit. It is empty if the reduced Hessian is singular.
    #[serde(default)]
    pub least_variance: Vec<f64>,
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
    pub active: ActiveRows,
    /// Algorithm 1 on the active rows, and its linearisation.
    pub active_solver: Solver,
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
        let mut instance = instance.clone();
        let mut settings = given.clone();
        let mut revisions = 0;
        let (active, (solver, mut active_solver, at), route, gradient_covariance, sigma) = loop {
            let active = ActiveRows::of(&instance);
            let configured = active.configure(noise, &settings, instance.smoothness)?;
            let (solver, _, at) = &configured;
            let Reference { x, y, .. } = &instance.reference;
            let gradient_covariance = covariance(&*instance.problem, noise.kind, x);
            let sigma =
                active.spread_matrix(&(&at.gain * &gradient_covariance * at.gain.transpose()));
            if let Some(tau) = merit_parameter::lowered_for(&settings, y, &sigma) {
                settings.merit_parameter = tau;
                continue;
            }
            let route = noise_free::follow(solver, at, &instance.reference, &instance.start, plan);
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
                    merit_parameter::lowered_along(solver, &route, plan.tail_start(), &sigma)
                {
                    settings.merit_parameter = tau;
                    continue;
                }
            }
            break (active, configured, route, gradient_covariance, sigma);
        };

        let Instance { start, reference, .. } = instance.clone();
        let multipliers = reference.multipliers();
        active.weigh_bounds(&mut active_solver.settings, |row| {
            let met = route.visits.iter().map(|visit| visit.y[row].abs());
            met.fold(multipliers[row].abs(), f64::max) + 10.0 * sigma[(row, row)].max(0.0).sqrt()
        });
        let bound = MultiplierBound::new(&active_solver, &active.reference, &at, &start);
        if !sigma.is_all_finite() || !all_finite(&[bound.distance_gain, bound.noise_gain]) {
            return Err(Error::invalid(
                "noise",
                "or the problem's scale is so large that the theory's constants overflow",
            ));
        }
        let resolution = Resolution::new(&reference, &at);
        let prediction = if !reference.weakly_active.is_empty() {
            Err("an active row has a multiplier of 0, so the working set never settles".into())
        } else if !reference.second_order {
            Err("the reduced Hessian is singular at the solution, so linearising predicts nothing"
                .into())
        } else {
            let floor = 10.0 * resolution.x * (plan.tail_length() as f64).sqrt();
            Moments::new(&active_solver, &at, &gradient_covariance, plan)
                .map(|moments| Prediction::new(moments, &at, &active, floor))
        };
        let active_set = (!active.limits().only_equations())
            .then(|| ActiveSet::new(&active, &solver, &at, &gradient_covariance, &route, plan));
        let least_variance = reference.second_order.then(|| {
            let [x, y] = at.least_variances(&gradient_covariance);
            [x, active.spread(&y)].concat()
        });
        let at_horizon =
            route.visits.iter().find(|visit| visit.k == plan.iterations() && route.run.arrives);
        let noise_free_end = at_horizon.map(|visit| visit.x.clone());
        let destinations = Destinations::new(instance, &active, resolution.x, &at, noise_free_end);
        let mut theory = Theory {
            remainder: Remainder::new(&active_solver, &at, &active, &bound, &resolution),
            settings,
            start,
            active_set,
            normals: at.normals(),
            least_variance: least_variance.filter(|all| all_finite(all)).unwrap_or_default(),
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
        theory.broken_assumptions = remarks::broken_assumptions(&theory, &solver, &at);
        theory.notes = remarks::notes(&theory, given, &solver, &route);
        Ok(Self { theory, solver, active, active_solver, at, destinations })
    }
}

impl Theory {
    /// Puts the `averaged` method's mean squared errors in the place of Algorithm 1's. `solver` is
    /// that of the active rows.
    pub(crate) fn predict_averaged(
        &mut self,
        solver: &Solver,
        active: &ActiveRows,
    ) -> Result<(), Error> {
        let Ok(prediction) = &mut self.prediction else { return Ok(()) };
        let Reference { x, y, .. } = &active.reference;
        let at = Linearisation::new(
            &*solver.problem,
            (x, y),
            &solver.curvature,
            solver.settings.multiplier,
        )?;
        let noise = covariance(&*solver.problem, self.noise.kind, x);
        match averaged::mean_squares(solver, &at, &noise, &self.plan) {
            Ok(errors) => [prediction.x_mse, prediction.y_mse] = errors,
            Err(reason) => self.prediction = Err(reason),
        }
        Ok(())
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
