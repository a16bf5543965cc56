//! Building the problem that a `[[problem]]` describes.

use std::sync::Arc;

use stochastic_sqp::Problem;
use stochastic_sqp::formula::{Builtin, Formulas};

use super::{DataInfo, Inputs, Registered, Surroundings, derivatives, regression};
use crate::error::{Error, Result};
use crate::spec::{CaseSpec, Definition, Located, ProblemSpec, RowSource, Source, suggestion};

/// The study file has the rest.
const LONGEST_DESCRIPTION: usize = 600;

pub(super) struct Built {
    pub problem: Arc<dyn Problem>,
    pub start: Vec<f64>,
    pub description: String,
    pub inputs: Inputs,
    pub data: Option<DataInfo>,
    pub notes: Vec<String>,
}

/// A problem of a study file, for errors to point at.
#[derive(Clone, Copy)]
pub(super) struct Site<'a> {
    pub source: &'a Source,
    pub spec: &'a ProblemSpec,
}

impl Site<'_> {
    /// An error at one of the problem's keys, or at its table if it does not give that key.
    pub fn error(&self, key: &str, cause: impl std::fmt::Display) -> Error {
        self.error_at(*self.spec.places.get(key).unwrap_or(&self.spec.offset), cause)
    }

    pub fn error_at(&self, offset: usize, cause: impl std::fmt::Display) -> Error {
        self.source.error(offset, format!("problem \"{}\": {cause}", self.spec.name))
    }

    /// The solver's objection to the problem, at the key that it names.
    pub fn refusal(&self, cause: &stochastic_sqp::Error) -> Error {
        let advice = match &self.spec.definition {
            Definition::Regression { rows: RowSource::File(data), .. }
                if !data.minmax && cause.to_string().contains("badly scaled") =>
            {
                "; add scale = \"minmax\" to the problem"
            }
            _ => "",
        };
        self.error(key_of(cause), format!("{cause}{advice}"))
    }

    /// The solver's objection to a case, at the key that it names.
    pub fn case_refusal(&self, case: &CaseSpec, cause: &stochastic_sqp::Error) -> Error {
        let key = key_of(cause);
        let offset = case.places.get(key).or(self.spec.places.get(key));
        let cause = format!("case \"{}\": {cause}", case.name);
        self.source.error(*offset.unwrap_or(&self.spec.offset), cause)
    }
}

/// A refusal ends the run before its notes are shown, and a warning among them may be the cause.
pub(super) fn with_warnings(refusal: Error, notes: &[String]) -> Error {
    let warnings = notes.iter().filter(|note| note.starts_with("warning"));
    Error::new(warnings.fold(refusal.to_string(), |text, warning| format!("{text}\n{warning}")))
}

fn key_of(error: &stochastic_sqp::Error) -> &'static str {
    match error {
        stochastic_sqp::Error::Invalid { name, .. } => name,
        _ => "",
    }
}

pub(super) fn build(site: Site, surroundings: &Surroundings) -> Result<Built> {
    match &site.spec.definition {
        Definition::Regression { rows, constraints, instance_seed } => {
            regression::build(site, rows, constraints, *instance_seed, surroundings)
        }
        Definition::Formulas { objective, constraints } => formulas(site, objective, constraints),
        Definition::Builtin(Located { value: name, .. }) => {
            if let Some(registered) = surroundings.catalogue.find(name) {
                return in_rust(site, registered);
            }
            let builtin = Builtin::find(name).ok_or_else(|| {
                let advice = suggestion(name, &surroundings.catalogue.names());
                site.error("builtin", format!("there is no such builtin: {advice}"))
            })?;
            let start = site.spec.start.as_deref().unwrap_or(builtin.start);
            Ok(of_formulas(builtin.problem(), builtin.objective, builtin.constraints, start))
        }
    }
}

fn formulas(
    site: Site,
    objective: &Located<String>,
    constraints: &[Located<String>],
) -> Result<Built> {
    let start = site.spec.start.as_deref().unwrap_or_default();
    let texts: Vec<&str> = constraints.iter().map(|constraint| constraint.value.as_str()).collect();
    let problem = Formulas::new(&objective.value, &texts, start.len()).map_err(|mistake| {
        let formula = mistake.constraint().map_or(objective, |index| &constraints[index]);
        site.error_at(formula.offset, mistake)
    })?;
    Ok(of_formulas(problem, &objective.value, &texts, start))
}

fn of_formulas(problem: Formulas, objective: &str, constraints: &[&str], start: &[f64]) -> Built {
    let description =
        shortened(format!("minimise {}{}", respace(objective, " "), subject_to(constraints)));
    let inputs = Inputs::default()
        .with("objective", respace(objective, ""))
        .with("constraints", unspaced(constraints))
        .with("start", start);
    let (problem, start) = (Arc::new(problem), start.to_vec());
    Built { problem, start, description, inputs, data: None, notes: Vec::new() }
}

pub(super) fn shortened(mut description: String) -> String {
    if let Some((cut, _)) = description.char_indices().nth(LONGEST_DESCRIPTION) {
        description.replace_range(cut.., "…");
    }
    description
}

fn respace(formula: &str, gap: &str) -> String {
    formula.split_whitespace().collect::<Vec<_>>().join(gap)
}

pub(super) fn unspaced(formulas: &[&str]) -> Vec<String> {
    formulas.iter().map(|formula| respace(formula, "")).collect()
}

/// The end of a description, which is empty if there are no constraints.
pub(super) fn subject_to(constraints: &[&str]) -> String {
    let equation =
        |formula: &&str| respace(formula, " ") + if formula.contains('=') { "" } else { " = 0" };
    let equations: Vec<_> = constraints.iter().map(equation).collect();
    if equations.is_empty() {
        String::new()
    } else {
        format!(" subject to {}", equations.join(", "))
    }
}

fn in_rust(site: Site, registered: &Registered) -> Result<Built> {
    let problem = Arc::clone(&registered.problem);
    let (n, m) = (problem.variable_count(), problem.constraint_count());
    let start = site.spec.start.clone().unwrap_or_else(|| registered.start.clone());
    if start.len() != n {
        let cause = format!("start must have {n} entries, one a variable, not {}", start.len());
        return Err(site.error("start", cause));
    }
    derivatives::verify(&*problem, &start).map_err(|cause| site.error("builtin", cause))?;
    let inputs = Inputs::default()
        .with("builtin", &registered.name)
        .with("values near the start", probe(problem.as_ref(), &start))
        .with("start", &start);
    let description = format!("written in Rust, with n = {n} and m = {m}");
    Ok(Built { problem, start, description, inputs, data: None, notes: Vec::new() })
}

/// f and c at a point near the start. The build's checksum covers a problem's code, but not the
/// parameters that it may be given at run time. Ten digits leave room for another processor.
fn probe(problem: &dyn Problem, start: &[f64]) -> Vec<String> {
    let nudged = start.iter().enumerate().map(|(i, x)| x + 0.01 / (i + 1) as f64);
    let (x, m) = (nudged.collect::<Vec<_>>(), problem.constraint_count());
    let (mut values, mut jacobian) = (vec![0.0; m], vec![0.0; m * x.len()]);
    problem.constraints(&x, &mut values, &mut jacobian);
    values.insert(0, problem.objective(&x));
    values.iter().map(|value| format!("{value:.9e}")).collect()
}
