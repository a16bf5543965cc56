//! The verdicts for a terminal. A tally leads, with what needs attention. A study of a few cases
//! goes on with the evidence case by case, and then all of the verdicts at a glance.

use console::{Alignment, Style, measure_text_width, pad_str};

use super::comparison::QUANTITIES;
use super::finding::{range, short};
use super::{CONFIDENCE, Estimate, Judgement, Outcome, Performance, Role, Verdict};
use crate::results::Results;

const WIDTH: usize = 100;

/// A study with more cases leaves the evidence to the report.
const DETAILED_CASES: usize = 8;

/// The unexpected verdicts that such a study spells out.
const SPELLED_OUT: usize = 12;

type Row = Vec<String>;

impl Judgement {
    pub fn table(&self, results: &Results, colour: bool) -> String {
        let painter = Painter(colour);
        let mut lines = vec![self.tally()];
        lines.extend(self.attention(results, painter));
        if results.cases.len() > DETAILED_CASES {
            lines.extend(self.complaints(results));
            lines.push("The report and summary.json have every verdict, with its evidence.".into());
            return lines.join("\n") + "\n";
        }
        lines.push(String::new());
        for (case, outcomes) in results.cases.iter().zip(&self.cases) {
            let iterations = case.info.theory.plan.iterations();
            let local = if case.info.is_local { ", local (from next to the solution)" } else { "" };
            lines.push(format!(
                "{}: {} runs of {iterations} iterations{local}",
                painter.name(&case.info.name),
                case.runs
            ));
            lines.extend(evidence(outcomes, painter));
            lines.push(String::new());
        }
        lines.push(format!(
            "Intervals have at least {}% confidence. A pass rules out gross errors, and is confirmed if its\n\
             intervals lie wholly inside their tolerances.\n",
            100.0 * CONFIDENCE
        ));
        lines.extend(self.performance_lines(results, painter));
        lines.extend(self.comparison_lines(painter));
        lines.extend(self.overview(results, painter));
        lines.push(self.tally());
        lines.join("\n") + "\n"
    }

    /// For each check, the cases in which it is unexpected or inconclusive.
    fn attention(&self, results: &Results, painter: Painter) -> Vec<String> {
        let mut lines = Vec::new();
        for strict in [false, true] {
            for (index, first) in self.cases.iter().take(1).flatten().enumerate() {
                let cases = std::iter::zip(&results.cases, &self.cases)
                    .map(|(case, outcomes)| (case, &outcomes[index]));
                let found: Vec<_> = cases
                    .filter(|(_, one)| {
                        one.is_unexpected(true) && one.is_unexpected(false) != strict
                    })
                    .collect();
                let Some((_, example)) = found.first() else { continue };
                let names: Vec<String> =
                    found.iter().map(|(case, _)| printable(&case.info.name)).collect();
                let line = format!(
                    "  {} {} in {}: {}",
                    first.id,
                    painter.verdict(example),
                    found.len(),
                    names.join(", ")
                );
                lines.push(console::truncate_str(&line, WIDTH, "…").into());
            }
        }
        if results.cases.iter().any(|case| case.info.is_local) {
            lines.push("  The study is local: its runs start next to the solution.".into());
        }
        lines
    }

    fn complaints(&self, results: &Results) -> Vec<String> {
        let all = std::iter::zip(&results.cases, &self.cases)
            .flat_map(|(case, outcomes)| outcomes.iter().map(move |one| (case, one)));
        let unexpected = all.filter(|(_, one)| one.is_unexpected(false)).take(SPELLED_OUT);
        unexpected
            .flat_map(|(case, one)| {
                wrap(&printable(&format!("{}, {}: {}", case.info.name, one.id, one.message)))
            })
            .collect()
    }

