//! The step for a constant, positive definite H, without allocation.

use faer::linalg::solvers::DenseSolveCore;
use faer::{Mat, Side};

use super::{Curvature, Step, Terms};
use crate::method::{Multiplier, Settings};
use crate::numeric::linalg::{all_finite, axpy, dot, to_rows};
use crate::numeric::simd::Vector;
use crate::numeric::{Lq, Status};
use crate::problem::Problem;

/// For H = I, d is the projection of −g onto the linearised constraints. For H = LLᵀ the same
/// holds of Lᵀd, with L⁻¹g and JL⁻ᵀ, and for H = hI of d, with g/h and y/h.
pub(crate) struct Projection<'a> {
    problem: &'a dyn Problem,
    settings: &'a Settings,
    /// h, or 1 if there is a whitener.
    scale: f64,
    /// L⁻¹ by rows, unless H = hI.
    whitener: Option<Vec<Vec<f64>>>,
    factor: Lq,
    /// J's own factor and a zero for each constraint, if least-squares multipliers are wanted.
    least_squares: Option<(Lq, Vec<f64>)>,
    c: Vec<f64>,
    /// Lᵀd.
    whitened: Vec<f64>,
    scratch: Vec<f64>,
    y_dot_c: f64,
}

impl<'a> Projection<'a> {
    /// `None` if H varies or is not positive definite.
    pub fn new(
        problem: &'a dyn Problem,
        curvature: &Curvature,
        settings: &'a Settings,
    ) -> Option<Self> {
        let (n, m) = (problem.variable_count(), problem.constraint_count());
        let (scale, whitener) = match curvature {
            &Curvature::Scalar(scale) => (scale, None),
            Curvature::Fixed(matrix) => (1.0, Some(to_rows(&inverse_factor(matrix)?))),
            Curvature::Lagrangian { .. } => return None,
        };
        let factor = Lq::new(m, n);
        let least_squares = (settings.multiplier == Multiplier::LeastSquares)
            .then(|| (factor.clone(), vec![0.0; m]));
        let (c, whitened, scratch) = (vec![0.0; m], vec![0.0; n], vec![0.0; n]);
        Some(Self {
            problem,
            settings,
            scale,
            whitener,
            factor,
            least_squares,
            c,
            whitened,
            scratch,
            y_dot_c: 0.0,
        })
    }
}

/// L⁻¹, unless H is so near singular that whitening by it would lose the step's accuracy.
fn inverse_factor(matrix: &Mat<f64>) -> Option<Mat<f64>> {
    let lower = matrix.llt(Side::Lower).ok()?.L().to_owned();
    let inverse = lower.partial_piv_lu().inverse();
    (lower.norm_max() * inverse.norm_max() < 1e4).then_some(inverse)
}

/// x ← L⁻¹x. Going upwards reads only entries that are not yet overwritten.
#[inline]
fn whiten(whitener: &[Vec<f64>], x: &mut [f64]) {
    for (i, row) in whitener.iter().enumerate().rev() {
        x[i] = dot(&row[..=i], &x[..=i]);
    }
}

impl Step for Projection<'_> {
    fn solve(
        &mut self,
        x: &Vector,
        g: &Vector,
        d: &mut Vector,
        y: &mut Vector,
    ) -> Result<(), Status> {
        let (g, d, y): (&[f64], &mut [f64], &mut [f64]) = (g, d, y);
        self.problem.constraints(x, &mut self.c, &mut self.factor.rows);
        if let Some((plain, _)) = &mut self.least_squares {
            plain.rows.copy_from_slice(&self.factor.rows);
        }
        let factor = -1.0 / self.scale;
        d.iter_mut().zip(g).for_each(|(d, g)| *d = factor * g);
        if let Some(whitener) = &self.whitener {
            whiten(whitener, d);
            self.factor.rows.chunks_mut(g.len()).for_each(|row| whiten(whitener, row));
        }
        self.factor.factorise_and_project(&self.c, d, y)?;
        y.iter_mut().for_each(|y| *y *= self.scale);
        if !all_finite(y) {
            return Err(Status::Domain);
        }
        if let Some(whitener) = &self.whitener {
            self.whitened.copy_from_slice(d);
            d.fill(0.0);
            whitener.iter().zip(&self.whitened).for_each(|(row, &entry)| axpy(entry, row, d));
        }
        self.y_dot_c = dot(y, &self.c);
        if let Some((plain, zeros)) = &mut self.least_squares {
            plain.factorise()?;
            plain.least_squares(zeros, g, &mut self.scratch, y);
        }
        Ok(())
    }

    fn terms(&self, d: &Vector) -> Terms {
        let whitened: &[f64] = if self.whitener.is_some() { &self.whitened } else { d };
        Terms {
            length_squared: dot(d, d),
            curvature: self.scale * dot(whitened, whitened),
            y_dot_c: self.y_dot_c,
            violation: self.settings.violation(&self.c),
        }
    }
}
