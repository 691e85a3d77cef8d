//! What a build gives for one script or Cargo target.

use std::path::PathBuf;
use std::sync::Arc;

use crate::compile::cache::Lease;
use crate::compile::error::Result;
use crate::model::{Binary, BuildWarning};

/// A script that is ready to start.
#[derive(Clone, Debug)]
pub(crate) struct Built {
    pub(crate) binary: Binary,
    /// The compiler's warnings, whenever it was compiled.
    pub(crate) warnings: Vec<BuildWarning>,
    /// Those of its warnings that show a check to be lost, and the errors of its package's examples.
    /// The script runs, and does not pass.
    pub(crate) errors: Vec<String>,
    /// Keeps other runners from pruning a program of the cache. Hold it for as long as the program may start.
    #[expect(dead_code, reason = "it works by being held")]
    pub(crate) lease: Option<Lease>,
}

/// What became of one script.
#[derive(Clone, Debug)]
pub(crate) struct Build {
    pub(crate) result: Result<Built>,
    /// The user's files that went into it, or would have, as absolute paths.
    pub(crate) inputs: Vec<PathBuf>,
    /// The same for its package and path dependencies. Scripts that share them share this list.
    pub(crate) shared_inputs: Arc<[PathBuf]>,
}

impl Build {
    pub(crate) fn warnings(&self) -> &[BuildWarning] {
        self.result.as_ref().map_or(&[], |built| &built.warnings)
    }

    pub(crate) fn errors(&self) -> &[String] {
        self.result.as_ref().map_or(&[], |built| &built.errors)
    }
}
