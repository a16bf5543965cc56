//! The one error type: a message for the user, and exit status 2.

use std::fmt::Display;
use std::path::Path;

/// Why a job could not be done. The message names the file, the place and the cause.
#[derive(Debug, thiserror::Error)]
#[error("{message}")]
pub struct Error {
    message: String,
}

pub(crate) type Result<T, E = Error> = std::result::Result<T, E>;

impl Error {
    pub(crate) fn new(message: impl Display) -> Self {
        Self { message: message.to_string() }
    }
}

/// Says what was being done when a library's error came up.
pub(crate) trait Context<T> {
    /// Prefixes the error with "cannot `action` `path`".
    fn cannot(self, action: &str, path: &Path) -> Result<T>;
}

impl<T, E: Display> Context<T> for Result<T, E> {
    fn cannot(self, action: &str, path: &Path) -> Result<T> {
        self.map_err(|cause| Error::new(format!("cannot {action} {}: {cause}", path.display())))
    }
}

/// Turns a panic, which a user's problem or method may raise, into an error that names `subject`.
pub(crate) fn catching_panics<T>(
    subject: impl FnOnce() -> String,
    work: impl FnOnce() -> T,
) -> Result<T> {
    std::panic::catch_unwind(std::panic::AssertUnwindSafe(work)).map_err(|payload| {
        let text = payload
            .downcast_ref::<String>()
            .map(String::as_str)
            .or(payload.downcast_ref::<&str>().copied());
        Error::new(format!("{} panicked: {}", subject(), text.unwrap_or("no message")))
    })
}
