//! What the releases of formats 1 and 2, which kept no ledger, left in an output folder.
//!
//! A file counts as theirs if the folder is, and the file has both a name and the form that they
//! gave it. These lists are history, and never grow.

use std::path::{Path, PathBuf};
use std::time::Duration;

use super::kind::Ends;
use super::ledger::GROWING;
use super::{checksum, entries};
use crate::error::Result;
use crate::results::Manifest;

/// The name, start and end of each file at the top of a study's folder.
const OUTPUTS: [(&str, &str, &str); 6] = [
    ("summary.json", "{\n  \"cases\": [", "}"),
    (
        "report.html",
        "<!DOCTYPE html>\n<html lang=\"en\">\n<head>\n<meta charset=\"utf-8\">",
        "</html>",
    ),
    ("curves.csv", "case,k,predicted_x_mse,predicted_y_mse,", ""),
    ("comparisons.csv", "case,against,quantity,rms_ratio,low,high\n", ""),
    ("tuning.csv", "case,problem,method,setting,score,chosen,on_edge\n", ""),
    ("pairs.csv", "problem,setting,method,against,ratio,low,high\n", ""),
];

const PARQUET_TABLES: [&str; 4] = ["runs", "windows", "finals", "benchmark"];

const TABLES: [&str; 5] = ["verdicts", "wins", "errors", "windows", "comparisons"];

const FIGURES: &str = "almost-sure averaging batches best-errors cost data-profile escapes grid \
    grid-ratios kkt-residual last-errors martingale-clt martingale-histogram multiplier-bound paper \
    paper-run performance-profile rate tail-clt tail-histogram x-tail";

const COVERAGE_HEADER: &str = "case,iterations,coordinate,interval,runs,given,covered,half_width\n";
const COVERAGE_FIGURES: &str = "coverage-x coverage-y given width-x width-y";

/// The report was written last, so a figure or table that is newer has been edited. A copy of the
/// folder may have changed their order by this much.
const COPYING_TIME: Duration = Duration::from_secs(60);

/// Each such file, with its checksum.
pub(super) fn files(folder: &Path) -> Result<Vec<(PathBuf, String)>> {
    let mut listed = Vec::new();
    let mut recognised = Vec::new();
    if let Ok(Some(manifest)) = Manifest::find(folder) {
        let parts = manifest.all_parts(folder);
        listed.extend(parts.iter().map(|part| (part.path().to_owned(), GROWING.to_owned())));
        listed.extend(manifest.tables.iter().map(|(name, sum)| (folder.join(name), sum.clone())));
        if manifest.tables.is_empty() {
            // The study was stopped before it listed them.
            let tables = PARQUET_TABLES.map(|name| folder.join(format!("{name}.parquet")));
            recognised.extend(
                tables
                    .into_iter()
                    .filter(|path| has_form(path, "PAR1", "PAR1") && mentions(path, "Polars")),
            );
        }
        recognised.extend(outputs(folder));
        let drawn = tables(folder).chain(figures(folder, FIGURES));
        recognised.extend(drawn.filter(|path| !is_newer(path, &folder.join("report.html"))));
    }
    let coverage = folder.join("coverage.csv");
    if has_form(&coverage, COVERAGE_HEADER, "") {
        recognised.extend(figures(folder, COVERAGE_FIGURES).chain([coverage]));
    }
    for path in recognised {
        let sum = checksum(&path)?;
        listed.push((path, sum));
    }
    Ok(listed)
}

fn outputs(folder: &Path) -> impl Iterator<Item = PathBuf> {
    OUTPUTS.into_iter().filter_map(|(name, start, end)| {
        let path = folder.join(name);
        let is_signed = || name != "report.html" || mentions(&path, "sqp-study");
        (has_form(&path, start, end) && is_signed()).then_some(path)
    })
}

fn tables(folder: &Path) -> impl Iterator<Item = PathBuf> {
    TABLES.into_iter().flat_map(|name| {
        let latex = folder.join(format!("tables/{name}.tex"));
        let markdown = latex.with_extension("md");
        let has_latex = has_form(&latex, "% Needs booktabs", "\\bottomrule\n\\end{tabular}}");
        let has_markdown = has_form(&markdown, "| ", "") && mentions(&markdown, " |\n| --- |");
        [has_latex.then_some(latex), (has_latex && has_markdown).then_some(markdown)]
            .into_iter()
            .flatten()
    })
}

/// The files of the figures with these names. Every page had its numbers in a CSV file.
fn figures(folder: &Path, names: &'static str) -> impl Iterator<Item = PathBuf> {
    entries(&folder.join("figures")).filter(move |path| {
        is_page_of(path, names)
            && has_form(&path.with_extension("csv"), "panel,name,", "")
            && is_figure(path)
    })
}

/// Whether `coverage` writes a file of this name. It may share a folder with a study.
pub fn is_of_coverage(path: &Path) -> bool {
    path.ends_with("coverage.csv") || is_page_of(path, COVERAGE_FIGURES)
}

fn is_page_of(path: &Path, names: &str) -> bool {
    let stem = path.file_stem().unwrap_or_default().to_string_lossy();
    let name = match stem.rsplit_once('-') {
        Some((name, page)) if page.parse::<usize>().is_ok() => name,
        _ => &stem,
    };
    names.split(' ').any(|known| known == name)
}

fn is_figure(path: &Path) -> bool {
    const SVG: &str = "<svg xmlns=\"http://www.w3.org/2000/svg\" xmlns:xlink=\"http://www.w3.org/1999/xlink\" width=";
    match path.extension().and_then(|extension| extension.to_str()) {
        Some("csv") => true,
        Some("svg") => has_form(path, SVG, "</svg>"),
        Some("pdf") => has_form(path, "%PDF", "%%EOF") && mentions(path, "/Producer (svg2pdf)"),
        // Nothing came between the size, the resolution and the pixels.
        Some("png") => std::fs::read(path).is_ok_and(|bytes| {
            [(12, b"IHDR"), (37, b"pHYs"), (58, b"IDAT")]
                .into_iter()
                .all(|(at, chunk)| bytes.get(at..at + 4) == Some(chunk))
        }),
        _ => false,
    }
}

/// Git may have changed the line ends of a committed folder.
fn has_form(path: &Path, start: &str, end: &str) -> bool {
    Ends::of(path).is_ok_and(|Ends { head, tail }| {
        Ends { head: head.replace('\r', ""), tail: tail.replace('\r', "") }.are(start, end)
    })
}

fn mentions(path: &Path, text: &str) -> bool {
    std::fs::read(path).is_ok_and(|bytes| memchr::memmem::find(&bytes, text.as_bytes()).is_some())
}

fn is_newer(path: &Path, than: &Path) -> bool {
    let modified = |path: &Path| path.metadata().and_then(|found| found.modified()).ok();
    modified(path).zip(modified(than)).is_some_and(|(one, other)| one > other + COPYING_TIME)
}
