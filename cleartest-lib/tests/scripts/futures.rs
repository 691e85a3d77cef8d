//! Async code: what is awaited, what is refused, and what is an error.

use crate::rig::{Ran, Script, in_main, run};

/// `pause()` is pending once, `both` joins two futures, and `poll` polls one once.
const TOOLS: &str = r#"
    use std::{future::*, pin::*, task::*};
    #[allow(unused)] async fn pause() {
        let mut first = true;
        poll_fn(|cx| if std::mem::take(&mut first) { cx.waker().wake_by_ref(); Poll::Pending } else { Poll::Ready(()) }).await
    }
    #[allow(unused)] fn poll<F: Future + Unpin>(future: &mut F) -> Poll<F::Output> {
        Pin::new(future).poll(&mut Context::from_waker(Waker::noop()))
    }
    #[allow(unused)] fn both<A: Future + Unpin, B: Future + Unpin>(mut a: A, mut b: B) -> (A::Output, B::Output) {
        let (mut x, mut y) = (Poll::Pending, Poll::Pending);
        loop {
            if x.is_pending() { x = poll(&mut a) }
            if y.is_pending() { y = poll(&mut b) }
            match (x, y) { (Poll::Ready(x), Poll::Ready(y)) => return (x, y), rest => (x, y) = rest }
        }
    }"#;

#[track_caller]
fn run_async(body: &str) -> Ran {
    run(&format!("{TOOLS} {body}"))
}

