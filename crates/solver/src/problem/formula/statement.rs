//! A model as it is written, and its compilation.

use std::collections::BTreeSet;
use std::sync::Arc;

use super::error::{Mistake, Part, shown};
use super::expansion::{Expander, refuse_relation};
use super::laws::Law;
use super::lexer::Kind;
use super::parser::{Clause, Expression, Form, Name};
use super::scope::{Array, Entries, FIRST_COLUMN, Scope, describe, entry_names, variable_number};
use super::{FormulaError, Formulas, hints};
use crate::numeric::Stream;

const MAX_PARAMETERS: usize = 1000;

type Compiled<T> = Result<T, FormulaError>;

/// A model as it is written. The fields are the keys of a study file's `[[problem]]`.
///
/// ```
/// use stochastic_sqp::Problem;
/// use stochastic_sqp::formula::{Statement, Variables};
///
/// let weights = Variables::Named(vec!["w[3]".into()]);
/// let mut portfolio = Statement::new("exp(-2 * sum(r * w))", &["sum(w) = 1"], weights);
/// portfolio.parameters = vec![("mu".into(), [0.1, 0.05, 0.02][..].into())];
/// portfolio.random = vec!["r[3] ~ normal(mu, 0.1)".into()];
/// portfolio.lower = Some(0.0.into());
/// let problem = portfolio.compile()?;
/// assert_eq!((problem.variable_name(2), problem.term_count()), ("w[3]".into(), 4096));
/// # Ok::<(), stochastic_sqp::formula::FormulaError>(())
/// ```
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Statement {
    /// Named constants, which may be formulas of one another.
    pub parameters: Vec<(String, Numbers)>,
    /// The unknowns.
    pub variables: Variables,
    /// The formula to minimise. If there are rows, its mean over them is minimised.
    pub objective: String,
    /// Equations, inequalities, and formulas that must vanish. One may stand for many.
    pub constraints: Vec<String>,
    /// The starting point. A variable that it does not name starts at 0.
    pub start: Option<Numbers>,
    /// The lower bounds.
    pub lower: Option<Numbers>,
    /// The upper bounds.
    pub upper: Option<Numbers>,
    /// Rows of data.
    pub table: Option<Table>,
    /// Columns that are drawn from laws, such as `r[3] ~ normal(mu, sd)`.
    pub random: Vec<String>,
    /// How many rows are drawn, if there is no table.
    pub scenarios: usize,
    /// The seed of those draws.
    pub seed: u64,
}

/// The unknowns of a [`Statement`], in the order that x has them.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub enum Variables {
    /// So many, called `x1`, `x2`, … or `x[1]`, `x[2]`, ….
    Numbered(usize),
    /// Declarations such as `t`, `u[N]` and `v[N, M]`.
    Named(Vec<String>),
    /// One for each of these features: numbered, and also called `x[NAME]`.
    Coefficients(Vec<String>),
}

/// A parameter, a start, or bounds.
#[derive(Clone, Debug, PartialEq)]
pub enum Numbers {
    /// One number, which serves for as many variables as there are.
    One(f64),
    /// A formula of the parameters.
    Formula(String),
    /// A list, or as a list of lists a matrix.
    List(Vec<Numbers>),
    /// Numbers for variables by name, such as `z` or `u[1]`. Later ones win.
    Named(Vec<(String, Numbers)>),
}

impl From<f64> for Numbers {
    fn from(value: f64) -> Self {
        Self::One(value)
    }
}

impl From<&[f64]> for Numbers {
    fn from(values: &[f64]) -> Self {
        Self::List(values.iter().copied().map(Self::One).collect())
    }
}

impl Numbers {
    fn formulas(&self) -> Vec<&str> {
        match self {
            Self::One(_) => Vec::new(),
            Self::Formula(text) => vec![text],
            Self::List(items) => items.iter().flat_map(Self::formulas).collect(),
            Self::Named(items) => items.iter().flat_map(|(_, item)| item.formulas()).collect(),
        }
    }
}

