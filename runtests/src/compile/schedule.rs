//! Takes what the cache has, and spreads the rest over the cores.

use std::sync::OnceLock;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use rayon::Scope;

use super::batch::{self, Member, Task, Verdict};
use super::messages::shown;
use super::program::{Job, Program};
use super::{Progress, Session, Unbuilt, rustc};

struct Schedule<'a> {
    jobs: &'a [&'a Job],
    session: &'a Session<'a>,
    results: Vec<OnceLock<Result<Program, Unbuilt>>>,
    done: AtomicUsize,
    total: usize,
}

/// A program for each job, in order.
pub(super) fn programs(jobs: &[&Job], session: &Session<'_>) -> Vec<Result<Program, Unbuilt>> {
    let cached = |job: &&Job| {
        job.cached()
            .map_or_else(OnceLock::new, |program| Ok(program).into())
    };
    let results: Vec<_> = jobs.iter().map(cached).collect();
    let missing: Vec<_> = (0..jobs.len())
        .filter(|&index| results[index].get().is_none())
        .collect();
    let schedule = Schedule {
        jobs,
        session,
        results,
        done: AtomicUsize::new(0),
        total: missing.len(),
    };
    match missing[..] {
        [] => {}
        [only] => schedule.alone(only),
        _ => schedule.in_parallel(&missing),
    }
    let lost = || Err("the script was never compiled".to_owned().into());
    schedule
        .results
        .into_iter()
        .map(|result| result.into_inner().unwrap_or_else(lost))
        .collect()
}

impl<'a> Schedule<'a> {
    fn in_parallel(&'a self, missing: &[usize]) {
        let cores = crate::os::cores();
        let Ok(pool) = rayon::ThreadPoolBuilder::new()
            .num_threads(cores.min(missing.len()))
            .build()
        else {
            return missing.iter().for_each(|&index| self.alone(index));
        };
        let tasks = match self.session.context.flags.no_batch {
            true => missing.iter().copied().map(Task::Alone).collect(),
            false => batch::plan(
                missing.iter().map(|&index| (index, self.jobs[index])),
                cores,
            ),
        };
        pool.scope(|scope| tasks.into_iter().for_each(|task| self.start(task, scope)));
    }

    fn start(&'a self, task: Task<'a>, scope: &Scope<'a>) {
        scope.spawn(move |scope| match task {
            Task::Alone(index) => self.alone(index),
            Task::Together(members) => self.together(members, scope),
        });
    }

    fn alone(&self, index: usize) {
        self.announce(shown(&self.jobs[index].source.path));
        self.settle(index, rustc::alone(self.jobs[index], self.session));
    }

    fn together(&'a self, members: Vec<Member<'a>>, scope: &Scope<'a>) {
        if let Some((first, rest)) = members.split_first() {
            self.announce(format!(
                "{} and {} more",
                shown(&first.job.source.path),
                rest.len()
            ));
        }
        for verdict in batch::build(members, self.session) {
            match verdict {
                Verdict::Built(index, program) => self.settle(index, Ok(program)),
                Verdict::Again(task) => self.start(task, scope),
            }
        }
    }

    fn announce(&self, current: String) {
        let done = self.done.load(Relaxed);
        (self.session.context.progress)(Progress {
            done,
            total: self.total,
            current,
        });
    }

    fn settle(&self, index: usize, result: Result<Program, Unbuilt>) {
        let _ = self.results[index].set(result);
        self.done.fetch_add(1, Relaxed);
    }
}
