//! The problems and methods that a study may name, and running one.

use std::path::PathBuf;
use std::sync::Arc;
use std::time::{Duration, Instant};

use stochastic_sqp::{Algorithm, BatchMethod, Method, Problem, Setup};

use super::session::Filled;
use super::{Findings, Options, Session, decide};
use crate::cases::{Catalogue, Prepared, Refusal, Registered};
use crate::error::{Error, Result, catching_panics};
use crate::results::{Contents, Folder, Manifest, Reusable, Shard, Shards};
use crate::spec::{Source, Study};

/// The `sqp-study` program, to which your own problems and methods can be added.
///
/// ```no_run
/// use sqp_study::{Harness, Options, Source};
/// use stochastic_sqp::formula::Formulas;
///
/// // Any implementation of `stochastic_sqp::Problem` will do.
/// let circle = Formulas::new("x1 + x2", &["x1^2 + x2^2 = 2"], 2)?;
/// let harness = Harness::new().problem("circle", circle, &[1.0, -0.5]);
///
/// let study = Source::new("circle.toml", "[[problem]]\nbuiltin = 'circle'");
/// let findings = harness.run(&study, &Options::new().runs(200).figures(false))?;
/// assert_eq!(findings.failures(false).count(), 0, "{findings}");
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
///
/// [`Harness::main`] is the whole command line, with those problems and methods.
#[derive(Default)]
pub struct Harness {
    pub(crate) catalogue: Catalogue,
}

impl Harness {
    /// The program with the published problems and methods alone.
    pub fn new() -> Self {
        Self::default()
    }

    /// Adds a problem that study files can name as `builtin = "name"`, with its default start.
    /// It hides any earlier problem of that name.
    #[must_use]
    pub fn problem(self, name: &str, problem: impl Problem, start: &[f64]) -> Self {
        self.shared_problem(name, Arc::new(problem), start, "")
    }

    /// The same for a problem that is defined at run time. Stored runs are not taken for its own
    /// once its `fingerprint` changes.
    #[must_use]
    pub fn shared_problem(
        mut self,
        name: &str,
        problem: Arc<dyn Problem>,
        start: &[f64],
        fingerprint: &str,
    ) -> Self {
        let Catalogue { registered, registry, fingerprints, .. } = &mut self.catalogue;
        registry.problems_with_terms.retain(|other| other != name);
        registry.problems_with_terms.extend(problem.has_data().then(|| name.into()));
        registered.push(Registered { name: name.into(), problem, start: start.into() });
        fingerprints.insert(name.into(), fingerprint.into());
        self
    }

    /// Adds a method that study files can name as `kind = "name"`. `constructor` builds it for each
    /// case. It hides any earlier method of that name.
    #[must_use]
    pub fn method<M: Method>(
        self,
        name: &str,
        constructor: impl Fn(&Setup) -> Result<M, stochastic_sqp::Error> + Send + Sync + 'static,
    ) -> Self {
        self.algorithm(name, Algorithm::new(constructor), "")
    }

    /// The same for a method that steps a batch of runs at once, and draws from the oracle.
    #[must_use]
    pub fn batch_method<M: BatchMethod>(
        self,
        name: &str,
        constructor: impl Fn(&Setup) -> Result<M, stochastic_sqp::Error> + Send + Sync + 'static,
    ) -> Self {
        self.algorithm(name, Algorithm::of(constructor), "")
    }

    /// The same for any [`Algorithm`]. Stored runs are not taken for its own once its `fingerprint`
    /// changes. That may be empty for one that is compiled into this program.
    #[must_use]
    pub fn algorithm(mut self, name: &str, algorithm: Algorithm, fingerprint: &str) -> Self {
        self.catalogue.registry.add(name, algorithm, fingerprint);
        self
    }

    /// For a shared library: its file, whose checksum identifies the build in place of the running
    /// program's, and the words of a command that runs it, which `submit` puts in its jobs.
    #[must_use]
    pub fn loaded_from(
        mut self,
        library: impl Into<PathBuf>,
        command: Vec<std::ffi::OsString>,
    ) -> Self {
        self.catalogue.build_file = Some(library.into());
        self.catalogue.command = command;
        self
    }

