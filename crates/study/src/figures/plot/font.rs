//! The one font, and the setting of a label in it.
//!
//! DejaVu Serif has the mathematical italics among its own glyphs. So a PDF embeds a single
//! font, which also keeps its bytes repeatable: svg2pdf writes several in random order.

use std::fmt::Write;
use std::sync::LazyLock;

use ttf_parser::{Face, GlyphId, OutlineBuilder};

use super::label::{Label, Level, Symbol};

pub const FAMILY: &str = "DejaVu Serif";
pub const UNITS_PER_EM: f64 = 2048.0;
/// The height of digits and capitals, over the type size.
pub const CAP_HEIGHT: f64 = 0.73;
const SCRIPT_SIZE: f64 = 0.76;

static FACE: LazyLock<Face> =
    LazyLock::new(|| Face::parse(data(), 0).expect("the embedded font is valid"));

pub fn data() -> &'static [u8] {
    dejavu::serif_condensed::regular()
}

/// Whether the font has a glyph for the character, and the character leaves its neighbours be.
pub fn can_show(character: char) -> bool {
    let invisible = matches!(character, '\u{ad}' | '\u{200b}'..='\u{200f}' | '\u{2028}'..='\u{202e}'
        | '\u{2060}'..='\u{206f}' | '\u{fe00}'..='\u{fe0f}' | '\u{feff}' | '\u{fff9}'..='\u{fffc}');
    !character.is_control() && !invisible && FACE.glyph_index(character).is_some()
}

/// Characters of one size on one baseline, placed relative to the start of their label.
pub struct Run {
    pub text: String,
    pub x: f64,
    pub y: f64,
    pub size: f64,
    /// Whether to lean the glyphs, as for Greek, whose italics the font lacks.
    pub slanted: bool,
}

impl Run {
    /// Each glyph with its distance from the start of the run, and the run's width, in font units.
    pub fn glyphs(&self) -> (Vec<(GlyphId, i32)>, i32) {
        let mut placed: Vec<(GlyphId, i32)> = Vec::new();
        let mut pen = 0;
        for character in self.text.chars() {
            let glyph = FACE.glyph_index(character).unwrap_or_default();
            pen += placed.last().and_then(|&(left, _)| kerning(left, glyph)).map_or(0, i32::from);
            placed.push((glyph, pen));
            pen += FACE.glyph_hor_advance(glyph).map_or(0, i32::from);
        }
        (placed, pen)
    }

    fn end(&self) -> f64 {
        self.x + f64::from(self.glyphs().1) * self.size / UNITS_PER_EM
    }
}

fn kerning(left: GlyphId, right: GlyphId) -> Option<i16> {
    FACE.tables().kern?.subtables.into_iter().find_map(|table| table.glyphs_kerning(left, right))
}

impl Label {
    pub(super) fn width(&self, size: f64) -> f64 {
        self.typeset(size).iter().map(Run::end).fold(0.0, f64::max)
    }

    /// Sets the label on the baseline y = 0. A subscript and a superscript that meet are stacked.
    pub(super) fn typeset(&self, size: f64) -> Vec<Run> {
        let mut runs = Vec::new();
        let mut base_end = 0.0;
        let mut end = 0.0_f64;
        for script in self.0.chunk_by(|a, b| a.level == b.level) {
            let (mut x, y, size) = match script[0].level {
                Level::Base => (end, 0.0, size),
                Level::Sub => (base_end, 0.27 * size, SCRIPT_SIZE * size),
                Level::Super => (base_end + 0.04 * size, -0.4 * size, SCRIPT_SIZE * size),
            };
            let joined = |a: &Symbol, b: &Symbol| leans(a) == leans(b) && !a.barred && !b.barred;
            for symbols in script.chunk_by(joined) {
                let text = symbols.iter().map(glyph_character).collect();
                let run = Run { text, x, y, size, slanted: leans(&symbols[0]) };
                let bar = symbols[0].barred.then(|| bar_over(&run, symbols[0].character));
                x = run.end();
                runs.push(run);
                runs.extend(bar);
            }
            end = end.max(x);
            if script[0].level == Level::Base {
                base_end = x;
            }
        }
        runs
    }
}

fn leans(symbol: &Symbol) -> bool {
    symbol.italic && !symbol.character.is_ascii()
}

fn glyph_character(symbol: &Symbol) -> char {
    let from = |first: char, italic: char| {
        char::from_u32(u32::from(italic) + u32::from(symbol.character) - u32::from(first))
    };
    let italic = match symbol.character {
        _ if !symbol.italic => None,
        'h' => Some('ℎ'), // Unicode leaves a hole for it among the others.
        'a'..='z' => from('a', '𝑎'),
        'A'..='Z' => from('A', '𝐴'),
        _ => None,
    };
    italic.unwrap_or(symbol.character)
}

fn bar_over(letter: &Run, character: char) -> Run {
    let tall = character.is_uppercase() || "bdfhklt".contains(character);
    let y = letter.y - if tall { 0.19 * letter.size } else { 0.0 };
    let bar = Run { text: "¯".to_owned(), x: 0.0, y, size: letter.size, slanted: false };
    Run { x: (letter.x + letter.end() - bar.end()) / 2.0 + 0.06 * letter.size, ..bar }
}

/// The glyph as SVG path data in font units, with y upwards. It is empty for a space.
pub fn outline(glyph: GlyphId) -> String {
    let mut path = PathData(String::new());
    FACE.outline_glyph(glyph, &mut path);
    path.0
}

struct PathData(String);

impl PathData {
    fn command(&mut self, letter: char, numbers: &[f32]) {
        for (index, number) in numbers.iter().enumerate() {
            let _ = write!(self.0, "{}{number}", if index == 0 { letter } else { ' ' });
        }
    }
}

impl OutlineBuilder for PathData {
    fn move_to(&mut self, x: f32, y: f32) {
        self.command('M', &[x, y]);
    }

    fn line_to(&mut self, x: f32, y: f32) {
        self.command('L', &[x, y]);
    }

    fn quad_to(&mut self, x1: f32, y1: f32, x: f32, y: f32) {
        self.command('Q', &[x1, y1, x, y]);
    }

    fn curve_to(&mut self, x1: f32, y1: f32, x2: f32, y2: f32, x: f32, y: f32) {
        self.command('C', &[x1, y1, x2, y2, x, y]);
    }

    fn close(&mut self) {
        self.0.push('Z');
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_font_has_every_italic_letter() {
        assert_eq!(f64::from(FACE.units_per_em()), UNITS_PER_EM);
        for letter in ('a'..='z').chain('A'..='Z') {
            let italic = Label::markup(&format!("${letter}$")).typeset(8.0).remove(0).text;
            assert!(!italic.is_ascii() && italic.chars().all(can_show), "{letter}");
        }
    }

    #[test]
    fn scripts_that_meet_are_stacked() {
        let width = |markup| Label::markup(markup).width(8.0);
        assert_eq!(width("$y_k^{true}$"), width("$y^{true}$"));
        assert!(width("$y^{true}$") > width("$y_k$"));
    }
}
