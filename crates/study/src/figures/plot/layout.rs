//! Panels on pages.

use super::canvas::{Anchor, Canvas, Frame};
use super::legend::Legend;
use super::panel::{LABEL_DEPTH, Plotted, TICKS_DEPTH};
use super::style::{HEADING_TYPE, LEADING, NORMAL_TYPE};
use super::svg::Svg;
use super::{Label, Page, Panel};

const EDGE: f64 = 1.5;
/// Right of a frame: room for half of its last tick label.
const OVERHANG: f64 = 9.0;
const ROW_GAP: f64 = 5.0;

/// The room that a figure has on the page.
#[derive(Clone, Copy)]
pub struct Format {
    width: f64,
    /// The height to aim for at most, which leaves a printed page room for a caption.
    height: f64,
    columns: usize,
    rows: usize,
}

impl Format {
    pub const SINGLE: Self = Self { width: 237.6, height: 570.0, columns: 1, rows: 4 };
    pub const SIAM: Self = Self { width: 369.0, height: 500.0, columns: 2, rows: 3 };
    pub const DOUBLE: Self = Self { width: 468.0, height: 570.0, columns: 3, rows: 3 };
    /// One column, for a screen that scrolls.
    pub const PHONE: Self = Self { height: f64::INFINITY, ..Self::SINGLE };

    /// Deals panels onto as few pages as hold them, evenly.
    pub fn paginate(self, panels: Vec<Panel>) -> Vec<Vec<Panel>> {
        let mut lengths = Vec::new();
        for group in panels.chunk_by(|a, b| a.group == b.group) {
            let pages = group.len().div_ceil(self.rows * self.most_columns(group));
            lengths.extend(group.chunks(group.len().div_ceil(pages)).map(<[Panel]>::len));
        }
        let mut panels = panels.into_iter();
        lengths.into_iter().map(|length| panels.by_ref().take(length).collect()).collect()
    }

    /// Long names of rows leave no room for a third column.
    fn most_columns(self, panels: &[Panel]) -> usize {
        let cramped = |panel| Plotted::new(panel, None, self.width).ticks_width(0.0) > 60.0;
        if panels.iter().any(cramped) { self.columns.min(2) } else { self.columns }
    }
}

/// Where everything on a page goes.
struct Layout<'a> {
    panels: Vec<Plotted<'a>>,
    columns: usize,
    /// The left side of each column's frames.
    lefts: Vec<f64>,
    frame_width: f64,
    frame_height: f64,
}

impl<'a> Layout<'a> {
    fn new(panels: &'a [Panel], format: Format) -> Self {
        let wanted = match panels.len() {
            1 => 1,
            2 | 4 => 2,
            _ => 3,
        };
        let columns = format.most_columns(panels).min(wanted);
        let cell_width = format.width / columns as f64;
        let letters = ('a'..='z').map(|letter| (panels.len() > 1).then_some(letter));
        let panels: Vec<Plotted> = panels
            .iter()
            .zip(letters)
            .map(|(p, letter)| Plotted::new(p, letter, cell_width))
            .collect();

        let rows = panels.len().div_ceil(columns) as f64;
        let shapely = (0.44 * cell_width + 42.0).min(210.0);
        let tallest = panels.iter().map(Plotted::most_height).fold(0.0, f64::max);
        let allowed = tallest.min((format.height - 70.0) / rows - 33.0);
        let frame_height =
            panels.iter().map(Plotted::least_height).fold(shapely.min(allowed), f64::max);
        let mut layout =
            Self { panels, columns, lefts: Vec::new(), frame_width: 0.0, frame_height };

        let gutters: Vec<f64> = (0..columns).map(|column| layout.gutter(column)).collect();
        layout.frame_width =
            (format.width - EDGE - gutters.iter().sum::<f64>()) / columns as f64 - OVERHANG;
        let mut left = EDGE;
        for gutter in gutters {
            layout.lefts.push(left + gutter);
            left += gutter + layout.frame_width + OVERHANG;
        }
        layout
    }

    /// The room left of a column's frames.
    fn gutter(&self, column: usize) -> f64 {
        let members = || (column..self.panels.len()).step_by(self.columns);
        let ticks = members().map(|index| self.panels[index].ticks_width(self.frame_height));
        let labelled = members().any(|index| self.y_label(index).is_some());
        ticks.fold(0.0, f64::max) + if labelled { LABEL_DEPTH + 1.0 } else { 0.0 }
    }

