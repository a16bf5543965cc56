//! What a [`super::Method`] is given in each iteration, and the stepper that gives it.

use std::rc::Rc;

use super::algorithm::Prototype;
use super::driver::{Memory, Stepper};
use super::{Iterate, Solver, Step, StepSize};
use crate::numeric::linalg::{all_finite, axpy};
use crate::numeric::simd::Vector;
use crate::numeric::{Bookmark, Outcome, Shape, Status, Stream};
use crate::problem::{Gradient, Problem};

/// Iteration k of a [`super::Method`].
///
/// The gradient g_k is already drawn. It comes from the same random numbers for every method, so
/// comparisons between methods are paired. The run records x_k, and the g, y and α that the
/// method leaves here.
pub struct Iteration<'run, 'solver> {
    now: &'run mut Iterate,
    tools: &'run mut Tools<'solver>,
    /// Where g_k was drawn from.
    draw: Bookmark,
    solved_step: Option<f64>,
}

struct Tools<'a> {
    problem: &'a dyn Problem,
    gradient: Box<dyn Gradient + 'a>,
    draw_cost: f64,
    step: Box<dyn Step + 'a>,
    step_size: StepSize,
    point: Vector,
    scratch: Vector,
}

impl<'solver> Iteration<'_, 'solver> {
    /// k, from 1.
    pub fn k(&self) -> usize {
        self.now.k
    }

    /// The problem, for its constraints.
    pub fn problem(&self) -> &'solver dyn Problem {
        self.tools.problem
    }

    /// x_k, or wherever this iteration has moved it.
    pub fn x(&self) -> &[f64] {
        &self.now.x
    }

    /// The iterate, to move it in some other way than by [`Self::take_step`].
    pub fn x_mut(&mut self) -> &mut [f64] {
        &mut self.now.x
    }

    /// g_k.
    pub fn gradient(&self) -> &[f64] {
        &self.now.g
    }

    /// g_k, to put a better estimate in its place.
    pub fn gradient_mut(&mut self) -> &mut [f64] {
        &mut self.now.g
    }

    /// The gradient at another point, from the same rows or the same noise as g_k.
    pub fn same_sample_at(&mut self, x: &[f64]) -> &[f64] {
        let Tools { gradient, draw_cost, point, scratch, .. } = self.tools;
        self.now.extra_cost += *draw_cost;
        point.copy_from_slice(x);
        gradient.seek(self.draw);
        gradient.sample(point, scratch);
        scratch
    }

    /// ∇f(x), which a comparison counts as a pass over all the data.
    pub fn exact_gradient(&mut self, gradient: &mut [f64]) {
        self.now.extra_cost += self.tools.problem.term_count() as f64;
        self.tools.problem.gradient(&self.now.x, gradient);
    }

    /// y_k, to be written.
    pub fn multiplier_mut(&mut self) -> &mut [f64] {
        &mut self.now.y
    }

    /// β_k, the schedule that falls from 1.
    pub fn beta(&self) -> f64 {
        self.tools.step_size.schedule.beta(self.now.k)
    }

    /// Algorithm 1's α_k. The adaptive rule has one only once the KKT system is solved, and until
    /// then this is the prescribed one.
    pub fn step_size(&self) -> f64 {
        self.solved_step.unwrap_or_else(|| self.tools.step_size.prescribed(self.now.k))
    }

    /// Solves Algorithm 1's linear system at x with g_k, for the direction `d` and for y_k.
    pub fn solve_kkt_system(&mut self, d: &mut [f64]) -> Result<(), Status> {
        let (Iterate { k, x, g, y, .. }, Tools { step, scratch, step_size, .. }) =
            (&mut *self.now, &mut *self.tools);
        step.solve(x, g, scratch, y)?;
        self.solved_step = Some(step_size.next(*k, || step.terms(scratch)));
        d.copy_from_slice(scratch);
        Ok(())
    }

    /// x ← x + αd, with α recorded as α_k.
    pub fn take_step(&mut self, alpha: f64, d: &[f64]) {
        assert_eq!(d.len(), self.now.x.len(), "the direction needs an entry for each variable");
        self.now.alpha = alpha;
        axpy(alpha, d, &mut self.now.x);
    }
}

pub(super) struct Custom<'a> {
    method: Box<dyn Prototype>,
    tools: Tools<'a>,
    shape: Shape,
}

impl<'a> Custom<'a> {
    pub fn new(
        solver: &'a Solver,
        method: Box<dyn Prototype>,
        shape: Shape,
        stream: Stream,
    ) -> Self {
        let zeros = Vector::zeros(solver.problem.variable_count());
        let tools = Tools {
            problem: &*solver.problem,
            gradient: solver.gradient(stream),
            draw_cost: solver.noise.cost(solver.problem.term_count()),
            step: solver.general_step(),
            step_size: solver.step_size(),
            point: zeros.clone(),
            scratch: zeros,
        };
        Self { method, tools, shape }
    }
}

impl Stepper for Custom<'_> {
    fn iterate(&mut self, now: &mut Iterate) -> Outcome {
        let draw = self.tools.gradient.bookmark();
        self.tools.gradient.sample(&now.x, &mut now.g);
        if !all_finite(&now.g) {
            return Err(Status::Domain);
        }
        // What a method does not write must not pass for its answer.
        now.y.fill(f64::NAN);
        now.alpha = f64::NAN;
        self.method.iterate(&mut Iteration { now, tools: &mut self.tools, draw, solved_step: None })
    }

    fn shape(&self) -> Shape {
        self.shape
    }

    fn memory(&self) -> Memory {
        let StepSize { tau, xi, .. } = self.tools.step_size;
        let state = Some(Rc::from(self.method.copy()));
        Memory { bookmark: self.tools.gradient.bookmark(), tau, xi, state }
    }

    fn recall(&mut self, memory: &Memory) {
        (self.tools.step_size.tau, self.tools.step_size.xi) = (memory.tau, memory.xi);
        self.tools.gradient.seek(memory.bookmark);
        if let Some(state) = &memory.state {
            self.method = state.copy();
        }
    }
}
