//! `manifest.json`: what a folder holds.

use std::collections::{BTreeMap, BTreeSet};
use std::fs::{self, File};
use std::io::{BufRead, BufReader, ErrorKind};
use std::path::{Path, PathBuf};

use serde::{Deserialize, Serialize};
use sha2::{Digest, Sha256};
use stochastic_sqp::Metric;

use super::{Part, Shard, TrialParts, migration, write_atomically};
use crate::cases::quantities::VECTORS;
use crate::cases::{Case, CaseInfo, Prepared, Refusal, TrialInfo};
use crate::error::{Context, Error, Result};
use crate::spec::{FigureSettings, Study};

/// The version of the manifest and the parts. Every earlier one stays readable.
const FORMAT: u64 = 2;

pub(super) const FILE: &str = "manifest.json";

/// The resolved study, which is all that any command needs besides the parts.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Manifest {
    format: u64,
    /// The version of the program that made the runs.
    pub version: String,
    /// A checksum of that program.
    pub build: String,
    /// Other builds that made some of the runs, of which this one reproduced a sample.
    #[serde(default, skip_serializing_if = "BTreeSet::is_empty")]
    pub adopted: BTreeSet<String>,
    pub seed: u64,
    pub runs: usize,
    pub iterations: usize,
    pub shard: Option<Shard>,
    pub origin: Origin,
    pub figures: FigureSettings,
    /// The metrics in a record, in order.
    pub(super) metrics: Vec<String>,
    /// The vectors that end it, in order.
    pub(super) vectors: Vec<String>,
    /// The checksum of each Parquet table. It is empty until they have all been written.
    pub(super) tables: BTreeMap<String, String>,
    pub cases: Vec<StoredCase>,
    pub trials: Vec<TrialInfo>,
    /// What `--keep-going` left out.
    pub refused: Vec<Refusal>,
}

/// Where a study came from. None of it bears on whether two studies are the same.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Origin {
    pub study_file: PathBuf,
    pub data_dir: Option<PathBuf>,
    pub study_text: String,
    /// The flags that changed what the study file asks for.
    pub flags: Vec<String>,
    /// The file behind each run, if the runs were imported.
    pub traces: Vec<String>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct StoredCase {
    /// Everything that decides the case's runs, keyed as in the study file.
    pub inputs: BTreeMap<String, String>,
    pub info: CaseInfo,
}

impl Manifest {
    /// Describes a study that this program is about to run.
    pub fn new(
        study: &Study,
        origin: Origin,
        shard: Option<Shard>,
        prepared: &Prepared,
    ) -> Result<Self> {
        let stored =
            |case: &Case| StoredCase { inputs: case.inputs.0.clone(), info: case.info.clone() };
        Ok(Self {
            format: FORMAT,
            version: env!("CARGO_PKG_VERSION").into(),
            build: this_build()?,
            adopted: BTreeSet::new(),
            seed: study.seed,
            runs: study.runs,
            iterations: study.iterations,
            shard,
            origin,
            figures: study.figures.clone(),
            metrics: Metric::ALL.iter().map(|metric| metric.name().into()).collect(),
            vectors: VECTORS.map(String::from).into(),
            tables: BTreeMap::new(),
            cases: prepared.cases.iter().map(stored).collect(),
            trials: prepared.trials.iter().map(|trial| trial.info.clone()).collect(),
            refused: prepared.refused.clone(),
        })
    }

    pub fn read(folder: &Path) -> Result<Self> {
        Self::find(folder)?.ok_or_else(|| {
            let cause = if folder.is_dir() { "it has no manifest.json" } else { "no such folder" };
            Error::new(format!("{} holds no results: {cause}", folder.display()))
        })
    }

