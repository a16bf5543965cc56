//! The mean over a table's rows of a formula F(x, ξ), worked out on sixteen rows at a time.
//!
//! A long sum that is linear in x, such as a regression's score, is not left to the program. Its
//! coefficients are stored for every row, and it goes through the dense kernels of the built-in
//! losses.

use std::collections::HashMap;
use std::sync::Arc;

use super::graph::{Graph, Id, Node};
use super::program::Program;
use super::scope::FIRST_COLUMN;
use super::tape::needed;
use crate::numeric::simd::{Isa, Processor, Vector, Wide, vectorized, with_isa};
use crate::numeric::{Bookmark, Stream};
use crate::problem::regression::DenseRows;
use crate::problem::{GROUP, Gradient, Picks, Sampler};

/// A shorter sum is as quick in the program.
const SHORTEST_FORM: usize = 4;

/// The most coefficients that one mean stores, which is 800 MB.
const MOST_COEFFICIENTS: usize = 100_000_000;

type Registers = [Wide<GROUP>];

/// How an expression depends on x and on the row.
#[derive(Clone, Copy, Default)]
pub(super) struct Dependence {
    /// 0 if it is free of x, 1 if it is affine, and otherwise 2.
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
                Node::Variable(index) => 1 + u8::from(index >= n),
                Node::Neg(_) | Node::Add(..) | Node::Sub(..) => highest,
                Node::Mul(u, v) => of(u) + of(v),
                Node::Div(u, v) => of(u) + 2 * of(v),
                Node::Call(..) | Node::Pow(..) => 2 * highest,
            };
            let has_row = matches!(node, Node::Variable(FIRST_COLUMN..))
                || node.operands().any(|operand| all[&operand].has_row);
            all.insert(id, Self { degree: degree.min(2), has_row });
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

/// A program, and the register of each output, with the argument that it is a derivative by.
#[derive(Clone, Debug)]
struct Pass {
    program: Program,
    outputs: Vec<(usize, usize)>,
}

impl Pass {
    fn new(graph: &Graph, inputs: usize, outputs: &[(usize, Id)]) -> Self {
        let (arguments, ids): (Vec<usize>, Vec<Id>) = outputs.iter().copied().unzip();
        let (program, registers) = Program::new(graph, inputs, &ids);
        Self { program, outputs: arguments.into_iter().zip(registers).collect() }
    }
}

#[derive(Clone, Debug)]
pub(super) struct RowMean {
    pub rows: usize,
    arguments: Vec<Argument>,
    value: Pass,
    gradient: Pass,
    /// The Hessian's product with a direction, whose arguments follow those of x.
    curvature: Pass,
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
        let offset = graph.copy(&[sum], into, |id, into| match graph.input(id)? {
            column @ FIRST_COLUMN.. => Some(self.input(column, into)),
            _ => Some(into.constant(0.0)),
        });
        Some(into.add(product, offset[0]))
    }

    fn lift(mut self, term: Id) -> RowMean {
        let graph = self.graph;
        let dependence = Dependence::of(graph, term, self.n);
        let mut own = Graph::default();
        // The partial sums of one that is too short are shorter still.
        let mut passed_over = std::collections::HashSet::new();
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
            value: Pass::new(&own, count, &[(0, value)]),
            gradient: Pass::new(&own, count, &partials),
            curvature: Pass::new(&own, 2 * count, &products),
            arguments: self.arguments,
        }
    }
}

/// Up to a group of rows. Valid picks pad it.
#[derive(Clone, Copy)]
struct Batch<'a> {
    picks: &'a Picks,
    count: usize,
}

impl RowMean {
    /// The mean of `term`, whose inputs are `n` variables and the `columns`.
    pub fn new(graph: &Graph, term: Id, n: usize, rows: usize, columns: &[Arc<[f64]>]) -> Self {
        Lifter { room: MOST_COEFFICIENTS, ..Lifter::new(graph, n, rows, columns) }.lift(term)
    }

    /// The mean of an affine `term`, as its value at x = 0 and its gradient.
    pub fn affine(
        graph: &Graph,
        term: Id,
        n: usize,
        rows: usize,
        columns: &[Arc<[f64]>],
    ) -> (f64, Vec<f64>) {
        let mean = Lifter::new(graph, n, rows, columns).lift(term);
        let origin = vec![0.0; n];
        let mut slopes = vec![0.0; n];
        mean.gradient(0..rows, &origin, &mut slopes);
        (mean.value(0..rows, &origin), slopes)
    }

    /// The gradient of each row's term at x = 0. There must be no forms.
    fn slopes(&self, n: usize) -> DenseRows {
        let origin = Vector::zeros(n);
        let mut registers = self.gradient.program.registers();
        DenseRows::from_fn(self.rows, n, |row, slopes| {
            if row % GROUP == 0 {
                let (picks, count) = following(row, self.rows);
                let batch = Batch { picks: &picks, count };
                with_isa!(Processor::detect(), |isa| {
                    vectorized!(
                        isa,
                        self.run(isa, &self.gradient, batch, &[&origin], &mut registers)
                    )
                });
            }
            for &(argument, register) in &self.gradient.outputs {
                if let Argument::Variable(index) = self.arguments[argument] {
                    slopes[index] = registers[register].0[row % GROUP];
                }
            }
        })
    }

