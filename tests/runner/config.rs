//! `runtests.toml`.

use runtests::Status::{Passed, TimedOut};

use crate::files::savings;
use crate::sandbox::{Ended, Sandbox};
use crate::selection::list;
use crate::{FAIL, PASS, statuses};

/// Every kind of key of the first release. It must go on opening as it is.
const SAMPLE: &str = r#"paths = ["café"]
recursive = true
quiet = true
exclude = ["slow"]
meta = { team = "é" }

[env]
GREETING = "hello"

[interpreters]
check = "sh -e"

[profile.ci]
json = "run.json"
quiet = false
fail_fast = true
env = { GREETING = "hi" }

[[script]]
match = "test_a.*"
timeout = "2m"
retries = 1
alone = true
"#;

fn project() -> Sandbox {
    let sandbox = Sandbox::new();
    sandbox
        .write("runtests.toml", SAMPLE)
        .write("café/x/test_a.check", "echo 1..1; echo ok - $GREETING");
    sandbox
        .write("café/slow/test_b.sh", FAIL)
        .write("test_c.sh", PASS);
    sandbox
}

#[test]
fn it_reads_the_same_however_it_is_saved() {
    let sandbox = project();
    for saved in savings(SAMPLE) {
        let run = sandbox.write("runtests.toml", saved).json(&[], 0);
        assert_eq!(
            (
                run.ran,
                &*run.script_runs[0].tests[0].name,
                &*run.meta["team"]
            ),
            (1, "hello", "é")
        );
    }
}

#[test]
fn it_is_found_upward_and_its_paths_are_relative_to_it() {
    let sandbox = project();
    sandbox.write("elsewhere/empty", "");
    Ended::of(
        sandbox
            .command(&["--profile", "ci"])
            .current_dir(sandbox.path("elsewhere")),
    )
    .exits(0)
    .says("# ../café/x/test_a.check\n1..1\nok 1 - hi\n");
    assert!(sandbox.path("run.json").exists());
}

#[test]
fn flags_win() {
    let sandbox = project();
    sandbox.run(&["-m"]).says("\n.\n");
    assert_eq!(
        list(&sandbox, &["test_c.sh", "café/slow"]),
        ["test_c.sh", "café/slow/test_b.sh"]
    );
    assert_eq!(list(&sandbox, &["--no-config"]), ["test_c.sh"]);
    sandbox.write("café/x/test_a.check", "sleep 600");
    let run = sandbox.json(&["--timeout", "100ms", "--retries", "0"], 3);
    assert_eq!(
        (statuses(&run), run.script_runs[0].attempts.len()),
        (vec![TimedOut], 0)
    );
}

#[test]
fn a_script_can_have_its_own_time_out_and_run_alone() {
    let sandbox = Sandbox::new();
    sandbox.write("runtests.toml", "timeout = 100\n[[script]]\nmatch = 'test_a.sh'\nalone = true\n[[script]]\nmatch = 'test_b*'\ntimeout = '300ms'\nretries = 1\n");
    sandbox
        .write("test_a.sh", PASS)
        .write("test_b.sh", "sleep 600")
        .write("test_c.sh", PASS);
    let run = sandbox.json(&["-j", "3"], 3);
    assert_eq!(
        (statuses(&run), run.script_runs[1].attempts.len()),
        (vec![Passed, TimedOut, Passed], 1)
    );
    assert!(
        run.script_runs[1..]
            .iter()
            .all(|other| other.end_time <= run.script_runs[0].start_time)
    );
}

#[test]
fn a_mistake_is_named_with_a_suggestion() {
    let sandbox = Sandbox::new();
    for (config, why) in [
        (
            "recusive = true",
            "runtests.toml: unknown key `recusive`; did you mean `recursive`?",
        ),
        (
            "[profile.ci]\njbos = 2",
            "in [profile.ci]: unknown key `jbos`; did you mean `jobs`?",
        ),
        (
            "[[script]]\nmatch = 'a'\ntimout = 1",
            "did you mean `timeout`?",
        ),
        ("timeout = 'soon'", "`timeout`: invalid value 'soon'"),
        ("quiet = 'yes'", "true or false"),
        ("parallel = 'many'", "whole number"),
        ("list = true", "only on the command line"),
        ("paths = ['gone']", "runtests.toml: gone: No such file"),
        ("jobs = ", "line 1"),
    ] {
        sandbox.write("runtests.toml", config).run(&[]).refuses(why);
    }
    sandbox
        .write("runtests.toml", "[profile.nightly]")
        .run(&["--profile", "nighly"])
        .refuses("did you mean `nightly`?");
}
