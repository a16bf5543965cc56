//! The problems that a study file can name with `builtin`, and the methods with `kind`.

use std::collections::BTreeMap;
use std::path::PathBuf;
use std::sync::Arc;

use stochastic_sqp::Problem;
use stochastic_sqp::formula::Builtin;

use crate::spec::Registry;

/// A problem written in Rust.
pub struct Registered {
    pub name: String,
    pub problem: Arc<dyn Problem>,
    pub start: Vec<f64>,
}

/// The published problems, and those that the program embedding the harness adds.
#[derive(Default)]
pub struct Catalogue {
    pub registered: Vec<Registered>,
    /// What changes with the definition of a registered problem, by its name.
    pub fingerprints: BTreeMap<String, String>,
    pub registry: Registry,
    /// The shared library that holds this code, if another program has loaded it.
    pub build_file: Option<PathBuf>,
    /// The words that start it then.
    pub command: Vec<std::ffi::OsString>,
}

impl Catalogue {
    /// The problem last registered under this name. It hides a published one.
    pub(super) fn find(&self, name: &str) -> Option<&Registered> {
        self.registered.iter().rfind(|registered| registered.name == name)
    }

    pub(super) fn names(&self) -> Vec<&str> {
        let registered = self.registered.iter().map(|registered| registered.name.as_str());
        registered.chain(Builtin::all().map(|builtin| builtin.name)).collect()
    }
}
