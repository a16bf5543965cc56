//! A table, and its spelling in LaTeX and Markdown.

use serde::Serialize;

use super::cell::Cell;

/// Names longer than this are broken into lines in LaTeX.
const LONG_NAME: usize = 24;

/// The rows that a page holds.
const PAGE: usize = 55;

#[derive(Serialize)]
pub struct Table {
    /// What the table holds and how to read it.
    pub note: Cell,
    pub headings: Vec<Cell>,
    pub rows: Vec<Vec<Cell>>,
    /// How many columns, from the left, hold names. The rest are centred.
    pub name_columns: usize,
    /// Whether LaTeX turns the headings of the centred columns upright, to fit the page.
    pub turned: bool,
    /// Whether LaTeX sets it as a `longtable` once it has more rows than a page holds.
    pub may_span_pages: bool,
}

impl Table {
    /// A table whose first column holds names, unless there are no rows.
    pub fn new(note: Cell, headings: Vec<Cell>, rows: Vec<Vec<Cell>>) -> Option<Self> {
        let table =
            Self { note, headings, rows, name_columns: 1, turned: false, may_span_pages: false };
        (!table.rows.is_empty()).then_some(table)
    }

    /// A `tabular` for `\input`. The float and its caption are the author's to write.
    pub fn latex(&self) -> String {
        let names = (0..self.name_columns).map(|column| {
            match self.rows.iter().any(|row| row[column].markdown.chars().count() > LONG_NAME) {
                true => format!(r"p{{{:.2}\linewidth}}", 0.12 + 0.12 / self.name_columns as f64),
                false => "l".to_owned(),
            }
        });
        let columns: Vec<String> = names.collect();
        let line = |cells: &[Cell], turned: bool| {
            let set = |(index, cell): (usize, &Cell)| match columns.get(index) {
                Some(column) if column != "l" => format!(r"\raggedright {}", cell.latex),
                None if turned => format!(r"\rotatebox{{90}}{{{}}}", cell.latex),
                _ => cell.latex.clone(),
            };
            // After `\raggedright` in the last column, `\\` would only break that cell's line.
            let end = if columns.len() == cells.len() { r"\tabularnewline" } else { r"\\" };
            format!("{} {end}\n", cells.iter().enumerate().map(set).collect::<Vec<_>>().join(" & "))
        };
        let gap = if self.turned { 2.5 } else { 4.0 };
        let is_long = self.may_span_pages && self.rows.len() > PAGE;
        let packages = [(true, "booktabs"), (self.turned, "graphicx"), (is_long, "longtable")];
        let packages: Vec<&str> = packages.iter().filter(|one| one.0).map(|one| one.1).collect();
        let packages = super::prose::listed(&packages);
        let (kind, end_head) = if is_long { ("longtable", "\\endhead\n") } else { ("tabular", "") };
        format!(
            "% Needs {packages}. For the caption:\n% {}\n\
             {{\\footnotesize\\setlength{{\\tabcolsep}}{{{gap}pt}}%\n\
             \\begin{{{kind}}}{{@{{}}{}{}@{{}}}}\n\\toprule\n{}\\midrule\n{end_head}{}\\bottomrule\n\\end{{{kind}}}}}\n",
            self.note.latex,
            columns.concat(),
            "c".repeat(self.headings.len() - self.name_columns),
            line(&self.headings, self.turned),
            self.rows.iter().map(|row| line(row, false)).collect::<String>(),
        )
    }

    pub fn markdown(&self) -> String {
        let line = |cells: Vec<&str>| format!("| {} |\n", cells.join(" | "));
        let row = |cells: &Vec<Cell>| line(cells.iter().map(|cell| &*cell.markdown).collect());
        let alignment = |index| if index < self.name_columns { "---" } else { ":---:" };
        let rule = line((0..self.headings.len()).map(alignment).collect());
        let body: String = self.rows.iter().map(row).collect();
        format!("{}{rule}{body}\n{}\n", row(&self.headings), self.note.markdown)
    }
}
