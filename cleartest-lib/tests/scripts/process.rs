//! The exit status, standard output, and everything round `main`.

use std::io::{BufRead, BufReader};
use std::process::Stdio;
use std::time::SystemTime;

use crate::rig::{Ran, Script, in_main, run, script};

#[test]
fn a_script_that_never_calls_the_library_fails() {
    for flags in [&[][..], &["-Csymbol-mangling-version=v0"]] {
        Script::new(&in_main("println!(\"{:?}\", vec![1]);"), flags)
            .run(&[])
            .exits(1)
            .says(&["# No checks were made."])
            .never_says("1..");
    }
}

#[test]
fn a_program_that_nothing_marks_as_a_script_is_left_alone() {
    assert_eq!(script("").renamed().run(&[]).exits(0).stdout, "");
}

#[test]
fn a_panic_before_the_first_check_is_reported() {
    run(r#"panic!("early")"#)
        .exits(101)
        .says(&["#@ panic: early"])
        .never_says("#@ exit");
    // Under this name, nothing says that it is a script until its first check.
    Script::new(
        &in_main(r#"_ = thread::spawn(|| panic!("early")).join(); ok!(true);"#),
        &["-Cstrip=symbols"],
    )
    .renamed()
    .run(&[])
    .exits(101)
    .says(&["#@ panic: early"]);
}

#[test]
fn a_failed_check_never_ends_in_zero() {
    for ending in [
        "std::process::exit(0);",
        "std::process::exit(256);",
        "let _held = std::io::stdout().lock(); _ = thread::spawn(|| std::process::exit(0)).join();",
        "thread::spawn(|| loop { ok!(true); });",
    ] {
        run(&format!("fail!(); {ending}"))
            .exits(1)
            .counts("\n1..", 1);
    }
}

#[test]
fn leaving_inside_a_subtest_fails_it() {
    run(r#"subtest("s", || { ok!(true); std::process::exit(0) });"#)
        .exits(1)
        .says(&["not ok 1 - s", "ended inside this subtest", "1..1"]);
}

#[test]
fn a_status_that_the_script_chose_is_kept() {
    run("fail!(); std::process::exit(7);")
        .exits(7)
        .never_says("#@ exit");
    let source = "fn main() -> Result<(), String> { cleartest::plan(2); cleartest::ok!(true); Err(\"no\".into()) }";
    Script::new(source, &[])
        .run(&[])
        .exits(1)
        .never_says("#@ exit");
}

#[test]
fn a_check_in_a_thread_local_destructor_counts() {
    run(r#"
        struct Late; impl Drop for Late { fn drop(&mut self) { fail!("late"); } }
        thread_local!(static LATE: Late = Late);
        thread::spawn(|| { LATE.with(|_| ()); todo("x", || ok!(true)); }).join().unwrap();
    "#)
    .exits(1)
    .says(&["not ok 2 - late\n"]);
}

#[test]
fn a_crash_loses_no_point() {
    let ran = run(r#"subtest("s", || { ok!(true, "before"); std::process::abort() });"#);
    assert_eq!(ran.says(&["ok 1 - before\n"]).status, None);
}

#[test]
fn half_a_line_hides_no_point() {
    run(r#"print!("half"); ok!(true, "a"); print!("more");"#)
        .exits(0)
        .has_points(0, &["ok 1 - a"])
        .says(&["\n1..1\n"]);
    let flushed = script(
        r#"for _ in 0..2 { print!("."); std::io::stdout().flush().unwrap(); ok!(true, "a"); }"#,
    );
    flushed
        .run(&[("HARNESS_ACTIVE", "1")])
        .exits(0)
        .has_points(0, &["ok 1 - a", "ok 2 - a"]);
    flushed
        .run(&[("CLEARTEST_RUNNER", &crate::rig::orders(""))])
        .says(&[".\r\x1e\x1f:TAP version 13\n", ".\r\x1e\x1f:ok 2 - a\n"]);
}

#[test]
fn a_closed_pipe_ends_the_script_quietly() {
    for body in [
        "loop { ok!(true); }",
        r#"ok!(true); loop { println!("more"); }"#,
    ] {
        let script = script(body);
        let mut child = script
            .command(&[])
            .stdout(Stdio::piped())
            .stderr(Stdio::piped())
            .spawn()
            .unwrap();
        BufReader::new(child.stdout.take().unwrap())
            .read_line(&mut String::new())
            .unwrap();
        Ran::from(child.wait_with_output().unwrap())
            .exits(141)
            .traces("");
    }
}

#[test]
#[cfg(target_os = "linux")]
fn a_full_disk_is_an_error_that_says_so() {
    let full = std::fs::File::create("/dev/full").unwrap();
    let ran = Ran::from(
        script("ok!(true);")
            .command(&[])
            .stdout(full)
            .output()
            .unwrap(),
    );
    assert!(ran.exits(101).stderr.contains("No space left"));
}

#[test]
#[cfg(unix)]
fn a_forked_child_prints_no_plan_and_can_fail_its_parent() {
    let script = script(
        r#"unsafe extern "C" { safe fn fork() -> i32; safe fn wait(status: usize) -> i32; }
        ok!(true, "before");
        if fork() == 0 { ok!(std::env::var("CHILD_PASSES"), "child"); return; }
        wait(0); ok!(true, "after");"#,
    );
    script
        .run(&[("CHILD_PASSES", "1")])
        .exits(0)
        .has_points(0, &["ok 1 - before", "ok 2 - after"])
        .counts("1..", 1);
    script
        .run(&[])
        .exits(101)
        .says(&["# not ok 2 - child", "failed in a forked child"]);
}

#[test]
#[cfg(target_os = "linux")]
fn a_script_may_run_itself_as_a_helper() {
    run(r#"
        __start();
        if std::env::args().len() > 1 { return println!("helper"); }
        let helper = std::process::Command::new(std::env::current_exe().unwrap()).arg("x").output().unwrap();
        ok!(helper.status); equals!(helper.stdout, b"helper\n");
    "#)
    .exits(0);
}

#[test]
#[cfg(unix)]
fn only_the_runners_own_child_waits_at_the_gate() {
    let script = script(
        "equals!(std::io::read_to_string(std::io::stdin()).unwrap(), std::env::var(\"LEFT\").unwrap());",
    );
    script
        .run_with_input(
            &[("CLEARTEST_RUNNER", "runner=0\ngate=\n"), ("LEFT", "x\n")],
            "x\n",
        )
        .exits(0)
        .never_says("released");

    let before = SystemTime::UNIX_EPOCH.elapsed().unwrap().as_nanos();
    let ran = script.run_with_input(
        &[
            ("CLEARTEST_RUNNER", &crate::rig::orders("gate=\n")),
            ("LEFT", ""),
        ],
        "x\n",
    );
    let started = ran
        .exits(0)
        .stdout
        .lines()
        .find_map(|line| line.split_once(r#"{"released":"#)?.1.strip_suffix('}'));
    assert!(started.unwrap().parse::<u128>().unwrap() >= before);
}

#[test]
fn the_root_of_scripts_never_shows() {
    let source = r#"
        #![crate_name = "runtests_script"]
        pub mod test_x { use cleartest::*;
            #[derive(PartialEq)] struct Plain(u8);
            pub fn main() { is_type!(Plain(1), u8); equals!(Plain(1), Plain(2)); catch(|| panic!("boom")); }
        }
        fn main() { cleartest::__start(); test_x::main() }"#;
    Script::new(source, &["-Cdebuginfo=0"])
        .run(&[])
        .says(&["got: \"test_x::Plain\"", "in test_x::main"])
        .never_says("runtests_script");
}

#[test]
fn an_exit_by_the_code_under_test_is_no_pass() {
    let script = script(
        r#"let exit = || { std::process::exit(0) };
        let case = std::env::var("CASE").unwrap();
        if case == "planned" { plan(1) }
        if case == "skipped" { catch(|| skip_all("not here")); }
        ok!(true);
        match case.as_str() {
            "capture" | "planned" => _ = capture("", exit),
            "catch" => _ = catch(exit),
            "expect" => _ = expect(exit).not().to_panic(),
            "thread" => _ = thread::spawn(exit).join(),
            _ => { capture("", || ()); exit() }
        }"#,
    );
    for case in ["capture", "catch", "expect", "thread", "main"] {
        script
            .run(&[("CASE", case)])
            .exits(101)
            .says(&["#@ error: process::exit ended the script"]);
    }
    for case in ["planned", "skipped"] {
        script.run(&[("CASE", case)]).exits(0);
    }
}
