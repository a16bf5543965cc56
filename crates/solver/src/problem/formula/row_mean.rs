//! The mean over a table's rows of a formula F(x, ξ), worked out on sixteen rows at a time.
//!
//! A long sum that is linear in x, such as a regression's score, is not left to the program. Its
//! coefficients are stored for every row, and it goes through the dense kernels of the built-in
//! losses.

use std::collections::{HashMap, HashSet};
use std::ops::Range;
use std::sync::Arc;

use super::graph::{Graph, Id, Node};
use super::program::Program;
use super::quadrics::Paraboloid;
use super::scope::FIRST_COLUMN;
use super::tape::needed;
use crate::numeric::simd::{Isa, Processor, Vector, Wide, vectorized, with_isa};
use crate::numeric::{Bookmark, Stream};
use crate::problem::regression::DenseRows;
use crate::problem::{GROUP, Gradient, Loss, Picks, Sampler};

/// A shorter sum is as quick in the program.
const SHORTEST_FORM: usize = 4;

/// The most coefficients that one mean stores, which is 800 MB.
const MOST_COEFFICIENTS: usize = 100_000_000;

/// How an expression depends on x and on the row.
#[derive(Clone, Copy, Default)]
pub(super) struct Dependence {
    /// 0 if it is free of x, 1 if it is affine, 2 if it is quadratic, and otherwise 3.
    degree: u8,
    pub has_row: bool,
}

impl Dependence {
    /// That of `root` and of everything in it, where x has `n` entries.
    pub fn of(graph: &Graph, root: Id, n: usize) -> HashMap<Id, Self> {
        let mut all = HashMap::<Id, Self>::new();
        for id in needed(graph, [root].into_iter()) {
            let node = graph.node(id);
            let of = |operand: Id| all[&operand].degree;
            let highest = node.operands().map(of).max().unwrap_or(0);
            let degree = match node {
                Node::Constant(_) | Node::Variable(FIRST_COLUMN..) => 0,
                Node::Variable(index) => 1 + 2 * u8::from(index >= n),
                Node::Neg(_) | Node::Add(..) | Node::Sub(..) => highest,
                Node::Mul(u, v) => of(u) + of(v),
                Node::Div(u, v) => of(u) + 3 * of(v),
                Node::Pow(u, v) if graph.value(v) == Some(2.0) => 2 * of(u),
                Node::Call(..) | Node::Pow(..) => 3 * highest,
            };
            let has_row = matches!(node, Node::Variable(FIRST_COLUMN..))
                || node.operands().any(|operand| all[&operand].has_row);
            all.insert(id, Self { degree: degree.min(3), has_row });
        }
        all
    }

    pub fn is_affine(self) -> bool {
        self.degree <= 1
    }
}

/// An input of the programs.
#[derive(Clone, Debug)]
enum Argument {
    Variable(usize),
    /// The product of x with the row's coefficients.
    Form(Arc<DenseRows>),
    Column(Arc<[f64]>),
}

/// A program, and the registers of its outputs.
#[derive(Clone, Debug)]
struct Pass {
    program: Program,
    value: Option<usize>,
    /// Each with the argument that it is the derivative by.
    derivatives: Vec<(usize, usize)>,
}

impl Pass {
    fn new(graph: &Graph, inputs: usize, value: Option<Id>, derivatives: &[(usize, Id)]) -> Self {
        let outputs: Vec<Id> = derivatives.iter().map(|&(_, id)| id).chain(value).collect();
        let (program, registers) = Program::new(graph, inputs, &outputs);
        let value = registers.get(derivatives.len()).copied();
        let derivatives =
            derivatives.iter().map(|&(argument, _)| argument).zip(registers).collect();
        Self { program, value, derivatives }
    }
}

#[derive(Clone, Debug)]
pub(super) struct RowMean {
    pub rows: usize,
    arguments: Vec<Argument>,
    value: Pass,
    gradient: Pass,
    value_and_gradient: Pass,
    /// The Hessian's product with a direction, whose arguments follow those of x.
    curvature: Pass,
    /// The mean over all the rows, if it has this form.
    paraboloid: Option<Paraboloid>,
}

