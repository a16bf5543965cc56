//! Which column of a table holds the labels.

use super::Column;
use super::flaw::{list, quote};

const USUAL_NAMES: [&str; 4] = ["label", "class", "target", "y"];

/// Whether a heading, in any letter case, is the chosen name or else one of the usual names.
pub fn names_label(heading: &str, choice: Option<&Column>) -> bool {
    match choice {
        Some(Column::Name(name)) => heading.to_lowercase() == name.trim().to_lowercase(),
        _ => USUAL_NAMES.iter().any(|name| name.eq_ignore_ascii_case(heading)),
    }
}

/// The label column's index. A table without a header has empty `headings`, one for each column.
pub fn find_label(
    headings: &[String],
    choice: Option<&Column>,
    ignored: &[usize],
) -> Result<usize, String> {
    let width = headings.len();
    if let Some(&Column::Position(position)) = choice {
        return (1..=width).contains(&position).then(|| position - 1).ok_or_else(|| {
            format!("`label` is {position}, but the columns are numbered from 1 to {width}")
        });
    }
    if headings.iter().all(String::is_empty) {
        return Err(format!(
            "the table has no header; set `label` to the position of the label column, from 1 to \
             {width}"
        ));
    }
    let mut found: Vec<usize> = (0..width).filter(|&i| names_label(&headings[i], choice)).collect();
    if let Some(Column::Name(name)) = choice
        && found.iter().any(|&index| headings[index] == *name)
    {
        found.retain(|&index| headings[index] == *name);
    }
    if found.iter().any(|index| !ignored.contains(index)) {
        found.retain(|index| !ignored.contains(index));
    }
    let all = list(headings.iter().map(|heading| quote(heading)));
    match (&found[..], choice) {
        (&[index], _) => Ok(index),
        ([], Some(Column::Name(name))) => {
            Err(format!("`label` is {}, but the columns are {all}", quote(name)))
        }
        ([], _) => Err(format!(
            "no column is headed label, class, target or y; set `label` to the name or position \
             of the label column, among {all}"
        )),
        _ => Err(format!(
            "the label could be {}; set `label` to the name or position of one",
            list(found.iter().map(|&i| format!("{} (column {})", quote(&headings[i]), i + 1)))
        )),
    }
}
