//! Reads the `[[setup]]` tables of `runtests.toml`.

use std::path::Path;
use std::time::Duration;

use toml::{Table, Value};

use super::toml_text::{scalar, table, texts, unknown, unknown_in_table};
use super::values;
use crate::model::{Ready, SetupEntry};
use crate::select::Pattern;
use crate::setup::is_variable_name;

const KEYS: [&str; 8] = [
    "name", "command", "ports", "ready", "env", "timeout", "teardown", "match",
];
const READY_KEYS: [&str; 3] = ["port", "output", "command"];
const DEFAULT_TIMEOUT: Duration = Duration::from_secs(60);

/// Which scripts need a set-up.
#[derive(Debug)]
pub(crate) struct Audience(Option<Vec<Pattern>>);

impl Audience {
    pub(crate) fn patterns(&self) -> impl Iterator<Item = &Pattern> {
        self.0.iter().flatten()
    }

    pub(crate) fn has(&self, cwd: &Path, script: &Path) -> bool {
        let matches = |pattern: &Pattern| pattern.matches(cwd, script);
        (self.0.as_ref()).is_none_or(|patterns| patterns.iter().any(matches))
    }
}

/// Adds the tables in `value`. One with the name of a `known` one takes its place, as a profile's may.
pub(super) fn add(
    known: &mut Vec<(SetupEntry, Audience)>,
    value: &Value,
    root: &Path,
) -> Result<(), String> {
    let hint = "write each set-up under [[setup]], with two brackets";
    let mut names = Vec::new();
    for (value, number) in value.as_array().ok_or(hint)?.iter().zip(1..) {
        let keys = table("setup", value)?;
        let label = match keys.get("name").and_then(Value::as_str) {
            Some(name) => format!("`{name}`"),
            None => format!("number {number}"),
        };
        let new = read(keys, root).map_err(|why| format!("in [[setup]] {label}: {why}"))?;
        if names.contains(&new.0.name) {
            return Err(format!("two [[setup]] tables have the name {label}"));
        }
        names.push(new.0.name.clone());
        match known.iter_mut().find(|old| old.0.name == new.0.name) {
            Some(old) => *old = new,
            None => known.push(new),
        }
    }
    Ok(())
}

fn read(keys: &Table, root: &Path) -> Result<(SetupEntry, Audience), String> {
    if let Some(key) = keys.keys().find(|key| !KEYS.contains(&key.as_str())) {
        return Err(unknown_in_table(key, &KEYS));
    }
    let optional = |key| keys.get(key).map(|value| text(key, value)).transpose();
    let required = |key| optional(key)?.ok_or_else(|| format!("`{key}` is missing"));
    let list = |key| keys.get(key).map(|value| texts(key, value)).transpose();
    let timeout = keys.get("timeout").map(|value| {
        values::positive_duration(&scalar("timeout", value)?)
            .map_err(|why| format!("`timeout`: {why}"))
    });
    let mut entry = SetupEntry {
        name: required("name")?,
        command: required("command")?,
        ports: list("ports")?.unwrap_or_default(),
        ready: keys.get("ready").map(ready).transpose()?,
        env: Default::default(),
        timeout: timeout.unwrap_or(Ok(DEFAULT_TIMEOUT))?,
        teardown: optional("teardown")?,
    };
    if let Some(name) = entry.ports.iter().find(|name| !is_variable_name(name)) {
        return Err(format!(
            "`ports` takes names of variables, such as \"API_PORT\", and `{name}` is not one"
        ));
    }
    let env = keys.get("env").map(|env| table("env", env)).transpose()?;
    for (name, value) in env.into_iter().flatten() {
        if !is_variable_name(name) {
            return Err(format!("`{name}` cannot be the name of a variable"));
        }
        entry.env.insert(name.clone(), scalar(name, value)?);
    }
    let patterns = list("match")?.map(|texts| match texts.is_empty() {
        true => Err("`match` is empty, so it would never run".to_owned()),
        false => texts.iter().map(|text| Pattern::new(text, root)).collect(),
    });
    Ok((entry, Audience(patterns.transpose()?)))
}

fn ready(value: &Value) -> Result<Ready, String> {
    let pairs = Vec::from_iter(value.as_table().into_iter().flatten());
    let [(key, value)] = pairs[..] else {
        return Err("`ready` must be one of { port = \"NAME\" }, { output = \"TEXT\" } and { command = \"COMMAND\" }".into());
    };
    match key.as_str() {
        "output" => text("ready.output", value).map(Ready::Output),
        "command" => text("ready.command", value).map(Ready::Command),
        "port" => {
            let given = scalar("ready.port", value)?;
            let name = given.trim_start_matches('$').trim_matches(['{', '}']);
            match given.parse() {
                Ok(port @ 1..) => Ok(Ready::Port(port)),
                _ if is_variable_name(name) => Ok(Ready::PortIn(name.to_owned())),
                _ => Err(format!(
                    "`ready.port` takes a port or the name of a variable, and `{given}` is neither"
                )),
            }
        }
        _ => Err(unknown("key of `ready`", key, READY_KEYS.into_iter())),
    }
}

/// A string that says something. A shell would take the CR of a Windows line ending for a letter.
fn text(key: &str, value: &Value) -> Result<String, String> {
    match value.as_str() {
        None => Err(format!("`{key}` must be a string")),
        Some(text) if text.trim().is_empty() => Err(format!("`{key}` is empty")),
        Some(text) => Ok(text.replace("\r\n", "\n")),
    }
}
