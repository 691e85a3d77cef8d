//! After an edit to a package's library: what is reused, and that none of it is stale.

use std::path::PathBuf;

use crate::rig::files_under;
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
    assert_eq!((failed(0), state(&sandbox).len()), (0, 0));
    sandbox.edit("src/lib.rs", "40", "41");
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
fn cargo_describes_the_workspace_again_only_when_that_may_have_changed() {
    let sandbox = package(Sandbox::new());
    sandbox.shim("cargo", "echo $1 >>calls");
    let calls = || {
        Ended::of(&mut sandbox.write("calls", "").shimmed(&["t"])).exits(0);
        sandbox.read("calls")
    };
    assert_eq!(calls(), "metadata\nbuild\nrustc\n");
    sandbox.edit("src/lib.rs", "40", "41");
    assert_eq!(calls(), "build\nrustc\n");
    sandbox.write("src/bin/tool.rs", "fn main() {}");
    assert_eq!(calls(), "metadata\nbuild\nrustc\n");
    sandbox.edit("Cargo.toml", "2021", "2024");
    assert_eq!(calls(), "metadata\nbuild\nrustc\n");
}
