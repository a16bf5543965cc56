//! The solver crate alone: the point of the unit sphere nearest to a target, from noisy gradients.

use std::error::Error;
use std::sync::Arc;

use stochastic_sqp::{NoiseKind, Problem, Solve};

/// Minimise ½‖x − target‖² subject to ‖x‖² = 1.
struct Nearest {
    target: [f64; 3],
}

impl Problem for Nearest {
    fn variable_count(&self) -> usize {
        3
    }

    fn constraint_count(&self) -> usize {
        1
    }

    fn objective(&self, x: &[f64]) -> f64 {
        x.iter().zip(self.target).map(|(x, target)| 0.5 * (x - target).powi(2)).sum()
    }

    fn gradient(&self, x: &[f64], gradient: &mut [f64]) {
        for i in 0..3 {
            gradient[i] = x[i] - self.target[i];
        }
    }

    fn constraints(&self, x: &[f64], values: &mut [f64], jacobian: &mut [f64]) {
        values[0] = x.iter().map(|x| x * x).sum::<f64>() - 1.0;
        for i in 0..3 {
            jacobian[i] = 2.0 * x[i];
        }
    }
}

fn main() -> Result<(), Box<dyn Error>> {
    let problem = Arc::new(Nearest { target: [1.0, 2.0, 2.0] });
    let noise = NoiseKind::Gaussian { sd: 0.5 };
    let solution = Solve::new(problem, &[1.0, 0.0, 0.0]).noise(noise).run()?;
    solution.convergence?;
    // The solution is x = target / 3, and y = 1.
    for (estimate, interval) in solution.x_tail.iter().zip(solution.x_intervals) {
        println!("x: {estimate:.4} in {:.4?}", interval?);
    }
    println!("y: {:.4} in {:.4?}", solution.y[0], solution.y_intervals[0]?);
    assert!(solution.region.is_some_and(|region| region.contains(&[1.0], 0.999)));
    Ok(())
}
