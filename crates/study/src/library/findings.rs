//! A finished study, as values.

use std::fs::File;
use std::path::Path;

use polars::prelude::{CsvReadOptions, DataFrame, ParquetReader, SerReader};

use crate::cases::Refusal;
use crate::checks::{self, Judgement, Outcome};
use crate::error::{Context, Error, Result};
use crate::results::{Folder, Manifest, Results, verify_tables};
use crate::spec::FigureSettings;
use crate::{figures, report};

/// The verdicts on a study, and the tables in its folder. It prints as the command does.
pub struct Findings {
    pub(crate) results: Results,
    pub(crate) judgement: Judgement,
}

impl Findings {
    /// Verifies and judges a folder that this or any earlier version wrote. It changes nothing.
    pub fn open(folder: impl AsRef<Path>) -> Result<Self> {
        let results = Results::open(&folder)?;
        verify_tables(folder.as_ref(), &Manifest::read(folder.as_ref())?)?;
        Self::of(results)
    }

    pub(crate) fn of(results: Results) -> Result<Self> {
        Ok(Self { judgement: checks::judge(&results)?, results })
    }

    /// The output folder, which has `report.html` and `figures/`.
    pub fn folder(&self) -> &Path {
        &self.results.folder
    }

    /// Each checked case's name, with what each check says of it.
    pub fn verdicts(&self) -> impl Iterator<Item = (&str, &[Outcome])> {
        let names = self.results.cases.iter().map(|case| case.info.name.as_str());
        names.zip(self.judgement.cases.iter().map(Vec::as_slice))
    }

    /// What one check says of one case.
    pub fn verdict(&self, case: &str, check: &str) -> Option<&Outcome> {
        let (_, outcomes) = self.verdicts().find(|&(name, _)| name == case)?;
        outcomes.iter().find(|outcome| outcome.id == check)
    }

    /// The outcomes that make the command's status 1, each with its case. If `strict`, an
    /// inconclusive check is among them.
    pub fn failures(&self, strict: bool) -> impl Iterator<Item = (&str, &Outcome)> {
        let all = self.verdicts().flat_map(|(case, all)| all.iter().map(move |one| (case, one)));
        all.filter(move |(_, outcome)| outcome.is_unexpected(strict))
    }

    /// What [`Options::keep_going`](super::Options::keep_going) left out.
    pub fn refused(&self) -> &[Refusal] {
        &self.results.refused
    }

    /// Which checks were left out, and why.
    pub fn notes(&self) -> &[String] {
        &self.judgement.notes
    }

    /// One of the folder's tables, by a name such as `finals`, `runs`, `benchmark` or `tuning`.
    pub fn table(&self, name: &str) -> Result<DataFrame> {
        let [parquet, csv] =
            ["parquet", "csv"].map(|kind| self.folder().join(format!("{name}.{kind}")));
        if let Ok(file) = File::open(&parquet) {
            verify_tables(self.folder(), &Manifest::read(self.folder())?)?;
            return ParquetReader::new(file).finish().cannot("read", &parquet);
        }
        let folder = self.folder().display();
        let file =
            File::open(&csv).map_err(|_| Error::new(format!("{folder} has no table {name}")))?;
        let options = CsvReadOptions::default().with_infer_schema_length(None);
        options.into_reader_with_file_handle(file).finish().cannot("read", &csv)
    }

    /// Draws the figures and writes the report again. It returns how many figures there are.
    pub fn plot(&self) -> Result<usize> {
        let _lock = Folder::lock(self.folder())?;
        self.draw()
    }

    /// The same for a caller that holds the lock.
    pub(crate) fn draw(&self) -> Result<usize> {
        report::write_tables(&self.results, &self.judgement)?;
        let drawn = figures::draw(&self.results, &self.judgement)?;
        report::write_page(&self.results, &self.judgement, &drawn).map(|()| drawn.len())
    }

    pub(crate) fn with_figures(folder: &Path, figures: FigureSettings) -> Result<Self> {
        Self::of(Results { figures, ..Results::open(folder)? })
    }

    /// The comparison and the verdicts, as tables for a terminal.
    pub(crate) fn text(&self, colour: bool) -> String {
        let Self { results, judgement } = self;
        let compared = (!results.trials.is_empty()).then(|| report::comparison_summary(results));
        let checked = (!results.cases.is_empty()).then(|| judgement.table(results, colour));
        let tables = compared.iter().chain(&checked).map(|table| table.trim_end_matches('\n'));
        tables.collect::<Vec<_>>().join("\n")
    }
}

impl std::fmt::Display for Findings {
    fn fmt(&self, formatter: &mut std::fmt::Formatter) -> std::fmt::Result {
        formatter.write_str(&self.text(false))
    }
}

impl std::fmt::Debug for Findings {
    fn fmt(&self, formatter: &mut std::fmt::Formatter) -> std::fmt::Result {
        formatter.debug_tuple("Findings").field(&self.folder()).finish()
    }
}
