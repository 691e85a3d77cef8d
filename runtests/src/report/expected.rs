//! `--update`: writes the files that `to_match_file` compares with.
//!
//! A script writes none of them. It leaves a record of what each file should hold in a folder of the
//! runner's, so that a file over which two checks disagree is left as it is. See `docs/protocol.md`.

use std::fs;
use std::io;
use std::path::{Path, PathBuf};

use tempfile::TempDir;

use crate::error::Error;
use crate::model::Run;
use crate::{os, text};

/// The folder of records, for one round.
pub(crate) struct Updates(TempDir);

impl Updates {
    pub(crate) fn new() -> Result<Self, Error> {
        let folder = tempfile::Builder::new()
            .prefix("runtests-update-")
            .tempdir();
        let folder = folder.inspect(|folder| os::remove_if_killed(folder.path()));
        folder.map(Self).map_err(|error| {
            let cause = text::cause(&error);
            Error::usage(format_args!("--update needs a temporary folder: {cause}"))
        })
    }

    pub(crate) fn folder(&self) -> &Path {
        self.0.path()
    }

    /// Writes the files, and lists them in the Run. Returns the errors.
    pub(crate) fn apply(self, run: &mut Run, cwd: &Path) -> Vec<String> {
        let mut errors = Vec::new();
        let mut records = match self.records() {
            Ok(records) => records,
            Err(error) => {
                let why = format!("--update lost its records: {}", text::cause(&error));
                return vec![why];
            }
        };
        records.sort_by(|a, b| a.file.cmp(&b.file));
        // What scripts saw as the run fell apart is not what they should expect.
        let is_broken = run.interrupted || run.setup.iter().any(|setup| !setup.ok);
        for Record { file, wanted } in records {
            let name = text::path(file.strip_prefix(cwd).unwrap_or(&file));
            let left = |why: &str| format!("--update left {name} as it was: {why}");
            match wanted {
                Wanted::Same => {}
                Wanted::Disputed => {
                    let why = left("two checks want different text in it");
                    // The check that found this out was an error, unless a retry has hidden that.
                    match run.errors {
                        0 => errors.push(why),
                        _ => run.warnings.push(why),
                    }
                }
                Wanted::New(_) if is_broken => run.warnings.push(left("the run did not finish")),
                Wanted::New(bytes) => {
                    let did = if file.exists() { "changed" } else { "created" };
                    match os::replace_file(&file, &bytes) {
                        Ok(()) => run.warnings.push(format!("--update {did} {name}")),
                        Err(error) => errors.push(left(&text::cause(&error))),
                    }
                }
            }
        }
        errors
    }

    fn records(&self) -> io::Result<Vec<Record>> {
        let mut records = Vec::new();
        for entry in fs::read_dir(self.folder())? {
            let path = entry?.path();
            if path.extension() != Some("record".as_ref()) {
                continue;
            }
            let bytes = fs::read(&path)?;
            let fields: Vec<_> = bytes.splitn(4, |&byte| byte == 0).collect();
            let [file, _place, state, content] = fields[..] else {
                return Err(io::Error::other("one of them is damaged"));
            };
            records.push(Record {
                file: os::string_from_bytes(file).into(),
                wanted: match state {
                    _ if path.with_extension("disputed").exists() => Wanted::Disputed,
                    b"new" => Wanted::New(content.to_vec()),
                    _ => Wanted::Same,
                },
            });
        }
        Ok(records)
    }
}

struct Record {
    /// Absolute, with links resolved.
    file: PathBuf,
    wanted: Wanted,
}

enum Wanted {
    Same,
    New(Vec<u8>),
    Disputed,
}
