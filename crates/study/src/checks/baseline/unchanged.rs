//! `--unchanged`: does each run end as it did in the baseline?

use super::floor;
use super::stored::Sample;
use crate::checks::finding::{Finding, Test, short};
use crate::results::CaseResults;

/// Three units of the last digit that is saved. Rounding in a run moves an error by far less.
const ROUNDING: f64 = 3e-5;

pub(super) fn compare(case: &CaseResults, now: &Sample, earlier: &Sample) -> Finding {
    let runs = now.runs().min(earlier.runs());
    let mut changes: Vec<Option<(&String, f64, f64)>> = vec![None; runs];
    for quantity in now.errors.keys() {
        let floor = floor(case, quantity);
        let (Some(new), Some(old)) =
            (now.floored(quantity, floor), earlier.floored(quantity, floor))
        else {
            continue;
        };
        for (change, (new, old)) in changes.iter_mut().zip(std::iter::zip(new, old)) {
            let is_same = new == old || (new - old).abs() <= ROUNDING * new.min(old) + floor;
            *change = change.or((!is_same).then_some((quantity, new, old)));
        }
    }
    let changed: Vec<_> =
        changes.iter().enumerate().filter_map(|(run, change)| Some((run, (*change)?))).collect();
    let complaint = changed.first().map_or(String::new(), |&(run, (quantity, new, old))| {
        format!(
            "{} of {runs} runs end differently from the baseline's; the first is run {run}, whose {quantity} changed by {} \
             from {}. If that is intended, save a new baseline",
            changed.len(),
            short(new - old),
            short(old)
        )
    });
    let test = Test::never("runs that changed", changed.len(), complaint);
    Finding::from_tests(
        vec![test],
        format!("all {runs} runs that the baseline has end as they did, but for rounding"),
    )
}
