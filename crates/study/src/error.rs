//! The one error type: a kind for programs, and a message for people.

use std::fmt::Display;
use std::path::Path;

type Cause = Box<dyn std::error::Error + Send + Sync>;

/// Why a job could not be done. The message names the file, the place and the cause.
#[derive(Debug, thiserror::Error)]
#[error("{message}")]
pub struct Error {
    kind: ErrorKind,
    message: String,
    source: Option<Cause>,
}

/// What an [`Error`] is about.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum ErrorKind {
    /// The study has a mistake, or a problem or a setting that cannot be run.
    Study,
    /// Something else that was given is wrong, such as an option, a trace or a baseline.
    Input,
    /// The folder is in use, or does not hold the study that it should.
    Folder,
    /// Stored results are damaged or unfinished.
    Damaged,
    /// A file could not be read or written.
    Io,
    /// The monitor asked to stop. The finished runs are kept.
    Cancelled,
    /// A problem or a method called [`abort_with`], and the error's source is what it passed.
    UserCode,
    /// A problem, a method or this library panicked.
    Panic,
}

pub(crate) type Result<T, E = Error> = std::result::Result<T, E>;

impl Error {
    /// What it is about.
    pub fn kind(&self) -> ErrorKind {
        self.kind
    }

    /// The error that was given to [`abort_with`].
    pub fn into_source(self) -> Option<Cause> {
        self.source
    }

    pub(crate) fn new(message: impl Display) -> Self {
        Self { kind: ErrorKind::Input, message: message.to_string(), source: None }
    }

    pub(crate) fn of_kind(self, kind: ErrorKind) -> Self {
        Self { kind, ..self }
    }

    /// The same error, with one more line.
    pub(crate) fn and(self, line: impl Display) -> Self {
        Self { message: format!("{}\n{line}", self.message), ..self }
    }
}

impl ErrorKind {
    pub(crate) fn error(self, message: impl Display) -> Error {
        Error::new(message).of_kind(self)
    }
}

/// Says what was being done when a library's error came up.
pub(crate) trait Context<T> {
    /// Prefixes the error with "cannot `action` `path`".
    fn cannot(self, action: &str, path: &Path) -> Result<T>;
}

impl<T, E: Display> Context<T> for Result<T, E> {
    fn cannot(self, action: &str, path: &Path) -> Result<T> {
        let path = path.display();
        self.map_err(|cause| ErrorKind::Io.error(format!("cannot {action} {path}: {cause}")))
    }
}

/// Stops the study from inside a problem or a method, and prints nothing. The runs in progress are
/// dropped, and the study returns an [`Error`] whose source is `cause`.
pub fn abort_with(cause: impl Into<Cause>) -> ! {
    std::panic::resume_unwind(Box::new(cause.into()))
}

/// Turns a panic or an abort, which a user's code may raise, into an error that names `subject`.
pub(crate) fn catching_panics<T>(
    subject: impl FnOnce() -> String,
    work: impl FnOnce() -> T,
) -> Result<T> {
    std::panic::catch_unwind(std::panic::AssertUnwindSafe(work)).map_err(|payload| {
        match payload.downcast::<Cause>().map(|cause| (*cause).downcast::<Error>()) {
            Ok(Ok(own)) => *own,
            Ok(Err(cause)) => {
                let message = format!("{} failed: {cause}", subject());
                Error { kind: ErrorKind::UserCode, message, source: Some(cause) }
            }
            Err(payload) => {
                let text = payload.downcast_ref::<String>().map(String::as_str);
                let text = text.or(payload.downcast_ref().copied()).unwrap_or("no message");
                ErrorKind::Panic.error(format!("{} panicked: {text}", subject()))
            }
        }
    })
}
