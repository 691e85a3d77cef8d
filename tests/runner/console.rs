//! What a person sees.

use crate::live::Live;
use crate::sandbox::{Ended, Sandbox};
use crate::{FAIL, PASS};

/// The output with its dates and elapsed time blanked, once their form has been checked.
fn undated(ended: &Ended) -> String {
    let blank = |line: &str| {
        if chrono::NaiveDateTime::parse_from_str(line, "%a, %Y %b %d %H:%M:%S UTC").is_ok() {
            "DATE".to_owned()
        } else if line.starts_with("Time elapsed: 0:0") && line.len() == 28 {
            "ELAPSED".to_owned()
        } else {
            line.to_owned()
        }
    };
    ended
        .stdout
        .lines()
        .map(|line| blank(line) + "\n")
        .collect()
}

#[test]
fn one_passing_script_reads_as_in_the_manual() {
    let sandbox = Sandbox::new();
    sandbox.rust(
        "test_clear.rs",
        "plan(2); ok!(true, \"This passes.\"); equals!(2 + 2, 4, \"So does {}.\", \"this\");",
    );
    let expected = "DATE\n\n# test_clear.rs\n1..2\nok 1 - This passes.\nok 2 - So does this.\n\n# 2 passed, 0 failed.\n\nDATE\nELAPSED\n";
    assert_eq!(undated(sandbox.run(&["test_clear.rs"]).exits(0)), expected);
}

#[test]
fn a_failure_shows_its_place_values_source_and_rerun_command() {
    let sandbox = Sandbox::new();
    sandbox.rust("my tests/test_a.rs", "equals!(1, 0, \"totals match\");");
    let failure = "not ok 1 - totals match\n#   Failure at line 3 in my tests/test_a.rs.\n#        got: 1\n#   expected: 0\n";
    for mode in ["-t", "-q", "-m"] {
        let ended = sandbox.run(&["-r", mode, "--timeout", "90"]);
        ended
            .exits(1)
            .says(failure)
            .says("#   > 3 | equals!(1, 0, \"totals match\");\n");
        ended
            .says("#   my tests/test_a.rs:3: totals match\n")
            .says("# Rerun: runtests --timeout 1m30s 'my tests/test_a.rs'\n");
    }
}

#[test]
fn long_and_many_lined_values_get_a_diff() {
    let sandbox = Sandbox::new();
    sandbox.rust("test_a.rs", "equals!(\"a\\nb\\nc\", \"a\\nx\\nc\");\nequals!(\"é\".repeat(500) + \"1\", \"é\".repeat(500) + \"2\");");
    let ended = sandbox.run(&[]);
    ended
        .says("#     a\n#   - x\n#   + b\n#     c\n")
        .says("éé2\"\n#   + ...éé")
        .says("^\n");
}

#[test]
fn minimal_prints_a_mark_a_check_and_quiet_none() {
    let sandbox = Sandbox::new();
    sandbox.write("test_a.sh", "echo 1..4; echo ok - first; echo not ok - second; echo 'ok # SKIP'; echo ok; kill -ABRT $$").write("test_b.sh", PASS);
    sandbox
        .run(&["-m"])
        .exits(3)
        .says("# test_a.sh .FS.E\nnot ok 2 - second\n")
        .says("# test_b.sh . 1 passed\n")
        .never_says("first");
    let quiet = sandbox.run(&["-q"]);
    quiet
        .says("# Running 2 scripts.")
        .says("not ok 2 - second")
        .never_says("first")
        .never_says("test_b.sh");
    quiet.says("# Overall\n# 3 passed, 1 failed.\n# 1 error\n# 1 skipped.\n");
}

#[test]
fn info_shows_in_full_output_only_and_diag_always() {
    let sandbox = Sandbox::new();
    sandbox.rust(
        "test_a.rs",
        "info!(\"detail\"); diag!(\"notice\"); ok!(true);",
    );
    sandbox.run(&[]).says("# detail\n# notice\n");
    sandbox.run(&["-q"]).says("# notice").never_says("detail");
}

#[test]
fn timestamps_come_between_scripts() {
    let sandbox = Sandbox::new();
    sandbox.write("test_a.sh", PASS).write("test_b.sh", PASS);
    for mode in ["-j1", "-j2", "-q"] {
        assert!(
            undated(&sandbox.run(&["-t", mode])).contains("DATE\n\n# test_b.sh\n"),
            "{mode}"
        );
    }
    assert_eq!(undated(&sandbox.run(&[])).matches("DATE").count(), 2);
}

#[test]
fn serial_output_is_live() {
    let sandbox = Sandbox::new();
    sandbox.write("test_a.sh", "echo 1..2; echo ok 1 - early; echo aside >&2; until [ -e go ]; do sleep 0.02; done; echo ok");
    let live = Live::start(&sandbox, &mut sandbox.command(&[]));
    live.wait_to_say("ok 1 - early", 1);
    live.wait_to_say("aside", 1);
    sandbox.write("go", "");
    live.end().exits(0);
}

