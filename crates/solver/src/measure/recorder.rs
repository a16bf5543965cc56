//! Watches a batch of runs block by block, and measures them against the solution afterwards.
//!
//! Whatever needs an exact gradient waits for the end, so that all such points share passes over
//! the data.

use super::diagnostics::{Checkpoint, Diagnostics};
use super::history::{History, block_length};
use super::martingale::Martingale;
use super::window::{self, Search, Sweep};
use super::working_set::{Identification, RowsAt};
use super::{Experiment, Metric, Record, Window, original_units};
use crate::analysis::Theory;
use crate::method::{Batch, Observer, Oracle, Runs, Tally};
use crate::numeric::linalg::{distance, scaled, times};
use crate::numeric::simd::{Vector, vectorized, with_isa};
use crate::numeric::vectors::lanewise;
use crate::numeric::{Status, Vectors};
use crate::problem::objectives;

pub(super) struct Recorder<'a> {
    experiment: &'a Experiment,
    /// `None` if there are no windows to find.
    history: Option<History>,
    martingale: Martingale<'a>,
    /// The open block follows the first of these iterations, and ends with the second.
    block: [usize; 2],
    /// The k and the weight of the martingale's nodes that are still to come in it, last first.
    nodes: Vec<(usize, f64)>,
    /// The whole run, its tail, and its early and late windows.
    spans: [Span; 4],
    /// The largest distance from x* and the sum of the distances, since the latest checkpoint.
    errors: Vectors,
    /// What each run had cost before its tail, and in the end what the tail cost.
    tail_cost: Vectors,
    passed_checkpoints: usize,
    checkpoints: Vec<Vec<Checkpoint>>,
}

/// Σx and Σy over the iterations with `after` < k ≤ `until`.
struct Span {
    after: usize,
    until: usize,
    x: Vectors,
    y: Vectors,
}

impl Observer for Recorder<'_> {
    fn next_look(&self, _: &Batch) -> Option<usize> {
        let [before, last] = self.block;
        (before < last).then(|| self.nodes.last().map_or(last, |&(k, _)| k))
    }

    fn look(&mut self, runs: &mut Runs) {
        let Batch { k, x, live, .. } = &runs.batch;
        if let Some((_, weight)) = self.nodes.pop_if(|(node, _)| node == k) {
            self.martingale.add_node(weight, x, live);
        }
        if *k == self.block[1] {
            self.close_block(runs);
            self.open_block(runs);
        }
    }
}

impl<'a> Recorder<'a> {
    /// Begins to watch runs that have not yet started.
    pub fn new(experiment: &'a Experiment, runs: &mut Runs) -> Self {
        let Experiment { solver, theory: Theory { plan, reference, .. }, .. } = experiment;
        let tally = solver.tally(runs, &reference.x);
        let count = runs.batch.runs();
        let horizon = plan.iterations();
        let edges = [
            [0, horizon],
            [plan.tail_start() - 1, horizon],
            [horizon / 8, horizon / 4],
            [horizon / 2, horizon],
        ];
        let span = |[after, until]: [usize; 2]| Span {
            after,
            until,
            x: tally.x_sum.clone(),
            y: tally.y_sum.clone(),
        };
        let has_windows = solver.algorithm.can_rewind && !plan.epsilons().is_empty();
        let mut recorder = Self {
            experiment,
            history: has_windows.then(|| History::new(runs, &*solver.problem, plan)),
            martingale: Martingale::new(experiment, runs.shape, count),
            block: [0, 0],
            nodes: Vec::new(),
            spans: edges.map(span),
            errors: Vectors::zeros(2, count),
            tail_cost: Vectors::zeros(1, count),
            passed_checkpoints: 0,
            checkpoints: (0..count).map(|_| Vec::new()).collect(),
        };
        runs.tally = Some(tally);
        recorder.open_block(runs);
        recorder
    }

    fn open_block(&mut self, runs: &mut Runs) {
        let Experiment { solver, theory: Theory { plan, .. }, trapezoid, .. } = self.experiment;
        let k = runs.batch.k;
        self.block = [k, k];
        if k + 1 == plan.tail_start() || k == plan.iterations() {
            let terms = [runs.cost().0.entry(Oracle::TERMS)];
            lanewise(self.tail_cost.entry_mut(0), terms, &|before, [now]| now - before);
        }
        let Some(&checkpoint) = plan.checkpoints().get(self.passed_checkpoints) else {
            for (_, weight) in trapezoid.between(k, k + 1) {
                self.martingale.add_node(weight, &runs.batch.next, &runs.batch.live);
            }
            runs.tally = None;
            return;
        };
        let panel = (k + 1 >= plan.tail_start()).then(|| self.martingale.cut(k));
        let edges = self.spans.iter().flat_map(|span| [span.after, span.until]);
        let cuts = edges.filter(|&edge| edge > k).chain(panel);
        let last = cuts.fold(checkpoint.min(k + block_length(&*solver.problem, k)), usize::min);
        self.block[1] = last;
        self.nodes.extend(trapezoid.between(k, last));
        self.nodes.reverse();
        if let Some(history) = &mut self.history {
            runs.save(&mut history.snapshots);
        }
        if let Some(tally) = &mut runs.tally {
            tally.restart(&runs.batch);
        }
    }

