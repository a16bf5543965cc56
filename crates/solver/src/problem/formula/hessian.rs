//! Second derivatives, compiled in time proportional to the formula's length.

use super::graph::{Graph, Id};
use super::tape::{Tape, needed};

/// How many times the gradient's size may be spent on finding the entries one row at a time.
const BUDGET: usize = 12;
/// The most nodes to visit on that in any case, which takes about a second.
const MAX_BUDGET: usize = 1_000_000;

#[derive(Clone, Debug)]
pub(super) enum Hessian {
    /// Every nonzero entry at once. This suits small problems, and sums of small terms.
    Entries(Tape<1>),
    /// The product with a vector, which follows x among the inputs, run once for each row. This
    /// suits formulas such as exp(Σ xᵢ²), whose n² entries would take too long to compile.
    Product(Tape<1>),
}

impl Hessian {
    /// Differentiates the `partials` of a gradient in `n` variables.
    pub fn new(graph: &mut Graph, partials: &[(usize, Id)], n: usize) -> Self {
        if let Some(entries) = entries(graph, partials, n) {
            return Self::Entries(Tape::new(graph, n, [&entries]));
        }
        let slope = graph.directional(partials, n);
        let mut product = graph.gradient(slope).partials;
        product.retain(|&(index, _)| index < n);
        Self::Product(Tape::new(graph, 2 * n, [&product]))
    }

    pub fn evaluate(&self, x: &[f64], hessian: &mut [f64]) {
        let n = x.len();
        match self {
            Self::Entries(tape) => tape.run(x, [hessian]),
            Self::Product(tape) => {
                for row in 0..n {
                    let load = |inputs: &mut [f64]| {
                        inputs[..n].copy_from_slice(x);
                        inputs[n..].fill(0.0);
                        inputs[n + row] = 1.0;
                    };
                    tape.run_with(load, [&mut hessian[row * n..][..n]]);
                    // Rounding would otherwise leave the matrix slightly unsymmetric.
                    for column in 0..row {
                        hessian[column * n + row] = hessian[row * n + column];
                    }
                }
            }
        }
    }
}

/// The nonzero entries by row-major position, unless finding them exceeds the budget.
fn entries(graph: &mut Graph, partials: &[(usize, Id)], n: usize) -> Option<Vec<(usize, Id)>> {
    let size = needed(graph, partials.iter().map(|&(_, id)| id)).len() + partials.len();
    let mut budget = MAX_BUDGET.min(BUDGET * size);
    let mut entries = Vec::new();
    for &(row, partial) in partials {
        let second = graph.gradient(partial);
        budget = budget.checked_sub(second.work)?;
        for (column, id) in second.partials {
            if column <= row {
                entries.push((row * n + column, id));
            }
            if column < row {
                entries.push((column * n + row, id));
            }
        }
    }
    Some(entries)
}
