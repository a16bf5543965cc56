//! A case's settings, constants and reference, in words.

use stochastic_sqp::{Hessian, Model, Multiplier, Noise, NoiseKind, Settings, StepRule, Theory};

use super::cell::Cell;
use crate::cases::CaseInfo;
use crate::checks::evidence::sigma_trace;
use crate::figures::Label;

/// A vector longer than this is left to `summary.json`.
const SHOWN_ENTRIES: usize = 12;

/// Headings, each with its HTML.
pub fn of(case: &CaseInfo) -> Vec<(&'static str, String)> {
    let theory = &case.theory;
    let code = |text: &str| format!("<code>{}</code>", Cell::text(text).html);
    let mut facts = vec![
        ("Problem", Cell::text(&case.description).html),
        ("Fingerprint", code(&case.problem_fingerprint)),
    ];
    facts.extend(case.data.as_ref().map(|data| {
        let (file, fingerprint) = (code(&data.file), code(&data.fingerprint));
        (
            "Data",
            format!(
                "{file}: {} rows, {} features, fingerprint {fingerprint}",
                data.rows, data.features
            ),
        )
    }));
    facts.extend([
        ("Gradients", noise(&theory.noise)),
        ("Method", Label::markup(&method(&theory.settings)).html()),
        ("Step size", step_size(theory)),
        ("Reference", reference(theory)),
        (
            "Solution",
            format!(
                "{}<br>{}",
                vector("$x^∗$", &theory.reference.x),
                vector("$y^∗$", &theory.reference.y)
            ),
        ),
        ("Multipliers", multipliers(theory)),
    ]);
    let sentence = |text: &String| Cell::text(text).html;
    facts
        .extend(theory.broken_assumptions.iter().map(|text| ("Broken assumption", sentence(text))));
    facts.extend(theory.prediction.as_ref().err().map(|text| ("No prediction", sentence(text))));
    facts.extend(theory.notes.iter().map(|text| ("Note", sentence(text))));
    facts
}

fn equations(values: &[(&str, f64)]) -> String {
    let equation = |&(name, value): &(&str, f64)| {
        (Label::markup(name) + Label::plain("\u{a0}=\u{a0}") + Label::rounded(value, 4)).html()
    };
    values.iter().map(equation).collect::<Vec<_>>().join(", ")
}

fn vector(name: &str, values: &[f64]) -> String {
    let entries = values.iter().take(SHOWN_ENTRIES).map(|&value| Label::rounded(value, 5).html());
    let rest = (values.len() > SHOWN_ENTRIES).then(|| format!("… of {} entries", values.len()));
    format!(
        "{} = ({})",
        Label::markup(name).html(),
        entries.chain(rest).collect::<Vec<_>>().join(", ")
    )
}

fn noise(noise: &Noise) -> String {
    let kind = match noise.kind {
        NoiseKind::Exact => "exact".to_owned(),
        NoiseKind::Minibatch { batch } => {
            format!("minibatches of {batch} rows, drawn with replacement")
        }
        NoiseKind::Gaussian { sd } => format!("Gaussian noise, {}", equations(&[("sd", sd)])),
        NoiseKind::Correlated { sd } => {
            format!("correlated Gaussian noise, {}", equations(&[("sd", sd)]))
        }
        NoiseKind::Student { sd, degrees } => {
            format!("Student noise, {}", equations(&[("sd", sd), ("degrees", degrees)]))
        }
        other => Cell::text(&format!("{other:?}")).html,
    };
    if noise.bias == 0.0 { kind } else { format!("{kind}, {}", equations(&[("bias", noise.bias)])) }
}

fn method(settings: &Settings) -> String {
    let hessian = match settings.hessian {
        Hessian::Identity => "$H = I$",
        Hessian::Lagrangian => "$H$ from the Lagrangian",
        _ => "a given $H$",
    };
    let model = if settings.model == Model::Linear { "linear" } else { "quadratic" };
    let step = if settings.step_rule == StepRule::Adaptive { "adaptive" } else { "prescribed" };
    let multiplier =
        if settings.multiplier == Multiplier::LeastSquares { "least-squares" } else { "KKT" };
    format!("{hessian}, {model} model, {step} step size, {multiplier} multiplier")
}

fn step_size(Theory { settings, constants, .. }: &Theory) -> String {
    let values = equations(&[
        ("$τ$", settings.merit_parameter),
        ("$ξ$", constants.ratio_parameter),
        ("$p$", settings.power),
        ("$k_0$", constants.offset),
        ("$α_1$", constants.alpha_1),
        ("$L$", constants.lipschitz),
        ("$Γ$", constants.gamma),
    ]);
    values + if constants.estimated { " (Lipschitz constants estimated)" } else { "" }
}

fn reference(Theory { reference, .. }: &Theory) -> String {
    let proved = match (reference.global, reference.second_order) {
        (true, _) => "proved the global minimiser",
        (false, true) => "a strict local minimiser",
        (false, false) => "a KKT point, not proved a minimiser",
    };
    let values = equations(&[
        ("$f$", reference.f),
        ("KKT residual", reference.residual),
        ("$λ_{min}$", reference.lambda_min),
        ("$σ_{min}(J)$", reference.jacobian_sigma_min),
    ]);
    format!("{proved}; {values}")
}

fn multipliers(theory: &Theory) -> String {
    let (bound, trace) = (&theory.bound, sigma_trace(theory));
    let gains = equations(&[
        ("$κ_y$", bound.distance_gain),
        ("$μ$", bound.noise_gain),
        ("$r$", bound.jacobian_floor),
    ]);
    format!(
        "{}; {gains}, {} in the ball of radius {}",
        equations(&[("$tr Σ$", trace)]),
        if bound.estimated { "estimated from samples" } else { "in closed form" },
        Label::rounded(bound.radius, 4).html()
    )
}
