//! SQP with the variance-reduced gradients of SVRG, and a constant step.
//!
//! Every ℓ iterations the anchor x̃ moves to x. The KKT system gets ∇f(x̃) + g(x) − g(x̃), with both
//! g from the same rows. The noise vanishes at the solution, so y_k itself converges.

use crate::method::{Batch, BatchMethod, Oracle, Sample, Setup};
use crate::numeric::{Error, Vectors};
use crate::problem::NoiseKind;

pub(super) struct VarianceReduced {
    alpha: f64,
    cycle: usize,
    anchor: Vectors,
    anchor_gradient: Vectors,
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
        Ok(Self {
            alpha: setup.constants.alpha_1,
            cycle: cycle as usize,
            anchor: setup.like_x(),
            anchor_gradient: setup.like_x(),
        })
    }
}

impl BatchMethod for VarianceReduced {
    const PARAMETERS: &[&str] = &["cycle"];
    const TUNING_GRID: &[(&str, &[f64])] = &[("alpha", &[1e-3, 1e-2, 1e-1, 1.0, 1e1])];
    const IGNORES: &[&str] = &["model", "offset", "power", "step"];

    fn step(&mut self, at: &mut Batch, oracle: &mut Oracle) {
        if (at.k() - 1).is_multiple_of(self.cycle) {
            self.anchor.set([&at.x], |[x]| x);
            oracle.gradient(&self.anchor, Sample::Exact, &mut self.anchor_gradient);
        }
        oracle.gradient(&at.x, Sample::Fresh, &mut at.g);
        oracle.gradient(&self.anchor, Sample::Last, &mut at.d);
        at.g.add_scaled(-1.0, &at.d);
        at.g.add_scaled(1.0, &self.anchor_gradient);
        oracle.kkt_step(&at.x, &at.g, &mut at.d, &mut at.y);
        at.alpha.fill(self.alpha);
        at.take_step();
    }

    fn memory(&mut self) -> Vec<&mut Vectors> {
        vec![&mut self.anchor, &mut self.anchor_gradient]
    }
}
