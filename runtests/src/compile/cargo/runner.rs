//! The `runner` of cargo's configuration, which goes before the program of a test.
//!
//! Cargo is given our wrapper in its place, and so tells the exact variables of each test.

use std::ffi::OsString;
use std::process::Command;

use cargo_metadata::cargo_platform::{Cfg, Platform};
use toml::Value;

use super::invoke::Cargo;
use crate::compile::error::Result;
use crate::compile::toolchain::Compiler;

/// The flag by which the wrapper knows that it is a runner.
const AS_RUNNER: &str = "--runtests-runner";

pub(super) fn variable(platform: &str) -> String {
    let platform = platform.to_uppercase().replace(['-', '.'], "_");
    format!("CARGO_TARGET_{platform}_RUNNER")
}

impl Cargo<'_> {
    /// The platform that tests are built for. Those of a proc-macro crate are built for the host.
    pub(super) fn platform(&self) -> String {
        let configured = (self.config).value(["build", "target"], &["CARGO_BUILD_TARGET"]);
        let chosen = (self.builder.flags.target.clone()).or(configured.map(|it| it.0));
        let chosen = chosen.filter(|it| it != "host-tuple");
        chosen.unwrap_or_else(|| self.config.toolchain.host.clone())
    }

    /// Makes cargo start the wrapper for each test's program.
    pub(super) fn replace_runner(&self, command: &mut Command) -> Result<()> {
        let wrapper = self.wrapper(None)?.to_string_lossy().into_owned();
        let mut platforms = vec![self.platform(), self.config.toolchain.host.clone()];
        platforms.dedup();
        for platform in platforms {
            if self.runner_under(|key| key == platform).is_some()
                || std::env::var_os(variable(&platform)).is_some()
            {
                // Cargo would try to join `--config` with the user's value.
                command.env(variable(&platform), format!("{wrapper} {AS_RUNNER}"));
            } else {
                let (platform, runner) = (Value::from(platform), vec![&*wrapper, AS_RUNNER]);
                let runner = Value::from(runner);
                command.arg(format!("--config=target.{platform}.runner={runner}"));
            }
        }
        Ok(())
    }

    /// The user's own runner for a platform. It is empty if there is none.
    pub(super) fn users_runner(&self, platform: &str) -> Result<Vec<OsString>> {
        if let Ok(words) = std::env::var(variable(platform)) {
            return Ok(words.split_whitespace().map(Into::into).collect());
        } else if let Some(runner) = self.runner_under(|key| key == platform) {
            return Ok(runner);
        } else if self.runner_under(|key| key.starts_with("cfg(")).is_none() {
            return Ok(Vec::new());
        }
        let mut rustc = Compiler::plain(self.config.toolchain, self.config.folder).command();
        let printed = (self.builder).output(rustc.args(["--print=cfg", "--target", platform]))?;
        let printed = String::from_utf8_lossy(&printed.stdout);
        let facts = Vec::<Cfg>::from_iter(printed.lines().flat_map(str::parse));
        let fits = |key: &str| {
            key.parse()
                .is_ok_and(|it: Platform| it.matches(platform, &facts))
        };
        Ok(self.runner_under(fits).unwrap_or_default())
    }

    /// The runner in the first `[target.KEY]` whose key fits.
    fn runner_under(&self, fits: impl Fn(&str) -> bool) -> Option<Vec<OsString>> {
        self.config.files.iter().find_map(|(file, table)| {
            let mut tables = table.get("target")?.as_table()?.iter();
            let runner = tables.find_map(|(key, it)| it.get("runner").filter(|_| fits(key)))?;
            let words = match runner {
                Value::Array(words) => Vec::from_iter(words.iter().filter_map(Value::as_str)),
                text => text.as_str()?.split_whitespace().collect(),
            };
            let mut words = Vec::from_iter(words.into_iter().map(OsString::from));
            if let Some(program) = words.first_mut()
                && program.as_encoded_bytes().contains(&b'/')
            {
                *program = file.parent()?.parent()?.join(&program).into();
            }
            Some(words)
        })
    }
}
