//! The minibatch kernel on dense rows.

use super::{BatchKernel, Group, Numbers};
use crate::numeric::Shape;
use crate::numeric::simd::{Isa, Lanes, Quad, Vector};
use crate::problem::GROUP;
use crate::problem::regression::dense::DenseRows;
use crate::problem::regression::planes::USUAL_Y_QUADS;

/// `WIDTH` is the number of quads in a row, and implies the usual quads for y; or 0 for any shape.
#[derive(Clone, Copy)]
pub(in crate::problem::regression) struct DenseKernel<'a, const WIDTH: usize> {
    quads: &'a [Quad],
    width: usize,
    y_quads: usize,
}

impl<'a, const WIDTH: usize> DenseKernel<'a, WIDTH> {
    pub fn new(rows: &'a DenseRows, y_quads: usize) -> Self {
        Self { quads: rows.quads(), width: rows.width(), y_quads }
    }

    #[inline(always)]
    fn row(&self, pick: u32) -> &'a [Quad] {
        match WIDTH {
            0 => &self.quads[pick as usize * self.width..][..self.width],
            _ => &self.quads.as_chunks::<WIDTH>().0[pick as usize],
        }
    }

    /// Eight rows give the processor as many chains of additions as it can work on.
    #[inline(always)]
    fn eight_margins<I: Isa>(&self, isa: I, picks: &[u32], x: &[Quad]) -> [Quad; 2] {
        let (mut rows, mut sums) = ([x; 8], [isa.load(x[0]); 8]);
        for i in 0..8 {
            rows[i] = self.row(picks[i]);
            sums[i] = isa.load(rows[i][0]) * sums[i];
        }
        // Unrolling a long loop would let the compiler finish each chain before the next.
        let width = if matches!(WIDTH, 1..=4) { WIDTH } else { self.width.min(x.len()) };
        for j in 1..width {
            for i in 0..8 {
                sums[i] = isa.load(rows[i][j]).mul_add(isa.load(x[j]), sums[i]);
            }
        }
        let [a, b, c, d, e, f, g, h] = sums;
        [Lanes::sums([a, b, c, d]).quad(), Lanes::sums([e, f, g, h]).quad()]
    }

    /// Accumulates `N` quads of the gradient in registers, from quad `start` on.
    #[inline(always)]
    fn tile<I: Isa, const N: usize>(
        &self,
        isa: I,
        group: Group,
        weights: &[f64; GROUP],
        (g, start): (&mut [Quad], usize),
    ) {
        // One chain of additions for each quad would leave a narrow tile waiting on it.
        let two_chains = N <= 6;
        let [mut sums, mut others] = [[isa.splat(-0.0); N]; 2];
        for (&pick, &weight) in group.picks.iter().zip(weights) {
            let row = &self.row(pick)[start..][..N];
            for j in 0..N {
                sums[j] = isa.load(row[j]).mul_add(isa.splat(weight), sums[j]);
            }
            if two_chains {
                std::mem::swap(&mut sums, &mut others);
            }
        }
        for (j, g) in g[start..][..N].iter_mut().enumerate() {
            let sum = if two_chains { sums[j] + others[j] } else { sums[j] };
            *g = if group.is_first { sum } else { isa.load(*g) + sum }.quad();
        }
    }
}

impl<const WIDTH: usize> BatchKernel for DenseKernel<'_, WIDTH> {
    #[inline(always)]
    fn shape(&self) -> Shape {
        let (x, y_quads) =
            if WIDTH == 0 { (self.width, self.y_quads) } else { (WIDTH, USUAL_Y_QUADS) };
        Shape { x, subtracted: 0, y: y_quads.min(x) }
    }

    #[inline(always)]
    fn margins<I: Isa>(self, isa: I, group: Group, x: &Vector) -> Numbers {
        let x = self.shape().cut(x);
        let [a, b] = self.eight_margins(isa, &group.picks[..8], x);
        let [c, d] = self.eight_margins(isa, &group.picks[8..], x);
        [a, b, c, d]
    }

    #[inline(always)]
    fn accumulate<I: Isa>(self, isa: I, group: Group, weights: &[f64; GROUP], g: &mut Vector) {
        // The cache is idle while the weights are worked out: long enough for two lines of each row.
        if WIDTH > 4 {
            for quad in group.upcoming.map(|pick| pick as usize * WIDTH) {
                isa.prefetch(self.quads, quad);
                isa.prefetch(self.quads, quad + 2);
            }
        }
        let g = self.shape().cut_mut(g);
        if WIDTH > 0 {
            return self.tile::<I, WIDTH>(isa, group, weights, (g, 0));
        }
        let mut start = 0;
        macro_rules! tiles {
            ($($n:literal)*) => {$(
                while g.len() - start >= $n {
                    self.tile::<I, $n>(isa, group, weights, (g, start));
                    start += $n;
                }
            )*};
        }
        tiles!(8 4 2 1);
    }
}