    /// The folder's manifest, if it has one.
    pub(super) fn find(folder: &Path) -> Result<Option<Self>> {
        #[derive(Deserialize)]
        struct Header {
            format: u64,
        }

        let path = folder.join(FILE);
        let bytes = match fs::read(&path) {
            Err(cause) if cause.kind() == ErrorKind::NotFound => return Ok(None),
            bytes => bytes.cannot("read", &path)?,
        };
        let damaged = |cause: &dyn std::fmt::Display| {
            Error::new(format!("{} is damaged, or is not from sqp-study: {cause}", path.display()))
        };
        let Header { format } = serde_json::from_slice(&bytes).map_err(|cause| damaged(&cause))?;
        if format > FORMAT {
            return Err(Error::new(format!(
                "{} is in format {format}, and this sqp-study reads formats up to {FORMAT}: \
                 install a newer version",
                path.display()
            )));
        }
        let mut json = serde_json::from_slice(&bytes).map_err(|cause| damaged(&cause))?;
        if format == 1 {
            migration::from_format_1(&mut json);
        }
        let manifest: Self = serde_json::from_value(json).map_err(|cause| damaged(&cause))?;
        if manifest.runs == 0 || manifest.cases.len() + manifest.trials.len() == 0 {
            return Err(damaged(&"it lists no runs"));
        }
        Ok(Some(manifest))
    }

    pub(super) fn write(&self, folder: &Path) -> Result<()> {
        let path = folder.join(FILE);
        write_atomically(&path, serde_json::to_string_pretty(self).cannot("write", &path)? + "\n")
    }

    /// What keys the random numbers of a case's runs.
    pub fn streams(&self, case: &CaseInfo) -> String {
        match self.origin.traces.is_empty() {
            true => format!("seed {} for {:?}", self.seed, case.problem),
            false => "imported".into(),
        }
    }

    /// How many runs of each case belong in the folder.
    pub fn share(&self) -> usize {
        self.shard.unwrap_or(Shard::WHOLE).share(self.runs)
    }

    /// Where a run comes in the folder, if it falls to this shard.
    pub(super) fn slot(&self, run: usize) -> Option<usize> {
        let Shard { index, count } = self.shard.unwrap_or(Shard::WHOLE);
        (run % count == index).then_some(run / count)
    }

    /// The part of each case, in `folder`.
    pub fn parts(&self, folder: &Path) -> Vec<Part> {
        self.cases.iter().map(|case| Part::new(folder, self, case)).collect()
    }

    /// Those, and the parts of the trials.
    pub fn all_parts(&self, folder: &Path) -> Vec<Part> {
        let of_trials = self.trials.iter().map(|trial| TrialParts::new(folder, self, trial));
        self.parts(folder)
            .into_iter()
            .chain(of_trials.flat_map(|parts| [parts.scores, parts.runs]))
            .collect()
    }

    /// How many of the runs that belong in `folder` are missing or damaged.
    pub fn lacking(&self, folder: &Path) -> Result<usize> {
        self.all_parts(folder)
            .iter()
            .map(|part| Ok(part.slots - part.survey(part.slots)?.stored()))
            .sum()
    }

    /// A hash of all that decides a case's runs. It names the part and seeds its checksums, so
    /// that a record from any other case, study or build never passes for one of its own.
    pub(super) fn key(
        &self,
        problem: &str,
        name: &str,
        inputs: &BTreeMap<String, String>,
    ) -> String {
        let identity = (&self.build, self.seed, self.iterations, problem, inputs);
        let identity = serde_json::json!([identity, name]).to_string();
        format!("{:x}", Sha256::digest(identity))[..16].into()
    }
}

/// Identifies the running program by its bytes. A version number misses an edited solver, and a
/// trial run misses an edit to a branch that the trial does not take.
fn this_build() -> Result<String> {
    // On Linux this names the running program even after a rebuild has replaced its file.
    let running = Path::new("/proc/self/exe");
    if running.exists() {
        return checksum(running);
    }
    checksum(&std::env::current_exe().cannot("find", Path::new("the running program"))?)
}

/// A file's length and CRC-32.
pub(super) fn checksum(path: &Path) -> Result<String> {
    let mut file = BufReader::with_capacity(1 << 18, File::open(path).cannot("read", path)?);
    let (mut crc, mut length) = (crc32fast::Hasher::new(), 0);
    while let bytes @ [_, ..] = file.fill_buf().cannot("read", path)? {
        let count = bytes.len();
        crc.update(bytes);
        file.consume(count);
        length += count as u64;
    }
    Ok(format!("{length:x}-{:08x}", crc.finalize()))
}
