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
    /// For each tile of planes and each quad of x, that quad of each row of Q.
    tiles: Vec<[Quad; TILE]>,
    /// Qg and then v, padded to whole tiles.
    coefficients: Vec<f64>,
    sphere: f64,
}

impl<'a, I: Isa> SphereStep<'a, I> {
    pub fn new(isa: I, planes: &'a Planes, multiplier: Multiplier) -> Self {
        let (n, count) = (planes.basis.nrows(), planes.target.len());
        let width = n.div_ceil(4);
        let coefficients = vec![0.0; count.next_multiple_of(TILE)];
        let mut tiles = vec![[Quad::ZERO; TILE]; count.div_ceil(TILE) * width];
        for (i, j) in (0..count).flat_map(|i| (0..n).map(move |j| (i, j))) {
            tiles[i / TILE * width + j / 4][i % TILE].0[j % 4] = planes.basis[(j, i)];
        }
        Self { isa, planes, multiplier, width, tiles, coefficients, sphere: 0.0 }
    }

    /// Leaves Qg in the coefficients, and returns ‖x‖² and xᵀg.
    #[inline(always)]
    fn inner_products(&mut self, x: &[Quad], g: &[Quad]) -> (f64, f64) {
        let (isa, zero) = (self.isa, self.isa.splat(0.0));
        let (mut xx, mut xg) = (zero, zero);
        for (&x, &g) in x.iter().zip(g) {
            xx = isa.load(x).mul_add(isa.load(x), xx);
            xg = isa.load(x).mul_add(isa.load(g), xg);
        }
        for (tile, products) in
            self.tiles.chunks_exact(self.width).zip(self.coefficients.as_chunks_mut::<TILE>().0)
        {
            let mut sums = [zero; TILE];
            for (rows, &g) in tile.iter().zip(g) {
                for (sum, &row) in sums.iter_mut().zip(rows) {
                    *sum = isa.load(row).mul_add(isa.load(g), *sum);
                }
            }
            for (product, sum) in products.iter_mut().zip(sums) {
                *product = sum.sum();
            }
        }
        (xx.sum(), xg.sum())
    }

    /// d = −g − Qᵀv − 2sx.
    #[inline(always)]
    fn combine(&self, x: &[Quad], g: &[Quad], d: &mut [Quad]) {
        let isa = self.isa;
        for ((d, &x), &g) in d.iter_mut().zip(x).zip(g) {
            *d = (isa.splat(-2.0 * self.sphere) * isa.load(x) - isa.load(g)).quad();
        }
        for (tile, v) in
            self.tiles.chunks_exact(self.width).zip(self.coefficients.as_chunks::<TILE>().0)
        {
            let mut factors = [isa.splat(0.0); TILE];
            for (factor, v) in factors.iter_mut().zip(v) {
                *factor = isa.splat(-v);
            }
            for (d, rows) in d.iter_mut().zip(tile) {
                let mut chains = [isa.load(*d), isa.splat(0.0)];
                for i in 0..TILE {
                    chains[i % 2] = isa.load(rows[i]).mul_add(factors[i], chains[i % 2]);
                }
                *d = (chains[0] + chains[1]).quad();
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
            let (width, t) = (self.width, &self.planes.target[..]);
            let (xx, xg) = self.inner_products(&x.quads()[..width], g.quads());
            let (u, qg) = (&x[4 * width..], &mut self.coefficients[..t.len()]);
            let (uu, zg) = (dot(u, u), xg - dot(u, qg));
            let zz = xx - uu;
            check_regular(zz, 1e-14 * xx)?;
            self.sphere = (xx - 1.0 + 2.0 * (dot(u, t) - uu) - 2.0 * zg) / (4.0 * zz);
            let kkt = self.multiplier == Multiplier::Kkt;
            let s = if kkt { self.sphere } else { -zg / (2.0 * zz) };
            let (y, gaps): (&mut [f64], _) = (y, &mut d[4 * width..]);
            for i in 0..t.len() {
                gaps[i] = t[i] - u[i];
                let v = -gaps[i] - qg[i] - 2.0 * self.sphere * u[i];
                y[i] = if kkt { v } else { -qg[i] - 2.0 * s * u[i] };
                qg[i] = v;
            }
            y[t.len()] = s;
            self.combine(x.quads(), g.quads(), &mut d.quads_mut()[..width]);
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
