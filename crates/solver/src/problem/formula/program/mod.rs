//! Part of a graph, compiled to run on many points at once.
//!
//! Unlike a tape, a program owns its registers between runs. So constants are loaded once, and
//! registers are reused, which keeps those of 32 lanes in the cache.

mod compiler;

use super::{Function, Graph, Id};
use crate::numeric::simd::Wide;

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
    instructions: Vec<Instruction>,
}

impl Program {
    /// The program for some expressions in `inputs` variables, and the register of each.
    pub fn new(graph: &Graph, inputs: usize, outputs: &[Id]) -> (Self, Vec<usize>) {
        compiler::compile(graph, inputs, outputs)
    }

    pub fn registers<const W: usize>(&self) -> Vec<Wide<W>> {
        let mut registers = vec![Wide::splat(0.0); self.registers];
        for (register, &constant) in registers[self.inputs..].iter_mut().zip(&self.constants) {
            *register = Wide::splat(constant);
        }
        registers
    }

    /// Library functions are dear, and are called only in the first `active` lanes.
    #[inline(always)]
    pub fn run<const W: usize>(&self, registers: &mut [Wide<W>], active: usize) {
        for &Instruction { operation, operands, result } in &self.instructions {
            let operand = |index: usize| &registers[operands[index] as usize].0;
            let (a, b, c) = (operand(0), operand(1), operand(2));
            // Each arm stores its own result, or the compiler would copy it through the stack.
            macro_rules! store {
                ($lane:expr) => {{
                    let value = Wide::from_fn($lane);
                    registers[result as usize] = value;
                }};
            }
            match operation {
                Operation::Add => store!(|i| a[i] + b[i]),
                Operation::Sub => store!(|i| a[i] - b[i]),
                Operation::Mul => store!(|i| a[i] * b[i]),
                Operation::Div => store!(|i| a[i] / b[i]),
                Operation::AddProduct => store!(|i| c[i] + a[i] * b[i]),
                Operation::SubProduct => store!(|i| c[i] - a[i] * b[i]),
                Operation::Call(Function::Sqrt) => store!(|i| a[i].sqrt()),
                Operation::Call(Function::Abs) => store!(|i| a[i].abs()),
                Operation::Call(Function::LogSlope) => store!(|i| Function::LogSlope.apply(a[i])),
                Operation::Call(function) => {
                    registers[result as usize] = each(active, |i| function.apply(a[i]))
                }
                Operation::Power => registers[result as usize] = each(active, |i| a[i].powf(b[i])),
            }
        }
    }
}

#[inline(never)]
fn each<const W: usize>(active: usize, lane: impl Fn(usize) -> f64) -> Wide<W> {
    let mut all = Wide::splat(f64::NAN);
    all.0[..active].iter_mut().enumerate().for_each(|(index, value)| *value = lane(index));
    all
}
