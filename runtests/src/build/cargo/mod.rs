//! Has cargo build what scripts depend on.

use std::path::{Path, PathBuf};

use super::kit::Kit;
use super::toolchain::Toolchain;
use super::{Session, Unbuilt};

pub(super) fn package_of(_folder: &Path) -> Option<PathBuf> {
    None
}

pub(super) fn for_frontmatter(
    _: toml::Table,
    _: &Path,
    _: &Toolchain,
    _: &Session<'_>,
) -> Result<Kit, Unbuilt> {
    Err("dependencies cannot be built yet".to_owned().into())
}

pub(super) fn for_package(
    _: &Path,
    _: Option<toml::Table>,
    _: &Toolchain,
    _: &Session<'_>,
) -> Result<Kit, Unbuilt> {
    Err("dependencies cannot be built yet".to_owned().into())
}
