//! Takes one run block by block, and measures it afterwards.
//!
//! Whatever needs an exact gradient waits for the end, so that all such points share passes over
//! the data.

use super::diagnostics::{Checkpoint, Diagnostics};
use super::history::{Block, History, block_length};
use super::martingale::Martingale;
use super::window::{Search, Stretch, Sweep};
use super::{Experiment, Tally};
use crate::analysis::Theory;
use crate::measure::{Metric, Record, Window};
use crate::method::{Iterate, Memory, Run, Solver};
use crate::numeric::linalg::{axpy, distance, scaled, times};
use crate::numeric::simd::{Quad, Vector, vectorized, with_isa};
use crate::numeric::{Outcome, Shape, Status};
use crate::problem::objectives;

/// A block that has just been made, in working coordinates.
pub(super) struct Made<'a> {
    pub block: Block,
    pub first: &'a [Quad],
    pub x_sum: &'a Vector,
    pub y_sum: &'a Vector,
    /// Its last iteration, and what follows it.
    pub now: &'a Iterate,
    pub next: &'a Vector,
    pub memory: &'a Memory,
    /// The weighted sum of y^true over its nodes, unless they were added one by one.
    pub y_true_sum: &'a [f64],
}

pub(super) struct Recorder<'a> {
    solver: &'a Solver,
    theory: &'a Theory,
    experiment: &'a Experiment,
    shape: Shape,
    history: History,
    martingale: Martingale<'a>,
    checkpoints: Vec<Checkpoint>,
    y_sum: Vec<f64>,
    /// Σx and Σy over the tail.
    tail_sums: [Vec<f64>; 2],
    /// The same over the early and the late window.
    window_sums: [[Vec<f64>; 2]; 2],
    /// Since the latest checkpoint.
    error_max: f64,
    error_sum: f64,
}

impl<'a> Recorder<'a> {
    pub fn new(experiment: &'a Experiment, run: &Run<Tally>) -> Self {
        let Experiment { solver, theory, .. } = experiment;
        Self {
            solver,
            theory,
            experiment,
            shape: run.shape,
            history: History::new(run.shape, &*solver.problem, &theory.plan),
            martingale: Martingale::new(experiment, run.shape),
            checkpoints: Vec::new(),
            y_sum: vec![0.0; run.now.y.len()],
            tail_sums: [&run.next, &run.now.y].map(|like| vec![0.0; like.len()]),
            window_sums: [(); 2]
                .map(|()| [&run.next, &run.now.y].map(|like| vec![0.0; like.len()])),
            error_max: 0.0,
            error_sum: 0.0,
        }
    }

    /// Where the next block must end, unless the run is complete.
    pub fn next_end(&self) -> Option<usize> {
        let (plan, k) =
            (&self.theory.plan, self.history.blocks.last().map_or(0, |block| block.last));
        let checkpoint = *plan.checkpoints().get(self.checkpoints.len())?;
        let cut =
            if k + 1 >= plan.tail_start() { self.martingale.cut(k) } else { plan.tail_start() - 1 };
        let mut edges = self.early_and_late().into_iter().flatten();
        let cut = cut.min(edges.find(|&edge| edge > k)?);
        Some((k + block_length(&*self.solver.problem, k)).min(checkpoint).min(cut))
    }

    fn early_and_late(&self) -> [[usize; 2]; 2] {
        let horizon = self.theory.plan.iterations();
        [[horizon / 8, horizon / 4], [horizon / 2, horizon]]
    }

