//! A source file as a flat list of tokens, in which slice patterns can look for things.

use proc_macro2::{Delimiter, TokenStream, TokenTree};

#[derive(Debug, PartialEq)]
pub(super) enum Token {
    /// An identifier or a keyword, without any `r#`.
    Word(String),
    Punct(char),
    /// A literal, as it is written.
    Literal(String),
    Open(char),
    Close,
}

impl Token {
    pub(super) fn word(&self) -> Option<&str> {
        match self {
            Self::Word(word) => Some(word),
            _ => None,
        }
    }

    /// The value of a string literal that has no escapes.
    pub(super) fn plain_string(&self) -> Option<&str> {
        let Self::Literal(text) = self else {
            return None;
        };
        text.strip_prefix('"')?
            .strip_suffix('"')
            .filter(|inner| !inner.contains('\\'))
    }
}

/// `None` if the text is not made of Rust's tokens. Doc comments come out as `doc` attributes.
pub(super) fn tokens(text: &str) -> Option<Vec<Token>> {
    let mut open = vec![text.parse::<TokenStream>().ok()?.into_iter()];
    let mut flat = Vec::new();
    while let Some(innermost) = open.last_mut() {
        flat.push(match innermost.next() {
            Some(TokenTree::Ident(ident)) => {
                let word = ident.to_string();
                Token::Word(word.strip_prefix("r#").map(str::to_owned).unwrap_or(word))
            }
            Some(TokenTree::Punct(punct)) => Token::Punct(punct.as_char()),
            Some(TokenTree::Literal(literal)) => Token::Literal(literal.to_string()),
            Some(TokenTree::Group(group)) => {
                open.push(group.stream().into_iter());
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
    // The end of the file closes nothing.
    flat.pop();
    Some(flat)
}

/// Each token's index, with the number of brackets that are open before it.
pub(super) fn depths(tokens: &[Token]) -> impl Iterator<Item = (usize, usize)> {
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
pub(super) fn bracketed(tokens: &[Token]) -> &[Token] {
    let end = depths(tokens).find(|&(at, depth)| depth == 1 && tokens[at] == Token::Close);
    end.and_then(|(end, _)| tokens.get(1..end))
        .unwrap_or_default()
}
