//! Runs that another program made, as traces in the columns of `replay`.
//!
//! Each trace is checked as it is copied to a scratch file of plain rows. A method then plays that
//! file back, so that imported runs are measured by the same code as our own.

mod columns;
mod course;
#[allow(dead_code)]
mod facts;
mod playback;
mod reading;
mod set;
mod trace;

#[allow(unused_imports)]
pub use facts::{Rounding, TraceFacts};
pub use set::TraceSet;
