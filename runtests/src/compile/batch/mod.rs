//! Compiles scripts as modules of one program, which is many times faster than one by one.
//!
//! A script is a module under the same root in any company, and [`rewrite`] keeps `crate::` meaning
//! the script. It gets a program to itself if it cannot be a module or would act on the others.
//! Its text shows that ([`alone`]), or the compiler reports an error ([`blame`]).

mod alone;
mod blame;
mod effects;
mod job;
mod plan;
mod rewrite;
mod root;

use std::collections::BTreeSet;
use std::path::PathBuf;

use cargo_metadata::diagnostic::Diagnostic;

pub(super) use alone::WhyAlone;
pub(super) use job::{BuildJob, LastBuild, Task};
pub(super) use plan::{plan, workshop};

use super::builder::Builder;
use super::error::Result;
use super::messages::files_of;
use super::rustc::{Compiled, CompilerWarning, ErrorPlace, Workshop};
use crate::os::in_real_folder;
use job::Sharing;
use root::{Batch, CRATE, MISPLACED};

/// A script's part of a program that has just been compiled.
pub(super) struct Share<'a> {
    pub(super) job: BuildJob<'a>,
    /// Its files. Those that no script of the batch is known to have count for each of them.
    pub(super) sources: BTreeSet<PathBuf>,
    pub(super) warnings: Vec<CompilerWarning>,
}

/// Compiles the scripts together, and hands those that can keep the program to `install`. Returns
/// what is left to do.
pub(super) fn build<'a>(
    mut jobs: Vec<BuildJob<'a>>,
    builder: &Builder<'_>,
    install: impl FnOnce(&Compiled, Vec<Share<'a>>),
) -> Vec<Task<'a>> {
    let mut batch = match Workshop::open(workshop(&mut jobs, builder.flags), builder) {
        Ok(workshop) => Batch::new(workshop),
        Err(error) => return vec![Task::Failed(jobs, error.into())],
    };
    let why = match jobs.len() {
        1 => WhyAlone::FailsAsModule,
        _ => WhyAlone::Clash,
    };
    let mut tasks = Vec::from_iter(batch.add(jobs).into_iter().map(|it| it.alone(why)));
    if batch.jobs.is_empty() {
        return tasks;
    }
    let compiled = batch.compile(builder);
    tasks.extend(
        match compiled.and_then(|it| Ok((needs_twins(&batch, &it, builder)?, it))) {
            Err(error) => vec![Task::Failed(batch.jobs, error.into())],
            Ok((_, compiled)) if !compiled.is_success() => {
                blame::regroup(batch, &compiled, builder)
            }
            Ok((true, _)) => {
                (batch.jobs.iter_mut()).for_each(|it| it.history.sharing = Sharing::Twins);
                plan(batch.jobs, 1, builder.flags)
            }
            Ok((false, compiled)) => share_out(batch, &compiled, install),
        },
    );
    tasks
}

/// Whether it matters to this program that its scripts differ in their crates or their folders.
fn needs_twins(batch: &Batch<'_>, compiled: &Compiled, builder: &Builder<'_>) -> Result<bool> {
    let mut variables = compiled.used.iter().flat_map(|it| &it.variables);
    let has_many_homes = (batch.jobs.iter()).any(|it| it.unit.home() != batch.jobs[0].unit.home());
    Ok(compiled.is_success()
        && ((has_many_homes && variables.any(|it| it == "CARGO_MANIFEST_DIR"))
            || batch.has_side_effects(&compiled.binary, builder)?))
}

fn share_out<'a>(
    batch: Batch<'a>,
    compiled: &Compiled,
    install: impl FnOnce(&Compiled, Vec<Share<'a>>),
) -> Vec<Task<'a>> {
    let ids = Vec::from_iter(batch.jobs.iter().map(|it| it.id.clone()));
    let claimed = BTreeSet::from_iter(batch.jobs.iter().flat_map(BuildJob::files));
    let read = compiled.used.iter().flat_map(|it| &it.files);
    let unclaimed = Vec::from_iter(
        read.filter(|it| !claimed.contains(&in_real_folder(it)))
            .cloned(),
    );
    let needs_a_crate = |job: &BuildJob<'_>| {
        let mut misplaced = compiled.forced.with_code(&[MISPLACED]);
        misplaced.any(|it| blame::is_in_script(it, job))
    };
    let (apart, jobs): (Vec<_>, Vec<_>) = batch.jobs.into_iter().partition(needs_a_crate);
    let shares = jobs.into_iter().map(|job| {
        let sources = BTreeSet::from_iter(job.files().chain(unclaimed.clone()));
        let is_own = |warning: &Diagnostic| {
            let text = warning.rendered.as_deref().unwrap_or_default();
            files_of(warning)
                .any(|it| sources.contains(it) || sources.contains(&in_real_folder(it)))
                && (text.contains(&job.id) || !ids.iter().any(|id| text.contains(id)))
        };
        let warnings = compiled
            .diagnostics
            .warnings(is_own, |text| tidy(text, &job));
        Share {
            job,
            sources,
            warnings,
        }
    });
    install(compiled, shares.collect());
    let apart = apart.into_iter();
    apart.map(|it| it.alone(WhyAlone::CrateAttribute)).collect()
}

/// A message as the script would have had it as a crate of its own.
fn tidy(text: &str, job: &BuildJob<'_>) -> String {
    let (id, name) = (&job.id, &job.name);
    let text = text.split(&format!("= note: {id}")).next().unwrap_or(text);
    let text = text.trim_end_matches([' ', '|', '\n']);
    text.replace(&format!("{CRATE}::"), "")
        .replace(&format!("{name}::"), "")
        .replace(rewrite::ALIAS, "crate")
}

/// Whether a script's errors are all at these places, which those of a [`Task::Alike`] share.
pub(super) fn is_alike(compiled: &Compiled, places: &BTreeSet<ErrorPlace>) -> bool {
    let mut own = compiled.diagnostics.errors().map(ErrorPlace::of).peekable();
    own.peek().is_some()
        && own.all(|it| {
            places.contains(&ErrorPlace {
                file: in_real_folder(&it.file),
                ..it
            })
        })
}
