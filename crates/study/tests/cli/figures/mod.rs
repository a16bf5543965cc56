//! Figures, tables and the report. `scripts/test-publication` opens them in TeX and a browser.

mod comparisons;
mod degenerate;
mod files;
mod names;
mod numbers;

use std::collections::{BTreeSet, HashMap};

use crate::support::{Reply, Sandbox};

/// The figures of a study without a grid.
const FIGURES: [&str; 14] = [
    "almost-sure",
    "averaging",
    "escapes",
    "kkt-residual",
    "limit",
    "martingale-clt",
    "martingale-histogram",
    "multiplier-bound",
    "paper",
    "paper-run",
    "rate",
    "tail-clt",
    "tail-histogram",
    "x-tail",
];

/// SVG is the quickest format to write, and the only one that a test can read.
const ONLY_SVG: &str = "[figures]\nformats = ['svg']\n";
const HS42: &str = "[[problem]]\nbuiltin = 'hs42'\n";

/// Runs a study into `out`. Its verdicts are not on trial here.
fn run(study: &str) -> Sandbox {
    let sandbox = Sandbox::new();
    sandbox.write("study.toml", study);
    let reply =
        Reply::from(sandbox.command(&["run", "study.toml", "--out", "out"]).output().unwrap());
    assert!([0, 1].contains(&reply.status), "{reply:?}");
    sandbox
}

fn listing(sandbox: &Sandbox, folder: &str) -> BTreeSet<String> {
    let entries = std::fs::read_dir(sandbox.path(folder)).unwrap();
    entries.map(|entry| entry.unwrap().file_name().into_string().unwrap()).collect()
}

/// The lines of text in a figure, after checking what must hold of every figure.
fn texts(sandbox: &Sandbox, figure: &str) -> Vec<String> {
    let source = sandbox.read(&format!("out/figures/{figure}.svg"));
    let svg = roxmltree::Document::parse(&source).unwrap();
    let numbers = |text: &str| -> Vec<f64> {
        let parts = text.split([' ', 'M', 'Z']).filter(|part| !part.is_empty());
        parts.map(|part| part.parse().unwrap()).collect()
    };
    let page = numbers(svg.root_element().attribute("viewBox").unwrap());
    let mut texts = Vec::new();
    for node in svg.descendants().filter(roxmltree::Node::is_element) {
        let attribute = |name| node.attribute(name).unwrap();
        match node.tag_name().name() {
            "path" if !node.has_attribute("id") => {
                let on_page =
                    |point: &[f64]| (0..2).all(|i| (0.0..=page[2 + i]).contains(&point[i]));
                assert!(numbers(attribute("d")).chunks(2).all(on_page), "{figure}: {node:?}");
            }
            "text" => {
                assert!(numbers(attribute("font-size"))[0] >= 8.0, "{figure}: {node:?}");
                let (start, turn) =
                    attribute("transform")["translate(".len()..].split_once(')').unwrap();
                let length =
                    if turn.is_empty() { numbers(attribute("textLength"))[0] } else { 0.0 };
                let left = numbers(start)[0];
                assert!(left >= 0.0 && left + length <= page[2], "{figure}: {node:?}");
                texts.push(node.text().unwrap_or_default().to_owned());
            }
            // The first glyph of a font is the box that stands for a missing one.
            "path" => {
                assert_ne!(attribute("id"), "g0", "{figure} needs a glyph that the font lacks")
            }
            other => assert!(["svg", "rect", "g", "defs", "use", "circle"].contains(&other)),
        }
    }
    texts
}

#[track_caller]
fn assert_says(sandbox: &Sandbox, figure: &str, words: &str) {
    let text = texts(sandbox, figure).join(" ");
    assert!(text.contains(words), "{figure} does not say {words}: {text}");
}

/// The rows of a CSV file, by their headings.
fn rows(sandbox: &Sandbox, file: &str) -> Vec<HashMap<String, String>> {
    csv::Reader::from_path(sandbox.path(file)).unwrap().deserialize().map(Result::unwrap).collect()
}
