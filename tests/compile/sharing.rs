//! Suites as people write them share one program, and share their errors and warnings too.

use crate::batching::{distinct_binaries, same_both_ways};
use crate::rig::{SHOW_PROGRAM, inode, programs};
use crate::sandbox::{Ended, Sandbox};

impl Sandbox {
    /// Writes `t/test_N.rs` for each body. Each has the module `common`, and shows its program.
    fn suite(&self, common: &str, bodies: &[&str]) -> &Self {
        for (number, body) in bodies.iter().enumerate() {
            let script = format!(
                "mod common;\nuse cleartest::*;\nfn main() {{ if std::env::args().len() > 1 {{ {SHOW_PROGRAM} }}\n{body} }}"
            );
            self.write(format!("t/test_{number}.rs"), script);
        }
        self.write("t/common/mod.rs", common)
    }

    fn shown(&self) -> Ended {
        self.run(&["t", "--", "show"])
    }

    /// How often rustc is started for scripts in a run that does not build, and what the run says.
    fn failed_builds(&self) -> (usize, String) {
        self.shim("rustc", "echo \"$*\" >> ../calls")
            .write("../calls", "");
        let ended = Ended::of(self.shimmed(&["t"]).env("RUSTC", self.path(".shims/rustc")));
        let calls = self.read("../calls");
        let ours = calls.lines().filter(|it| it.contains("--crate-type=bin"));
        (ours.count(), ended.exits(3).stdout.clone())
    }
}

#[test]
fn paths_derives_and_macros_are_ordinary() {
    let common = r#"pub mod deep { pub fn path() -> &'static str { super::used(); module_path!() } }
        fn used() {}
        pub fn own() -> u8 { crate::OWN }
        #[derive(Debug, PartialEq)] pub struct Row(pub u8);
        #[derive(PartialEq)] pub struct Opaque;
        #[macro_export] macro_rules! row { ($n:expr) => { $crate::common::Row($n) } }"#;
    let body = r#"let name = file!().rsplit('/').next().unwrap().replace(".rs", "");
        let name = format!("runtests_script::{name}");
        equals!(module_path!(), name); equals!(common::deep::path(), name + "::common::deep");
        equals!(crate::common::own(), OWN); not_ok!(crate::OWN == 0); equals!(row!(1), common::Row(1));
        diag!("{} {}", crate::OWN, column!()); not_equals!(common::Opaque, common::Opaque);"#;
    let sandbox = Sandbox::new();
    let bodies = [1, 2, 3].map(|own| format!("{body} }} const OWN: u8 = {own}; mod last {{"));
    sandbox.suite(common, &bodies.each_ref().map(|it| &**it));
    assert_eq!(distinct_binaries(sandbox.shown().exits(1)), 1);
    let run = same_both_ways(&sandbox, &["t"], 1);
    assert_eq!((run.passed, run.failed), (15, 3));
    assert!(
        run.script_runs[0]
            .output
            .contains("equals!(crate::common::own(), OWN)")
    );
}

#[test]
fn names_in_a_program_keep_no_script_from_sharing_it() {
    let sandbox = Sandbox::new();
    let common = "pub struct T; pub fn name() -> &'static str { std::any::type_name::<T>() }";
    let named = r#"equals!(common::name(), "runtests_script::test_0::common::T");"#;
    let quoted = r#"equals!(stringify!(crate::main), "crate::main"); ok!(common::name());"#;
    sandbox
        .package(".", "app", "", "")
        .suite(common, &[named, quoted]);
    assert_eq!(
        distinct_binaries(sandbox.shown().exits(0).never_says("alone")),
        1
    );
    assert_eq!(same_both_ways(&sandbox, &["t"], 0).passed, 3);
}