/// Rows of data, by columns.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Table {
    /// The length of every column.
    pub rows: usize,
    /// Those that formulas may name.
    pub columns: Vec<(String, Arc<[f64]>)>,
    /// A column for each variable, whose products with them add up to `score`; or none.
    pub features: Vec<Arc<[f64]>>,
    /// Every heading of the file, to suggest in place of a misspelt one.
    pub headings: Vec<String>,
}

impl Statement {
    /// The most numbers that may be drawn: scenarios times random entries.
    pub const MAX_DRAWS: usize = 50_000_000;

    /// A statement with no parameters, bounds or rows.
    pub fn new(objective: &str, constraints: &[impl AsRef<str>], variables: Variables) -> Self {
        Self {
            parameters: Vec::new(),
            variables,
            objective: objective.into(),
            constraints: constraints.iter().map(|text| text.as_ref().into()).collect(),
            start: None,
            lower: None,
            upper: None,
            table: None,
            random: Vec::new(),
            scenarios: 4096,
            seed: 0,
        }
    }

    /// The names that the objective and constraints use and nothing declares, which a
    /// [`Table`] should therefore supply.
    pub fn undeclared_names(&self) -> Vec<String> {
        let texts = std::iter::once(&self.objective).chain(&self.constraints);
        let mut names = free_names(texts.map(String::as_str));
        for name in self.declared_names().chain(["pi"]) {
            names.remove(name);
        }
        if !matches!(self.variables, Variables::Named(_)) {
            names.retain(|&name| {
                let is_quoted = |text: &String| {
                    text.contains(&format!("\"{name}\"")) || text.contains(&format!("'{name}'"))
                };
                (name != "x" && variable_number(name).is_none())
                    || self.constraints.iter().chain([&self.objective]).any(is_quoted)
            });
        }
        names.into_iter().map(String::from).collect()
    }

    /// Whether it uses `score`, the product of a row's features with x. It has that meaning unless
    /// the variables are named.
    pub fn uses_score(&self) -> bool {
        !matches!(self.variables, Variables::Named(_))
            && self.undeclared_names().iter().any(|name| name == "score")
    }

    /// The names of the parameters, the named variables and the random columns.
    pub fn declared_names(&self) -> impl Iterator<Item = &str> {
        let variables = if let Variables::Named(list) = &self.variables { &list[..] } else { &[] };
        let declared = variables.iter().chain(&self.random);
        let declared = declared.filter_map(|text| text.split(['[', '~']).next()).map(str::trim);
        self.parameters.iter().map(|(name, _)| name.as_str()).chain(declared)
    }

    /// Compiles the formulas and their derivatives.
    ///
    /// # Errors
    ///
    /// The first mistake, with a caret under it if it is in a formula.
    pub fn compile(&self) -> Compiled<Formulas> {
        let mut model = Expander::new(Scope::new(self.table.as_ref()));
        self.declare_parameters(&mut model)?;
        self.declare_variables(&mut model)?;
        self.check_table(model.scope.variables.len())?;
        for (index, text) in self.random.iter().enumerate() {
            read(&mut model, text, Part::Random(index), |model, clause| self.draw(model, clause))?;
        }
        let objective = read(&mut model, &self.objective, Part::Objective, Expander::objective)?;
        let mut rows = Vec::new();
        for (index, text) in self.constraints.iter().enumerate() {
            let add = |model: &mut Expander, clause: &Clause| model.constraints(clause, &mut rows);
            read(&mut model, text, Part::Constraint(index), add)?;
        }
        let bounds = self.bounds(&mut model)?;
        let start = self.start.as_ref().map(|start| point(&mut model, start, 0.0, Part::Start));
        Ok(Formulas::assemble(model, objective, &rows, bounds, start.transpose()?))
    }

