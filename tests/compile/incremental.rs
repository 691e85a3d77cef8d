//! After an edit to a package's library: what is reused, and that none of it is stale.

use std::path::PathBuf;

use crate::rig::{files_under, inode};
use crate::sandbox::{Ended, Sandbox};

/// Code from here is copied into the scripts that use it, so rustc must not keep their old code.
const LIBRARY: &str = "pub const FIXED: u8 = 10;
    #[inline(always)] pub fn inlined() -> u8 { 20 }
    pub fn generic<T>() -> u8 { 30 }
    pub fn unused() -> u8 { 40 }";

fn package(sandbox: Sandbox) -> Sandbox {
    sandbox
        .package(".", "app", "", LIBRARY)
        .write("t/word.txt", "old")
        .rust("t/test_a.rs", "equals!(app::FIXED + app::inlined(), 30);")
        .rust(
            "t/test_b.rs",
            r#"equals!(app::generic::<()>(), 30); equals!(include_str!("word.txt"), "old");"#,
        )
        .rust(
            "t/test_c.rs",
            r#"equals!(app::FIXED, 10); equals!(option_env!("MODE"), None);"#,
        );
    sandbox
}

fn state(sandbox: &Sandbox) -> Vec<PathBuf> {
    let mut files = files_under(&sandbox.cache);
    files.retain(|file| file.iter().any(|part| part == "incremental"));
    files
}

#[test]
fn a_batch_that_is_compiled_incrementally_sees_every_change() {
    let sandbox = package(Sandbox::with_empty_cache());
    let failed = |status| sandbox.json(&["t"], status).failed;
    assert_eq!(failed(0), 0);
    assert!(!state(&sandbox).is_empty());

    sandbox.sneak("src/lib.rs", "20", "21");
    assert_eq!(failed(1), 1);
    sandbox.edit("src/lib.rs", "30", "31");
    assert_eq!(failed(1), 2);
    sandbox
        .edit("src/lib.rs", "10", "11")
        .sneak("t/word.txt", "old", "new");
    assert_eq!(failed(1), 4);
    sandbox
        .write("src/lib.rs", LIBRARY)
        .sneak("t/test_a.rs", "30", "99");
    sandbox
        .run_with("MODE", "on", &["t"])
        .exits(1)
        .says("2 passed, 3 failed");

    for file in state(&sandbox) {
        std::fs::write(file, "damaged").unwrap();
    }
    sandbox.edit("src/lib.rs", "40", "42");
    assert_eq!(failed(1), 2);
}

#[test]
fn the_copies_that_a_batch_keeps_follow_their_scripts() {
    let sandbox = package(Sandbox::new());
    sandbox.rust("t/test_b.rs", "ok!(app::FIXED == 10);");
    for (from, to) in [("40", "40"), ("40", "41")] {
        sandbox.edit("src/lib.rs", from, to).run(&["t"]).exits(0);
    }
    sandbox
        .edit("src/lib.rs", "41", "42")
        .sneak("t/test_b.rs", "10", "11");
    assert_eq!(sandbox.json(&["t"], 1).failed, 1);
}

#[test]
fn an_edited_script_starts_from_its_batchs_state_and_leaves_that_as_it_was() {
    let sandbox = package(Sandbox::with_empty_cache());
    sandbox.run(&["t"]).exits(0);
    let contents = || Vec::from_iter(state(&sandbox).iter().map(|it| std::fs::read(it).unwrap()));
    let before = contents();
    sandbox.edit("t/test_a.rs", "30", "99");
    assert_eq!(sandbox.json(&["t"], 1).failed, 1);
    assert!(contents() == before);
    let is_of_a_part = |file: &PathBuf| file.iter().any(|part| part == "parts");
    let shared = Vec::from_iter(state(&sandbox).into_iter().map(|it| inode(&it)));
    let mut own = files_under(&sandbox.cache).into_iter().filter(is_of_a_part);
    assert!(own.any(|it| it.extension() == Some("o".as_ref()) && shared.contains(&inode(&it))));
}

impl Sandbox {
    /// The commands that cargo is given for a run with this exit status.
    fn cargo_calls(&self, status: i32) -> String {
        self.shim("cargo", "echo $1 >>../calls")
            .write("../calls", "");
        Ended::of(&mut self.shimmed(&["t"])).exits(status);
        self.read("../calls").trim().replace('\n', " ")
    }

