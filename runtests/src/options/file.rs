//! `runtests.toml`. Its defaults are the long flags by name, so clap checks both alike.

use std::collections::BTreeMap;
use std::ffi::{OsStr, OsString};
use std::path::{Path, PathBuf};

use clap::{Arg, Command, CommandFactory};
use toml::{Table, Value};

use super::defaults::FileKey;
use super::flags::Flags;
use super::scripts::{PerScript, ScriptRule};
use super::setup::{self, Audience};
use super::toml_text::{self, scalar, table, texts, unknown, unknown_in_table};
use super::values;
use crate::compile::Dependencies;
use crate::error::Error;
use crate::model::SetupEntry;
use crate::select::{Pattern, Selector};
use crate::{os, text};

pub(super) const NAME: &str = "runtests.toml";

/// Flags that ask for something other than a run. As defaults they would hide every failure.
const NOT_DEFAULTS: &[&str] = &[
    "help",
    "version",
    "list",
    "list-tests",
    "no-run",
    "editor",
    "editor-check",
    "lint",
    "debug",
    "clean",
    "completions",
    "man",
    "merge",
    "failed",
    "update",
    "profile",
    "no-config",
];

#[derive(Debug, Default)]
pub(super) struct ConfigFile {
    /// The folder that the file is in.
    pub(super) root: Option<PathBuf>,
    pub(super) env: BTreeMap<String, String>,
    /// By file extension.
    pub(super) interpreters: BTreeMap<String, Vec<String>>,
    pub(super) excludes: Vec<Pattern>,
    pub(super) selectors: Vec<Selector>,
    pub(super) scripts: Vec<ScriptRule>,
    pub(super) dependencies: Dependencies,
    pub(super) setups: Vec<(SetupEntry, Audience)>,
    pub(super) defaults: Vec<FileKey>,
}

impl ConfigFile {
    /// Reads the nearest file at or above `cwd`, if there is one.
    pub(super) fn find(cwd: &Path, profile: Option<&str>) -> Result<Self, Error> {
        let Some((ups, root)) = nearest(cwd)? else {
            return match profile {
                Some(name) => Err(Error::usage(format_args!(
                    "there is no profile `{name}`: no {NAME} is in or above this folder"
                ))),
                None => Ok(Self::default()),
            };
        };
        let base: PathBuf = std::iter::repeat_n("..", ups).collect();
        let file = base.join(NAME);
        Loader {
            root,
            base: &base,
            file: &file,
            command: Flags::command(),
        }
        .read(profile)
        .map_err(|why| Error::usage(format_args!("{}: {why}", text::path(&file))))
    }
}

/// The nearest folder at or above `cwd` that has the file, and how many levels up that folder is.
pub(super) fn nearest(cwd: &Path) -> Result<Option<(usize, &Path)>, Error> {
    let mut folders = cwd.ancestors().enumerate();
    match folders.find(|(_, folder)| folder.join(NAME).symlink_metadata().is_ok()) {
        // The file can run commands, and anyone can put one in `/tmp`.
        Some((1.., root)) if os::may_be_planted(&root.join(NAME)) => {
            Err(Error::usage(format_args!(
                "{} is refused: it belongs to another user, in a folder that anyone can write to. Remove it, or pass --no-config",
                text::path(root.join(NAME))
            )))
        }
        found => Ok(found),
    }
}

struct Loader<'a> {
    root: &'a Path,
    /// The same folder, from the current directory.
    base: &'a Path,
    file: &'a Path,
    command: Command,
}