    fn close_block(&mut self, Runs { batch, tally, shape, .. }: &mut Runs) {
        let plan = &self.experiment.theory.plan;
        let [before, k] = self.block;
        let Some(tally) = tally else { return };
        tally.settle();
        let Tally { x_sum, y_sum, first, distances, .. } = &*tally;
        lanewise(self.errors.entry_mut(0), [distances.entry(1)], &|most, [new]| most.max(new));
        lanewise(self.errors.entry_mut(1), [distances.entry(2)], &|sum, [new]| sum + new);
        for span in self.spans.iter_mut().filter(|span| span.after < k && k <= span.until) {
            span.x.add_scaled(1.0, x_sum);
            span.y.add_scaled(1.0, y_sum);
        }
        if k >= plan.tail_start() {
            self.martingale.add_block(before, first, batch);
        }
        if let Some(history) = &mut self.history {
            history.push(k, distances, y_sum);
        }
        if k < plan.checkpoints()[self.passed_checkpoints] {
            return;
        }

        let frame = self.experiment.solver.frame();
        let since = k - plan.checkpoints()[..self.passed_checkpoints].last().unwrap_or(&0);
        for run in (0..batch.runs()).filter(|&run| batch.is_running(run)) {
            let x = batch.x.of(run);
            let [whole, tail, ..] = &self.spans;
            let checkpoint = Checkpoint {
                k,
                working_x: shape.cut(&Vector::from(&x[..])).to_vec(),
                x: frame.to_user(&x),
                g: frame.to_user(&batch.g.of(run)),
                next: frame.to_user(&batch.next.of(run)),
                y: self.mean_y(&batch.y.of(run), 1),
                alpha: batch.alpha.get(run, 0),
                tau: batch.tau.get(run, 0),
                xi: batch.xi.get(run, 0),
                error_max: self.errors.get(run, 0),
                error_mean: self.errors.get(run, 1) / since as f64,
                y_average: self.mean_y(&whole.y.of(run), k),
                y_tail: (k > tail.after).then(|| self.mean_y(&tail.y.of(run), k - tail.after)),
            };
            self.checkpoints[run].push(checkpoint);
        }
        self.errors.fill(0.0);
        self.passed_checkpoints += 1;
    }

    /// The mean of `count` multipliers, in the user's terms.
    fn mean_y(&self, sum: &[f64], count: usize) -> Vec<f64> {
        let Experiment { solver, visible_part, .. } = self.experiment;
        let mean = solver.frame().multiplier_to_user(&scaled(1.0 / count as f64, sum));
        match visible_part {
            Some(projector) => times(projector.as_ref(), &mean),
            None => mean,
        }
    }

    /// Each run's record. The runs are used up, since the windows replay them.
    pub fn finish(self, mut runs: Runs, identification: &Identification) -> Vec<Record> {
        let mut diagnostics = Diagnostics::new(self.experiment);
        let measure = |(run, &end)| self.measure(run, end, &mut diagnostics, identification);
        let mut records: Vec<Record> = runs.batch.ends.iter().enumerate().map(measure).collect();
        let Some(history) = &self.history else { return records };

        let sweep =
            |(run, record)| Sweep::new(self.searches(run, record, &runs), history, &runs, run);
        let mut sweeps: Vec<Sweep> = records.iter().enumerate().map(sweep).collect();
        runs.tally = None;
        with_isa!(self.experiment.solver.processor, |isa| {
            vectorized!(isa, window::complete(isa, &mut runs, history, &mut sweeps))
        });
        let Experiment { solver, active, theory, .. } = self.experiment;
        let epsilons = theory.plan.epsilons().len();
        let solution = theory.reference.multipliers();
        for ((record, sweep), checkpoints) in records.iter_mut().zip(&sweeps).zip(&self.checkpoints)
        {
            for (i, (searches, at)) in sweep.searches.chunks(epsilons).zip(checkpoints).enumerate()
            {
                let rows = theory
                    .active_set
                    .as_ref()
                    .map(|_| RowsAt::new(&*solver.problem, active, &at.x));
                for (windows, Search { k, first, y_sum, .. }) in
                    record.windows.iter_mut().zip(searches)
                {
                    let y = self.mean_y(y_sum, k + 1 - first);
                    let sign_errors = rows.as_ref().map_or(0.0, |rows| rows.sign_errors(&y));
                    windows[i] =
                        Window { first: *first, y_error: distance(&y, &solution), sign_errors };
                }
            }
        }
        records
    }

