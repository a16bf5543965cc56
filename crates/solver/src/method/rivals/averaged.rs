//! SQP on a running average of the gradients, after Gao, Na, Ng and Mahoney.
//!
//! ḡ ← ḡ + b_k(g − ḡ), and the direction and the multipliers are the subproblem's own for ḡ. So y_k
//! itself converges. With b_k = 1 this is the plain extension to inequalities, which is biased.

use crate::method::algorithm::STEP_SIZES;
use crate::method::{Batch, BatchMethod, Oracle, Sample, Setup};
use crate::numeric::{Error, Vectors};

pub(super) struct Averaged {
    power: f64,
    weight: Vectors,
    mean: Vectors,
}

impl Averaged {
    pub fn new(setup: &Setup) -> Result<Self, Error> {
        Ok(Self {
            power: setup.settings.average_power,
            weight: setup.zeros(1),
            mean: setup.like_x(),
        })
    }
}

impl BatchMethod for Averaged {
    const TUNING_GRID: &[(&str, &[f64])] = &[("alpha", STEP_SIZES)];

    #[inline(always)]
    fn step(&mut self, at: &mut Batch, oracle: &mut Oracle) {
        oracle.gradient(&at.x, Sample::Fresh, &mut at.g);
        at.average_weights(self.power, &mut self.weight);
        self.mean.update([&at.g, &self.weight], |mean, [g, weight]| mean + weight * (g - mean));
        oracle.subproblem(&at.x, &self.mean, &mut at.d, &mut at.y);
        at.adapt_step_size(oracle);
        at.take_step();
    }

    fn memory(&mut self) -> Vec<&mut Vectors> {
        vec![&mut self.mean]
    }
}
