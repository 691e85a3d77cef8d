//! Compiles many scripts as modules of one program, which is many times faster than one by one.
//!
//! A script must behave in a batch as it does alone. [`rewrite`] makes that so for its paths. If
//! it could still tell, the compiler reports an error ([`blame`]) or leaves a sign in its output
//! ([`traces`]), and the script is built alone.

mod blame;
mod job;
mod mend;
mod plan;
mod rewrite;
mod root;
mod traces;

use std::collections::BTreeSet;
use std::path::PathBuf;

use cargo_metadata::diagnostic::Diagnostic;

pub(super) use job::{BuildJob, LastBuild, Task};
pub(super) use plan::{plan, workshop};

use super::builder::Builder;
use super::error::Result;
use super::messages::files_of;
use super::rustc::{Compiled, CompilerWarning, ErrorPlace, Workshop};
use job::{Sharing, real};
use root::{Batch, MISPLACED};
use traces::Traces;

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
    let mut tasks = Vec::from_iter(batch.add(jobs).into_iter().map(Task::Alone));
    if batch.jobs.len() < 2 {
        tasks.extend(Task::of(batch.jobs));
        return tasks;
    }
    let compiled = batch.compile(builder);
    tasks.extend(
        match compiled.and_then(|it| Ok((needs_twins(&batch, &it, builder)?, it))) {
            Err(error) => vec![Task::Failed(batch.jobs, error.into())],
            Ok((_, compiled)) if !compiled.is_success() => {
                blame::regroup(batch, &compiled, builder)
            }
            Ok((needs_twins, compiled)) => share_out(batch, &compiled, needs_twins, install),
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
    mut batch: Batch<'a>,
    compiled: &Compiled,
    needs_twins: bool,
    install: impl FnOnce(&Compiled, Vec<Share<'a>>),
) -> Vec<Task<'a>> {
    let ids = Vec::from_iter(batch.jobs.iter().map(|it| it.id.clone()));
    let traces = Traces::find(
        &compiled.binary,
        &Vec::from_iter(ids.iter().map(|it| &**it)),
    );
    if !traces.intrusive.is_empty() {
        return blame::split(batch.jobs, |it| traces.intrusive.contains(&*it.id));
    } else if needs_twins {
        (batch.jobs.iter_mut()).for_each(|it| it.history.sharing = Sharing::Twins);
        return plan(batch.jobs, 1);
    }
    let claimed = BTreeSet::from_iter(batch.jobs.iter().flat_map(BuildJob::files));
    let read = compiled.used.iter().flat_map(|it| &it.files);
    let unclaimed = Vec::from_iter(read.filter(|it| !claimed.contains(&real(it))).cloned());
    let could_tell = |job: &BuildJob<'_>| {
        let mut misplaced = compiled.forced.with_code(&[MISPLACED]);
        traces.misnamed.contains(&*job.id) || misplaced.any(|it| blame::is_in_script(it, job))
    };
    let (apart, jobs): (Vec<_>, Vec<_>) = batch.jobs.into_iter().partition(could_tell);
    let shares = jobs.into_iter().map(|job| {
        let sources = BTreeSet::from_iter(job.files().chain(unclaimed.clone()));
        let is_own = |warning: &Diagnostic| {
            let text = warning.rendered.as_deref().unwrap_or_default();
            files_of(warning).any(|it| sources.contains(it) || sources.contains(&real(it)))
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
    apart.into_iter().map(BuildJob::apart).collect()
}

/// A message as the script would have had it alone.
fn tidy(text: &str, job: &BuildJob<'_>) -> String {
    let (id, name) = (&job.id, job.unit.script.crate_name());
    let text = text.split(&format!("= note: {id}")).next().unwrap_or(text);
    let text = text.trim_end_matches([' ', '|', '\n']);
    text.replace(&format!("{id}::{name}::"), "")
        .replace(rewrite::ALIAS, "crate")
}

/// Whether a script's errors are all at these places, which those of a [`Task::Alike`] share.
pub(super) fn is_alike(compiled: &Compiled, places: &BTreeSet<ErrorPlace>) -> bool {
    let mut own = compiled.diagnostics.errors().map(ErrorPlace::of).peekable();
    own.peek().is_some()
        && own.all(|it| {
            places.contains(&ErrorPlace {
                file: real(&it.file),
                ..it
            })
        })
}
