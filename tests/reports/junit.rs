//! JUnit XML, read back by parsers that did not write it.

use std::collections::HashSet;

use roxmltree::{Document, Node};
use runtests::{Run, report};

use crate::runs::{self, FAILS, holds, render};
use crate::sandbox::{Ended, Sandbox};

fn all<'a>(node: Node<'a, 'a>, tag: &str) -> Vec<Node<'a, 'a>> {
    node.descendants()
        .filter(|node| node.has_tag_name(tag))
        .collect()
}

fn attributes(xml: &str, tag: &str, attribute: &str) -> Vec<String> {
    let document = Document::parse(xml).unwrap();
    all(document.root(), tag)
        .iter()
        .map(|node| node.attribute(attribute).unwrap().to_owned())
        .collect()
}

fn with_every_character() -> Run {
    let low = (0..0x100).filter_map(char::from_u32);
    runs::saying(
        &low.chain("\x1b[31m]]></a>&#27;\u{fffe}\u{ffff}\u{2028}😀".chars())
            .collect::<String>(),
    )
}

#[test]
fn jenkins_reaches_the_verdict_of_the_run_and_the_counts_are_true() {
    for (name, run) in runs::endings() {
        let xml = render(run, report::junit);
        let document = Document::parse(&xml).unwrap();
        let root = document.root_element();
        assert_eq!(
            all(root, "failure").len() + all(root, "error").len() == 0,
            run.ok,
            "{name}:\n{xml}"
        );
        for node in all(root, "testsuite").into_iter().chain([root]) {
            for (attribute, tag) in [
                ("tests", "testcase"),
                ("failures", "failure"),
                ("errors", "error"),
            ] {
                assert_eq!(
                    node.attribute(attribute).unwrap(),
                    all(node, tag).len().to_string(),
                    "{name}:\n{xml}"
                );
            }
        }
    }
}

#[test]
fn a_failure_has_its_place_and_values() {
    let xml = render(runs::ending("failed"), report::junit);
    assert_eq!(
        attributes(&xml, "testcase", "name"),
        ["first", "second", "first", "totals match"]
    );
    assert_eq!(
        attributes(&xml, "failure", "message"),
        ["got 41, expected 42"]
    );
    holds(&xml, &["src/totals.rs:9\n     got: 41\nexpected: 42<"]);
    let nested = render(runs::ending("failure under an ok"), report::junit);
    assert_eq!(
        attributes(&nested, "testcase", "name"),
        ["outer > middle > inner"]
    );
}

#[test]
fn what_is_not_a_failed_check_is_a_case_with_an_error() {
    for (name, kind) in [
        ("broken plan", "plan"),
        ("crash", "crash"),
        ("time-out", "timeout"),
        ("did not start", "start"),
        ("panic", "panic"),
    ] {
        assert_eq!(
            attributes(&render(runs::ending(name), report::junit), "error", "type"),
            [kind]
        );
    }
    let sandbox = Sandbox::new();
    sandbox
        .rust("test_broken.rs", "ok!(missing);")
        .run(&["--junit", "r.xml"])
        .exits(3);
    assert_eq!(
        attributes(&sandbox.read("r.xml"), "error", "type"),
        ["build"]
    );
    holds(&sandbox.read("r.xml"), &["cannot find value `missing`"]);
}

#[test]
fn names_are_unique_across_instances_iterations_and_repeats() {
    let same = "echo 1..3; echo ok - same; echo 'ok - same (2)'; echo ok - same";
    let sandbox = Sandbox::new();
    sandbox
        .write("t/test_v1.2.sh", same)
        .write("t/test_v1_2.sh", same);
    let xml = render(
        &sandbox.json(&["t", "-p", "2", "--repeat", "2"], 0),
        report::junit,
    );
    let classes = attributes(&xml, "testcase", "classname");
    assert_eq!(classes[0], "t.test_v1_2");
    assert_eq!(
        classes
            .iter()
            .zip(attributes(&xml, "testcase", "name"))
            .collect::<HashSet<_>>()
            .len(),
        24
    );
    assert_eq!(
        HashSet::<String>::from_iter(attributes(&xml, "testsuite", "name")).len(),
        8
    );
}