#[test]
fn a_closure_whose_future_would_be_lost_is_refused_with_the_fix() {
    let in_group = |call: &str| format!(r#"group("g", |g| {{ {call}; }})"#);
    let mut calls = vec![
        (r#"timed("t", || work())"#.to_owned(), "timed_async"),
        (r#"timed("t", || async { 1 })"#.to_owned(), "timed_async"),
        (r#"timed("t", async || 1)"#.to_owned(), "timed_async"),
        (
            r#"timed("t", || Box::pin(work()))"#.to_owned(),
            "timed_async",
        ),
        (r#"subtest("s", work)"#.to_owned(), "subtest_async"),
    ];
    let plain = [
        "catch(work)",
        "catch(async || 1)",
        r#"capture("", work)"#,
        "expect(|| async { 1 }).not().to_panic()",
        "expect(async || 1).to_panic()",
        "expect(work).to_panic()",
        r#"expect(work).to_panic_with("x")"#,
        "expect(work).not().to_panic_with_type::<u8>()",
        r#"todo("t", work)"#,
        "defer(work)",
        "eventually(Duration::ZERO, work)",
        "consistently(Duration::ZERO, work)",
        "wait_until(Duration::ZERO, work)",
        r#"table("t", [(1, true)], |_| work())"#,
    ];
    let grouped = [
        r#"g.test("t", work)"#,
        r#"let one = g.fixture(|| 1); g.test_with("t", &one, |_| work())"#,
        "g.before_all(work)",
        "g.before_each(work)",
        "g.after_each(work)",
        "g.after_all(work)",
        "g.fixture(work)",
        "g.shared_fixture(work)",
        "g.fixture(|| 1).and(|_| work())",
        "g.fixture(|| 1).teardown(|_| work())",
    ];
    let others = plain
        .map(str::to_owned)
        .into_iter()
        .chain(grouped.map(in_group));
    calls.extend(others.map(|call| (call, "block_on")));
    // One function each, since the compiler stops at a function's first ambiguity.
    let functions = calls.iter().enumerate();
    let functions = functions.map(|(n, (call, _))| format!("\nfn f{n}() {{ {call}; }}"));
    let source = format!(
        "async fn work() -> bool {{ true }}{}",
        String::from_iter(functions)
    );
    let errors = Script::refused(&source);
    for (n, (call, fix)) in calls.iter().enumerate() {
        let place = format!("--> sample.rs:{}:", n + 2);
        let is_it = |error: &str| error.contains(&place) && error.contains(fix);
        assert!(errors.split("\nerror").any(is_it), "{call}\n{errors}");
    }
}

#[test]
fn other_closures_compile_as_they_did() {
    let source = in_main(
        r#"fn step<T>(f: impl FnOnce() -> T) -> Option<T> { catch(|| capture("", || timed("t", f)).value) }
        fn calm<T>(f: impl FnOnce() -> T) { expect(f).not().to_panic(); }
        fn rows<R: PartialEq + std::fmt::Debug>(r: R, f: fn(u8) -> R) { table("r", [(1, r)], f); }
        equals!(step(|| 1), Some(1)); calm(|| 1); rows(1, |n| n);
        equals!(timed::<u8>("t", || "7".parse().unwrap()), 7);
        equals!(catch::<u8>(Default::default), Some(0));
        let sum: u64 = timed("t", || (1..4).sum()); equals!(timed("t", || move || sum)(), 6);
        if sum == 0 { timed("t", || panic!()); }
        group("g", |g| { let list = g.fixture::<Vec<u8>>(Vec::new); g.test_with("t", &list, |list| not_ok!(list)); });
        equals!(block_on(Spy::calling(|n: u8| async move { n }).call(3)), 3);"#,
    );
    Script::new(&source, &["-Aunreachable_code"])
        .run(&[])
        .exits(0)
        .says(&["\n1..8\n"]);
}

#[test]
fn timed_async_measures_the_whole_future() {
    let ran = run_async(
        r#"let slow = async || { pause().await; thread::sleep(Duration::from_millis(20)); 7 };
        block_on(async {
            equals!(timed_async("a", slow()).await, 7);
            equals!(timed_async("b", || slow()).await, 7);
            equals!(timed_async("c", slow).await, 7);
        });"#,
    );
    ran.exits(0).counts("#@ timed: ", 3);
    for line in ran
        .stdout
        .lines()
        .filter_map(|it| it.strip_prefix("#@ timed: "))
    {
        let time: f64 = line.split_once("ms").unwrap().0.parse().unwrap();
        assert!(time >= 20.0, "{line}");
    }
}

#[test]
fn joined_subtests_keep_their_own_checks() {
    run_async(
        r#"let work = async |name: &'static str, passes: bool| {
            plan(2); defer(move || diag!("cleaned {name}"));
            ok!(true, name); pause().await; subtest("inner", || ok!(passes)); pause().await;
        };
        let mut first = subtest_async("a", work("a", true));
        _ = poll(&mut first);
        ok!(true, "outside");
        assert_eq!(both(first, subtest_async("b", || work("b", false))), (true, false));"#,
    )
    .exits(1)
    .has_points(0, &["ok 1 - outside", "ok 2 - a", "not ok 3 - b"])
    .has_points(
        1,
        &["ok 1 - a", "ok 2 - inner", "ok 1 - b", "not ok 2 - inner"],
    )
    .says(&["    # cleaned a\nok 2", "    # cleaned b\nnot ok 3"]);
}

#[test]
fn an_async_subtest_ends_as_a_plain_one_does() {
    run_async(
        r#"block_on(async {
            subtest_async("panic", async { pause().await; ok!(true); assert!(false, "boom") }).await;
            subtest_async("err", async { ok!(true); Ok::<_, ()>(Err::<(), _>("why")) }).await;
            subtest_async("must", async { must(fail!()); eprintln!("unreached") }).await;
            subtest_async("empty", pause()).await;
            subtest_async("skip", async { pause().await; if true { skip_all("no") } }).await;
            subtest_async("outer", subtest_async("inner", async { ok!(true) })).await;
        });
        todo("later", || block_on(subtest_async("todo", async { fail!() })));"#,
    )
    .exits(101)
    .has_points(0, &["not ok 1 - panic", "not ok 2 - err", "not ok 3 - must", "not ok 4 - empty", "ok 5 - skip # SKIP no", "ok 6 - outer", "not ok 7 - todo # TODO later"])
    .counts("#@ panic: boom", 1)
    .traces("");
}

#[test]
fn an_async_subtest_may_move_between_threads() {
    run_async(
        r#"for defers in [false, true] {
            let mut moving = subtest_async("s", async move {
                if defers { defer(|| ()) }
                plan(2); ok!(true); pause().await; ok!(true);
            });
            thread::scope(|s| { s.spawn(|| { _ = poll(&mut moving); ok!(true, "outside") }); });
            block_on(moving);
        }"#,
    )
    .exits(101)
    .has_points(
        0,
        &[
            "ok 1 - outside",
            "ok 2 - s",
            "ok 3 - outside",
            "not ok 4 - s",
        ],
    )
    .counts("its deferred clean-up cannot run", 1);
}

#[test]
fn a_future_of_ours_that_is_dropped_is_no_pass() {
    run(r#"ok!(true);
        _ = subtest_async("s", async { ok!(true) });
        _ = timed_async("t", async {});"#)
    .exits(101)
    .says(&[
        r#"subtest_async("s", ..) never ran"#,
        "sample.rs:2",
        r#"timed_async("t", ..) never ran"#,
        "sample.rs:3",
    ]);
    run_async(r#"_ = poll(&mut subtest_async("s", async { ok!(true); pause().await })); ok!(true, "after");"#)
        .exits(1)
        .has_points(0, &["not ok 1 - s", "ok 2 - after"])
        .says(&["dropped before its end"]);
    run_async(r#"_ = poll(&mut Box::pin(timed_async("cut off", pause()))); ok!(true);"#)
        .exits(0)
        .says(&["ms cut off"]);
}
