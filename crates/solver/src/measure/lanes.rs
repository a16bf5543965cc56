//! Many runs of one experiment, made in lockstep and recorded each on its own.

use super::history::Block;
use super::recorder::{Made, Recorder};
use super::{Experiment, Record, Summary, Tally};
use crate::method::{DIVERGED, Kernel, LaneObserver, Lockstep, Run, Snapshot};
use crate::numeric::linalg::{all_finite, norm};
use crate::numeric::simd::{Vector, Wide, vectorized, with_isa};
use crate::numeric::{Outcome, Stream};

/// The sums of a [`Tally`], for every lane.
struct LaneTally<'a, const W: usize> {
    solution: &'a [f64],
    first: Vec<Wide<W>>,
    y_sum: Vec<Wide<W>>,
    radius_squared: Wide<W>,
    error_max: Wide<W>,
    error_sum: Wide<W>,
}

impl<const W: usize> LaneTally<'_, W> {
    #[inline(always)]
    fn restart(&mut self, first: &[Wide<W>]) {
        self.first.copy_from_slice(first);
        self.y_sum.fill(Wide::splat(0.0));
        [self.radius_squared, self.error_max, self.error_sum] = [Wide::splat(0.0); 3];
    }

    /// Copies out a lane's first iterate and its Σy.
    fn read(&self, lane: usize, first: &mut [f64], y_sum: &mut [f64]) -> Summary {
        for (to, from) in [(first, &self.first), (y_sum, &self.y_sum)] {
            to.iter_mut().zip(from).for_each(|(to, from)| *to = from.0[lane]);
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
        let larger = |a: f64, b: f64| if a > b { a } else { b };
        let mut square = Wide::<W>::splat(0.0);
        for (x, solution) in x.iter().zip(self.solution) {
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
    let (solution, m, zeros) =
        (&theory.reference.x[..], theory.reference.y.len(), Wide::splat(0.0));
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
    let (first, y_sum) = (vec![zeros; solution.len()], vec![zeros; m]);
    let mut tally = LaneTally {
        solution,
        first,
        y_sum,
        radius_squared: zeros,
        error_max: zeros,
        error_sum: zeros,
    };
    let mut alone = Tally::new(members[0].run.shape, &solution.into());
    let (mut first, mut y_sum, mut y_true) =
        (Vector::zeros(solution.len()), Vector::zeros(m), vec![0.0; m]);
    let far = 0.5 * DIVERGED - norm(solution);

    while let Some(last) = members
        .iter()
        .find(|member| member.outcome.is_ok())
        .and_then(|member| member.recorder.next_end())
    {
        with_isa!(solver.processor, |isa| vectorized!(isa, {
            tally.restart(lockstep.next());
            lockstep.advance(last, &mut tally);
            lockstep.solve_exactly();
        }));
        for (lane, Member { run, recorder, snapshot, outcome }) in members.iter_mut().enumerate() {
            let Some(memory) = lockstep.memory(lane) else { continue };
            let before = std::mem::replace(snapshot, Snapshot { k: last, memory });
            let summary = tally.read(lane, &mut first, &mut y_sum);
            let is_trusted = lockstep.read(lane, &mut run.now, &mut run.next);
            if is_trusted && summary.error_sum < far && all_finite(&y_sum) && all_finite(&run.next)
            {
                lockstep.true_multiplier(lane, &mut y_true);
                let (block, memory) = (Block { before, last, summary }, &snapshot.memory);
                recorder.take(Made {
                    block,
                    first: first.quads(),
                    y_sum: &y_sum,
                    now: &run.now,
                    next: &run.next,
                    memory,
                    y_true: Some(&y_true),
                });
            } else {
                run.restore(&before, first.quads());
                *outcome = recorder.make(run, &mut alone, last);
                *snapshot = run.snapshot();
                lockstep.replace(lane, outcome.is_ok().then_some((&snapshot.memory, &run.next)));
            }
        }
    }
    members
        .into_iter()
        .map(|Member { mut run, recorder, outcome, .. }| recorder.finish(&mut run, outcome))
        .collect()
}
