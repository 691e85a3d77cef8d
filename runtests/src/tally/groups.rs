//! Counts the failures of each check and each problem, so that each is shown once, with a few examples.

use std::collections::HashMap;

use crate::model::{Failure, FailureGroup, ProblemKind, Run, ScriptRun};

/// One line of source may have this many groups. Its further messages share one more.
const MAX_AT_ONE_PLACE: usize = 10;
/// The same for the failures of one script and step that say no line.
const MAX_WITH_NO_PLACE: usize = 100;
/// Beyond this many places, failures are told apart only by their script and kind.
const MAX_PLACES: usize = 1000;

/// Where a failure is from.
#[derive(Clone, Default, PartialEq, Eq, Hash)]
struct FailureSource {
    script: String,
    problem: Option<ProblemKind>,
    step: Option<String>,
    file: Option<String>,
    line: Option<u32>,
}

#[derive(Default)]
pub(super) struct Groups {
    /// Where in `groups` each failure is, by its source and then by its [`pattern`].
    indexes: HashMap<FailureSource, HashMap<Option<String>, usize>>,
    groups: Vec<FailureGroup>,
}

/// A failure's name without the words that hold a digit. Those are mostly ids and values, as in `request 7-1a`.
fn pattern(failure: &Failure) -> String {
    let name = failure.full_name();
    let words = name
        .split(' ')
        .map(|word| match word.contains(|it: char| it.is_ascii_digit()) {
            true => "#",
            false => word,
        });
    Vec::from_iter(words).join(" ")
}

/// A new value, such as one 500 among many 503s, takes the place of an example whose value is shown already.
fn make_room_for(new: &Failure, group: &mut FailureGroup) {
    let all = [&group.failure].into_iter().chain(&group.examples);
    let values = Vec::from_iter(all.map(|it| &it.got));
    let repeat = (1..values.len()).rfind(|&at| values[..at].contains(&values[at]));
    if let Some(at) = repeat.filter(|_| !values.contains(&&new.got)) {
        group.examples.remove(at - 1);
    }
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
                examples: Vec::new(),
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

    /// The place in `groups` for a failure. It is at the end if the failure is of a new kind.
    fn place(
        &mut self,
        FailureGroup {
            failure, problem, ..
        }: &FailureGroup,
    ) -> usize {
        let anywhere = FailureSource {
            script: failure.script.clone(),
            problem: *problem,
            ..FailureSource::default()
        };
        let mut source = FailureSource {
            step: failure.step.clone(),
            file: failure.file.clone(),
            line: failure.line,
            ..anywhere.clone()
        };
        if self.indexes.len() >= MAX_PLACES && !self.indexes.contains_key(&source) {
            source = anywhere;
        }
        let most = source.line.map_or(MAX_WITH_NO_PLACE, |_| MAX_AT_ONE_PLACE);
        let patterns = self.indexes.entry(source).or_default();
        let pattern = Some(pattern(failure));
        let has_room = patterns.len() < most || patterns.contains_key(&pattern);
        *(patterns.entry(pattern.filter(|_| has_room))).or_insert(self.groups.len())
    }

    fn add(&mut self, new: FailureGroup) {
        let place = self.place(&new);
        let Some(group) = self.groups.get_mut(place) else {
            return self.groups.push(new);
        };
        group.count = group.count.saturating_add(new.count);
        group.instances.extend(new.instances);
        group.instances.sort_unstable();
        group.instances.dedup();
        group.instances.truncate(FailureGroup::MAX_INSTANCES);
        for example in [new.failure].into_iter().chain(new.examples) {
            // A check in a loop fails under many numbers, and is still one failure.
            let is_same = |known: &Failure| {
                (&known.message, &known.within, &known.got, &known.expected)
                    == (
                        &example.message,
                        &example.within,
                        &example.got,
                        &example.expected,
                    )
            };
            if is_same(&group.failure) || group.examples.iter().any(is_same) {
                continue;
            }
            if group.examples.len() == FailureGroup::MAX_EXAMPLES {
                make_room_for(&example, group);
            }
            if group.examples.len() < FailureGroup::MAX_EXAMPLES {
                group.examples.push(example);
            }
        }
    }

    pub(super) fn finish(mut self) -> Vec<FailureGroup> {
        self.groups
            .sort_by_key(|group| std::cmp::Reverse(group.count));
        self.groups
    }
}