    /// Makes a block with the run itself. On failure the run is left at the iteration that failed.
    pub fn make(&mut self, run: &mut Run<Tally>, tally: &mut Tally, last: usize) -> Outcome {
        let before = run.snapshot();
        tally.restart(self.shape.cut(&run.next));
        let to_nodes =
            self.experiment.trapezoid.between(before.k, last).try_for_each(|(k, weight)| {
                run.advance(k - 1, Some(tally))
                    .map(|()| self.martingale.add_node(weight, &run.next))
            });
        if let Err(status) = to_nodes.and_then(|()| run.advance(last, Some(tally))) {
            // Divergence is noticed only at a block's end, so go back and find where it began.
            run.restore(&before, &tally.first);
            return (before.k..last).try_for_each(|_| run.step_once()).and(Err(status));
        }
        let (block, memory) = (
            Block { before, last, summary: tally.summary(), is_of_a_lane: false },
            &run.snapshot().memory,
        );
        self.take(Made {
            block,
            first: &tally.first,
            x_sum: &tally.x_sum,
            y_sum: &tally.y_sum,
            now: &run.now,
            next: &run.next,
            memory,
            y_true_sum: &[],
        });
        Ok(())
    }

    pub fn take(
        &mut self,
        Made { block, first, x_sum, y_sum, now, next, memory, y_true_sum }: Made,
    ) {
        let (k, tail_start) = (block.last, self.theory.plan.tail_start());
        self.error_max = self.error_max.max(block.summary.error_max);
        self.error_sum += block.summary.error_sum;
        axpy(1.0, y_sum, &mut self.y_sum);
        for ([after, until], sums) in self.early_and_late().into_iter().zip(&mut self.window_sums) {
            if after < k && k <= until {
                axpy(1.0, x_sum, &mut sums[0]);
                axpy(1.0, y_sum, &mut sums[1]);
            }
        }
        if k >= tail_start {
            axpy(1.0, x_sum, &mut self.tail_sums[0]);
            axpy(1.0, y_sum, &mut self.tail_sums[1]);
            self.martingale.add(
                &block,
                [first, self.shape.cut(&now.x)].map(bytemuck::cast_slice),
                y_true_sum,
            );
        }
        self.history.push(block, first, y_sum.quads());
        if k < self.theory.plan.checkpoints()[self.checkpoints.len()] {
            return;
        }

        let (frame, previous) = (self.solver.frame(), self.checkpoints.last().map_or(0, |at| at.k));
        self.checkpoints.push(Checkpoint {
            k,
            working_x: self.shape.cut(&now.x).to_vec(),
            x: frame.to_user(&now.x),
            g: frame.to_user(&now.g),
            next: frame.to_user(next),
            y: self.mean(&now.y, 1),
            alpha: now.alpha,
            tau: memory.tau,
            xi: memory.xi,
            error_max: self.error_max,
            error_mean: self.error_sum / (k - previous) as f64,
            y_average: self.mean(&self.y_sum, k),
            y_tail: (k >= tail_start).then(|| self.mean(&self.tail_sums[1], k + 1 - tail_start)),
        });
        (self.error_max, self.error_sum) = (0.0, 0.0);
    }

    /// `run` is where it stopped, if it did. It is used to replay the blocks that windows need.
    pub fn finish(mut self, run: &mut Run<Tally>, outcome: Outcome) -> Record {
        let record = self.measure(run, outcome);
        let (mut sweep, mut stretch) = (self.sweep(&record), Stretch::new(self.shape));
        with_isa!(self.solver.processor, |isa| vectorized!(isa, {
            while let Some(block) = sweep.next_block(isa) {
                sweep.replay(isa, block, run, &mut stretch);
            }
        }));
        Record { windows: self.windows(&sweep), ..record }
    }

    /// The whole record but its windows.
    pub fn measure(&mut self, run: &Run<Tally>, outcome: Outcome) -> Record {
        let Theory { plan, reference, .. } = self.theory;
        let (n, m) = (reference.x.len(), reference.y.len());
        let mut record = Record {
            status: outcome.err().unwrap_or(Status::Ok),
            stopped_at: outcome.is_err().then_some(run.now.k),
            x: vec![f64::INFINITY; n],
            x_tail: vec![f64::INFINITY; n],
            y_tail: vec![f64::INFINITY; m],
            early: vec![f64::INFINITY; n + m],
            late: vec![f64::INFINITY; n + m],
            martingale: vec![f64::INFINITY; m],
            limit: vec![f64::INFINITY; n],
            metrics: vec![vec![f64::INFINITY; plan.checkpoints().len()]; Metric::ALL.len()],
            windows: Vec::new(),
        };
        self.fill(&mut record);
        record
    }

