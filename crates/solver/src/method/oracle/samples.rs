//! The oracle's gradients, values and Hessians of f.

use super::additive::Additive;
use super::kernel::copy_out;
use super::{Oracle, Roll};
use crate::method::Solver;
use crate::numeric::linalg::dot;
use crate::numeric::simd::{Vector, widest};
use crate::numeric::vectors::lanewise;
use crate::numeric::{Place, Stream, Vectors};
use crate::problem::{AdditiveNoise, Batched, Minibatches, NoiseKind, differentiate};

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
                _ => errors.push(AdditiveNoise::new(&**problem, *noise, stream)),
            }
        }
        Self {
            draw_cost: noise.cost(problem.term_count()),
            minibatches,
            additive: Additive::new(errors, AdditiveNoise::bias(&**problem, *noise), runs),
            size: 0,
            registers: solver.kernel().map(|kernel| kernel.gradient.file(runs)),
            x: Vector::zeros(n),
            g: Vector::zeros(n),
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
        widest!(self.processor, {
            let size = self.select(sample, 1);
            let Self { solver, samples, roll, .. } = self;
            match size {
                Some(size) if !samples.minibatches.is_empty() => {
                    samples.on_rows(solver, roll, x, size, g);
                }
                _ => samples.with_error(solver, roll, x, size, g),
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
        let width = x.width();
        self.each_run(x, value, |samples, run, x, value| {
            value[0] = match (size, samples.minibatches.get_mut(run)) {
                (None, _) => problem.objective(x),
                (Some(size), None) => {
                    let errors = samples.additive.latest(size).iter().skip(run);
                    let error: Vec<f64> = errors.step_by(width).copied().collect();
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
            Some(size) => samples.additive.draw_mean(solver.noise.kind, size, &roll.live),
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
        minibatches.get(run).map_or_else(|| additive.place(run), Minibatches::place)
    }

    pub(in crate::method) fn seek(&mut self, run: usize, place: Place) {
        let Samples { minibatches, additive, size, .. } = &mut self.samples;
        *size = 0;
        match minibatches.get_mut(run) {
            Some(rows) => rows.seek(place),
            None => additive.seek(run, place),
        }
    }
}

impl Samples<'_> {
    /// ∇f, plus the error of the latest sample if that has a `size`.
    #[inline(always)]
    fn with_error(
        &mut self,
        solver: &Solver,
        roll: &Roll,
        x: &Vectors,
        size: Option<usize>,
        g: &mut Vectors,
    ) {
        let errors = size.map(|size| self.additive.latest(size));
        if let Some((kernel, registers)) = solver.kernel().zip(self.registers.as_mut()) {
            registers.place(0, x);
            let partials = kernel.gradient.run_section(0, registers);
            let Some(errors) = errors else { return copy_out(registers, partials, g) };
            for (j, &partial) in partials.iter().enumerate() {
                let terms = [registers.entry(partial), &errors[j * x.width()..]];
                lanewise(g.entry_mut(j), terms, &|_, [partial, error]| partial + error);
            }
            return;
        }
        if let Some(batched) = solver.problem.batched() {
            together(batched, roll, x, None, g);
        } else {
            for run in (0..x.runs()).filter(|&run| roll.wants(run)) {
                x.read(run, &mut self.x);
                solver.problem.gradient(&self.x, &mut self.g);
                g.write(run, &self.g);
            }
        }
        for (g, error) in g.flat_mut().iter_mut().zip(errors.unwrap_or_default()) {
            *g += error;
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
