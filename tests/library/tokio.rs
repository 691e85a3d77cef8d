//! Scripts that run on tokio.

use runtests::TestStatus;

use crate::sandbox::{Ended, Sandbox};

#[test]
#[ignore = "needs the crate registry"]
fn a_task_that_panics_on_the_main_thread_is_an_error_however_the_script_is_built() {
    let sandbox = Sandbox::new();
    sandbox.write(
        "test_a.rs",
        r#"---
[dependencies]
tokio = { version = "1", features = ["rt"] }
---
fn main() {
    let own = || cleartest::ok!(std::panic::catch_unwind(|| panic!("mine")).is_err());
    tokio::runtime::Builder::new_current_thread().build().unwrap().block_on(async {
        if std::env::var("CASE").unwrap() == "own" {
            own();
            tokio::spawn(async move { own() }).await.unwrap();
        } else {
            _ = tokio::spawn(async { panic!("ignored") }).await;
            cleartest::ok!(true);
        }
    });
}"#,
    );
    let run = |case, flags| {
        let mut command = sandbox.command(&[]);
        Ended::of(command.env("CASE", case).env("RUSTFLAGS", flags))
    };
    for flags in ["", "-Cstrip=debuginfo"] {
        run("own", flags).exits(0);
        run("task", flags).exits(3).says("ignored");
    }
    let stripped = run("task", "-Copt-level=1 -Cstrip=symbols");
    stripped.exits(3).says("ignored").says("test_a.rs:12");
}

/// Writes one script for each flavour of `#[tokio::main]`, and gives their names.
fn in_both_flavours(sandbox: &Sandbox, body: &str) -> [String; 2] {
    ["current_thread", "multi_thread"].map(|flavour| {
        let name = format!("test_{flavour}.rs");
        let head = "---\n[dependencies]\ntokio = { version = '1', features = ['macros', 'rt-multi-thread', 'sync', 'time'] }\n---";
        let main = format!("#[tokio::main(flavor = {flavour:?})] async fn main() {{ {body} }}");
        sandbox.write(&name, format!("{head}\nuse cleartest::*; {main}"));
        name
    })
}

#[test]
#[ignore = "needs the crate registry"]
fn async_subtests_keep_their_checks_in_tasks_and_joins() {
    let sandbox = Sandbox::new();
    let body = r#"
        async fn user(n: u32) -> bool {
            let name = format!("user {n}");
            subtest_async(&name, || async {
                plan(20);
                for _ in 0..20 {
                    timed_async("step", tokio::task::yield_now()).await;
                    ok!(n != 7, name);
                }
            }).await
        }
        let tasks = Vec::from_iter((2..16).map(|n| tokio::spawn(user(n))));
        tokio::join!(user(0), user(1));
        for task in tasks { task.await.unwrap(); }"#;
    for script in in_both_flavours(&sandbox, body) {
        let run = sandbox.json(&[&script], 1);
        assert_eq!((run.passed, run.failed, run.errors), (15, 1, 0));
        for user in &run.script_runs[0].tests {
            assert_eq!(user.status == TestStatus::Failed, user.name == "user 7");
            assert_eq!(
                user.tests.iter().filter(|it| it.name == user.name).count(),
                20
            );
        }
    }
}

#[test]
#[ignore = "needs the crate registry"]
fn block_on_inside_tokio_works_or_says_why_not() {
    let sandbox = Sandbox::new();
    let body = r#"
        let drain = || block_on(async {
            let (sender, mut receiver) = tokio::sync::mpsc::unbounded_channel();
            (0..500).for_each(|n| sender.send(n).unwrap());
            drop(sender);
            while receiver.recv().await.is_some() {}
            succeed!()
        });
        let sleep = || block_on(async { tokio::time::sleep(std::time::Duration::from_millis(1)).await; succeed!() });
        subtest("sleeps", sleep);
        subtest("drains", drain);
        tokio::spawn(async move { subtest("drains in a task", drain) }).await.unwrap();
        tokio::task::spawn_blocking(move || subtest("sleeps elsewhere", sleep)).await.unwrap();"#;
    for (script, stuck) in in_both_flavours(&sandbox, body).iter().zip([3, 2]) {
        let run = sandbox.json(&["--timeout", "2m", script], 3);
        assert_eq!(
            (run.passed, run.checks.failed, run.errors),
            (4 - stuck, 0, stuck)
        );
        let mut problems = run.script_runs[0].problems.iter();
        assert!(problems.all(|it| it.message.contains("subtest_async")));
    }
}

#[test]
#[ignore = "needs the crate registry"]
fn an_async_group_owns_the_checks_and_panics_of_its_tasks() {
    let sandbox = Sandbox::new();
    let body = r#"
        group_async("g", |g| {
            if std::env::var("APART").is_ok() { g.isolated(); }
            g.uses_assert();
            let job = async || assert!(tokio::spawn(async { panic!("bad job") }).await.is_err());
            g.test("allows", job).allow_panic("bad job");
            g.test("does not", job);
            g.test("spawns", async || _ = tokio::spawn(async { fail!() }).await);
            g.test("sleeps", async || tokio::time::sleep(std::time::Duration::from_millis(1)).await);
        }).await;"#;
    in_both_flavours(&sandbox, body);
    for mark in ["APART", "IN_PLACE"] {
        let ended = Ended::of(sandbox.command(&["--json", "-"]).env(mark, "1"));
        let run: runtests::Run = serde_json::from_str(&ended.exits(3).stdout).unwrap();
        for script in &run.script_runs {
            let passed = Vec::from_iter(script.tests[0].tests.iter().map(|it| it.ok));
            assert_eq!((passed, script.errors), (vec![true, false, false, true], 1));
        }
    }
}
