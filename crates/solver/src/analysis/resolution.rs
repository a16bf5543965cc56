//! The smallest errors that mean anything, each in its own units.

use serde::{Deserialize, Serialize};

use super::{Linearisation, Reference};
use crate::numeric::linalg::{norm, singular_range};

/// Below these, an error cannot be told from rounding or from the reference's own.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Resolution {
    /// Of x.
    pub x: f64,
    /// Of y.
    pub y: f64,
    /// Of the reduced gradient.
    pub gradient: f64,
    /// Of c.
    pub constraints: f64,
}

impl Resolution {
    pub(super) fn new(reference: &Reference, at: &Linearisation) -> Self {
        // Steps shorter than an ulp stall, which leaves an exact run some ε/α from the solution.
        let x = (10.0 * reference.x_accuracy).max(1e-10 * (1.0 + norm(&reference.x)));
        let gradient = (at.gradient_gain() * x).max(1e-13 * norm(&at.point.gradient));
        Self {
            x,
            y: singular_range(&at.gain).1 * gradient,
            gradient,
            constraints: norm(&at.point.jacobian) * x,
        }
    }
}
