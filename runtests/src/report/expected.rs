//! `--update`: writes the files that `to_match_file` compares with.
//!
//! A script writes none of them. It leaves a record of what each file should hold in a folder of its
//! own, so that a file over which two checks disagree is left as it is. The library's `record.rs`
//! has the format.

use std::collections::BTreeMap;
use std::fs;
use std::io;
use std::path::{Path, PathBuf};

use tempfile::TempDir;

use crate::error::Error;
use crate::model::{Run, Status};
use crate::{os, text};

/// The folder of records, for one round.
pub(crate) struct Updates(TempDir);

impl Updates {
    pub(crate) fn new() -> Result<Self, Error> {
        let folder = os::private_folder("runtests-update-");
        folder.map(Self).map_err(|error| {
            let cause = text::cause(&error);
            Error::usage(format_args!("--update needs a temporary folder: {cause}"))
        })
    }

    /// The folder of one script. If it cannot be made, the script's check says so.
    pub(crate) fn folder(&self, script: &str) -> PathBuf {
        let folder = self.path(script);
        let _ = fs::create_dir(&folder);
        folder
    }

    fn path(&self, script: &str) -> PathBuf {
        self.0
            .path()
            .join(&blake3::hash(script.as_bytes()).to_hex()[..32])
    }

    /// Writes the files, and lists them in the Run. Adds their paths to `written`, and returns the errors.
    pub(crate) fn apply(
        self,
        run: &mut Run,
        cwd: &Path,
        written: &mut Vec<PathBuf>,
    ) -> Vec<String> {
        let mut errors = Vec::new();
        let mut files = BTreeMap::<PathBuf, Wanted>::new();
        for script in &run.script_runs {
            let records = match records(&self.path(&script.path)) {
                Ok(records) => records,
                Err(error) => {
                    return vec![format!(
                        "--update lost its records: {}",
                        text::cause(&error)
                    )];
                }
            };
            // What a script saw on its way to an error is not what it should expect.
            let is_sound = script.errors == 0 && script.status != Status::NotRun;
            for Record {
                file,
                place,
                mut wanted,
            } in records
            {
                if !is_sound && matches!(wanted, Wanted::New(_)) {
                    wanted = Wanted::Unsound(script.path.clone());
                }
                let joined = files
                    .remove(&file)
                    .into_iter()
                    .fold(wanted, |own, earlier| own.join(earlier, &place));
                files.insert(file, joined);
            }
        }
        // What scripts saw as the run fell apart is not what they should expect.
        let is_broken = run.interrupted || run.setup.iter().any(|setup| !setup.ok);
        for (file, wanted) in files {
            let name = text::path(file.strip_prefix(cwd).unwrap_or(&file));
            let left = |why: &str| format!("--update left {name} as it was: {why}");
            match wanted {
                Wanted::Same => {}
                Wanted::Disputed(place) => {
                    let why = left(&format!(
                        "the check at {place} and another check expect different text in this file"
                    ));
                    // Within one script, the check that found this out was an error already.
                    match run.errors {
                        0 => errors.push(why),
                        _ => run.warnings.push(why),
                    }
                }
                Wanted::New(_) | Wanted::Unsound(_) if is_broken => {
                    run.warnings.push(left("the run did not finish"))
                }
                Wanted::Unsound(script) => run
                    .warnings
                    .push(left(&format!("{script} had an error, or did not finish"))),
                Wanted::New(bytes) => {
                    let did = if file.exists() { "changed" } else { "created" };
                    match os::replace_file(&file, &bytes) {
                        Ok(()) => {
                            run.warnings.push(format!("--update {did} {name}"));
                            written.push(file);
                        }
                        Err(error) => errors.push(left(&text::cause(&error))),
                    }
                }
            }
        }
        errors
    }
}

fn records(folder: &Path) -> io::Result<Vec<Record>> {
    let mut records = Vec::new();
    for entry in fs::read_dir(folder)? {
        let path = entry?.path();
        if path.extension() != Some("record".as_ref()) {
            continue;
        }
        let bytes = fs::read(&path)?;
        let fields: Vec<_> = bytes.splitn(4, |&byte| byte == 0).collect();
        let [file, place, state, content] = fields[..] else {
            return Err(io::Error::other("one of them is damaged"));
        };
        let place = text::lenient(place).into_owned();
        records.push(Record {
            file: os::string_from_bytes(file).into(),
            wanted: match state {
                _ if path.with_extension("disputed").exists() => Wanted::Disputed(place.clone()),
                b"new" => Wanted::New(content.to_vec()),
                _ => Wanted::Same,
            },
            place,
        });
    }
    Ok(records)
}

struct Record {
    /// Absolute, with links resolved.
    file: PathBuf,
    /// That of the check.
    place: String,
    wanted: Wanted,
}

#[derive(PartialEq)]
enum Wanted {
    Same,
    New(Vec<u8>),
    /// The script of this path wanted new text, but cannot be trusted.
    Unsound(String),
    /// The check at this place wants other text than another does.
    Disputed(String),
}

impl Wanted {
    /// What two scripts want of one file. This one's check is at `place`.
    fn join(self, other: Self, place: &str) -> Self {
        match (self, other) {
            (Self::Unsound(_), wanted) | (wanted, Self::Unsound(_)) => wanted,
            (one, other) if one == other => one,
            _ => Self::Disputed(place.to_owned()),
        }
    }
}
