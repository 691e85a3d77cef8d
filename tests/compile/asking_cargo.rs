//! Cargo is asked on every run, and builds only when something has changed.

use std::fs::{self, File};
use std::os::unix::fs::PermissionsExt;
use std::process::Stdio;
use std::time::{Duration, SystemTime};

use crate::rig::{SHOW_PROGRAM, files_under, programs};
use crate::sandbox::{Ended, Sandbox, wait_for};

const BUILT_WITH: &str = r#"pub const VALUE: &str = env!("VALUE");"#;
const WANTS_GOOD: &str = r#"equals!(dep::VALUE, "good");"#;

/// A build script that sets `VALUE` from the variable `MODE`.
const READS_MODE: &str = r#"fn main() { println!("cargo::rerun-if-env-changed=MODE");
    println!("cargo::rustc-env=VALUE={}", std::env::var("MODE").unwrap()); }"#;

/// One that sets it from the file at `DATA`.
const READS_DATA: &str = r#"fn main() { let path = std::env::var("DATA").unwrap();
    println!("cargo::rerun-if-changed={path}");
    println!("cargo::rustc-env=VALUE={}", std::fs::read_to_string(path).unwrap()); }"#;

impl Sandbox {
    /// Runs the scripts in `app`.
    fn run_app(&self, variables: &[(&str, &str)], status: i32) {
        Ended::of(self.command(&["app"]).envs(variables.iter().copied())).exits(status);
    }

    fn commit(&self, folder: &str) -> &Self {
        let steps = "git init -q . && git add . && git -c user.name=a -c user.email=a@example.invalid commit -qm a";
        Ended::of(
            self.program("sh")
                .args(["-c", steps])
                .current_dir(self.path(folder)),
        )
        .exits(0);
        self
    }
}

