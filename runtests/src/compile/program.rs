//! One script's place in the cache: finding its program there, and putting a new one in.

use std::fs;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::SystemTime;

use serde::{Deserialize, Serialize};

use super::Session;
use super::cache::{Record, trouble};
use super::dep_info::{DepInfo, rival_module};
use super::inputs::{Digest, Inputs, touched_since};
use super::kit::Kit;
use super::source::Source;

/// A script, with all that is needed to compile it.
pub(super) struct Job {
    pub(super) source: Source,
    pub(super) kit: Arc<Kit>,
    slot: PathBuf,
}

pub(super) struct Program {
    pub(super) path: PathBuf,
    pub(super) sources: Vec<PathBuf>,
    pub(super) warnings: Option<String>,
}

/// What a compiler has just made of a script.
pub(super) struct Made<'a> {
    pub(super) binary: &'a Path,
    /// The script's place in its batch, or 0. A batch's program reads it from its folder's name.
    pub(super) index: usize,
    pub(super) used: DepInfo,
    /// Before the compiler, or anything else, read what is in `used`.
    pub(super) started: SystemTime,
    pub(super) warnings: Option<String>,
}

#[derive(Serialize, Deserialize)]
struct Entry {
    kit: Digest,
    source: Digest,
    /// Relative to the slot.
    program: String,
}

/// The folder of the program that a slot's record stands for.
pub(super) fn current_folder(slot: &Path) -> Option<PathBuf> {
    let program = slot.join(Record::<Entry>::load(slot)?.value.program);
    program.parent().map(Path::to_owned)
}

impl Job {
    pub(super) fn new(source: Source, kit: Arc<Kit>, session: &Session<'_>) -> Self {
        // People switch these two back and forth, so each setting keeps its own program.
        let flags = session.context.flags;
        let key = Digest::of(&(source.path.as_os_str(), flags.release, flags.no_batch));
        Self {
            source,
            kit,
            slot: session.cache.slot(key),
        }
    }

    pub(super) fn edition(&self) -> &str {
        let own = self.source.frontmatter.as_ref().and_then(|it| it.edition());
        // In the 2015 edition such a script could not even import the library.
        let is_modern = || {
            let text = &self.source.text;
            text.contains("use cleartest") && !text.contains("extern crate cleartest")
        };
        own.unwrap_or(if self.kit.edition == "2015" && is_modern() {
            "2018"
        } else {
            &self.kit.edition
        })
    }

    pub(super) fn cached(&self) -> Option<Program> {
        let record = Record::<Entry>::load(&self.slot)
            .filter(|it| it.value.kit == self.kit.id && it.value.source == self.source.digest)?
            .if_fresh(&self.slot)?;
        Some(self.program(&record, None))
    }

    fn program(&self, record: &Record<Entry>, warnings: Option<String>) -> Program {
        let sources = [self.source.path.clone()]
            .into_iter()
            .chain(record.inputs.sources());
        Program {
            path: self.slot.join(&record.value.program),
            sources: sources.collect(),
            warnings,
        }
    }

    /// Gives the program a path that no other will ever have, so that nothing is replaced under a
    /// runner that is using it.
    ///
    /// It is linked there, not copied: a file that this process had open for writing could leak
    /// into a child of another thread, and starting it would then fail with "text file busy".
    pub(super) fn install(&self, made: Made<'_>, session: &Session<'_>) -> Result<Program, String> {
        let folder = format!("{:016x}-{}", fastrand::u64(..), made.index);
        let program = format!("{folder}/{}", self.source.crate_name());
        let path = self.slot.join(&program);
        fs::create_dir_all(&self.slot)
            .and_then(|()| fs::create_dir(self.slot.join(folder)))
            .and_then(|()| {
                fs::hard_link(made.binary, &path).or_else(|error| match made.index {
                    0 => fs::rename(made.binary, &path),
                    _ => Err(error),
                })
            })
            .map_err(trouble(&self.slot))?;
        session.cache.wrote_slot(&self.slot);

        let mut inputs = Inputs::default();
        inputs.add_product(&path);
        for name in &made.used.variables {
            if !self.kit.compiler.env.iter().any(|(fixed, _)| fixed == name) {
                inputs.add_variable(name);
            }
        }
        let mut disturbed = false;
        for file in made
            .used
            .files
            .iter()
            .filter(|file| **file != self.source.path)
        {
            let rival = rival_module(file);
            for file in [file].into_iter().chain(&rival) {
                inputs.add_source(file);
                disturbed |= touched_since(file, made.started);
            }
            disturbed |= !file.is_file();
        }
        disturbed |= touched_since(&self.source.path, made.started)
            || !fs::read(&self.source.path)
                .is_ok_and(|now| Digest::of_bytes(&now) == self.source.digest);

        let value = Entry {
            kit: self.kit.id,
            source: self.source.digest,
            program,
        };
        let record = Record { value, inputs };
        // After an edit during the build, nobody knows which text the program was made from.
        if !disturbed {
            record.save(&self.slot)?;
        }
        Ok(self.program(&record, made.warnings))
    }
}