/// Rewrites a term of the model's graph in its arguments.
struct Lifter<'a> {
    graph: &'a Graph,
    n: usize,
    rows: usize,
    columns: &'a [Arc<[f64]>],
    arguments: Vec<Argument>,
    /// The argument that each input of the model's graph has become.
    places: HashMap<usize, usize>,
    /// How many more coefficients may be stored.
    room: usize,
}

impl<'a> Lifter<'a> {
    fn new(graph: &'a Graph, n: usize, rows: usize, columns: &'a [Arc<[f64]>]) -> Self {
        Self { graph, n, rows, columns, arguments: Vec::new(), places: HashMap::new(), room: 0 }
    }

    fn input(&mut self, input: usize, into: &mut Graph) -> Id {
        let place = *self.places.entry(input).or_insert_with(|| {
            self.arguments.push(match input.checked_sub(FIRST_COLUMN) {
                Some(column) => Argument::Column(self.columns[column].clone()),
                None => Argument::Variable(input),
            });
            self.arguments.len() - 1
        });
        into.variable(place)
    }

    /// An affine `sum` as a form plus its value at x = 0, if it has enough of the variables.
    fn form(&mut self, sum: Id, into: &mut Graph) -> Option<Id> {
        let graph = self.graph;
        let room = self.room.checked_sub(self.rows * self.n)?;
        let inputs = needed(graph, [sum].into_iter()).into_iter().filter_map(|id| graph.input(id));
        if inputs.filter(|&input| input < self.n).count() < SHORTEST_FORM.max(self.n / 8) {
            return None;
        }
        self.room = room;
        let plain = Self::new(graph, self.n, self.rows, self.columns).lift(sum);
        self.arguments.push(Argument::Form(Arc::new(plain.slopes(self.n))));
        let product = into.variable(self.arguments.len() - 1);
        // The coefficients' columns fold away here, and so do not become arguments.
        let mut at_zero = Graph::default();
        let offset = graph.copy(&[sum], &mut at_zero, |id, at_zero| {
            (graph.input(id)? < self.n).then(|| at_zero.constant(0.0))
        });
        let offset =
            at_zero.copy(&offset, into, |id, into| Some(self.input(at_zero.input(id)?, into)));
        Some(into.add(product, offset[0]))
    }

    fn lift(mut self, term: Id) -> RowMean {
        let graph = self.graph;
        let dependence = Dependence::of(graph, term, self.n);
        let mut own = Graph::default();
        // The partial sums of one that is too short are shorter still.
        let mut passed_over = HashSet::new();
        let value = graph.copy(&[term], &mut own, |id, into| match graph.node(id) {
            Node::Variable(input) => Some(self.input(input, into)),
            Node::Add(u, v) | Node::Sub(u, v)
                if dependence[&id].degree == 1 && dependence[&id].has_row =>
            {
                let form = if passed_over.contains(&id) { None } else { self.form(id, into) };
                if form.is_none() {
                    passed_over.extend([u, v]);
                }
                form
            }
            _ => None,
        })[0];

        let count = self.arguments.len();
        let is_unknown = |&(place, _): &(usize, Id)| {
            matches!(self.arguments.get(place), Some(Argument::Variable(_) | Argument::Form(_)))
        };
        let partials: Vec<_> =
            own.gradient(value).partials.into_iter().filter(is_unknown).collect();
        let slope = own.directional(&partials, count);
        let products: Vec<_> =
            own.gradient(slope).partials.into_iter().filter(is_unknown).collect();
        RowMean {
            rows: self.rows,
            value: Pass::new(&own, count, Some(value), &[]),
            gradient: Pass::new(&own, count, None, &partials),
            value_and_gradient: Pass::new(&own, count, Some(value), &partials),
            curvature: Pass::new(&own, 2 * count, None, &products),
            arguments: self.arguments,
            paraboloid: None,
        }
    }
}

/// Up to a group of rows, each of which counts with this weight. Valid picks pad the group.
#[derive(Clone, Copy)]
struct Batch {
    picks: Picks,
    count: usize,
    weight: f64,
}

impl Batch {
    /// The rows from `first` on that come before `end`.
    #[inline(always)]
    fn following(first: usize, end: usize) -> Self {
        let picks = std::array::from_fn(|lane| (first + lane).min(end - 1) as u32);
        Self { picks, count: GROUP.min(end - first), weight: 1.0 }
    }

