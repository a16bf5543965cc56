//! A finished study, as the checks and the figures see it.

use std::collections::VecDeque;
use std::ops::Range;
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex, PoisonError};

use rayon::prelude::*;
use stochastic_sqp::{Metric, Status};

use super::layout::HEADER;
use super::{Manifest, Part, Role, StoredCase, Table, TrialResults};
use crate::cases::quantities::WINDOWS;
use crate::cases::{CaseInfo, Refusal};
use crate::error::{Error, ErrorKind, Result};
use crate::spec::FigureSettings;

/// How many numbers the tables kept in memory may hold between them: 256 MiB.
const CACHED_VALUES: usize = 32 << 20;
/// A quantity is read by many threads, each for this many runs.
const RUNS_AT_A_TIME: usize = 4096;

pub struct Results {
    pub folder: PathBuf,
    /// The study file's stem.
    pub name: String,
    pub seed: u64,
    /// The least that any case has, as is the next.
    pub runs: usize,
    pub iterations: usize,
    /// The version of the program that made the runs.
    pub version: String,
    pub study_text: String,
    /// The file behind each run, if the runs were imported.
    pub traces: Vec<String>,
    /// The shell command that repeats the study, from the study file's folder.
    pub reproduce: String,
    pub figures: FigureSettings,
    pub cases: Vec<CaseResults>,
    /// The cases of a comparison.
    pub trials: Vec<TrialResults>,
    pub refused: Vec<Refusal>,
}

pub struct CaseResults {
    pub info: CaseInfo,
    pub runs: usize,
    /// The sizes at which `--until-decided` has judged it, or 0 if its size was fixed in advance.
    pub looks: u32,
    /// What keys the runs' random numbers.
    pub streams: String,
    part: Part,
    cache: Arc<Cache>,
}

/// How each run ended.
#[derive(Debug)]
pub struct Endings {
    pub status: Vec<Status>,
    pub stopped_at: Vec<Option<usize>>,
}

impl Endings {
    /// How many runs stopped early.
    pub fn stopped(&self) -> usize {
        self.status.iter().filter(|&&status| status != Status::Ok).count()
    }
}

impl Results {
    /// Opens a folder, and verifies that every run is there and sound.
    pub fn open(folder: impl AsRef<Path>) -> Result<Self> {
        let folder = folder.as_ref();
        let manifest = Manifest::read(folder)?;
        if let Some(shard) = manifest.shard {
            return Err(ErrorKind::Folder.error(format!(
                "{} holds only shard {shard}: join the shards with `sqp-study merge` first",
                folder.display()
            )));
        }
        let verify = |case: &StoredCase| {
            case.parts(folder, None).try_for_each(|(role, part)| {
                let what = if role == Role::Tuning { "settings" } else { "runs" };
                part.verify(&format!("{what} of \"{}\"", case.name))
            })?;
            TrialResults::read(folder, case)
        };
        let trials: Vec<_> = manifest.cases.par_iter().map(verify).collect();
        let cache = Arc::default();
        let checked = |case: &StoredCase| {
            Some(CaseResults {
                info: case.info.clone()?,
                runs: case.size.runs,
                looks: case.size.looks,
                streams: manifest.streams(case.info.as_ref()?),
                part: case.part(folder, None, Role::Record)?,
                cache: Arc::clone(&cache),
            })
        };
        let sizes = || manifest.cases.iter().map(|case| case.size);
        let study_file = &manifest.origin.study_file;
        Ok(Self {
            folder: folder.into(),
            name: study_file.file_stem().unwrap_or_default().to_string_lossy().into(),
            seed: manifest.seed,
            runs: sizes().map(|size| size.runs).min().unwrap_or_default(),
            iterations: sizes().map(|size| size.iterations).min().unwrap_or_default(),
            cases: manifest.cases.iter().filter_map(checked).collect(),
            trials: trials.into_iter().filter_map(Result::transpose).collect::<Result<_>>()?,
            reproduce: reproducing_command(&manifest),
            version: manifest.version,
            study_text: manifest.origin.study_text,
            traces: manifest.origin.traces,
            figures: manifest.figures,
            refused: manifest.refused,
        })
    }
}

fn reproducing_command(manifest: &Manifest) -> String {
    let Manifest { seed, runs, iterations, origin, .. } = manifest;
    let name = origin.study_file.file_name().unwrap_or_default().to_string_lossy();
    let name = if name.starts_with('-') { format!("./{name}").into() } else { name };
    let name = shlex::try_quote(&name).unwrap_or_default();
    if !origin.traces.is_empty() {
        return format!("sqp-study import {name} TRACE... --out DIR");
    }
    let flags: String = origin.flags.iter().map(|flag| format!(" {flag}")).collect();
    format!("sqp-study run {name} --seed {seed} --runs {runs} --iterations {iterations}{flags}")
}

impl CaseResults {
    fn records(&self, quantity: &str) -> bool {
        let layout = &self.part.layout;
        quantity == WINDOWS || layout.judged_curve(quantity).or(layout.vector(quantity)).is_some()
    }

    /// Whether the runs have a metric, a vector or the windows, by its name.
    pub fn has(&self, quantity: &str) -> bool {
        self.records(quantity) && !self.info.absent.contains_key(quantity)
    }

