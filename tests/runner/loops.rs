//! Scripts that loop in their own process: `each_iteration`, and the same exchange by hand.

use runtests::{Load, Run, Status};

use crate::live::{Live, pid_in};
use crate::sandbox::{Ended, Sandbox, checkout};
use crate::server::{CLIENT, LONG, SHORT, Server};
use crate::statuses;

/// A sandbox with one script. Each of its processes adds a line to the file `starts`.
fn user(body: &str) -> Sandbox {
    let sandbox = Sandbox::new();
    let log = r#"std::io::Write::write_all(&mut std::fs::File::options().append(true).create(true).open("starts").unwrap(), b"x\n").unwrap();"#;
    sandbox.rust("test_a.rs", &format!("{log} {body}"));
    sandbox
}

fn starts(sandbox: &Sandbox) -> usize {
    let count = sandbox.read("starts").lines().count();
    sandbox.write("starts", "");
    count
}

pub fn words(line: &str) -> Vec<&str> {
    line.split(' ').collect()
}

pub fn load(run: &Run) -> &Load {
    run.load.as_ref().unwrap()
}

pub fn counts(run: &Run) -> (u64, u64) {
    (load(run).overall.count, load(run).overall.passed)
}

const EVERY_200TH_FAILS: &str = r#"plan(3); ok!(timed("login", || true));
each_iteration(|n| { ok!(true); equals!(timed("get", || n % 200 != 0), true, "reply"); });
ok!(true, "logs out");"#;

#[test]
fn each_iteration_is_a_sample_with_its_own_verdict_and_the_loop_is_one_point() {
    let sandbox = user(EVERY_200TH_FAILS);
    let once = sandbox.json(&[], 0);
    assert_eq!((once.ran, once.checks.passed, starts(&sandbox)), (3, 4, 1));

    let run = sandbox.json(&words("-p 4 --repeat 3000"), 1);
    assert_eq!((counts(&run), starts(&sandbox)), ((12_000, 11_940), 4));
    assert_eq!(
        (run.plan, run.passed, run.failed, run.errors),
        (Some(12), 8, 4, 0)
    );
    assert_eq!(
        (run.checks.passed, run.checks.failed),
        (8 + 12_000 + 11_940, 60)
    );
    let steps = load(&run).scripts[0].steps.iter();
    let steps: Vec<_> = steps
        .map(|step| (&*step.name, step.stats.count, step.stats.passed))
        .collect();
    assert_eq!(steps, [("get", 12_000, 11_940), ("login", 4, 4)]);
    let [group] = &load(&run).failure_groups[..] else {
        panic!("{:?}", load(&run).failure_groups)
    };
    assert_eq!(
        (&*group.failure.message, group.failure.line, group.count),
        ("reply", Some(4), 60)
    );
    assert_eq!(run.failures.len() as u64 + run.failures_dropped, 60);

    for (rule, status) in [("pass_rate>=99.5%", 0), ("pass_rate>99.5%", 1)] {
        sandbox
            .run(&["-p", "2", "--repeat", "400", "--threshold", rule])
            .exits(status)
            .says("4 failed");
    }
}

#[test]
fn counts_and_times_agree_with_a_server_of_known_delays() {
    let (sandbox, server) = (
        user(&format!("each_iteration(|_| {{ {CLIENT} }});")),
        Server::start(),
    );
    let run = sandbox.json(&["-p", "10", "--repeat", "10", "--", &server.address], 1);
    let (step, times) = (&load(&run).scripts[0].steps[0].stats, server.times());
    assert_eq!(
        (times.len(), counts(&run), step.count),
        (100, (100, 95), 100)
    );
    assert!(
        step.p50 >= times[49].max(SHORT)
            && step.p90 >= times[89].max(LONG)
            && step.max >= times[99]
    );
    assert!(load(&run).overall.p50 >= step.p50 && step.min < LONG);
}