#[test]
fn any_bytes_from_a_script_leave_the_file_well_formed() {
    let xml = render(&with_every_character(), report::junit);
    holds(
        &attributes(&xml, "testcase", "name")[0],
        &["\\u{0}", "]]></a>&#27;", "😀"],
    );
    let printed = runs::of(
        &[&format!(
            "printf '\\377\\000\\033]\\357\\277\\277\\n' >&2\n{FAILS}"
        )],
        &[],
        1,
    );
    Document::parse(&render(&printed, report::junit)).unwrap();
}

#[test]
fn attempts_outcomes_warnings_the_seed_and_meta_are_kept() {
    let xml = render(runs::annotated(), report::junit);
    assert_eq!(attributes(&xml, "flakyFailure", "message"), ["connects"]);
    assert_eq!(attributes(&xml, "testsuites", "name"), ["Nightly"]);
    holds(
        &xml,
        &[
            "outcome: slow (warn)",
            "the machine was busy",
            r#"name="seed" value="4711""#,
            "QA team",
            "https://ci.example/7",
        ],
    );
    let never = render(runs::ending("failed on every try"), report::junit);
    assert_eq!(
        attributes(&never, "rerunFailure", "message"),
        ["totals match"; 2]
    );
}

#[test]
#[ignore = "needs xmllint"]
fn libxml2_reads_every_report() {
    let sandbox = Sandbox::new();
    for run in runs::endings()
        .iter()
        .map(|(_, run)| run)
        .chain([&with_every_character()])
    {
        sandbox.write("r.xml", render(run, report::junit));
        let red = Ended::of(sandbox.program("xmllint").args([
            "--xpath",
            "boolean(//failure|//error)",
            "r.xml",
        ]));
        assert_eq!(red.exits(0).stdout.trim(), (!run.ok).to_string());
    }
}

#[test]
fn gitlab_finds_the_file_the_reason_and_the_output_in_each_case() {
    let script =
        "echo 1..2; echo context >&2; echo not ok - bad; echo 'ok - later # SKIP no database'";
    let xml = render(&runs::of(&[script], &[], 1), report::junit);
    assert_eq!(attributes(&xml, "testcase", "file"), ["test_a.sh"; 2]);
    let document = Document::parse(&xml).unwrap();
    let cases = all(document.root(), "testcase");
    holds(all(cases[0], "system-out")[0].text().unwrap(), &["context"]);
    assert_eq!(
        all(cases[1], "skipped")[0].text(),
        Some("SKIP: no database")
    );
}

#[test]
fn a_case_has_its_own_time_or_a_share_of_its_tests() {
    let tap = "ok - quick\n  ---\n  duration_ms: 1.5\n  ...\n    ok\n    ok\n    1..2\n#@ took: 3s\nok - slow\n1..2\n";
    let xml = render(&runs::of_tap(tap, 0), report::junit);
    assert_eq!(
        attributes(&xml, "testcase", "time"),
        ["0.001500", "1.500000", "1.500000"]
    );
}

#[test]
fn a_report_too_big_for_gitlab_loses_passes_and_keeps_its_failure() {
    let tap = format!("ok - {}\nnot ok - the last\n1..2\n", "x".repeat(990));
    let mut run = runs::of_tap(tap, 1);
    let tests = &mut run.script_runs[0].tests;
    *tests = [vec![tests[0].clone(); 28_000], vec![tests[1].clone()]].concat();
    let xml = render(&run, report::junit);
    assert!(xml.len() < 30_000_000, "{}", xml.len());
    holds(
        &xml,
        &[
            "name=\"the last\"",
            "14000 more cases of recorded.tap, not listed: 0 failed",
        ],
    );
    assert_eq!(xml.matches("<failure").count(), 1);
}
