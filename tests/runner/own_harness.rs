//! Small suites, each run by its own harness and by us. The verdicts and the counts have to agree.
//!
//! Each line of `HARNESS_PATHS` is a `PATH` with one version of each harness. `.ci/run` sets it.

use runtests::Run;

use crate::sandbox::{Ended, Sandbox};

/// Passed, failed, and skipped or expected to fail.
type Counts = [u64; 3];

/// Its files, the harness's own command, and our arguments.
type Suite = (
    &'static [(&'static str, &'static str)],
    &'static str,
    &'static str,
);

fn paths() -> Vec<String> {
    let own = std::env::var("PATH").unwrap();
    let all = std::env::var("HARNESS_PATHS").unwrap_or(own.clone());
    all.lines().map(|first| format!("{first}:{own}")).collect()
}

fn shell(sandbox: &Sandbox, path: &str, line: &str) -> Ended {
    let line = format!("PATH={path}:$PATH; {line}");
    Ended::of(sandbox.program("sh").args(["-c", &line]))
}

/// Ours comes second, so it also meets what the harness has left behind.
fn both(path: &str, (files, theirs, ours): Suite) -> (Ended, Run) {
    let sandbox = Sandbox::new();
    files
        .iter()
        .for_each(|(name, text)| _ = sandbox.write(name, text));
    let theirs = shell(&sandbox, path, theirs);
    let ours = shell(
        &sandbox,
        path,
        &format!(
            "{} -q --json ../run.json {ours}",
            env!("CARGO_BIN_EXE_runtests")
        ),
    );
    let said = [&*theirs.stdout, &theirs.stderr, &ours.stdout, &ours.stderr].concat();
    assert_eq!(
        ours.code == Some(0),
        theirs.code == Some(0),
        "{path}\n{said}"
    );
    (
        theirs,
        runtests::report::read(sandbox.path("../run.json")).unwrap(),
    )
}

fn compare(suites: &[Suite], counts: fn(&str) -> Counts) {
    for path in paths() {
        for &suite in suites {
            let (theirs, run) = both(&path, suite);
            let ours = [
                run.checks.passed,
                run.checks.failed,
                run.checks.skipped + run.checks.todo,
            ];
            assert_eq!(
                ours,
                counts(&theirs.stdout),
                "{path}\n{}\n{run:#?}",
                theirs.stdout
            );
        }
    }
}

const NODE: &str = "node --test --test-reporter=tap";

#[test]
#[ignore = "needs node"]
fn node() {
    const MIXED: &str = "import { describe, it, test } from 'node:test';
        describe('s', () => { it('a', () => {}); it('b', () => { throw 1 }); it.skip('c', () => {}) });
        test.only('in hand', () => {});";
    const LOGS: &str = "console.log('1..9'); require('node:test').test('a', () => {
        console.log('not ok 1\\nBail out!');
        require('node:child_process').execSync('echo not ok 2', { stdio: 'inherit' });
    });";
    const LATE: &str =
        "require('node:test').test('a', () => {}); setTimeout(() => process.exit(3), 500);";
    const ALL: &str = "'*.test.*js'";
    let suites: &[Suite] = &[
        (&[("a.test.mjs", MIXED), ("b.test.js", LOGS)], NODE, ALL),
        (&[("[id] (1).test.js", LOGS)], NODE, ALL),
        (&[("a.test.js", LATE)], NODE, ALL),
        (
            &[("a.test.js", "require('node:assert').ok(true)")],
            NODE,
            ALL,
        ),
    ];
    compare(suites, |said| {
        let count = |name| {
            said.lines()
                .rev()
                .find_map(|it| it.strip_prefix(name)?.parse::<u64>().ok())
                .unwrap()
        };
        [
            count("# pass "),
            count("# fail "),
            count("# skipped ") + count("# todo "),
        ]
    });
}

#[test]
#[ignore = "needs node"]
fn node_tests_are_chosen_by_name_and_a_file_with_none_is_skipped() {
    const CART: &str = "const { describe, it, test } = require('node:test');
        test('adds 1+1', () => {});
        describe('cart', () => { it('Pays', () => {}); it('breaks', () => { throw 1 }) });";
    for path in paths() {
        let sandbox = Sandbox::new();
        (sandbox.write("test_a.js", CART))
            .write("test_b.js", "require('node:test').before(() => {})")
            .write("test_c.js", "console.log('1..1\\nok')");
        for (args, status, counts) in [
            ("", 1, [3, 1]),
            ("-k pays", 0, [1, 0]),
            ("-k 1+1", 0, [1, 0]),
            ("-k cart", 1, [1, 1]),
            ("-k nothing", 5, [0, 0]),
        ] {
            let line = format!("{} --json - {args}", env!("CARGO_BIN_EXE_runtests"));
            let ended = shell(&sandbox, &path, &line);
            let run: Run = serde_json::from_str(&ended.exits(status).stdout).unwrap();
            assert_eq!(
                [run.checks.passed, run.checks.failed],
                counts,
                "{path} {args}"
            );
            assert_eq!(run.script_runs[1].status, runtests::Status::Skipped);
        }
    }
}

