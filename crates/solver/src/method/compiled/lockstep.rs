//! Up to W runs that take each iteration together, one in each lane.
//!
//! No lane ever branches. One that meets anything unusual is only marked, and whoever drives the
//! runs repeats its iterations alone, and then puts it back.

use super::Kernel;
use crate::method::driver::Memory;
use crate::method::{Iterate, Snapshot, Solver, StepRule, StepSize};
use crate::numeric::Stream;
use crate::numeric::simd::Wide;
use crate::problem::Errors;

/// The errors that each run draws at a time. For 32 lanes they take half of a usual L1 cache.
const DRAWN_AHEAD: usize = 64;

/// Sees every iteration of every lane, and is compiled into the loop.
pub(crate) trait LaneObserver<const W: usize> {
    fn see<'a>(&mut self, x: &[Wide<W>], y: impl Iterator<Item = &'a Wide<W>>);

    /// The next k at which it wants y^true.
    fn next_node(&self) -> Option<usize> {
        None
    }

    fn see_node<'a>(&mut self, _y_true: impl Iterator<Item = &'a Wide<W>>) {}
}

pub(crate) struct Lockstep<'a, const W: usize> {
    kernel: &'a Kernel,
    /// The first n hold x_{k+1}.
    registers: Vec<Wide<W>>,
    /// `None` for a run that has stopped.
    lanes: Vec<Option<Lane>>,
    /// The rule that all lanes share, unless it is adaptive or they are at different k.
    prescribed: Option<StepSize>,
    drawn: Vec<Wide<W>>,
    k: usize,
    /// x_k, g_k and y_k, and α_k.
    latest: Vec<Wide<W>>,
    alpha: Wide<W>,
    /// Not zero where the kernel could not be trusted in this block.
    doubts: Wide<W>,
}

struct Lane {
    errors: Errors,
    step_size: StepSize,
    /// How far the run's own k is behind.
    lag: usize,
}

impl<'a, const W: usize> Lockstep<'a, W> {
    pub fn new(solver: &Solver, kernel: &'a Kernel, start: &[f64], streams: &[Stream]) -> Self {
        debug_assert!(streams.len() <= W);
        let (n, step_size, mut registers) =
            (start.len(), solver.step_size(), kernel.program.registers());
        // Lanes with no run hold NaN, on which arithmetic is never slow.
        registers.iter_mut().zip(start).for_each(|(x, &start)| {
            *x = Wide::from_fn(|lane| if lane < streams.len() { start } else { f64::NAN })
        });
        let lane = |stream: &Stream| {
            Some(Lane { errors: Errors::new(solver.noise, stream.clone()), step_size, lag: 0 })
        };
        let zeros = Wide::splat(0.0);
        Self {
            kernel,
            registers,
            lanes: streams.iter().map(lane).collect(),
            prescribed: (solver.settings.step_rule == StepRule::Prescribed).then_some(step_size),
            drawn: vec![zeros; n * (DRAWN_AHEAD / n).max(1)],
            k: 0,
            latest: vec![zeros; 2 * n + kernel.y.len()],
            alpha: zeros,
            doubts: zeros,
        }
    }

    /// Begins a block, and returns its first iterate.
    #[inline(always)]
    pub fn begin(&mut self) -> &[Wide<W>] {
        self.doubts = Wide::splat(0.0);
        &self.registers[..self.kernel.g.len()]
    }

    /// Iterates up to and including iteration `last`.
    #[inline(always)]
    pub fn advance(&mut self, last: usize, observer: &mut impl LaneObserver<W>) {
        let n = self.kernel.g.len();
        while self.k < last {
            let count = (last - self.k).min(self.drawn.len() / n);
            for (index, lane) in self.lanes.iter_mut().enumerate().take(W) {
                if let Some(lane) = lane {
                    lane.errors.fill(n, &mut self.drawn[..count * n], move |entry| {
                        &mut entry.0[index % W]
                    });
                }
            }
            for first in (0..count * n).step_by(n) {
                self.k += 1;
                if observer.next_node() == Some(self.k) {
                    self.registers[n..2 * n].fill(Wide::splat(0.0));
                    self.kernel.program.run(&mut self.registers, self.lanes.len());
                    observer.see_node(self.kernel.y.iter().map(|&y| &self.registers[y]));
                }
                for j in 0..n {
                    self.registers[n + j] = self.drawn[first + j];
                }
                self.iterate(self.k == last, observer);
            }
        }
    }

