//! One script's place in the cache: finding its program there, and putting a new one in.

use std::fs;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::SystemTime;

use serde::{Deserialize, Serialize};

use super::Builder;
use super::build_env::BuildEnv;
use super::cache::{Cached, cache_error};
use super::dep_info::{DepInfo, other_module_file};
use super::diagnostics::CompilerWarning;
use super::inputs::{BuildInputs, Digest, touched_since};
use super::linking;
use super::rustc::Compiled;
use super::script_file::ScriptFile;
use crate::text::tokens::{self, starts_with_words};

/// A script, with all that is needed to compile it.
pub(super) struct Unit {
    pub(super) script: ScriptFile,
    pub(super) build_env: Arc<BuildEnv>,
    slot: PathBuf,
}

pub(super) struct Executable {
    pub(super) path: PathBuf,
    pub(super) sources: Vec<PathBuf>,
    pub(super) warnings: Vec<CompilerWarning>,
}

/// What a compiler has just made of a script.
pub(super) struct CompilerOutput<'a> {
    pub(super) compiled: &'a Compiled,
    /// The script's place in its batch, or 0. A batch's program reads it from its folder's name.
    pub(super) index: usize,
    pub(super) used: DepInfo,
    /// A moment before any of `used` was read.
    pub(super) started: SystemTime,
    pub(super) warnings: Vec<CompilerWarning>,
}

#[derive(Serialize, Deserialize)]
struct StoredBuild {
    build_env: Digest,
    source: Digest,
    /// Relative to the slot.
    program: String,
    warnings: Vec<CompilerWarning>,
}

/// The folder of a slot's newest program. A slot is the cache's folder for one script.
pub(super) fn current_folder(slot: &Path) -> Option<PathBuf> {
    let program = slot.join(Cached::<StoredBuild>::load(slot)?.value.program);
    program.parent().map(Path::to_owned)
}

impl Unit {
    pub(super) fn new(script: ScriptFile, build_env: Arc<BuildEnv>, builder: &Builder<'_>) -> Self {
        // People switch these back and forth, so each setting keeps its own program.
        let flags = builder.context.flags;
        let settings = (flags.release, flags.no_batch, flags.inspector);
        let key = Digest::of(&(script.path.as_os_str(), settings));
        Self {
            script,
            build_env,
            slot: builder.cache.slot(key),
        }
    }

    pub(super) fn edition(&self) -> &str {
        let own = self.script.frontmatter.as_ref().and_then(|it| it.edition());
        // In the 2015 edition such a script could not even import the library.
        let is_modern = || {
            let tokens = tokens::parse(&self.script.text).unwrap_or_default();
            let has = |words| (0..tokens.len()).any(|at| starts_with_words(&tokens[at..], words));
            has(&["use", "cleartest"][..]) && !has(&["extern", "crate", "cleartest"])
        };
        own.unwrap_or(if self.build_env.edition == "2015" && is_modern() {
            "2018"
        } else {
            &self.build_env.edition
        })
    }

    pub(super) fn was_built_before(&self) -> bool {
        self.slot.exists()
    }

    pub(super) fn cached(&self) -> Option<Executable> {
        let record = Cached::<StoredBuild>::load(&self.slot)
            .filter(|it| {
                it.value.build_env == self.build_env.id && it.value.source == self.script.digest
            })?
            .if_fresh(&self.slot)?;
        Some(self.program(record))
    }

    fn program(&self, record: Cached<StoredBuild>) -> Executable {
        let sources = [self.script.path.clone()]
            .into_iter()
            .chain(record.inputs.sources());
        Executable {
            path: self.slot.join(&record.value.program),
            sources: sources.collect(),
            warnings: record.value.warnings,
        }
    }

    /// Gives the program a path that no other will ever have, so that nothing is replaced under a
    /// runner that is using it.
    ///
    /// It is linked there, not copied: a file that this process had open for writing could leak
    /// into a child of another thread, and starting it would then fail with "text file busy".
    pub(super) fn install(
        &self,
        made: CompilerOutput<'_>,
        builder: &Builder<'_>,
    ) -> Result<Executable, String> {
        let folder = format!("{:016x}-{}", fastrand::u64(..), made.index);
        let program = format!("{folder}/{}", self.script.crate_name());
        let (binary, path) = (&made.compiled.binary, self.slot.join(&program));
        fs::create_dir_all(&self.slot)
            .and_then(|()| fs::create_dir(self.slot.join(folder)))
            .and_then(|()| {
                fs::hard_link(binary, &path).or_else(|error| match made.index {
                    0 => fs::rename(binary, &path),
                    _ => Err(error),
                })
            })
            .and_then(|()| linking::link_debug_info(binary, &path))
            .map_err(cache_error(&self.slot))?;
        builder.cache.wrote_slot(&self.slot);

        let mut inputs = BuildInputs::default();
        inputs.add_product(&path, made.compiled.content);
        for name in &made.used.variables {
            if !self
                .build_env
                .compiler
                .env
                .iter()
                .any(|(fixed, _)| fixed == name)
            {
                inputs.add_variable(name);
            }
        }
        let mut was_edited = false;
        for file in made
            .used
            .files
            .iter()
            .filter(|file| **file != self.script.path)
        {
            let rival = other_module_file(file);
            for file in [file].into_iter().chain(&rival) {
                inputs.add_source(file);
                was_edited |= touched_since(file, made.started);
            }
            was_edited |= !file.is_file();
        }
        was_edited |= touched_since(&self.script.path, made.started)
            || !fs::read(&self.script.path)
                .is_ok_and(|now| Digest::of_bytes(&now) == self.script.digest);

        let value = StoredBuild {
            build_env: self.build_env.id,
            source: self.script.digest,
            program,
            warnings: made.warnings,
        };
        let record = Cached { value, inputs };
        // After an edit during the build, nobody knows which text the program was made from.
        if !was_edited {
            record.save_in_place(&self.slot)?;
        }
        Ok(self.program(record))
    }
}
