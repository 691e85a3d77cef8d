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
fn a_public_function_that_nothing_calls_and_a_name_with_no_call_are_errors() {
    let sandbox = Sandbox::new();
    let body = "succeed!(); pays; ships(); }\npub fn refunds() {}\nfn pays() {}\n\
        #[allow(dead_code)]\npub fn later() {}\npub fn ships() {";
    sandbox.rust("test_lost.rs", body);
    let run = sandbox.json(&[], 3);
    let problems = Vec::from_iter(run.script_runs[0].problems.iter().map(|it| &it.message));
    assert_eq!(problems.len(), 2, "{problems:?}");
    assert!(problems[0].contains("write `()` after its name"));
    assert!(problems[1].contains("`refunds` is never used\nat test_lost.rs:4\n"));
}

#[test]
fn a_function_that_nothing_calls_is_an_error_and_the_script_still_runs() {
    let sandbox = Sandbox::new();
    let lost = "succeed!(); }\nfn refunds() {}\nstruct Unused; impl Unused { fn pays() {}";
    sandbox.rust("test_lost.rs", lost).rust(
        "test_fine.rs",
        "succeed!(); }\n#[allow(dead_code)] fn later() {} struct Unused {",
    );
    for flags in [&["--no-batch"][..], &[], &["--retries", "2"], &["-p", "3"]] {
        let run = sandbox.json(&[flags, &["."]].concat(), 3);
        let problems = run.script_runs.iter().flat_map(|it| &it.problems);
        let problems = Vec::from_iter(problems.map(|it| &it.message));
        assert_eq!((run.errors, problems.len()), (2, 2), "{problems:?}");
        assert!(problems[0].contains("`refunds` is never used\nat test_lost.rs:4\n"));
        assert!(problems[1].contains("`pays`") && problems[1].contains("#[allow(dead_code)]"));
        assert_eq!(run.passed as usize, run.script_runs.len());
        assert!(run.script_runs.iter().all(|it| it.attempts.is_empty()));
    }
    sandbox.run(&["--failed", "--list"]).never_says("test_fine");
    sandbox.run(&["--no-run"]).exits(3).says("`refunds`");
}

#[test]
fn a_dropped_result_in_a_helper_stays_a_warning() {
    let sandbox = Sandbox::new();
    sandbox
        .write("helper.rs", "pub fn run() { \"1\".parse::<u8>(); }")
        .write(
            "test_a.rs",
            "mod helper; fn main() { helper::run(); cleartest::succeed!(); }",
        );
    sandbox.run(&[]).exits(0).says("must be used");
}

#[test]
fn exit_in_main_is_no_end_however_the_script_is_built() {
    let sandbox = Sandbox::new();
    let c_exit = "unsafe extern \"C\" { safe fn exit(status: i32) -> !; } succeed!(); exit(0)";
    sandbox
        .rust("test_a.rs", "succeed!(); std::process::exit(0)")
        .rust("test_b.rs", c_exit)
        .rust("test_c.rs", "succeed!();");
    for flags in [&["--no-batch"][..], &[], &["--release"]] {
        let run = sandbox.json(flags, 3);
        let verdicts = Vec::from_iter(run.script_runs.iter().map(|it| it.ok));
        assert_eq!(verdicts, [false, false, true], "{flags:?}");
    }
}

#[test]
fn test_functions_are_an_error_unless_cargo_runs_them() {
    let sandbox = Sandbox::new();
    let functions = "#[test] fn pays() {}";
    let manifest = "[package]\nname = 'shop'\nedition = '2021'\n[[test]]\nname = 'x'\npath = 'it/test_named.rs'";
    sandbox
        .write("Cargo.toml", manifest)
        .write("tests/test_found.rs", functions)
        .write("it/test_named.rs", functions)
        .write("it/test_lost.rs", functions);
    let run = sandbox.json(&["-r"], 3);
    assert_eq!(run.complete_failures, ["it/test_lost.rs"]);
}

#[test]
fn a_dropped_result_is_an_error_unless_the_script_allows_it() {
    let sandbox = Sandbox::new();
    let run = |level: &str| {
        let body = format!("#![{level}(unused_must_use)] \"1\".parse::<u8>(); succeed!();");
        sandbox.rust("test_a.rs", &body).run(&[])
    };
    run("allow").exits(0).never_says("must be used");
    run("warn")
        .exits(3)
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
        .exits(3)
        .says("# 1 passed")
        .says("# test_plain.rs\n# It did not start: it has #[test] functions")
        .says("did not run test_shared.rs")
        .never_says("test_helper.rs");
    sandbox
        .write("test_forgot.rs", "use cleartest::*; fn mian() { fail!(); }")
        .run(&[])
        .exits(3)
        .says("`main` function not found");
}
