//! Decides from a script's tokens whether it would behave the same in a batch.
//!
//! This works by lists of what is known to be harmless. Whatever is not on them sends the script
//! to be built alone, which costs time and nothing else.

use std::collections::BTreeSet;
use std::path::{Component, Path};

use super::words::{
    BEFORE_NOT, DEBUG_BY_NAME, DERIVES, ITEM_ATTRIBUTES, LINT_ATTRIBUTES, LOCATION_WORDS, MACROS,
};
use crate::compile::build_env::BuildEnv;
use crate::compile::dep_info::DepInfo;
use crate::compile::linking::{self, Linking};
use crate::compile::mirror::Reach;
use crate::compile::unit::Unit;
use crate::text::tokens::Token::{self, Close, Open, Punct, Word};
use crate::text::tokens::{self, bracketed, depths, starts_with_words};

/// Deeper than this, modules are probably a loop of symbolic links.
const DEEPEST_MODULE: usize = 16;

/// What a script that may be batched depends on.
#[derive(Debug, Default)]
pub(super) struct Scan {
    /// Its modules, included files and variables.
    pub(super) used: DepInfo,
    pub(super) reach: Reach,
    /// The dependencies that it names.
    pub(super) crates: BTreeSet<String>,
    /// It may print a type's name, which in a batch has another path. The library corrects the
    /// names that it prints, but other code does not.
    pub(super) may_name_types: bool,
    /// Its own code may need the dynamic loader.
    needs_loader: bool,
}

impl Scan {
    pub(super) fn linking(&self, build_env: &BuildEnv) -> Linking {
        let names_extern = (build_env.externs.iter()).any(|it| self.crates.contains(&it.name));
        match self.needs_loader || (names_extern && build_env.externs_need_loader) {
            true => build_env.linking.min(Linking::Lean),
            false => build_env.linking,
        }
    }
}

/// `None` if the script has to be built alone.
pub(super) fn scan(unit: &Unit) -> Option<Scan> {
    let source = &unit.script;
    let name = source.crate_name();
    let is_module_name = name.is_ascii()
        && !name.starts_with(|c: char| c.is_ascii_digit())
        && !["_", "self", "Self", "super", "crate"].contains(&&*name);
    let plain_path = source
        .path
        .to_str()
        .is_some_and(|path| !path.contains(char::is_control));
    // In the 2015 edition, every `use` starts at the crate's root.
    if !is_module_name || !plain_path || unit.edition() == "2015" {
        return None;
    }
    let crates: Vec<_> = unit.build_env.crate_names().collect();
    let mut scan = scan_text(&source.text, source.folder(), &crates)?;
    scan.may_name_types |= scan.crates.len() > 1;
    // A batch starts the library, which a script that prints its own TAP does not expect.
    scan.crates
        .contains(unit.build_env.library_name())
        .then_some(scan)
}

fn scan_text(text: &str, folder: &Path, crates: &[&str]) -> Option<Scan> {
    let tokens = tokens::parse(text)?;
    // A batch appends an item. An unfinished one before it, such as a lone `pub`, would join it.
    let finished = match tokens.last()? {
        Punct(';') => true,
        Close => depths(&tokens)
            .filter(|(_, depth)| *depth == 0)
            .last()
            .is_some_and(|(at, _)| tokens[at] == Open('{')),
        _ => false,
    };
    if !finished || !has_plain_main(&tokens) {
        return None;
    }
    let mut scanner = Scanner {
        crates,
        ..Scanner::default()
    };
    scanner.file(&tokens, folder, folder, 0)?;
    let known = |name: &String| scanner.declared.contains(name);
    let contained = scanner.impls.iter().all(|names| names.iter().any(known));
    (contained && scanner.macros_called.is_subset(&scanner.macros_defined)).then_some(scanner.scan)
}

fn main_position(tokens: &[Token]) -> Option<usize> {
    let is_main = |at: usize| starts_with_words(&tokens[at..], &["fn", "main"]);
    depths(tokens)
        .find(|&(at, depth)| depth == 0 && is_main(at))
        .map(|(at, _)| at)
}

