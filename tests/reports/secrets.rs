//! No secret reaches anything that the runner prints, writes or posts.

use std::path::Path;

use crate::sandbox::{Ended, Sandbox};
use crate::webhook::Webhook;

const PASSWORD: &str = "plum\"Kettle/9041";
const TOKEN: &str = "tk_7c1e55d0a9b34f";

fn text_below(folder: &Path) -> String {
    let paths = folder.read_dir().unwrap().map(|it| it.unwrap().path());
    String::from_iter(paths.map(|path| match path.is_dir() {
        true => text_below(&path),
        false => format!("{path:?}\n{}", std::fs::read_to_string(&path).unwrap()),
    }))
}

/// Runs with every report, and returns all that came out.
fn everything(sandbox: &Sandbox, args: &[&str], status: i32) -> String {
    let slack = Webhook::start();
    let reports = "--json out/json --junit out/junit --tap out/tap --html out/html --log out/log \
        --events out/events --history out/history --save-values out/values --github \
        --slack-script post.sh";
    sandbox.write("post.sh", "cat > out/slack-input; echo posted");
    let mut command = sandbox.command(&Vec::from_iter(reports.split(' ')));
    command.args(args).envs([
        ("SHOP_PASSWORD", PASSWORD),
        ("shop_token", TOKEN),
        ("PIN", "31337"),
        ("SLACK_WEBHOOK_URL", &slack.url),
        ("GITHUB_STEP_SUMMARY", "summary"),
    ]);
    let ended = Ended::of(&mut command);
    let (stdout, stderr) = (&ended.exits(status).stdout, &ended.stderr);
    let files = text_below(&sandbox.path("out")) + &sandbox.read("summary");
    format!("{stdout}{stderr}{files}")
}

#[track_caller]
fn hides(text: &str, parts: &[&str]) {
    for part in parts {
        let line = text.lines().find(|line| line.contains(part));
        assert_eq!(line, None, "{part}");
    }
    assert!(text.contains("***"));
}

#[test]
#[ignore = "needs bats and pytest"]
fn a_secret_is_declared_in_output_that_a_harness_captures() {
    let sandbox = Sandbox::new();
    let bats =
        "@test a { echo \"::add-mask::$A\"; echo quiet; }\n@test b { echo \"got $A\"; false; }";
    let python = "import os\nb, c = os.environ['B'], os.environ['C']\n\
        def test_a(): print('::add-mask::' + b)\n\
        def test_b():\n  print('::add-mask::' + c)\n  assert [b, c] == []";
    let config = "[interpreters]\npy = 'pytest'";
    sandbox
        .write("a.bats", bats)
        .write("test_b.py", python)
        .write("runtests.toml", config);
    let values = [
        ("A", "first-live"),
        ("B", "second-live"),
        ("C", "third-live"),
    ];
    let ended = Ended::of(sandbox.command(&["--json", "run.json"]).envs(values));
    let all = ended.exits(1).stdout.clone() + &sandbox.read("run.json");
    hides(&all, &["-live", "quiet"]);
    assert!(
        all.contains("got ***") && all.contains("['***', '***']"),
        "{all}"
    );
}

#[test]
fn a_secret_is_masked_in_every_part_of_a_result() {
    let sandbox = Sandbox::new();
    sandbox.rust(
        "test_a.rs",
        r#"let var = |name| std::env::var(name).unwrap();
        let (password, token) = (var("SHOP_PASSWORD"), var("shop_token"));
        meta(&token, &token); diag!("{password}"); eprintln!("{password:?} {}", var("PIN"));
        timed(&token, || load::count(&token, 1));
        group(&token, |g| {
            g.test(&password, || equals!(format!("{password:?}"), "pg://app:hunter2@db"));
            g.test("is cut", || expect(format!("{:50}{token}", "")).to_be_empty());
            g.test("panics", || panic!("{token}")).isolated();
            g.test("skips", || skip_all(&token));
        });"#,
    );
    let (meta, threshold) = (format!("key={TOKEN}"), format!("{TOKEN}.max<1h"));
    let common = [
        "--secret",
        "PIN",
        "--meta",
        &meta,
        "--threshold",
        &threshold,
    ];
    for flags in [
        &["-t"][..],
        &["-q", "--retries", "1"],
        &["-m", "--repeat", "2"],
    ] {
        let text = everything(&sandbox, &[&common, flags, &["--", TOKEN]].concat(), 3);
        hides(&text, &["Kettle", "tk_7c", "31337", "hunter2"]);
        assert!(text.contains("Threshold ***.max<1h met"), "{text}");
    }
}

#[test]
fn a_secret_that_comes_in_two_reads_is_masked() {
    let sandbox = Sandbox::new();
    let script =
        "printf 'not ok - tk_7c1e'; sleep 0.1; echo between >&2; sleep 0.1; echo 55d0a9b34f
        printf tk_7c1e >&2; sleep 0.1; echo 1..1; sleep 0.1; echo 55d0a9b34f >&2";
    sandbox.write("test_a.sh", script);
    hides(&everything(&sandbox, &[], 1), &["tk_7c", "9b34f"]);
}

