//! Single scripts, as people write, name and save them.

use std::ffi::OsStr;
use std::os::unix::ffi::OsStrExt;

use crate::sandbox::{Ended, Sandbox};

const PASSING: &str = "use cleartest::*;\nfn main() {\n    ok!(true, \"café\");\n}\n";

#[test]
fn a_script_can_use_modules_beside_it_and_a_shebang_line() {
    let sandbox = Sandbox::new();
    sandbox.write("t/helper.rs", "pub mod deeper; pub use deeper::*;");
    sandbox.write("t/helper/deeper.rs", "pub const TWO: u8 = 2;");
    let script =
        "#!/usr/bin/env runtests\nmod helper;\nfn main() { cleartest::equals!(helper::TWO, 3); }";
    let run = sandbox.write("t/test_a.rs", script).json(&["t"], 1);
    let failure = &run.failures[0];
    assert_eq!(
        (failure.file.as_deref(), failure.line),
        (Some("t/test_a.rs"), Some(3))
    );
    assert_eq!(failure.got.as_deref(), Some("2"));
}

#[test]
fn a_compile_error_shows_the_users_path_and_line_and_the_others_still_run() {
    let sandbox = Sandbox::new();
    sandbox
        .rust("t/test_bad.rs", "let _: u8 = \"text\";")
        .rust("t/test_a.rs", "succeed!();")
        .rust("t/test_z.rs", "succeed!();");
    let run = sandbox.json(&["t"], 3);
    assert_eq!(
        (run.passed, &run.complete_failures[..]),
        (2, &["t/test_bad.rs".to_owned()][..])
    );
    let message = run.script_runs[1].complete_failure.as_deref().unwrap();
    assert!(
        message.contains("--> t/test_bad.rs:3:13") && !message.contains("rust-scripts"),
        "{message}"
    );
}

#[test]
fn warnings_are_shown_when_a_script_is_compiled() {
    let sandbox = Sandbox::new();
    sandbox
        .rust("test_a.rs", "let idle = 1; succeed!();")
        .rust("test_b.rs", "succeed!();");
    let ended = sandbox.run(&[]);
    assert_eq!(
        ended
            .exits(0)
            .says("--> test_a.rs:3:5")
            .stdout
            .matches("unused variable")
            .count(),
        1
    );
}

#[test]
fn a_panic_has_the_users_frames_and_overflow_is_checked() {
    let sandbox = Sandbox::new();
    let script = "fn add(n: u8) -> u8 {\nn + 200\n}\nfn main() {\ncleartest::ok!(add(100));\n}";
    let trace = &sandbox.write("test_a.rs", script).json(&[], 3).stack_traces[0];
    for part in ["overflow", "test_a.rs:2", "test_a.rs:5"] {
        assert!(trace.contains(part), "{trace}");
    }
}

#[test]
fn with_no_toolchain_rust_scripts_say_so_and_others_run() {
    let sandbox = Sandbox::new();
    sandbox
        .rust("test_a.rs", "succeed!();")
        .executable("test_b.sh", "#!/bin/sh\necho 1..1\necho ok 1\n");
    let ended = sandbox.run_with_no_toolchain();
    ended
        .exits(3)
        .says("no Rust toolchain: `rustc` is not on the PATH")
        .says("1 passed");
}

#[test]
fn a_toolchain_that_is_not_installed_is_named() {
    let sandbox = Sandbox::new();
    sandbox
        .rust("test_a.rs", "succeed!();")
        .executable("rustc", "#!/bin/sh\necho 'no such toolchain' >&2\nexit 1");
    sandbox
        .run_with("RUSTC", "./rustc", &[])
        .exits(3)
        .says("the Rust toolchain does not work")
        .says("no such toolchain");
}

#[test]
fn scripts_run_with_a_bom_crlf_or_in_utf_16() {
    let sandbox = Sandbox::new();
    let windows = format!("\u{feff}#!/usr/bin/env runtests\n{PASSING}").replace('\n', "\r\n");
    let wide =
        |order: fn(u16) -> [u8; 2]| windows.encode_utf16().flat_map(order).collect::<Vec<_>>();
    sandbox
        .write("test_bom.rs", &windows)
        .write("test_le.rs", wide(u16::to_le_bytes))
        .write("test_be.rs", wide(u16::to_be_bytes));
    sandbox.write("test_no_mark.rs", &wide(u16::to_le_bytes)[2..]);
    sandbox
        .run(&["test_no_mark.rs"])
        .exits(3)
        .says("save the file as UTF-8");
    for flags in [&[][..], &["--no-batch"]] {
        let ended = sandbox.run(&[flags, &["test_bom.rs", "test_le.rs", "test_be.rs"]].concat());
        assert_eq!(ended.exits(0).stdout.matches("ok 1 - café").count(), 3);
    }
}

#[test]
fn a_script_in_another_encoding_is_told_to_be_saved_as_utf_8() {
    let sandbox = Sandbox::new();
    sandbox.write(
        "test_a.rs",
        PASSING.chars().map(|c| c as u8).collect::<Vec<_>>(),
    );
    sandbox
        .run(&[])
        .exits(3)
        .says("test_a.rs: line 3 is not UTF-8");
}

