//! What a page shows. Its drawing and its CSV file both come from this, so they cannot disagree.

use super::{Label, Style};

/// Panels that share a legend and a file.
pub struct Page {
    pub heading: Option<Label>,
    pub panels: Vec<Panel>,
}

/// One pair of axes.
pub struct Panel {
    /// What the panel is of, in the user's words.
    pub title: String,
    /// A few words beside the title.
    pub detail: Option<Label>,
    pub x: Axis,
    pub y: Axis,
    /// Bands lie beneath all else; otherwise later series cover earlier ones.
    pub series: Vec<Series>,
    /// What a reader must know. With nothing to draw, the notes stand in the frame.
    pub notes: Vec<String>,
    /// Panels of different groups give their styles different meanings, so never share a page.
    pub group: usize,
}

impl Panel {
    pub fn new(title: &str, x: Axis, y: Axis) -> Self {
        let title = title.to_owned();
        Self { title, detail: None, x, y, series: Vec::new(), notes: Vec::new(), group: 0 }
    }

    pub fn add(&mut self, series: Series) {
        self.series.push(series);
    }

    /// The axis of the series' `at`, and then that of their `values`.
    pub(super) fn argument_and_value(&self) -> (&Axis, &Axis) {
        if self.has_rows() { (&self.y, &self.x) } else { (&self.x, &self.y) }
    }

    pub(super) fn has_rows(&self) -> bool {
        matches!(self.y.kind, AxisKind::Rows(_))
    }
}

pub struct Axis {
    pub(super) label: Label,
    pub(super) kind: AxisKind,
    /// The heading in the CSV file, if the series are functions of this axis.
    pub(super) column: &'static str,
    /// Whether the axis ends at the data, with no margin.
    pub(super) tight: bool,
}

pub(super) enum AxisKind {
    Log,
    /// Linear, and showing zero.
    Linear,
    /// Named rows at 1, 2, … from the top. Values then run along the other axis.
    Rows(Vec<Label>),
}

impl Axis {
    pub fn log(markup: &str) -> Self {
        Self { label: Label::markup(markup), kind: AxisKind::Log, column: "x", tight: false }
    }

    pub fn linear(markup: &str) -> Self {
        Self { kind: AxisKind::Linear, ..Self::log(markup) }
    }

    pub fn rows(names: Vec<Label>) -> Self {
        Self { kind: AxisKind::Rows(names), column: "row", ..Self::log("") }
    }

    pub fn column(self, column: &'static str) -> Self {
        Self { column, ..self }
    }

    pub fn tight(self) -> Self {
        Self { tight: true, ..self }
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Mark {
    Line,
    Dots,
    /// Bars of this width, centred on `at`.
    Bars(f64),
    /// A dot in a row, with whiskers for its spread.
    Whiskers,
    /// A box in a row over its spread, with a bar at its value.
    Box,
    /// Only the spread.
    Band,
}

/// Values as a function of `at`.
#[derive(Clone)]
pub struct Series {
    /// The heading in the CSV file.
    pub(super) column: String,
    pub(super) mark: Mark,
    pub(super) style: Style,
    pub(super) legend: Option<Label>,
    /// The legend is sorted by this, and then in order of appearance.
    pub(super) rank: usize,
    pub(super) at: Vec<f64>,
    pub(super) values: Vec<f64>,
    /// A low and a high end for each of `at`, or nothing.
    pub(super) spread: Vec<[f64; 2]>,
    /// Whether the value axis stretches to hold the series. If not, the frame cuts it off.
    pub(super) sets_range: bool,
    /// Whether values that the axis cannot show are counted in a note.
    pub(super) notes_gaps: bool,
}

impl Series {
    pub fn new(
        column: impl Into<String>,
        mark: Mark,
        style: Style,
        points: impl IntoIterator<Item = (f64, f64)>,
    ) -> Self {
        let (at, values) = points.into_iter().unzip();
        let column = column.into();
        let spread = Vec::new();
        Self {
            column,
            mark,
            style,
            legend: None,
            rank: 0,
            at,
            values,
            spread,
            sets_range: true,
            notes_gaps: true,
        }
    }

    pub fn line(
        column: impl Into<String>,
        style: Style,
        points: impl IntoIterator<Item = (f64, f64)>,
    ) -> Self {
        Self::new(column, Mark::Line, style, points)
    }

    /// An entry of the legend that explains marks of several colours, and draws nothing.
    pub fn key(mark: Mark, style: Style, markup: &str) -> Self {
        Self::new("", mark, style, []).legend(markup)
    }

    pub fn legend(self, markup: &str) -> Self {
        self.labelled(Label::markup(markup))
    }

    pub fn labelled(self, label: Label) -> Self {
        Self { legend: Some(label), ..self }
    }

    pub fn rank(self, rank: usize) -> Self {
        Self { rank, ..self }
    }

    pub fn spread(self, spread: impl IntoIterator<Item = [f64; 2]>) -> Self {
        Self { spread: spread.into_iter().collect(), ..self }
    }

    /// Lets the frame cut the series off: for a guide that may stray far from the data.
    pub fn clipped(self) -> Self {
        Self { sets_range: false, ..self.with_gaps() }
    }

    /// Declares that the series has gaps by design, which the caption explains.
    pub fn with_gaps(self) -> Self {
        Self { notes_gaps: false, ..self }
    }

    /// Every number that is drawn along the value axis.
    pub(super) fn drawn_values(&self) -> impl Iterator<Item = f64> {
        let values = if self.mark == Mark::Band { &[][..] } else { &self.values };
        values.iter().chain(self.spread.as_flattened()).copied()
    }
}