    /// Makes `helper`, with this in it, a crate that cargo takes for a download.
    pub fn download(&self, more: &str, library: &str) -> &Self {
        let config = "[source]\ncrates-io.replace-with = 'here'\nhere.directory = '../vendor'";
        self.package("../vendor/helper", "helper", more, library)
            .write("../vendor/helper/.cargo-checksum.json", r#"{"files":{}}"#)
            .write(".cargo/config.toml", config)
    }
}

#[test]
fn cargo_starts_once_unless_the_way_to_compile_a_test_may_have_changed() {
    let sandbox = package(Sandbox::new());
    let version = r#"equals!(helper::ONE, 1); equals!(env!("CARGO_PKG_VERSION"), "1.2.3");"#;
    sandbox
        .download("", "pub const ONE: u8 = 1;")
        .package(".", "app", "[dev-dependencies]\nhelper = '1'", LIBRARY)
        .rust("t/test_d.rs", version);
    assert_eq!(sandbox.cargo_calls(0), "metadata build rustc");
    assert_eq!(sandbox.cargo_calls(0), "build");
    sandbox.edit("src/lib.rs", "20", "21");
    assert_eq!(sandbox.cargo_calls(1), "build");
    sandbox.edit("src/lib.rs", "21", "20");
    assert_eq!(sandbox.cargo_calls(0), "build");

    // As under `cargo run`, which sets what cargo sets for a test too.
    Ended::of(sandbox.shimmed(&["t"]).env("CARGO_PKG_VERSION", "1.2.3")).exits(0);
    sandbox.edit("src/lib.rs", "40", "41");
    assert_eq!(sandbox.cargo_calls(0), "build");

    sandbox.cargo(&["clean", "--package=helper"]).exits(0);
    assert_eq!(sandbox.cargo_calls(0), "build");
    // A test that the user's cargo has built shows no command.
    sandbox.cargo(&["test"]).exits(0);
    assert_eq!(sandbox.cargo_calls(0), "build rustc");
    assert_eq!(sandbox.cargo_calls(0), "build");
    sandbox.write("src/bin/tool.rs", "fn main() {}");
    assert_eq!(sandbox.cargo_calls(0), "metadata build rustc");
    sandbox.edit("Cargo.toml", "1.2.3", "1.2.4");
    assert_eq!(sandbox.cargo_calls(1), "metadata build rustc");
}

#[test]
fn what_only_tests_use_is_built_again_if_it_depends_on_the_edited_library() {
    let through = "pub fn fixed() -> u8 { app::FIXED }";
    for uses in [
        "helper.path = '../helper'",
        "helper = '1'\n[patch.crates-io]\napp.path = '.'",
    ] {
        let sandbox = Sandbox::new();
        sandbox
            .download("[dependencies]\napp = '1'", through)
            .package(
                "../helper",
                "helper",
                "[dependencies]\napp.path = '../work'",
                through,
            )
            .package(".", "app", &format!("[dev-dependencies]\n{uses}"), LIBRARY)
            .rust("t/test_a.rs", "equals!(helper::fixed(), 10);")
            .cargo_calls(0);
        sandbox.edit("src/lib.rs", "10", "11");
        assert_eq!(sandbox.cargo_calls(1), "build");
    }
}

#[test]
fn a_build_script_that_says_something_new_reaches_the_scripts() {
    let sandbox = Sandbox::new();
    let build_script = r#"fn main() { println!("cargo::rustc-check-cfg=cfg(good, evil)");
        println!("cargo::rustc-cfg={}", std::fs::read_to_string("word").unwrap()); }"#;
    sandbox
        .package(".", "app", "", "")
        .write("build.rs", build_script)
        .write("word", "good")
        .rust("t/test_a.rs", "ok!(cfg!(good));")
        .cargo_calls(0);
    sandbox.write("src/lib.rs", "pub fn new() {}");
    assert_eq!(sandbox.cargo_calls(0), "build");
    sandbox.write("word", "evil");
    assert_eq!(sandbox.cargo_calls(1), "build rustc");
}

#[test]
fn a_file_that_a_download_includes_or_watches_is_seen() {
    let sandbox = Sandbox::new();
    let data = sandbox.path("../data/word");
    sandbox
        .write(&data, "good")
        .download(
            "",
            &format!("pub const WORD: &str = include_str!({data:?});"),
        )
        .package(".", "app", "[dev-dependencies]\nhelper = '1'", LIBRARY)
        .rust("t/test_a.rs", r#"equals!(helper::WORD, "good");"#)
        .cargo_calls(0);
    sandbox.write(&data, "evil").cargo_calls(1);
    sandbox.write(&data, "good").cargo_calls(0);

    // Cargo alone knows of this one.
    let build_script = format!(
        r#"fn main() {{ println!("cargo::rerun-if-changed={{}}", {data:?});
        println!("cargo::rustc-env=WORD={{}}", std::fs::read_to_string({data:?}).unwrap()); }}"#
    );
    sandbox
        .download("", r#"pub const WORD: &str = env!("WORD");"#)
        .write("../vendor/helper/build.rs", build_script)
        .cargo(&["clean"])
        .exits(0);
    sandbox.cargo_calls(0);
    sandbox.write(&data, "evil");
    assert_eq!(sandbox.cargo_calls(1), "build rustc");
}

#[test]
fn a_readme_that_comes_or_goes_is_seen() {
    let sandbox = Sandbox::new();
    sandbox
        .package(".", "app", "", "")
        .rust("t/test_a.rs", r#"equals!(env!("CARGO_PKG_README"), "");"#)
        .cargo_calls(0);
    sandbox.write("README.md", "").cargo_calls(1);
    sandbox.rename("README.md", "NOTES.md").cargo_calls(0);
}
