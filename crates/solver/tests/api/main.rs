//! The crate as its users see it.

mod corrections;
mod inequalities;
mod intervals;
mod methods;
mod oracle;
mod reference;
mod rivals;
mod runs;

use std::sync::Arc;

use stochastic_sqp::formula::Formulas;
use stochastic_sqp::{Error, Experiment, Instance, NoiseKind, Plan, Settings};

fn instance(objective: &str, constraints: &[&str], start: &[f64]) -> Result<Instance, Error> {
    Instance::new(Arc::new(Formulas::new(objective, constraints, start.len()).unwrap()), start)
}

fn builtin(name: &str) -> Instance {
    let builtin = stochastic_sqp::formula::Builtin::find(name).unwrap();
    Instance::new(Arc::new(builtin.problem()), builtin.start).unwrap()
}

fn experiment(
    instance: &Instance,
    sd: f64,
    iterations: usize,
    change: impl FnOnce(&mut Settings),
) -> Experiment {
    let mut settings = Settings::default();
    change(&mut settings);
    let plan = Plan::new(iterations, &[0.1]).unwrap();
    Experiment::new(instance, NoiseKind::Gaussian { sd }.into(), &settings, &plan).unwrap()
}
