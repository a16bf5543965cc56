//! A method of one's own: SQP whose KKT system gets a running mean of the gradients.
//!
//! This is `sqp-study` with one more `kind`: `momentum run studies/momentum.toml`.

use sqp_study::Harness;
use stochastic_sqp::{Algorithm, Batch, BatchMethod, Error, Oracle, Sample, Setup, Vectors};

struct Momentum {
    weight: f64,
    mean: Vectors,
}

impl Momentum {
    fn new(setup: &Setup) -> Result<Self, Error> {
        let weight = setup.parameter("momentum").unwrap_or(0.5);
        if !(0.0..1.0).contains(&weight) {
            return Err(Error::invalid("momentum", "must be at least 0 and under 1"));
        }
        Ok(Self { weight, mean: setup.like_x() })
    }
}

impl BatchMethod for Momentum {
    const PARAMETERS: &[&str] = &["momentum"];
    const TUNING_GRID: &[(&str, &[f64])] = &[("momentum", &[0.0, 0.5, 0.9, 0.99])];

    fn step(&mut self, at: &mut Batch, oracle: &mut Oracle) {
        oracle.gradient(&at.x, Sample::Fresh, &mut at.g);
        self.mean.update([&at.g], |mean, [g]| self.weight * mean + (1.0 - self.weight) * g);
        oracle.kkt_step(&at.x, &self.mean, &mut at.d, &mut at.y);
        at.adapt_step_size(oracle);
        at.take_step();
    }

    fn memory(&mut self) -> Vec<&mut Vectors> {
        vec![&mut self.mean]
    }
}

fn main() -> std::process::ExitCode {
    Harness::new().algorithm("momentum", Algorithm::of(Momentum::new), "").main()
}
