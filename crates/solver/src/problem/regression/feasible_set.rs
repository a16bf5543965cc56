//! The constraints on a regression's weights.

use super::Planes;
use crate::numeric::linalg::{all_finite, dot};
use crate::problem::Problem;
use crate::problem::formula::Formulas;

/// A quadratic whose centre is farther from the origin loses digits when it is multiplied out.
const FARTHEST_CENTRE: f64 = 100.0;

#[derive(Clone, Debug)]
pub(super) enum FeasibleSet {
    /// Ax = b, and then ‖x‖² = 1.
    Sphere(Planes),
    /// Their objective is unused.
    Formulas(Box<Formulas>, Option<Quadrics>),
}

/// cᵢ = aᵢᵀx + ½ Σⱼ qᵢⱼxⱼ² − bᵢ, for which products of vectors are quicker than a tape.
#[derive(Clone, Debug)]
pub(super) struct Quadrics {
    a: Vec<Vec<f64>>,
    b: Vec<f64>,
    /// Each i whose constraint is not linear, with its q.
    curved: Vec<(usize, Vec<f64>)>,
}

impl Quadrics {
    fn of(formulas: &Formulas) -> Option<Self> {
        if !formulas.has_separable_quadratics() {
            return None;
        }
        let n = formulas.variable_count();
        let mut values = vec![0.0; formulas.constraint_count()];
        let [at_one, at_zero] = [1.0, 0.0].map(|entry| {
            let mut jacobian = vec![0.0; values.len() * n];
            formulas.constraints(&vec![entry; n], &mut values, &mut jacobian);
            jacobian
        });
        let mut curved = Vec::new();
        for (i, (ahead, a)) in at_one.chunks(n).zip(at_zero.chunks(n)).enumerate() {
            let q: Vec<f64> = ahead.iter().zip(a).map(|(ahead, a)| ahead - a).collect();
            let is_near = |(&q, a): (&f64, &f64)| q == 0.0 || a.abs() <= FARTHEST_CENTRE * q.abs();
            if !q.iter().zip(a).all(is_near) {
                return None;
            }
            curved.extend((ahead != a).then_some((i, q)));
        }
        let a = at_zero.chunks(n).map(Vec::from).collect();
        all_finite(&values).then(|| Self { a, b: values.iter().map(|c| -c).collect(), curved })
    }

    fn evaluate(&self, x: &[f64], values: &mut [f64], jacobian: &mut [f64]) {
        evaluate_planes(&self.a, &self.b, x, values, jacobian);
        for (i, q) in &self.curved {
            let row = &mut jacobian[i * x.len()..][..x.len()];
            row.iter_mut().zip(q).zip(x).for_each(|((entry, q), x)| *entry += q * x);
            // A quadratic grows by the mean of its gradients at the two ends, times the step.
            values[*i] = 0.5 * (values[*i] + dot(row, x) - self.b[*i]);
        }
    }
}

fn evaluate_planes(a: &[Vec<f64>], b: &[f64], x: &[f64], values: &mut [f64], jacobian: &mut [f64]) {
    for (i, (row, b)) in a.iter().zip(b).enumerate() {
        values[i] = dot(row, x) - b;
        jacobian[i * x.len()..][..x.len()].copy_from_slice(row);
    }
}

impl FeasibleSet {
    pub fn of(formulas: Formulas) -> Self {
        let quadrics = Quadrics::of(&formulas);
        Self::Formulas(Box::new(formulas), quadrics)
    }

    /// They hold the limits and bounds.
    pub fn formulas(&self) -> Option<&Formulas> {
        if let Self::Formulas(formulas, _) = self { Some(formulas) } else { None }
    }

    /// A and b: the sphere's planes, or formulas if all are linear.
    pub fn planes(&self) -> Option<(&[Vec<f64>], &[f64])> {
        match self {
            Self::Sphere(Planes { a, b, .. }) => Some((a, b)),
            Self::Formulas(_, Some(Quadrics { a, b, curved })) if curved.is_empty() => Some((a, b)),
            Self::Formulas(..) => None,
        }
    }

    pub fn count(&self) -> usize {
        match self {
            Self::Sphere(planes) => planes.b.len() + 1,
            Self::Formulas(formulas, _) => formulas.constraint_count(),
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
            Self::Formulas(_, Some(quadrics)) => quadrics.evaluate(x, values, jacobian),
            Self::Formulas(formulas, None) => formulas.constraints(x, values, jacobian),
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

#[cfg(test)]
mod tests {
    use super::*;
    use crate::numeric::linalg::distance;

    #[test]
    fn quadrics_are_their_formulas_and_nothing_else_is_taken_for_one() {
        let x = [0.3, -1.2, 0.7];
        for (text, is_quadric) in [
            ("sum(x^2) = 1", true),
            ("(x1 - 2)^2 / 4 + 3*x2*x2 + x3 <= 5", true),
            ("x1*x2", false),
            ("x1^3", false),
            ("abs(x1) + x2^2", false),
            ("(x1 - 1e6)^2", false),
        ] {
            let formulas = Formulas::new("0", &["x1 - 2*x3 = 1", text], 3).unwrap();
            let [mut expected, mut found] = [[0.0; 8]; 2];
            let (values, jacobian) = expected.split_at_mut(2);
            formulas.constraints(&x, values, jacobian);
            let set = FeasibleSet::of(formulas);
            let (values, jacobian) = found.split_at_mut(2);
            set.evaluate(&x, values, jacobian);
            assert!(distance(&expected, &found) < 1e-14, "{text}");
            assert_eq!(matches!(set, FeasibleSet::Formulas(_, Some(_))), is_quadric, "{text}");
        }
    }
}
