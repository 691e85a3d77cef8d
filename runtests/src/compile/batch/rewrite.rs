//! Makes the copies of a script's files that work as modules of a batch.
//!
//! `crate` gets another name of the same length, and new items go at the end of each module. So
//! every line and column stays. What this misses fails to compile or leaves a trace in the program,
//! and the script is then built alone.

use crate::compile::source::Module;
use crate::text::tokens::Token::{self, Close, Open, Punct, Word};
use crate::text::tokens::{depths, starts_with_words};

/// What stands for `crate`. The library knows it too.
pub(super) const ALIAS: &str = "_krt_";

/// Whether nothing stands against a batch that the compiler would not report.
pub(super) fn can_be_a_module(name: &str, edition: &str, modules: &[Module]) -> bool {
    let is_module_name = name.is_ascii()
        && !name.starts_with(|c: char| c.is_ascii_digit())
        && !["_", "self", "Self", "super", "crate"].contains(&name);
    // These read the program's own file, and would find its other name and its other scripts.
    let reads_program = |token: &Token| matches!(token.word(), Some("current_exe" | "Backtrace"));
    let is_plain = |module: &Module| {
        let path = module.file.path.to_str();
        path.is_some_and(|it| !it.contains(char::is_control))
            && !(module.is_repeated || module.text.contains("mod r#"))
            && !module.tokens.iter().any(reads_program)
    };
    // In the 2015 edition, every `use` starts at the crate's root.
    is_module_name
        && edition != "2015"
        && modules.iter().all(is_plain)
        && has_plain_main(&modules[0].tokens)
}

/// Whether `main` is one that rustc takes as a crate's entry. A module could have any function.
fn has_plain_main(tokens: &[Token]) -> bool {
    let outer = Vec::from_iter(depths(tokens).filter(|it| it.1 == 0).map(|it| it.0));
    let is_main = |at: &&usize| starts_with_words(&tokens[**at..], &["fn", "main"]);
    let ends_item = |at: &&usize| matches!(tokens[**at], Open('{') | Punct(';'));
    outer.iter().find(is_main).is_some_and(|&main| {
        let before = outer.iter().filter(ends_item).rfind(|at| **at < main);
        let start = outer.iter().find(|at| Some(*at) > before).unwrap_or(&main);
        let mut head = tokens[*start..].iter().take_while(|it| **it != Open('{'));
        tokens.get(main + 2) == Some(&Open('('))
            && !head.any(|it| matches!(it.word(), Some("where" | "track_caller")))
    })
}

/// The macros that a file exports to its crate's root, each with the index of `macro_export`.
fn exports(tokens: &[Token]) -> impl Iterator<Item = (usize, &String)> {
    depths(tokens).filter_map(|(at, depth)| match &tokens[at..] {
        [Word(word), Close, Word(rules), Punct('!'), Word(name), ..]
            if word == "macro_export" && rules == "macro_rules" && depth == 1 =>
        {
            Some((at, name))
        }
        _ => None,
    })
}

