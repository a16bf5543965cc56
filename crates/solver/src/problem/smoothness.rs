//! The Lipschitz constants L and Γ.

use super::{Limits, Problem};
use crate::numeric::linalg::{dot, map_spectrum, moved};
use crate::numeric::{Sparse, Stream, nonzeros};

/// L and Γ over a set of points.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Smoothness {
    pub lipschitz: f64,
    pub gamma: f64,
    /// False if they hold everywhere, by a closed form.
    pub estimated: bool,
}

impl Smoothness {
    /// The largest ‖∇²f‖, and the sum of the largest ‖∇²cᵢ‖. Points outside the domain are skipped.
    pub fn over(problem: &dyn Problem, points: &[Vec<f64>]) -> Self {
        let shortcuts = problem.shortcuts().0;
        let gamma = constraint_curvatures(problem, points).iter().sum();
        let lipschitz = shortcuts.gradient_lipschitz();
        Self {
            lipschitz: lipschitz.unwrap_or_else(|| {
                largest_norm(points, |x, hessian| problem.objective_hessian(x, hessian))
            }),
            gamma,
            estimated: lipschitz.is_none() || shortcuts.constraint_lipschitz().is_none(),
        }
    }

    /// The same over a tube around a path, since noisy runs stray from it. Constant Hessians
    /// give their own norms, and no others more than half as much again as the path alone.
    pub fn around(problem: &dyn Problem, path: &[Vec<f64>]) -> Self {
        let on_path = Self::over(problem, path);
        let mut stream = Stream::new(0, "tube", 0);
        let limits = Limits::of(problem);
        let mut tube = Vec::new();
        // Both ends count twice, because runs spend most of their time there.
        for x in path.iter().chain(path.first()).chain(path.last()) {
            let offset = |(x, z): (&f64, f64)| (0.1 * x.abs().max(1.0)).copysign(z);
            let offset: Vec<f64> = x.iter().zip(stream.normals(x.len())).map(offset).collect();
            tube.extend([1.0, -1.0].map(|sign| limits.clipped(&moved(x, sign, &offset))));
        }
        let nearby = on_path.max(Self::over(problem, &tube));
        Self {
            lipschitz: nearby.lipschitz.min(1.5 * on_path.lipschitz),
            gamma: nearby.gamma.min(1.5 * on_path.gamma),
            ..on_path
        }
    }

    pub fn max(self, other: Self) -> Self {
        Self {
            lipschitz: self.lipschitz.max(other.lipschitz),
            gamma: self.gamma.max(other.gamma),
            ..self
        }
    }
}

/// Γᵢ, the largest ‖∇²cᵢ‖ at the points, for each constraint.
pub(crate) fn constraint_curvatures(problem: &dyn Problem, points: &[Vec<f64>]) -> Vec<f64> {
    problem.shortcuts().0.constraint_lipschitz().unwrap_or_else(|| {
        let largest =
            |index| points.iter().map(|x| curvature(problem, index, x).norm()).fold(0.0, f64::max);
        (0..problem.constraint_count()).map(largest).collect()
    })
}

fn curvature(problem: &dyn Problem, index: usize, x: &[f64]) -> Sparse {
    Sparse::new(x.len(), problem.constraint_hessian_entries(index, x))
}

/// A Γ for the merit function with these weights: the largest ‖Σ wᵢ|∇²cᵢ|‖, where |A| has the
/// sizes of A's eigenvalues. Constraints on different variables then do not add up.
pub(crate) fn weighted_curvature(
    problem: &dyn Problem,
    points: &[Vec<f64>],
    weights: &[f64],
) -> f64 {
    if let Some(curvatures) = problem.shortcuts().0.constraint_lipschitz() {
        return dot(&curvatures, weights);
    }
    largest_norm(points, |x, total| {
        let n = x.len();
        total.fill(0.0);
        for (index, weight) in weights.iter().enumerate() {
            let (used, core) = curvature(problem, index, x).core();
            let core = map_spectrum(&core, f64::abs);
            for (i, j) in (0..used.len()).flat_map(|i| (0..used.len()).map(move |j| (i, j))) {
                total[used[i] * n + used[j]] += weight * core[(i, j)];
            }
        }
    })
}

fn largest_norm(points: &[Vec<f64>], write: impl Fn(&[f64], &mut [f64])) -> f64 {
    let n = points.first().map_or(0, Vec::len);
    let mut hessian = vec![0.0; n * n];
    let norms = points.iter().map(|x| {
        write(x, &mut hessian);
        Sparse::new(n, nonzeros(&hessian)).norm()
    });
    norms.fold(0.0, f64::max)
}
