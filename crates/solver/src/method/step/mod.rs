//! The KKT step:
//!
//! ```text
//! [ H  Jᵀ ] [ d ]     [ g ]
//! [ J  0  ] [ y ] = − [ c ]
//! ```
//!
//! [`Kkt`] solves it as written. [`Projection`] is faster where H allows, and is tested against it.

mod curvature;
mod kkt;
mod least_norm;
mod limited;
mod projection;

pub(crate) use curvature::Curvature;
pub(crate) use kkt::Kkt;
pub(crate) use least_norm::LeastNorm;
pub(crate) use limited::Limited;
pub(crate) use projection::Projection;

use crate::method::Model;
use crate::numeric::Status;
use crate::numeric::simd::Vector;

pub(crate) trait Step {
    /// Finds the direction d, and the multiplier y that the settings ask for.
    fn solve(
        &mut self,
        x: &Vector,
        g: &Vector,
        d: &mut Vector,
        y: &mut Vector,
    ) -> Result<(), Status>;

    /// The terms of the latest solve, which gave `d`.
    fn terms(&self, d: &Vector) -> Terms;
}

/// The scalars from which the merit function's model is built.
///
/// They hold yᵀc in place of gᵀd = yᵀc − dᵀHd, because near a solution gᵀd and dᵀHd cancel.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Terms {
    /// ‖d‖².
    pub length_squared: f64,
    /// dᵀHd.
    pub curvature: f64,
    /// yᵀc, with the y of the KKT system.
    pub y_dot_c: f64,
    /// ‖c‖₁.
    pub violation: f64,
}

impl Terms {
    /// gᵀd + max(dᵀHd, 0), the denominator of τ_trial.
    pub fn objective_rise(&self) -> f64 {
        self.y_dot_c + (-self.curvature).max(0.0)
    }

    /// Δq or Δl.
    pub fn reduction(&self, model: Model, tau: f64) -> f64 {
        let curvature = match model {
            Model::Quadratic if self.curvature > 0.0 => 0.5 * self.curvature,
            _ => self.curvature,
        };
        tau * curvature + (self.violation - tau * self.y_dot_c)
    }
}
