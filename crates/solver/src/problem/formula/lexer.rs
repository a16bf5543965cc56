//! Splits a formula into tokens.

use std::ops::Range;

use super::error::Mistake;
use super::hints;

/// The most characters in one formula.
pub(super) const MAX_LENGTH: usize = 1_000_000;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Kind {
    Number(f64),
    Name,
    /// A column's heading in quotes.
    Quoted,
    Plus,
    Minus,
    Times,
    Slash,
    Power,
    Open,
    Close,
    OpenIndex,
    CloseIndex,
    Equals,
    AtMost,
    AtLeast,
    Comma,
    Colon,
    Tilde,
    End,
}

#[derive(Clone, Debug)]
pub(super) struct Token {
    pub kind: Kind,
    pub span: Range<usize>,
}

/// The tokens of `text`, of which the last is [`Kind::End`].
pub(super) fn tokens(text: &str) -> Result<Vec<Token>, Mistake> {
    if text.chars().nth(MAX_LENGTH).is_some() {
        let cause = format!("the formula is longer than the limit of {MAX_LENGTH} characters");
        return Err(Mistake::new(cause, 0..0));
    }
    let mut tokens = Vec::new();
    let mut end = 0;
    loop {
        let rest = text[end..].trim_start();
        let start = text.len() - rest.len();
        let (kind, length) = match rest.as_bytes() {
            [] => break,
            [b'*', b'*', ..] => (Kind::Power, 2),
            [b'=', b'=', ..] => (Kind::Equals, 2),
            [b'<', b'=', ..] => (Kind::AtMost, 2),
            [b'>', b'=', ..] => (Kind::AtLeast, 2),
            _ if rest.starts_with('≤') => (Kind::AtMost, '≤'.len_utf8()),
            _ if rest.starts_with('≥') => (Kind::AtLeast, '≥'.len_utf8()),
            [b'+', ..] => (Kind::Plus, 1),
            [b'-', ..] => (Kind::Minus, 1),
            [b'*', ..] => (Kind::Times, 1),
            [b'/', ..] => (Kind::Slash, 1),
            [b'^', ..] => (Kind::Power, 1),
            [b'(', ..] => (Kind::Open, 1),
            [b')', ..] => (Kind::Close, 1),
            [b'[', ..] => (Kind::OpenIndex, 1),
            [b']', ..] => (Kind::CloseIndex, 1),
            [b'=', ..] => (Kind::Equals, 1),
            [b',', ..] => (Kind::Comma, 1),
            [b':', ..] => (Kind::Colon, 1),
            [b'~', ..] => (Kind::Tilde, 1),
            &[quote @ (b'"' | b'\''), ..] => quoted(rest, quote, start)?,
            [b'0'..=b'9', ..] | [b'.', b'0'..=b'9', ..] => number(rest, start)?,
            [b'a'..=b'z' | b'A'..=b'Z' | b'_', ..] => (Kind::Name, name_length(rest)),
            _ => {
                let stray = rest.chars().next().unwrap_or_default();
                return Err(Mistake::new(hints::character(stray), start..start + stray.len_utf8()));
            }
        };
        end = start + length;
        tokens.push(Token { kind, span: start..end });
    }
    tokens.push(Token { kind: Kind::End, span: end..end });
    Ok(tokens)
}

/// The length of the prefix whose bytes all pass.
fn run(text: &str, passes: impl Fn(u8) -> bool) -> usize {
    text.bytes().take_while(|&byte| passes(byte)).count()
}

fn name_length(text: &str) -> usize {
    run(text, |byte| byte.is_ascii_alphanumeric() || byte == b'_')
}

/// Whether a formula can spell this without quotes.
pub(super) fn is_name(text: &str) -> bool {
    text.starts_with(|first: char| !first.is_ascii_digit()) && name_length(text) == text.len()
}

fn quoted(rest: &str, quote: u8, start: usize) -> Result<(Kind, usize), Mistake> {
    let length = 1 + run(&rest[1..], |byte| byte != quote && byte != b'\n');
    if rest.as_bytes().get(length) == Some(&quote) {
        return Ok((Kind::Quoted, length + 1));
    }
    let transpose = if quote == b'\'' { "; write an inner product as sum(a * b)" } else { "" };
    Err(Mistake::new(format!("this quote is not closed{transpose}"), start..start + 1))
}

fn number(rest: &str, start: usize) -> Result<(Kind, usize), Mistake> {
    let is_numeric = |byte: u8| byte.is_ascii_digit() || byte == b'.';
    let mut length = run(rest, is_numeric);
    let marker = match rest.as_bytes()[length..] {
        [b'e' | b'E', b'+' | b'-', ..] => 2,
        [b'e' | b'E', b'0'..=b'9', ..] => 1,
        _ => 0,
    };
    length += marker + run(&rest[length + marker..], is_numeric);
    let cause = match rest[..length].parse::<f64>() {
        Ok(value) if value.is_finite() => return Ok((Kind::Number(value), length)),
        Ok(_) => "this number is too large",
        Err(_) => "this is not a number; numbers look like 2, 0.5 or 1e-3",
    };
    Err(Mistake::new(cause, start..start + length))
}
