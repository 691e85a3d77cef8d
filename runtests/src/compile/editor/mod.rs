//! Tells rust-analyzer about scripts, which belong to no Cargo target, and keeps that up to date.

mod crates;
mod place;
mod project;
mod settings;

use std::collections::{BTreeMap, HashMap};
use std::fmt::Write;
use std::fs;
use std::path::{Path, PathBuf};

use serde_json::json;

use super::builder::{Builder, Context};
use super::cache::{Lock, write_if_changed};
use super::config::Config;
use super::error::{Error, Result};
use super::paths::shown;
use super::prepare::{Prepared, with_units};
use super::rustc::{self, MUST_USE};
use crate::os::Digest;
use crate::{os, text};
use crates::Describer;
use place::{ALONE, LINKED};
use project::{Project, Runnable};

/// A script as it was named, and what is needed to compile it.
type Named<'a> = (&'a Path, &'a Prepared);

/// What `--editor` did.
pub(crate) struct EditorSetup {
    /// In words, for the user.
    pub(crate) report: String,
    /// Whether every script got its dependencies.
    pub(crate) is_complete: bool,
}

/// Writes the project for an editor that is opened in `root`. `runner` is the program that the
/// editor starts to check a script.
pub(crate) fn set_up(
    scripts: &[&Path],
    root: &Path,
    runner: &Path,
    context: &Context<'_>,
) -> Result<EditorSetup> {
    let mut others = place::other_projects(root);
    let is_alone = others.is_empty() && !place::has_package_below(root);
    let (name, unused) = if is_alone {
        (ALONE, LINKED)
    } else {
        (LINKED, ALONE)
    };
    let (file, unused) = (root.join(name), root.join(unused));
    if file.symlink_metadata().is_ok() && Project::read(&file).is_none() {
        return Err(Error::ForeignProject(name));
    }
    with_units(scripts, context, |units, builder| {
        let _lock = lock(&file, builder)?;
        let earlier = Project::read(&unused);
        let has_moved = earlier.is_some();
        let mut project = Project::read(&file).or(earlier).unwrap_or_default();
        let flags = build_flags(context.flags);
        project.runnables = runnables(runner, root, &flags);
        project.written_by_runtests.flags = flags;
        let entries = Vec::from_iter(scripts.iter().copied().zip(units));
        describe(&mut project, &file, &entries, true, builder)?;
        builder.cache.check_interrupt()?;
        save(&project, &file)?;

        let count = project
            .crates
            .iter()
            .filter(|it| it.build.is_some())
            .count();
        let mut report = format!(
            "Wrote {name}, with {}.\n",
            text::count(count as u64, "script")
        );
        if has_moved && fs::remove_file(&unused).is_ok() {
            let _ = writeln!(report, "Removed {}, which it replaces.", shown(&unused));
        }
        if !is_alone {
            let ignore = file.with_file_name(".gitignore");
            if !ignore.exists() {
                write_if_changed(&ignore, b"*\n")?;
            }
            if others.is_empty() {
                let hosts = units.iter().flatten().flat_map(|it| &it.build_env.host);
                others.extend(hosts.map(|host| host.workspace.join("Cargo.toml")));
                others.sort();
                others.dedup();
            }
            report += &settings::link(root, &place::linked_projects(root, &others))?;
        }
        if project.sysroot_src.is_none() {
            report += "rust-analyzer needs the source of the standard library, which is missing. \
                With rustup: rustup component add rust-src. Then run this again.\n";
        }
        let mut is_complete = true;
        for (script, unit) in entries {
            let Err(failure) = unit else { continue };
            let (script, why) = (shown(script), &failure.error);
            let _ = writeln!(
                report,
                "\n{script} has no dependencies in the editor until they build:\n{why}"
            );
            is_complete = false;
        }
        Ok(EditorSetup {
            report,
            is_complete,
        })
    })
}

/// Brings these scripts up to date in any project that `--editor` wrote in or above their folders.
pub(super) fn refresh(scripts: &[&Path], units: &[Prepared], builder: &Builder<'_>) -> Result<()> {
    let (mut folders, mut files) = (HashMap::new(), BTreeMap::<_, Vec<_>>::new());
    for entry in scripts.iter().copied().zip(units) {
        let folder = entry.0.parent().unwrap_or(entry.0);
        let find = || place::find(&Path::new(".").join(folder).canonicalize().ok()?);
        if let Some(file) = folders.entry(folder).or_insert_with(find) {
            files.entry(file.clone()).or_default().push(entry);
        }
    }
    for (file, entries) in files {
        let _lock = lock(&file, builder)?;
        let Some(mut project) = Project::read(&file) else {
            continue;
        };
        // One run with other features should not change what the editor shows.
        let replace = project.written_by_runtests.flags == build_flags(builder.flags);
        describe(&mut project, &file, &entries, replace, builder)?;
        save(&project, &file)?;
        if !file.ends_with(LINKED) && file.with_file_name("Cargo.toml").exists() {
            return Err(Error::HiddenManifest(file));
        }
    }
    Ok(())
}

