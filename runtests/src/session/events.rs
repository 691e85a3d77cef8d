//! Hands each [`Event`] to the caller's callback and to the `--events` file.

use std::io::{self, BufWriter, Write};
use std::path::Path;
use std::sync::PoisonError;

use crate::console::Output;
use crate::options::{Flags, Listener};
use crate::report::defuse_json;
use crate::{Error, Event, text};

pub(super) struct Events {
    listener: Option<Listener>,
    /// With its name.
    file: Option<(String, BufWriter<Box<dyn Write + Send>>)>,
    github: bool,
    error: Option<(String, io::Error)>,
}

impl Events {
    pub(super) fn open(
        flags: &Flags,
        output: &Output,
        listener: Option<Listener>,
    ) -> Result<Self, Error> {
        let open = |path: &Path| {
            output
                .open(path)
                .map(|file| (text::path(path), BufWriter::new(file)))
        };
        let file = flags.console.events.as_deref().map(open).transpose()?;
        Ok(Self {
            listener,
            file,
            github: flags.reports.github,
            error: None,
        })
    }

    pub(super) fn are_wanted(&self) -> bool {
        self.listener.is_some() || self.file.is_some()
    }

    pub(super) fn send(&mut self, event: Event<'_>) {
        if let Some(listener) = &self.listener {
            listener.lock().unwrap_or_else(PoisonError::into_inner)(&event);
        }
        let github = self.github;
        self.write(|file| {
            let line = serde_json::to_string(&event)?;
            writeln!(file, "{}", if github { defuse_json(&line) } else { line })
        });
    }

    pub(super) fn flush(&mut self) {
        self.write(|file| file.flush());
    }

    fn write(
        &mut self,
        write: impl FnOnce(&mut BufWriter<Box<dyn Write + Send>>) -> io::Result<()>,
    ) {
        if let Some(Err(error)) = self.file.as_mut().map(|(_, file)| write(file)) {
            self.error = self.file.take().map(|(name, _)| (name, error));
        }
    }

    /// Why the file is incomplete, if it is.
    pub(super) fn take_error(&mut self) -> Option<String> {
        self.error
            .take()
            .map(|(name, error)| format!("cannot write events to {name}: {}", text::cause(&error)))
    }
}
