//! How each test of one Run did. A test that did not run has no result.

use std::borrow::Cow;
use std::collections::{HashMap, HashSet};
use std::hash::{BuildHasher, Hash};
use std::path::Path;

use crate::model::PastResult::{self, Failed, Passed, Retried};
use crate::model::{DOCTESTS, Failure, Run, ScriptRun, Status, Test, TestStatus};
use crate::text;
use crate::verdict::{self, Reason};

/// What a result is of, as in a `TestHistory`.
#[derive(Clone, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(super) struct Topic<'a> {
    pub(super) script: Option<Cow<'a, str>>,
    pub(super) test: Option<Cow<'a, str>>,
    pub(super) check: Option<Cow<'a, str>>,
}

impl Topic<'_> {
    pub(super) fn into_owned(self) -> Topic<'static> {
        let owned = |text: Option<Cow<'_, str>>| text.map(|it| it.into_owned().into());
        Topic {
            script: owned(self.script),
            test: owned(self.test),
            check: owned(self.check),
        }
    }
}

/// How much of a script a Run had. What is outside its tests may fail only beside some of them.
#[derive(Clone, Copy, PartialEq)]
pub(super) struct Extent {
    pub(super) is_filtered: bool,
    /// A hash of the names of the tests that ran.
    pub(super) tests: u64,
    /// It came to its end, with no failure and no skipped check outside its tests.
    pub(super) is_clean: bool,
}

/// The script, the file, the line and the number of a failed check.
pub(super) type CheckPlace = (String, String, u32, u64);

#[derive(Default)]
pub(super) struct RunResults<'a> {
    /// A topic may have several results, as from several instances. The worst is the one that counts.
    pub(super) all: Vec<(Topic<'a>, PastResult)>,
    pub(super) extents: HashMap<String, Extent>,
    /// The name of a failed check may hold a value that differs each time. Its place does not.
    pub(super) places: HashMap<Topic<'a>, CheckPlace>,
    /// A hash for each test, and for each script with the tests that it ran.
    pub(super) hashes: Vec<u64>,
}

fn hash(value: impl Hash) -> u64 {
    foldhash::quality::FixedState::default().hash_one(value)
}

pub(super) fn of_run(run: &Run) -> RunResults<'_> {
    let (mut results, reasons) = (RunResults::default(), verdict::reasons(run));
    // In a load test, the same check fails any number of times.
    let tells_twins_apart = !run.has_iterations();
    for script in &run.script_runs {
        let (path, mut own) = (run.project_path(&script.path), of_script(script));
        if tells_twins_apart && script.tests_dropped == 0 && script.reason.is_none() {
            let failed = own.all.iter_mut().filter(|it| it.1 == Failed);
            number_twins(failed.map(|it| &mut it.0));
        }
        let is_excused = is_excused(script, run, &reasons);
        let names = own.all.iter().filter_map(|it| it.0.test.as_ref());
        let hashes = Vec::from_iter(names.map(|name| hash((path, name))));
        // A sum does not depend on the order of the tests.
        let tests = hashes.iter().copied().fold(0, u64::wrapping_add);
        if !results.extents.contains_key(path) {
            results
                .hashes
                .extend(hashes.into_iter().chain([hash((path, tests))]));
        }
        let extent = results.extents.entry(path.to_owned()).or_insert(Extent {
            is_filtered: run.filter_matches.is_some(),
            tests,
            is_clean: true,
        });
        extent.is_clean &= script.status == Status::Passed && !own.has_skipped_check;
        let in_script = |topic| Topic {
            script: Some(path.into()),
            ..topic
        };
        let failures = script.failures.iter().filter(|it| it.test.is_none());
        let mut topics = Vec::from_iter(failures.clone().map(|it| check(it.full_name())));
        if tells_twins_apart {
            number_twins(topics.iter_mut());
        }
        for (failure, topic) in failures.zip(topics) {
            if let (Some(file), Some(line)) = (&failure.file, failure.line) {
                let place = (path.to_owned(), file.clone(), line, failure.number);
                results.places.insert(in_script(topic), place);
            }
        }
        results.all.reserve(own.all.len());
        for (topic, result) in own.all {
            let result = if is_excused { Passed } else { result };
            results.all.push((in_script(topic), result));
        }
    }
    for manifest in readable_manifests(run) {
        let script = Some(manifest.into());
        results.all.push((
            Topic {
                script,
                ..test(None)
            },
            Passed,
        ));
    }
    // A load that was cut short or never began says nothing of a threshold.
    let was_made = !run.interrupted && run.setup.iter().all(|it| it.ok);
    for threshold in &run.thresholds {
        let result = if threshold.ok { Passed } else { Failed };
        if was_made || (result == Failed && threshold.actual.is_some() && !run.interrupted) {
            results
                .all
                .push((test(Some(&threshold.expression)), result));
        }
    }
    results
}

