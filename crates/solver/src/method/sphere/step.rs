//! The step in closed form, for H = I on planes and the unit sphere.
//!
//! Split x into u = Qx and z as [`crate::method::Frame`] does, and g likewise. With s the sphere's multiplier
//! and y the planes',
//!
//! ```text
//! s = (‖z‖² + uᵀ(2t − u) − 1 − 2zᵀg_z) / 4‖z‖²      d_u = t − u
//! y = −(t − u) − g_u − 2su                          d_z = −g_z − 2sz
//! ```
//!
//! The least-squares multipliers are the same with the violations left out. Nothing here costs
//! more than O(n), and zᵀg_z comes from the batch's margins.

use crate::method::{Batch, DIVERGED, Multiplier, Settings, Terms};
use crate::numeric::linalg::dot;
use crate::numeric::simd::{Isa, Lanes, Quad, Vector};
use crate::numeric::{Outcome, Shape, Status};
use crate::problem::regression::Planes;

pub(super) struct SphereStep<'a> {
    planes: &'a Planes,
    settings: &'a Settings,
    /// One for each quad of y, which are also the leading quads of x.
    leading: Vec<LeadingQuad>,
    /// 1 − ‖t‖², the ‖z‖² of a feasible point.
    radius_squared: f64,
    /// At the latest x, s = `offset` + `slope` · zᵀg_z.
    offset: f64,
    slope: f64,
    /// The s of the latest solve.
    sphere: f64,
    d: Vector,
}

#[derive(Clone, Copy, Default)]
struct LeadingQuad {
    /// 1 in the lanes of u.
    in_planes: Quad,
    /// 1 in the lane of the sphere's multiplier.
    in_sphere: Quad,
    /// 1 in the lanes of z.
    free: Quad,
    target: Quad,
    /// u and u − t, at the latest x.
    u: Quad,
    excess: Quad,
}

impl<'a> SphereStep<'a> {
    pub fn new(planes: &'a Planes, settings: &'a Settings, shape: Shape) -> Self {
        debug_assert!(planes.target.len() < 4 * shape.y, "y holds the planes' multipliers and s");
        debug_assert!([0, shape.y].contains(&shape.subtracted), "q is absent, or as long as u");
        let (mut leading, count) = (
            vec![LeadingQuad { free: Quad([1.0; 4]), ..LeadingQuad::default() }; shape.y],
            planes.target.len(),
        );
        for (i, &target) in planes.target.iter().enumerate() {
            leading[i / 4].in_planes.0[i % 4] = 1.0;
            leading[i / 4].free.0[i % 4] = 0.0;
            leading[i / 4].target.0[i % 4] = target;
        }
        leading[count / 4].in_sphere.0[count % 4] = 1.0;
        Self {
            planes,
            settings,
            leading,
            radius_squared: 1.0 - dot(&planes.target, &planes.target),
            offset: 0.0,
            slope: 0.0,
            sphere: 0.0,
            d: Vector::zeros(4 * shape.x),
        }
    }

    /// Does all that needs no gradient, so that little has to wait for one.
    #[inline(always)]
    pub fn prepare<I: Isa>(&mut self, isa: I, shape: Shape, x: &Vector) -> Outcome {
        let [x, v, q] = shape.parts(x);
        // uᵀ(2t − u) = ‖t‖² − ‖u − t‖².
        let [mut zz, mut off_planes] = [isa.splat(-0.0); 2];
        for (leading, &x) in self.leading[..shape.y].iter_mut().zip(x) {
            let u = isa.load(leading.in_planes) * isa.load(x);
            let z = isa.load(x) - u;
            let excess = u - isa.load(leading.target);
            (zz, off_planes) = (z.mul_add(z, zz), excess.mul_add(excess, off_planes));
            (leading.u, leading.excess) = (u.quad(), excess.quad());
        }
        for &q in q {
            zz = isa.load(q).neg_mul_add(isa.load(q), zz);
        }
        let zz = (zz + isa.products(v, v)).sum();
        let off_planes = off_planes.sum();
        self.slope = -0.5 / zz;
        self.offset = -0.5 * self.slope * (zz - self.radius_squared - off_planes);
        // J loses rank where x lies in the span of the planes' normals, so that z = 0.
        match zz + off_planes < DIVERGED * DIVERGED {
            true if zz > 1e-26 => Ok(()),
            true => Err(Status::Singular),
            false => Err(Status::Diverged),
        }
    }

