//! The range and the ticks of an axis.
//!
//! plotters can hang on a log axis whose bound is zero or infinite, so it never sees one: values
//! reach it as shares of the frame.

use super::Label;
use super::description::{Axis, AxisKind};

/// Beyond this, the width of a linear range could overflow.
const HUGE: f64 = 1e305;
/// The room left beyond the data, as a share of their range.
const MARGIN: f64 = 0.045;

#[derive(Clone, Copy, Debug)]
pub struct Scale {
    log: bool,
    /// The ends of the axis; their logarithms, if it is logarithmic.
    start: f64,
    end: f64,
}

/// Ticks, at shares of the axis's length.
#[derive(Default)]
pub struct Ticks {
    pub major: Vec<(f64, Label)>,
    pub minor: Vec<f64>,
}

impl Scale {
    /// The scale that holds every value that the axis can show, if there is one.
    pub fn holding(axis: &Axis, values: impl Iterator<Item = f64>) -> Option<Self> {
        let log = match &axis.kind {
            AxisKind::Rows(names) => {
                return Some(Self { log: false, start: names.len() as f64 + 0.6, end: 0.4 });
            }
            kind => matches!(kind, AxisKind::Log),
        };
        let shown = values.map(|value| transform(log, value)).filter(|value| value.is_finite());
        let (low, high) = shown.map(|v| (v, v)).reduce(|a, b| (a.0.min(b.0), a.1.max(b.1)))?;
        let (low, high) = if log { (low, high) } else { (low.min(0.0), high.max(0.0)) };
        let margin = if axis.tight { 0.0 } else { MARGIN * (high - low) };
        let (start, end) = match log {
            true if high - low < 1e-3 => (low - 0.5, high + 0.5),
            false if high - low < 1.0 / HUGE => (0.0, 1.0),
            false if low == 0.0 => (0.0, high + margin),
            _ => (low - margin, high + margin),
        };
        Some(Self { log, start, end })
    }

    /// The value as a share of the axis: ±∞ if no axis of this kind could reach it, or NaN.
    pub fn place(&self, value: f64) -> f64 {
        self.share(transform(self.log, value))
    }

    pub fn is_log(&self) -> bool {
        self.log
    }

    fn share(&self, transformed: f64) -> f64 {
        (transformed - self.start) / (self.end - self.start)
    }

    /// Ticks with at most `most` labels, which must be 3 or more.
    pub fn ticks(&self, most: usize) -> Ticks {
        let mut ticks = match self.log {
            true => self.log_ticks(most),
            false => self.round_ticks(self.start, self.end, most),
        };
        let on_axis = |share: f64| (-1e-9..=1.0 + 1e-9).contains(&share);
        ticks.major.retain(|tick| on_axis(tick.0));
        ticks.minor.retain(|&share| on_axis(share));
        ticks
    }

