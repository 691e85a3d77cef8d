//! `to_match_file` and `--update`.

use std::os::unix::fs::{MetadataExt, PermissionsExt};

use crate::sandbox::{Ended, Sandbox};

/// Each line of the file `checks` is a path and a text, in which a comma ends a line.
const BODY: &str = r#"for line in std::fs::read_to_string("checks").unwrap().lines() {
    let (path, text) = line.split_once(' ').unwrap();
    let text = text.replace(',', "\n");
    match path.split_once(':') {
        Some(("not", path)) => _ = expect(text).not().to_match_file(path),
        Some((_, path)) => _ = todo("known", || _ = expect(text).to_match_file(path)),
        None => _ = expect(text).to_match_file(path),
    }
}"#;

fn project(checks: &str) -> Sandbox {
    let sandbox = Sandbox::new();
    sandbox.rust("t/test_a.rs", BODY).write("checks", checks);
    sandbox
}

#[test]
fn a_mismatch_is_a_diff_with_a_command_that_accepts_it() {
    let sandbox = project("out.txt new,took 5s,x,y,end,\nsame.txt a1,\nnew/file.txt fresh,");
    let old = "\u{feff}old\r\ntook [..]s\r\n...\r\nend\r\n";
    sandbox
        .write("real.txt", old)
        .write("t/same.txt", "a[..]\n");
    std::os::unix::fs::symlink("../real.txt", sandbox.path("t/out.txt")).unwrap();
    std::fs::set_permissions(sandbox.path("real.txt"), PermissionsExt::from_mode(0o640)).unwrap();
    let metadata = |file| sandbox.path(file).metadata().unwrap();
    let before = [metadata("real.txt").ino(), metadata("t/same.txt").ino()];

    let mut command = sandbox.command(&["-q", "t", "--timeout", "9m", "--", "a b"]);
    let ended = Ended::of(command.env(
        "CLEARTEST_RUNNER",
        format!("update={}\n", sandbox.dir.display()),
    ));
    ended.exits(1).says("there is no such file");
    ended.says("#   - old\n#   + new\n#     took [..]s\n");
    assert!(sandbox.read("real.txt") == old && !sandbox.path("t/new").exists());

    let accept = "runtests --update --timeout 9m t/test_a.rs -- 'a b'";
    ended.says(&format!("to accept the text: {accept}\n"));
    Ended::of(sandbox.program("sh").args(["-c", accept]))
        .exits(0)
        .says("--update changed real.txt")
        .says("--update created t/new/file.txt")
        .never_says("update changed t/same.txt");
    assert_eq!(sandbox.read("t/out.txt"), old.replace("old", "new"));
    assert_eq!(sandbox.read("t/new/file.txt"), "fresh\n");
    assert_ne!(metadata("real.txt").ino(), before[0]);
    assert_eq!(metadata("real.txt").mode() & 0o777, 0o640);
    assert_eq!(metadata("t/same.txt").ino(), before[1]);
    sandbox.run(&["t"]).exits(0);
}

#[test]
fn two_checks_that_want_different_text_in_one_file_are_an_error() {
    for checks in [
        "f.txt one\n./f.txt two",
        "f.txt old\nx/../f.txt two",
        "f.txt one\nf.txt old",
    ] {
        let sandbox = project(checks);
        sandbox.write("t/f.txt", "old");
        sandbox
            .run(&["t", "--update"])
            .exits(3)
            .says("the check at t/test_a.rs:9 expects different text")
            .says("--update left t/f.txt as it was");
        assert_eq!(sandbox.read("t/f.txt"), "old");
    }
}

#[test]
fn two_scripts_may_share_a_file_only_if_they_agree() {
    let sandbox = project("f.txt two,took 1s");
    sandbox.write("t/f.txt", "old\ntook [..]");
    sandbox.rust(
        "u/test_b.rs",
        r#"expect("two\ntook 2s").to_match_file("../t/f.txt");"#,
    );
    let args = ["-r", "-j", "2", "--update"];
    sandbox.run(&args).exits(0);
    assert_eq!(sandbox.read("t/f.txt"), "two\ntook [..]");
    sandbox.write("checks", "f.txt three,took 1s");
    sandbox.run(&args).exits(3).says("expect different text");
    assert_eq!(sandbox.read("t/f.txt"), "two\ntook [..]");
}

#[test]
fn an_update_writes_nothing_for_a_negation_a_todo_or_a_broken_run() {
    let sandbox = project("not:f.txt one\ntodo:f.txt one");
    sandbox.run(&["t", "--update"]).exits(1);
    sandbox
        .write("checks", "f.txt one")
        .write("t/test_z.sh", "kill -INT $RUNTESTS_PID; exec sleep 600");
    sandbox
        .run(&["t", "--update"])
        .exits(2)
        .says("did not finish");
    assert!(!sandbox.path("t/f.txt").exists());
}

#[test]
fn an_update_warns_of_text_that_will_read_as_a_wildcard() {
    for (check, warns) in [("f.txt a[..]b", true), ("f.txt a..b", false)] {
        let ended = project(check).run(&["t", "-q", "--update"]);
        assert_eq!(ended.exits(0).stdout.contains("will match any text"), warns);
    }
}

#[test]
fn a_file_that_cannot_be_written_fails_the_run() {
    let sandbox = project("later/f.txt one");
    sandbox.write("t/test_z.sh", "touch t/later; echo 1..1; echo ok");
    let ended = sandbox.run(&["t", "--update"]);
    ended.exits(3).says("--update left t/later/f.txt as it was");
}

#[test]
fn update_is_refused_under_load_and_as_a_default() {
    let sandbox = project("f.txt one");
    for load in ["-p=2", "--repeat=2", "--duration=1s"] {
        sandbox
            .run(&["t", "--update", load])
            .refuses("cannot be used with a load");
    }
    let ended = sandbox.run(&["t", "-p", "2"]);
    ended.says("to accept the text: runtests --update t/test_a.rs\n");
    sandbox.write("runtests.toml", "update = true");
    sandbox
        .run(&["t"])
        .refuses("`update` works only on the command line");
}
