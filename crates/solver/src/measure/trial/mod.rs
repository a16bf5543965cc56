//! Runs that are measured by feasibility and stationarity, which need no reference solution.

mod course;
mod scorer;

use std::ops::ControlFlow;
use std::sync::Arc;

pub use course::Course;
pub use scorer::Performance;
use scorer::Scorer;

use super::trace::trace;
use super::{Experiment, Tally, TraceStep};
use crate::analysis::Plan;
use crate::method::{Algorithm, Run, Settings, Solver};
use crate::numeric::{Error, Status, Stream};
use crate::problem::{Noise, Problem, Scaled};

/// One method on one problem, within the budget of K plain draws of the gradient.
#[derive(Clone)]
pub struct Trial {
    solver: Solver,
    start: Vec<f64>,
    plan: Plan,
    scaling: Option<Arc<Scaled>>,
}

impl Trial {
    /// A trial with whatever the settings leave open taken from the course.
    pub fn new(
        course: &Course,
        noise: Noise,
        settings: &Settings,
        algorithm: &Algorithm,
        plan: &Plan,
    ) -> Result<Self, Error> {
        let mut solver = course.configure(noise, settings)?;
        algorithm.install(&mut solver)?;
        Ok(Self {
            solver,
            start: course.start.clone(),
            plan: plan.clone(),
            scaling: course.scaling.clone(),
        })
    }

    /// The trial whose runs are an experiment's.
    pub fn of(Experiment { solver, theory, .. }: &Experiment) -> Self {
        Self {
            solver: solver.clone(),
            start: theory.start.clone(),
            plan: theory.plan.clone(),
            scaling: None,
        }
    }

    /// What one plain draw costs, in gradients of single terms.
    pub fn draw_cost(&self) -> f64 {
        self.solver.noise.cost(self.solver.problem.term_count())
    }

    /// Makes one run. The best iterate is sought among all of them, or where an exact gradient
    /// is a pass over data, among the checkpoints.
    pub fn run(&self, stream: Stream) -> Performance {
        let (mut scorer, frame) =
            (Scorer::new(self.user_problem(), &self.plan), self.solver.frame());
        let every_iterate = self.solver.problem.term_count() == 1;
        let mut run = self.solver.start::<Tally>(&self.start, stream);
        loop {
            if let Err(status) = run.step_once() {
                return scorer.stopped(status, run.now.k);
            }
            let draws = self.draws(run.now.k, run.now.extra_cost);
            if run.now.k > 1 && draws > self.plan.iterations() as f64 {
                return scorer.finished();
            }
            scorer.see(frame.to_user(&run.now.x), draws, every_iterate);
            if run.now.k == self.plan.iterations() {
                return scorer.finished();
            }
        }
    }

    /// The larger of the two errors at the end of a run, and nothing else; +∞ if it stops.
    pub fn last_error(&self, stream: Stream) -> f64 {
        let (mut run, budget): (Run<Tally>, _) =
            (self.solver.start(&self.start, stream), self.plan.iterations());
        while self.draws(run.now.k + 1, run.now.extra_cost) <= budget as f64 {
            // Short strides notice a run that has diverged, and one that spends more than its draws.
            let stride = if run.now.k == 0 || run.now.extra_cost > 0.0 { 1 } else { 32 };
            if run.advance(budget.min(run.now.k + stride), None).is_err() {
                return f64::INFINITY;
            }
        }
        let [feasibility, stationarity] = Scorer::new(self.user_problem(), &self.plan)
            .errors(&self.solver.frame().to_user(&run.now.x));
        feasibility.max(stationarity)
    }

    /// Makes the same run as [`Trial::run`], and shows each iteration in the user's units.
    pub fn trace(
        &self,
        stream: Stream,
        mut visit: impl FnMut(&TraceStep) -> ControlFlow<()>,
    ) -> Status {
        trace(&self.solver, &self.start, self.plan.iterations(), stream, |mut step, extra_cost| {
            if step.k > 1 && self.draws(step.k, extra_cost) > self.plan.iterations() as f64 {
                return ControlFlow::Break(());
            }
            if let Some(Scaled { objective, constraints, .. }) = self.scaling.as_deref() {
                step.gradient.iter_mut().for_each(|g| *g /= objective);
                step.y.iter_mut().zip(constraints).for_each(|(y, factor)| *y *= factor / objective);
            }
            visit(&step)
        })
    }

    /// The cost of `k` iterations, in plain draws.
    fn draws(&self, k: usize, extra_cost: f64) -> f64 {
        k as f64 + extra_cost / self.draw_cost()
    }

    fn user_problem(&self) -> &dyn Problem {
        &**self.scaling.as_ref().map_or(&self.solver.problem, |scaled| &scaled.problem)
    }
}
