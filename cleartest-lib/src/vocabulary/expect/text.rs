//! Matchers for text.

use std::fmt::Debug;

use super::Expect;
use crate::checks::membership::Fragment;

impl<T: AsRef<str> + Debug> Expect<T> {
    /// The text starts with this text or character.
    pub fn to_start_with(self, start: impl Fragment + Debug) -> bool {
        self.relate("start with", start, |got, start| {
            got.as_ref().starts_with(&*start.text())
        })
    }

    /// The text ends with this text or character.
    pub fn to_end_with(self, end: impl Fragment + Debug) -> bool {
        self.relate("end with", end, |got, end| {
            got.as_ref().ends_with(&*end.text())
        })
    }

    /// A regular expression matches somewhere in the text. It needs the feature `regex`.
    ///
    /// A pattern that does not compile fails, even after `not`.
    #[cfg(feature = "regex")]
    pub fn to_match(self, pattern: &str) -> bool {
        match regex::Regex::new(pattern) {
            Ok(regex) => self.relate("match", format_args!("/{pattern}/"), |got, _| {
                regex.is_match(got.as_ref())
            }),
            Err(error) => self
                .wording
                .refuse(&format!("a valid pattern, but got a {error}")),
        }
    }

    /// A regular expression matches somewhere in the text. It needs the feature `regex`.
    #[cfg(not(feature = "regex"))]
    pub fn to_match(self, pattern: impl RegexFeature) -> bool {
        pattern.absent()
    }
}

/// Nothing implements this. It is here for its error message.
#[cfg(not(feature = "regex"))]
#[diagnostic::on_unimplemented(
    message = "`to_match` needs cleartest's feature `regex`",
    label = "needs the feature `regex`",
    note = "add `cleartest = {{ features = [\"regex\"] }}` under [dependencies] in the script's frontmatter",
    note = "if `cargo test` builds the script, add `features = [\"regex\"]` to the entry for cleartest that Cargo.toml has"
)]
pub trait RegexFeature {
    fn absent(self) -> bool;
}