    /// The padding becomes 0, even where it is NaN.
    #[inline(always)]
    fn weigh(&self, lanes: &Wide<GROUP>) -> Wide<GROUP> {
        let mut weighted = Wide::from_fn(|lane| self.weight * lanes.0[lane]);
        if self.count < GROUP {
            weighted.0[self.count..].fill(0.0);
        }
        weighted
    }
}

impl RowMean {
    /// The mean of `term`, whose inputs are `n` variables and the `columns`.
    pub fn new(graph: &Graph, term: Id, n: usize, rows: usize, columns: &[Arc<[f64]>]) -> Self {
        let lifter = Lifter { room: MOST_COEFFICIENTS, ..Lifter::new(graph, n, rows, columns) };
        let mut mean = lifter.lift(term);
        if n < rows && Dependence::of(graph, term, n)[&term].degree == 2 {
            let mut hessian = vec![0.0; n * n];
            mean.hessian(&vec![0.0; n], &mut hessian);
            let loss = |x: &[f64]| mean.losses(0..rows, &[x], true).swap_remove(0);
            mean.paraboloid = Paraboloid::new(hessian, n, loss);
        }
        mean
    }

    /// Whether evaluating it is a pass over the rows.
    pub fn needs_rows(&self) -> bool {
        self.paraboloid.is_none()
    }

    /// The mean of an affine `term` at x = 0, and its gradient.
    pub fn affine(graph: &Graph, term: Id, n: usize, rows: usize, columns: &[Arc<[f64]>]) -> Loss {
        let mean = Lifter::new(graph, n, rows, columns).lift(term);
        mean.losses(0..rows, &[&vec![0.0; n]], true).swap_remove(0)
    }

    /// The gradient of each row's term at x = 0. There must be no forms.
    fn slopes(&self, n: usize) -> DenseRows {
        let origin = [Vector::zeros(n)];
        let mut sum = Vector::zeros(n);
        let mut worker = Worker::new(self, &self.gradient, Processor::detect());
        DenseRows::from_fn(self.rows, n, |row, slopes| {
            if row % GROUP == 0 {
                worker.add(&Batch::following(row, self.rows), &origin, &mut sum);
            }
            for &(argument, register) in &self.gradient.derivatives {
                if let Argument::Variable(index) = self.arguments[argument] {
                    slopes[index] = worker.registers[register].0[row % GROUP];
                }
            }
        })
    }

    /// The mean of the terms of some rows.
    pub fn value(&self, rows: Range<usize>, x: &[f64]) -> f64 {
        self.losses(rows, &[x], false)[0].value
    }

    /// The gradient of that mean.
    pub fn gradient(&self, rows: Range<usize>, x: &[f64], gradient: &mut [f64]) {
        gradient.copy_from_slice(&self.average(&self.gradient, rows, &[[x.into()]])[0].gradient);
    }

    /// That mean at several points, with its gradient if `gradients`.
    pub fn losses(&self, rows: Range<usize>, points: &[&[f64]], gradients: bool) -> Vec<Loss> {
        let points: Vec<_> = points.iter().map(|&x| [x.into()]).collect();
        self.average(if gradients { &self.value_and_gradient } else { &self.value }, rows, &points)
    }

    /// The Hessian of the mean over all the rows, from its product with each unit vector.
    pub fn hessian(&self, x: &[f64], hessian: &mut [f64]) {
        if let Some(paraboloid) = &self.paraboloid {
            return hessian.copy_from_slice(&paraboloid.hessian);
        }
        let n = x.len();
        let mut points = vec![[x.into(), Vector::zeros(n)]; n];
        points.iter_mut().enumerate().for_each(|(index, [_, unit])| unit[index] = 1.0);
        let products = self.average(&self.curvature, 0..self.rows, &points);
        for (place, entry) in hessian.iter_mut().enumerate() {
            // Rounding would leave the products themselves slightly unsymmetric.
            let row = place / n;
            let column = place % n;
            *entry = products[row.max(column)].gradient[row.min(column)];
        }
    }

