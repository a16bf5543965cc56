//! The keys of `[solver]`.

use stochastic_sqp::{Hessian, Model, Multiplier, Settings, StepRule};

use super::entry::{Entry, Section};
use crate::error::Result;

const MODELS: &[(&str, Model)] = &[("quadratic", Model::Quadratic), ("linear", Model::Linear)];
const STEPS: &[(&str, StepRule)] =
    &[("prescribed", StepRule::Prescribed), ("adaptive", StepRule::Adaptive)];
const MULTIPLIERS: &[(&str, Multiplier)] =
    &[("kkt", Multiplier::Kkt), ("least-squares", Multiplier::LeastSquares)];

/// The default settings, changed by each of the given keys in turn.
pub fn settings(given: &Section) -> Result<Settings> {
    let mut settings = Settings::default();
    for (key, entry) in &given.0 {
        match *key {
            "tau" => settings.merit_parameter = entry.number()?,
            "xi" => settings.ratio_parameter = number_or_auto(entry)?,
            "model" => settings.model = entry.choice(MODELS)?,
            "offset" => settings.offset = number_or_auto(entry)?,
            "power" => settings.power = entry.number()?,
            "hessian" => settings.hessian = hessian(entry)?,
            "step" => settings.step_rule = entry.choice(STEPS)?,
            "multiplier" => settings.multiplier = entry.choice(MULTIPLIERS)?,
            "lipschitz" => settings.lipschitz = number_or_auto(entry)?,
            "gamma" => settings.gamma = number_or_auto(entry)?,
            _ => return Err(entry.error("is not a setting of the solver")),
        }
    }
    Ok(settings)
}

fn number_or_auto(entry: &Entry) -> Result<Option<f64>> {
    match entry.as_text() {
        Some("auto") => Ok(None),
        _ => entry.number().map(Some).map_err(|_| entry.mismatch("a finite number or \"auto\"")),
    }
}

fn hessian(entry: &Entry) -> Result<Hessian> {
    match entry.as_text() {
        Some("identity") => Ok(Hessian::Identity),
        Some("lagrangian") => Ok(Hessian::Lagrangian),
        _ if entry.is_list() => entry.matrix().map(Hessian::Fixed),
        _ => Err(entry.mismatch("\"identity\", \"lagrangian\" or a matrix")),
    }
}
