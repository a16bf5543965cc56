//! From a graph to instructions, and from their values to as few registers as hold them.

use std::collections::{HashMap, HashSet};

use super::{Instruction, Operation, Program};
use crate::numeric::simd::Processor;
use crate::problem::formula::graph::Node;
use crate::problem::formula::tape::{LARGEST_WHOLE_EXPONENT, needed};
use crate::problem::formula::{Function, Graph, Id};

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Value {
    Input(usize),
    Constant(usize),
    /// That of the instruction with this index.
    Result(usize),
}

#[derive(Default)]
struct Compiler {
    constants: Vec<f64>,
    places: HashMap<u64, usize>,
    /// Each with its v, a and b. An operand that it does not have repeats one that it does.
    steps: Vec<(Operation, [Value; 3])>,
    /// The section of each step, and that of the next.
    sections: Vec<usize>,
    section: usize,
}

pub(super) fn compile(
    graph: &Graph,
    inputs: usize,
    sections: &[Vec<Id>],
    shared: usize,
) -> Program {
    let mut compiler = Compiler::default();
    let (mut kept, mut outputs) = (HashMap::new(), Vec::new());
    for (section, ids) in sections.iter().enumerate() {
        compiler.section = section;
        let mut values = kept.clone();
        for id in needed(graph, ids.iter().copied()) {
            if !values.contains_key(&id) {
                let value = compiler.node(graph, id, |operand| values[&operand]);
                values.insert(id, value);
            }
        }
        outputs.push(ids.iter().map(|id| values[id]).collect::<Vec<_>>());
        if section < shared {
            kept = values;
        }
    }
    compiler.fold_products(&outputs.concat());
    compiler.allocate(inputs, &outputs)
}

impl Compiler {
    fn node(&mut self, graph: &Graph, id: Id, of: impl Fn(Id) -> Value) -> Value {
        let (operation, a, b) = match graph.node(id) {
            Node::Variable(index) => return Value::Input(index),
            Node::Constant(bits) => return self.constant(f64::from_bits(bits)),
            Node::Pow(u, v)
                if let Some(power) =
                    graph.value(v).and_then(|exponent| self.by_products(of(u), exponent)) =>
            {
                return power;
            }
            Node::Pow(u, v) => (Operation::Power, of(u), of(v)),
            Node::Neg(u) => (Operation::Mul, of(u), self.constant(-1.0)),
            Node::Call(function, u) => (Operation::Call(function), of(u), of(u)),
            Node::Add(u, v) => (Operation::Add, of(u), of(v)),
            Node::Sub(u, v) => (Operation::Sub, of(u), of(v)),
            Node::Mul(u, v) => (Operation::Mul, of(u), of(v)),
            Node::Div(u, v) => (Operation::Div, of(u), of(v)),
        };
        self.step(operation, a, b)
    }

    fn constant(&mut self, value: f64) -> Value {
        Value::Constant(*self.places.entry(value.to_bits()).or_insert_with(|| {
            self.constants.push(value);
            self.constants.len() - 1
        }))
    }

    fn step(&mut self, operation: Operation, a: Value, b: Value) -> Value {
        self.steps.push((operation, [a, b, a]));
        self.sections.push(self.section);
        Value::Result(self.steps.len() - 1)
    }

    /// A small whole or half power, by squaring and a root.
    fn by_products(&mut self, base: Value, exponent: f64) -> Option<Value> {
        Some(match exponent {
            _ if (2.0 * exponent).fract() != 0.0
                || exponent.abs() > LARGEST_WHOLE_EXPONENT
                || exponent == 0.0 =>
            {
                return None;
            }
            ..0.0 => {
                let one = self.constant(1.0);
                let power = self.by_products(base, -exponent)?;
                self.step(Operation::Div, one, power)
            }
            0.5 => self.step(Operation::Call(Function::Sqrt), base, base),
            1.0 => base,
            _ if exponent % 2.0 == 0.0 => {
                let half = self.by_products(base, exponent / 2.0)?;
                self.step(Operation::Mul, half, half)
            }
            _ => {
                let odd = if exponent.fract() == 0.0 { 1.0 } else { 0.5 };
                let most = self.by_products(base, exponent - odd)?;
                let rest = self.by_products(base, odd)?;
                self.step(Operation::Mul, most, rest)
            }
        })
    }

    /// Moves each product that only one sum uses into that sum, which saves a store and a load.
    fn fold_products(&mut self, outputs: &[Value]) {
        let mut uses = HashMap::<Value, usize>::new();
        for &value in self.steps.iter().flat_map(|(_, operands)| &operands[..2]).chain(outputs) {
            *uses.entry(value).or_default() += 1;
        }
        for index in 0..self.steps.len() {
            let factors = |value: Value| match value {
                Value::Result(step)
                    if uses[&value] == 1 && self.steps[step].0 == Operation::Mul =>
                {
                    Some(self.steps[step].1)
                }
                _ => None,
            };
            self.steps[index] = match self.steps[index] {
                (Operation::Add, [c, product, _] | [product, c, _])
                    if let Some([a, b, _]) = factors(product) =>
                {
                    (Operation::AddProduct, [c, a, b])
                }
                (Operation::Sub, [c, product, _]) if let Some([a, b, _]) = factors(product) => {
                    (Operation::SubProduct, [c, a, b])
                }
                step => step,
            };
        }
    }

