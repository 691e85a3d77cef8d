//! Finds the `pub` functions of a script that nothing calls. rustc reports only private ones.

use std::path::Path;

use super::paths::shown;
use super::rustc::diagnostics::UNCALLED_ADVICE;
use crate::text;
use crate::text::tokens::{self, Token, depths, starts_with_words};

/// An error for each one. A function with an attribute, such as `#[allow(dead_code)]`, is left alone.
pub(super) fn public_functions(script: &Path) -> Option<Vec<String>> {
    let source = text::decode(&std::fs::read(script).ok()?).into_owned();
    if !source.contains("pub fn ") && !source.contains("pub async fn ") {
        return None;
    }
    let (own, offsets) = tokens::with_offsets(&source)?;
    let all = Vec::from_iter(tokens::of_crate(script).flatten().flatten());
    let mentions = |name| all.iter().filter(|it| it.word() == Some(name)).count();
    let allows_all = source.contains("#![allow(") && mentions("dead_code") + mentions("unused") > 0;
    // The words of an included file are not known here.
    if allows_all || mentions("include") > 0 {
        return None;
    }
    let outermost = depths(&own).filter(|(_, depth)| *depth == 0);
    let errors = outermost.filter_map(|(at, _)| {
        let openings = [&["pub", "fn"][..], &["pub", "async", "fn"]];
        let opening = (openings.into_iter()).find(|it| starts_with_words(&own[at..], it))?;
        let name = own.get(at + opening.len()).and_then(Token::word)?;
        let before = &source[..offsets[at]];
        let is_meant = name == "main" || name.starts_with('_') || before.trim_end().ends_with(']');
        let (file, line) = (shown(script), 1 + before.matches('\n').count());
        (!is_meant && mentions(name) == 1).then(|| {
            format!("function `{name}` is never used\nat {file}:{line}\n{UNCALLED_ADVICE}")
        })
    });
    Some(errors.collect())
}
