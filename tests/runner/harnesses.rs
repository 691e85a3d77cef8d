//! Files of other languages, run as their own harnesses would run them.

use runtests::{Run, Status};

use crate::sandbox::{Ended, Sandbox};
use crate::selection::list;
use crate::{PASS, statuses};

/// Runs with the sandbox's `bin` first on the PATH.
fn with_stand_ins(sandbox: &Sandbox, args: &[&str], variables: &[(&str, &str)]) -> Ended {
    let path = format!("{}:/usr/bin:/bin", sandbox.path("bin").display());
    Ended::of(
        sandbox
            .command(args)
            .env("PATH", path)
            .envs(variables.iter().copied()),
    )
}

/// A program that passes, and names its point after its arguments.
const ECHO: &str = "#!/bin/sh\necho 1..1; echo \"ok - [$NODE_OPTIONS] $*.\"\n";

fn tests(run: &Run) -> Vec<&str> {
    let tests = run.script_runs.iter().flat_map(|script| &script.tests);
    tests.map(|test| &*test.name).collect()
}

#[test]
fn a_dot_t_file_runs_under_the_perl_on_the_path() {
    let sandbox = Sandbox::new();
    sandbox
        .executable("bin/perl", ECHO)
        .executable("system/perl", "#!/bin/sh\nexit 1\n");
    let system = sandbox.path("system/perl");
    for line in [
        format!("{} -wT # strict", system.display()),
        "/usr/bin/env -S perl -wT".into(),
    ] {
        sandbox.write("a.t", format!("#!{line}\n"));
        with_stand_ins(&sandbox, &[], &[])
            .exits(0)
            .says("[] -T a.t.");
    }
}

#[test]
fn node_is_asked_for_tap_exactly_once_however_it_is_started() {
    let sandbox = Sandbox::new();
    sandbox.executable("bin/node", ECHO);
    for (line, args, options, asked) in [
        ("", &[][..], "", "[] --test-reporter=tap --test"),
        (
            "#!/usr/bin/env node",
            &[],
            "--test-reporter=tap",
            "[] --test-reporter=tap --test",
        ),
        (
            "#!/usr/bin/env -S node --test-reporter tap -C x",
            &[],
            "",
            "[] --test-reporter=tap --test -C x",
        ),
        (
            "",
            &["--exec", "env A=1 node --test"],
            "-r \"a b\" --test-reporter spec",
            "[-r \"a b\"] --test-reporter=tap --test",
        ),
        (
            "",
            &[
                "--exec",
                "node --test-reporter=lcov --test-reporter-destination=out",
            ],
            "",
            "[] --test-reporter=lcov --test-reporter-destination=out --test-reporter=tap --test",
        ),
    ] {
        sandbox.write("test_a.js", line);
        let said = with_stand_ins(&sandbox, args, &[("NODE_OPTIONS", options)]).stdout;
        let ours = said
            .split("--require=")
            .nth(1)
            .unwrap()
            .split(' ')
            .next()
            .unwrap();
        let to = "--test-reporter-destination";
        let said = said.replace(
            &format!(" {to}=stdout --test-reporter={ours} {to}=stderr --require={ours}"),
            "",
        );
        assert!(said.contains(&format!("{asked} test_a.js.")), "{said}");
    }
}

#[test]
fn a_filter_that_cannot_look_into_a_script_says_so() {
    let sandbox = Sandbox::new();
    sandbox.write("test_a.sh", PASS).write("test_b.sh", PASS);
    let excluding = sandbox.run(&["--exclude-tag", "slow"]);
    excluding.exits(0).says("--exclude-tag cannot choose among the tests of 2 scripts, such as test_a.sh, so these whole scripts are run");
    sandbox
        .run(&["-k", "_a"])
        .exits(0)
        .says("-k cannot choose among the tests of test_b.sh, so the whole script is left out");
    sandbox
        .run(&["--tag", "fast"])
        .exits(5)
        .says("--tag cannot choose");
    sandbox.run(&["-k", "test_"]).exits(0).never_says("Warning");
}

