//! The keys of a study file, and what to say of one that is not among them.

pub const TOP: &[&str] =
    &["seed", "runs", "iterations", "solver", "noise", "averaging", "problem", "grid", "figures"];

pub const SOLVER: &[&str] = &[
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
    "name", "start", "solver", "noise", "expect_fail",
    "data", "synthetic", "builtin", "objective", "constraints",
    "scale", "label", "positive", "index_base", "features",
    "planes", "a", "b", "instance_seed",
];

const HOMES: [(&[&str], &str); 5] = [
    (TOP, "at the top of the file, above every [table]"),
    (SOLVER, "in [solver], or in a problem's solver = { … }"),
    (NOISE, "in [noise], or in a problem's noise = { … }"),
    (AVERAGING, "in [averaging]"),
    (PROBLEM, "in a [[problem]]"),
];

/// The complaint about a `key` that is not one of the `known` keys of the table `within`.
pub fn unknown(key: &str, within: &str, known: &[&str]) -> String {
    let within = if within.is_empty() { String::new() } else { format!(" in {within}") };
    let advice = match HOMES.iter().find(|(keys, _)| keys.contains(&key)) {
        Some((_, home)) => format!("it belongs {home}"),
        None => suggestion(key, known),
    };
    format!("unknown key `{}`{within}: {advice}", key.escape_debug())
}

/// Offers the nearest of the `known` words, and all of them if even that one is far off.
pub fn suggestion(word: &str, known: &[&str]) -> String {
    let word: String = word.to_lowercase().chars().take(64).collect();
    let likeness = |other: &&str| {
        strsim::normalized_damerau_levenshtein(&word, other) + strsim::jaro_winkler(&word, other)
    };
    let nearest = known.iter().rev().copied().max_by(|a, b| likeness(a).total_cmp(&likeness(b)));
    match nearest {
        Some(nearest) if likeness(&nearest) > 1.3 => format!("did you mean `{nearest}`?"),
        Some(nearest) => format!("the nearest is `{nearest}`, out of {}", known.join(", ")),
        None => "there are none to choose from".into(),
    }
}