    /// A run's windows, by checkpoint and then by ε.
    fn searches(&self, run: usize, record: &Record, runs: &Runs) -> Vec<Search<'_>> {
        let mut searches = Vec::new();
        for (at, &error) in self.checkpoints[run].iter().zip(record.metric(Metric::XError)) {
            for &epsilon in self.experiment.theory.plan.epsilons() {
                searches.push(Search::new(at.k, &at.working_x, error, epsilon, runs.batch.y.len()));
            }
        }
        searches
    }

    /// The whole record but its windows.
    fn measure(
        &self,
        run: usize,
        end: Option<(Status, usize)>,
        diagnostics: &mut Diagnostics,
        identification: &Identification,
    ) -> Record {
        let Experiment { solver, theory, .. } = self.experiment;
        let Theory { plan, reference, active_set, .. } = theory;
        let (n, m) = (reference.x.len(), reference.y.len());
        let rows = m + reference.z.len();
        let metrics =
            Metric::ALL.len() + active_set.as_ref().map_or(0, |_| Metric::OF_ACTIVE_SET.len());
        // Another observer may have kept the run going past the horizon.
        let end = end.filter(|&(_, k)| k <= plan.iterations());
        let lost =
            |&k: &usize| Window { first: k, y_error: f64::INFINITY, sign_errors: f64::INFINITY };
        let mut record = Record {
            status: end.map_or(Status::Ok, |(status, _)| status),
            stopped_at: end.map(|(_, k)| k),
            x: vec![f64::INFINITY; n],
            x_tail: vec![f64::INFINITY; n],
            y_tail: vec![f64::INFINITY; m],
            z_tail: vec![f64::INFINITY; rows - m],
            identified_at: None,
            early: vec![f64::INFINITY; n + rows],
            late: vec![f64::INFINITY; n + rows],
            tail_cost: f64::INFINITY,
            martingale: vec![f64::INFINITY; rows],
            limit: vec![f64::INFINITY; n],
            metrics: vec![vec![f64::INFINITY; plan.checkpoints().len()]; metrics],
            original_metrics: Vec::new(),
            windows: vec![plan.checkpoints().iter().map(lost).collect(); plan.epsilons().len()],
        };

        let checkpoints = &self.checkpoints[run];
        let nodes = self.martingale.points(run).filter(|_| end.is_none());
        let points: Vec<&[f64]> = checkpoints.iter().map(|at| &at.x[..]).chain(nodes).collect();
        let losses = objectives(&*solver.problem, &points, true);
        let after: Vec<&[f64]> = checkpoints.iter().map(|at| &at.next[..]).collect();
        let losses_after = objectives(&*solver.problem, &after, false);
        for (i, checkpoint) in checkpoints.iter().enumerate() {
            diagnostics.measure(checkpoint, &losses[i], losses_after[i].value, |metric, value| {
                record.metrics[metric as usize][i] = value
            });
        }

        record.original_metrics = original_units::measure(self.experiment, checkpoints, &losses);

        if let (None, Some(last)) = (end, checkpoints.last()) {
            let [_, tail, early, late] = self.spans.each_ref().map(|span| {
                let count = span.until - span.after;
                let x = solver.frame().to_user(&scaled(1.0 / count as f64, &span.x.of(run)));
                [x, self.mean_y(&span.y.of(run), count)]
            });
            [record.x_tail, record.y_tail] = tail;
            record.early = early.concat();
            record.late = late.concat();
            record.tail_cost =
                self.tail_cost.get(run, 0) / solver.noise.cost(solver.problem.term_count());
            let (at_checkpoints, at_nodes) = losses.split_at(checkpoints.len());
            record.martingale =
                self.martingale.finish(run, [&record.x_tail, &record.y_tail], at_nodes);
            record.z_tail = record.y_tail.split_off(m);
            let mut errors = record.metric(Metric::WorkingSetErrors).iter().zip(checkpoints);
            let wrong_at = errors.rfind(|(errors, _)| **errors > 0.0).map_or(0, |(_, at)| at.k);
            record.identified_at =
                active_set.as_ref().and(identification.identified_at(run, wrong_at));
            let gradient = &at_checkpoints[checkpoints.len() - 1].gradient;
            record.limit = self.experiment.destinations.of(&last.x, gradient);
            record.x.clone_from(&last.x);
        }
        record
    }
}
