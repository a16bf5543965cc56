//! Rows of zeros and ones in few columns, as one-hot encoding makes them: a byte an entry.

use super::minibatch::{BatchKernel, GROUP, Group, slopes};
use crate::simd::{Isa, Quad, Vector};

/// A spare column that pads short rows. It reads as 0, and what is added to it is never read.
const PADDING: u8 = u8::MAX;

/// A value for every column that a byte can name, so that no lookup needs a bounds check.
type Table = [Quad; 64];

#[derive(Clone, Debug)]
pub(super) struct BinaryRows {
    /// Entries in the longest row.
    longest: usize,
    /// Bytes in a row: its label ±1, then its columns.
    stride: usize,
    bytes: Vec<u8>,
}

impl BinaryRows {
    pub fn new(
        features: usize,
        bounds: &[usize],
        columns: &[u32],
        values: &[f64],
        positive: &[bool],
    ) -> Option<Self> {
        let longest = bounds.windows(2).map(|row| row[1] - row[0]).max()?;
        let padding_is_cheap = longest * positive.len() <= 2 * columns.len();
        let fits = features.next_multiple_of(4) <= usize::from(PADDING);
        if !fits || !padding_is_cheap || values.iter().any(|&value| value != 1.0) {
            return None;
        }
        let stride = (longest + 1).next_power_of_two();
        let mut bytes = vec![PADDING; stride * positive.len()];
        for ((row, range), &positive) in
            bytes.chunks_mut(stride).zip(bounds.windows(2)).zip(positive)
        {
            row[0] = if positive { 1i8 } else { -1 }.cast_unsigned();
            let entries = &columns[range[0]..range[1]];
            row[1..].iter_mut().zip(entries).for_each(|(byte, &column)| *byte = column as u8);
        }
        Some(Self { longest, stride, bytes })
    }

    pub fn longest(&self) -> usize {
        self.longest
    }
}

/// The minibatch kernel for rows of `LENGTH` entries, or of any length if that is 0.
pub(super) struct BinaryKernel<'a, const LENGTH: usize> {
    rows: &'a BinaryRows,
    /// Quads in a gradient.
    width: usize,
    x: Table,
    gradient: Table,
}

impl<'a, const LENGTH: usize> BinaryKernel<'a, LENGTH> {
    pub fn new(rows: &'a BinaryRows, features: usize) -> Self {
        Self { rows, width: features.div_ceil(4), x: [Quad::ZERO; 64], gradient: [Quad::ZERO; 64] }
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
        let length = if LENGTH == 0 { rows.longest } else { LENGTH };
        let row = |pick: u32| {
            let bytes = &rows.bytes[pick as usize * rows.stride..][..=length];
            (f64::from(bytes[0].cast_signed()), &bytes[1..])
        };
        self.x[..width].copy_from_slice(&x.quads()[..width]);
        self.gradient[..width].fill(Quad::ZERO);
        let x: &[f64; 256] = bytemuck::cast_ref(&self.x);
        let sums: &mut [f64; 256] = bytemuck::cast_mut(&mut self.gradient);
        for group in groups {
            let mut margins = [0.0; GROUP];
            for (margin, &pick) in margins.iter_mut().zip(group.picks) {
                let (label, columns) = row(pick);
                let mut chains = [-0.0; 2];
                for (i, &column) in columns.iter().enumerate() {
                    chains[i % 2] += x[usize::from(column)];
                }
                *margin = label * (chains[0] + chains[1]);
            }
            let weights: [f64; GROUP] =
                bytemuck::cast(slopes(isa, bytemuck::cast(margins), group.scales));
            for (weight, &pick) in weights.iter().zip(group.picks) {
                let (label, columns) = row(pick);
                columns.iter().for_each(|&column| sums[usize::from(column)] += label * weight);
            }
        }
        gradient.quads_mut()[..width].copy_from_slice(&self.gradient[..width]);
    }

    #[inline(always)]
    fn prefetch<I: Isa>(&self, isa: I, pick: usize) {
        isa.prefetch(&self.rows.bytes[pick * self.rows.stride]);
    }
}
