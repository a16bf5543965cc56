//! The numbers of a page, as CSV that pgfplots reads.
//!
//! pgfplots knows no quoting, so no cell holds a comma or a character special to TeX.

use super::description::AxisKind;
use super::{Mark, Page, Panel, Series};

impl Page {
    /// A column for each series and a row for each panel and argument; `nan` where they do not meet.
    pub fn csv(&self) -> String {
        let mut headings: Vec<String> = Vec::new();
        let every_series = self.panels.iter().flat_map(|panel| &panel.series);
        for (heading, _) in every_series.flat_map(columns) {
            if !headings.contains(&heading) {
                headings.push(heading);
            }
        }
        let argument = self.panels.first().map_or("x", |panel| panel.argument_and_value().0.column);
        let has_rows = self.panels.iter().any(Panel::has_rows);
        let keys = ["panel", "name", argument].into_iter().chain(has_rows.then_some("label"));
        let mut lines = vec![keys.map(String::from).chain(headings.clone()).collect::<Vec<_>>()];

        for (index, panel) in self.panels.iter().enumerate() {
            let mut arguments: Vec<f64> = panel.series.iter().flat_map(|s| s.at.clone()).collect();
            arguments.sort_by(f64::total_cmp);
            arguments.dedup();
            let mut rows = vec![vec![f64::NAN; headings.len()]; arguments.len()];
            for series in &panel.series {
                for (heading, values) in columns(series) {
                    let column = headings.iter().take_while(|known| **known != heading).count();
                    for (at, value) in series.at.iter().zip(values) {
                        rows[arguments.partition_point(|known| known < at)][column] = value;
                    }
                }
            }
            for (at, row) in arguments.into_iter().zip(rows) {
                let keys = [(index + 1).to_string(), slug(&panel.title), cell(at)];
                let label = has_rows.then(|| row_name(panel, at));
                lines
                    .push(keys.into_iter().chain(label).chain(row.into_iter().map(cell)).collect());
            }
        }
        lines.iter().map(|cells| cells.join(",") + "\n").collect()
    }
}

fn row_name(panel: &Panel, at: f64) -> String {
    let AxisKind::Rows(names) = &panel.y.kind else { return "none".to_owned() };
    let name = (1..).zip(names).find(|(row, _)| f64::from(*row) == at.round());
    let ascii = |text: String| {
        text.replace(" = ", "=").replace('ε', "epsilon").replace('−', "-").replace("×10", "e")
    };
    name.map_or("none".to_owned(), |(_, name)| slug(&ascii(name.text())))
}

fn columns(series: &Series) -> Vec<(String, Vec<f64>)> {
    let mut columns = Vec::new();
    if series.mark != Mark::Band && !series.at.is_empty() {
        columns.push((series.column.clone(), series.values.clone()));
    }
    if !series.spread.is_empty() {
        for (side, suffix) in ["low", "high"].into_iter().enumerate() {
            let ends = series.spread.iter().map(|ends| ends[side]).collect();
            columns.push((format!("{}_{suffix}", series.column), ends));
        }
    }
    columns
}

/// A number at full precision, spelt so that pgfplots, NumPy and R all read it.
pub fn cell(value: f64) -> String {
    match value {
        _ if value.is_nan() => "nan".to_owned(),
        _ if value == 0.0 || (1e-4..1e15).contains(&value.abs()) => value.to_string(),
        _ => format!("{value:e}"),
    }
}

/// A name with all that TeX or a spreadsheet might act on replaced by underscores.
pub fn slug(name: &str) -> String {
    let harmless = |(at, c): (usize, char)| {
        if c.is_ascii_alphanumeric() || at > 0 && ".-=".contains(c) { c } else { '_' }
    };
    name.chars().enumerate().map(harmless).collect()
}