    /// NaN throughout if the runs do not have it.
    pub fn metric(&self, metric: Metric) -> Result<Arc<Table>> {
        self.table(self.part.layout.judged_curve(metric.name()).filter(|_| self.has(metric.name())))
    }

    /// The same in the user's units, which differ from the method's in a preconditioned case.
    pub fn reported_metric(&self, metric: Metric) -> Result<Arc<Table>> {
        self.table(self.part.layout.curve(metric.name()).filter(|_| self.has(metric.name())))
    }

    /// The error of the mean of y over the window, for the ε at this index of the plan.
    pub fn window_errors(&self, epsilon: usize) -> Result<Arc<Table>> {
        self.window("y_error", epsilon)
    }

    /// A column of `windows.parquet` for that ε; NaN throughout if the runs do not have it.
    pub fn window(&self, name: &str, epsilon: usize) -> Result<Arc<Table>> {
        self.table(self.part.layout.window(name, epsilon).filter(|_| self.has(WINDOWS)))
    }

    /// k′, for the ε at this index of the plan.
    pub fn window_firsts(&self, epsilon: usize) -> Result<Arc<Table>> {
        self.table(self.part.layout.window("first", epsilon))
    }

    pub fn endings(&self) -> Result<Endings> {
        let endings = self.per_run(HEADER, |header| self.part.ending(header))?;
        let (status, stopped_at) = endings.into_iter().unzip();
        Ok(Endings { status, stopped_at })
    }

    /// What `map` makes of each run's vector of this name, which is +∞ if the run stopped early.
    pub fn vectors<T: Send>(&self, name: &str, map: impl Fn(&[f64]) -> T + Sync) -> Result<Vec<T>> {
        let words = self.part.layout.vector(name).ok_or_else(|| {
            Error::new(format!(
                "{} is from a version that did not record {name}",
                self.part.path().display()
            ))
        })?;
        self.per_run(words, |vector| Ok(map(vector)))
    }

    fn per_run<T: Send>(
        &self,
        words: Range<usize>,
        map: impl Fn(&[f64]) -> Result<T> + Sync,
    ) -> Result<Vec<T>> {
        let pieces = (0..self.runs).into_par_iter().step_by(RUNS_AT_A_TIME).map(|first| {
            let runs = first..self.runs.min(first + RUNS_AT_A_TIME);
            let mut mapped = Vec::new();
            self.part
                .read(runs, words.clone(), |values| map(values).map(|one| mapped.push(one)))?;
            Ok(mapped)
        });
        Ok(pieces.collect::<Result<Vec<_>>>()?.into_iter().flatten().collect())
    }

    fn table(&self, words: Option<Range<usize>>) -> Result<Arc<Table>> {
        let Some(words) = words else {
            let blank = vec![vec![f64::NAN; self.runs]; self.part.layout.checkpoints];
            return Ok(Arc::new(Table::from_checkpoints(blank)));
        };
        let key = (self.part.path().to_owned(), words.start);
        if let Some(table) = self.cache.get(&key) {
            return Ok(table);
        }
        let mut columns = vec![vec![0.0; self.runs]; words.len()];
        let mut pieces: Vec<Vec<&mut [f64]>> =
            (0..self.runs).step_by(RUNS_AT_A_TIME).map(|_| Vec::new()).collect();
        for column in &mut columns {
            pieces
                .iter_mut()
                .zip(column.chunks_mut(RUNS_AT_A_TIME))
                .for_each(|(piece, runs)| piece.push(runs));
        }
        pieces.into_par_iter().enumerate().try_for_each(|(index, mut piece)| {
            let first = index * RUNS_AT_A_TIME;
            let mut run = 0;
            self.part.read(first..first + piece[0].len(), words.clone(), |values| {
                std::iter::zip(&mut piece, values).for_each(|(column, &value)| column[run] = value);
                run += 1;
                Ok(())
            })
        })?;
        let table = Arc::new(Table::from_checkpoints(columns));
        self.cache.put(key, Arc::clone(&table));
        Ok(table)
    }
}

/// A part and the word at which a table starts in its records.
type Key = (PathBuf, usize);

/// The tables read most recently, newest first.
#[derive(Default)]
struct Cache(Mutex<VecDeque<(Key, Arc<Table>)>>);

impl Cache {
    fn get(&self, key: &Key) -> Option<Arc<Table>> {
        let tables = self.0.lock().unwrap_or_else(PoisonError::into_inner);
        let same = |other: &Key| other.1 == key.1 && other.0.as_os_str() == key.0.as_os_str();
        tables.iter().find(|(other, _)| same(other)).map(|(_, table)| Arc::clone(table))
    }

    fn put(&self, key: Key, table: Arc<Table>) {
        let mut tables = self.0.lock().unwrap_or_else(PoisonError::into_inner);
        tables.push_front((key, table));
        let totals = tables.iter().scan(0, |total, (_, table)| {
            *total += table.checkpoints() * table.runs();
            Some(*total)
        });
        let capacity = totals.take_while(|&total| total <= CACHED_VALUES).count();
        tables.truncate(capacity.clamp(1, 1024));
    }
}
