//! The oracle's gradients, values and Hessians of f.

use super::{Oracle, Roll};
use crate::method::Solver;
use crate::numeric::linalg::dot;
use crate::numeric::simd::{Processor, Vector, vectorized, widest, with_isa};
use crate::numeric::vectors::lanewise;
use crate::numeric::{Place, Stream, Vectors};
use crate::problem::{Batched, Errors, Minibatches, NoiseKind, differentiate};

/// What a gradient, a value or a Hessian is taken on.
///
/// On data a sample is rows, drawn with replacement. Otherwise it is an error e, which stands for
/// F(x) = f(x) + eᵀx.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Sample {
    /// A new plain draw.
    Fresh,
    /// A new sample of this many rows, or the mean of this many errors.
    OfSize(usize),
    /// The latest sample, which must be of this iteration.
    Last,
    /// No sample, but f itself. It costs a pass over the data, or one plain draw where there is
    /// none, and a comparison says that the method used it.
    Exact,
}

/// The errors that each run draws at a time. For 32 runs they take a third of a usual L1 cache.
const DRAWN_AHEAD: usize = 64;

pub(super) struct Samples<'a> {
    pub draw_cost: f64,
    /// One for each run, if the noise is a minibatch's.
    minibatches: Vec<Minibatches<'a>>,
    additive: Additive,
    /// That of the latest sample, or 0 if there is none.
    size: usize,
    /// Those of the compiled gradient.
    registers: Option<Vectors>,
    x: Vector,
    g: Vector,
}

/// Errors that are added to ∇f, drawn ahead for all the runs.
struct Additive {
    errors: Vec<Errors>,
    /// Those of successive gradients, end to end.
    drawn: Vectors,
    depth: usize,
    /// How many of those gradients are used.
    used: usize,
    /// For each run, the place of one of them, and which that is.
    origins: Vec<(Place, usize)>,
    /// The error of a sample that is not a plain draw.
    mean: Vectors,
    bias: Vec<f64>,
    scratch: Vec<f64>,
}

impl<'a> Samples<'a> {
    pub fn new(solver: &'a Solver, runs: usize, streams: &[Stream]) -> Self {
        let Solver { problem, noise, .. } = solver;
        let n = problem.variable_count();
        let (mut minibatches, mut errors) = (Vec::new(), Vec::new());
        for stream in streams.iter().cloned() {
            match noise.kind {
                NoiseKind::Minibatch { batch } => {
                    let processor = solver.tuned.then_some(solver.processor);
                    minibatches.push(Minibatches::new(&**problem, batch, processor, stream));
                }
                _ => errors.push(Errors::new(&**problem, *noise, stream)),
            }
        }
        let depth = if errors.is_empty() { 0 } else { (DRAWN_AHEAD / n).max(1) };
        let additive = Additive {
            origins: errors.iter().map(|errors| (errors.place(), depth)).collect(),
            errors,
            drawn: Vectors::zeros(n * depth, runs),
            depth,
            used: depth,
            mean: Vectors::zeros(n, runs),
            bias: Errors::bias(&**problem, *noise),
            scratch: vec![0.0; n * depth],
        };
        Self {
            draw_cost: noise.cost(problem.term_count()),
            minibatches,
            additive,
            size: 0,
            registers: solver.kernel().map(|kernel| kernel.gradient.file(runs)),
            x: Vector::zeros(n),
            g: Vector::zeros(n),
        }
    }
}

impl Additive {
    /// Moves on to the next plain draw.
    #[inline(always)]
    fn advance(&mut self, live: &Vectors) {
        if self.used == self.depth {
            self.used = 0;
            for run in (0..self.errors.len()).filter(|&run| live.get(run, 0) != 0.0) {
                self.refill(run);
            }
        }
        self.used += 1;
    }

    /// Draws a run's errors that are not yet used.
    #[inline(never)]
    fn refill(&mut self, run: usize) {
        let (n, width) = (self.mean.len(), self.mean.width());
        self.origins[run] = (self.errors[run].place(), self.used);
        let scratch = &mut self.scratch[self.used * n..];
        let errors = &mut self.errors[run];
        with_isa!(Processor::detect(), |isa| vectorized!(isa, errors.fill(n, scratch)));
        let entries = self.drawn.flat_mut()[self.used * n * width..].chunks_exact_mut(width);
        entries.zip(scratch).for_each(|(entry, error)| entry[run] = *error);
    }

