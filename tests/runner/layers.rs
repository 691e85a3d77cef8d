//! The shape of both packages, as `docs/architecture.md` gives it: a module imports only from the
//! rows below its own, and imports between the children of a folder go one way.

use std::collections::{BTreeMap, BTreeSet};
use std::path::Path;

use proc_macro2::{TokenStream, TokenTree};

use crate::sandbox::checkout;

/// From the top down. The modules of a bottom row may use each other one way, so each has its own.
const RUNNER: &[&[&str]] = &[
    &["session"],
    &["options"],
    &[
        "select", "compile", "harness", "setup", "execute", "tally", "history", "watch", "console",
        "report",
    ],
    &["results"],
    &["tap", "wording"],
    &["secrets", "verdict"],
    &["model"],
    &["os"],
    &["error"],
    &["text"],
];
const LIBRARY: &[&[&str]] = &[
    &["vocabulary"],
    &["checks", "flow"],
    &["process"],
    &["hub"],
    &["tap"],
    &["outcome", "runner"],
    &["os"],
];

const COMPILE: &[&[&str]] = &[
    &["build", "lint", "editor"],
    &["batch", "prepare", "uncalled"],
    &["cargo", "rustc"],
    &["unit", "dep_info", "messages"],
    &["toolchain"],
    &["builder"],
    &["source"],
    &["cache"],
    &["error", "config"],
    &["paths"],
];

/// The names that lead from a crate's root to a module or an item.
type Name = Vec<String>;

fn text(token: Option<&TokenTree>) -> String {
    let leaf = token.filter(|it| !matches!(it, TokenTree::Group(_)));
    leaf.map(TokenTree::to_string).unwrap_or_default()
}

/// Follows a path from `start`. One with a list in braces has many ends.
fn follow(mut start: Name, tokens: &[TokenTree], found: &mut Vec<Name>) {
    match (tokens.first(), &*text(tokens.first())) {
        (Some(TokenTree::Group(list)), _) => {
            let items = Vec::from_iter(list.stream());
            let items = items.split(|it| text(Some(it)) == ",");
            return items.for_each(|item| follow(start.clone(), item, found));
        }
        (None, _) => return,
        (_, "crate") => start.clear(),
        (_, "super") => drop(start.pop()),
        (_, "self") => {}
        (_, name) => start.push(name.to_owned()),
    }
    match [1, 2].map(|at| text(tokens.get(at))) == [":", ":"] {
        true => follow(start, &tokens[3..], found),
        false => found.push(start),
    }
}

/// All that the code of a module names by a path that starts with `crate` or `super`.
fn imports(code: TokenStream, module: &Name, found: &mut Vec<Name>) {
    let tokens = Vec::from_iter(code);
    for (at, token) in tokens.iter().enumerate() {
        let before = |steps| text(at.checked_sub(steps).map(|at| &tokens[at]));
        // `$crate` in a macro is the path by which a script, and not this module, reaches an item.
        let is_start = before(1) != "$"
            && [before(1), before(2)] != [":", ":"]
            && text(tokens.get(at + 1)) == ":";
        if let TokenTree::Group(group) = token {
            let inner = (before(2) == "mod").then(|| before(1));
            imports(
                group.stream(),
                &module.iter().cloned().chain(inner).collect(),
                found,
            );
        } else if is_start && ["crate", "super"].contains(&&*text(Some(token))) {
            follow(module.clone(), &tokens[at..], found);
        }
    }
}

/// The modules of a crate, each with what it imports.
struct Modules(BTreeMap<Name, Vec<Name>>);

impl Modules {
    /// `files` has the code of each path below `src`.
    fn of(files: &[(impl AsRef<Path>, impl AsRef<str>)]) -> Self {
        let (mut modules, mut passed_on) = (BTreeMap::new(), BTreeMap::new());
        for (file, code) in files {
            let file = file.as_ref().with_extension("");
            let names = file.iter().map(|it| it.to_str().unwrap().to_owned());
            let module = Name::from_iter(names.filter(|it| it != "mod"));
            let code: TokenStream = code.as_ref().parse().unwrap();
            imports(
                code.clone(),
                &module,
                modules.entry(module.clone()).or_default(),
            );
            // What a folder's `mod.rs` takes from one child, another child can take from there.
            let (tokens, mut used) = (Vec::from_iter(code), Vec::new());
            for at in (0..tokens.len()).filter(|at| text(tokens.get(*at)) == "use") {
                follow(module.clone(), &tokens[at + 1..], &mut used);
            }
            let alias = |item: &Name| [&module[..], &item[item.len().max(1) - 1..]].concat();
            passed_on.extend(
                used.into_iter()
                    .filter(|it| it.starts_with(&module))
                    .map(|it| (alias(&it), it)),
            );
        }
        passed_on.retain(|alias, item| {
            !modules.contains_key(alias)
                && modules.contains_key(&item[..alias.len().min(item.len())])
        });
        for import in modules.values_mut().flatten() {
            let source = (1..=import.len()).find_map(|end| passed_on.get(&import[..end]));
            *import = source.unwrap_or(import).clone();
        }
        Self(modules)
    }

