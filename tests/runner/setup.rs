//! `[[setup]]`: when it runs, what it passes on, and what the config file may say.

use std::os::unix::fs::PermissionsExt;
use std::path::Path;

use runtests::Status::{NotRun, Passed};

use crate::sandbox::{Ended, Sandbox};
use crate::{FAIL, PASS, statuses};

/// A project with this config file, and one script.
pub fn project(config: &str, script: &str) -> Sandbox {
    let sandbox = Sandbox::new();
    sandbox
        .write("runtests.toml", config)
        .write("test_a.sh", script);
    sandbox
}

/// The lines of the file `trace`, which is then removed.
pub fn trace(sandbox: &Sandbox) -> String {
    let text = std::fs::read_to_string(sandbox.path("trace")).unwrap_or_default();
    let _ = std::fs::remove_file(sandbox.path("trace"));
    text.lines().collect::<Vec<_>>().join(", ")
}

/// A step that writes `+NAME` to the trace, and `-NAME` in its teardown.
pub fn traced(name: &str, more: &str) -> String {
    format!(
        "[[setup]]\nname = '{name}'\ncommand = 'echo +{name} >> trace'\nteardown = 'echo -{name} >> trace'\n{more}\n"
    )
}

#[test]
fn variables_reach_later_commands_and_scripts() {
    let config = r#"
        [env]
        HOST = "here"
        TOKEN = "old"
        [[setup]]
        name = "first"
        ports = ["A_PORT", "B_PORT"]
        env = { URL = "http://${HOST}:$A_PORT", BASE = "$URL/v1" }
        command = '''printf 'TOKEN=a b=c\r\n\n# note\nCLEARTEST_LIST=1\n' >> "$RUNTESTS_ENV"; echo $BASE > own'''
        [[setup]]
        name = "second"
        command = 'echo "$TOKEN $BASE" > later; echo printed'
        teardown = 'echo "$TOKEN" > last'
    "#;
    let script = format!(
        "echo \"$A_PORT|$B_PORT|$BASE|$TOKEN|$CLEARTEST_LIST$RUNTESTS_ENV\" > seen; {PASS}"
    );
    let sandbox = project(config, PASS);
    sandbox.write("below/test_b.sh", script);
    let mut command = sandbox.command(&["--json", "../run.json"]);
    Ended::of(command.current_dir(sandbox.path("below"))).exits(0);

    let seen = sandbox.read("below/seen");
    let [a, b, base, token, reserved] = seen.trim().split('|').collect::<Vec<_>>()[..] else {
        panic!("{seen}");
    };
    assert_ne!(a.parse::<u16>().unwrap(), b.parse::<u16>().unwrap());
    assert_eq!(base, format!("http://here:{a}/v1"));
    assert_eq!((token, reserved), ("a b=c", ""));
    assert_eq!(sandbox.read("own").trim(), base);
    assert_eq!(sandbox.read("later").trim(), format!("a b=c {base}"));
    assert_eq!(sandbox.read("last"), "a b=c\n");
    let run = runtests::report::read(sandbox.path("run.json")).unwrap();
    let second = &run.setup[1];
    assert_eq!(
        (&*second.name, second.ok, &second.problem, &*second.output),
        ("second", true, &None, "")
    );
}

#[test]
fn a_set_up_runs_once_and_only_if_a_script_that_needs_it_is_to_run() {
    let config = traced("all", "") + &traced("api", "match = ['api/*', 'test_b.sh']");
    let sandbox = project(&config, PASS);
    sandbox
        .write("api/test_c.sh", FAIL)
        .write("api/test_d.rs", "fn main() { not rust }")
        .write("saved.tap", "1..1\nok\n");
    let both = "+all, +api, -api, -all";
    for (args, status, expected) in [
        (&["test_a.sh", "--json", "run.json"][..], 0, "+all, -all"),
        (&["-j", "2", "test_a.sh", "api/test_c.sh"], 1, both),
        (&["--failed"], 1, both),
        (&["-p", "3", "--repeat", "2", "api/test_c.sh"], 1, both),
        (&["api/test_d.rs"], 3, ""),
        (&["saved.tap"], 0, ""),
        (&["--shard", "2/2", "test_a.sh"], 0, ""),
        (&["-r", "--list"], 0, ""),
        (&["--list-tests"], 0, ""),
        (&["--no-run"], 0, ""),
        (&["--merge", "run.json"], 0, ""),
        (&["--no-config"], 0, ""),
    ] {
        sandbox.run(args).exits(status);
        assert_eq!(trace(&sandbox), expected, "{args:?}");
    }
}

