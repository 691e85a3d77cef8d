//! Each timed step is a sample with a verdict of its own, however it ends.

use std::collections::BTreeMap;
use std::io::{BufRead, BufReader, Write};
use std::net::TcpListener;
use std::sync::{Arc, Mutex};

use runtests::Run;

use crate::loops::{counts, load, words};
use crate::sandbox::Sandbox;

/// As `name passed/count`, by name.
fn steps(run: &Run) -> String {
    let steps = load(run).scripts[0].steps.iter();
    let mut all = Vec::from_iter(
        steps.map(|it| format!("{} {}/{}", it.name, it.stats.passed, it.stats.count)),
    );
    all.sort();
    all.join(", ")
}

#[test]
fn the_figures_of_each_step_are_those_of_the_servers_own_log() {
    let (server, log) = (
        TcpListener::bind("127.0.0.1:0").unwrap(),
        Arc::new(Mutex::new(BTreeMap::new())),
    );
    let (address, served) = (server.local_addr().unwrap().to_string(), log.clone());
    std::thread::spawn(move || {
        for stream in server.incoming().flatten().take(4) {
            let log = served.clone();
            std::thread::spawn(move || {
                for name in BufReader::new(&stream).lines().map_while(Result::ok) {
                    let mut log = log.lock().unwrap();
                    let (passed, count): &mut (u64, u64) = log.entry(name.clone()).or_default();
                    *count += 1;
                    let fails =
                        (name == "search" && *count % 7 == 0) || (name == "pay" && *count % 5 == 0);
                    *passed += u64::from(!fails);
                    drop(log);
                    std::thread::sleep(std::time::Duration::from_millis(
                        30 * u64::from(fails && name == "pay"),
                    ));
                    (&stream)
                        .write_all(if fails { b"500\n" } else { b"200\n" })
                        .unwrap();
                }
            });
        }
    });
    let sandbox = Sandbox::new();
    sandbox.rust(
        "test_a.rs",
        r#"use std::io::{Read, Write};
        let stream = std::net::TcpStream::connect(std::env::args().nth(1).unwrap()).unwrap();
        let ask = |name: &str| { let mut reply = [0; 4];
            (&stream).write_all(format!("{name}\n").as_bytes()).unwrap();
            (&stream).read_exact(&mut reply).unwrap();
            &reply == b"200\n" };
        each_iteration(|_| {
            timed("login", || ok!(ask("login")));
            let found = timed("search", || ask("search"));
            must(ok!(found));
            timed("pay", || must(ok!(ask("pay"))));
        });"#,
    );
    let line =
        format!("-p 4 --repeat 50 --threshold pass_rate>50% --threshold pay.max<25ms -- {address}");
    let run = sandbox.json(&words(&line), 1);
    let log = log.lock().unwrap();
    let seen = log
        .iter()
        .map(|(name, (passed, count))| format!("{name} {passed}/{count}"));
    assert_eq!(steps(&run), Vec::from_iter(seen).join(", "));
    assert_eq!(
        (counts(&run), run.thresholds[1].ok),
        ((200, log["pay"].0), false)
    );
}

