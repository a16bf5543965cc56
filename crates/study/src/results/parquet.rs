//! The Parquet tables, written from the parts a few row groups at a time.

use std::collections::BTreeMap;
use std::ops::Range;
use std::path::Path;

use polars::prelude::*;
use rayon::prelude::*;

use super::encoding::row_group;
use super::files::write_streamed;
use super::manifest::checksum;
use super::{Manifest, Part, StoredCase, TrialResults, TrialRun};
use crate::cases::TrialInfo;
use crate::cases::quantities::WINDOWS;
use crate::error::{Context, Error, Result};

/// The size of the records behind one row group.
const GROUP_BYTES: usize = 8 << 20;
/// With that size, this bounds the memory that writing takes.
const GROUPS_AT_ONCE: usize = 8;

type Columns = fn(&Group) -> Result<Vec<Column>>;

pub(super) const TABLES: [(&str, Columns); 3] =
    [("runs.parquet", runs), ("windows.parquet", windows), ("finals.parquet", finals)];

pub(super) const BENCHMARK: &str = "benchmark.parquet";

/// The tables that a study has.
fn names(manifest: &Manifest) -> impl Iterator<Item = &'static str> {
    let of_cases = TABLES.into_iter().map(|(name, _)| name).filter(|_| !manifest.cases.is_empty());
    of_cases.chain((!manifest.trials.is_empty()).then_some(BENCHMARK))
}

/// Consecutive runs of one case.
pub(super) struct Group<'a> {
    manifest: &'a Manifest,
    case: &'a StoredCase,
    part: &'a Part,
    runs: Range<usize>,
}

/// Writes every table, and returns their checksums.
pub(super) fn write_tables(folder: &Path, manifest: &Manifest) -> Result<BTreeMap<String, String>> {
    let parts = manifest.parts(folder);
    let mut groups = Vec::new();
    for (case, part) in std::iter::zip(&manifest.cases, &parts) {
        let length = GROUP_BYTES.div_ceil(part.record_bytes());
        for first in (0..manifest.runs).step_by(length) {
            let runs = first..manifest.runs.min(first + length);
            groups.push(Group { manifest, case, part, runs });
        }
    }
    let write = |name: &str| {
        let path = folder.join(name);
        match TABLES.iter().find(|(table, _)| *table == name) {
            Some((_, columns)) => write_table(&path, &groups, columns),
            None => write_table(&path, &manifest.trials.chunks(64).collect::<Vec<_>>(), |trials| {
                benchmark(folder, manifest, trials)
            }),
        }?;
        Ok((name.to_owned(), checksum(&path)?))
    };
    names(manifest).collect::<Vec<_>>().into_par_iter().map(write).collect()
}

/// Refuses a folder whose tables are not the ones that its manifest lists.
pub fn verify_tables(folder: &Path, manifest: &Manifest) -> Result<()> {
    for name in names(manifest) {
        let path = folder.join(name);
        if !checksum(&path).is_ok_and(|found| manifest.tables.get(name) == Some(&found)) {
            return Err(Error::new(format!(
                "{} is damaged or missing: repeat the command that made the folder, which writes \
                 it again from the stored runs",
                path.display()
            )));
        }
    }
    Ok(())
}

fn write_table<G: Sync>(
    path: &Path,
    groups: &[G],
    columns: impl Fn(&G) -> Result<Vec<Column>> + Sync,
) -> Result<()> {
    let sample = DataFrame::new_infer_height(columns(&groups[groups.len() - 1])?)
        .cannot("write", path)?
        .clear();
    write_streamed(path, |file| {
        let writer = ParquetWriter::new(file).with_statistics(StatisticsOptions::empty());
        let mut writer = writer.batched(sample.schema()).cannot("write", path)?;
        let types = writer.parquet_schema().fields().to_vec();
        // The encoding is done on the study's pool, since polars' own would overrun `--threads`.
        let encode = |group| row_group(columns(group)?, &types).cannot("write", path);
        for wave in groups.chunks(rayon::current_num_threads().min(GROUPS_AT_ONCE)) {
            let encoded = wave.par_iter().map(encode).collect::<Result<_>>()?;
            writer.write_row_groups(encoded).map_err(root_cause).cannot("write", path)?;
        }
        writer.finish().map(drop).map_err(root_cause).cannot("write", path)
    })
}

/// Polars reports a full disk as a file that is "out of specification", and only then as full.
fn root_cause(error: PolarsError) -> String {
    let message = error.to_string();
    message.rsplit("underlying IO error: ").next().unwrap_or(&message).into()
}

fn runs(group: &Group) -> Result<Vec<Column>> {
    let (names, layout) = (&group.manifest.metrics, &group.part.layout);
    let mut metrics: Vec<Vec<f64>> = names
        .iter()
        .map(|_| Vec::with_capacity(group.runs.len() * layout.metric(0).len()))
        .collect();
    group.part.read(group.runs.clone(), layout.body(), |record| {
        metrics
            .iter_mut()
            .enumerate()
            .for_each(|(index, values)| values.extend(&record[layout.metric(index)]));
        Ok(())
    })?;
    let mut columns = group.keys(1);
    columns.extend(
        std::iter::zip(names, metrics).map(|(name, values)| group.floats(name, name, values)),
    );
    Ok(columns)
}

