//! One entry of a table, in each language that tables are written in.

use serde::Serialize;

use crate::figures::Label;
use crate::figures::statistics::Mean;

#[derive(Clone, Default, Serialize)]
pub struct Cell {
    #[serde(skip)]
    pub latex: String,
    #[serde(skip)]
    pub markdown: String,
    pub html: String,
}

impl Cell {
    /// Anyone's text, which stays text.
    pub fn text(text: &str) -> Self {
        Self {
            latex: text
                .chars()
                .map(in_latex)
                .collect::<String>()
                .replace("--", "-{}-")
                .replace("--", "-{}-"),
            markdown: text.chars().map(in_markdown).collect(),
            html: minijinja::HtmlEscape(text).to_string(),
        }
    }

    /// Text of this crate's, with mathematics in the markup of labels.
    pub fn markup(markup: &str) -> Self {
        let mut latex = markup.replace('ε', r"\varepsilon ");
        for word in ["true", "avg", "tail"] {
            latex = latex.replace(&format!("^{{{word}"), &format!(r"^{{\mathrm{{{word}}}"));
        }
        Self {
            latex: latex.replace('%', r"\%"),
            markdown: latex,
            html: Label::markup(markup).html(),
        }
    }

    /// A number to so many significant digits, or to the unit if that is more.
    pub fn number(value: f64, significant: usize) -> Self {
        let (digits, power) = split(value, significant);
        match power {
            _ if !value.is_finite() || value == 0.0 => Self::special(value),
            -3..=2 => Self::scaled(
                &format!("{value:.*}", (significant as i32 - 1 - power).max(0) as usize),
                0,
            ),
            _ => Self::scaled(&digits, power),
        }
    }

    /// A mean with its standard error in units of the last digit: 1.23(4) is 1.23 ± 0.04.
    pub fn mean(Mean { value, standard_error }: Mean) -> Self {
        if !(value.is_normal() && standard_error.is_normal()) {
            return Self::number(value, 3);
        }
        // The error keeps one digit; but the mean has at least two, and at most five.
        let decimals = (split(value, 2).1 - split(standard_error, 1).1).clamp(1, 4);
        let (digits, power) = split(value, decimals as usize + 1);
        let error = (standard_error / 10f64.powi(power) * 10f64.powi(decimals)).round();
        Self::scaled(&format!("{digits}({error})"), power)
    }

    pub fn interval([low, high]: [f64; 2], significant: usize) -> Self {
        Self::join(&[
            Self::text("["),
            Self::number(low, significant),
            Self::text(", "),
            Self::number(high, significant),
            Self::text("]"),
        ])
    }

    /// Two lines in one cell, where the language allows.
    pub fn above(&self, below: &Self) -> Self {
        Self {
            latex: format!(
                r"\begin{{tabular}}[t]{{@{{}}c@{{}}}}{}\\{}\end{{tabular}}",
                self.latex, below.latex
            ),
            markdown: format!("{} {}", self.markdown, below.markdown),
            html: format!("{}<br>{}", self.html, below.html),
        }
    }

    pub fn join(parts: &[Self]) -> Self {
        let all = |language: fn(&Self) -> &str| parts.iter().map(language).collect();
        Self { latex: all(|c| &c.latex), markdown: all(|c| &c.markdown), html: all(|c| &c.html) }
    }

    pub fn bold(self) -> Self {
        let mathematics = if self.latex.contains('$') { r"\boldmath " } else { "" };
        Self {
            latex: format!(r"\textbf{{{mathematics}{}}}", self.latex),
            markdown: format!("**{}**", self.markdown),
            html: format!("<strong>{}</strong>", self.html),
        }
    }

    fn scaled(digits: &str, power: i32) -> Self {
        let (latex, markdown, html) = match power {
            0 => (format!("${digits}$"), digits.to_owned(), digits.to_owned()),
            _ => (
                format!(r"${digits}{{\times}}10^{{{power}}}$"),
                format!("{digits}e{power}"),
                format!("{digits}×10<sup>{power}</sup>"),
            ),
        };
        Self { latex, markdown, html: html.replace('-', "−") }
    }

    fn special(value: f64) -> Self {
        let (latex, text) = match value {
            f64::INFINITY => (r"$\infty$", "∞"),
            f64::NEG_INFINITY => (r"$-\infty$", "−∞"),
            0.0 => ("$0$", "0"),
            _ => ("--", "–"),
        };
        Self { latex: latex.to_owned(), markdown: text.to_owned(), html: text.to_owned() }
    }
}

