//! One panel: its title, notes, frame and ticks.

use plotters::style::RGBColor;

use super::canvas::{Anchor, Canvas, Frame};
use super::description::AxisKind;
use super::font::CAP_HEIGHT;
use super::marks::Painter;
use super::scale::{Scale, Ticks};
use super::style::{LEADING, NORMAL_TYPE, SMALL_TYPE};
use super::{Label, Mark, Panel, Style};

const RULE: Style = Style::BLACK.width(0.55);
const GRID: Style = Style { colour: RGBColor(226, 226, 226), ..Style::BLACK.width(0.35) };
const MAJOR_TICK: f64 = 3.0;
const MINOR_TICK: f64 = 1.6;
/// From the frame to its tick labels.
const TICK_GAP: f64 = MAJOR_TICK + 2.0;
/// The room that tick labels take below the frame, and that an axis label adds on either side.
pub const TICKS_DEPTH: f64 = 15.0;
pub const LABEL_DEPTH: f64 = 14.0;

/// A panel with its scales chosen.
pub struct Plotted<'a> {
    pub panel: &'a Panel,
    /// The scales of the argument and the value, unless there is nothing to draw.
    scales: Option<(Scale, Scale)>,
    title: Label,
    notes: Vec<Label>,
    /// The names of the rows, broken into lines.
    rows: Vec<Vec<Label>>,
}

impl<'a> Plotted<'a> {
    /// `letter` tells the panel from others on its page; `width` is that of its share of the page.
    pub fn new(panel: &'a Panel, letter: Option<char>, width: f64) -> Self {
        let (argument, value) = panel.argument_and_value();
        let arguments = panel.series.iter().flat_map(|series| {
            let half = if let Mark::Bars(width) = series.mark { width / 2.0 } else { 0.0 };
            series.at.iter().flat_map(move |at| [at - half, at + half])
        });
        let values = panel.series.iter().filter(|s| s.sets_range).flat_map(|s| s.drawn_values());
        let scales = Scale::holding(argument, arguments).zip(Scale::holding(value, values));
        let mut notes = panel.notes.clone();
        notes.extend(omissions(panel));
        if scales.is_none() && notes.is_empty() {
            notes.push("Nothing to draw".to_owned());
        }
        let rows = match &panel.y.kind {
            AxisKind::Rows(names) => {
                names.iter().map(|n| n.wrap(SMALL_TYPE, 0.42 * width, 3)).collect()
            }
            _ => Vec::new(),
        };
        let letter = letter.map_or(String::new(), |letter| format!("({letter}) "));
        let title = Label::plain(&(letter + &panel.title));
        Self {
            panel,
            scales,
            title,
            notes: notes.iter().map(|note| Label::plain(note)).collect(),
            rows,
        }
    }

    pub fn is_blank(&self) -> bool {
        self.scales.is_none()
    }

    /// The greatest height of a frame in which the rows do not look lost.
    pub fn most_height(&self) -> f64 {
        if self.rows.is_empty() { f64::INFINITY } else { 20.0 + 30.0 * self.rows.len() as f64 }
    }

    /// The least height of a frame in which the names of the rows do not touch.
    pub fn least_height(&self) -> f64 {
        let lines = self.rows.iter().map(Vec::len).max().unwrap_or(0);
        self.rows.len() as f64 * (lines as f64 * LEADING * SMALL_TYPE + 2.0)
    }

    /// The room that tick labels take left of a frame of this height.
    pub fn ticks_width(&self, height: f64) -> f64 {
        let ticks = self.y_ticks(height);
        let labels = ticks.major.iter().map(|tick| &tick.1).chain(self.rows.iter().flatten());
        TICK_GAP + labels.map(|label| label.width(SMALL_TYPE)).fold(0.0, f64::max)
    }

    /// The room that the title and the notes take above a frame of this width.
    pub fn header_height(&self, width: f64) -> f64 {
        self.header(width).iter().map(|line| LEADING * line.1).sum::<f64>() + 1.5
    }

    /// The lines above the frame, with their sizes.
    fn header(&self, width: f64) -> Vec<(Label, f64)> {
        let title = self.title.wrap(NORMAL_TYPE, width, 3).into_iter().map(|l| (l, NORMAL_TYPE));
        let detail = self.panel.detail.iter().filter(|_| self.detail_beside_title(width).is_none());
        let small = detail.chain(&self.notes).filter(|_| !self.is_blank());
        title
            .chain(small.flat_map(|l| l.wrap(SMALL_TYPE, width, 6)).map(|l| (l, SMALL_TYPE)))
            .collect()
    }

    fn detail_beside_title(&self, width: f64) -> Option<&Label> {
        let room = width - self.title.width(NORMAL_TYPE) - 6.0;
        self.panel
            .detail
            .as_ref()
            .filter(|detail| detail.width(SMALL_TYPE) <= room && !self.is_blank())
    }

    fn y_ticks(&self, height: f64) -> Ticks {
        match self.scales {
            Some((_, value)) if !self.panel.has_rows() => {
                value.ticks(((height / if value.is_log() { 15.0 } else { 22.0 }) as usize).max(4))
            }
            _ => Ticks::default(),
        }
    }

