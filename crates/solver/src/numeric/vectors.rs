//! A vector for each run of a batch.

use super::simd::{Vector, Wide};

/// The doubles of a cache line, and of the widest registers.
pub(crate) const LINE: usize = 8;

/// The usual width. As a constant it takes away the inner loops and their checks.
const FULL: usize = 4 * LINE;

/// A vector for each run of a batch. Vectors of one entry are a number for each run.
///
/// Entry j of all the runs lies together, so that one instruction serves many runs. Arithmetic is
/// written for one entry of one run, and an operand of one entry serves every entry:
///
/// ```
/// use stochastic_sqp::Vectors;
///
/// let (mut x, mut alpha) = (Vectors::zeros(3, 2), Vectors::zeros(1, 2));
/// x.write(1, &[1.0, 2.0, 3.0]);
/// alpha.fill(0.5);
/// x.update([&alpha], |x, [alpha]| alpha * x);
/// assert_eq!(x.of(1), [0.5, 1.0, 1.5]);
/// ```
#[derive(Debug)]
pub struct Vectors {
    data: Vector,
    /// How much of `data` comes before its first whole cache line, and where the entries end.
    skipped: usize,
    end: usize,
    len: usize,
    runs: usize,
    /// The runs, and the lanes that pad them.
    width: usize,
}

impl Vectors {
    /// A vector of `len` zeros for each run.
    pub fn zeros(len: usize, runs: usize) -> Self {
        let width = match runs {
            ..=1 => 1,
            2..=16 => runs.next_multiple_of(LINE),
            _ => runs.next_multiple_of(FULL),
        };
        let room = if width == 1 { 0 } else { LINE };
        let data = Vector::zeros(len * width + room);
        let skipped = room.min(data.as_ptr().align_offset(size_of::<[f64; LINE]>()));
        Self { data, skipped, end: skipped + len * width, len, runs, width }
    }

    /// The same vector for each run.
    pub fn repeated(vector: &[f64], runs: usize) -> Self {
        let mut all = Self::zeros(vector.len(), runs);
        vector.iter().enumerate().for_each(|(j, &entry)| all.entry_mut(j).fill(entry));
        all
    }

    /// The number of entries in each vector.
    pub fn len(&self) -> usize {
        self.len
    }

    /// Whether the vectors have no entries.
    pub fn is_empty(&self) -> bool {
        self.len == 0
    }

    /// The number of runs.
    pub fn runs(&self) -> usize {
        self.runs
    }

    /// Entry `j` of one run.
    #[inline(always)]
    pub fn get(&self, run: usize, j: usize) -> f64 {
        assert!(run < self.width, "there is no such run");
        self.flat()[j * self.width + run]
    }

    /// One run's vector.
    pub fn of(&self, run: usize) -> Vec<f64> {
        (0..self.len).map(|j| self.get(run, j)).collect()
    }

    /// Copies out as much of one run's vector as `to` holds.
    #[inline]
    pub fn read(&self, run: usize, to: &mut [f64]) {
        gather(self.flat(), self.width, run, to);
    }

    /// Sets as much of one run's vector as `from` holds.
    #[inline]
    pub fn write(&mut self, run: usize, from: &[f64]) {
        let width = self.width;
        match width {
            1 => self.flat_mut().iter_mut().zip(from).for_each(|(to, from)| *to = *from),
            _ => {
                let count = self.len.min(from.len());
                let entries = self.flat_mut();
                (0..count).for_each(|j| entries[j * width + run] = from[j]);
            }
        }
    }

    /// Sets every entry of every run.
    #[inline(always)]
    pub fn fill(&mut self, value: f64) {
        self.set([], |[]| value);
    }

    /// Sets each entry to a function of the operands' entries.
    #[inline(always)]
    pub fn set<const N: usize>(&mut self, operands: [&Self; N], f: impl Fn([f64; N]) -> f64) {
        self.update(operands, |_, entries| f(entries));
    }

    /// Sets each entry to a function of itself and of the operands' entries.
    #[inline(always)]
    pub fn update<const N: usize>(
        &mut self,
        operands: [&Self; N],
        f: impl Fn(f64, [f64; N]) -> f64,
    ) {
        let (len, width) = (self.len, self.width);
        let operands = self.strided(operands, len);
        let results = self.flat_mut();
        for j in 0..len {
            lanewise_at(results, j * width, width, operands, j, &f);
        }
    }

    /// Folds each run's entries of the operands into its one entry here, as for a sum or a maximum.
    #[inline(always)]
    pub fn fold<const N: usize>(
        &mut self,
        first: f64,
        operands: [&Self; N],
        f: impl Fn(f64, [f64; N]) -> f64,
    ) {
        let len = operands[0].len;
        self.fold_entries(Some(first), self.strided(operands, len), 0..len, &f);
    }

