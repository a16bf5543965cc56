//! Chooses the layout of the rows, and the kernel on it.

use std::sync::{Arc, OnceLock};

use super::dense::DenseRows;
use super::minibatch::{
    BatchKernel, BinaryKernel, BinaryRows, DenseKernel, Minibatch, SparseKernel, Standalone,
};
use super::planes::USUAL_Y_QUADS;
use super::rows::Storage;
use super::sparse::{MOST_ENTRIES, SparseRows};
use super::{Planes, Rows};
use crate::numeric::simd::{Isa, Quad, with_size};
use crate::problem::{Gradient, Sampler};

/// The rows in working coordinates.
#[derive(Clone, Debug)]
pub(super) enum Layout {
    Rotated(DenseRows),
    /// With Q times each row.
    Oblique(Arc<SparseRows>, Vec<Quad>),
    Binary(BinaryRows),
}

impl Layout {
    pub fn new(rows: &Rows, planes: &Planes) -> Self {
        match &rows.storage {
            Storage::Dense(dense) => Self::Rotated(dense.rotated(&planes.basis)),
            // With this many planes a row's products with them are nearly as long as a dense row.
            Storage::Sparse(sparse, _) if 2 * planes.target.len() > rows.features => {
                let write = |index, row: &mut [f64]| sparse.write_row(index, row);
                let dense = DenseRows::from_fn(rows.count, rows.features, write);
                Self::Rotated(dense.rotated(&planes.basis))
            }
            Storage::Sparse(sparse, _) => {
                let range_parts = sparse.range_parts(planes);
                BinaryRows::new(sparse, planes.target.len(), &range_parts)
                    .map_or_else(|| Self::Oblique(sparse.clone(), range_parts), Self::Binary)
            }
        }
    }
}

/// A mean over rows, on planes and the unit sphere, in coordinates that set the planes apart.
#[derive(Clone, Copy)]
pub(crate) struct RowsOnSphere<'a> {
    pub planes: &'a Planes,
    pub(super) layout: &'a Layout,
    pub(super) rows: &'a Rows,
}

/// Code that is compiled once for each kernel, so that the two become one function.
pub(crate) trait KernelUser<'a> {
    type Output;

    /// Whether it is worth compiling for each length of dense row too.
    const UNROLLS: bool;

    /// `labels` are for [`Minibatch::new`].
    fn with(self, kernel: impl BatchKernel + 'a, labels: Option<Arc<[f64]>>) -> Self::Output;
}

impl<'a> RowsOnSphere<'a> {
    /// Whether the coordinates are rotated, and not oblique.
    pub fn is_rotated(self) -> bool {
        matches!(self.layout, Layout::Rotated(_))
    }

    pub fn lend_kernel<U: KernelUser<'a>>(self, user: U) -> U::Output {
        let y_quads = self.planes.y_quads();
        let labels = self.rows.numeric_labels();
        match self.layout {
            Layout::Rotated(rows) => {
                if !U::UNROLLS {
                    return user.with(DenseKernel::<0>::new(rows, y_quads), labels);
                }
                let width = if y_quads == USUAL_Y_QUADS { rows.width() } else { 0 };
                with_size!(width, |N| user.with(DenseKernel::<N>::new(rows, y_quads), labels))
            }
            Layout::Binary(rows) => {
                with_size!(rows.length(), |N| user.with(BinaryKernel::<N>::new(rows), labels))
            }
            Layout::Oblique(rows, range_parts) => {
                user.with(SparseKernel { rows, range_parts, y_quads }, labels)
            }
        }
    }
}

impl Rows {
    /// A minibatch gradient in the user's coordinates. `binary` keeps the rows in that form, if they have it.
    pub(super) fn minibatch<'a, I: Isa>(
        &'a self,
        isa: I,
        sampler: Sampler,
        binary: &'a OnceLock<Option<BinaryRows>>,
    ) -> Box<dyn Gradient + 'a> {
        macro_rules! on {
            ($kernel:expr) => {
                Box::new(Standalone::new(
                    isa,
                    Minibatch::new($kernel, self.numeric_labels(), sampler),
                ))
            };
        }
        match &self.storage {
            Storage::Dense(rows) => on!(DenseKernel::<0>::new(rows, 0)),
            Storage::Sparse(rows, _) => {
                match binary.get_or_init(|| BinaryRows::new(rows, 0, &[])) {
                    Some(rows) if rows.length() <= 8 => on!(BinaryKernel::<8>::new(rows)),
                    Some(rows) => on!(BinaryKernel::<MOST_ENTRIES>::new(rows)),
                    None => on!(SparseKernel { rows, range_parts: &[], y_quads: 0 }),
                }
            }
        }
    }
}
