mod derivatives;
mod elementary;
mod mistakes;
mod models;
mod rows;
mod syntax;

use proptest::test_runner::{Config, RngSeed};

use super::{FormulaError, Formulas};

fn seeded(cases: u32) -> Config {
    Config { cases, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Config::default() }
}

fn unconstrained(objective: &str, variables: usize) -> Result<Formulas, FormulaError> {
    Formulas::new(objective, &[""; 0], variables)
}