    /// The same for some `entries` of operands that are given with their strides. Without a `first`
    /// value it goes on from what is here.
    #[inline(always)]
    pub(crate) fn fold_entries<const N: usize>(
        &mut self,
        first: Option<f64>,
        operands: [(&[f64], usize); N],
        entries: impl Iterator<Item = usize>,
        f: &impl Fn(f64, [f64; N]) -> f64,
    ) {
        let width = self.width;
        let results = self.entry_mut(0);
        if let Ok(results) = <&mut [f64; FULL]>::try_from(&mut *results) {
            // A copy stays in the processor's registers.
            let mut folded = first.map_or(*results, |first| [first; FULL]);
            for j in entries {
                lanewise_at(&mut folded, 0, FULL, operands, j, f);
            }
            *results = folded;
            return;
        }
        lanewise(results, [], &|here, []| first.unwrap_or(here));
        for j in entries {
            lanewise_at(results, 0, width, operands, j, f);
        }
    }

    /// Adds `scale` times `other`.
    #[inline(always)]
    pub fn add_scaled(&mut self, scale: f64, other: &Self) {
        assert!((self.len, self.runs) == (other.len, other.runs), "the vectors differ in size");
        for (sum, term) in self.flat_mut().iter_mut().zip(other.flat()) {
            *sum += scale * term;
        }
    }

