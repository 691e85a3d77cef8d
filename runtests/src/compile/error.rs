//! Why a script has no program.

use std::io;
use std::path::{Path, PathBuf};

use super::paths::shown;
use crate::os::cache_folder::CacheError;

pub(super) type Result<T, E = Error> = std::result::Result<T, E>;

/// Scripts that fail for one reason have equal errors. The system's errors are kept as text.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
pub(crate) enum Error {
    #[error("the build was interrupted")]
    Interrupted,
    #[error(transparent)]
    Cache(#[from] CacheError),
    #[error("RUNTESTS_CACHE_LIMIT is {0:?}, which is not a size such as 500M or 2G")]
    CacheLimit(std::ffi::OsString),
    #[error("another runtests is building in {}; try again later", .0.display())]
    CacheBusy(PathBuf),
    #[error("cannot {} {}: {}", .0, shown(.1), .2)]
    Io(&'static str, PathBuf, String),

    #[error("no Rust toolchain: `{}` is not on the PATH. Rust scripts and Cargo packages need one; get it from https://rustup.rs", .0.display())]
    NoTool(PathBuf),
    #[error("the Rust toolchain does not work: {} says\n{}", .0.display(), .1)]
    BrokenToolchain(PathBuf, String),
    #[error("Rust scripts need Rust {oldest} or later, and this folder's toolchain is {found}")]
    OldToolchain { found: String, oldest: String },
    #[error(
        "--lint needs clippy, which the toolchain in {0} does not have. With rustup: rustup component add clippy"
    )]
    NoClippy(String),

    #[error("{}: {}", shown(.0), .1)]
    Text(PathBuf, TextError),
    #[error(
        "error: `{}` in {} is a #[test] function, and would never run\n\n\
         help: a script runs only its `main`. Remove the attribute and call `{}` from \
         `main`, or move it to a file that `cargo test` runs", .1, shown(.0), .1
    )]
    TestFunction(PathBuf, String),
    /// In the words of cargo or rustc.
    #[error("{0}")]
    Refused(String),
    #[error("cargo builds this target together with {}, which does not compile. Fix that file first", shown(.0))]
    BuiltWith(PathBuf),
    #[error("cannot build the script's dependencies:\n{0}")]
    Dependencies(Box<Self>),
    #[error(
        "it has two copies of cleartest, and a failure in one copy would not count in the other copy. Keep only one of these:\n  {0}\n  {1}"
    )]
    TwoLibraries(String, String),
    #[error(
        "another workspace of this run shares its target folder, and has overwritten the build of its package. Run the two workspaces separately, or give each workspace its own target folder"
    )]
    Overwritten,

    #[error(
        "{0} has changed since --editor wrote it, so --editor did not overwrite it. Move the file away and try again"
    )]
    ForeignProject(&'static str),
    #[error("{} hides the Cargo.toml beside it. Run `runtests --editor` there again", shown(.0))]
    HiddenManifest(PathBuf),
}

/// What is wrong with a script before any compiler sees it.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
pub(crate) enum TextError {
    #[error("line {0} is not UTF-8 (Windows-1252, perhaps); save the file as UTF-8")]
    Encoding(usize),
    #[error("line {0}: only `cargo` may follow the `{1}` that opens frontmatter")]
    Language(usize, String),
    #[error("the frontmatter that opens on line {0} has no closing `{1}`")]
    Unclosed(usize, String),
    #[error("bad frontmatter: {0}")]
    Frontmatter(String),
}

impl Error {
    /// For a failure to do `action`, such as "read", to a file or a program.
    pub(super) fn io(action: &'static str, path: &Path) -> impl Fn(io::Error) -> Self {
        move |error| Self::Io(action, path.to_owned(), error.to_string())
    }

    pub(super) fn cache(path: &Path) -> impl Fn(io::Error) -> Self {
        move |error| CacheError::at(path, error).into()
    }
}

impl From<Error> for crate::error::Error {
    fn from(error: Error) -> Self {
        Self::usage(error)
    }
}

/// An error, and the files in which an edit might end it.
#[derive(Clone, Debug)]
pub(super) struct BuildFailure {
    pub(super) error: Error,
    pub(super) inputs: Vec<PathBuf>,
}

impl From<Error> for BuildFailure {
    fn from(error: Error) -> Self {
        let inputs = Vec::new();
        Self { error, inputs }
    }
}
