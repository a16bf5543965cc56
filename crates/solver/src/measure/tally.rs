//! Sums over consecutive iterations, kept up as they run.

use crate::method::{Observer, Run};
use crate::numeric::Shape;
use crate::numeric::simd::{Isa, Lanes, Portable, Quad, Vector};

const PENDING: usize = 16;

#[derive(Clone)]
pub(crate) struct Tally {
    solution: Vec<Quad>,
    /// The first iterate.
    pub first: Vec<Quad>,
    pub x_sum: Vector,
    pub y_sum: Vector,
    /// The lanes of ‖x − x*‖² and of ‖x − first‖² for the latest iterations. Reducing them four
    /// at a time is far cheaper than one by one.
    pending: [[Quad; PENDING]; 2],
    filled: usize,
    radius_squared: Quad,
    error_max: Quad,
    error_sum: Quad,
}

/// The distances that a tally saw.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Summary {
    /// How far the iterates stray from the first of them.
    pub radius: f64,
    /// Their largest distance from x*.
    pub error_max: f64,
    /// The sum of their distances from x*.
    pub error_sum: f64,
}

impl Tally {
    /// `solution` is x*, in working coordinates.
    pub fn new(run: &Run<Self>, solution: &Vector) -> Self {
        let shape = run.shape;
        Self {
            solution: shape.cut(solution).to_vec(),
            first: vec![Quad::ZERO; shape.x],
            x_sum: Vector::zeros(run.next.len()),
            y_sum: Vector::zeros(4 * shape.y),
            pending: Default::default(),
            filled: 0,
            radius_squared: Quad::ZERO,
            error_max: Quad::ZERO,
            error_sum: Quad::ZERO,
        }
    }

    /// One whose distances are of no interest.
    pub fn of_sums(run: &Run<Self>) -> Self {
        Self::new(run, &run.next)
    }

    pub fn restart(&mut self, first: &[Quad]) {
        self.x_sum.quads_mut().fill(Quad::ZERO);
        self.first.copy_from_slice(first);
        self.y_sum.quads_mut().fill(Quad::ZERO);
        [self.radius_squared, self.error_max, self.error_sum] = [Quad::ZERO; 3];
        self.filled = 0;
    }

    pub fn summary(&mut self) -> Summary {
        self.reduce(Portable);
        let largest = |lanes: Quad| lanes.0.into_iter().fold(0.0, f64::max);
        Summary {
            radius: largest(self.radius_squared).sqrt(),
            error_max: largest(self.error_max),
            error_sum: self.error_sum.sum(),
        }
    }

    #[inline(always)]
    fn reduce<I: Isa>(&mut self, isa: I) {
        let [errors, reaches] = &mut self.pending;
        let (filled, end) = (self.filled, self.filled.next_multiple_of(4));
        errors[filled..end].fill(Quad::ZERO);
        reaches[filled..end].fill(Quad::ZERO);
        for (&[a, b, c, d], &[e, f, g, h]) in
            errors[..end].as_chunks().0.iter().zip(reaches.as_chunks().0)
        {
            let squares = Lanes::sums([isa.load(a), isa.load(b), isa.load(c), isa.load(d)]);
            // With subtracted quads, rounding can take a square just below zero.
            let error = isa.splat(0.0).max(squares).sqrt();
            let reach = Lanes::sums([isa.load(e), isa.load(f), isa.load(g), isa.load(h)]);
            self.error_sum = (isa.load(self.error_sum) + error).quad();
            self.error_max = isa.load(self.error_max).max(error).quad();
            self.radius_squared = isa.load(self.radius_squared).max(reach).quad();
        }
        self.filled = 0;
    }
}

impl Observer for Tally {
    #[inline(always)]
    fn see_iterate(&mut self, isa: impl Isa, shape: Shape, x: &Vector) {
        let x_sum = shape.cut_mut(&mut self.x_sum);
        let [error, reach] = shape.separations(
            isa,
            x.quads(),
            [&self.solution, &self.first],
            #[inline(always)]
            |j, x| x_sum[j] = (isa.load(x_sum[j]) + x).quad(),
        );
        let slot = self.filled % PENDING;
        [self.pending[0][slot], self.pending[1][slot]] = [error.quad(), reach.quad()];
        self.filled = slot + 1;
        if self.filled == PENDING {
            self.reduce(isa);
        }
    }

    #[inline(always)]
    fn see_multiplier(&mut self, isa: impl Isa, shape: Shape, y: &Vector) {
        isa.add_to(&mut self.y_sum.quads_mut()[..shape.y], &y.quads()[..shape.y]);
    }
}
