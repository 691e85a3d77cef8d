//! A test that has failed has passed only if its retry runs it and passes it.

use std::collections::HashMap;

use crate::model::{Command, Points, Problem, ProblemKind, ScriptRun, Test, TestStatus};

/// Compares the points of a retry that has no failure with those of the attempts before it.
pub(super) struct Retry<'a> {
    command: &'a Command,
    /// Whether the test of this full name is isolated, so that its skipped point only keeps its place.
    runs_elsewhere: &'a dyn Fn(&str) -> bool,
    pub(super) problems: Vec<Problem>,
}

/// The subtest that two lists of points are in.
#[derive(Default)]
struct Outer {
    /// Its full name and ` > `.
    lead: String,
    test: Option<String>,
}

fn is_excused(point: &Test) -> bool {
    point.status == TestStatus::Skipped || (point.status == TestStatus::Todo && !point.ok)
}

fn by_name(points: &[Test]) -> HashMap<&str, Vec<&Test>> {
    let mut all = HashMap::<_, Vec<_>>::new();
    for point in points {
        all.entry(&*point.name).or_default().push(point);
    }
    all
}

impl<'a> Retry<'a> {
    pub(super) fn new(command: &'a Command, runs_elsewhere: &'a dyn Fn(&str) -> bool) -> Self {
        Self {
            command,
            runs_elsewhere,
            problems: Vec::new(),
        }
    }

    pub(super) fn compare(&mut self, before: &ScriptRun, now: &Points) {
        let has_fewer = now.counts.ran < before.plan.unwrap_or(before.ran);
        let was_cut_short = before.errors > 0 && before.problems.iter().all(|it| it.test.is_none());
        self.level(&before.tests, &now.tests, &Outer::default(), has_fewer);
        if was_cut_short {
            self.where_it_stopped(&before.tests, &now.tests, &Outer::default());
        }
    }

    /// The same for a try that a harness has repeated by itself.
    pub(super) fn compare_rerun(&mut self, before: &Points, now: &Points) {
        self.level(&before.tests, &now.tests, &Outer::default(), false);
    }

    /// `has_fewer` says that the retry has fewer points at this level.
    fn level(&mut self, before: &[Test], now: &[Test], outer: &Outer, has_fewer: bool) {
        let (old_names, new_names) = (by_name(before), by_name(now));
        let renamed = now
            .iter()
            .filter(|it| it.name.is_empty() || !old_names.contains_key(&*it.name));
        let renamed: HashMap<_, _> = renamed.map(|it| (it.number, it)).collect();
        let mut seen = HashMap::<&str, usize>::new();
        for old in before {
            let earlier = seen.entry(&old.name).or_default();
            let same = new_names.get(&*old.name).and_then(|it| it.get(*earlier));
            *earlier += 1;
            // A name may hold a value that differs each time, and a skip may have no name.
            match same
                .filter(|_| !old.name.is_empty())
                .or(renamed.get(&old.number))
            {
                _ if old.status != TestStatus::Failed => {}
                Some(new) => self.point(old, new, outer),
                // A check may be made only when something is wrong. node has a point for a file that fails.
                None if old.full_name.is_none() && !old.holds_tests() => {}
                None if old.name.ends_with(&self.command.path) => {}
                None if has_fewer => self.object(old, outer, "is missing from"),
                None => {}
            }
        }
    }

    fn point(&mut self, old: &Test, new: &Test, outer: &Outer) {
        if new.full_name.as_deref().is_some_and(self.runs_elsewhere) {
            return;
        }
        if is_excused(new) && !new.holds_tests() {
            return self.object(old, outer, "was skipped on");
        }
        let inner = Outer {
            lead: format!("{}{} > ", outer.lead, old.name),
            test: old.full_name.clone().or(outer.test.clone()),
        };
        self.level(
            &old.tests,
            &new.tests,
            &inner,
            new.tests.len() < old.tests.len(),
        );
        self.where_it_stopped(&old.tests, &new.tests, &inner);
    }

    /// An error leaves no failed point. What it kept from running is where the two lists part.
    fn where_it_stopped(&mut self, before: &[Test], now: &[Test], outer: &Outer) {
        if before
            .iter()
            .any(|it| it.status == TestStatus::Failed || it.of_group)
        {
            return;
        }
        let is_same = |(old, new): &(&Test, &Test)| old.status == new.status;
        let parting = before.iter().zip(now).take_while(is_same).count();
        if let Some(new) = now
            .get(parting)
            .filter(|it| is_excused(it) && !it.holds_tests())
        {
            self.object(new, outer, "was skipped on");
        }
    }

    fn object(&mut self, point: &Test, outer: &Outer, what: &str) {
        let name = point.name_after(&outer.lead);
        let of_harness = self.command.dialect.points_are_tests.then(|| name.clone());
        let message = format!("`{name}` {what} the retry, so its failure still counts.");
        let problem = Problem {
            test: point
                .full_name
                .clone()
                .or(outer.test.clone())
                .or(of_harness),
            ..Problem::new(ProblemKind::Plan, message)
        };
        if self.problems.len() < 100 && !self.problems.contains(&problem) {
            self.problems.push(problem);
        }
    }
}