/// The copy of one of a script's files. `None` for one that has to stay as it is.
pub(super) fn copy(module: &Module, all: &[Module]) -> Option<String> {
    let (tokens, place) = (&module.tokens, module.file.place.as_ref()?);
    // An unfinished item at the end, such as a lone `pub`, would join the items that are added.
    let last = depths(tokens).filter(|it| it.1 == 0).last();
    let is_finished = last.is_some_and(|(at, _)| matches!(tokens[at], Open('{') | Punct(';')));
    let (mut text, mut done, mut inline) = (String::new(), 0, vec![place.clone()]);
    for (at, depth) in depths(tokens) {
        let (before, offset) = (tokens[..at].last(), module.offsets[at]);
        let mut replace = |start, end, new: &str| {
            text.extend([&module.text[done..start], new]);
            done = end;
        };
        match &tokens[at..] {
            [Word(word), Word(name), Open('{'), ..]
                if word == "mod" && depth + 1 == inline.len() =>
            {
                inline.push(format!("{}::{name}", inline.last()?));
            }
            [Close, ..] if depth + 1 == inline.len() => {
                replace(offset, offset, &additions(&inline.pop()?))
            }
            [Word(word), Punct(':'), Punct(':'), ..] if word == "crate" => match before {
                Some(Punct('$')) => replace(
                    module.offsets[at - 1],
                    offset + ALIAS.len(),
                    &format!(" {ALIAS}"),
                ),
                _ => replace(offset, offset + ALIAS.len(), ALIAS),
            },
            [Word(word), ..] if word == "macro_export" && exports(tokens).any(|it| it.0 == at) => {
                replace(offset, offset + word.len(), "allow(unused)")
            }
            _ => {}
        }
    }
    // An exported macro goes to the script's own module, and not to the batch's root.
    let mut added = additions(place);
    added.extend(
        exports(tokens).map(|(_, name)| format!("#[allow(unused)] pub(crate) use {name};")),
    );
    for other in all[1..].iter().filter(|_| place.is_empty()) {
        let paths = exports(&other.tokens)
            .filter_map(|(_, name)| Some(format!("self{}::{name}", other.file.place.as_ref()?)));
        added.extend(paths.map(|path| format!("#[allow(unused)] use {path};")));
    }
    is_finished.then(|| format!("{text}{}\n{}\n", &module.text[done..], added))
}

/// The items for the module at this place. The batch's root gives the script's own module the rest.
fn additions(place: &str) -> String {
    // `main` is private, so the way to it has to be inside the script's module. The module round it
    // has a type `u128`, so the constant fails in a script that imports from there with `*`.
    let entry = "impl super::Entry { pub(crate) const MAIN: &dyn crate::driver::Main = &(main as fn() -> _); } \
        const _: u128 = 0;";
    format!(
        " #[allow(unused)] use super::{ALIAS}; \
         #[allow(unused)] macro_rules! {ALIAS}path {{ () => {{ ::core::concat!({ALIAS}name!(), {place:?}) }} }} \
         #[allow(unused)] use {ALIAS}path as module_path; {}",
        if place.is_empty() { entry } else { "" }
    )
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::text::tokens::ModuleFile;

    fn module(text: &str) -> Module {
        Module::new(ModuleFile::root("/t/test_a.rs".as_ref()), text.to_owned())
    }

    fn copy_of(text: &str) -> Option<String> {
        let all = [module(text)];
        copy(&all[0], &all)
    }

    #[test]
    fn only_paths_from_the_crate_change_and_no_column_moves() {
        let text = "/* é crate::a */ pub(crate) fn f() { crate::g(\"crate::h\"); m!($crate::i); }";
        let wanted =
            "/* é crate::a */ pub(crate) fn f() { _krt_::g(\"crate::h\"); m!( _krt_::i); }";
        assert_eq!(copy_of(text).unwrap().lines().next(), Some(wanted));
    }

    #[test]
    fn each_module_that_is_an_item_learns_its_path() {
        let copy =
            copy_of("mod a { fn f() {} mod b {} } fn g() { mod c {} } m! { mod d {} }").unwrap();
        let places = copy
            .split("name!(), ")
            .skip(1)
            .filter_map(|it| it.split(')').next());
        assert_eq!(Vec::from_iter(places), ["\"::a::b\"", "\"::a\"", "\"\""]);
    }

    #[test]
    fn an_unfinished_file_gets_no_copy() {
        for text in [
            "fn main() {} /// Dangling.",
            "fn main() {} pub",
            "fn main() {",
        ] {
            assert_eq!(copy_of(text), None, "{text}");
        }
    }

    #[test]
    fn a_main_that_only_a_module_could_have_is_built_alone() {
        let shares = |text| can_be_a_module("test_a", "2024", &[module(text)]);
        assert!(shares(
            "#[track_caller] fn check() {} #[tokio::main] async fn main() { f::<u8>() }"
        ));
        for text in [
            "use a::b; #[track_caller] pub fn main() {}",
            "fn main<'a>() {}",
            "fn main() where u8: Copy {}",
            "mod inner { fn main() {} }",
        ] {
            assert!(!shares(text), "{text}");
        }
    }
}
