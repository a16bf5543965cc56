//! The coordinates in which a run works.

use crate::numeric::linalg::{axpy, dot};
use crate::numeric::simd::Vector;
use crate::problem::regression::{Planes, TABLE};

/// How a run's vectors relate to the user's. Each map is linear, and keeps distances.
///
/// With the planes written as Qx = t, where Q has orthonormal rows, the last two split x into
/// u = Qx and the rest, z. Their multipliers are those of Qx = t.
#[derive(Clone, Copy)]
pub(crate) enum Frame<'a> {
    User,
    /// (u, z), turned so that the planes are axes.
    Rotated(&'a Planes),
    /// (u, v, q), where z = v − Qᵀq and q = Qv, so that ‖z‖² = ‖v‖² − ‖q‖². As v has the user's
    /// axes, a sparse gradient can be added to it without being projected. Each part fills
    /// whole quads.
    Oblique(&'a Planes),
}

impl Frame<'_> {
    /// A point or a direction, in working coordinates.
    pub fn to_working(self, x: &[f64]) -> Vector {
        let leading = |planes: &Planes, count: usize| -> Vec<f64> {
            (0..count).map(|i| dot(planes.basis.col_as_slice(i), x)).collect()
        };
        match self {
            Self::User => x.into(),
            Self::Rotated(planes) => leading(planes, x.len())[..].into(),
            Self::Oblique(planes) => {
                let (u, [v, q]) = (leading(planes, planes.target.len()), oblique_starts(planes));
                let mut working = Vector::zeros((q + v).max(v + TABLE));
                working[..u.len()].copy_from_slice(&u);
                axpy(1.0, x, &mut working[v..]);
                axpy(-1.0, &combine(&planes.basis, &u), &mut working[v..]);
                working
            }
        }
    }

    /// A point, a direction or a gradient, in the user's coordinates.
    pub fn to_user(self, x: &[f64]) -> Vec<f64> {
        match self {
            Self::User => x.to_vec(),
            Self::Rotated(planes) => combine(&planes.basis, &x[..planes.basis.nrows()]),
            Self::Oblique(planes) => {
                let [v, q] = oblique_starts(planes);
                debug_assert!(
                    x[planes.target.len()..v].iter().all(|&entry| entry == 0.0 || entry.is_nan()),
                    "the lanes between u and v must stay empty"
                );
                let range_parts: Vec<f64> =
                    (0..planes.target.len()).map(|i| x[i] - x[q + i]).collect();
                let mut user = combine(&planes.basis, &range_parts);
                axpy(1.0, &x[v..], &mut user);
                user
            }
        }
    }

    /// Multipliers of the user's constraints.
    pub fn multiplier_to_user(self, y: &[f64]) -> Vec<f64> {
        match self {
            Self::User => y.to_vec(),
            Self::Rotated(planes) | Self::Oblique(planes) => {
                let count = planes.target.len();
                [&combine(&planes.inverse, &y[..count]), &y[count..=count]].concat()
            }
        }
    }
}

/// Where v and q begin.
fn oblique_starts(planes: &Planes) -> [usize; 2] {
    let v = 4 * planes.y_quads();
    [v, v + planes.basis.nrows().next_multiple_of(4)]
}

fn combine(columns: &faer::Mat<f64>, weights: &[f64]) -> Vec<f64> {
    let mut sum = vec![0.0; columns.nrows()];
    weights
        .iter()
        .enumerate()
        .for_each(|(j, &weight)| axpy(weight, columns.col_as_slice(j), &mut sum));
    sum
}
