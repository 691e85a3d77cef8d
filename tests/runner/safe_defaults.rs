//! With no flag, no test is left out of a green run, and no file of the user's is lost.

use crate::live::Live;
use crate::sandbox::{Ended, Sandbox};
use crate::selection::list;
use crate::{FAIL, PASS};

#[test]
fn a_test_file_that_cannot_be_run_is_an_error_until_it_is_named_or_excluded() {
    let sandbox = Sandbox::new();
    sandbox
        .write("test_a.bash", "[[ $BASH ]] && echo 1..1 && echo ok")
        .write("test_b.php", PASS)
        .write("test_data.json", "{}");
    sandbox
        .run(&[])
        .exits(3)
        .says("1 passed")
        .says("[interpreters]")
        .says("`exclude`");
    for config in ["exclude = ['*.php']", "interpreters = { php = 'sh' }"] {
        sandbox.write("runtests.toml", config).run(&[]).exits(0);
    }
    sandbox.write("test_program", b"\x7fELF");
    sandbox.run(&[]).exits(3).says("chmod +x");
}

#[test]
#[ignore = "needs git"]
fn a_file_that_git_tracks_is_never_left_out() {
    let sandbox = Sandbox::new();
    let tracked = [
        ".ci/test_a.sh",
        "t/log/test_b.sh",
        "t/test_c.sh",
        "target/test_d.sh",
    ];
    for name in tracked.iter().chain(&["t/test_deleted.sh"]) {
        sandbox.write(name, PASS);
    }
    Ended::of(
        sandbox
            .program("sh")
            .args(["-c", "git init -q && git add . && rm t/*deleted*"]),
    )
    .exits(0);
    sandbox
        .write(".gitignore", "log/\ntest_c*")
        .write("t/log/test_copy.sh", PASS);
    assert_eq!(list(&sandbox, &["-r"]), tracked);
    assert_eq!(list(&sandbox, &["-r", "t"]), tracked[1..3]);
    assert_eq!(list(&sandbox, &["**/test_b.sh"]), [tracked[1]]);
    let without_git = Ended::of(sandbox.command(&["-r", "--list"]).env("PATH", ""));
    without_git.says(tracked[1]).says(tracked[2]);
}

#[test]
#[ignore = "needs pytest"]
fn every_file_in_which_pytest_finds_a_test_runs() {
    let sandbox = Sandbox::new();
    sandbox.write("tests/test_guide.txt", ">>> 1 + 1\n3\n");
    sandbox
        .run(&["-r", "--exec", "pytest"])
        .exits(1)
        .says("test_guide.txt");
    sandbox.write("runtests.toml", "interpreters = { py = 'pytest' }");
    sandbox.run(&["-r"]).exits(1);
    sandbox.run(&["--failed"]).exits(1);
}

#[test]
fn a_set_up_ends_at_its_first_failing_line_and_its_teardown_does_not() {
    let sandbox = Sandbox::new();
    let config =
        "[[setup]]\nname = 'db'\ncommand = '''\nfalse || true\ntouch first\nfalse\ntouch second'''
        teardown = '''\nfalse\ntouch torn-down'''";
    sandbox
        .write("runtests.toml", config)
        .write("test_a.sh", PASS);
    sandbox.run(&[]).exits(3).says("Set-up `db` failed");
    let made = ["first", "second", "torn-down"].map(|it| sandbox.path(it).exists());
    assert_eq!(made, [true, false, true]);
}

#[test]
fn the_limit_on_open_files_is_raised_for_set_ups() {
    let sandbox = Sandbox::new();
    let service = |number| {
        format!(
            "[[setup]]\nname = 's{number}'\ncommand = 'echo up; exec sleep 600'\nready = {{ output = 'up' }}\n"
        )
    };
    sandbox.write("runtests.toml", String::from_iter((0..40).map(service)));
    sandbox.write("test_a.sh", "echo 1..1; echo ok - limit $(ulimit -Sn)");
    let line = ["-c", "ulimit -Sn 64; exec runtests"];
    Ended::of(sandbox.program("sh").args(line))
        .exits(0)
        .says("limit 64");
}

#[test]
fn a_teardown_after_a_bail_out_may_take_longer_than_the_grace() {
    let sandbox = Sandbox::new();
    sandbox.rust(
        "test_a.rs",
        r#"subtest("a", || {
            defer(|| { wait(std::time::Duration::from_millis(300)); std::fs::write("torn-down", "") });
            bail_out("down")
        });"#,
    );
    let run = sandbox.json(&["--grace", "0s"], 3);
    assert_eq!((run.errors, run.bail_out.as_deref()), (1, Some("down")));
    assert!(sandbox.path("torn-down").exists());
}

#[test]
fn no_report_is_written_over_a_script_or_a_config_file() {
    let sandbox = Sandbox::new();
    sandbox
        .write("test_a.sh", PASS)
        .write("runtests.toml", "interpreters = { foo = 'sh' }")
        .executable("check", PASS)
        .write("login", "#!/bin/sh");
    for name in ["a.foo", "a.cjs", "a.bash", "a.php"] {
        sandbox.write(name, PASS);
    }
    std::os::unix::fs::symlink("a.foo", sandbox.path("link")).unwrap();
    for name in [
        "check",
        "login",
        "a.foo",
        "a.cjs",
        "a.bash",
        "a.php",
        "link",
        "runtests.toml",
    ] {
        for flag in ["--tap", "--log", "--events"] {
            let before = sandbox.read(name);
            sandbox.run(&[flag, name]).refuses("would overwrite");
            assert_eq!(sandbox.read(name), before);
        }
    }
    for _ in 0..2 {
        sandbox
            .run(&["--exec", "sh", "--tap", "out.tap", "--log", "log"])
            .exits(0);
    }
}

