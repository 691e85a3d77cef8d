//! Decides what to do with the scripts of a batch that did not compile.
//!
//! A batch's errors are never shown, since a script may compile alone all the same.

use std::collections::{BTreeMap, BTreeSet};

use cargo_metadata::diagnostic::Diagnostic;

use super::alone::WhyAlone;
use super::job::{BuildJob, Task};
use super::root::Batch;
use crate::compile::builder::Builder;
use crate::compile::messages::files_of;
use crate::compile::rustc::{Compiled, ErrorPlace};
use crate::os::in_real_folder;

fn has(diagnostic: &Diagnostic, text: &str) -> bool {
    (diagnostic.rendered.as_ref()).is_some_and(|it| it.contains(text))
}

pub(super) fn is_in_script(diagnostic: &Diagnostic, job: &BuildJob<'_>) -> bool {
    files_of(diagnostic).any(|it| it == job.unit.script.path)
}

pub(super) fn regroup<'a>(
    batch: Batch<'a>,
    compiled: &Compiled,
    builder: &Builder<'_>,
) -> Vec<Task<'a>> {
    if batch.jobs.len() == 1 {
        let jobs = batch.jobs.into_iter();
        return jobs.map(|it| it.alone(WhyAlone::FailsAsModule)).collect();
    }
    let errors = || compiled.diagnostics.errors();
    if compiled.is_link_error() {
        let failure = |it: Compiled| (!it.is_success()).then(|| it.failure(batch.jobs[0].unit));
        if let Ok(Some(failure)) = batch.empty(builder, failure) {
            return vec![Task::Failed(batch.jobs, failure)];
        }
        // A linker names only the first few that have an error, so a second try could fail too.
        let is_named =
            |job: &BuildJob<'_>| errors().any(|it| has(it, &format!("::{}::", job.name)));
        let is_only_one = batch.jobs.iter().filter(|it| is_named(it)).count() == 1;
        return split(batch.jobs, |job| is_only_one && is_named(job));
    }
    if errors().all(|error| batch.jobs.iter().any(|it| is_in_script(error, it))) {
        return split(batch.jobs, |job| errors().any(|it| is_in_script(it, job)));
    }

    let found = batch
        .check_each(builder)
        .map(|it| it.diagnostics)
        .unwrap_or_default();
    let places = Vec::from_iter(batch.jobs.iter().map(|job| {
        let own = found
            .errors()
            .filter(|it| has(it, &job.id))
            .map(ErrorPlace::of);
        BTreeSet::from_iter(own.map(|mut place| {
            let inside = place.file.strip_prefix(batch.own_folder(job));
            place.file =
                in_real_folder(&std::path::Path::new("/").join(inside.unwrap_or(&place.file)));
            place
        }))
    }));
    let mut groups = BTreeMap::<_, Vec<_>>::new();
    for (job, places) in batch.jobs.into_iter().zip(places) {
        groups.entry(places).or_default().push(job);
    }
    let sound = groups.remove(&BTreeSet::new()).unwrap_or_default();
    if groups.is_empty() {
        return split(sound, |_| true);
    }
    let broken = groups
        .into_iter()
        .map(|(places, jobs)| Task::Alike(jobs, places));
    broken.chain(Task::of(sound)).collect()
}

/// The scripts that are to blame go alone, and the rest make a new batch. If none is, all go alone.
fn split<'a>(jobs: Vec<BuildJob<'a>>, is_blamed: impl Fn(&BuildJob<'a>) -> bool) -> Vec<Task<'a>> {
    let blames_none = !jobs.iter().any(&is_blamed);
    let (blamed, rest): (Vec<_>, Vec<_>) = jobs
        .into_iter()
        .partition(|it| blames_none || is_blamed(it));
    blamed
        .into_iter()
        .map(Task::Suspect)
        .chain(Task::of(rest))
        .collect()
}