#[test]
fn the_run_that_builds_a_script_alone_says_which_and_why() {
    let sandbox = Sandbox::new();
    let path = |number| format!(r#"equals!(module_path!(), "runtests_script::test_{number}");"#);
    let allocator = "#[global_allocator] static A: std::alloc::System = std::alloc::System;";
    let bodies = [
        &*format!("{allocator} {}", path(0)),
        "succeed!();",
        &path(2),
        &path(3),
    ];
    sandbox.suite("", &bodies).edit(
        "t/test_1.rs",
        "mod common;",
        "#![recursion_limit = \"256\"] mod common;",
    );
    let first = sandbox.shown();
    (first.exits(0))
        .says("t/test_0.rs is built alone, because it sets the global allocator")
        .says("t/test_1.rs is built alone, because it has an attribute that only a crate can have");
    assert_eq!(first.stdout.matches("built alone").count(), 2);
    let found = programs(&first);
    let shared = found.iter().map(|it| inode(it) == inode(&found[3]));
    assert_eq!(Vec::from_iter(shared), [false, false, true, true]);
    sandbox.shown().exits(0).never_says("built alone");
}

#[test]
fn scripts_of_one_name_or_of_no_modules_name_keep_the_root() {
    let sandbox = Sandbox::new();
    for (file, module) in [
        ("a/test_x", "test_x"),
        ("b/test_x", "test_x"),
        ("1", "_1"),
        ("main", "main"),
    ] {
        let body = format!(
            r#"equals!(module_path!(), "runtests_script::{module}"); is_in!("{file}.rs", file!());"#
        );
        sandbox.rust(format!("{file}.rs"), &body);
    }
    assert_eq!(sandbox.json(&["a", "b", "1.rs", "main.rs"], 0).passed, 8);
}

#[test]
fn a_failed_assertion_quotes_crate_as_it_was_written() {
    let sandbox = Sandbox::new();
    sandbox.write(
        "test_a.rs",
        "const N: u8 = 1; fn main() { cleartest::plan(1); assert!(crate::N == 2); }",
    );
    sandbox
        .run(&[])
        .exits(3)
        .says("assertion failed: crate::N == 2")
        .never_says("_krt_");
}

#[test]
#[cfg(target_os = "linux")]
fn what_acts_by_being_linked_reaches_only_the_scripts_that_ask_for_it() {
    let hook = r#"#[macro_export] macro_rules! hook { () => {
        #[used] #[link_section = ".init_array"] static HOOK: extern "C" fn() = {
            extern "C" fn set() { std::env::set_var("HOOKED", "1") }
            set
        };
    } }"#;
    let allocator = "use std::alloc::*; struct Small; #[global_allocator] static A: Small = Small;
        unsafe impl GlobalAlloc for Small {
            unsafe fn alloc(&self, l: Layout) -> *mut u8 { if l.size() > 1 << 20 { 0 as _ } else { System.alloc(l) } }
            unsafe fn dealloc(&self, _: *mut u8, _: Layout) {}
        }";
    let state = r#"pub fn is_changed() -> bool {
        std::env::var("HOOKED").is_ok() || Vec::<u8>::new().try_reserve(2 << 20).is_err() }"#;
    for (library, call) in [
        (hook.to_owned(), "dep::hook!();"),
        (format!("{hook} hook!(); pub fn f() {{}}"), "dep::f();"),
        (format!("{allocator} pub fn f() {{}}"), "dep::f();"),
    ] {
        let sandbox = Sandbox::new();
        let (asks, other) = (
            format!("{call} ok!(common::is_changed());"),
            "not_ok!(common::is_changed());",
        );
        sandbox
            .package("../dep", "dep", "", &library)
            .package(".", "app", "[dev-dependencies]\ndep.path = '../dep'", "")
            .suite(state, &[&asks, other, other]);
        assert_eq!(distinct_binaries(sandbox.shown().exits(0)), 2, "{library}");
    }
}

#[test]
fn an_edit_to_the_library_rebuilds_only_the_scripts_that_use_it() {
    let sandbox = Sandbox::new();
    let through = "#[macro_export] macro_rules! n { () => { app::N } }";
    let bodies = ["ok!(app::N);", "ok!(app::N);", "succeed!();", "succeed!();"];
    sandbox
        .package("../dep", "dep", "", through)
        .package(
            ".",
            "app",
            "[dev-dependencies]\ndep.path = '../dep'",
            "pub const N: u8 = 1;",
        )
        .suite("", &bodies);
    let before = programs(sandbox.shown().exits(0));
    let after = programs(sandbox.edit("src/lib.rs", "1", "2").shown().exits(0));
    let kept = before.iter().zip(&after).map(|(old, new)| old == new);
    assert_eq!(Vec::from_iter(kept), [false, false, true, true]);

    // This one reaches the library without naming it.
    sandbox
        .rust("t/test_4.rs", "equals!(dep::n!(), 2);")
        .run(&["t/test_4.rs"])
        .exits(0);
    sandbox
        .edit("src/lib.rs", "2", "3")
        .run(&["t/test_4.rs"])
        .exits(1);
}

