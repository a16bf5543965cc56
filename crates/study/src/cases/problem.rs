//! Building the problem that a `[[problem]]` describes.

use std::sync::Arc;

use serde_json::{Value, json};
use stochastic_sqp::formula::{Builtin, Formulas, Numbers, Statement, Variables};
use stochastic_sqp::{Hessian, Problem};

use super::{DataInfo, Environment, Inputs, Registered, derivatives, regression};
use crate::error::{Error, Result};
use crate::spec::{CaseSpec, Definition, Located, ProblemSpec, Source, suggestion};

/// The study file has the rest.
const LONGEST_DESCRIPTION: usize = 600;

pub(super) struct Built {
    pub problem: Arc<dyn Problem>,
    pub start: Vec<f64>,
    pub description: String,
    pub inputs: Inputs,
    pub data: Option<DataInfo>,
    pub notes: Vec<String>,
    /// The one of the `notes` that does not hold once the problem is preconditioned.
    pub scaling_warning: Option<String>,
    /// Whether the start is the random default.
    pub is_start_drawn: bool,
    pub is_logistic: bool,
}

impl Built {
    pub fn new(
        problem: Arc<dyn Problem>,
        start: Vec<f64>,
        description: String,
        inputs: Inputs,
    ) -> Self {
        Self {
            problem,
            start,
            description,
            inputs,
            data: None,
            notes: Vec::new(),
            scaling_warning: None,
            is_start_drawn: false,
            is_logistic: false,
        }
    }
}

/// A problem of a study file, for errors to point at.
#[derive(Clone, Copy)]
pub(super) struct ProblemEntry<'a> {
    pub source: &'a Source,
    pub spec: &'a ProblemSpec,
}

