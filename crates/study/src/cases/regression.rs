//! Problems on data: a regression on a file's rows or made-up ones, and a formula on a file's rows.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use stochastic_sqp::formula::{Statement, Table, Variables};
use stochastic_sqp::{Problem, Regression, Rows};

use super::problem::{
    Built, ProblemEntry, of_statement, remarks, shortened, subject_to, with_statement,
    with_warnings,
};
use super::{DataInfo, Environment, Inputs};
use crate::data::{self, DataSet, Labels, NamedColumns, ReadOptions};
use crate::error::{Error, Result};
use crate::spec::{Constraints, DataSpec, RowSource};

/// Features in [-1, 1] give L ≤ n/4, or n for the squared loss, and α₁ falls as 1/L. At this many times that bound, a run
/// needs as many times the iterations, which no longer passes for a slow problem.
const UNSCALED_FACTOR: f64 = 20.0;

const PAPER_PLANES: usize = 10;

/// The most rows times features that `score` may hold densely, which is 800 MB.
const MAX_SCORED: usize = 100_000_000;

/// What a problem has of its rows, besides their numbers.
struct Origin {
    /// The problem's, with the features as its variables and the columns that it names.
    statement: Statement,
    description: String,
    inputs: Inputs,
    data: Option<DataInfo>,
    notes: Vec<String>,
}

pub(super) fn build(
    entry: ProblemEntry,
    source: &RowSource,
    constraints: &Constraints,
    seed: u64,
    environment: &Environment,
) -> Result<Built> {
    let (rows, origin) = match source {
        RowSource::File(spec) => {
            let (set, origin) = from_file(entry, spec, environment)?;
            let rows = labelled(set).map_err(|cause| format!("{}: {cause}", spec.file));
            (rows.map_err(|cause| entry.error("data", cause))?, origin)
        }
        &RowSource::Synthetic { rows, features } => synthetic(entry, rows, features, seed)?,
    };
    let Origin { statement, description, mut inputs, data, mut notes } = origin;
    let squared = matches!(source, RowSource::File(spec) if spec.options.numeric_labels);
    if squared {
        inputs = inputs.with("loss", "squared");
    }
    let formulas = entry.compile(&statement).map_err(|error| with_warnings(error, &notes))?;
    notes.extend(remarks(&statement, &formulas));
    let given_start = formulas.start().map(Vec::from);
    let features = formulas.variable_count();
    let names = (0..features).map(|index| formulas.variable_name(index)).collect();
    let (problem, inputs, ending) = match constraints {
        Constraints::RandomPlanes(count) => {
            let count = count.unwrap_or_else(|| default_planes(features, seed, &mut notes));
            let inputs = inputs.with("planes", count).with("instance_seed", seed);
            (Regression::with_random_planes(rows, count, seed), inputs, with_sphere(count))
        }
        Constraints::Planes { a, b } => {
            (Regression::new(rows, a, b), inputs.with("a", a).with("b", b), with_sphere(b.len()))
        }
        Constraints::Formulas => {
            let ending = shortened(subject_to(&statement, &formulas));
            (Regression::with_formulas(rows, formulas), with_statement(inputs, &statement), ending)
        }
    };
    let problem = problem.map_err(|cause| entry.refusal(&cause))?.named(names);
    let (start, inputs) = match &given_start {
        Some(start) => (start.clone(), inputs.with("start", start)),
        None => (problem.random_start(seed), inputs.with("instance_seed", seed)),
    };
    let excess = problem.lipschitz() / (features as f64 / if squared { 1.0 } else { 4.0 });
    let scaling_warning = (data.is_some() && excess > UNSCALED_FACTOR).then(|| {
        format!(
            "warning: the features are not scaled. L = {:.1e} is {excess:.0} times the most that \
             features in [-1, 1] can give, so the steps are uselessly small. Add \
             precondition = true to the problem",
            problem.lipschitz()
        )
    });
    notes.extend(scaling_warning.clone());
    notes.extend(entry.hessian_note(problem.term_count()).filter(|_| !squared));
    let loss = if squared { "squared" } else { "logistic" };
    let description = format!("{loss} loss on {description}{ending}");
    Ok(Built {
        data,
        notes,
        scaling_warning,
        is_start_drawn: given_start.is_none(),
        is_logistic: !squared,
        ..Built::new(Arc::new(problem), start, description, inputs)
    })
}

