//! Why no [`Run`](crate::Run) came back. A test's failure is never an error.

use std::{fmt, io};

use crate::text;

/// Why no [`Run`](crate::Run) came back. The message names the thing and the cause.
#[derive(Clone, thiserror::Error)]
#[error("{message}")]
#[non_exhaustive]
pub struct Error {
    kind: ErrorKind,
    message: String,
    /// What the system said, if a write failed.
    write_error: Option<io::ErrorKind>,
}

/// The sort of an [`Error`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum ErrorKind {
    /// A bad flag, path, suite file, config file or saved Run, or a load that cannot fit.
    Usage,
    /// A report could not be written or sent.
    Report,
    /// The command line asked for something other than a run, such as `--help` or `--list`, and
    /// that has been done. The value is the status to exit with.
    NotARun(u8),
}

/// The statuses that `runtests` exits with.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum ExitStatus {
    Passed = 0,
    Failed = 1,
    Interrupted = 2,
    ScriptError = 3,
    Usage = 4,
    NothingFound = 5,
}

impl Error {
    pub(crate) fn usage(message: impl fmt::Display) -> Self {
        Self::new(ErrorKind::Usage, text::naming_spaces(message.to_string()))
    }

    pub(crate) fn report(message: impl fmt::Display) -> Self {
        Self::new(ErrorKind::Report, message)
    }

    pub(crate) fn unwritten(what: impl fmt::Display, error: &io::Error) -> Self {
        Self {
            write_error: Some(error.kind()),
            ..Self::report(format_args!("cannot write {what}: {}", text::cause(error)))
        }
    }

    /// A write failed because its reader had gone, as after `| head -1`.
    pub(crate) fn is_broken_pipe(&self) -> bool {
        self.write_error == Some(io::ErrorKind::BrokenPipe)
    }

    pub(crate) fn into_usage(self) -> Self {
        Self {
            kind: ErrorKind::Usage,
            ..self
        }
    }

    pub(crate) fn message_mut(&mut self) -> &mut String {
        &mut self.message
    }

    pub(crate) fn not_a_run(flag: &str, status: ExitStatus) -> Self {
        Self::new(
            ErrorKind::NotARun(status as u8),
            format_args!("{flag} runs no tests"),
        )
    }

    fn new(kind: ErrorKind, message: impl fmt::Display) -> Self {
        Self {
            kind,
            message: message.to_string(),
            write_error: None,
        }
    }

    /// The sort of error.
    pub fn kind(&self) -> ErrorKind {
        self.kind
    }

    /// The status that `runtests` exits with for this error.
    pub fn exit_code(&self) -> u8 {
        match self.kind {
            ErrorKind::Usage | ErrorKind::Report => ExitStatus::Usage as u8,
            ErrorKind::NotARun(status) => status,
        }
    }
}

// `fn main() -> Result<_, Error>` prints the `Debug` form, so it has to read well.
impl fmt::Debug for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.message)
    }
}
