//! What can still be read from settings that have a mistake: how to tell Slack of the mistake,
//! and what to mask in the error.
//!
//! clap stops at the first mistake, so the arguments are read here as plain words.

use std::path::{Path, PathBuf};

use toml::de::{DeTable, DeValue};

use super::{Options, file};
use crate::text;

#[derive(Default)]
pub(crate) struct Mistaken {
    pub(crate) wants_slack: bool,
    pub(crate) title: Option<String>,
    pub(crate) history: Option<PathBuf>,
    /// The variables that `--secret` and the key `secret` name.
    pub(crate) secret_names: Vec<String>,
}

impl Mistaken {
    pub(crate) fn of(options: &Options) -> Self {
        let flags = options.args.iter().take_while(|it| *it != "--");
        let words = Vec::from_iter(flags.map(|it| it.to_string_lossy().into_owned()));
        let mut found = Self::default();
        let profile = values_of("--profile", &words).pop();
        let is_ignored = words.iter().any(|it| it == "--no-config");
        if (options.reads_config || profile.is_some())
            && !is_ignored
            && let Some((folder, source)) = nearest_file()
        {
            found.add_file(&folder, &source, profile.as_deref());
        }
        found.add_words(&words);
        found
    }

    fn add_words(&mut self, words: &[String]) {
        self.wants_slack |= words.iter().any(|it| it.starts_with("--slack"));
        self.secret_names.extend(values_of("--secret", words));
        // The mistake may be that the flag has lost its value.
        let history = values_of("--history", words).pop();
        if let Some(history) = history.filter(|it| !it.starts_with('-')) {
            self.history = Some(history.into());
        }
        for pair in values_of("--meta", words) {
            if let Some(title) = pair.strip_prefix("title=") {
                self.title = Some(title.to_owned());
            }
        }
    }

    fn add_file(&mut self, folder: &Path, source: &str, profile: Option<&str>) {
        let top = DeTable::parse_recoverable(source).0.into_inner();
        self.add_keys(folder, &top);
        let profiles = top.get("profile").and_then(|it| it.get_ref().as_table());
        let (Some(chosen), Some(profiles)) = (profile, profiles) else {
            return;
        };
        for (name, keys) in profiles {
            // If no profile has the chosen name, any of them may have been meant.
            if (name.get_ref() == chosen || !profiles.contains_key(chosen))
                && let Some(keys) = keys.get_ref().as_table()
            {
                self.add_keys(folder, keys);
            }
        }
    }

    fn add_keys(&mut self, folder: &Path, keys: &DeTable<'_>) {
        if let Some(history) = keys.get("history").and_then(|it| it.get_ref().as_str()) {
            self.history = Some(folder.join(history));
        }
        let title = keys.get("meta").and_then(|it| it.get_ref().get("title"));
        if let Some(title) = title.and_then(|it| it.get_ref().as_str()) {
            self.title = Some(title.to_owned());
        }
        for (key, value) in keys {
            let (key, value) = (key.get_ref(), value.get_ref());
            self.wants_slack |= key.starts_with("slack") && value.as_bool() != Some(false);
            if key == "secret" {
                let listed = value.as_array().into_iter().flatten();
                let values = listed.map(|it| it.get_ref()).chain([value]);
                let names = values.filter_map(DeValue::as_str);
                self.secret_names.extend(names.map(str::to_owned));
            }
        }
    }
}

/// The values of `--flag VALUE` and `--flag=VALUE`, where the last is the last that was given.
fn values_of(flag: &str, words: &[String]) -> Vec<String> {
    let value_at = |(place, word): (usize, &String)| match word.strip_prefix(flag)? {
        "" => words.get(place + 1).cloned(),
        rest => rest.strip_prefix('=').map(str::to_owned),
    };
    words.iter().enumerate().filter_map(value_at).collect()
}

/// The folder and the text of `runtests.toml`.
fn nearest_file() -> Option<(PathBuf, String)> {
    let cwd = std::env::current_dir().ok()?;
    let (_, folder) = file::nearest(&cwd).ok()??;
    let bytes = std::fs::read(folder.join(file::NAME)).ok()?;
    Some((folder.to_owned(), text::decode(&bytes).into_owned()))
}
