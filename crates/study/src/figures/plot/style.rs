//! Colours, dashes and type sizes.

use plotters::style::RGBColor;

/// Ticks, legends and notes. Nothing but a sub- or superscript is smaller.
pub const SMALL_TYPE: f64 = 8.0;
/// Axis labels and the titles of panels.
pub const NORMAL_TYPE: f64 = 9.0;
pub const HEADING_TYPE: f64 = 10.0;
/// The distance between lines of text, over their size.
pub const LEADING: f64 = 1.3;

/// Okabe and Ito's palette for colour-blind readers, without the yellow that vanishes on white.
const COLOURS: [RGBColor; 7] = [
    RGBColor(0, 0, 0),
    RGBColor(0, 114, 178),
    RGBColor(213, 94, 0),
    RGBColor(0, 158, 115),
    RGBColor(204, 121, 167),
    RGBColor(230, 159, 0),
    RGBColor(86, 180, 233),
];

/// A dash for each colour, so that greyscale loses nothing.
const DASHES: [&[f64]; 7] = [
    &[],
    &[1.1, 1.3],
    &[5.0, 1.8],
    &[6.0, 1.5, 1.1, 1.5],
    &[2.6, 1.5],
    &[4.5, 1.3, 1.1, 1.3, 1.1, 1.3],
    &[9.0, 2.0],
];

/// How a series is inked.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Style {
    pub colour: RGBColor,
    pub dashes: &'static [f64],
    pub width: f64,
    pub opacity: f64,
}

impl Style {
    /// How many series differ in both colour and dash.
    pub const DISTINCT: usize = COLOURS.len();
    pub const BLACK: Self = Self::nth(0);
    pub const BLUE: Self = Self::nth(1);
    pub const RED: Self = Self::nth(2);
    pub const GREEN: Self = Self::nth(3);
    pub const GREY: Self = Self { colour: RGBColor(110, 110, 110), ..Self::BLACK };

    /// The style of the series at `index`. Once the colours run out they pair with other dashes.
    pub const fn nth(index: usize) -> Self {
        let dashes = DASHES[(index + index / Self::DISTINCT) % Self::DISTINCT];
        Self { colour: COLOURS[index % Self::DISTINCT], dashes, width: 1.15, opacity: 1.0 }
    }

    pub const fn solid(self) -> Self {
        Self { dashes: DASHES[0], ..self }
    }

    pub const fn dotted(self) -> Self {
        Self { dashes: DASHES[1], ..self }
    }

    pub const fn dashed(self) -> Self {
        Self { dashes: DASHES[2], ..self }
    }

    pub const fn dash_dotted(self) -> Self {
        Self { dashes: DASHES[3], ..self }
    }

    pub const fn width(self, width: f64) -> Self {
        Self { width, ..self }
    }

    pub const fn opacity(self, opacity: f64) -> Self {
        Self { opacity, ..self }
    }
}
