//! Runs that another program made, as traces in the columns of `replay`.
//!
//! Each trace is checked as it is copied to a scratch file of plain rows. A method then plays that
//! file back, so that imported runs are measured by the same code as our own.

mod columns;
mod facts;
mod files;
mod playback;
mod scratch;
mod set;
mod support;
mod trace;

pub use facts::{Rounding, TraceFacts};
pub use files::{find, find_for_problem};
pub use playback::Purpose;
pub use set::TraceSet;
