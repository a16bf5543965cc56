//! Vectors, SIMD, small linear algebra, random streams, and the ways in which they fail.

mod error;
pub(crate) mod linalg;
mod lq;
mod normals;
mod pseudoinverse;
mod rounding;
mod shape;
pub(crate) mod simd;
mod sparse;
mod stream;
pub(crate) mod vectors;

pub use error::{Error, Status};
pub(crate) use error::{Outcome, not_negative, positive};
pub(crate) use lq::Lq;
pub(crate) use normals::Normals;
pub(crate) use pseudoinverse::Pseudoinverse;
pub use rounding::round_down;
pub(crate) use shape::Shape;
pub(crate) use sparse::{Sparse, nonzeros};
pub use stream::Stream;
pub(crate) use stream::{Bookmark, Place};
pub use vectors::Vectors;
