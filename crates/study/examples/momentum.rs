//! A method of one's own: SQP whose KKT system gets a running mean of the gradients.
//!
//! This is `sqp-study` with one more `kind`: `momentum run studies/momentum.toml`.

use sqp_study::Harness;
use stochastic_sqp::{Error, Iteration, Method, Setup, Status};

#[derive(Clone)]
struct Momentum {
    weight: f64,
    mean: Vec<f64>,
    d: Vec<f64>,
}

impl Momentum {
    fn new(setup: &Setup) -> Result<Self, Error> {
        let weight = setup.parameter("momentum").unwrap_or(0.5);
        if !(0.0..1.0).contains(&weight) {
            return Err(Error::invalid("momentum", "must be at least 0 and under 1"));
        }
        let zeros = vec![0.0; setup.problem.variable_count()];
        Ok(Self { weight, mean: zeros.clone(), d: zeros })
    }
}

impl Method for Momentum {
    const PARAMETERS: &[&str] = &["momentum"];
    const TUNING_GRID: &[(&str, &[f64])] = &[("momentum", &[0.0, 0.5, 0.9, 0.99])];

    fn iterate(&mut self, at: &mut Iteration) -> Result<(), Status> {
        for (mean, g) in self.mean.iter_mut().zip(at.gradient_mut()) {
            *mean = self.weight * *mean + (1.0 - self.weight) * *g;
            *g = *mean;
        }
        at.solve_kkt_system(&mut self.d)?;
        at.take_step(at.step_size(), &self.d);
        Ok(())
    }
}

fn main() -> std::process::ExitCode {
    Harness::new().method("momentum", Momentum::new).main()
}
