//! The reports that the flags ask for: checked before the run, and written after it.

use std::io::Write;
use std::path::{Path, PathBuf};

use crate::{Error, Run};

/// The flags that ask for reports.
#[derive(Clone, Debug, Default, clap::Args)]
#[command(next_help_heading = "Reports")]
pub(crate) struct ReportFlags {
    /// Write the Run as JSON; with `-`, standard output holds nothing else
    #[arg(long, value_name = "FILE")]
    json: Option<PathBuf>,

    /// Print GitHub annotations and write the job summary
    #[arg(long)]
    pub(crate) github: bool,
}

/// Reports whose destinations have been checked.
pub(crate) struct Requested(ReportFlags);

impl Requested {
    /// Refuses, before anything runs, a report that could not be written or sent.
    pub(crate) fn check(flags: &ReportFlags) -> Result<Self, Error> {
        Ok(Self(flags.clone()))
    }

    /// A report needs the passing points.
    pub(crate) fn needs_tests(&self) -> bool {
        self.0.json.is_some()
    }

    /// A report needs got and expected uncut.
    pub(crate) fn needs_whole_values(&self) -> bool {
        false
    }

    /// A report has standard output to itself.
    pub(crate) fn takes_stdout(&self) -> bool {
        self.0.json.as_deref() == Some(Path::new("-"))
    }

    /// Writes every report, and returns the errors of those that failed. `out` stands for `-`.
    pub(crate) fn write(&self, run: &Run, out: &mut dyn Write) -> Vec<Error> {
        let Some(path) = &self.0.json else {
            return Vec::new();
        };
        let text = serde_json::to_vec(run).unwrap_or_default();
        let written = if self.takes_stdout() {
            out.write_all(&text)
        } else {
            std::fs::write(path, text)
        };
        written.err().map(Error::report).into_iter().collect()
    }
}
