//! TAP from other people's tools.

use std::collections::BTreeMap;
use std::path::PathBuf;

use runtests::Run;

use crate::sandbox::{Ended, Sandbox};

/// Passed, failed, skipped and to do; then the first failure's name, line, got and expected.
#[track_caller]
fn check(run: &Run, counts: [u64; 4], name: &str, line: u32, values: Option<(&str, &str)>) {
    assert_eq!(
        ([run.passed, run.failed, run.skipped, run.todo], run.errors),
        (counts, 0),
        "{run:#?}"
    );
    let failure = &run.failures[0];
    assert!(failure.message.contains(name), "{failure:?}");
    assert_eq!(
        (failure.file.as_ref(), failure.line),
        (Some(&failure.script), Some(line))
    );
    assert_eq!(
        failure.got.as_deref().zip(failure.expected.as_deref()),
        values
    );
}

#[test]
#[ignore = "needs the TAP corpus, in the folder that TAP_CORPUS names"]
fn every_file_of_the_corpus_gets_its_expected_result() {
    #[derive(serde::Deserialize)]
    struct Expected {
        ok: bool,
        ran: Option<u64>,
    }
    let corpus = PathBuf::from(std::env::var_os("TAP_CORPUS").expect("TAP_CORPUS"));
    let expected: BTreeMap<String, Expected> =
        serde_json::from_slice(&std::fs::read(corpus.join("expected.json")).unwrap()).unwrap();
    assert!(expected.len() > 100);
    let sandbox = Sandbox::new();
    for (file, expected) in expected {
        let ended = Ended::of(sandbox.command(&["--json", "-"]).arg(corpus.join(&file)));
        let run: Run = serde_json::from_str(&ended.stdout).unwrap();
        assert_eq!(
            (run.ok, ended.code == Some(0), run.ran),
            (expected.ok, expected.ok, expected.ran.unwrap_or(run.ran)),
            "{file}"
        );
    }
}

#[test]
#[ignore = "needs perl"]
fn test_more() {
    let sandbox = Sandbox::new();
    sandbox.write(
        "t/a.t",
        "use Test::More;\nok 1;\nsubtest outer => sub { is 1 + 1, 3, 'sum' };\nSKIP: { skip 'no', 1 }\n\
         TODO: { local $TODO = 'later'; ok 0 }\nis_deeply [1], [2];\ndone_testing;\n",
    );
    let run = sandbox.json(&["t/"], 1);
    check(&run, [1, 2, 1, 1], "sum", 3, Some(("2", "3")));
    assert_eq!((run.failures.len(), run.failures[1].line), (2, Some(6)));
    assert_eq!(
        run.script_runs[0].tests[1].tests[0].failure.as_deref(),
        Some(&run.failures[0])
    );
}

#[test]
#[ignore = "needs perl"]
fn perl_gets_its_libraries_even_in_taint_mode() {
    let sandbox = Sandbox::new();
    sandbox
        .write("lib/A.pm", "1;")
        .write("blib/lib/B1.pm", "1;")
        .write("my lib/C.pm", "1;");
    let body = "use A; use B1; use C; use Test::More tests => 1;";
    sandbox
        .executable("t/taint.t", format!("#!perl -wT\r\n{body} ok ${{^TAINT}};"))
        .write("t/plain.t", format!("{body} ok !${{^TAINT}};"));
    sandbox
        .run(&["-lb", "-I", "my lib", "t/"])
        .exits(0)
        .says("# 2 passed");
    sandbox
        .run(&["-lb", "t/"])
        .exits(3)
        .says("Can't locate C.pm");
}

#[test]
#[ignore = "needs node"]
fn node_test() {
    let sandbox = Sandbox::new();
    sandbox.write(
        "test_a.mjs",
        "import test from 'node:test'; import assert from 'node:assert';\ntest('fine', () => {});\n\
         test('outer', t => t.test('sum', () => assert.strictEqual(1 + 1, 3)));\n\
         test('no', { skip: true }, () => {});\ntest('later', { todo: true }, () => {});\n",
    );
    for args in [&[][..], &["--exec", "node --test --test-reporter=tap"]] {
        check(
            &sandbox.json(args, 1),
            [1, 1, 1, 1],
            "sum",
            3,
            Some(("2", "3")),
        );
    }
}

#[test]
#[ignore = "needs bats"]
fn bats() {
    let sandbox = Sandbox::new();
    sandbox.write(
        "a.bats",
        "@test fine { true; }\n@test sum { echo context; [ 2 -eq 3 ]; }\n@test no { skip; }\n",
    );
    for args in [&[][..], &["--exec", "bats --formatter tap13"]] {
        let run = sandbox.json(args, 1);
        check(&run, [1, 1, 1, 0], "sum", 2, None);
        assert!(run.failures[0].detail.as_ref().unwrap().contains("context"));
    }
    // bats does not escape its names, so only its exit status gives this one away.
    sandbox
        .write("a.bats", "@test 'not # TODO really' { false; }\n")
        .run(&[])
        .exits(3);
}

#[test]
#[ignore = "needs pytest and pytest-tap"]
fn pytest_tap() {
    let sandbox = Sandbox::new();
    sandbox.write(
        "test_a.py",
        "import pytest\ndef test_fine(): pass\ndef test_sum(): assert False, 'context'\n\
         @pytest.mark.skip\ndef test_no(): pass\n@pytest.mark.xfail\ndef test_later(): assert False\n",
    );
    let run = sandbox.json(&["--exec", "pytest --tap"], 1);
    check(&run, [1, 1, 1, 1], "test_sum", 3, None);
    assert!(run.failures[0].detail.as_ref().unwrap().contains("context"));
}
