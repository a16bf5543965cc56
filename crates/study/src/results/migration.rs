//! Manifests of earlier formats, rewritten in memory as the current one. The parts stay as they are.

use serde_json::{Value, json};

/// Fills in what format 1 took for granted. A damaged manifest is left for the reader to refuse.
pub(super) fn from_format_1(manifest: &mut Value) {
    set(
        manifest,
        json!({ "format": 2, "vectors": ["x", "y_tail", "martingale"], "trials": [], "refused": [] }),
    );
    if let Some(origin) = manifest.get_mut("origin") {
        set(origin, json!({ "flags": [], "traces": [] }));
    }
    for case in manifest.get_mut("cases").and_then(Value::as_array_mut).into_iter().flatten() {
        let Some(info) = case.get_mut("info") else { continue };
        let method = json!({ "kind": "sqp", "parameters": {}, "is_sqp_variant": true });
        set(info, json!({ "method": method, "is_local": false,  "absent": {} }));
        info.get_mut("theory").and_then(theory_from_format_1);
    }
}

fn theory_from_format_1(theory: &mut Value) -> Option<()> {
    let reference = theory.get("reference")?;
    let [x, y] = ["x", "y"].map(|name| reference[name].as_array().cloned().unwrap_or_default());
    // One floor served every quantity, and κ_y stood for the sensitivity of y.
    let size = x.iter().chain(&y).filter_map(Value::as_f64).fold(0.0, f64::hypot);
    let floor = (10.0 * reference["accuracy"].as_f64()?).max(1e-10 * (1.0 + size));
    let trace: f64 = (0..y.len()).filter_map(|i| theory["sigma"][i][i].as_f64()).sum();
    let per_multiplier =
        theory["noise_size"].as_f64()? / (x.len() as f64 * trace).sqrt().max(f64::MIN_POSITIVE);
    let gain = (theory["bound"]["distance_gain"].as_f64()? * per_multiplier).min(f64::MAX);
    let resolution = json!({ "x": floor, "y": floor, "gradient": floor, "constraints": floor });
    set(theory, json!({ "start": [], "resolution": resolution, "gradient_gain": gain }));
    set(theory, json!({ "remainder": { "radius": 0.0, "coefficients": [0.0, 0.0, 0.0] } }));
    set(
        theory.get_mut("noise_free")?,
        json!({ "beyond": [], "arrives": true, "x_tail_offset": [] }),
    );
    if let Some(prediction) = theory.pointer_mut("/prediction/Ok") {
        let x_tail = json!({ "bias": [], "whitener": [], "left_out": [0.0, 0.0] });
        set(
            prediction,
            json!({ "x_mse_error": 0.0, "tail_covariance_error": [], "x_tail": x_tail }),
        );
    }
    let settings = theory.get_mut("settings")?;
    if settings["step_rule"] == "adaptive" {
        set(settings, json!({ "step_rule": "uncapped" }));
    }
    Some(())
}

fn set(object: &mut Value, fields: Value) {
    if let (Value::Object(object), Value::Object(fields)) = (object, fields) {
        object.extend(fields);
    }
}
