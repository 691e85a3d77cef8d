//! Hands each [`Event`] to the caller's callback, to the `--events` file and to `--prometheus`.

use std::io;
use std::path::Path;
use std::sync::{Arc, Mutex, PoisonError};

use super::relay::Relay;
use crate::error::Error;
use crate::model::{Command, Entry, Event, Message};
use crate::os::Output;
use crate::text::{self, defuse_json};

pub(crate) type Listener = Arc<Mutex<dyn FnMut(&Event<'_>) + Send>>;

pub(crate) struct Events {
    listener: Option<Listener>,
    /// With its name.
    file: Option<(String, Relay)>,
    #[cfg(feature = "prometheus")]
    exporter: Option<super::prometheus::Exporter>,
    github: bool,
    /// Why the file is incomplete, if it is.
    pub(crate) error: Option<Error>,
}

impl Events {
    pub(crate) fn open(
        path: Option<&Path>,
        prometheus: Option<&str>,
        github: bool,
        is_load: bool,
        output: &Output,
        listener: Option<Listener>,
    ) -> Result<Self, Error> {
        #[cfg(feature = "prometheus")]
        let exporter = prometheus
            .map(super::prometheus::Exporter::start)
            .transpose()?;
        if cfg!(not(feature = "prometheus")) && prometheus.is_some() {
            return Err(Error::usage(
                "--prometheus needs a runtests built with the feature `prometheus`",
            ));
        }
        let open = |path: &Path| {
            let relay = Relay::new(output.open(path)?, !is_load).map_err(Error::usage)?;
            Ok::<_, Error>((text::path(path), relay))
        };
        let file = path.map(open).transpose()?;
        Ok(Self {
            listener,
            file,
            #[cfg(feature = "prometheus")]
            exporter,
            github,
            error: None,
        })
    }

    pub(crate) fn are_wanted(&self) -> bool {
        self.listener.is_some() || self.file.is_some()
    }

    pub(crate) fn send(&mut self, event: Event<'_>) {
        if let Some(listener) = &self.listener {
            listener.lock().unwrap_or_else(PoisonError::into_inner)(&event);
        }
        #[cfg(feature = "prometheus")]
        match (&self.exporter, event) {
            (Some(exporter), Event::Progress { figures }) => exporter.add(figures),
            (Some(exporter), Event::RunFinished { run }) => exporter.end(run),
            _ => {}
        }
        let github = self.github;
        self.write(|file| {
            let line = serde_json::to_string(&event)?;
            file.send(&if github { defuse_json(&line) } else { line })
        });
    }

    /// Sends the events that a message stands for.
    pub(crate) fn announce(&mut self, message: &Message, commands: &[Command]) {
        match message {
            Message::Started { slot, iteration } => self.send(Event::ScriptStarted {
                path: &commands[slot.script].path,
                instance: slot.instance,
                iteration: *iteration,
            }),
            Message::Output { slot, entries } => {
                for entry in entries {
                    if let Entry::Point { depth, test, .. } = entry {
                        let (path, instance, depth) =
                            (&commands[slot.script].path, slot.instance, *depth);
                        self.send(Event::Test {
                            path,
                            instance,
                            depth,
                            test,
                        });
                    }
                }
            }
            Message::Retrying(attempt) => self.send(Event::ScriptRetrying { run: &attempt.run }),
            Message::Finished(finished) => self.send(Event::ScriptFinished { run: &finished.run }),
            Message::Iteration(_)
            | Message::Samples { .. }
            | Message::Counts { .. }
            | Message::Silent { .. }
            | Message::TestFailed { .. }
            | Message::Tick => {}
        }
    }

    /// Waits until the file has all events so far.
    pub(crate) fn flush(&mut self) {
        self.write(Relay::flush);
    }

    /// Whether `/metrics` has been scraped, but not since the run ended.
    pub(crate) fn awaits_scrape(&self) -> bool {
        #[cfg(feature = "prometheus")]
        return self.exporter.as_ref().is_some_and(|it| it.awaits_scrape());
        #[cfg(not(feature = "prometheus"))]
        false
    }

    fn write(&mut self, write: impl FnOnce(&Relay) -> io::Result<()>) {
        if let Some(Err(error)) = self.file.as_ref().map(|(_, file)| write(file)) {
            self.error = self
                .file
                .take()
                .map(|(name, _)| Error::unwritten(format_args!("events to {name}"), &error));
        }
    }
}
