//! The variables that a set-up passes on: its `env`, and what it writes to `RUNTESTS_ENV`.

use std::collections::BTreeMap;
use std::ffi::OsString;
use std::io::Read;
use std::path::Path;

use crate::os::{self, Environment};
use crate::text;

/// A process cannot be started with much more than this.
const MAX_FILE: usize = 1 << 20;

pub(crate) type Variables = BTreeMap<String, OsString>;

/// Whether a shell can read a variable of this name.
pub(crate) fn is_variable_name(name: &str) -> bool {
    name.starts_with(|first: char| !first.is_ascii_digit()) && name.chars().all(is_in_name)
}

fn is_in_name(letter: char) -> bool {
    letter.is_ascii_alphanumeric() || letter == '_'
}

pub(super) fn add(env: &mut Environment, variables: &Variables) -> Result<(), String> {
    variables.iter().try_for_each(|(name, value)| {
        (env.set(name, value)).map_err(|error| format!("cannot set {name}: {error}"))
    })
}

/// Refuses a command that uses a program of a Cargo package that there is not. The shell would take
/// the empty value, and run the first argument.
pub(super) fn check_package_programs(line: &str, env: &Environment) -> Result<(), String> {
    for rest in line.split('$').skip(1) {
        let rest = rest.strip_prefix('{').unwrap_or(rest);
        let (name, after) = rest.split_at(rest.find(|c| !is_in_name(c)).unwrap_or(rest.len()));
        let has_default = after.starts_with(":-");
        if name.starts_with("CARGO_BIN_EXE_") && !has_default && env.get(name).is_none() {
            return Err(format!(
                "{name} is not set. It needs a binary of that name, with `_` for each `-`, in the Cargo package that contains runtests.toml"
            ));
        }
    }
    Ok(())
}

/// The values of an `env` table. Each may use the others, and those of `outer`.
pub(super) fn expand(
    table: &BTreeMap<String, String>,
    outer: &Environment,
) -> Result<Variables, String> {
    let each = table.iter().map(|(name, text)| {
        let value = value_of(text, table, outer, &mut vec![name]);
        let value = value.map_err(|why| format!("in `env`, {name} {why}"))?;
        Ok((name.clone(), value))
    });
    each.collect()
}

/// `open` has the names whose values are being worked out. As in `PATH = "bin:$PATH"`, such a name
/// stands for the outer variable.
fn value_of<'a>(
    mut text: &'a str,
    table: &'a BTreeMap<String, String>,
    outer: &Environment,
    open: &mut Vec<&'a str>,
) -> Result<OsString, String> {
    let mut value = OsString::new();
    while let Some((before, rest)) = text.split_once('$') {
        value.push(before);
        let (name, rest) = match rest.strip_prefix('{') {
            Some(rest) => rest.split_once('}').ok_or("has a `${` with no `}`")?,
            None => rest.split_at(rest.find(|c| !is_in_name(c)).unwrap_or(rest.len())),
        };
        text = rest;
        if name.is_empty() {
            value.push("$");
            text = rest.strip_prefix('$').unwrap_or(rest);
        } else if let Some(inner) = table.get(name).filter(|_| !open.contains(&name)) {
            open.push(name);
            value.push(value_of(inner, table, outer, open)?);
            open.pop();
        } else {
            value.push(outer.get(name).ok_or_else(|| {
                format!("uses `{name}`, which is not set. Write `$$` for a dollar sign")
            })?);
        }
    }
    value.push(text);
    Ok(value)
}

/// Adds the `KEY=VALUE` lines of a file. The good lines count even if there is a bad one.
pub(super) fn read(file: &Path, variables: &mut Variables) -> Result<(), String> {
    let mut bytes = Vec::new();
    std::fs::File::open(file)
        .and_then(|file| file.take(MAX_FILE as u64 + 1).read_to_end(&mut bytes))
        .map_err(|error| format!("its RUNTESTS_ENV cannot be read: {}", text::cause(&error)))?;
    if bytes.len() > MAX_FILE {
        return Err("it wrote more than 1 MB to RUNTESTS_ENV".to_owned());
    }
    let bytes = bytes.strip_prefix(text::BOM).unwrap_or(&bytes);
    let mut result = Ok(());
    for (line, number) in bytes.split(|&byte| byte == b'\n').zip(1..) {
        let line = line.strip_suffix(b"\r").unwrap_or(line).trim_ascii_start();
        let pair = memchr::memchr(b'=', line).and_then(|at| {
            let name = str::from_utf8(&line[..at]).ok()?;
            (is_variable_name(name) && !line.contains(&0)).then(|| (name, &line[at + 1..]))
        });
        if let Some((name, value)) = pair {
            variables.insert(name.to_owned(), os::string_from_bytes(value));
        } else if !matches!(line, [] | [b'#', ..]) {
            // The line may hold a secret, so it is not shown.
            let why = format!("line {number} of its RUNTESTS_ENV is not KEY=VALUE");
            result = result.and(Err(why));
        }
    }
    result
}

#[cfg(test)]
mod tests {
    use super::*;

    fn expanded(pairs: &[(&str, &str)]) -> Result<OsString, String> {
        let mut outer = Environment::default();
        outer.set("PORT", "80").unwrap();
        outer.set("ODD", "$PORT").unwrap();
        let table = pairs.iter().map(|&(key, text)| (key.into(), text.into()));
        Ok(expand(&table.collect(), &outer)?[pairs[0].0].clone())
    }

    #[test]
    fn a_value_uses_outer_variables_and_its_neighbours() {
        let value = |pairs| expanded(pairs).unwrap();
        assert_eq!(value(&[("A", "x:${PORT}0/$PORT/é")]), "x:800/80/é");
        assert_eq!(value(&[("A", "$Z/a"), ("Z", "z:$PORT")]), "z:80/a");
        assert_eq!(value(&[("PORT", "1$PORT")]), "180");
        assert_eq!(value(&[("A", "$$PORT $ $ODD$")]), "$PORT $ $PORT$");
    }

    #[test]
    fn a_name_that_is_not_set_is_an_error_even_in_a_circle() {
        for (pairs, why) in [
            (&[("A", "$PROT")][..], "A uses `PROT`, which is not set"),
            (&[("A", "$B"), ("B", "$A")], "A uses `A`, which is not set"),
            (&[("A", "${PORT")], "no `}`"),
        ] {
            assert!(expanded(pairs).unwrap_err().contains(why), "{pairs:?}");
        }
    }
}
