//! What the runner has been told by the time that it kills a script.

use crate::rig::{Ran, script};

const GROUP: &str = r#"
    let api = || group("api", |g| {
        g.test("first", || ok!(true));
        g.test("second", || fail!("wrong"));
        g.test("stuck", || -> () { loop { thread::park() } });
    });"#;

#[track_caller]
fn killed(body: &str, last: &str) -> Ran {
    script(body).killed_after(&[("RUNTESTS_PID", &std::process::id().to_string())], last)
}

#[test]
fn a_test_on_the_main_thread_is_an_open_subtest() {
    killed(&format!("{GROUP} api();"), "# Subtest: stuck")
        .has_points(1, &["ok 1 - first", "not ok 2 - second"])
        .counts("#@ took: ", 2)
        .counts("#@", 2);
}

#[test]
fn tests_that_are_held_back_are_told_in_notes() {
    let last = r#"#@ begin: "api > stuck""#;
    killed(&format!("{GROUP} _ = thread::spawn(api).join();"), last).says(&[
        "#@ begin: \"api\"\n#@ begin: \"api > first\"\n",
        "#@ result: passed \"\"\n#@ end: \"api > first\"\n",
        "#@ result: failed \"wrong\\nat sample.rs:4:",
        "#@ end: \"api > second\"\n",
    ]);
}

#[test]
fn an_async_subtest_is_printed_while_an_earlier_one_hangs() {
    killed(
        r#"subtest("all", || -> () {
            let mut stuck = subtest_async("stuck", std::future::pending::<()>());
            _ = std::pin::Pin::new(&mut stuck).poll(&mut std::task::Context::from_waker(std::task::Waker::noop()));
            block_on(subtest_async("quick", async { ok!(true) }));
            loop { thread::park() }
        });"#,
        "ok 1 - quick",
    )
    .says(&[r#"#@ begin: "all > stuck""#, r#"#@ end: "all > quick""#])
    .counts("#@ end", 1)
    .never_says("#@ result");
}

#[test]
fn a_result_that_waits_for_the_main_threads_subtest_is_told() {
    killed(
        r#"let step = &Barrier::new(2);
        thread::scope(|s| {
            s.spawn(|| subtest("quick", || { step.wait(); step.wait(); skip(1, "why") }));
            step.wait();
            subtest("stuck", || -> () { step.wait(); loop { thread::park() } });
        });"#,
        r#"#@ end: "quick""#,
    )
    .says(&["# Subtest: stuck", r#"#@ result: skipped "why""#]);
}
