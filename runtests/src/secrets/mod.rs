//! The one set of secrets, and how they are taken out of text. `docs/reference/secrets.md` has the rules.
//!
//! Scripts are read and judged as they wrote. Their text is masked afterwards, where it enters the
//! results. So masking changes no verdict, and no report masks for itself.

mod announced;
mod basic;
mod escapes;
mod results;
mod search;
#[cfg(test)]
mod tests;
mod url;

use std::borrow::Cow;
use std::ffi::OsStr;
use std::ops::Range;
use std::path::Path;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

pub(crate) use announced::{ADD_MASK, AddMaskReader};

use crate::{os, text};
use search::SecretFinder;

/// What a secret is shown as.
pub(crate) const MASK: &str = "***";
/// A shorter value is no secret by its name alone. It is likely to be `true`, or a word.
const SHORTEST_GUESS: usize = 8;

/// Clones share one set, which grows as the run goes on.
#[derive(Clone, Default)]
pub(crate) struct Secrets(Arc<Mutex<Set>>);

#[derive(Default)]
struct Set {
    search: SecretFinder,
    /// The variables that `--secret` names.
    names: Vec<String>,
    /// The paths and names of the scripts, which are never masked.
    spared: Vec<String>,
    /// What scripts have declared secret, and GitHub has not been told of.
    declared: Vec<String>,
}

fn has_secret_name(name: &str) -> bool {
    let name = name.to_uppercase();
    let words = ["TOKEN", "SECRET", "PASSWORD", "PASSWD"];
    words.iter().any(|word| name.contains(word)) || name.ends_with("_KEY")
}

impl Secrets {
    /// Those of the runner's own variables. The variables of these `names` are secret whatever they hold.
    pub(crate) fn of_environment(names: &[String]) -> Self {
        let secrets = Self::default();
        secrets.lock().names = [names, &[os::SLACK_URL_VARIABLE.into()]].concat();
        secrets.add_variables(std::env::vars_os());
        secrets
    }

    fn lock(&self) -> MutexGuard<'_, Set> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Adds the values that are secret by their names, and the passwords of URLs.
    pub(crate) fn add_variables(
        &self,
        variables: impl IntoIterator<Item = (impl AsRef<OsStr>, impl AsRef<OsStr>)>,
    ) {
        let mut set = self.lock();
        for (name, value) in variables {
            let name = name.as_ref().to_string_lossy();
            let value = text::lenient(value.as_ref().as_encoded_bytes());
            let is_long = |text: &str| text.chars().count() >= SHORTEST_GUESS;
            if set.names.iter().any(|it| *it == name) || (has_secret_name(&name) && is_long(&value))
            {
                set.add(&value);
            }
            // As in `postgres://db/shop?password=..`, and in `host=db password=..`.
            for pair in value.split(['?', '&', ';', ' ']) {
                if let Some((key, given)) = pair.split_once('=')
                    && has_secret_name(key)
                    && is_long(given)
                {
                    set.add(given);
                    set.add(&escapes::without_percents(given));
                }
            }
            for url::Login { user, password } in url::logins(&value) {
                // The name of the user is shown anyway.
                if is_long(&value[password.clone()]) && value[password.clone()] != value[user] {
                    set.add(&value[password.clone()]);
                    set.add(&escapes::without_percents(&value[password]));
                }
            }
        }
    }

    /// Adds what follows `::add-mask::`, which has `%0A` for a line break and `%25` for `%`.
    fn declare(&self, escaped: &str) {
        let value = escaped.replace("%0D", "\r").replace("%0A", "\n");
        let mut set = self.lock();
        if set.add(&value.replace("%25", "%")) {
            set.add(escaped);
            set.declared.push(escaped.to_owned());
        }
    }

    /// The `::add-mask::` lines for what scripts have declared since the last call.
    pub(crate) fn take_declared(&self) -> String {
        let declared = std::mem::take(&mut self.lock().declared);
        String::from_iter(declared.iter().flat_map(|value| [ADD_MASK, value, "\n"]))
    }

    /// Keeps a secret such as `password` from hiding a part of `test_password.rs`.
    pub(crate) fn spare_scripts<'a>(&self, paths: impl Iterator<Item = &'a Path>) {
        let spared = &mut self.lock().spared;
        for path in paths {
            spared.push(text::path(path));
            spared.extend(path.file_stem().map(text::path));
        }
        spared.sort();
        spared.dedup();
    }

    pub(crate) fn masked<'t>(&self, text: &'t str) -> Cow<'t, str> {
        self.lock().masked(text)
    }
}

impl Set {
    /// Says whether the value is new.
    fn add(&mut self, value: &str) -> bool {
        let value = value.trim();
        if value.is_empty() || !self.search.add(value) {
            return false;
        }
        // Output is shown line by line, and the lines of a key may each be indented.
        for line in value.lines().map(str::trim) {
            if line.len() >= SHORTEST_GUESS {
                self.search.add(line);
            }
        }
        // The query of a URL may have `+` for a space.
        self.search.add(&value.replace(' ', "+"));
        // A shell's trace, and Python's `shlex`, write a `'` inside quotes in these ways.
        for quote in [r"'\''", r#"'"'"'"#] {
            self.search.add(&value.replace('\'', quote));
        }
        true
    }

    fn masked<'t>(&mut self, text: &'t str) -> Cow<'t, str> {
        let may_have_login = || text.contains(['@', '.', '…', '%']) || text.contains(basic::SCHEME);
        if self.search.is_empty() && !may_have_login() {
            return text.into();
        }
        let mut spans = escapes::find_in_every_reading(text, |text| self.search.find(text));
        spans.retain(|span| !self.is_in_a_scripts_path(text, span));
        if spans.is_empty() {
            return text.into();
        }
        spans.sort_by_key(|span| span.start);
        let (mut masked, mut done) = (String::with_capacity(text.len()), 0);
        for span in spans {
            if span.start > done || masked.is_empty() {
                masked.extend([&text[done..span.start], MASK]);
            }
            done = done.max(span.end);
        }
        (masked + &text[done..]).into()
    }

    fn is_in_a_scripts_path(&self, text: &str, span: &Range<usize>) -> bool {
        let secret = &text[span.clone()];
        let mut longer = self.spared.iter().filter(|it| it.len() > secret.len());
        longer.any(|path| {
            path.match_indices(secret).any(|(at, _)| {
                text[..span.start].ends_with(&path[..at])
                    && text[span.start..].starts_with(&path[at..])
            })
        })
    }
}
