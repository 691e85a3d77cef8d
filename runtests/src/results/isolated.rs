//! Isolated tests. A script's main process declares them, and keeps a place for each. When it has ended,
//! each runs in a process of its own, whose record is added to the script's.

use std::collections::{HashMap, HashSet};
use std::sync::Arc;

use super::ending::{SAME_NAME, isolation_error};
use super::finish::finish_script;
use super::finish::points::TreeView;
use super::transcript::Transcript;
use super::tree::{Isolated, Joined, ProcessRecord};
use crate::model::{Command, Entry, Finished, Problem, TestId, TestUnit, UnitName};
use crate::os::Digest;
use crate::text::Excerpt;

/// Bytes of what the failed tests printed, and of their earlier attempts.
const ROOM: usize = 8 << 20;

/// A script whose isolated tests are under way.
pub(crate) struct SplitScript {
    main: ProcessRecord,
    joined: Joined,
    pub(crate) units: Vec<Arc<TestUnit>>,
    transcript: Transcript,
    /// Those of the joined processes, by their places.
    transcripts: HashMap<usize, Transcript>,
    /// The tests that `--failed` need not run again.
    passed: Vec<String>,
    has_main_failed: bool,
    /// That of all processes.
    output: Excerpt,
    room: usize,
}

impl SplitScript {
    /// Tests that `passed_before` are not run again.
    pub(crate) fn new(
        mut main: ProcessRecord,
        transcript: Transcript,
        has_main_failed: bool,
        passed_before: &HashSet<Digest>,
        output_limit: usize,
    ) -> Self {
        let mut output = Excerpt::new(output_limit);
        output.push(std::mem::take(&mut main.output).as_bytes());
        let mut split = Self {
            main,
            joined: Joined::default(),
            units: Vec::new(),
            transcript,
            transcripts: HashMap::new(),
            passed: Vec::new(),
            has_main_failed,
            output,
            room: ROOM,
        };
        let known_problems = Arc::<[Problem]>::from(&split.main.problems.problems[..]);
        for (name, ids, tests) in split.waiting_units() {
            let is_repeated = |name: &&String| split.main.nodes.by_name[*name].len() > 1;
            let repeated = Vec::from_iter(tests.iter().filter(is_repeated));
            let state = if !repeated.is_empty() {
                for name in repeated {
                    let problem = isolation_error(name, SAME_NAME);
                    if !split.main.problems.problems.contains(&problem) {
                        split.main.add_problem(problem);
                    }
                }
                split.has_main_failed = true;
                Isolated::Refused
            } else if tests
                .iter()
                .all(|it| passed_before.contains(&Digest::of(it)))
            {
                split.passed.extend(tests);
                Isolated::PassedBefore
            } else {
                let known_problems = known_problems.clone();
                split.units.push(Arc::new(TestUnit {
                    name,
                    tests,
                    known_problems,
                }));
                Isolated::Awaited
            };
            split
                .joined
                .tests
                .extend(ids.into_iter().map(|id| (id, state)));
        }
        split
    }

    /// Each unit with the ids and the full names of its tests, but for those that have been skipped.
    fn waiting_units(&self) -> Vec<(UnitName, Vec<TestId>, Vec<String>)> {
        let nodes = &self.main.nodes;
        let (mut units, mut places) = (Vec::new(), HashMap::new());
        for (&id, node) in &nodes.all {
            let is_waiting = node.attempt.as_ref().is_none_or(|it| it.is_elsewhere);
            if let (Some(unit), Some(name)) = (&node.unit, &node.full_name)
                && is_waiting
                && nodes.omitted_by(id).is_none()
            {
                let place = *places.entry(unit).or_insert(units.len());
                if place == units.len() {
                    units.push((unit.clone(), Vec::new(), Vec::new()));
                }
                units[place].1.push(id);
                units[place].2.push(name.clone());
            }
        }
        units
    }

    pub(crate) fn is_done(&self) -> bool {
        self.joined.processes.len() == self.units.len()
    }

    pub(crate) fn has_failed(&self) -> bool {
        self.has_main_failed || !self.joined.failed.is_empty()
    }

    /// Adds the last process of the unit at this `place`. `result` is that of the process by itself.
    pub(crate) fn add(
        &mut self,
        place: usize,
        mut process: ProcessRecord,
        transcript: Transcript,
        result: &Finished,
    ) {
        let (unit, joined) = (&self.units[place], &mut self.joined);
        joined
            .attempts
            .entry(TestId::SCRIPT)
            .or_default()
            .insert((place, TestId::SCRIPT));
        for name in &unit.tests {
            let Some(id) = self.main.nodes.find(name) else {
                continue;
            };
            joined.tests.insert(id, Isolated::Ran(place));
            let theirs = process.nodes.find(name).into_iter();
            let theirs = theirs.flat_map(|id| process.nodes.lineage(id));
            for ((ours, _), (theirs, _)) in self.main.nodes.lineage(id).zip(theirs).skip(1) {
                joined
                    .attempts
                    .entry(ours)
                    .or_default()
                    .insert((place, theirs));
            }
        }
        if result.run.ok {
            self.passed.extend_from_slice(&unit.tests);
        } else if result.run.has_failed() {
            joined.failed.insert(place);
        }
        self.output
            .push(std::mem::take(&mut process.output).as_bytes());
        self.fit(&mut process, result.run.ok);
        self.joined.processes.insert(place, process);
        self.transcripts.insert(place, transcript);
    }

    /// Drops the text of a process that the Run has no use or no room for.
    fn fit(&mut self, process: &mut ProcessRecord, has_passed: bool) {
        let mut afford = |bytes: usize| {
            let has_room = bytes <= self.room;
            self.room -= if has_room { bytes } else { 0 };
            has_room
        };
        let printed = &mut process.printed;
        if has_passed || !afford(printed.stdout.len() + printed.stderr.len()) {
            (printed.stdout, printed.stderr) = Default::default();
        }
        if !afford(printed.comments.len()) {
            printed.comments = String::new();
        }
        let attempts = process
            .nodes
            .all
            .values_mut()
            .filter_map(|it| it.attempt.as_mut());
        for printed in attempts.filter_map(|it| it.printed.as_mut()) {
            if has_passed || !afford(printed.0.len() + printed.1.len()) {
                *printed = Default::default();
            }
        }
        for attempt in &mut process.end.earlier {
            if !afford(attempt.output.len()) {
                (attempt.output, attempt.failed_tests) = Default::default();
            }
        }
    }

    /// The lines that can be shown now.
    pub(crate) fn take_lines(&mut self) -> Vec<Entry> {
        let view = TreeView::of(&self.main, Some(&self.joined));
        self.transcript
            .take_joined(view, &mut self.transcripts, false)
    }

    /// The script's last lines, and its one result. A test that has no result by now is not run.
    pub(crate) fn finish(mut self, command: &Command) -> (Vec<Entry>, Finished) {
        let (output, dropped) = self.output.finish();
        self.main.output = output;
        self.main.output_dropped += dropped;
        let view = TreeView::of(&self.main, Some(&self.joined));
        let lines = self
            .transcript
            .take_joined(view, &mut self.transcripts, true);
        let mut finished = finish_script(&self.main, Some(&self.joined), command);
        finished.facts.passed_isolated = self.passed;
        (lines, finished)
    }
}