    #[inline(always)]
    pub fn advance_by(&mut self, count: usize, observer: &mut impl LaneObserver<W>) {
        self.advance(self.k + count, observer);
    }

    #[inline(always)]
    fn iterate(&mut self, is_last: bool, observer: &mut impl LaneObserver<W>) {
        let Self { kernel, registers, doubts, .. } = self;
        let n = kernel.g.len();
        kernel.program.run(registers, self.lanes.len());
        for &margin in &kernel.margins {
            let margin = &registers[margin].0;
            *doubts =
                Wide::from_fn(|lane| doubts.0[lane] + if margin[lane] > 0.0 { 0.0 } else { 1.0 });
        }
        match &self.prescribed {
            Some(rule) => self.alpha = Wide::splat(rule.prescribed(self.k)),
            None => {
                for (index, lane) in self.lanes.iter_mut().enumerate() {
                    let Some(Lane { step_size, lag, .. }) = lane else { continue };
                    self.alpha.0[index] =
                        step_size.next(self.k - *lag, || kernel.terms(registers, index));
                }
            }
        }
        observer.see(&registers[..n], kernel.y.iter().map(|&y| &registers[y]));
        if is_last {
            let sources = (0..n).chain(kernel.g.iter().chain(&kernel.y).copied());
            self.latest
                .iter_mut()
                .zip(sources)
                .for_each(|(kept, source)| *kept = registers[source]);
        }
        let length = Wide::<W>::from_fn(|lane| self.alpha.0[lane] * kernel.inverse_scale);
        for (j, &p) in kernel.p.iter().enumerate() {
            let (x, p) = (&registers[j].0, &registers[p].0);
            registers[j] = Wide::from_fn(|lane| x[lane] - length.0[lane] * p[lane]);
        }
    }

    /// Copies out a lane's latest iteration and x_{k+1}. Returns whether the kernel was trusted.
    pub fn read(&self, lane: usize, now: &mut Iterate, next: &mut [f64]) -> bool {
        let n = next.len();
        Wide::read(&self.latest, lane, &mut now.x);
        Wide::read(&self.latest[n..], lane, &mut now.g);
        Wide::read(&self.latest[2 * n..], lane, &mut now.y);
        Wide::read(&self.registers, lane, next);
        (now.k, now.alpha) = (self.k, self.alpha.0[lane]);
        self.doubts.0[lane] == 0.0
    }

    /// `None` once the lane's run has stopped.
    pub fn memory(&self, lane: usize) -> Option<Memory> {
        let Lane { errors, step_size, .. } = self.lanes[lane].as_ref()?;
        Some(Memory {
            bookmark: errors.normals.bookmark(),
            tau: step_size.tau,
            xi: step_size.xi,
            state: None,
        })
    }

    /// Puts a run back into its lane, at any k that has been reached and with its x_{k+1}, or with
    /// `None` takes it out for good. Returns whether it is in.
    pub fn replace(&mut self, index: usize, run: Option<(&Snapshot, &[f64])>) -> bool {
        let run = run.filter(|_| self.lanes[index].is_some());
        for (j, x) in self.registers[..self.kernel.g.len()].iter_mut().enumerate() {
            x.0[index] = run.map_or(f64::NAN, |(_, next)| next[j]);
        }
        match (run, &mut self.lanes[index]) {
            (Some((Snapshot { k, memory }, _)), Some(lane)) => {
                lane.errors.normals.seek(memory.bookmark);
                (lane.step_size.tau, lane.step_size.xi, lane.lag) =
                    (memory.tau, memory.xi, self.k - k);
                self.prescribed = self.prescribed.filter(|_| lane.lag == 0);
            }
            (_, lane) => *lane = None,
        }
        run.is_some()
    }
}
