//! Ways in which a test ends early, or in which a failure might go unseen.

use crate::rig::{run, script};

const GUARD: &str = r#"struct Guard; impl Drop for Guard { fn drop(&mut self) { eprintln!("dropped"); } }
    let _guard = Guard;"#;

#[test]
fn must_and_skip_all_in_main_drop_what_main_holds() {
    let script = script(&format!(
        r#"{GUARD} _ = std::panic::catch_unwind(|| panic!("caught"));
        if std::env::var("CASE").unwrap() == "skip" {{ skip_all("not here") }}
        must(equals!(1, 2)); eprintln!("went on");"#
    ));
    for (case, status) in [("skip", 0), ("must", 1)] {
        let ran = script.run(&[("CASE", case)]);
        ran.exits(status).never_says("#@ panic");
        assert_eq!(ran.stderr, "dropped\n");
    }
}

#[test]
fn a_stop_that_is_caught_goes_on_at_the_next_check() {
    run(r#"_ = std::panic::catch_unwind(|| must(fail!())); succeed!("later");"#)
        .exits(1)
        .never_says("later");
}

#[test]
fn a_bail_out_runs_every_teardown_and_no_further_test() {
    let ran = run(&format!(
        r#"{GUARD} group("g", |g| {{
            g.after_all(|| eprintln!("after all"));
            g.after_each(|| {{ ok!(true); eprintln!("after each") }});
            let value = g.fixture(|| 1).teardown(|_| eprintln!("teardown"));
            g.test_with("first", &value, |_| {{ defer(|| eprintln!("deferred")); bail_out("down") }});
            g.test("second", || eprintln!("second"));
        }});
        eprintln!("went on");"#
    ));
    ran.exits(101).never_says("#@ error").never_says("ok ");
    assert!(ran.stdout.ends_with("Bail out! down\n"));
    let order = "deferred\nteardown\nafter each\nafter all\ndropped\n";
    assert_eq!(ran.stderr, order);
}

#[test]
fn a_bail_out_on_another_thread_ends_the_script_whatever_main_does() {
    let script = script(&format!(
        r#"{GUARD} _ = thread::spawn(|| bail_out("down")).join();
        while std::env::var("CASE").unwrap() == "waits" {{ thread::park() }}
        succeed!(); eprintln!("went on");"#
    ));
    assert_eq!(
        script.run(&[("CASE", "checks")]).exits(101).stderr,
        "dropped\n"
    );
    script
        .run(&[("CASE", "waits")])
        .exits(101)
        .says(&["Bail out! down"]);
}

#[test]
fn a_threads_panic_is_one_error_under_any_hook_of_the_scripts() {
    let own = r#"set_hook(Box::new(|_| eprintln!("logged")));"#;
    let chained =
        r#"let old = take_hook(); set_hook(Box::new(move |it| { eprintln!("logged"); old(it) }));"#;
    for hooks in [
        own,
        chained,
        &format!("{chained} _ = take_hook(); {own} {own}"),
    ] {
        let ran = run(&format!(
            r#"use std::panic::*; {hooks} _ = thread::spawn(|| panic!("lost")).join(); succeed!();"#
        ));
        ran.exits(101).counts("#@ panic: lost", 1);
        assert_eq!(ran.stderr, "logged\n");
    }
}

#[test]
fn a_block_on_that_gives_up_is_never_the_panic_that_a_test_waits_for() {
    run(r#"let stuck = || block_on(std::future::pending::<()>());
        let patient = Polling::new(Duration::from_secs(600)).allow_panics();
        group("g", |g| {
            g.test("to_panic", || expect(stuck).to_panic());
            g.test("known", stuck).expect_failure("later");
            g.test("polled", || eventually(patient, stuck));
        });"#)
    .exits(101)
    .counts("#@ error: the future would wait for ever", 3)
    .has_points(
        1,
        &[
            "not ok 1 - to_panic",
            "not ok 2 - known",
            "not ok 3 - polled",
        ],
    );
}

/// Polls two futures in turn on this thread, until the first ends.
const BESIDE: &str = r#"fn beside<T>(first: impl Future<Output = T>, second: impl Future<Output = ()>) -> T {
        let (mut first, mut second) = (Box::pin(first), Box::pin(async { second.await; std::future::pending::<()>().await }));
        block_on(std::future::poll_fn(|it| { let poll = first.as_mut().poll(it); _ = second.as_mut().poll(it); poll }))
    }
    let (flag, long) = (Cell::new(false), Duration::from_secs(600));"#;

#[test]
fn the_async_forms_of_waiting_let_other_tasks_run() {
    run(&format!(
        r#"{BESIDE}
        beside(eventually_async(long, async || equals!(flag.get(), true)), async {{ flag.set(true) }});
        beside(consistently_async(long, async || flag.get()), async {{ flag.set(false) }});
        ok!(beside(wait_until_async(long, async || flag.get()), async {{ flag.set(true) }}), "held");
        not_ok!(block_on(wait_until_async(Duration::ZERO, async || false)), "ran out");"#
    ))
    .exits(1)
    .has_points(0, &[
        "ok 1 - equals!(flag.get(), true) holds within 600s",
        "not ok 2 - the condition holds for 600s",
        "ok 3 - held",
        "ok 4 - ran out",
    ]);
}

#[test]
fn an_async_wait_that_is_dropped_half_way_fails() {
    run(&format!(
        r#"{BESIDE} drop(flag);
        beside(eventually_async(Duration::from_millis(50), async || false), async {{
            consistently_async(long, async || true).await;
        }});"#
    ))
    .exits(1)
    .says(&[
        "not ok 2 - the condition holds for 600s",
        "dropped before its end",
    ]);
}

#[test]
fn an_async_try_holds_back_its_own_checks_only() {
    run(&format!(
        r#"{BESIDE} let pause = Duration::from_millis(1);
        let try_once = async || {{ equals!(flag.get(), true); consistently_async(pause, async || true).await }};
        beside(eventually_async(long, try_once), async {{ fail!("of the other task"); flag.set(true) }});"#
    ))
    .exits(1)
    .says(&["not ok 1 - of the other task", "\nok 2 - "])
    .counts("not ok", 1);
}

#[test]
fn blocking_for_a_verdict_in_async_code_is_an_error_that_names_the_async_form() {
    run(r#"block_on(group_async("g", |g| {
            g.test("stays", async || consistently(Duration::ZERO, || true));
            g.test("never comes", async || not_ok!(wait_until(Duration::ZERO, || false)));
        }));
        _ = eventually_async(Duration::ZERO, async || true);"#)
    .exits(101)
    .says(&[
        "`consistently_async(",
        "`wait_until_async(",
        "eventually_async(..) never ran",
    ])
    .has_points(1, &["not ok 1 - stays", "not ok 2 - never comes"]);
}

#[test]
fn the_name_of_a_pass_has_no_value() {
    run(r#"let token = || format!("tk_{}", 7 * 6);
        expect(token()).to_contain("tk"); expect(token()).to_equal(token()); expect("").not().to_contain(token());
        table("log in", [((), token())], |()| token());
        eventually(Duration::ZERO, || expect(token()).to_equal(token()));
        mask_secret(token());"#)
    .exits(0)
    .never_says("tk_42");
}