    fn log_ticks(&self, most: usize) -> Ticks {
        let first = (self.start - 1e-9).ceil() as i32;
        let last = (self.end + 1e-9).floor() as i32;
        let multiples = |digits: &'static [i32]| {
            let decade = move |power| digits.iter().map(move |&digit| decimal(digit.into(), power));
            (first - 1..=last).flat_map(decade)
        };
        let between = || multiples(&[2, 3, 4, 5, 6, 7, 8, 9]).map(|v| self.place(v)).collect();
        if last <= first {
            let labelled = multiples(&[1, 2, 5]).map(|v| (self.place(v), Label::number(v)));
            let major: Vec<_> = labelled.filter(|tick| (0.0..=1.0).contains(&tick.0)).collect();
            return match major.len() {
                0..3 => self.round_ticks(10f64.powf(self.start), 10f64.powf(self.end), most),
                _ => Ticks { major, minor: between() },
            };
        }
        let powers = |stride: i32| (first..=last).filter(move |power| power % stride == 0);
        let stride = [1, 2, 3, 4, 5, 10, 20, 50, 100, 200]
            .into_iter()
            .find(|&stride| powers(stride).count() <= most)
            .unwrap_or(300);
        let label = |power: i32| Label::markup(&format!("$10^{{{power}}}$").replace('-', "−"));
        let major = powers(stride).map(|power| (self.share(power.into()), label(power))).collect();
        let minor = match stride {
            1 => between(),
            2..=5 => powers(1).map(|power| self.share(power.into())).collect(),
            _ => powers(stride / 5).map(|power| self.share(power.into())).collect(),
        };
        Ticks { major, minor }
    }

    /// Ticks at multiples of 1, 2 or 5 times a power of ten.
    fn round_ticks(&self, low: f64, high: f64, most: usize) -> Ticks {
        let (low, high) = (low.min(HUGE), high.min(HUGE));
        if high - low < 1.0 / HUGE {
            return Ticks::default();
        }
        let counts =
            |step: f64| (low / step - 1e-9).ceil() as i64..=(high / step + 1e-9).floor() as i64;
        let multiples = |digit: i64, power: i32| {
            counts(decimal(digit, power)).map(move |n| decimal(n * digit, power))
        };
        let smallest = ((high - low) / most as f64).log10().floor() as i32;
        let (digit, power) = [(1, 0), (2, 0), (5, 0), (1, 1)]
            .map(|(digit, above)| (digit, smallest + above))
            .into_iter()
            .find(|&(digit, power)| multiples(digit, power).count() <= most)
            .unwrap_or((2, smallest + 1));
        // Labels of one axis have the same number of decimals.
        let label = |value: f64| match power {
            -3..0 => Label::plain(&format!("{value:.*}", -power as usize).replace('-', "−")),
            _ => Label::number(value),
        };
        let minor = match digit {
            1 => multiples(2, power - 1),
            2 => multiples(5, power - 1),
            _ => multiples(1, power),
        };
        Ticks {
            major: multiples(digit, power).map(|value| (self.place(value), label(value))).collect(),
            minor: minor.map(|value| self.place(value)).collect(),
        }
    }
}

fn transform(log: bool, value: f64) -> f64 {
    match log {
        true if value <= 0.0 => f64::NEG_INFINITY,
        true => value.log10(),
        false if value.abs() > HUGE => value * f64::INFINITY,
        false => value,
    }
}

/// The number nearest to `digits` × 10^`power`, which therefore prints as it is written.
fn decimal(digits: i64, power: i32) -> f64 {
    format!("{digits}e{power}").parse().unwrap_or(f64::NAN)
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    use super::*;

    fn labels(axis: &Axis, values: &[f64], most: usize) -> Vec<String> {
        let scale = Scale::holding(axis, values.iter().copied()).unwrap();
        scale.ticks(most).major.iter().map(|tick| tick.1.text()).collect()
    }

    #[test]
    fn ticks_are_round_and_reach_both_ends() {
        let log = Axis::log("").tight();
        let linear = Axis::linear("");
        assert_eq!(labels(&log, &[1.0, 1000.0], 6), ["100", "101", "102", "103"]);
        assert_eq!(labels(&log, &[1e-300, 1e300], 4), ["10−200", "100", "10200"]);
        assert_eq!(labels(&log, &[0.2, 3.0], 6), ["0.2", "0.5", "1", "2"]);
        assert_eq!(labels(&log, &[0.9, 1.2], 5), ["0.9", "1.0", "1.1", "1.2"]);
        assert_eq!(labels(&linear, &[-0.3, 0.31], 5), ["−0.2", "0.0", "0.2"]);
    }

    #[test]
    fn a_log_axis_has_no_range_without_a_positive_number() {
        let values = [0.0, -1.0, f64::NAN, f64::INFINITY];
        assert!(Scale::holding(&Axis::log(""), values.into_iter()).is_none());
    }

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), cases: 2000, failure_persistence: None, ..Default::default() })]

        #[test]
        fn any_numbers_give_a_scale_that_holds_them(
            values in prop::collection::vec(prop::num::f64::ANY, 1..4),
            log: bool,
            most in 3..10usize,
        ) {
            let axis = if log { Axis::log("") } else { Axis::linear("") };
            if let Some(scale) = Scale::holding(&axis, values.iter().copied()) {
                for share in values.iter().map(|&v| scale.place(v)).filter(|s| s.is_finite()) {
                    prop_assert!((-1e-9..=1.0 + 1e-9).contains(&share), "{scale:?}");
                }
                let ticks = scale.ticks(most);
                prop_assert!(ticks.major.len() <= most.max(5) && ticks.minor.len() < 100);
            }
        }
    }
}
