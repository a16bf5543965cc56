//! SQP with a constant step, on a sample that grows by one plain draw every ten iterations.

use sqp_study::Harness;
use stochastic_sqp::{Algorithm, Batch, BatchMethod, Oracle, Sample, Vectors};

/// It holds the step size.
pub struct GrowingBatch(pub f64);

impl BatchMethod for GrowingBatch {
    fn step(&mut self, at: &mut Batch, oracle: &mut Oracle) {
        let size = oracle.plain_size() * at.k().div_ceil(10);
        oracle.gradient(&at.x, Sample::OfSize(size), &mut at.g);
        oracle.kkt_step(&at.x, &at.g, &mut at.d, &mut at.y);
        at.alpha.fill(self.0);
        at.take_step();
    }

    fn memory(&mut self) -> Vec<&mut Vectors> {
        Vec::new()
    }
}

fn main() -> std::process::ExitCode {
    let growing = Algorithm::of(|setup| Ok(GrowingBatch(setup.constants.alpha_1)));
    Harness::new().algorithm("growing", growing, "").main()
}
