//! What the tokens of a Rust file tell: whether it is a script, and whether it can have groups.

use std::path::Path;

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
    let opening = source.trim_start();
    let has_header = opening.starts_with("---") || opening.starts_with("#!/");
    if has_header || before_main.and_then(tokens::parse).is_some() {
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

/// Whether all the code of a script is in its own file, and none of it names `group`. In a package
/// or with frontmatter it has other crates, and only running it can tell.
pub(super) fn cannot_reach_a_group(path: &Path) -> bool {
    const WAYS: [&str; 5] = ["group", "mod", "include", "extern", "Command"];
    let is_in_package = path
        .ancestors()
        .any(|folder| folder.join("Cargo.toml").exists());
    let source = std::fs::read(path).ok().filter(|_| !is_in_package);
    let tokens = source.and_then(|bytes| tokens::parse(&text::decode(&bytes)));
    tokens.is_some_and(|tokens| {
        let has_frontmatter = tokens
            .windows(3)
            .any(|three| three.iter().all(|it| *it == Punct('-')));
        !has_frontmatter
            && !tokens
                .iter()
                .filter_map(Token::word)
                .any(|word| WAYS.contains(&word))
    })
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
