//! The files of a script: its own, and those that it brings in by `mod` or `include!`.
//!
//! They are found by their tokens, so a macro can hide one. Only rustc knows them all.

use std::path::{Path, PathBuf};

use super::ScriptFile;
use crate::compile::error::{BuildFailure, Error, Result};
use crate::text::tokens::{self, ModuleFile, Token};

pub(crate) struct Module {
    pub(crate) file: ModuleFile,
    pub(crate) text: String,
    /// Empty if the text is not made of Rust's tokens. The compiler will say what is wrong.
    pub(crate) tokens: Vec<Token>,
    /// The byte at which each token starts.
    pub(crate) offsets: Vec<usize>,
    /// The script brings the file in once more, at another place.
    pub(crate) is_repeated: bool,
}

impl Module {
    pub(crate) fn new(file: ModuleFile, text: String) -> Self {
        let (tokens, offsets) = tokens::with_offsets(&text).unwrap_or_default();
        Self {
            file,
            text,
            tokens,
            offsets,
            is_repeated: false,
        }
    }
}

/// The script's own file first. A `#[test]` function is refused, since nothing would ever run it.
///
/// The list has the modules that `cfg(test)` leaves out of the build. It does not have the source
/// of the `package`, whose unit tests `cargo test` runs.
pub(crate) fn modules(
    script: &ScriptFile,
    package: Option<&Path>,
) -> Result<Vec<Module>, BuildFailure> {
    let source = package.map(|root| root.join("src"));
    let is_packages = |file: &Path| source.as_ref().is_some_and(|it| file.starts_with(it));
    let mut found = vec![Module::new(
        ModuleFile::root(&script.path),
        script.text.clone(),
    )];
    let (mut seen, mut next): (Vec<PathBuf>, _) = (vec![script.path.clone()], 0);
    while let Some(module) = found.get(next) {
        if let Some(name) = tokens::test_function(&module.tokens) {
            let error = Error::TestFunction(module.file.path.clone(), name.to_owned());
            let inputs = found.into_iter().map(|it| it.file.path).collect();
            return Err(BuildFailure { error, inputs });
        }
        for file in module.file.modules(&module.tokens) {
            let Ok(real) = file.path.canonicalize() else {
                continue;
            };
            if let Some(earlier) = seen.iter().position(|it| *it == real) {
                found[earlier].is_repeated |= found[earlier].file.place != file.place;
            } else if !is_packages(&real) || is_packages(&script.path) {
                seen.push(real);
                let text = std::fs::read_to_string(&file.path).unwrap_or_default();
                found.push(Module::new(file, text));
            }
        }
        next += 1;
    }
    Ok(found)
}