    /// Each is worked out after those that it uses.
    fn declare_parameters(&self, model: &mut Expander) -> Compiled<()> {
        if self.parameters.len() > MAX_PARAMETERS {
            let cause = format!("there may be at most {MAX_PARAMETERS} parameters; use lists");
            return Err(FormulaError::plain(cause, Part::Parameter(MAX_PARAMETERS)));
        }
        let mut pending: Vec<_> = (self.parameters.iter().enumerate())
            .map(|(index, (name, value))| (index, name, free_names(value.formulas().into_iter())))
            .collect();
        let mut waiting: BTreeSet<&str> =
            pending.iter().map(|(_, name, _)| name.as_str()).collect();
        while let Some(&(first, name, _)) = pending.first() {
            let Some(ready) = pending.iter().position(|(.., uses)| uses.is_disjoint(&waiting))
            else {
                let cause =
                    format!("`{}` needs a parameter that is defined by itself", shown(name));
                return Err(FormulaError::plain(cause, Part::Parameter(first)));
            };
            let (index, name, _) = pending.remove(ready);
            waiting.remove(name.as_str());
            let part = Part::Parameter(index);
            let (shape, values) = evaluate(model, &self.parameters[index].1, part)?;
            let declared = match values.iter().find(|value| !value.is_finite()) {
                Some(value) => Err(format!("`{}` must be finite, not {value}", shown(name))),
                None if values.is_empty() => Err(format!("`{}` has no entries", shown(name))),
                None => {
                    model.scope.declare(name, Array { shape, entries: Entries::Numbers(values) })
                }
            };
            declared.map_err(|cause| FormulaError::plain(cause, part))?;
        }
        Ok(())
    }

    fn declare_variables<'a>(&'a self, model: &mut Expander<'a>) -> Compiled<()> {
        let too_many = |count: usize| {
            format!(
                "there would be {count} variables, and the limit is {}: the reference solution \
                 and the predictions factorise dense n × n matrices",
                Formulas::MAX_VARIABLES
            )
        };
        let names = match &self.variables {
            &Variables::Numbered(count) if count > Formulas::MAX_VARIABLES => {
                return Err(FormulaError::plain(too_many(count), Part::Start));
            }
            &Variables::Numbered(count) => (1..=count).map(|number| format!("x{number}")).collect(),
            Variables::Coefficients(names) => {
                model.scope.coefficients = names.iter().map(String::as_str).zip(0..).collect();
                names.clone()
            }
            Variables::Named(declarations) => {
                return declarations.iter().enumerate().try_for_each(|(index, text)| {
                    read(model, text, Part::Variable(index), |model, clause| {
                        let is_alone = clause.rest.is_empty() && clause.loops.is_empty();
                        let (name, shape) = declaration(model, &clause.first, is_alone)?;
                        let count = size(&shape).saturating_add(model.scope.variables.len());
                        if count > Formulas::MAX_VARIABLES {
                            return Err(Mistake::new(too_many(count), clause.first.span.clone()));
                        }
                        let declared = model.scope.declare_variables(name.text, shape);
                        declared.map_err(|cause| name.mistake(cause))
                    })
                });
            }
        };
        model.scope.number_variables(names).map_err(|taken| {
            let index = self.parameters.iter().position(|(name, _)| *name == taken);
            let cause = format!("`{taken}` names a variable; choose another name");
            FormulaError::plain(cause, Part::Parameter(index.unwrap_or(0)))
        })
    }

    fn check_table(&self, variables: usize) -> Compiled<()> {
        let Some(Table { rows, columns, features, .. }) = &self.table else { return Ok(()) };
        let mut all = columns.iter().map(|(_, column)| column).chain(features);
        let cause = if !(1..=u32::MAX as usize).contains(rows) {
            format!("the table must have from 1 to {} rows, not {rows}", u32::MAX)
        } else if all.any(|column| column.len() != *rows) {
            format!("every column of the table must have its {rows} rows")
        } else if ![0, variables].contains(&features.len()) {
            format!("the table must have a feature for each of the {variables} variables, or none")
        } else {
            return Ok(());
        };
        Err(FormulaError::plain(cause, Part::Objective))
    }

    /// Adds the columns of `name[sizes] ~ law(arguments)`. Each has its own stream, so that more
    /// scenarios, or other columns, leave its draws as they are.
    fn draw(&self, model: &mut Expander, clause: &Clause) -> Result<(), Mistake> {
        let (law, arguments, span) = match (&clause.rest[..], &clause.loops[..]) {
            ([(tilde, Expression { form: Form::Call(law, arguments, loops), span })], [])
                if tilde.kind == Kind::Tilde && loops.is_empty() =>
            {
                (Law::find(law, arguments.len())?, arguments, span)
            }
            _ => {
                let cause = "a random column reads `r ~ normal(0, 1)` or `r[3] ~ uniform(a, b)`";
                return Err(Mistake::new(cause, clause.first.span.clone()));
            }
        };
        let (name, shape) = declaration(model, &clause.first, true)?;
        let rows = *model.scope.rows.get_or_insert(self.scenarios);
        let columns = size(&shape).saturating_add(model.scope.columns.len());
        if !(1..=Self::MAX_DRAWS).contains(&rows.saturating_mul(columns)) || columns > 100_000 {
            let cause = format!(
                "{rows} scenarios of {columns} columns are outside the limits of 100000 columns \
                 and 1 to {} numbers",
                Self::MAX_DRAWS
            );
            return Err(Mistake::new(cause, clause.first.span.clone()));
        }
        let mut values = Vec::new();
        for argument in arguments {
            let (given, numbers) = model.numbers(argument, &[])?;
            if !given.is_empty() && given != shape {
                let (has, needs) = (describe(&given), describe(&shape));
                let cause = format!("this has {has}, and `{}` has {needs}", shown(name.text));
                return Err(Mistake::new(cause, argument.span.clone()));
            }
            values.push(numbers);
        }
        let entries = Entries::Inputs(FIRST_COLUMN + model.scope.columns.len());
        for (place, entry) in entry_names(name.text, &shape).enumerate() {
            let arguments: Vec<f64> = values.iter().map(|list| list[place % list.len()]).collect();
            let stream = Stream::new(self.seed, &format!("scenarios of {entry}"), 0);
            let column = law.draw(&arguments, rows, stream);
            model.scope.columns.push(column.map_err(|cause| Mistake::new(cause, span.clone()))?);
        }
        model
            .scope
            .declare(name.text, Array { shape, entries })
            .map_err(|cause| name.mistake(cause))
    }

    fn bounds(&self, model: &mut Expander) -> Compiled<Vec<[f64; 2]>> {
        let mut side = |numbers: &Option<Numbers>, none: f64, part| {
            point(model, numbers.as_ref().unwrap_or(&none.into()), none, part)
        };
        let lower = side(&self.lower, f64::NEG_INFINITY, Part::Lower)?;
        let upper = side(&self.upper, f64::INFINITY, Part::Upper)?;
        let bounds: Vec<[f64; 2]> = std::iter::zip(lower, upper).map(Into::into).collect();
        match bounds.iter().zip(&model.scope.variables).find(|([low, high], _)| low > high) {
            None => Ok(bounds),
            Some(([low, high], name)) => Err(FormulaError::plain(
                format!("the bounds of {} cross: lower is {low}, and upper is {high}", shown(name)),
                Part::Lower,
            )),
        }
    }
}

