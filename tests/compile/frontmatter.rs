//! Scripts that declare their own dependencies. All are paths here, so no registry is needed.

use crate::sandbox::{Ended, Sandbox};

fn script(dependencies: &str, body: &str) -> String {
    format!(
        "#!/usr/bin/env runtests\n---cargo\n[dependencies]\n{dependencies}\n---\nuse cleartest::*;\nfn main() {{ {body} }}\n"
    )
}

#[test]
fn a_script_keeps_its_lines_modules_and_included_files() {
    let sandbox = Sandbox::new();
    sandbox
        .package("dep", "dep", "", "pub const N: u8 = 1;")
        .write("above.txt", "up")
        .write("t/helper.rs", "pub const N: u8 = 1;");
    let body =
        r#"equals!((dep::N, helper::N, include_str!("../above.txt")), (1, 1, "up")); fail!();"#;
    for name in ["t/test_a.rs", "t/test_b.rs"] {
        sandbox.write(name, script("dep.path = '../dep'", body) + "mod helper;");
    }
    for flags in [&["t"][..], &["t", "--no-batch"]] {
        let run = sandbox.json(flags, 1);
        assert_eq!(
            (
                run.passed,
                run.failures[0].file.as_deref(),
                run.failures[0].line
            ),
            (2, Some("t/test_a.rs"), Some(7))
        );
        assert_eq!(
            sandbox.sneak("above.txt", "up", "UP").json(flags, 1).passed,
            0
        );
        sandbox.sneak("above.txt", "UP", "up");
    }
    sandbox
        .edit("t/test_a.rs", "fail!()", "oops")
        .run(&["t"])
        .exits(3)
        .says("--> t/test_a.rs:7")
        .never_says("rust-scripts");
}

#[test]
fn scripts_with_the_same_dependencies_share_one_build() {
    // In a shared cache, another test's `cargo clean` of its own `dep` would cause a second build.
    let sandbox = Sandbox::with_empty_cache();
    sandbox
        .package("dep", "dep", "", "pub const N: u8 = 1;")
        .shim("cargo", "echo $1 >> cargo-ran");
    sandbox.write("test_a.rs", script("dep.path = 'dep'", "ok!(dep::N);"));
    sandbox.write(
        "t/test_b.rs",
        script("dep = { path = \"../dep\" } # The same.", "ok!(dep::N);"),
    );
    Ended::of(&mut sandbox.shimmed(&["-r"]))
        .exits(0)
        .says("# 2 passed");
    assert_eq!(sandbox.read("cargo-ran"), "metadata\nbuild\nrustc\nbuild\n");
}

#[test]
fn changed_frontmatter_and_dependencies_are_seen() {
    let sandbox = Sandbox::new();
    sandbox.package(
        "dep",
        "dep",
        "[features]\na = []\nb = []",
        r#"pub const ON: bool = cfg!(feature = "a");"#,
    );
    sandbox
        .write(
            "test_a.rs",
            script("dep = { path = 'dep', features = ['a'] }", "ok!(dep::ON);"),
        )
        .run(&[])
        .exits(0);
    sandbox.sneak("test_a.rs", "'a'", "'b'").run(&[]).exits(1);
    sandbox
        .sneak("dep/src/lib.rs", "\"a\"", "\"b\"")
        .run(&[])
        .exits(0);
    // The build with the first features is in the same target folder, and is just as stale.
    sandbox.sneak("test_a.rs", "'b'", "'a'").run(&[]).exits(1);
}

#[test]
fn cleaning_one_scripts_crate_does_not_break_another_with_a_crate_of_that_name() {
    let sandbox = Sandbox::new();
    for name in ["a", "b"] {
        let line = format!("twin.path = '{name}'");
        sandbox
            .package(name, "twin", "", "pub const N: u8 = 1;")
            .write(
                format!("test_{name}.rs"),
                script(&line, "equals!(twin::N, 1);"),
            );
    }
    sandbox.run(&[]).exits(0);
    sandbox
        .edit("test_a.rs", ";", "; ")
        .sneak("b/src/lib.rs", "1", "2");
    sandbox.run(&[]).exits(1).says("# 1 passed, 1 failed.");
}

#[test]
fn frontmatter_can_choose_the_edition() {
    let sandbox = Sandbox::new();
    sandbox
        .write(
            "test_a.rs",
            "---\npackage.edition = '2021'\n---\nfn main() { let gen = 1; cleartest::ok!(gen); }",
        )
        .run(&[])
        .exits(0);
    sandbox.sneak("test_a.rs", "2021", "2024").run(&[]).exits(3);
}

#[test]
fn mistakes_are_named() {
    let cases = [
        (
            "---\n[dependencies]\nfn main() {}",
            "opens on line 1 has no closing `---`",
        ),
        (
            "\n---\n[dependencies]\nrand = \n---\nfn main() {}",
            "line 4",
        ),
        (
            "---\nrand = '1'\n---\nfn main() {}",
            "crates go under a line `[dependencies]`",
        ),
        ("---toml\n---\nfn main() {}", "only `cargo` may follow"),
        (
            "---\n[dependencies]\ndep.path = 'absent'\n---\nfn main() {}",
            "absent",
        ),
        (
            "fn main() { rand::random(); }",
            "[dependencies]\nrand = \"*\"",
        ),
        (
            "use serde_json::Value;\nfn main() {}",
            "[dependencies]\nserde_json = \"*\"",
        ),
        (
            "fn main() { cleartest::expect(\"a\").to_match(\"a\"); }",
            "\n---\n[dependencies]\ncleartest = { features = [\"regex\"] }\n---",
        ),
        (
            "use cleartest::*; fn main() { capture_logs(|| ()); }",
            "cleartest = { features = [\"log\"] }",
        ),
    ];
    let sandbox = Sandbox::new();
    for (number, (text, _)) in cases.iter().enumerate() {
        sandbox.write(format!("test_{number}.rs"), text);
    }
    let run = sandbox.json(&["--offline"], 3);
    assert_eq!(run.script_runs.len(), cases.len());
    for (script, (_, expected)) in run.script_runs.iter().zip(cases) {
        let message = script.complete_failure.as_deref().unwrap();
        assert!(
            message.contains(expected) && !message.contains("rust-scripts"),
            "{message}"
        );
    }
}