/// The mean of the problem's `objective` over the rows of a file.
pub(super) fn of_loss(
    entry: ProblemEntry,
    spec: &DataSpec,
    environment: &Environment,
) -> Result<Built> {
    let origin = if entry.spec.statement.uses_score() {
        let mut spec = spec.clone();
        spec.options.numeric_labels = spec.options.positive.is_empty();
        let why = "The file is read as a regression's, since `score` is row·x. For a column of \
                   that name, list the `variables`.";
        from_file(entry, &spec, environment)
            .map_err(|cause| Error::new(format!("{cause}\n{why}")))?
            .1
    } else {
        by_columns(entry, spec, environment)?
    };
    let mut built = of_statement(entry, &origin.statement)?;
    built.description += &format!(", on {}", origin.description);
    built.inputs.0.extend(origin.inputs.0);
    built.notes.splice(..0, origin.notes);
    Ok(Built { data: origin.data, ..built })
}

fn with_sphere(planes: usize) -> String {
    format!(", with {planes} plane{} and the unit sphere", if planes == 1 { "" } else { "s" })
}

/// The paper's number if that many random planes cut the sphere, and else a number that will.
fn default_planes(features: usize, seed: u64, notes: &mut Vec<String>) -> usize {
    // The planes depend on the number of features alone, so one made-up row can try them.
    let fit = |count| {
        let row = Rows::synthetic(1, features, seed);
        row.and_then(|row| Regression::with_random_planes(row, count, seed)).is_ok()
    };
    if features >= 3 * PAPER_PLANES || fit(PAPER_PLANES) {
        return PAPER_PLANES;
    }
    let count = features / 3;
    notes.push(format!(
        "using planes = {count}, since the usual {PAPER_PLANES} do not fit in n = {features} dimensions"
    ));
    count
}

/// The file, and how to read it so as to have the columns that the formulas name.
fn locate(
    entry: ProblemEntry,
    spec: &DataSpec,
    environment: &Environment,
) -> Result<(PathBuf, ReadOptions)> {
    let study_dir = entry.source.path.parent().unwrap_or(Path::new(""));
    let path = data::locate(&spec.file, study_dir, environment.data_dir);
    let named = entry.spec.statement.undeclared_names();
    Ok((
        path.map_err(|cause| entry.error("data", cause))?,
        ReadOptions { named, ..(*spec.options).clone() },
    ))
}

fn table(named: NamedColumns, rows: usize) -> Table {
    let mut table = Table::default();
    table.rows = rows;
    table.columns = named.names.into_iter().zip(named.values.into_iter().map(Arc::from)).collect();
    table.headings = named.headings;
    table
}

fn by_columns(entry: ProblemEntry, spec: &DataSpec, environment: &Environment) -> Result<Origin> {
    let (path, options) = locate(entry, spec, environment)?;
    let mut named =
        data::read_columns(&path, &options).map_err(|cause| entry.error("data", cause))?;
    let mut statement = entry.spec.statement.clone();
    if let Variables::Numbered(count) = statement.variables {
        let mut variables = (1..=count).map(|number| format!("x{number}")).chain(["x".into()]);
        if let Some(both) = variables.find(|name| named.headings.contains(name)) {
            let advice = "give the variables other names, as in variables = [\"a\", \"b\"]";
            return Err(entry.error("data", format!("{both} is a column and a variable; {advice}")));
        }
    }
    let rows = named.rows;
    let fingerprint = named.fingerprint();
    let features = named.names.len();
    let notes = std::mem::take(&mut named.notes);
    statement.table = Some(table(named, rows));
    Ok(Origin {
        statement,
        description: spec.file.clone(),
        inputs: Inputs::default().with("the data's fingerprint", &fingerprint),
        data: Some(DataInfo { file: spec.file.clone(), rows, features, fingerprint }),
        notes,
    })
}