#[test]
fn must_ends_one_iteration_and_the_loop_outlives_a_panic() {
    let sandbox = user(
        r#"each_iteration(|n| {
        defer(move || if n == 3 { std::fs::write("cleaned", "").unwrap() });
        must(ok!(n != 2)); assert!(n != 3, "third"); subtest("inner", || ok!(n != 4));
    });"#,
    );
    let run = sandbox.json(&words("--repeat 6"), 3);
    assert_eq!((counts(&run), run.errors, starts(&sandbox)), ((6, 3), 1, 1));
    assert!(run.stack_traces[0].starts_with("third") && sandbox.path("cleaned").exists());
    assert_eq!(run.failures[1].within, ["inner"]);
}

#[test]
fn a_process_that_dies_is_one_failed_iteration_and_loses_no_other() {
    let kill = r#"_ = std::process::Command::new("sh").args(["-c", "kill -9 $PPID"]).status()"#;
    for end in [
        kill,
        "std::process::abort()",
        "std::process::exit(0)",
        "loop { std::thread::park() }",
    ] {
        let sandbox = user(&format!(
            r#"each_iteration(|n| {{ ok!(n != 500, "last words"); if n == 500 {{ {end} }} }});"#
        ));
        let run = sandbox.json(&words("--repeat 900 --timeout 3s"), 3);
        assert_eq!(
            (counts(&run), run.errors, starts(&sandbox)),
            ((900, 899), 1, 2),
            "{end}"
        );
        assert_eq!(
            (&*run.failures[0].message, run.script_runs[1].iteration),
            ("last words", 501)
        );
        assert_eq!(
            run.script_runs[0].status == Status::TimedOut,
            end.contains("park")
        );
    }
}

#[test]
fn the_time_out_is_for_each_iteration_and_not_for_waiting() {
    let sandbox = user("each_iteration(|_| ok!(true));");
    sandbox.run(&["--no-run"]).exits(0);
    let runs = ["--duration 3s", "--rate 20/m --repeat 2 -p 1"].map(|load| {
        Live::start(
            &sandbox,
            sandbox.command(&words(load)).args(["--timeout", "2s"]),
        )
    });
    for run in runs {
        run.end().exits(0);
    }
}

#[test]
fn nothing_that_is_wrong_in_or_round_a_loop_is_green() {
    let excuse = words("--repeat 10 --threshold pass_rate>=50%");
    for (body, status, said) in [
        ("each_iteration(|n| ok!(n > 1));", 0, "met: 90%"),
        (
            "each_iteration(|n| ok!(n > 1)); fail!(\"log out\");",
            1,
            "log out",
        ),
        ("plan(2); each_iteration(|n| ok!(n > 1));", 1, "planned 2"),
        (
            "each_iteration(|n| ok!(n > 1)); std::process::exit(1);",
            3,
            "status 1",
        ),
        ("each_iteration(|_| {});", 1, "No checks were made"),
        (
            "each_iteration(|_| { plan(2); ok!(true); });",
            1,
            "planned 2",
        ),
        (
            "each_iteration(|_| { ok!(true); Err::<(), _>(7) });",
            1,
            "Err(7)",
        ),
        (
            "each_iteration(|_| { std::thread::spawn(|| fail!(\"far\")).join().unwrap(); });",
            1,
            "far",
        ),
        (
            "each_iteration(|_| { println!(\"Bail out! why\"); ok!(true); });",
            3,
            "why",
        ),
        (
            "each_iteration(|n| { if n == 3 { bail_out(\"why\") } ok!(true); });",
            3,
            "why",
        ),
        (
            "each_iteration(|_| ok!(true)); each_iteration(|_| ok!(true));",
            3,
            "a second time",
        ),
        (
            "each_iteration(|_| -> bool { skip_all(\"no server\") });",
            1,
            "no samples",
        ),
        (
            "ok!(true); _ = each_iteration_async(async |_| false);",
            3,
            "never ran",
        ),
    ] {
        user(body).run(&excuse).exits(status).says(said);
    }
}