/// A `Cargo.toml` is in a Run only when cargo cannot read it. So it counts as passed when a Rust test
/// below it has run. A path here with no such file has never failed, and so is never listed.
fn readable_manifests(run: &Run) -> HashSet<String> {
    let scripts = run
        .script_runs
        .iter()
        .filter(|it| it.passed + it.failed > 0);
    let paths = scripts.map(|it| Path::new(run.project_path(&it.path)));
    let in_rust = paths.filter(|it| it.extension().is_some_and(|it| it == "rs"));
    let folders = HashSet::<&Path>::from_iter(in_rust.flat_map(|it| it.ancestors().skip(1)));
    let manifest = |folder: &Path| text::path(folder.join("Cargo.toml"));
    folders.into_iter().map(manifest).collect()
}

/// Failed checks in a loop may all have one name. The second of them gets ` (2)` after that name.
fn number_twins<'t, 'a: 't>(failed: impl Iterator<Item = &'t mut Topic<'a>>) {
    let mut counts = HashMap::<String, u64>::new();
    for name in failed.filter_map(|it| it.check.as_mut()) {
        let count = counts.entry(name.to_string()).or_default();
        *count += 1;
        if *count > 1 {
            *name = format!("{name} ({count})").into();
        }
    }
}

/// Whether a minimum for `pass_rate` allows the script's failures, or is missed in their place.
fn is_excused(script: &ScriptRun, run: &Run, reasons: &[Reason<'_>]) -> bool {
    let blames_it = |reason: &Reason<'_>| match reason {
        Reason::Failures => true,
        Reason::OutsideLoop(it, _) | Reason::InWarmUp(it) | Reason::NoFloor(it) => {
            it.path == script.path
        }
        _ => false,
    };
    // In a merge, its failure may be in a plain Run beside the load.
    let mut sampled = run
        .load
        .iter()
        .flat_map(|it| &it.scripts)
        .filter(|it| it.path == script.path);
    let is_of_load = sampled.any(|it| it.stats.passed < it.stats.count || it.warm_up_failures > 0);
    script.status == Status::Failed && is_of_load && !reasons.iter().any(blames_it)
}

/// With no name, it is the script itself.
fn test(name: Option<&String>) -> Topic<'_> {
    Topic {
        test: name.map(Cow::from),
        ..Topic::default()
    }
}

fn check(name: String) -> Topic<'static> {
    Topic {
        check: Some(name.into()),
        ..Topic::default()
    }
}

/// Its topics have no `script` yet.
#[derive(Default)]
struct ScriptResults<'a> {
    all: Vec<(Topic<'a>, PastResult)>,
    has_skipped_check: bool,
}

