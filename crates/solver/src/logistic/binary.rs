//! Short rows of zeros and ones in few columns, as one-hot encoding makes them: a byte an entry.

use super::merged::MergedRows;
use super::minibatch::{BatchKernel, GROUP, Group};
use crate::simd::{Isa, Quad, Vector};

/// A spare column that pads short rows. It reads as 0, and what is added to it is never read.
const PADDING: u8 = u8::MAX;

/// A value for every column that a byte can name, so that no lookup needs a bounds check.
type Table = [Quad; 64];

#[derive(Clone, Copy, Debug, bytemuck::Pod, bytemuck::Zeroable)]
#[repr(C, align(16))]
struct Row {
    columns: [u8; 15],
    label: i8,
}

impl Row {
    /// Shifts leave the load ports, which are the bottleneck, to the entries themselves.
    #[inline(always)]
    fn columns<const LENGTH: usize>(&self) -> [usize; LENGTH] {
        let words: [u32; 4] = bytemuck::cast(*self);
        std::array::from_fn(|j| {
            usize::from((u32::from_le(words[j / 4 % 4]) >> (8 * (j % 4))) as u8)
        })
    }
}

#[derive(Clone, Debug)]
pub(super) struct BinaryRows {
    features: usize,
    length: usize,
    rows: Vec<Row>,
    merged: MergedRows,
}

impl BinaryRows {
    /// `None` unless the rows have this form.
    pub fn new(
        features: usize,
        bounds: &[usize],
        columns: &[u32],
        values: &[f64],
        positive: &[bool],
    ) -> Option<Self> {
        let length = bounds.windows(2).map(|row| row[1] - row[0]).max()?;
        let fits = length <= 15 && features.next_multiple_of(4) <= usize::from(PADDING);
        if !fits || values.iter().any(|&value| value != 1.0) {
            return None;
        }
        let row = |(range, &positive): (&[usize], &bool)| {
            let column = |i: usize| {
                columns[range[0]..range[1]].get(i).map_or(PADDING, |&column| column as u8)
            };
            Row { columns: std::array::from_fn(column), label: if positive { 1 } else { -1 } }
        };
        let rows: Vec<Row> = bounds.windows(2).zip(positive).map(row).collect();
        let unpadded = |row: &Row| {
            (row.label, row.columns.into_iter().filter(|&column| column != PADDING).collect())
        };
        let merged = MergedRows::new(features, rows.iter().map(unpadded));
        Some(Self { features, length, rows, merged })
    }

    /// The entries in the longest row.
    pub fn length(&self) -> usize {
        self.length
    }

    pub fn merged(&self) -> &MergedRows {
        &self.merged
    }
}

/// The minibatch kernel for rows of at most `LENGTH` entries.
pub(super) struct BinaryKernel<'a, const LENGTH: usize> {
    rows: &'a [Row],
    /// Quads in a gradient.
    width: usize,
    x: Table,

    sums: Table,
}

impl<'a, const LENGTH: usize> BinaryKernel<'a, LENGTH> {
    pub fn new(rows: &'a BinaryRows) -> Self {
        Self {
            rows: &rows.rows,
            width: rows.features.div_ceil(4),
            x: [Quad::ZERO; 64],
            sums: [Quad::ZERO; 64],
        }
    }
}

impl<const LENGTH: usize> BatchKernel for BinaryKernel<'_, LENGTH> {
    #[inline(always)]
    fn gradient<'g, I: Isa>(
        &mut self,
        isa: I,
        groups: impl Iterator<Item = Group<'g>>,
        x: &Vector,
        gradient: &mut Vector,
    ) {
        let (rows, width) = (self.rows, self.width);
        for ((own, sum), &x) in self.x[..width].iter_mut().zip(&mut self.sums).zip(x.quads()) {
            (*own, *sum) = (x, Quad::ZERO);
        }
        let x: &[f64; 256] = bytemuck::cast_ref(&self.x);
        let sums: &mut [f64; 256] = bytemuck::cast_mut(&mut self.sums);
        for group in groups {
            let (picks, upcoming) = (group.picks, group.upcoming);
            let (mut margins, mut labels) = ([0.0; GROUP], [0.0; GROUP]);
            for i in 0..GROUP {
                let (row, mut chains) = (&rows[picks[i] as usize], [-0.0; 2]);
                for (j, column) in row.columns::<LENGTH>().into_iter().enumerate() {
                    chains[j % 2] += x[column];
                }
                labels[i] = row.label.into();
                margins[i] = labels[i] * (chains[0] + chains[1]);
            }
            let weights: [f64; GROUP] = bytemuck::cast(group.weigh(isa, bytemuck::cast(margins)));
            for i in 0..GROUP {
                let (row, weight) = (&rows[picks[i] as usize], labels[i] * weights[i]);
                row.columns::<LENGTH>().into_iter().for_each(|column| sums[column] += weight);
                isa.prefetch(rows, upcoming[i] as usize);
            }
        }
        gradient.quads_mut()[..width].copy_from_slice(&self.sums[..width]);
    }
}
