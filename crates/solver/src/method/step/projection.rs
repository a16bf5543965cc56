//! The step for a constant, positive definite H, without allocation.

use faer::linalg::solvers::DenseSolveCore;
use faer::{Mat, Side};

use super::{Curvature, Step, Terms};
use crate::method::{Multiplier, Settings};
use crate::numeric::linalg::{all_finite, axpy, dot, to_rows};
use crate::numeric::simd::{Processor, Vector, vectorized, with_isa};
use crate::numeric::{Lq, Status};
use crate::problem::Problem;

/// For H = I, d is the projection of −g onto the linearised constraints. For H = LLᵀ the same
/// holds of Lᵀd, with L⁻¹g and JL⁻ᵀ, and for H = hI of d, with g/h and y/h.
pub(crate) struct Projection<'a> {
    problem: &'a dyn Problem,
    settings: &'a Settings,
    /// h, or 1 if there is a whitener.
    scale: f64,
    /// Unless H = hI.
    whitener: Option<Whitener>,
    /// J, and the J that `factor` is of. Leading rows that stay the same keep their factor.
    jacobians: [Vec<f64>; 2],
    factor: Lq,
    processor: Processor,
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
            Curvature::Fixed(matrix) => (1.0, Some(Whitener::of(matrix)?)),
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
            jacobians: [(); 2].map(|()| vec![f64::NAN; m * n]),
            factor,
            processor: Processor::detect(),
            least_squares,
            c,
            whitened,
            scratch,
            y_dot_c: 0.0,
        })
    }
}

/// L⁻¹.
enum Whitener {
    Diagonal(Vec<f64>),
    /// By rows.
    Triangular(Vec<Vec<f64>>),
}

impl Whitener {
    /// `None` if H is so near singular that whitening by it would lose the step's accuracy.
    fn of(matrix: &Mat<f64>) -> Option<Self> {
        let lower = matrix.llt(Side::Lower).ok()?.L().to_owned();
        let inverse = lower.partial_piv_lu().inverse();
        let n = matrix.nrows();
        if (0..n).all(|i| (0..i).all(|j| matrix[(i, j)] == 0.0)) {
            return Some(Self::Diagonal((0..n).map(|i| inverse[(i, i)]).collect()));
        }
        (lower.norm_max() * inverse.norm_max() < 1e4).then(|| Self::Triangular(to_rows(&inverse)))
    }

    /// x ← L⁻¹x.
    #[inline(always)]
    fn apply(&self, x: &mut [f64]) {
        match self {
            Self::Diagonal(diagonal) => multiply(diagonal, x),
            // Going upwards reads only entries that are not yet overwritten.
            Self::Triangular(rows) => {
                for (i, row) in rows.iter().enumerate().rev() {
                    x[i] = dot(&row[..=i], &x[..=i]);
                }
            }
        }
    }

    /// Takes `d` from x, of which it is a copy, to L⁻ᵀx.
    #[inline(always)]
    fn apply_transposed(&self, x: &[f64], d: &mut [f64]) {
        match self {
            Self::Diagonal(diagonal) => multiply(diagonal, d),
            Self::Triangular(rows) => {
                d.fill(0.0);
                for (i, row) in rows.iter().enumerate() {
                    axpy(x[i], &row[..=i], d);
                }
            }
        }
    }
}

#[inline(always)]
fn multiply(factors: &[f64], x: &mut [f64]) {
    for (x, factor) in x.iter_mut().zip(factors) {
        *x *= factor;
    }
}

impl Projection<'_> {
    #[inline(always)]
    fn project(&mut self, g: &[f64], d: &mut [f64], y: &mut [f64]) -> Result<(), Status> {
        let n = g.len();
        let [jacobian, factorised] = &mut self.jacobians;
        let is_same = |(new, old): &(&[f64], &[f64])| {
            bytemuck::cast_slice::<_, u64>(new) == bytemuck::cast_slice::<_, u64>(old)
                && !old[0].is_nan()
        };
        let kept = jacobian.chunks(n).zip(factorised.chunks(n)).take_while(is_same).count();
        self.factor.rows[kept * n..].copy_from_slice(&jacobian[kept * n..]);
        std::mem::swap(jacobian, factorised);
        let factor = -1.0 / self.scale;
        for (d, g) in d.iter_mut().zip(g) {
            *d = factor * g;
        }
        if let Some(whitener) = &self.whitener {
            whitener.apply(d);
            for row in self.factor.rows[kept * n..].chunks_mut(n) {
                whitener.apply(row);
            }
        }
        if let Err(status) = self.factor.factorise_and_project(kept, &self.c, d, y) {
            factorised.fill(f64::NAN);
            return Err(status);
        }
        if let Some(whitener) = &self.whitener {
            self.whitened.copy_from_slice(d);
            whitener.apply_transposed(&self.whitened, d);
        }
        Ok(())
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
        self.problem.constraints(x, &mut self.c, &mut self.jacobians[0]);
        if let Some((plain, _)) = &mut self.least_squares {
            plain.rows.copy_from_slice(&self.jacobians[0]);
        }
        with_isa!(self.processor, |isa| vectorized!(isa, self.project(g, d, y)))?;
        y.iter_mut().for_each(|y| *y *= self.scale);
        if !all_finite(y) {
            return Err(Status::Domain);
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
