//! Rust source as a flat list of tokens, in which slice patterns can look for things.

use std::collections::HashSet;
use std::path::{Path, PathBuf};

use proc_macro2::{Delimiter, TokenStream, TokenTree};

use Token::{Close, Open, Punct, Word};

#[derive(Debug, PartialEq)]
pub(crate) enum Token {
    /// An identifier or a keyword, without any `r#`.
    Word(String),
    Punct(char),
    /// A literal, as it is written.
    Literal(String),
    Open(char),
    Close,
}

impl Token {
    pub(crate) fn word(&self) -> Option<&str> {
        match self {
            Self::Word(word) => Some(word),
            _ => None,
        }
    }

    /// The value of a string literal that has no escapes.
    pub(crate) fn plain_string(&self) -> Option<&str> {
        let Self::Literal(text) = self else {
            return None;
        };
        text.strip_prefix('"')?
            .strip_suffix('"')
            .filter(|inner| !inner.contains('\\'))
    }
}

/// `None` if the text is not made of Rust's tokens. Doc comments come out as `doc` attributes.
pub(crate) fn parse(text: &str) -> Option<Vec<Token>> {
    Some(with_offsets(text)?.0)
}

/// The same, with the byte at which each token starts.
pub(crate) fn with_offsets(text: &str) -> Option<(Vec<Token>, Vec<usize>)> {
    // The parser keeps every text that it has read, until it is told to let go.
    proc_macro2::extra::invalidate_current_thread_spans();
    let mut open = vec![(text.parse::<TokenStream>().ok()?.into_iter(), None)];
    let (mut flat, mut offsets) = (Vec::new(), Vec::new());
    while let Some((innermost, close)) = open.last_mut() {
        let tree = innermost.next();
        // The end of the file closes nothing.
        let Some(span) = tree.as_ref().map(TokenTree::span).or(*close) else {
            break;
        };
        offsets.push(span.byte_range().start);
        flat.push(match tree {
            Some(TokenTree::Ident(ident)) => {
                let word = ident.to_string();
                Token::Word(word.strip_prefix("r#").map(str::to_owned).unwrap_or(word))
            }
            Some(TokenTree::Punct(punct)) => Token::Punct(punct.as_char()),
            Some(TokenTree::Literal(literal)) => Token::Literal(literal.to_string()),
            Some(TokenTree::Group(group)) => {
                open.push((group.stream().into_iter(), Some(group.span_close())));
                Token::Open(match group.delimiter() {
                    Delimiter::Brace => '{',
                    Delimiter::Bracket => '[',
                    Delimiter::Parenthesis | Delimiter::None => '(',
                })
            }
            None => {
                open.pop();
                Token::Close
            }
        });
    }
    Some((flat, offsets))
}

/// Each token's index, with the number of brackets that are open before it.
pub(crate) fn depths(tokens: &[Token]) -> impl Iterator<Item = (usize, usize)> {
    tokens
        .iter()
        .enumerate()
        .scan(0_usize, |depth, (at, token)| {
            let before = *depth;
            match token {
                Token::Open(_) => *depth += 1,
                Token::Close => *depth = depth.saturating_sub(1),
                _ => {}
            }
            Some((at, before))
        })
}

/// What is inside the brackets that these tokens open with.
pub(crate) fn bracketed(tokens: &[Token]) -> &[Token] {
    let end = depths(tokens).find(|&(at, depth)| depth == 1 && tokens[at] == Token::Close);
    end.and_then(|(end, _)| tokens.get(1..end))
        .unwrap_or_default()
}

/// Whether these tokens start with these words.
pub(crate) fn starts_with_words(tokens: &[Token], words: &[&str]) -> bool {
    let first = tokens.iter().take(words.len()).map(Token::word);
    first.eq(words.iter().copied().map(Some))
}

/// The name of the first function with `#[test]`, `#[tokio::test]` or the like.
pub(crate) fn test_function(tokens: &[Token]) -> Option<&str> {
    const QUOTING: [&str; 4] = ["quote", "quote_spanned", "parse_quote", "stringify"];
    let (mut at, mut is_marked) = (0, false);
    while at < tokens.len() {
        match &tokens[at..] {
            [Word(name), Punct('!'), Open(_), ..] if QUOTING.contains(&&**name) => {
                at += 3 + bracketed(&tokens[at + 2..]).len();
            }
            [Punct('#'), Open('['), ..] => {
                let attribute = bracketed(&tokens[at + 1..]);
                is_marked |= marks_a_test(attribute);
                at += 2 + attribute.len();
            }
            [Word(word), rest @ ..] if word == "fn" && is_marked => {
                return rest.iter().find_map(Token::word);
            }
            [Punct(';' | ',' | ':') | Open('{'), ..] => is_marked = false,
            _ => {}
        }
        at += 1;
    }
    None
}

fn marks_a_test(attribute: &[Token]) -> bool {
    let path = attribute
        .iter()
        .take_while(|it| matches!(it, Word(_) | Punct(':')));
    match path.last().and_then(Token::word) {
        Some("cfg_attr") => {
            let inside = bracketed(&attribute[1..]);
            let mut commas =
                depths(inside).filter(|&(at, depth)| depth == 0 && inside[at] == Punct(','));
            commas.any(|(at, _)| marks_a_test(&inside[at + 1..]))
        }
        Some("test" | "rstest" | "test_case" | "quickcheck" | "proptest") => true,
        name => name.is_some_and(|it| it.ends_with("_test")),
    }
}