    /// The mean of `count` multipliers, in the user's terms.
    fn mean(&self, sum: &[f64], count: usize) -> Vec<f64> {
        let mean = self.solver.frame().multiplier_to_user(&scaled(1.0 / count as f64, sum));
        match &self.experiment.visible_part {
            Some(projector) => times(projector.as_ref(), &mean),
            None => mean,
        }
    }

    fn fill(&mut self, record: &mut Record) {
        let (problem, checkpoints) = (&*self.solver.problem, &self.checkpoints);
        let points: Vec<&[f64]> =
            checkpoints.iter().map(|at| &at.x[..]).chain(self.martingale.points()).collect();
        let losses = objectives(problem, &points, true);
        let after: Vec<&[f64]> = checkpoints.iter().map(|at| &at.next[..]).collect();
        let losses_after = objectives(problem, &after, false);

        let mut diagnostics = Diagnostics::new(self.experiment);
        for (i, checkpoint) in checkpoints.iter().enumerate() {
            diagnostics.measure(checkpoint, &losses[i], losses_after[i].value, |metric, value| {
                record.metrics[metric as usize][i] = value
            });
        }
        if let (Status::Ok, Some(Checkpoint { k, x, next, y_tail: Some(y_tail), .. })) =
            (record.status, checkpoints.last())
        {
            for (_, weight) in self.experiment.trapezoid.between(*k, k + 1) {
                self.martingale.add_node(weight, next);
            }
            let share = 1.0 / self.theory.plan.tail_length() as f64;
            record.x_tail = self.solver.frame().to_user(&scaled(share, &self.tail_sums[0]));
            [record.early, record.late] = [0, 1].map(|index| {
                let [after, until] = self.early_and_late()[index];
                let [x, y] = &self.window_sums[index];
                let x = self.solver.frame().to_user(&scaled(1.0 / (until - after) as f64, x));
                [x, self.mean(y, until - after)].concat()
            });
            let gradients = losses[checkpoints.len()..].iter().map(|loss| &loss.gradient[..]);
            record.martingale = self.martingale.finish(y_tail, gradients);
            record.limit =
                self.experiment.destinations.of(x, &losses[checkpoints.len() - 1].gradient);
            (record.x, record.y_tail) = (x.clone(), y_tail.clone());
        }
    }

    pub fn sweep(&self, record: &Record) -> Sweep<'_> {
        let (epsilons, multipliers) = (self.theory.plan.epsilons(), self.y_sum.len());
        let mut searches = Vec::new();
        for (at, &error) in self.checkpoints.iter().zip(record.metric(Metric::XError)) {
            searches.extend(
                epsilons
                    .iter()
                    .map(|&epsilon| Search::new(at.k, &at.working_x, error, epsilon, multipliers)),
            );
        }
        Sweep::new(searches, &self.history, self.shape)
    }

    /// The windows that a completed sweep found.
    pub fn windows(&self, Sweep { searches, .. }: &Sweep) -> Vec<Vec<Window>> {
        let Theory { plan, reference, .. } = self.theory;
        let epsilons = plan.epsilons();
        let window = |index: usize, k: usize| match searches.get(index) {
            Some(Search { first, y_sum, .. }) => Window {
                first: *first,
                y_error: distance(&self.mean(y_sum, k + 1 - first), &reference.y),
            },
            None => Window { first: k, y_error: f64::INFINITY },
        };
        let checkpoints = plan.checkpoints().iter().enumerate();
        (0..epsilons.len())
            .map(|e| checkpoints.clone().map(|(i, &k)| window(i * epsilons.len() + e, k)).collect())
            .collect()
    }
}
