//! Counts identical failures, so that each is shown once.

use std::collections::HashMap;

use crate::{Failure, FailureGroup, ScriptRun};

/// Beyond this many groups, failures that differ only in their values share one.
const EXACT_GROUPS: usize = 50;
const MAX_GROUPS: usize = 200;
const INSTANCES_NAMED: usize = 5;

#[derive(Default)]
pub(super) struct Groups {
    places: HashMap<Failure, usize>,
    groups: Vec<FailureGroup>,
}

impl Groups {
    pub(super) fn add_run(&mut self, run: &ScriptRun) {
        for failure in &run.failures {
            self.add(failure, 1, &[run.instance]);
        }
        for problem in &run.problems {
            let failure = Failure {
                script: run.path.clone(),
                message: problem.message.clone(),
                ..Failure::default()
            };
            self.add(&failure, 1, &[run.instance]);
        }
    }

    pub(super) fn add(&mut self, failure: &Failure, count: u64, instances: &[u32]) {
        let mut failure = failure.clone();
        // A check in a loop fails under many numbers, and is still one failure.
        let number = std::mem::take(&mut failure.number);
        if self.groups.len() >= EXACT_GROUPS && !self.places.contains_key(&failure) {
            failure = Failure {
                got: None,
                expected: None,
                detail: Some("The values vary.".into()),
                ..failure
            };
        }
        let place = match self.places.get(&failure) {
            Some(&place) => place,
            None if self.groups.len() >= MAX_GROUPS => return,
            None => {
                self.places.insert(failure.clone(), self.groups.len());
                self.groups.push(FailureGroup {
                    failure: Failure { number, ..failure },
                    ..FailureGroup::default()
                });
                self.groups.len() - 1
            }
        };
        let group = &mut self.groups[place];
        group.count = group.count.saturating_add(count);
        group.instances.extend(instances);
        group.instances.sort_unstable();
        group.instances.dedup();
        group.instances.truncate(INSTANCES_NAMED);
    }

    pub(super) fn finish(mut self) -> Vec<FailureGroup> {
        self.groups
            .sort_by_key(|group| std::cmp::Reverse(group.count));
        self.groups
    }
}
