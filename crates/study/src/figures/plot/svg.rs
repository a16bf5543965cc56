//! A backend for plotters that writes SVG. The stock one has no dashes, no fractions of a pixel
//! and no mathematics.

use std::collections::BTreeSet;
use std::convert::Infallible;
use std::fmt::Write;

use plotters_backend::{
    BackendColor, BackendCoord, BackendStyle, DrawingBackend, DrawingErrorKind,
};

use super::Label;
use super::font::{self, Run};

/// plotters works in whole units, so it is given small ones.
pub const UNITS_PER_POINT: f64 = 100.0;

/// A finished or unfinished drawing. Text lies above all shapes.
#[derive(Default)]
pub struct Svg {
    pub(super) width: f64,
    pub(super) height: f64,
    /// The dashes of the lines drawn next.
    pub(super) dashes: &'static [f64],
    pub(super) shapes: String,
    pub(super) texts: Vec<Text>,
}

/// A label whose baseline starts at (x, y).
pub struct Text {
    pub label: Label,
    pub x: f64,
    pub y: f64,
    pub size: f64,
    /// Whether it reads upwards.
    pub turned: bool,
}

impl Text {
    fn placement(&self) -> String {
        let turn = if self.turned { " rotate(-90)" } else { "" };
        format!("translate({:.2} {:.2}){turn}", self.x, self.y)
    }

    fn placement_of(&self, run: &Run) -> String {
        let slant = if run.slanted { " skewX(-11)" } else { "" };
        match (run.x, run.y) {
            (0.0, 0.0) => format!("{}{slant}", self.placement()),
            (x, y) => format!("{} translate({x:.2} {y:.2}){slant}", self.placement()),
        }
    }
}