/// `app`, with a dependency that has this build script, in each way in which it can have one.
fn with_each_source(build_script: &str, scenario: impl Fn(&Sandbox, &[(&str, &str)])) {
    for source in ["path", "dev", "git", "crates.io"] {
        let sandbox = Sandbox::new();
        sandbox
            .package("vendor/dep", "dep", "", BUILT_WITH)
            .write("vendor/dep/build.rs", build_script);
        let line = match source {
            "path" => "[dependencies]\ndep.path = '../vendor/dep'".into(),
            "dev" => "[dev-dependencies]\ndep.path = '../vendor/dep'".into(),
            "git" => format!(
                "[dependencies]\ndep.git = 'file://{}'",
                sandbox.commit("vendor/dep").path("vendor/dep").display()
            ),
            _ => {
                let config = "[source]\ncrates-io.replace-with = 'here'\nhere.directory = 'vendor'";
                sandbox.write(".cargo/config.toml", config);
                sandbox.write("vendor/dep/.cargo-checksum.json", r#"{"files":{}}"#);
                "[dependencies]\ndep = '1'".into()
            }
        };
        sandbox
            .package("app", "app", &line, "")
            .rust("app/test_a.rs", WANTS_GOOD);
        let (home, data) = (sandbox.path("home"), sandbox.path("data"));
        eprintln!("from {source}");
        scenario(
            &sandbox,
            &[
                ("CARGO_HOME", home.to_str().unwrap()),
                ("DATA", data.to_str().unwrap()),
            ],
        );
    }
}

#[test]
fn a_variable_that_any_build_script_watches_is_seen() {
    with_each_source(READS_MODE, |sandbox, common| {
        for (mode, status) in [("good", 0), ("bad", 1)] {
            sandbox.run_app(&[common, &[("MODE", mode)]].concat(), status);
        }
    });
}

#[test]
fn a_file_that_any_build_script_watches_outside_its_package_is_seen() {
    with_each_source(READS_DATA, |sandbox, common| {
        sandbox.write("data", "good").run_app(common, 0);
        sandbox.write("data", "bad").run_app(common, 1);
    });
}

#[test]
fn the_users_own_cargo_test_never_runs_an_old_build() {
    let sandbox = Sandbox::new();
    let test = "#[test] fn it() { assert_eq!(1, 1); }";
    for (file, more) in [
        ("src/lib.rs", ""),
        ("tests/it.rs", ""),
        ("tests/it.rs", "[[test]]\nname = 'it'\nharness = false"),
    ] {
        let test = if more.is_empty() {
            test
        } else {
            "fn main() { assert_eq!(1, 1); }"
        };
        sandbox
            .package(".", "app", more, "")
            .write(file, test)
            .rust("t/test_a.rs", "succeed!();");
        sandbox.cargo(&["test"]).exits(0);
        sandbox.edit(file, "1, 1", "1, 2").run(&["t"]).exits(0);
        sandbox.cargo(&["test"]).exits(101);
    }
}

#[test]
fn a_copy_or_a_new_time_cleans_nothing() {
    let sandbox = Sandbox::new();
    sandbox
        .package("app", "app", "", "pub const N: u8 = 1;")
        .rust("app/test_a.rs", "ok!(app::N > 0);")
        .shim("cargo", "echo $1 >> calls");
    for step in [
        ":",
        "chmod 600 src/lib.rs",
        "touch src/lib.rs",
        "sed -i s/1/2/ src/lib.rs && cargo test",
        "cp -p src/lib.rs copy && mv copy src/lib.rs",
    ] {
        Ended::of(
            sandbox
                .program("sh")
                .args(["-c", step])
                .current_dir(sandbox.path("app")),
        )
        .exits(0);
        Ended::of(&mut sandbox.shimmed(&["app"])).exits(0);
        assert!(!sandbox.read("calls").contains("clean"), "{step}");
    }
}

#[test]
fn a_build_script_that_names_nothing_sees_a_new_file_and_a_script() {
    let sandbox = Sandbox::new();
    let count = r#"fn main() { println!("cargo::rustc-env=VALUE={}", std::fs::read_dir("t").unwrap().count()); }"#;
    sandbox
        .package("app", "dep", "", BUILT_WITH)
        .write("app/build.rs", count)
        .rust("app/t/test_a.rs", r#"equals!(dep::VALUE, "1");"#);
    sandbox.run(&["app/t/test_a.rs"]).exits(0);
    sandbox
        .write("app/t/test_b.rs", "")
        .run(&["app/t/test_a.rs"])
        .exits(1);
}

/// A package in git whose build script depends on all of it, with the cache inside.
fn package_with_everything_inside() -> Sandbox {
    let mut sandbox = Sandbox::with_empty_cache();
    sandbox.cache = sandbox.path("app/.cache");
    sandbox
        .package("app", "app", "", "")
        .write("app/build.rs", "fn main() {}")
        .write("app/.gitignore", "/target")
        .rust(
            "app/test_a.rs",
            "equals!(fastest(), 0); fn fastest() -> u32 { std::process::id() }",
        )
        .commit("app");
    sandbox
}

const OUTPUTS: [&str; 4] = [
    "--log=app/log",
    "--events=app/events",
    "--junit=app/out.xml",
    "--save-values=app",
];

#[test]
fn a_cache_inside_the_package_is_no_edit() {
    let sandbox = package_with_everything_inside();
    let library = sandbox.path("app/target/debug/libapp.rlib");
    let run = || {
        sandbox.run(&["app"]).exits(1);
        library.metadata().unwrap().modified().unwrap()
    };
    let first = run();
    assert_eq!([run(), run()], [first; 2]);
    sandbox.write("app/mine.expected", "");
    assert_ne!(run(), first);
}

#[test]
fn what_the_runner_writes_sets_off_no_watch() {
    let sandbox = package_with_everything_inside();
    sandbox.run(&[&OUTPUTS[..], &["app"]].concat()).exits(1);
    let output = File::create(sandbox.path("output")).unwrap();
    let mut watch = sandbox.command(&OUTPUTS);
    let mut watch = watch
        .args(["--watch", "app"])
        .stdout(output)
        .stderr(Stdio::null())
        .spawn()
        .unwrap();
    let rounds = || sandbox.read("output").matches("Time elapsed").count();
    wait_for("the first round", || rounds() > 0);
    // Any round that the first one's files set off would have this script in it too.
    sandbox
        .executable("new", "#!/bin/sh\necho 1..1; echo ok 1 - marker")
        .rename("new", "app/test_z.sh");
    wait_for("the new script", || {
        sandbox.read("output").contains("marker")
    });
    watch.kill().unwrap();
    watch.wait().unwrap();
    assert_eq!(sandbox.read("output").matches("not ok 1").count(), 1);
}

#[test]
fn the_cache_hits_after_an_archive_has_lost_its_times_links_and_permissions() {
    let sandbox = Sandbox::with_empty_cache();
    let main = format!("fn main() {{ {SHOW_PROGRAM} cleartest::succeed!(); }}");
    sandbox
        .package("dep", "dep", "", "")
        .write("test_a.rs", &main)
        .write("test_b.rs", &main)
        .write(
            "test_c.rs",
            format!("---\n[dependencies]\ndep.path = 'dep'\n---\n{main}"),
        );
    let run = || programs(sandbox.run(&[]).exits(0));
    let first = run();
    for file in files_under(&sandbox.cache) {
        let bytes = fs::read(&file).unwrap();
        fs::remove_file(&file).unwrap();
        fs::write(&file, bytes).unwrap();
        fs::set_permissions(&file, fs::Permissions::from_mode(0o644)).unwrap();
        let time = SystemTime::now() - Duration::from_secs(60);
        File::open(&file).unwrap().set_modified(time).unwrap();
    }
    assert_eq!((first.len(), run()), (3, first));
}

#[test]
fn a_warning_that_cargo_would_deny_is_not_passed_over_in_silence() {
    let sandbox = Sandbox::new();
    sandbox
        .package("app", "app", "", "pub fn one() { let unused = 0; }")
        .rust("app/test_a.rs", "ok!(true);");
    sandbox.run(&["app"]).exits(0).never_says("build.warnings");
    Ended::of(
        sandbox
            .command(&["app"])
            .env("CARGO_BUILD_WARNINGS", "deny"),
    )
    .says("build.warnings");
}