#[test]
fn clean_deletes_only_what_the_runner_wrote() {
    let sandbox = Sandbox::with_empty_cache();
    let own = [
        "history/notes.txt",
        "rust-scripts/work/a.rs",
        "rust-scripts/mine/b.rs",
    ];
    for name in own {
        sandbox.write(sandbox.cache.join(name), "mine");
    }
    let history = sandbox.cache.join("history");
    sandbox.write("test_a.sh", FAIL);
    sandbox
        .run(&["--history", history.to_str().unwrap()])
        .exits(1);
    sandbox.run(&["--clean"]).exits(0);
    assert!(own.iter().all(|it| sandbox.cache.join(it).exists()));
    assert_eq!(history.read_dir().unwrap().count(), 2);
    sandbox.run(&["--failed"]).exits(5);
}

#[test]
fn a_watch_writes_no_run_to_the_history_and_takes_none_of_its_own_files_for_an_edit() {
    let sandbox = Sandbox::new();
    sandbox.write("runtests.toml", "").write("text.txt", "old").rust(
        "test_a.rs",
        r#"let marker = std::fs::read_to_string("marker").unwrap_or_default();
        expect("new").to_match_file("text.txt"); equals!(marker, "", "saw {marker}."); equals!(1, 2);"#,
    );
    let flags = ["--history", "nights", "--save-values", "values"];
    sandbox.run(&flags).exits(1);
    let mut command = sandbox.command(&flags);
    let live = Live::start(&sandbox, command.args(["--watch", "--update"]));
    live.wait_to_say("Watching", 1);
    // A round that the runner's own files started would have begun by now.
    std::thread::sleep(std::time::Duration::from_millis(300));
    sandbox.write("marker", "edit");
    live.wait_to_say("saw edit.", 1);
    live.wait_to_say("Watching", 2);
    live.signal("INT");
    assert_eq!(live.end().exits(2).stdout.matches("Watching").count(), 2);
    assert_eq!(sandbox.path("nights").read_dir().unwrap().count(), 1);
}

#[test]
fn the_folder_of_update_is_private() {
    let sandbox = Sandbox::new();
    sandbox.write(
        "test_a.sh",
        r#"echo 1..1; echo ok - $(ls -ld "$(printenv CLEARTEST_RUNNER | sed -n 's/^update=//p')/..")"#,
    );
    sandbox.run(&["--update"]).exits(0).says("drwx------");
}

#[test]
fn a_flag_wins_over_a_key_that_contradicts_it() {
    let sandbox = Sandbox::new();
    sandbox.write(
        "test_a.sh",
        r#"echo 1..1; echo "ok - not [$CLEARTEST_EXCLUDE_TAGS]""#,
    );
    for (key, flags, says) in [
        ("tag = ['slow']", "--exclude-tag slow", "not [slow]"),
        ("jobs = 8", "--rate 100/s --repeat 2", "2 passed"),
        ("repeat = 3", "--update", "1 passed"),
        ("watch = true", "--no-run", "built"),
        ("stages = '1s:2'", "-p 3", "3 passed"),
        ("shard = '2/2'", "--node 1/2", "1 passed"),
        ("junit = '-'", "--tap -", "TAP version"),
    ] {
        sandbox.write("runtests.toml", key);
        sandbox
            .run(&Vec::from_iter(flags.split(' ')))
            .exits(0)
            .says(says);
    }
}

#[test]
fn tag_runs_the_tests_that_the_file_excludes_by_that_tag_only() {
    let sandbox = Sandbox::new();
    sandbox
        .write("runtests.toml", "exclude-tag = ['slow', 'broken']")
        .rust(
            "test_a.rs",
            r#"group("g", |g| {
            g.test("long", || succeed!()).tag("slow");
            g.test("bad", || fail!()).tag("slow").tag("broken");
        });"#,
        );
    sandbox.run(&["--tag", "slow"]).exits(0).says("1 passed");
}

#[test]
fn a_secret_on_the_command_line_adds_to_those_of_the_file() {
    let sandbox = Sandbox::new();
    let config =
        "secret = ['A']\nenv = { A = 'aa1', B = 'bb2', C = 'cc3' }\nprofile.ci.secret = 'B'";
    sandbox
        .write("runtests.toml", config)
        .write("test_a.sh", "echo 1..1; echo ok $A $B $C");
    sandbox
        .run(&["--profile", "ci", "--secret", "C"])
        .says("*** *** ***");
}

#[test]
fn a_tag_finds_a_group_in_a_local_library_and_starts_no_other_script() {
    let sandbox = Sandbox::new();
    let library = concat!(env!("CARGO_MANIFEST_DIR"), "/../cleartest-lib");
    let manifest = "[package]\nname = 'my-shop'\nedition = '2021'\n[workspace]\n[dependencies]";
    let group =
        r#"cleartest::group("shop", |g| { g.test("pays", || cleartest::fail!()).tag("smoke"); });"#;
    sandbox
        .write(
            "Cargo.toml",
            format!("{manifest}\ncleartest.path = {library:?}"),
        )
        .write("src/lib.rs", format!("pub fn smoke() {{ {group} }}"))
        .rust("t/test_a.rs", "my_shop::smoke();")
        .rust("t/test_b.rs", "succeed!();");
    let run = sandbox.json(&["--tag", "smoke", "t"], 1);
    assert_eq!((run.passed, run.failed), (0, 1));
}
