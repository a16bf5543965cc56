//! The ε-windows of many runs, each of which replays the blocks that it needs in its own lane.

use std::ops::Range;

use super::Tally;
use super::window::{Stretch, Sweep};
use crate::method::{LaneObserver, Lockstep, Run};
use crate::numeric::simd::{Isa, Wide};

/// Fewer runs than this are replayed sooner one by one.
const WORTHWHILE: usize = 3;

/// Each iteration's x followed by its y.
struct Transcript<const W: usize>(Vec<Wide<W>>);

impl<const W: usize> LaneObserver<W> for Transcript<W> {
    #[inline(always)]
    fn see<'a>(&mut self, x: &[Wide<W>], y: impl Iterator<Item = &'a Wide<W>>) {
        self.0.extend_from_slice(x);
        self.0.extend(y);
    }
}

/// Completes each sweep. `runs` are the same runs outside their lanes.
#[inline(always)]
pub(super) fn complete<const W: usize>(
    isa: impl Isa,
    lockstep: &mut Lockstep<W>,
    sweeps: &mut [Sweep],
    runs: &mut [Run<Tally>],
) {
    let (shape, n, m) = (runs[0].shape, runs[0].now.x.len(), runs[0].now.y.len());
    let (mut stretch, mut transcript) = (Stretch::new(shape), Transcript(Vec::new()));
    // The lanes at work, each with the k before its iterations still to be shown.
    let mut busy: Vec<(usize, Range<usize>)> = (0..sweeps.len()).map(|lane| (lane, 0..0)).collect();
    loop {
        let is_worthwhile = busy.len() >= WORTHWHILE;
        for (lane, left) in &mut busy {
            while Range::is_empty(left) {
                let Some((block, first)) = sweeps[*lane].next_block(isa) else {
                    lockstep.replace(*lane, None);
                    break;
                };
                if is_worthwhile
                    && block.is_of_a_lane
                    && lockstep.replace(*lane, Some((&block.before, bytemuck::cast_slice(first))))
                {
                    *left = block.before.k..block.last;
                } else {
                    sweeps[*lane].replay(isa, (block, first), &mut runs[*lane], &mut stretch);
                }
            }
        }
        busy.retain(|(_, left)| !left.is_empty());
        let Some(longest) = busy.iter().map(|(_, left)| left.len()).max() else { return };

        // A lane whose block ends sooner goes on, and is not looked at.
        transcript.0.clear();
        lockstep.advance_by(longest.min(Stretch::LENGTH), &mut transcript);
        for (lane, left) in &mut busy {
            let length = left.len().min(Stretch::LENGTH);
            for (index, seen) in transcript.0.chunks(n + m).take(length).enumerate() {
                let [x, y] = stretch.row(shape, index);
                Wide::read(&seen[..n], *lane, bytemuck::cast_slice_mut(x));
                Wide::read(&seen[n..], *lane, bytemuck::cast_slice_mut(y));
            }
            sweeps[*lane].show(isa, &mut stretch, left.start, length);
            left.start += length;
        }
    }
}
