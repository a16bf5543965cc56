//! The constraints on a regression's weights.

use super::Planes;
use crate::numeric::linalg::{all_finite, dot};
use crate::problem::Problem;
use crate::problem::formula::Formulas;

#[derive(Clone, Debug)]
pub(super) enum FeasibleSet {
    /// Ax = b, and then ‖x‖² = 1.
    Sphere(Planes),
    /// Formulas of the form Ax − b, for which a product is quicker than their tape.
    Linear {
        a: Vec<Vec<f64>>,
        b: Vec<f64>,
        formulas: Formulas,
    },
    Curved(Formulas),
}

impl FeasibleSet {
    pub fn of(formulas: Formulas) -> Self {
        let (n, m) = (formulas.variable_count(), formulas.constraint_count());
        let (mut values, mut jacobian) = (vec![0.0; m], vec![0.0; m * n]);
        formulas.constraints(&vec![0.0; n], &mut values, &mut jacobian);
        if !(formulas.has_constant_jacobian() && all_finite(&values)) {
            return Self::Curved(formulas);
        }
        let b = values.iter().map(|value| -value).collect();
        Self::Linear { a: jacobian.chunks(n).map(Vec::from).collect(), b, formulas }
    }

    /// They hold the limits and bounds. Their objective is unused.
    pub fn formulas(&self) -> Option<&Formulas> {
        match self {
            Self::Sphere(_) => None,
            Self::Linear { formulas, .. } | Self::Curved(formulas) => Some(formulas),
        }
    }

    /// A and b, of the constraints that are known to be linear.
    pub fn planes(&self) -> (&[Vec<f64>], &[f64]) {
        match self {
            Self::Sphere(Planes { a, b, .. }) | Self::Linear { a, b, .. } => (a, b),
            Self::Curved(_) => (&[], &[]),
        }
    }

    pub fn count(&self) -> usize {
        match self {
            Self::Sphere(planes) => planes.b.len() + 1,
            Self::Linear { b, .. } => b.len(),
            Self::Curved(formulas) => formulas.constraint_count(),
        }
    }

    pub fn evaluate(&self, x: &[f64], values: &mut [f64], jacobian: &mut [f64]) {
        let (n, (a, b)) = (x.len(), self.planes());
        for (i, (row, b)) in a.iter().zip(b).enumerate() {
            values[i] = dot(row, x) - b;
            jacobian[i * n..][..n].copy_from_slice(row);
        }
        match self {
            Self::Sphere(_) => {
                values[b.len()] = dot(x, x) - 1.0;
                jacobian[b.len() * n..].iter_mut().zip(x).for_each(|(entry, x)| *entry = 2.0 * x);
            }
            Self::Linear { .. } => {}
            Self::Curved(formulas) => formulas.constraints(x, values, jacobian),
        }
    }

    pub fn hessian(&self, index: usize, x: &[f64], hessian: &mut [f64]) {
        if let Self::Curved(formulas) = self {
            return formulas.constraint_hessian(index, x, hessian);
        }
        hessian.fill(0.0);
        if index == self.planes().1.len() {
            hessian.iter_mut().step_by(x.len() + 1).for_each(|entry| *entry = 2.0);
        }
    }

    /// A Lipschitz constant of each gradient, if they are known.
    pub fn lipschitz(&self) -> Option<Vec<f64>> {
        match self {
            Self::Sphere(planes) => Some([vec![0.0; planes.b.len()], vec![2.0]].concat()),
            Self::Linear { b, .. } => Some(vec![0.0; b.len()]),
            Self::Curved(_) => None,
        }
    }
}
