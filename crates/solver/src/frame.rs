//! The coordinates in which a run works.

use crate::linalg::{axpy, dot};
use crate::logistic::Planes;
use crate::simd::Vector;

/// How a run's vectors relate to the user's. Distances between iterates are the same in each.
#[derive(Clone, Copy)]
pub(crate) enum Frame<'a> {
    User,
    /// Turned so that the planes are axes. Multipliers are those of Qx = t.
    Rotated(&'a Planes),
    /// The user's x, with Qx carried after it. Multipliers are those of Qx = t.
    Extended(&'a Planes),
}

impl Frame<'_> {
    /// A point or a direction, in working coordinates.
    pub fn to_working(self, x: &[f64]) -> Vector {
        let coordinate = |planes: &Planes, i: usize| dot(planes.basis.col_as_slice(i), x);
        let mut working = x.to_vec();
        match self {
            Self::User => {}
            Self::Rotated(planes) => {
                working = (0..x.len()).map(|i| coordinate(planes, i)).collect()
            }
            Self::Extended(planes) => {
                working.resize(x.len().next_multiple_of(4), 0.0);
                working.extend((0..planes.target.len()).map(|i| coordinate(planes, i)));
            }
        }
        Vector::from(&working[..])
    }

    /// A point, a direction or a gradient, in the user's coordinates.
    pub fn to_user(self, x: &[f64]) -> Vec<f64> {
        match self {
            Self::User => x.to_vec(),
            Self::Rotated(planes) => combine(&planes.basis, x),
            Self::Extended(planes) => x[..planes.basis.nrows()].to_vec(),
        }
    }

    /// Multipliers of the user's constraints.
    pub fn multiplier_to_user(self, y: &[f64]) -> Vec<f64> {
        match self {
            Self::User => y.to_vec(),
            Self::Rotated(planes) | Self::Extended(planes) => {
                let (of_planes, of_sphere) = y.split_at(planes.target.len());
                [&combine(&planes.inverse, of_planes), of_sphere].concat()
            }
        }
    }
}

fn combine(columns: &faer::Mat<f64>, weights: &[f64]) -> Vec<f64> {
    let mut sum = vec![0.0; columns.nrows()];
    weights
        .iter()
        .enumerate()
        .for_each(|(j, &weight)| axpy(weight, columns.col_as_slice(j), &mut sum));
    sum
}
