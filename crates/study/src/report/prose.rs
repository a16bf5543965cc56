//! Sentences: counts, lists, and the mathematics in messages that were written for a terminal.

use super::cell::Cell;

/// A list of more names than this ends in a count of the rest.
const LISTED: usize = 6;

/// The letters that take a subscript, and the subscripts. Anything else with `_` is a key or a name.
const LETTERS: &str = "xyzgdXYαβκΔ";
const SUBSCRIPTS: [&str; 5] = ["true", "k", "K", "y", "0"];

pub fn counted(number: usize, noun: &str) -> String {
    format!("{number} {noun}{}", if number == 1 { "" } else { "s" })
}

/// `a, b and c`.
pub fn listed(names: &[impl AsRef<str>]) -> String {
    let names: Vec<&str> = names.iter().map(AsRef::as_ref).collect();
    match &names[..] {
        _ if names.len() > LISTED => {
            format!("{} and {} more", names[..LISTED - 1].join(", "), names.len() + 1 - LISTED)
        }
        [rest @ .., last] if !rest.is_empty() => format!("{} and {last}", rest.join(", ")),
        _ => names.concat(),
    }
}

/// A message as HTML, with `k^-0.48` and `y_true` typeset. What is in quotes is left as it is.
pub fn typeset(message: &str) -> String {
    let mut html = String::new();
    let mut rest = message;
    let mut previous = ' ';
    while let Some(first) = rest.chars().next() {
        let (set, length) = quotation(rest)
            .or_else(|| exponent(rest).filter(|_| matches!(previous, 'k' | 'K' | '‖')))
            .or_else(|| subscripted(rest).filter(|_| !is_in_word(previous)))
            .unwrap_or_else(|| (Cell::text(&first.to_string()).html, first.len_utf8()));
        html += &set;
        previous = rest[..length].chars().next_back().unwrap_or(first);
        rest = &rest[length..];
    }
    html
}

fn is_in_word(character: char) -> bool {
    character.is_alphanumeric() || character == '_'
}

/// This and the next two give the HTML of how the text opens, and how many bytes that takes up.
fn quotation(text: &str) -> Option<(String, usize)> {
    let quote = text.chars().next().filter(|first| matches!(first, '`' | '"'))?;
    let length = text[1..].find(quote)? + 2;
    Some((Cell::text(&text[..length]).html, length))
}

fn exponent(text: &str) -> Option<(String, usize)> {
    let after = text.strip_prefix('^')?;
    let (power, length) = match after.strip_prefix('(') {
        Some(inner) => inner.split_once(')').map(|(power, _)| (power, power.len() + 3))?,
        None => {
            let end = after.find(|c: char| !(c.is_ascii_digit() || "-−.".contains(c)));
            let power = after[..end.unwrap_or(after.len())].trim_end_matches(['.', '-', '−']);
            (power, power.len() + 1)
        }
    };
    let html = Cell::text(&power.replace('-', "−")).html;
    (!power.is_empty()).then(|| (format!("<sup>{html}</sup>"), length))
}

fn subscripted(text: &str) -> Option<(String, usize)> {
    let letter = text.chars().next().filter(|&first| LETTERS.contains(first))?;
    let word = &text[..text.find(|c| !is_in_word(c)).unwrap_or(text.len())];
    let script =
        word[letter.len_utf8()..].strip_prefix('_').filter(|end| SUBSCRIPTS.contains(end))?;
    let tag = if script == "true" { "sup" } else { "sub" };
    Some((format!("<var>{letter}</var><{tag}>{script}</{tag}>"), word.len()))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn powers_and_subscripts_are_typeset() {
        assert_eq!(
            typeset("‖y_true − y_K‖^2 falls like k^-0.48. Or k^(−1e-2)"),
            "‖<var>y</var><sup>true</sup> − <var>y</var><sub>K</sub>‖<sup>2</sup> falls like \
             k<sup>−0.48</sup>. Or k<sup>−1e−2</sup>"
        );
    }

    #[test]
    fn keys_names_and_formulas_stay_text() {
        for text in ["step_scale", "y_true_error", "my_k", "x1^2", "`y_k`", "k^", "k^(1", "é_k \""]
        {
            assert_eq!(typeset(text), Cell::text(text).html);
        }
        assert_eq!(typeset("k^(<b>)"), "k<sup>&lt;b&gt;</sup>");
    }

    #[test]
    fn a_long_list_is_cut() {
        let names = ["a", "b", "c", "d", "e", "f", "g"];
        let lists = [1, 3, 7].map(|length| listed(&names[..length]));
        assert_eq!(lists, ["a", "a, b and c", "a, b, c, d, e and 2 more"]);
    }
}
