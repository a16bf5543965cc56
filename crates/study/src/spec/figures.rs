//! The `[figures]` table of a study file.

use serde::{Deserialize, Serialize};

use crate::error::{Error, Result};

/// How figures are drawn. Nothing here changes a result, so a study can be redrawn with others.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct FigureSettings {
    pub size: FigureSize,
    /// The image files to write. The numbers are written as CSV whatever this says.
    pub formats: Vec<FigureFormat>,
    /// Whether a figure has a heading. A journal puts that in the caption.
    pub titles: bool,
    /// The run that the single-run figure shows.
    pub run: usize,
    /// The resolution of PNG files.
    pub dpi: u32,
}

/// How wide a figure is on the page.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, clap::ValueEnum)]
#[serde(rename_all = "lowercase")]
pub enum FigureSize {
    /// One column of two: 3.3 in, with panels one above another.
    Single,
    /// The text of a SIAM journal: 5.125 in, with panels two abreast.
    Siam,
    /// Both columns, or a one-column page: 6.5 in, with panels up to three abreast.
    Double,
}

/// A kind of image file.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, clap::ValueEnum)]
#[serde(rename_all = "lowercase")]
pub enum FigureFormat {
    Svg,
    Pdf,
    Png,
}

impl Default for FigureSettings {
    fn default() -> Self {
        let formats = FigureFormat::ALL.to_vec();
        Self { size: FigureSize::Double, formats, titles: false, run: 0, dpi: 300 }
    }
}

impl FigureSettings {
    /// Refuses settings that no figure can be drawn with.
    pub fn validate(&self) -> Result<()> {
        if !(72..=1200).contains(&self.dpi) {
            let dpi = self.dpi;
            return Err(Error::new(format!("figures.dpi must be from 72 to 1200, not {dpi}")));
        }
        Ok(())
    }
}

impl FigureFormat {
    pub const ALL: [Self; 3] = [Self::Svg, Self::Pdf, Self::Png];

    pub fn extension(self) -> &'static str {
        match self {
            Self::Svg => "svg",
            Self::Pdf => "pdf",
            Self::Png => "png",
        }
    }
}
