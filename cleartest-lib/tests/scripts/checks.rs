//! The twelve checks: what they take, what they decide and what they print.

use crate::rig::{Script, run, script};

#[test]
fn a_script_prints_exactly_its_tap() {
    let ran =
        run(r#"plan(2); ok!(true, "This passes."); equals!(2 + 2, 4, "So does {}.", "this");"#);
    assert_eq!(
        ran.exits(0).stdout,
        "TAP version 13\n1..2\nok 1 - This passes.\nok 2 - So does this.\n"
    );
}

#[test]
fn a_failure_gives_its_place_and_values_and_the_script_goes_on() {
    let ran = run("\n equals!(1, 0, \"totals match\"); ok!(1 < 2);");
    let expected = "TAP version 13\nnot ok 1 - totals match\n  ---\n  file: \"sample.rs\"\n  line: 2\n  got: \"1\"\n  \
        expected: \"0\"\n  ...\nok 2 - ok!(1 < 2)\n1..2\n";
    assert_eq!(ran.exits(1).stdout, expected);
}

#[test]
fn checks_take_what_people_pass() {
    run(r#"
        #[derive(PartialEq, PartialOrd)] struct Plain(i32);
        let (text, five) = (String::from("a"), 5);
        ok!(1); ok!(-0.5); ok!(Some(0)); ok!(Some(Plain(1))); ok!(Ok::<_, Plain>(())); ok!(text); ok!(vec![Plain(1)]);
        ok!(Mutex::new(vec![1]).lock().unwrap()); ok!(&&true); ok!(Box::new([1]));
        not_ok!(0u8); not_ok!(f64::NAN); not_ok!(""); not_ok!(None::<Plain>); not_ok!(HashMap::<u8, u8>::new());
        equals!(text, "a"); equals!("a", text); equals!(&text, text); equals!(text, &text); equals!(text[..], *"a");
        equals!(&five, 5); equals!(5, &five); equals!(3u64, 3); equals!(Box::new(1), 1); equals!("7".parse(), Ok(7));
        equals!(vec![1], [1]); equals!(&vec![1], [1]); equals!(Vec::<u8>::new(), vec![]); equals!(&[1, 2][..1], [1]);
        equals!(Plain(1), Plain(1)); equals!(&Plain(1), Plain(1)); not_equals!(Some(Plain(1)), None); not_equals!(f64::NAN, f64::NAN);
        less_than!(text, "b"); less_than!(&1, 2); less_than!(Plain(1), Plain(2)); greater_than!(Duration::MAX, Duration::ZERO);
        is_type!(1, i32); isnt_type!(1, u8); is_type!(&text[..], &str); isnt_type!(&five, i32); is_type!(Plain(1), Plain);
        let any: Box<dyn std::any::Any + Send> = Box::new(1u8);
        is_type!(any, u8); is_type!(&*any, u8); isnt_type!(any, i8); is_type!(any, Box<dyn std::any::Any + Send>);
        let error: Box<dyn std::error::Error + Send + Sync> = std::fmt::Error.into();
        is_type!(error, std::fmt::Error); isnt_type!(error, String);
        is_in!('a', text); is_in!(text, "cat"); is_in!(text, ["a"]); is_in!(&text, vec![text.clone()]); is_in!(Plain(1), [Plain(1)]);
        is_in!(1, HashSet::from([1u8])); is_in!("a", BTreeMap::from([(text.clone(), 1)])); is_in!(&five, 1..9); is_in!(0.5, ..=0.5);
        isnt_in!(9, 1..9); isnt_in!(2, HashMap::from([(1, 2)])); is_in!(1, Mutex::new(vec![1]).lock().unwrap());
        let map = HashMap::from([(text.clone(), 1)]); is_in!("a", map.keys()); isnt_in!(2, map.values());
        succeed!(); ok!(true,); ok!(true, text); ok!(true, "{five}"); ok!(true, "{} {n}", 1, n = 2,); ok!(true, concat!("a", "{}"), 1);
    "#)
    .exits(0)
    .says(&["- a\n", "- 5\n", "- 1 2\n", "- a1\n"]);
}

#[test]
fn every_check_can_fail_and_returns_false() {
    run(r#"
        #[derive(PartialEq, PartialOrd)] struct Plain(i32);
        let any: Box<dyn std::any::Any> = Box::new(1u8);
        let results = [
            ok!(false), ok!(0), ok!(""), ok!(None::<u8>), ok!(Some(false)), ok!(Some(&false)), ok!(Ok::<_, ()>(false)),
            ok!(Ok::<_, Plain>(false)), ok!(Ok::<_, ()>(Some(false))), ok!(Err::<Plain, _>("why")), ok!(Vec::<Plain>::new()),
            ok!(std::process::Command::new("false").status()), not_ok!(true), not_ok!(Some(true)),
            equals!(1, 2), equals!(&1, 2), equals!(1, &2), equals!(Plain(1), Plain(2)), equals!(&Plain(1), Plain(2)),
            equals!(f64::NAN, f64::NAN), not_equals!("a", "a"),
            less_than!(1, 1), less_than!(String::from("b"), "a"), less_than!(f64::NAN, 1.0), greater_than!(1, 1), greater_than!(Plain(1), Plain(2)),
            is_type!(1, u8), is_type!(any, i8), isnt_type!(any, u8),
            is_in!("z", "abc"), is_in!(3, 1..3), is_in!(1, BTreeSet::from([2])), isnt_in!(1, [1]), fail!(),
        ];
        assert_eq!(results, [false; 34]);
    "#)
    .exits(1)
    .fails_all(34)
    .says(&[r#"got: "Err(\"why\")""#, "sample::main::Plain, which has no Debug", r#"expected: "less than 1""#, r#"expected: "in 1..3""#]);
}

#[test]
fn types_of_one_name_are_told_apart() {
    run("struct Same; let outer = Same; { struct Same; is_type!(Same, Same); isnt_type!(outer, Same); }").exits(0);
}

#[test]
fn operands_are_borrowed_and_evaluated_once() {
    run(r#"
        let calls = Cell::new(0);
        let next = || { calls.set(calls.get() + 1); vec![calls.get()] };
        let kept = vec![1];
        equals!(next(), kept); ok!(next()); is_in!(3, next()); is_type!(next(), Vec<i32>);
        equals!((calls.get(), kept), (4, vec![1]));
    "#)
    .exits(0);
}

#[test]
fn a_helper_reports_its_callers_line() {
    run("#[track_caller] fn positive(n: i32) { greater_than!(n, 0); }\n\n positive(0);")
        .says(&["line: 3\n"]);
}

#[test]
fn a_long_check_is_named_on_one_line() {
    let sum = ["1_000_000_000_u64"; 9].join(" + ");
    run(&format!("ok!({sum});"))
        .exits(0)
        .has_points(0, &[&format!("ok 1 - ok!({sum})")])
        .never_says("#@");
}

#[test]
fn checks_need_no_import_and_leave_futures_sendable() {
    let source = r#"
        fn sendable<F: Future + Send>(future: F) -> F { future }
        async fn two() -> u8 { 2 }
        fn main() {
            cleartest::block_on(sendable(async {
                cleartest::equals!(two().await, two().await, "{}", two().await);
                cleartest::is_in!(two().await, [2], "{}", two().await);
                cleartest::ok!(two().await);
            }));
        }"#;
    Script::new(source, &[]).run(&[]).exits(0).says(&["1..3"]);
}

#[test]
fn the_glob_import_leaves_the_todo_macro_alone() {
    run(r#"todo("later", || fail!()); expect(|| todo!()).to_panic_with("not yet implemented");"#)
        .exits(0);
}

#[test]
fn no_text_forges_a_line() {
    let forged = r#""x # SKIP \\\nok 9\r1..9\u{2028}Bail out!\n  ...\nSubtest: y {""#;
    let ran = run(&format!(
        "let text = {forged}; diag!(text); info!(text); meta(text, text); timed(text, || ()); skip(1, text);
         todo(text, || fail!(text)); subtest(text, || skip_all(text)); equals!(format_args!(\"{{text}}\").to_string(), \"\", text);
         catch(|| panic!(\"{{text}}\"));"
    ));
    ran.exits(101)
        .says(&[
            r"not ok 4 - x \# SKIP \\ ok 9 1..9 Bail out!",
            "{...\n",
            "\n1..4\n",
        ])
        .counts("# Subtest", 1);
    assert_eq!(ran.points(0).len(), 4);
    for line in ran.stdout.split(['\n', '\r', '\u{2028}']).map(str::trim) {
        assert!(
            !["ok 9", "1..9", "Bail out!", "#@ exit"]
                .iter()
                .any(|start| line.starts_with(start)),
            "{line}"
        );
    }
}

#[test]
fn a_debug_impl_may_check_or_panic() {
    run(r#"
        #[derive(PartialEq)] struct Odd(bool);
        impl std::fmt::Debug for Odd {
            fn fmt(&self, f: &mut std::fmt::Formatter) -> std::fmt::Result { assert!(self.0, "no text"); succeed!("inside"); f.write_str("odd") }
        }
        not_equals!(Odd(true), Odd(true));
        catch(|| not_equals!(Odd(false), Odd(false)));
        succeed!("after");
    "#)
    .exits(101)
    .says(&["ok 1 - inside", "got: \"odd\"", "#@ panic: no text", "- after"]);
}

#[test]
fn misused_checks_do_not_compile_and_say_why() {
    let errors = Script::refused(
        r#"equals!(1u8, "a"); ok!(()); is_in!(1u8, true); expect("a").to_match("a"); capture_logs(|| ());"#,
    );
    for part in [
        "can't compare `u8` with `&str`",
        "neither true nor false",
        "cannot look for `u8`",
        r#"features = ["regex"]"#,
        r#"features = ["log"]"#,
    ] {
        assert!(errors.contains(part), "{part}\n{errors}");
    }
    assert!(Script::refused(r#"subtest("a", || async { fail!() });"#).contains("block_on"));
}

#[test]
fn notes_follow_the_protocol() {
    let ran = script(
        r#"meta("title", "a \"b\""); info!("one\ntwo"); diag!("@ x");
        equals!(timed("log in", || { thread::sleep(Duration::from_millis(2)); 7 }), 7);
        Outcome::labelled(Level::Warn, "slow", "w").report(); Outcome::labelled(Level::Skip, "n/a", "s").report();"#,
    )
    .run(&[]);
    ran.exits(0).says(&[
        "#@ meta: \"title\" \"a \\\"b\\\"\"\n#@ info: one\n#@ info: two\n# @ x\n#@ timed: ",
        "ms log in\n",
        "#@ outcome: warn \"slow\"\nok 2 - w\n#@ outcome: skip \"n/a\"\nok 3 - s # SKIP n/a\n",
    ]);
    let time = ran
        .stdout
        .split_once("timed: ")
        .unwrap()
        .1
        .split_once("ms")
        .unwrap()
        .0;
    assert!(time.parse::<f64>().unwrap() >= 2.0);
}

#[test]
fn a_custom_error_counts_even_in_a_todo() {
    run(r#"todo("later", || Outcome::labelled(Level::Error, "down", "db").message("no route").report());"#)
        .exits(101)
        .says(&["#@ outcome: error \"down\"\nnot ok 1 - db\n", "message: \"no route\""]);
}

#[test]
fn options_compare_by_what_they_hold() {
    let checks = |same: &str, other: &str| {
        run(&format!(
            r#"let (name, ids) = (Some("a".to_owned()), [1_u8]);
            {same}!(name, Some("a")); {same}!(ids.first(), Some(1)); {same}!(ids.get(1), None::<u8>);
            {other}!(name, Some("b")); {other}!(ids.first(), Some(2)); {other}!(ids.get(1), Some(1));
            {other}!(name, None::<&str>); {same}!(name, Some("a".into())); {other}!(ids.first(), None);"#
        ))
    };
    checks("equals", "not_equals").exits(0);
    checks("not_equals", "equals")
        .fails_all(9)
        .says(&["got: \"Some(1)\"\n  expected: \"Some(2)\""]);
}
