//! `report.html`: one file that needs no network. Its one script only sorts and filters a table.

use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use minijinja::value::Value;
use minijinja::{Environment, UndefinedBehavior, context};
use sha2::{Digest, Sha256};

use super::comparison::Compared;
use super::overview::overview;
use super::prose::counted;
use super::verdicts::{Standing, describe_case};
use super::{result, tables};
use crate::checks::{CONFIDENCE, FALSE_ALARM, Judgement};
use crate::error::{Context, Result};
use crate::figures::{self, Drawn, Label};
use crate::results::{Results, write_atomically};

/// The template's name ends in `.html`, which makes minijinja escape whatever is not marked safe.
const NAME: &str = "report.html";

/// The opening of the page names this many unexpected verdicts, and the table has the rest.
const NAMED_VERDICTS: usize = 12;

pub fn write_page(results: &Results, judgement: &Judgement, drawn: &[Drawn]) -> Result<()> {
    let compared = Compared::new(results);
    let cases = std::iter::zip(&results.cases, &judgement.cases)
        .map(|(case, outcomes)| describe_case(case, outcomes, drawn));
    // A browser hashes the script with plain line ends, whatever the checkout gave it.
    let script = include_str!("report.js").replace('\r', "");
    let context = context! {
        name => results.name,
        runs => results.runs,
        iterations => results.iterations,
        traces => results.traces,
        overview => overview(results, judgement, &compared.benchmark)?,
        comparison => (!compared.benchmark.methods.is_empty()).then(|| describe_comparison(&compared)),
        script => Value::from_safe_string(script.clone()),
        script_hash => Value::from_safe_string(STANDARD.encode(Sha256::digest(&script))),
        seed => results.seed,
        version => results.version,
        reproduce => results.reproduce,
        study_text => results.study_text,
        tally => tally(results, judgement),
        confidence => Label::rounded(100.0 * CONFIDENCE, 4).text(),
        studies_per_false_alarm => FALSE_ALARM.recip().round() as usize,
        local => results.cases.iter().filter(|case| case.info.is_local).count(),
        refused => results.refused,
        notes => judgement.notes,
        cases => cases.collect::<Result<Vec<Value>>>()?,
        figures => drawn.iter().map(describe_figure).collect::<Vec<Value>>(),
        extensions => figures::extensions(&results.figures.formats).collect::<Vec<_>>(),
        orders => tables::orders(results, judgement),
        errors => tables::errors(results)?,
        windows => tables::windows(results)?,
        comparisons => tables::comparisons(judgement),
        style => Value::from_safe_string(include_str!("report.css").to_owned()),
    };
    let mut templates = Environment::new();
    templates.set_undefined_behavior(UndefinedBehavior::Strict);
    templates.set_trim_blocks(true);
    templates.add_function("counted", counted);
    templates
        .add_filter("math", |markup: &str| Value::from_safe_string(Label::markup(markup).html()));
    let path = results.folder.join(NAME);
    let page = templates.render_named_str(NAME, include_str!("report.html"), context);
    write_atomically(&path, page.cannot("write", &path)?)
}

/// How many outcomes there are of each class, and the first that were unexpected.
fn tally(results: &Results, judgement: &Judgement) -> Value {
    let count = |class: &str| {
        judgement.cases.iter().flatten().filter(|one| Standing::of(one).class == class).count()
    };
    let mut named = Vec::new();
    for (number, (case, outcomes)) in (1..).zip(results.cases.iter().zip(&judgement.cases)) {
        named.extend(outcomes.iter().filter(|one| one.is_unexpected(false)).map(|one| {
            context! { number, case => case.info.name, id => one.id }
        }));
    }
    named.truncate(NAMED_VERDICTS);
    context! {
        passed => count("pass") + count("confirmed"),
        confirmed => count("confirmed"),
        inconclusive => count("inconclusive"),
        expected => count("expected"),
        unexpected => count("unexpected"),
        reported => count("reported"),
        inapplicable => count("not-applicable"),
        named,
    }
}

fn describe_comparison(compared: &Compared) -> Value {
    let entries = compared.benchmark.entries().into_iter();
    let cases = entries.map(|entry| (&entry.info().name, result::describe_case(entry)));
    context! {
        headline => result::headline(compared),
        cautions => result::cautions(&compared.benchmark),
        descriptions => result::methods(&compared.benchmark),
        methods => compared.methods(),
        winners => compared.winners(),
        wins => compared.wins(),
        errors => compared.errors(),
        tuned => compared.tuned_values(),
        has_traces => compared.benchmark.has_traces(),
        has_pairs => compared.standings.tests() > 0,
        cases => cases.collect::<Vec<_>>(),
    }
}

fn describe_figure(figure: &Drawn) -> Value {
    // As an image, an SVG can run nothing, and its ids cannot clash with another's.
    let address = |svg: &String| {
        Value::from_safe_string(format!("data:image/svg+xml;base64,{}", STANDARD.encode(svg)))
    };
    context! {
        stem => figure.stem,
        page => figure.page,
        title => figure.title.text(),
        heading => Value::from_safe_string(figure.title.html()),
        caption => Value::from_safe_string(figure.caption.html()),
        checks => figure.checks,
        panels => figure.panels,
        wide => figure.svg.as_ref().map(address),
        narrow => figure.narrow_svg.as_ref().map(address),
    }
}
