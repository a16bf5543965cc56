//! What the figures of a comparison have in common.

use crate::benchmark::{self, FLOOR, Setting};
use crate::figures::plot::{Label, Series, Style, slug};
use crate::results::Results;

/// Beyond this a run has diverged, whether or not it has overflowed yet.
const DIVERGED: f64 = 1e8;

/// A method, with the colour, dash and column that it has in every figure.
pub struct Contender<'a> {
    pub name: &'a str,
    pub style: Style,
    pub column: String,
}

impl Contender<'_> {
    pub fn line(&self, points: impl IntoIterator<Item = (f64, f64)>) -> Series {
        Series::line(&self.column, self.style, points).labelled(Label::plain(self.name))
    }
}

pub fn contenders(results: &Results) -> Vec<Contender<'_>> {
    let contender = |(index, name)| Contender {
        name,
        style: Style::nth(index),
        column: format!("m{}_{}", index + 1, slug(name)),
    };
    benchmark::methods(results).into_iter().enumerate().map(contender).collect()
}

/// An error as a log axis can show it.
pub fn drawable(error: f64) -> f64 {
    if error > DIVERGED { f64::INFINITY } else { error.max(FLOOR) }
}

/// `sd = 0.1`, or what the panel pools if there is no grid.
pub fn title(setting: &Setting) -> String {
    match (&*setting.name, &setting.problems()[..]) {
        ("", [only]) => (*only).into(),
        ("", problems) => format!("{} problems", problems.len()),
        (name, _) => name.into(),
    }
}
