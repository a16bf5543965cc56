//! From the description of a page to its drawing and its numbers. Nothing here knows of SQP.
//!
//! Lengths are in points at print size, and y grows downwards.

mod canvas;
mod description;
mod export;
mod font;
mod label;
mod layout;
mod legend;
mod marks;
mod numbers;
mod panel;
mod scale;
mod style;
mod svg;

pub use description::{Axis, Mark, Page, Panel, Series};
pub use export::Printable;
pub use label::Label;
pub use layout::Format;
pub use numbers::{cell, slug};
pub use style::Style;
