//! Projection onto the linearised constraints, without allocation.

use crate::numeric::Status;
use crate::numeric::linalg::{axpy, dot};
use crate::numeric::simd::{Processor, widest};

/// Rows of this length are searched for zeros first.
const LONG: usize = 128;

/// J = LQ by modified Gram–Schmidt, with L unit lower triangular and Q's rows orthogonal. On a
/// few short rows this is many times faster than a call into faer.
#[derive(Clone, Debug)]
pub(crate) struct Lq {
    /// J by rows until [`Self::factorise`], and Q after it.
    pub rows: Vec<f64>,
    columns: usize,
    lower: Vec<f64>,
    /// 1 / ‖qᵢ‖².
    weights: Vec<f64>,
    /// For long rows, a bit for each entry that may not be 0. Rows that share none are orthogonal.
    supports: Vec<u64>,
}

impl Lq {
    pub fn new(m: usize, n: usize) -> Self {
        Self {
            rows: vec![0.0; m * n],
            columns: n,
            lower: vec![0.0; m * m],
            weights: vec![0.0; m],
            supports: Vec::new(),
        }
    }

    /// Makes room for `m` rows, and forgets the factor.
    pub fn resize(&mut self, m: usize) {
        self.rows.resize(m * self.columns, 0.0);
        self.lower.resize(m * m, 0.0);
        self.weights.clear();
        self.weights.resize(m, 0.0);
    }

    /// How many leading rows the first factorisation found to be independent.
    pub fn rank(&self) -> usize {
        self.weights.iter().take_while(|&&weight| weight != 0.0).count()
    }

    #[inline(always)]
    fn shape<const M: usize, const N: usize>(&self) -> (usize, usize) {
        if N == 0 { (self.weights.len(), self.columns) } else { (M, N) }
    }

    pub fn factorise(&mut self) -> Result<(), Status> {
        widest!(Processor::detect().narrowed(), self.factorise_sized::<0, 0>(0))
    }

    /// Moves `d` to the nearest point with Jd = −c, by subtracting Jᵀy.
    pub fn project(&self, c: &[f64], d: &mut [f64], y: &mut [f64]) {
        self.project_sized::<0, 0>(c, d, y);
    }

    /// Factorises the rows after the first `kept`, whose factor is there already, and projects. The
    /// smallest shapes get unrolled copies, which are twice as fast.
    #[inline(always)]
    pub fn factorise_and_project(
        &mut self,
        kept: usize,
        c: &[f64],
        d: &mut [f64],
        y: &mut [f64],
    ) -> Result<(), Status> {
        macro_rules! shapes {
        ($($m:literal by $($n:literal)*),*) => {
            match self.shape::<0, 0>() {
                $($(($m, $n) => self.factorise_sized::<$m, $n>(kept).map(|()| self.project_sized::<$m, $n>(c, d, y)),)*)*
                _ => {
                    self.factorise_sized::<0, 0>(kept)?;
                    self.project_sized::<0, 0>(c, d, y);
                    Ok(())
                }
            }
        };
    }
        shapes!(1 by 2 3 4 5, 2 by 3 4 5, 3 by 4 5)
    }

    #[inline(always)]
    fn factorise_sized<const M: usize, const N: usize>(
        &mut self,
        kept: usize,
    ) -> Result<(), Status> {
        let (m, n) = self.shape::<M, N>();
        let words = if n >= LONG { n.div_ceil(64) } else { 0 };
        if words > 0 {
            let word = |entries: &[f64]| {
                entries.iter().fold(0, |bits, &entry| bits << 1 | u64::from(entry != 0.0))
            };
            self.supports.truncate(kept * words);
            self.supports
                .extend(self.rows[kept * n..].chunks(n).flat_map(|row| row.chunks(64)).map(word));
        }
        for i in kept..m {
            let (earlier, rest) = self.rows.split_at_mut(i * n);
            let row = &mut rest[..n];
            let mut removed = 0.0;
            for j in 0..i {
                if words > 0 && !join_if_they_meet(&mut self.supports, words, i, j) {
                    self.lower[i * m + j] = 0.0;
                    continue;
                }
                let other = &earlier[j * n..][..n];
                let overlap = dot(row, other);
                let share = overlap * self.weights[j];
                axpy(-share, other, row);
                self.lower[i * m + j] = share;
                removed += share * overlap;
            }
            let left = dot(row, row);
            if !left.is_finite() {
                return Err(Status::Domain);
            }
            // A row within 10⁻¹³ of the others' span differs from them only by rounding.
            if left <= 1e-26 * removed + f64::MIN_POSITIVE {
                return Err(Status::Singular);
            }
            self.weights[i] = 1.0 / left;
        }
        Ok(())
    }

    #[inline(always)]
    fn project_sized<const M: usize, const N: usize>(
        &self,
        c: &[f64],
        d: &mut [f64],
        y: &mut [f64],
    ) {
        let (m, n) = self.shape::<M, N>();
        let d = &mut d[..n];
        let y = &mut y[..m];
        for i in 0..m {
            y[i] = (0..i).fold(c[i], |rest, j| rest - self.lower[i * m + j] * y[j]);
        }
        for (i, (y, weight)) in y.iter_mut().zip(&self.weights[..m]).enumerate() {
            let row = &self.rows[i * n..][..n];
            *y = (*y + dot(row, d)) * weight;
            axpy(-*y, row, d);
        }
        for i in (0..m).rev() {
            y[i] = (i + 1..m).fold(y[i], |rest, j| rest - self.lower[j * m + i] * y[j]);
        }
    }

    /// Finds the y that minimises ‖g + Jᵀy‖, and that norm's `residual`, negated.
    pub fn least_squares(&self, zeros: &[f64], g: &[f64], residual: &mut [f64], y: &mut [f64]) {
        residual.iter_mut().zip(g).for_each(|(residual, g)| *residual = -g);
        self.project(zeros, residual, y);
    }

    /// 1 / ‖J⁺‖_F, which is at most J's smallest singular value and at least 1/√m of it.
    pub fn singular_value_bound(&self) -> f64 {
        let m = self.weights.len();
        let (mut column, mut total) = (vec![0.0; m], 0.0);
        for first in 0..m {
            for i in first..m {
                let unit = f64::from(i == first);
                column[i] =
                    (first..i).fold(unit, |rest, j| rest - self.lower[i * m + j] * column[j]);
                total += column[i] * column[i] * self.weights[i];
            }
        }
        total.sqrt().recip()
    }
}

/// Adds the support of row `j` to that of the later row `i`, unless they share no entry.
fn join_if_they_meet(supports: &mut [u64], words: usize, i: usize, j: usize) -> bool {
    let (earlier, later) = supports.split_at_mut(i * words);
    let own = &mut later[..words];
    let other = &earlier[j * words..][..words];
    let meet = own.iter().zip(other).fold(0, |shared, (own, other)| shared | own & other) != 0;
    if meet {
        own.iter_mut().zip(other).for_each(|(own, other)| *own |= other);
    }
    meet
}
