//! Words for names and characters that a formula cannot have, and what was probably meant.

use super::error::{Mistake, printable, shown};
use super::function::Function;
use super::lexer::is_name;
use super::scope::{Scope, variable_number};

/// No known name is near one this long, and the message should stay short.
const LONGEST_NAME: usize = 45;
const MOST_LISTED: usize = 12;

/// Explains the words that open a problem in print, such as `min` and `s.t.`, in a formula that
/// has been refused.
pub(super) fn preamble(text: &str, is_known: impl Fn(&str) -> bool) -> Option<Mistake> {
    let start = text.len() - text.trim_start().len();
    let is_in_word = |byte: &u8| byte.is_ascii_alphanumeric() || b"._".contains(byte);
    let length = text[start..].bytes().take_while(is_in_word).count();
    let (word, rest) = text[start..].split_at(length);
    let is_call = rest.trim_start().starts_with('(') && rest.contains(',');
    let cause = match word.to_ascii_lowercase().trim_end_matches('.') {
        _ if is_known(word) => return None,
        "min" | "minimize" | "minimise" | "argmin" if !is_call => {
            format!("leave out `{word}`: the objective is always minimised")
        }
        "max" | "maximize" | "maximise" | "argmax" if !is_call => {
            format!("the objective is always minimised; in place of `{word} f`, write -(f)")
        }
        "s.t" | "st" | "subject" => "write the equation alone, as in x1 + x2 = 1".into(),
        "f" if rest.contains('=') => {
            "write the expression alone, with no name or `=` before it".into()
        }
        _ => return None,
    };
    Some(Mistake::new(cause, start..start + length))
}

pub(super) fn character(stray: char) -> String {
    let advice = match stray {
        '<' | '>' => "; write `<=` or `>=`, since a limit may be reached",
        '≠' | '!' => "; a constraint has `=`, `<=` or `>=`",
        '−' | '–' | '—' | '‐' | '‑' => {
            "; it looks like a minus sign, but type a plain `-`"
        }
        '×' | '·' | '⋅' | '∗' => "; multiply with `*`",
        '÷' | '∕' => "; divide with `/`",
        '²' | '³' | '¹' | '⁰' | '⁴'..='⁹' | 'ˆ' => "; write a power with `^`, as in x1^2",
        '₀'..='₉' => "; write variables as x1, x2, ...",
        '{' | '}' => "; group with `(` and `)`, and index with `[` and `]`",
        '@' => "; write an inner product as sum(a * b)",
        'π' => "; write `pi`",
        '√' => "; write sqrt(...)",
        '|' => "; write abs(...)",
        ';' => "; give each constraint as a formula of its own",
        '\\' => "; write functions without a backslash, and fractions with `/`",
        '.' => {
            "; write functions and operators plainly, as in sin(x1) * x2, a range as 1:N, \
                and a heading with a point in quotes"
        }
        _ if stray.is_alphabetic() => "; names are in ASCII, and any other heading goes in quotes",
        _ => "",
    };
    if stray.is_ascii_graphic() {
        format!("unexpected `{stray}`{advice}")
    } else {
        format!("unexpected `{}` (U+{:04X}){advice}", printable(&stray), u32::from(stray))
    }
}

