//! The keys of `[solver]`.

use stochastic_sqp::{Algorithm, Hessian, Model, Multiplier, Settings, StepRule};

use super::entry::{Entry, Section};
use super::{EXTERNAL, Registry, SQP};
use crate::error::Result;

const MODELS: &[(&str, Model)] = &[("quadratic", Model::Quadratic), ("linear", Model::Linear)];
const STEPS: &[(&str, StepRule)] =
    &[("prescribed", StepRule::Prescribed), ("adaptive", StepRule::Adaptive)];
const MULTIPLIERS: &[(&str, Multiplier)] =
    &[("kkt", Multiplier::Kkt), ("least-squares", Multiplier::LeastSquares)];

/// The method that the last `kind` names, with those of the given parameters that it has.
pub fn method(
    given: &Section,
    is_traced: bool,
    registry: &Registry,
) -> Result<(String, Algorithm)> {
    let kinds: Vec<_> = registry.all().map(|(kind, _)| (kind, kind)).collect();
    let kind = match given.0.iter().rfind(|(key, _)| *key == "kind") {
        _ if is_traced => EXTERNAL,
        Some((_, entry)) => entry.choice(&kinds)?,
        None => SQP,
    };
    let mut algorithm = registry.find(kind).expect("no kind is ever removed").clone();
    for (key, entry) in given.0.iter().filter(|(key, _)| algorithm.parameter_names.contains(key)) {
        algorithm
            .parameters
            .insert((*key).into(), entry.boolean().map(f64::from).or_else(|_| entry.number())?);
    }
    Ok((kind.into(), algorithm))
}

/// Refuses a key of `given` that none of the `kinds` it is meant for takes.
pub fn refuse_idle_keys(given: &Section, kinds: &[String], registry: &Registry) -> Result<()> {
    for (key, entry) in &given.0 {
        let mut takers = registry.takers(key);
        if !takers.is_empty() && !kinds.iter().any(|kind| takers.contains(&kind.as_str())) {
            takers.retain(|&kind| kind != EXTERNAL);
            return Err(entry.error(format!(
                "is for kind = \"{}\", which no case here has: remove it",
                takers.join("\" or \"")
            )));
        }
    }
    Ok(())
}

/// The default settings, changed by each of the given keys in turn. A parameter of the method hides
/// a shared key of its name.
pub fn settings(given: &Section, algorithm: &Algorithm) -> Result<Settings> {
    let mut settings = Settings::default();
    settings.lower_merit_parameter = true;
    for (key, entry) in given.0.iter().filter(|(key, _)| !algorithm.parameter_names.contains(key)) {
        match *key {
            "tau" => {
                let tau = number_or_auto(entry)?;
                settings.merit_parameter = tau.unwrap_or(Settings::default().merit_parameter);
                settings.lower_merit_parameter = tau.is_none();
            }
            "alpha" => settings.first_step = number_or_auto(entry)?,
            "xi" => settings.ratio_parameter = number_or_auto(entry)?,
            "model" => settings.model = entry.choice(MODELS)?,
            "offset" => settings.offset = number_or_auto(entry)?,
            "power" => settings.power = entry.number()?,
            "average_power" => settings.average_power = entry.number()?,
            "hessian" => settings.hessian = hessian(entry)?,
            "step" => settings.step_rule = entry.choice(STEPS)?,
            "multiplier" => settings.multiplier = entry.choice(MULTIPLIERS)?,
            "lipschitz" => settings.lipschitz = number_or_auto(entry)?,
            "gamma" => settings.gamma = number_or_auto(entry)?,
            // The kind, and other methods' parameters.
            _ => {}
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