/// The significand, rounded to so many digits, and the power of ten.
fn split(value: f64, digits: usize) -> (String, i32) {
    let text = format!("{value:.*e}", digits - 1);
    let (significand, power) = text.split_once('e').unwrap_or((&text, "0"));
    (significand.to_owned(), power.parse().unwrap_or(0))
}

const GREEK: [&str; 25] = [
    r"\alpha",
    r"\beta",
    r"\gamma",
    r"\delta",
    r"\varepsilon",
    r"\zeta",
    r"\eta",
    r"\theta",
    r"\iota",
    r"\kappa",
    r"\lambda",
    r"\mu",
    r"\nu",
    r"\xi",
    "o",
    r"\pi",
    r"\rho",
    r"\varsigma",
    r"\sigma",
    r"\tau",
    r"\upsilon",
    r"\varphi",
    r"\chi",
    r"\psi",
    r"\omega",
];

/// Accented letters that pdflatex cannot build in its default encoding.
const UNBUILDABLE: &str = "ÐðÞþ×÷ĄąĐđĘęĦħĮįĸĿŀŉŊŋŦŧŲųſ";

/// A character as pdflatex sets it with no package, or else its code point.
fn in_latex(character: char) -> String {
    match character {
        '&' | '%' | '#' | '_' | '{' | '}' => format!(r"\{character}"),
        // `\$` would bring in a bitmap font on a small installation.
        '$' => r"{\char36}".to_owned(),
        '"' => r"\texttt{\char34}".to_owned(),
        '\\' => r"\textbackslash{}".to_owned(),
        '~' => r"\textasciitilde{}".to_owned(),
        '^' => r"\textasciicircum{}".to_owned(),
        '<' => r"\textless{}".to_owned(),
        '>' => r"\textgreater{}".to_owned(),
        '|' => r"\textbar{}".to_owned(),
        // These would be read as an option of the line break before, or join into other glyphs.
        '[' | ']' | '*' | '`' | '\'' => format!("{{{character}}}"),
        '×' => r"$\times$".to_owned(),
        '−' => "$-$".to_owned(),
        'α'..='ω' => format!("${}$", GREEK[character as usize - 'α' as usize]),
        ' '..='~' | 'À'..='ſ' | '–' | '—' if !UNBUILDABLE.contains(character) => {
            character.to_string()
        }
        _ => format!("{{[}}U+{:04X}{{]}}", u32::from(character)),
    }
}

fn in_markdown(character: char) -> String {
    match character {
        '<' => "&lt;".to_owned(),
        '>' => "&gt;".to_owned(),
        '&' => "&amp;".to_owned(),
        _ if r"\`*_[]|$~".contains(character) => format!(r"\{character}"),
        _ if character.is_control() => format!(r"\[U+{:04X}\]", u32::from(character)),
        _ => character.to_string(),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_mean_is_cut_where_its_error_begins() {
        let shown = |value, standard_error| Cell::mean(Mean { value, standard_error }).markdown;
        assert_eq!(shown(0.012_345, 0.000_42), "1.23(4)e-2");
        assert_eq!(shown(9.9996, 0.03), "1.000(3)e1");
        assert_eq!(shown(2.0, 1.9), "2.0(19)");
        assert_eq!(shown(0.5, f64::NAN), "0.500");
        assert_eq!(shown(f64::INFINITY, f64::NAN), "∞");
    }

    #[test]
    fn numbers_have_three_digits() {
        let shown =
            [0.0, 0.001_234, -12.34, 999.6, f64::NAN].map(|value| Cell::number(value, 3).markdown);
        assert_eq!(shown, ["0", "0.00123", "-12.3", "1.00e3", "–"]);
    }

    #[test]
    fn text_cannot_become_markup() {
        let cell = Cell::text("[a|b]\n---é中");
        assert_eq!(cell.latex, r"{[}a\textbar{}b{]}{[}U+000A{]}-{}-{}-é{[}U+4E2D{]}");
        assert_eq!(cell.markdown, r"\[a\|b\]\[U+000A\]---é中");
    }

    #[test]
    fn two_digits_of_a_number_in_the_hundreds() {
        assert_eq!([432.1, 43.21].map(|value| Cell::number(value, 2).html), ["432", "43"]);
    }
}