fn of_script(script: &ScriptRun) -> ScriptResults<'_> {
    let mut results = ScriptResults::default();
    for point in &script.tests {
        results.add_point(point, "");
    }
    // If it has a reason, the run stopped it.
    let was_stopped = script.reason.is_some();
    if was_stopped {
        // The point of a test that was interrupted has failed, though the test has found no fault.
        results.all.retain(|it| it.1 != Failed);
    }
    // The tree may have left these out.
    for failure in script
        .failures
        .iter()
        .filter(|_| script.tests_dropped > 0 || was_stopped)
    {
        results
            .all
            .push((results.topic_of(failure, script), Failed));
    }
    // A test that ends the process also breaks the plan, which is then not the script's fault.
    let is_cut_short = script.errors > 0 && (script.underrun || script.plan.is_none());
    for problem in &script.problems {
        if problem.kind.is_error() || !is_cut_short {
            results.all.push((test(problem.test.as_ref()), Failed));
        }
    }
    if script.has_failed() && results.all.iter().all(|it| it.1 != Failed) {
        results.all.push((test(None), Failed));
    } else if !is_cut_short && !was_stopped && script.passed + script.failed > 0 {
        results.all.push((test(None), Passed));
    }
    let mut retried = HashSet::new();
    for attempt in &script.attempts {
        let failed = of_script(attempt)
            .all
            .into_iter()
            .filter(|it| it.1 == Failed);
        retried.extend(failed.map(|(topic, _)| match topic.test {
            None if attempt.test.is_some() => test(attempt.test.as_ref()),
            _ => topic,
        }));
    }
    for (_, result) in results.all.iter_mut().filter(|it| retried.contains(&it.0)) {
        *result = Retried.max(*result);
    }
    // A check may have another name when it passes.
    let checks = retried
        .into_iter()
        .filter(|it| it.check.is_some() && script.ok);
    results.all.extend(checks.map(|it| (it, Retried)));
    results
}

fn is_group(point: &Test) -> bool {
    !point.of_group && point.holds_tests()
}

impl<'a> ScriptResults<'a> {
    fn topic_of(&self, failure: &'a Failure, script: &ScriptRun) -> Topic<'a> {
        let name = failure.full_name();
        let is_a_test = |it: &(Topic, _)| it.0.test.as_deref() == Some(&name);
        let mut groups = script.tests.iter().filter(|it| is_group(it));
        match failure.test.as_ref().or(failure.within.first()) {
            _ if self.all.iter().any(is_a_test) => test(Some(&name)).into_owned(),
            Some(outer) if !groups.any(|it| it.name == *outer) => test(Some(outer)),
            _ => check(name),
        }
    }

    /// Adds a point that is in no test. `groups` are the names round it, each with its ` > `.
    fn add_point(&mut self, point: &'a Test, groups: &str) {
        let is_subtest = groups.is_empty() && !point.tests.is_empty() && !is_group(point);
        if point.full_name.is_some() || is_subtest {
            self.add_test(point, true);
            return;
        }
        let name = point.name_after(groups);
        match point.status {
            TestStatus::Skipped | TestStatus::Todo => {
                self.has_skipped_check |= point.tests.is_empty()
            }
            // A group with no failure of its own has failed for what is inside it.
            TestStatus::Failed if point.failure.is_some() || point.tests.is_empty() => {
                self.all.push((check(name.clone()), Failed))
            }
            TestStatus::Passed if point.tests.is_empty() => {
                self.all.push((check(name.clone()), Passed))
            }
            _ => {}
        }
        for inner in &point.tests {
            self.add_point(inner, &format!("{name} > "));
        }
    }

    /// Its name has no line number here, because any edit above it would change that.
    fn add_doctest(&mut self, point: &Test) {
        let result = match point.status {
            TestStatus::Passed => Passed,
            TestStatus::Failed => Failed,
            _ => return,
        };
        let name = point.name.split(" (line ").next().unwrap_or_default();
        let name = format!("{DOCTESTS} > {name}");
        self.all.push((test(Some(&name)).into_owned(), result));
    }

    /// Returns whether the point has a failure that belongs to no test in it.
    fn add_test(&mut self, point: &'a Test, is_outermost: bool) -> bool {
        if matches!(point.status, TestStatus::Skipped | TestStatus::Todo) {
            return false;
        }
        let has_failed = |it: &Test| it.status == TestStatus::Failed;
        let mut failed = has_failed(point) && !point.tests.iter().any(has_failed);
        for inner in &point.tests {
            match point.full_name.as_deref() {
                Some(DOCTESTS) => self.add_doctest(inner),
                _ => failed |= self.add_test(inner, false),
            }
        }
        let name = point
            .full_name
            .as_ref()
            .or(is_outermost.then_some(&point.name));
        if name.is_some() {
            self.all
                .push((test(name), if failed { Failed } else { Passed }));
        }
        failed && name.is_none()
    }
}