#[test]
fn finding_nothing_says_what_is_there_and_how_to_run_it() {
    let sandbox = Sandbox::new();
    sandbox
        .write("t/a.t", "")
        .write("src/a.test.js", "")
        .write("src/deep/b.test.js", "");
    sandbox
        .write("test/c.js", "")
        .write("checks/d_test.py", "")
        .write("node_modules/e.spec.js", "");
    let ended = sandbox.run(&[]);
    ended.exits(5).never_says("spec");
    for command in [
        "t/\n",
        "'**/*.test.js'\n",
        "'test/*.js'\n",
        "--exec pytest 'checks/*_test.py'\n",
    ] {
        ended.says(&format!(": runtests {command}"));
    }
    assert_eq!(list(&sandbox, &["**/*.test.js"]).len(), 2);
}

#[test]
fn a_python_file_that_makes_no_checks_is_pointed_to_pytest() {
    let sandbox = Sandbox::new();
    sandbox
        .executable("bin/python3", "#!/bin/sh\n")
        .write("test_a.py", "def test_a(): pass\n");
    with_stand_ins(&sandbox, &[], &[])
        .exits(1)
        .says("runtests --exec pytest test_a.py");
}

#[test]
fn a_search_passes_by_virtual_environments_and_caches_unless_they_are_named() {
    let sandbox = Sandbox::new();
    for (folder, mark) in [
        ("env", "pyvenv.cfg"),
        ("build", "CACHEDIR.TAG"),
        ("__pycache__", "README"),
        ("ours", "README"),
    ] {
        sandbox
            .write(format!("{folder}/{mark}"), "")
            .write(format!("{folder}/x/test_a.sh"), PASS);
    }
    assert_eq!(list(&sandbox, &["-r"]), ["ours/x/test_a.sh"]);
    assert_eq!(list(&sandbox, &["-r", "build"]), ["build/x/test_a.sh"]);
}

#[test]
fn the_helper_of_bats_tests_is_passed_over_quietly() {
    let sandbox = Sandbox::new();
    sandbox.executable("bin/bats", ECHO).write("a.bats", "");
    for helper in ["f() { :; }", "#!/usr/bin/env bash\nf() { :; }"] {
        sandbox.write("test_helper.bash", helper);
        with_stand_ins(&sandbox, &[], &[])
            .exits(0)
            .never_says("test_helper");
    }
}

fn bats_suite(setup: &str, teardown: &str) -> Sandbox {
    let sandbox = Sandbox::new();
    let test = "@test sees { [ \"$(greet)\" = $'a \\n b' ]; [ -e \"$BATS_SUITE_TMPDIR/up\" ]; echo test >> log; }\n";
    sandbox.write("test/a.bats", test).write("test/deep/b.bats", test).write(
        "test/setup_suite.bash",
        format!(
            "greet() {{ echo \"$WORDS\"; }}\nteardown_suite() {{ echo down >> log; {teardown}; }}\n\
             setup_suite() {{ echo up >> log; export WORDS=$'a \\n b'; export -f greet; touch \"$BATS_SUITE_TMPDIR/up\"; {setup}; }}\n"
        ),
    );
    sandbox
}

#[test]
#[ignore = "needs bats"]
fn setup_suite_runs_once_round_all_its_files() {
    let sandbox = bats_suite("true", "true");
    let run = sandbox.json(&["-r", "-j2", "test"], 0);
    assert_eq!(
        (tests(&run), &*run.setup[0].name),
        (vec!["sees"; 2], "test/setup_suite.bash")
    );
    assert_eq!(sandbox.read("log"), "up\ntest\ntest\ndown\n");
    sandbox.write("log", "").run(&["test/deep/b.bats"]).exits(0);
    assert_eq!(sandbox.read("log"), "up\ntest\ndown\n");
}