    pub fn minibatch(
        &self,
        processor: Processor,
        batch: usize,
        stream: Stream,
    ) -> Box<dyn Gradient + '_> {
        let worker = Worker::new(self, &self.gradient, processor);
        Box::new(Minibatch { worker, sampler: Sampler::new(self.rows, batch, stream) })
    }

    /// Each point is x, and for the curvature a direction. All use a group while it is in the cache.
    fn average<const N: usize>(
        &self,
        pass: &Pass,
        rows: Range<usize>,
        points: &[[Vector; N]],
    ) -> Vec<Loss> {
        if let Some(paraboloid) = self.paraboloid.as_ref().filter(|_| rows.len() == self.rows) {
            return points.iter().map(|at| paraboloid.loss(&at[0])).collect();
        }
        let mut worker = Worker::new(self, pass, Processor::detect());
        let mut sums: Vec<_> = points.iter().map(|at| (0.0, Vector::zeros(at[0].len()))).collect();
        for first in rows.clone().step_by(GROUP) {
            let batch = Batch::following(first, rows.end);
            for (at, (value, gradient)) in points.iter().zip(&mut sums) {
                *value += worker.add(&batch, at, gradient);
            }
        }
        let count = rows.len() as f64;
        let mean = |(value, gradient): &(f64, Vector)| Loss {
            value: value / count,
            gradient: gradient.iter().map(|sum| sum / count).collect(),
        };
        sums.iter().map(mean).collect()
    }
}

/// Runs one pass on group after group.
struct Worker<'a> {
    arguments: &'a [Argument],
    pass: &'a Pass,
    processor: Processor,
    registers: Vec<Wide<GROUP>>,
}

impl<'a> Worker<'a> {
    fn new(mean: &'a RowMean, pass: &'a Pass, processor: Processor) -> Self {
        Self { arguments: &mean.arguments, pass, processor, registers: pass.program.registers() }
    }

    /// Adds the rows' derivatives to `sum`, and returns the sum of their values, as far as the pass
    /// has either.
    fn add(&mut self, batch: &Batch, at: &[Vector], sum: &mut Vector) -> f64 {
        with_isa!(self.processor, |isa| vectorized!(isa, {
            self.load(isa, &batch.picks, at);
            self.pass.program.run(&mut self.registers, batch.count);
            for &(argument, register) in &self.pass.derivatives {
                let weights = batch.weigh(&self.registers[register]);
                match &self.arguments[argument] {
                    &Argument::Variable(index) => sum[index] += total(weights),
                    Argument::Form(rows) => rows.add_rows(isa, &batch.picks, &weights.0, sum),
                    Argument::Column(_) => {}
                }
            }
            match self.pass.value {
                Some(register) => total(batch.weigh(&self.registers[register])),
                None => 0.0,
            }
        }))
    }

    #[inline(always)]
    fn load(&mut self, isa: impl Isa, picks: &Picks, at: &[Vector]) {
        for (place, x) in at.iter().enumerate() {
            let inputs = &mut self.registers[place * self.arguments.len()..];
            for (input, argument) in inputs.iter_mut().zip(self.arguments) {
                match argument {
                    &Argument::Variable(index) => *input = Wide::splat(x[index]),
                    Argument::Form(rows) => input.0 = rows.products(isa, picks, x),
                    Argument::Column(_) if place > 0 => {}
                    Argument::Column(column) => {
                        *input = Wide::from_fn(|lane| column[picks[lane] as usize]);
                    }
                }
            }
        }
    }
}

#[inline(always)]
fn total(Wide(lanes): Wide<GROUP>) -> f64 {
    let Wide([a, b, c, d]) =
        Wide::from_fn(|i| (lanes[i] + lanes[i + 4]) + (lanes[i + 8] + lanes[i + 12]));
    (a + c) + (b + d)
}

struct Minibatch<'a> {
    worker: Worker<'a>,
    sampler: Sampler,
}

impl Gradient for Minibatch<'_> {
    fn sample(&mut self, x: &Vector, gradient: &mut Vector) {
        let size = self.sampler.batch();
        let weight = 1.0 / size as f64;
        gradient.fill(0.0);
        for (group, &picks) in self.sampler.next().0.iter().enumerate() {
            let batch = Batch { picks, count: GROUP.min(size - group * GROUP), weight };
            self.worker.add(&batch, std::slice::from_ref(x), gradient);
        }
    }

    fn bookmark(&self) -> Bookmark {
        self.sampler.bookmark()
    }

    fn seek(&mut self, bookmark: Bookmark) {
        self.sampler.seek(bookmark);
    }
}