impl Loader<'_> {
    fn read(&mut self, chosen: Option<&str>) -> Result<ConfigFile, String> {
        let bytes = std::fs::read(self.file).map_err(|error| text::cause(&error))?;
        let mut top = toml_text::parse(&bytes)?;
        let profiles = top.remove("profile").unwrap_or(Table::new().into());
        let profiles = table("profile", &profiles)?;
        let mut config = ConfigFile {
            root: Some(self.root.to_owned()),
            ..ConfigFile::default()
        };
        self.apply(&top, &mut config)?;
        for (name, profile) in profiles {
            // Every profile is checked, so that a slip in one shows before the day it is needed.
            let target = if chosen == Some(name) {
                &mut config
            } else {
                &mut ConfigFile::default()
            };
            self.apply(table(&format!("profile.{name}"), profile)?, target)
                .map_err(|why| format!("in [profile.{name}]: {why}"))?;
        }
        match chosen.filter(|name| !profiles.contains_key(*name)) {
            Some(name) => Err(unknown(
                "profile",
                name,
                profiles.keys().map(String::as_str),
            )),
            None => Ok(config),
        }
    }

    fn apply(&mut self, settings: &Table, config: &mut ConfigFile) -> Result<(), String> {
        if settings.contains_key("paths") || settings.contains_key("file") {
            config.selectors.clear();
        }
        for (key, value) in settings {
            match key.as_str() {
                "paths" => {
                    for line in texts(key, value)? {
                        let (base, origin) = (self.base.into(), text::path(self.file));
                        config
                            .selectors
                            .push(Selector::Listed { line, base, origin });
                    }
                }
                "file" => {
                    for file in texts(key, value)? {
                        config.selectors.push(Selector::Suite(self.base.join(file)));
                    }
                }
                "exclude" => {
                    for pattern in texts(key, value)? {
                        config.excludes.push(Pattern::new(&pattern, self.root)?);
                    }
                }
                "env" => {
                    for (name, value) in table(key, value)? {
                        if name.is_empty() || name.contains('=') {
                            return Err(format!("`{name}` cannot be the name of a variable"));
                        }
                        config.env.insert(name.clone(), scalar(name, value)?);
                    }
                }
                "interpreters" => {
                    for (extension, value) in table(key, value)? {
                        let command = values::words(&scalar(extension, value)?)
                            .map_err(|why| format!("the interpreter of `{extension}`: {why}"))?;
                        config
                            .interpreters
                            .insert(extension.trim_start_matches('.').into(), command.0);
                    }
                }
                "dependencies" => {
                    let crates = table(key, value)?;
                    let is_odd = |(_, it): &(&String, &Value)| !it.is_str() && !it.is_table();
                    if let Some((name, _)) = crates.iter().find(is_odd) {
                        return Err(format!(
                            "in [dependencies], `{name}` must be a version in quotes, or a table"
                        ));
                    }
                    config.dependencies.extend(crates, self.root);
                }
                "setup" => setup::add(&mut config.setups, value, self.root)?,
                "script" => {
                    let hint = "write each script's settings under [[script]], with two brackets";
                    for rule in value.as_array().ok_or(hint)? {
                        let rule = self.script_rule(table(key, rule)?);
                        config
                            .scripts
                            .push(rule.map_err(|why| format!("in [[script]]: {why}"))?);
                    }
                }
                _ => {
                    let (id, args) = self.flag(key, value)?;
                    // A profile adds to the secrets, and never takes one away.
                    (config.defaults).retain(|(earlier, _)| *earlier != id || id == "secret");
                    config.defaults.push((id, args));
                }
            }
        }
        Ok(())
    }

    fn script_rule(&self, rule: &Table) -> Result<ScriptRule, String> {
        const KEYS: [&str; 6] = ["match", "timeout", "retries", "alone", "locks", "weight"];
        if let Some(key) = rule.keys().find(|key| !KEYS.contains(&key.as_str())) {
            return Err(unknown_in_table(key, &KEYS));
        }
        let text = |key| rule.get(key).map(|value| scalar(key, value)).transpose();
        let retries = |text: String| {
            text.parse()
                .ok()
                .filter(|&retries| retries <= 100)
                .ok_or("`retries` must be a number from 0 to 100")
        };
        let weight = |text: String| {
            let weight = text
                .parse()
                .ok()
                .filter(|weight| (1e-6..=1e6).contains(weight));
            weight.ok_or("`weight` must be a number above 0, such as 4 or 0.25")
        };
        let pattern = Pattern::new(&text("match")?.ok_or("`match` is missing")?, self.root)?;
        let settings = PerScript {
            timeout: text("timeout")?
                .map(|text| {
                    values::positive_duration(&text).map_err(|why| format!("`timeout`: {why}"))
                })
                .transpose()?,
            retries: text("retries")?.map(retries).transpose()?,
            weight: text("weight")?.map(weight).transpose()?,
            alone: text("alone")?
                .map(|text| text.parse().map_err(|_| "`alone` must be true or false"))
                .transpose()?,
        };
        let locks = rule
            .get("locks")
            .map_or(Ok(Vec::new()), |value| texts("locks", value))?;
        Ok(ScriptRule {
            pattern,
            settings,
            locks,
        })
    }

    /// The arguments that a key stands for.
    fn flag(&mut self, key: &str, value: &Value) -> Result<FileKey, String> {
        let long = key.replace('_', "-");
        if NOT_DEFAULTS.contains(&long.as_str()) {
            return Err(format!("`{key}` works only on the command line"));
        }
        let is_named = |arg: &&Arg| arg.get_long() == Some(&long);
        let Some(arg) = self.command.get_arguments().find(is_named).cloned() else {
            let flags = self.command.get_arguments().filter_map(Arg::get_long);
            let flags = flags.filter(|long| !NOT_DEFAULTS.contains(long));
            let keys = flags.chain([
                "paths",
                "env",
                "interpreters",
                "script",
                "setup",
                "dependencies",
                "profile",
            ]);
            return Err(unknown("key", key, keys));
        };
        let with = |text: String| {
            let is_path = arg.get_value_parser().type_id()
                == clap::value_parser!(PathBuf).type_id()
                && text != "-";
            let value = if is_path {
                self.base.join(text).into()
            } else {
                OsString::from(text)
            };
            [format!("--{long}").into(), value].join(OsStr::new("="))
        };
        let args = match value {
            Value::Boolean(false) => Vec::new(),
            Value::Boolean(true) => vec![format!("--{long}").into()],
            _ if !arg.get_action().takes_values() => {
                return Err(format!("`{key}` must be true or false"));
            }
            Value::Table(pairs) => pairs
                .iter()
                .map(|(name, value)| Ok(with(format!("{name}={}", scalar(name, value)?))))
                .collect::<Result<_, String>>()?,
            _ if long == "parallel" && value.as_integer().is_none_or(|number| number < 0) => {
                return Err("`parallel` must be a whole number".into());
            }
            _ => texts(key, value)?.into_iter().map(with).collect(),
        };
        // `auto` reads variables that only the machine which uses the profile has.
        let is_auto = value.as_str().is_some_and(|text| text.starts_with("auto"));
        let line = ["runtests".into()].into_iter().chain(args.clone());
        if !(is_auto && ["shard", "node"].contains(&key))
            && let Err(error) = self.command.try_get_matches_from_mut(line)
        {
            let error = error.to_string();
            let why = error.lines().next().unwrap_or_default();
            return Err(format!("`{key}`: {}", why.trim_start_matches("error: ")));
        }
        Ok((arg.get_id().clone(), args))
    }
}
