//! What the program that embeds the harness makes known to a study file.

use std::collections::BTreeMap;

use stochastic_sqp::{Algorithm, Iteration, Method, Status};

use super::contender::OWN_KEYS;
use super::keys;

/// The default `kind`, which is Algorithm 1.
pub const SQP: &str = "sqp";

/// A shared key that Algorithm 1 does not have.
const AVERAGE_POWER: &str = "average_power";

/// The `kind` of imported runs that claim nothing of Algorithm 1.
pub const EXTERNAL: &str = "external";

#[derive(Clone, Debug)]
pub struct Registry {
    /// The methods that `kind` can name.
    methods: Vec<(String, Algorithm)>,
    /// Those that were added, each with a text that changes with its code.
    pub(super) fingerprints: BTreeMap<String, String>,
    /// The problems written in Rust that are means of terms, and so can have minibatches.
    pub problems_with_terms: Vec<String>,
    is_lenient: bool,
}

impl Default for Registry {
    fn default() -> Self {
        let kinds =
            Algorithm::built_in().into_iter().chain([(EXTERNAL, Algorithm::new(|_| Ok(External)))]);
        let methods = kinds.map(|(kind, algorithm)| (kind.into(), algorithm)).collect();
        Self {
            methods,
            fingerprints: BTreeMap::new(),
            problems_with_terms: Vec::new(),
            is_lenient: false,
        }
    }
}

impl Registry {
    /// Adds a method, in place of any of that name.
    pub fn add(&mut self, kind: &str, algorithm: Algorithm, fingerprint: &str) {
        self.fingerprints.insert(kind.into(), fingerprint.into());
        self.methods.retain(|(other, _)| other != kind);
        self.methods.push((kind.into(), algorithm));
    }

    /// The same with no shared key refused as idle, as stored study files may need.
    pub fn lenient(&self) -> Self {
        Self { is_lenient: true, ..self.clone() }
    }

    pub(super) fn find(&self, kind: &str) -> Option<&Algorithm> {
        self.all().find(|&(other, _)| other == kind).map(|(_, algorithm)| algorithm)
    }

    pub fn all(&self) -> impl Iterator<Item = (&str, &Algorithm)> {
        self.methods.iter().map(|(kind, algorithm)| (kind.as_str(), algorithm))
    }

    /// Whether a key of `[solver]` can change what a method does.
    pub(super) fn takes(&self, kind: &str, key: &str) -> bool {
        let Some(algorithm) = self.find(kind) else { return false };
        algorithm.parameter_names.contains(&key)
            || key == AVERAGE_POWER && !algorithm.is_algorithm_1() && algorithm.reads(key)
            || keys::SOLVER.contains(&key) && (self.is_lenient || algorithm.reads(key))
    }

    /// The kinds that a key of `[solver]` means anything to.
    pub(super) fn takers(&self, key: &str) -> Vec<&str> {
        self.all().map(|(kind, _)| kind).filter(|kind| self.takes(kind, key)).collect()
    }

    /// The keys of `[solver]`: those that all methods share, and every method's own.
    pub(super) fn solver_keys(&self) -> Vec<&'static str> {
        let mut known = [keys::SOLVER, &[AVERAGE_POWER]].concat();
        for &name in self.methods.iter().flat_map(|(_, algorithm)| algorithm.parameter_names) {
            known.extend((!known.contains(&name)).then_some(name));
        }
        known
    }

    /// A parameter that a study file could not tell from one of its own keys, with its method.
    pub(super) fn clash(&self) -> Option<(&str, &str)> {
        let is_taken = |name: &&&str| **name == "kind" || OWN_KEYS.contains(name);
        self.all().find_map(|(kind, algorithm)| {
            Some((kind, *algorithm.parameter_names.iter().find(is_taken)?))
        })
    }
}

/// Stands for a method that runs elsewhere.
#[derive(Clone)]
struct External;

impl Method for External {
    const TAKES_INEQUALITIES: bool = true;

    fn iterate(&mut self, _: &mut Iteration) -> Result<(), Status> {
        Err(Status::Incomplete)
    }
}
