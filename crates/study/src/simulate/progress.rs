//! How far the runs have got: a bar on a terminal, and a line now and then in a log.

use std::io::Write;
use std::time::{Duration, Instant};

use indicatif::{ProgressBar, ProgressStyle};

const BAR: &str = "{wide_bar:.cyan/dim} {human_pos}/{human_len} runs, {msg:24}";

/// The wait for the first line of a log. Each wait is longer, so that a night fits on a page.
const FIRST_LINE: Duration = Duration::from_secs(5);
const LONGEST_WAIT: Duration = Duration::from_secs(1800);

pub(super) struct Progress {
    bar: ProgressBar,
    began: Instant,
    next_line: Duration,
}

/// How far one case has got.
pub(super) struct Tally {
    pub done: usize,
    pub wanted: usize,
    /// The time that the finished runs took, summed over threads.
    pub seconds: f64,
}

impl Progress {
    pub fn new(runs: usize) -> Self {
        let style = ProgressStyle::with_template(BAR).expect("the template is valid");
        let bar = ProgressBar::new(runs as u64).with_style(style);
        Self { bar, began: Instant::now(), next_line: FIRST_LINE }
    }

    pub fn show(&mut self, tallies: &[Tally], threads: usize) {
        let done: usize = tallies.iter().map(|tally| tally.done).sum();
        let left = match seconds_left(tallies) {
            Some(seconds) => {
                format!("about {} left", spell_seconds((seconds / threads as f64).ceil()))
            }
            None => "starting".into(),
        };
        let elapsed = self.began.elapsed();
        if self.bar.is_hidden() && elapsed >= self.next_line {
            let wanted = self.bar.length().unwrap_or_default();
            // Nobody may be reading, and that is no reason to stop.
            writeln!(std::io::stderr(), "{done}/{wanted} runs, {left}").ok();
            self.next_line = elapsed + elapsed.min(LONGEST_WAIT);
        }
        self.bar.set_message(left);
        self.bar.set_position(done as u64);
    }
}

impl Drop for Progress {
    fn drop(&mut self) {
        self.bar.finish_and_clear();
    }
}

/// Each case goes on at its own pace, and one that has not begun at the mean pace of the rest.
fn seconds_left(tallies: &[Tally]) -> Option<f64> {
    let pace = |tally: &Tally| (tally.done > 0).then(|| tally.seconds / tally.done as f64);
    let paces: Vec<f64> = tallies.iter().filter_map(pace).collect();
    let mean = (!paces.is_empty()).then(|| paces.iter().sum::<f64>() / paces.len() as f64)?;
    let left = |tally: &Tally| (tally.wanted - tally.done) as f64 * pace(tally).unwrap_or(mean);
    Some(tallies.iter().map(left).sum())
}

/// A duration in the unit that a person would choose.
pub fn spell_seconds(seconds: f64) -> String {
    match seconds {
        ..0.1 => format!("{:.0} ms", seconds * 1e3),
        ..10.0 if seconds.fract() != 0.0 => format!("{seconds:.1} s"),
        ..120.0 => format!("{seconds:.0} s"),
        ..7200.0 => format!("{:.0} min", seconds / 60.0),
        ..172_800.0 => format!("{:.1} h", seconds / 3600.0),
        _ => format!("{:.1} days", seconds / 86_400.0),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn time_left_follows_each_case_and_guesses_for_the_rest() {
        let tally = |done, seconds| Tally { done, wanted: 10, seconds };
        assert_eq!(seconds_left(&[tally(0, 0.0)]), None);
        assert_eq!(seconds_left(&[tally(10, 10.0), tally(5, 15.0), tally(0, 0.0)]), Some(35.0));
    }
}