fn from_file(
    entry: ProblemEntry,
    spec: &DataSpec,
    environment: &Environment,
) -> Result<(DataSet, Origin)> {
    let (path, options) = locate(entry, spec, environment)?;
    let mut set = data::read(&path, &options).map_err(|cause| entry.error("data", cause))?;
    refuse_wide(entry, "data", &path.display().to_string(), set.features)?;
    let rows = set.rows();
    let features = set.features;
    let fingerprint = set.fingerprint();
    let mut inputs = Inputs::default()
        .with("the data's fingerprint", &fingerprint)
        .with("features", features)
        .with("scale", if spec.minmax { "minmax" } else { "none" });
    if spec.minmax {
        set = set.scaled_minmax().map_err(|cause| entry.error("scale", cause))?;
    }
    let mut statement = with_coefficients(entry, features, &set.names);
    let has_indices =
        statement.constraints.iter().chain([&statement.objective]).any(|text| text.contains('['));
    if has_indices || statement.lower.is_some() || statement.upper.is_some() {
        // The same numbers under other headings would make another problem.
        inputs = inputs.with("the features' names", &set.names);
    }
    if !options.named.is_empty() {
        inputs = inputs.with("the named columns", set.named.fingerprint());
        let mut table = table(std::mem::take(&mut set.named), rows);
        let is_wanted = options.named.iter().any(|name| name == "label");
        if is_wanted && table.columns.iter().all(|(name, _)| name != "label") {
            table.columns.push(("label".into(), label_column(&set.labels)));
        }
        if statement.uses_score() {
            table.features = feature_columns(&set).map_err(|cause| entry.error("data", cause))?;
        }
        statement.table = Some(table);
    }
    let scaled = if spec.minmax { ", scaled to [-1, 1]" } else { "" };
    let origin = Origin {
        statement,
        description: format!("{} ({rows} rows, {features} features{scaled})", spec.file),
        inputs,
        data: Some(DataInfo { file: spec.file.clone(), rows, features, fingerprint }),
        notes: std::mem::take(&mut set.notes),
    };
    Ok((set, origin))
}

/// The problem's statement, with a variable for each feature. There may be no `names`.
fn with_coefficients(entry: ProblemEntry, features: usize, names: &[String]) -> Statement {
    let name =
        |index: usize| names.get(index).cloned().unwrap_or_else(|| format!("x{}", index + 1));
    let mut statement = entry.spec.statement.clone();
    statement.variables = Variables::Coefficients((0..features).map(name).collect());
    statement
}

/// Classes are ±1.
fn label_column(labels: &Labels) -> Arc<[f64]> {
    match labels {
        Labels::Classes(classes) => classes.iter().map(|&is| if is { 1.0 } else { -1.0 }).collect(),
        Labels::Numbers(numbers) => numbers[..].into(),
    }
}

fn feature_columns(set: &DataSet) -> Result<Vec<Arc<[f64]>>, String> {
    let rows = set.rows();
    if rows.saturating_mul(set.features) > MAX_SCORED {
        return Err(format!(
            "`score` holds the features densely, and {rows} rows of {} exceed the limit of \
             {MAX_SCORED} numbers",
            set.features
        ));
    }
    let mut dense = vec![vec![0.0; rows]; set.features];
    let mut put = |column: u32, row: usize, value| dense[column as usize][row] = value;
    for row in 0..rows {
        let (columns, values) = set.row(row);
        for (&column, &value) in columns.iter().zip(values) {
            put(column, row, value);
        }
    }
    Ok(dense.into_iter().map(Arc::from).collect())
}

fn labelled(set: DataSet) -> Result<Rows, stochastic_sqp::Error> {
    let DataSet { features, row_ends, columns, values, labels, .. } = set;
    match labels {
        Labels::Classes(positive) => Rows::new(features, row_ends, columns, values, &positive),
        Labels::Numbers(labels) => {
            Rows::with_numeric_labels(features, row_ends, columns, values, &labels)
        }
    }
}

fn synthetic(
    entry: ProblemEntry,
    rows: usize,
    features: usize,
    seed: u64,
) -> Result<(Rows, Origin)> {
    refuse_wide(entry, "synthetic", "the problem", features)?;
    let origin = Origin {
        statement: with_coefficients(entry, features, &[]),
        description: format!("synthetic data ({rows} rows, {features} features)"),
        inputs: Inputs::default()
            .with("synthetic.rows", rows)
            .with("synthetic.features", features)
            .with("instance_seed", seed),
        data: None,
        notes: Vec::new(),
    };
    let rows = Rows::synthetic(rows, features, seed);
    Ok((rows.map_err(|cause| entry.error("synthetic", cause))?, origin))
}

fn refuse_wide(entry: ProblemEntry, key: &str, what: &str, features: usize) -> Result<()> {
    if features <= Regression::MAX_FEATURES {
        return Ok(());
    }
    let limit = Regression::MAX_FEATURES;
    let reason = "the reference solution and the predictions factorise dense n × n matrices";
    Err(entry
        .error(key, format!("{what} has {features} features, and the limit is {limit}: {reason}")))
}
