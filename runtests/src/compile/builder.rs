//! What one build has at hand: its settings, the cache, and the way to start a tool.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::process::{Command, Output, Stdio};

use super::cache::Cache;
use super::config::Config;
use super::error::{Error, Result};
use super::source::Dependencies;
use crate::model::BuildProgress;
use crate::os::{Interrupts, Tool};

/// What the stage needs besides the scripts.
pub(crate) struct Context<'a> {
    pub(crate) flags: &'a Config,
    pub(crate) interrupts: &'a Interrupts,
    /// What the runner writes besides its cache: see [`crate::model::is_written`].
    pub(crate) written: &'a [PathBuf],
    /// What `[env]` in the config file adds to every script's environment.
    pub(crate) script_env: &'a BTreeMap<String, String>,
    pub(crate) dependencies: &'a Dependencies,
    pub(crate) progress: &'a (dyn Fn(BuildProgress) + Sync),
}

pub(super) struct Builder<'a> {
    pub(super) context: &'a Context<'a>,
    pub(super) flags: &'a Config,
    pub(super) cache: Cache<'a>,
    scripts: usize,
}

impl<'a> Builder<'a> {
    pub(super) fn open(context: &'a Context<'a>, scripts: usize) -> Result<Self> {
        Ok(Self {
            context,
            flags: context.flags,
            cache: Cache::open(context.interrupts)?,
            scripts,
        })
    }

    /// Reports work that comes before any script can be compiled.
    pub(super) fn preparing(&self, name: &str) {
        (self.context.progress)(BuildProgress {
            done: 0,
            total: self.scripts,
            current: name.to_owned(),
        });
    }

    /// The only way in which this stage starts a process.
    pub(super) fn spawn(&self, command: &mut Command) -> Result<Tool> {
        self.cache.check_interrupt()?;
        let tool = Tool::spawn(command.stdin(Stdio::null()));
        tool.map_err(Error::io("start", Path::new(command.get_program())))
    }

    pub(super) fn output(&self, command: &mut Command) -> Result<Output> {
        let tool = self.spawn(command.stdout(Stdio::piped()).stderr(Stdio::piped()))?;
        let output = tool.output();
        self.cache.check_interrupt()?;
        output.map_err(Error::io("wait for", Path::new(command.get_program())))
    }
}
