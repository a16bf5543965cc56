//! What can be known before any run: the solution, the constants, the bound and the predictions.

mod bound;
mod configure;
mod constant_steps;
mod destination;
mod linearisation;
mod local;
mod means;
mod merit_parameter;
mod moments;
mod noise_free;
mod nonlinearity;
mod plan;
mod prediction;
mod reference;
mod remainder;
mod remarks;
mod resolution;
mod theory;

pub use bound::MultiplierBound;
pub(crate) use configure::{Anchor, configure, configure_plainly};
pub(crate) use destination::Destinations;
pub(crate) use linearisation::Linearisation;
pub(crate) use local::{Neighbourhood, localise};
pub(crate) use merit_parameter::lowered_for;
pub(crate) use moments::Moments;
pub use noise_free::NoiseFreeRun;
pub use plan::Plan;
pub use prediction::{IterateLaw, Prediction};
pub use reference::{Instance, Reference};
pub(crate) use reference::{refuse_surplus_constraints, smoothness_on_the_way, validate_start};
pub use remainder::Remainder;
pub use resolution::Resolution;
pub(crate) use theory::Analysis;
pub use theory::Theory;