#[test]
fn a_missing_native_library_is_found_and_shown_once() {
    let sandbox = Sandbox::new();
    let library = r#"#[link(name = "not_installed")] extern "C" {} pub const N: u8 = 1;"#;
    sandbox
        .package(".", "app", "", library)
        .suite("", &["ok!(app::N);"; 10]);
    let (runs, output) = sandbox.failed_builds();
    assert_eq!(runs, 3);
    assert_eq!(output.matches("error: linking").count(), 1, "{output}");
    assert_eq!(output.matches("This error stopped 10 scripts:").count(), 1);
}

#[test]
fn an_error_in_a_helper_is_found_and_shown_once() {
    let sandbox = Sandbox::new();
    sandbox.suite("pub fn n() -> u8 { \"one\" }", &["ok!(common::n());"; 10]);
    let (runs, output) = sandbox.failed_builds();
    assert_eq!(
        (runs, output.matches("mismatched types").count()),
        (3, 1),
        "{output}"
    );
    assert_eq!(sandbox.json(&["t"], 3).complete_failures.len(), 10);
}

#[test]
fn a_helper_that_fails_in_one_script_stops_no_other() {
    let sandbox = Sandbox::new();
    let has_it = "ok!(common::n()); } const N: u8 = 1; mod last {";
    sandbox.suite(
        "pub fn n() -> u8 { crate::N }",
        &["ok!(common::n());", has_it, has_it],
    );
    let run = sandbox.json(&["t"], 3);
    assert_eq!(
        (run.passed, run.complete_failures),
        (2, vec!["t/test_0.rs".to_owned()])
    );
}

#[test]
fn a_helper_is_dead_code_only_if_no_script_uses_it() {
    let sandbox = Sandbox::new();
    let common = "pub fn first() {}\npub fn second() {}\npub fn spare() {}";
    let own = "common::second(); succeed!(); struct Own;";
    sandbox.suite(common, &["common::first(); succeed!();", own]);
    let warnings = |args: &[&str]| {
        let ended = sandbox.run(args);
        ended
            .exits(0)
            .never_says("runtests_script")
            .never_says("lint level");
        let names = ended.stdout.split("warning: ").skip(1);
        let mut names = Vec::from_iter(names.filter_map(|it| it.split('`').nth(1)));
        names.sort_unstable();
        names.join(" ")
    };
    assert_eq!(warnings(&["t"]), "Own spare");
    assert_eq!(warnings(&["t", "--no-batch"]), "Own spare");
    // The other script is not in the run, and may use anything.
    assert_eq!(warnings(&["t/test_1.rs"]), "Own");
}

#[test]
fn an_attribute_for_a_whole_crate_is_not_lost() {
    let sandbox = Sandbox::new();
    sandbox.suite("", &["succeed!();"; 3]);
    sandbox.edit(
        "t/test_0.rs",
        "mod common;",
        "#![allow(unused)] #![no_main] mod common;",
    );
    assert_eq!(sandbox.json(&["t"], 3).complete_failures, ["t/test_0.rs"]);
}

#[test]
#[ignore = "needs the crate registry"]
fn tokio_serde_and_tracing_are_ordinary() {
    let manifest = "[dev-dependencies]\ntokio = { version = '1', features = ['full'] }
        serde = { version = '1', features = ['derive'] }\ntracing = '0.1'";
    let common = r#"#[derive(Debug, PartialEq, serde::Serialize)] pub struct Order(pub u8);
        pub fn site() -> &'static tracing::Metadata<'static> {
            tracing::debug!("starting");
            tracing::Callsite::metadata(tracing::callsite!(name: "it", kind: tracing::metadata::Kind::EVENT, fields:))
        }"#;
    let sandbox = Sandbox::new();
    sandbox
        .package(".", "app", manifest, "")
        .write("t/common/mod.rs", common);
    for name in ["test_a", "test_b"] {
        let script = format!(
            r#"mod common; use cleartest::*; #[tokio::main] async fn main() {{ {SHOW_PROGRAM}
                let order = tokio::select! {{ it = tokio::spawn(async {{ crate::common::Order(1) }}) => it.unwrap() }};
                equals!(order, crate::common::Order(1));
                equals!(common::site().target(), "runtests_script::{name}::common");
                equals!(common::site().module_path(), Some("runtests_script::{name}::common"));
            }}"#
        );
        sandbox.write(format!("t/{name}.rs"), script);
    }
    assert_eq!(distinct_binaries(sandbox.run(&["t"]).exits(0)), 1);
}
