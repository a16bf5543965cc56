//! Binary rows, with their common pairs of columns merged.
//!
//! If columns a and b often occur together, a spare slot can stand for both. Filling the slots
//! greedily, as byte-pair encoding does, shortens one-hot rows by half or more. Equal rows are
//! kept once.

use crate::problem::regression::sparse::SparseRows;

/// As many as a byte can name, so that no lookup needs a bounds check.
pub(super) const SLOTS: usize = 256;

#[derive(Clone, Debug)]
pub(in crate::problem::regression) struct MergedRows {
    /// The entries in the longest row, before merging.
    pub(super) longest: usize,
    /// The slots that stand for two earlier ones, in ascending order.
    pub(super) pairs: Vec<(usize, [usize; 2])>,
    /// Those of negative rows first.
    pub(super) kinds: Vec<Kind>,
}

/// Distinct rows that differ only in their slots.
#[derive(Clone, Debug)]
pub(super) struct Kind {
    pub sign: i8,
    pub copies: usize,
    pub length: usize,
    /// End to end.
    pub slots: Vec<u8>,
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
        let features = sparse.features();
        let longest = sparse.binary_length()?;
        if features > SLOTS {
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
}
