//! Words for names and characters that a formula cannot have, and what was probably meant.

use super::error::{Mistake, printable};
use super::function::Function;
use super::parser::variable_number;

/// No known name is near one this long, and the message should stay short.
const LONGEST_NAME: usize = 24;

/// Refuses the words that open a problem in print, such as `min` and `s.t.`.
pub(super) fn refuse_preamble(text: &str) -> Result<(), Mistake> {
    let start = text.len() - text.trim_start().len();
    let length =
        text[start..].bytes().take_while(|&b| b.is_ascii_alphabetic() || b == b'.').count();
    let (word, rest) = text[start..].split_at(length);
    let is_call = rest.trim_start().starts_with('(') && rest.contains(',');
    let cause = match word.to_ascii_lowercase().trim_end_matches('.') {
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
        _ => return Ok(()),
    };
    Err(Mistake::new(cause, start..start + length))
}

pub(super) fn character(stray: char) -> String {
    let advice = match stray {
        '<' | '>' | '≤' | '≥' | '≠' => {
            return "only equality constraints are supported; a further variable turns x1 <= 1 \
                    into x1 + x2^2 = 1"
                .into();
        }
        '−' | '–' | '—' | '‐' | '‑' => {
            "; it looks like a minus sign, but type a plain `-`"
        }
        '×' | '·' | '⋅' | '∗' => "; multiply with `*`",
        '÷' | '∕' | ':' => "; divide with `/`",
        '²' | '³' | '¹' | '⁰' | '⁴'..='⁹' | 'ˆ' => "; write a power with `^`, as in x1^2",
        '₀'..='₉' => "; write variables as x1, x2, ...",
        '[' | ']' | '{' | '}' => "; group with `(` and `)`, and write variables as x1, x2, ...",
        'π' => "; write `pi`",
        '√' => "; write sqrt(...)",
        '|' => "; write abs(...)",
        ';' => "; give each constraint as a formula of its own",
        '\\' => "; write functions without a backslash, and fractions with `/`",
        '.' => "; write functions and operators plainly, as in sin(x1) * x2",
        _ => "",
    };
    if stray.is_ascii_graphic() {
        format!("unexpected `{stray}`{advice}")
    } else {
        format!("unexpected `{}` (U+{:04X}){advice}", printable(&stray), u32::from(stray))
    }
}

pub(super) fn variable(number: usize, variables: usize) -> String {
    match (number, variables) {
        (0, _) => "there is no x0: variables are numbered from x1".into(),
        (_, 1) => format!("there is no x{number}: the start has 1 entry"),
        _ => format!("there is no x{number}: the start has {variables} entries"),
    }
}

pub(super) fn name(name: &str, variables: usize) -> String {
    if name.len() > LONGEST_NAME {
        return "unknown name".into();
    }
    let plain = name.to_ascii_lowercase().replace('_', "");
    let is_variable = |name: &str| variable_number(name).is_some();
    let advice = match plain.as_str() {
        "e" => "write exp(1) for Euler's number, and exp(x1) for its powers".into(),
        "pow" | "power" => "write a power with `^`, as in x1^2".into(),
        "min" | "max" | "floor" | "ceil" | "round" | "sign" => {
            "the method needs smooth functions".into()
        }
        "sum" | "prod" | "norm" => "write out the terms, as in x1^2 + x2^2".into(),
        _ if is_variable(&plain) => format!("did you mean `{plain}`?"),
        _ => match (plain.rfind('x').map(|at| plain.split_at(at)), nearest(&plain)) {
            (Some((head, tail)), _) if is_variable(tail) && Function::find(head).is_some() => {
                format!("did you mean `{head}({tail})`?")
            }
            (Some((head, tail)), _) if is_variable(tail) && is_variable(head) => {
                format!("did you mean `{head}*{tail}`?")
            }
            (_, Some(known)) => format!("did you mean `{known}`?"),
            _ if variables == 1 && name.len() <= 2 => "the only variable is x1".into(),
            _ if name.len() <= 2 => format!("the variables are x1 to x{variables}"),
            _ => {
                let names: Vec<&str> = Function::NAMED.iter().map(|&(name, _)| name).collect();
                format!("variables are x1, x2, ..., and the functions are {}", names.join(", "))
            }
        },
    };
    format!("unknown name `{name}`; {advice}")
}

/// The known name within a slip or two of this one.
fn nearest(name: &str) -> Option<&'static str> {
    let name = name.replacen("arc", "a", 1);
    let known = Function::NAMED.iter().map(|&(known, _)| known).chain(["pi"]);
    let distances = known.map(|known| (strsim::osa_distance(&name, known), known));
    let (slips, nearest) = distances.min_by_key(|&(slips, _)| slips)?;
    (slips <= name.len() / 3).then_some(nearest)
}