    /// Sets `mean` to that of `size` new errors. A normal mean needs only one draw.
    #[inline(never)]
    fn draw_mean(&mut self, solver: &Solver, size: usize, live: &Vectors) {
        let draws = if matches!(solver.noise.kind, NoiseKind::Student { .. }) { size } else { 1 };
        let weight = ((draws * size) as f64).sqrt().recip();
        self.bias.iter().enumerate().for_each(|(j, &bias)| self.mean.entry_mut(j).fill(bias));
        for _ in 0..draws {
            self.advance(live);
            for (j, bias) in self.bias.iter().enumerate() {
                let error = self.drawn.entry((self.used - 1) * self.mean.len() + j);
                lanewise(self.mean.entry_mut(j), [error], &|mean, [e]| mean + weight * (e - bias));
            }
        }
    }

    /// The error of the latest sample, entry by entry.
    #[inline(always)]
    fn latest(&self, size: usize) -> &[f64] {
        let mean = self.mean.flat();
        if size == 1 {
            &self.drawn.flat()[(self.used - 1) * mean.len()..][..mean.len()]
        } else {
            mean
        }
    }
}

impl Oracle<'_> {
    /// Sets `g` to the gradient at `x`.
    #[inline(never)]
    pub fn gradient(&mut self, x: &Vectors, sample: Sample, g: &mut Vectors) {
        let n = self.samples.x.len();
        assert!(x.len() == n && g.len() == n, "x and g need an entry for each variable");
        let x = &*self.within_bounds(x);
        widest!(self.solver.processor, {
            let size = self.select(sample, 1);
            let Self { solver, samples, roll, .. } = self;
            match size {
                Some(size) if !samples.minibatches.is_empty() => {
                    samples.on_rows(solver, roll, x, size, g);
                }
                _ => {
                    samples.exactly(solver, roll, x, g);
                    if let Some(size) = size {
                        let error = samples.additive.latest(size);
                        for (g, error) in g.flat_mut().iter_mut().zip(error) {
                            *g += error;
                        }
                    }
                }
            }
            roll.require_finite(g);
        });
    }

    /// Sets the one entry of `value` to f at `x`.
    ///
    /// # Panics
    ///
    /// On a minibatch, if the problem has no [`term_objective`](crate::Problem::term_objective).
    pub fn value(&mut self, x: &Vectors, sample: Sample, value: &mut Vectors) {
        let size = self.select(sample, 1);
        let problem = &self.solver.problem;
        self.each_run(x, value, |samples, run, x, value| {
            value[0] = match (size, samples.minibatches.get_mut(run)) {
                (None, _) => problem.objective(x),
                (Some(size), None) => {
                    let errors = samples.additive.latest(size).iter().skip(run);
                    let error: Vec<f64> =
                        errors.step_by(samples.additive.mean.width()).copied().collect();
                    problem.objective(x) + dot(&error, x)
                }
                (Some(size), Some(rows)) => rows.value(x, size) + dot(&samples.additive.bias, x),
            }
        });
    }

    /// Sets `hessian` to ∇²f at `x`, by rows. On a minibatch it is from differences of the gradient.
    pub fn hessian(&mut self, x: &Vectors, sample: Sample, hessian: &mut Vectors) {
        assert_eq!(hessian.len(), x.len() * x.len(), "a Hessian needs n × n entries");
        let size = self.select(sample, x.len());
        let solver = self.solver;
        self.each_run(x, hessian, |Samples { minibatches, g, .. }, run, x, hessian| {
            match size.zip(minibatches.get_mut(run)) {
                None => solver.problem.objective_hessian(x, hessian),
                Some((size, rows)) => differentiate(x, &solver.limits, hessian, |x, gradient| {
                    rows.gradient(&x.into(), size, g);
                    gradient.copy_from_slice(g);
                }),
            }
        });
    }

    /// Draws the sample if it is new, charges for `gradients` on it, and returns its size.
    #[inline(always)]
    fn select(&mut self, sample: Sample, gradients: usize) -> Option<usize> {
        let plain = self.plain_size();
        let Self { solver, samples, roll, .. } = self;
        let fresh = match sample {
            Sample::Fresh => Some(plain),
            Sample::OfSize(size) => Some(size),
            Sample::Last => None,
            Sample::Exact => {
                let terms = solver.problem.term_count() * gradients;
                self.add(Self::TERMS, terms as f64);
                self.add(Self::EXACT, 1.0);
                return None;
            }
        };
        samples.size = fresh.unwrap_or(samples.size);
        assert!(samples.size > 0, "a sample cannot be empty, or the last before there is one");
        match fresh {
            None => {}
            Some(size) if !samples.minibatches.is_empty() => {
                samples.minibatches.iter_mut().for_each(|rows| rows.renew(size));
            }
            Some(1) => samples.additive.advance(&roll.live),
            Some(size) => samples.additive.draw_mean(solver, size, &roll.live),
        }
        let size = samples.size;
        let each = if samples.minibatches.is_empty() { samples.draw_cost } else { 1.0 };
        self.add(Self::TERMS, (size * gradients) as f64 * each);
        Some(size)
    }

    fn each_run(
        &mut self,
        x: &Vectors,
        answers: &mut Vectors,
        evaluate: impl Fn(&mut Samples, usize, &[f64], &mut [f64]),
    ) {
        let x = self.within_bounds(x);
        let mut answer = vec![0.0; answers.len()];
        for run in (0..x.runs()).filter(|&run| self.roll.wants(run)) {
            evaluate(&mut self.samples, run, &x.of(run), &mut answer);
            answers.write(run, &answer);
        }
        self.roll.require_finite(answers);
    }

    /// The place of a run's next draw.
    pub(in crate::method) fn place(&self, run: usize) -> Place {
        let Samples { minibatches, additive, .. } = &self.samples;
        minibatches.get(run).map_or_else(
            || {
                let (origin, first) = additive.origins[run];
                Place { skipped: additive.used.saturating_sub(first), ..origin }
            },
            Minibatches::place,
        )
    }

    pub(in crate::method) fn seek(&mut self, run: usize, place: Place) {
        let Samples { minibatches, additive, size, .. } = &mut self.samples;
        *size = 0;
        if let Some(rows) = minibatches.get_mut(run) {
            return rows.seek(place);
        }
        let n = additive.mean.len();
        additive.errors[run].seek(place);
        additive.errors[run].fill(n, &mut additive.scratch[..place.skipped * n]);
        additive.refill(run);
    }
}

