//! The martingale sum Σ M_i Δ_i = Σ (y_i − y_i^true) over the tail.
//!
//! y^true needs an exact gradient. Where that is cheap it is taken every few iterations, and the
//! trapezoid rule fills in the rest. A gradient over data can cost thousands of iterations, so
//! there two serve a whole panel of blocks.

mod panels;
mod trapezoid;

use panels::Panels;
pub(super) use trapezoid::Trapezoid;

use super::Experiment;
use super::history::Block;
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
    pub fn new(
        Experiment { solver, theory, violation_gain, .. }: &'a Experiment,
        shape: Shape,
    ) -> Self {
        let plan = &theory.plan;
        let (n, m) = (solver.problem.variable_count(), solver.problem.constraint_count());
        let [x, g, d] = [n; 3].map(Vector::zeros);
        Self {
            solver,
            count: plan.tail_length() as f64,
            panels: (solver.problem.term_count() > 1)
                .then(|| Panels::new(solver, violation_gain, plan, shape)),
            exact: ExactStep { step: solver.general_step(), x, g, d, y: Vector::zeros(m) },
            total: vec![0.0; m],
        }
    }

    /// The iteration that a block of the tail must not pass, if it begins after `k`.
    pub fn cut(&self, k: usize) -> usize {
        self.panels.as_ref().map_or(usize::MAX, |panels| panels.cut(k))
    }

    /// Takes a node of the trapezoid rule.
    pub fn add_node(&mut self, weight: f64, x: &[f64]) {
        self.exact.solve(x, |x, g| self.solver.problem.gradient(x, g));
        axpy(weight, &self.exact.y, &mut self.total);
    }

    /// Takes the tail's next block, its first and last iterates, and the weighted sum of y^true over
    /// those of its nodes that were not added one by one.
    pub fn add(&mut self, block: &Block, ends: [&[f64]; 2], y_true_sum: &[f64]) {
        axpy(1.0, y_true_sum, &mut self.total);
        if let Some(panels) = &mut self.panels {
            panels.add(block, ends);
        }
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