#[test]
#[ignore = "needs pytest and pytest-cov"]
fn pytest_settings_for_a_whole_suite_are_refused_with_a_way_out() {
    for path in paths() {
        for (setting, way_out) in [
            ("--cov=. --cov-fail-under=1", "--no-cov"),
            ("--cov=. --cov-append --cov-config=floor.ini", "--no-cov"),
            ("--cov=.", "--cov-append"),
            ("--junitxml=report.xml", "--junitxml="),
        ] {
            let sandbox = Sandbox::new();
            (sandbox.write("pytest.ini", format!("[pytest]\naddopts = {setting}")))
                .write("test_a.py", "def test_a(): pass")
                .write("test_b.py", "def test_b(): pass")
                .write("floor.ini", "[report]\nfail_under = 1");
            shell(&sandbox, &path, "pytest").exits(0);
            let reports =
                || [".coverage", "report.xml"].map(|it| std::fs::read(sandbox.path(it)).ok());
            let before = reports();
            let run = |args: &str| {
                let line = format!("{} -q --exec {args}", env!("CARGO_BIN_EXE_runtests"));
                shell(&sandbox, &path, &line)
            };
            run("pytest")
                .exits(3)
                .says("once for each file")
                .says(way_out);
            assert!(reports() == before, "{setting}");
            run(&format!("'pytest {way_out}'"))
                .exits(0)
                .says("2 passed");
            run("pytest test_a.py").exits(0);
        }
    }
}

/// `node --test` would pass the first two.
#[test]
#[ignore = "needs node"]
fn a_node_file_with_no_test_of_nodes_is_read_as_tap() {
    const LOOP: &str = "const fs = require('node:fs'), pipe = fs.openSync(process.env.RUNTESTS_LOOP), line = Buffer.alloc(99);
        const next = () => (fs.writeSync(1, '#@ next\\n'), fs.readSync(pipe, line), !line.includes('stop'));
        for (fs.writeSync(1, '1..1\\n'); next(); ) fs.writeSync(1, 'ok\\n');";
    for path in paths() {
        for (script, args, status, words) in [
            (
                "console.log('1..1\\nnot ok -', process.argv[2])",
                "-- given",
                1,
                "not ok 1 - given",
            ),
            (
                "require('node:test').test('a', () => process.exit(0))",
                "",
                1,
                "No tests were run",
            ),
            (
                "console.log('1..1\\nok'); process.exitCode = 7",
                "",
                3,
                "status 7",
            ),
            (LOOP, "--repeat 5 --timeout 60", 0, "5 passed"),
        ] {
            let sandbox = Sandbox::new();
            let line = format!("{} {args}", env!("CARGO_BIN_EXE_runtests"));
            shell(sandbox.write("test_a.js", script), &path, &line)
                .exits(status)
                .says(words);
        }
    }
}

