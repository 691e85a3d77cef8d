//! The shape of both packages, as `docs/architecture.md` gives it: a module imports only from the
//! rows below its own.

use std::path::Path;

use proc_macro2::{TokenStream, TokenTree};

use crate::sandbox::checkout;

/// From the top down. The modules of a bottom row may use each other one way, so each has its own.
const RUNNER: &[&[&str]] = &[
    &["session"],
    &["options"],
    &[
        "select", "compile", "setup", "execute", "tally", "console", "report",
    ],
    &["tap", "wording"],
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
    &["outcome"],
    &["os"],
];

/// The names that follow each way to the crate's root, in code that is `depth` modules below it.
fn names_at_root(code: TokenStream, depth: usize, names: &mut Vec<String>) {
    let tokens: Vec<_> = code.into_iter().collect();
    let is = |place: usize, text: &str| match tokens.get(place) {
        Some(TokenTree::Group(_)) | None => false,
        Some(token) => token.to_string() == text,
    };
    for (place, token) in tokens.iter().enumerate() {
        if let TokenTree::Group(group) = token {
            let is_module = place >= 2 && is(place - 2, "mod");
            names_at_root(group.stream(), depth + usize::from(is_module), names);
        }
        let steps = if is(place, "crate") { 1 } else { depth };
        // `$crate` in a macro is the path by which a script, and not this module, reaches an item.
        let reaches_root = (is(place, "crate") && !(place > 0 && is(place - 1, "$")))
            || (0..depth).all(|step| is(place + 3 * step, "super"));
        match tokens.get(place + 3 * steps) {
            _ if !reaches_root || !is(place + 3 * steps - 1, ":") => {}
            Some(TokenTree::Group(list)) => {
                let items: Vec<_> = list.stream().into_iter().map(|it| it.to_string()).collect();
                let paths = items.split(|token| token == ",");
                names.extend(paths.filter_map(|path| path.first().cloned()));
            }
            name => names.extend(name.map(TokenTree::to_string)),
        }
    }
}

/// What is wrong with a file at this path below `src`.
fn faults(rows: &[&[&str]], file: &Path, code: &str) -> Vec<String> {
    let row = |name: &str| rows.iter().position(|row| row.contains(&name));
    let module = file.with_extension("");
    let own = module.iter().next().unwrap().to_str().unwrap();
    let Some(own_row) = row(own) else {
        return vec![format!("{}: `{own}` is in no row", file.display())];
    };
    let depth = module.iter().filter(|name| *name != "mod").count();
    let mut names = Vec::new();
    names_at_root(code.parse().unwrap(), depth, &mut names);
    names.retain(|name| name != own && row(name).is_none_or(|row| row <= own_row));
    let fault = |name| format!("{} imports `{name}`", file.display());
    names.iter().map(fault).collect()
}

#[test]
fn no_module_imports_against_the_rows() {
    let mut all = Vec::new();
    for (source, rows) in [("runtests/src", RUNNER), ("cleartest-lib/src", LIBRARY)] {
        let source = checkout().join(source);
        assert!(source.join("lib.rs").is_file());
        for entry in ignore::Walk::new(&source) {
            let path = entry.unwrap().into_path();
            let file = path.strip_prefix(&source).unwrap();
            if path.extension() == Some("rs".as_ref())
                && !["lib.rs", "main.rs"].map(Path::new).contains(&file)
            {
                all.extend(faults(rows, file, &std::fs::read_to_string(&path).unwrap()));
            }
        }
    }
    assert!(all.is_empty(), "{}", all.join("\n"));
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
        assert_eq!(faults(RUNNER, file.as_ref(), code).len(), count, "{code}");
    }
}
