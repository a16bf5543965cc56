//! The sizes of a run's vectors, and the distance between its iterates.

use crate::numeric::linalg::dot;
use crate::numeric::simd::{Isa, Lanes, Quad, Vector};

/// Sizes in quads. Where an engine's are constants, every loop over them unrolls.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Shape {
    /// Of x and g. Their vectors may have room to spare.
    pub x: usize,
    /// The last quads of x whose squares count against a length, as in oblique coordinates.
    pub subtracted: usize,
    pub y: usize,
}

impl Shape {
    #[inline(always)]
    pub fn cut(self, x: &Vector) -> &[Quad] {
        &x.quads()[..self.x]
    }

    #[inline(always)]
    pub fn cut_mut(self, x: &mut Vector) -> &mut [Quad] {
        &mut x.quads_mut()[..self.x]
    }

    /// x in three: as many quads as y has, those that follow, and the subtracted ones.
    #[inline(always)]
    pub fn parts(self, x: &Vector) -> [&[Quad]; 3] {
        debug_assert!(self.y + self.subtracted <= self.x, "the three parts must not overlap");
        let (leading, rest) = self.cut(x).split_at(self.y);
        let (body, subtracted) = rest.split_at(rest.len() - self.subtracted);
        [leading, body, subtracted]
    }

    #[inline(always)]
    pub fn parts_mut(self, x: &mut Vector) -> [&mut [Quad]; 3] {
        let (leading, rest) = self.cut_mut(x).split_at_mut(self.y);
        let (body, subtracted) = rest.split_at_mut(rest.len() - self.subtracted);
        [leading, body, subtracted]
    }

    /// ‖x‖².
    pub fn square(self, x: &[f64]) -> f64 {
        let (positive, subtracted) = x[..4 * self.x].split_at(4 * (self.x - self.subtracted));
        (dot(positive, positive) - dot(subtracted, subtracted)).abs()
    }

    /// Lanes that add up to ‖x − p‖², for each of the `points` p. `visit` sees each quad of x while
    /// it is in a register.
    #[inline(always)]
    pub fn separations<I: Isa, const N: usize>(
        self,
        isa: I,
        x: &[Quad],
        mut points: [&[Quad]; N],
        mut visit: impl FnMut(usize, I::Lanes),
    ) -> [I::Lanes; N] {
        let x = &x[..self.x];
        for point in &mut points {
            *point = &point[..self.x];
        }
        let positive = self.x - self.subtracted;
        let [mut sums, mut others] = [[isa.splat(-0.0); N]; 2];
        for j in 0..positive {
            let x = isa.load(x[j]);
            visit(j, x);
            for i in 0..N {
                let gap = x - isa.load(points[i][j]);
                // Taking turns halves each chain of additions.
                (sums[i], others[i]) = (gap.mul_add(gap, others[i]), sums[i]);
            }
        }
        for i in 0..N {
            sums[i] = sums[i] + others[i];
        }
        for j in positive..self.x {
            let x = isa.load(x[j]);
            visit(j, x);
            for i in 0..N {
                let gap = x - isa.load(points[i][j]);
                sums[i] = gap.neg_mul_add(gap, sums[i]);
            }
        }
        sums
    }

    #[inline(always)]
    pub fn distance<I: Isa>(self, isa: I, a: &[Quad], b: &[Quad]) -> f64 {
        self.separations(isa, a, [b], |_, _| {})[0].sum().abs().sqrt()
    }
}