    /// The mean of the terms of some rows.
    pub fn value(&self, rows: std::ops::Range<usize>, x: &[f64]) -> f64 {
        let x = Vector::from(x);
        let mut registers = self.value.program.registers();
        let mut sum = 0.0;
        for first in rows.clone().step_by(GROUP) {
            let (picks, count) = following(first, rows.end);
            let batch = Batch { picks: &picks, count };
            with_isa!(Processor::detect(), |isa| {
                vectorized!(isa, self.run(isa, &self.value, batch, &[&x], &mut registers))
            });
            sum += total(weighted(&registers[self.value.outputs[0].1], count, 1.0));
        }
        sum / rows.len() as f64
    }

    /// The gradient of that mean.
    pub fn gradient(&self, rows: std::ops::Range<usize>, x: &[f64], gradient: &mut [f64]) {
        self.average(&self.gradient, rows, &[&x.into()], gradient);
    }

    /// The Hessian of the mean over all the rows, from a pass for each variable.
    pub fn hessian(&self, x: &[f64], hessian: &mut [f64]) {
        let n = x.len();
        let x = Vector::from(x);
        for row in 0..n {
            let mut direction = Vector::zeros(n);
            direction[row] = 1.0;
            let product = &mut hessian[row * n..][..n];
            self.average(&self.curvature, 0..self.rows, &[&x, &direction], product);
            // Rounding would otherwise leave the matrix slightly unsymmetric.
            for column in 0..row {
                hessian[column * n + row] = hessian[row * n + column];
            }
        }
    }

    pub fn minibatch(
        &self,
        processor: Processor,
        batch: usize,
        stream: Stream,
    ) -> Box<dyn Gradient + '_> {
        let sampler = Sampler::new(self.rows, batch, stream);
        let registers = self.gradient.program.registers();
        Box::new(Minibatch { mean: self, processor, sampler, registers })
    }

    fn average(&self, pass: &Pass, rows: std::ops::Range<usize>, at: &[&Vector], mean: &mut [f64]) {
        let mut registers = pass.program.registers();
        let mut sum = Vector::zeros(mean.len());
        for first in rows.clone().step_by(GROUP) {
            let (picks, count) = following(first, rows.end);
            let batch = Batch { picks: &picks, count };
            self.add(Processor::detect(), pass, batch, at, 1.0, &mut registers, &mut sum);
        }
        mean.iter_mut().zip(&*sum).for_each(|(mean, sum)| *mean = sum / rows.len() as f64);
    }

    /// Adds `weight` times each row's derivative to `sum`.
    #[allow(clippy::too_many_arguments, reason = "the one kernel behind every derivative")]
    fn add(
        &self,
        processor: Processor,
        pass: &Pass,
        batch: Batch,
        at: &[&Vector],
        weight: f64,
        registers: &mut Registers,
        sum: &mut Vector,
    ) {
        with_isa!(processor, |isa| vectorized!(isa, {
            self.run(isa, pass, batch, at, registers);
            for &(argument, register) in &pass.outputs {
                let weights = weighted(&registers[register], batch.count, weight);
                match &self.arguments[argument] {
                    &Argument::Variable(index) => sum[index] += total(weights),
                    Argument::Form(rows) => rows.add_rows(isa, batch.picks, &weights.0, sum),
                    Argument::Column(_) => {}
                }
            }
        }));
    }

    /// Runs a pass `at` x, and for the curvature a direction.
    #[inline(always)]
    fn run(
        &self,
        isa: impl Isa,
        pass: &Pass,
        batch: Batch,
        at: &[&Vector],
        registers: &mut Registers,
    ) {
        let picks = batch.picks;
        for (place, x) in at.iter().enumerate() {
            let inputs = &mut registers[place * self.arguments.len()..];
            for (input, argument) in inputs.iter_mut().zip(&self.arguments) {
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
        pass.program.run(registers, batch.count);
    }
}

/// The group of rows from `first` on, and how many of them come before `end`.
fn following(first: usize, end: usize) -> (Picks, usize) {
    (std::array::from_fn(|lane| (first + lane).min(end - 1) as u32), GROUP.min(end - first))
}

/// The first `count` lanes times a weight. The others become 0, even if they are NaN.
#[inline(always)]
fn weighted(lanes: &Wide<GROUP>, count: usize, weight: f64) -> Wide<GROUP> {
    let mut weighted = Wide::from_fn(|lane| weight * lanes.0[lane]);
    if count < GROUP {
        weighted.0[count..].fill(0.0);
    }
    weighted
}

#[inline(always)]
fn total(Wide(lanes): Wide<GROUP>) -> f64 {
    let Wide([a, b, c, d]) =
        Wide::from_fn(|i| (lanes[i] + lanes[i + 4]) + (lanes[i + 8] + lanes[i + 12]));
    (a + c) + (b + d)
}

struct Minibatch<'a> {
    mean: &'a RowMean,
    processor: Processor,
    sampler: Sampler,
    registers: Vec<Wide<GROUP>>,
}

impl Gradient for Minibatch<'_> {
    fn sample(&mut self, x: &Vector, gradient: &mut Vector) {
        let Self { mean, processor, sampler, registers } = self;
        let size = sampler.batch();
        gradient.fill(0.0);
        for (group, picks) in sampler.next().0.iter().enumerate() {
            let batch = Batch { picks, count: GROUP.min(size - group * GROUP) };
            mean.add(
                *processor,
                &mean.gradient,
                batch,
                &[x],
                1.0 / size as f64,
                registers,
                gradient,
            );
        }
    }

    fn bookmark(&self) -> Bookmark {
        self.sampler.bookmark()
    }

    fn seek(&mut self, bookmark: Bookmark) {
        self.sampler.seek(bookmark);
    }
}