/// Parses one formula and hands it on. A mistake in either step gets its caret.
fn read<'a, T>(
    model: &mut Expander<'a>,
    text: &str,
    part: Part,
    expand: impl FnOnce(&mut Expander<'a>, &Clause) -> Result<T, Mistake>,
) -> Compiled<T> {
    Clause::parse(text).and_then(|clause| expand(model, &clause)).map_err(|mistake| {
        let is_stated = matches!(part, Part::Objective | Part::Constraint(_));
        let preamble = hints::preamble(text, |word| !is_stated || model.scope.knows(word));
        FormulaError::new(preamble.unwrap_or(mistake), text, part)
    })
}

/// Formulas that do not parse have none, and are refused when their turn comes.
fn free_names<'a>(texts: impl Iterator<Item = &'a str>) -> BTreeSet<&'a str> {
    let clauses = texts.filter_map(|text| Clause::parse(text).ok());
    clauses.flat_map(|clause| clause.free_names()).collect()
}

fn size(shape: &[usize]) -> usize {
    shape.iter().fold(1, |size, &length| size.saturating_mul(length))
}

/// The name and shape of `t`, `u[N]` or `v[N, M]`.
fn declaration<'a, 'b>(
    model: &mut Expander,
    expression: &'b Expression<'a>,
    is_alone: bool,
) -> Result<(&'b Name<'a>, Vec<usize>), Mistake> {
    let (Form::Name(name, lengths), true) = (&expression.form, is_alone) else {
        let cause = "declare one name, with its sizes if it has any: t, u[N] or v[N, M]";
        return Err(Mistake::new(cause, expression.span.clone()));
    };
    Ok((name, lengths.iter().map(|length| model.length(length)).collect::<Result<_, _>>()?))
}

