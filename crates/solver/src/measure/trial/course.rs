//! What the trials on one problem share.

use std::sync::Arc;

use faer::Mat;

use crate::analysis::{
    Anchor, Instance, configure, configure_plainly, lowered_for, smoothness_on_the_way,
    validate_start,
};
use crate::method::{Hessian, Settings, Solver};
use crate::numeric::Error;
use crate::numeric::linalg::norm_max;
use crate::problem::{Noise, Problem, Scaled, Smoothness};

/// A problem with its start, and estimates of the constants that methods take by default. They come
/// from the solution if one is found, and else from the way towards it.
#[derive(Clone)]
pub struct Course {
    problem: Arc<dyn Problem>,
    pub(super) start: Vec<f64>,
    pub(super) scaling: Option<Arc<Scaled>>,
    instance: Option<Instance>,
    smoothness: Smoothness,
}

impl Course {
    /// Refuses only a start that does not fit the problem.
    pub fn new(problem: Arc<dyn Problem>, start: &[f64]) -> Result<Self, Error> {
        validate_start(&*problem, start)?;
        let instance = Instance::with_redundant_constraints(Arc::clone(&problem), start).ok();
        let smoothness = instance
            .as_ref()
            .map_or_else(|| smoothness_on_the_way(&problem, start), |instance| instance.smoothness);
        Ok(Self { problem, start: start.to_vec(), scaling: None, instance, smoothness })
    }

    /// The same with f and each cᵢ scaled down until no slope at the start is above 100. The noise
    /// is added to the scaled gradient, and the errors are still those of the problem as given.
    pub fn scaled(problem: Arc<dyn Problem>, start: &[f64]) -> Result<Self, Error> {
        let point = validate_start(&*problem, start)?;
        let factor = |slopes: &[f64]| 100.0 / norm_max(slopes).max(100.0);
        let constraints = point.jacobian.chunks(start.len()).map(factor).collect();
        let scaled = Arc::new(Scaled { problem, objective: factor(&point.gradient), constraints });
        Ok(Self { scaling: Some(Arc::clone(&scaled)), ..Self::new(scaled, start)? })
    }

    pub(super) fn configure(&self, noise: Noise, settings: &Settings) -> Result<Solver, Error> {
        let (mut settings, reference) =
            (settings.clone(), self.instance.as_ref().map(Instance::reference));
        if let Some(tau) = reference
            .and_then(|at| lowered_for(&settings, &at.y, &Mat::zeros(at.y.len(), at.y.len())))
        {
            settings.merit_parameter = tau;
        }
        match (reference, &settings.hessian) {
            (Some(at), Hessian::Fixed(_) | Hessian::Lagrangian) => {
                let anchor = Anchor { x: &at.x, y: &at.y, curved: at.second_order };
                Ok(configure(&self.problem, noise, &settings, &anchor, self.smoothness)?.0)
            }
            _ => {
                let lambda_min = reference.filter(|at| at.second_order).map(|at| at.lambda_min);
                configure_plainly(&self.problem, noise, &settings, lambda_min, self.smoothness)
            }
        }
    }
}
