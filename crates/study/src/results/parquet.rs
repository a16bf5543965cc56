//! The Parquet tables, written from the parts a few row groups at a time.

use std::collections::BTreeMap;
use std::ops::Range;
use std::path::Path;

use polars::prelude::*;
use rayon::prelude::*;

use super::encoding::row_group;
use super::files::{checksum, write_streamed};
use super::{Layout, Manifest, Part, Role, StoredCase, TrialRun};
use crate::cases::quantities::{IDENTIFIED_AT, VECTORS, WINDOWS, X};
use crate::cases::{CONDITIONED, TrialInfo, reported_vector};
use crate::error::{Context, ErrorKind, Result};

/// The size of the records behind one row group.
const GROUP_BYTES: usize = 8 << 20;
/// With that size, this bounds the memory that writing takes.
const GROUPS_AT_ONCE: usize = 8;

/// The vectors of a comparison that are not columns of `finals.parquet`.
const NOT_FINALS: [&str; 5] =
    ["errors", "best", "costs", "constraint_evaluations", "exact_evaluations"];

/// A table's columns for some runs, from the names of the quantities that any case has for it.
type Columns = fn(&Group, &[&str]) -> Result<Vec<Column>>;

/// A table's columns, the parts that it may be made from, and a layout's quantities for it.
type Recipe = (Columns, &'static [Role], fn(&Layout) -> Vec<&str>);

pub(super) const TABLES: [(&str, Recipe); 3] = [
    ("runs.parquet", (runs, &[Role::Record], |layout| texts(&layout.curves))),
    ("windows.parquet", (windows, &[Role::Record], |layout| texts(&layout.windows))),
    ("finals.parquet", (finals, &[Role::Record, Role::Performance], final_vectors)),
];

pub(super) const BENCHMARK: &str = "benchmark.parquet";

fn texts(names: &[String]) -> Vec<&str> {
    names.iter().map(String::as_str).collect()
}

fn final_vectors(layout: &Layout) -> Vec<&str> {
    let vectors =
        layout.vectors.iter().filter(|(name, length)| *length > 0 || VECTORS.contains(&&**name));
    vectors.map(|(name, _)| &**name).filter(|name| !NOT_FINALS.contains(name)).collect()
}

/// Consecutive runs of one case.
pub(super) struct Group<'a> {
    case: &'a StoredCase,
    part: &'a Part,
    runs: Range<usize>,
}

/// Writes every table that has rows, and returns their checksums.
pub(super) fn write_tables(folder: &Path, manifest: &Manifest) -> Result<BTreeMap<String, String>> {
    let write = |(name, (columns, roles, quantities)): (&str, Recipe)| {
        let first_part = |case| {
            Some((case, roles.iter().find_map(|&role| StoredCase::part(case, folder, None, role))?))
        };
        let parts: Vec<_> = manifest.cases.iter().filter_map(first_part).collect();
        let mut groups = Vec::new();
        let mut names = Vec::new();
        for (case, part) in &parts {
            let length = GROUP_BYTES.div_ceil(part.record_bytes());
            let group = |first| Group { case, part, runs: first..part.slots.min(first + length) };
            groups.extend((0..part.slots).step_by(length).map(group));
            for name in quantities(&part.layout) {
                names.extend((!names.contains(&name)).then_some(name));
            }
        }
        let path = folder.join(name);
        (!groups.is_empty()).then(|| {
            write_table(&path, &groups, |group| columns(group, &names))?;
            Ok((name.to_owned(), checksum(&path)?))
        })
    };
    let compared: Recipe = (benchmark, &[Role::Performance], |_| Vec::new());
    TABLES.into_par_iter().chain([(BENCHMARK, compared)]).filter_map(write).collect()
}

