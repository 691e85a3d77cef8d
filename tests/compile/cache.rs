//! The cache's privacy and size, and what it must not take from a runner that is still running.

use std::fs::{self, Permissions};
use std::os::unix::fs::{MetadataExt, PermissionsExt};
use std::path::Path;
use std::process::Stdio;

use crate::rig::{SHOW_PROGRAM, files_under, programs};
use crate::sandbox::{Ended, Sandbox, wait_for};

fn mode(path: &Path) -> u32 {
    path.metadata().unwrap().mode() & 0o7777
}

fn open_folder(path: &Path, mode: u32) {
    fs::create_dir_all(path).unwrap();
    fs::set_permissions(path, Permissions::from_mode(mode)).unwrap();
}

#[test]
fn the_cache_is_private() {
    let sandbox = Sandbox::with_empty_cache();
    sandbox.run(&["--clean"]).exits(0);
    assert_eq!(mode(&sandbox.cache), 0o700);
    open_folder(&sandbox.cache, 0o777);
    sandbox.run(&["--clean"]).exits(0);
    assert_eq!(mode(&sandbox.cache), 0o700);
}

#[test]
fn a_folder_that_holds_other_things_keeps_them_and_its_mode() {
    let sandbox = Sandbox::with_empty_cache();
    open_folder(&sandbox.cache, 0o755);
    fs::write(sandbox.cache.join("thesis"), "").unwrap();
    sandbox.run(&["--clean"]).exits(0);
    assert_eq!(
        (
            mode(&sandbox.cache),
            mode(&sandbox.cache.join("rust-scripts"))
        ),
        (0o755, 0o700)
    );
    assert!(sandbox.cache.join("thesis").exists());

    open_folder(&sandbox.cache, 0o777);
    sandbox.run(&["--clean"]).refuses("anyone can write to it");
}

#[test]
fn another_users_folder_is_refused() {
    let sandbox = Sandbox::with_empty_cache();
    open_folder(&sandbox.cache, 0o700);
    // Only root can give a folder away, and for anyone else `/` is another user's.
    let given_away = sandbox.cache.metadata().unwrap().uid() == 0
        && std::os::unix::fs::chown(&sandbox.cache, Some(1), None).is_ok();
    let foreign = if given_away {
        sandbox.cache.to_str().unwrap()
    } else {
        "/"
    };
    sandbox
        .rust("test_a.rs", "succeed!();")
        .run_with("RUNTESTS_CACHE_DIR", foreign, &[])
        .exits(3)
        .says("it belongs to another user");
}

#[test]
fn a_bad_size_bound_is_named() {
    let sandbox = Sandbox::new();
    sandbox
        .rust("test_a.rs", "succeed!();")
        .run_with("RUNTESTS_CACHE_LIMIT", "lots", &[])
        .exits(3)
        .says("RUNTESTS_CACHE_LIMIT is \"lots\"");
}

#[test]
fn old_programs_go_when_superseded_over_the_bound_or_cleaned() {
    let sandbox = Sandbox::with_empty_cache();
    let build = |name: &str, text: &str, limit: &str| {
        sandbox.rust(name, &format!("{SHOW_PROGRAM} succeed!({text:?});"));
        programs(
            sandbox
                .run_with("RUNTESTS_CACHE_LIMIT", limit, &[name])
                .exits(0),
        )
        .remove(0)
    };
    let (first, second) = (
        build("test_a.rs", "first", "2G"),
        build("test_a.rs", "second", "2G"),
    );
    assert_eq!((first.exists(), second.exists()), (false, true));

    // Room for what is there and one more program, but not for two.
    let size = |path: &Path| path.metadata().unwrap().len();
    let used: u64 = files_under(&sandbox.cache)
        .iter()
        .map(|file| size(file))
        .sum();
    let limit = (used + size(&second) * 3 / 2).to_string();
    let (b, c) = (
        build("test_b.rs", "b", &limit),
        build("test_c.rs", "c", &limit),
    );
    assert_eq!(
        (second.exists(), b.exists(), c.exists()),
        (false, true, true)
    );

    // What this run needs stays, even if it alone is over the limit.
    sandbox.edit("test_c.rs", "succeed!(", "succeed!( ");
    let ended = sandbox.run_with("RUNTESTS_CACHE_LIMIT", "1", &["test_c.rs"]);
    ended
        .exits(0)
        .says("the build cache grew over its limit")
        .says("set RUNTESTS_CACHE_LIMIT to raise the limit");
    assert_eq!((b.exists(), programs(&ended)[0].exists()), (false, true));

    sandbox.run(&["--clean"]).exits(0).says("Removed");
    assert_eq!(
        files_under(&sandbox.cache)
            .iter()
            .map(|file| size(file))
            .sum::<u64>(),
        0
    );
}

#[test]
fn a_program_that_a_runner_has_yet_to_start_is_left_alone() {
    let sandbox = Sandbox::with_empty_cache();
    let wait = "touch waiting; n=0; while [ ! -e go ] && [ $n -lt 12000 ]; do sleep 0.01; n=$((n+1)); done";
    sandbox
        .write("test_1.sh", format!("{wait}; echo 1..1; echo ok"))
        .rust("test_2.rs", r#"succeed!("old");"#);
    let slow = sandbox.command(&[]).stdout(Stdio::piped()).spawn().unwrap();
    wait_for("the first script", || sandbox.path("waiting").exists());

    sandbox
        .edit("test_2.rs", "old", "new")
        .run_with("RUNTESTS_CACHE_LIMIT", "1", &["test_2.rs"])
        .exits(0)
        .says("ok 1 - new");
    sandbox
        .run(&["--clean"])
        .exits(0)
        .says("kept what a running runtests is using");
    sandbox.write("go", "");
    Ended::from(slow.wait_with_output().unwrap())
        .exits(0)
        .says("ok 1 - old");
}

#[test]
fn an_interrupt_reaches_the_compiler() {
    let sandbox = Sandbox::new();
    sandbox
        .rust("test_a.rs", "succeed!();")
        .shim("cc", "touch linking; sleep 100; touch outlived");
    let runner = sandbox.shimmed(&[]).stdout(Stdio::piped()).spawn().unwrap();
    wait_for("the linker", || sandbox.path("linking").exists());
    Ended::of(
        sandbox
            .program("sh")
            .args(["-c", &format!("kill -TERM {}", runner.id())]),
    )
    .exits(0);
    Ended::from(runner.wait_with_output().unwrap()).exits(2);
    assert!(!sandbox.path("outlived").exists());
}
