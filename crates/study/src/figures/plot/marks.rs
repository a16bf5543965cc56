//! Lines, bands, dots, bars and whiskers, in a frame that is the unit square.
//!
//! plotters would move a point beyond the frame onto it, which shows a value that never was. So
//! lines are cut where they cross the frame, and broken where a value cannot be shown.

use super::canvas::{Canvas, Point};
use super::scale::Scale;
use super::{Mark, Series, Style};

pub const BAND_OPACITY: f64 = 0.17;
pub const BAR_OPACITY: f64 = 0.42;
pub const DOT_RADIUS: f64 = 1.15;
pub const WHISKER_DOT_RADIUS: f64 = 2.1;

/// Draws series against a pair of scales.
pub struct Painter {
    pub canvas: Canvas,
    pub argument: Scale,
    pub value: Scale,
    /// Whether values run across, and their argument up.
    pub sideways: bool,
}

impl Painter {
    pub fn paint(&self, series: &[Series]) {
        series
            .iter()
            .filter(|series| !matches!(series.mark, Mark::Whiskers | Mark::Box))
            .for_each(|s| self.band(s));
        for series in series {
            let places = series.at.iter().zip(&series.values);
            let points: Vec<Point> = places.map(|(&at, &value)| self.place(at, value)).collect();
            match series.mark {
                Mark::Line => self.line(&points, series.style),
                Mark::Dots => self.dots(&points, DOT_RADIUS, series.style),
                Mark::Bars(width) => self.bars(series, width),
                Mark::Whiskers => {
                    self.whiskers(series);
                    self.dots(&points, WHISKER_DOT_RADIUS, series.style);
                }
                Mark::Box => self.boxes(series, &points),
                Mark::Band => {}
            }
        }
    }

    fn place(&self, at: f64, value: f64) -> Point {
        (self.argument.place(at), self.value.place(value))
    }

    fn on_canvas(&self, points: impl IntoIterator<Item = Point>) -> Vec<Point> {
        let turn = |(at, value): Point| if self.sideways { (value, at) } else { (at, value) };
        let inside = |(x, y): Point| (x.clamp(0.0, 1.0), y.clamp(0.0, 1.0));
        points.into_iter().map(turn).map(inside).collect()
    }

    fn line(&self, points: &[Point], style: Style) {
        for piece in visible_pieces(points) {
            match piece.len() {
                1 => self.dots(&piece, 1.4 * style.width, style),
                _ => self.canvas.line(self.on_canvas(piece), style),
            }
        }
    }

    fn dots(&self, points: &[Point], radius: f64, style: Style) {
        for centre in self.on_canvas(points.iter().copied().filter(is_inside)) {
            self.canvas.dot(centre, radius, style);
        }
    }

    /// The ends of the spread at each argument. An end that no axis could reach runs to the frame.
    fn spans(&self, series: &Series) -> Vec<Option<[Point; 2]>> {
        let span = |(&at, ends): (&f64, &[f64; 2])| {
            let [low, high] = ends.map(|end| self.place(at, end));
            (low.0.is_finite() && low.1 <= 1.0 && high.1 >= 0.0).then_some([low, high])
        };
        series.at.iter().zip(&series.spread).map(span).collect()
    }

    fn band(&self, series: &Series) {
        let style = series.style.opacity(BAND_OPACITY);
        for piece in self.spans(series).split(Option::is_none) {
            let edge = |side: usize| piece.iter().flatten().map(move |span| span[side]);
            let corners = self.on_canvas(edge(0).chain(edge(1).rev()));
            match piece.len() {
                0 => {}
                1 => self.canvas.line(corners, style.solid().width(4.0)),
                _ => self.canvas.fill(corners, style),
            }
        }
    }

    fn whiskers(&self, series: &Series) {
        for span in self.spans(series).into_iter().flatten() {
            self.canvas.line(self.on_canvas(span), series.style.solid());
            for (at, end) in span.into_iter().filter(is_inside) {
                let cap = [(at - 0.018, end), (at + 0.018, end)];
                self.canvas.line(self.on_canvas(cap), series.style.solid().width(0.8));
            }
        }
    }