#[test]
#[ignore = "needs pytest, pytest-xdist and pytest-rerunfailures"]
fn pytest() {
    const PASS: &str = "def test_a(): print('not ok')";
    const FAIL: &str = "def test_a(): assert False";
    const MIXED: &str = "import pytest\ndef test_a(): pass\ndef test_b(): assert False\n\
        @pytest.mark.skip\ndef test_c(): pass\n@pytest.mark.xfail\ndef test_d(): assert False\n";
    const SECOND_TRY: &str =
        "tries = []\ndef test_a():\n    tries.append(1)\n    assert len(tries) > 1\n";
    const CRASH: &str = "import os\ndef test_a(): os._exit(1)\ndef test_b(): pass\n";
    const NAMES: &str = "[pytest]\npython_files = check_*.py\ntestpaths = t\nnorecursedirs = old\n";
    const OURS: &str = "-r --exec pytest";
    let suites: &[Suite] = &[
        (
            &[("t/test_a.py", MIXED), ("t/cart_test.py", FAIL)],
            "pytest t",
            "-r --exec pytest t",
        ),
        (
            &[
                ("test_a.py", PASS),
                ("test_helpers.py", "x = 1"),
                ("build/test_b.py", FAIL),
                ("test_c.sh", ""),
            ],
            "pytest",
            OURS,
        ),
        (
            &[
                ("test_a.py", PASS),
                ("test_b.py", FAIL),
                ("conftest.py", "collect_ignore = ['test_b.py']"),
            ],
            "pytest",
            OURS,
        ),
        (
            &[
                ("pytest.ini", NAMES),
                ("t/check_a.py", PASS),
                ("t/test_b.py", FAIL),
                ("t/old/check_c.py", FAIL),
                ("check_d.py", FAIL),
            ],
            "pytest",
            OURS,
        ),
        (&[("test_a.py", "x = 1")], "pytest", OURS),
        (
            &[("test_a.py", "x = 1")],
            "pytest -n2 test_a.py",
            "--exec 'pytest -n2' test_a.py",
        ),
        (
            &[
                ("test_a.py", PASS),
                ("t/conftest.py", "import missing"),
                ("t/test_b.py", PASS),
            ],
            "pytest",
            "-k test_b -r --exec pytest",
        ),
        (
            &[("test_a.py", SECOND_TRY), ("test_b.py", FAIL)],
            "pytest --reruns 2",
            "--exec 'pytest --reruns 2'",
        ),
        (
            &[
                ("test_a.py", MIXED),
                ("test_b.py", CRASH),
                ("pytest.ini", "[pytest]\naddopts = -n2"),
            ],
            "pytest",
            OURS,
        ),
        (
            &[("test_a.py", MIXED), ("test_b.py", PASS)],
            "pytest -n2 -m skip",
            "--exec 'pytest -n2 -m skip'",
        ),
    ];
    compare(suites, |said| {
        let last = said.lines().last().unwrap_or_default().replace(',', "");
        let words = Vec::from_iter(last.split(' '));
        let count = |name| {
            words
                .windows(2)
                .find(|it| it[1] == name)
                .map_or(0, |it| it[0].parse().unwrap())
        };
        [
            count("passed"),
            count("failed"),
            count("skipped") + count("xfailed"),
        ]
    });
}

/// pytest's versions count these in different ways. For us a test is a point, and a subtest is a check in it.
#[test]
#[ignore = "needs pytest 9, or pytest-subtests"]
fn the_subtests_of_pytest() {
    const SUBTESTS: &str = "import pytest\n\
        def test_a(subtests):\n  for n in range(3):\n    with subtests.test('size', n=n): assert n != 1\n\
        def test_b(subtests):\n  with subtests.test(): pytest.skip('no')\n  with subtests.test(): pass\n";
    for path in paths() {
        let (_, run) = both(
            &path,
            (&[("test_a.py", SUBTESTS)], "pytest", "--exec pytest"),
        );
        let checks = [run.checks.passed, run.checks.failed, run.checks.skipped];
        assert_eq!(
            ([run.passed, run.failed, run.skipped], checks),
            ([1, 1, 0], [3, 1, 1]),
            "{run:#?}"
        );
        assert_eq!(run.failures[0].message, "size, n=1");
    }
}

#[test]
#[ignore = "needs bats"]
fn bats() {
    const MIXED: &str = "@test login { true; }\n@test fails { false; }\n@test later { skip; }\n";
    const SLOW: &str = "# bats file_tags=slow\n@test cart { false; }\n";
    const SETUP: &str = "setup_suite() { export BATS_MINE=1 RUNTESTS_MINE=2 CLEARTEST_MINE=3 PATH=/x:$PATH E= LINES_OF=$'a\\nb'; }";
    const SEES: &str = "@test sees { [ \"$BATS_MINE$RUNTESTS_MINE$CLEARTEST_MINE${E+4}$LINES_OF\" = $'1234a\\nb' ]; [[ $PATH = */x:* ]]; \
        [[ $BATS_TEST_FILENAME = */t/?.bats && -d $BATS_FILE_TMPDIR ]]; }\n";
    let suites: &[Suite] = &[
        (&[("t/a.bats", MIXED), ("t/b.bats", SLOW)], "bats t", "t"),
        (
            &[("t/a.bats", MIXED), ("t/b.bats", SLOW)],
            "bats -f login t",
            "-k login t",
        ),
        (
            &[("t/a.bats", "@test a { true; }"), ("t/b.bats", SLOW)],
            "bats --filter-tags '!slow' t",
            "--exclude-tag slow t",
        ),
        (
            &[("t/a.bats", "@test a { true; }"), ("t/empty.bats", "")],
            "bats t",
            "t",
        ),
        (&[("t/empty.bats", "")], "bats t", "t"),
        (
            &[
                ("t/a.bats", SEES),
                ("t/b.bats", SEES),
                ("t/setup_suite.bash", SETUP),
            ],
            "bats t",
            "t",
        ),
    ];
    compare(suites, |said| {
        let count = |part| said.lines().filter(|it| it.contains(part)).count() as u64;
        [
            count("ok ") - count("not ok ") - count("# skip"),
            count("not ok "),
            count("# skip"),
        ]
    });
}
