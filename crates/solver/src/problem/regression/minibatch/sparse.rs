//! The minibatch kernel on sparse rows.

use super::{BatchKernel, Group, Numbers};
use crate::numeric::Shape;
use crate::numeric::simd::{Isa, Lanes, Quad, Vector};
use crate::problem::GROUP;
use crate::problem::regression::sparse::SparseRows;

/// Works in oblique coordinates, where a row r is (Qr, r, Qr). With no quads for y they are the user's.
#[derive(Clone, Copy)]
pub(in crate::problem::regression) struct SparseKernel<'a> {
    pub rows: &'a SparseRows,
    /// Qr for each row, end to end.
    pub range_parts: &'a [Quad],
    /// Quads in each Qr.
    pub y_quads: usize,
}

impl SparseKernel<'_> {
    #[inline(always)]
    fn range_parts(&self, pick: u32) -> &[Quad] {
        &self.range_parts[pick as usize * self.y_quads..][..self.y_quads]
    }
}

impl BatchKernel for SparseKernel<'_> {
    #[inline(always)]
    fn shape(&self) -> Shape {
        let y_quads = self.y_quads;
        Shape { x: self.rows.features().div_ceil(4) + 2 * y_quads, subtracted: y_quads, y: y_quads }
    }

    #[inline(always)]
    fn margins<I: Isa>(self, isa: I, group: Group, x: &Vector) -> Numbers {
        let [u, v, q] = self.shape().parts(x);
        let mut margins = [0.0; GROUP];
        for ((margin, &pick), &upcoming) in margins.iter_mut().zip(group.picks).zip(group.upcoming)
        {
            let mut lanes = isa.splat(0.0);
            for ((&row, &u), &q) in self.range_parts(pick).iter().zip(u).zip(q) {
                lanes = isa.load(row).mul_add(isa.load(u) - isa.load(q), lanes);
            }
            *margin = lanes.sum() + self.rows.margin(pick as usize, bytemuck::cast_slice(v));
            self.rows.prefetch(isa, upcoming as usize);
            for quad in (0..self.y_quads).step_by(2) {
                isa.prefetch(self.range_parts, upcoming as usize * self.y_quads + quad);
            }
        }
        bytemuck::cast(margins)
    }

    #[inline(always)]
    fn accumulate<I: Isa>(self, isa: I, group: Group, weights: &[f64; GROUP], g: &mut Vector) {
        if group.is_first {
            self.shape().cut_mut(g).fill(Quad::ZERO);
        }
        let [u, v, q] = self.shape().parts_mut(g);
        let v: &mut [f64] = bytemuck::cast_slice_mut(v);
        for (&weight, &pick) in weights.iter().zip(group.picks) {
            self.rows
                .entries(pick as usize)
                .for_each(|(column, value)| v[column] += weight * value);
            isa.add_scaled(u, weight, self.range_parts(pick));
        }
        q.copy_from_slice(u);
    }
}
