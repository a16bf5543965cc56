//! The step in closed form, for H = I on planes and the unit sphere.
//!
//! Write the planes as Qx = t with orthonormal rows, u = Qx, and z for the rest of x. With s the
//! sphere's multiplier and v the planes',
//!
//! ```text
//! s = (‖x‖² − 1 + 2uᵀ(t − u) − 2zᵀg) / 4‖z‖²
//! v = −(t − u) − Qg − 2su
//! d = −g − Qᵀv − 2sx
//! ```
//!
//! The least-squares multipliers are the same with the violations ‖x‖² − 1 and t − u left out.

use super::{Step, Terms};
use crate::linalg::dot;
use crate::logistic::Planes;
use crate::simd::{Isa, Lanes, Quad, Vector, vectorized};
use crate::{Multiplier, Status};

/// Planes that share a pass over g: as many as leave AVX2 a few registers to spare.
const TILE: usize = 10;

/// The closed form in the user's coordinates, which keep sparse rows sparse.
///
/// The iterate carries u after x, and d carries t − u, which saves computing Qx.
pub(crate) struct SphereStep<'a, I> {
    isa: I,
    planes: &'a Planes,
    multiplier: Multiplier,
    /// Quads in x.
    width: usize,
    /// For each tile of planes and each quad of x, that quad of each row of Q. There is at
    /// least one tile.
    tiles: Vec<[Quad; TILE]>,
    target: Vector,
    /// Qg and then v, padded with zeros past the last tile.
    coefficients: Vector,
    sphere: f64,
}

impl<'a, I: Isa> SphereStep<'a, I> {
    pub fn new(isa: I, planes: &'a Planes, multiplier: Multiplier) -> Self {
        let (n, count) = (planes.basis.nrows(), planes.target.len());
        let (width, tile_count) = (n.div_ceil(4), count.div_ceil(TILE).max(1));
        let mut tiles = vec![[Quad::ZERO; TILE]; tile_count * width];
        for (i, j) in (0..count).flat_map(|i| (0..n).map(move |j| (i, j))) {
            tiles[i / TILE * width + j / 4][i % TILE].0[j % 4] = planes.basis[(j, i)];
        }
        let (target, coefficients) =
            (planes.target[..].into(), Vector::zeros(tile_count * TILE + 2));
        Self { isa, planes, multiplier, width, tiles, target, coefficients, sphere: 0.0 }
    }

    /// Leaves Qg in the coefficients, and returns the lanes of ‖x‖² and xᵀg.
    #[inline(always)]
    fn inner_products(&mut self, x: &[Quad], g: &[Quad]) -> [I::Lanes; 2] {
        let (isa, zero) = (self.isa, self.isa.splat(0.0));
        let [mut xx, mut xg] = [zero; 2];
        for (index, tile) in self.tiles.chunks_exact(self.width).enumerate() {
            let mut sums = [zero; TILE];
            [xx, xg] = [zero; 2];
            for ((rows, &g), &x) in tile.iter().zip(g).zip(x) {
                let (x, g) = (isa.load(x), isa.load(g));
                [xx, xg] = [x.mul_add(x, xx), x.mul_add(g, xg)];
                for (sum, &row) in sums.iter_mut().zip(rows) {
                    *sum = isa.load(row).mul_add(g, *sum);
                }
            }
            let [a, b, c, d, e, f, g, h, i, j] = sums;
            let products = [
                Lanes::sums([a, b, c, d]).quad(),
                Lanes::sums([e, f, g, h]).quad(),
                Lanes::sums([i, j, zero, zero]).quad(),
            ];
            self.coefficients[index * TILE..][..12]
                .copy_from_slice(bytemuck::cast_slice(&products));
        }
        [xx, xg]
    }

