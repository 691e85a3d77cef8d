//! What to do about a crate that a script names and does not have.

use std::path::{Path, PathBuf};

use cargo_metadata::diagnostic::Diagnostic;

use super::diagnostics::escaped;
use super::manifest::read_toml;
use super::unit::Unit;

pub(super) fn for_error(error: &Diagnostic, unit: &Unit) -> Option<String> {
    let text = error.rendered.as_deref()?;
    let after = [
        "unlinked crate `",
        "can't find crate for `",
        "no external crate `",
        "undeclared crate or module `",
    ];
    let name = after
        .iter()
        .find_map(|lead| Some(text.split_once(lead)?.1.split_once('`')?.0))?;
    if ["std", "core"].contains(&name) || unit.build_env.crate_names().any(|known| known == name) {
        return None;
    }
    let host = unit.build_env.host.as_ref();
    if host.is_some_and(|host| crate_name(&host.root).is_some_and(|own| own == name)) {
        return Some(format!(
            "help: `{name}` is the script's own package, which has no library that Rust can link. \
             It needs a src/lib.rs, and \"rlib\" in `crate-type` if its Cargo.toml sets that"
        ));
    }
    // The registry's crate of the same name as a workspace member would be someone else's.
    let line = match neighbour(name, unit.script.folder()) {
        Some((package, path)) => format!("{package} = {{ path = {:?} }}", escaped(&path)),
        None => format!("{name} = \"*\""),
    };
    let mut advice = match unit.script.frontmatter {
        Some(_) => format!("Put this under [dependencies] in the script's frontmatter:\n\n{line}"),
        None => format!("Put this at the top of the script:\n\n---\n[dependencies]\n{line}\n---"),
    };
    if host.is_some() {
        let package = line.split(' ').next()?;
        advice += &format!("\n\nOr add it to the package: cargo add --dev {package}");
    }
    Some(format!("help: `{name}` is not a dependency. {advice}"))
}

/// What Rust code calls the package in this folder.
fn crate_name(root: &Path) -> Option<String> {
    let manifest = read_toml(&root.join("Cargo.toml"))?;
    let name = |table| manifest.get(table)?.get("name")?.as_str();
    Some(name("lib").or(name("package"))?.replace('-', "_"))
}

/// The package of this crate name in the workspace around a folder, and the way to it from there.
fn neighbour(crate_name: &str, folder: &Path) -> Option<(String, PathBuf)> {
    let manifest = |folder: &Path| read_toml(&folder.join("Cargo.toml"));
    let is_root = |above: &Path| manifest(above).is_some_and(|it| it.contains_key("workspace"));
    let (climb, root) = folder.ancestors().enumerate().find(|it| is_root(it.1))?;
    let walk = ignore::WalkBuilder::new(root).max_depth(Some(3)).build();
    walk.flatten().find_map(|entry| {
        let manifest = manifest(entry.path())?;
        let name = manifest.get("package")?.get("name")?.as_str()?;
        let up: PathBuf = std::iter::repeat_n("..", climb).collect();
        let way = up.join(entry.path().strip_prefix(root).ok()?);
        (name.replace('-', "_") == crate_name).then(|| (name.to_owned(), way))
    })
}
