//! What decides a case's runs, as text that can be stored, compared and shown.
//!
//! It lists what the user gave and nothing computed from it, so that it is the same on every
//! processor.

use std::collections::BTreeMap;

use serde::Serialize;
use serde_json::{Value, json};
use sha2::{Digest, Sha256};

use super::Checked;
use crate::spec::CaseSpec;

/// A longer value is cut short, and ends in a hash of the whole.
const MAX_CHARACTERS: usize = 80;

/// The fields of `Settings` that a study file knows by another name.
const RENAMED: [(&str, &str); 4] = [
    ("first_step", "alpha"),
    ("merit_parameter", "tau"),
    ("ratio_parameter", "xi"),
    ("step_rule", "step"),
];

#[derive(Clone, Debug, Default)]
pub struct Inputs(pub BTreeMap<String, String>);

impl Inputs {
    pub fn with(mut self, key: &str, value: impl Serialize) -> Self {
        let mut text = match json!(value) {
            Value::Null => "auto".into(),
            Value::String(text) => text,
            other => other.to_string(),
        };
        if text.chars().count() > MAX_CHARACTERS {
            let opening: String = text.chars().take(MAX_CHARACTERS / 2).collect();
            text = format!("{opening}… ({})", hash(&text));
        }
        self.0.insert(key.into(), text);
        self
    }

    /// Adds the settings by way of serde, so that a new one cannot be forgotten here. A τ of "auto"
    /// that may be lowered stays a word; otherwise it gives the same runs as its number.
    pub(super) fn with_case(mut self, case: &CaseSpec, checked: Option<&Checked>) -> Self {
        for (table, fields) in [("solver", json!(case.settings)), ("noise", json!(case.noise.kind))]
        {
            for (field, value) in fields.as_object().into_iter().flatten() {
                let renamed = RENAMED.iter().find(|(name, _)| name == field);
                let key = renamed.map_or(field.as_str(), |(_, key)| key);
                self = self.with(&format!("{table}.{key}"), value);
            }
        }
        self.0.remove("solver.lower_merit_parameter");
        if case.settings.average_power == stochastic_sqp::Settings::default().average_power {
            self.0.remove("solver.average_power");
        }
        let theory = checked.map(|checked| &checked.info.theory);
        if theory.map_or(case.settings.lower_merit_parameter, |theory| {
            theory.settings.merit_parameter < case.settings.merit_parameter
        }) {
            self = self.with("solver.tau", "auto");
        }
        for (name, value) in &case.algorithm.parameters {
            self = self.with(&format!("solver.{name}"), value);
        }
        if case.contender.is_some() {
            self = self.with("tune", &case.tuning.axes).with("checks", checked.is_some());
        }
        if case.tuning.candidates() > 0 {
            self = self.with("tune_budget", case.tuning.candidates());
            self = self.with("tune_for", case.tuning.aim.to_string());
        }
        if let Some(fingerprint) = case.fingerprint.as_ref().filter(|text| !text.is_empty()) {
            self = self.with("the method's fingerprint", fingerprint);
        }
        self.with("solver.kind", &case.kind)
            .with("noise.bias", case.noise.bias)
            .with("averaging.epsilon", theory.map_or(&[][..], |theory| theory.plan.epsilons()))
    }

    pub(super) fn fingerprint(&self) -> String {
        hash(&json!(self.0).to_string())
    }
}

fn hash(text: &str) -> String {
    format!("{:x}", Sha256::digest(text))[..16].into()
}
