//! `to_match_file`: text against a file that is kept beside the script.

mod align;
mod pattern;
mod record;

use std::path::{Path, PathBuf};
use std::{env, fs, io};

use super::{Expect, Wording};
use crate::hub::{self, attempt, todo};
use crate::outcome::Place;
use record::Records;

const BOM: &str = "\u{feff}";

impl<T: AsRef<str>> Expect<T> {
    /// The text is that of a file, whose path is relative to the script.
    ///
    /// In the file, `[..]` is any text within a line, and a line of `...` is any number of lines.
    /// CRLF endings and one BOM make no difference. `runtests --update` writes the file.
    ///
    /// ```no_run
    /// # use cleartest::*;
    /// let output = std::process::Command::new("cargo").arg("--version").output();
    /// expect(output).its_stdout().to_match_file("expected/version.txt");
    /// ```
    pub fn to_match_file(self, path: impl AsRef<Path>) -> bool {
        match &self.subject {
            Ok(text) => self.wording.match_file(text.as_ref(), path.as_ref()),
            Err(problem) => self.wording.refuse(problem),
        }
    }
}

impl Wording {
    fn match_file(&self, text: &str, path: &Path) -> bool {
        let (name, not) = (path.display(), if self.negated { "not " } else { "" });
        let sentence = format!("the text {not}to match {name}");
        let fail = |why: &str| {
            let message = format!("expected {sentence}, but {why}");
            self.conclude(self.outcome(false, &sentence).message(message))
        };
        let Some(file) = locate(path, self.place) else {
            return fail("the script's folder is not known here; run it with runtests");
        };
        let old = match fs::read(&file) {
            Ok(bytes) => decode(bytes).ok_or("the file is not in UTF-8"),
            Err(error) if error.kind() == io::ErrorKind::NotFound => Err("there is no such file"),
            Err(error) => return fail(&format!("{} cannot be read: {error}", file.display())),
        };
        let known = old.as_deref().unwrap_or_default();
        let (wanted, got) = (pattern::of_file(known), pattern::lines(text));
        let holds = old.is_ok() && pattern::matches(&wanted, &got);
        if self.negated {
            return match old {
                Err(why) => fail(why),
                Ok(_) if holds => fail("it does"),
                Ok(_) => self.outcome(true, &sentence).report(),
            };
        }
        // The text of one try, or of a known fault, is not the text to keep.
        let may_write = !attempt::is_running() && todo::reason().is_none();
        if let Some(records) = Records::of_run().filter(|_| holds || may_write) {
            let new = (!holds).then(|| in_style_of(known, &align::updated(&wanted, &got)));
            if !holds && got.iter().any(|line| align::is_wild(line)) {
                crate::flow::notes::diag(format_args!(
                    "Warning: the text has `[..]` or a line of `...`, which in {name} will match any text."
                ));
            }
            return match records.add(&file, self.place, new.as_deref(), known) {
                Ok(()) => self.outcome(true, &sentence).report(),
                Err(why) => {
                    hub::error(self.place, &format!("--update cannot write {name}: {why}"));
                    fail(why.in_short())
                }
            };
        }
        if holds {
            return self.outcome(true, &sentence).report();
        }
        let advice = match crate::runner::orders().and_then(|it| it.accept.as_ref()) {
            _ if !may_write => "--update writes nothing for a todo or a polled condition".into(),
            Some(command) => format!("to accept the text: {command}"),
            _ => format!(
                "to accept the text: runtests --update {}",
                self.place.file()
            ),
        };
        match old {
            Err(why) => fail(&format!("{why}\n{advice}\n{}", align::diff(&[], &got))),
            Ok(_) => fail(&format!(
                "it differs (- file, + text)\n{advice}\n{}",
                align::diff(&wanted, &got)
            )),
        }
    }
}

/// Where a path leads from the script's folder.
fn locate(path: &Path, place: Place) -> Option<PathBuf> {
    if path.is_absolute() {
        return Some(path.to_owned());
    }
    // The compiler's path is from the folder that it ran in, which cargo has at or above this one.
    let by_source = || {
        let package = env::var_os("CARGO_MANIFEST_DIR").map(PathBuf::from);
        let start = package.or_else(|| env::current_dir().ok())?;
        let mut sources = start.ancestors().map(|folder| folder.join(place.file()));
        sources.find(|source| source.is_file())
    };
    // A program that a script starts inherits the variable, and is not that script.
    let by_runner = env::var_os("RUNTESTS_SCRIPT").map(PathBuf::from);
    let script = match by_runner {
        Some(script)
            if crate::runner::orders().is_some() && script.extension() == Some("rs".as_ref()) =>
        {
            script
        }
        by_runner => by_source().or(by_runner)?,
    };
    Some(script.parent()?.join(path))
}

/// UTF-8, or the UTF-16 with a BOM that Windows PowerShell writes.
fn decode(bytes: Vec<u8>) -> Option<String> {
    let unit = match bytes[..] {
        [0xFF, 0xFE, ..] => u16::from_le_bytes,
        [0xFE, 0xFF, ..] => u16::from_be_bytes,
        _ => return String::from_utf8(bytes).ok(),
    };
    let units = bytes.chunks(2).map(|pair| pair.try_into().ok().map(unit));
    String::from_utf16(&units.collect::<Option<Vec<_>>>()?).ok()
}

/// A file's new text, with the BOM and the line endings of the old, so that little of it changes.
fn in_style_of(old: &str, lines: &[&str]) -> String {
    // A BOM or a CR that belongs to the text would be forgiven, unless there is one more.
    let has_bom = old.starts_with(BOM) || lines.first().is_some_and(|it| it.starts_with(BOM));
    let has_crs = old.contains("\r\n") || lines.iter().any(|it| it.ends_with('\r'));
    let (bom, ending) = (
        if has_bom { BOM } else { "" },
        if has_crs { "\r\n" } else { "\n" },
    );
    let is_open = lines.last() == Some(&pattern::ANY_LINES);
    [bom, &lines.join(ending), if is_open { ending } else { "" }].concat()
}
