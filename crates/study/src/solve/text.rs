//! A solve for the terminal: what was solved, how the run ended, and then the estimates.

use std::fmt;

use stochastic_sqp::{Binding, Interval, NoiseKind, Solution, Withheld};

use super::Solved;
use crate::checks::{align, printable, wrap};
use crate::words::counted;

impl fmt::Display for Solved {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        let Solution { f, violation, is_preconditioned, .. } = self.solution;
        let mut lines = vec![format!(
            "{}: one run of {} with seed {}, {}preconditioned",
            printable(&self.name),
            counted(self.iterations, "iteration"),
            self.seed,
            if is_preconditioned { "" } else { "not " },
        )];
        let unstated = self.unstated.unwrap_or_default();
        lines.extend(paragraph(&format!("Problem: {}. {unstated}", self.description)));
        lines.extend(paragraph(&format!("Noise: {}.", self.noise_in_words())));
        let values = format!("f = {}, violation = {violation:.1e}", plain(f).trim_start());
        match self.diagnosis() {
            None => {
                lines.extend(paragraph(&format!("The run converged: {values}.")));
                lines.extend(self.estimates());
            }
            Some(diagnosis) => {
                lines.extend(paragraph(&format!("NOT CONVERGED: {diagnosis}.")));
                lines.extend(paragraph(&format!("The run ended with {values}, at this point.")));
                lines.extend(self.ending());
            }
        }
        formatter.write_str(&lines.join("\n"))
    }
}

impl Solved {
    fn noise_in_words(&self) -> String {
        let added = |law: String| {
            format!(
                "{law} is added to each entry of the gradient; noise.kind = \"exact\" adds none"
            )
        };
        let kind = match self.noise.kind {
            NoiseKind::Exact => "none, the gradients are exact".into(),
            NoiseKind::Minibatch { batch } => format!("minibatches of {}", counted(batch, "row")),
            NoiseKind::Gaussian { sd } => added(format!("Gaussian noise of sd = {sd}")),
            NoiseKind::Correlated { sd } => {
                added(format!("correlated Gaussian noise of sd = {sd}"))
            }
            NoiseKind::Student { sd, degrees } => {
                added(format!("Student noise of sd = {sd} and {degrees} degrees of freedom"))
            }
            _ => "unknown".into(),
        };
        match self.noise.bias {
            0.0 => kind,
            bias => format!("{kind}. Each entry has a bias of {bias} too"),
        }
    }

    /// The table, and under it what its intervals cover and why any is missing.
    fn estimates(&self) -> Vec<String> {
        let solution = &self.solution;
        let mut table = Table::default();
        let (of_constraints, of_bounds) = solution.bindings.split_at(solution.y.len());
        for (j, name) in self.names.iter().enumerate() {
            let remark = match of_bounds.get(j) {
                Some(Binding::Lower) => "at its lower bound",
                Some(Binding::Upper) => "at its upper bound",
                _ => "",
            };
            table.add(name, solution.x_tail[j], solution.x_intervals[j], remark);
        }
        for (i, binding) in of_constraints.iter().enumerate() {
            let remark = match binding {
                Binding::Lower => "binds at its lower limit",
                Binding::Upper => "binds at its upper limit",
                Binding::Slack => "does not bind",
                Binding::Undecided => "may bind",
                _ => "",
            };
            table.add(&format!("y{}", i + 1), solution.y[i], solution.y_intervals[i], remark);
        }
        for (j, &binding) in of_bounds.iter().enumerate().filter(|one| *one.1 != Binding::Slack) {
            let remark = format!(
                "{}{}",
                self.rows[solution.y.len() + j],
                match binding {
                    Binding::Undecided => ", which may bind",
                    _ => "",
                }
            );
            table.add(&format!("z{}", j + 1), solution.z[j], solution.z_intervals[j], &remark);
        }
        let mut lines = table.lines(|reason| self.reason(reason));
        if self.has_data && table.has_an_interval {
            let noise = match self.noise.kind {
                NoiseKind::Minibatch { .. } => "minibatch",
                _ => "added",
            };
            lines.extend(paragraph(&format!(
                "The intervals are for the exact fit to these rows. They cover the {noise} noise, and \
                 not the sampling of the rows, so they do not say whether an effect is real."
            )));
        }
        lines
    }

    fn ending(&self) -> Vec<String> {
        let heading = vec![String::new(), "not a solution".into()];
        let point = self.names.iter().zip(self.solution.estimate());
        let rows = point.map(|(name, &value)| vec![printable(name), plain(value)]);
        align(&[heading].into_iter().chain(rows).collect::<Vec<_>>())
    }
}

/// Estimates with their intervals, and a numbered note for each reason that one is withheld.
#[derive(Default)]
struct Table {
    rows: Vec<Vec<String>>,
    reasons: Vec<Withheld>,
    has_an_interval: bool,
}

impl Table {
    fn add(&mut self, name: &str, value: f64, interval: Interval, remark: &str) {
        let (value, interval) = match interval {
            Ok([low, high]) if low == high => (plain(value), "exact".into()),
            Ok([low, high]) => {
                self.has_an_interval = true;
                let [value, low, high] =
                    [value, low, high].map(|number| resolved(number, 0.5 * (high - low)));
                (value, format!("[{}, {}]", low.trim_start(), high.trim_start()))
            }
            Err(reason) => {
                let earlier = self.reasons.iter().take_while(|&&other| other != reason).count();
                self.reasons.extend((earlier == self.reasons.len()).then_some(reason));
                (plain(value), format!("none ({})", earlier + 1))
            }
        };
        self.rows.push(vec![printable(name), value, interval, printable(remark)]);
    }

    fn lines(&self, explain: impl Fn(Withheld) -> String) -> Vec<String> {
        let heading = ["", "estimate", "95% interval"].map(String::from).into();
        let note = |(number, &reason)| wrap(&printable(&format!("({number}) {}", explain(reason))));
        let notes = (1..).zip(&self.reasons).flat_map(note);
        align(&[&[heading], &self.rows[..]].concat()).into_iter().chain(notes).collect()
    }
}

/// Wrapped text, whose later lines are indented further than its first.
fn paragraph(text: &str) -> Vec<String> {
    let mut lines = wrap(printable(text).trim_end());
    lines[0] = format!("  {}", lines[0].trim_start());
    lines
}

/// A number to seven digits, with room for a sign.
fn plain(value: f64) -> String {
    resolved(value, 1e-5 * if value == 0.0 { 1.0 } else { value.abs() })
}

/// A number to two digits of its error, with room for a sign.
fn resolved(value: f64, error: f64) -> String {
    let decimals = 1.0 - error.log10().floor();
    let size = value.abs().max(error).log10().floor();
    let digits = match value.abs() {
        magnitude if !magnitude.is_finite() => magnitude.to_string(),
        magnitude if (0.0..=10.0).contains(&decimals) && size < 9.0 => {
            format!("{magnitude:.*}", decimals as usize)
        }
        magnitude => format!("{magnitude:.*e}", (size + decimals).clamp(1.0, 16.0) as usize),
    };
    format!("{}{digits}", if value < 0.0 { '-' } else { ' ' })
}
