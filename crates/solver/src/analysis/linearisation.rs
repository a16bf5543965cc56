//! The method, linearised at a solution.

use faer::Mat;

use crate::method::{Curvature, Multiplier};
use crate::numeric::Error;
use crate::numeric::linalg::{complete_basis, dot, eigen, map_spectrum, symmetric_norm, to_rows};
use crate::problem::{Point, Problem, Split, lagrangian_hessian};

/// With x − x* = Ta and a gradient error e, a step takes a to (1 − αλ)a − αTᵀe, and
/// y − y* = −MWTa − Me.
pub(crate) struct Linearisation {
    pub point: Point,
    /// H.
    pub metric: Mat<f64>,
    /// W, the Lagrangian's Hessian.
    pub hessian: Mat<f64>,
    /// λ, ascending: the generalised eigenvalues of (ZᵀWZ, ZᵀHZ).
    pub rates: Vec<f64>,
    /// T: their eigenvectors in ℝⁿ, scaled so that TᵀHT = I.
    pub modes: Mat<f64>,
    /// M of the multiplier that is reported.
    pub gain: Mat<f64>,
    /// N, the right inverse of J with TᵀHN = 0. It is the paper's Mᵀ.
    pub normal: Mat<f64>,
    /// ζ, the smallest eigenvalue of ZᵀHZ.
    pub zeta: f64,
}

impl Linearisation {
    pub fn new(
        problem: &dyn Problem,
        (x, y): (&[f64], &[f64]),
        curvature: &Curvature,
        multiplier: Multiplier,
    ) -> Result<Self, Error> {
        let point = Point::at(problem, x);
        let split = point.split_at_any_rank();
        let metric = curvature.at(problem, x);
        let hessian = lagrangian_hessian(problem, x, y);
        let (tangent, zeta) = tangent_basis(&split, curvature, &metric);
        if zeta.is_nan() || zeta <= 1e-12 * metric.norm_max() {
            let reason = format!(
                "must be positive definite on the constraints' null space, but at the solution its \
                 smallest eigenvalue there is {zeta:.3e}"
            );
            return Err(Error::invalid("hessian", reason));
        }
        let (rates, vectors) = eigen(&(tangent.transpose() * &hessian * &tangent));
        let normal = normal_basis(&split, &tangent, &metric);
        let gain = match multiplier {
            Multiplier::Kkt => normal.transpose().to_owned(),
            Multiplier::LeastSquares => split.pseudoinverse.transpose().to_owned(),
        };
        Ok(Self { point, metric, hessian, rates, modes: tangent * vectors, gain, normal, zeta })
    }

    /// Whether the reduced Hessian is positive definite by more than rounding.
    pub fn is_curved(&self) -> bool {
        self.rates.iter().all(|&rate| rate > 1e-9 * self.rates[self.rates.len() - 1].abs())
    }

    /// Whether some constraints depend on the others.
    pub fn is_redundant(&self) -> bool {
        self.rates.len() + self.point.c.len() > self.point.x.len()
    }

    /// G = ‖W‖ + ‖H‖. Being off x* by e moves y^true as much as a gradient error of G‖e‖ can.
    pub fn gradient_gain(&self) -> f64 {
        symmetric_norm(&self.hessian) + symmetric_norm(&self.metric)
    }

    /// Orthonormal rows that span those of J.
    pub fn normals(&self) -> Vec<Vec<f64>> {
        let basis = complete_basis(&self.modes.transpose().to_owned());
        to_rows(&basis.transpose().to_owned()).split_off(self.rates.len())
    }

    /// R = Z(ZᵀWZ)⁻¹Zᵀ, which takes a gradient to minus Newton's step along the constraints.
    pub fn reduced_inverse(&self) -> Mat<f64> {
        let Self { modes, rates, .. } = self;
        Mat::from_fn(modes.nrows(), rates.len(), |i, j| modes[(i, j)] / rates[j])
            * modes.transpose()
    }

    /// The variances of x and of y at the exact solution for one gradient with covariance `noise`.
    /// A gradient error e moves that by −Re and −M(I − WR)e.
    pub fn least_variances(&self, noise: &Mat<f64>) -> [Vec<f64>; 2] {
        let inverse = self.reduced_inverse();
        let of_y = self.gain.transpose() - &inverse * (&self.hessian * self.gain.transpose());
        [inverse, of_y].map(|gains| {
            let product = noise * &gains;
            (0..gains.ncols())
                .map(|i| dot(gains.col_as_slice(i), product.col_as_slice(i)))
                .collect()
        })
    }

    /// ∂y^true/∂x.
    pub fn sensitivity(&self, multiplier: Multiplier) -> Mat<f64> {
        self.violation_gain(multiplier) * self.point.jacobian_matrix() - &self.gain * &self.hessian
    }

    /// ∂y/∂c, which is MHN. Least-squares multipliers do not depend on c.
    pub fn violation_gain(&self, multiplier: Multiplier) -> Mat<f64> {
        match multiplier {
            Multiplier::Kkt => &self.gain * &self.metric * &self.normal,
            Multiplier::LeastSquares => Mat::zeros(self.point.c.len(), self.point.c.len()),
        }
    }
}

/// A basis T of the null space with TᵀHT = I, and ζ (1 if the null space is trivial).
pub(super) fn tangent_basis(
    split: &Split,
    curvature: &Curvature,
    metric: &Mat<f64>,
) -> (Mat<f64>, f64) {
    if let &Curvature::Scalar(factor) = curvature {
        return (&split.null / factor.sqrt(), factor);
    }
    let reduced = split.null.transpose() * metric * &split.null;
    let zeta = eigen(&reduced).0.first().copied().unwrap_or(1.0);
    (&split.null * map_spectrum(&reduced, |value| value.sqrt().recip()), zeta)
}

/// Mᵀ = (I − Z(ZᵀHZ)⁻¹ZᵀH) J⁺.
pub(super) fn normal_basis(split: &Split, tangent: &Mat<f64>, metric: &Mat<f64>) -> Mat<f64> {
    &split.pseudoinverse - tangent * (tangent.transpose() * (metric * &split.pseudoinverse))
}
