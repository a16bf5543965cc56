//! The sharp local form of the bound on y^true.

use serde::{Deserialize, Serialize};

use super::{ActiveRows, Linearisation, MultiplierBound, Resolution};
use crate::method::Solver;
use crate::numeric::Stream;
use crate::numeric::linalg::{distance, moved, norm, times};
use crate::numeric::simd::Vector;
use crate::problem::objectives;

/// Samples are taken at this many distances, a decade apart, in case the Hessians have a cusp at x*.
const SCALES: i32 = 7;
const SAMPLES: usize = 8;
/// For normal z, a quadratic form's root mean square is at least √2 times its norm. This factor
/// covers the scatter of so few samples.
const MARGIN: f64 = 3.0;

/// With e = x − x* and D = ∂y^true/∂x at x*, a bound on ‖y^true − y* − De‖ for ‖e‖ ≤ `radius`.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Remainder {
    /// How far from x* it holds.
    pub radius: f64,
    /// Those of 1, ‖e‖ and ‖e‖². The first two are for the errors of y* and of D, and the last is
    /// estimated from samples.
    pub coefficients: [f64; 3],
}

impl Remainder {
    pub(super) fn new(
        solver: &Solver,
        at: &Linearisation,
        active: &ActiveRows,
        bound: &MultiplierBound,
        resolution: &Resolution,
    ) -> Self {
        let reference = &active.reference;
        let limits = active.limits();
        let (n, m) = (reference.x.len(), reference.y.len());
        let radius = 0.5 * bound.radius / (n as f64).sqrt();
        let floor = resolution.y;
        let slope = 1e-6 * resolution.y / resolution.x;
        let sensitivity = at.sensitivity(solver.settings.multiplier);
        let mut stream = Stream::new(0, "remainder", 0);
        let mut step = solver.general_step();
        let mut d = Vector::zeros(n);
        let mut y = Vector::zeros(m);
        let curvature_at = |scale: f64| {
            let sample = |_| limits.reflected(&moved(&reference.x, scale, &stream.normals(n)));
            let points: Vec<Vec<f64>> = (0..SAMPLES).map(sample).collect();
            let points: Vec<&[f64]> = points.iter().map(Vec::as_slice).collect();
            let mut excesses = Vec::new();
            for (&x, loss) in points.iter().zip(objectives(&*solver.problem, &points, true)) {
                if step.solve(&x.into(), &loss.gradient[..].into(), &mut d, &mut y).is_ok() {
                    let error = moved(x, -1.0, &reference.x);
                    let linear = moved(&reference.y, 1.0, &times(sensitivity.as_ref(), &error));
                    excesses.push(
                        (distance(&y, &linear) - 0.5 * (floor + slope * norm(&error))).max(0.0),
                    );
                }
            }
            MARGIN * norm(&excesses) / (excesses.len() as f64).sqrt() / (scale * scale)
        };
        let curvature = (0..SCALES)
            .map(|decade| radius * 0.1f64.powi(decade))
            .map(curvature_at)
            .fold(0.0, f64::max);
        Self { radius, coefficients: [floor, slope, curvature.min(f64::MAX)] }
    }
}
