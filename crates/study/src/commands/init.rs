//! `init`: a study file to start from.

use std::path::PathBuf;

use super::terminal;
use crate::error::{Error, Result};
use crate::results::files::write_new;

/// A link to `studies/default.toml`, since a packaged crate holds only what is in its own folder.
const DEFAULT_STUDY: &str = include_str!("default.toml");

#[derive(clap::Args)]
pub struct Arguments {
    /// The file to write. An existing file is never overwritten
    #[arg(value_name = "STUDY.toml", default_value = "study.toml")]
    file: PathBuf,
}

pub fn execute(Arguments { file: path }: &Arguments) -> Result<()> {
    if path.symlink_metadata().is_ok() {
        let path = path.display();
        return Err(Error::new(format!("{path} already exists: choose another name")));
    }
    write_new(path, DEFAULT_STUDY)?;
    let name = path.to_string_lossy();
    let word = shlex::try_quote(&name).unwrap_or_default();
    terminal::print(format!("Wrote {name}. Run it with: sqp-study run {word}"))
}
