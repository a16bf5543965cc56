//! The constraints on a regression's weights.

use super::Planes;
use crate::numeric::linalg::dot;
use crate::problem::Problem;
use crate::problem::formula::{Formulas, evaluate_planes};

#[derive(Clone, Debug)]
#[allow(clippy::large_enum_variant, reason = "a problem has one")]
pub(super) enum FeasibleSet {
    /// Ax = b, and then ‖x‖² = 1.
    Sphere(Planes),
    /// Their objective is unused.
    Formulas(Box<Formulas>),
}

impl FeasibleSet {
    pub fn of(mut formulas: Formulas) -> Self {
        formulas.use_quadrics();
        Self::Formulas(Box::new(formulas))
    }

    /// They hold the limits and bounds.
    pub fn formulas(&self) -> Option<&Formulas> {
        if let Self::Formulas(formulas) = self { Some(formulas) } else { None }
    }

    /// A and b: the sphere's planes, or formulas if all are linear.
    pub fn planes(&self) -> Option<(&[Vec<f64>], &[f64])> {
        match self {
            Self::Sphere(Planes { a, b, .. }) => Some((a, b)),
            Self::Formulas(formulas) => formulas.planes(),
        }
    }

    pub fn count(&self) -> usize {
        match self {
            Self::Sphere(planes) => planes.b.len() + 1,
            Self::Formulas(formulas) => formulas.constraint_count(),
        }
    }

    pub fn evaluate(&self, x: &[f64], values: &mut [f64], jacobian: &mut [f64]) {
        match self {
            Self::Sphere(Planes { a, b, .. }) => {
                evaluate_planes(a, b, x, values, jacobian);
                values[b.len()] = dot(x, x) - 1.0;
                let row = &mut jacobian[b.len() * x.len()..];
                row.iter_mut().zip(x).for_each(|(entry, x)| *entry = 2.0 * x);
            }
            Self::Formulas(formulas) => formulas.constraints(x, values, jacobian),
        }
    }

    pub fn hessian(&self, index: usize, x: &[f64], hessian: &mut [f64]) {
        if let Some(formulas) = self.formulas() {
            return formulas.constraint_hessian(index, x, hessian);
        }
        hessian.fill(0.0);
        if index + 1 == self.count() {
            hessian.iter_mut().step_by(x.len() + 1).for_each(|entry| *entry = 2.0);
        }
    }

    /// A Lipschitz constant of each gradient, if they are known.
    pub fn lipschitz(&self) -> Option<Vec<f64>> {
        let mut constants = vec![0.0; self.planes()?.1.len()];
        constants.extend(matches!(self, Self::Sphere(_)).then_some(2.0));
        Some(constants)
    }
}
