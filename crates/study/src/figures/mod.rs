//! Figures: drawn from stored results, into `figures/` as SVG, PDF, PNG and CSV.

mod designs;
mod distance;
mod plot;
pub mod statistics;

use std::path::Path;

use rayon::prelude::*;

use crate::checks::Judgement;
use crate::error::{Context, Result};
use crate::results::{Results, remove_if_present, write_atomically};
use crate::spec::{FigureFormat, FigureSettings, FigureSize};
use designs::{DESIGNS, Design};
pub use distance::Distance;
use plot::{Format, Page, Printable};
pub use plot::{Label, cell};

const FOLDER: &str = "figures";

/// The report of a study with more cases than this links to their figures, and does not hold them.
const EMBEDDED_CASES: usize = 12;

/// One page of a figure, for the report.
pub struct Drawn {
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
    // Only a few tables are in memory at a time, because panels are described one after another.
    let mut pages = Vec::new();
    for design in DESIGNS {
        let panels = format_of(settings).paginate(design.panels(results, judgement)?);
        let heading = settings.titles.then(|| Label::markup(design.title));
        let page = |panels| Page { heading: heading.clone(), panels };
        pages.extend((1..).zip(panels).map(|(number, panels)| (design, number, page(panels))));
    }
    let folder = results.folder.join(FOLDER);
    let drawn = pages
        .par_iter()
        .with_max_len(1)
        .map(|(design, number, page)| {
            let is_embedded = !design.shows_each_case() || results.cases.len() <= EMBEDDED_CASES;
            write(design, *number, page, settings, &folder, is_embedded)
        })
        .collect::<Result<Vec<Drawn>>>()?;
    remove_unless(&folder, |stem, extension| {
        drawn.iter().any(|page| page.stem == stem)
            && extensions(&settings.formats).any(|written| written == extension)
    })?;
    Ok(drawn)
}

/// Removes the figures of an output folder, and nothing that a user put beside them.
pub fn remove(output: &Path) -> Result<()> {
    let folder = output.join(FOLDER);
    remove_unless(&folder, |_, _| false)?;
    // This fails, as it should, unless the folder is empty.
    std::fs::remove_dir(folder).ok();
    Ok(())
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

fn write(
    design: &Design,
    number: usize,
    page: &Page,
    settings: &FigureSettings,
    folder: &Path,
    is_embedded: bool,
) -> Result<Drawn> {
    let stem = design.stem(number);
    let path = |extension: &str| folder.join(format!("{stem}.{extension}"));
    let wanted =
        |format: FigureFormat| settings.formats.contains(&format).then(|| path(format.extension()));
    let drawing = page.draw(format_of(settings));
    let svg = drawing.with_outlines();
    write_atomically(&path("csv"), page.csv())?;
    if let Some(path) = wanted(FigureFormat::Svg) {
        write_atomically(&path, &svg)?;
    }
    let (pdf, png) = (wanted(FigureFormat::Pdf), wanted(FigureFormat::Png));
    if let Some(first) = pdf.as_ref().or(png.as_ref()) {
        let printable = Printable::new(&drawing).cannot("draw", first)?;
        if let Some(path) = pdf {
            write_atomically(&path, printable.pdf().cannot("draw", &path)?)?;
        }
        if let Some(path) = png {
            write_atomically(&path, printable.png(settings.dpi).cannot("draw", &path)?)?;
        }
    }
    Ok(Drawn {
        stem,
        page: number,
        title: Label::markup(design.title),
        caption: Label::markup(design.caption),
        panels: page.panels.iter().map(|panel| panel.title.clone()).collect(),
        svg: is_embedded.then_some(svg),
        narrow_svg: (is_embedded && settings.size != FigureSize::Single)
            .then(|| page.draw(Format::PHONE).with_outlines()),
    })
}

/// Removes the files that have a figure's name, but for those to keep. A link to a folder leads
/// out of the results, so it is left alone.
fn remove_unless(folder: &Path, keep: impl Fn(&str, &str) -> bool) -> Result<()> {
    if !folder.symlink_metadata().is_ok_and(|found| found.is_dir()) {
        return Ok(());
    }
    for entry in std::fs::read_dir(folder).cannot("list", folder)? {
        let name = entry.cannot("list", folder)?.file_name();
        let Some((stem, extension)) = name.to_str().and_then(|name| name.rsplit_once('.')) else {
            continue;
        };
        let number = stem.rsplit('-').next().and_then(|end| end.parse().ok()).unwrap_or(1);
        let ours = DESIGNS.iter().any(|design| design.stem(number) == stem)
            && extensions(&FigureFormat::ALL).any(|known| known == extension);
        if ours && !keep(stem, extension) {
            remove_if_present(&folder.join(name))?;
        }
    }
    Ok(())
}
