//! Cargo is skipped when it is proved that nothing changed, and only then.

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
    /// Runs the scripts in `app`, and says whether that started cargo.
    fn starts_cargo(&self, args: &[&str], variables: &[(&str, &str)], status: i32) -> bool {
        self.shim("cargo", "touch cargo-ran");
        Ended::of(
            self.shimmed(args)
                .arg("app")
                .envs(variables.iter().copied()),
        )
        .exits(status);
        fs::remove_file(self.path("cargo-ran")).is_ok()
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
            sandbox.starts_cargo(&[], &[common, &[("MODE", mode)]].concat(), status);
        }
    });
}

#[test]
fn a_file_that_any_build_script_watches_outside_its_package_is_seen() {
    with_each_source(READS_DATA, |sandbox, common| {
        sandbox.write("data", "good").starts_cargo(&[], common, 0);
        sandbox.write("data", "bad").starts_cargo(&[], common, 1);
    });
}

#[test]
fn a_variable_is_ignored_only_once_cargo_has_shown_that_nothing_reads_it() {
    let sandbox = Sandbox::new();
    sandbox
        .package("app", "dep", "", BUILT_WITH)
        .write("app/build.rs", READS_MODE)
        .rust("app/test_a.rs", WANTS_GOOD);
    let run =
        |mode, job, status| sandbox.starts_cargo(&[], &[("MODE", mode), ("JOB", job)], status);
    assert_eq!([run("good", "1", 0), run("good", "1", 0)], [true, false]);
    assert_eq!([run("good", "2", 0), run("good", "3", 0)], [true, false]);
    sandbox.edit("app/test_a.rs", ";", "; ");
    assert!(!run("good", "4", 0));

    // Cargo then builds nothing for the runner, although it does read the variable.
    let mut cargo = sandbox.program("cargo");
    Ended::of(
        cargo
            .args(["test", "--manifest-path=app/Cargo.toml"])
            .env("MODE", "bad"),
    )
    .exits(0);
    assert_eq!([run("bad", "4", 1), run("good", "4", 0)], [true, true]);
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
fn what_the_runner_writes_is_no_edit() {
    let sandbox = package_with_everything_inside();
    let run = || sandbox.starts_cargo(&OUTPUTS, &[], 1);
    assert_eq!([run(), run(), run()], [true, false, false]);
    sandbox.write("app/mine.expected", "");
    assert!(run());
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
        )
        .shim("cargo", "echo $1 >> cargo-ran");
    let run = || programs(Ended::of(&mut sandbox.shimmed(&[])).exits(0));
    let (first, calls) = (run(), sandbox.read("cargo-ran"));
    for file in files_under(&sandbox.cache) {
        let bytes = fs::read(&file).unwrap();
        fs::remove_file(&file).unwrap();
        fs::write(&file, bytes).unwrap();
        fs::set_permissions(&file, fs::Permissions::from_mode(0o644)).unwrap();
        let time = SystemTime::now() - Duration::from_secs(60);
        File::open(&file).unwrap().set_modified(time).unwrap();
    }
    assert_eq!(
        (first.len(), run(), sandbox.read("cargo-ran")),
        (3, first, calls)
    );
}
