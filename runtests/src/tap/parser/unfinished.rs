//! The tests that a stream ends in the middle of.

use super::Parser;
use crate::model::{Failure, Test, TestStatus};
use crate::tap::Unfinished;
use crate::tap::held::{HeldTest, inside};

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
            failures: held.iter().filter_map(failure).collect(),
            ..Unfinished::default()
        };
        if self.limits.tests.is_none() {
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
                tests.push(point(tests.len() as u64 + 1, name, Some(&test)));
            }
            let scope = self.innermost_at(depth);
            let before = if scope.depth == depth {
                scope.counts.ran
            } else {
                0
            };
            let name = self.headings.pop().unwrap_or_default().1;
            unfinished.tests.push(Test {
                tests,
                ..point(before + 1, &name, None)
            });
        }
        let first = self.top.counts.ran + unfinished.tests.len() as u64 + 1;
        let rest = (first..)
            .zip(&held)
            .map(|(number, test)| point(number, &test.name, Some(test)));
        unfinished.tests.extend(rest);
        unfinished
    }
}

/// A test with no result did not finish, and so has failed.
fn point(number: u64, name: &str, held: Option<&HeldTest>) -> Test {
    let result = held.and_then(|test| test.result.clone());
    let (status, text) = result.unwrap_or((TestStatus::Failed, String::new()));
    Test {
        number,
        name: name.into(),
        ok: status != TestStatus::Failed,
        status,
        reason: Some(text).filter(|text| !text.is_empty() && status != TestStatus::Failed),
        outcome: None,
        failure: held.and_then(failure).map(Box::new),
        time_elapsed: None,
        tests: Vec::new(),
    }
}

fn failure(test: &HeldTest) -> Option<Failure> {
    let (status, text) = test.result.as_ref()?;
    (*status == TestStatus::Failed).then(|| Failure {
        number: 1,
        message: test.name.clone(),
        detail: Some(text.clone()).filter(|text| !text.is_empty()),
        ..Failure::default()
    })
}
