//! Mistakes by which a script's checks would never run, and the compiler's other warnings.

use crate::sandbox::Sandbox;

#[test]
fn a_future_that_is_never_awaited_is_an_error_even_if_warnings_are_off() {
    let sandbox = Sandbox::new();
    let bodies = [
        "check();",
        "async { fail!(); };",
        "Box::pin(check()) as std::pin::Pin<Box<dyn Future<Output = ()>>>;",
        "std::future::ready(1);",
        "#![allow(unused)] check();",
        "block_on(check()); drop(check());",
    ];
    for (number, body) in bodies.iter().enumerate() {
        sandbox.rust(
            format!("test_{number}.rs"),
            &format!("{body} succeed!(); async fn check() {{ succeed!(); }}"),
        );
    }
    for flags in [&[][..], &["--no-batch"]] {
        let run = sandbox.json(flags, 3);
        let (fine, lost) = run.script_runs.split_last().unwrap();
        assert_eq!((fine.passed, lost.len()), (2, 5));
        for script in lost {
            let message = script.complete_failure.as_deref().unwrap_or_default();
            assert!(
                message.contains("never awaited")
                    && message.contains(&format!("--> {}:3", script.path)),
                "{script:?}"
            );
        }
    }
}

#[test]
fn other_unused_values_keep_the_level_that_the_script_gives_them() {
    let sandbox = Sandbox::new();
    let run = |level: &str| {
        let body = format!("#![{level}(unused_must_use)] \"1\".parse::<u8>(); succeed!();");
        sandbox.rust("test_a.rs", &body).run(&[])
    };
    run("allow").exits(0).never_says("must be used");
    run("warn")
        .exits(0)
        .says("must be used")
        .never_says("force-warn");
    run("deny").exits(3).says("must be used");
}

#[test]
fn warnings_are_replayed_shown_briefly_and_kept_in_the_run() {
    let sandbox = Sandbox::new();
    sandbox
        .rust("t/test_a.rs", "let idle = 1; succeed!();")
        .rust("t/test_b.rs", "succeed!();");
    let brief = "unused variable: `idle` (t/test_a.rs:3)";
    for mode in ["-q", "-m"] {
        sandbox
            .run(&["t", mode])
            .exits(0)
            .says(brief)
            .never_says("-->");
    }
    sandbox
        .run(&["t"])
        .exits(0)
        .says("--> t/test_a.rs:3:5")
        .never_says(brief);
    let run = sandbox.json(&["t"], 0);
    assert_eq!(
        Vec::from_iter(run.script_runs.iter().map(|it| it.warnings.join("\n"))),
        [brief, ""]
    );
}

#[test]
fn a_test_function_in_a_script_or_its_modules_is_an_error() {
    let sandbox = Sandbox::new();
    let main = "fn main() { cleartest::succeed!(\"#[test] fn text() {{}}\"); }";
    sandbox
        .write("test_a.rs", format!("#[test] fn lost() {{}} {main}"))
        .write("test_b.rs", format!("#[cfg(test)] mod helper; {main}"))
        .write("helper/mod.rs", "mod deeper;")
        .write("helper/deeper.rs", "");
    sandbox
        .run(&[])
        .exits(3)
        .says("`lost` in test_a.rs is a #[test] function")
        .says("# 1 passed");
    sandbox
        .write("helper/deeper.rs", "#[tokio::test] async fn deep() {}")
        .run(&["test_b.rs"])
        .exits(3)
        .says("`deep` in helper/deeper.rs");

    // `cargo test` does run those of the package's own source.
    sandbox
        .package("app", "app", "", "#[test] fn unit() {}")
        .write(
            "app/t/test_c.rs",
            format!("#[path = \"../src/lib.rs\"] mod inner; {main}"),
        )
        .run(&["app/t"])
        .exits(0);
}

#[test]
fn a_script_is_told_from_other_rust_by_its_tokens() {
    let sandbox = Sandbox::new();
    sandbox
        .write(
            "test_plain.rs",
            "// cleartest\n#[test] fn it() { r\"\nfn main() {}\"; }",
        )
        .write("test_helper.rs", "fn check() { cleartest::succeed!(); }")
        .write(
            "test_shared.rs",
            "pub fn main_menu() { cleartest::fail!(); }",
        )
        .write(
            "test_script.rs",
            "include!(\"test_helper.rs\"); pub fn /* */ main() { check() }",
        );
    sandbox
        .run(&[])
        .exits(0)
        .says("# 1 passed")
        .says("passed over test_plain.rs")
        .says("passed over test_shared.rs")
        .never_says("test_helper.rs");
    sandbox
        .write("test_forgot.rs", "use cleartest::*; fn mian() { fail!(); }")
        .run(&[])
        .exits(3)
        .says("`main` function not found");
}