/// Why `name` means nothing in this scope.
pub(super) fn name(name: &str, scope: &Scope) -> String {
    if name.len() > LONGEST_NAME {
        return "unknown name".into();
    }
    let numbered = scope.numbered();
    match (variable_number(name), numbered) {
        (Some(0), Some(_)) => return "there is no x0: variables are numbered from x1".into(),
        (Some(number), Some(count)) => {
            let source = match (scope.coefficients.is_empty(), count) {
                (true, 1) => "the start has 1 entry".into(),
                (true, _) => format!("the start has {count} entries"),
                (false, _) => format!("x1 to x{count} weigh the features, in their order"),
            };
            return format!("there is no x{number}: {source}");
        }
        _ => {}
    }
    let plain = name.to_ascii_lowercase().replace('_', "");
    let is_variable = |name: &str| numbered.is_some() && variable_number(name).is_some();
    let builtin = Function::NAMED.iter().map(|&(known, _)| known).chain(["pi", "sum", "mean"]);
    let near = nearest(name, scope.names().chain(scope.headings()))
        .or_else(|| nearest(&plain.replacen("arc", "a", 1), builtin));
    let advice = match plain.as_str() {
        "e" => "write exp(1) for Euler's number, and exp(x1) for its powers".into(),
        "pow" | "power" => "write a power with `^`, as in x1^2".into(),
        "min" | "max" | "floor" | "ceil" | "round" | "sign" => {
            "the method needs smooth functions".into()
        }
        "norm" => "write sqrt(sum(x^2))".into(),
        "dot" => "write sum(a * b)".into(),
        "inf" | "infinity" => "leave out a side that has no limit".into(),
        _ if name == "score" && near.is_none() => {
            "`score` is row·x, in a problem with `data` and no `variables`".into()
        }
        _ if is_variable(&plain) => format!("did you mean `{plain}`?"),
        _ => match (plain.rfind('x').map(|at| plain.split_at(at)), near, numbered) {
            (Some((head, tail)), ..) if is_variable(tail) && Function::find(head).is_some() => {
                format!("did you mean `{head}({tail})`?")
            }
            (Some((head, tail)), ..) if is_variable(tail) && is_variable(head) => {
                format!("did you mean `{head}*{tail}`?")
            }
            (_, Some(known), _) => format!("did you mean `{}`?", spelled(known)),
            (_, None, Some(1)) if scope.is_bare() => "the only variable is x1".into(),
            (_, None, Some(count)) if scope.is_bare() => {
                format!("the variables are x1 to x{count}, unless `variables` names them")
            }
            _ => choices("the names here are", scope.names().chain(scope.headings())),
        },
    };
    format!("unknown name `{name}`; {advice}")
}

/// Why `name(…)` is no call.
pub(super) fn function(called: &str, scope: &Scope) -> String {
    if scope.knows(called) || called == "pi" {
        let called = shown(called);
        return format!("`{called}` is not a function; a product needs `*`, and an index `[` `]`");
    }
    let general = name(called, scope);
    if general.contains("variable") || general.contains("names here") {
        let names: Vec<&str> = Function::NAMED.iter().map(|&(name, _)| name).collect();
        let names = names.join(", ");
        return format!("unknown name `{called}`; the functions are {names}, sum, prod and mean");
    }
    general
}

/// The nearest of the `known` names, or else the first few after an `opening`.
pub(super) fn among<'a>(
    name: &str,
    opening: &str,
    known: impl Iterator<Item = &'a str> + Clone,
) -> String {
    match nearest(&shown(name), known.clone()) {
        Some(near) => format!("did you mean `{}`?", spelled(near)),
        None => choices(opening, known),
    }
}

fn choices<'a>(opening: &str, known: impl Iterator<Item = &'a str>) -> String {
    let mut names: Vec<String> = known.take(MOST_LISTED + 1).map(spelled).collect();
    if let Some(last) = names.get_mut(MOST_LISTED) {
        *last = "...".into();
    }
    if names.is_empty() {
        "there are none".into()
    } else {
        format!("{opening} {}", names.join(", "))
    }
}

/// A name as a formula must write it.
fn spelled(name: &str) -> String {
    if is_name(name) { shown(name) } else { format!("\"{}\"", shown(name)) }
}

/// The known name within a slip or two of this one, in any letter case.
fn nearest<'a>(name: &str, known: impl Iterator<Item = &'a str>) -> Option<&'a str> {
    let name = name.to_lowercase();
    let slips = |known: &str| strsim::osa_distance(&name, &shown(known).to_lowercase());
    let (slips, nearest) = known.map(|known| (slips(known), known)).min_by_key(|pair| pair.0)?;
    (slips <= name.len() / 3).then_some(nearest)
}