    fn performance_lines(&self, results: &Results, painter: Painter) -> Vec<String> {
        let cell = |estimate: &Option<Estimate>| match estimate {
            Some(Estimate { value, low, high }) => format!("{value:.2} [{low:.2}, {high:.2}]"),
            None => "–".into(),
        };
        let titles = [
            (0..3, "Order of convergence: the exponent of k in each error, with 95% intervals"),
            (
                3..5,
                "Efficiency: the tail average's variance over the least possible, with 95% intervals",
            ),
        ];
        let mut lines = Vec::new();
        for (columns, title) in titles {
            let headings = ["case"].iter().chain(&Performance::HEADINGS[columns.clone()]);
            let mut rows: Vec<Row> = vec![headings.map(|text| painter.faint(text)).collect()];
            for (case, performance) in results.cases.iter().zip(&self.performance) {
                let estimates = &performance.columns()[columns.clone()];
                if estimates.iter().any(Option::is_some) {
                    let name = printable(&case.info.name);
                    rows.push([name].into_iter().chain(estimates.iter().map(cell)).collect());
                }
            }
            if rows.len() > 1 {
                lines.extend([vec![title.into()], align(&rows), vec![String::new()]].concat());
            }
        }
        lines
    }

    fn comparison_lines(&self, painter: Painter) -> Vec<String> {
        if self.comparisons.is_empty() {
            return Vec::new();
        }
        let heading = ["case", "against"].into_iter().chain(QUANTITIES.map(|metric| metric.name()));
        let mut rows = vec![heading.map(|text| painter.faint(text)).collect()];
        for pair in self.pairs() {
            let ratios = pair.iter().map(|one| {
                let [ratio, low, high] =
                    [one.ratio, one.interval[0], one.interval[1]].map(near_one);
                format!("{ratio} [{low}, {high}]")
            });
            rows.push(
                [printable(&pair[0].case), printable(&pair[0].against)]
                    .into_iter()
                    .chain(ratios)
                    .collect(),
            );
        }
        let title = "Ratios of final RMS errors on paired runs, with 95% intervals".into();
        [vec![title], align(&rows), vec![String::new()]].concat()
    }

    /// A row for each check and a column for each case, in as many blocks as the width needs.
    fn overview(&self, results: &Results, painter: Painter) -> Vec<String> {
        let Some(first) = self.cases.first() else { return Vec::new() };
        let margin: Vec<Row> = [""]
            .into_iter()
            .chain(first.iter().map(|one| &one.id[..]))
            .map(|id| vec![id.into()])
            .collect();
        let mut lines = Vec::new();
        let mut block = margin.clone();
        for (case, outcomes) in results.cases.iter().zip(&self.cases) {
            let cells = [painter.name(&case.info.name)]
                .into_iter()
                .chain(outcomes.iter().map(|one| painter.verdict(one)));
            let extend = |rows: &[Row]| {
                rows.iter()
                    .zip(cells.clone())
                    .map(|(row, cell)| [&row[..], &[cell]].concat())
                    .collect::<Vec<_>>()
            };
            let wider = extend(&block);
            if block[0].len() > 1
                && align(&wider).iter().any(|line| measure_text_width(line) > WIDTH)
            {
                lines.extend(align(&block).into_iter().chain([String::new()]));
                block = extend(&margin);
            } else {
                block = wider;
            }
        }
        lines.extend(align(&block).into_iter().chain([String::new()]));
        lines
    }

    fn tally(&self) -> String {
        let count = |keep: &dyn Fn(&Outcome) -> bool| {
            self.cases.iter().flatten().filter(|one| keep(one)).count()
        };
        let gates =
            |verdict: Verdict| count(&|one| one.role == Role::Gate && one.verdict == verdict);
        let expected = |met: bool| {
            count(&|one| one.role == Role::MustFail && met == (one.verdict == Verdict::Fail))
        };
        let parts = [
            (gates(Verdict::Pass), "passed"),
            (gates(Verdict::Fail), "FAILED"),
            (gates(Verdict::Inconclusive), "inconclusive"),
            (gates(Verdict::NotApplicable), "not applicable"),
            (count(&|one| one.role == Role::Reported), "only reported"),
            (expected(true), "failed as expected"),
            (expected(false), "DID NOT FAIL as expected"),
        ];
        let parts: Vec<String> = parts
            .iter()
            .filter(|(count, _)| *count > 0)
            .map(|(count, what)| format!("{count} {what}"))
            .collect();
        let confirmed = match count(&|one| one.role == Role::Gate && one.confirmed) {
            0 => String::new(),
            count => format!(" Confirmed passes: {count}."),
        };
        format!("Checks: {}.{confirmed}", parts.join(", "))
    }
}

