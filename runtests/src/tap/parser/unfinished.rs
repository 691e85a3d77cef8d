//! The subtests that plain TAP ends in the middle of.

use super::Parser;
use crate::model::{Points, Test, TestStatus};

/// It counts only if the script was cut short. In any other, an open subtest is only stray text.
#[derive(Debug, Default, PartialEq)]
pub(crate) struct Unfinished {
    /// The names of the open subtests, joined by ` > `.
    pub(crate) name: String,
    /// Those subtests as failed points, round the points that had finished.
    pub(crate) points: Points,
}

impl Parser {
    pub(super) fn take_unfinished(&mut self) -> Unfinished {
        let names = Vec::from_iter(self.headings.iter().map(|(_, name)| &**name));
        let name = names.join(" > ");
        let mut points = Points::default();
        // From the innermost open subtest outwards, each takes in what is below it.
        while self.limits.tests.is_some()
            && let Some((depth, name)) = self.headings.pop()
        {
            let below = self.nested.iter_mut().filter(|scope| scope.depth > depth);
            let mut tests: Vec<_> = below.flat_map(|scope| scope.tests.drain(..)).collect();
            tests.append(&mut points.tests);
            let scope = self.innermost_at(depth);
            let before = if scope.depth == depth { scope.ran() } else { 0 };
            points.seen += 1;
            points.tests.push(Test {
                tests,
                ..Test::new(before + 1, &name, TestStatus::Failed)
            });
        }
        Unfinished { name, points }
    }
}
