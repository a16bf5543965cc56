//! A problem written in Rust, put through the whole harness.
//!
//! With no arguments it runs a small study of the problem in a temporary folder. With arguments it
//! is `sqp-study`, with one more builtin: `own_problem run my-study.toml`.

use std::process::ExitCode;

use sqp_study::Harness;
use stochastic_sqp::Problem;

/// The point of the unit sphere that is nearest to a target.
struct Projection {
    target: Vec<f64>,
}

impl Problem for Projection {
    fn variable_count(&self) -> usize {
        self.target.len()
    }

    fn constraint_count(&self) -> usize {
        1
    }

    fn objective(&self, x: &[f64]) -> f64 {
        x.iter().zip(&self.target).map(|(x, t)| 0.5 * (x - t).powi(2)).sum()
    }

    fn gradient(&self, x: &[f64], gradient: &mut [f64]) {
        for ((g, x), t) in gradient.iter_mut().zip(x).zip(&self.target) {
            *g = x - t;
        }
    }

    fn constraints(&self, x: &[f64], values: &mut [f64], jacobian: &mut [f64]) {
        values[0] = x.iter().map(|x| x * x).sum::<f64>() - 1.0;
        for (j, x) in jacobian.iter_mut().zip(x) {
            *j = 2.0 * x;
        }
    }
}

const STUDY: &str = r#"
runs = 500
iterations = 20_000

[[problem]]
builtin = "projection"
"#;

fn main() -> std::io::Result<ExitCode> {
    let projection = Projection { target: vec![1.0, 2.0, 2.0] };
    let harness = Harness::new().problem("projection", projection, &[1.0, 0.0, 0.0]);
    if std::env::args_os().len() > 1 {
        return Ok(harness.main());
    }
    let folder = tempfile::tempdir()?;
    let (study, out) = (folder.path().join("projection.toml"), folder.path().join("output"));
    std::fs::write(&study, STUDY)?;
    Ok(harness.command(["run".into(), study, "--out".into(), out]))
}
