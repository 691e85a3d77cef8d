//! Files each failure of an earlier attempt under the case that it is of.

use std::collections::HashMap;

use crate::model::{FailedTest, Failure, Problem, ScriptRun, Test};
use crate::report::points::ReportPoint;
use crate::wording::{self, plain};

/// What one attempt has against one case.
pub(super) struct EarlierTry<'a> {
    pub(super) run: &'a ScriptRun,
    pub(super) failures: Vec<&'a Failure>,
    pub(super) problems: Vec<(&'a Problem, Option<&'a str>)>,
}

impl EarlierTry<'_> {
    pub(super) fn cause(&self) -> String {
        let cause = match (self.failures.first(), self.problems.first()) {
            (Some(failure), _) => failure.full_name(),
            (None, Some((problem, _))) => problem.message.clone(),
            (None, None) => wording::status(self.run.status).to_owned(),
        };
        plain::short_line(&cause, 500)
    }

    pub(super) fn test(&self) -> Option<&FailedTest> {
        let of_failures = self.failures.iter().map(|it| &it.test);
        let name = of_failures
            .chain(self.problems.iter().map(|it| &it.0.test))
            .next()?;
        self.run.failed_test(name.as_deref())
    }
}

/// `cases` have their full names, with no suffix. What is of no case goes to one that fails, or to the first.
pub(super) fn by_case<'a>(
    script: &'a ScriptRun,
    cases: &[ReportPoint],
) -> HashMap<usize, Vec<EarlierTry<'a>>> {
    let mut all = HashMap::<usize, Vec<EarlierTry>>::new();
    if script.attempts.is_empty() {
        return all;
    }
    // Of several with one name, the first is kept.
    let placed = || cases.iter().enumerate().rev();
    let by_name: HashMap<_, _> = placed().map(|(at, case)| (&*case.name, at)).collect();
    let by_test: HashMap<_, _> = placed()
        .filter_map(|(at, case)| Some((case.test?, at)))
        .collect();
    let named = |name: &str| by_name.get(name).or(by_test.get(name)).copied();
    let other = cases
        .iter()
        .position(|it| it.mark.is_failing())
        .unwrap_or(0);
    for run in &script.attempts {
        let of_test = |test: &Option<String>| named(test.as_ref().or(run.test.as_ref())?);
        let mut own = HashMap::new();
        let empty = || EarlierTry {
            run,
            failures: Vec::new(),
            problems: Vec::new(),
        };
        for failure in &run.failures {
            let place = named(&failure.full_name())
                .or_else(|| named(&name_at_place(&script.tests, failure)?))
                .or_else(|| of_test(&failure.test));
            own.entry(place.unwrap_or(other))
                .or_insert_with(empty)
                .failures
                .push(failure);
        }
        for (problem, text) in wording::problems(run) {
            let place = of_test(&problem.test).unwrap_or(other);
            own.entry(place)
                .or_insert_with(empty)
                .problems
                .push((problem, text));
        }
        if own.is_empty() {
            own.insert(other, empty());
        }
        own.into_iter()
            .for_each(|(place, it)| all.entry(place).or_default().push(it));
    }
    all
}

/// The full name of the point that is now where a failure was. A check may have another name when it passes.
fn name_at_place(mut tests: &[Test], failure: &Failure) -> Option<String> {
    for name in &failure.within {
        tests = &tests.iter().find(|it| it.name == *name)?.tests;
    }
    let now = Failure {
        message: tests
            .iter()
            .find(|it| it.number == failure.number)?
            .name
            .clone(),
        ..failure.clone()
    };
    Some(now.full_name())
}
