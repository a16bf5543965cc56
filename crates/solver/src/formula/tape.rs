//! Part of a graph, compiled to a list of steps over numbered registers.

use std::cell::RefCell;
use std::collections::{BTreeSet, HashMap};

use super::function::Function;
use super::graph::{Graph, Id, Node};

/// Whole exponents up to this size are worked by multiplication, which is far quicker than `powf`.
const LARGEST_WHOLE_EXPONENT: f64 = 16.0;

thread_local! {
    /// Problems are shared between threads, so the scratch space cannot live in them.
    static REGISTERS: RefCell<Vec<f64>> = const { RefCell::new(Vec::new()) };
}

#[derive(Clone, Copy, Debug)]
enum Step {
    Neg(usize),
    Call(Function, usize),
    Add(usize, usize),
    Sub(usize, usize),
    Mul(usize, usize),
    Div(usize, usize),
    Cube(usize),
    WholePower(usize, i32),
    Power(usize, usize),
}

/// Fills `N` arrays. The registers hold the inputs, then the constants, then each step's result.
#[derive(Clone, Debug)]
pub(super) struct Tape<const N: usize> {
    inputs: usize,
    constants: Vec<f64>,
    steps: Vec<Step>,
    /// For each array, its entries that may be nonzero, as (position, register).
    outputs: [Vec<(usize, usize)>; N],
}

impl<const N: usize> Tape<N> {
    /// Compiles what is needed for the given (position, expression) entries of each array.
    pub fn new(graph: &Graph, inputs: usize, outputs: [&[(usize, Id)]; N]) -> Self {
        let needed = needed(graph, outputs.iter().copied().flatten().map(|&(_, id)| id));
        let mut registers = HashMap::with_capacity(needed.len());
        let (mut constants, mut steps) = (Vec::new(), Vec::new());
        for &id in &needed {
            if let Some(value) = graph.value(id) {
                registers.insert(id, inputs + constants.len());
                constants.push(value);
            }
        }
        for &id in &needed {
            let at = |operand: Id| registers[&operand];
            let step = match graph.node(id) {
                Node::Constant(_) => continue,
                Node::Variable(index) => {
                    registers.insert(id, index);
                    continue;
                }
                Node::Neg(u) => Step::Neg(at(u)),
                Node::Call(function, u) => Step::Call(function, at(u)),
                Node::Add(u, v) => Step::Add(at(u), at(v)),
                Node::Sub(u, v) => Step::Sub(at(u), at(v)),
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
            registers.insert(id, inputs + constants.len() + steps.len());
            steps.push(step);
        }
        let outputs = outputs.map(|entries| {
            entries.iter().map(|(position, id)| (*position, registers[id])).collect()
        });
        Self { inputs, constants, steps, outputs }
    }

    pub fn run(&self, x: &[f64], arrays: [&mut [f64]; N]) {
        self.run_with(|inputs| inputs.copy_from_slice(x), arrays);
    }

    /// Runs on the inputs that `load` writes.
    pub fn run_with(&self, load: impl FnOnce(&mut [f64]), arrays: [&mut [f64]; N]) {
        REGISTERS.with_borrow_mut(|registers| {
            let first_result = self.inputs + self.constants.len();
            if registers.len() < first_result + self.steps.len() {
                registers.resize(first_result + self.steps.len(), 0.0);
            }
            let r = registers.as_mut_slice();
            load(&mut r[..self.inputs]);
            r[self.inputs..first_result].copy_from_slice(&self.constants);
            for (result, step) in (first_result..).zip(&self.steps) {
                r[result] = match *step {
                    Step::Neg(u) => -r[u],
                    Step::Call(function, u) => function.apply(r[u]),
                    Step::Add(u, v) => r[u] + r[v],
                    Step::Sub(u, v) => r[u] - r[v],
                    Step::Mul(u, v) => r[u] * r[v],
                    Step::Div(u, v) => r[u] / r[v],
                    Step::Cube(u) => r[u] * r[u] * r[u],
                    Step::WholePower(u, exponent) => r[u].powi(exponent),
                    Step::Power(u, v) => r[u].powf(r[v]),
                };
            }
            for (array, entries) in arrays.into_iter().zip(&self.outputs) {
                if entries.len() < array.len() {
                    array.fill(0.0);
                }
                for &(position, register) in entries {
                    array[position] = r[register];
                }
            }
        });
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
