//! Takes what the cache has, and spreads the rest over the cores.

use std::sync::OnceLock;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use rayon::Scope;

use super::batch::{self, BatchResult, Member, Task};
use super::diagnostics::shown;
use super::unit::{Executable, Unit};
use super::{BuildError, BuildProgress, Builder, rustc};

struct Queue<'a> {
    units: &'a [&'a Unit],
    builder: &'a Builder<'a>,
    results: Vec<OnceLock<Result<Executable, BuildError>>>,
    done: AtomicUsize,
    total: usize,
}

/// A program for each unit, in order.
pub(super) fn programs(
    units: &[&Unit],
    builder: &Builder<'_>,
) -> Vec<Result<Executable, BuildError>> {
    let cached = |unit: &&Unit| {
        unit.cached()
            .map_or_else(OnceLock::new, |program| Ok(program).into())
    };
    let results: Vec<_> = units.iter().map(cached).collect();
    let missing: Vec<_> = (0..units.len())
        .filter(|&index| results[index].get().is_none())
        .collect();
    let queue = Queue {
        units,
        builder,
        results,
        done: AtomicUsize::new(0),
        total: missing.len(),
    };
    match missing[..] {
        [] => {}
        [only] => queue.alone(only),
        _ => queue.in_parallel(&missing),
    }
    let lost = || Err("the script was never compiled".to_owned().into());
    queue
        .results
        .into_iter()
        .map(|result| result.into_inner().unwrap_or_else(lost))
        .collect()
}

impl<'a> Queue<'a> {
    fn in_parallel(&'a self, missing: &[usize]) {
        let cores = crate::os::cores();
        let Ok(pool) = rayon::ThreadPoolBuilder::new()
            .num_threads(cores.min(missing.len()))
            .build()
        else {
            return missing.iter().for_each(|&index| self.alone(index));
        };
        let tasks = match self.builder.context.flags.no_batch {
            true => missing.iter().copied().map(Task::Alone).collect(),
            false => batch::plan(
                missing.iter().map(|&index| (index, self.units[index])),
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
        self.announce(shown(&self.units[index].script.path));
        self.finish(index, rustc::alone(self.units[index], self.builder));
    }

    fn together(&'a self, members: Vec<Member<'a>>, scope: &Scope<'a>) {
        if let Some((first, rest)) = members.split_first() {
            self.announce(format!(
                "{} and {} more",
                shown(&first.unit.script.path),
                rest.len()
            ));
        }
        for result in batch::build(members, self.builder) {
            match result {
                BatchResult::Built(index, program) => self.finish(index, Ok(program)),
                BatchResult::Again(task) => self.start(task, scope),
            }
        }
    }

    fn announce(&self, current: String) {
        let done = self.done.load(Relaxed);
        (self.builder.context.progress)(BuildProgress {
            done,
            total: self.total,
            current,
        });
    }

    fn finish(&self, index: usize, result: Result<Executable, BuildError>) {
        let _ = self.results[index].set(result);
        self.done.fetch_add(1, Relaxed);
    }
}