/// The tokens of a crate's root and of each of its modules. `None` is a file that is not Rust.
pub(crate) fn of_crate(root: &Path) -> impl Iterator<Item = Option<Vec<Token>>> + use<> {
    let (mut files, mut seen) = (vec![ModuleFile::root(root)], HashSet::new());
    std::iter::from_fn(move || {
        loop {
            let file = files.pop()?;
            if seen.insert(file.path.canonicalize().unwrap_or_default())
                && let Ok(bytes) = std::fs::read(&file.path)
            {
                let tokens = parse(&super::decode(&bytes));
                files.extend(tokens.iter().flat_map(|it| file.modules(it)));
                return Some(tokens);
            }
        }
    })
}

/// A file of a crate.
pub(crate) struct ModuleFile {
    pub(crate) path: PathBuf,
    /// Where `mod name;` in it looks.
    folder: PathBuf,
    /// The module's path below the crate, such as `::a::b`. `None` for a file that is included, or
    /// that a macro or a function declares.
    pub(crate) place: Option<String>,
}

impl ModuleFile {
    /// A file whose modules are beside it, as those of `main.rs` or `mod.rs` are.
    pub(crate) fn root(path: &Path) -> Self {
        let (path, folder) = (path.to_owned(), path.with_file_name(""));
        let place = Some(String::new());
        Self {
            path,
            folder,
            place,
        }
    }

    /// The files that this one, which has these tokens, may bring in by `mod` or `include!`.
    /// Not all of them exist.
    pub(crate) fn modules(&self, tokens: &[Token]) -> Vec<Self> {
        let (mut found, mut chosen) = (Vec::new(), None);
        // Each `mod name { .. }` that is open: the depth outside it, its folder and its name.
        let mut inline: Vec<(usize, PathBuf, &String)> = Vec::new();
        let beside = self.path.with_file_name("");
        for (at, depth) in depths(tokens) {
            let open = inline.last().map(|(_, folder, _)| folder);
            let (folder, base) = (open.unwrap_or(&self.folder), open.unwrap_or(&beside));
            match &tokens[at..] {
                [
                    Open('[' | '(') | Punct(','),
                    Word(word),
                    Punct('='),
                    text,
                    ..,
                ] if word == "path" => {
                    chosen = text.plain_string().map(|path| base.join(path));
                }
                [Word(word), Word(name), Punct(';'), ..] if word == "mod" => {
                    let names = inline.iter().map(|it| it.2).chain([name]);
                    let place = (self.place.clone().filter(|_| depth == inline.len()))
                        .map(|above| names.fold(above, |path, name| path + "::" + name));
                    let named = [format!("{name}.rs"), format!("{name}/mod.rs")];
                    match chosen.take() {
                        Some(path) => found.push(Self {
                            place,
                            ..Self::root(&path)
                        }),
                        None => found.extend(named.map(|file| Self {
                            path: folder.join(file),
                            folder: folder.join(name),
                            place: place.clone(),
                        })),
                    }
                }
                [Word(word), Word(name), Open('{'), ..] if word == "mod" => {
                    inline.push((depth, chosen.take().unwrap_or(folder.join(name)), name));
                }
                [Word(word), Punct('!'), Open(_), text, ..] if word == "include" => {
                    let file = text.plain_string().map(|it| Self::root(&beside.join(it)));
                    found.extend(file.map(|file| Self {
                        place: None,
                        ..file
                    }));
                }
                [Close, ..] => drop(inline.pop_if(|(outside, ..)| *outside + 1 == depth)),
                [Punct(';') | Open('{'), ..] => chosen = None,
                _ => {}
            }
        }
        found
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_test_function_is_known_by_its_attribute() {
        let found = |text| test_function(&parse(text).unwrap()).map(str::to_owned);
        for text in [
            "#[test] fn it() {}",
            "mod inner { # [ test ] #[ignore = \"slow\"] pub(crate) fn it() {} }",
            "#[tokio::test(flavor = \"multi_thread\")] async fn it() {}",
            "#[cfg_attr(all(unix, test), allow(unused), test)] fn it() {}",
            "#[rstest] #[case(1, 2)] fn it(a: u8) {}",
            "proptest! { #[test] fn it(a in 0..9) {} }",
        ] {
            assert_eq!(found(text).as_deref(), Some("it"), "{text}");
        }
        for text in [
            "#[cfg(test)] fn it() {}",
            "#[cfg_attr(test, inline)] fn it() {}",
            "// #[test]\n/** #[test] */ fn it() { \"#[test] fn it() {}\"; }",
            "fn it() { quote! { #[test] fn made() {} } } fn after() {}",
            "struct Row { #[skip_test] a: u8 } fn it() {}",
        ] {
            assert_eq!(found(text), None, "{text}");
        }
    }

    #[test]
    fn modules_are_looked_for_where_rustc_looks() {
        let text =
            "mod a { #[path = \"x.rs\"] pub mod b; fn f() {} mod c; } include!(\"y.rs\"); mod d;";
        let modules = ModuleFile::root(Path::new("t/s.rs")).modules(&parse(text).unwrap());
        let paths: Vec<_> = modules.iter().map(|it| it.path.to_str().unwrap()).collect();
        let expected = "t/a/x.rs t/a/c.rs t/a/c/mod.rs t/y.rs t/d.rs t/d/mod.rs";
        assert_eq!(paths.join(" "), expected);
    }
}
