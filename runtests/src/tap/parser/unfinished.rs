//! The tests that a stream ends in the middle of.

use super::Parser;
use crate::model::{Checks, Failure, Fate, Test, TestStatus};
use crate::tap::Unfinished;
use crate::tap::held::{HeldTest, inside};
use crate::tap::named::{LabelKind, NamedTests};

impl Parser {
    /// The `# Subtest:` names in force down to this depth, as one full name.
    pub(super) fn open_name(&self, depth: usize) -> String {
        let open = self.headings.iter().filter(|(at, _)| *at <= depth);
        open.map(|(_, name)| &**name)
            .collect::<Vec<_>>()
            .join(" > ")
    }

    pub(super) fn take_unfinished(&mut self) -> Unfinished {
        let mut held = std::mem::take(&mut self.notes.held.tests);
        // A test whose text is held back has begun, though its label has not come.
        for test in &held {
            let mut ahead = self
                .named
                .announced
                .iter_mut()
                .filter(|it| it.fate == Fate::Ahead);
            if let Some(announced) = ahead.find(|it| test.name.ends_with(&it.name)) {
                announced.fate = Fate::Began(Checks::default());
            }
        }
        self.named.cut_short(|depth| {
            let mut checks = Checks::default();
            self.nested
                .iter()
                .filter(|it| it.depth > depth)
                .for_each(|it| checks.add(it.checks));
            checks
        });
        let mut running: Vec<_> = held
            .iter()
            .filter(|test| test.result.is_none())
            .map(|test| test.name.clone())
            .collect();
        running.insert(0, self.open_name(usize::MAX));
        let is_innermost = |name: &&String| {
            !name.is_empty() && running.iter().all(|other| inside(other, name).is_none())
        };
        let mut unfinished = Unfinished {
            running: running.iter().filter(is_innermost).cloned().collect(),
            test: self.named.running(),
            failures: held
                .iter()
                .filter_map(|it| failure(it, &self.named))
                .collect(),
            ..Unfinished::default()
        };
        if self.limits.tests.is_none() && !self.keeps_tests {
            return unfinished;
        }
        // From the innermost open subtest outwards, each takes in what is below it.
        while let Some(&(depth, _)) = self.headings.last() {
            let group = self.open_name(depth);
            let below = self.nested.iter_mut().filter(|scope| scope.depth > depth);
            let mut tests: Vec<_> = below.flat_map(|scope| scope.tests.drain(..)).collect();
            unfinished.points += super::size(&tests);
            tests.append(&mut unfinished.tests);
            for test in held.extract_if(.., |test| inside(&test.name, &group).is_some()) {
                let name = inside(&test.name, &group).unwrap_or_default();
                tests.push(point(tests.len() as u64 + 1, name, &test, &self.named));
            }
            let scope = self.innermost_at(depth);
            let before = if scope.depth == depth {
                scope.counts.ran
            } else {
                0
            };
            let name = self.headings.pop().unwrap_or_default().1;
            let label = self.named.open_at(depth);
            unfinished.tests.push(Test {
                tests,
                full_name: label.map(|it| it.name.clone()),
                of_group: label.is_some_and(|it| it.kind == LabelKind::Test),
                ..Test::new(before + 1, &name, TestStatus::Failed)
            });
        }
        let first = self.top.counts.ran + unfinished.tests.len() as u64 + 1;
        let rest = (first..)
            .zip(&held)
            .map(|(number, test)| point(number, &test.name, test, &self.named));
        unfinished.tests.extend(rest);
        unfinished
    }
}

/// A test with no result did not finish, and so has failed.
fn point(number: u64, name: &str, held: &HeldTest, named: &NamedTests) -> Test {
    let (status, text) = held
        .result
        .clone()
        .unwrap_or((TestStatus::Failed, String::new()));
    Test {
        reason: Some(text).filter(|text| !text.is_empty() && status != TestStatus::Failed),
        failure: failure(held, named).map(Box::new),
        full_name: named.held(&held.name).filter(|it| *it == held.name),
        ..Test::new(number, name, status)
    }
}

fn failure(test: &HeldTest, named: &NamedTests) -> Option<Failure> {
    let (status, text) = test.result.as_ref()?;
    (*status == TestStatus::Failed).then(|| Failure {
        number: 1,
        message: test.name.clone(),
        test: named.held(&test.name),
        detail: Some(text.clone()).filter(|text| !text.is_empty()),
        ..Failure::default()
    })
}