    /// The steps that the outputs need.
    fn needed_steps(&self, outputs: &[Value]) -> Vec<usize> {
        let mut needed: HashSet<Value> = outputs.iter().copied().collect();
        for (index, (_, operands)) in self.steps.iter().enumerate().rev() {
            if needed.contains(&Value::Result(index)) {
                needed.extend(operands);
            }
        }
        (0..self.steps.len()).filter(|&index| needed.contains(&Value::Result(index))).collect()
    }

    /// Frees a register after its last use. A value that outlives its section has a register to
    /// itself, since any section may run again.
    fn allocate(self, inputs: usize, outputs: &[Vec<Value>]) -> Program {
        const NEVER: usize = usize::MAX;
        let mut last_use = HashMap::new();
        let mut steps = Vec::new();
        let mut previous = None;
        for index in self.needed_steps(&outputs.concat()) {
            let is_local = |step: &usize| self.sections[*step] == self.sections[index];
            let carried = previous.replace(index).filter(is_local).map(Value::Result);
            let (operation, reads) = arranged(self.steps[index], carried);
            for operand in reads.into_iter().flatten() {
                if let Value::Result(step) = operand {
                    last_use.insert(step, if is_local(&step) { index } else { NEVER });
                }
            }
            steps.push((index, operation, reads));
        }
        for &output in outputs.iter().flatten() {
            if let Value::Result(step) = output {
                last_use.insert(step, NEVER);
            }
        }

        let mut registers = inputs + self.constants.len();
        let (mut free, mut homes) = (Vec::new(), vec![0; self.steps.len()]);
        let register = |value: Value, homes: &[usize]| match value {
            Value::Input(index) => index,
            Value::Constant(index) => inputs + index,
            Value::Result(index) => homes[index],
        };
        let mut sections = vec![Vec::new(); outputs.len()];
        for (index, operation, reads) in steps {
            for operand in reads.into_iter().flatten() {
                if let Value::Result(step) = operand
                    && last_use.get(&step) == Some(&index)
                {
                    last_use.remove(&step);
                    free.push(homes[step]);
                }
            }
            let result = last_use.get(&index).map(|&end| {
                let may_share = end != NEVER || outputs.len() == 1;
                homes[index] = free.pop_if(|_| may_share).unwrap_or(registers);
                registers = registers.max(homes[index] + 1);
                homes[index] as u32
            });
            let [source, a, b] = reads.map(|read| read.map(|one| register(one, &homes) as u32));
            sections[self.sections[index]].push(Instruction {
                operation,
                is_constant: matches!(reads[1], Some(Value::Constant(_))),
                source,
                operands: [a, b].map(Option::unwrap_or_default),
                result,
            });
        }
        let places =
            |values: &Vec<Value>| values.iter().map(|&one| register(one, &homes)).collect();
        let outputs = outputs.iter().map(places).collect();
        let processor = Processor::detect();
        Program { inputs, constants: self.constants, registers, sections, outputs, processor }
    }
}

/// The same step with its operands exchanged so that v is `carried` and a is a constant, as far as
/// they can be. Also which of v, a and b must then be read from registers.
fn arranged(
    (operation, [v, a, b]): (Operation, [Value; 3]),
    carried: Option<Value>,
) -> (Operation, [Option<Value>; 3]) {
    use Operation::*;
    let merit = |value| (Some(value) == carried, !matches!(value, Value::Constant(_)));
    let [better, worse] = if merit(b) > merit(a) { [b, a] } else { [a, b] };
    let is_factor_carried = merit(better).0 && !merit(v).0;
    let (operation, v, a, b) = match operation {
        Call(_) => (operation, v, None, None),
        Mul if v == a => (Square, v, None, None),
        Add | Mul if merit(a) > merit(v) => (operation, a, Some(v), None),
        Sub if merit(a) > merit(v) => (SubFrom, a, Some(v), None),
        Div if merit(a) > merit(v) => (DivInto, a, Some(v), None),
        AddProduct if is_factor_carried => (MulAdd, better, Some(worse), Some(v)),
        SubProduct if is_factor_carried => (MulSubFrom, better, Some(worse), Some(v)),
        AddProduct | SubProduct => (operation, v, Some(worse), Some(better)),
        _ => (operation, v, Some(a), None),
    };
    (operation, [Some(v).filter(|&v| Some(v) != carried), a, b])
}
