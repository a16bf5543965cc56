//! Manifests of earlier formats, rewritten in memory as the current one. The parts stay as they are.

use serde_json::{Value, json};

use super::manifest::key;

/// A damaged manifest is left for the reader to refuse.
pub(super) fn to_current(manifest: &mut Value, format: u64) {
    if format < 2 {
        from_format_1(manifest);
    }
    if format < 3 {
        from_format_2(manifest);
    }
}

/// Joins the checked and the compared cases by name, and spells out the keys and the layouts that
/// format 2 implied.
fn from_format_2(manifest: &mut Value) -> Option<()> {
    let old = manifest.clone();
    let size = json!({ "runs": old["runs"], "iterations": old["iterations"], "looks": 0 });
    let count = |list: &Value| list.as_array().map_or(0, Vec::len);
    let key = |info: &Value, inputs: &Value, prefix: &str| {
        let name = format!("{prefix}{}", info["name"].as_str().unwrap_or_default());
        key(&json!([[old["build"], old["seed"], old["iterations"], info["problem"], inputs], name]))
    };
    let of_vectors = |vectors: Value| json!({ "checkpoints": 0, "epsilons": 0, "curves": [], "windows": [], "vectors": vectors });
    let mut cases = Vec::new();
    for trial in old["trials"].as_array()? {
        let Value::Object(inputs) = &trial["inputs"] else { return None };
        let part = |prefix, vectors| json!({ "key": key(trial, &trial["inputs"], prefix), "layout": of_vectors(vectors) });
        let vectors = json!([
            ["errors", 2 * count(&trial["checkpoints"])],
            ["best", 2],
            ["costs", count(&trial["tolerances"])],
            ["x", trial["variables"]],
        ]);
        let mut case =
            json!({ "name": trial["name"], "size": size, "inputs": inputs, "trial": trial });
        case["trial"]["tuning"] = json!({ "axes": trial["tuning"], "aim": "last-error" });
        case["parts"]["performance"] = part("runs\n", vectors);
        if count(&trial["tuning"]) > 0 {
            case["parts"]["tuning"] = part("scores\n", json!([["score", 1]]));
        }
        cases.push(case);
    }
    for checked in old["cases"].as_array()? {
        let info = &checked["info"];
        let inputs = &checked["inputs"];
        let theory = &info["theory"];
        let vector = |name: &Value| {
            let like = if name == "y_tail" || name == "martingale" { "y" } else { "x" };
            json!([name, count(&theory["reference"][like])])
        };
        let layout = json!({
            "checkpoints": count(&theory["plan"]["checkpoints"]),
            "epsilons": count(&theory["plan"]["epsilons"]),
            "curves": old["metrics"],
            "windows": ["first", "y_error"],
            "vectors": old["vectors"].as_array()?.iter().map(vector).collect::<Vec<_>>(),
        });
        let index =
            cases.iter().position(|case| case["name"] == info["name"]).unwrap_or_else(|| {
                cases.push(json!({ "name": info["name"], "size": size, "inputs": {} }));
                cases.len() - 1
            });
        set(&mut cases[index]["inputs"], inputs.clone());
        cases[index]["info"] = info.clone();
        cases[index]["parts"]["record"] = json!({ "key": key(info, inputs, ""), "layout": layout });
    }
    for case in &mut cases {
        case["is_uncompiled"] =
            json!(case["inputs"]["solver.kind"].as_str().is_some_and(|kind| kind != "sqp"));
    }
    set(manifest, json!({ "format": 3, "cases": cases }));
    Some(())
}

/// Fills in what format 1 took for granted.
fn from_format_1(manifest: &mut Value) {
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
