//! The program as users run it. One test binary, because each one links polars.

mod commands;
mod comparisons;
mod data_files;
mod figures;
mod imports;
mod long_studies;
mod models;
mod own_methods;
mod released;
mod support;
mod verdicts;
