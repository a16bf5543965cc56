//! Regression under constraints, on rows from a file or made-up ones.

use std::path::Path;
use std::sync::Arc;

use stochastic_sqp::{Regression, Rows};

use super::problem::{Built, Site, shortened, subject_to, unspaced};
use super::{DataInfo, Inputs, Surroundings};
use crate::data::{self, DataSet, Labels};
use crate::error::Result;
use crate::spec::{Constraints, DataSpec, Located, RowSource};

/// Features in [-1, 1] give L ≤ n/4, or n for the squared loss, and α₁ falls as 1/L. At this many times that bound, a run
/// needs as many times the iterations, which no longer passes for a slow problem.
const UNSCALED_FACTOR: f64 = 20.0;

const PAPER_PLANES: usize = 10;

struct Loaded {
    rows: Rows,
    features: usize,
    description: String,
    inputs: Inputs,
    data: Option<DataInfo>,
    notes: Vec<String>,
}

pub(super) fn build(
    site: Site,
    source: &RowSource,
    constraints: &Constraints,
    seed: u64,
    surroundings: &Surroundings,
) -> Result<Built> {
    let Loaded { rows, features, description, mut inputs, data, mut notes } = match source {
        RowSource::File(spec) => from_file(site, spec, surroundings)?,
        &RowSource::Synthetic { rows, features } => synthetic(site, rows, features, seed)?,
    };
    let squared = matches!(source, RowSource::File(spec) if spec.options.numeric_labels);
    if squared {
        inputs = inputs.with("loss", "squared");
    }
    let (problem, inputs, ending) = match constraints {
        Constraints::RandomPlanes(count) => {
            let count = count.unwrap_or_else(|| default_planes(features, seed, &mut notes));
            let problem = Regression::with_random_planes(rows, count, seed);
            let inputs = inputs.with("planes", count).with("instance_seed", seed);
            (problem.map_err(|cause| site.refusal(&cause))?, inputs, with_sphere(count))
        }
        Constraints::Planes { a, b } => {
            let problem = Regression::new(rows, a, b).map_err(|cause| site.refusal(&cause))?;
            (problem, inputs.with("a", a).with("b", b), with_sphere(b.len()))
        }
        Constraints::Formulas(formulas) => {
            let texts: Vec<&str> = formulas.iter().map(|formula| formula.value.as_str()).collect();
            let problem = under_formulas(site, rows, features, formulas)?;
            (problem, inputs.with("constraints", unspaced(&texts)), shortened(subject_to(&texts)))
        }
    };
    let (start, inputs) = match &site.spec.start {
        Some(start) => (start.clone(), inputs.with("start", start)),
        None => (problem.random_start(seed), inputs.with("instance_seed", seed)),
    };
    let excess = problem.lipschitz() / (features as f64 / if squared { 1.0 } else { 4.0 });
    if data.is_some() && excess > UNSCALED_FACTOR {
        notes.push(format!(
            "warning: the features are not scaled. L = {:.1e} is {excess:.0} times the most that \
             features in [-1, 1] can give, so the steps are uselessly small. Add \
             scale = \"minmax\" to the problem",
            problem.lipschitz()
        ));
    }
    let loss = if squared { "squared" } else { "logistic" };
    let description = format!("{loss} loss on {description}{ending}");
    Ok(Built { problem: Arc::new(problem), start, description, inputs, data, notes })
}

fn with_sphere(planes: usize) -> String {
    format!(", with {planes} plane{} and the unit sphere", if planes == 1 { "" } else { "s" })
}

fn under_formulas(
    site: Site,
    rows: Rows,
    features: usize,
    formulas: &[Located<String>],
) -> Result<Regression> {
    let texts: Vec<&String> = formulas.iter().map(|formula| &formula.value).collect();
    Regression::with_constraints(rows, &texts).map_err(|mistake| {
        let offset = mistake.constraint().map_or(site.spec.offset, |index| formulas[index].offset);
        let variables =
            format!("x1 to x{features} weigh the features, in their order in the data.");
        site.error_at(offset, format!("{mistake}\n{variables}"))
    })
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

fn from_file(site: Site, spec: &DataSpec, surroundings: &Surroundings) -> Result<Loaded> {
    let at_data = |cause| site.error("data", cause);
    let study_dir = site.source.path.parent().unwrap_or(Path::new(""));
    let path = data::locate(&spec.file, study_dir, surroundings.data_dir).map_err(at_data)?;
    let mut set = data::read(&path, &spec.options).map_err(at_data)?;
    refuse_wide(site, "data", &path.display().to_string(), set.features)?;
    let (rows, features, fingerprint) = (set.rows(), set.features, set.fingerprint());
    if spec.minmax {
        set = set.scaled_minmax().map_err(|cause| site.error("scale", cause))?;
    }
    let DataSet { row_ends, columns, values, labels, notes, .. } = set;
    let labelled = match labels {
        Labels::Classes(positive) => Rows::new(features, row_ends, columns, values, &positive),
        Labels::Numbers(labels) => {
            Rows::with_numeric_labels(features, row_ends, columns, values, &labels)
        }
    };
    let scaled = if spec.minmax { ", scaled to [-1, 1]" } else { "" };
    Ok(Loaded {
        rows: labelled
            .map_err(|cause| site.error("data", format!("{}: {cause}", path.display())))?,
        features,
        description: format!("{} ({rows} rows, {features} features{scaled})", spec.file),
        inputs: Inputs::default()
            .with("the data's fingerprint", &fingerprint)
            .with("features", features)
            .with("scale", if spec.minmax { "minmax" } else { "none" }),
        data: Some(DataInfo { file: spec.file.clone(), rows, features, fingerprint }),
        notes,
    })
}

fn synthetic(site: Site, rows: usize, features: usize, seed: u64) -> Result<Loaded> {
    refuse_wide(site, "synthetic", "the problem", features)?;
    Ok(Loaded {
        rows: Rows::synthetic(rows, features, seed)
            .map_err(|cause| site.error("synthetic", cause))?,
        features,
        description: format!("synthetic data ({rows} rows, {features} features)"),
        inputs: Inputs::default()
            .with("synthetic.rows", rows)
            .with("synthetic.features", features)
            .with("instance_seed", seed),
        data: None,
        notes: Vec::new(),
    })
}

fn refuse_wide(site: Site, key: &str, what: &str, features: usize) -> Result<()> {
    if features <= Regression::MAX_FEATURES {
        return Ok(());
    }
    let limit = Regression::MAX_FEATURES;
    let reason = "the reference solution and the predictions factorise dense n × n matrices";
    Err(site
        .error(key, format!("{what} has {features} features, and the limit is {limit}: {reason}")))
}