#[test]
fn a_passing_iteration_allocates_nothing_and_writes_nothing() {
    let sandbox = Sandbox::new();
    let script = r#"use cleartest::*;
        use std::alloc::{GlobalAlloc, Layout, System};
        use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
        static COUNT: AtomicU64 = AtomicU64::new(0);
        struct Counting;
        unsafe impl GlobalAlloc for Counting {
            unsafe fn alloc(&self, layout: Layout) -> *mut u8 { COUNT.fetch_add(1, Relaxed); unsafe { System.alloc(layout) } }
            unsafe fn dealloc(&self, at: *mut u8, layout: Layout) { unsafe { System.dealloc(at, layout) } }
        }
        #[global_allocator]
        static ALLOCATOR: Counting = Counting;
        fn main() {
            let mut before = 0;
            each_iteration(|n| {
                if n == 2 { before = COUNT.load(Relaxed); }
                equals!(timed("step", || n), n, "number {n}");
                load::count("numbers", n);
                expect(n).to_equal(n)
            });
            equals!(COUNT.load(Relaxed) - before, 0);
            let io = std::fs::read_to_string("/proc/self/io").unwrap_or("syscw: 0".into());
            let writes = io.lines().find_map(|line| line.strip_prefix("syscw: ")).unwrap();
            less_than!(writes.parse::<u64>().unwrap(), 1000);
        }"#;
    let run = sandbox
        .write("test_a.rs", script)
        .json(&words("--repeat 100000"), 0);
    assert_eq!(
        (counts(&run), run.checks.passed),
        ((100_000, 100_000), 200_002)
    );
}

#[test]
fn a_flood_of_failures_is_counted_exactly_and_kept_small() {
    let sandbox = user("each_iteration(|_| equals!(1, 2));");
    sandbox
        .run(&words("-p 2 --repeat 2000 --json run.json"))
        .exits(1)
        .says("4,000 times")
        .says("0 passed, 4000 failed");
    assert!(sandbox.read("run.json").len() < 200_000);
    let stopped = sandbox.json(&words("--duration 10m -x"), 1);
    assert_eq!(statuses(&stopped), [Status::Failed]);
}

#[test]
fn under_a_rate_users_log_in_first_and_no_sample_holds_the_log_in() {
    let sandbox = user(
        "std::thread::sleep(std::time::Duration::from_secs(2)); each_iteration(|_| ok!(true));",
    );
    let run = sandbox.json(&words("-p 3 --rate 20/s --duration 1s"), 0);
    let (load, (from, to)) = (load(&run), load(&run).measured.unwrap());
    assert_eq!(
        (load.overall.count + load.dropped_starts, starts(&sandbox)),
        (20, 3)
    );
    assert!(from >= 2.0 && load.overall.max < to - 2.0 + 1e-3);
    assert!((load.overall.throughput * (to - from) - load.overall.count as f64).abs() < 1e-6);
}

#[test]
fn under_a_rate_an_iteration_is_timed_from_when_it_was_due() {
    // The second is due after 20 ms, and has to wait 40 ms for the one user.
    let sandbox = user(
        "each_iteration(|_| { std::thread::sleep(std::time::Duration::from_millis(60)); ok!(true) });",
    );
    let run = sandbox.json(&words("-p 1 --rate 50/s --repeat 20"), 1);
    let load = load(&run);
    assert!(load.overall.max >= 0.1 && load.dropped_starts > 0);
    assert_eq!(load.overall.count + load.dropped_starts, 20);
}

#[test]
fn a_warm_up_is_in_no_figure_but_its_failures_are_counted() {
    let sandbox = Sandbox::new();
    // A time of 9 s marks the first iteration, which always begins in the warm-up.
    let body = |first| {
        format!(
            "if [ $n = 1 ]; then echo '#@ timed: 9s a'; echo {first}; else echo '#@ timed: 1ms a'; echo ok; fi; sleep 0.01"
        )
    };
    let looping = |body| {
        format!(
            "echo 1..1; while echo '#@ next' && read -r n _ <$RUNTESTS_LOOP && [ $n != stop ]; do {body}; done"
        )
    };
    let plain = |body| format!("echo 1..1; n=$RUNTESTS_ITERATION; {body}");
    let args = words("--repeat 40 --warm-up 200ms --threshold a.max<1s --threshold pass_rate>=50%");
    for form in [looping, plain] {
        let run = sandbox.write("test_a.sh", form(body("ok"))).json(&args, 0);
        assert!(counts(&run).0 < 40 && run.checks.passed == 40);
        let run = sandbox
            .write("test_a.sh", form(body("not ok")))
            .json(&args, 0);
        assert_eq!(
            (
                load(&run).overall.pass_rate,
                load(&run).scripts[0].unsampled_failures
            ),
            (100.0, 1)
        );
    }
}

