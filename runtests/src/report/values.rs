//! Each failure's got and expected as a pair of files, for the user's own diff tool.

use std::collections::{HashMap, HashSet};
use std::io::Write;
use std::path::Path;
use std::{fs, io};

use crate::error::Error;
use crate::model::{Failure, LIST_OF_VALUES, Run};
use crate::os::{self, Digest};
use crate::text;

/// Writes the got and expected of each distinct failure into `folder`, as
/// `001-script-name-of-check.got` and `.expected`.
///
/// The folder is made if need be. The files that the last call wrote there are removed first, unless
/// they have been changed. No other file is removed or replaced. Values are whole if the run had `--save-values`; otherwise a
/// very long one is cut, as it is in the Run.
pub fn save_values(run: &Run, folder: impl AsRef<Path>) -> Result<(), Error> {
    let folder = folder.as_ref();
    write_all(run, folder).map_err(|why| {
        let (folder, why) = (folder.display(), text::cause(&why));
        Error::report(format!("cannot save values in {folder}: {why}"))
    })
}

/// Makes the folder, and finds out whether files can be made in it.
pub(super) fn probe(folder: &Path) -> io::Result<()> {
    if folder.is_file() {
        return Err(io::Error::other("it is a file; give the name of a folder"));
    }
    fs::create_dir_all(folder)?;
    tempfile::tempfile_in(folder).map(drop)
}

fn write_all(run: &Run, folder: &Path) -> io::Result<()> {
    probe(folder)?;
    remove_old_values(folder)?;
    let (mut seen, mut number) = (HashSet::new(), 0);
    let scripts = run.script_runs.iter();
    let tries = scripts.flat_map(|script| script.attempts.iter().chain([script]));
    let failures = tries.flat_map(|run| &run.failures).chain(&run.failures);
    let failures = failures.filter(|failure| failure.got.is_some() || failure.expected.is_some());
    for failure in failures.filter(|failure| seen.insert(*failure)) {
        let slug = slug(failure);
        let names = loop {
            number += 1;
            let names = ["got", "expected"].map(|side| format!("{number:03}-{slug}.{side}"));
            if (names.iter()).all(|it| folder.join(it).symlink_metadata().is_err()) {
                break names;
            }
        };
        for (name, value) in names.iter().zip([&failure.got, &failure.expected]) {
            if let Some(value) = value {
                write_value(folder, name, value)?;
            }
        }
    }
    Ok(())
}

/// The list has a line for each file: the digest of its content, a space and its name.
fn write_value(folder: &Path, name: &str, value: &str) -> io::Result<()> {
    let mut options = fs::File::options();
    let mut list = (options.append(true).create(true)).open(folder.join(LIST_OF_VALUES))?;
    writeln!(list, "{} {name}", Digest::of_bytes(value.as_bytes()))?;
    fs::write(folder.join(name), value)
}

fn remove_old_values(folder: &Path) -> io::Result<()> {
    let list = match fs::read_to_string(folder.join(LIST_OF_VALUES)) {
        Err(error) if error.kind() == io::ErrorKind::NotFound => return Ok(()),
        list => list?,
    };
    let digests: HashMap<_, _> = (list.lines())
        .filter_map(|line| line.split_once(' '))
        .map(|(digest, name)| (folder.join(name), Digest::parse(digest.as_bytes())))
        .collect();
    for file in os::entries(folder) {
        if let Some(digest) = digests.get(&file)
            && fs::read(&file).is_ok_and(|now| Some(Digest::of_bytes(&now)) == *digest)
        {
            fs::remove_file(file)?;
        }
    }
    fs::remove_file(folder.join(LIST_OF_VALUES))
}

fn slug(failure: &Failure) -> String {
    let script = Path::new(&failure.script).file_stem().unwrap_or_default();
    let words = format!("{} {}", script.display(), failure.full_name());
    let words = words.split(|c| !is_word(c)).filter(|word| !word.is_empty());
    let mut slug = words.collect::<Vec<_>>().join("-");
    slug.truncate(slug.floor_char_boundary(100));
    slug
}

fn is_word(c: char) -> bool {
    c.is_alphanumeric() || c == '_'
}
