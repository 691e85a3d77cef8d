//! Reporters. Each is a function of a finished [`Run`], so it also works on a saved or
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

mod events;
mod expected;
mod flags;
mod github;
mod html;
mod json;
mod junit;
mod points;
#[cfg(feature = "slack")]
mod posting;
#[cfg(feature = "prometheus")]
mod prometheus;
mod relay;
mod requested;
#[cfg(feature = "slack")]
mod slack;
mod tap;
#[cfg(feature = "slack")]
mod told;
mod values;

use std::io::{self, Write};
use std::path::Path;

pub(crate) use events::{Events, Listener};
pub(crate) use expected::Updates;
pub(crate) use flags::Config;
pub use github::{github_annotations, github_summary};
pub use html::html;
pub use json::{json, read};
pub use junit::junit;
#[cfg(feature = "slack")]
pub(crate) use posting::tell_of_refusal;
pub(crate) use requested::Requested;
#[cfg(feature = "slack")]
pub use slack::Slack;
pub use tap::tap;
pub use values::save_values;

use crate::error::Error;
use crate::model::Run;
use crate::os::Destination;

#[cfg(not(feature = "slack"))]
pub(crate) fn tell_of_refusal(_title: Option<&str>, _history: Option<&Path>, _why: &str) {}

/// Writes a report to a path as the flags do: to a temporary file that is then renamed, so that a
/// failure leaves an old file whole. `-`, pipes, devices and symbolic links work too.
///
/// ```no_run
/// # let run = runtests::Run::default();
/// runtests::report::save("junit.xml", &run, runtests::report::junit)?;
/// # Ok::<(), runtests::Error>(())
/// ```
pub fn save(
    path: impl AsRef<Path>,
    run: &Run,
    reporter: impl FnOnce(&Run, &mut dyn Write) -> io::Result<()>,
) -> Result<(), Error> {
    let path = path.as_ref();
    Destination::of(path)
        .and_then(|destination| destination.write(&mut io::stdout(), |out| reporter(run, out)))
        .map_err(|error| Error::unwritten(path.display(), &error))
}
