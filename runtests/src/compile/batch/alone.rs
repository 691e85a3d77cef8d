//! The reasons for which a script gets a program to itself, and those that its text shows.

use serde::{Deserialize, Serialize};

use crate::compile::source::Module;
use crate::text::tokens::Token::{self, Close, Literal, Open, Punct, Word};
use crate::text::tokens::{bracketed, depths, starts_with_words};

/// Attributes that give an item a place in the whole program.
const EXPORTING_ATTRIBUTES: [&str; 3] = ["no_mangle", "export_name", "link_section"];

/// Crates whose macros write such attributes.
const REGISTERING_CRATES: [&str; 5] = ["ctor", "dtor", "inventory", "linkme", "typetag"];

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) enum WhyAlone {
    Allocator,
    Export,
    Registration,
    /// It compiles as a module, but not beside the others.
    Clash,
    OldEdition,
    UnusualMain,
    UnusualFile,
    UnusualPath,
    ReadsSource,
    RepeatedModule,
    CrateAttribute,
    FailsAsModule,
}

impl WhyAlone {
    /// The reason that the script's text shows. The compiler finds the other reasons.
    pub(super) fn of(edition: &str, modules: &[Module]) -> Option<Self> {
        let is_unusual = |module: &Module| {
            let path = module.file.path.to_str();
            path.is_none_or(|it| it.contains(char::is_control)) || module.text.contains("mod r#")
        };
        let has = |is_sign: fn(&[Token]) -> bool| {
            let mut files = modules.iter().map(|it| &it.tokens);
            files.any(|tokens| (0..tokens.len()).any(|at| is_sign(&tokens[at..])))
        };
        let reasons = [
            // In this edition, every `use` starts at the crate's root.
            (edition == "2015", Self::OldEdition),
            (modules.iter().any(is_unusual), Self::UnusualFile),
            (
                modules.iter().any(|it| it.is_repeated),
                Self::RepeatedModule,
            ),
            (!has_plain_main(&modules[0].tokens), Self::UnusualMain),
            (lends_its_macros(&modules[0].tokens), Self::CrateAttribute),
            (
                modules.iter().any(may_leave_script) || has(is_bare_crate),
                Self::UnusualPath,
            ),
            (has(includes_source), Self::ReadsSource),
            (has(is_allocator), Self::Allocator),
            (has(is_export), Self::Export),
            (has(is_registration), Self::Registration),
        ];
        reasons.into_iter().find(|it| it.0).map(|it| it.1)
    }

    /// If not, the script is a crate of its own.
    pub(super) fn is_still_a_module(self) -> bool {
        matches!(
            self,
            Self::Allocator | Self::Export | Self::Registration | Self::Clash
        )
    }

    /// Follows "because".
    pub(super) fn text(self) -> &'static str {
        match self {
            Self::Allocator => "it sets the global allocator",
            Self::Export => "it exports a symbol, or names a link section",
            Self::Registration => "it registers items for the whole program, as `ctor` does",
            Self::Clash => "it does not compile together with the other scripts",
            Self::OldEdition => "it uses the 2015 edition",
            Self::UnusualMain => "its `main` is not a plain `fn main()`",
            Self::UnusualFile => "one of its files or modules has an unusual name",
            Self::UnusualPath => "its `super` or `crate` would mean something else in a module",
            Self::ReadsSource => "it includes a Rust file as text",
            Self::RepeatedModule => "it uses one file as two modules",
            Self::CrateAttribute => "it has an attribute that only a crate can have",
            Self::FailsAsModule => "it does not compile as a module",
        }
    }
}

/// Whether an attribute starts here that has one of these words, as `#[unsafe(no_mangle)]` has.
fn is_attribute(tokens: &[Token], words: &[&str]) -> bool {
    let [Punct('#'), attribute @ ..] = tokens else {
        return false;
    };
    let inside = depths(attribute).skip(1).take_while(|it| it.1 > 0);
    let mut found = inside.filter_map(|(at, _)| attribute[at].word());
    attribute.first() == Some(&Open('[')) && found.any(|it| words.contains(&it))
}

fn is_allocator(tokens: &[Token]) -> bool {
    is_attribute(tokens, &["global_allocator"])
}

fn is_export(tokens: &[Token]) -> bool {
    is_attribute(tokens, &EXPORTING_ATTRIBUTES)
}

/// A script may well have its own module `inventory`, so only that crate's `submit` counts.
fn is_registration(tokens: &[Token]) -> bool {
    match tokens {
        [Word(name), Punct(':'), Punct(':'), item, ..] if name == "inventory" => {
            item.word() == Some("submit")
        }
        [Word(name), Punct(':'), Punct(':'), ..] => REGISTERING_CRATES.contains(&&**name),
        _ => is_attribute(tokens, &["distributed_slice"]),
    }
}

