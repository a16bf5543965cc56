//! SQP with the variance-reduced gradients of SVRG, and a constant step.
//!
//! Every ℓ iterations the anchor x̃ moves to x. The KKT system gets ∇f(x̃) + g(x) − g(x̃), with both
//! g from the same rows. The noise vanishes at the solution, so y_k itself converges.

use crate::method::{Iteration, Method, Setup};
use crate::numeric::linalg::axpy;
use crate::numeric::{Error, Status};
use crate::problem::NoiseKind;

#[derive(Clone)]
pub(super) struct VarianceReduced {
    alpha: f64,
    cycle: usize,
    anchor: Vec<f64>,
    anchor_gradient: Vec<f64>,
    d: Vec<f64>,
}

impl VarianceReduced {
    pub fn new(setup: &Setup) -> Result<Self, Error> {
        let NoiseKind::Minibatch { batch } = setup.noise.kind else {
            return Err(Error::invalid(
                "kind",
                "is \"svr\", which needs minibatches from rows of data",
            ));
        };
        let usual = (setup.problem.term_count() / (2 * batch)).max(1);
        let cycle = setup.positive_parameter("cycle", usual as f64)?;
        if cycle.fract() != 0.0 {
            return Err(Error::invalid("cycle", format!("must be a whole number, not {cycle}")));
        }
        let zeros = vec![0.0; setup.problem.variable_count()];
        let (anchor, anchor_gradient) = (zeros.clone(), zeros.clone());
        Ok(Self {
            alpha: setup.constants.alpha_1,
            cycle: cycle as usize,
            anchor,
            anchor_gradient,
            d: zeros,
        })
    }
}

impl Method for VarianceReduced {
    const PARAMETERS: &[&str] = &["cycle"];
    const TUNING_GRID: &[(&str, &[f64])] = &[("alpha", &[1e-3, 1e-2, 1e-1, 1.0, 1e1])];

    fn iterate(&mut self, at: &mut Iteration) -> Result<(), Status> {
        if (at.k() - 1).is_multiple_of(self.cycle) {
            self.anchor.copy_from_slice(at.x());
            at.exact_gradient(&mut self.anchor_gradient);
        }
        self.d.copy_from_slice(at.same_sample_at(&self.anchor));
        axpy(-1.0, &self.d, at.gradient_mut());
        axpy(1.0, &self.anchor_gradient, at.gradient_mut());
        at.solve_kkt_system(&mut self.d)?;
        at.take_step(self.alpha, &self.d);
        Ok(())
    }
}
