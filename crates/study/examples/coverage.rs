//! Measures how often the 95% region of `stochastic_sqp::solve`, which never sees the solution,
//! covers y*. It fails outside 93% to 97%.

use std::error::Error;
use std::sync::Arc;

use rayon::prelude::*;
use stochastic_sqp::formula::Builtin;
use stochastic_sqp::{Instance, Logistic, NoiseKind, Problem, Rows, Settings, Stream, solve};

const RUNS: u64 = 2000;
const ITERATIONS: usize = 100_000;

fn main() -> Result<(), Box<dyn Error>> {
    let hs42 = Builtin::find("hs42").ok_or("no such builtin")?;
    let logistic = Logistic::with_random_planes(Rows::synthetic(1000, 30, 0)?, 10, 0)?;
    let start = logistic.random_start(0);
    let shares = [
        coverage("hs42", Arc::new(hs42.problem()), hs42.start, NoiseKind::Gaussian { sd: 0.1 })?,
        coverage("logistic", Arc::new(logistic), &start, NoiseKind::Minibatch { batch: 16 })?,
    ];
    if shares.iter().all(|share| (0.93..=0.97).contains(share)) {
        Ok(())
    } else {
        Err("coverage is off".into())
    }
}

fn coverage(
    name: &str,
    problem: Arc<dyn Problem>,
    start: &[f64],
    noise: NoiseKind,
) -> Result<f64, stochastic_sqp::Error> {
    let instance = Instance::new(Arc::clone(&problem), start)?;
    let covers = |run: u64| {
        let stream = Stream::new(1, name, run);
        let solution = solve(
            Arc::clone(&problem),
            start,
            noise.into(),
            &Settings::default(),
            ITERATIONS,
            stream,
        )?;
        Ok(u32::from(
            solution.region.is_some_and(|region| region.contains(&instance.reference().y, 0.95)),
        ))
    };
    let covered: u32 =
        (0..RUNS).into_par_iter().map(covers).sum::<Result<_, stochastic_sqp::Error>>()?;
    let share = f64::from(covered) / RUNS as f64;
    println!("{name}: {covered} of {RUNS} regions cover y* ({:.1}%)", 100.0 * share);
    Ok(share)
}
