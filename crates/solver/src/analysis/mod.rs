//! What can be known before any run: the solution, the constants, the bound and the predictions.

mod bias;
mod bound;
mod configure;
mod constant_steps;
mod destination;
mod linearisation;
mod local;
mod merit_parameter;
mod noise_free;
mod nonlinearity;
mod plan;
mod prediction;
mod reference;
mod remarks;
mod resolution;
mod theory;

pub use bound::MultiplierBound;
pub(crate) use configure::{Anchor, configure, configure_plainly};
pub(crate) use destination::Destinations;
pub(crate) use linearisation::Linearisation;
pub(crate) use local::localise;
pub(crate) use merit_parameter::lowered_for;
pub use noise_free::NoiseFreeRun;
pub use plan::Plan;
pub use prediction::Prediction;
pub use reference::{Instance, Reference};
pub(crate) use reference::{refuse_surplus_constraints, smoothness_on_the_way, validate_start};
pub use resolution::Resolution;
pub(crate) use theory::Analysis;
pub use theory::Theory;
