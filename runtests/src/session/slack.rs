//! Wires `--slack-script` in: it is found and built like a test, before any test runs.

use super::Session;
use crate::error::Error;
use crate::model::Kind;
use crate::{compile, harness, select, text};

impl Session<'_> {
    pub(super) fn prepare_slack_script(&mut self) -> Result<(), Error> {
        let config = self.config;
        let Some(path) = &config.report.slack_script else {
            return Ok(());
        };
        let refuse =
            |why: String| Error::usage(format_args!("--slack-script {}: {why}", text::path(path)));
        let script = select::helper(path, &config.select).map_err(refuse)?;
        self.reports.protect(path)?;
        if script.kind == Kind::Rust {
            let (mut builds, _) = self.with_compiler(|it| compile::build(&[path], None, it));
            let warnings = builds.iter().flat_map(compile::Build::warnings);
            let mut warnings = Vec::from_iter(warnings.cloned());
            config.secrets.mask(&mut warnings);
            self.console.build_ended(warnings.iter());
            self.slack_build = builds.pop();
        }
        let built = self
            .slack_build
            .as_ref()
            .map(|it| it.result.as_ref())
            .transpose();
        let built = match built {
            Ok(built) => built.map(|it| &it.binary),
            // The run ends at once, and says that it was interrupted.
            Err(_) if self.interrupts.seen() => return Ok(()),
            Err(why) => return Err(refuse(format!("it did not build\n{why}"))),
        };
        let program = harness::helper(&config.harness, &script, built)?;
        let program = program.map_err(|why| refuse(text::cause(&why)))?;
        self.reports.slack_script = Some((text::path(path), program));
        Ok(())
    }
}
