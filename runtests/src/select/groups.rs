//! Whether a Rust script can have groups, as its tokens tell.

use std::collections::{BTreeMap, HashSet};
use std::path::{Path, PathBuf};

use crate::text::tokens::Token::{self, Open, Punct, Word};
use crate::text::tokens::{self, starts_with_words};

/// Whether a script calls `group` or `group_async`.
pub(super) fn calls_group(script: &Path) -> bool {
    any_file(script, has_group_call)
}

/// Whether a script calls `.isolated()`.
pub(super) fn isolates_tests(script: &Path) -> bool {
    let is_call = |tokens: &[Token]| matches!(tokens, [Punct('.'), Word(name), Open('(')] if name == "isolated");
    any_file(script, |tokens| tokens.windows(3).any(is_call))
}

/// Looks in a script's file, in its modules, and in the local libraries that those name. A file that cannot
/// be read as Rust may have the call, and its build will say what is wrong with it.
pub(super) fn any_file(script: &Path, has_call: impl Fn(&[Token]) -> bool) -> bool {
    let (mut roots, mut seen) = (vec![script.to_owned()], HashSet::new());
    while let Some(root) = roots.pop() {
        if !seen.insert(root.canonicalize().unwrap_or_default()) {
            continue;
        }
        let mut libraries = local_libraries(&root).unwrap_or_default();
        for file in tokens::of_crate(&root) {
            let Some(tokens) = file.filter(|it| !has_call(it)) else {
                return true;
            };
            let words = tokens.iter().filter_map(Token::word);
            roots.extend(words.filter_map(|word| libraries.remove(word)));
        }
    }
    false
}

/// The root file of the library of a file's package, and of each dependency that has a `path`, by the
/// name that code uses.
fn local_libraries(file: &Path) -> Option<BTreeMap<String, PathBuf>> {
    let mut manifests = file.ancestors().filter_map(|it| Some((it, manifest(it)?)));
    let (folder, own) = manifests.next()?;
    let mut libraries = BTreeMap::from_iter(library(folder, &own));
    for (folder, manifest) in [(folder, own)].into_iter().chain(manifests) {
        let shared = manifest.get("workspace");
        let tables = [
            manifest.get("dependencies"),
            manifest.get("dev-dependencies"),
            shared.and_then(|it| it.get("dependencies")),
        ];
        for (name, dependency) in tables
            .iter()
            .filter_map(|it| it.as_ref()?.as_table())
            .flatten()
        {
            if let Some(path) = dependency.get("path").and_then(|it| it.as_str())
                && let Some(theirs) = self::manifest(&folder.join(path))
                && let Some((own_name, root)) = library(&folder.join(path), &theirs)
                && own_name != "cleartest"
            {
                libraries.extend([(name.replace('-', "_"), root.clone()), (own_name, root)]);
            }
        }
    }
    Some(libraries)
}

/// The `Cargo.toml` of a folder, if it has one that can be read.
fn manifest(folder: &Path) -> Option<toml::Table> {
    let text = std::fs::read_to_string(folder.join("Cargo.toml"));
    text.ok()?.parse().ok()
}

fn library(folder: &Path, manifest: &toml::Table) -> Option<(String, PathBuf)> {
    let value = |table: &str, key: &str| manifest.get(table)?.get(key)?.as_str();
    let name = value("lib", "name").or(value("package", "name"))?;
    let root = value("lib", "path").unwrap_or("src/lib.rs");
    Some((name.replace('-', "_"), folder.join(root)))
}

/// A method, a variable or a function of the file's own with such a name does not count.
fn has_group_call(tokens: &[Token]) -> bool {
    let defines =
        |name| (0..tokens.len()).any(|at| starts_with_words(&tokens[at..], &["fn", name]));
    let mut places = tokens.iter().enumerate();
    places.any(|(at, token)| {
        let Some(name @ ("group" | "group_async")) = token.word() else {
            return false;
        };
        let is_ours = match &tokens[..at] {
            [.., Punct('.')] => false,
            [.., Word(path), Punct(':'), Punct(':')] => path == "cleartest" || !defines(name),
            _ => !defines(name),
        };
        match &tokens[at + 1..] {
            [Open('('), ..] | [Punct(':'), Punct(':'), Punct('<'), ..] => is_ours,
            // `use cleartest::group as describe;`
            [Word(next), ..] => {
                next == "as" && matches!(tokens[..at].last(), Some(Punct(':' | ',') | Open('{')))
            }
            _ => false,
        }
    })
}