/// rustc's messages about a script that was saved, as JSON lines. Any of `neighbours` that the
/// project lacks are added to it.
pub(crate) fn check_saved(
    script: &Path,
    neighbours: &[&Path],
    context: &Context<'_>,
) -> Result<String> {
    let file = script.parent().and_then(place::find);
    let project = file.and_then(|it| Project::read(&it)).unwrap_or_default();
    let is_new = |path: &&Path| *path != script && !project.has_script(path);
    let mut scripts = vec![script];
    scripts.extend(neighbours.iter().copied().filter(is_new));
    with_units(&scripts, context, |units, builder| {
        let refreshed = refresh(&scripts, units, builder);
        let messages = units[0]
            .as_ref()
            .map_err(|it| it.error.clone())
            .and_then(|unit| {
                let mut compiler = unit.build_env.compiler.command();
                compiler.arg(format!("--warn={MUST_USE}"));
                let found = rustc::check(unit, compiler, builder)?.diagnostics;
                Ok(Vec::from_iter(found.all().iter().map(|it| json!(it))))
            });
        let mut messages = messages.unwrap_or_else(|it| vec![on_first_line(script, "error", &it)]);
        messages.extend(
            refreshed
                .err()
                .map(|it| on_first_line(script, "warning", &it)),
        );
        Ok(messages.iter().map(|it| format!("{it}\n")).collect())
    })
}

/// One of the runner's own messages, in rustc's form.
fn on_first_line(script: &Path, level: &str, error: &Error) -> serde_json::Value {
    let span = json!({
        "file_name": text::path(script), "is_primary": true, "text": [],
        "byte_start": 0, "byte_end": 0,
        "line_start": 1, "line_end": 1, "column_start": 1, "column_end": 1,
    });
    json!({ "message": error.to_string(), "level": level, "spans": [span], "children": [] })
}

fn lock(file: &Path, builder: &Builder<'_>) -> Result<Lock> {
    let key = Digest::of(&file.as_os_str());
    builder.cache.lock(&builder.cache.shared("editor", key))
}

/// Adds the scripts. Those that the project has are described anew only if `replace` is set.
fn describe(
    project: &mut Project,
    file: &Path,
    entries: &[Named<'_>],
    replace: bool,
    builder: &Builder<'_>,
) -> Result<()> {
    let first = entries.iter().find_map(|(_, unit)| unit.as_ref().ok());
    if let Some(unit) = first.filter(|_| replace) {
        let sysroot = PathBuf::from(&unit.build_env.toolchain.sysroot);
        let named = std::env::var_os("RUST_SRC_PATH").map(PathBuf::from);
        let sources = [named, Some(sysroot.join("lib/rustlib/src/rust/library"))];
        let mut sources = (sources.into_iter().chain([project.sysroot_src.take()])).flatten();
        project.sysroot_src = sources.find(|it| it.is_absolute() && it.join("core").is_dir());
        project.sysroot = Some(sysroot);
    }
    let mut describer = Describer::new(project, file);
    for (script, unit) in entries {
        let path = match unit {
            Ok(unit) => Some(unit.script.path.clone()),
            Err(_) => script.canonicalize().ok(),
        };
        // JSON cannot hold a path that is not UTF-8.
        let Some(path) = path.filter(|it| it.to_str().is_some()) else {
            continue;
        };
        match unit {
            Ok(unit) if replace || !describer.knows(&path) => describer.script(unit, builder)?,
            Err(_) if !describer.knows(&path) => describer.bare_script(&path)?,
            _ => {}
        }
    }
    project.tidy();
    Ok(())
}

fn save(project: &Project, file: &Path) -> Result<()> {
    let failed = |why| Error::Io("write", file.into(), why);
    let json = serde_json::to_vec_pretty(project).map_err(|error| failed(error.to_string()))?;
    os::write_if_changed(file, &json).map_err(|error| failed(text::cause(&error)))
}

/// The commands behind the editor's check on save, and behind its "Run" above `main`.
fn runnables(runner: &Path, root: &Path, flags: &[String]) -> Vec<Runnable> {
    let runnable = |(kind, script): (&str, &str)| Runnable {
        kind: kind.to_owned(),
        program: runner.to_owned(),
        args: flags.iter().cloned().chain([script.to_owned()]).collect(),
        cwd: root.to_owned(),
    };
    let kinds = [("flycheck", "--editor-check={label}"), ("run", "{label}")];
    kinds.map(runnable).into()
}

/// The flags that change which code is compiled.
fn build_flags(config: &Config) -> Vec<String> {
    let switches = [
        (config.release, "--release"),
        (config.all_features, "--all-features"),
        (config.no_default_features, "--no-default-features"),
    ];
    let switches = switches.into_iter().filter(|(is_on, _)| *is_on);
    (switches.map(|(_, flag)| flag.to_owned()))
        .chain(
            config
                .each_feature()
                .map(|name| format!("--features={name}")),
        )
        .chain(config.target.iter().map(|name| format!("--target={name}")))
        .collect()
}
