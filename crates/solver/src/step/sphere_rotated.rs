//! The closed form of [`super::sphere`], in coordinates in which the planes are axes.
//!
//! There x = (u, z), and Q only picks out leading entries, so a step costs O(n).

use super::sphere::{check_regular, sphere_terms};
use super::{Step, Terms};
use crate::logistic::Planes;
use crate::simd::{Isa, Lanes, Quad, Vector, vectorized};
use crate::{Multiplier, Status};

pub(crate) struct RotatedSphereStep<'a, I> {
    isa: I,
    planes: &'a Planes,
    multiplier: Multiplier,
    /// One for each quad of y, which are also the leading quads of x.
    head: Vec<Head>,
    sphere: f64,
}

#[derive(Clone, Copy, Default)]
struct Head {
    /// 1 in the planes' lanes.
    in_planes: Quad,
    /// 1 in the lane of the sphere's multiplier.
    in_sphere: Quad,
    target: Quad,
}

impl<'a, I: Isa> RotatedSphereStep<'a, I> {
    pub fn new(isa: I, planes: &'a Planes, multiplier: Multiplier) -> Self {
        let count = planes.target.len();
        let mut head = vec![Head::default(); count / 4 + 1];
        for (i, &target) in planes.target.iter().enumerate() {
            head[i / 4].in_planes.0[i % 4] = 1.0;
            head[i / 4].target.0[i % 4] = target;
        }
        head[count / 4].in_sphere.0[count % 4] = 1.0;
        Self { isa, planes, multiplier, head, sphere: 0.0 }
    }
}

impl<I: Isa> Step for RotatedSphereStep<'_, I> {
    fn solve(
        &mut self,
        x: &Vector,
        g: &Vector,
        d: &mut Vector,
        y: &mut Vector,
    ) -> Result<(), Status> {
        vectorized!(self.isa, {
            let (isa, head, x) = (self.isa, &self.head[..], x.quads());
            let (g, d) = (&g.quads()[..x.len()], &mut d.quads_mut()[..x.len()]);
            let y = &mut y.quads_mut()[..head.len()];

            // Only zᵀg waits for the gradient; the rest runs while that is being computed.
            let [mut zz, mut zg, mut planes_part] = [isa.splat(0.0); 3];
            for ((head, &x), &g) in head.iter().zip(x).zip(g) {
                let u = isa.load(head.in_planes) * isa.load(x);
                let (z, t) = (isa.load(x) - u, isa.load(head.target));
                planes_part = u.mul_add(t + t - u, planes_part);
                (zz, zg) = (z.mul_add(z, zz), z.mul_add(isa.load(g), zg));
            }
            for (&z, &g) in x.iter().zip(g).skip(head.len()) {
                let z = isa.load(z);
                (zz, zg) = (z.mul_add(z, zz), z.mul_add(isa.load(g), zg));
            }
            let (zz, planes_part) = (zz.sum(), planes_part.sum());
            check_regular(zz, 1e-26)?;
            let inverse = 0.25 / zz;
            let fitted = zg.sum() * (-2.0 * inverse);
            self.sphere = (zz + planes_part - 1.0) * inverse + fitted;

            let pull = isa.splat(-2.0 * self.sphere);
            for ((d, &x), &g) in d.iter_mut().zip(x).zip(g) {
                *d = (pull * isa.load(x) - isa.load(g)).quad();
            }
            for (i, head) in head.iter().enumerate() {
                let (in_planes, x, free) =
                    (isa.load(head.in_planes), isa.load(x[i]), isa.load(d[i]));
                let gap = isa.load(head.target) - in_planes * x;
                d[i] = ((free - in_planes * free) + gap).quad();
                let (v, s) = match self.multiplier {
                    Multiplier::Kkt => (free - gap, self.sphere),
                    Multiplier::LeastSquares => {
                        (isa.splat(-2.0 * fitted) * x - isa.load(g[i]), fitted)
                    }
                };
                y[i] = in_planes.mul_add(v, isa.load(head.in_sphere) * isa.splat(s)).quad();
            }
            Ok(())
        })
    }

    fn terms(&self, x: &Vector, g: &Vector, d: &Vector) -> Terms {
        let gaps = &d[..self.planes.target.len()];
        let minus_v = |i: usize| gaps[i] + g[i] + 2.0 * self.sphere * x[i];
        let planes_part = (0..gaps.len()).map(|i| minus_v(i) * gaps[i]).sum();
        sphere_terms(self.planes, x, d, gaps, planes_part, self.sphere)
    }
}