/// A line for each check, and under it the message of any that did not simply pass.
fn evidence(outcomes: &[Outcome], painter: Painter) -> Vec<String> {
    let mut rows = vec![
        ["check", "verdict", "statistic", "estimate", "interval", "tolerance"]
            .map(|text| painter.faint(text))
            .into(),
    ];
    for outcome in outcomes {
        let mut row = vec![outcome.id.clone(), painter.verdict(outcome)];
        if let Some(evidence) = &outcome.evidence {
            let interval = if evidence.interval[0] == evidence.interval[1] {
                "exact".into()
            } else {
                range(evidence.interval)
            };
            row.extend([
                evidence.statistic.clone(),
                short(evidence.estimate),
                interval,
                range(evidence.tolerance),
            ]);
        }
        rows.push(row);
    }
    let mut aligned = align(&rows).into_iter();
    let mut lines: Vec<String> = aligned.next().into_iter().collect();
    for (line, outcome) in aligned.zip(outcomes) {
        lines.push(line);
        if outcome.verdict != Verdict::Pass || outcome.role == Role::MustFail {
            lines.extend(wrap(&printable(&outcome.message)));
        }
    }
    lines
}

/// Keeps the digits by which a ratio differs from 1.
fn near_one(ratio: f64) -> String {
    if (0.1..10.0).contains(&ratio) { format!("{ratio:.3}") } else { short(ratio) }
}

pub fn align(rows: &[Row]) -> Vec<String> {
    let width = |column: usize| {
        rows.iter().filter_map(|row| row.get(column)).map(|cell| measure_text_width(cell)).max()
    };
    let widths: Vec<usize> = (0..).map_while(width).collect();
    let line = |row: &Row| {
        let cells: Vec<_> = row
            .iter()
            .zip(&widths)
            .map(|(cell, &width)| pad_str(cell, width, Alignment::Left, None))
            .collect();
        format!("  {}", cells.join("  ").trim_end())
    };
    rows.iter().map(line).collect()
}

pub fn wrap(message: &str) -> Vec<String> {
    let mut lines: Vec<String> = Vec::new();
    for word in message.split(' ') {
        match lines.last_mut() {
            Some(line) if measure_text_width(line) + measure_text_width(word) < WIDTH => {
                *line += &format!(" {word}")
            }
            _ => lines.push(format!("      {word}")),
        }
    }
    lines
}

/// A user's text, without the control characters that would command the terminal.
pub fn printable(text: &str) -> String {
    text.replace(char::is_control, "\u{fffd}")
}

/// Styles text, if colour is wanted.
#[derive(Clone, Copy)]
struct Painter(bool);

impl Painter {
    fn paint(self, style: Style, text: &str) -> String {
        style.force_styling(self.0).apply_to(text).to_string()
    }

    fn name(self, name: &str) -> String {
        self.paint(Style::new().bold(), &printable(name))
    }

    fn faint(self, text: &str) -> String {
        self.paint(Style::new().dim(), text)
    }

    fn verdict(self, outcome: &Outcome) -> String {
        let style = match outcome.role {
            _ if outcome.is_unexpected(false) => Style::new().red().bold(),
            _ if outcome.is_unexpected(true) => Style::new().yellow(),
            Role::Reported => Style::new().dim(),
            _ if outcome.verdict == Verdict::NotApplicable => Style::new().dim(),
            _ => Style::new().green(),
        };
        self.paint(style, outcome.label())
    }
}