    /// The label of the vertical axis, unless the panel to the left has the same.
    fn y_label(&self, index: usize) -> Option<&Label> {
        let left = (!index.is_multiple_of(self.columns)).then(|| index - 1);
        self.unshared(index, left, |panel| &panel.y.label)
    }

    /// The label of the horizontal axis, unless the panel below has the same.
    fn x_label(&self, index: usize) -> Option<&Label> {
        self.unshared(index, Some(index + self.columns), |panel| &panel.x.label)
    }

    fn unshared(
        &self,
        index: usize,
        other: Option<usize>,
        label: fn(&Panel) -> &Label,
    ) -> Option<&Label> {
        let shown =
            |index: usize| self.panels.get(index).filter(|p| !p.is_blank()).map(|p| label(p.panel));
        shown(index).filter(|&own| !own.is_empty() && other.and_then(shown) != Some(own))
    }

    /// Each panel's frame, from `top` down, and where they end.
    fn frames(&self, mut top: f64) -> (Vec<Frame>, f64) {
        let mut frames = Vec::new();
        let (width, height) = (self.frame_width, self.frame_height);
        for row in self.panels.chunks(self.columns) {
            let header = row.iter().map(|panel| panel.header_height(width)).fold(0.0, f64::max);
            let labelled =
                (0..row.len()).any(|column| self.x_label(frames.len() + column).is_some());
            let frame = |&left: &f64| Frame { left, top: top + header, width, height };
            frames.extend(self.lefts.iter().take(row.len()).map(frame));
            top +=
                header + height + TICKS_DEPTH + if labelled { LABEL_DEPTH } else { 0.0 } + ROW_GAP;
        }
        (frames, top - ROW_GAP)
    }

    fn draw_panel(&self, canvas: &Canvas, index: usize, frame: Frame) {
        self.panels[index].draw(canvas, frame);
        if let Some(label) = self.x_label(index) {
            let at = (frame.left + frame.width / 2.0, frame.bottom() + TICKS_DEPTH + 10.0);
            canvas.text(label, at, NORMAL_TYPE, Anchor::MIDDLE);
        }
        if let Some(label) = self.y_label(index) {
            let x = frame.left - self.gutter(index % self.columns) + NORMAL_TYPE;
            canvas.turned_text(label, (x, frame.top + frame.height / 2.0), NORMAL_TYPE);
        }
    }
}

impl Page {
    pub fn draw(&self, format: Format) -> Svg {
        let layout = Layout::new(&self.panels, format);
        let inner_width = format.width - 2.0 * EDGE;
        let heading: Vec<Label> = self
            .heading
            .iter()
            .flat_map(|heading| heading.wrap(HEADING_TYPE, inner_width, 3))
            .collect();
        let heading_height = heading.len() as f64 * (LEADING * HEADING_TYPE + 2.0);
        let (frames, mut bottom) = layout.frames(EDGE + heading_height);

        // The legend takes the place of missing panels in the last row if it fits, or goes below.
        let series =
            || layout.panels.iter().filter(|p| !p.is_blank()).flat_map(|p| &p.panel.series);
        let in_last_row = frames.last().and_then(|last| {
            let left =
                layout.lefts.get(self.panels.len() % layout.columns).filter(|&&l| l > last.left)?;
            let room = format.width - EDGE - left;
            let legend = Legend::new(series(), room.min(1.5 * last.width));
            let top = last.top + (last.height - legend.height()) / 2.0;
            (legend.height() <= last.height + 8.0).then_some((legend, *left, top))
        });
        let (legend, legend_left, legend_top) = in_last_row.unwrap_or_else(|| {
            let legend = Legend::new(series(), inner_width);
            let left = (format.width - legend.width()) / 2.0;
            let top = bottom + 2.0;
            bottom = top + legend.height();
            (legend, left, top)
        });

        let canvas = Canvas::page(format.width, (bottom + EDGE).ceil());
        for (index, line) in heading.iter().enumerate() {
            let y = EDGE + HEADING_TYPE * (1.0 + LEADING * index as f64);
            canvas.text(line, (format.width / 2.0, y), HEADING_TYPE, Anchor::MIDDLE);
        }
        for (index, &frame) in frames.iter().enumerate() {
            layout.draw_panel(&canvas, index, frame);
        }
        legend.draw(&canvas, legend_left, legend_top);
        canvas.finish()
    }
}