    /// Draws all but the axis labels.
    pub fn draw(&self, page: &Canvas, frame: Frame) {
        let top = frame.top - self.header_height(frame.width);
        if let Some(detail) = self.detail_beside_title(frame.width) {
            page.text(detail, (frame.right(), top + NORMAL_TYPE), SMALL_TYPE, Anchor::END);
        }
        let mut line_top = top;
        for (line, size) in self.header(frame.width) {
            page.text(&line, (frame.left, line_top + size), size, Anchor::START);
            line_top += LEADING * size;
        }
        match self.scales {
            Some((argument, value)) => {
                let sideways = self.panel.has_rows();
                draw_x_ticks(page, frame, if sideways { value } else { argument });
                self.draw_y_ticks(page, frame, argument);
                Painter { canvas: page.within(frame), argument, value, sideways }
                    .paint(&self.panel.series);
            }
            None => {
                let wrap = |note: &Label| note.wrap(SMALL_TYPE, frame.width - 12.0, 6);
                let lines: Vec<Label> = self.notes.iter().flat_map(wrap).collect();
                let middle = (frame.left + frame.width / 2.0, frame.top + frame.height / 2.0);
                draw_lines(page, &lines, middle, Anchor::MIDDLE);
            }
        }
        page.within(frame).outline([(0.0, 1.0), (1.0, 0.0)], RULE);
    }

    fn draw_y_ticks(&self, page: &Canvas, frame: Frame, argument: Scale) {
        let Ticks { major, minor } = self.y_ticks(frame.height);
        let level = |share: f64| frame.bottom() - share * frame.height;
        let numbered = major.into_iter().map(|(share, label)| (share, vec![label]));
        let named = (1..).map(|row| argument.place(f64::from(row))).zip(self.rows.iter().cloned());
        for (share, lines) in numbered.chain(named) {
            let y = level(share);
            page.line([(frame.left, y), (frame.right(), y)], GRID);
            page.line([(frame.left, y), (frame.left - MAJOR_TICK, y)], RULE);
            draw_lines(page, &lines, (frame.left - TICK_GAP, y), Anchor::END);
        }
        for y in minor.into_iter().map(level) {
            page.line([(frame.left, y), (frame.left - MINOR_TICK, y)], RULE.width(0.4));
        }
    }
}

fn draw_x_ticks(page: &Canvas, frame: Frame, scale: Scale) {
    let roomy = |ticks: &Ticks| {
        ticks.major.windows(2).all(|pair| {
            let needed = (pair[0].1.width(SMALL_TYPE) + pair[1].1.width(SMALL_TYPE)) / 2.0 + 6.0;
            (pair[1].0 - pair[0].0) * frame.width >= needed
        })
    };
    let ticks =
        (4..=8).rev().map(|most| scale.ticks(most)).find(roomy).unwrap_or_else(|| scale.ticks(3));
    let across = |share: f64| frame.left + share * frame.width;
    let bottom = frame.bottom();
    for (share, label) in &ticks.major {
        let x = across(*share);
        page.line([(x, bottom), (x, frame.top)], GRID);
        page.line([(x, bottom), (x, bottom + MAJOR_TICK)], RULE);
        // A long label at the far end gives way, to stay on the page.
        let middle = x.min(frame.right() + 8.0 - label.width(SMALL_TYPE) / 2.0);
        page.text(label, (middle, bottom + TICKS_DEPTH - 2.5), SMALL_TYPE, Anchor::MIDDLE);
    }
    for x in ticks.minor.into_iter().map(across) {
        page.line([(x, bottom), (x, bottom + MINOR_TICK)], RULE.width(0.4));
    }
}

/// Writes small lines of text, centred on the height `y`.
pub fn draw_lines(page: &Canvas, lines: &[Label], (x, y): (f64, f64), anchor: Anchor) {
    let step = LEADING * SMALL_TYPE;
    let first = y + (CAP_HEIGHT * SMALL_TYPE - step * (lines.len() as f64 - 1.0)) / 2.0;
    for (index, line) in lines.iter().enumerate() {
        page.text(line, (x, first + step * index as f64), SMALL_TYPE, anchor);
    }
}

/// Counts the values that the panel's axis cannot show.
fn omissions(panel: &Panel) -> Option<String> {
    let axis = panel.argument_and_value().1;
    let values = panel.series.iter().filter(|s| s.notes_gaps).flat_map(|s| s.drawn_values());
    let mut counts = [("zero", 0), ("negative", 0), ("huge", 0), ("infinite", 0), ("undefined", 0)];
    for value in values.filter(|&value| Scale::holding(axis, [value].into_iter()).is_none()) {
        let kind = match value {
            0.0 => 0,
            _ if value.is_nan() => 4,
            _ if value.is_infinite() => 3,
            _ if value < 0.0 => 1,
            _ => 2,
        };
        counts[kind].1 += 1;
    }
    let total: usize = counts.iter().map(|count| count.1).sum();
    let parts: Vec<String> =
        counts.iter().filter(|count| count.1 > 0).map(|(kind, n)| format!("{n} {kind}")).collect();
    let noun = if total == 1 { "value" } else { "values" };
    (total > 0).then(|| format!("Off the scale: {} {noun}", parts.join(", ")))
}
