//! Hands each [`Event`] to the caller's callback and to the `--events` file.

use std::io::{self, BufWriter, Write};
use std::path::Path;
use std::sync::PoisonError;

use crate::options::Listener;
use crate::report::console::Output;
use crate::{Error, Event, text};

pub(super) struct Events {
    listener: Option<Listener>,
    /// With its name.
    file: Option<(String, BufWriter<Box<dyn Write + Send>>)>,
    error: Option<(String, io::Error)>,
}

impl Events {
    pub(super) fn open(
        path: Option<&Path>,
        output: &Output,
        listener: Option<Listener>,
    ) -> Result<Self, Error> {
        let open = |path: &Path| -> Result<_, Error> {
            let writer: Box<dyn Write + Send> = if path == Path::new("-") {
                Box::new(output.clone())
            } else {
                Box::new(crate::report::console::create(path)?)
            };
            Ok((text::path(path), BufWriter::new(writer)))
        };
        Ok(Self {
            listener,
            file: path.map(open).transpose()?,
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
        self.write(|file| {
            serde_json::to_writer(&mut *file, &event)
                .map_err(io::Error::from)
                .and_then(|()| file.write_all(b"\n"))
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