impl ProblemEntry<'_> {
    /// An error at one of the problem's keys, or at its table if it does not give that key.
    pub fn error(&self, key: &str, cause: impl std::fmt::Display) -> Error {
        self.error_at(*self.spec.places.get(key).unwrap_or(&self.spec.offset), cause)
    }

    pub fn error_at(&self, offset: usize, cause: impl std::fmt::Display) -> Error {
        self.source.error(offset, format!("problem \"{}\": {cause}", self.spec.name))
    }

    /// What a case that evaluates the Hessian in every iteration costs, if there is such a case.
    pub fn hessian_note(&self, rows: usize) -> Option<String> {
        self.spec.cases.iter().find(|case| case.settings.hessian == Hessian::Lagrangian)?;
        Some(format!(
            "hessian = \"lagrangian\" makes a pass over all {rows} rows in every iteration, which \
             costs far more than a minibatch. A fixed matrix as the `hessian` needs none"
        ))
    }

    /// Compiles the problem's statement. A mistake is reported at the line of its part.
    pub fn compile(&self, statement: &Statement) -> Result<Formulas> {
        let at_its_line = |mistake: stochastic_sqp::formula::FormulaError| {
            self.error_at(self.spec.offset_of(mistake.part()), mistake)
        };
        statement.compile().map_err(at_its_line)
    }

    /// The solver's objection to the problem, at the key that it names.
    pub fn refusal(&self, cause: &stochastic_sqp::Error) -> Error {
        let would_help =
            self.spec.precondition != Some(true) && cause.to_string().contains("badly scaled");
        let advice = if would_help { "; add precondition = true to the problem" } else { "" };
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

pub(super) fn build(entry: ProblemEntry, environment: &Environment) -> Result<Built> {
    match &entry.spec.definition {
        Definition::Regression { rows, constraints, instance_seed } => {
            regression::build(entry, rows, constraints, *instance_seed, environment)
        }
        Definition::Formulas { data: Some(data) } => regression::of_loss(entry, data, environment),
        Definition::Formulas { data: None } => of_statement(entry, &entry.spec.statement),
        Definition::Builtin(Located { value: name, .. }) => {
            if let Some(registered) = environment.catalogue.find(name) {
                return in_rust(entry, registered);
            }
            let builtin = Builtin::find(name).ok_or_else(|| {
                let advice = suggestion(name, &environment.catalogue.names());
                entry.error("builtin", format!("there is no such builtin: {advice}"))
            })?;
            let mut statement = builtin.statement();
            statement.start = entry.spec.statement.start.clone().or(statement.start);
            of_statement(entry, &statement)
        }
    }
}

pub(super) fn of_statement(entry: ProblemEntry, statement: &Statement) -> Result<Built> {
    let problem = entry.compile(statement)?;
    let mut notes = remarks(statement, &problem);
    let start = problem.start().map(Vec::from).unwrap_or_else(|| {
        notes.push("there is no `start`, so every variable starts at 0".into());
        vec![0.0; problem.variable_count()]
    });
    if problem.hessian_passes_over_rows() {
        notes.extend(entry.hessian_note(problem.term_count()));
    }
    let objective = respace(&statement.objective, " ");
    let goal = if problem.has_data() {
        let count = problem.term_count();
        let (rows, source) = match statement.table {
            Some(_) => ("rows", "the population that they come from"),
            None => ("scenarios", "the laws that they are drawn from"),
        };
        notes.push(format!(
            "the objective is the mean over these {count} {rows}. The solution is theirs, and \
             only estimates that of {source}"
        ));
        format!("the mean over {count} {rows} of {objective}")
    } else {
        objective
    };
    let description = shortened(format!("minimise {goal}{}", subject_to(statement, &problem)));
    let inputs = Inputs::default()
        .with("objective", respace(&statement.objective, ""))
        .with("start", &start);
    let inputs = with_statement(inputs, statement);
    Ok(Built { notes, ..Built::new(Arc::new(problem), start, description, inputs) })
}

/// What the user should know of how the formulas were read, and of what they cost.
pub(super) fn remarks(statement: &Statement, problem: &Formulas) -> Vec<String> {
    let headings = statement.table.as_ref().map_or(&[][..], |table| &table.headings);
    let score = (!headings.is_empty() && statement.uses_score()).then_some("score");
    let hidden = statement.declared_names().chain(score);
    let mut notes: Vec<String> = hidden
        .filter(|name| headings.iter().any(|heading| heading == name))
        .map(|name| {
            format!("warning: {name} does not mean the column of that name, which is \"{name}\"")
        })
        .collect();
    if problem.constraints_pass_over_rows() {
        notes.push(
            "a constraint has a mean that is not linear in the variables, so every iteration \
             makes a pass over all the rows"
                .into(),
        );
    }
    notes
}

/// Adds the constraints, and those other parts that the statement has.
pub(super) fn with_statement(mut inputs: Inputs, statement: &Statement) -> Inputs {
    let unspaced =
        |texts: &[String]| texts.iter().map(|text| respace(text, "")).collect::<Vec<_>>();
    inputs = inputs.with("constraints", unspaced(&statement.constraints));
    if let Variables::Named(declarations) = &statement.variables {
        inputs = inputs.with("variables", unspaced(declarations));
    }
    for (name, value) in &statement.parameters {
        inputs = inputs.with(&format!("parameters.{name}"), as_json(value));
    }
    for (key, bounds) in [("lower", &statement.lower), ("upper", &statement.upper)] {
        if let Some(bounds) = bounds {
            inputs = inputs.with(key, as_json(bounds));
        }
    }
    if !statement.random.is_empty() {
        inputs = inputs
            .with("random", unspaced(&statement.random))
            .with("scenarios", statement.scenarios)
            .with("instance_seed", statement.seed);
    }
    inputs
}

fn as_json(numbers: &Numbers) -> Value {
    match numbers {
        Numbers::One(value) => json!(value),
        Numbers::Formula(text) => json!(respace(text, "")),
        Numbers::List(items) => items.iter().map(as_json).collect(),
        Numbers::Named(items) => {
            items.iter().map(|(name, item)| json!([name, as_json(item)])).collect()
        }
    }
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

/// The end of a description, which is empty if there are no constraints or bounds.
pub(super) fn subject_to(statement: &Statement, problem: &Formulas) -> String {
    let is_relation = |formula: &str| formula.contains(['=', '≤', '≥']);
    let whole = |formula: &String| match (respace(formula, " "), is_relation(formula)) {
        (formula, true) => formula,
        (formula, false) if formula.contains(" for ") => format!("0 = {formula}"),
        (formula, false) => format!("{formula} = 0"),
    };
    let mut parts: Vec<String> = statement.constraints.iter().map(whole).collect();
    let is_bounded = |&index: &usize| problem.bounds(index).iter().any(|bound| bound.is_finite());
    match (0..problem.variable_count()).filter(is_bounded).collect::<Vec<_>>()[..] {
        [] => {}
        [only] => parts.push(format!("bounds on {}", problem.variable_name(only))),
        ref many => parts.push(format!("bounds on {} variables", many.len())),
    }
    if parts.is_empty() { String::new() } else { format!(" subject to {}", parts.join(", ")) }
}

fn in_rust(entry: ProblemEntry, registered: &Registered) -> Result<Built> {
    let problem = Arc::clone(&registered.problem);
    let n = problem.variable_count();
    let m = problem.constraint_count();
    let mut statement = entry.spec.statement.clone();
    statement.variables =
        Variables::Coefficients((0..n).map(|index| problem.variable_name(index)).collect());
    statement.start.get_or_insert_with(|| registered.start[..].into());
    let start = entry.compile(&statement)?.start().unwrap_or_default().to_vec();
    derivatives::verify(&*problem, &start).map_err(|cause| entry.error("builtin", cause))?;
    let inputs = Inputs::default()
        .with("builtin", &registered.name)
        .with("values near the start", probe(problem.as_ref(), &start))
        .with("start", &start);
    let description = format!("written in Rust, with n = {n} and m = {m}");
    Ok(Built::new(problem, start, description, inputs))
}

/// f and c at a point near the start. The build's checksum covers a problem's code, but not the
/// parameters that it may be given at run time. Ten digits leave room for another processor.
fn probe(problem: &dyn Problem, start: &[f64]) -> Vec<String> {
    let nudged = start.iter().enumerate().map(|(i, x)| x + 0.01 / (i + 1) as f64);
    let x = nudged.collect::<Vec<_>>();
    let m = problem.constraint_count();
    let (mut values, mut jacobian) = (vec![0.0; m], vec![0.0; m * x.len()]);
    problem.constraints(&x, &mut values, &mut jacobian);
    values.insert(0, problem.objective(&x));
    values.iter().map(|value| format!("{value:.9e}")).collect()
}
