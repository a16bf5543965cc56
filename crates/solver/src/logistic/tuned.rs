//! Chooses the layout of the rows, and the kernel on it.

use super::Logistic;
use super::binary::{BinaryKernel, BinaryRows};
use super::closed_form::ClosedForm;
use super::dense::DenseRows;
use super::dense_kernel::DenseKernel;
use super::minibatch::{Minibatch, Standalone};
use super::planes::USUAL_HEAD;
use super::rows::Storage;
use super::sparse_kernel::SparseKernel;
use crate::frame::Frame;
use crate::gradient::{Gradient, Sampler};
use crate::run::Engine;
use crate::simd::{Isa, Quad};
use crate::{Multiplier, Stream};

/// The rows in working coordinates.
#[derive(Clone, Debug)]
pub(super) enum Layout {
    Rotated(DenseRows),
    /// Q times each sparse row.
    Oblique(Vec<Quad>),
    Binary(BinaryRows),
}

impl Logistic {
    /// The coordinates of the closed form.
    pub(crate) fn frame(&self) -> Frame<'_> {
        match self.layout() {
            Layout::Rotated(_) => Frame::Rotated(&self.planes),
            Layout::Oblique(_) | Layout::Binary(_) => Frame::Oblique(&self.planes),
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
                    .map_or(Layout::Oblique(across), Layout::Binary)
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
            // Each size up to 15 gets an engine of its own, with the size as the constant `N`.
            ($kernel:expr, for $size:expr, else $other:expr) => {
                engine!($kernel, $size, $other, 1 2 3 4 5 6 7 8 9 10 11 12 13 14 15)
            };
            ($kernel:expr, $size:expr, $other:expr, $($n:literal)*) => {
                match $size {
                    $($n => { const N: usize = $n; engine!($kernel) })*
                    _ => engine!($other),
                }
            };
        }
        match (self.layout(), &self.rows.storage) {
            (Layout::Rotated(rows), _) => {
                let width = if head == USUAL_HEAD { rows.width() } else { 0 };
                engine!(DenseKernel::<N>::new(rows, head), for width, else DenseKernel::<0>::new(rows, head))
            }
            (Layout::Binary(rows), _) => {
                engine!(BinaryKernel::<N>::new(rows), for rows.length(), else BinaryKernel::<15>::new(rows))
            }
            (Layout::Oblique(across), Storage::Sparse(rows)) => {
                engine!(SparseKernel { rows, across, head })
            }
            (Layout::Oblique(_), Storage::Dense(_)) => unreachable!("dense rows are rotated"),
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
