//! The closed form of [`super::sphere`], in coordinates in which the planes are axes.
//!
//! There x = (u, z), and Q only picks out leading entries, so a step costs O(n).

use super::sphere::{check_regular, sphere_terms};
use super::{Step, Terms};
use crate::logistic::Planes;
use crate::simd::{Isa, Lanes, Quad, Vector, vectorized};
use crate::{Multiplier, Status};

/// `HEAD` is the number of quads in y, or 0 for any number. Knowing it unrolls the loops.
struct RotatedSphereStep<'a, I, const HEAD: usize> {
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

pub(crate) fn rotated_sphere_step(
    isa: impl Isa,
    planes: &Planes,
    multiplier: Multiplier,
) -> Box<dyn Step + '_> {
    match planes.target.len() / 4 + 1 {
        1 => Box::new(RotatedSphereStep::<_, 1>::new(isa, planes, multiplier)),
        2 => Box::new(RotatedSphereStep::<_, 2>::new(isa, planes, multiplier)),
        3 => Box::new(RotatedSphereStep::<_, 3>::new(isa, planes, multiplier)),
        _ => Box::new(RotatedSphereStep::<_, 0>::new(isa, planes, multiplier)),
    }
}

impl<'a, I: Isa, const HEAD: usize> RotatedSphereStep<'a, I, HEAD> {
    fn new(isa: I, planes: &'a Planes, multiplier: Multiplier) -> Self {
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

impl<I: Isa, const HEAD: usize> Step for RotatedSphereStep<'_, I, HEAD> {
    fn solve(
        &mut self,
        x: &Vector,
        g: &Vector,
        d: &mut Vector,
        y: &mut Vector,
    ) -> Result<(), Status> {
        vectorized!(self.isa, {
            let (isa, head) = (self.isa, if HEAD == 0 { &self.head } else { &self.head[..HEAD] });
            let ((x_head, x_rest), (g_head, g_rest)) =
                (x.quads().split_at(head.len()), g.quads().split_at(head.len()));
            let ((d_head, d_rest), y) =
                (d.quads_mut().split_at_mut(head.len()), &mut y.quads_mut()[..head.len()]);

            let [mut zz, mut zg, mut planes_part] = [isa.splat(0.0); 3];
            for i in 0..head.len() {
                let (x, t) = (isa.load(x_head[i]), isa.load(head[i].target));
                let u = isa.load(head[i].in_planes) * x;
                let z = x - u;
                planes_part = u.mul_add(t + t - u, planes_part);
                (zz, zg) = (z.mul_add(z, zz), z.mul_add(isa.load(g_head[i]), zg));
            }
            // A second pair of sums halves the chain of additions.
            let [mut other_zz, mut other_zg] = [isa.splat(0.0); 2];
            for (&z, &g) in x_rest.iter().zip(g_rest) {
                let z = isa.load(z);
                (zz, other_zz) = (z.mul_add(z, other_zz), zz);
                (zg, other_zg) = (z.mul_add(isa.load(g), other_zg), zg);
            }
            let (zz, zg) = (zz + other_zz, zg + other_zg);
            let (zz, planes_part) = (zz.sum(), planes_part.sum());
            check_regular(zz, 1e-26)?;
            // Only zᵀg waits for the gradient, so the division is kept off its path.
            let inverse = 0.25 / zz;
            let fitted = zg.sum() * (-2.0 * inverse);
            let sphere = (zz + planes_part - 1.0) * inverse + fitted;

            let pull = isa.splat(-2.0 * sphere);
            for ((d, &x), &g) in d_rest.iter_mut().zip(x_rest).zip(g_rest) {
                *d = pull.mul_add(isa.load(x), isa.splat(0.0) - isa.load(g)).quad();
            }
            let kkt = self.multiplier == Multiplier::Kkt;
            let s = if kkt { sphere } else { fitted };
            for i in 0..head.len() {
                let (x, g, in_planes) =
                    (isa.load(x_head[i]), isa.load(g_head[i]), isa.load(head[i].in_planes));
                let (gap, free) =
                    (isa.load(head[i].target) - in_planes * x, isa.splat(1.0) - in_planes);
                d_head[i] = pull.mul_add(free * x, gap - free * g).quad();
                let v = isa.splat(-2.0 * s) * x - if kkt { g + gap } else { g };
                y[i] = in_planes.mul_add(v, isa.load(head[i].in_sphere) * isa.splat(s)).quad();
            }
            self.sphere = sphere;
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
