//! `group_async`, and the marks for tests that come from `cargo test`.

use crate::rig::{Script, run};

/// `pause().await` is pending once.
const PAUSE: &str = "#[allow(dead_code)] async fn pause() { let mut is_first = true;
    std::future::poll_fn(|cx| { cx.waker().wake_by_ref(); if std::mem::take(&mut is_first) { std::task::Poll::Pending } else { std::task::Poll::Ready(()) } }).await }";

#[test]
fn both_kinds_of_group_print_the_same_and_in_the_same_order() {
    let text = r#"GROUP("g", |g| {
        g.before_all(ASYNC || { WAIT eprintln!("all") });
        g.before_each(ASYNC || { WAIT eprintln!("each") });
        g.after_each(ASYNC || { WAIT eprintln!("/each") });
        g.after_all(ASYNC || { WAIT eprintln!("/all") });
        g.wrap(ASYNC |test| { eprintln!("wrap"); test()AWAIT; eprintln!("/wrap") });
        let shared = g.shared_fixture(ASYNC || { WAIT 1 }).teardown(ASYNC |n| { WAIT eprintln!("/shared{n}") });
        let pair = shared.and(ASYNC |n| { WAIT *n += 1; "x" }).teardown(ASYNC |_| { WAIT eprintln!("/pair") });
        let broken = g.fixture(ASYNC || -> u8 { WAIT panic!("no fixture") });
        g.test_with("pair", &pair, ASYNC |(n, _)| { defer(|| eprintln!("deferred")); WAIT equals!(*n, 2) });
        g.test_with("panics", &pair, ASYNC |_| -> bool { WAIT panic!("boom") });
        g.test_with("broken", &broken, ASYNC |_| true);
        g.test("stops", ASYNC || { WAIT must(false); fail!() });
        g.test("follows", ASYNC || true).depends_on("stops");
        g.test("known", ASYNC || -> bool { WAIT panic!("known") }).expect_failure("later");
        g.group("inner", |g| { g.test("thread", ASYNC || { WAIT thread::spawn(|| ok!(true)).join().unwrap() }); });
        g.test("empty", ASYNC || { WAIT });
    })"#;
    let with = |words: [&str; 4]| {
        let marks = ["GROUP", "ASYNC", "AWAIT", "WAIT"].into_iter().zip(words);
        marks.fold(text.to_owned(), |text, (mark, word)| {
            text.replace(mark, word)
        })
    };
    let plain = run(&(with(["group", "", "", ""]) + ";"));
    let awaited = with(["group_async", "async", ".await", "pause().await;"]);
    let awaited = run(&format!("block_on({awaited}); {PAUSE}"));
    let lines = |text: &str| {
        Vec::from_iter(
            text.lines()
                .filter(|it| !it.contains("#@   ") && !it.contains("(at "))
                .map(String::from),
        )
    };
    assert_eq!(lines(&awaited.stdout), lines(&plain.stdout));
    assert_eq!(awaited.stderr, plain.stderr);
    assert!(
        plain
            .stderr
            .starts_with("all\neach\nwrap\ndeferred\n/pair\n/wrap\n/each\n")
    );
    assert!(plain.stderr.ends_with("/shared3\n/all\n"));
    awaited.exits(101).says(&[
        "ok 1 - pair",
        "not ok 2 - panics",
        "# TODO later",
        "ok 7 - inner",
    ]);
}

#[test]
fn joined_groups_keep_their_own_tests_and_one_that_is_not_awaited_is_an_error() {
    let both = r#"plan(2); let one = |name: &'static str, holds: bool| group_async(name, move |g| { g.test("t", async move || { pause().await; ok!(holds) }); });
        let mut all = vec![Box::pin(one("a", true)), Box::pin(one("b", false))];
        block_on(std::future::poll_fn(|cx| { all.retain_mut(|it| it.as_mut().poll(cx).is_pending()); if all.is_empty() { std::task::Poll::Ready(()) } else { std::task::Poll::Pending } }));"#;
    let script = crate::rig::script(&format!("{both} {PAUSE}"));
    (script.run(&[]).exits(1))
        .has_points(0, &["ok 1 - a", "not ok 2 - b"])
        .has_points(1, &["ok 1 - t", "not ok 1 - t"]);
    (script.run(&[("CLEARTEST_FILTER", "a >")]).exits(0))
        .has_points(0, &["ok 1 - a", "ok 2 - b # SKIP filtered out"]);
    run(r#"ok!(true); drop(group_async("g", |_| {}));"#)
        .exits(101)
        .says(&["never ran; add .await"]);
}

#[test]
fn a_test_that_its_wrapper_drops_half_way_fails_and_is_cleaned_up() {
    run(r#"block_on(group_async("g", |g| {
        g.wrap(async |test| _ = test().as_mut().poll(&mut std::task::Context::from_waker(std::task::Waker::noop())));
        let value = g.fixture(async || 1).teardown(async |_| eprintln!("teardown"));
        g.test_with("slow", &value, async |_| { defer(|| eprintln!("deferred")); ok!(true); std::future::pending::<()>().await });
    }));"#)
    .exits(1)
    .says(&["Its wrapper dropped it before its end."])
    .traces("deferred teardown");
}

#[test]
fn with_uses_assert_a_return_passes_and_a_panic_is_a_failed_check_at_its_own_line() {
    let source = r#"use cleartest::*; fn main() { group("g", |g| {
        g.uses_assert();
        g.test("returns", || assert!(std::panic::catch_unwind(|| panic!("mine")).is_err()));
        g.test("asserts", || helper(2));
        g.test("errs", || "x".parse::<u8>().map(drop));
        g.test("plans", || plan(1));
        g.test("is mended", || {}).expect_failure("later");
    }); }
    fn helper(n: u8) { assert_eq!(n, 1) }"#;
    let ran = Script::new(source, &[]).run(&[]);
    let points = [
        "ok 1 - returns",
        "not ok 2 - asserts",
        "not ok 3 - errs",
        "not ok 4 - plans",
        "not ok 5 - is mended",
    ];
    (ran.exits(1).has_points(1, &points))
        .says(&["left: 2", "line: 9"])
        .never_says("#@ panic");
}

#[test]
fn allow_panic_excuses_only_that_text_on_another_thread_during_that_test() {
    let with = |tests: &str| {
        run(&format!(
            r#"let worker = |text: &'static str| ok!(thread::spawn(move || panic!("{{text}}")).join().is_err());
        group("g", |g| {{ g.test("allowed", || worker("a bad job")).allow_panic("bad job"); {tests} }});"#
        ))
    };
    with("").exits(0);
    for test in [
        r#"g.test("later", || worker("a bad job"));"#,
        r#"g.test("other text", || worker("no disk")).allow_panic("bad job");"#,
        r#"g.test("own thread", || -> bool { panic!("bad job") }).allow_panic("bad job");"#,
        r#"g.test("passed on", || thread::spawn(|| -> bool { panic!("bad job") }).join().unwrap()).allow_panic("bad job");"#,
    ] {
        with(test)
            .exits(101)
            .says(&["    ok 1 - allowed", "    not ok 2"]);
    }
}
