//! Points as JUnit has them: flat, and each with a name that no other has.

use std::collections::HashMap;
use std::hash::BuildHasher;

use super::attempts::{self, EarlierTry};
use crate::model::{Run, ScriptRun};
use crate::report::points::{Mark, ReportPoint, Role};
use crate::text;
use crate::wording::{self, plain};

const NAME_LIMIT: usize = 1000;

/// GitLab keeps only the first case of a name, so a pass could hide a failure.
#[derive(Default)]
pub(super) struct UniqueNames {
    /// How often each name has been asked for, by its hash. A collision costs only a suffix.
    uses: HashMap<u64, u32>,
}

impl UniqueNames {
    fn unique(&mut self, class: &str, name: String) -> String {
        let hash = self.uses.hasher().hash_one((class, &name));
        let uses = self.uses.entry(hash).or_insert(0);
        *uses += 1;
        match *uses {
            1 => name,
            nth => self.unique(class, format!("{name} ({nth})")),
        }
    }
}

pub(super) struct TestSuite<'a> {
    pub(super) name: String,
    pub(super) class: String,
    pub(super) script: Option<&'a ScriptRun>,
    /// Flat, and with full names.
    pub(super) cases: Vec<ReportPoint<'a>>,
    /// What failed in earlier attempts, by the name of the case that it is of.
    pub(super) earlier: HashMap<String, Vec<EarlierTry<'a>>>,
    /// What is left out to keep the file small.
    pub(super) unlisted: Unlisted,
}

impl<'a> TestSuite<'a> {
    pub(super) fn of_script(run: &Run, script: &'a ScriptRun, names: &mut UniqueNames) -> Self {
        let whole = ReportPoint::of_script(run, script);
        let suffix = wording::instance_suffix(run, script);
        Self::new(&whole.name, Some(script), whole.points, &suffix, names)
    }

    pub(super) fn new(
        name: &str,
        script: Option<&'a ScriptRun>,
        mut points: Vec<ReportPoint<'a>>,
        suffix: &str,
        names: &mut UniqueNames,
    ) -> Self {
        let class = script.map_or_else(|| name.to_owned(), |script| class_of(&script.path));
        let mut cases = Vec::new();
        join_tests(&mut points);
        share_time(
            &mut points,
            script.map_or(0.0, |script| script.time_elapsed),
        );
        flatten(points, "", &mut cases);
        if cases.iter().any(|it| matches!(it.mark, Mark::Error(_))) {
            // A group whose hook has had an error says no more than the case of that error.
            cases.retain(|it| {
                let is_bare = it.failure.is_none() && it.parts.is_empty() && it.test.is_none();
                it.mark != Mark::Failed || !is_bare || it.text.is_some()
            });
        }
        let earlier = script.map_or_else(HashMap::new, |it| attempts::by_case(it, &cases));
        for case in &mut cases {
            let name = plain::short_line(&case.name, NAME_LIMIT) + suffix;
            case.name = names.unique(&class, name).into();
        }
        let named = |(place, tries): (usize, _)| Some((cases.get(place)?.name.to_string(), tries));
        let earlier = earlier.into_iter().filter_map(named).collect();
        Self {
            name: names.unique("", name.to_owned()),
            class,
            script,
            cases,
            earlier,
            unlisted: Unlisted::default(),
        }
    }
}

/// Makes one point of each test of a group, and gives each named test the problems that it had.
fn join_tests(points: &mut Vec<ReportPoint>) {
    fn fold<'a>(point: &mut ReportPoint<'a>, strays: &mut Vec<ReportPoint<'a>>) {
        if point.role == Role::Test {
            let mut inner = Vec::new();
            flatten(std::mem::take(&mut point.points), "", &mut inner);
            inner.retain(|it| it.mark.is_failing() || it.failure.is_some() || it.outcome.is_some());
            point.parts = inner;
        }
        point.points.iter_mut().for_each(|it| fold(it, strays));
        let has_failed = matches!(point.mark, Mark::Failed | Mark::Todo { ok: false, .. });
        if matches!(point.role, Role::Test | Role::Subtest) && has_failed {
            point
                .parts
                .extend(strays.extract_if(.., |it| it.test == point.test));
            let error = point
                .parts
                .iter()
                .find(|it| matches!(it.mark, Mark::Error(_)));
            point.mark = error.map_or(point.mark, |it| it.mark);
        }
    }
    let mut strays = Vec::from_iter(points.extract_if(.., |it| it.role == Role::Stray));
    points.iter_mut().for_each(|it| fold(it, &mut strays));
    points.append(&mut strays);
}

