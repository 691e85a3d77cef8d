//! Under `--slack-on change`, the last message in the channel is always still true.

use crate::runs::{FAILS, PASSES, holds};
use crate::sandbox::{Ended, Sandbox};
use crate::webhook::Webhook;

struct Nightly {
    sandbox: Sandbox,
    hook: Webhook,
}

impl Nightly {
    fn new() -> Self {
        let (sandbox, hook) = (Sandbox::new(), Webhook::start());
        sandbox
            .write("test_a.sh", PASSES)
            .write("test_b.sh", PASSES);
        let nightly = Self { sandbox, hook };
        assert!(!nightly.posts(&[]));
        nightly
    }

    /// Runs the job with these further arguments, and says whether it posted.
    fn posts(&self, args: &[&str]) -> bool {
        let before = self.hook.received().len();
        let mut job = (self.sandbox).command(&["--history", "history", "--slack-on", "change"]);
        Ended::of(job.args(args).env("SLACK_WEBHOOK_URL", &self.hook.url));
        self.hook.received().len() > before
    }
}

#[test]
fn a_change_that_a_run_by_hand_saw_first_is_posted_once() {
    let job = Nightly::new();
    for (script, verdict) in [(FAILS, "Failed"), (PASSES, "Passed")] {
        (job.sandbox.write("test_a.sh", script)).run(&["--history", "history"]);
        assert_eq!([job.posts(&[]), job.posts(&[])], [true, false]);
        holds(&job.hook.last_text(), &[verdict, "out of date"]);
    }
}

#[test]
fn another_failure_among_checks_of_one_name_is_posted() {
    let job = Nightly::new();
    for results in [["not ok", "ok"], ["ok", "not ok"], ["not ok", "not ok"]] {
        let [first, second] = results;
        let script = format!("echo {first} - pays; echo {second} - pays; echo 1..2");
        job.sandbox.write("test_a.sh", script);
        assert_eq!([job.posts(&[]), job.posts(&[])], [true, false]);
    }
    holds(&job.hook.last_text(), &["1 newly failing, 1 still failing"]);
}

#[test]
fn each_break_and_each_repair_of_a_manifest_is_posted() {
    let job = Nightly::new();
    job.sandbox
        .write("src/main.rs", "fn main() {}\n#[test] fn a() {}");
    let good = "[package]\nname = 'shop'\nedition = '2024'";
    for (manifest, news) in [
        ("[[[", "1 newly failing"),
        (good, "1 fixed"),
        ("[[[", "1 newly failing"),
    ] {
        job.sandbox.write("Cargo.toml", manifest);
        assert_eq!([job.posts(&[]), job.posts(&[])], [true, false]);
        holds(&job.hook.last_text(), &[news]);
    }
}

#[test]
fn a_failure_is_posted_again_after_a_message_that_did_not_have_it() {
    let job = Nightly::new();
    job.sandbox.write("test_a.sh", FAILS);
    assert!(job.posts(&[]) && job.posts(&["test_b.sh", "--slack-on", "always"]));
    assert_eq!([job.posts(&[]), job.posts(&[])], [true, false]);
}

#[test]
fn each_doctest_has_its_own_history_wherever_its_line_moves() {
    let job = Nightly::new();
    (job.sandbox).write("Cargo.toml", "[package]\nname = 'shop'\nedition = '2024'");
    let item =
        |name, passes| format!("/// ```\n/// assert!({passes});\n/// ```\npub fn {name}() {{}}\n");
    let write = |top: &str, b_passes| {
        let library = format!("{top}{}{}", item("a", false), item("b", b_passes));
        job.sandbox.write("src/lib.rs", library);
    };
    write("", true);
    assert!(job.posts(&[]));
    write("\n\n", true);
    assert!(!job.posts(&[]));
    write("", false);
    assert!(job.posts(&[]));
    holds(&job.hook.last_text(), &["1 newly failing, 1 still failing"]);
}

#[test]
fn deleting_the_failing_script_is_posted_once() {
    let job = Nightly::new();
    job.sandbox.write("test_a.sh", FAILS);
    assert!(job.posts(&[]));
    std::fs::remove_file(job.sandbox.path("test_a.sh")).unwrap();
    assert_eq!([job.posts(&[]), job.posts(&[])], [true, false]);
}

#[test]
fn the_first_run_after_runs_that_could_not_start_is_posted() {
    for settings in [
        "jbos = 2",
        "paths = ['gone']",
        "[[setup]]\nname = 'db'\ncommand = 'false'",
    ] {
        let job = Nightly::new();
        job.sandbox.write("runtests.toml", settings);
        assert!(job.posts(&[]) && job.posts(&["--meta", "title=Nightly"]));
        holds(&job.hook.last_text(), &["Nightly"]);
        job.sandbox.write("runtests.toml", "");
        assert_eq!([job.posts(&[]), job.posts(&[])], [true, false]);
    }
}

#[test]
fn jobs_that_share_a_history_do_not_undo_each_others_messages() {
    let job = Nightly::new();
    let tests = r#"group("g", |g| { g.test("good", || ok!(true)); g.test("bad", || fail!()); });"#;
    job.sandbox.rust("test_c.rs", tests);
    assert!(job.posts(&["-k", "bad"]));
    for args in [&["test_a.sh"][..], &["-k", "good"], &["-k", "bad"]] {
        assert!(!job.posts(args), "{args:?}");
    }
}

#[test]
fn a_flaky_test_that_passes_again_is_said_to_pass() {
    let job = Nightly::new();
    for script in [FAILS, PASSES, FAILS, PASSES] {
        job.sandbox.write("test_a.sh", script);
        assert!(job.posts(&[]));
    }
    holds(&job.hook.last_text(), &["passes now, but"]);
    assert!(!job.hook.last_text().contains("nothing was fixed"));
}

#[test]
fn an_error_in_shared_code_is_posted_once() {
    let job = Nightly::new();
    (job.sandbox)
        .write("Cargo.toml", "[package]\nname = 'shop'\nedition = '2024'")
        .write("src/lib.rs", "pub const N: u8 = '1';")
        .write("tests/cart.rs", "#[test] fn a() {}")
        .rust("test_c.rs", "ok!(true);");
    assert!(job.posts(&[]));
    assert_eq!(job.hook.last_text().matches("mismatched types").count(), 1);
}
