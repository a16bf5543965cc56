//! The problems that a study file can name with `builtin`, and the methods with `kind`.

use std::sync::Arc;

use stochastic_sqp::Problem;
use stochastic_sqp::formula::BUILTINS;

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
    pub registry: Registry,
}

impl Catalogue {
    /// The problem last registered under this name. It hides a published one.
    pub(super) fn find(&self, name: &str) -> Option<&Registered> {
        self.registered.iter().rfind(|registered| registered.name == name)
    }

    pub(super) fn names(&self) -> Vec<&str> {
        let registered = self.registered.iter().map(|registered| registered.name.as_str());
        registered.chain(BUILTINS.iter().map(|builtin| builtin.name)).collect()
    }
}
