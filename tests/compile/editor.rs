//! `--editor`: what it writes, what it leaves alone, and what rust-analyzer makes of it.

use std::fs::{self, Permissions};
use std::os::unix::fs::{PermissionsExt, symlink};

use serde_json::{Value, json};

use crate::lsp::{Editor, standard_source};
use crate::sandbox::{Ended, Sandbox};

const ALONE: &str = "rust-project.json";
const LINKED: &str = ".runtests/rust-project.json";
const SETTINGS: &str = ".vscode/settings.json";

/// Only rustc finds this error, E0382. rust-analyzer alone does not.
const USES_MOVED: &str = "let text = String::new(); drop(text); drop(text);";

impl Sandbox {
    /// Each script of a project, with the crates that it can name.
    fn described(&self, file: &str) -> Vec<String> {
        let project: Value = serde_json::from_str(&self.read(file)).unwrap();
        let crates = project["crates"].as_array().unwrap().iter();
        let line = |script: &Value| {
            let path = std::path::Path::new(script["root_module"].as_str().unwrap());
            let names = script["deps"]
                .as_array()
                .unwrap()
                .iter()
                .map(|it| it["name"].as_str().unwrap());
            let path = path.strip_prefix(&self.dir).unwrap().display();
            format!("{path}: {}", Vec::from_iter(names).join(" "))
        };
        crates
            .filter(|it| it["build"].is_object())
            .map(line)
            .collect()
    }

    fn set_up_editor(&self) {
        Ended::of(
            self.command(&["--editor"])
                .env("RUST_SRC_PATH", standard_source(self)),
        )
        .exits(0);
    }
}

#[test]
fn the_project_follows_scripts_as_they_come_change_and_go() {
    let sandbox = Sandbox::new();
    sandbox.run(&["--editor"]).exits(5);
    sandbox.rust("test_a.rs", "ok!(true);").run(&[]).exits(0);
    assert!(!sandbox.path(ALONE).exists());
    sandbox.rust("deep/test_b.rs", "ok!(true);");
    sandbox
        .run(&["--editor"])
        .exits(0)
        .says("Wrote rust-project.json, with 2 scripts");
    assert!(!sandbox.path(SETTINGS).exists());

    sandbox
        .rename("deep/test_b.rs", "deep/test_c.rs")
        .package("../dep", "dep", "", "")
        .write(
            "test_a.rs",
            "---\n[dependencies]\ndep.path = '../dep'\n---\nfn main() { unfinished }",
        );
    sandbox.run(&["-r"]).exits(3);
    assert_eq!(
        sandbox.described(ALONE),
        ["deep/test_c.rs: cleartest", "test_a.rs: dep cleartest"]
    );

    // A save in the editor adds the scripts beside it, even one whose frontmatter is broken.
    sandbox.write("test_d.rs", "---\n[dependencies\n---\nfn main() {}");
    sandbox
        .run(&["--editor-check=test_a.rs"])
        .exits(0)
        .says("E0425");
    assert_eq!(sandbox.described(ALONE)[2], "test_d.rs: cleartest");
    sandbox
        .run(&["--editor-check=test_d.rs"])
        .exits(0)
        .says("bad frontmatter");
    sandbox
        .run(&["--editor"])
        .exits(3)
        .says("test_d.rs has no dependencies in the editor");

    // Left where it is, the file would hide a package that is made later.
    sandbox.package(".", "app", "", "");
    sandbox.run(&["deep"]).exits(0).says("hides the Cargo.toml");
    sandbox
        .run(&["--editor", "deep"])
        .exits(0)
        .says("Removed rust-project.json");
    assert_eq!(
        sandbox.described(LINKED)[0],
        "deep/test_c.rs: app cleartest"
    );
}

#[test]
fn nothing_of_the_users_is_overwritten() {
    let sandbox = Sandbox::new();
    let (project, settings) = (
        r#"{"crates": []}"#,
        "// Mine.\n{\n    \"editor.tabSize\": 2,\n}\n",
    );
    sandbox
        .rust("test_a.rs", "ok!(true);")
        .write(ALONE, project)
        .write(SETTINGS, settings);
    sandbox.run(&["--editor"]).exits(0).says("Added one line");
    sandbox.run(&["--editor"]).exits(0).says("names it already");
    let line = format!("    \"rust-analyzer.linkedProjects\": [\"{ALONE}\", \"{LINKED}\"],\n");
    assert_eq!(
        sandbox.read(SETTINGS),
        settings.replace("{\n", &format!("{{\n{line}"))
    );

    let settings = r#"{ "rust-analyzer.linkedProjects": ["mine/Cargo.toml"] }"#;
    sandbox
        .write(SETTINGS, settings)
        .run(&["--editor"])
        .exits(0)
        .says("Left .vscode/settings.json as it is");
    sandbox
        .write(LINKED, project)
        .run(&["--editor"])
        .refuses("did not overwrite it");
    sandbox.rust("test_b.rs", "ok!(true);").run(&[]).exits(0);
    assert_eq!(
        [SETTINGS, ALONE, LINKED].map(|it| sandbox.read(it)),
        [settings, project, project]
    );
}

