//! The minibatch kernel on short rows of zeros and ones, as one-hot encoding makes them.

use bytemuck::{Pod, Zeroable};

use super::{BatchKernel, Group, Numbers};
use crate::numeric::Shape;
use crate::numeric::simd::{Isa, Lanes, Quad, Vector};
use crate::problem::GROUP;
use crate::problem::regression::planes::USUAL_Y_QUADS as Y_QUADS;
use crate::problem::regression::sparse::{MOST_ENTRIES, SparseRows};

/// Oblique vectors have room for this many entries from v on: one for every column that a byte
/// can name, so that no lookup needs a bounds check.
pub(crate) const TABLE: usize = 256;

/// A place past the end of q that pads short rows. It is 0 in x, and never read in g.
const PADDING: u8 = u8::MAX;

const MOST_PLANES: usize = 10;

/// All of a row r, in two cache lines.
#[derive(Clone, Copy, Debug, Pod, Zeroable)]
#[repr(C, align(32))]
struct Row {
    /// Qr.
    range_parts: [f64; MOST_PLANES],
    columns: [u8; MOST_ENTRIES],
    /// The value of every entry.
    sign: i8,
}

impl Row {
    #[inline(always)]
    fn range_parts<I: Isa>(&self, isa: I) -> [I::Lanes; Y_QUADS] {
        let quads: &[Quad; Y_QUADS] = bytemuck::cast_ref(self);
        let last = Quad([self.range_parts[8], self.range_parts[9], 0.0, 0.0]);
        [isa.load(quads[0]), isa.load(quads[1]), isa.load(last)]
    }

    /// Shifts leave the load ports, which are the bottleneck, to the entries themselves.
    #[inline(always)]
    fn columns<const LENGTH: usize>(&self) -> [usize; LENGTH] {
        let words = &bytemuck::cast_ref::<_, [u32; 24]>(self)[2 * MOST_PLANES..];
        std::array::from_fn(|j| usize::from((u32::from_le(words[j / 4]) >> (8 * (j % 4))) as u8))
    }
}

#[derive(Clone, Debug)]
pub(in crate::problem::regression) struct BinaryRows {
    /// Quads in v.
    width: usize,
    length: usize,
    rows: Vec<Row>,
}

impl BinaryRows {
    /// `None` unless the rows have this form. `range_parts` is [`SparseRows::range_parts`], or empty
    /// if there are no `planes`.
    pub fn new(rows: &SparseRows, planes: usize, range_parts: &[Quad]) -> Option<Self> {
        let width = rows.features().div_ceil(4);
        let length = rows.binary_length()?;
        let fits = planes <= MOST_PLANES && 4 * (width + Y_QUADS) < TABLE;
        let row = |index: usize| {
            let range_parts =
                range_parts.as_chunks().0.get(index).unwrap_or(&[Quad::ZERO; Y_QUADS]);
            let (sign, mut columns) = rows.binary_row(index);
            Row {
                range_parts: std::array::from_fn(|i| range_parts[i / 4].0[i % 4]),
                columns: std::array::from_fn(|_| {
                    columns.next().map_or(PADDING, |column| column as u8)
                }),
                sign,
            }
        };
        fits.then(|| Self { width, length, rows: (0..rows.count()).map(row).collect() })
    }

    /// The entries in the longest row.
    pub fn length(&self) -> usize {
        self.length
    }
}

/// [`super::SparseKernel`], for rows of at most `LENGTH` entries.
#[derive(Clone, Copy)]
pub(in crate::problem::regression) struct BinaryKernel<'a, const LENGTH: usize> {
    rows: &'a [Row],
    width: usize,
}

impl<'a, const LENGTH: usize> BinaryKernel<'a, LENGTH> {
    pub fn new(rows: &'a BinaryRows) -> Self {
        Self { rows: &rows.rows, width: rows.width }
    }
}

impl<const LENGTH: usize> BatchKernel for BinaryKernel<'_, LENGTH> {
    #[inline(always)]
    fn shape(&self) -> Shape {
        Shape { x: self.width + 2 * Y_QUADS, subtracted: Y_QUADS, y: Y_QUADS }
    }

    #[inline(always)]
    fn margins<I: Isa>(self, isa: I, group: Group, x: &Vector) -> Numbers {
        let rows = self.rows;
        let x = x.quads();
        let v: &[f64] = bytemuck::cast_slice(&x[Y_QUADS..][..TABLE / 4]);
        let (mut range_parts, q) =
            ([isa.splat(0.0); Y_QUADS], &x[Y_QUADS + self.width..][..Y_QUADS]);
        for j in 0..Y_QUADS {
            range_parts[j] = isa.load(x[j]) - isa.load(q[j]);
        }
        let mut lanes = [Quad::ZERO; GROUP];
        for ((lanes, &pick), &upcoming) in lanes.iter_mut().zip(group.picks).zip(group.upcoming) {
            let (row, mut chains) = (&rows[pick as usize], [-0.0; 2]);
            for (j, column) in row.columns::<LENGTH>().into_iter().enumerate() {
                chains[j % 2] += v[column];
            }
            let entries =
                isa.load(Quad([f64::from(row.sign) * (chains[0] + chains[1]), 0.0, 0.0, 0.0]));
            let [a, b, c] = row.range_parts(isa);
            *lanes = (c.mul_add(range_parts[2], b.mul_add(range_parts[1], a * range_parts[0]))
                + entries)
                .quad();
            isa.prefetch(rows, upcoming as usize);
        }
        let mut margins = [Quad::ZERO; GROUP / 4];
        for (margins, &[a, b, c, d]) in margins.iter_mut().zip(lanes.as_chunks().0) {
            *margins = Lanes::sums([isa.load(a), isa.load(b), isa.load(c), isa.load(d)]).quad();
        }
        margins
    }

    #[inline(always)]
    fn accumulate<I: Isa>(self, isa: I, group: Group, weights: &[f64; GROUP], g: &mut Vector) {
        let (rows, width) = (self.rows, self.width);
        let (u, rest) = g.quads_mut().split_at_mut(Y_QUADS);
        let mut range_parts = [isa.splat(0.0); Y_QUADS];
        if group.is_first {
            rest[..width].fill(Quad::ZERO);
        } else {
            range_parts = [isa.load(u[0]), isa.load(u[1]), isa.load(u[2])];
        }
        let v: &mut [f64] = bytemuck::cast_slice_mut(&mut rest[..TABLE / 4]);
        for i in 0..GROUP {
            let row = &rows[group.picks[i] as usize];
            let weight = f64::from(row.sign) * weights[i];
            row.columns::<LENGTH>().into_iter().for_each(|column| v[column] += weight);
            for (sum, row) in range_parts.iter_mut().zip(row.range_parts(isa)) {
                *sum = row.mul_add(isa.splat(weights[i]), *sum);
            }
            let quads: &[Quad] = bytemuck::cast_slice(rows);
            isa.prefetch(quads, Y_QUADS * group.upcoming[i] as usize + 2);
        }
        for j in 0..Y_QUADS {
            [u[j], rest[width + j]] = [range_parts[j].quad(); 2];
        }
    }
}
