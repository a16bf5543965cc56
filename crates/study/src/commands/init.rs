//! `init`: a study file to start from.

use std::fs::{self, File};
use std::io::{ErrorKind, Write};
use std::path::PathBuf;

use super::terminal;
use crate::error::{Context, Error, Result};

/// A link to `studies/default.toml`, since a packaged crate holds only what is in its own folder.
const DEFAULT_STUDY: &str = include_str!("default.toml");

#[derive(clap::Args)]
pub struct Arguments {
    /// The file to write. An existing file is never overwritten
    #[arg(value_name = "STUDY.toml", default_value = "study.toml")]
    file: PathBuf,
}

pub fn execute(Arguments { file: path }: &Arguments) -> Result<()> {
    if let Some(folder) = path.parent() {
        fs::create_dir_all(folder).cannot("make the folder", folder)?;
    }
    let mut file = match File::create_new(path) {
        Err(cause) if cause.kind() == ErrorKind::AlreadyExists => {
            let path = path.display();
            return Err(Error::new(format!("{path} already exists: choose another name")));
        }
        file => file.cannot("write", path)?,
    };
    if let Err(cause) = file.write_all(DEFAULT_STUDY.as_bytes()) {
        // Half a study would stand in the way of the next attempt.
        fs::remove_file(path).ok();
        return Err(cause).cannot("write", path);
    }
    let name = path.to_string_lossy();
    let word = shlex::try_quote(&name).unwrap_or_default();
    terminal::print(format!("Wrote {name}. Run it with: sqp-study run {word}"))
}
