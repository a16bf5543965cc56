//! How `import` still ends.

use super::options::Ending;
use super::timing::Timing;
use super::{Finding, terminal};
use crate::error::Result;
use crate::library::{Options, Session};
use crate::results::{Folder, Manifest};

pub fn conclude(
    folder: &Folder,
    manifest: Manifest,
    held: Option<Manifest>,
    ending: &Ending,
    timing: Timing,
) -> Result<Finding> {
    let options = ending.apply(Options::new().threads(timing.threads));
    let mut session = Session::new(&options)?;
    session.timing = timing;
    terminal::concluded(&session.conclude(folder, manifest, held)?, ending.strict)
}