/// Jenkins splits a class name into package and class at its last dot.
fn class_of(path: &str) -> String {
    let path = plain::line(path);
    let stem = match path.rsplit_once('.') {
        Some((stem, extension)) if !stem.is_empty() && !extension.contains('/') => stem,
        _ => &path,
    };
    let is_name = |part: &&str| !matches!(*part, "" | "." | "..");
    let parts: Vec<_> = stem.split('/').filter(is_name).collect();
    parts.join("/").replace('.', "_").replace('/', ".")
}

/// Gives each point a time, since GitLab adds up those of the cases. The points that the script did
/// not time get even shares of the `seconds` that the others leave.
fn share_time(points: &mut [ReportPoint], seconds: f64) {
    fn checks(point: &ReportPoint) -> f64 {
        point.points.iter().map(checks).sum::<f64>().max(1.0)
    }
    let timed: f64 = points.iter().filter_map(|point| point.seconds).sum();
    let untimed = points.iter().filter(|point| point.seconds.is_none());
    let share = (seconds - timed).max(0.0) / untimed.map(checks).sum::<f64>().max(1.0);
    for point in points {
        let own = point.seconds.unwrap_or_else(|| share * checks(point));
        // The time of a group is that of the cases in it.
        point.seconds = Some(if point.points.is_empty() { own } else { 0.0 });
        share_time(&mut point.points, own);
    }
}

fn flatten<'a>(points: Vec<ReportPoint<'a>>, prefix: &str, cases: &mut Vec<ReportPoint<'a>>) {
    for (mut point, number) in points.into_iter().zip(1..) {
        point.name = match point.name.trim() {
            "" => format!("{prefix}test {number}").into(),
            name => format!("{prefix}{name}").into(),
        };
        let inner = std::mem::take(&mut point.points);
        // A group is a case only if it says something that the checks in it do not.
        let says_it = |inner: &ReportPoint| {
            inner.mark == point.mark || (inner.mark.is_failing() && point.mark == Mark::Failed)
        };
        let said =
            point.parts.is_empty() && (point.mark == Mark::Passed || inner.iter().any(says_it));
        let is_case =
            inner.is_empty() || !said || point.outcome.is_some() || point.failure.is_some();
        if !inner.is_empty() {
            flatten(inner, &format!("{} > ", point.name), cases);
        }
        if is_case {
            cases.push(point);
        }
    }
}

#[derive(Clone, Copy, Default)]
pub(super) struct Unlisted {
    pub(super) failing: u64,
    pub(super) others: u64,
    seconds: f64,
}

impl Unlisted {
    pub(super) fn add(&mut self, case: &ReportPoint) {
        let is_failing = case.mark.is_failing();
        self.failing += u64::from(is_failing);
        self.others += u64::from(!is_failing);
        self.seconds += case.seconds.unwrap_or_default();
    }

    pub(super) fn is_empty(&self) -> bool {
        self.failing + self.others == 0
    }

    /// The case that stands for them, in the suite of this name.
    pub(super) fn case(self, suite: &str) -> ReportPoint<'static> {
        let all = text::count(self.failing + self.others, "more case");
        let mark = if self.failing > 0 {
            Mark::Failed
        } else {
            Mark::Passed
        };
        let name = format!("{all} of {suite}, not listed: {} failed", self.failing);
        ReportPoint {
            seconds: Some(self.seconds),
            ..ReportPoint::new(name, mark)
        }
    }
}
