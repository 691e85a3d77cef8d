//! Warns of scripts that `cargo test` takes for tests of its own, and cannot run.
//!
//! Cargo builds each file directly in `tests/` with libtest's harness, which never calls `main`.

use std::collections::BTreeMap;
use std::path::Path;

use toml::{Table, Value};

use super::offer;
use crate::compile::builder::Builder;
use crate::compile::paths::{escaped, shown};
use crate::compile::rustc::CompilerWarning;
use crate::compile::source::read_toml;
use crate::compile::toolchain::library;
use crate::compile::unit::Unit;
use crate::text;

/// The warnings for every package that these scripts are in.
pub(super) fn warnings(units: &[&Unit], builder: &Builder<'_>) -> Vec<CompilerWarning> {
    let mut packages = BTreeMap::<&Path, Vec<&Unit>>::new();
    for unit in units {
        if let Some(host) = &unit.build_env.host
            && unit.script.folder().strip_prefix(&host.root) == Ok("tests".as_ref())
        {
            packages.entry(&host.root).or_default().push(unit);
        }
    }
    let of_package = |(root, units): (&Path, Vec<&Unit>)| {
        let manifest = read_toml(&root.join("Cargo.toml")).unwrap_or_default();
        let is_target = |unit: &&Unit| finds_tests(&manifest) || entry(&manifest, unit).is_some();
        let (with_frontmatter, plain): (Vec<_>, Vec<_>) = (units.into_iter().filter(is_target))
            .partition(|unit| unit.script.frontmatter.is_some());
        [
            lines_to_add(root, &manifest, &plain, builder),
            about_frontmatter(&with_frontmatter),
        ]
    };
    packages
        .into_iter()
        .flat_map(of_package)
        .flatten()
        .collect()
}

fn finds_tests(manifest: &Table) -> bool {
    let setting = manifest.get("package").and_then(|it| it.get("autotests"));
    setting.and_then(Value::as_bool).unwrap_or(true)
}

fn target_name(unit: &Unit) -> String {
    escaped(unit.script.path.file_stem().unwrap_or_default().as_ref())
}

/// The script's `[[test]]`.
fn entry<'a>(manifest: &'a Table, unit: &Unit) -> Option<&'a Value> {
    let (root, name) = (unit.script.folder().parent()?, target_name(unit));
    let mut entries = manifest.get("test")?.as_array()?.iter();
    entries.find(|entry| match entry.get("path").and_then(Value::as_str) {
        Some(path) => root.join(path) == unit.script.path,
        None => entry.get("name").and_then(Value::as_str) == Some(&name),
    })
}

fn names(units: &[&Unit]) -> Option<String> {
    let (first, rest) = units.split_first()?;
    let first = shown(&first.script.path);
    Some(match rest.len() {
        0 => first,
        more => format!("{first} and {}", text::count(more as u64, "other script")),
    })
}

fn lines_to_add(
    root: &Path,
    manifest: &Table,
    units: &[&Unit],
    builder: &Builder<'_>,
) -> Option<CompilerWarning> {
    let lists = ["dependencies", "dev-dependencies"].map(|list| manifest.get(list));
    let has_library = (lists.iter().flatten()).any(|list| list.get(library::NAME).is_some());
    let has_harness = |unit: &Unit| {
        let harness = entry(manifest, unit).and_then(|entry| entry.get("harness"));
        harness.and_then(Value::as_bool).unwrap_or(true)
    };
    // With no harness, a script that prints its own TAP needs nothing more.
    let broken = Vec::from_iter(units.iter().copied().filter(|unit| has_harness(unit)));
    let message = format!(
        "`cargo test` cannot run {}: it fails to compile there, or counts as 0 tests",
        names(&broken)?
    );

    let (mut lines, mut edits) = (Vec::new(), String::new());
    if !has_library {
        let offer = offer::library_for(root, builder).ok()?;
        if let Some(command) = offer.command {
            edits += &format!(
                "help: copy the library into the package, and commit the copy:\n\n{command}\n\n"
            );
            edits += &offer::exclusion(root, &units[0].build_env.host.as_ref()?.workspace)
                .unwrap_or_default();
        }
        // A table of its own can be pasted whether or not there is a `[dev-dependencies]`.
        lines.push(format!("[dev-dependencies.cleartest]\n{}", offer.source));
    }
    for unit in broken {
        match entry(manifest, unit).and_then(|entry| entry.get("name")) {
            Some(name) => {
                edits += &format!("help: set `harness = false` in the [[test]] named {name}\n")
            }
            None => {
                let name = Value::from(target_name(unit));
                lines.push(format!("[[test]]\nname = {name}\nharness = false"));
            }
        }
    }
    if !lines.is_empty() {
        let file = shown(&root.join("Cargo.toml"));
        edits += &format!(
            "help: add these lines at the end of {file}:\n\n{}\n\n",
            lines.join("\n\n")
        );
    }
    let help =
        edits + "help: or keep scripts in another folder, such as t/, where cargo does not look";
    Some(CompilerWarning::with_help(message, &help))
}

fn about_frontmatter(units: &[&Unit]) -> Option<CompilerWarning> {
    let message = format!("`cargo test` fails on the frontmatter of {}", names(units)?);
    let help = "help: keep such scripts in another folder, such as t/, where cargo does not look";
    Some(CompilerWarning::with_help(message, help))
}
