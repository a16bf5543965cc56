//! Tables in which each point has a lane.

use super::Loss;
use crate::numeric::simd::Quad;

/// Gives each point a lane of the table.
pub(super) fn into_lanes<const Q: usize>(points: &[impl AsRef<[f64]>], table: &mut [[Quad; Q]]) {
    for (p, point) in points.iter().enumerate() {
        table
            .iter_mut()
            .zip(point.as_ref())
            .for_each(|(lanes, &entry)| lanes[p / 4].0[p % 4] = entry);
    }
}

/// Reads each point's loss from its lane.
pub(super) fn from_lanes<const Q: usize>(
    points: &[&[f64]],
    values: &[Quad; Q],
    gradients: &[[Quad; Q]],
) -> Vec<Loss> {
    let lane = |quads: &[Quad; Q], p: usize| quads[p / 4].0[p % 4];
    let loss = |p: usize| Loss {
        value: lane(values, p),
        gradient: gradients[..points[p].len()].iter().map(|quads| lane(quads, p)).collect(),
    };
    (0..points.len()).map(loss).collect()
}
