//! The keys of a study file, and what to say of one that is not among them.

pub const TOP: &[&str] = &[
    "seed",
    "runs",
    "iterations",
    "solver",
    "noise",
    "averaging",
    "problem",
    "grid",
    "figures",
    "local",
    "method",
    "checks",
    "scaling",
    "tune_budget",
    "tune_for",
    "precondition",
];

pub const SOLVER: &[&str] = &[
    "kind",
    "alpha",
    "tau",
    "xi",
    "model",
    "offset",
    "power",
    "hessian",
    "step",
    "multiplier",
    "lipschitz",
    "gamma",
];

pub const NOISE: &[&str] = &["kind", "batch", "sd", "degrees", "bias"];

pub const AVERAGING: &[&str] = &["epsilon"];

pub const SYNTHETIC: &[&str] = &["rows", "features"];

#[rustfmt::skip]
pub const PROBLEM: &[&str] = &[
    "name", "start", "solver", "noise", "expect_fail", "local", "precondition",
    "data", "synthetic", "builtin", "suite", "objective", "constraints",
    "variables", "parameters", "lower", "upper", "random", "scenarios",
    "loss", "scale", "label", "ignore", "positive", "index_base", "features",
    "columns", "categorical", "missing", "intercept",
    "planes", "a", "b", "instance_seed",
];

const HOMES: [(&[&str], &str); 5] = [
    (TOP, "at the top of the file, above every [table]"),
    (SOLVER, "in [solver], or in a problem's solver = { … }"),
    (NOISE, "in [noise], or in a problem's noise = { … }"),
    (AVERAGING, "in [averaging]"),
    (PROBLEM, "in a [[problem]]"),
];

/// Keys that other solvers have, and what to write here.
const FOREIGN: [(&[&str], &str); 6] = [
    (
        &["bounds", "bound", "lb", "ub", "lower_bounds", "upper_bounds"],
        "write lower = … and upper = …, each a number, a list, or a table by name",
    ),
    (
        &["maximize", "maximise", "max", "sense", "direction"],
        "the objective is always minimised; to maximise f, write objective = \"-(f)\"",
    ),
    (
        &["minimize", "minimise", "min", "f", "fun", "cost"],
        "write objective = \"…\", which is minimised",
    ),
    (
        &["subject_to", "st", "equalities", "inequalities"],
        "write constraints = [\"x1 + x2 = 1\", \"x1 <= 2*x2\", …]",
    ),
    (&["x0", "initial", "initial_point", "guess"], "the starting point is start = […]"),
    (&["drop", "exclude", "skip"], "columns of a table are left out with ignore = [\"name\", …]"),
];

/// The complaint about a `key` that is not one of the `known` keys of the table `within`.
pub fn unknown(key: &str, within: &str, known: &[&str]) -> String {
    let within = if within.is_empty() { String::new() } else { format!(" in {within}") };
    let home = HOMES.iter().find(|(keys, _)| keys.contains(&key));
    let foreign = FOREIGN.iter().find(|(keys, _)| keys.contains(&key.to_lowercase().as_str()));
    let advice = match (home, foreign) {
        (Some((_, home)), _) => format!("it belongs {home}"),
        (_, Some((_, advice))) => (*advice).into(),
        _ => suggestion(key, known),
    };
    format!("unknown key `{}`{within}: {advice}", key.escape_debug())
}

/// Offers the nearest of the `known` words, or all of them if even that one is far off.
pub fn suggestion(word: &str, known: &[&str]) -> String {
    let word: String = word.to_lowercase().chars().take(64).collect();
    let likeness = |other: &&str| {
        strsim::normalized_damerau_levenshtein(&word, other) + strsim::jaro_winkler(&word, other)
    };
    let nearest = known.iter().rev().copied().max_by(|a, b| likeness(a).total_cmp(&likeness(b)));
    match nearest {
        Some(nearest) if likeness(&nearest) > 1.3 => format!("did you mean `{nearest}`?"),
        Some(_) => format!("choose from {}", known.join(", ")),
        None => "there are none to choose from".into(),
    }
}
