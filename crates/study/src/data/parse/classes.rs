//! From labels to two classes.

use std::cmp::Ordering;

use super::flaw::{Flaw, Place, list, quote, toml_string};
use super::table::Cell;

/// More labels than this are measurements, not classes.
const MAX_CLASSES: u16 = 1000;

pub const ALIKE: &str = "differ only in case, spaces or punctuation";
const FIT_NUMBERS: &str = "to fit the labels as numbers, set loss = \"squared\"";

impl Cell<'_> {
    fn equals_in_any_case(&self, other: &Cell) -> bool {
        match (self, other) {
            (Self::Text(a), Cell::Text(b)) => a.to_lowercase() == b.to_lowercase(),
            _ => self == other,
        }
    }

    /// What is left without case, spaces and punctuation. Signs stay, since they tell `A+` from
    /// `A-` and `<50` from `>50`, but a hyphen inside a label is none.
    pub(super) fn gist(&self) -> String {
        let Self::Text(text) = self else { return self.to_string() };
        let is_punctuation = |c: char| c.is_whitespace() || ".,;:!?_'\"‘’“”()[]".contains(c);
        let text = text.to_lowercase().replace(is_punctuation, "");
        let is_hyphen = |at: usize, c| c == '-' && at > 0 && at + 1 < text.len();
        text.char_indices().filter(|&(at, c)| !is_hyphen(at, c)).map(|(_, c)| c).collect()
    }

    /// Text is in alphabetical order, except that "+" is the largest.
    fn compare(&self, other: &Self) -> Ordering {
        match (self, other) {
            (Self::Number(a), Self::Number(b)) => a.total_cmp(b),
            (Self::Text(a), Self::Text(b)) => {
                (a == "+", a.to_lowercase(), a).cmp(&(b == "+", b.to_lowercase(), b))
            }
            _ => unreachable!("numbers and text are never mixed"),
        }
    }
}

#[derive(Default)]
pub struct Classes {
    /// Each distinct label, and where it first occurs.
    labels: Vec<(Cell<'static>, Place)>,
    /// Each row's index into `labels`.
    rows: Vec<u16>,
}

impl Classes {
    pub fn push(&mut self, label: Cell, place: Place) -> Result<(), Flaw> {
        let known = self.labels.iter().position(|(known, _)| *known == label);
        self.rows.push(known.unwrap_or(self.labels.len()) as u16);
        if known.is_some() {
            return Ok(());
        }
        let cause = match (&label, self.labels.first()) {
            (Cell::Text(_), Some((first @ Cell::Number(_), _)))
            | (Cell::Number(_), Some((first @ Cell::Text(_), _))) => {
                format!(
                    "the labels mix numbers and text: {label} here, and {first} in the first row"
                )
            }
            (Cell::Number(_), _) if self.is_full() => {
                format!("there are over {MAX_CLASSES} different labels; {FIT_NUMBERS}")
            }
            (Cell::Text(_), _) if self.is_full() => {
                format!("there are over {MAX_CLASSES} different labels; is this the wrong column?")
            }
            _ => {
                self.labels.push((label.into_owned(), place));
                return Ok(());
            }
        };
        Err(place.flaw(cause))
    }

    fn is_full(&self) -> bool {
        self.labels.len() == usize::from(MAX_CLASSES)
    }

    /// Whether each row, of which there is at least one, is in the positive class.
    pub fn split(self, wanted: &[String], notes: &mut Vec<String>) -> Result<Vec<bool>, Flaw> {
        let positive: Vec<usize> = match (&self.labels[..], wanted) {
            ([(only, _)], _) => {
                let cause = format!("there is only one class: every row has the label {only}");
                return Err(Flaw::new(cause));
            }
            ([(first, _), (second, _)], []) => vec![usize::from(first.compare(second).is_lt())],
            (_, []) => return Err(self.third_class()),
            _ => wanted.iter().map(|label| self.find(label.trim())).collect::<Result<_, _>>()?,
        };
        let (positive, negative): (Vec<_>, Vec<_>) =
            (0..self.labels.len()).partition(|index| positive.contains(index));
        if negative.is_empty() {
            return Err(Flaw::new("`positive` has every label, which leaves only one class"));
        }
        let (class, rest) = (self.listed(&positive), self.listed(&negative));
        notes.push(format!("the positive class is {class}, against {rest}"));
        notes.extend(self.look_for_strays(&positive, &negative)?);
        Ok(self.rows.into_iter().map(|index| positive.contains(&usize::from(index))).collect())
    }

