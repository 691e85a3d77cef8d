//! Reporters. Each is a function of a finished [`Run`](crate::Run), so it also works on a saved or
//! merged one, and each reaches the Run's own verdict.
//!
//! ```no_run
//! use runtests::report;
//!
//! let run = report::read("run.json")?;
//! report::save("report.html", &run, report::html)?;
//! report::junit(&run, &mut std::io::stdout())?;
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

pub(crate) mod destination;
mod github;
mod html;
mod json;
mod junit;
mod points;
mod requested;
#[cfg(feature = "slack")]
mod slack;
mod tap;
mod values;

pub use destination::save;
pub(crate) use github::{defuse, defuse_json};
pub use github::{github_annotations, github_summary};
pub use html::html;
pub use json::{json, read};
pub use junit::junit;
pub(crate) use requested::{ReportFlags, Requested};
#[cfg(feature = "slack")]
pub use slack::Slack;
pub use tap::tap;
pub use values::save_values;

/// Holds a secret, so no child process inherits it.
pub(crate) const SLACK_URL_VARIABLE: &str = "SLACK_WEBHOOK_URL";
