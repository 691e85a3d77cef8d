//! Refuses a script that has `#[test]` functions, which nothing would ever run.

use std::path::{Path, PathBuf};

use super::BuildError;
use super::diagnostics::shown;
use super::unit::Unit;
use crate::text::tokens::{self, ModuleFile};

/// Looks through the script and its modules, and returns the modules' files.
///
/// That includes modules which `cfg(test)` leaves out of the build. It does not include the
/// package's own source, whose unit tests `cargo test` runs.
pub(super) fn refuse(unit: &Unit) -> Result<Vec<PathBuf>, BuildError> {
    let package = unit
        .build_env
        .host
        .as_ref()
        .map(|host| host.root.join("src"));
    let is_packages = |file: &Path| package.as_ref().is_some_and(|it| file.starts_with(it));
    let script = &unit.script;
    let (mut files, mut seen) = (Vec::new(), Vec::new());
    let mut queue = vec![(ModuleFile::root(&script.path), script.text.clone())];
    while let Some((file, text)) = queue.pop() {
        // The compiler will say what is wrong with text that is not Rust.
        let tokens = tokens::parse(&text).unwrap_or_default();
        if let Some(name) = tokens::test_function(&tokens) {
            let message = format!(
                "error: `{name}` in {} is a #[test] function, and would never run\n\n\
                 help: a script runs only its `main`. Remove the attribute and call `{name}` from \
                 `main`, or move it to a file that `cargo test` runs",
                shown(&file.path)
            );
            return Err(BuildError {
                message,
                inputs: files,
            });
        }
        for module in file.modules(&tokens) {
            let Ok(real) = module.path.canonicalize() else {
                continue;
            };
            if !seen.contains(&real) && (!is_packages(&real) || is_packages(&script.path)) {
                seen.push(real);
                files.push(module.path.clone());
                let text = std::fs::read_to_string(&module.path).unwrap_or_default();
                queue.push((module, text));
            }
        }
    }
    Ok(files)
}
