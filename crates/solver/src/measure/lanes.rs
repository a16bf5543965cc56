//! Many runs of one experiment, made in lockstep and recorded each on its own.

use super::history::Block;
use super::recorder::{Made, Recorder};
use super::{Experiment, Record, Summary, Tally, lane_windows};
use crate::method::{DIVERGED, Kernel, LaneObserver, Lockstep, Run, Snapshot};
use crate::numeric::linalg::{all_finite, norm};
use crate::numeric::simd::{Vector, Wide, vectorized, with_isa};
use crate::numeric::{Outcome, Stream};

/// The sums of a [`Tally`], for every lane.
struct LaneTally<'a, const W: usize> {
    solution: &'a [f64],
    first: Vec<Wide<W>>,
    x_sum: Vec<Wide<W>>,
    y_sum: Vec<Wide<W>>,
    /// The trapezoid rule's, and the k and weight of its nodes to come in the block, last first.
    y_true_sum: Vec<Wide<W>>,
    nodes: Vec<(usize, f64)>,
    radius_squared: Wide<W>,
    error_max: Wide<W>,
    error_sum: Wide<W>,
}

impl<'a, const W: usize> LaneTally<'a, W> {
    fn new(solution: &'a [f64], constraints: usize) -> Self {
        let zeros = Wide::splat(0.0);
        let [first, x_sum] = [(); 2].map(|()| vec![zeros; solution.len()]);
        let [y_sum, y_true_sum] = [(); 2].map(|()| vec![zeros; constraints]);
        Self {
            solution,
            first,
            x_sum,
            y_sum,
            y_true_sum,
            nodes: Vec::new(),
            radius_squared: zeros,
            error_max: zeros,
            error_sum: zeros,
        }
    }

    #[inline(always)]
    fn restart(&mut self, first: &[Wide<W>], nodes: impl Iterator<Item = (usize, f64)>) {
        self.nodes.extend(nodes);
        self.nodes.reverse();
        self.first.copy_from_slice(first);
        for sum in [&mut self.x_sum, &mut self.y_sum, &mut self.y_true_sum] {
            sum.fill(Wide::splat(0.0));
        }
        [self.radius_squared, self.error_max, self.error_sum] = [Wide::splat(0.0); 3];
    }

    /// Copies out a lane's first iterate and its three sums.
    fn read(&self, lane: usize, vectors: &mut [Vector; 4]) -> Summary {
        for (to, from) in
            vectors.iter_mut().zip([&self.first, &self.x_sum, &self.y_sum, &self.y_true_sum])
        {
            Wide::read(from, lane, to);
        }
        Summary {
            radius: self.radius_squared.0[lane].sqrt(),
            error_max: self.error_max.0[lane],
            error_sum: self.error_sum.0[lane],
        }
    }
}

impl<const W: usize> LaneObserver<W> for LaneTally<'_, W> {
    #[inline(always)]
    fn see<'a>(&mut self, x: &[Wide<W>], y: impl Iterator<Item = &'a Wide<W>>) {
        // Without the addition this compiles to masked stores, which are slow.
        let larger = |new: f64, old: f64| if new > old + 0.0 { new } else { old + 0.0 };
        let mut square = Wide::<W>::splat(0.0);
        for ((x, solution), sum) in x.iter().zip(self.solution).zip(&mut self.x_sum) {
            *sum = Wide::from_fn(|lane| sum.0[lane] + x.0[lane]);
            square = Wide::from_fn(|lane| square.0[lane] + (x.0[lane] - solution).powi(2));
        }
        let error = Wide::<W>::from_fn(|lane| square.0[lane].sqrt());
        self.error_sum = Wide::from_fn(|lane| self.error_sum.0[lane] + error.0[lane]);
        self.error_max = Wide::from_fn(|lane| larger(error.0[lane], self.error_max.0[lane]));

        square = Wide::splat(0.0);
        for (x, first) in x.iter().zip(&self.first) {
            square = Wide::from_fn(|lane| square.0[lane] + (x.0[lane] - first.0[lane]).powi(2));
        }
        self.radius_squared =
            Wide::from_fn(|lane| larger(square.0[lane], self.radius_squared.0[lane]));
        for (sum, y) in self.y_sum.iter_mut().zip(y) {
            *sum = Wide::from_fn(|lane| sum.0[lane] + y.0[lane]);
        }
    }

    #[inline(always)]
    fn next_node(&self) -> Option<usize> {
        self.nodes.last().map(|&(k, _)| k)
    }

    #[inline(always)]
    fn see_node<'a>(&mut self, y_true: impl Iterator<Item = &'a Wide<W>>) {
        let Some((_, weight)) = self.nodes.pop() else { return };
        for (sum, y) in self.y_true_sum.iter_mut().zip(y_true) {
            *sum = Wide::from_fn(|lane| sum.0[lane] + weight * y.0[lane]);
        }
    }
}