/// Refuses a folder whose tables are not the ones that its manifest lists.
pub fn verify_tables(folder: &Path, manifest: &Manifest) -> Result<()> {
    let known = TABLES.map(|(name, _)| name).into_iter().chain([BENCHMARK]);
    // A study that was never concluded lists none.
    let mut listed = known.filter(|&name| {
        manifest.tables.contains_key(name) || manifest.tables.is_empty() && name == TABLES[2].0
    });
    let is_sound = |name: &str| {
        checksum(&folder.join(name)).is_ok_and(|found| manifest.tables.get(name) == Some(&found))
    };
    listed.find(|name| !is_sound(name)).map_or(Ok(()), |name| {
        Err(ErrorKind::Damaged.error(format!(
            "{} is damaged or missing: repeat the command that made the folder, which writes it \
             again from the stored runs",
            folder.join(name).display()
        )))
    })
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

fn runs(group: &Group, names: &[&str]) -> Result<Vec<Column>> {
    let layout = &group.part.layout;
    let records = group.records()?;
    let mut columns = group.keys(1);
    for name in names {
        let values = match layout.curve(name) {
            Some(words) => {
                records.iter().map(|run| &run[words.clone()]).collect::<Vec<_>>().concat()
            }
            None => vec![f64::NAN; records.len() * layout.checkpoints],
        };
        columns.push(group.floats(name, name, values));
    }
    Ok(columns)
}

fn windows(group: &Group, names: &[&str]) -> Result<Vec<Column>> {
    let layout = &group.part.layout;
    let records = group.records()?;
    let epsilons = group.case.info.as_ref().map_or(&[][..], |info| info.theory.plan.epsilons());
    let mut columns = group.keys(epsilons.len());
    columns
        .push(Column::new("epsilon".into(), epsilons.repeat(records.len() * layout.checkpoints)));
    for &name in names {
        let rows: Vec<_> = (0..epsilons.len()).map(|index| layout.window(name, index)).collect();
        let mut values = Vec::new();
        for (run, k) in
            records.iter().flat_map(|run| (0..layout.checkpoints).map(move |k| (run, k)))
        {
            values.extend(
                rows.iter().map(|row| row.as_ref().map_or(f64::NAN, |row| run[row.start + k])),
            );
        }
        columns.push(match name {
            "first" => integers(name, values.into_iter().map(|k| k as i64).collect()),
            _ => group.floats(name, WINDOWS, values),
        });
    }
    Ok(columns)
}

fn finals(group: &Group, names: &[&str]) -> Result<Vec<Column>> {
    let records = group.records()?;
    let endings: Vec<_> =
        records.iter().map(|run| group.part.ending(run)).collect::<Result<_>>()?;
    let statuses: Vec<_> = endings.iter().map(|(status, _)| status.name()).collect();
    let stops: Vec<_> = endings.iter().map(|(_, stop)| stop.map(|k| k as i64)).collect();
    let mut columns = group.names();
    columns
        .extend([Column::new("status".into(), statuses), Column::new("stopped_at".into(), stops)]);
    columns.extend(names.iter().map(|&name| match name {
        "tail_cost" => group.floats(name, name, group.numbers(name, &records)),
        IDENTIFIED_AT => {
            let ks = group.numbers(name, &records).into_iter();
            let ks = ks.map(|k| (k.is_finite() && !group.lacks(name)).then_some(k as i64));
            Column::new(name.into(), ks.collect::<Vec<_>>())
        }
        _ => group.lists(name, &records),
    }));
    Ok(columns)
}

fn benchmark(group: &Group, _: &[&str]) -> Result<Vec<Column>> {
    let Some(TrialInfo { problem, method, tolerances, .. }) = &group.case.trial else {
        unreachable!("only a compared case has this part")
    };
    let records = group.records()?;
    let runs = records.iter().map(|record| TrialRun::decode(group.part, record));
    let runs: Vec<TrialRun> = runs.collect::<Result<_>>()?;
    let numbers = |name: &str, number: &dyn Fn(&TrialRun) -> f64| {
        group.floats(name, "", runs.iter().map(number).collect())
    };
    let mut columns = group.names();
    columns.extend([
        constant("problem", problem, runs.len()),
        constant("method", method, runs.len()),
        Column::new("status".into(), runs.iter().map(|run| run.status.name()).collect::<Vec<_>>()),
        numbers("feasibility", &|run| run.last()[0]),
        numbers("stationarity", &|run| run.last()[1]),
        numbers("best_feasibility", &|run| run.best[0]),
        numbers("best_stationarity", &|run| run.best[1]),
        group.lists(X, &records),
    ]);
    for (index, tolerance) in tolerances.iter().enumerate() {
        columns.push(numbers(&format!("cost_{tolerance:e}"), &|run| run.costs[index]));
    }
    for name in ["constraint_evaluations", "exact_evaluations"] {
        columns.push(group.floats(name, name, group.numbers(name, &records)));
    }
    Ok(columns)
}

impl Group<'_> {
    fn records(&self) -> Result<Vec<Vec<f64>>> {
        let mut records = Vec::with_capacity(self.runs.len());
        let keep = |record: &[f64]| {
            records.push(record.into());
            Ok(())
        };
        self.part.read(self.runs.clone(), 0..self.part.layout.length(), keep)?;
        Ok(records)
    }

    /// The columns `case` and `run`, with a row for each run.
    fn names(&self) -> Vec<Column> {
        let runs = self.runs.clone().map(|run| run as i64).collect();
        vec![constant("case", &self.case.name, self.runs.len()), integers("run", runs)]
    }

    /// The columns `case`, `run` and `k`, with `repeats` rows for each checkpoint.
    fn keys(&self, repeats: usize) -> Vec<Column> {
        let checkpoints = self.case.info.iter().flat_map(|info| info.theory.plan.checkpoints());
        let of_a_run: Vec<i64> =
            checkpoints.flat_map(|&k| std::iter::repeat_n(k as i64, repeats)).collect();
        let runs =
            self.runs.clone().flat_map(|run| std::iter::repeat_n(run as i64, of_a_run.len()));
        vec![
            constant("case", &self.case.name, self.runs.len() * of_a_run.len()),
            integers("run", runs.collect()),
            integers("k", of_a_run.repeat(self.runs.len())),
        ]
    }

    fn lacks(&self, quantity: &str) -> bool {
        let quantity = quantity.trim_start_matches(CONDITIONED);
        self.case.info.as_ref().is_some_and(|info| info.absent.contains_key(quantity))
    }

    /// A number of each run, or NaN throughout if the case lacks it.
    fn numbers(&self, name: &str, records: &[Vec<f64>]) -> Vec<f64> {
        let word = self.part.layout.vector(name).and_then(|mut words| words.next());
        records.iter().map(|run| word.map_or(f64::NAN, |word| run[word])).collect()
    }

    /// A vector of each run, or null throughout if the case lacks it.
    fn lists(&self, name: &str, records: &[Vec<f64>]) -> Column {
        let words = self.part.layout.vector(name).filter(|_| !self.lacks(name));
        let mut lists = ListPrimitiveChunkedBuilder::<Float64Type>::new(
            name.into(),
            records.len(),
            0,
            DataType::Float64,
        );
        for run in records {
            let vector = words.clone().map(|at| reported_vector(self.case.units(), name, &run[at]));
            lists.append_opt_slice(vector.as_deref());
        }
        lists.finish().into_column()
    }

    /// A column of a `quantity`, with null for NaN, and throughout if the case lacks it.
    fn floats(&self, name: &str, quantity: &str, values: Vec<f64>) -> Column {
        if self.lacks(quantity) {
            return Column::full_null(name.into(), values.len(), &DataType::Float64);
        }
        if !values.iter().any(|value| value.is_nan()) {
            return Float64Chunked::from_vec(name.into(), values).into_column();
        }
        let present = values.into_iter().map(|value| (!value.is_nan()).then_some(value));
        Float64Chunked::from_iter_options(name.into(), present).into_column()
    }
}

fn constant(name: &str, text: &str, rows: usize) -> Column {
    Column::new_scalar(name.into(), PlSmallStr::from(text).into(), rows)
}

fn integers(name: &str, values: Vec<i64>) -> Column {
    Int64Chunked::from_vec(name.into(), values).into_column()
}
