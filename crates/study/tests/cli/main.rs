//! The program as users run it. One test binary, because each one links polars.

mod commands;
mod data_files;
mod figures;
mod long_studies;
mod support;
mod verdicts;
