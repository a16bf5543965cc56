//! The program as a library: give it a study, and get the verdicts. The commands are a layer on it.

mod decide;
mod findings;
mod harness;
mod options;
mod reuse;
mod session;
mod timing;

pub use findings::Findings;
pub use harness::Harness;
pub use options::{Monitor, Options};
pub(crate) use session::{MOST_NOTES, Session};
