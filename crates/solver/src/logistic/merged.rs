//! Full passes over binary rows, with their common pairs of columns merged.
//!
//! For such a row e^−margin is the product of e^∓xⱼ over its columns, so a pass needs one
//! exponential for each column and none for each row. If columns a and b often occur together, a
//! spare slot can hold their product and stand for both. Filling the slots greedily, as byte-pair
//! encoding does, shortens one-hot rows by half or more. Equal rows are kept once.

use std::f64::consts::LN_2;

use super::Loss;
use super::binary::MOST_ENTRIES;
use super::passes::{from_lanes, into_lanes};
use super::sparse::SparseRows;
use crate::linalg::norm;
use crate::simd::{Isa, Lanes, Quad, with_size};

/// As many as a byte can name, so that no lookup needs a bounds check.
const SLOTS: usize = 256;

/// A number for each slot, and for each of the points that share a pass.
type Table<const Q: usize> = [[Quad; Q]; SLOTS];

#[derive(Clone, Debug)]
pub(super) struct MergedRows {
    /// The entries in the longest row, before merging.
    longest: usize,
    /// The slots that stand for two earlier ones, in ascending order.
    pairs: Vec<(usize, [usize; 2])>,
    /// Those of negative rows first.
    kinds: Vec<Kind>,
}

/// Distinct rows that differ only in their slots.
#[derive(Clone, Debug)]
struct Kind {
    sign: i8,
    copies: usize,
    length: usize,
    slots: Vec<u8>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
struct Row {
    sign: i8,
    length: u8,
    /// Sixteen bytes fill a vector register.
    slots: [u8; 16],
}

impl Row {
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
    /// `None` unless the rows are binary, short and in few columns.
    pub fn new(sparse: &SparseRows) -> Option<Self> {
        let (features, longest) = (sparse.features(), sparse.binary_length()?);
        if features > SLOTS || longest > MOST_ENTRIES {
            return None;
        }
        let row = |index: usize| {
            let (sign, columns) = sparse.binary_row(index);
            let mut row = Row { sign, length: 0, slots: [0; 16] };
            for (slot, column) in row.slots.iter_mut().zip(columns) {
                (*slot, row.length) = (column as u8, row.length + 1);
            }
            row
        };
        let mut rows: Vec<Row> = (0..sparse.count()).map(row).collect();
        let (mut counts, mut pairs) = (vec![0; SLOTS * SLOTS], Vec::new());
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
                row.slots[usize::from(row.length)] = 0;
                row.tally(1, &mut counts);
            }
            pairs.push((slot, parts.map(usize::from)));
        }
        rows.sort_unstable();
        let mut distinct: Vec<(usize, Row)> =
            rows.chunk_by(|a, b| a == b).map(|equal| (equal.len(), equal[0])).collect();
        let key = |(copies, row): &(usize, Row)| (row.sign, *copies, usize::from(row.length));
        distinct.sort_by_key(key);
        let kind = |rows: &[(usize, Row)]| {
            let (sign, copies, length) = key(&rows[0]);
            let slots = rows.iter().flat_map(|(_, row)| row.slots()).copied().collect();
            Kind { sign, copies, length, slots }
        };
        Some(Self {
            longest,
            pairs,
            kinds: distinct.chunk_by(|a, b| key(a) == key(b)).map(kind).collect(),
        })
    }

    /// Sums over the rows at up to 4Q points, or `None` if an exponential could overflow.
    #[inline(always)]
    pub fn pass<I: Isa, const Q: usize>(
        &self,
        isa: I,
        points: &[&[f64]],
        gradients: bool,
    ) -> Option<Vec<Loss>> {
        // Each 1 + e^−margin is under e^(bound + 1), and one logarithm serves a product of them.
        let bound = points
            .iter()
            .map(|x| (self.longest as f64).sqrt() * norm(x))
            .try_fold(0.0, |most, bound| (bound < 600.0).then(|| bound.max(most)))?;
        let slab = (700.0 / (bound + 1.0)) as usize;

        let exponentials: Vec<Vec<f64>> =
            points.iter().map(|x| x.iter().map(|x| x.exp()).collect()).collect();
        let mut factors: Table<Q> = [[Quad([1.0; 4]); Q]; SLOTS];
        into_lanes(&exponentials, &mut factors);
        for &(slot, [a, b]) in &self.pairs {
            factors[slot] = std::array::from_fn(|q| factors[a][q] * factors[b][q]);
        }
        let (mut values, mut sums) = ([Quad::ZERO; Q], [[Quad::ZERO; Q]; SLOTS]);
        for kinds in self.kinds.chunk_by(|a, b| a.sign == b.sign) {
            if kinds[0].sign > 0 {
                for factor in factors.as_flattened_mut() {
                    *factor = (isa.splat(1.0) / isa.load(*factor)).quad();
                }
            }
            for kind in kinds {
                let sums = gradients.then_some(&mut sums);
                with_size!(kind.length, |N| kind.add::<I, Q, N>(
                    isa,
                    slab,
                    &factors,
                    &mut values,
                    sums
                ));
            }
        }
        for &(slot, parts) in self.pairs.iter().rev() {
            for part in parts {
                sums[part] = std::array::from_fn(|q| sums[part][q] + sums[slot][q]);
            }
        }
        Some(from_lanes(points, &values, &sums))
    }
}

impl Kind {
    /// Adds the rows' losses to `values`, and their slopes to the `sums` of their slots.
    #[inline(always)]
    fn add<I: Isa, const Q: usize, const LENGTH: usize>(
        &self,
        isa: I,
        slab: usize,
        factors: &Table<Q>,
        values: &mut [Quad; Q],
        mut sums: Option<&mut Table<Q>>,
    ) {
        let (one, copies) = (isa.splat(1.0), self.copies as f64);
        if LENGTH == 0 {
            // The empty row, whose margin is 0.
            return *values = values.map(|value| value + Quad([copies * LN_2; 4]));
        }
        let weight = isa.splat(-f64::from(self.sign) * copies);
        for rows in self.slots.as_chunks::<LENGTH>().0.chunks(slab) {
            let mut products = [one; Q];
            for row in rows {
                let (row, mut slopes) = (row.map(usize::from), [one; Q]);
                for q in 0..Q {
                    let mut chains = [one; 2];
                    for (j, &slot) in row.iter().enumerate() {
                        chains[j % 2] = chains[j % 2] * isa.load(factors[slot][q]);
                    }
                    slopes[q] = chains[0] * chains[1];
                    products[q] = products[q].mul_add(slopes[q], products[q]);
                }
                let Some(sums) = &mut sums else { continue };
                for slope in &mut slopes {
                    *slope = weight * *slope / (one + *slope);
                }
                for slot in row {
                    for (sum, slope) in sums[slot].iter_mut().zip(slopes) {
                        *sum = (isa.load(*sum) + slope).quad();
                    }
                }
            }
            for (value, product) in values.iter_mut().zip(products) {
                *value = *value + Quad(product.quad().0.map(|product| copies * product.ln()));
            }
        }
    }
}
