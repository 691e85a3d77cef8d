//! How much debug information the scripts of a cargo project get.
//!
//! Cargo's own default for tests is all of it, which slows every build. Scripts get more than line
//! tables only where someone has asked for it.

use std::path::Path;

use toml::Value;

use super::config::CargoConfig;
use crate::compile::source::read_toml;

/// The flag for the level that cargo gave rustc, if the user chose it and it adds to line tables.
pub(super) fn flag(
    level: &str,
    workspace: &Path,
    config: &CargoConfig<'_>,
    release: bool,
) -> Option<String> {
    let is_chosen = match level {
        "2" | "full" => release || is_set(workspace, config),
        other => ["1", "limited"].contains(&other),
    };
    is_chosen.then(|| format!("-Cdebuginfo={level}"))
}

fn is_set(workspace: &Path, config: &CargoConfig<'_>) -> bool {
    let manifest = read_toml(&workspace.join("Cargo.toml")).unwrap_or_default();
    let files = config.files.iter().map(|(_, table)| table);
    let tables = files.chain([&manifest]).filter_map(|it| it.get("profile"));
    let mut profiles = tables.flat_map(|it| [it.get("dev"), it.get("test")]);
    let variables = ["CARGO_PROFILE_DEV_DEBUG", "CARGO_PROFILE_TEST_DEBUG"].map(std::env::var_os);
    profiles.any(|it| it.is_some_and(sets_debug)) || variables.iter().any(Option::is_some)
}

/// Whether a profile has the setting, for all packages or for one by name.
fn sets_debug(profile: &Value) -> bool {
    let packages = profile.get("package").and_then(Value::as_table);
    let mut packages = packages.into_iter().flatten();
    profile.get("debug").is_some()
        || packages.any(|(name, settings)| name != "*" && settings.get("debug").is_some())
}