#[test]
fn stages_bring_users_in_and_out_or_shape_a_rate() {
    let sandbox = user(
        "each_iteration(|_| { std::thread::sleep(std::time::Duration::from_millis(5)); ok!(true) });",
    );
    let run = sandbox.json(&words("--stages 600ms:3,600ms:0"), 0);
    assert!(starts(&sandbox) >= 3 && run.script_runs.len() >= 3);
    let since = |time: chrono::DateTime<chrono::Utc>| (time - run.start_time).num_milliseconds();
    for (user, (from, to)) in run
        .script_runs
        .iter()
        .zip([(0, 1200), (200, 1000), (400, 800)])
    {
        assert!(
            since(user.start_time) >= from - 1 && since(user.end_time) >= to - 1,
            "{user:?}"
        );
    }
    let run = sandbox.json(&words("--stages 500ms:80/s,500ms:0"), 0);
    assert_eq!(counts(&run).0 + load(&run).dropped_starts, 40);
    for (args, why) in [
        ("--stages 1s", "TIME:TARGET"),
        ("--stages 1s:5,1s:5/s", "or all rates"),
        ("--stages 1s:0", "above zero"),
        ("--stages 1s:5 -p 2", "cannot be used with -p"),
        ("--stages 1s:5 --duration 1s", "cannot be used with"),
        ("--stages 1s:5 --warm-up 1s", "shorter"),
        ("--warm-up 1s", "needs a load test"),
    ] {
        sandbox.run(&words(args)).refuses(why);
    }
}

#[test]
fn the_async_form_loops_and_nodes_merge() {
    let sandbox = user(
        r#"let mut seen = 0; block_on(async {
        each_iteration_async(async |n| { seen += 1; timed_async("get", async {}).await; assert!(n != 7); ok!(n != 9) }).await;
        ok!(seen == 1 || seen == 50);
    });"#,
    );
    sandbox.run(&[]).exits(0);
    for node in ["1", "2"] {
        sandbox
            .run(&[
                "-p",
                "2",
                "--repeat",
                "50",
                "--node",
                &format!("{node}/2"),
                "--json",
                node,
            ])
            .exits(3);
    }
    let whole = sandbox.json(&words("--merge 1 2"), 3);
    assert_eq!(
        (counts(&whole), whole.errors, whole.checks.failed),
        ((200, 192), 4, 4)
    );
    assert!(load(&whole).measured.is_some());
}

#[test]
fn an_interrupted_loop_keeps_its_counts() {
    let sandbox = user(
        r#"each_iteration(|n| { if n == 100 { std::fs::write("pid", "1\n").unwrap(); loop { std::thread::park() } } ok!(true) });"#,
    );
    let live = Live::start(
        &sandbox,
        &mut sandbox.command(&words("--duration 10m --json run.json")),
    );
    pid_in(&sandbox, "pid");
    live.signal("INT");
    live.end().exits(2);
    let run = runtests::report::read(sandbox.path("run.json")).unwrap();
    assert_eq!(
        (counts(&run), statuses(&run)),
        ((99, 99), vec![Status::NotRun])
    );
}

#[test]
fn the_example_in_shell_loops() {
    let sandbox = Sandbox::new();
    let mut command = sandbox.command(&words("-p 3 --repeat 5 examples/test_loop.sh"));
    Ended::of(command.current_dir(checkout()))
        .exits(0)
        .says("# 15 passed, 0 failed.")
        .says("Processes: 3 ");
}