    fn read(source: &str) -> Self {
        let source = checkout().join(source);
        assert!(source.join("lib.rs").is_file());
        let paths = ignore::Walk::new(&source).map(|it| it.unwrap().into_path());
        let files = paths.filter_map(|path| {
            let file = path
                .strip_prefix(&source)
                .unwrap()
                .to_str()
                .unwrap()
                .to_owned();
            let is_module = file.ends_with(".rs") && file != "lib.rs" && file != "main.rs";
            is_module.then(|| (file, std::fs::read_to_string(&path).unwrap()))
        });
        Self::of(&Vec::from_iter(files))
    }

    /// Each child of the folder, and each other name in the folder that it imports.
    fn edges(&self, folder: &[String]) -> BTreeSet<(&str, &str)> {
        let all = self
            .0
            .iter()
            .flat_map(|(from, all)| all.iter().map(move |to| (from, to)));
        let inside = all.filter(|(from, to)| from.starts_with(folder) && to.starts_with(folder));
        let edges =
            inside.filter_map(|(from, to)| from.get(folder.len()).zip(to.get(folder.len())));
        edges
            .filter(|(from, to)| from != to)
            .map(|(from, to)| (&**from, &**to))
            .collect()
    }

    /// What is against the rows of this folder.
    fn against(&self, folder: &[String], rows: &[&[&str]]) -> Vec<String> {
        let row = |name: &str| rows.iter().position(|row| row.contains(&name));
        let children = self
            .0
            .keys()
            .filter_map(|it| it.strip_prefix(folder)?.first());
        let unplaced = children
            .filter(|it| row(it).is_none())
            .map(|it| format!("`{it}` is in no row"));
        let upward = self
            .edges(folder)
            .into_iter()
            .filter(|(from, to)| row(to) <= row(from));
        unplaced
            .chain(upward.map(|(from, to)| format!("`{from}` imports `{to}`")))
            .collect()
    }

    /// The imports between a folder's children that are part of a circle, in any folder.
    fn circles(&self) -> Vec<String> {
        let mut found = Vec::new();
        for folder in self.0.keys() {
            let mut edges = self.edges(folder);
            loop {
                let all = edges.clone();
                edges.retain(|(from, to)| {
                    all.iter().any(|it| it.1 == *from) && all.iter().any(|it| it.0 == *to)
                });
                if edges == all {
                    break;
                }
            }
            found
                .extend((!edges.is_empty()).then(|| format!("in {}: {edges:?}", folder.join("/"))));
        }
        found
    }
}

#[test]
fn no_module_imports_against_the_rows() {
    let [runner, library] = ["runtests/src", "cleartest-lib/src"].map(Modules::read);
    let all = [
        runner.against(&[], RUNNER),
        runner.against(&["compile".into()], COMPILE),
        library.against(&[], LIBRARY),
    ];
    assert!(all.concat().is_empty(), "{all:#?}");
}

#[test]
fn the_children_of_a_folder_import_each_other_one_way() {
    let all = ["runtests/src", "cleartest-lib/src"].map(|it| Modules::read(it).circles());
    assert!(all.concat().is_empty(), "{}", all.concat().join("\n"));
}

#[test]
fn a_circle_is_seen_at_any_depth_and_through_the_folder() {
    for (code, count) in [
        ("use super::super::Own;", 0),
        ("use super::super::one::Item;", 1),
        ("use super::super::Item;", 1),
        ("fn f() { crate::tally::deep::one::f() }", 1),
    ] {
        let modules = Modules::of(&[
            ("tally/deep/mod.rs", "pub use one::{Item}; struct Own;"),
            ("tally/deep/one.rs", "use super::two;"),
            ("tally/deep/two/inner.rs", code),
        ]);
        assert_eq!(modules.circles().len(), count, "{code}");
    }
}

#[test]
fn every_way_of_writing_an_import_is_seen() {
    for (file, code, count) in [
        (
            "tally/a.rs",
            "use crate::{model::Run, text}; use super::b;",
            0,
        ),
        ("tally/a.rs", "pub(crate) fn f() { \"crate::session\"; }", 0),
        ("tally/mod.rs", "mod tests { use super::*; }", 0),
        ("tally/a.rs", "use crate::{text, report::{html, json}};", 1),
        ("tally/a.rs", "fn f() { crate::session::start(); }", 1),
        ("tally/a.rs", "use super::super::console;", 1),
        ("tally/mod.rs", "use super::*;", 1),
        ("tally/a.rs", "use crate::Run;", 1),
        ("utils.rs", "", 1),
    ] {
        assert_eq!(
            Modules::of(&[(file, code)]).against(&[], RUNNER).len(),
            count,
            "{code}"
        );
    }
}

#[test]
fn a_type_name_has_one_meaning_in_the_runner() {
    let files =
        ignore::Walk::new(checkout().join("runtests/src")).map(|it| it.unwrap().into_path());
    let mut homes = BTreeMap::<String, Vec<_>>::new();
    for file in files.filter(|it| it.extension() == Some("rs".as_ref())) {
        let code: TokenStream = std::fs::read_to_string(&file).unwrap().parse().unwrap();
        for pair in Vec::from_iter(code).windows(2) {
            if ["struct", "enum", "type", "trait"].contains(&&*text(pair.first())) {
                homes
                    .entry(text(pair.last()))
                    .or_default()
                    .push(file.clone());
            }
        }
    }
    // These are always named with their stage.
    homes.retain(|name, all| all.len() > 1 && !["Config", "Error", "Result"].contains(&&**name));
    assert!(homes.is_empty(), "{homes:#?}");
}