#[test]
fn what_set_ups_export_and_scripts_declare_is_secret() {
    let sandbox = Sandbox::new();
    let config = r#"env = { API_KEY = "from-the-file" }
        [[setup]]
        name = "db"
        command = 'echo DB_SECRET=from-the-set-up >> $RUNTESTS_ENV; echo ::add-mask::declared-one; echo from-the-set-up'"#;
    let script = "echo ::add-mask::declared-two >&2; echo 1..1
        echo not ok $API_KEY $DB_SECRET declared-one declared-two";
    let in_rust = r#"let token = format!("learned\n{}", "x%41".repeat(3));
        mask_secret(&token); eprintln!("{token}"); equals!(token, "");"#;
    sandbox
        .write("runtests.toml", config)
        .write("test_a.sh", script)
        .rust("test_b.rs", in_rust);
    hides(
        &everything(&sandbox, &[], 1),
        &["from-the", "declared-", "x%41x"],
    );
}

#[test]
fn github_is_told_of_a_declared_secret_and_the_log_is_not() {
    let sandbox = Sandbox::new();
    sandbox.write(
        "test_a.sh",
        "echo ::add-mask::hunter2; echo 1..1; echo ok hunter2",
    );
    let on_github = |args| Ended::of(sandbox.command(args).env("GITHUB_ACTIONS", "true"));
    let ended = on_github(&["-m", "--log", "log"]);
    ended.exits(0).says("\n::add-mask::hunter2\n");
    assert_eq!(ended.stdout.matches("hunter2").count(), 1);
    assert!(!sandbox.read("log").contains("hunter2"));
    let ended = on_github(&["--json", "-"]);
    assert_eq!(ended.stderr, "::add-mask::hunter2\n");
    sandbox.run(&["--github"]).exits(0).never_says("hunter2");
}

#[test]
fn masking_changes_no_selection_and_no_path() {
    let sandbox = Sandbox::new();
    sandbox.rust(
        "test_password.rs",
        r#"let ran = |name: &str| std::fs::write(name, "").unwrap();
        group("login", |g| {
            g.isolated();
            g.test("rejects a wrong password", || { ran("wrong"); fail!() });
            g.test("takes the right password", || { ran("right"); succeed!() });
        });"#,
    );
    let run = |args: &[&str]| {
        let ended = Ended::of(sandbox.command(args).env("DB_PASSWORD", "password"));
        let ran = ["wrong", "right"].map(|it| std::fs::remove_file(sandbox.path(it)).is_ok());
        ended
            .exits(1)
            .says("rejects a wrong ***")
            .says("test_password.rs");
        (ended, ran)
    };
    assert_eq!(run(&["-k", "wrong password"]).1, [true, false]);
    run(&[]).0.says("runtests --failed");
    assert_eq!(run(&["--failed"]).1, [true, false]);
}

#[test]
fn masking_changes_no_verdict_and_no_expected_file() {
    let sandbox = Sandbox::new();
    sandbox
        .write("test_a.sh", "echo 1..1; echo not ok")
        .rust("test_b.rs", r#"expect("not ok").to_match_file("b.txt");"#);
    let mut command = sandbox.command(&["--secret", "WORD", "--update", "-q"]);
    Ended::of(command.env("WORD", "not"))
        .exits(1)
        .says("1 passed, 1 failed");
    assert_eq!(sandbox.read("b.txt"), "not ok");
}

#[test]
fn a_step_with_a_masked_name_is_still_found_in_a_baseline_and_a_merge() {
    let sandbox = Sandbox::new();
    sandbox.write(
        "test_a.sh",
        "echo '#@ timed: 5ms password'; echo 1..1; echo ok",
    );
    let run = |args: &[&str]| Ended::of(sandbox.command(args).env("DB_PASSWORD", "password"));
    run(&["--repeat", "2", "--json", "old.json"]).exits(0);
    run(&["--merge", "old.json", "--threshold", "password.max<6ms"]).exits(0);
    run(&[
        "--repeat",
        "2",
        "--baseline",
        "old.json",
        "--json",
        "new.json",
    ])
    .exits(0);
    let changes = runtests::report::read(sandbox.path("new.json"))
        .unwrap()
        .baseline;
    let step = changes.unwrap().changes.pop().unwrap();
    assert_eq!(
        (step.step.as_deref(), step.mean.percent),
        (Some("***"), Some(0.0))
    );
}

#[test]
fn what_a_set_up_printed_is_in_no_report_of_a_green_run() {
    let sandbox = Sandbox::new();
    let config = "[[setup]]\nname = 'db'\nready = { output = 'up' }\nteardown = 'echo private'
        command = 'echo private up; while sleep 0.02; do echo private; done'";
    let flaky = "sleep 0.2; echo 1..1; rm again && echo not ok || echo ok";
    sandbox
        .write("runtests.toml", config)
        .write("again", "")
        .write("test_a.sh", flaky);
    let args = [
        "--retries",
        "1",
        "--json",
        "out/json",
        "--html",
        "out/html",
        "--junit",
        "out/xml",
    ];
    sandbox.run(&args).exits(0).says("Flaky");
    assert!(!text_below(&sandbox.path("out")).contains("private"));
}

#[test]
fn an_error_of_the_runners_own_is_masked() {
    let sandbox = Sandbox::new();
    for args in [&["--timeout", TOKEN][..], &[TOKEN]] {
        let ended = Ended::of(sandbox.command(args).env("API_TOKEN", TOKEN));
        ended.refuses("***").never_says(TOKEN);
    }
}