#[test]
#[ignore = "needs bats"]
fn a_failed_setup_suite_or_teardown_suite_fails_the_run_and_says_why() {
    let sandbox = bats_suite("echo no database; false", "true");
    sandbox.run(&["-rq"]).exits(3).says("no database");
    assert_eq!(sandbox.read("log"), "up\ndown\n");
    let sandbox = bats_suite("true", "echo still mounted; false");
    sandbox.write(
        "runtests.toml",
        "[[setup]]\nname = 'other'\ncommand = 'true'",
    );
    sandbox
        .run(&["-rq"])
        .exits(3)
        .says("# 2 passed")
        .says("still mounted");
}

#[test]
#[ignore = "needs bats"]
fn the_filters_reach_the_tests_of_bats() {
    let sandbox = Sandbox::new();
    sandbox.write(
        "a.bats",
        "@test 'Sum (a+b)' { true; }\n# bats test_tags=db\n@test 'reads in 5ms' { true; }\n\
         # bats test_tags=db,slow\n@test dumps { true; }\n",
    );
    let run = sandbox.json(&["-k", "sum (A+", "-k", "reads", "--exclude-tag", "db"], 0);
    assert_eq!(
        (tests(&run), run.filter_matches),
        (vec!["Sum (a+b)"], Some(1))
    );
    let run = sandbox.json(&["--tag", "db", "--exclude-tag", "slow"], 0);
    assert_eq!(tests(&run), ["reads in 5ms"]);
    assert!(run.script_runs[0].tests[0].time_elapsed.is_some());
    sandbox.run(&["--tag", "db,slow"]).exits(5);
}

#[test]
#[ignore = "needs pytest and pytest-tap"]
fn a_pytest_module_that_skips_itself_is_a_skip_and_a_broken_or_empty_one_is_not() {
    let sandbox = Sandbox::new();
    sandbox.write(
        "test_a.py",
        "import pytest\npytest.skip('no db', allow_module_level=True)\n",
    );
    sandbox
        .write("test_b.py", "import missing_module\n")
        .write("test_c.py", "def tset_a(): pass\n");
    for command in ["pytest", "python3 -m pytest --tap"] {
        let run = sandbox.json(&["--exec", command, "-j3", "test_*.py"], 3);
        assert_eq!(
            statuses(&run),
            [Status::Skipped, Status::Error, Status::Error],
            "{run:#?}"
        );
        assert_eq!(run.script_runs[0].reason.as_deref(), Some("no db"));
        assert!(
            run.script_runs[1].problems[0]
                .message
                .contains("missing_module")
        );
    }
}

#[test]
#[ignore = "needs pytest"]
fn pytest_needs_no_plugin_and_heeds_the_filters() {
    let sandbox = Sandbox::new();
    sandbox.write(
        "test_a.py",
        "import pytest\n@pytest.fixture\ndef db():\n    yield\n    raise OSError('still locked')\n\
         def test_sum():\n    print('not ok')\n    assert 1 + 1 == 3\ndef test_db(db): pass\n\
         @pytest.mark.xfail\ndef test_later(): assert False\n@pytest.mark.slow\ndef test_fine(): pass\n",
    );
    let run = sandbox.json(&["--exec", "pytest"], 1);
    assert_eq!(
        [run.passed, run.failed, run.todo, run.errors],
        [1, 2, 1, 0],
        "{run:#?}"
    );
    let sum = &run.failures[0];
    assert_eq!(
        (&*sum.message, sum.line, sum.expected.as_deref()),
        ("test_sum", Some(8), Some("3"))
    );
    assert!(
        run.failures[1]
            .detail
            .as_ref()
            .unwrap()
            .contains("still locked")
    );
    assert_eq!(
        tests(&sandbox.json(&["--exec", "pytest", "--tag", "slow"], 0)),
        ["test_fine"]
    );
}
