//! Text with mathematics in it.

use std::ops::Add;

/// A line of text. Markup comes only from this crate: users' text enters through [`Self::plain`].
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Label(pub(super) Vec<Symbol>);

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Symbol {
    pub character: char,
    pub level: Level,
    pub italic: bool,
    pub barred: bool,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Level {
    Base,
    Sub,
    Super,
}

impl Symbol {
    pub fn upright(character: char) -> Self {
        Self { character, level: Level::Base, italic: false, barred: false }
    }
}

impl Label {
    /// Text as it stands. A character that the font lacks is spelt as its code point.
    pub fn plain(text: &str) -> Self {
        let spell = |character: char| match super::font::can_show(character) {
            true => character.to_string(),
            false => format!("[U+{:04X}]", u32::from(character)),
        };
        let shown: String = text.chars().map(spell).collect();
        Self(shown.chars().map(Symbol::upright).collect())
    }

    /// Text with TeX-like mathematics between dollar signs: `$‖~y_k^{true} − y^∗‖$`. A letter on
    /// its own is italic and a word is upright; `~` puts a bar on the next letter.
    pub fn markup(source: &str) -> Self {
        let mut symbols = Vec::new();
        for (index, part) in source.split('$').enumerate() {
            match index % 2 {
                0 => symbols.extend(part.chars().map(Symbol::upright)),
                _ => symbols.extend(mathematics(part)),
            }
        }
        Self(symbols)
    }

    /// A number with the digits that it needs, and a power of ten if it is far from 1.
    pub fn number(value: f64) -> Self {
        let scientific = format!("{value:e}");
        let source = match scientific.split_once('e') {
            _ if value == 0.0 => "0".to_owned(),
            Some(_) if (1e-3..1e5).contains(&value.abs()) => value.to_string(),
            Some(("1", power)) => format!("$10^{{{power}}}$"),
            Some((digits, power)) => format!("${digits}×10^{{{power}}}$"),
            None => scientific.replace("inf", "∞"),
        };
        Self::markup(&source.replace('-', "−"))
    }

    /// A number to so many significant digits.
    pub fn rounded(value: f64, digits: usize) -> Self {
        Self::number(format!("{value:.*e}", digits - 1).parse().unwrap_or(value))
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    /// The characters alone.
    pub fn text(&self) -> String {
        self.0.iter().map(|symbol| symbol.character).collect()
    }

    /// The label as HTML, with its text escaped.
    pub fn html(&self) -> String {
        let mut html = String::new();
        for run in self.0.chunk_by(|a, b| a.level == b.level) {
            let mut inner = String::new();
            for symbol in run {
                let mut text = super::svg::escape(&symbol.character.to_string());
                text.extend(symbol.barred.then_some('\u{304}'));
                inner += &if symbol.italic { format!("<var>{text}</var>") } else { text };
            }
            html += &match run[0].level {
                Level::Base => inner,
                Level::Sub => format!("<sub>{inner}</sub>"),
                Level::Super => format!("<sup>{inner}</sup>"),
            };
        }
        html
    }

    /// Breaks the label into at most `most` lines: after a comma, else at a space, else anywhere.
    pub(super) fn wrap(&self, size: f64, width: f64, most: usize) -> Vec<Self> {
        let mut lines = Vec::new();
        let mut rest = &self.0[..];
        while !rest.is_empty() {
            // No visible glyph is narrower than a point, which bounds the search in a huge name.
            let ends: Vec<usize> = (1..=rest.len().min(width as usize)).collect();
            let fits = |&end: &usize| Self(rest[..end].to_vec()).width(size) <= width;
            let end = ends.partition_point(fits).max(1);
            if end == rest.len() {
                lines.push(Self(rest.to_vec()));
                break;
            }
            if lines.len() + 1 == most {
                lines.push(Self(rest[..end.saturating_sub(2)].to_vec()) + Self::plain("…"));
                break;
            }
            let is_space = |at: &usize| rest[*at] == Symbol::upright(' ');
            let spaces = || (end / 4 + 1..=end).rev().filter(is_space);
            let space =
                spaces().find(|at| rest[at - 1].character == ',').or_else(|| spaces().next());
            let (end, next) = space.map_or((end, end), |at| (at, at + 1));
            lines.push(Self(rest[..end].to_vec()));
            rest = &rest[next..];
        }
        lines
    }
}

impl Add for Label {
    type Output = Self;

    fn add(mut self, other: Self) -> Self {
        self.0.extend(other.0);
        self
    }
}

fn mathematics(source: &str) -> Vec<Symbol> {
    let characters: Vec<char> = source.chars().collect();
    let is_letter = |at: usize| characters.get(at).is_some_and(char::is_ascii_alphabetic);
    let mut level = Level::Base;
    let mut braced = false;
    let mut barred = false;
    let mut symbols = Vec::new();
    for (at, &character) in characters.iter().enumerate() {
        match character {
            '_' => level = Level::Sub,
            '^' => level = Level::Super,
            '{' => braced = true,
            '}' => (level, braced) = (Level::Base, false),
            '~' => barred = true,
            _ => {
                let in_word = is_letter(at.wrapping_sub(1)) || is_letter(at + 1);
                let italic = is_letter(at) && !in_word || ('α'..='ω').contains(&character);
                symbols.push(Symbol { character, level, italic, barred });
                barred = false;
                if !braced {
                    level = Level::Base;
                }
            }
        }
    }
    symbols
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn markup_sets_scripts_italics_and_bars() {
        assert_eq!(
            Label::markup("a $~y_k^{true} < ε$").html(),
            "a <var>y\u{304}</var><sub><var>k</var></sub><sup>true</sup> &lt; <var>ε</var>"
        );
    }

    #[test]
    fn plain_text_is_never_markup_and_missing_glyphs_are_spelt_out() {
        assert_eq!(Label::plain("$a_1$ é中\n").html(), "$a_1$ é[U+4E2D][U+000A]");
    }

    #[test]
    fn numbers_far_from_one_get_a_power_of_ten() {
        let shown = [0.01, -2.5, 1e-6, 3e300, -0.0].map(|value| Label::number(value).html());
        assert_eq!(shown, ["0.01", "−2.5", "10<sup>−6</sup>", "3×10<sup>300</sup>", "0"]);
    }

    #[test]
    fn wrapped_lines_fit_and_a_cut_is_marked() {
        let lines = Label::plain(&"word ".repeat(5000)).wrap(8.0, 100.0, 3);
        assert_eq!(lines.len(), 3);
        assert!(lines.iter().all(|line| line.width(8.0) <= 100.0));
        assert!(lines[0].text().ends_with("word") && lines[2].text().ends_with('…'));
    }
}
