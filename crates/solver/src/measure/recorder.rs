//! Drives one run to its horizon, and measures it afterwards.
//!
//! Whatever needs an exact gradient waits for the end, so that all such points share passes over
//! the data.

use faer::Mat;

use super::diagnostics::{Checkpoint, Diagnostics};
use super::history::{History, block_length};
use super::martingale::Martingale;
use super::window::{self, Search};
use super::{Experiment, Tally};
use crate::analysis::{Destinations, Theory};
use crate::measure::{Metric, Record, Window};
use crate::method::{Run, Solver};
use crate::numeric::Status;
use crate::numeric::linalg::{axpy, distance, scaled, times};
use crate::problem::objectives;

pub(super) fn record(experiment: &Experiment, mut run: Run<Tally>) -> Record {
    let Experiment { solver, theory, violation_gain, destinations, visible_part } = experiment;
    let (plan, n, m) = (&theory.plan, theory.reference.x.len(), theory.reference.y.len());
    let solution = solver.frame().to_working(&theory.reference.x);
    let mut recorder = Recorder {
        solver,
        theory,
        visible_part: visible_part.as_ref(),
        history: History::new(run.shape, &solution, plan.iterations()),
        martingale: Martingale::new(solver, violation_gain, plan, run.shape),
        checkpoints: Vec::new(),
        y_sum: vec![0.0; run.now.y.len()],
        tail_sum: vec![0.0; run.now.y.len()],
    };
    let outcome = plan.checkpoints().iter().try_for_each(|&k| recorder.advance_to(&mut run, k));
    let mut record = Record {
        status: outcome.err().unwrap_or(Status::Ok),
        stopped_at: outcome.is_err().then_some(run.now.k),
        x: vec![f64::INFINITY; n],
        y_tail: vec![f64::INFINITY; m],
        martingale: vec![f64::INFINITY; m],
        limit: vec![f64::INFINITY; n],
        metrics: vec![vec![f64::INFINITY; plan.checkpoints().len()]; Metric::ALL.len()],
        windows: Vec::new(),
    };
    recorder.measure(destinations, &mut record);
    record.windows = recorder.windows(&mut run, record.metric(Metric::XError));
    record
}

struct Recorder<'a> {
    solver: &'a Solver,
    theory: &'a Theory,
    visible_part: Option<&'a Mat<f64>>,
    history: History,
    martingale: Martingale<'a>,
    checkpoints: Vec<Checkpoint>,
    y_sum: Vec<f64>,
    tail_sum: Vec<f64>,
}

impl Recorder<'_> {
    fn advance_to(&mut self, run: &mut Run<Tally>, checkpoint: usize) -> Result<(), Status> {
        let (previous, tail_start) = (run.now.k, self.theory.plan.tail_start());
        let (mut error_max, mut error_sum) = (0.0f64, 0.0);
        while run.now.k < checkpoint {
            let in_tail = run.now.k + 1 >= tail_start;
            let cut = if in_tail { self.martingale.cut(run.now.k) } else { tail_start - 1 };
            let last = (run.now.k + block_length(run.now.k)).min(checkpoint).min(cut);
            let block = self.history.extend(run, last)?;
            (error_max, error_sum) =
                (error_max.max(block.summary.error_max), error_sum + block.summary.error_sum);
            let (first, y_sum) = self.history.latest();
            axpy(1.0, y_sum, &mut self.y_sum);
            if in_tail {
                axpy(1.0, y_sum, &mut self.tail_sum);
                let last = bytemuck::cast_slice(run.shape.cut(&run.now.x));
                self.martingale.add(&block, [first, last]);
            }
        }

        let (frame, now, memory) = (self.solver.frame(), &run.now, run.snapshot().memory);
        self.checkpoints.push(Checkpoint {
            k: checkpoint,
            working_x: run.shape.cut(&now.x).to_vec(),
            x: frame.to_user(&now.x),
            g: frame.to_user(&now.g),
            next: frame.to_user(&run.next),
            y: self.mean(&now.y, 1),
            alpha: now.alpha,
            tau: memory.tau,
            xi: memory.xi,
            error_max,
            error_mean: error_sum / (checkpoint - previous) as f64,
            y_average: self.mean(&self.y_sum, checkpoint),
            y_tail: (checkpoint >= tail_start)
                .then(|| self.mean(&self.tail_sum, checkpoint + 1 - tail_start)),
        });
        Ok(())
    }

    /// The mean of `count` multipliers, in the user's terms.
    fn mean(&self, sum: &[f64], count: usize) -> Vec<f64> {
        let mean = self.solver.frame().multiplier_to_user(&scaled(1.0 / count as f64, sum));
        match self.visible_part {
            Some(projector) => times(projector.as_ref(), &mean),
            None => mean,
        }
    }

    fn measure(&mut self, destinations: &Destinations, record: &mut Record) {
        let (problem, checkpoints) = (&*self.solver.problem, &self.checkpoints);
        let points: Vec<&[f64]> =
            checkpoints.iter().map(|at| &at.x[..]).chain(self.martingale.points()).collect();
        let losses = objectives(problem, &points, true);
        let after: Vec<&[f64]> = checkpoints.iter().map(|at| &at.next[..]).collect();
        let losses_after = objectives(problem, &after, false);

        let mut diagnostics = Diagnostics::new(self.solver, self.theory);
        for (i, checkpoint) in checkpoints.iter().enumerate() {
            diagnostics.measure(checkpoint, &losses[i], losses_after[i].value, |metric, value| {
                record.metrics[metric as usize][i] = value
            });
        }
        if let (Status::Ok, Some(Checkpoint { x, y_tail: Some(y_tail), .. })) =
            (record.status, checkpoints.last())
        {
            let gradients = losses[checkpoints.len()..].iter().map(|loss| &loss.gradient[..]);
            record.martingale = self.martingale.finish(y_tail, gradients);
            record.limit = destinations.of(x, &losses[checkpoints.len() - 1].gradient);
            (record.x, record.y_tail) = (x.clone(), y_tail.clone());
        }
    }

    fn windows(&self, run: &mut Run<Tally>, errors: &[f64]) -> Vec<Vec<Window>> {
        let Theory { plan, reference, .. } = self.theory;
        let (epsilons, multipliers) = (plan.epsilons(), self.y_sum.len());
        let mut searches = Vec::new();
        for (at, &error) in self.checkpoints.iter().zip(errors) {
            searches.extend(
                epsilons
                    .iter()
                    .map(|&epsilon| Search::new(at.k, &at.working_x, error, epsilon, multipliers)),
            );
        }
        window::complete(self.solver.processor, &mut searches, &self.history, run);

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
