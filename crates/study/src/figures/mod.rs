//! Figures: drawn from stored results, into `figures/` as SVG, PDF, PNG and CSV.

mod designs;
mod distance;
mod plot;
pub mod statistics;

use std::path::Path;

use rayon::prelude::*;

use crate::benchmark::Benchmark;
use crate::checks::Judgement;
use crate::coverage::Coverage;
use crate::error::{Context, Result};
use crate::results::{Results, remove_if_present, write_atomically};
use crate::spec::{FigureFormat, FigureSettings, FigureSize};
use designs::{DESIGNS, page_stem};
pub use distance::Distance;
use plot::{Format, Page, Panel, Printable};
pub use plot::{Label, cell};

const FOLDER: &str = "figures";

/// The report of a study with more cases than this links to their figures, and does not hold them.
const EMBEDDED_CASES: usize = 12;

/// One page of a figure, for the report.
pub struct Drawn {
    /// The figure's name.
    pub name: &'static str,
    /// The checks whose evidence it shows.
    pub checks: &'static [&'static str],
    /// The name of its files, without the extension.
    pub stem: String,
    /// Its place among the figure's pages, from 1.
    pub page: usize,
    pub title: Label,
    /// How to read the figure.
    pub caption: Label,
    /// The titles of its panels.
    pub panels: Vec<String>,
    /// Left out of the report where a study has too many cases for each to be shown.
    pub svg: Option<String>,
    /// The same panels in one column, unless they are so already.
    pub narrow_svg: Option<String>,
}

/// Draws every figure that applies, and removes those of an earlier drawing that no longer do.
pub fn draw(results: &Results, judgement: &Judgement) -> Result<Vec<Drawn>> {
    let settings = &results.figures;
    let benchmark = Benchmark::new(results);
    let aim = Label::plain(&format!(" {}", benchmark.aim()));
    // Only a few tables are in memory at a time, because panels are described one after another.
    let mut pages = Vec::new();
    for design in DESIGNS {
        let own = paginate(design.title, design.panels(results, judgement, &benchmark)?, settings);
        pages.extend(own.map(|(number, page)| (design, number, page)));
    }

    let folder = results.folder.join(FOLDER);
    let drawn = pages
        .par_iter()
        .with_max_len(1)
        .map(|(design, number, page)| {
            let is_embedded = design.is_comparison() || results.cases.len() <= EMBEDDED_CASES;
            let stem = page_stem(design.name, *number);
            let svg = write(&stem, page, settings, &folder)?;
            let aim = if design.is_comparison() { aim.clone() } else { Label::default() };
            Ok(Drawn {
                name: design.name,
                checks: design.checks,
                stem,
                page: *number,
                title: Label::markup(design.title),
                caption: Label::markup(design.caption) + aim,
                panels: page.panels.iter().map(|panel| panel.title.clone()).collect(),
                svg: is_embedded.then_some(svg),
                narrow_svg: (is_embedded && settings.size != FigureSize::Single)
                    .then(|| page.draw(Format::PHONE).with_outlines()),
            })
        })
        .collect::<Result<Vec<Drawn>>>()?;
    let stems: Vec<&str> = drawn.iter().map(|page| &*page.stem).collect();
    remove_stale(&folder, &design_names(), &stems, &settings.formats)?;
    Ok(drawn)
}

/// The same for a study of confidence intervals.
pub fn draw_coverage(cases: &[Coverage], settings: &FigureSettings, output: &Path) -> Result<()> {
    let folder = output.join(FOLDER);
    let figures = designs::coverage::FIGURES;
    let mut stems = Vec::new();
    for figure in &figures {
        for (number, page) in
            paginate(figure.title, cases.iter().map(figure.panel).collect(), settings)
        {
            let stem = page_stem(figure.name, number);
            write(&stem, &page, settings, &folder)?;
            stems.push(stem);
        }
    }
    let stems: Vec<&str> = stems.iter().map(String::as_str).collect();
    remove_stale(&folder, &figures.map(|figure| figure.name), &stems, &settings.formats)
}

/// The extensions of a figure's files.
pub fn extensions(formats: &[FigureFormat]) -> impl Iterator<Item = &'static str> {
    let chosen = FigureFormat::ALL.into_iter().filter(|format| formats.contains(format));
    chosen.map(FigureFormat::extension).chain(["csv"])
}

fn format_of(settings: &FigureSettings) -> Format {
    match settings.size {
        FigureSize::Single => Format::SINGLE,
        FigureSize::Siam => Format::SIAM,
        FigureSize::Double => Format::DOUBLE,
    }
}

fn design_names() -> Vec<&'static str> {
    DESIGNS.iter().map(|design| design.name).collect()
}

/// A figure's pages, numbered from 1.
fn paginate(
    title: &str,
    panels: Vec<Panel>,
    settings: &FigureSettings,
) -> impl Iterator<Item = (usize, Page)> {
    let heading = settings.titles.then(|| Label::markup(title));
    let pages = format_of(settings).paginate(panels).into_iter();
    (1..).zip(pages.map(move |panels| Page { heading: heading.clone(), panels }))
}

/// Writes a page's files, and returns its SVG.
fn write(stem: &str, page: &Page, settings: &FigureSettings, folder: &Path) -> Result<String> {
    let path = |extension: &str| folder.join(format!("{stem}.{extension}"));
    let wanted =
        |format: FigureFormat| settings.formats.contains(&format).then(|| path(format.extension()));
    let drawing = page.draw(format_of(settings));
    let svg = drawing.with_outlines();
    write_atomically(&path("csv"), page.csv())?;
    if let Some(path) = wanted(FigureFormat::Svg) {
        write_atomically(&path, &svg)?;
    }
    let pdf = wanted(FigureFormat::Pdf);
    let png = wanted(FigureFormat::Png);
    if let Some(first) = pdf.as_ref().or(png.as_ref()) {
        let printable = Printable::new(&drawing).cannot("draw", first)?;
        if let Some(path) = pdf {
            write_atomically(&path, printable.pdf().cannot("draw", &path)?)?;
        }
        if let Some(path) = png {
            write_atomically(&path, printable.png(settings.dpi).cannot("draw", &path)?)?;
        }
    }
    Ok(svg)
}

/// Removes the files of the figures with these `names`, but for the pages and formats just written.
/// A link to a folder leads out of the results, so it is left alone.
fn remove_stale(
    folder: &Path,
    names: &[&str],
    stems: &[&str],
    formats: &[FigureFormat],
) -> Result<()> {
    if !folder.symlink_metadata().is_ok_and(|found| found.is_dir()) {
        return Ok(());
    }
    for entry in std::fs::read_dir(folder).cannot("list", folder)? {
        let name = entry.cannot("list", folder)?.file_name();
        let Some((stem, extension)) = name.to_str().and_then(|name| name.rsplit_once('.')) else {
            continue;
        };
        let number = stem.rsplit('-').next().and_then(|end| end.parse().ok()).unwrap_or(1);
        let ours = names.iter().any(|name| page_stem(name, number) == stem)
            && extensions(&FigureFormat::ALL).any(|known| known == extension);
        let is_current =
            stems.contains(&stem) && extensions(formats).any(|written| written == extension);
        if ours && !is_current {
            remove_if_present(&folder.join(name))?;
        }
    }
    Ok(())
}
