//! The legend that the panels of a page share. It stands outside them, so it covers no data.

use super::canvas::{Anchor, Canvas};
use super::marks::{BAND_OPACITY, BAR_OPACITY, DOT_RADIUS, WHISKER_DOT_RADIUS};
use super::panel::draw_lines;
use super::style::{LEADING, SMALL_TYPE};
use super::{Label, Mark, Series};

const SAMPLE: f64 = 22.0;
const SAMPLE_GAP: f64 = 4.5;
const COLUMN_GAP: f64 = 12.0;

pub struct Legend<'a> {
    entries: Vec<Entry<'a>>,
    rows: usize,
    row_height: f64,
}

struct Entry<'a> {
    series: &'a Series,
    lines: Vec<Label>,
    /// With its sample.
    width: f64,
}

impl<'a> Legend<'a> {
    /// Sets the labels, each once, in as few rows as the width allows.
    pub fn new(series: impl Iterator<Item = &'a Series>, width: f64) -> Self {
        let mut entries: Vec<Entry> = Vec::new();
        for series in series {
            let Some(label) = &series.legend else { continue };
            if entries.iter().all(|entry| entry.series.legend != series.legend) {
                let lines = label.wrap(SMALL_TYPE, width - SAMPLE - SAMPLE_GAP, 3);
                let text = lines.iter().map(|line| line.width(SMALL_TYPE)).fold(0.0, f64::max);
                entries.push(Entry { series, lines, width: SAMPLE + SAMPLE_GAP + text });
            }
        }
        entries.sort_by_key(|entry| entry.series.rank);
        let lines = entries.iter().map(|entry| entry.lines.len()).max().unwrap_or(0);
        let row_height = lines as f64 * LEADING * SMALL_TYPE + 2.6;
        let mut legend = Self { entries, rows: 1, row_height };
        while legend.width() > width && legend.rows < legend.entries.len() {
            legend.rows += 1;
        }
        legend
    }

    pub fn height(&self) -> f64 {
        self.rows.min(self.entries.len()) as f64 * self.row_height
    }

    pub fn width(&self) -> f64 {
        let columns = self.entries.chunks(self.rows);
        columns.map(|column| column_width(column) + COLUMN_GAP).sum::<f64>() - COLUMN_GAP
    }

    pub fn draw(&self, page: &Canvas, mut left: f64, top: f64) {
        for column in self.entries.chunks(self.rows) {
            for (row, Entry { series, lines, .. }) in column.iter().enumerate() {
                let y = top + (row as f64 + 0.5) * self.row_height;
                draw_sample(page, series, left, y);
                draw_lines(page, lines, (left + SAMPLE + SAMPLE_GAP, y), Anchor::START);
            }
            left += column_width(column) + COLUMN_GAP;
        }
    }
}

fn column_width(column: &[Entry]) -> f64 {
    column.iter().map(|entry| entry.width).fold(0.0, f64::max)
}

fn draw_sample(page: &Canvas, series: &Series, left: f64, y: f64) {
    let right = left + SAMPLE;
    let middle = (left + SAMPLE / 2.0, y);
    let style = series.style;
    let patch = [(left, y - 3.5), (right, y - 3.5), (right, y + 3.5), (left, y + 3.5)];
    match series.mark {
        Mark::Line => page.line([(left, y), (right, y)], style),
        Mark::Dots => page.dot(middle, DOT_RADIUS, style),
        Mark::Bars(_) | Mark::Box => page.fill(patch, style.opacity(BAR_OPACITY)),
        Mark::Band => page.fill(patch, style.opacity(BAND_OPACITY)),
        Mark::Whiskers => {
            page.line([(left, y), (right, y)], style.solid());
            page.dot(middle, WHISKER_DOT_RADIUS, style);
        }
    }
}
