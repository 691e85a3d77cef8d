//! Every way in which a script's program can go out of date.

use std::fs::{self, File};
use std::process::Stdio;

use crate::rig::{SHOW_PROGRAM, files_under, programs};
use crate::sandbox::{Ended, Sandbox, wait_for};

const WITH_HELPER: &str = "mod helper;\nfn main() { cleartest::equals!(helper::N, 1); }";

/// Runs a scenario for a script that is built alone, and again for one in a batch.
fn alone_and_batched(scenario: impl Fn(&Sandbox)) {
    scenario(&Sandbox::new());
    scenario(Sandbox::new().rust("test_company.rs", "succeed!();"));
}

#[test]
fn a_same_size_edit_with_the_time_put_back_is_seen() {
    alone_and_batched(|sandbox| {
        sandbox
            .rust("test_a.rs", "equals!(1, 1);")
            .run(&[])
            .exits(0);
        sandbox.sneak("test_a.rs", "1, 1", "1, 2").run(&[]).exits(1);
    });
}

#[test]
fn an_edited_module_is_seen() {
    alone_and_batched(|sandbox| {
        sandbox
            .write("helper.rs", "pub const N: u8 = 1;")
            .write("test_a.rs", WITH_HELPER)
            .run(&[])
            .exits(0);
        sandbox.sneak("helper.rs", "1", "2").run(&[]).exits(1);
    });
}

#[test]
fn an_edit_is_seen_in_a_module_that_had_long_been_left_alone() {
    let sandbox = Sandbox::new();
    sandbox
        .write("helper.rs", "pub const N: u8 = 1;")
        .write("test_a.rs", WITH_HELPER)
        .run(&[])
        .exits(0);
    // From this age on, the runner trusts a file's change time in place of reading it.
    let written = sandbox
        .path("helper.rs")
        .metadata()
        .unwrap()
        .modified()
        .unwrap();
    wait_for("the module to age", || {
        written.elapsed().is_ok_and(|age| age.as_millis() > 2100)
    });
    sandbox.run(&[]).exits(0);
    sandbox.sneak("helper.rs", "1", "2").run(&[]).exits(1);
}

#[test]
fn an_edited_included_file_is_seen() {
    alone_and_batched(|sandbox| {
        sandbox.write("data/x", "old").rust(
            "test_a.rs",
            r#"equals!(include_str!("data/../data/x"), "old");"#,
        );
        sandbox.run(&[]).exits(0);
        sandbox.sneak("data/x", "old", "new").run(&[]).exits(1);
    });
}

#[test]
fn a_script_that_compiled_yesterday_may_not_today() {
    alone_and_batched(|sandbox| {
        sandbox
            .write("helper.rs", "pub const N: u8 = 1;")
            .write("test_a.rs", WITH_HELPER)
            .run(&[])
            .exits(0);
        sandbox
            .write("helper/mod.rs", "")
            .run(&[])
            .exits(3)
            .says("E0761");
        sandbox
            .rename("helper.rs", "gone")
            .run(&[])
            .exits(3)
            .says("cannot find value `N`");
        sandbox
            .rename("helper", "gone too")
            .run(&[])
            .exits(3)
            .says("file not found for module");
        sandbox.rename("gone", "helper.rs").run(&[]).exits(0);
        sandbox.sneak("test_a.rs", "fn", "fm").run(&[]).exits(3);
    });
}

