//! `manifest.json`: what a folder holds.

use std::collections::{BTreeMap, BTreeSet};
use std::path::{Path, PathBuf};
use std::{fs, io};

use serde::{Deserialize, Serialize};
use sha2::{Digest, Sha256};

use super::arithmetic::{this_build, this_processor};
use super::{Layout, Part, Shard, migration, write_atomically};
use crate::cases::{Case, CaseInfo, Prepared, Refusal, TrialInfo};
use crate::error::{Context, ErrorKind, Result};
use crate::spec::{FigureSettings, Search, Size, Study};

/// The version of the manifest and the parts. Every earlier one stays readable.
const FORMAT: u64 = 3;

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
    /// The kinds of processor that worked on the runs, where that was recorded.
    #[serde(default, skip_serializing_if = "BTreeSet::is_empty")]
    pub processors: BTreeSet<String>,
    pub seed: u64,
    pub runs: usize,
    pub iterations: usize,
    pub shard: Option<Shard>,
    pub origin: Origin,
    pub figures: FigureSettings,
    /// The checksum of each Parquet table. It is empty until they have all been written.
    pub(super) tables: BTreeMap<String, String>,
    pub cases: Vec<StoredCase>,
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
    pub name: String,
    pub size: Size,
    /// Everything else that decides the case's runs, keyed as in the study file.
    pub inputs: BTreeMap<String, String>,
    /// Present if it is checked.
    pub info: Option<CaseInfo>,
    /// Present if it is compared.
    pub trial: Option<TrialInfo>,
    /// Whether its runs were made without the compiled step, as those of rivals were before format 3.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub is_uncompiled: bool,
    pub(super) parts: BTreeMap<Role, StoredPart>,
}

/// What a part holds.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Role {
    /// The errors against the reference solution, which the checks read.
    Record,
    /// The errors and costs that a comparison reads.
    Performance,
    /// The settings that were tried, with their scores.
    Tuning,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(super) struct StoredPart {
    /// A hash of all that decides its records. It names the file and seeds its checksums, so that
    /// a record from any other case, study or build never passes for one of its own.
    pub key: String,
    pub layout: Layout,
}

pub(super) fn key(identity: &serde_json::Value) -> String {
    format!("{:x}", Sha256::digest(identity.to_string()))[..16].into()
}

impl StoredCase {
    /// Those of its preconditioned problem, if it has one.
    pub fn units(&self) -> Option<&stochastic_sqp::Units> {
        let of_trial = || self.trial.as_ref()?.units.as_ref();
        self.info.as_ref().map_or_else(of_trial, |info| info.units.as_ref())
    }

    fn new(case: &Case, seed: u64, build: &str) -> Self {
        let size = case.size;
        let info = case.checked.as_ref().map(|checked| checked.info.clone());
        let tuned = case.trial.as_ref().filter(|trial| trial.tuning.candidates() > 0);
        let layouts = [
            (Role::Record, info.as_ref().map(Layout::of_records)),
            (Role::Performance, case.trial.as_ref().map(Layout::of_performances)),
            (Role::Tuning, tuned.map(Layout::of_candidates)),
        ];
        let names = [&case.problem_spec().name, case.name()];
        let identity = (build, seed, size.iterations, names, &case.inputs.0);
        let part = |(role, layout): (Role, Option<Layout>)| {
            Some((
                role,
                StoredPart { key: key(&serde_json::json!([identity, role])), layout: layout? },
            ))
        };
        let parts = layouts.into_iter().filter_map(part).collect();
        let inputs = case.inputs.0.clone();
        Self {
            name: case.name().into(),
            size,
            inputs,
            info,
            trial: case.trial.clone(),
            is_uncompiled: false,
            parts,
        }
    }

    /// One of its parts, in the folder of a shard or of the whole study.
    pub fn part(&self, folder: &Path, shard: Option<Shard>, role: Role) -> Option<Part> {
        let StoredPart { key, layout } = self.parts.get(&role)?;
        let shard = shard.unwrap_or(Shard::WHOLE);
        let candidates = self.trial.as_ref().map_or(0, |trial| trial.tuning.candidates());
        if candidates == 0 {
            return Some(Part::new(folder, key, layout, shard, shard.share(self.size.runs)));
        }
        // A tuned case's runs wait for all of its scores, so it falls whole to one shard.
        let is_here = crc32fast::hash(self.name.as_bytes()) as usize % shard.count == shard.index;
        let slots = if role == Role::Tuning { candidates } else { self.size.runs };
        Some(Part::new(folder, key, layout, Shard::WHOLE, if is_here { slots } else { 0 }))
    }