    /// Each operand's numbers, and how far apart its entries are.
    #[inline(always)]
    fn strided<'a, const N: usize>(
        &self,
        operands: [&'a Self; N],
        len: usize,
    ) -> [(&'a [f64], usize); N] {
        let mut strided = [(&[][..], 0); N];
        for i in 0..N {
            let operand = operands[i];
            let fits = operand.runs == self.runs && (operand.len == len || operand.len == 1);
            assert!(fits, "an operand needs the same runs, and the same length or one entry");
            strided[i] = (operand.flat(), if operand.len == 1 { 0 } else { operand.width });
        }
        strided
    }

    /// Updates each entry by a function of itself, of the entry of `from` that `sources` names for
    /// it, and of the one entry of `beside`.
    #[inline(always)]
    pub(crate) fn select(
        &mut self,
        from: &Self,
        sources: &[usize],
        beside: &Self,
        f: impl Fn(f64, [f64; 2]) -> f64,
    ) {
        let count = self.len.min(sources.len());
        let width = self.width;
        let results = self.flat_mut();
        let from = from.flat();
        let beside = beside.flat();
        for (j, &source) in sources[..count].iter().enumerate() {
            lanewise_at(results, j * width, width, [(from, width), (beside, 0)], source, &f);
        }
    }

    /// Folds the entries of `from` that `sources` names into the one entry here.
    #[inline(always)]
    pub(crate) fn fold_selected(
        &mut self,
        first: Option<f64>,
        from: &Self,
        sources: &[usize],
        f: impl Fn(f64, [f64; 1]) -> f64,
    ) {
        self.fold_entries(first, [(from.flat(), from.width)], sources.iter().copied(), &f);
    }

    /// Vectors with no entries, for any number of runs.
    #[inline(always)]
    pub(crate) fn none() -> Self {
        Self { data: Vector::zeros(0), skipped: 0, end: 0, len: 0, runs: 0, width: 1 }
    }

    #[inline(always)]
    pub(crate) fn width(&self) -> usize {
        self.width
    }

    /// The vector of a batch of one run.
    #[inline(always)]
    pub(crate) fn only(&self) -> &Vector {
        debug_assert!(self.width == 1);
        &self.data
    }

    #[inline(always)]
    pub(crate) fn only_mut(&mut self) -> &mut Vector {
        debug_assert!(self.width == 1);
        &mut self.data
    }

    #[inline(always)]
    pub(crate) fn flat(&self) -> &[f64] {
        &self.data.padded()[self.skipped..self.end]
    }

    #[inline(always)]
    pub(crate) fn flat_mut(&mut self) -> &mut [f64] {
        &mut self.data.padded_mut()[self.skipped..self.end]
    }

    /// Entry j in every lane.
    #[inline(always)]
    pub(crate) fn entry(&self, j: usize) -> &[f64] {
        &self.flat()[j * self.width..(j + 1) * self.width]
    }

    #[inline(always)]
    pub(crate) fn entry_mut(&mut self, j: usize) -> &mut [f64] {
        let width = self.width;
        &mut self.flat_mut()[j * width..][..width]
    }

    /// The entries in groups of W lanes, of which each entry has `width / W`.
    #[inline(always)]
    pub(crate) fn groups<const W: usize>(&self) -> &[Wide<W>] {
        Wide::of(self.flat())
    }

    #[inline(always)]
    pub(crate) fn groups_mut<const W: usize>(&mut self) -> &mut [Wide<W>] {
        Wide::of_mut(self.flat_mut())
    }

    /// Copies `from` over the entries from `first` on.
    #[inline(always)]
    pub(crate) fn place(&mut self, first: usize, from: &Self) {
        let start = first * self.width;
        self.flat_mut()[start..][..from.flat().len()].copy_from_slice(from.flat());
    }

    /// Whether `test` holds of some entry of a run whose `mask` is not zero.
    #[inline(always)]
    pub(crate) fn any(&self, mask: &Self, test: impl Fn(f64) -> bool) -> bool {
        let entries = self.flat();
        let mask = mask.entry(0);
        // Counts vectorise, and truth values do not.
        let count =
            |count, [entry, mask]: [f64; 2]| count + if test(entry) { mask.abs() } else { 0.0 };
        if let [mask] = *mask {
            return entries.iter().fold(false, |found, &entry| found | test(entry)) && mask != 0.0;
        }
        let mut counts = [0.0; FULL];
        if let Ok(mask) = <&[f64; FULL]>::try_from(mask) {
            for lanes in entries.as_chunks::<FULL>().0 {
                linewise(&mut counts, [lanes, mask], &count);
            }
        } else {
            for lanes in entries.chunks_exact(mask.len()) {
                for (lanes, mask) in lanes.chunks(FULL).zip(mask.chunks(FULL)) {
                    linewise(&mut counts[..mask.len()], [lanes, mask], &count);
                }
            }
        }
        counts.iter().fold(0, |bits, count| bits | count.to_bits()) != 0
    }
}

impl Clone for Vectors {
    fn clone(&self) -> Self {
        let mut copy = Self::zeros(self.len, self.runs);
        copy.place(0, self);
        copy
    }
}

/// Applies `f` to the lanes of `results` from `start` on, with entry j of each operand.
#[inline(always)]
fn lanewise_at<const N: usize>(
    results: &mut [f64],
    start: usize,
    width: usize,
    operands: [(&[f64], usize); N],
    j: usize,
    f: &impl Fn(f64, [f64; N]) -> f64,
) {
    let mut lanes = [&[][..]; N];
    for i in 0..N {
        lanes[i] = &operands[i].0[j * operands[i].1..];
    }
    lanewise(&mut results[start..][..width], lanes, f);
}

/// Applies `f` in every lane of one entry, a cache line at a time. Iterators' adapters might not be
/// inlined, and would then lose the wide instructions, so these loops are plain.
#[inline(always)]
pub(crate) fn lanewise<const N: usize>(
    results: &mut [f64],
    operands: [&[f64]; N],
    f: &impl Fn(f64, [f64; N]) -> f64,
) {
    let mut entries = [0.0; N];
    if let [result] = results {
        for i in 0..N {
            entries[i] = operands[i][0];
        }
        *result = f(*result, entries);
        return;
    }
    if results.len() == FULL {
        let mut full = operands;
        for i in 0..N {
            full[i] = &operands[i][..FULL];
        }
        return linewise(&mut results[..FULL], full, f);
    }
    linewise(results, operands, f);
}

#[inline(always)]
fn linewise<const N: usize>(
    results: &mut [f64],
    operands: [&[f64]; N],
    f: &impl Fn(f64, [f64; N]) -> f64,
) {
    let mut entries = [0.0; N];
    for (index, results) in results.as_chunks_mut::<LINE>().0.iter_mut().enumerate() {
        let mut lines = [[0.0; LINE]; N];
        for i in 0..N {
            lines[i] = operands[i].as_chunks().0[index];
        }
        let mut line = *results;
        for (lane, result) in line.iter_mut().enumerate() {
            for i in 0..N {
                entries[i] = lines[i][lane];
            }
            *result = f(*result, entries);
        }
        *results = line;
    }
}

/// Copies one lane out of entries that are `width` lanes wide.
#[inline]
pub(crate) fn gather(from: &[f64], width: usize, lane: usize, to: &mut [f64]) {
    match width {
        1 => to.iter_mut().zip(from).for_each(|(to, from)| *to = *from),
        _ => {
            for (j, to) in to.iter_mut().enumerate() {
                let Some(&entry) = from.get(j * width + lane) else { break };
                *to = entry;
            }
        }
    }
}

/// Compiles an expression for each number of lanes that a batch is worked in, and evaluates the
/// one that divides `width`.
macro_rules! with_lanes {
    ($width:expr, |$lanes:ident| $body:expr) => {
        $crate::numeric::vectors::with_lanes!($width, $lanes, $body, 1 8 16)
    };
    ($width:expr, $lanes:ident, $body:expr, $($count:literal)*) => {
        match $width {
            $($count => { const $lanes: usize = $count; $body })*
            _ => { const $lanes: usize = 32; $body }
        }
    };
}

pub(crate) use with_lanes;
