//! Leaves cases out of a report that would be too big, those that failed last of all. One case in
//! each suite stands for those that it has lost, so the verdict stays the same.

use std::io::{self, Write};

use super::suite::{TestSuite, Unlisted};
use crate::report::points::ReportPoint;

/// A suite with no more cases than this is cut only when nothing else is left to cut.
const FEW: usize = 100;

impl<'a> TestSuite<'a> {
    /// How many of its own cases are failing, or are not.
    fn count(&self, failing: bool) -> usize {
        let own = &self.cases[..self.cases.len() - usize::from(!self.unlisted.is_empty())];
        own.iter()
            .filter(|case| case.mark.is_failing() == failing)
            .count()
    }

    /// Changes its own cases, and brings the one that stands for the rest up to date.
    fn edit(&mut self, change: impl FnOnce(&mut Vec<ReportPoint<'a>>, &mut Unlisted)) {
        if !self.unlisted.is_empty() {
            self.cases.pop();
        }
        change(&mut self.cases, &mut self.unlisted);
        if !self.unlisted.is_empty() {
            self.cases.push(self.unlisted.case(&self.name));
        }
    }
}

/// Makes the report about half as big. Each call leaves out more.
pub(super) fn halve(suites: &mut Vec<TestSuite>) {
    for (failing, least) in [(false, FEW), (true, FEW), (false, 0), (true, 1)] {
        let most = suites.iter().map(|suite| suite.count(failing)).max();
        if let Some(most) = most.filter(|&most| most > least) {
            return suites
                .iter_mut()
                .for_each(|suite| keep(suite, failing, most / 2));
        }
    }
    // It is the number of suites that makes it big.
    suites.sort_by_key(|suite| !suite.cases.iter().any(|case| case.mark.is_failing()));
    let dropped = suites.split_off(suites.len().div_ceil(2));
    let Some(last) = suites.last_mut() else {
        return;
    };
    for mut suite in dropped {
        suite.edit(|cases, unlisted| cases.drain(..).for_each(|case| unlisted.add(&case)));
        last.edit(|_, unlisted| {
            unlisted.failing += suite.unlisted.failing;
            unlisted.others += suite.unlisted.others;
        });
    }
    last.name = "this and further scripts".to_owned();
    last.edit(|_, _| {});
}

/// Keeps only the first so many of the cases that are failing, or that are not.
fn keep(suite: &mut TestSuite, failing: bool, count: usize) {
    let mut seen = 0;
    suite.edit(|cases, unlisted| {
        let is_extra = |case: &mut ReportPoint| {
            seen += usize::from(case.mark.is_failing() == failing);
            case.mark.is_failing() == failing && seen > count
        };
        cases
            .extract_if(.., is_extra)
            .for_each(|case| unlisted.add(&case));
    });
}

/// A buffer that refuses to grow past a size.
pub(super) struct Bounded {
    pub(super) bytes: Vec<u8>,
    pub(super) limit: usize,
}

impl Write for Bounded {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        if self.bytes.len() + bytes.len() > self.limit {
            return Err(io::ErrorKind::FileTooLarge.into());
        }
        self.bytes.write(bytes)
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}
