//! One shell command of a set-up, with its log.

use std::time::Duration;

use super::Config;
use super::log::Log;
use crate::os::{self, Environment, Exit, Signal, Tree};
use crate::text;

/// How often a wait looks at whether it should end early.
pub(super) const TICK: Duration = Duration::from_millis(20);

pub(super) struct SetupProcess {
    pub(super) tree: Tree,
    pub(super) log: Log,
}

/// How a wait ended.
pub(super) enum Waited {
    Exited(Exit),
    TimedOut,
    Cancelled,
}

/// What it took to end all processes of a command.
#[derive(PartialEq)]
pub(super) enum Stopped {
    Gently,
    ByKill,
    Never,
}

impl SetupProcess {
    /// `awaited` is a text to look for in its output. An error completes "it …".
    pub(super) fn start(
        line: &str,
        env: &Environment,
        config: &Config,
        awaited: Option<&str>,
    ) -> Result<Self, String> {
        let start = || {
            let (tree, pipe) = Tree::spawn(line, env, &config.folder)?;
            let log = Log::start(pipe, awaited, &config.secrets)?;
            Ok(Self { tree, log })
        };
        start().map_err(|error| format!("could not be started: {}", text::cause(&error)))
    }

    pub(super) fn wait(&mut self, limit: Duration, go_on: &mut dyn FnMut() -> bool) -> Waited {
        let deadline = os::now() + limit;
        loop {
            if let Some(exit) = self.tree.wait(TICK) {
                return Waited::Exited(exit);
            } else if !go_on() {
                return Waited::Cancelled;
            } else if os::now() >= deadline {
                return self.tree.ask().map_or(Waited::TimedOut, Waited::Exited);
            }
        }
    }

    /// TERM, then KILL when the grace is over or `go_on` says not to wait.
    pub(super) fn stop(&mut self, grace: Duration, go_on: &mut dyn FnMut() -> bool) -> Stopped {
        self.tree.signal(Signal::Terminate);
        let deadline = os::now() + grace;
        while os::now() < deadline && go_on() {
            if self.tree.ends_within(TICK) {
                return Stopped::Gently;
            }
        }
        match self.tree.kill() {
            true => Stopped::ByKill,
            false => Stopped::Never,
        }
    }
}

/// Completes "it …".
pub(super) fn ending(exit: Exit) -> String {
    match exit {
        Exit::Code(code) => format!("exited with status {code}"),
        Exit::Signal(signal) => format!("was killed by {}", os::signal_name(signal)),
        Exit::Unknown => "was killed, together with the process that supervised it".to_owned(),
    }
}
