//! Takes what the cache has, and spreads the rest over the cores.

use std::collections::BTreeSet;
use std::sync::OnceLock;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::time::SystemTime;

use rayon::Scope;

use super::slot::{self, Executable};
use crate::compile::batch::{self, BuildJob, Share, Task, WhyAlone};
use crate::compile::builder::Builder;
use crate::compile::error::{BuildFailure, Error, Result};
use crate::compile::paths::shown;
use crate::compile::rustc::{self, Compiled, Workshop, WorkshopKey};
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
    let tasks = batch::plan(jobs, cores, builder.flags);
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

/// The share of a script that is a crate of its own.
fn whole<'a>(compiled: &Compiled, job: BuildJob<'a>) -> Share<'a> {
    let read = compiled.used.iter().flat_map(|it| it.files.clone());
    Share {
        sources: BTreeSet::from_iter(read.chain(job.files())),
        warnings: compiled.diagnostics.warnings(|_| true, str::to_owned),
        job,
    }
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
            Task::Modules(jobs) => {
                let first = shown(&jobs[0].unit.script.path);
                self.announce(match jobs.len() - 1 {
                    0 => first,
                    more => format!("{first} and {more} more"),
                });
                return batch::build(jobs, self.builder, |compiled, shares| {
                    self.install(compiled, shares)
                });
            }
            Task::OwnCrate(mut job) => {
                let key = batch::workshop(std::slice::from_mut(&mut job), self.builder.flags);
                match self.compile_as_crate(&job, key) {
                    Ok((compiled, _workshop)) if compiled.is_success() => {
                        self.install(&compiled, vec![whole(&compiled, job)])
                    }
                    Ok((compiled, _)) => self.finish(job.index, Err(compiled.failure(job.unit))),
                    Err(error) => self.finish(job.index, Err(error.into())),
                }
            }
            Task::Suspect(job) => return self.run(Task::Alike(vec![job], BTreeSet::new())),
            Task::Alike(mut jobs, places) => {
                let first = jobs.remove(0);
                let mut tasks = Vec::new();
                match self.compile_as_crate(&first, None) {
                    Ok((compiled, _)) if compiled.is_success() => {
                        tasks.push(first.alone(WhyAlone::Clash))
                    }
                    Ok((compiled, _)) => {
                        let failure = compiled.failure(first.unit);
                        self.finish(first.index, Err(failure.clone()));
                        if batch::is_alike(&compiled, &places) {
                            return vec![Task::Failed(jobs, failure)];
                        }
                    }
                    Err(error) => self.finish(first.index, Err(error.into())),
                }
                tasks.extend(jobs.into_iter().map(Task::Suspect));
                return tasks;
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

    /// The program lasts as long as the workshop.
    fn compile_as_crate(
        &self,
        job: &BuildJob<'_>,
        key: Option<WorkshopKey>,
    ) -> Result<(Compiled, Workshop)> {
        self.announce(shown(&job.unit.script.path));
        let workshop = Workshop::open(key, self.builder)?;
        let compiled = rustc::own_crate(job.unit, &workshop, |it| it.compile(self.builder))?;
        Ok((compiled, workshop))
    }

    fn install(&self, compiled: &Compiled, shares: Vec<Share<'_>>) {
        let inputs = slot::inputs(compiled, &shares, self.started);
        let is_alone = shares.len() == 1;
        for share in shares {
            let (index, why_alone) = (share.job.index, share.job.why_alone().filter(|_| is_alone));
            let program =
                slot::install(compiled, share, inputs.clone(), self.started, self.builder);
            let program = program.map(|it| Executable { why_alone, ..it });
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
