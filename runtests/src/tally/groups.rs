//! Counts identical failures and problems, so that each is shown once.

use std::collections::HashMap;

use crate::model::{Failure, FailureGroup, ProblemKind, Run, ScriptRun};

/// Beyond this many groups, failures that differ only in their values share one.
const EXACT_GROUPS: usize = 50;
/// The limit for failed checks, and for each kind of problem, so that no kind hides another.
const MAX_GROUPS: usize = 200;

#[derive(Default)]
pub(super) struct Groups {
    /// Where in `groups` each failure is, by its kind of problem.
    indexes: HashMap<Option<ProblemKind>, HashMap<Failure, usize>>,
    groups: Vec<FailureGroup>,
}

impl Groups {
    pub(super) fn add_run(&mut self, run: &ScriptRun) {
        let checks = run.failures.iter().map(|check| (check.clone(), None));
        let problems = run.problems.iter().map(|problem| {
            let failure = Failure {
                script: run.path.clone(),
                message: problem.message.clone(),
                ..Failure::default()
            };
            (failure, Some(problem.kind))
        });
        for (failure, problem) in checks.chain(problems) {
            self.add(FailureGroup {
                failure,
                problem,
                count: 1,
                instances: vec![run.instance],
            });
        }
    }

    /// Adds those of a saved Run.
    pub(super) fn add_part(&mut self, part: &Run) {
        match &part.load {
            Some(load) => load
                .failure_groups
                .iter()
                .for_each(|it| self.add(it.clone())),
            None => part.script_runs.iter().for_each(|it| self.add_run(it)),
        }
    }

    fn add(&mut self, new: FailureGroup) {
        let (mut failure, indexes) = (new.failure, self.indexes.entry(new.problem).or_default());
        // A check in a loop fails under many numbers, and is still one failure.
        let number = std::mem::take(&mut failure.number);
        if self.groups.len() >= EXACT_GROUPS && !indexes.contains_key(&failure) {
            (failure.got, failure.expected) = (None, None);
            failure.detail = Some("The values vary.".into());
        }
        let index = match indexes.get(&failure) {
            Some(&index) => index,
            None if indexes.len() >= MAX_GROUPS => return,
            None => {
                indexes.insert(failure.clone(), self.groups.len());
                self.groups.push(FailureGroup {
                    failure: Failure { number, ..failure },
                    problem: new.problem,
                    ..FailureGroup::default()
                });
                self.groups.len() - 1
            }
        };
        let group = &mut self.groups[index];
        group.count = group.count.saturating_add(new.count);
        group.instances.extend(new.instances);
        group.instances.sort_unstable();
        group.instances.dedup();
        group.instances.truncate(FailureGroup::MAX_INSTANCES);
    }

    pub(super) fn finish(mut self) -> Vec<FailureGroup> {
        self.groups
            .sort_by_key(|group| std::cmp::Reverse(group.count));
        self.groups
    }
}
