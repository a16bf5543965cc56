//! The martingale sum Σ M_i Δ_i = Σ (y_i − y_i^true) over the tail.
//!
//! y^true needs an exact gradient, which can cost thousands of iterations. It is smooth, so one
//! evaluation at the mean iterate serves a whole span of iterations.

use super::history::Block;
use crate::linalg::{axpy, scaled};
use crate::method::Method;
use crate::simd::Vector;
use crate::{NoiseKind, Plan};

pub(super) struct Spans {
    /// A span is this fraction of its first k.
    divisor: usize,
    horizon: usize,
    first: usize,
    /// Where the open span ends.
    pub last: usize,
    x_sum: Vec<f64>,
    /// Each closed span's length and mean iterate, in the user's coordinates.
    closed: Vec<(usize, Vec<f64>)>,
}

impl Spans {
    /// `length` is that of x in working coordinates.
    pub fn new(method: &Method, plan: &Plan, length: usize) -> Self {
        let divisor = if method.problem.term_count() > 1 { 20 } else { 100 };

        let mut spans = Self {
            divisor,
            horizon: plan.iterations(),
            first: 0,
            last: 0,
            x_sum: vec![0.0; length],
            closed: Vec::new(),
        };
        spans.open(plan.tail_start());
        spans
    }

    fn open(&mut self, first: usize) {
        (self.first, self.last) = (first, self.horizon.min(first + first / self.divisor));
        self.x_sum.fill(0.0);
    }

    /// Takes the tail's next block, which must not pass the open span's end, and its first and
    /// last iterates. Blocks are so short that the trapezoid rule gives their mean.
    pub fn add(&mut self, method: &Method, block: &Block, ends: [&[f64]; 2]) {
        let k = block.last;
        let weight = 0.5 * (k - block.before.k) as f64;
        for ((sum, first), last) in self.x_sum.iter_mut().zip(ends[0]).zip(ends[1]) {
            *sum += weight * (first + last);
        }
        if k == self.last {
            let length = k + 1 - self.first;
            self.closed
                .push((length, method.frame().to_user(&scaled(1.0 / length as f64, &self.x_sum))));
            self.open(k + 1);
        }
    }

    pub fn means(&self) -> impl Iterator<Item = &[f64]> {
        self.closed.iter().map(|(_, x)| &x[..])
    }

    /// N^(−½) Σ M_i Δ_i, from the tail's mean of y and the exact gradient at each mean iterate.
    pub fn martingale<'g>(
        &self,
        method: &Method,
        y_tail: &[f64],
        gradients: impl Iterator<Item = &'g [f64]>,
    ) -> Vec<f64> {
        // With Δ = 0 all that is left would be the error of the spans.
        if method.noise == NoiseKind::Exact.into() {
            return vec![0.0; y_tail.len()];
        }
        let count = self.closed.iter().map(|(length, _)| length).sum::<usize>() as f64;
        let (mut step, mut mean) = (method.general_step(), y_tail.to_vec());
        let [mut x, mut g, mut d] =
            [(); 3].map(|()| Vector::zeros(method.problem.variable_count()));
        let mut y = Vector::zeros(y_tail.len());
        for ((length, point), gradient) in self.closed.iter().zip(gradients) {
            x.copy_from_slice(point);
            g.copy_from_slice(gradient);
            if step.solve(&x, &g, &mut d, &mut y).is_err() {
                return vec![f64::INFINITY; y_tail.len()];
            }
            axpy(-(*length as f64) / count, &y, &mut mean);
        }
        scaled(count.sqrt(), &mean)
    }
}
