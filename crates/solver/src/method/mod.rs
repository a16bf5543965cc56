//! The methods, the oracle that feeds them, and the loop that drives them. Algorithm 1 is in [`sqp`].

mod algorithm;
mod batch;
mod driver;
mod frame;
mod iteration;
mod oracle;
mod rivals;
mod settings;
mod solver;
mod sphere;
mod sqp;
mod step;
mod step_size;
mod tally;

pub use algorithm::{Algorithm, BatchMethod, Setup};
pub use batch::Batch;
pub(crate) use driver::{DIVERGED, Observer, Runs, Snapshots};
pub(crate) use frame::Frame;
pub use iteration::{Iteration, Method};
pub(crate) use oracle::Kernel;
pub use oracle::{Oracle, Sample};
pub use settings::{Constants, Hessian, Model, Multiplier, Settings, StepRule};
pub(crate) use solver::Solver;
#[cfg(test)]
pub(crate) use step::Kkt;
pub(crate) use step::{Curvature, Limited, Step, Terms};
pub(crate) use step_size::StepSize;
pub(crate) use tally::Tally;
