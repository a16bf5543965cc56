//! A case's settings, constants and reference, in words.

use super::cell::Cell;
use super::prose::{counted, listed, typeset};
use crate::cases::{CaseInfo, Hessian, Noise, NoiseKind, Settings, Theory};
use crate::figures::Label;

/// A vector longer than this is left to `summary.json`.
const SHOWN_ENTRIES: usize = 12;

const PRECONDITIONED: &str = "The method runs in units in which the problem is well conditioned. The \
    constants, the margins and the checks are in those units. The solution and the errors are in yours, \
    unless a panel says otherwise.";

/// Headings, each with its HTML.
pub fn of(case: &CaseInfo) -> Vec<(&'static str, String)> {
    let theory = &*case.reported_theory();
    let code = |text: &str| format!("<code>{}</code>", Cell::text(text).html);
    let mut facts = vec![
        ("Problem", Cell::text(&case.description).html),
        ("Fingerprint", code(&case.problem_fingerprint)),
    ];
    facts.extend(case.data.as_ref().map(|data| {
        let file = code(&data.file);
        let size = format!("{} rows, {} features", data.rows, data.features);
        ("Data", format!("{file}: {size}, fingerprint {}", code(&data.fingerprint)))
    }));
    facts.extend([
        ("Gradients", noise(&theory.noise)),
        ("Method", method(case)),
        ("Step size", step_size(theory)),
        ("Reference", reference(theory)),
        ("Solution", solution(theory, own_names(case))),
    ]);
    facts.extend(active_set(case).map(|text| ("Active set", text)));
    facts.push(("Multipliers", multipliers(theory)));
    facts.extend(case.is_local.then(|| ("Local study", local(theory, own_names(case)))));
    facts.extend(case.units.as_ref().map(|_| ("Preconditioned", PRECONDITIONED.to_owned())));
    let unused = case.traces.iter().filter(|traces| !traces.unused.is_empty());
    facts.extend(
        unused.map(|traces| ("Columns not used", Cell::text(&listed(&traces.unused)).html)),
    );
    let sentence = |text: &String| typeset(text);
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

/// Each entry is shown with its name, if there are `names`.
fn vector(symbol: &str, values: &[f64], names: &[String]) -> String {
    let entry = |(index, &value): (usize, &f64)| {
        let name = names.get(index).map(|name| Cell::text(name).html + "\u{a0}=\u{a0}");
        name.unwrap_or_default() + &Label::rounded(value, 5).html()
    };
    let entries = values.iter().enumerate().take(SHOWN_ENTRIES).map(entry);
    let rest = (values.len() > SHOWN_ENTRIES).then(|| format!("… of {} entries", values.len()));
    format!(
        "{} = ({})",
        Label::markup(symbol).html(),
        entries.chain(rest).collect::<Vec<_>>().join(", ")
    )
}

/// The variables' names, unless they only number them.
fn own_names(case: &CaseInfo) -> &[String] {
    let is_numbered = (1..).zip(&case.names).all(|(number, name)| *name == format!("x{number}"));
    if is_numbered { &[] } else { &case.names }
}

fn solution(Theory { reference, .. }: &Theory, names: &[String]) -> String {
    let parts = [
        ("$x^∗$", &reference.x, names),
        ("$y^∗$", &reference.y, &[]),
        ("$z^∗$", &reference.z, names),
    ];
    let present = parts.into_iter().filter(|(_, values, _)| !values.is_empty());
    present
        .map(|(symbol, values, names)| vector(symbol, values, names))
        .collect::<Vec<_>>()
        .join("<br>")
}

fn active_set(case: &CaseInfo) -> Option<String> {
    let set = case.theory.active_set.as_ref()?;
    let name = |&row: &usize| match row.checked_sub(case.theory.reference.y.len()) {
        Some(variable) => format!("the bound of {}", case.names[variable]),
        None => format!("constraint {}", row + 1),
    };
    let names: Vec<String> = set.rows.iter().map(name).collect();
    let rows = if names.is_empty() { "nothing is active".into() } else { listed(&names) };
    let free = counted(case.theory.free_directions(), "free direction");
    let tightest = set.tightest.as_ref().map_or(String::new(), |margin| {
        let kind = if margin.is_active { "multiplier" } else { "slack" };
        let [size, noise] = [margin.size, margin.deviation].map(|one| Label::rounded(one, 3).html());
        let name = Cell::text(&margin.name).html;
        format!(". The hardest to tell is {name}: its {kind} is {size}, with noise of {noise} where the tail begins")
    });
    Some(format!("{}; {free}{tightest}", Cell::text(&rows).html))
}

fn noise(noise: &Noise) -> String {
    let kind = match noise.kind {
        NoiseKind::Exact => "exact".to_owned(),
        NoiseKind::Unknown => {
            "of unknown noise, so only what needs no model of it is judged".to_owned()
        }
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
    };
    if noise.bias == 0.0 { kind } else { format!("{kind}, {}", equations(&[("bias", noise.bias)])) }
}

fn method(CaseInfo { method, theory, .. }: &CaseInfo) -> String {
    let Settings { model, multiplier, .. } = &theory.settings;
    let hessian = match theory.settings.hessian {
        Hessian::Identity => Label::markup("$H = I$"),
        Hessian::Scaled(factor) => {
            Label::markup("$H$ = ") + Label::rounded(factor, 4) + Label::markup(" $I$")
        }
        Hessian::Lagrangian => Label::markup("$H$ from the Lagrangian"),
        Hessian::Fixed(_) => Label::markup("a given $H$"),
    };
    let step = if theory.settings.is_adaptive() { "adaptive" } else { "prescribed" };
    let mut parts = vec![Cell::text(&method.kind).html];
    parts.extend(
        method.parameters.iter().map(|(name, value)| Cell::text(&format!("{name} = {value}")).html),
    );
    let is_averaging = theory.active_set.is_some() || method.kind == "averaged";
    let average_power = theory.settings.average_power.filter(|_| is_averaging);
    parts.extend(average_power.map(|power| format!("average_power = {power}")));
    if method.is_sqp_variant {
        parts.extend([
            hessian.html(),
            Cell::text(&format!("{model} model, {step} step size, {multiplier} multiplier")).html,
        ]);
    }
    parts.join(", ")
}

fn local(theory: &Theory, names: &[String]) -> String {
    let weights = theory.settings.constraint_weights.as_ref().map_or(String::new(), |weights| {
        format!(
            "<br>The merit function weights the constraints by {}.",
            vector("$w$", weights, &[])
        )
    });
    format!(
        "The runs start next to the solution, so they say nothing of the way there from the problem's own start. \
         Whatever the study file leaves open of H, the step size and its constants, shown above, was chosen for that \
         neighbourhood. The problem, the noise and all units are unchanged.<br>{}{weights}",
        vector("$x_1$", &theory.start, names)
    )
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
    let bound = &theory.bound;
    let gains = equations(&[
        ("$κ_y$", bound.distance_gain),
        ("$μ$", bound.noise_gain),
        ("$r$", bound.jacobian_floor),
    ]);
    format!(
        "{}; {gains}, {} in the ball of radius {}",
        equations(&[("$tr Σ$", theory.sigma_trace())]),
        if bound.estimated { "estimated from samples" } else { "in closed form" },
        Label::rounded(bound.radius, 4).html()
    )
}
