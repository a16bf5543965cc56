//! The keys of `[solver]`.

use stochastic_sqp::{Algorithm, Hessian, Model, Multiplier, Settings, StepRule};

use super::entry::{Entry, Section};
use super::{Registry, SQP};
use crate::error::Result;

const MODELS: &[(&str, Model)] = &[("quadratic", Model::Quadratic), ("linear", Model::Linear)];
const STEPS: &[(&str, StepRule)] =
    &[("prescribed", StepRule::Prescribed), ("adaptive", StepRule::Adaptive)];
const MULTIPLIERS: &[(&str, Multiplier)] =
    &[("kkt", Multiplier::Kkt), ("least-squares", Multiplier::LeastSquares)];

/// The method that the last `kind` names, with those of the given parameters that it has.
pub fn method(given: &Section, registry: &Registry) -> Result<(String, Algorithm)> {
    let kinds: Vec<_> = registry.all().map(|(kind, algorithm)| (kind, (kind, algorithm))).collect();
    let (kind, algorithm) = match given.0.iter().rfind(|(key, _)| *key == "kind") {
        Some((_, entry)) => entry.choice(&kinds)?,
        None => kinds.iter().find(|(kind, _)| *kind == SQP).expect("Algorithm 1 is always there").1,
    };
    let mut algorithm = algorithm.clone();
    for (key, entry) in given.0.iter().filter(|(key, _)| algorithm.parameter_names.contains(key)) {
        algorithm
            .parameters
            .insert((*key).into(), entry.boolean().map(f64::from).or_else(|_| entry.number())?);
    }
    Ok((kind.into(), algorithm))
}

/// Refuses a parameter in `given` that none of the `kinds` it is meant for has.
pub fn refuse_idle_keys(given: &Section, kinds: &[String], registry: &Registry) -> Result<()> {
    for (key, entry) in &given.0 {
        let takers = registry.takers(key);
        if !takers.is_empty() && !kinds.iter().any(|kind| takers.contains(&kind.as_str())) {
            return Err(entry.error(format!(
                "is for kind = \"{}\", which no case here has",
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
