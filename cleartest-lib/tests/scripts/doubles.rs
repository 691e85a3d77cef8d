//! `Spy` and `capture`.

use crate::rig::{run, script};

#[test]
fn a_spy_answers_as_told_and_records_every_call() {
    run(r#"
        let series = Spy::returning_each([1, 2]);
        equals!([series.call("a"), series.call("b")], [1, 2]);
        expect(|| series.call("c")).to_panic_with("no more values");
        equals!(series.calls(), ["a", "b", "c"]);
        let broken = Spy::<(), u8>::panicking("down");
        expect(|| broken.call(())).to_panic_with("down");
        expect(&broken).to_be_called(1);
        let add = Spy::calling(|(a, b)| a + b);
        thread::scope(|s| for a in 0..8 { let add = add.as_fn(); s.spawn(move || for b in 0..50 { assert_eq!(add((a, b)), a + b) }); });
        expect(&add).to_be_called(400); expect(&add).to_be_called(400..); expect(&add).to_be_called(..=400);
        expect(&add).to_be_called_with((7, 49));
        expect(&series).to_be_nth_called_with(2, "b");
    "#)
    .exits(0);
}

#[test]
fn checks_of_a_spy_can_fail() {
    run(r#"
        let spy = Spy::new(); spy.call(1); spy.call(2);
        expect(&spy).to_be_called(1); expect(&spy).to_be_called(3..); expect(&spy).to_be_called(..=1); expect(&spy).not().to_be_called(1..=2);
        expect(&spy).to_be_called_with(3); expect(&spy).to_be_nth_called_with(1, 2); expect(&spy).to_be_nth_called_with(3, 2);
    "#)
    .fails_all(7)
    .says(&["expected a spy with the calls [1, 2] to be called once, but it was called 2 times"]);
}

#[test]
#[cfg(unix)]
fn capture_takes_all_output_and_leaves_the_tap_alone() {
    run(r#"
        let outer = capture("", || {
            print!("not ok 1"); eprint!("{}", "e".repeat(1 << 20));
            let inner = capture("piped", || std::process::Command::new("cat").status());
            equals!(inner.stdout, "piped", "inside");
            7
        });
        equals!((outer.value, outer.stdout.as_str(), outer.stderr.len()), (7, "not ok 1", 1 << 20), "outside");
        println!("restored");
    "#)
    .exits(0)
    .has_points(0, &["ok 1 - inside", "ok 2 - outside"])
    .says(&["restored"])
    .traces("");
}

#[test]
#[cfg(unix)]
fn nothing_buffered_leaks_into_or_out_of_a_capture() {
    script(
        r#"let line = || std::io::stdin().lines().next().map(Result::unwrap).unwrap_or_default();
        equals!(line(), "real 1");
        print!("before ");
        let first = capture("a\nunread\n", line);
        equals!((first.value.as_str(), first.stdout.as_str()), ("a", ""));
        equals!(capture("", line).value, "");
        equals!(line(), "real 2");
        println!("after");"#,
    )
    .run_with_input(&[], "real 1\nreal 2\n")
    .exits(0)
    .says(&["before after\n"]);
}

#[test]
#[cfg(unix)]
fn a_panic_in_a_capture_restores_the_streams_and_keeps_the_output() {
    run(r#"catch(|| capture("", || { println!("clue"); panic!("boom") })); println!("restored");"#)
        .exits(101)
        .says(&["#@ panic: boom", "# clue", "\nrestored"]);
}

#[test]
#[cfg(unix)]
fn captures_on_many_threads_take_turns() {
    let script = script(
        r#"thread::scope(|s| for n in 0..8 { s.spawn(move || equals!(capture("", || print!("{n}")).stdout, n.to_string())); });"#,
    );
    script.run(&[]).exits(0);
    script
        .run(&[("TMPDIR", "/no/such/folder")])
        .exits(101)
        .says(&["cannot capture the standard streams in /no/such/folder"]);
}