impl Svg {
    /// The drawing with its text in the font, which whoever reads it must have.
    pub(super) fn with_live_text(&self) -> String {
        let mut text = format!("<g font-family=\"{}\" xml:space=\"preserve\">\n", font::FAMILY);
        for placed in &self.texts {
            for run in placed.label.typeset(placed.size) {
                let at = placed.placement_of(&run);
                let size = run.size;
                let content = escape(&run.text);
                let _ =
                    writeln!(text, r#"<text transform="{at}" font-size="{size}">{content}</text>"#);
            }
        }
        self.document(&(text + "</g>\n"))
    }

    /// The drawing with its text in outline, which looks the same everywhere. An invisible copy
    /// of the text keeps it open to search, selection and screen readers.
    pub fn with_outlines(&self) -> String {
        let mut uses = String::new();
        let mut copies = String::new();
        let mut used = BTreeSet::new();
        for placed in &self.texts {
            for run in placed.label.typeset(placed.size) {
                let at = placed.placement_of(&run);
                let scale = run.size / font::UNITS_PER_EM;
                let _ = write!(uses, r#"<g transform="{at} scale({scale:.6} -{scale:.6})">"#);
                for (character, (glyph, x)) in run.text.chars().zip(run.glyphs().0) {
                    if character != ' ' {
                        used.insert(glyph);
                        let _ = write!(uses, r##"<use xlink:href="#g{}" x="{x}"/>"##, glyph.0);
                    }
                }
                uses += "</g>\n";
            }
            let at = placed.placement();
            let size = placed.size;
            let width = placed.label.width(placed.size);
            let _ = writeln!(
                copies,
                r#"<text transform="{at}" font-size="{size}" textLength="{width:.1}">{}</text>"#,
                escape(&placed.label.text())
            );
        }
        let define = |glyph: ttf_parser::GlyphId| {
            format!("<path id=\"g{}\" d=\"{}\"/>\n", glyph.0, font::outline(glyph))
        };
        let glyphs: String = used.into_iter().map(define).collect();
        self.document(&format!(
            "<defs>\n{glyphs}</defs>\n{uses}<g font-family=\"{}, serif\" fill-opacity=\"0\">\n{copies}</g>\n",
            font::FAMILY
        ))
    }

    fn document(&self, text: &str) -> String {
        let Self { width, height, shapes, .. } = self;
        format!(
            "<svg xmlns=\"http://www.w3.org/2000/svg\" xmlns:xlink=\"http://www.w3.org/1999/xlink\" \
             width=\"{width}pt\" height=\"{height}pt\" viewBox=\"0 0 {width} {height}\">\n\
             <rect width=\"{width}\" height=\"{height}\" fill=\"#fff\"/>\n\
             <g stroke-linejoin=\"round\">\n{shapes}</g>\n{text}</svg>\n"
        )
    }

    fn stroke(&self, style: &impl BackendStyle) -> String {
        let paint = paint("stroke", style.color());
        let width = points(style.stroke_width() as i32);
        let dashes: Vec<String> = self.dashes.iter().map(f64::to_string).collect();
        let dashes = match dashes.is_empty() {
            true => String::new(),
            false => format!(" stroke-dasharray=\"{}\"", dashes.join(" ")),
        };
        format!("fill=\"none\" {paint} stroke-width=\"{width}\"{dashes}")
    }

    fn path(&mut self, corners: impl IntoIterator<Item = BackendCoord>, closed: bool, ink: &str) {
        self.shapes += "<path d=\"";
        for (index, (x, y)) in corners.into_iter().enumerate() {
            let command = if index == 0 { 'M' } else { ' ' };
            let _ = write!(self.shapes, "{command}{} {}", points(x), points(y));
        }
        let _ = writeln!(self.shapes, "{}\" {ink}/>", if closed { "Z" } else { "" });
    }
}

type Drawn = Result<(), DrawingErrorKind<Infallible>>;

impl DrawingBackend for Svg {
    type ErrorType = Infallible;

    fn get_size(&self) -> (u32, u32) {
        ((self.width * UNITS_PER_POINT) as u32, (self.height * UNITS_PER_POINT) as u32)
    }

    fn ensure_prepared(&mut self) -> Drawn {
        Ok(())
    }

    fn present(&mut self) -> Drawn {
        Ok(())
    }

    fn draw_pixel(&mut self, centre: BackendCoord, colour: BackendColor) -> Drawn {
        self.draw_circle(centre, 1, &colour, true)
    }

    fn draw_path<S: BackendStyle, I: IntoIterator<Item = BackendCoord>>(
        &mut self,
        corners: I,
        style: &S,
    ) -> Drawn {
        self.path(corners, false, &self.stroke(style));
        Ok(())
    }

    fn fill_polygon<S: BackendStyle, I: IntoIterator<Item = BackendCoord>>(
        &mut self,
        corners: I,
        style: &S,
    ) -> Drawn {
        self.path(corners, true, &paint("fill", style.color()));
        Ok(())
    }

    fn draw_rect<S: BackendStyle>(
        &mut self,
        (left, top): BackendCoord,
        (right, bottom): BackendCoord,
        style: &S,
        filled: bool,
    ) -> Drawn {
        let ink = if filled { paint("fill", style.color()) } else { self.stroke(style) };
        self.path([(left, top), (right, top), (right, bottom), (left, bottom)], true, &ink);
        Ok(())
    }

    fn draw_circle<S: BackendStyle>(
        &mut self,
        (x, y): BackendCoord,
        radius: u32,
        style: &S,
        filled: bool,
    ) -> Drawn {
        let ink = if filled { paint("fill", style.color()) } else { self.stroke(style) };
        let [x, y, radius] = [x, y, radius as i32].map(points);
        let _ = writeln!(self.shapes, r#"<circle cx="{x}" cy="{y}" r="{radius}" {ink}/>"#);
        Ok(())
    }
}

fn points(units: i32) -> f64 {
    f64::from(units) / UNITS_PER_POINT
}

fn paint(property: &str, BackendColor { alpha, rgb: (red, green, blue) }: BackendColor) -> String {
    let opacity =
        if alpha < 1.0 { format!(" {property}-opacity=\"{alpha}\"") } else { String::new() };
    format!("{property}=\"#{red:02x}{green:02x}{blue:02x}\"{opacity}")
}

/// Makes text safe as the content of an XML or HTML element.
pub fn escape(text: &str) -> String {
    text.replace('&', "&amp;").replace('<', "&lt;").replace('>', "&gt;")
}
