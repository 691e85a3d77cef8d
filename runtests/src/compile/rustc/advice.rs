//! What to do about an error that rustc cannot explain: a crate that a script does not have, or a
//! future that the library refuses.

use std::path::{Path, PathBuf};

use cargo_metadata::diagnostic::Diagnostic;

use crate::compile::paths::escaped;
use crate::compile::source::read_toml;
use crate::compile::unit::Unit;

/// The library can put only a name in the compiler's message. Each is here with the fix.
const REFUSED_FUTURES: [(&str, &str); 2] = [
    (
        "use_timed_async",
        "so `timed` would measure nothing. Write `timed_async(name, future).await`",
    ),
    (
        "await_or_block_on",
        "which nothing would await. Use `block_on` inside it, or `.await` outside it",
    ),
];

pub(super) fn for_error(error: &Diagnostic, unit: &Unit) -> Option<String> {
    let text = error.rendered.as_deref()?;
    let is_ambiguous = error.code.as_ref().is_some_and(|code| code.code == "E0283");
    if let Some((_, fix)) = REFUSED_FUTURES
        .iter()
        .find(|(name, _)| is_ambiguous && text.contains(name))
    {
        return Some(format!("help: this closure returns a future, {fix}"));
    }
    // The library's own note cannot hold these lines, since rustc would indent them.
    if let Some((_, feature)) = error.message.split_once("needs cleartest's feature ") {
        let feature = feature.trim_matches('`');
        return unit.script.frontmatter.is_none().then(|| {
            format!(
                "help: put this at the top of the script:\n\n---\n[dependencies]\ncleartest = {{ features = [\"{feature}\"] }}\n---"
            )
        });
    }
    if (error.message).starts_with("environment variable `CARGO_BIN_EXE_") {
        let advice = "help: keep `env!`, and write the exact name of the program. For the program my-shop, write CARGO_BIN_EXE_my-shop";
        return Some(advice.to_owned());
    }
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