    /// Simulates what the output folder lacks of a study, judges it, and writes its report. A
    /// failed check is a finding, and not an error.
    pub fn run(&self, study: &Source, options: &Options) -> Result<Findings> {
        let year = Duration::from_secs(365 * 86_400);
        let deadline = options.until_decided.map(|time| Instant::now() + time.min(year));
        in_session(options, |session| {
            let study = options.read_to_run(study, &self.catalogue)?;
            let (prepared, manifest) = self.prepare_whole(session, &study, options)?;
            let filled = session.fill(&prepared, manifest)?;
            if let Some(deadline) = deadline {
                return session.decide(&study, &self.catalogue, (prepared, filled), deadline);
            }
            drop(prepared);
            let Filled { folder, manifest, held } = filled;
            session.conclude(&folder, manifest, held)
        })
    }

    /// The cases at the sizes that `--until-decided` left them, if the folder has this study.
    fn prepare_whole(
        &self,
        session: &mut Session,
        study: &Study,
        options: &Options,
    ) -> Result<(Prepared, Manifest)> {
        let mut prepare = |sizes| {
            let mut study = Study { sizes, ..study.clone() };
            options.until_decided.map_or(Ok(()), |_| decide::begin(&mut study))?;
            let prepared = session.prepare(&study, &self.catalogue)?;
            session.manifest(&study, &prepared, None).map(|manifest| (prepared, manifest))
        };
        let out = options.folder(&study.source.path);
        if let Ok(held) = Manifest::read(&out)
            && held.iterations == study.iterations
            && held.cases.iter().any(|case| case.size.looks > 0)
        {
            let (prepared, mut manifest) = prepare(decide::sizes_reached(&held, study))?;
            let is_adopted = options.adopt && Reusable::open(&out, &manifest).is_some();
            if is_adopted
                || !options.replace
                || matches!(Contents::of(&out, &manifest), Contents::Same(_))
            {
                if options.until_decided.is_none() {
                    manifest.origin.flags = held.origin.flags;
                    options.told().note("The cases keep the sizes that --until-decided gave them");
                }
                return Ok((prepared, manifest));
            }
        }
        prepare(Default::default())
    }

    /// Simulates one shard of a study, for [`Harness::merge`], and returns the cases that
    /// [`Options::keep_going`] left out.
    pub fn run_shard(
        &self,
        study: &Source,
        shard: Shard,
        options: &Options,
    ) -> Result<Vec<Refusal>> {
        in_session(options, |session| {
            if options.until_decided.is_some() {
                return Err(Error::new(
                    "--until-decided needs every run, and a shard has only some",
                ));
            }
            let study = options.read_to_run(study, &self.catalogue)?;
            let prepared = session.prepare(&study, &self.catalogue)?;
            let manifest = session.manifest(&study, &prepared, Some(shard))?;
            let filled = session.fill(&prepared, manifest)?;
            session.timing.write(filled.folder.path())?;
            Ok(filled.manifest.refused)
        })
    }

    /// Joins the folders of all the shards in the output folder, and goes on as [`Harness::run`].
    pub fn merge(&self, folders: &[PathBuf], options: &Options) -> Result<Findings> {
        in_session(options, |session| {
            let shards = session.stage("merge", || Shards::gather(folders))?;
            let out = options.folder(&shards.whole.origin.study_file);
            if folders.iter().any(|shard| shard.canonicalize().ok() == out.canonicalize().ok()) {
                let cause = "is one of the shards: give --out a folder of its own";
                return Err(Error::new(format!("{} {cause}", out.display())));
            }
            let note = |note: &str| options.told().note(note);
            shards.whole.mixed_processors().inspect(|warning| note(warning));
            let (folder, held) = Folder::claim(&out, &shards.whole, options.replace, &note)?;
            session.stage("merge", || shards.copy_into(&folder))?;
            folders.iter().for_each(|shard| session.timing.add_shard(shard));
            session.conclude(&folder, shards.whole, held)
        })
    }
}

fn in_session<T>(options: &Options, work: impl FnOnce(&mut Session) -> Result<T>) -> Result<T> {
    catching_panics(|| "the study".into(), || work(&mut Session::new(options)?))?
}

impl std::fmt::Debug for Harness {
    fn fmt(&self, formatter: &mut std::fmt::Formatter) -> std::fmt::Result {
        let names: Vec<_> = self.catalogue.registered.iter().map(|problem| &problem.name).collect();
        formatter.debug_struct("Harness").field("problems", &names).finish()
    }
}