#[test]
fn no_clock_runs_during_a_set_up() {
    let config = "[[setup]]\nname = 'slow'\ncommand = 'sleep 0.3; touch done'";
    let sandbox = project(config, PASS);
    let run = sandbox.json(&[], 0);
    let done = sandbox.path("done").metadata().unwrap().modified().unwrap();
    assert!(std::time::SystemTime::from(run.start_time) >= done);
    assert!(run.setup[0].time_elapsed >= 0.3);
}

#[test]
fn a_failed_step_is_named_and_no_script_runs() {
    for (keys, why) in [
        (
            "command = 'echo no disk >&2; exit 7'",
            "it exited with status 7",
        ),
        (
            "command = '$CARGO_BIN_EXE_my-app true'",
            "CARGO_BIN_EXE_my is not set",
        ),
        ("command = 'kill -SEGV $$'", "it was killed by SIGSEGV"),
        (
            "command = 'sleep 600'\ntimeout = '50ms'",
            "it did not finish in 50ms",
        ),
        (
            "command = 'echo oops >> $RUNTESTS_ENV'",
            "line 1 of its RUNTESTS_ENV is not KEY=VALUE",
        ),
        (
            "command = 'true'\nenv.URL = '$PROT'",
            "in `env`, URL uses `PROT`, which is not set",
        ),
    ] {
        let config = format!(
            "{}[[setup]]\nname = 'bad'\n{keys}\n{}",
            traced("a", ""),
            traced("z", "")
        );
        let sandbox = project(&config, PASS);
        let ended = sandbox.run(&["-q", "--json", "run.json"]);
        ended.exits(3).says(&format!("Set-up `bad` failed: {why}"));
        assert_eq!(
            ended.stdout.contains("#   no disk"),
            keys.contains("no disk")
        );
        assert_eq!(trace(&sandbox), "+a, -a");
        let run = runtests::report::read(sandbox.path("run.json")).unwrap();
        assert_eq!(
            (statuses(&run), run.ok, run.errors),
            (vec![NotRun], false, 1)
        );
        assert_eq!(
            run.script_runs[0].reason.as_deref(),
            Some("set-up `bad` failed")
        );
    }
}

#[test]
fn a_merge_keeps_the_set_ups_of_its_shards() {
    let config = "[[setup]]\nname = 'db'\ncommand = 'true'\nteardown = 'echo $WHY; test -z $WHY'";
    let sandbox = project(config, PASS);
    sandbox.write("test_b.sh", PASS);
    sandbox
        .run(&["--shard", "1/2", "--json", "1.json"])
        .exits(0);
    let mut second = sandbox.command(&["--shard", "2/2", "--json", "2.json"]);
    Ended::of(second.env("WHY", "busy")).exits(3);
    let merge = ["--merge", "1.json", "2.json"];
    let ended = sandbox.run(&merge);
    ended.says("`db` failed: shard 2: its teardown exited with status 1.");
    ended.says("#   busy");
    let run = sandbox.json(&merge, 3);
    let oks: Vec<_> = run.setup.iter().map(|setup| setup.ok).collect();
    assert_eq!(
        (oks, run.errors, statuses(&run)),
        (vec![true, false], 1, vec![Passed; 2])
    );
}

#[test]
fn a_profile_replaces_a_set_up_of_the_same_name_and_adds_others() {
    let profile = "[[profile.ci.setup]]\nname = 'a'\ncommand = 'echo other >> trace'\n";
    let more = traced("c", "").replace("[[setup]]", "[[profile.ci.setup]]");
    let sandbox = project(
        &(traced("a", "") + &traced("b", "") + profile + &more),
        PASS,
    );
    sandbox.run(&["--profile", "ci"]).exits(0);
    assert_eq!(trace(&sandbox), "other, +b, +c, -c, -b");
}

#[test]
fn a_command_of_several_lines_works_with_windows_line_endings() {
    let config = "[[setup]]\nname = 'a'\ncommand = '''\necho 1 >> trace\necho 2 >> trace\n'''\n";
    let sandbox = project(&config.replace('\n', "\r\n"), PASS);
    sandbox.run(&[]).exits(0);
    assert_eq!(sandbox.read("trace"), "1\n2\n");
}