    fn label(&self, index: usize) -> &Cell<'static> {
        &self.labels[index].0
    }

    fn find(&self, wanted: &str) -> Result<usize, Flaw> {
        let (all, label): (Vec<_>, _) = ((0..self.labels.len()).collect(), Cell::spelled(wanted));
        let exact = all.iter().find(|&&index| *self.label(index) == label);
        let found =
            exact.or_else(|| all.iter().find(|&&i| self.label(i).equals_in_any_case(&label)));
        found.copied().ok_or_else(|| {
            let wanted = quote(wanted);
            let labels = self.listed(&all);
            Flaw::new(format!("`positive` has {wanted}, but the labels are {labels}"))
        })
    }

    /// The labels, with those that are alike together.
    fn groups(&self) -> Vec<Vec<usize>> {
        let gists: Vec<String> = self.labels.iter().map(|(label, _)| label.gist()).collect();
        let group = |first| (0..gists.len()).filter(|&i| gists[i] == gists[first]).collect();
        let firsts = (0..gists.len()).filter(|&i| !gists[..i].contains(&gists[i]));
        firsts.map(group).collect()
    }

    fn third_class(&self) -> Flaw {
        let ((third, place), groups) = (&self.labels[2], self.groups());
        let alike: Vec<String> =
            groups.iter().filter(|group| group.len() > 1).map(|group| self.listed(group)).collect();
        let largest = groups.iter().max_by(|a, b| self.label(a[0]).compare(self.label(b[0])));
        let advice = match (&alike[..], largest) {
            ([_, ..], _) if groups.len() == 1 => format!("all the labels {ALIKE}"),
            ([first, others @ ..], Some(largest)) => format!(
                "the labels {first} {ALIKE}{}; list every spelling of the positive class, as in {}",
                others.first().map_or(String::new(), |second| format!(", as do {second}")),
                self.setting(largest)
            ),
            _ => format!(
                "set `positive` to one of {}, or to a list of them, to put those against the rest{}",
                self.listed(&groups.concat()),
                if matches!(third, Cell::Number(_)) {
                    format!("; {FIT_NUMBERS}")
                } else {
                    "".into()
                }
            ),
        };
        place.flaw(format!("{third} is a third class, and the study needs two; {advice}"))
    }

    /// A warning about a negative label that is like a positive one. If they differ only in case,
    /// and there are other classes to be meant, it is a refusal.
    fn look_for_strays(
        &self,
        positive: &[usize],
        negative: &[usize],
    ) -> Result<Option<String>, Flaw> {
        let gists: Vec<String> = positive.iter().map(|&index| self.label(index).gist()).collect();
        let twin = |&stray: &usize| {
            let gist = self.label(stray).gist();
            Some((positive[gists.iter().position(|other| *other == gist)?], stray))
        };
        let strays: Vec<(usize, usize)> = negative.iter().filter_map(twin).collect();
        let Some(&(twin, stray)) = strays.first() else { return Ok(None) };
        let (label, (other, place)) = (self.label(twin), &self.labels[stray]);
        let cause = format!("the labels {label} and {other} {ALIKE}, but are in opposite classes");
        if strays.len() == negative.len() {
            return Ok(Some(format!("warning: {cause}")));
        }
        let whole: Vec<usize> =
            positive.iter().copied().chain(strays.iter().map(|s| s.1)).collect();
        let cause = format!("{cause}; to join them, set {}", self.setting(&whole));
        if label.equals_in_any_case(other) {
            return Err(place.flaw(cause));
        }
        Ok(Some(format!("warning: {cause}")))
    }

    fn listed(&self, indices: &[usize]) -> String {
        list(indices.iter().map(|&index| self.label(index).to_string()))
    }

    /// The line of a study file that makes these the positive class.
    fn setting(&self, indices: &[usize]) -> String {
        let spell = |&index: &usize| match self.label(index) {
            Cell::Text(text) => toml_string(text),
            number => number.to_string(),
        };
        format!("positive = [{}]", indices.iter().map(spell).collect::<Vec<_>>().join(", "))
    }
}