/// The shape and the entries.
fn evaluate(
    model: &mut Expander,
    numbers: &Numbers,
    part: Part,
) -> Compiled<(Vec<usize>, Vec<f64>)> {
    match numbers {
        &Numbers::One(value) => Ok((Vec::new(), vec![value])),
        Numbers::Formula(text) => read(model, text, part, |model, clause| {
            refuse_relation(clause, "a value")?;
            model.numbers(&clause.first, &clause.loops)
        }),
        Numbers::List(items) => {
            let mut inner = None;
            let mut values = Vec::new();
            for item in items {
                let (shape, entries) = evaluate(model, item, part)?;
                let first = inner.get_or_insert_with(|| shape.clone());
                if *first != shape {
                    let first = describe(first);
                    let other = describe(&shape);
                    let cause = format!("the rows differ: one has {first}, and another {other}");
                    return Err(FormulaError::plain(cause, part));
                }
                values.extend(entries);
            }
            Ok(([vec![items.len()], inner.unwrap_or_default()].concat(), values))
        }
        Numbers::Named(_) => Err(FormulaError::plain(
            "a table by name cannot stand here; give a number, a formula or a list",
            part,
        )),
    }
}

/// A number for each variable: the start, or one side of the bounds. Only `default` may be infinite.
fn point(model: &mut Expander, numbers: &Numbers, default: f64, part: Part) -> Compiled<Vec<f64>> {
    let key = format!("{part:?}").to_lowercase();
    let refuse = |cause: String| Err(FormulaError::plain(format!("{key} {cause}"), part));
    let n = model.scope.variables.len();
    let assignments = match numbers {
        Numbers::Named(items) => items.iter().map(|(name, item)| (Some(name), item)).collect(),
        _ => vec![(None, numbers)],
    };
    let mut point = vec![default; n];
    for (name, numbers) in assignments {
        let (first, shape) = match name.map(|name| (name, variables_called(&model.scope, name))) {
            None => (0, vec![n]),
            Some((_, Some(found))) => found,
            Some((name, None)) => {
                let known = model.scope.variables.iter().map(String::as_str);
                let advice = hints::among(name, "the variables are", known);
                return refuse(format!("names `{}`, which is no variable; {advice}", shown(name)));
            }
        };
        let (given, values) = evaluate(model, numbers, part)?;
        if !(given.is_empty() || given == shape || given == [size(&shape)]) {
            let whose =
                name.map_or(", one a variable".into(), |name| format!(" for {}", shown(name)));
            return refuse(format!("must have {}{whose}, not {}", describe(&shape), values.len()));
        }
        for (entry, &value) in point[first..][..size(&shape)].iter_mut().zip(values.iter().cycle())
        {
            *entry = value;
        }
    }
    match point.iter().position(|&value| !value.is_finite() && value != default) {
        None => Ok(point),
        Some(index) => refuse(format!(
            "cannot be {} for {}",
            point[index],
            shown(&model.scope.variables[index])
        )),
    }
}

/// The first of the variables that a key such as `z`, `u[1]` or `income` names, and their shape.
fn variables_called(scope: &Scope, key: &str) -> Option<(usize, Vec<usize>)> {
    let unspaced = key.replace(' ', "");
    let numbered = unspaced.replace(['[', ']'], "");
    let one = scope.variables.iter().position(|name| *name == key || *name == unspaced);
    match (one.or_else(|| scope.numbered_variable(&numbered)), scope.array(key)) {
        (Some(index), _) => Some((index, Vec::new())),
        (None, Some(&Array { ref shape, entries: Entries::Inputs(first) })) => {
            (first < FIRST_COLUMN).then(|| (first, shape.clone()))
        }
        _ => None,
    }
}
