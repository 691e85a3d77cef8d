//! `eventually`, `consistently` and `wait_until`. Conditions count their tries, so no test races a clock.

use crate::rig::{Ran, run};

#[track_caller]
fn poll(body: &str) -> Ran {
    run(&format!(
        "#[allow(unused)] let (long, short) = (Polling::new(Duration::MAX).every(Duration::ZERO), Duration::from_millis(5));
         let tries = Cell::new(0); #[allow(unused)] let next = || {{ tries.set(tries.get() + 1); tries.get() }}; {body}"
    ))
}

#[test]
fn eventually_tries_until_it_holds_and_prints_one_point() {
    poll(
        r#"eventually(long.clone(), || next() == 3);
        eventually(long.clone(), || if next() < 6 { Err("not yet") } else { Ok(()) });
        eventually(long.clone(), || { equals!(next(), 9); });
        eventually(long.clone(), || { must(equals!(next(), 12)); succeed!() });
        eventually(long.clone().allow_panics().named("settles"), || assert_eq!(next(), 15));
        assert!(wait_until(long, || Some(next() == 18)));
        assert!(!wait_until(short, || fail!()));
        equals!(tries.get(), 18);"#,
    )
    .exits(0)
    .says(&["ok 5 - settles", "1..6"])
    .never_says("#@");
}

#[test]
fn a_time_out_shows_the_last_value_seen() {
    poll(
        r#"eventually(short, || Err::<(), _>("refused"));
        eventually(short, || equals!(7, 8));
        eventually(short, || { fail!("ignored result"); true });
        eventually(short, || Ok::<_, ()>(Some(false)));
        eventually(short, || Ok::<_, ()>(None::<u8>));
        eventually(Polling::new(short).allow_panics(), || panic!("still down"));
        eventually(long, || ());"#,
    )
    .exits(1)
    .fails_all(7)
    .says(&[
        "the condition holds within 5ms",
        r#"got: "Err(\"refused\")""#,
        "equals!(7, 8) holds within",
        "got: \"7\"\n  expected: \"8\"",
        "it panicked: still down",
        "makes no check",
    ]);
}

#[test]
fn a_panic_is_an_error_and_ends_the_tries() {
    poll(r#"eventually(long, || { next(); panic!("bug") }); equals!(tries.get(), 1);"#)
        .exits(101)
        .counts("#@ panic", 1)
        .says(&["not ok 1", "\nok 2"]);
}

#[test]
fn consistently_lasts_the_whole_time_or_stops_at_the_first_miss() {
    poll(
        r#"consistently(long, || less_than!(next(), 4));
        let start = Instant::now();
        consistently(Polling::new(short).every(Duration::MAX), || true);
        wait(short);
        ok!(start.elapsed() >= 2 * short);"#,
    )
    .says(&[
        "not ok 1",
        "at try 4",
        "\nok 2 - the condition holds for 5ms",
        "\nok 3",
    ]);
}

#[cfg(unix)]
#[test]
fn a_command_that_ran_and_failed_is_false() {
    let checks = |status: u8| {
        poll(&format!(
            r#"let sh = || {{ let mut sh = std::process::Command::new("sh"); sh.args(["-c", "exit {status}"]); sh }};
            eventually(short, || sh().status());
            eventually(short, || sh().status().map(Some));
            eventually(short, || sh().output());
            consistently(short, || sh().output().map(Some));
            ok!(sh().output());
            ok!(sh().output().unwrap());"#
        ))
    };
    checks(0).exits(0);
    checks(1).fails_all(6);
}

#[test]
fn a_variant_of_the_users_named_none_is_a_value() {
    poll("#[derive(Debug)] enum Proxy { None } eventually(short, || Some(Proxy::None));").exits(0);
}

#[test]
fn a_subtest_inside_a_condition_is_one_error() {
    poll(r#"eventually(long, || subtest("s", || ok!(true)));"#)
        .exits(101)
        .counts("poll inside the subtest", 1)
        .fails_all(1);
}
