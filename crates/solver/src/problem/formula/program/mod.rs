//! Part of a graph, compiled to run on many points at once.
//!
//! Unlike a tape, a program owns its registers between runs. So constants are loaded once, and
//! registers are reused, which keeps those of 32 lanes in the cache.

mod compiler;

use super::elementary::pow_each;
use super::{Function, Graph, Id};
use crate::numeric::Vectors;
use crate::numeric::simd::{Processor, Wide, widest};
use crate::numeric::vectors::with_lanes;

#[derive(Clone, Copy, Debug, PartialEq)]
enum Operation {
    Add,
    Sub,
    Mul,
    Div,
    /// c + ab, rounded twice.
    AddProduct,
    /// c − ab.
    SubProduct,
    Power,
    Call(Function),
}

#[derive(Clone, Copy, Debug)]
struct Instruction {
    operation: Operation,
    /// a, b and c. Those that the operation does not have repeat a.
    operands: [u32; 3],
    result: u32,
}

/// The registers hold the inputs, then the constants, then what is worked out.
#[derive(Clone, Debug)]
pub(crate) struct Program {
    inputs: usize,
    constants: Vec<f64>,
    registers: usize,
    sections: Vec<Vec<Instruction>>,
    /// For each section, the register of each of its expressions.
    pub outputs: Vec<Vec<usize>>,
    processor: Processor,
}

impl Program {
    /// The program for some expressions in `inputs` variables, and the register of each.
    pub fn new(graph: &Graph, inputs: usize, outputs: &[Id]) -> (Self, Vec<usize>) {
        let program = Self::in_sections(graph, inputs, &[outputs.to_vec()], 0);
        let outputs = program.outputs[0].clone();
        (program, outputs)
    }

    /// A program whose sections run apart, each for its own expressions. The results of the first
    /// `shared` sections serve those that follow, and so must be up to date when those run.
    pub fn in_sections(graph: &Graph, inputs: usize, sections: &[Vec<Id>], shared: usize) -> Self {
        compiler::compile(graph, inputs, sections, shared)
    }

    pub fn registers<const W: usize>(&self) -> Vec<Wide<W>> {
        self.first_values().into_iter().map(Wide::splat).collect()
    }

    /// The registers for a batch of runs.
    pub fn file(&self, runs: usize) -> Vectors {
        Vectors::repeated(&self.first_values(), runs)
    }

    fn first_values(&self) -> Vec<f64> {
        let mut values = vec![0.0; self.registers];
        values[self.inputs..][..self.constants.len()].copy_from_slice(&self.constants);
        values
    }

    /// Runs one section for a batch, and returns the registers of its expressions.
    #[inline(never)]
    pub fn run_section(&self, section: usize, file: &mut Vectors) -> &[usize] {
        let (runs, width) = (file.runs(), file.width());
        let instructions = &self.sections[section];
        if instructions.is_empty() {
            return &self.outputs[section];
        }
        widest!(
            self.processor,
            with_lanes!(width, |W| {
                let registers = file.groups_mut::<W>();
                // Whole vectors are faster than their parts.
                let active = |group: usize| W.min((runs - group * W).next_multiple_of(8));
                if W < 32 || width == W {
                    execute(instructions, registers, 1, active(0));
                } else {
                    for group in 0..width / W {
                        execute(instructions, &mut registers[group..], width / W, active(group));
                    }
                }
            })
        );
        &self.outputs[section]
    }

    /// Runs the first section, with library functions only in the first `active` lanes.
    #[inline(always)]
    pub fn run<const W: usize>(&self, registers: &mut [Wide<W>], active: usize) {
        execute(&self.sections[0], registers, 1, active);
    }
}

/// Successive registers lie `stride` apart.
#[inline(always)]
fn execute<const W: usize>(
    instructions: &[Instruction],
    registers: &mut [Wide<W>],
    stride: usize,
    active: usize,
) {
    for &Instruction { operation, operands, result } in instructions {
        let result = result as usize * stride;
        let operand = |index: usize| &registers[operands[index] as usize * stride].0;
        let (a, b) = (operand(0), operand(1));
        // Each arm stores its own result, or the compiler would copy it through the stack.
        macro_rules! store {
            ($lane:expr) => {{
                let value = Wide::from_fn($lane);
                registers[result] = value;
            }};
        }
        match operation {
            Operation::Add => store!(|i| a[i] + b[i]),
            Operation::Sub => store!(|i| a[i] - b[i]),
            Operation::Mul => store!(|i| a[i] * b[i]),
            Operation::Div => store!(|i| a[i] / b[i]),
            Operation::AddProduct => {
                let c = operand(2);
                store!(|i| c[i] + a[i] * b[i])
            }
            Operation::SubProduct => {
                let c = operand(2);
                store!(|i| c[i] - a[i] * b[i])
            }
            Operation::Call(Function::Sqrt) => store!(|i| a[i].sqrt()),
            Operation::Call(Function::Abs) => store!(|i| a[i].abs()),
            Operation::Call(Function::LogSlope) => store!(|i| Function::LogSlope.apply(a[i])),
            Operation::Call(function) => {
                let mut values = Wide::splat(f64::NAN);
                function.apply_each(&a[..active], &mut values.0[..active]);
                registers[result] = values;
            }
            Operation::Power => {
                let mut values = Wide::splat(f64::NAN);
                pow_each(&a[..active], &b[..active], &mut values.0[..active]);
                registers[result] = values;
            }
        }
    }
}