fn windows(group: &Group) -> Result<Vec<Column>> {
    let (plan, layout) = (&group.case.info.theory.plan, &group.part.layout);
    let (mut epsilons, mut firsts, mut errors) = (Vec::new(), Vec::new(), Vec::new());
    group.part.read(group.runs.clone(), layout.body(), |record| {
        for checkpoint in 0..plan.checkpoints().len() {
            for (index, &epsilon) in plan.epsilons().iter().enumerate() {
                epsilons.push(epsilon);
                firsts.push(record[layout.window_firsts(index).start + checkpoint] as i64);
                errors.push(record[layout.window_errors(index).start + checkpoint]);
            }
        }
        Ok(())
    })?;
    let mut columns = group.keys(plan.epsilons().len());
    columns.extend([Column::new("epsilon".into(), epsilons), integers("first", firsts)]);
    columns.push(group.floats("y_error", WINDOWS, errors));
    Ok(columns)
}

fn finals(group: &Group) -> Result<Vec<Column>> {
    let (runs, layout) = (group.runs.len(), &group.part.layout);
    let (mut statuses, mut stops) = (Vec::new(), Vec::new());
    let builder = |(name, _): (&str, _)| {
        ListPrimitiveChunkedBuilder::<Float64Type>::new(name.into(), runs, 0, DataType::Float64)
    };
    let mut lists: Vec<_> = layout.vectors().map(builder).collect();
    group.part.read(group.runs.clone(), layout.body(), |record| {
        let (status, stopped_at) = group.part.ending(record)?;
        statuses.push(status.name());
        stops.push(stopped_at.map(|k| k as i64));
        for (list, (name, words)) in std::iter::zip(&mut lists, layout.vectors()) {
            match group.case.info.absent.contains_key(name) {
                true => list.append_null(),
                false => list.append_slice(&record[words]),
            }
        }
        Ok(())
    })?;
    let mut columns = vec![
        group.name_column(runs),
        integers("run", group.runs.clone().map(|run| run as i64).collect()),
        Column::new("status".into(), statuses),
        Column::new("stopped_at".into(), stops),
    ];
    columns.extend(lists.iter_mut().map(|list| list.finish().into_column()));
    Ok(columns)
}

fn benchmark(folder: &Path, manifest: &Manifest, trials: &[TrialInfo]) -> Result<Vec<Column>> {
    let trials: Vec<_> = trials
        .iter()
        .map(|info| TrialResults::read(folder, manifest, info))
        .collect::<Result<_>>()?;
    let rows: Vec<_> = trials
        .iter()
        .flat_map(|trial| (0i64..).zip(&trial.runs).map(|(index, run)| (&trial.info, index, run)))
        .collect();
    let texts = |name: &str, text: fn(&TrialInfo) -> &str| {
        Column::new(name.into(), rows.iter().map(|row| text(row.0)).collect::<Vec<_>>())
    };
    let numbers = |name: &str, number: &dyn Fn(&TrialRun) -> f64| {
        Column::new(name.into(), rows.iter().map(|row| number(row.2)).collect::<Vec<_>>())
    };
    let mut x = ListPrimitiveChunkedBuilder::<Float64Type>::new(
        "x".into(),
        rows.len(),
        0,
        DataType::Float64,
    );
    rows.iter().for_each(|row| x.append_slice(&row.2.x));
    let mut columns = vec![
        texts("case", |info| &info.name),
        integers("run", rows.iter().map(|row| row.1).collect()),
        texts("problem", |info| &info.problem),
        texts("method", |info| &info.method),
        Column::new(
            "status".into(),
            rows.iter().map(|row| row.2.status.name()).collect::<Vec<_>>(),
        ),
        numbers("feasibility", &|run| run.last()[0]),
        numbers("stationarity", &|run| run.last()[1]),
        numbers("best_feasibility", &|run| run.best[0]),
        numbers("best_stationarity", &|run| run.best[1]),
        x.finish().into_column(),
    ];
    let tolerances = trials[0].info.tolerances.iter().enumerate();
    columns.extend(
        tolerances
            .map(|(i, tolerance)| numbers(&format!("cost_{tolerance:e}"), &|run| run.costs[i])),
    );
    Ok(columns)
}

impl Group<'_> {
    /// The columns `case`, `run` and `k`, with `repeats` rows for each checkpoint.
    fn keys(&self, repeats: usize) -> Vec<Column> {
        let checkpoints = self.case.info.theory.plan.checkpoints();
        let of_a_run: Vec<i64> =
            checkpoints.iter().flat_map(|&k| std::iter::repeat_n(k as i64, repeats)).collect();
        let runs =
            self.runs.clone().flat_map(|run| std::iter::repeat_n(run as i64, of_a_run.len()));
        vec![
            self.name_column(self.runs.len() * of_a_run.len()),
            integers("run", runs.collect()),
            integers("k", of_a_run.repeat(self.runs.len())),
        ]
    }

    /// A column of a `quantity`, with null for NaN, and throughout if the case lacks it.
    fn floats(&self, name: &str, quantity: &str, values: Vec<f64>) -> Column {
        if self.case.info.absent.contains_key(quantity) {
            return Column::full_null(name.into(), values.len(), &DataType::Float64);
        }
        if !values.iter().any(|value| value.is_nan()) {
            return Float64Chunked::from_vec(name.into(), values).into_column();
        }
        let present = values.into_iter().map(|value| (!value.is_nan()).then_some(value));
        Float64Chunked::from_iter_options(name.into(), present).into_column()
    }

    fn name_column(&self, rows: usize) -> Column {
        Column::new_scalar("case".into(), PlSmallStr::from(&*self.case.info.name).into(), rows)
    }
}

fn integers(name: &str, values: Vec<i64>) -> Column {
    Int64Chunked::from_vec(name.into(), values).into_column()
}