impl Samples<'_> {
    #[inline(always)]
    fn exactly(&mut self, solver: &Solver, roll: &Roll, x: &Vectors, g: &mut Vectors) {
        if let Some((kernel, registers)) = solver.kernel().zip(self.registers.as_mut()) {
            return kernel.gradient(registers, x, g);
        }
        if let Some(batched) = solver.problem.batched() {
            return together(batched, roll, x, None, g);
        }
        for run in (0..x.runs()).filter(|&run| roll.wants(run)) {
            x.read(run, &mut self.x);
            solver.problem.gradient(&self.x, &mut self.g);
            g.write(run, &self.g);
        }
    }

    #[inline(never)]
    fn on_rows(&mut self, solver: &Solver, roll: &Roll, x: &Vectors, size: usize, g: &mut Vectors) {
        if let Some(batched) = solver.problem.batched() {
            let mut terms = Vec::new();
            for run in (0..x.runs()).filter(|&run| roll.wants(run)) {
                self.minibatches[run].list_rows(size, &mut terms);
            }
            together(batched, roll, x, Some(&terms), g);
        } else if let [rows] = &mut self.minibatches[..] {
            rows.gradient(x.only(), size, g.only_mut());
        } else {
            for run in (0..x.runs()).filter(|&run| roll.wants(run)) {
                x.read(run, &mut self.x);
                self.minibatches[run].gradient(&self.x, size, &mut self.g);
                g.write(run, &self.g);
            }
        }
        if solver.noise.bias != 0.0 {
            for (j, bias) in self.additive.bias.iter().enumerate() {
                g.entry_mut(j).iter_mut().for_each(|g| *g += bias);
            }
        }
    }
}

/// Has the problem take the gradients of all the runs in one call.
#[inline(never)]
fn together(
    problem: &dyn Batched,
    roll: &Roll,
    x: &Vectors,
    terms: Option<&[usize]>,
    g: &mut Vectors,
) {
    let points = roll.points(x);
    let mut gradients = vec![0.0; points.len()];
    if !points.is_empty() {
        problem.gradients(&points, terms, &mut gradients);
    }
    let runs = (0..x.runs()).filter(|&run| roll.wants(run));
    runs.zip(gradients.chunks(x.len())).for_each(|(run, gradient)| g.write(run, gradient));
}
