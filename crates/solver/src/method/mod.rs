//! The methods. Algorithm 1 is in [`sqp`], and any other implements [`Method`].

mod algorithm;
mod compiled;
mod constants;
mod driver;
mod frame;
mod general;
mod iteration;
mod rivals;
mod settings;
mod solver;
mod sphere;
mod sqp;
mod step;
mod step_size;

pub use algorithm::{Algorithm, Method, Setup};
pub(crate) use compiled::{Kernel, LaneObserver, Lockstep};
pub use constants::Constants;
pub(crate) use driver::{DIVERGED, Iterate, Memory, Observer, Run, Snapshot};
pub(crate) use frame::Frame;
pub use iteration::Iteration;
pub use settings::{Hessian, Model, Multiplier, Settings, StepRule};
pub(crate) use solver::Solver;
#[cfg(test)]
pub(crate) use step::Kkt;
pub(crate) use step::{Curvature, Step, Terms};
pub(crate) use step_size::StepSize;
