//! Logistic regression on the planes and the sphere, from a file or from made-up rows.

use std::path::Path;
use std::sync::Arc;

use stochastic_sqp::{Logistic, Rows};

use super::problem::{Built, Site};
use super::{DataInfo, Inputs, Surroundings};
use crate::data::{self, DataSet, Labels};
use crate::error::Result;
use crate::spec::{DataSpec, Planes, RowSource};

/// Features in [-1, 1] give L ≤ n/4, and α₁ falls as 1/L. At this many times that bound, a run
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
    planes: &Planes,
    seed: u64,
    surroundings: &Surroundings,
) -> Result<Built> {
    let Loaded { rows, features, description, mut inputs, data, mut notes } = match source {
        RowSource::File(spec) => from_file(site, spec, surroundings)?,
        &RowSource::Synthetic { rows, features } => synthetic(site, rows, features, seed)?,
    };
    let problem = match planes {
        Planes::Default => {
            let count = default_planes(features, seed, &mut notes);
            inputs = inputs.with("planes", count).with("instance_seed", seed);
            Logistic::with_random_planes(rows, count, seed)
        }
        Planes::Random(count) => {
            inputs = inputs.with("planes", count).with("instance_seed", seed);
            Logistic::with_random_planes(rows, *count, seed)
        }
        Planes::Given { a, b } => {
            inputs = inputs.with("a", a).with("b", b);
            Logistic::new(rows, a, b)
        }
    };
    let problem = problem.map_err(|cause| site.refusal(&cause))?;
    let (start, inputs) = match &site.spec.start {
        Some(start) => (start.clone(), inputs.with("start", start)),
        None => (problem.random_start(seed), inputs.with("instance_seed", seed)),
    };
    let excess = problem.lipschitz() / (features as f64 / 4.0);
    if data.is_some() && excess > UNSCALED_FACTOR {
        notes.push(format!(
            "warning: the features are not scaled. L = {:.1e} is {excess:.0} times the most that \
             features in [-1, 1] can give, so the steps are uselessly small. Add \
             scale = \"minmax\" to the problem",
            problem.lipschitz()
        ));
    }
    let count = problem.planes().1.len();
    let planes = if count == 1 { "1 plane".into() } else { format!("{count} planes") };
    let description = format!("logistic loss on {description}, with {planes} and the unit sphere");
    Ok(Built { problem: Arc::new(problem), start, description, inputs, data, notes })
}

/// The paper's number if that many random planes cut the sphere, and else a number that will.
fn default_planes(features: usize, seed: u64, notes: &mut Vec<String>) -> usize {
    // The planes depend on the number of features alone, so one made-up row can try them.
    let fit = |count| {
        let row = Rows::synthetic(1, features, seed);
        row.and_then(|row| Logistic::with_random_planes(row, count, seed)).is_ok()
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
    let DataSet { row_ends, columns, values, labels: Labels::Classes(positive), notes, .. } = set
    else {
        unreachable!("classes were asked for")
    };
    let scaled = if spec.minmax { ", scaled to [-1, 1]" } else { "" };
    Ok(Loaded {
        rows: Rows::new(features, row_ends, columns, values, &positive)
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
    if features <= Logistic::MAX_FEATURES {
        return Ok(());
    }
    let limit = Logistic::MAX_FEATURES;
    let reason = "the reference solution and the predictions factorise dense n × n matrices";
    Err(site
        .error(key, format!("{what} has {features} features, and the limit is {limit}: {reason}")))
}