    /// All of them. The first says how its runs ended.
    pub fn parts(&self, folder: &Path, shard: Option<Shard>) -> impl Iterator<Item = (Role, Part)> {
        self.parts.keys().filter_map(move |&role| Some((role, self.part(folder, shard, role)?)))
    }

    /// The settings that the folder has scores of.
    pub fn search(&self, folder: &Path, shard: Option<Shard>) -> Result<Search> {
        let (Some(trial), Some(part)) = (&self.trial, self.part(folder, shard, Role::Tuning))
        else {
            return Ok(Search::default());
        };
        let tried = part.candidates(&trial.tuning)?.into_values().collect();
        Ok(Search { tuning: trial.tuning.clone(), tried })
    }

    fn is_well_formed(&self) -> bool {
        let is_key =
            |key: &str| key.len() == 16 && key.bytes().all(|byte| byte.is_ascii_hexdigit());
        self.size.runs > 0
            && (self.info.is_some() || self.trial.is_some())
            && self.info.is_some() == self.parts.contains_key(&Role::Record)
            && self.trial.is_some() == self.parts.contains_key(&Role::Performance)
            && self.parts.values().all(|part| is_key(&part.key))
    }
}

impl Manifest {
    /// Describes a study that this program is about to run.
    pub fn new(
        study: &Study,
        origin: Origin,
        shard: Option<Shard>,
        prepared: &Prepared,
    ) -> Result<Self> {
        let build = this_build(prepared.build_file.as_deref())?;
        Ok(Self {
            format: FORMAT,
            version: env!("CARGO_PKG_VERSION").into(),
            adopted: BTreeSet::new(),
            processors: [this_processor()].into(),
            seed: study.seed,
            runs: study.runs,
            iterations: study.iterations,
            shard,
            origin,
            figures: study.figures.clone(),
            tables: BTreeMap::new(),
            cases: prepared
                .cases
                .iter()
                .map(|case| StoredCase::new(case, study.seed, &build))
                .collect(),
            refused: prepared.refused.clone(),
            build,
        })
    }

    pub fn read(folder: &Path) -> Result<Self> {
        Self::find(folder)?.ok_or_else(|| {
            let cause = if folder.is_dir() { "it has no manifest.json" } else { "no such folder" };
            ErrorKind::Folder.error(format!("{} holds no results: {cause}", folder.display()))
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
            Err(cause) if cause.kind() == io::ErrorKind::NotFound => return Ok(None),
            bytes => bytes.cannot("read", &path)?,
        };
        let damaged = |cause: &dyn std::fmt::Display| {
            ErrorKind::Damaged
                .error(format!("{} is damaged, or is not from sqp-study: {cause}", path.display()))
        };
        let Header { format } = serde_json::from_slice(&bytes).map_err(|cause| damaged(&cause))?;
        if format > FORMAT {
            return Err(ErrorKind::Folder.error(format!(
                "{} is in format {format}, and this sqp-study reads formats up to {FORMAT}: \
                 install a newer version",
                path.display()
            )));
        }
        let mut json = serde_json::from_slice(&bytes).map_err(|cause| damaged(&cause))?;
        migration::to_current(&mut json, format);
        let manifest: Self = serde_json::from_value(json).map_err(|cause| damaged(&cause))?;
        if manifest.cases.is_empty() || !manifest.cases.iter().all(StoredCase::is_well_formed) {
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

    pub fn case(&self, name: &str) -> Option<&StoredCase> {
        self.cases.iter().find(|case| case.name == name)
    }

    /// The parts of every case, in `folder`.
    pub fn all_parts(&self, folder: &Path) -> Vec<Part> {
        let parts = self.cases.iter().flat_map(|case| case.parts(folder, self.shard));
        parts.map(|(_, part)| part).collect()
    }

    /// How many of a shard's runs are missing or damaged in its folder.
    pub fn lacking(&self, folder: &Path, shard: Shard) -> Result<usize> {
        let parts = self.cases.iter().flat_map(|case| case.parts(folder, Some(shard)));
        parts.map(|(_, part)| Ok(part.slots - part.survey(part.slots)?.stored())).sum()
    }
}
