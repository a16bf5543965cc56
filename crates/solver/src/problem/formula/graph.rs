//! Expressions as a graph in which equal subexpressions are one node and constants are folded.

use std::collections::{BTreeSet, HashMap};

use super::elementary::pow;
use super::function::Function;

/// A node's place in the graph. Operands always come before the node that uses them, so every
/// walk is a loop over sorted ids, and no formula can overflow the stack.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct Id(usize);

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) enum Node {
    /// The bits of an `f64`, which unlike the number can be hashed.
    Constant(u64),
    Variable(usize),
    Neg(Id),
    Call(Function, Id),
    Add(Id, Id),
    Sub(Id, Id),
    Mul(Id, Id),
    Div(Id, Id),
    Pow(Id, Id),
}

impl Node {
    pub fn operands(self) -> impl Iterator<Item = Id> {
        let operands = match self {
            Self::Constant(_) | Self::Variable(_) => [None, None],
            Self::Neg(u) | Self::Call(_, u) => [Some(u), None],
            Self::Add(u, v)
            | Self::Sub(u, v)
            | Self::Mul(u, v)
            | Self::Div(u, v)
            | Self::Pow(u, v) => [Some(u), Some(v)],
        };
        operands.into_iter().flatten()
    }
}

#[derive(Clone, Debug, Default)]
pub(crate) struct Graph {
    nodes: Vec<Node>,
    ids: HashMap<Node, Id>,
}

impl Graph {
    pub fn size(&self) -> usize {
        self.nodes.len()
    }

    pub(super) fn node(&self, id: Id) -> Node {
        self.nodes[id.0]
    }

    /// The node's value, if it depends on no variable.
    pub fn value(&self, id: Id) -> Option<f64> {
        match self.node(id) {
            Node::Constant(bits) => Some(f64::from_bits(bits)),
            _ => None,
        }
    }

    /// The node's index among the inputs, if it is one.
    pub fn input(&self, id: Id) -> Option<usize> {
        if let Node::Variable(index) = self.node(id) { Some(index) } else { None }
    }

    /// Builds `roots` again in another graph. `replace` is shown each node before its operands,
    /// and may give what stands for it there.
    pub fn copy(
        &self,
        roots: &[Id],
        into: &mut Self,
        mut replace: impl FnMut(Id, &mut Self) -> Option<Id>,
    ) -> Vec<Id> {
        let mut copies = HashMap::new();
        let mut kept = Vec::new();
        let mut pending: BTreeSet<Id> = roots.iter().copied().collect();
        while let Some(id) = pending.pop_last() {
            if let Some(replacement) = replace(id, into) {
                copies.insert(id, replacement);
            } else {
                kept.push(id);
                pending.extend(self.node(id).operands());
            }
        }
        for id in kept.into_iter().rev() {
            let copy = match self.node(id) {
                leaf @ (Node::Constant(_) | Node::Variable(_)) => into.intern(leaf),
                Node::Neg(u) => into.neg(copies[&u]),
                Node::Call(function, u) => into.call(function, copies[&u]),
                Node::Add(u, v) => into.add(copies[&u], copies[&v]),
                Node::Sub(u, v) => into.sub(copies[&u], copies[&v]),
                Node::Mul(u, v) => into.mul(copies[&u], copies[&v]),
                Node::Div(u, v) => into.div(copies[&u], copies[&v]),
                Node::Pow(u, v) => into.pow(copies[&u], copies[&v]),
            };
            copies.insert(id, copy);
        }
        roots.iter().map(|root| copies[root]).collect()
    }

    fn intern(&mut self, node: Node) -> Id {
        *self.ids.entry(node).or_insert_with(|| {
            self.nodes.push(node);
            Id(self.nodes.len() - 1)
        })
    }

    pub fn constant(&mut self, value: f64) -> Id {
        self.intern(Node::Constant(value.to_bits()))
    }

    pub fn variable(&mut self, index: usize) -> Id {
        self.intern(Node::Variable(index))
    }

    pub fn neg(&mut self, u: Id) -> Id {
        match self.node(u) {
            Node::Constant(bits) => self.constant(-f64::from_bits(bits)),
            Node::Neg(inner) => inner,
            _ => self.intern(Node::Neg(u)),
        }
    }

    pub fn call(&mut self, function: Function, u: Id) -> Id {
        match self.value(u) {
            Some(value) => self.constant(function.apply(value)),
            None => self.intern(Node::Call(function, u)),
        }
    }

    pub fn add(&mut self, u: Id, v: Id) -> Id {
        match (self.value(u), self.value(v)) {
            (Some(a), Some(b)) => self.constant(a + b),
            (Some(0.0), _) => v,
            (_, Some(0.0)) => u,
            _ => match (self.node(u), self.node(v)) {
                (_, Node::Neg(inner)) => self.intern(Node::Sub(u, inner)),
                (Node::Neg(inner), _) => self.intern(Node::Sub(v, inner)),
                _ => self.intern(Node::Add(u.min(v), u.max(v))),
            },
        }
    }

    pub fn sub(&mut self, u: Id, v: Id) -> Id {
        let negated = self.neg(v);
        self.add(u, negated)
    }

    pub fn mul(&mut self, u: Id, v: Id) -> Id {
        match (self.value(u), self.value(v)) {
            (Some(factor), _) => self.scale(factor, v),
            (_, Some(factor)) => self.scale(factor, u),
            _ => self.intern(Node::Mul(u.min(v), u.max(v))),
        }
    }

    pub fn scale(&mut self, factor: f64, u: Id) -> Id {
        match (factor, self.value(u)) {
            (_, Some(value)) => self.constant(factor * value),
            (0.0, _) => self.constant(0.0),
            (1.0, _) => u,
            (-1.0, _) => self.neg(u),
            _ => {
                let factor = self.constant(factor);
                self.intern(Node::Mul(factor, u))
            }
        }
    }

    pub fn div(&mut self, u: Id, v: Id) -> Id {
        match (self.value(u), self.value(v)) {
            (Some(a), Some(b)) => self.constant(a / b),
            (_, Some(1.0)) => u,
            _ => self.intern(Node::Div(u, v)),
        }
    }

    pub fn pow(&mut self, u: Id, v: Id) -> Id {
        match (self.value(u), self.value(v)) {
            (Some(a), Some(b)) => self.constant(pow(a, b)),
            (_, Some(0.0)) => self.constant(1.0),
            (_, Some(1.0)) => u,
            _ => self.intern(Node::Pow(u, v)),
        }
    }

    /// u to a constant power.
    pub fn raise(&mut self, u: Id, exponent: f64) -> Id {
        let exponent = self.constant(exponent);
        self.pow(u, exponent)
    }

    /// u plus a constant.
    pub fn shift(&mut self, u: Id, offset: f64) -> Id {
        let offset = self.constant(offset);
        self.add(u, offset)
    }

    /// slopesᵀx + offset.
    pub fn affine(&mut self, slopes: &[f64], offset: f64) -> Id {
        let mut sum = self.constant(0.0);
        for (index, &slope) in slopes.iter().enumerate().filter(|&(_, &slope)| slope != 0.0) {
            let variable = self.variable(index);
            let term = self.scale(slope, variable);
            sum = self.add(sum, term);
        }
        self.shift(sum, offset)
    }
}