/// Whether a path climbs above the script with `super`. It would reach the other scripts there.
fn may_leave_script(Module { file, tokens, .. }: &Module) -> bool {
    let Some(levels) = file.place.as_ref().map(|it| it.matches("::").count()) else {
        return false;
    };
    // For each open bracket, whether it is a module's.
    let mut open = Vec::new();
    (0..tokens.len()).any(|at| {
        match &tokens[..=at] {
            [.., Word(word), _, Open('{')] | [.., Word(word), Punct('$'), _, Open('{')]
                if word == "mod" =>
            {
                open.push(true)
            }
            [.., Open(_)] => open.push(false),
            [.., Close] => _ = open.pop(),
            _ => {}
        }
        let path = tokens[at..].iter().filter(|it| **it != Punct(':'));
        let climbs = path.take_while(|it| it.word() == Some("super")).count();
        climbs > 0 && climbs > levels + open.iter().filter(|it| **it).count()
    })
}

/// A `crate` that starts no path, as in a macro's pattern. It would not match the name that paths get.
fn is_bare_crate(tokens: &[Token]) -> bool {
    match tokens {
        [_, _, Punct(':' | '=') | Close, ..] => false,
        [before, Word(word), ..] => word == "crate" && before.word() != Some("extern"),
        _ => false,
    }
}

/// As a module, a script would get the edited copy of the file.
fn includes_source(tokens: &[Token]) -> bool {
    let [Word(name), Punct('!'), call @ ..] = tokens else {
        return false;
    };
    let names_source = |token: &Token| match token {
        Literal(text) => text.trim_end_matches(['"', '#']).ends_with(".rs"),
        other => other.word() == Some("file"),
    };
    matches!(&**name, "include_str" | "include_bytes") && bracketed(call).iter().any(names_source)
}

/// In a module, `#![macro_use]` would give the script's macros to the scripts after it.
fn lends_its_macros(tokens: &[Token]) -> bool {
    depths(tokens).any(|(at, depth)| match &tokens[at..] {
        [Punct('#'), Punct('!'), Open('['), Word(word), ..] => depth == 0 && word == "macro_use",
        _ => false,
    })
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

#[cfg(test)]
mod tests {
    use super::WhyAlone::{self, *};
    use crate::compile::source::Module;
    use crate::text::tokens::ModuleFile;

    fn reason(text: &str) -> Option<WhyAlone> {
        let file = ModuleFile::root("/t/test_a.rs".as_ref());
        WhyAlone::of("2024", &[Module::new(file, text.to_owned())])
    }

    #[test]
    fn a_main_that_only_a_module_could_have_is_built_alone() {
        let plain = "#[track_caller] fn check() {} #[tokio::main] async fn main() { f::<u8>() }";
        assert_eq!(reason(plain), None);
        for text in [
            "use a::b; #[track_caller] pub fn main() {}",
            "fn main<'a>() {}",
            "fn main() where u8: Copy {}",
            "mod inner { fn main() {} }",
        ] {
            assert_eq!(reason(text), Some(UnusualMain), "{text}");
        }
    }

    #[test]
    fn only_an_attribute_or_a_known_macro_acts_on_other_scripts() {
        for (item, wanted) in [
            ("#[global_allocator] static A: B = B;", Some(Allocator)),
            ("#[unsafe(no_mangle)] fn f() {}", Some(Export)),
            (
                "#[cfg_attr(unix, export_name = \"g\")] fn f() {}",
                Some(Export),
            ),
            ("#[ctor::ctor] fn f() {}", Some(Registration)),
            ("inventory::submit! { A }", Some(Registration)),
            ("#![macro_use]", Some(CrateAttribute)),
            ("use super::test_b::N;", Some(UnusualPath)),
            ("mod a { fn f() { super::super::g() } }", Some(UnusualPath)),
            (
                "mod a { use super::*; pub(super) mod b { use super::super::f; } }",
                None,
            ),
            (
                "macro_rules! m { (crate $($t:tt)*) => {} }",
                Some(UnusualPath),
            ),
            (
                "extern crate alloc; #[a(crate = \"b\")] pub(crate) use crate::c;",
                None,
            ),
            (
                "const A: &str = include_str!(\"helper.rs\");",
                Some(ReadsSource),
            ),
            ("const A: &str = include_str!(\"a.txt\");", None),
            ("#[inline] fn no_mangle() { inventory::count(); }", None),
            ("/* #[no_mangle] */ const A: &str = \"#[no_mangle]\";", None),
        ] {
            assert_eq!(reason(&format!("{item} fn main() {{}}")), wanted, "{item}");
        }
    }
}