/// Whether `main` is one that rustc takes as a crate's entry. Any function would do in a module.
fn has_plain_main(tokens: &[Token]) -> bool {
    let Some(at) = main_position(tokens) else {
        return false;
    };
    let says = |tokens: &[Token], word| tokens.iter().any(|token| token.word() == Some(word));
    let ends_item = |&(index, depth): &(usize, usize)| {
        depth == 0 && matches!(tokens[index], Open('{') | Punct(';'))
    };
    let item_before = depths(&tokens[..at]).filter(ends_item).last();
    let lead = item_before.map_or(0, |(index, _)| {
        index + bracketed(&tokens[index..]).len() * usize::from(tokens[index] == Open('{'))
    });
    let signature = tokens[at + 2..]
        .split(|token| *token == Open('{'))
        .next()
        .unwrap_or_default();
    signature.starts_with(&[Open('('), Close])
        && !says(signature, "where")
        && !["track_caller", "cfg", "async"]
            .iter()
            .any(|word| says(&tokens[lead..at], word))
}

#[derive(Default)]
struct Scanner<'a> {
    crates: &'a [&'a str],
    scan: Scan,
    /// The script's own types and traits.
    declared: BTreeSet<String>,
    /// For each `impl Trait for Type`, the two names. If the script declares neither, the
    /// `impl` would apply to the other scripts too.
    impls: Vec<[String; 2]>,
    macros_defined: BTreeSet<String>,
    macros_called: BTreeSet<String>,
}

impl Scanner<'_> {
    /// `folder` holds the file, and `modules` its modules.
    fn file(
        &mut self,
        tokens: &[Token],
        folder: &Path,
        modules: &Path,
        level: usize,
    ) -> Option<()> {
        for (at, depth) in depths(tokens) {
            let rest = &tokens[at..];
            self.scan.needs_loader |= linking::needs_loader(&tokens[at]);
            match rest {
                [Punct('#'), Punct('!'), Open('['), Word(name), ..] => {
                    allow(LINT_ATTRIBUTES.contains(&&**name))?
                }
                [Punct('#'), Open('['), ..] => attribute(bracketed(&rest[1..]))?,
                [Word(word), ..] if LOCATION_WORDS.contains(&&**word) => return None,
                [Word(word), ..] if DEBUG_BY_NAME.contains(&&**word) => {
                    self.scan.may_name_types = true
                }
                [Word(word), ..] if word == "crate" => {
                    let before = tokens.get(at.checked_sub(2)?..at)?;
                    allow(
                        matches!(before, [Word(word), Open('(')] if word == "pub")
                            && rest.get(1) == Some(&Close),
                    )?;
                }
                [Word(word), Punct('!'), Word(name), ..] if word == "macro_rules" => {
                    self.macros_defined.insert(name.clone());
                }
                [Word(name), Punct('!'), Open(_), ..] => {
                    // In `$name!()`, the macro could be any.
                    allow(!tokens[..at].ends_with(&[Punct('$')]))?;
                    self.macro_call(name, bracketed(&rest[2..]), folder)?;
                }
                [Word(word), Word(name), Punct(';'), ..] if word == "mod" => {
                    allow(depth == 0 && level < DEEPEST_MODULE)?;
                    self.module(name, modules, level)?;
                }
                [Word(word), Punct('$'), ..] if word == "mod" => return None,
                // A renamed import could pass one macro off as another.
                [Word(word), Word(name), ..] if word == "as" => {
                    allow(!MACROS.contains(&&**name) && !DERIVES.contains(&&**name))?
                }
                [Word(word), Word(name), ..]
                    if ["struct", "enum", "union", "trait"].contains(&&**word) =>
                {
                    self.declared.insert(name.clone());
                }
                [Word(word), header @ ..] if word == "impl" => {
                    self.impls.extend(trait_and_type(header))
                }
                [Word(word), ..] if self.crates.contains(&&**word) => {
                    self.scan.crates.insert(word.clone());
                }
                _ => {}
            }
        }
        Some(())
    }

    fn macro_call(&mut self, name: &str, arguments: &[Token], folder: &Path) -> Option<()> {
        let argument = || arguments.first()?.plain_string();
        match name {
            "env" | "option_env" => {
                let variable = argument().filter(|variable| *variable != "CARGO_CRATE_NAME")?;
                self.scan.used.variables.push(variable.to_owned());
            }
            "include_str" | "include_bytes" => {
                // Another script would be read as its altered copy.
                let file = Path::new(argument().filter(|file| !file.ends_with(".rs"))?);
                let climbs = file.components().any(|part| part == Component::ParentDir);
                self.uses(
                    &folder.join(file),
                    if climbs {
                        Reach::Anywhere
                    } else {
                        Reach::Below
                    },
                );
            }
            _ if MACROS.contains(&name) || BEFORE_NOT.contains(&name) => {}
            _ => drop(self.macros_called.insert(name.to_owned())),
        }
        Some(())
    }

    fn module(&mut self, name: &str, parent: &Path, level: usize) -> Option<()> {
        let modules = parent.join(name);
        let candidates = [parent.join(format!("{name}.rs")), modules.join("mod.rs")];
        let file = candidates.into_iter().find(|file| file.is_file())?;
        let tokens = tokens::parse(&std::fs::read_to_string(&file).ok()?)?;
        // It may be another script of the batch.
        allow(main_position(&tokens).is_none())?;
        self.uses(&file, Reach::Below);
        self.file(&tokens, file.parent()?, &modules, level + 1)
    }

    fn uses(&mut self, file: &Path, reach: Reach) {
        self.scan.used.files.push(file.to_owned());
        self.scan.reach = self.scan.reach.max(reach);
    }
}

