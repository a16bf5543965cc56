//! Times an iteration on problems written as formulas, against the same problems written in Rust.

use std::error::Error;
use std::f64::consts::SQRT_2;
use std::hint::black_box;
use std::sync::Arc;
use std::time::Instant;

use stochastic_sqp::formula::Builtin;
use stochastic_sqp::{Experiment, Instance, NoiseKind, Plan, Problem, Settings, Stream};

const ITERATIONS: usize = 500_000;

/// A problem of N variables and M constraints, from closures.
struct Written<const N: usize, const M: usize, F, C>(F, C);

impl<const N: usize, const M: usize, F, C> Problem for Written<N, M, F, C>
where
    F: Fn([f64; N]) -> (f64, [f64; N]) + Send + Sync + 'static,
    C: Fn([f64; N]) -> ([f64; M], [[f64; N]; M]) + Send + Sync + 'static,
{
    fn variable_count(&self) -> usize {
        N
    }

    fn constraint_count(&self) -> usize {
        M
    }

    fn objective(&self, x: &[f64]) -> f64 {
        self.0(std::array::from_fn(|i| x[i])).0
    }

    fn gradient(&self, x: &[f64], gradient: &mut [f64]) {
        gradient.copy_from_slice(&self.0(std::array::from_fn(|i| x[i])).1);
    }

    fn constraints(&self, x: &[f64], values: &mut [f64], jacobian: &mut [f64]) {
        let (c, rows) = self.1(std::array::from_fn(|i| x[i]));
        values.copy_from_slice(&c);
        jacobian.copy_from_slice(rows.as_flattened());
    }
}

fn hs7() -> impl Problem {
    Written(
        |[a, b]: [f64; 2]| ((1.0 + a * a).ln() - b, [2.0 * a / (1.0 + a * a), -1.0]),
        |[a, b]: [f64; 2]| {
            ([(1.0 + a * a).powi(2) + b * b - 4.0], [[4.0 * a * (1.0 + a * a), 2.0 * b]])
        },
    )
}

fn hs79() -> impl Problem {
    Written(
        |[a, b, c, d, e]: [f64; 5]| {
            let (p, q, r, s, t) = (a - 1.0, a - b, b - c, c - d, d - e);
            let (u, v) = (4.0 * s.powi(3), 4.0 * t.powi(3));
            (
                p * p + q * q + r * r + s.powi(4) + t.powi(4),
                [2.0 * (p + q), 2.0 * (r - q), u - 2.0 * r, v - u, -v],
            )
        },
        |[a, b, c, d, e]: [f64; 5]| {
            let values = [
                a + b * b + c.powi(3) - 2.0 - 3.0 * SQRT_2,
                b - c * c + d + 2.0 - 2.0 * SQRT_2,
                a * e - 2.0,
            ];
            (
                values,
                [
                    [1.0, 2.0 * b, 3.0 * c * c, 0.0, 0.0],
                    [0.0, 1.0, -2.0 * c, 1.0, 0.0],
                    [e, 0.0, 0.0, 0.0, a],
                ],
            )
        },
    )
}

fn main() -> Result<(), Box<dyn Error>> {
    println!("| Problem | Formulas, ns | Rust, ns | Ratio |\n| --- | --- | --- | --- |");
    for (name, written) in
        [("hs7", Arc::new(hs7()) as Arc<dyn Problem>), ("hs79", Arc::new(hs79()))]
    {
        let builtin = Builtin::find(name).ok_or("no such builtin")?;
        let (formulas, x) = nanoseconds(Arc::new(builtin.problem()), builtin.start)?;
        let (rust, same_x) = nanoseconds(written, builtin.start)?;
        assert!(
            x.iter().zip(same_x).all(|(a, b)| (a - b).abs() < 1e-4),
            "{name} differs between the two"
        );
        println!("| {name} | {formulas:.0} | {rust:.0} | {:.2} |", formulas / rust);
    }
    Ok(())
}

/// The best of five timings of an iteration, and where the run ends.
fn nanoseconds(
    problem: Arc<dyn Problem>,
    start: &[f64],
) -> Result<(f64, Vec<f64>), Box<dyn Error>> {
    let (noise, plan) = (NoiseKind::Gaussian { sd: 0.1 }.into(), Plan::new(ITERATIONS, &[])?);
    let experiment =
        Experiment::new(&Instance::new(problem, start)?, noise, &Settings::default(), &plan)?;
    let run = || experiment.run(Stream::new(1, "speed", 0)).x;
    let time = |_| {
        let began = Instant::now();
        black_box(run());
        began.elapsed().as_secs_f64()
    };
    Ok((1e9 * (0..5).map(time).fold(f64::INFINITY, f64::min) / ITERATIONS as f64, run()))
}
