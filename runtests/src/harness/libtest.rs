//! Asks the program of a Cargo target for its `#[test]` functions, and chooses among them.

use std::collections::{HashMap, HashSet};
use std::io;
use std::time::Duration;

use crate::model::{CargoTarget, DOCTESTS, Filter, ListedTest, TestForm, is_library};
use crate::os::{self, Program};
use crate::text;

const IGNORED_TAG: &str = "ignored";
const DOC_TAG: &str = "doc";

const LISTING_TIMEOUT: Duration = Duration::from_secs(300);
const LISTING_MEGABYTES: u64 = 256;
/// Only so many ignored tests are asked for their reasons, since each is an argument.
const MAX_REASONS: usize = 1000;

fn ask(program: &Program, args: &[&str]) -> io::Result<String> {
    let (program, input) = (
        program.with_args(args.iter().copied())?,
        tempfile::tempfile()?,
    );
    let (status, [stdout, stderr]) =
        os::filter(&program, input, LISTING_TIMEOUT, LISTING_MEGABYTES)?;
    if !status.success() {
        let said = text::lenient(&stderr);
        let said = text::shorten(said.trim(), 2000);
        return Err(io::Error::other(format!("it ended with {status}\n{said}")));
    }
    Ok(text::lenient(&stdout).into_owned())
}

/// The list ends in its count. Without that, a program that lists nothing would have no test to fail.
fn names(listing: &str) -> io::Result<Vec<&str>> {
    fn name(line: &str) -> Option<&str> {
        (line.strip_suffix(": test")).or(line.strip_suffix(": benchmark"))
    }
    let total = |line: &str| {
        let (tests, benchmarks) = line
            .split_once(", ")
            .filter(|it| it.1.contains(" benchmark"))?;
        let number = |words: &str| words.split(' ').next()?.parse::<usize>().ok();
        Some(number(tests)? + number(benchmarks)?)
    };
    let names = Vec::from_iter(listing.lines().filter_map(name));
    match listing.lines().rev().find_map(total) == Some(names.len()) {
        true => Ok(names),
        false => Err(io::Error::other("it did not answer --list as libtest does")),
    }
}

/// All `#[test]` functions of a program. Those with `#[ignore]` are skipped.
pub(super) fn functions(program: &Program) -> io::Result<Vec<ListedTest>> {
    let listing = ask(program, &["--list", "--format=pretty"])?;
    let all = names(&listing)?;
    if all.is_empty() {
        return Ok(Vec::new());
    }
    let listing = ask(program, &["--list", "--format=pretty", "--ignored"])?;
    let ignored = names(&listing)?;
    // Without `--ignored` these do not run, and libtest prints why.
    let mut said = String::new();
    if !ignored.is_empty() {
        let options = ["--exact", "--format=pretty", "--color=never"];
        let some = &ignored[..ignored.len().min(MAX_REASONS)];
        said = ask(program, &[&options, some].concat())?;
    }
    let lines = said.lines().filter_map(|it| it.strip_prefix("test "));
    let reasons =
        HashMap::<_, _>::from_iter(lines.filter_map(|it| it.split_once(" ... ignored, ")));
    let ignored = HashSet::<_>::from_iter(ignored);
    let test = |name: &str| ListedTest {
        name: name.to_owned(),
        form: match ignored.contains(name) {
            true => TestForm::Skipped((*reasons.get(name).unwrap_or(&IGNORED_TAG)).to_owned()),
            false => TestForm::Function,
        },
    };
    Ok(all.into_iter().map(test).collect())
}

/// Those of a target's tests that the filter asks for, and its doctests if they may be.
pub(super) fn choose(
    mut tests: Vec<ListedTest>,
    target: &CargoTarget,
    path: &str,
    filter: &Filter,
) -> Vec<ListedTest> {
    tests.retain_mut(|test| {
        let is_ignored = matches!(test.form, TestForm::Skipped(_));
        if is_ignored && !filter.tags.is_empty() {
            test.form = TestForm::IgnoredFunction;
        }
        filter.matches_test(path, &test.name) && filter.takes_tag(is_ignored.then_some(IGNORED_TAG))
    });
    if is_library(&target.target)
        && target.target.doctest
        && filter.takes_tag(Some(DOC_TAG))
        && doctest_filters(filter, path).is_some()
    {
        // A function may have this name too.
        let mut name = DOCTESTS.to_owned();
        if tests.iter().any(|it| it.name == name) {
            name += " of the library";
        }
        let form = TestForm::Doctests;
        tests.push(ListedTest { name, form });
    }
    tests
}

/// The texts of `-k` for rustdoc to look for. No text means all doctests, and `None` means none.
pub(super) fn doctest_filters<'a>(filter: &'a Filter, path: &str) -> Option<Vec<&'a str>> {
    if filter.matches_test(path, DOCTESTS) {
        return Some(Vec::new());
    }
    // rustdoc would take each word of a text for a filter of its own.
    let is_one_word = |it: &&str| !it.contains(char::is_whitespace) && !it.starts_with('-');
    let texts = Vec::from_iter(filter.names.iter().map(String::as_str).filter(is_one_word));
    (!texts.is_empty()).then_some(texts)
}

#[test]
fn a_list_must_end_in_its_count() {
    let listing = "hello\na::b: test\nc: benchmark\n\n1 test, 1 benchmark\n";
    assert_eq!(names(listing).unwrap(), ["a::b", "c"]);
    assert!(names("0 tests, 0 benchmarks\n").unwrap().is_empty());
    for other in ["", "a: test\n", "a: test\n\n2 tests, 0 benchmarks\n"] {
        assert!(names(other).is_err(), "{other:?}");
    }
}