#[test]
fn parallel_output_is_never_interleaved() {
    let sandbox = Sandbox::new();
    sandbox.write(
        "test_a.sh",
        "for n in 1 2 3; do echo ok $n - of $RUNTESTS_INSTANCE; sleep 0.03; done; echo 1..3",
    );
    let ended = sandbox.run(&["-p", "8"]);
    for n in 1..=8 {
        ended.says(&format!(
            "# test_a.sh (instance {n})\nok 1 - of {n}\nok 2 - of {n}\nok 3 - of {n}\n1..3\n"
        ));
    }
}

#[test]
fn colour_is_only_on_request_and_never_in_the_log() {
    let sandbox = Sandbox::new();
    sandbox.write(
        "test_a.sh",
        "echo 1..1; printf 'ok - \\033[2J\\033Zbell\\007\\n'",
    );
    let plain = sandbox.run(&[]);
    plain.never_says("\x1b").never_says("\x07").says("bell");
    sandbox
        .run(&["--color", "always", "--log", "run.log"])
        .says("\x1b[32m");
    let log = Ended {
        stdout: sandbox.read("run.log"),
        ..sandbox.run(&[])
    };
    assert_eq!(undated(&log), undated(&plain));
}

#[test]
#[ignore = "needs script, from util-linux"]
fn a_terminal_gets_colour_and_a_status_line() {
    let sandbox = Sandbox::new();
    sandbox
        .write(
            "test_slow.sh",
            format!("until [ -e go ]; do sleep 0.02; done; {PASS}"),
        )
        .write("test_quick.sh", PASS);
    let in_terminal = |line: &str| {
        Live::start(
            &sandbox,
            sandbox.program("script").args(["-qefc", line, "/dev/null"]),
        )
    };
    let live = in_terminal("runtests -j 2");
    live.wait_to_say("1/2  1 passed, 0 failed  test_slow", 1);
    sandbox.write("go", "");
    live.end().exits(0).says("\x1b[32m");
    in_terminal("NO_COLOR=1 runtests")
        .end()
        .exits(0)
        .never_says("\x1b[32m");
    sandbox.write("asks.sh", "read answer < /dev/tty");
    in_terminal("runtests asks.sh")
        .end()
        .exits(3)
        .says("/dev/tty");
    in_terminal("runtests -p 2 --duration 1s")
        .end()
        .exits(0)
        .says("/s  0 failed  p95 ");
}

#[test]
fn output_that_cannot_be_written_is_not_a_pass() {
    let sandbox = Sandbox::new();
    sandbox.write("test_a.sh", PASS);
    Ended::of(sandbox.program("sh").args(["-c", "runtests > /dev/full"])).refuses("No space left");
    sandbox
        .run(&["--log", "/dev/full"])
        .refuses("No space left");
    sandbox
        .run(&["--events", "/dev/full"])
        .refuses("No space left");
}

#[test]
fn slowest_and_meta_are_shown() {
    let sandbox = Sandbox::new();
    sandbox
        .write("test_a.sh", FAIL)
        .write("test_b.sh", "sleep 600");
    let ended = sandbox.run(&["--slowest", "1", "--timeout", "2s", "--meta", "build=a=b"]);
    ended
        .says("# build: a=b\n")
        .says("s  test_b.sh\n\n# Failed:");
}

#[test]
fn help_completions_and_the_man_page_name_the_flags() {
    let sandbox = Sandbox::new();
    sandbox
        .run(&["--help"])
        .exits(0)
        .says("Examples:")
        .says("--parallel [<N>]");
    sandbox
        .run(&["--man"])
        .exits(0)
        .says(".TH runtests 1")
        .says("\\-\\-threshold");
    for shell in ["bash", "zsh", "fish"] {
        sandbox
            .run(&["--completions", shell])
            .exits(0)
            .says("keep-children");
    }
}

#[test]
fn a_shebang_makes_a_rust_script_executable() {
    let sandbox = Sandbox::new();
    let script =
        "#!/usr/bin/env runtests\nuse cleartest::*;\nfn main() { ok!(true); ok!(true); }\n";
    for name in ["test_x.rs", "smoke"] {
        sandbox.executable(name, script);
        Ended::of(sandbox.program("sh").args(["-c", &format!("./{name} -m")]))
            .exits(0)
            .says("\n..\n");
    }
}

#[test]
fn a_text_is_not_compared_line_by_line_with_a_matcher_s_claim() {
    let tap = |expected: &str| {
        format!("1..1\nnot ok\n  ---\n  got: '\"a\\nb\"'\n  expected: '{expected}'\n  ...\n")
    };
    let sandbox = Sandbox::new();
    let run = |expected| sandbox.write("a.tap", tap(expected)).run(&["a.tap"]);
    run("not to contain \"b\"")
        .exits(1)
        .never_says("Difference");
    run("\"to b\"").says("Difference");
}
