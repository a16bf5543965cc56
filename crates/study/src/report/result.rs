//! A comparison in words: who won, what limits that result, and what each method is.

use stochastic_sqp::Status;

use super::cell::Cell;
use super::comparison::{Compared, medians};
use super::prose::{counted, listed};
use crate::benchmark::{Benchmark, Entry};
use crate::figures::Label;

/// The built-in kinds, in the markup of labels.
const KINDS: [(&str, &str); 8] = [
    ("sqp", "Stochastic SQP: Algorithm 1 of Curtis, Jiang and Wang."),
    ("averaged", "SQP whose subproblem takes a running average of the gradients."),
    ("adam", "Projected Adam: SQP on the moments of the projected gradient."),
    (
        "rank-deficient",
        "The SQP of Berahas, Curtis, O'Neill and Robinson, for a Jacobian of any rank.",
    ),
    ("subgradient", "The subgradient method on the exact penalty function $τf + ‖c‖_1$."),
    ("projected", "A projected gradient step, and then Newton steps back to the constraints."),
    ("descent-ascent", "Descent in $x$ and ascent in $y$, on the augmented Lagrangian."),
    ("svr", "SQP on the variance-reduced gradients of SVRG, with a constant step."),
];

/// The values of solver keys that go without saying.
const DEFAULTS: [&str; 5] = ["auto", "identity", "quadratic", "kkt", "prescribed"];

/// The result in a sentence, and the evidence for it.
pub fn headline(Compared { benchmark, standings }: &Compared) -> [String; 2] {
    let name = |method: usize| benchmark.methods[method];
    let ranking = standings.ranking();
    let [first, second, ..] = ranking[..] else {
        return ["There is only one method, and so no winner.".into(), String::new()];
    };
    let record = standings.total(first);
    if ranking.iter().all(|&method| standings.total(method).wins == 0) {
        let advice = match standings.tasks.iter().all(|task| task.leader.is_none()) {
            true => "No run of any method finished.",
            false => {
                "Every pair is tied on every problem. More runs would show smaller differences."
            }
        };
        return ["No method is shown to be better than another.".into(), advice.into()];
    }
    let level = ranking.iter().filter(|&&method| standings.total(method).net() == record.net());
    let level: Vec<&str> = level.map(|&method| name(method)).collect();
    if level.len() > 1 {
        return [
            format!("{} share the best record.", listed(&level)),
            format!("Each has {} more wins than losses.", record.net()),
        ];
    }
    let [alone, tied] = standings.leads()[first];
    let tasks = match benchmark.has_grid() {
        true => format!("{} problems and settings", standings.tasks.len()),
        false => counted(standings.tasks.len(), "problem"),
    };
    let duel = standings.record(first, second);
    [
        format!("{} has the best record.", name(first)),
        format!(
            "Of {tasks}, it beats every other method on {alone} and ties for the lead on {tied}. \
             Against {}, which is next, it wins {}, ties {} and loses {}.",
            name(second),
            duel.wins,
            duel.ties,
            duel.losses
        ),
    ]
}

/// What a reader must know before quoting the result.
pub fn cautions(benchmark: &Benchmark) -> Vec<String> {
    let entries = benchmark.entries();
    let names = |keep: &dyn Fn(&Entry) -> bool| {
        let names: Vec<&str> =
            entries.iter().filter(|entry| keep(entry)).map(|entry| &*entry.info().name).collect();
        (!names.is_empty()).then(|| listed(&names))
    };
    let failed = names(&|entry| entry.has_failed_tuning()).map(|names| {
        format!(
            "Tuning failed for {names}: no setting that was tried had a finite score, so none was \
             chosen. Such a case counts as if all of its runs had diverged."
        )
    });
    let on_edge = names(&|entry| entry.is_on_edge()).map(|names| {
        format!(
            "Tuning chose a setting on the edge of those that it tried for {names}. One further out may \
             be better; tuning.csv has every score."
        )
    });
    failed.into_iter().chain(on_edge).collect()
}

/// Each method's name, and what it is in HTML.
pub fn methods<'a>(benchmark: &Benchmark<'a>) -> Vec<(&'a str, String)> {
    let described = benchmark.methods.iter().enumerate().map(|(method, name)| {
        (*name, describe_method(&benchmark.entries_of(method).collect::<Vec<_>>()))
    });
    described.collect()
}

fn describe_method(entries: &[&Entry]) -> String {
    let first = entries[0];
    let what = match KINDS.iter().find(|(kind, _)| *kind == first.trial.kind()) {
        Some((_, words)) => Label::markup(words).html(),
        None if first.trial.is_imported() => {
            return "Another program's runs, read from its traces.".into();
        }
        None => "A method of the study's own.".into(),
    };
    let tuned = first.tuned_keys();
    let mut settings = vec![format!("kind = {}", first.trial.kind())];
    for (path, value) in &first.trial.inputs {
        let Some(key) = path.strip_prefix("solver.") else { continue };
        let is_shared = entries.iter().all(|entry| entry.trial.inputs.get(path) == Some(value));
        if is_shared && key != "kind" && !tuned.contains(&key) && !DEFAULTS.contains(&&**value) {
            settings.push(format!("{key} = {value}"));
        }
    }
    let tuning = match entries.iter().map(|entry| entry.search().tried.len()).max() {
        None | Some(0) => "Not tuned.".into(),
        Some(most) => {
            format!(
                "Tuned in {} on each problem, over at most {}.",
                listed(&tuned),
                counted(most, "setting")
            )
        }
    };
    format!(
        "{what} {} <code>{}</code>",
        Cell::text(&tuning).html,
        Cell::text(&settings.join(", ")).html
    )
}

/// What there is to say of a case beyond its row, in HTML.
pub fn describe_case(entry: &Entry) -> String {
    if entry.has_failed_tuning() {
        let tried = counted(entry.search().tried.len(), "setting");
        return format!("<b>Tuning failed:</b> of {tried} tried, none had a finite score.");
    }
    let tuning = entry.search().chosen().map_or(String::new(), |chosen| {
        let edge = if entry.is_on_edge() { ", <b>on the edge of those tried</b>" } else { "" };
        format!(" Tuned to {}{edge}.", Cell::text(&entry.describe(chosen)).html)
    });
    let statuses = entry.runs.iter().map(|run| run.failure.unwrap_or(Status::Ok));
    let stops: String =
        stops(&statuses.collect::<Vec<_>>()).iter().map(|stop| format!("{stop} ")).collect();
    let [feasibility, stationarity] =
        medians(entry.runs.iter(), |run| run.best).map(|error| Cell::number(error, 2).html);
    format!("{stops}Best iterate: feasibility {feasibility}, stationarity {stationarity}.{tuning}")
}

/// A sentence for each way in which some of the runs ended early.
pub fn stops(statuses: &[Status]) -> Vec<String> {
    let sentence = |&status: &Status| {
        let first = statuses.iter().position(|&other| other == status)?;
        let count = statuses.iter().filter(|&&other| other == status).count();
        let ending = match status {
            Status::Diverged => "diverged".into(),
            _ => format!("stopped early with the status “{}”", status.name()),
        };
        Some(format!(
            "{count} of {} {ending}; the first is run {first}.",
            counted(statuses.len(), "run")
        ))
    };
    Status::ALL.iter().filter(|&&status| status != Status::Ok).filter_map(sentence).collect()
}
