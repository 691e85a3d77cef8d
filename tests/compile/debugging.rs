//! `--debug`, `--under`, and a package's `debug` setting.

use std::process::Stdio;

use crate::sandbox::{Ended, Sandbox, wait_for};

/// Line 4 of the script comes after `total` is set.
const HAS_A_LOCAL: &str = "let total = std::env::args().count() + 40;\nequals!(total, 42);";

#[test]
fn every_script_runs_under_the_wrapper_and_its_status_counts() {
    let sandbox = Sandbox::new();
    sandbox
        .executable(
            "wrap",
            "#!/bin/sh\nstatus=$1; shift; echo '# wrapped'; \"$@\"; exit $status",
        )
        .package("app", "app", "", "")
        .rust(
            "app/test_rust.rs",
            r#"equals!(std::env::args().nth(1).unwrap(), "word");"#,
        )
        .executable("test_shell.sh", "#!/bin/sh\necho 1..1; echo ok");
    let ended = sandbox.run(&["-r", "--under", "./wrap 0", "--", "word"]);
    assert_eq!(ended.exits(0).stdout.matches("# wrapped").count(), 2);
    assert!(
        !sandbox
            .json(&["test_shell.sh", "--under", "./wrap 9"], 3)
            .ok
    );
    sandbox
        .run(&["--under", "no-such-tool"])
        .refuses("--under: `no-such-tool` was not found");
}

#[test]
fn the_debugger_gets_the_input_the_set_up_and_no_time_out() {
    let sandbox = Sandbox::new();
    let config = "timeout = '1ms'\n[[setup]]\nname = 'a'\ncommand = 'true'\nenv.WORD = 'set'\nteardown = 'touch down'";
    // Ctrl-C at a debugger's prompt reaches the runner too, however often it is pressed.
    let debugger = "#!/bin/sh\nfor n in 1 2 3 4; do kill -INT $PPID; done\nread line; echo \"read $line\"; \"$@\"";
    sandbox
        .write("runtests.toml", config)
        .write("typed", "hello\n")
        .executable("debugger", debugger)
        .rust(
            "test_a.rs",
            r#"equals!(std::env::var("WORD").unwrap(), std::env::args().nth(1).unwrap());"#,
        );
    let debug = |word| {
        let mut command = sandbox.command(&["--debug=./debugger", "--", word]);
        Ended::of(command.stdin(std::fs::File::open(sandbox.path("typed")).unwrap()))
    };
    debug("set").exits(0).says("read hello").says("ok 1");
    assert!(sandbox.path("down").exists());
    debug("other").exits(1).says("not ok 1");

    sandbox.edit("runtests.toml", "'true'", "'echo no database; false'");
    debug("set")
        .exits(3)
        .says("no database")
        .never_says("read hello");
    sandbox.rust("test_b.rs", "oops");
    debug("set").refuses("--debug takes one script, and found 2");
    sandbox
        .run(&["--debug=./debugger", "test_b.rs"])
        .exits(3)
        .says("oops");
}

#[test]
fn a_runner_that_is_told_to_end_ends_its_debugger() {
    let sandbox = Sandbox::new();
    sandbox
        .executable("debugger", "#!/bin/sh\ntouch started; read line")
        .rust("test_a.rs", "ok!(true);");
    let mut command = sandbox.command(&["--debug=./debugger"]);
    let mut runner = command.stdin(Stdio::piped()).spawn().unwrap();
    let _input = runner.stdin.take();
    wait_for("the debugger", || sandbox.path("started").exists());
    Ended::of(
        sandbox
            .program("sh")
            .args(["-c", &format!("kill {}", runner.id())]),
    )
    .exits(0);
    assert_eq!(runner.wait().unwrap().code(), Some(2));
}

#[test]
#[ignore = "needs gdb"]
fn gdb_stops_on_a_line_and_prints_a_local() {
    let sandbox = Sandbox::new();
    let library = "pub fn double(half: usize) -> usize {\nhalf * 2\n}";
    sandbox
        .write(
            "test_loose.rs",
            format!("---\n---\nuse cleartest::*; fn main() {{ {HAS_A_LOCAL} }}"),
        )
        .package("app", "app", "[profile.dev]\ndebug = false", library)
        .rust("app/test_inside.rs", "equals!(app::double(21), 42);");
    let typed = |keys: &str, args: &[&str]| {
        let keys = std::fs::File::open(sandbox.write("keys", keys).path("keys")).unwrap();
        Ended::of(sandbox.command(args).stdin(keys))
    };
    let keys = "break test_loose.rs:4\nrun\nprint total\ncontinue\nquit\n";
    typed(keys, &["--debug", "test_loose.rs", "--", "--quiet"])
        .exits(0)
        .says("$1 = 42")
        .says("ok 1");
    let keys = "break lib.rs:2\nrun\nprint half\ncontinue\nquit\n";
    typed(keys, &["--debug=gdb -q", "app"])
        .exits(0)
        .says("$1 = 21");
}

#[test]
#[ignore = "needs gdb"]
fn a_script_has_its_variables_if_its_package_sets_debug() {
    let sandbox = Sandbox::new();
    sandbox.rust("test_a.rs", HAS_A_LOCAL);
    for (profile, shown) in [("", false), ("[profile.test]\ndebug = true", true)] {
        let built = sandbox.package(".", "app", profile, "").run(&["--no-run"]);
        let program = built
            .stdout
            .lines()
            .find_map(|it| it.strip_prefix("test_a.rs: "))
            .unwrap();
        let mut gdb = sandbox.program("gdb");
        gdb.args([
            "-batch",
            "-ex",
            "break test_a.rs:4",
            "-ex",
            "run",
            "-ex",
            "print total",
            program,
        ]);
        let ended = Ended::of(&mut gdb);
        assert_eq!(
            ended.says("Breakpoint 1,").stdout.contains("$1 = 41"),
            shown,
            "{ended:?}"
        );
    }
}

#[test]
#[ignore = "needs valgrind"]
fn valgrind_passes_a_clean_script_and_sees_a_leak() {
    let sandbox = Sandbox::new();
    sandbox
        .rust("test_clean.rs", "equals!(vec![1, 2].len(), 2);")
        .rust(
            "test_leaks.rs",
            "for _ in 0..9 { std::mem::forget(vec![1_u8; 999]); } ok!(true);",
        );
    // These builds are static where that is possible, and valgrind sees no allocation in such a one.
    sandbox.run(&[]).exits(0);
    let valgrind =
        "valgrind -q --error-exitcode=9 --leak-check=full --errors-for-leak-kinds=definite";
    sandbox
        .run(&["--under", valgrind, "test_clean.rs"])
        .exits(0);
    sandbox
        .run(&["--under", valgrind])
        .exits(3)
        .says("definitely lost");
}
