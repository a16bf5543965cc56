//! Part of a graph, compiled to run on many points at once.
//!
//! Unlike a tape, a program owns its registers between runs. So constants are loaded once, and
//! registers are reused, which keeps those of 32 lanes in the cache. Its time goes to loads and
//! stores, so each instruction works on one value, which the next can take over without either.

mod compiler;

use super::elementary::pow_each;
use super::{Function, Graph, Id};
use crate::numeric::Vectors;
use crate::numeric::simd::{Processor, Wide, widest};
use crate::numeric::vectors::with_lanes;

/// What becomes of the value v, with the operands a and b. Products are rounded before they are added.
#[derive(Clone, Copy, Debug, PartialEq)]
#[repr(u8)]
enum Operation {
    Add,
    Sub,
    /// a − v.
    SubFrom,
    Mul,
    Div,
    /// a / v.
    DivInto,
    Square,
    /// v + ab.
    AddProduct,
    /// v − ab.
    SubProduct,
    /// b + va.
    MulAdd,
    /// b − va.
    MulSubFrom,
    Power,
    Call(Function),
}

#[derive(Clone, Copy, Debug)]
struct Instruction {
    operation: Operation,
    /// Whether a is the same in every lane.
    is_constant: bool,
    /// Where v is, unless the last instruction left it.
    source: Option<u32>,
    operands: [u32; 2],
    /// Where it goes, unless only the next instruction needs it.
    result: Option<u32>,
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
    let mut value = Wide::<W>::splat(0.0);
    for instruction in instructions {
        let register = |index: u32| &registers[index as usize * stride];
        let operand = |index: usize| &register(instruction.operands[index]).0;
        if let Some(source) = instruction.source {
            value = *register(source);
        }
        macro_rules! update {
            (|$v:ident| $new:expr) => {
                Wide::from_fn(|lane| {
                    let $v = value.0[lane];
                    $new
                })
            };
            (|$v:ident, $a:ident $(, $b:ident)?| $new:expr) => {{
                let $a = operand(0);
                $(let $b = operand(1);)?
                if instruction.is_constant {
                    Wide::from_fn(|lane| {
                        let ($v, $a $(, $b)?) = (value.0[lane], $a[0] $(, $b[lane])?);
                        $new
                    })
                } else {
                    Wide::from_fn(|lane| {
                        let ($v, $a $(, $b)?) = (value.0[lane], $a[lane] $(, $b[lane])?);
                        $new
                    })
                }
            }};
        }
        value = match instruction.operation {
            Operation::Add => update!(|v, a| v + a),
            Operation::Sub => update!(|v, a| v - a),
            Operation::SubFrom => update!(|v, a| a - v),
            Operation::Mul => update!(|v, a| v * a),
            Operation::Div => update!(|v, a| v / a),
            Operation::DivInto => update!(|v, a| a / v),
            Operation::Square => update!(|v| v * v),
            Operation::AddProduct => update!(|v, a, b| v + a * b),
            Operation::SubProduct => update!(|v, a, b| v - a * b),
            Operation::MulAdd => update!(|v, a, b| b + v * a),
            Operation::MulSubFrom => update!(|v, a, b| b - v * a),
            Operation::Call(Function::Sqrt) => update!(|v| v.sqrt()),
            Operation::Call(Function::Abs) => update!(|v| v.abs()),
            Operation::Call(Function::LogSlope) => update!(|v| Function::LogSlope.apply(v)),
            Operation::Call(function) => {
                let [arguments, mut values] = [update!(|v| v), Wide::splat(f64::NAN)];
                function.apply_each(&arguments.0[..active], &mut values.0[..active]);
                values
            }
            Operation::Power => {
                let [bases, mut values] = [update!(|v| v), Wide::splat(f64::NAN)];
                pow_each(&bases.0[..active], &operand(0)[..active], &mut values.0[..active]);
                values
            }
        };
        if let Some(result) = instruction.result {
            registers[result as usize * stride] = value;
        }
    }
}
