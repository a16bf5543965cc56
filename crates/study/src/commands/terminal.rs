//! Results go to standard output, and all else to standard error. Either may be closed.

use std::fmt::Display;
use std::io::{self, ErrorKind, Write};

use crate::error::{Error, Result};

/// Prints a result, ending in a newline. A reader that has had enough, like `head`, is no failure.
pub fn print(text: impl Display) -> Result<()> {
    let text = text.to_string();
    let mut stdout = io::stdout().lock();
    match writeln!(stdout, "{}", text.trim_end_matches('\n')).and_then(|()| stdout.flush()) {
        Err(cause) if cause.kind() != ErrorKind::BrokenPipe => {
            Err(Error::new(format!("cannot write to standard output: {cause}")))
        }
        _ => Ok(()),
    }
}

pub fn note(text: impl Display) {
    // There is nowhere left to report a failure to.
    writeln!(io::stderr(), "{text}").ok();
}

pub fn error(error: &Error) {
    note(format!("{} {error}", console::style("error:").red().bold().for_stderr()));
}

/// Whether standard output is a terminal, and `NO_COLOR` is not set.
pub fn has_colour() -> bool {
    console::colors_enabled()
}

/// "1 run", "2 runs".
pub fn counted(count: usize, noun: &str) -> String {
    format!("{count} {noun}{}", if count == 1 { "" } else { "s" })
}
