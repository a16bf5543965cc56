//! What a problem can do faster, or knows exactly. General code takes what is on offer, and never
//! asks which problem it has.

use std::sync::Arc;

use super::formula::Expressions;
use super::regression::RowsOnSphere;
use super::{Gradient, Loss, Problem, Units};
use crate::numeric::Stream;
use crate::numeric::simd::Processor;

/// A problem's [`Shortcuts`], in a type that other crates can neither name nor make.
pub struct SealedShortcuts<'a>(pub(crate) &'a dyn Shortcuts);

/// Each is optional, and is tested against the plain way.
pub(crate) trait Shortcuts {
    /// The way back to the user's problem, if this is not it. Noise is stated in the user's units.
    fn units(&self) -> Option<&Arc<Units>> {
        None
    }

    /// The user's problem, likewise.
    fn original(&self) -> Option<&Arc<dyn Problem>> {
        None
    }

    /// f at several points, and ∇f if `gradients`, from passes over the data that they share.
    fn objectives(&self, _points: &[&[f64]], _gradients: bool) -> Option<Vec<Loss>> {
        None
    }

    /// A Lipschitz constant of ∇f that holds everywhere.
    fn gradient_lipschitz(&self) -> Option<f64> {
        None
    }

    /// A Lipschitz constant of each ∇cᵢ that holds everywhere.
    fn constraint_lipschitz(&self) -> Option<Vec<f64>> {
        None
    }

    /// The multiplier whose being positive at a KKT point proves that point the global minimiser.
    fn certifying_multiplier(&self) -> Option<usize> {
        None
    }

    /// Minibatch gradients that draw the same terms as the plain ones.
    fn minibatch(&self, _: Processor, _batch: usize, _: Stream) -> Option<Box<dyn Gradient + '_>> {
        None
    }

    /// ∇f, c and J as expressions, from which a whole iteration can be compiled.
    fn expressions(&self) -> Option<&Expressions> {
        None
    }

    /// The rows in coordinates that give the step a closed form.
    fn rows_on_sphere(&self) -> Option<RowsOnSphere<'_>> {
        None
    }
}

impl Shortcuts for () {}
