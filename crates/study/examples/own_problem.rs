//! A problem written in Rust, put through the whole harness.
//!
//! With no arguments it runs a small study of the problem in a temporary folder. With arguments it
//! is `sqp-study`, with one more builtin: `own_problem run my-study.toml`.

use std::process::ExitCode;

use sqp_study::Harness;
use stochastic_sqp::Problem;

/// The point of the unit sphere with the least mean of ½‖x − p‖² over some points p.
struct Projection {
    points: Vec<[f64; 3]>,
}

impl Problem for Projection {
    fn variable_count(&self) -> usize {
        3
    }

    fn constraint_count(&self) -> usize {
        1
    }

    fn objective(&self, x: &[f64]) -> f64 {
        let squares =
            self.points.iter().flat_map(|point| x.iter().zip(point).map(|(x, p)| (x - p).powi(2)));
        0.5 * squares.sum::<f64>() / self.points.len() as f64
    }

    fn gradient(&self, x: &[f64], gradient: &mut [f64]) {
        for (j, g) in gradient.iter_mut().enumerate() {
            *g = x[j]
                - self.points.iter().map(|point| point[j]).sum::<f64>() / self.points.len() as f64;
        }
    }

    // These two let a study draw minibatches of the points.
    fn term_count(&self) -> usize {
        self.points.len()
    }

    fn term_gradient(&self, index: usize, x: &[f64], gradient: &mut [f64]) {
        for ((g, x), p) in gradient.iter_mut().zip(x).zip(self.points[index]) {
            *g = x - p;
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
noise = { kind = "minibatch", batch = 4 }
"#;

fn main() -> std::io::Result<ExitCode> {
    let on_helix = |t: f64| [1.0 + 0.3 * t.cos(), 2.0 + 0.3 * t.sin(), 1.5 + 0.02 * t];
    let projection = Projection { points: (0..50).map(f64::from).map(on_helix).collect() };
    let harness = Harness::new().problem("projection", projection, &[1.0, 0.0, 0.0]);
    if std::env::args_os().len() > 1 {
        return Ok(harness.main());
    }
    let folder = tempfile::tempdir()?;
    let (study, out) = (folder.path().join("projection.toml"), folder.path().join("output"));
    std::fs::write(&study, STUDY)?;
    Ok(harness.command(["run".into(), study, "--out".into(), out]))
}
