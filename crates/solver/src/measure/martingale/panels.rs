//! A quadrature for Σ y^true, with two nodes in each panel of iterations.
//!
//! The mean iterate alone would miss the curvature of y^true, and bias the sum wherever the iterates
//! wander. So the points are one iterate and its mirror image in the mean: they have the panel's
//! mean, and on average its covariance. Most of the curvature is the constraints', and that part
//! is made exact by the panel's mean of c, which needs no data.

use faer::Mat;

use crate::analysis::Plan;
use crate::method::{Frame, Solver};
use crate::numeric::Shape;
use crate::numeric::linalg::{axpy, moved, scaled, times};

/// A panel is this fraction of its first k.
const DIVISOR: usize = 10;

/// How far into a panel the iterate is taken. At this Gauss node both a steady drift and a random
/// walk are as far from their mean as they are on average.
const NODE: f64 = 0.211_324_865_4;

pub(super) struct Node {
    /// How many iterations it stands for.
    pub weight: f64,
    /// In the user's coordinates.
    pub x: Vec<f64>,
}

pub(super) struct Panels<'a> {
    solver: &'a Solver,
    violation_gain: &'a Mat<f64>,
    frame: Frame<'a>,
    shape: Shape,
    horizon: usize,
    /// Where the open panel begins.
    first: usize,
    x_sum: Vec<f64>,
    sample: Vec<f64>,
    /// Those of the closed panels.
    pub nodes: Vec<Node>,
    /// Σ c(x_i), less what the nodes make of it.
    missed: Vec<f64>,
    c: Vec<f64>,
    jacobian: Vec<f64>,
}

impl<'a> Panels<'a> {
    pub fn new(
        solver: &'a Solver,
        violation_gain: &'a Mat<f64>,
        plan: &Plan,
        shape: Shape,
    ) -> Self {
        let (n, m) = (solver.problem.variable_count(), solver.problem.constraint_count());
        let frame = solver.frame();
        Self {
            solver,
            violation_gain,
            frame,
            shape,
            horizon: plan.iterations(),
            first: plan.tail_start(),
            x_sum: vec![0.0; if matches!(frame, Frame::User) { n } else { 4 * shape.x }],
            sample: Vec::new(),
            nodes: Vec::new(),
            missed: vec![0.0; m],
            c: vec![0.0; m],
            jacobian: vec![0.0; m * n],
        }
    }

    /// The iteration that a block must not pass, if it begins after `k`.
    pub fn cut(&self, k: usize) -> usize {
        let [node, last] = self.node_and_last();
        if k < node { node } else { last }
    }

    pub fn add(&mut self, [before, block_last]: [usize; 2], ends: [&[f64]; 2]) {
        let weight = 0.5 * (block_last - before) as f64;
        for x in ends {
            axpy(weight, x, &mut self.x_sum);
            self.add_violation(weight, x);
        }
        let [node, last] = self.node_and_last();
        if block_last == node {
            self.sample = ends[1][..self.x_sum.len()].to_vec();
        }
        if block_last == last {
            let weight = 0.5 * (last + 1 - self.first) as f64;
            let sample = std::mem::take(&mut self.sample);
            let mirrored = moved(&scaled(1.0 / weight, &self.x_sum), -1.0, &sample);
            for x in [sample, mirrored] {
                self.add_violation(-weight, &x);
                self.nodes.push(Node { weight, x: self.frame.to_user(&x) });
            }
            self.first = last + 1;
            self.x_sum.fill(0.0);
        }
    }

    /// What the constraints' curvature adds to Σ y^true.
    pub fn correction(&self) -> Vec<f64> {
        times(self.violation_gain.as_ref(), &self.missed)
    }

    fn node_and_last(&self) -> [usize; 2] {
        let last = self.horizon.min(self.first + self.first / DIVISOR);
        [self.first + (NODE * (last + 1 - self.first) as f64) as usize, last]
    }

    fn add_violation(&mut self, weight: f64, x: &[f64]) {
        let problem = &*self.solver.problem;
        match self.frame {
            Frame::User => {
                problem.constraints(
                    &x[..problem.variable_count()],
                    &mut self.c,
                    &mut self.jacobian,
                );
                axpy(weight, &self.c, &mut self.missed);
            }
            // Of the planes and the sphere only the last is curved.
            Frame::Rotated(planes) | Frame::Oblique(planes) => {
                self.missed[planes.target.len()] += weight * (self.shape.square(x) - 1.0);
            }
        }
    }
}
