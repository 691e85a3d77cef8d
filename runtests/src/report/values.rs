//! Each failure's got and expected as a pair of files, for the user's own diff tool.

use std::collections::HashSet;
use std::path::Path;
use std::{fs, io};

use crate::error::Error;
use crate::model::{Failure, Run, is_saved_value};
use crate::text;

/// Writes the got and expected of each distinct failure into `folder`, as
/// `001-script-name-of-check.got` and `.expected`.
///
/// The folder is made if need be. Files with names of that form are removed from it first, so that
/// none is left from an earlier run. Values are whole if the run had `--save-values`; otherwise a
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
    for entry in fs::read_dir(folder)? {
        let entry = entry?;
        if entry.file_name().to_str().is_some_and(is_saved_value) {
            fs::remove_file(entry.path())?;
        }
    }
    let mut seen = HashSet::new();
    let scripts = run.script_runs.iter();
    let tries = scripts.flat_map(|script| script.attempts.iter().chain([script]));
    let failures = tries.flat_map(|run| &run.failures).chain(&run.failures);
    let failures = failures.filter(|failure| failure.got.is_some() || failure.expected.is_some());
    for (failure, number) in failures.filter(|failure| seen.insert(*failure)).zip(1..) {
        for (extension, value) in [("got", &failure.got), ("expected", &failure.expected)] {
            if let Some(value) = value {
                let name = format!("{number:03}-{}.{extension}", slug(failure));
                fs::write(folder.join(name), value)?;
            }
        }
    }
    Ok(())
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