fn allow(harmless: bool) -> Option<()> {
    harmless.then_some(())
}

fn attribute(inside: &[Token]) -> Option<()> {
    let mut words = inside.iter().filter_map(Token::word);
    match words.next()? {
        "derive" => allow(words.all(|word| DERIVES.contains(&word))),
        name => allow(LINT_ATTRIBUTES.contains(&name) || ITEM_ATTRIBUTES.contains(&name)),
    }
}

/// The last name on each side of the `for` in an `impl`'s header, leaving out generic arguments.
fn trait_and_type(after_impl: &[Token]) -> Option<[String; 2]> {
    let (mut names, mut side, mut angles) = ([String::new(), String::new()], 0, 0_usize);
    for (at, token) in after_impl.iter().enumerate() {
        match token {
            Open('{') => break,
            Punct('<') => angles += 1,
            Punct('>') if !after_impl[..at].ends_with(&[Punct('-')]) => {
                angles = angles.saturating_sub(1)
            }
            Word(word) if angles == 0 => match word.as_str() {
                "where" => break,
                "for" => side = 1,
                _ => names[side].clone_from(word),
            },
            _ => {}
        }
    }
    (side == 1).then_some(names)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn batched(text: &str) -> bool {
        scan_text(text, Path::new("/nowhere"), &["cleartest"]).is_some()
    }

    #[test]
    fn ordinary_scripts_are_batched() {
        for text in [
            "//! About crate::super.\n#![allow(unused)]\nfn main() { ok!(1 != (2), \"crate::x\"); }",
            "#[derive(Debug, Clone)] pub(crate) struct A; impl Drop for A { fn drop(&mut self) {} } fn main() {}",
            "#[track_caller] fn check() {} fn main() -> Result<(), String> { if !(true) {} Ok(()) }",
            "macro_rules! twice { ($e:expr) => { $e; $e } } fn main() { twice!(env!(\"HOME\")); }",
            "trait Mine {} impl<T> Mine for Vec<T> {} fn f(_: impl Fn()) { for _ in 0..1 {} } fn main() {}",
        ] {
            assert!(batched(text), "{text}");
        }
    }

    #[test]
    fn scripts_that_could_behave_differently_are_not() {
        for text in [
            "fn main() { crate::f() }",
            "use super::*; fn main() {}",
            "#![no_std] fn main() {}",
            "#![deny(warnings)] fn main() {}",
            "#[macro_use] extern crate cleartest; fn main() {}",
            "#[macro_export] macro_rules! m { () => {} } fn main() {}",
            "#[global_allocator] static A: S = S; fn main() {}",
            "#[unsafe(no_mangle)] fn f() {} fn main() {}",
            "#[cfg_attr(unix, no_mangle)] fn f() {} fn main() {}",
            "#[tokio::main] async fn main() {}",
            "#[derive(Registered)] struct A; fn main() {}",
            "#[track_caller] fn main() {}",
            "use a::b; #[track_caller] pub fn main() {}",
            "fn main<'a>() {}",
            "fn main() where u8: Copy {}",
            "struct A; impl PartialEq<A> for u8 {} fn main() {}",
            "fn main() { inventory::submit!(1); }",
            "use inventory::submit as ok; fn main() { ok!(1); }",
            "fn main() { module_path!(); }",
            "fn main() { env!(\"CARGO_CRATE_NAME\"); }",
            "fn main() { include!(\"more.rs\"); }",
            "mod missing; fn main() {}",
            "fn main() {} /// Dangling.",
            "fn main() {} pub",
            "fn main() {",
            "fn other() {}",
        ] {
            assert!(!batched(text), "{text}");
        }
    }
}