#[test]
fn a_changed_compile_time_variable_is_seen() {
    alone_and_batched(|sandbox| {
        sandbox
            .rust(
                "test_a.rs",
                r#"equals!(option_env!("COLOUR").unwrap_or("red"), "red");"#,
            )
            .run(&[])
            .exits(0);
        sandbox.run_with("COLOUR", "tan", &[]).exits(1);
        sandbox
            .rust("test_a.rs", r#"equals!(env!("COLOUR"), "red");"#)
            .run_with("COLOUR", "red", &[])
            .exits(0);
        sandbox.run_with("COLOUR", "tan", &[]).exits(1);
        sandbox.run(&[]).exits(3);
    });
}

#[test]
fn changed_rustflags_are_seen() {
    let sandbox = Sandbox::new();
    sandbox
        .rust("test_a.rs", "not_ok!(cfg!(flagged));")
        .run(&[])
        .exits(0);
    sandbox.run_with("RUSTFLAGS", "--cfg flagged", &[]).exits(1);
    sandbox.run(&[]).exits(0);
    sandbox
        .run_with("CARGO_ENCODED_RUSTFLAGS", "--cfg\x1fflagged", &[])
        .exits(1);
}

#[test]
fn a_changed_compiler_is_seen() {
    let sandbox = Sandbox::new();
    sandbox
        .executable("compiler", "#!/bin/sh\nexec rustc --cfg old \"$@\"\n")
        .rust("test_a.rs", "ok!(cfg!(old));");
    sandbox.run_with("RUSTC", "./compiler", &[]).exits(0);
    sandbox
        .sneak("compiler", "old", "new")
        .run_with("RUSTC", "./compiler", &[])
        .exits(1);
}

#[test]
fn a_toolchain_file_that_appears_above_the_script_is_seen() {
    let sandbox = Sandbox::new();
    // It chooses by the file, as rustup does.
    let chooser = "#!/bin/sh\n[ -e ../rust-toolchain.toml ] && { echo 'not installed' >&2; exit 1; }\nexec rustc \"$@\"\n";
    sandbox
        .executable("chooser", chooser)
        .rust("t/test_a.rs", "succeed!();");
    sandbox.run_with("RUSTC", "./chooser", &["t"]).exits(0);
    sandbox
        .write("rust-toolchain.toml", "")
        .run_with("RUSTC", "./chooser", &["t"])
        .exits(3)
        .says("not installed");
}

#[test]
fn what_another_version_of_runtests_built_is_not_used() {
    let sandbox = Sandbox::new();
    let first = programs(
        sandbox
            .rust("test_a.rs", &format!("{SHOW_PROGRAM} succeed!();"))
            .run(&[])
            .exits(0),
    );

    // The same binary, but for the fingerprint of its version and library.
    let mut binary = fs::read(crate::sandbox::RUNTESTS).unwrap();
    let fingerprint = env!("RUNTESTS_FINGERPRINT");
    let places: Vec<_> = memchr::memmem::find_iter(&binary, fingerprint).collect();
    assert!(!places.is_empty());
    places.into_iter().for_each(|at| binary[at] = b'x');
    // Copied by a child, so that no other test's fork can hold the program open for writing.
    sandbox.executable("patched", binary);
    Ended::of(sandbox.program("cp").args(["patched", "other"])).exits(0);
    assert_ne!(
        programs(Ended::of(&mut sandbox.program(sandbox.path("other"))).exits(0)),
        first
    );
}

#[test]
fn an_edit_during_the_build_is_seen_by_the_next_run() {
    for file in ["test_a.rs", "helper.rs"] {
        alone_and_batched(|sandbox| {
            sandbox
                .write("helper.rs", "pub const N: u8 = 1;")
                .write("test_a.rs", WITH_HELPER);
            // The linker runs after every source has been read.
            sandbox.shim(
                "cc",
                &format!("sed s/1/2/ {file} > new; touch -r {file} new; mv new {file}"),
            );
            Ended::of(&mut sandbox.shimmed(&[])).exits(0);
            sandbox.run(&[]).exits(1);
        });
    }
}

#[test]
fn an_edit_that_is_undone_during_the_build_is_not_kept() {
    let sandbox = Sandbox::new();
    // Only of a script that is a crate of its own does rustc read the file itself, and not a copy.
    sandbox.rust(
        "test_a.rs",
        "let _ = include_str!(\"test_a.rs\"); equals!(1, 2);",
    );
    // The compiler sees a script that passes, which is gone by the time it ends.
    let swap = "case \"$*\" in *test_a.rs*) cp test_a.rs real; sed s/2/1/ real > test_a.rs; rustc \"$@\"; cat real > test_a.rs;;";
    sandbox.executable(
        "compiler",
        format!(
            "#!/bin/sh\n[ -e real ] && exec rustc \"$@\"\n{swap} *) exec rustc \"$@\";; esac\n"
        ),
    );
    sandbox.run_with("RUSTC", "./compiler", &[]).exits(0);
    sandbox.run_with("RUSTC", "./compiler", &[]).exits(1);
}

#[test]
fn two_runners_at_once_both_get_the_right_answer() {
    let sandbox = Sandbox::with_empty_cache();
    for number in 0..4 {
        sandbox.rust(
            format!("test_{number}.rs"),
            r#"equals!(env!("WHO"), std::env::var("WHO").unwrap());"#,
        );
    }
    for _ in 0..2 {
        let start = |who| {
            sandbox
                .command(&[])
                .env("WHO", who)
                .stdout(Stdio::piped())
                .spawn()
                .unwrap()
        };
        for runner in ["one", "two", "three"].map(start) {
            Ended::from(runner.wait_with_output().unwrap())
                .exits(0)
                .says("4 passed");
        }
    }
}

#[test]
fn a_runner_that_is_killed_mid_build_leaves_nothing_in_the_way() {
    let sandbox = Sandbox::with_empty_cache();
    sandbox.rust("test_a.rs", "succeed!();").run(&[]).exits(0);
    sandbox
        .rust("test_a.rs", "fail!();")
        .shim("cc", "touch linking; sleep 120");
    let mut runner = sandbox.shimmed(&[]).stdout(Stdio::null()).spawn().unwrap();
    wait_for("the linker", || sandbox.path("linking").exists());
    runner.kill().unwrap();
    runner.wait().unwrap();
    sandbox.run(&[]).exits(1);
    assert_eq!(
        files_under(&sandbox.cache.join("rust-scripts/work")),
        [] as [std::path::PathBuf; 0]
    );
}

#[test]
fn any_file_of_the_cache_may_be_truncated() {
    let sandbox = Sandbox::with_empty_cache();
    sandbox
        .rust("test_a.rs", "succeed!();")
        .rust("test_b.rs", "fail!();")
        .run(&[])
        .exits(1);
    let kinds: [fn(&str) -> bool; 4] = [
        |name| name.starts_with("test_"),
        |name| name == "record",
        |name| name.ends_with(".rlib"),
        |_| true,
    ];
    for is_victim in kinds {
        let files = files_under(&sandbox.cache.join("rust-scripts"));
        let victims: Vec<_> = files
            .iter()
            .filter(|it| is_victim(it.file_name().unwrap().to_str().unwrap()))
            .collect();
        assert!(!victims.is_empty());
        for victim in victims {
            File::options()
                .write(true)
                .open(victim)
                .unwrap()
                .set_len(victim.metadata().unwrap().len() / 2)
                .unwrap();
        }
        sandbox
            .edit("test_b.rs", ";", "; ")
            .run(&[])
            .exits(1)
            .says("# 1 passed, 1 failed.");
    }
}
