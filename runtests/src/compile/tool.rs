//! Small programs of the runner's own, which are compiled when first needed.
//!
//! The running program cannot stand in for one, since it may be a user's custom runner.

use std::path::{Path, PathBuf};
use std::process::Command;

use super::Builder;
use super::cache::{Cached, Lock, cache_error, check_executable};
use super::inputs::Digest;
use super::toolchain::Toolchain;

/// The program that this source makes. `folder` is one for which the toolchain was chosen.
pub(super) fn build(
    source: &str,
    toolchain: &Toolchain,
    folder: &Path,
    builder: &Builder<'_>,
) -> Result<PathBuf, String> {
    let home = builder
        .cache
        .shared("tool", Digest::of(&(source, &toolchain.host)));
    let program = home.join("tool");
    let _lock = Lock::folder(&home, builder.context.interrupts)?;
    if Cached::<()>::fresh(&home).is_none() {
        let work = builder.cache.work()?;
        std::fs::write(work.path().join("tool.rs"), source).map_err(cache_error(&home))?;
        let mut rustc = Command::new(&toolchain.rustc);
        rustc.args(["--edition=2021", "-Cstrip=debuginfo", "--out-dir"]);
        rustc.arg(work.path()).arg(work.path().join("tool.rs"));
        let output = builder.output(rustc.current_dir(folder))?;
        if !output.status.success() {
            let said = String::from_utf8_lossy(&output.stderr);
            return Err(format!("rustc cannot make a program:\n{}", said.trim_end()));
        }
        std::fs::rename(work.path().join("tool"), &program).map_err(cache_error(&home))?;
        let mut record = Cached::<()>::default();
        record.inputs.add_output(&program, None);
        record.save(&home)?;
    }
    check_executable(&program)?;
    Ok(program)
}
