//! Tests that overlap, and whose points the script holds back. Notes say how far each has got, in
//! case the script never gets to print them.

use crate::model::TestStatus;
use crate::text;

const MAX_TESTS: usize = 1000;
const MAX_TEXT: usize = 1000;

#[derive(Debug, Default, PartialEq)]
pub(super) struct Held {
    pub(super) tests: Vec<HeldTest>,
    /// For the next test that ends.
    result: Option<(TestStatus, String)>,
}

#[derive(Debug, PartialEq)]
pub(super) struct HeldTest {
    /// Its groups and itself, joined by ` > `.
    pub(super) name: String,
    /// With its first failure, or its reason. `None` while it runs.
    pub(super) result: Option<(TestStatus, String)>,
}

/// What is left of a full name inside a group, if it is in that group.
pub(super) fn inside<'a>(name: &'a str, group: &str) -> Option<&'a str> {
    name.strip_prefix(group)?.strip_prefix(" > ")
}

impl Held {
    pub(super) fn begin(&mut self, name: &str) {
        if self.tests.len() < MAX_TESTS {
            let name = text::shorten(name, MAX_TEXT).into_owned();
            self.tests.push(HeldTest { name, result: None });
        }
    }

    pub(super) fn result(&mut self, status: TestStatus, text: &str) {
        self.result = Some((status, text::shorten(text, MAX_TEXT).into_owned()));
    }

    /// With no result before it, the test's point comes next.
    pub(super) fn end(&mut self, name: &str) {
        let name = text::shorten(name, MAX_TEXT);
        self.tests
            .retain(|test| test.result.is_none() || inside(&test.name, &name).is_none());
        let is_it = |test: &HeldTest| test.name == name && test.result.is_none();
        match (self.tests.iter().position(is_it), self.result.take()) {
            (Some(place), None) => drop(self.tests.remove(place)),
            (Some(place), result) => self.tests[place].result = result,
            (None, _) => {}
        }
    }

    /// The point of the test with this full name has come after all.
    pub(super) fn printed(&mut self, name: &str) {
        let is_it = |test: &HeldTest| test.name == name && test.result.is_some();
        if let Some(place) = self.tests.iter().position(is_it) {
            self.tests.remove(place);
        }
    }
}
