//! The martingale sum Σ M_i Δ_i = Σ (y_i − y_i^true) over the tail.
//!
//! y^true needs an exact gradient. Where that is cheap it is taken once a block, and blocks are so
//! short that the trapezoid rule fills in the rest. A gradient over data can cost thousands of
//! iterations, so there two serve a whole panel of blocks.

mod panels;

use faer::Mat;
use panels::Panels;

use super::history::Block;
use crate::analysis::Plan;
use crate::method::{Solver, Step};
use crate::numeric::Shape;
use crate::numeric::linalg::{axpy, moved, scaled};
use crate::numeric::simd::Vector;
use crate::problem::NoiseKind;

pub(super) struct Martingale<'a> {
    solver: &'a Solver,
    count: f64,
    panels: Option<Panels<'a>>,
    exact: ExactStep<'a>,
    /// Σ y^true.
    total: Vec<f64>,
}

impl<'a> Martingale<'a> {
    /// `violation_gain` is ∂y/∂c at the solution.
    pub fn new(
        solver: &'a Solver,
        violation_gain: &'a Mat<f64>,
        plan: &Plan,
        shape: Shape,
    ) -> Self {
        let (n, m) = (solver.problem.variable_count(), solver.problem.constraint_count());
        let [x, g, d] = [n; 3].map(Vector::zeros);
        Self {
            solver,
            count: plan.tail_length() as f64,
            panels: (solver.problem.term_count() > 1)
                .then(|| Panels::new(solver, violation_gain, plan, shape)),
            exact: ExactStep { step: solver.general_step(), x, g, d, y: Vector::zeros(m), k: 0 },
            total: vec![0.0; m],
        }
    }

    /// The iteration that a block of the tail must not pass, if it begins after `k`.
    pub fn cut(&self, k: usize) -> usize {
        self.panels.as_ref().map_or(k + 1 + k / 100, |panels| panels.cut(k))
    }

    /// Takes the tail's next block, its first and last iterates, and y^true at the last if that is known.
    pub fn add(&mut self, block: &Block, [first, last]: [&[f64]; 2], y_true: Option<&[f64]>) {
        if let Some(panels) = &mut self.panels {
            return panels.add(block, [first, last]);
        }
        let (exact, problem) = (&mut self.exact, &*self.solver.problem);
        if exact.k == 0 {
            exact.solve(first, |x, g| problem.gradient(x, g));
            exact.k = block.before.k + 1;
            axpy(1.0, &exact.y, &mut self.total);
        }
        // The iterations after the previous solve, up to and including this one.
        let length = (block.last - exact.k) as f64;
        axpy(0.5 * (length - 1.0), &exact.y, &mut self.total);
        match y_true {
            Some(y_true) => exact.y.copy_from_slice(y_true),
            None => exact.solve(last, |x, g| problem.gradient(x, g)),
        }
        exact.k = block.last;
        axpy(0.5 * (length + 1.0), &exact.y, &mut self.total);
    }

    /// The points at which [`Self::finish`] needs exact gradients.
    pub fn points(&self) -> impl Iterator<Item = &[f64]> {
        self.panels.iter().flat_map(|panels| &panels.nodes).map(|node| &node.x[..])
    }

    /// N^(−½) Σ M_i Δ_i, from the tail's mean of y.
    pub fn finish<'g>(
        &mut self,
        y_tail: &[f64],
        gradients: impl Iterator<Item = &'g [f64]>,
    ) -> Vec<f64> {
        // With Δ = 0 all that is left would be the error of the quadrature.
        if self.solver.noise == NoiseKind::Exact.into() {
            return vec![0.0; y_tail.len()];
        }
        if let Some(panels) = &self.panels {
            for (node, gradient) in panels.nodes.iter().zip(gradients) {
                self.exact.solve(&node.x, |_, g| g.copy_from_slice(gradient));
                axpy(node.weight, &self.exact.y, &mut self.total);
            }
            axpy(1.0, &panels.correction(), &mut self.total);
        }
        let sum = scaled(self.count.sqrt(), &moved(y_tail, -1.0 / self.count, &self.total));
        sum.into_iter().map(|entry| if entry.is_finite() { entry } else { f64::INFINITY }).collect()
    }
}

struct ExactStep<'a> {
    step: Box<dyn Step + 'a>,
    x: Vector,
    g: Vector,
    d: Vector,
    /// The latest y^true, or NaN if there was none.
    y: Vector,
    /// Its iteration, or 0 before the first.
    k: usize,
}

impl ExactStep<'_> {
    /// `x` may have padding.
    fn solve(&mut self, x: &[f64], gradient: impl FnOnce(&[f64], &mut [f64])) {
        self.x.copy_from_slice(&x[..self.g.len()]);
        gradient(&self.x, &mut self.g);
        if self.step.solve(&self.x, &self.g, &mut self.d, &mut self.y).is_err() {
            self.y.fill(f64::NAN);
        }
    }
}