#[test]
fn any_path_will_do() {
    let sandbox = Sandbox::new();
    let names = [
        "a b",
        "it's \"so\"",
        "[x]#1",
        "-dash",
        "a=b,c:d$e",
        "back\\slash",
        "日本語",
        "new\nline",
        "1st",
        "fn",
        "self",
        "std",
        "cleartest",
    ];
    let script = "mod helper;\nfn main() { cleartest::equals!(helper::N, 1); }";
    let mut paths = Vec::new();
    let not_utf_8 = cfg!(target_os = "linux").then_some(&b"caf\xE9"[..]);
    for name in names.map(str::as_bytes).into_iter().chain(not_utf_8) {
        let folder = std::path::Path::new(OsStr::from_bytes(name));
        paths.push(folder.join(OsStr::from_bytes(&[name, b".rs"].concat())));
        sandbox
            .write(paths.last().unwrap(), script)
            .write(folder.join("helper.rs"), "pub const N: u8 = 1;");
    }
    let run = || {
        Ended::of(
            sandbox.command(&["-q"]).args(
                paths
                    .iter()
                    .map(|path| std::path::Path::new(".").join(path)),
            ),
        )
    };
    run()
        .exits(0)
        .says(&format!("# {} passed, 0 failed.", paths.len()));

    for path in &paths {
        sandbox.write(path.with_file_name("helper.rs"), "pub const N: u8 = 2;");
    }
    run()
        .exits(1)
        .says(&format!("# 0 passed, {} failed.", paths.len()));
}

#[test]
fn two_scripts_may_share_a_name() {
    let sandbox = Sandbox::new();
    sandbox
        .rust("a/test_x.rs", "succeed!();")
        .rust("b/test_x.rs", "fail!();")
        .rust("b/test-x.rs", "plan(2); succeed!(); succeed!();");
    let run = sandbox.json(&["a/test_x.rs", "b/test_x.rs", "b/test-x.rs"], 1);
    assert_eq!(
        run.script_runs
            .iter()
            .map(|it| it.passed)
            .collect::<Vec<_>>(),
        [1, 0, 2]
    );
}

#[test]
fn a_second_run_starts_no_compiler_and_cargo_once_for_each_project() {
    let sandbox = Sandbox::new();
    for tool in ["rustc", "cargo", "cc"] {
        sandbox.shim(tool, &format!("echo {tool} >> .started"));
    }
    sandbox.executable(
        ".shims/rustup",
        format!("#!/bin/sh\necho rustup >> {:?}", sandbox.path(".started")),
    );
    sandbox.rust("test_plain.rs", "succeed!();");
    sandbox
        .package("host", "host", "", "pub const N: u8 = 1;")
        .rust("host/t/test_host.rs", "ok!(host::N);");
    sandbox.package("dep", "dep", "", "pub const N: u8 = 1;");
    sandbox.write(
        "test_dep.rs",
        "---\n[dependencies]\ndep.path = 'dep'\n---\nfn main() { cleartest::ok!(dep::N); }",
    );

    Ended::of(&mut sandbox.shimmed(&["-r"]))
        .exits(0)
        .says("3 passed");
    let started = sandbox.read(".started");
    assert!(
        ["rustc", "cargo", "cc"]
            .iter()
            .all(|tool| started.contains(tool)),
        "{started}"
    );
    Ended::of(&mut sandbox.shimmed(&["-r"]))
        .exits(0)
        .says("3 passed");
    assert_eq!(sandbox.read(".started"), started + "cargo\ncargo\n");
}

#[test]
fn a_toolchain_that_is_too_old_is_named_in_one_line() {
    let sandbox = Sandbox::new();
    sandbox
        .rust("test_a.rs", "succeed!();")
        .rust("test_b.rs", "succeed!();");
    sandbox.executable(
        "old",
        "#!/bin/sh\nrustc \"$@\" | sed 's/^release: .*/release: 1.84.1/'",
    );
    let ended = sandbox.run_with("RUSTC", "./old", &[]);
    let line = "\nRust scripts need Rust 1.85 or later, and this folder's toolchain is 1.84.1\n";
    assert_eq!(ended.exits(3).stdout.matches(line).count(), 1, "{ended:?}");
}

#[test]
fn outside_a_package_the_manifest_folder_is_the_scripts_own() {
    let sandbox = Sandbox::new();
    sandbox.package("dep", "dep", "", "");
    let check = r#"let folder = std::path::Path::new(file!()).parent().unwrap().to_str().unwrap();
        equals!(option_env!("CARGO_MANIFEST_DIR"), Some(folder));
        equals!(std::env::var("CARGO_MANIFEST_DIR").unwrap(), folder);"#;
    for name in ["a/test_1.rs", "a/test_2.rs", "b/test_1.rs", "b/test_2.rs"] {
        sandbox.rust(name, check);
    }
    let script = format!(
        "---\n[dependencies]\ndep.path = '../dep'\n---\n{}",
        sandbox.read("a/test_1.rs")
    );
    sandbox.write("c/test_1.rs", script);
    sandbox
        .run_with("CARGO_MANIFEST_DIR", "/other", &["-r"])
        .exits(0)
        .says("# 10 passed");
}

#[test]
fn a_long_type_is_not_said_to_be_in_a_file_that_is_gone() {
    let body = format!("let x = 1; {} let _: u8 = x;", "let x = (x, x);".repeat(8));
    Sandbox::new()
        .rust("test_a.rs", &body)
        .run(&[])
        .exits(3)
        .says("mismatched types")
        .never_says("long-type")
        .never_says("--verbose");
}

#[test]
fn a_link_error_names_the_symbol_and_no_file_of_the_cache() {
    Sandbox::new()
        .rust(
            "test_a.rs",
            r#"unsafe extern "C" { fn nowhere(); } unsafe { nowhere() }"#,
        )
        .run(&[])
        .exits(3)
        .says("linking with")
        .says("nowhere")
        .never_says("rust-scripts")
        .never_says("--verbose");
}
