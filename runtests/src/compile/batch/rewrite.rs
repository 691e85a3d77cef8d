//! Makes the copies of a script's files that work as modules under the root.
//!
//! `crate` gets another name of the same length, and new items go at the end of each module. So
//! every line and column stays. What this misses fails to compile, and the script is then built as
//! a crate of its own.

use crate::compile::source::Module;
use crate::text::tokens::Token::{self, Close, Open, Punct, Word};
use crate::text::tokens::depths;

/// What stands for `crate`. The library knows it too.
pub(super) const ALIAS: &str = "_krt_";

/// The constant by which the root reaches a script's `main`, which is private.
pub(super) const ENTRY: &str = "_RUNTESTS_MAIN";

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
/// `name` is that of the script's module.
pub(super) fn copy(module: &Module, all: &[Module], name: &str) -> Option<String> {
    let (tokens, place) = (&module.tokens, module.file.place.as_ref()?);
    // An unfinished item at the end, such as a lone `pub`, would join the items that are added.
    let last = depths(tokens).filter(|it| it.1 == 0).last();
    let is_finished = last.is_some_and(|(at, _)| matches!(tokens[at], Open('{') | Punct(';')));
    let (mut text, mut done) = (String::new(), 0);
    // How many inline modules are open, and the depth of the `stringify!` that is open.
    let (mut inline, mut quoted) = (0, None);
    let for_child = format!(" #[allow(unused)] use super::{ALIAS}; ");
    for (at, depth) in depths(tokens) {
        let (before, offset) = (tokens[..at].last(), module.offsets[at]);
        let mut replace = |start, end, new: &str| {
            text.extend([&module.text[done..start], new]);
            done = end;
        };
        match &tokens[at..] {
            [Close, ..] if quoted == Some(depth) => quoted = None,
            _ if quoted.is_some() => {}
            [Word(word), Punct('!'), Open(_), ..] if word == "stringify" => {
                quoted = Some(depth + 1)
            }
            [Word(word), Word(_), Open('{'), ..] if word == "mod" && depth == inline => inline += 1,
            [Close, ..] if depth == inline => {
                inline -= 1;
                replace(offset, offset, &for_child);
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
    let mut added = match place.is_empty() {
        true => format!(
            "#[allow(unused)] use super::{{r#{name}::{{self as {ALIAS}}}}}; \
             pub(crate) const {ENTRY}: &dyn crate::_runtests::Main = &(main as fn() -> _);"
        ),
        false => for_child,
    };
    // An exported macro goes to the script's own module, and not to the root.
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

#[cfg(test)]
mod tests {
    use super::*;
    use crate::text::tokens::ModuleFile;

    fn module(text: &str) -> Module {
        Module::new(ModuleFile::root("/t/test_a.rs".as_ref()), text.to_owned())
    }

    fn copy_of(text: &str) -> Option<String> {
        let all = [module(text)];
        copy(&all[0], &all, "test_a")
    }

    #[test]
    fn only_paths_from_the_crate_change_and_no_column_moves() {
        let text = "/* é crate::a */ pub(crate) fn f() { crate::g(\"crate::h\"); m!($crate::i); }";
        let wanted =
            "/* é crate::a */ pub(crate) fn f() { _krt_::g(\"crate::h\"); m!( _krt_::i); }";
        assert_eq!(copy_of(text).unwrap().lines().next(), Some(wanted));
    }

    #[test]
    fn what_is_only_quoted_stays_as_it_is() {
        let text = "fn f() { g(stringify!((crate::a), crate::b), crate::c); }";
        let wanted = "fn f() { g(stringify!((crate::a), crate::b), _krt_::c); }";
        assert_eq!(copy_of(text).unwrap().lines().next(), Some(wanted));
    }

    #[test]
    fn each_module_that_is_an_item_gets_the_name_for_crate() {
        let copy = copy_of("mod a { fn f() {} mod b {} } fn g() { mod c {} } m! { mod d {} }");
        let copy = copy
            .unwrap()
            .replace(" #[allow(unused)] use super::_krt_; ", "+");
        let wanted = "mod a { fn f() {} mod b {+} +} fn g() { mod c {} } m! { mod d {} }";
        assert_eq!(copy.lines().next(), Some(wanted));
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
}
