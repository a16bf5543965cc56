//! LIBSVM text: a label, then `index:value` pairs, on each line.

use super::flaw::{Flaw, Place, quote};
use super::set::{Builder, DataSet, MAX_FEATURES};
use super::table::Cell;
use super::text::Text;
use super::{ReadOptions, numbers};

/// The lines that hold data, with their numbers and without their comments.
fn lines(text: &str, first: usize) -> impl Iterator<Item = (Place, &str)> {
    (first..).zip(text.lines()).filter_map(|(number, line)| {
        let data = line.split('#').next().unwrap_or(line).trim_ascii();
        (!data.is_empty()).then_some((Place::Line(number), data))
    })
}

/// How many more of the first lines look like LIBSVM than like a table. A vote, so that neither
/// a broken line nor a time of day in a title sends the file to the wrong reader.
pub fn likeness(text: &str) -> i32 {
    let is_pair = |token: &str| {
        let index = token.split_once(':').map(|(index, _)| index);
        index.is_some_and(|index| index == "qid" || numbers::plain(index).is_some())
    };
    let votes = lines(text, 1).take(200).map(|(_, line)| {
        let mut tokens = line.split_ascii_whitespace();
        let first = tokens.next().unwrap_or(line);
        let second = tokens.next();
        let ends_in_pair = tokens.next_back().is_none_or(is_pair);
        let delimited = line.contains([',', ';', '|']);
        let labelled = first.split(',').all(|label| numbers::plain(label).is_some());
        match second {
            Some(second) if is_pair(second) && ends_in_pair && (labelled || !delimited) => 1,
            None if !delimited => 0,
            _ => -1,
        }
    });
    votes.sum()
}

pub fn read(text: Text, options: &ReadOptions) -> Result<DataSet, Flaw> {
    let for_tables = [
        ("label", options.label.is_some()),
        ("ignore", !options.ignore.is_empty()),
        ("columns", options.columns.is_some()),
        ("categorical", !options.categorical.is_empty()),
        ("missing", options.drop_missing),
    ];
    if let Some((key, _)) = for_tables.iter().find(|(_, is_given)| *is_given) {
        return Err(Flaw::new(format!("`{key}` is for tables, and this is a LIBSVM file")));
    }
    if let Some(base @ 2..) = options.index_base {
        return Err(Flaw::new(format!("`index_base` must be 0 or 1, not {base}")));
    }
    let mut builder = Builder::new(options);
    let mut entries = Vec::new();
    // Explicit zeros count towards both, as they do in scikit-learn.
    let mut index_zero = None;
    let mut largest: Option<(u32, Place)> = None;
    let mut read_row = |(place, line): (Place, &str)| {
        let label = read_line(line, &mut entries).map_err(|cause| place.flaw(cause))?;
        if let Some((0, _)) = entries.first() {
            index_zero.get_or_insert(place);
        }
        if let Some(&(index, _)) = entries.last()
            && largest.is_none_or(|(largest, _)| index > largest)
        {
            largest = Some((index, place));
        }
        for &(index, value) in &entries {
            builder.push(index, value);
        }
        builder.end_row(Cell::Number(label), place)
    };
    let mut notes = Vec::new();
    text.each_block(&mut notes, |block, first| lines(block, first).try_for_each(&mut read_row))?;

    let (base, reason) = match (options.index_base, index_zero) {
        (Some(1), Some(place)) => return Err(place.flaw("index 0 occurs, but `index_base` is 1")),
        (Some(base), _) => (base, "as `index_base` says"),
        (None, Some(_)) => (0, "since index 0 occurs"),
        (None, None) => (1, "since no index 0 occurs"),
    };
    notes.push(format!("indices start at {base}, {reason}"));
    builder.renumber(|index| Some(index - base));
    let mentioned = largest.map_or(0, |(index, _)| (index + 1 - base) as usize);
    let features = options.features.unwrap_or(mentioned);
    if let Some((index, place)) = largest
        && mentioned > features
    {
        return Err(place.flaw(format!(
            "index {index} needs {mentioned} features, but `features` is {features}"
        )));
    }
    let mut data = builder.finish(features, notes)?;
    if data.counts_rows(0) {
        let note = "warning: the first feature counts the rows; if it is an identifier, remove it";
        data.notes.push(note.into());
    }
    if options.intercept { data.with_intercept() } else { Ok(data) }
}

/// Returns the label, and leaves the line's entries in ascending order.
fn read_line(line: &str, entries: &mut Vec<(u32, f64)>) -> Result<f64, String> {
    let mut tokens = line.split_ascii_whitespace();
    let label = read_label(tokens.next().unwrap_or(line))?;
    entries.clear();
    for token in tokens {
        let Some(colon) = token.bytes().position(|byte| byte == b':') else {
            return Err(format!("expected index:value, but found {}", quote(token)));
        };
        let index = &token[..colon];
        let value = &token[colon + 1..];
        if index == "qid" {
            value.parse::<i64>().map_err(|_| format!("{} is not a query id", quote(token)))?;
            continue;
        }
        let index = read_index(index)?;
        match numbers::plain(value) {
            Some(value) if value.is_finite() => entries.push((index, value)),
            _ if value.is_empty() => return Err(format!("index {index} has no value")),
            _ => return Err(format!("index {index} has {}, not a finite number", quote(value))),
        }
    }
    if !entries.is_sorted_by(|a, b| a.0 < b.0) {
        entries.sort_unstable_by_key(|&(index, _)| index);
        if let Some(pair) = entries.windows(2).find(|pair| pair[0].0 == pair[1].0) {
            return Err(format!("index {} is repeated", pair[0].0));
        }
    }
    Ok(label)
}

fn read_label(token: &str) -> Result<f64, String> {
    numbers::plain(token).ok_or_else(|| {
        let token = quote(token);
        if token.contains(':') {
            format!("the label is missing: the line starts with {token}")
        } else if token.contains(',') {
            format!("{token} is not one label; multi-label data is not supported")
        } else {
            format!("the label {token} is not a number")
        }
    })
}

fn read_index(text: &str) -> Result<u32, String> {
    match text.parse::<u32>() {
        Ok(index) if index as usize <= MAX_FEATURES => Ok(index),
        _ if !text.is_empty() && text.bytes().all(|byte| byte.is_ascii_digit()) => {
            Err(format!("the index {} exceeds the limit of {MAX_FEATURES} features", quote(text)))
        }
        _ => Err(format!("the index {} is not a whole number from 0 up", quote(text))),
    }
}
