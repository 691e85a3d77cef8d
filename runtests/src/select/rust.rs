//! What the tokens of a Rust file tell: whether it is a script.

use std::path::Path;

use crate::model::has_test_name;
use crate::text;
use crate::text::tokens::Token::{self, Open, Punct, Word};
use crate::text::tokens::{self, ModuleFile, bracketed, depths, starts_with_words};

/// What a Rust file is, if not a script. It has no `main`.
#[derive(Debug, PartialEq)]
pub(super) enum OtherRust {
    /// A file beside it, or in the folder above, has it as a module.
    Module,
    /// It is for `cargo test`.
    TestFunctions,
    /// It has public items, or does not use cleartest.
    Library,
}

/// `None` for a script. In doubt a file is one, so that the compiler says what is wrong with it.
pub(super) fn other_rust(path: &Path) -> Option<OtherRust> {
    let bytes = std::fs::read(path).ok()?;
    let source = text::decode(&bytes);
    // Most scripts need no more reading. If the text before `fn main(` is whole tokens, then that
    // is not inside a string, a comment or a bracket.
    let before_main = source.find("\nfn main(").map(|at| &source[..at]);
    if has_header(&source) || before_main.and_then(tokens::parse).is_some() {
        return None;
    }
    let tokens = tokens::parse(&source).filter(|it| !has_main(it))?;
    let is_public = |(at, depth): (usize, usize)| depth == 0 && tokens[at].word() == Some("pub");
    if is_a_module(path) {
        Some(OtherRust::Module)
    } else if tokens::test_function(&tokens).is_some() {
        Some(OtherRust::TestFunctions)
    } else {
        let uses_cleartest = tokens.iter().any(|it| it.word() == Some("cleartest"));
        (!uses_cleartest || depths(&tokens).any(is_public)).then_some(OtherRust::Library)
    }
}

/// Whether this file is a script even if it is the root of a Cargo target. It then has a `main` and no
/// `#[test]` function, and it is named like a script or uses cleartest.
pub(super) fn is_script_target(path: &Path) -> bool {
    let bytes = std::fs::read(path).unwrap_or_default();
    let source = text::decode(&bytes);
    let is_named_so = has_test_name(path);
    if has_header(&source) || !(is_named_so || source.contains("cleartest")) {
        return has_header(&source);
    } else if is_named_so && source.contains("\nfn main(") && !source.contains("test]") {
        // Most scripts need no more reading.
        return true;
    }
    // If the file is not Rust, the compiler will say so either way.
    tokens::parse(&source).map_or(is_named_so, |tokens| {
        let uses_cleartest = tokens.iter().any(|it| it.word() == Some("cleartest"));
        has_main(&tokens)
            && tokens::test_function(&tokens).is_none()
            && (is_named_so || uses_cleartest)
    })
}

/// Frontmatter, or a `#!` line.
fn has_header(source: &str) -> bool {
    let opening = source.trim_start();
    opening.starts_with("---") || opening.starts_with("#!/")
}

/// Whether the file defines or imports `main`, if only inside a macro's call.
fn has_main(tokens: &[Token]) -> bool {
    let defines = |tokens: &[Token]| starts_with_words(tokens, &["fn", "main"]);
    let mut outermost = depths(tokens).filter(|(_, depth)| *depth == 0);
    outermost.any(|(at, _)| match &tokens[at..] {
        [Word(word), rest @ ..] if word == "use" => {
            let mut import = rest.iter().take_while(|it| **it != Punct(';'));
            import.any(|it| it.word() == Some("main"))
        }
        [Punct('!'), Open(_), ..] => bracketed(&tokens[at + 1..]).windows(2).any(defines),
        rest => defines(rest),
    })
}

fn is_a_module(path: &Path) -> bool {
    let Ok(real) = path.canonicalize() else {
        return false;
    };
    let stem = path.file_stem().unwrap_or_default().to_string_lossy();
    let declares = |file: &Path| {
        let source = std::fs::read(file).ok()?;
        // Only a file that has the name at all is worth parsing.
        let source = Some(text::decode(&source)).filter(|it| it.contains(&*stem))?;
        let tokens = tokens::parse(&source)?;
        // It may be a crate's root, or a module with a folder of its own name.
        let as_module = file.with_extension("").join("mod.rs");
        let files = [file, &as_module].map(ModuleFile::root);
        let mut modules = files.iter().flat_map(|it| it.modules(&tokens));
        Some(modules.any(|it| it.path.canonicalize().is_ok_and(|it| it == real)))
    };
    let folders = real.ancestors().skip(1).take(2);
    let files = folders.flat_map(Path::read_dir).flatten().flatten();
    files
        .map(|entry| entry.path())
        .filter(|file| file.extension() == Some("rs".as_ref()) && *file != real && file.is_file())
        .any(|file| declares(&file) == Some(true))
}