    /// d = −g − Qᵀv − 2sx.
    #[inline(always)]
    fn combine(&self, x: &[Quad], g: &[Quad], d: &mut [Quad]) {
        let (isa, pull) = (self.isa, self.isa.splat(-2.0 * self.sphere));
        let tiles =
            self.tiles.chunks_exact(self.width).zip(self.coefficients.as_chunks::<TILE>().0);
        for (index, (tile, v)) in tiles.enumerate() {
            let mut factors = [isa.splat(0.0); TILE];
            for (factor, &v) in factors.iter_mut().zip(v) {
                *factor = isa.splat(v);
            }
            for (((d, rows), &x), &g) in d.iter_mut().zip(tile).zip(x).zip(g) {
                let mut chains = [isa.load(rows[0]) * factors[0], isa.load(rows[1]) * factors[1]];
                for i in 2..TILE {
                    chains[i % 2] = isa.load(rows[i]).mul_add(factors[i], chains[i % 2]);
                }
                let rest = if index == 0 { pull * isa.load(x) - isa.load(g) } else { isa.load(*d) };
                *d = (rest - chains[0] - chains[1]).quad();
            }
        }
    }
}

impl<I: Isa> Step for SphereStep<'_, I> {
    fn solve(
        &mut self,
        x: &Vector,
        g: &Vector,
        d: &mut Vector,
        y: &mut Vector,
    ) -> Result<(), Status> {
        vectorized!(self.isa, {
            let (isa, (x, u), (d, gaps)) =
                (self.isa, x.quads().split_at(self.width), d.quads_mut().split_at_mut(self.width));
            let [xx, mut zg] = self.inner_products(x, g.quads());
            let (t, qg) =
                (&self.target.quads()[..u.len()], &mut self.coefficients.quads_mut()[..u.len()]);
            let (mut zz, mut excess) = (xx, xx);
            for i in 0..u.len() {
                let (u, gap) = (isa.load(u[i]), isa.load(t[i]) - isa.load(u[i]));
                (zz, zg, excess) =
                    (zz - u * u, zg - u * isa.load(qg[i]), (u + u).mul_add(gap, excess));
                gaps[i] = gap.quad();
            }
            let Quad([xx, zz, zg, excess]) = Lanes::sums([xx, zz, zg, excess]).quad();
            check_regular(zz, 1e-14 * xx)?;
            self.sphere = (excess - 1.0 - 2.0 * zg) / (4.0 * zz);

            let kkt = self.multiplier == Multiplier::Kkt;
            let s = if kkt { self.sphere } else { -zg / (2.0 * zz) };
            for (i, y) in y.quads_mut()[..u.len()].iter_mut().enumerate() {
                let (u, along) = (isa.load(u[i]), isa.load(qg[i]));
                let v = isa.splat(-2.0 * self.sphere) * u - along - isa.load(gaps[i]);
                (qg[i], *y) =
                    (v.quad(), if kkt { v } else { isa.splat(-2.0 * s) * u - along }.quad());
            }
            y[self.target.len()] = s;
            self.combine(x, g.quads(), d);
            Ok(())
        })
    }

    fn terms(&self, x: &Vector, _: &Vector, d: &Vector) -> Terms {
        let (x, (d, gaps)) = (&x[..4 * self.width], d.split_at(4 * self.width));
        let planes_part = -dot(&self.coefficients[..gaps.len()], gaps);
        sphere_terms(self.planes, x, d, gaps, planes_part, self.sphere)
    }
}

/// J loses rank where x lies in the span of the planes' normals, so that z = 0.
#[inline(always)]
pub(super) fn check_regular(zz: f64, rounding: f64) -> Result<(), Status> {
    match zz.is_finite() {
        true if zz > rounding => Ok(()),
        true => Err(Status::Singular),
        false => Err(Status::Domain),
    }
}

/// The terms, from `gaps` = t − u and the planes' part of yᵀc. ‖c‖₁ is that of the user's planes.
pub(super) fn sphere_terms(
    planes: &Planes,
    x: &[f64],
    d: &[f64],
    gaps: &[f64],
    planes_part: f64,
    sphere_multiplier: f64,
) -> Terms {
    let (sphere, length_squared) = (dot(x, x) - 1.0, dot(d, d));
    let off_planes: f64 =
        (0..gaps.len()).map(|i| dot(planes.triangle.col_as_slice(i), gaps).abs()).sum();
    Terms {
        length_squared,
        curvature: length_squared,
        y_dot_c: planes_part + sphere_multiplier * sphere,
        violation: off_planes + sphere.abs(),
    }
}
