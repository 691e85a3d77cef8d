//! Files that rustc makes from the runner's own source, when they are first needed.

use std::path::{Path, PathBuf};
use std::process::Command;

use crate::compile::builder::Builder;
use crate::compile::cache::Cached;
use crate::compile::error::{Error, Result};
use crate::os::Digest;

/// The file `name`, as kept under this key. `command` gives rustc with all but its output folder,
/// and may write to the folder that it is given.
pub(crate) fn made(
    name: &str,
    key: Digest,
    builder: &Builder<'_>,
    command: impl FnOnce(&Path) -> Result<Command>,
) -> Result<PathBuf> {
    let home = builder.cache.shared("library", key);
    let (file, _lock) = (home.join(name), builder.cache.lock(&home)?);
    if Cached::<()>::fresh(&home).is_some() {
        return Ok(file);
    }
    let work = builder.cache.work()?;
    let output = builder.output(command(work.path())?.arg("--out-dir").arg(work.path()))?;
    if !output.status.success() {
        return Err(Error::Refused(format!(
            "{name} does not compile with this toolchain and these RUSTFLAGS ({}):\n{}",
            output.status,
            String::from_utf8_lossy(&output.stderr).trim_end()
        )));
    }
    std::fs::rename(work.path().join(name), &file).map_err(Error::cache(&file))?;
    builder.cache.grew(file.metadata().map_or(0, |it| it.len()));
    let mut record = Cached::<()>::default();
    record.inputs.add_output(&file, None);
    record.save(&home)?;
    Ok(file)
}