    fn boxes(&self, series: &Series, values: &[Point]) {
        let half = 0.27 * (self.argument.place(1.0) - self.argument.place(2.0)).abs();
        for [(at, low), (_, high)] in self.spans(series).into_iter().flatten() {
            let corners = [
                (at - half, low),
                (at - half, high),
                (at + half, high),
                (at + half, low),
                (at - half, low),
            ];
            self.canvas.fill(self.on_canvas(corners), series.style.opacity(BAR_OPACITY));
            self.canvas.line(self.on_canvas(corners), series.style.solid().width(0.6));
        }
        for &(at, value) in values.iter().filter(|point| is_inside(point)) {
            self.canvas.line(
                self.on_canvas([(at - half, value), (at + half, value)]),
                Style::BLACK.width(1.4),
            );
        }
    }

    fn bars(&self, series: &Series, width: f64) {
        let bars = series.at.iter().zip(&series.values).filter(|(_, height)| !height.is_nan());
        let mut skyline: Vec<Point> = bars
            .flat_map(|(at, &height)| [-0.5, 0.5].map(|side| self.place(at + side * width, height)))
            .collect();
        let (Some(&(left, _)), Some(&(right, _))) = (skyline.first(), skyline.last()) else {
            return;
        };
        skyline.insert(0, (left, 0.0));
        skyline.push((right, 0.0));
        let skyline = self.on_canvas(skyline);
        self.canvas.fill(skyline.clone(), series.style.opacity(BAR_OPACITY));
        self.canvas.line(skyline, series.style.solid().width(0.5));
    }
}

fn is_inside(point: &Point) -> bool {
    [point.0, point.1].iter().all(|share| (-1e-9..=1.0 + 1e-9).contains(share))
}

/// The parts of a line whose values lie in the frame. Its arguments always do.
fn visible_pieces(points: &[Point]) -> Vec<Vec<Point>> {
    let mut pieces = Vec::new();
    for unbroken in points.split(|point| !(point.0.is_finite() && point.1.is_finite())) {
        let mut piece: Vec<Point> = unbroken.iter().copied().take(1).filter(is_inside).collect();
        for pair in unbroken.windows(2) {
            let (from, to) = (pair[0], pair[1]);
            let nearest_inside = |point: Point| {
                let value = point.1.clamp(0.0, 1.0);
                (from.0 + (to.0 - from.0) * (value - from.1) / (to.1 - from.1), value)
            };
            let misses = from.1.max(to.1) < 0.0 || from.1.min(to.1) > 1.0;
            if !is_inside(&from) && !misses {
                piece.push(nearest_inside(from));
            }
            if is_inside(&to) {
                piece.push(to);
            } else {
                piece.extend((!misses).then(|| nearest_inside(to)));
                pieces.push(std::mem::take(&mut piece));
            }
        }
        pieces.push(piece);
    }
    pieces.retain(|piece| !piece.is_empty());
    pieces
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_line_is_cut_at_the_frame_and_never_runs_along_it() {
        let line = [(0.0, 0.5), (0.25, 1.5), (0.5, 1.5), (1.0, -0.5)];
        let pieces = [vec![(0.0, 0.5), (0.125, 1.0)], vec![(0.625, 1.0), (0.875, 0.0)]];
        assert_eq!(visible_pieces(&line), pieces);
    }

    #[test]
    fn a_line_is_broken_where_a_value_cannot_be_shown() {
        for gap in [f64::NAN, f64::INFINITY, f64::NEG_INFINITY] {
            let line = [(0.0, 0.1), (0.2, gap), (0.4, 0.3), (0.6, 0.4)];
            assert_eq!(visible_pieces(&line), [vec![(0.0, 0.1)], vec![(0.4, 0.3), (0.6, 0.4)]]);
        }
    }
}
