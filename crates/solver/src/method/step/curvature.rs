//! The matrix H.

use faer::Mat;

use crate::numeric::linalg::map_spectrum;
use crate::problem::{Problem, lagrangian_hessian};

#[derive(Clone, Debug)]
pub(crate) enum Curvature {
    /// This multiple of I.
    Scalar(f64),
    Fixed(Mat<f64>),
    /// ∇²ₓₓ(f + cᵀy) with its eigenvalues clamped. Clamping is a projection onto a convex set, so
    /// H stays as Lipschitz in x as the Hessian is.
    Lagrangian {
        y: Vec<f64>,
        floor: f64,
        ceiling: f64,
    },
}

impl Curvature {
    pub fn at(&self, problem: &dyn Problem, x: &[f64]) -> Mat<f64> {
        match self {
            Self::Scalar(factor) => Mat::<f64>::identity(x.len(), x.len()) * *factor,
            Self::Fixed(matrix) => matrix.clone(),
            Self::Lagrangian { y, floor, ceiling } => {
                map_spectrum(&lagrangian_hessian(problem, x, y), |value| {
                    value.clamp(*floor, *ceiling)
                })
            }
        }
    }
}
