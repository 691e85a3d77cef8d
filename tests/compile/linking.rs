//! How a program is linked and where it is kept never changes what it does.
#![cfg(target_os = "linux")]

use crate::rig::{SHOW_PROGRAM, programs};
use crate::sandbox::{Ended, Sandbox};

#[test]
fn a_preloaded_library_is_in_force_however_it_is_asked_for() {
    let sandbox = Sandbox::new();
    sandbox.write("pre.c", "int getppid(void) { return 4242; }");
    Ended::of(
        sandbox
            .program("cc")
            .args(["-shared", "-fPIC", "-o", "pre.so", "pre.c"]),
    )
    .exits(0);
    let library = sandbox.path("pre.so").display().to_string();
    let check = "equals!(std::os::unix::process::parent_id(), 4242);";
    sandbox.rust("test_a.rs", check).run(&[]).exits(1);
    sandbox.run_with("LD_PRELOAD", &library, &[]).exits(0);

    let table = format!("[env]\nLD_PRELOAD = {library:?}");
    sandbox
        .package("app", "app", "", "")
        .rust("app/test_a.rs", check)
        .rust("app/test_b.rs", check);
    sandbox
        .write("app/.cargo/config.toml", &table)
        .run(&["app"])
        .exits(0);
    sandbox.write("runtests.toml", &table).run(&[]).exits(0);
    let setup =
        format!("[[setup]]\nname = 'it'\ncommand = 'echo LD_PRELOAD={library} >> $RUNTESTS_ENV'");
    sandbox.write("runtests.toml", setup).run(&[]).exits(0);
}

#[test]
fn a_trace_has_the_lines_of_the_package_and_no_frame_of_a_download() {
    let sandbox = Sandbox::new();
    sandbox
        .download("", "pub fn through(f: fn()) { f() }")
        .package(
            ".",
            "app",
            "[dependencies]\nhelper = '1'",
            "pub fn go() {\nhelper::through(|| panic!())\n}",
        )
        .rust("t/test_a.rs", "plan(1); app::go();");
    sandbox
        .run(&["t"])
        .exits(3)
        .says("app::go at src/lib.rs:2")
        .never_says("in helper::");
}

#[test]
#[cfg(target_env = "gnu")]
fn the_standard_librarys_debug_information_is_left_out_if_the_linker_can() {
    let sandbox = Sandbox::new();
    let size = |line: usize| {
        let body = format!(
            "{}{SHOW_PROGRAM} plan(1); None::<u8>.unwrap();",
            "\n".repeat(line - 3)
        );
        let ended = Ended::of(&mut sandbox.rust("test_a.rs", &body).shimmed(&[]));
        ended
            .exits(3)
            .says(&format!("main at test_a.rs:{line}:"))
            .never_says("  in core::")
            .never_says("  in std::");
        programs(&ended)[0].metadata().unwrap().len()
    };
    sandbox.shim("cc", ":");
    let lean = size(3);
    sandbox.edit(
        ".shims/cc",
        "exec",
        "case \"$*\" in *' -T'*) exit 1; esac\nexec",
    );
    assert!(size(4) > lean);
}

#[test]
fn a_trace_keeps_its_lines_when_debug_information_is_split_off() {
    // The frame of an inlined function is known only from the part that is split off.
    let script =
        "#[inline(always)] fn inner() {\npanic!()\n}\nfn main() {\ncleartest::plan(1); inner();\n}";
    for kind in ["packed", "unpacked"] {
        let sandbox = Sandbox::new();
        for name in ["test_a.rs", "test_b.rs"] {
            sandbox.write(name, script);
        }
        let flags = format!("-Csplit-debuginfo={kind}");
        for args in [&[][..], &["--no-batch"]] {
            let ended = sandbox.run_with("RUSTFLAGS", &flags, args);
            ended
                .exits(3)
                .says("test_a.rs:5")
                .says("test_b.rs:5")
                .says("inner");
        }
    }
}

#[test]
#[ignore = "needs to mount a file system"]
fn a_cache_that_cannot_execute_is_named() {
    let sandbox = Sandbox::new();
    sandbox
        .rust("test_a.rs", "succeed!();")
        .write("mount/.keep", "");
    sandbox
        .package("app", "app", "", "")
        .rust("app/test_a.rs", "succeed!();");
    let steps = "mount -t tmpfs -o noexec none mount && RUNTESTS_CACHE_DIR=mount/cache runtests -r";
    let ended = Ended::of(sandbox.program("unshare").args(["-rm", "sh", "-c", steps]));
    (ended.exits(3).says("This error stopped 2 scripts"))
        .says("mounted noexec; set RUNTESTS_CACHE_DIR");
}
