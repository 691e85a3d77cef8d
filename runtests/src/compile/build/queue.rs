//! Takes what the cache has, and spreads the rest over the cores.

use std::collections::BTreeSet;
use std::sync::OnceLock;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::time::SystemTime;

use rayon::Scope;

use super::slot::{self, Executable};
use crate::compile::batch::{self, BuildJob, Share, Task};
use crate::compile::builder::Builder;
use crate::compile::error::{BuildFailure, Error, Result};
use crate::compile::paths::shown;
use crate::compile::rustc::{self, Compiled, Workshop};
use crate::compile::unit::Unit;
use crate::model::BuildProgress;

struct Queue<'a> {
    builder: &'a Builder<'a>,
    results: Vec<OnceLock<Result<Executable, BuildFailure>>>,
    /// A moment before any module was read.
    started: SystemTime,
    done: AtomicUsize,
    total: usize,
}

/// A program for each unit, in order.
pub(super) fn programs(
    units: &[&Unit],
    builder: &Builder<'_>,
) -> Vec<Result<Executable, BuildFailure>> {
    let (started, mut jobs) = (SystemTime::now(), Vec::new());
    let results = Vec::from_iter(units.iter().enumerate().map(|(index, unit)| {
        match slot::find(unit, builder).map_err(|history| BuildJob::new(index, unit, history)) {
            Ok(program) => return Ok(program).into(),
            Err(Err(failure)) => return Err(failure).into(),
            Err(Ok(job)) => jobs.push(job),
        }
        OnceLock::new()
    }));
    let (total, done, cores) = (jobs.len(), AtomicUsize::new(0), crate::os::cores());
    let queue = Queue {
        builder,
        results,
        started,
        done,
        total,
    };
    let tasks = match builder.flags.no_batch {
        true => jobs.into_iter().map(Task::Alone).collect(),
        false => batch::plan(jobs, cores),
    };
    let pool = rayon::ThreadPoolBuilder::new().num_threads(cores.min(total));
    match (total > 1).then(|| pool.build().ok()).flatten() {
        Some(pool) => pool.scope(|scope| queue.start(tasks, Some(scope))),
        None => queue.start(tasks, None),
    }
    let results = queue.results.into_iter().map(OnceLock::into_inner);
    results
        .map(|it| it.unwrap_or(Err(Error::Interrupted.into())))
        .collect()
}

impl<'a> Queue<'a> {
    fn start<'s>(&'s self, tasks: Vec<Task<'s>>, scope: Option<&Scope<'s>>) {
        for task in tasks {
            match scope {
                Some(scope) => scope.spawn(move |scope| self.start(self.run(task), Some(scope))),
                None => self.start(self.run(task), None),
            }
        }
    }

    /// Returns what is left to do.
    fn run<'s>(&self, task: Task<'s>) -> Vec<Task<'s>> {
        match task {
            Task::Alone(job) => drop(self.alone(job)),
            Task::Together(jobs) => {
                let first = shown(&jobs[0].unit.script.path);
                self.announce(format!("{first} and {} more", jobs.len() - 1));
                return batch::build(jobs, self.builder, |compiled, shares| {
                    self.install(compiled, shares)
                });
            }
            Task::Alike(mut jobs, places) => {
                let first = jobs.remove(0);
                let unit = first.unit;
                let refusal = self.alone(first.for_itself());
                return match refusal.filter(|it| batch::is_alike(it, &places)) {
                    Some(compiled) => vec![Task::Failed(jobs, compiled.failure(unit))],
                    None => jobs.into_iter().map(BuildJob::apart).collect(),
                };
            }
            Task::Failed(jobs, failure) => {
                for job in jobs {
                    let mut failure = failure.clone();
                    failure.inputs.extend(job.files());
                    self.finish(job.index, Err(failure));
                }
            }
        }
        Vec::new()
    }

    /// Returns what the compiler said, if it refused the script.
    fn alone(&self, mut job: BuildJob<'_>) -> Option<Compiled> {
        let (builder, unit, index) = (self.builder, job.unit, job.index);
        self.announce(shown(&unit.script.path));
        let key = batch::workshop(std::slice::from_mut(&mut job), builder.flags);
        let attempt = Workshop::open(key, builder).and_then(|workshop| {
            let compiled = rustc::alone(unit, &workshop, |it| it.compile(builder))?;
            Ok((compiled, workshop))
        });
        match attempt {
            Ok((compiled, _workshop)) if compiled.is_success() => {
                let read = compiled.used.iter().flat_map(|it| it.files.clone());
                let sources = BTreeSet::from_iter(read.chain(job.files()));
                let warnings = compiled.diagnostics.warnings(|_| true, str::to_owned);
                self.install(
                    &compiled,
                    vec![Share {
                        job,
                        sources,
                        warnings,
                    }],
                );
            }
            Ok((compiled, _)) => {
                self.finish(index, Err(compiled.failure(unit)));
                return Some(compiled);
            }
            Err(error) => self.finish(index, Err(error.into())),
        }
        None
    }

    fn install(&self, compiled: &Compiled, shares: Vec<Share<'_>>) {
        let inputs = slot::inputs(compiled, &shares, self.started);
        for share in shares {
            let index = share.job.index;
            let program =
                slot::install(compiled, share, inputs.clone(), self.started, self.builder);
            self.finish(index, program.map_err(BuildFailure::from));
        }
    }

    fn announce(&self, current: String) {
        let (done, total) = (self.done.load(Relaxed), self.total);
        (self.builder.context.progress)(BuildProgress {
            done,
            total,
            current,
        });
    }

    fn finish(&self, index: usize, result: Result<Executable, BuildFailure>) {
        let _ = self.results[index].set(result);
        self.done.fetch_add(1, Relaxed);
    }
}
