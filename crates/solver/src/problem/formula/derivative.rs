//! Symbolic differentiation in reverse mode: a whole gradient for the price of one pass.

use std::collections::BTreeMap;
use std::f64::consts::{LOG2_E, LOG10_E};

use super::function::Function;
use super::graph::{Graph, Id, Node};

pub(super) struct Gradient {
    /// Each variable that the expression uses, in order, with the partial derivative.
    pub partials: Vec<(usize, Id)>,
    /// The nodes visited to find them.
    pub work: usize,
}

impl Graph {
    pub(super) fn gradient(&mut self, root: Id) -> Gradient {
        let mut gradient = Gradient { partials: Vec::new(), work: 0 };
        // Taking the last id first means that all of a node's users have added their share.
        let mut adjoints = BTreeMap::from([(root, self.constant(1.0))]);
        while let Some((id, adjoint)) = adjoints.pop_last() {
            gradient.work += 1;
            if let Node::Variable(index) = self.node(id) {
                gradient.partials.push((index, adjoint));
            }
            for (position, operand) in self.node(id).operands().enumerate() {
                if self.value(operand).is_none() {
                    let share = self.chain(id, position == 0, adjoint);
                    let sum = adjoints.get(&operand).map_or(share, |&sum| self.add(sum, share));
                    adjoints.insert(operand, sum);
                }
            }
        }
        gradient.partials.sort_unstable();
        gradient
    }

    /// The slope along a direction whose entries follow the `n` inputs. Its gradient is the
    /// Hessian's product with that direction.
    pub(super) fn directional(&mut self, partials: &[(usize, Id)], n: usize) -> Id {
        let mut slope = self.constant(0.0);
        for &(index, partial) in partials {
            let direction = self.variable(n + index);
            let term = self.mul(partial, direction);
            slope = self.add(slope, term);
        }
        slope
    }

    /// `adjoint` times the derivative of node `id` by its first operand, or else by its second.
    fn chain(&mut self, id: Id, by_first: bool, adjoint: Id) -> Id {
        let slope = match (self.node(id), by_first) {
            (Node::Constant(_) | Node::Variable(_), _) => unreachable!("a leaf has no operand"),
            (Node::Add(..), _) | (Node::Sub(..), true) => return adjoint,
            (Node::Neg(_), _) | (Node::Sub(..), false) => return self.neg(adjoint),
            (Node::Mul(_, other), true) | (Node::Mul(other, _), false) => other,
            (Node::Div(_, v), true) => return self.div(adjoint, v),
            (Node::Div(_, v), false) => {
                let quotient = self.div(id, v);
                self.neg(quotient)
            }
            // v·u^(v − 1) and not u^v·v/u, which would be NaN at u = 0.
            (Node::Pow(u, v), true) => {
                let lowered = self.shift(v, -1.0);
                let power = self.pow(u, lowered);
                self.mul(v, power)
            }
            (Node::Pow(u, _), false) => {
                let log = self.call(Function::Log, u);
                self.mul(id, log)
            }
            (Node::Call(function, u), _) => self.slope(function, u, id),
        };
        self.mul(adjoint, slope)
    }

    /// The derivative of `function` at `u`, where its value is `value`. It is NaN wherever the
    /// function is.
    fn slope(&mut self, function: Function, u: Id, value: Id) -> Id {
        use Function::*;
        let (factor, term) = match function {
            Sqrt => (0.5, self.raise(value, -1.0)),
            Cbrt => (1.0 / 3.0, self.raise(value, -2.0)),
            Abs => (1.0, self.call(Sign, u)),
            Sign => (0.0, u),
            Exp | Expm1 => (1.0, self.call(Exp, u)),
            Log => (1.0, self.call(LogSlope, u)),
            Log2 => (LOG2_E, self.call(LogSlope, u)),
            Log10 => (LOG10_E, self.call(LogSlope, u)),
            Log1p => (1.0, self.call_affine(LogSlope, 1.0, u, 1.0)),
            LogSlope => (-1.0, self.raise(value, 2.0)),
            Sin => (1.0, self.call(Cos, u)),
            Cos => (-1.0, self.call(Sin, u)),
            Tan => (1.0, self.one_plus_square(value, 1.0)),
            Asin => (1.0, self.inverse_roots(u, -1.0)),
            Acos => (-1.0, self.inverse_roots(u, -1.0)),
            Atan => (1.0, self.one_plus_square(u, -1.0)),
            Sinh => (1.0, self.call(Cosh, u)),
            Cosh => (1.0, self.call(Sinh, u)),
            Tanh => {
                // Not cosh⁻², whose own derivative is 0·∞ for large u.
                let square = self.raise(value, 2.0);
                (-1.0, self.shift(square, -1.0))
            }
            Asinh => (1.0, self.one_plus_square(u, -0.5)),
            Acosh => (1.0, self.inverse_roots(u, 1.0)),
            Atanh => {
                let above = self.call_affine(LogSlope, 1.0, u, 1.0);
                let below = self.call_affine(LogSlope, -1.0, u, 1.0);
                (1.0, self.mul(above, below))
            }
        };
        self.scale(factor, term)
    }

    /// function(factor·u + offset).
    fn call_affine(&mut self, function: Function, factor: f64, u: Id, offset: f64) -> Id {
        let scaled = self.scale(factor, u);
        let argument = self.shift(scaled, offset);
        self.call(function, argument)
    }

    /// (1 + u²)^exponent.
    fn one_plus_square(&mut self, u: Id, exponent: f64) -> Id {
        let square = self.raise(u, 2.0);
        let sum = self.shift(square, 1.0);
        self.raise(sum, exponent)
    }

    /// 1/(√(u + 1)·√(sign·(u − 1))). One root of the product would be finite for acosh(−2).
    fn inverse_roots(&mut self, u: Id, sign: f64) -> Id {
        let above = self.call_affine(Function::Sqrt, 1.0, u, 1.0);
        let below = self.call_affine(Function::Sqrt, sign, u, -sign);
        let product = self.mul(above, below);
        self.raise(product, -1.0)
    }
}