    /// Finds s and y, from the lanes of xᵀg.
    #[inline(always)]
    pub fn multipliers<I: Isa>(&mut self, isa: I, shape: Shape, xg: I::Lanes, at: &mut Batch) {
        let leading = &self.leading[..shape.y];
        let g = &at.g.only().quads()[..shape.y];
        let mut zg = xg;
        for (leading, &g) in leading.iter().zip(g) {
            zg = isa.load(leading.u).neg_mul_add(isa.load(g), zg);
        }
        let fitted = self.slope * zg.sum();
        self.sphere = self.offset + fitted;

        let y = &mut at.y.only_mut().quads_mut()[..shape.y];
        let (s, kkt) = match self.settings.multiplier {
            Multiplier::Kkt => (self.sphere, 1.0),
            Multiplier::LeastSquares => (fitted, 0.0),
        };
        for ((y, leading), &g) in y.iter_mut().zip(leading).zip(g) {
            let excess = isa.splat(kkt) * isa.load(leading.excess);
            let normal = isa.splat(-2.0).mul_add(isa.load(leading.u), isa.load(leading.in_sphere));
            let fixed = isa.load(leading.in_planes).neg_mul_add(isa.load(g), excess);
            *y = isa.splat(s).mul_add(normal, fixed).quad();
        }
    }

    /// x_{k+1} = x_k + αd, without storing d.
    #[inline(always)]
    pub fn update<I: Isa>(&self, isa: I, shape: Shape, at: &mut Batch) {
        let (x, g) = (shape.cut(at.x.only()), shape.cut(at.g.only()));
        let next = shape.cut_mut(at.next.only_mut());
        let length = at.alpha.only().quads()[0].0[0];
        let alpha = isa.splat(length);
        let shrink = isa.splat(-2.0 * length) * isa.splat(self.sphere);
        for (i, leading) in self.leading[..shape.y].iter().enumerate() {
            let old = isa.load(x[i]);
            let free = isa.load(leading.free);
            let moved =
                alpha.neg_mul_add(free.mul_add(isa.load(g[i]), isa.load(leading.excess)), old);
            next[i] = shrink.mul_add(free * old, moved).quad();
        }
        for j in shape.y..shape.x {
            let old = isa.load(x[j]);
            next[j] = shrink.mul_add(old, alpha.neg_mul_add(isa.load(g[j]), old)).quad();
        }
        if shape.subtracted > 0 && is_time_to_project(at.k, length, self.sphere) {
            let [_, v, q] = shape.parts_mut(at.next.only_mut());
            self.planes.project(isa, v);
            q.fill(Quad::ZERO);
        }
    }

    /// The terms of the latest solve. ‖c‖₁ is that of the user's planes.
    #[inline(never)]
    pub fn terms(&mut self, shape: Shape, at: &Batch) -> Terms {
        let [x, g]: [&[f64]; 2] =
            [at.x.only(), at.g.only()].map(|v| bytemuck::cast_slice(shape.cut(v)));
        let (Planes { target, triangle, .. }, s) = (self.planes, self.sphere);
        let (d, mut planes_part): (&mut [f64], _) = (&mut self.d, 0.0);
        for ((d, x), g) in d.iter_mut().zip(x).zip(g) {
            *d = -g - 2.0 * s * x;
        }
        for ((d, x), t) in d.iter_mut().zip(x).zip(target) {
            planes_part += (t - x - *d) * (t - x);
            *d = t - x;
        }

        let off_sphere = shape.square(x) - 1.0;
        let length_squared = shape.square(d);
        let gaps = &d[..target.len()];
        let off_planes: f64 = (0..gaps.len())
            .map(|i| self.settings.weight(i) * dot(triangle.col_as_slice(i), gaps).abs())
            .sum();
        Terms {
            length_squared,
            curvature: length_squared,
            y_dot_c: planes_part + s * off_sphere,
            violation: off_planes + self.settings.weight(gaps.len()) * off_sphere.abs(),
        }
    }
}

/// Whether to set v ← z and q ← 0 after iteration k.
///
/// Each step adds to q, and scales it and its rounding errors by 1 − 2αs, which may exceed 1.
/// Projecting at a power-of-two period of about 1 / α(1 + 2|s|) keeps both small. The period
/// needs no memory, so a replay projects where the run did.
#[inline(always)]
fn is_time_to_project(k: usize, alpha: f64, sphere: f64) -> bool {
    const LONGEST: u32 = 256;
    let period = 1 << (k as u32 | LONGEST).trailing_zeros();
    period == LONGEST || f64::from(period) * alpha * (1.0 + 2.0 * sphere.abs()) >= 1.0
}
