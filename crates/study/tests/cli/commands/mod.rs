//! The commands, on studies small enough to run in a moment.

mod intervals;
mod library;
mod outputs;
mod refusals;
mod replay;
mod small_commands;
pub mod stored;
