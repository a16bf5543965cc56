//! Formulas of degree two at most, which are quicker by their coefficients.

use faer::Mat;

use super::constraints::ConstraintSet;
use crate::numeric::linalg::{all_finite, dot, eigen, moved, times};
use crate::numeric::simd::{Processor, widest};
use crate::problem::Loss;

/// A quadratic whose centre is farther from the origin loses digits when it is multiplied out.
const FARTHEST_CENTRE: f64 = 100.0;

/// Below this eigenvalue of the Hessian, scaled to a unit diagonal, its values lose over 3 digits.
const LEAST_EIGENVALUE: f64 = 1e-3;

/// A convex quadratic mean over rows, such as a squared loss or a variance, with no pass over them.
#[derive(Clone, Debug)]
pub(super) struct Paraboloid {
    centre: Vec<f64>,
    at_centre: Loss,
    pub hessian: Vec<f64>,
}

impl Paraboloid {
    /// Expands a quadratic that `loss` evaluates about 0 or its minimiser, whichever has the value
    /// that is smaller in size. `None` unless that is as accurate as a pass, to a few digits.
    pub fn new(hessian: Vec<f64>, n: usize, loss: impl Fn(&[f64]) -> Loss) -> Option<Self> {
        let is_curved = |&i: &usize| hessian[i * n..][..n].iter().any(|&entry| entry != 0.0);
        let curved: Vec<usize> = (0..n).filter(is_curved).collect();
        let units: Vec<f64> = curved.iter().map(|&i| hessian[i * n + i].sqrt().recip()).collect();
        let (values, vectors) = eigen(&Mat::from_fn(curved.len(), curved.len(), |i, j| {
            units[i] * hessian[curved[i] * n + curved[j]] * units[j]
        }));
        values.first().filter(|&&least| least >= LEAST_EIGENVALUE)?;
        let origin = vec![0.0; n];
        let at_origin = loss(&origin);
        let slopes = curved.iter().zip(&units).map(|(&i, unit)| unit * at_origin.gradient[i]);
        let mut modes = times(vectors.transpose(), &slopes.collect::<Vec<_>>());
        modes.iter_mut().zip(&values).for_each(|(mode, value)| *mode /= -value);
        let mut minimiser = origin.clone();
        for ((&i, unit), entry) in curved.iter().zip(&units).zip(times(vectors.as_ref(), &modes)) {
            minimiser[i] = unit * entry;
        }
        let least = loss(&minimiser);
        let is_better = least.value.abs() < at_origin.value.abs();
        let (centre, at_centre) = if is_better { (minimiser, least) } else { (origin, at_origin) };
        Some(Self { centre, at_centre, hessian })
    }

    pub fn loss(&self, x: &[f64]) -> Loss {
        let offset = moved(x, -1.0, &self.centre);
        let bend: Vec<f64> = self.hessian.chunks(x.len()).map(|row| dot(row, &offset)).collect();
        let Loss { value, gradient } = &self.at_centre;
        Loss {
            value: value + dot(&offset, &moved(gradient, 0.5, &bend)),
            gradient: moved(gradient, 1.0, &bend),
        }
    }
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
    /// The constraints must be of this form.
    pub fn of(constraints: &ConstraintSet, n: usize) -> Option<Self> {
        let mut values = vec![0.0; constraints.limits.len()];
        let [at_one, at_zero] = [1.0, 0.0].map(|entry| {
            let mut jacobian = vec![0.0; values.len() * n];
            constraints.evaluate(&vec![entry; n], &mut values, &mut jacobian);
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

    /// A and b, if all are linear.
    pub fn planes(&self) -> Option<(&[Vec<f64>], &[f64])> {
        self.curved.is_empty().then_some((&self.a, &self.b))
    }

    pub fn evaluate(&self, x: &[f64], values: &mut [f64], jacobian: &mut [f64]) {
        evaluate_planes(&self.a, &self.b, x, values, jacobian);
        widest!(
            Processor::detect().narrowed(),
            for (i, q) in &self.curved {
                let row = &mut jacobian[i * x.len()..][..x.len()];
                row.iter_mut().zip(q).zip(x).for_each(|((entry, q), x)| *entry += q * x);
                // A quadratic grows by the mean of its gradients at the two ends, times the step.
                values[*i] = 0.5 * (values[*i] + dot(row, x) - self.b[*i]);
            }
        );
    }
}

/// Writes Ax − b and A into the first rows.
pub(in crate::problem) fn evaluate_planes(
    a: &[Vec<f64>],
    b: &[f64],
    x: &[f64],
    values: &mut [f64],
    jacobian: &mut [f64],
) {
    widest!(
        Processor::detect().narrowed(),
        for (i, (row, b)) in a.iter().zip(b).enumerate() {
            values[i] = dot(row, x) - b;
            jacobian[i * x.len()..][..x.len()].copy_from_slice(row);
        }
    );
}

#[cfg(test)]
mod tests {
    use crate::numeric::linalg::distance;
    use crate::problem::Problem;
    use crate::problem::formula::Formulas;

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
            let mut formulas = Formulas::new("0", &["x1 - 2*x3 = 1", text], 3).unwrap();
            let [mut expected, mut found] = [[0.0; 8]; 2];
            let (values, jacobian) = expected.split_at_mut(2);
            formulas.constraints(&x, values, jacobian);
            formulas.use_quadrics();
            let (values, jacobian) = found.split_at_mut(2);
            formulas.constraints(&x, values, jacobian);
            assert!(distance(&expected, &found) < 1e-14, "{text}");
            assert_eq!(formulas.constraints.quadrics.is_some(), is_quadric, "{text}");
        }
    }
}