#[test]
fn a_check_belongs_to_the_steps_round_it_and_just_before_it() {
    let sandbox = Sandbox::new();
    let prelude = "let t = |name: &str| timed(name, || ()); let pause = || std::thread::sleep(std::time::Duration::from_secs(60));";
    for (body, status, wanted) in [
        (r#"t("a"); t("b"); ok!(false);"#, 1, "a 0/1, b 0/1"),
        (
            r#"t("a"); t("b"); ok!(true); ok!(false);"#,
            1,
            "a 1/1, b 0/1",
        ),
        (r#"timed("a", || t("b")); ok!(false);"#, 1, "a 0/1, b 1/1"),
        (r#"t("a"); timed("b", || ok!(false));"#, 1, "a 1/1, b 0/1"),
        (r#"t("a"); subtest("s", || ok!(false));"#, 1, "a 0/1"),
        (
            r#"subtest("s", || { t("a"); ok!(true) }); ok!(false);"#,
            1,
            "a 1/1",
        ),
        (
            r#"timed("a", || todo("later", || ok!(false)));"#,
            0,
            "a 1/1",
        ),
        (
            r#"timed("a", || std::thread::spawn(|| ok!(false)).join().unwrap());"#,
            1,
            "a 0/1",
        ),
        (r#"timed("a", || skip_all("no"));"#, 0, "a 1/1"),
        (r#"t("a"); timed("b", || must(false));"#, 1, "a 1/1, b 0/1"),
        (r#"t("a"); timed("b", || panic!());"#, 3, "a 1/1, b 0/1"),
        (
            r#"t("a"); timed("b", || timed("c", || std::process::abort()));"#,
            3,
            "a 1/1, b 0/1, c 0/1",
        ),
        (
            r#"t("a"); ok!(false); timed("b", pause);"#,
            3,
            "a 0/1, b 0/1",
        ),
        (
            r#"block_on(async { timed_async("a", async {}).await; timed_async("b", async { ok!(false) }).await });"#,
            1,
            "a 1/1, b 0/1",
        ),
        (
            r#"let mut step = Box::pin(timed_async("a", std::future::pending::<()>()));
            ok!(step.as_mut().poll(&mut std::task::Context::from_waker(std::task::Waker::noop())).is_pending());"#,
            0,
            "a 0/1",
        ),
    ] {
        let timeout = if body.contains("pause") { "1s" } else { "60s" };
        sandbox.rust("test_a.rs", &format!("#![allow(unused)] {prelude} let body = || {{ {body} }};
            if std::env::args().len() > 1 {{ each_iteration(|_| {{ body(); }}); }} else {{ body(); }}"));
        assert_eq!(
            steps(&sandbox.json(&["--timeout", timeout], status)),
            wanted,
            "{body}"
        );
        let looped = sandbox.json(&["--timeout", timeout, "--repeat=2", "--", "loop"], status);
        assert_eq!(
            steps(&looped),
            wanted.replace("1/1", "2/2").replace("0/1", "0/2"),
            "{body}"
        );
    }
}

#[test]
fn a_step_that_a_time_out_ends_has_the_time_that_it_took() {
    let sandbox = Sandbox::new();
    sandbox.rust("test_a.rs", r#"each_iteration(|_| timed("pay", || std::thread::sleep(std::time::Duration::from_secs(60))));"#);
    let run = sandbox.json(&words("--repeat 2 --timeout 500ms"), 3);
    let stats = &load(&run).scripts[0].steps[0].stats;
    assert!(
        stats.count == 2 && stats.min > 0.4 && stats.max < 30.0,
        "{stats:?}"
    );
}

#[test]
fn a_printed_timing_is_judged_by_the_checks_that_follow_it() {
    let sandbox = Sandbox::new();
    for (lines, wanted) in [
        (
            "#@ timed: 1ms a\nnot ok\n#@ timed: 1ms b\nok",
            "a 0/1, b 1/1",
        ),
        (
            "#@ timed: 1ms a\n#@ timed: 1ms b\nnot ok\nok",
            "a 0/1, b 0/1",
        ),
        (
            "#@ timed: 1ms a\n#@ timed: 1ms b\nok\nnot ok",
            "a 1/1, b 0/1",
        ),
        ("    #@ timed: 1ms a\n    ok\n    1..1\nok\nnot ok", "a 1/1"),
    ] {
        sandbox
            .write("lines", format!("{lines}\n1..2\n"))
            .write("test_a.sh", "cat lines");
        assert_eq!(steps(&sandbox.json(&[], 1)), wanted, "{lines}");
    }
    let body = r##"each_iteration(|n| { println!("#@ timed: 1ms a"); ok!(n % 10 > 0) });"##;
    sandbox.rust("test_b.rs", body);
    assert_eq!(
        steps(&sandbox.json(&words("--repeat 100 test_b.rs"), 1)),
        "a 90/100"
    );
}

#[test]
fn a_step_is_plotted_when_it_ended_and_a_late_one_on_another_thread_counts() {
    let sandbox = Sandbox::new();
    sandbox.rust(
        "test_a.rs",
        r#"let pause = |millis| std::thread::sleep(std::time::Duration::from_millis(millis));
        let mut threads = Vec::new();
        each_iteration(|_| {
            timed("early", || ok!(true));
            pause(1000);
            timed("late", || ok!(true));
            threads.push(std::thread::spawn(move || timed("other", || pause(200))));
        });
        threads.into_iter().for_each(|it| it.join().unwrap());"#,
    );
    let run = sandbox.json(&words("--duration 500ms"), 0);
    assert_eq!(steps(&run), "early 1/1, late 1/1, other 1/1");
    let at = |name: &str| {
        let mut steps = load(&run).scripts[0].steps.iter();
        steps.find(|it| it.name == name).unwrap().timeline[0].start
    };
    assert!(at("early") + 0.5 < at("late"), "{:?}", load(&run));
}

#[test]
fn a_loop_of_panics_keeps_few_threads() {
    let sandbox = Sandbox::new();
    sandbox.rust(
        "test_a.rs",
        r#"let mut most = 0;
        each_iteration(|_| -> () { most = most.max(std::fs::read_dir("/proc/self/task").map_or(0, Iterator::count)); panic!() });
        ok!(most < 5, "few threads");"#,
    );
    let run = sandbox.json(&words("--repeat 100"), 3);
    assert_eq!(
        (run.errors, run.checks.passed, run.checks.failed),
        (100, 1, 0)
    );
}

#[test]
fn a_pass_rate_is_missed_for_a_step_that_no_check_belongs_to() {
    let in_rust = r#"each_iteration(|_| {
        timed("inside", || ok!(true));
        timed("first", || ());
        timed("second", || ());
        ok!(true);
        let _unchecked = timed("last", || "x".parse::<u8>());
    });"#;
    let in_shell = "for step in inside first second; do echo \"#@ timed: 1ms $step\"; done\n\
                    echo ok; echo '#@ timed: 1ms last'; echo 1..1";
    let sandbox = Sandbox::new();
    sandbox
        .rust("test_a.rs", in_rust)
        .write("test_b.sh", in_shell);
    let rules =
        ["inside", "first", "second", "last"].map(|it| format!("--threshold={it}.pass_rate>=99%"));
    let rules = rules.each_ref().map(String::as_str);
    let verdicts = |args: &[&str]| {
        let run = sandbox.json(&[args, &rules, &["--threshold=last.p95<1m"]].concat(), 1);
        Vec::from_iter(run.thresholds.iter().map(|it| it.ok))
    };
    let expected = [true, true, true, false, true];
    for script in ["test_a.rs", "test_b.sh"] {
        assert_eq!(verdicts(&[script]), expected, "{script}");
        assert_eq!(verdicts(&[script, "-p2", "--repeat=50"]), expected);
        (sandbox.run(&[script, "--repeat=50", "--json=part.json"])).exits(0);
        assert_eq!(verdicts(&["--merge", "part.json"]), expected, "{script}");
    }
}
