//! Binary rows with their common pairs of columns merged, for full passes.
//!
//! If columns a and b often occur together, a spare slot can hold x_a + x_b and stand for both.
//! Filling the slots greedily, as byte-pair encoding does, shortens one-hot rows by half or more.
//! Equal rows are kept once.

use std::ops::Range;

use super::passes::PointKernel;
use crate::simd::{Isa, Lanes, Quad};

const SLOTS: usize = 256;

#[derive(Clone, Debug)]
pub(super) struct MergedRows {
    sums: Vec<(usize, [usize; 2])>,
    /// By their number of copies, and then by length, so that the processor predicts where each
    /// loop ends.
    rows: Vec<Row>,
    groups: Vec<(Range<usize>, f64)>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
struct Row {
    label: i8,
    length: u8,
    slots: [u8; 16],
}

impl Row {
    #[inline(always)]
    fn slots(&self) -> &[u8] {
        &self.slots[..self.length.into()]
    }

    fn has(&self, slot: u8) -> bool {
        // Comparing every byte, used or not, takes one vector instruction.
        self.slots.iter().fold(false, |found, &own| found | (own == slot))
            && self.slots().contains(&slot)
    }

    /// Counts the row's pairs into, or out of, a table of pairs.
    fn tally(&self, change: i64, counts: &mut [i64]) {
        for (i, &b) in self.slots().iter().enumerate() {
            self.slots()[..i]
                .iter()
                .for_each(|&a| counts[SLOTS * usize::from(a) + usize::from(b)] += change);
        }
    }
}

impl MergedRows {
    /// Takes each row's label and its columns: at most 16, ascending.
    pub fn new(features: usize, rows: impl Iterator<Item = (i8, Vec<u8>)>) -> Self {
        let row = |(label, columns): (i8, Vec<u8>)| {
            let slots = std::array::from_fn(|i| columns.get(i).copied().unwrap_or(0));
            Row { label, length: columns.len() as u8, slots }
        };
        let mut rows: Vec<Row> = rows.map(row).collect();
        let (mut counts, mut sums) = (vec![0; SLOTS * SLOTS], Vec::new());
        rows.iter().for_each(|row| row.tally(1, &mut counts));
        for slot in features..SLOTS {
            let Some((pair, 16..)) = counts.iter().enumerate().max_by_key(|(_, count)| **count)
            else {
                break;
            };
            let parts = [(pair / SLOTS) as u8, (pair % SLOTS) as u8];
            for row in rows.iter_mut().filter(|row| row.has(parts[0]) && row.has(parts[1])) {
                row.tally(-1, &mut counts);
                let old = *row;
                let kept = old.slots().iter().copied().filter(|slot| !parts.contains(slot));
                row.slots
                    .iter_mut()
                    .zip(kept.chain([slot as u8]))
                    .for_each(|(place, slot)| *place = slot);
                row.length -= 1;
                row.tally(1, &mut counts);
            }
            sums.push((slot, parts.map(usize::from)));
        }
        rows.sort_unstable();
        let mut distinct: Vec<(usize, Row)> =
            rows.chunk_by(|a, b| a == b).map(|equal| (equal.len(), equal[0])).collect();
        distinct.sort_by_key(|(copies, row)| (*copies, row.length));
        let mut groups: Vec<(Range<usize>, f64)> = Vec::new();
        for group in distinct.chunk_by(|a, b| a.0 == b.0) {
            let first = groups.last().map_or(0, |(rows, _)| rows.end);
            groups.push((first..first + group.len(), group[0].0 as f64));
        }
        Self { sums, rows: distinct.into_iter().map(|(_, row)| row).collect(), groups }
    }
}

impl PointKernel for MergedRows {
    fn groups(&self) -> impl Iterator<Item = (Range<usize>, f64)> {
        self.groups.iter().cloned()
    }

    fn slots(&self) -> usize {
        SLOTS
    }

    #[inline(always)]
    fn margin<I: Isa, const Q: usize>(&self, isa: I, row: usize, x: &[[Quad; Q]]) -> [I::Lanes; Q] {
        let (row, x, mut sums) = (&self.rows[row], &x[..SLOTS], [isa.splat(0.0); Q]);
        for &slot in row.slots() {
            for (sum, &x) in sums.iter_mut().zip(&x[usize::from(slot)]) {
                *sum = *sum + isa.load(x);
            }
        }
        for sum in &mut sums {
            *sum = *sum * isa.splat(row.label.into());
        }
        sums
    }

    #[inline(always)]
    fn scatter<I: Isa, const Q: usize>(
        &self,
        isa: I,
        row: usize,
        slopes: [I::Lanes; Q],
        gradient: &mut [[Quad; Q]],
    ) {
        let (row, gradient) = (&self.rows[row], &mut gradient[..SLOTS]);
        let label = isa.splat(row.label.into());
        for &slot in row.slots() {
            for (sum, slope) in gradient[usize::from(slot)].iter_mut().zip(slopes) {
                *sum = slope.mul_add(label, isa.load(*sum)).quad();
            }
        }
    }

    fn sums(&self) -> &[(usize, [usize; 2])] {
        &self.sums
    }
}