#[test]
fn a_mistake_in_a_set_up_is_named() {
    let with = |keys: &str| format!("[[setup]]\nname = 'a'\ncommand = 'true'\n{keys}");
    for (config, why) in [
        ("[setup]\nname = 'a'".to_owned(), "with two brackets"),
        (
            "[[setup]]\ncommand = 'true'".into(),
            "number 1: `name` is missing",
        ),
        ("[[setup]]\nname = 'a'".into(), "`a`: `command` is missing"),
        (
            "[[setup]]\nname = 'a'\ncommand = ['ls']".into(),
            "`command` must be a string",
        ),
        (with("teardwon = 'x'"), "did you mean `teardown`?"),
        (with("ports = [8080]"), "`8080` is not one"),
        (with("ready = 'Listening'"), "`ready` must be one of"),
        (
            with("ready = { port = 1, output = 'x' }"),
            "`ready` must be one of",
        ),
        (with("ready = { outptu = 'x' }"), "did you mean `output`?"),
        (with("ready = { output = '' }"), "`ready.output` is empty"),
        (with("ready = { port = 70000 }"), "`70000` is neither"),
        (
            with("timeout = 'soon'"),
            "`timeout`: `soon` is not a duration",
        ),
        (with("match = []"), "`match` is empty"),
        (with(&with("")), "two [[setup]] tables have the name `a`"),
    ] {
        project(&config, PASS).run(&[]).refuses(why);
    }
}

#[test]
#[ignore = "needs root, to give a file to another user"]
fn another_user_s_config_file_in_an_open_folder_above_is_refused() {
    let sandbox = project(&traced("a", ""), PASS);
    sandbox.write("mine/test_b.sh", PASS);
    let below = |args| Ended::of(sandbox.command(args).current_dir(sandbox.path("mine")));
    let set_mode = |mode| std::fs::set_permissions(&sandbox.dir, PermissionsExt::from_mode(mode));
    let file = sandbox.path("runtests.toml");
    set_mode(0o1777).unwrap();
    below(&[]).exits(0);
    assert_eq!(trace(&sandbox), "+a, -a");

    std::os::unix::fs::chown(&file, Some(12345), None).unwrap();
    below(&[]).refuses("runtests.toml is refused: it belongs to another user");
    below(&["--no-config"]).exits(0);
    assert_eq!(trace(&sandbox), "");
    sandbox.run(&[]).exits(0);
    set_mode(0o755).unwrap();
    below(&[]).exits(0);

    set_mode(0o1777).unwrap();
    std::fs::remove_file(&file).unwrap();
    sandbox.write("own.toml", "");
    std::os::unix::fs::symlink("own.toml", &file).unwrap();
    std::os::unix::fs::lchown(&file, Some(12345), None).unwrap();
    below(&[]).refuses("is refused");
}

#[test]
fn the_scratch_folder_is_shared_and_removed_whatever_is_left_in_it() {
    let config = r#"[[setup]]
        name = "a"
        command = 'test -z "$(ls -A "$RUNTESTS_SCRATCH")" && echo hello > "$RUNTESTS_SCRATCH/note"'
        teardown = 'cp "$RUNTESTS_SCRATCH/note" last'"#;
    let script = r#"echo "$RUNTESTS_SCRATCH" > path; ln -s "$PWD" "$RUNTESTS_SCRATCH/link"
        cd "$RUNTESTS_SCRATCH"; mkdir -p a/b; touch a/b/c; chmod 0 a/b a; kill -KILL $$"#;
    let sandbox = project(config, script);
    let mut command = sandbox.command(&[]);
    Ended::of(command.env("RUNTESTS_SCRATCH", &sandbox.dir)).exits(3);
    assert!(!Path::new(sandbox.read("path").trim()).exists());
    assert_eq!(sandbox.read("last"), "hello\n");
}

#[test]
fn with_no_temporary_folder_scripts_still_run_and_the_scratch_path_leads_nowhere() {
    let script =
        format!("test -n \"$RUNTESTS_SCRATCH\" && test ! -e \"$RUNTESTS_SCRATCH\" && {PASS}");
    let sandbox = project("", &script);
    Ended::of(sandbox.command(&[]).env("TMPDIR", sandbox.path("missing")))
        .exits(0)
        .says("RUNTESTS_SCRATCH cannot be made");
}
