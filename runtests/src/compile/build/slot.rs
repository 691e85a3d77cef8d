//! One script's place in the cache: finding its program there, and putting a new one in.

use std::collections::BTreeSet;
use std::ffi::OsString;
use std::fs;
use std::path::PathBuf;
use std::time::SystemTime;

use serde::{Deserialize, Serialize};

use crate::compile::batch::{LastBuild, Share};
use crate::compile::builder::Builder;
use crate::compile::cache::{BuildInputs, Cached};
use crate::compile::dep_info::other_module_file;
use crate::compile::error::{Error, Result};
use crate::compile::rustc::{Compiled, CompilerWarning, WORKSHOP, link_debug_info};
use crate::compile::unit::Unit;
use crate::os::{Digest, touched_since};

pub(super) struct Executable {
    pub(super) path: PathBuf,
    pub(super) sources: Vec<PathBuf>,
    pub(super) warnings: Vec<CompilerWarning>,
    /// It was compiled in this run.
    pub(super) is_new: bool,
    /// Why it could not share a program, if it was compiled in this run.
    pub(super) why_alone: Option<&'static str>,
}

#[derive(Serialize, Deserialize)]
struct StoredBuild {
    /// Of the build environment, less the crates that the program does not use.
    build_env: Digest,
    unused_crates: BTreeSet<String>,
    source: Digest,
    /// Relative to the slot.
    program: String,
    sources: Vec<OsString>,
    warnings: Vec<CompilerWarning>,
    history: LastBuild,
}

impl StoredBuild {
    fn into_program(self, slot: PathBuf, is_new: bool) -> Executable {
        Executable {
            path: slot.join(self.program),
            sources: self.sources.into_iter().map(Into::into).collect(),
            warnings: self.warnings,
            is_new,
            why_alone: None,
        }
    }
}

fn slot(unit: &Unit, builder: &Builder<'_>) -> PathBuf {
    // People switch these back and forth, so each setting keeps its own program.
    let flags = builder.flags;
    let settings = (flags.release, flags.no_batch, flags.inspector);
    (builder.cache).slot(Digest::of(&(unit.script.path.as_os_str(), settings)))
}

/// The script's program if it is up to date, or else what its last build left for the next.
pub(super) fn find(unit: &Unit, builder: &Builder<'_>) -> Result<Executable, LastBuild> {
    let slot = slot(unit, builder);
    let record = Cached::<StoredBuild>::load(&slot).ok_or_else(LastBuild::default)?;
    let (stored, history) = (&record.value, record.value.history);
    // The next edit will need that state, so it counts as in use.
    if let Some((key, _)) = history.workshop {
        builder.cache.shared(WORKSHOP, key);
    }
    let is_same = stored.source == unit.script.digest
        && stored.build_env == unit.build_env.id_without(&stored.unused_crates);
    let record = is_same.then(|| record.if_fresh(&slot)).flatten();
    Ok(record.ok_or(history)?.value.into_program(slot, false))
}

/// All that went into a program besides its scripts. `None` if some of it has been edited since
/// `started`, since nobody then knows which text the program was made from.
pub(super) fn inputs(
    compiled: &Compiled,
    shares: &[Share<'_>],
    started: SystemTime,
) -> Option<BuildInputs> {
    let (used, mut inputs) = (compiled.used.as_ref()?, BuildInputs::default());
    let fixed = &shares.first()?.job.unit.build_env.compiler.env;
    let variables = used
        .variables
        .iter()
        .filter(|name| fixed.iter().all(|it| it.0 != **name));
    variables.for_each(|name| inputs.add_variable(name));
    let mut files =
        BTreeSet::from_iter(shares.iter().flat_map(|it| &it.sources).chain(&used.files));
    files.retain(|file| shares.iter().all(|it| it.job.unit.script.path != **file));
    for file in files {
        let rival = other_module_file(file);
        for file in [file].into_iter().chain(&rival) {
            inputs.add_source(file);
            (!touched_since(file, started)).then_some(())?;
        }
        file.is_file().then_some(())?;
    }
    inputs.add_output(&compiled.binary, None);
    Some(inputs)
}

/// Gives the program a path that no other will ever have, so that nothing is replaced under a
/// runner that is using it.
///
/// It is linked there if it can be: a file that this process had open for writing could leak
/// into a child of another thread, and starting it would then fail with "text file busy".
pub(super) fn install(
    compiled: &Compiled,
    Share {
        job,
        sources,
        warnings,
    }: Share<'_>,
    inputs: Option<BuildInputs>,
    started: SystemTime,
    builder: &Builder<'_>,
) -> Result<Executable> {
    let (script, slot) = (&job.unit.script, slot(job.unit, builder));
    let folder = format!("{:016x}", fastrand::u64(..));
    // A batch's program chooses the script by this name.
    let program = format!("{folder}/{}", script.crate_name());
    let (binary, path) = (&compiled.binary, slot.join(&program));
    fs::create_dir_all(slot.join(&folder))
        .and_then(|()| fs::hard_link(binary, &path).or_else(|_| fs::copy(binary, &path).map(drop)))
        .and_then(|()| link_debug_info(binary, &path))
        .map_err(Error::cache(&slot))?;
    builder.cache.added_program(&slot.join(folder));

    let value = StoredBuild {
        build_env: job.unit.build_env.id_without(&compiled.unused_crates),
        unused_crates: compiled.unused_crates.clone(),
        source: script.digest,
        program,
        sources: sources.into_iter().map(Into::into).collect(),
        warnings,
        history: job.history,
    };
    let is_unedited = !touched_since(&script.path, started)
        && fs::read(&script.path).is_ok_and(|now| Digest::of_bytes(&now) == script.digest);
    let Some(mut inputs) = inputs.filter(|_| is_unedited) else {
        return Ok(value.into_program(slot, true));
    };
    inputs.move_product(binary, &path);
    let record = Cached { value, inputs };
    record.save_in_place(&slot)?;
    Ok(record.value.into_program(slot, true))
}
