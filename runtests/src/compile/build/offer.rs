//! How a `Cargo.toml` can name the library. The lines get committed, so they must work in every clone.

use std::path::Path;
use std::process::Command;

use toml::Value;

use crate::compile::builder::Builder;
use crate::compile::error::Result;
use crate::compile::paths::shown;
use crate::compile::source::read_toml;
use crate::compile::toolchain::library;

/// Where a copy of the library goes, from the package's folder.
const VENDOR: &str = "vendor";

pub(super) struct Offer {
    /// The line for `[dev-dependencies.cleartest]`.
    pub(super) source: String,
    /// A shell command that has to run first.
    pub(super) command: Option<String>,
}

/// The git repository that this runner came from, or else a copy inside the package.
pub(super) fn library_for(package: &Path, builder: &Builder<'_>) -> Result<Offer> {
    if let Some(url) = origin(builder).as_deref().and_then(shareable) {
        let source = format!("git = {}", Value::from(url));
        let command = None;
        return Ok(Offer { source, command });
    }
    let quoted = |path: String| shlex::try_quote(&path).map_or(path.clone(), String::from);
    let from = quoted(shown(&library::standalone_copy()?));
    let vendor = package.join(VENDOR);
    let (to, vendor) = (shown(&vendor.join(library::NAME)), shown(&vendor));
    Ok(Offer {
        source: format!("path = \"{VENDOR}/{}\"", library::NAME),
        command: Some(format!(
            "mkdir -p {} && cp -R {from} {}",
            quoted(vendor),
            quoted(to)
        )),
    })
}

/// In a workspace, cargo would make the copy a member, and run its tests with the user's.
pub(super) fn exclusion(package: &Path, workspace: &Path) -> Option<String> {
    let manifest = workspace.join("Cargo.toml");
    read_toml(&manifest)?.get("workspace")?;
    let folder = Value::from(
        package
            .strip_prefix(workspace)
            .ok()?
            .join(VENDOR)
            .to_str()?,
    );
    Some(format!(
        "help: under [workspace] in {}, add {folder} to the list `exclude`\n",
        shown(&manifest)
    ))
}

/// Of the clone that this runner was built from.
fn origin(builder: &Builder<'_>) -> Option<String> {
    // Without `--git-dir`, git would go on to a repository above the clone.
    let repository = library::clone_of_source()?.with_file_name(".git");
    let mut git = Command::new("git");
    git.arg("--git-dir").arg(repository);
    let output = builder.output(git.args(["config", "--get", "remote.origin.url"]));
    String::from_utf8(output.ok()?.stdout).ok()
}

/// The URL as cargo takes it, with no password or token. `None` for a place on this machine.
fn shareable(url: &str) -> Option<String> {
    let url = url.trim();
    match url.split_once("://") {
        Some((scheme @ ("https" | "http"), rest)) => {
            let (authority, path) = rest.split_once('/')?;
            let host = authority.rsplit('@').next()?;
            Some(format!("{scheme}://{host}/{path}"))
        }
        Some(("ssh" | "git", _)) => Some(url.to_owned()),
        Some(_) => None,
        None => {
            let (host, path) = url.split_once(':').filter(|it| !it.0.contains('/'))?;
            Some(format!("ssh://{host}/{path}"))
        }
    }
}

#[test]
fn only_a_url_that_a_teammate_can_use_is_offered() {
    for (url, wanted) in [
        (
            "https://example.com/a/b.git\n",
            Some("https://example.com/a/b.git"),
        ),
        (
            "https://ada:token@example.com/a/b",
            Some("https://example.com/a/b"),
        ),
        (
            "git@example.com:a/b.git",
            Some("ssh://git@example.com/a/b.git"),
        ),
        (
            "ssh://git@example.com/a/b",
            Some("ssh://git@example.com/a/b"),
        ),
        ("file:///srv/b", None),
        ("/srv/a:b", None),
        ("", None),
    ] {
        assert_eq!(shareable(url).as_deref(), wanted, "{url}");
    }
}