#[test]
fn a_comment_is_no_setting_and_a_file_that_cannot_be_changed_in_its_place_is_left() {
    let sandbox = Sandbox::new();
    let (file, other) = (sandbox.path(SETTINGS), sandbox.path("other.json"));
    let comment = format!("// \"rust-analyzer.linkedProjects\": [\"{LINKED}\"]\n{{}}");
    sandbox
        .package(".", "app", "", "")
        .rust("t/test_a.rs", "ok!(true);")
        .write(SETTINGS, &comment);
    let says = |text| _ = sandbox.run(&["--editor"]).exits(0).says(text);
    fs::hard_link(&file, &other).unwrap();
    says("Left .vscode");
    fs::remove_file(&other).unwrap();
    fs::set_permissions(&file, Permissions::from_mode(0o444)).unwrap();
    says("Left .vscode");
    assert_eq!(sandbox.read(SETTINGS), comment);
    fs::set_permissions(&file, Permissions::from_mode(0o644)).unwrap();
    says("Added to .vscode");

    fs::remove_file(&file).unwrap();
    symlink(&other, &file).unwrap();
    says("Left .vscode");
    assert!(file.is_symlink());
}

#[test]
fn zed_and_helix_are_set_up_where_they_are_in_use() {
    let sandbox = Sandbox::new();
    let (zed, helix) = (".zed/settings.json", ".helix/languages.toml");
    let users = "[language-server.rust-analyzer.config]\ncheck.command = 'clippy'";
    sandbox
        .package(".", "app", "", "")
        .rust("t/test_a.rs", "ok!(true);")
        .write(zed, r#"{ "lsp": { "rust-analyzer": { "binary": {} } } }"#)
        .executable(".shims/hx", "");
    let mut command = sandbox.shimmed(&["--editor"]);

    Ended::of(&mut command)
        .exits(0)
        .says("Added one line to .zed/settings.json")
        .says("Did not write .helix/languages.toml")
        .says("For Helix, set rust-analyzer's `linkedProjects` to [\"Cargo.toml\", ");
    sandbox.write(helix, users);
    Ended::of(&mut command)
        .exits(0)
        .says("Added one line to .helix/languages.toml");
    let written = [zed, helix].map(|it| sandbox.read(it));
    let projects = json!(["Cargo.toml", LINKED]);
    assert_eq!(
        serde_json::from_str::<Value>(&written[0]).unwrap()["lsp"]["rust-analyzer"],
        json!({ "binary": {}, "initialization_options": { "linkedProjects": projects } })
    );
    assert_eq!(
        toml::from_str::<Value>(&written[1]).unwrap()["language-server"]["rust-analyzer"],
        json!({ "config": { "linkedProjects": projects, "check": { "command": "clippy" } } })
    );
    Ended::of(&mut command).exits(0);
    assert_eq!([zed, helix].map(|it| sandbox.read(it)), written);
}

#[test]
#[ignore = "needs rust-analyzer"]
fn rust_analyzer_finds_loose_scripts_with_no_setting() {
    let sandbox = Sandbox::new();
    let frontmatter = "---\n[dependencies]\ndep = { path = '../dep', features = ['on'] }\n---";
    sandbox
        .package("../inner", "inner", "", "pub fn answer() -> u8 { 42 }")
        .package(
            "../dep",
            "dep",
            "[features]\non = []\n[dependencies]\ninner.path = '../inner'",
            "#[cfg(feature = \"on\")] pub use inner::answer;",
        )
        .rust(
            "test_loose.rs",
            &format!("std::env::args(); plan(1); expect(1).to_equal(1); {USES_MOVED}"),
        )
        .write(
            "test_front.rs",
            format!("{frontmatter}\nfn main() {{ dep::answer(); {USES_MOVED} }}"),
        )
        .set_up_editor();
    let mut editor = Editor::open(&sandbox, json!([]));
    editor
        .goes_to("test_loose.rs", "plan", "cleartest-lib/src/flow/")
        .goes_to("test_loose.rs", "args", "std/src/env.rs")
        .offers("test_loose.rs", "to_equal", "to_be_")
        .shows_error("test_loose.rs", "E0382")
        .goes_to("test_front.rs", "answer", "inner/src/lib.rs")
        .offers("test_front.rs", "answer", "answer")
        .shows_error("test_front.rs", "E0382");
    sandbox
        .rust("test_new.rs", "plan(1); ok!(true);")
        .run(&["test_new.rs"])
        .exits(0);
    editor.comes_to("test_new.rs", "plan", "cleartest-lib/src/flow/");
}

#[test]
#[ignore = "needs rust-analyzer"]
fn rust_analyzer_has_a_packages_scripts_and_still_has_the_package() {
    let sandbox = Sandbox::new();
    let library = format!(
        "#[path = \"../extra.rs\"] mod extra;\npub fn total() -> u8 {{ extra::PART }}\n\
         #[cfg(test)] mod tests {{ #[test] fn unit() {{ dev::helper(); {USES_MOVED} }} }}"
    );
    sandbox
        .package("../dev", "dev", "", "pub fn helper() {}")
        .package(
            ".",
            "app",
            "[dev-dependencies]\ndev.path = '../dev'",
            &library,
        )
        .write("extra.rs", "pub const PART: u8 = 1;")
        .rust(
            "t/test_inside.rs",
            &format!("dev::helper(); plan(1); app::total(); {USES_MOVED}"),
        )
        .set_up_editor();
    let settings: Value = serde_json::from_str(&sandbox.read(SETTINGS)).unwrap();
    Editor::open(&sandbox, settings["rust-analyzer.linkedProjects"].clone())
        .goes_to("t/test_inside.rs", "total", "work/src/lib.rs")
        .goes_to("t/test_inside.rs", "helper", "dev/src/lib.rs")
        .goes_to("t/test_inside.rs", "plan", "cleartest-lib/src/flow/")
        .offers("t/test_inside.rs", "total", "total")
        .shows_error("t/test_inside.rs", "E0382")
        .goes_to("src/lib.rs", "helper", "dev/src/lib.rs")
        .goes_to("src/lib.rs", "PART", "work/extra.rs")
        .shows_error("src/lib.rs", "E0382");
}
