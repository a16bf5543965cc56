//! `plot`: figures and the report, from stored results.

use std::path::PathBuf;

use super::options::Threads;
use super::terminal::{self, counted};
use crate::error::Result;
use crate::library::Findings;
use crate::results::{Folder, Manifest};
use crate::spec::{FigureFormat, FigureSettings, FigureSize, Study};

#[derive(clap::Args)]
pub struct Arguments {
    /// An output folder
    #[arg(value_name = "DIR")]
    folder: PathBuf,
    /// Take the [figures] table from this file, not from the stored study
    #[arg(long, value_name = "FILE")]
    study: Option<PathBuf>,
    /// How wide the figures are
    #[arg(long)]
    size: Option<FigureSize>,
    /// The image files to write, with commas between
    #[arg(long, value_delimiter = ',')]
    formats: Option<Vec<FigureFormat>>,
    /// Whether each figure has a heading
    #[arg(long, value_name = "BOOL", num_args = 0..=1, require_equals = true, default_missing_value = "true")]
    titles: Option<bool>,
    /// The run that the single-run figure shows
    #[arg(long, value_name = "I")]
    run: Option<usize>,
    /// The resolution of PNG files
    #[arg(long, value_name = "N")]
    dpi: Option<u32>,
    #[command(flatten)]
    threads: Threads,
}

pub fn execute(arguments: &Arguments) -> Result<()> {
    let path = &arguments.folder;
    let settings = arguments.settings(Manifest::read(path)?.figures)?;
    let _lock = Folder::lock(path)?;
    let draw = || Findings::with_figures(path, settings)?.draw();
    let figures = arguments.threads.pool()?.install(draw)?;
    terminal::print(format!(
        "Drew {} in {}\nReport: {}",
        counted(figures, "figure"),
        path.join("figures").display(),
        path.join("report.html").display()
    ))
}

impl Arguments {
    fn settings(&self, stored: FigureSettings) -> Result<FigureSettings> {
        let mut settings = self.study.as_deref().map_or(Ok(stored), Study::read_figures)?;
        settings.size = self.size.unwrap_or(settings.size);
        settings.formats = self.formats.clone().unwrap_or(settings.formats);
        settings.titles = self.titles.unwrap_or(settings.titles);
        settings.run = self.run.unwrap_or(settings.run);
        settings.dpi = self.dpi.unwrap_or(settings.dpi);
        settings.validate().map(|()| settings)
    }
}
