//! The study file.

mod figures;

pub use figures::{FigureFormat, FigureSettings, FigureSize};
