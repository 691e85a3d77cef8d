//! Groups: hooks, fixtures, marks and dependencies.

use crate::rig::{Ran, run};

/// Runs the declarations of a group, with `say` to trace an event.
#[track_caller]
fn group(declarations: &str) -> Ran {
    run(&format!(
        "#[allow(unused)] fn say(event: &str) {{ eprintln!(\"{{event}}\") }} group(\"g\", |g| {{ {declarations} }});"
    ))
}

#[test]
fn a_panic_fails_one_test_alone() {
    group(r#"g.test("a", || panic!("boom")); g.test("b", || ok!(true)); g.test("c", || ());"#)
        .exits(101)
        .has_points(1, &["not ok 1 - a", "ok 2 - b", "not ok 3 - c"])
        .counts("#@ panic", 1);
}

#[test]
fn hooks_nest_and_run_after_a_panic() {
    group(
        r#"g.after_all(|| say("all>")); g.after_each(|| say("each>"));
        g.group("inner", |g| {
            g.before_all(|| { say("<inner-all"); defer(|| say("all-deferred")) }); g.after_all(|| say("inner-all>"));
            g.before_each(|| say("<inner")); g.after_each(|| say("inner>"));
            let value = g.fixture(|| say("<fixture")).teardown(|_| say("fixture>"));
            g.test_with("t", &value, |_| { defer(|| say("second")); defer(|| { say("first"); panic!() }); panic!() })
                .wrap(|test| { say("<own"); test(); say("own>") });
        });
        g.test("u", || { say("u"); ok!(true) });
        g.test("skipped", || fail!()).skip("no hooks");
        g.wrap(|test| { say("<wrap"); test(); say("wrap>") });
        g.before_all(|| say("<all")); g.before_each(|| say("<each"));"#,
    )
    .exits(101)
    .traces(
        "<all <inner-all <each <inner <wrap <own <fixture first second fixture> own> wrap> inner> each> inner-all> all-deferred
         <each <wrap u wrap> each> all>",
    );
}

#[test]
fn a_failed_set_up_is_one_error_and_its_tests_are_not_run() {
    for set_up in ["panic!()", "Err::<(), _>(\"no db\")", "must(false)"] {
        group(&format!(
            r#"g.before_all(|| {set_up}); g.after_all(|| say("after")); g.test("a", || say("ran"));
            g.group("inner", |g| {{ g.before_all(|| say("ran")); g.test("b", || say("ran")); }});"#
        ))
        .exits(101)
        .fails_all(1)
        .says(&[
            "- a # SKIP not run: set-up failed",
            "- b # SKIP not run: set-up failed",
        ])
        .counts(
            if set_up == "panic!()" {
                "#@ panic"
            } else {
                "#@ error"
            },
            1,
        )
        .traces("after");
    }
    group(r#"g.before_each(|| false); g.after_each(|| say("after")); g.test("a", || say("ran")).expect_failure("no excuse");"#)
        .exits(101)
        .has_points(1, &["not ok 1 - a"])
        .says(&["Not run: its set-up failed."])
        .traces("after");
}

#[test]
fn a_failed_teardown_is_an_error_and_the_others_still_run() {
    group(r#"g.after_each(|| say("last")); g.after_each(|| Err::<(), _>("stuck")); g.test("a", || ok!(true));"#)
        .exits(101)
        .says(&["#@ error: teardown failed: it returned Err(\"stuck\")", "not ok 1 - a"])
        .traces("last");
}

#[test]
fn fixtures_are_fresh_or_shared_and_build_on_each_other() {
    group(
        r#"let fresh = g.fixture(|| vec![0]);
        let shared = g.shared_fixture(|| { say("<shared"); 0 }).teardown(|count| eprintln!("shared={count}"));
        let _unused = g.shared_fixture(|| say("unused"));
        for _ in 0..2 { g.test_with("fresh", &fresh, |list| { list.push(1); equals!(list, &[0, 1]) }); }
        g.group("inner", |g| {
            let pair = shared.and(|count| { *count += 1; *count * 10 }).teardown(|(_, own)| eprintln!("own={own}"));
            g.test_with("first", &pair, |pair| equals!(pair, (1, 10)));
            g.test_with("second", &pair, |pair| equals!(pair, (2, 20)));
        });"#,
    )
    .exits(0)
    .traces("<shared own=10 own=20 shared=2");
}

#[test]
fn a_failed_fixture_tears_down_what_it_was_built_on() {
    group(
        r#"let base = g.fixture(|| 1).teardown(|_| say("base>"));
        g.test_with("a", &base.and(|_| -> u8 { panic!("second") }), |_| say("ran"));
        let shared = g.shared_fixture(|| -> u8 { panic!("shared") });
        for name in ["b", "c"] { g.test_with(name, &shared, |_| say("ran")); }"#,
    )
    .exits(101)
    .counts("Not run: its set-up failed.", 3)
    .counts("#@ panic", 2)
    .traces("base>");
}

#[test]
fn skipped_tests_run_nothing() {
    group(
        r#"g.test("a", || fail!()).skip_if(true, "why"); g.test("b", || ok!(true)).skip_if(false, "why");
        g.test("c", || skip_all("found out"));
        g.group("d", |g| { g.skip("all"); g.before_all(|| say("ran")); g.test("e", || fail!()); });
        g.group("f", |g| { g.before_all(|| skip_all("no db")); g.test("h", || say("ran")); });"#,
    )
    .exits(0)
    .has_points(1, &["ok 1 - a # SKIP why", "ok 2 - b", "ok 3 - c # SKIP found out", "ok 4 - d # SKIP all", "ok 5 - f # SKIP no db"])
    .traces("");
}

#[test]
fn a_group_cannot_skip_the_whole_script() {
    group(r#"if true { skip_all("meant for the group") } g.shuffle();"#)
        .exits(101)
        .says(&["call g.skip"]);
}

#[test]
fn an_expected_failure_must_fail() {
    group(r#"g.expect_failure("bug"); g.test("a", || fail!()); g.test("b", || panic!("boom")); g.test("c", || must(false));"#)
        .exits(0)
        .has_points(1, &["not ok 1 - a # TODO bug", "not ok 2 - b # TODO bug", "not ok 3 - c # TODO bug"])
        .never_says("#@ panic");
    group(r#"g.test("a", || ok!(true)).expect_failure("bug");"#)
        .exits(1)
        .has_points(1, &["not ok 1 - a"])
        .says(&["It passed, but is expected to fail: bug"]);
}

#[test]
fn a_wrapper_that_drops_its_test_fails_it() {
    group(r#"g.test("a", || ok!(true)).wrap(|_| { ok!(true); });"#)
        .exits(1)
        .says(&["its wrapper did not call it"]);
}

#[test]
fn a_test_follows_its_dependencies_and_is_skipped_if_one_failed() {
    group(
        r#"g.test("c", || ok!(true)).depends_on("b");
        g.test("b", || ok!(true)).depends_on("setup > bad");
        g.group("later", |g| { g.test("d", || ok!(true)).depends_on("g > setup > good").depends_on("last"); });
        g.group("setup", |g| { g.test("good", || ok!(true)); g.test("bad", || fail!()); });
        g.test("last", || ok!(true));"#,
    )
    .exits(1)
    .has_points(1, &[
        "not ok 1 - setup",
        "ok 2 - b # SKIP depends on \"bad\", which failed",
        "ok 3 - c # SKIP depends on \"b\", which did not run",
        "ok 4 - last",
        "ok 5 - later",
    ]);
}

#[test]
fn a_cycle_or_an_unknown_name_is_an_error_that_names_it() {
    run(r#"
        group("g", |g| { g.test("a", || ok!(true)).depends_on("b"); g.test("b", || ok!(true)).depends_on("a"); });
        group("h", |g| { g.test("a", || ok!(true)).depends_on("nope"); });
        group("i", |g| { g.test("a", || ok!(true)).depends_on("a"); });
        group("j", |g| g.group("k", |g| { g.test("a", || ok!(true)).depends_on("k"); }));
        group("l", |g| { g.test("a", || ok!(true)); panic!("declaring") });
        group("m", |_| ());
    "#)
    .exits(101)
    .fails_all(6)
    .says(&[r#"cycle: "g > a" needs "g > b" needs "g > a""#, r#""h > a" depends on "nope""#, "at sample.rs:3", r#""i > a" needs "i > a""#])
    .counts("#@ error", 4);
}

#[test]
fn a_future_is_woken_from_another_thread() {
    group(
        r#"g.test("a", || block_on(async {
            let mut waker = None;
            std::future::poll_fn(|context| match waker.replace(context.waker().clone()) {
                None => { let waker = context.waker().clone(); thread::spawn(|| waker.wake()); std::task::Poll::Pending }
                Some(_) => std::task::Poll::Ready(()),
            }).await;
            succeed!("woken")
        }));"#,
    )
    .exits(0)
    .says(&["ok 1 - woken"]);
}

#[test]
fn a_test_may_end_in_a_todo_or_an_unanswered_step() {
    group(
        r#"g.test("todo", || todo("later", || equals!(1, 2)));
        g.test("err", || todo("later", || "x".parse::<u8>().map(drop)));
        g.test("manual", || please_check("the LED is green"));
        g.test("false after a todo", || { todo("later", || fail!()); false });
        g.test("false after a check", || { please("reboot"); ok!(true); false });"#,
    )
    .says(&[
        "\n    ok 1 - todo\n",
        "the body returns Ok # TODO later",
        "\n    ok 2 - err\n",
        "\n    ok 3 - manual # SKIP nobody to ask",
        "\n    not ok 4 - false after a todo\n",
        "\n    not ok 5 - false after a check\n",
    ]);
}

#[test]
fn an_expected_failure_whose_assert_passes_fails() {
    group(r#"g.test("mended", || assert_eq!(1, 1)).expect_failure("bug");"#)
        .exits(1)
        .has_points(1, &["not ok 1 - mended"])
        .says(&["A passing assert! does not count as a check."]);
}

#[test]
fn a_shared_fixture_that_skips_does_so_for_every_test() {
    group(
        r#"let db = g.shared_fixture(|| -> u8 { say("set-up"); skip_all("no db") });
        g.test_with("a", &db, |_| fail!()); g.test("b", || ok!(true)); g.test_with("c", &db, |_| fail!());"#,
    )
    .exits(0)
    .has_points(1, &["ok 1 - a # SKIP no db", "ok 2 - b", "ok 3 - c # SKIP no db"])
    .traces("set-up");
}

#[test]
fn a_group_that_would_miss_the_hooks_round_it_is_an_error() {
    group(
        r#"g.test("a", || group("inside a test", |g| { g.test("fine", || ok!(true)); }));
        group("inner", |g| { g.test("b", || say("ran")); });"#,
    )
    .exits(101)
    .says(&["call g.group(..)", "ok 1 - inside a test"])
    .traces("");
}

#[test]
fn a_deferred_clean_up_may_return_a_result() {
    group(
        r#"g.test("a", || { defer(|| Ok::<_, ()>(())); ok!(true) });
        g.test("b", || { defer(|| Err::<(), _>("busy")); ok!(true) });"#,
    )
    .exits(101)
    .has_points(1, &["ok 1 - a", "not ok 2 - b"])
    .says(&[r#"clean-up failed: it returned Err("busy")"#]);
}

#[test]
fn a_future_that_nothing_can_wake_fails_its_test() {
    group(
        r#"use std::{future::*, task::Poll};
        g.test("never", || block_on(pending::<()>()));
        g.test("dropped", || block_on(poll_fn(|cx| {
            let waker = cx.waker().clone();
            thread::spawn(move || drop(waker));
            Poll::<()>::Pending
        })));
        g.test("woken", || {
            let mut polls = 0;
            block_on(poll_fn(|cx| {
                polls += 1;
                let waker = cx.waker().clone();
                if polls % 2 == 0 { waker.wake() } else { thread::spawn(move || waker.wake()); }
                if polls < 200 { Poll::Pending } else { Poll::Ready(succeed!()) }
            }))
        });"#,
    )
    .has_points(
        1,
        &["not ok 1 - never", "not ok 2 - dropped", "ok 3 - woken"],
    )
    .counts("nothing is left to wake it", 2);
}

#[test]
fn an_expected_failure_does_not_excuse_its_set_up() {
    group(r#"g.before_each(|| { fail!(); }); g.test("t", || ok!(true)).expect_failure("bug");"#)
        .exits(1)
        .has_points(1, &["not ok 1 - t"]);
}