/// A run as it is outside its lane.
struct Member<'a> {
    run: Run<'a, Tally>,
    recorder: Recorder<'a>,
    /// Where it stood after its latest block.
    snapshot: Snapshot,
    outcome: Outcome,
}

/// The records of at most W runs.
pub(super) fn record<const W: usize>(
    experiment: &Experiment,
    kernel: &Kernel,
    streams: &[Stream],
) -> Vec<Record> {
    let (solver, theory) = (&experiment.solver, &experiment.theory);
    let (solution, n, m) =
        (&theory.reference.x[..], theory.reference.x.len(), theory.reference.y.len());
    let member = |stream: &Stream| {
        let run = solver.start(&theory.start, stream.clone());
        Member {
            recorder: Recorder::new(experiment, &run),
            snapshot: run.snapshot(),
            run,
            outcome: Ok(()),
        }
    };
    let mut members: Vec<Member> = streams.iter().map(member).collect();
    let mut lockstep = Lockstep::<W>::new(solver, kernel, &theory.start, streams);
    let (mut tally, mut alone) =
        (LaneTally::new(solution, m), Tally::new(&members[0].run, &solution.into()));
    let (mut vectors, mut done) = ([n, n, m, m].map(Vector::zeros), 0);
    let far = 0.5 * DIVERGED - norm(solution);

    while let Some(last) = members
        .iter()
        .find(|member| member.outcome.is_ok())
        .and_then(|member| member.recorder.next_end())
    {
        with_isa!(solver.processor, |isa| vectorized!(isa, {
            tally.restart(lockstep.begin(), experiment.trapezoid.between(done, last));
            lockstep.advance(last, &mut tally);
        }));
        done = last;
        for (lane, Member { run, recorder, snapshot, outcome }) in members.iter_mut().enumerate() {
            let Some(memory) = lockstep.memory(lane) else { continue };
            let before = std::mem::replace(snapshot, Snapshot { k: last, memory });
            let summary = tally.read(lane, &mut vectors);
            let [first, x_sum, y_sum, y_true_sum] = &vectors;
            let is_trusted = lockstep.read(lane, &mut run.now, &mut run.next);
            if is_trusted && summary.error_sum < far && all_finite(y_sum) && all_finite(&run.next) {
                let (block, memory) =
                    (Block { before, last, summary, is_of_a_lane: true }, &snapshot.memory);
                recorder.take(Made {
                    block,
                    first: first.quads(),
                    x_sum,
                    y_sum,
                    now: &run.now,
                    next: &run.next,
                    memory,
                    y_true_sum,
                });
            } else {
                run.restore(&before, first.quads());
                *outcome = recorder.make(run, &mut alone, last);
                *snapshot = run.snapshot();
                lockstep.replace(lane, outcome.is_ok().then_some((snapshot, &run.next)));
            }
        }
    }
    let measure =
        |Member { run, recorder, outcome, .. }: &mut Member| recorder.measure(run, *outcome);
    let mut records: Vec<Record> = members.iter_mut().map(measure).collect();
    let (mut runs, recorders): (Vec<_>, Vec<_>) =
        members.into_iter().map(|member| (member.run, member.recorder)).unzip();
    let mut sweeps: Vec<_> = std::iter::zip(&recorders, &records)
        .map(|(recorder, record)| recorder.sweep(record))
        .collect();
    with_isa!(solver.processor, |isa| vectorized!(
        isa,
        lane_windows::complete(isa, &mut lockstep, &mut sweeps, &mut runs)
    ));
    for ((record, recorder), sweep) in records.iter_mut().zip(&recorders).zip(&sweeps) {
        record.windows = recorder.windows(sweep);
    }
    records
}
