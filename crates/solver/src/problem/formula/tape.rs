//! Part of a graph, compiled to a list of steps over numbered registers.

use std::cell::RefCell;
use std::collections::{BTreeSet, HashMap};

use super::elementary::pow;
use super::function::Function;
use super::graph::{Graph, Id, Node};

/// Whole exponents up to this size are worked by multiplication, which is far quicker than `pow`.
pub(super) const LARGEST_WHOLE_EXPONENT: f64 = 16.0;

thread_local! {
    /// Problems are shared between threads, so the scratch space cannot live in them.
    static REGISTERS: RefCell<Vec<f64>> = const { RefCell::new(Vec::new()) };
}

/// Operands are registers, or constants held in the step.
#[derive(Clone, Copy, Debug)]
enum Step {
    Constant(f64),
    Shift(usize, f64),
    Scale(usize, f64),
    Call(Function, usize),
    Add(usize, usize),
    Sub(usize, usize),
    Mul(usize, usize),
    Div(usize, usize),
    Cube(usize),
    WholePower(usize, i32),
    Power(usize, usize),
}

/// How to fill one array.
#[derive(Clone, Debug)]
struct Output {
    /// The position and value of each constant entry. An entry in neither list is zero.
    constants: Vec<(usize, f64)>,
    /// The position and register of each entry that varies.
    registers: Vec<(usize, usize)>,
}

/// Fills `N` arrays. The registers hold the inputs, and then each step's result.
#[derive(Clone, Debug)]
pub(super) struct Tape<const N: usize> {
    inputs: usize,
    steps: Vec<Step>,
    outputs: [Output; N],
}

impl<const N: usize> Tape<N> {
    /// Compiles what is needed for the given (position, expression) entries of each array.
    pub fn new(graph: &Graph, inputs: usize, outputs: [&[(usize, Id)]; N]) -> Self {
        let mut compiler = Compiler { graph, inputs, steps: Vec::new(), registers: HashMap::new() };
        for id in needed(graph, outputs.iter().copied().flatten().map(|&(_, id)| id)) {
            if graph.value(id).is_none() {
                compiler.register(id);
            }
        }
        let outputs = outputs.map(|entries| compiler.output(entries));
        Self { inputs, steps: compiler.steps, outputs }
    }

    pub fn run(&self, x: &[f64], arrays: [&mut [f64]; N]) {
        self.run_with(|inputs| inputs.copy_from_slice(x), arrays);
    }

    /// Runs on the inputs that `load` writes.
    pub fn run_with(&self, load: impl FnOnce(&mut [f64]), arrays: [&mut [f64]; N]) {
        self.evaluate(load, |r| {
            for (array, output) in arrays.into_iter().zip(&self.outputs) {
                if output.constants.len() + output.registers.len() < array.len() {
                    array.fill(0.0);
                }
                for &(position, value) in &output.constants {
                    array[position] = value;
                }
                for &(position, register) in &output.registers {
                    array[position] = r[register];
                }
            }
        });
    }

    /// The position and value of each entry of the first array that may not be 0.
    pub fn entries(&self, x: &[f64]) -> Vec<(usize, f64)> {
        let Output { constants, registers } = &self.outputs[0];
        let mut entries = constants.clone();
        let read = |r: &[f64]| {
            entries.extend(registers.iter().map(|&(position, register)| (position, r[register])))
        };
        self.evaluate(|inputs| inputs.copy_from_slice(x), read);
        entries
    }

    /// Shows `read` the registers after the last step.
    #[inline(always)]
    fn evaluate(&self, load: impl FnOnce(&mut [f64]), read: impl FnOnce(&[f64])) {
        REGISTERS.with_borrow_mut(|registers| {
            let size = self.inputs + self.steps.len();
            if registers.len() < size {
                registers.resize(size, 0.0);
            }
            let r = registers.as_mut_slice();
            load(&mut r[..self.inputs]);
            for (result, step) in (self.inputs..).zip(&self.steps) {
                r[result] = match *step {
                    Step::Constant(value) => value,
                    Step::Shift(u, offset) => r[u] + offset,
                    Step::Scale(u, factor) => r[u] * factor,
                    Step::Call(function, u) => function.apply(r[u]),
                    Step::Add(u, v) => r[u] + r[v],
                    Step::Sub(u, v) => r[u] - r[v],
                    Step::Mul(u, v) => r[u] * r[v],
                    Step::Div(u, v) => r[u] / r[v],
                    Step::Cube(u) => r[u] * r[u] * r[u],
                    Step::WholePower(u, exponent) => r[u].powi(exponent),
                    Step::Power(u, v) => pow(r[u], r[v]),
                };
            }
            read(r);
        });
    }
}

struct Compiler<'a> {
    graph: &'a Graph,
    inputs: usize,
    steps: Vec<Step>,
    registers: HashMap<Id, usize>,
}

impl Compiler<'_> {
    /// The register that holds a node, after adding its step if need be. Nodes are asked for
    /// operands first, so this recurses only into a constant.
    fn register(&mut self, id: Id) -> usize {
        if let Some(&register) = self.registers.get(&id) {
            return register;
        }
        let graph = self.graph;
        let mut at = |operand| self.register(operand);
        let step = match graph.node(id) {
            Node::Variable(index) => return index,
            Node::Constant(bits) => Step::Constant(f64::from_bits(bits)),
            Node::Neg(u) => Step::Scale(at(u), -1.0),
            Node::Call(function, u) => Step::Call(function, at(u)),
            Node::Add(u, v) | Node::Add(v, u) if let Some(offset) = graph.value(v) => {
                Step::Shift(at(u), offset)
            }
            Node::Add(u, v) => Step::Add(at(u), at(v)),
            Node::Sub(u, v) => Step::Sub(at(u), at(v)),
            Node::Mul(u, v) if let Some(factor) = graph.value(u) => Step::Scale(at(v), factor),
            Node::Mul(u, v) => Step::Mul(at(u), at(v)),
            Node::Div(u, v) => Step::Div(at(u), at(v)),
            Node::Pow(u, v) => match graph.value(v) {
                Some(2.0) => Step::Mul(at(u), at(u)),
                Some(3.0) => Step::Cube(at(u)),
                Some(k) if k.fract() == 0.0 && k.abs() <= LARGEST_WHOLE_EXPONENT => {
                    Step::WholePower(at(u), k as i32)
                }
                _ => Step::Power(at(u), at(v)),
            },
        };
        let register = self.inputs + self.steps.len();
        self.steps.push(step);
        self.registers.insert(id, register);
        register
    }

    fn output(&mut self, entries: &[(usize, Id)]) -> Output {
        let mut output = Output { constants: Vec::new(), registers: Vec::new() };
        for &(position, id) in entries {
            match self.graph.value(id) {
                Some(value) => output.constants.push((position, value)),
                None => output.registers.push((position, self.register(id))),
            }
        }
        output
    }
}

/// The nodes that `roots` depend on, operands first.
pub(super) fn needed(graph: &Graph, roots: impl Iterator<Item = Id>) -> Vec<Id> {
    let mut pending: BTreeSet<Id> = roots.collect();
    let mut needed = Vec::new();
    while let Some(id) = pending.pop_last() {
        needed.push(id);
        pending.extend(graph.node(id).operands());
    }
    needed.reverse();
    needed
}
