//! The rows for a package's own `#[test]` functions. Both tools run the same package, which has no doctests.

use std::fs;

use crate::contest::Target::Faster;
use crate::contest::{Contest, Entrant};
use crate::counts::Count;
use crate::rows::{built, runtests};
use crate::work::{Style, Suite, Work};
use crate::{Result, peers, service};

fn against_nextest<'a>(
    suites: [Suite; 2],
    tests: usize,
    prepare: impl Fn(&Suite, usize) -> Result<()> + Copy + 'a,
    target: f64,
) -> Contest<'a> {
    let [ours, theirs] = suites;
    let nextest = Entrant::new("nextest", Count::Nextest(1), move |round| {
        prepare(&theirs, round)?;
        Ok(theirs.command("cargo", &["nextest", "run", "-j2", "--status-level=fail"]))
    });
    let nextest = nextest.needs(peers::nextest()).target(Faster(target));
    Contest::new(
        tests,
        runtests(ours, &["-q", "-j", "2"], prepare),
        [nextest],
    )
}

pub fn small(work: &Work, size: usize) -> Result<Contest<'_>> {
    let suite = || work.suite(Style::SmallTests, size);
    let suites = [suite()?, suite()?];
    // The first run also builds the runner's wrapper for cargo.
    suites[0].runtests(&["--no-run"]).output()?;
    Ok(against_nextest(suites, size, built, 2.0))
}

pub fn service_edited(work: &Work, size: usize) -> Result<Contest<'_>> {
    let suite = || work.suite(Style::ServiceInOneBinary, size);
    let suites = [suite()?, suite()?];
    suites[0].runtests(&["--no-run"]).output()?;
    let edit = |suite: &Suite, _| service::write_library(suite, fastrand::usize(..1 << 20));
    let tests = size * service::TESTS_IN_A_FILE;
    Ok(against_nextest(suites, tests, edit, 1.0))
}

pub fn write_small_tests(suite: &Suite, size: usize) -> Result<()> {
    let test = |n| format!("#[test]\nfn small_{n}() {{ assert_eq!(work::same({n}), {n}); }}\n");
    let text = String::from_iter((0..size).map(test));
    Ok(fs::write(suite.folder.join("tests/small.rs"), text)?)
}
