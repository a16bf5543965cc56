//! Chooses the layout of the rows, and the kernel on it.

use std::sync::Arc;

use super::Logistic;
use super::binary::{BinaryKernel, BinaryRows};
use super::closed_form::ClosedForm;
use super::dense::DenseRows;
use super::dense_kernel::DenseKernel;
use super::minibatch::{Minibatch, Standalone};
use super::planes::USUAL_HEAD;
use super::rows::Storage;
use super::sparse::SparseRows;
use super::sparse_kernel::SparseKernel;
use crate::frame::Frame;
use crate::gradient::{Gradient, Sampler};
use crate::run::Engine;
use crate::simd::{Isa, Quad, with_size};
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
    /// The coordinates of the closed form.
    pub(crate) fn frame(&self) -> Frame<'_> {
        match self.layout() {
            Layout::Rotated(_) => Frame::Rotated(&self.planes),
            Layout::Oblique(..) | Layout::Binary(_) => Frame::Oblique(&self.planes),
        }
    }

    fn layout(&self) -> &Layout {
        let (rows, planes) = (&self.rows, &self.planes);
        self.layout.get_or_init(|| match &rows.storage {
            Storage::Dense(dense) => Layout::Rotated(dense.rotated(&planes.basis)),
            // With this many planes a row's products with them are nearly as long as a dense row.
            Storage::Sparse(sparse) if 2 * planes.target.len() > rows.features => {
                let write = |index, row: &mut [f64]| sparse.write_row(index, row);
                let dense = DenseRows::from_fn(rows.count, rows.features, write);
                Layout::Rotated(dense.rotated(&planes.basis))
            }
            Storage::Sparse(sparse) => {
                let across = sparse.across(planes);
                BinaryRows::new(sparse, planes, &across)
                    .map_or_else(|| Layout::Oblique(sparse.clone(), across), Layout::Binary)
            }
        })
    }

    /// The engine for minibatches and H = I. `bias` is added to every entry of the gradient.
    pub(crate) fn closed_form(
        &self,
        isa: impl Isa,
        (batch, bias): (usize, f64),
        multiplier: Multiplier,
        stream: Stream,
    ) -> Box<dyn Engine + '_> {
        let (sampler, head) = (Sampler::new(self.rows.count, batch, stream), self.planes.head());
        let bias = (bias != 0.0).then(|| self.frame().to_working(&vec![bias; self.rows.features]));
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
            Storage::Sparse(rows) => {
                let kernel = SparseKernel { rows, across: &[], head: 0 };
                Box::new(Standalone(isa, Minibatch::new(kernel, sampler)))
            }
        }
    }
}
