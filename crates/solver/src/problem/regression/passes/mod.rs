//! Sums of the loss and its gradient over all the rows, at several points that share the passes.

mod binary;
mod dense;
mod lanes;
mod merged;
mod sparse;

pub(super) use merged::MergedRows;

use super::dense::DenseRows;
use super::sparse::SparseRows;
use crate::numeric::simd::{Isa, vectorized, with_size};

use crate::problem::Loss;

pub(super) fn over_dense(
    isa: impl Isa,
    rows: &DenseRows,
    points: &[&[f64]],
    gradients: bool,
) -> Vec<Loss> {
    with_size!(rows.width(), |N| vectorized!(
        isa,
        dense::pass::<_, N>(isa, rows, points, gradients)
    ))
}

pub(super) fn over_sparse(
    isa: impl Isa,
    rows: &SparseRows,
    merged: Option<&MergedRows>,
    points: &[&[f64]],
    gradients: bool,
) -> Vec<Loss> {
    let pass = |some: &[&[f64]]| match some.len() {
        ..=4 => in_lanes::<1>(isa, rows, merged, some, gradients),
        _ => in_lanes::<2>(isa, rows, merged, some, gradients),
    };
    points.chunks(8).flat_map(pass).collect()
}

fn in_lanes<const Q: usize>(
    isa: impl Isa,
    rows: &SparseRows,
    merged: Option<&MergedRows>,
    points: &[&[f64]],
    gradients: bool,
) -> Vec<Loss> {
    merged
        .and_then(|rows| vectorized!(isa, binary::pass::<_, Q>(isa, rows, points, gradients)))
        .unwrap_or_else(|| vectorized!(isa, sparse::pass::<_, Q>(isa, rows, points, gradients)))
}
