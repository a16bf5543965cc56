//! Chooses the layout of the rows, and the kernel on it.

use std::sync::Arc;

use super::Logistic;
use super::closed_form::ClosedForm;
use super::dense::DenseRows;
use super::minibatch::{
    BinaryKernel, BinaryRows, DenseKernel, Minibatch, SparseKernel, Standalone,
};
use super::planes::USUAL_HEAD;
use super::rows::Storage;
use super::sparse::SparseRows;
use crate::gradient::{Gradient, Sampler};
use crate::run::Engine;
use crate::simd::{Isa, Quad, Vector, with_size};
use crate::{Multiplier, Stream};

/// The rows in working coordinates.
#[derive(Clone, Debug)]
pub(super) enum Layout {
    Rotated(DenseRows),
    /// With Q times each row.
    Oblique(Arc<SparseRows>, Vec<Quad>),
    Binary(BinaryRows),
}

impl Logistic {
    /// Whether the closed form works in rotated coordinates, and not oblique ones.
    pub(crate) fn is_rotated(&self) -> bool {
        matches!(self.layout(), Layout::Rotated(_))
    }

    fn layout(&self) -> &Layout {
        let (rows, planes) = (&self.rows, &self.planes);
        self.layout.get_or_init(|| match &rows.storage {
            Storage::Dense(dense) => Layout::Rotated(dense.rotated(&planes.basis)),
            // With this many planes a row's products with them are nearly as long as a dense row.
            Storage::Sparse(sparse, _) if 2 * planes.target.len() > rows.features => {
                let write = |index, row: &mut [f64]| sparse.write_row(index, row);
                let dense = DenseRows::from_fn(rows.count, rows.features, write);
                Layout::Rotated(dense.rotated(&planes.basis))
            }
            Storage::Sparse(sparse, _) => {
                let across = sparse.across(planes);
                BinaryRows::new(sparse, planes, &across)
                    .map_or_else(|| Layout::Oblique(sparse.clone(), across), Layout::Binary)
            }
        })
    }

    /// The engine for minibatches and H = I. `bias` is in its working coordinates.
    pub(crate) fn closed_form(
        &self,
        isa: impl Isa,
        batch: usize,
        bias: Option<Vector>,
        multiplier: Multiplier,
        stream: Stream,
    ) -> Box<dyn Engine + '_> {
        let (sampler, head) = (Sampler::new(self.rows.count, batch, stream), self.planes.head());
        macro_rules! engine {
            ($kernel:expr) => {{
                let minibatch = Minibatch::new($kernel, sampler);
                Box::new(ClosedForm::new(isa, minibatch, &self.planes, multiplier, bias))
            }};
        }
        match self.layout() {
            Layout::Rotated(rows) => {
                let width = if head == USUAL_HEAD { rows.width() } else { 0 };
                with_size!(width, |N| engine!(DenseKernel::<N>::new(rows, head)))
            }
            Layout::Binary(rows) => {
                with_size!(rows.length(), |N| engine!(BinaryKernel::<N>::new(rows)))
            }
            Layout::Oblique(rows, across) => engine!(SparseKernel { rows, across, head }),
        }
    }

    /// A minibatch gradient in the user's coordinates.
    pub(crate) fn minibatch(
        &self,
        isa: impl Isa,
        batch: usize,
        stream: Stream,
    ) -> Box<dyn Gradient + '_> {
        let sampler = Sampler::new(self.rows.count, batch, stream);
        match &self.rows.storage {
            Storage::Dense(rows) => {
                Box::new(Standalone(isa, Minibatch::new(DenseKernel::<0>::new(rows, 0), sampler)))
            }
            Storage::Sparse(rows, _) => {
                let kernel = SparseKernel { rows, across: &[], head: 0 };
                Box::new(Standalone(isa, Minibatch::new(kernel, sampler)))
            }
        }
    }
}
