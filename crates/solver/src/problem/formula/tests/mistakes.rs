//! What a mistake says, and where its caret points.

use proptest::prelude::*;

use super::{seeded, unconstrained};
use crate::problem::formula::Formulas;
use crate::problem::formula::lexer::MAX_LENGTH;
use crate::problem::formula::parser::MAX_NESTING;

/// The cause, and the characters that the carets stand under.
pub fn cause_and_marked(message: &str) -> (String, String) {
    let [cause, formula, carets] = message.lines().collect::<Vec<_>>()[..] else {
        panic!("not three lines: {message}");
    };
    let marked = formula.chars().zip(carets.chars()).filter(|&(_, mark)| mark == '^');
    (cause.into(), marked.map(|(character, _)| character).collect())
}

#[test]
fn a_mistake_is_marked_and_explained() {
    for (text, place, words) in [
        ("1 + sine(x1)", "sine", "did you mean `sin`?"),
        ("sqtr(x1)", "sqtr", "did you mean `sqrt`?"),
        ("arccos(x1)", "arccos", "did you mean `acos`?"),
        ("2*PI", "PI", "did you mean `pi`?"),
        ("X_1", "X_1", "did you mean `x1`?"),
        ("x1x2", "x1x2", "did you mean `x1*x2`?"),
        ("expx1", "expx1", "did you mean `exp(x1)`?"),
        ("x1 + y", "y", "x1 to x2"),
        ("gamma(x1)", "gamma", "the functions are sqrt,"),
        ("e^x1", "e", "exp(1)"),
        ("max(x1, x2)", "max", "smooth"),
        ("min x1^2", "min", "leave out `min`"),
        (" Minimize: x1^2", "Minimize", "leave out `Minimize`"),
        ("min(x1^2 + x2)", "min", "leave out `min`"),
        ("max x1*x2", "max", "write -(f)"),
        ("s.t. x1", "s.t.", "the equation alone"),
        ("f(x) = x1^2", "f", "the expression alone"),
        ("2x1", "x1", "needs `*`"),
        ("(x1)(x2)", "(", "needs `*`"),
        ("x0", "x0", "numbered from x1"),
        ("x1 + x7", "x7", "the start has 2 entries"),
        ("x1 < 1", "<", "write `<=`"),
        ("x1 = 1", "=", "only a constraint"),
        ("x1\u{3000}− 1", "−", "plain `-`"),
        ("x1²", "²", "x1^2"),
        ("x1\u{200b}+ 1", "\u{fffd}", "U+200B"),
        ("x[3]", "3", "takes 1 to 2"),
        ("x(1)", "x", "an index"),
        ("1,5*x1", ",", "decimals"),
        ("1.2.3", "1.2.3", "not a number"),
        ("1e999", "1e999", "too large"),
        ("sin x1", "sin", "parentheses"),
        ("\t2*(x1 + 1", "(", "not closed"),
        ("x1)", ")", "closes nothing"),
        ("x1 * / 2", "/", "expected a number"),
        ("x1 + ", "", "ends too soon"),
        (" ", "", "empty"),
        ("x1/(1 - 1)", "/(1 - 1)", "divides by zero"),
        ("x1 + log(-1)^0", "log(-1)", "not a real number"),
        ("x1 + 10^400", "10^400", "too large"),
        ("x1\r\n\t+ foo\r\n+ x2", "foo", "(line 2 of the formula, column 4)"),
    ] {
        let error = unconstrained(text, 2).unwrap_err();
        let (cause, marked) = cause_and_marked(&error.to_string());
        assert!(marked == place && cause.contains(words), "{error}");
        assert_eq!(error.constraint(), None);
    }
}

#[test]
fn a_mistake_names_its_constraint() {
    for (text, words) in [("x1 = 1 = 2", "at most one"), ("2 = 2", "no variable")] {
        let error = Formulas::new("x1", &["x1 = 1", text], 1).unwrap_err();
        assert_eq!(error.constraint(), Some(1));
        assert!(error.to_string().contains(words), "{error}");
    }
}

#[test]
fn a_long_formula_is_shown_around_its_mistake() {
    let text = format!("{0}x9 + {0}1", "x1 + ".repeat(1000));
    let message = unconstrained(&text, 2).unwrap_err().to_string();
    let (cause, marked) = cause_and_marked(&message);
    assert!(marked == "x9" && cause.ends_with("(column 5001)"), "{message}");
    assert!(message.lines().all(|line| line.len() <= 100), "{message}");
}

#[test]
fn limits_are_exact() {
    for (open, close) in [("(", ")"), ("sin(", ")"), ("-", ""), ("x1^", "")] {
        let nested = |depth| format!("{}x1{}", open.repeat(depth), close.repeat(depth));
        assert!(unconstrained(&nested(MAX_NESTING), 1).is_ok());
        for depth in [MAX_NESTING + 1, 100_000] {
            assert!(unconstrained(&nested(depth), 1).unwrap_err().to_string().contains("nested"));
        }
    }
    let longest = format!("x1{}", " ".repeat(MAX_LENGTH - 2));
    assert!(unconstrained(&longest, 1).is_ok());
    assert!(unconstrained(&(longest + " "), 1).unwrap_err().to_string().contains("longer than"));
}

const PIECES: &[&str] = &[
    "x1", "x2", "x", "0", "2", ".", "e", "pi", "log", "+", "-", "*", "/", "^", "(", ")", "=", ",",
    " ", "\n", "\r", "\t", "−", "数", "\u{1b}",
];

proptest! {
    #![proptest_config(seeded(3000))]

    #[test]
    fn any_text_compiles_or_gets_a_caret(
        pieces in prop::collection::vec(prop::sample::select(PIECES), 0..10),
    ) {
        if let Err(error) = Formulas::new("x1", &[pieces.concat()], 2) {
            let message = error.to_string();
            prop_assert_eq!(message.lines().count(), 3);
            prop_assert!(message.ends_with('^') && !message.contains(['\t', '\r', '\u{1b}']), "{message}");
        }
    }
}
