//! What the runner asks of groups, read from the environment.

use std::env;
use std::sync::OnceLock;
use std::time::SystemTime;

use crate::runner::{self, Share};

#[derive(Default)]
pub(super) struct Selection {
    /// In lower case.
    texts: Vec<String>,
    /// Whole names, as `--list-tests` prints them.
    names: &'static [String],
    tags: Vec<String>,
    excluded_tags: Vec<String>,
    pub(super) shuffle: bool,
    pub(super) list: bool,
    pub(super) share: Option<&'static Share>,
    /// This shard's turn, and the number of shards.
    pub(super) shard: Option<(usize, usize)>,
}

fn variable(name: &str) -> String {
    env::var_os(name)
        .unwrap_or_default()
        .to_string_lossy()
        .into_owned()
}

fn lines(text: &str) -> Vec<String> {
    let mut lines = Vec::new();
    for line in text.lines() {
        if !line.is_empty() {
            lines.push(line.to_owned());
        }
    }
    lines
}

impl Selection {
    pub(super) fn from_environment() -> Self {
        Self {
            texts: lines(&variable("CLEARTEST_FILTER").to_lowercase()),
            names: runner::orders().map_or(&[], |it| &it.names),
            share: runner::share(),
            shard: runner::orders().and_then(|it| it.shard),
            tags: lines(&variable("CLEARTEST_TAGS")),
            excluded_tags: lines(&variable("CLEARTEST_EXCLUDE_TAGS")),
            shuffle: variable("CLEARTEST_SHUFFLE") == "1",
            list: variable("CLEARTEST_LIST") == "1",
        }
    }

    pub(super) fn filters(&self) -> bool {
        self.goes_by_name() || !(self.tags.is_empty() && self.excluded_tags.is_empty())
    }

    fn goes_by_name(&self) -> bool {
        !(self.texts.is_empty() && self.names.is_empty())
    }

    /// Whether some tests may be left out, by a filter or for being of another process.
    pub(super) fn narrows(&self) -> bool {
        self.filters() || self.shard.is_some() || matches!(self.share, Some(Share::Isolated { .. }))
    }

    /// Whether a test is asked for, leaving exclusion aside.
    pub(super) fn wants(&self, full_name: &str, tags: &[String]) -> bool {
        let name = full_name.to_lowercase();
        (!self.goes_by_name()
            || self.texts.iter().any(|text| name.contains(text.as_str()))
            || self.names.contains(&as_listed(full_name)))
            && (self.tags.is_empty() || self.tags.iter().any(|tag| tags.contains(tag)))
    }

    pub(super) fn excludes(&self, tags: &[String]) -> bool {
        self.excluded_tags.iter().any(|tag| tags.contains(tag))
    }
}

/// A name with escapes for whatever a terminal would act on.
fn as_listed(name: &str) -> String {
    let mut listed = String::new();
    for letter in name.chars() {
        match letter {
            '\t' => listed.push(letter),
            '\0'..='\x1f'
            | '\x7f'..='\u{9f}'
            | '\u{202a}'..='\u{202e}'
            | '\u{2066}'..='\u{2069}' => listed.extend(letter.escape_default()),
            _ => listed.push(letter),
        }
    }
    listed
}

/// The one seed of this process.
pub(super) fn seed() -> Result<u64, String> {
    static INVENTED: OnceLock<u64> = OnceLock::new();
    let invent = || {
        SystemTime::UNIX_EPOCH
            .elapsed()
            .unwrap_or_default()
            .subsec_nanos()
            .into()
    };
    match variable("CLEARTEST_SEED").as_str() {
        "" => Ok(*INVENTED.get_or_init(invent)),
        text => text
            .parse()
            .map_err(|_| format!("CLEARTEST_SEED must be a whole number, not {text:?}")),
    }
}
