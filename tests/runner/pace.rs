//! Users keep their pace to the end of a load and through failures. A server's own log is the judge.

use std::collections::BTreeMap;
use std::io::{BufRead, BufReader, Write};
use std::net::TcpListener;
use std::ops::Range;
use std::process::Stdio;
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use runtests::Run;

use crate::loops::{load, words};
use crate::sandbox::{Ended, Sandbox, wait_for};

struct Request {
    user: String,
    page: String,
    at: Instant,
    is_served: bool,
}

/// It takes one line, `USER PAGE`, on each connection.
struct Shop {
    address: String,
    log: Arc<Mutex<Vec<Request>>>,
}

impl Shop {
    /// It refuses the requests with these numbers, from 0.
    fn start(outage: Range<usize>) -> Self {
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        let shop = Self {
            address: listener.local_addr().unwrap().to_string(),
            log: Arc::default(),
        };
        let log = shop.log.clone();
        std::thread::spawn(move || {
            for (number, mut stream) in (0..10_000).zip(listener.incoming().flatten()) {
                let line = BufReader::new(&stream).lines().next().unwrap().unwrap();
                let (user, page) = line.split_once(' ').unwrap();
                let is_served = !outage.contains(&number);
                log.lock().unwrap().push(Request {
                    user: user.into(),
                    page: page.into(),
                    at: Instant::now(),
                    is_served,
                });
                let _ = writeln!(stream, "{is_served}");
            }
        });
        shop
    }

    /// How many requests for a page came, and how many were served.
    fn counts(&self, page: &str) -> (u64, u64) {
        let log = self.log.lock().unwrap();
        let own = log.iter().filter(|it| it.page == page);
        (
            own.clone().count() as u64,
            own.filter(|it| it.is_served).count() as u64,
        )
    }

    /// The least time between two of one user's requests for these pages.
    fn least_gap(&self, pages: &[&str]) -> Duration {
        let (log, mut last) = (self.log.lock().unwrap(), BTreeMap::new());
        let own = log.iter().filter(|it| pages.contains(&&*it.page));
        let gaps = own.filter_map(|it| Some(it.at - last.insert(&it.user, it.at)?));
        gaps.min().unwrap_or(Duration::MAX)
    }

    fn run(&self, sandbox: &Sandbox, flags: &str, status: i32) -> Run {
        sandbox.json(
            &[&words(flags)[..], &["--", &self.address]].concat(),
            status,
        )
    }

    #[track_caller]
    fn agrees_with(&self, run: &Run) {
        for step in load(run).scripts.iter().flat_map(|it| &it.steps) {
            assert_eq!(
                (step.stats.count, step.stats.passed),
                self.counts(&step.name),
                "{}",
                step.name
            );
        }
    }
}

const CLIENT: &str = r#"
    fn get(page: &str) -> bool { timed(page, || {
        use std::io::{BufRead, Write};
        let mut stream = std::net::TcpStream::connect(std::env::args().nth(1).unwrap()).unwrap();
        stream.write_all(format!("{} {page}\n", load::user()).as_bytes()).unwrap();
        std::io::BufReader::new(stream).lines().next().unwrap().unwrap() == "true"
    }) }
    const PAUSE: std::time::Duration = std::time::Duration::from_millis(150);
"#;
const PAUSE: Duration = Duration::from_millis(150);

#[test]
fn an_outage_and_the_end_speed_no_user_up_and_the_figures_equal_the_log() {
    let journey = r#"plan(3); for page in ["home", "cart", "pay"] { must(ok!(get(page), "served")); THINK; }"#;
    let plain = journey.replace("THINK", "load::think(PAUSE)");
    let awaited = journey.replace("THINK", "load::think_async(PAUSE).await");
    for body in [
        format!("each_iteration(|_| {{ {plain} }});"),
        format!("each_iteration(|_| subtest(\"journey\", || {{ {plain} }}));"),
        format!("block_on(each_iteration_async(async |_| {{ {awaited} }}));"),
        plain.clone(),
    ] {
        let (shop, sandbox) = (Shop::start(12..24), Sandbox::new());
        sandbox.rust("test_a.rs", &format!("{CLIENT} {body}"));
        let run = shop.run(&sandbox, "-p 3 --duration 3s --threshold pass_rate>=1%", 0);
        shop.agrees_with(&run);
        assert!(shop.least_gap(&["home", "cart", "pay"]) >= PAUSE, "{body}");
        assert!(shop.least_gap(&["home"]) >= 3 * PAUSE, "{body}");
        let (figures, journeys) = (load(&run), shop.counts("home").0);
        assert_eq!(
            figures.overall.count + figures.unfinished,
            journeys,
            "{body}"
        );
        let groups = figures
            .failure_groups
            .iter()
            .filter(|it| it.problem.is_none());
        for group in groups.clone() {
            let (count, served) = shop.counts(group.failure.step.as_ref().unwrap());
            assert_eq!(group.count, count - served);
        }
        assert_eq!(groups.map(|it| it.count).sum::<u64>(), run.checks.failed);
    }
}

#[test]
fn the_end_stops_a_user_in_its_pause_and_the_code_after_the_loop_runs() {
    let body = r#"struct Cart; impl Drop for Cart { fn drop(&mut self) { get("drop"); } }
        each_iteration(|_| { let _cart = Cart; ok!(get("home"));
            timed("whole", || load::think(PAUSE * 10_000)); get("pay"); });
        load::think(PAUSE); ok!(get("logout"));"#;
    for flags in [
        "-p 2 --duration 1s",
        "--stages 0s:2,1s:2",
        "--rate 2/s --duration 1s -p 2",
    ] {
        let (shop, sandbox) = (Shop::start(0..0), Sandbox::new());
        sandbox.rust("test_a.rs", &format!("{CLIENT} {body}"));
        let run = shop.run(&sandbox, flags, 0);
        shop.agrees_with(&run);
        let counts = ["home", "pay", "drop", "logout"].map(|page| shop.counts(page).0);
        assert_eq!(counts, [2, 0, 2, 2], "{flags}");
        let figures = load(&run);
        assert_eq!(
            (figures.unfinished, figures.overall.count, run.checks.passed),
            (2, 0, 4)
        );
    }
}

#[test]
fn an_iteration_that_only_skips_speeds_no_user_up() {
    let (shop, sandbox) = (Shop::start(2..5), Sandbox::new());
    let body = r#"each_iteration(|_| if get("home") { ok!(true); load::think(PAUSE); } else { skip(1, "busy"); });"#;
    sandbox.rust("test_a.rs", &format!("{CLIENT} {body}"));
    assert_eq!(
        load(&shop.run(&sandbox, "--duration 2s", 0)).scripts[0].skipped,
        3
    );
    assert!(shop.least_gap(&["home"]) >= PAUSE);
}

#[test]
fn a_slow_iteration_does_not_escape_a_threshold_by_being_unfinished() {
    let sandbox = Sandbox::new();
    let body =
        "each_iteration(|n| { let time = std::time::Duration::from_secs(if n > 2 { 3 } else { 0 });
        std::thread::sleep(time); ok!(true); load::think(std::time::Duration::from_millis(1)); });";
    sandbox.rust("test_a.rs", body);
    (sandbox
        .run(&words(
            "--duration 2s --threshold max<2s --threshold p50<2s",
        ))
        .exits(1))
    .says("with the unfinished iterations")
    .says("p50<2s met");
}

#[test]
fn a_load_that_ends_before_any_check_is_red() {
    let sandbox = Sandbox::new();
    let body =
        "each_iteration(|_| { load::think(std::time::Duration::from_secs(60)); ok!(false); });";
    (sandbox
        .rust("test_a.rs", body)
        .run(&words("--duration 1s"))
        .exits(1))
    .says("The load ended before any user reached a check");
}

#[test]
fn only_the_part_of_a_pause_that_was_made_is_taken_from_an_iteration() {
    let sandbox = Sandbox::new();
    sandbox.write(
        "test_a.sh",
        "sleep 0.3; echo not ok; echo '#@ think: 60s'; sleep 60",
    );
    let run = sandbox.json(&words("--duration 1s"), 1);
    assert!(load(&run).overall.min >= 0.3);
}

#[test]
fn a_user_who_cannot_log_in_waits_longer_each_time_and_is_never_excused() {
    for flags in ["-p 2", "--rate 50/s -p 2"] {
        let (shop, sandbox) = (Shop::start(0..10_000), Sandbox::new());
        let body = r#"must(ok!(get("login"))); each_iteration(|_| ok!(true));"#;
        sandbox
            .rust("test_a.rs", &format!("{CLIENT} {body}"))
            .write("test_b.sh", "echo 1..1; sleep 0.01; echo ok");
        let allowances = "--threshold pass_rate>=1% --threshold dropped<1000";
        let run = shop.run(
            &sandbox,
            &format!("{flags} --duration 2500ms {allowances}"),
            1,
        );
        let tries = shop.counts("login").0;
        assert!((2..=4).contains(&tries) && shop.least_gap(&["login"]) >= Duration::from_secs(1));
        let script = &load(&run).scripts[0];
        assert_eq!((script.stats.count, script.unsampled_failures), (0, tries));
    }
}

#[test]
fn notes_carry_the_pace_of_a_script_in_another_language() {
    let sandbox = Sandbox::new();
    let journey = "echo >>starts; if [ $n -ge 2 ] && [ $n -le 100 ]; then echo not ok; else echo ok; \
        echo '#@ think: 400ms'; sleep 0.4; echo '#@ woke: 400ms 400ms'; fi";
    let in_loop = |body| {
        format!(
            "echo 1..1; while echo '#@ next' && read -r n _ <$RUNTESTS_LOOP && [ $n != stop ]; do {body}; done"
        )
    };
    let endless = "echo ok; echo '#@ think: 100s'; read -r _ <$RUNTESTS_END; echo >>rushed";
    let once = |body| format!("n=$RUNTESTS_ITERATION; echo 1..1; {body}");
    for form in [&in_loop as &dyn Fn(&'static str) -> String, &once] {
        sandbox
            .write("starts", "")
            .write("test_a.sh", form(journey));
        sandbox.run(&words("-p 1 --duration 1500ms")).exits(1);
        assert!((2..=4).contains(&sandbox.read("starts").len()));

        sandbox.write("test_a.sh", form(endless));
        let run = sandbox.json(&words("-p 2 --duration 1s --timeout 500ms"), 0);
        assert_eq!((load(&run).unfinished, run.checks.passed), (2, 2));
        assert!(!sandbox.path("rushed").exists());
    }
}

#[test]
fn a_pause_that_was_not_made_does_not_extend_the_time_out() {
    let cancelled = r#"use std::{future::Future, task::{Context, Waker}};
        let mut pause = Box::pin(load::think_async(std::time::Duration::from_secs(3600)));
        let _ = pause.as_mut().poll(&mut Context::from_waker(Waker::noop()));
        drop(pause); loop { std::thread::park() }"#;
    let sandbox = Sandbox::new();
    sandbox
        .rust(
            "test_loop.rs",
            &format!("each_iteration(|_| -> () {{ {cancelled} }});"),
        )
        .rust("test_plain.rs", cancelled)
        .write(
            "test_shell.sh",
            "echo '#@ think: 3600s'; echo '#@ woke: 3600s 1ms'; sleep 100",
        );
    let run = sandbox.json(&words("-p 1 --repeat 2 --timeout 300ms"), 3);
    assert_eq!(run.statuses.timed_out, 6);
}

#[test]
fn a_blocking_pause_in_an_async_iteration_is_an_error() {
    let body = "block_on(each_iteration_async(async |_| { load::think(std::time::Duration::ZERO); ok!(true) }));";
    let sandbox = Sandbox::new();
    sandbox.rust("test_a.rs", body);
    for flags in ["-q", "--repeat 2"] {
        sandbox
            .run(&words(flags))
            .exits(3)
            .says("`load::think_async(..).await`");
    }
}

#[test]
#[ignore = "takes over 30 seconds"]
fn work_that_outlasts_the_load_by_half_a_minute_has_timed_out() {
    let sandbox = Sandbox::new();
    sandbox
        .rust(
            "test_a.rs",
            "each_iteration(|_| -> () { loop { std::thread::park() } });",
        )
        .write("test_b.sh", "sleep 1000");
    let run = sandbox.json(&words("-p 1 --duration 1s"), 3);
    assert_eq!(run.statuses.timed_out, 2);
    assert!(run.time_elapsed > 31.0);
}

#[test]
fn a_dropped_start_is_red_unless_a_threshold_allows_it() {
    let sandbox = Sandbox::new();
    sandbox.write("test_a.sh", "echo 1..1; sleep 1.5; echo ok");
    let run = |more: &str| sandbox.run(&words(&format!("--rate 20/s --duration 1s {more}")));
    (run("-p 2 --threshold pass_rate>=99% --json run.json").exits(1))
        .says("pass_rate>=99% MISSED: 100%, but ")
        .says("The load was less than you asked for: 18 scheduled starts were dropped");
    sandbox.run(&words("--merge run.json")).exits(1);
    run("-p 2 --threshold dropped<19").exits(0);
    run("-p 2 --threshold max<9s --stop-on-miss")
        .exits(1)
        .says("dropped");
    // With no `-p`, users are added for iterations of any length.
    sandbox.write(
        "test_a.sh",
        "echo 1..1; echo ok; echo '#@ think: 60s'; sleep 60",
    );
    let run = sandbox.json(&words("--rate 2/s --duration 6s"), 0);
    assert_eq!((load(&run).dropped_starts, load(&run).unfinished), (0, 12));
}

#[test]
fn idle_users_pass_no_check() {
    let sandbox = Sandbox::new();
    sandbox.rust("test_a.rs", "each_iteration(|_| ok!(true));");
    let run = sandbox.json(&words("--rate 10/s --repeat 1 -p 5"), 0);
    assert_eq!((run.passed, run.checks.passed), (1, 1));
}

#[test]
#[cfg(target_os = "linux")]
fn only_the_users_of_a_load_get_the_batch_policy() {
    const POLICY: &str = "cut -d ' ' -f 41 /proc/self/stat";
    let sandbox = Sandbox::new();
    let setup = format!("[[setup]]\nname = 'a'\ncommand = \"{POLICY} >> policies\"");
    (sandbox.write("runtests.toml", setup)).write(
        "test_a.sh",
        format!("{POLICY} >> policies; echo 1..1; echo ok"),
    );
    sandbox.run(&[]).exits(0);
    sandbox.run(&["-p", "2"]).exits(0);
    assert_eq!(
        words(&sandbox.read("policies").trim().replace('\n', " ")),
        ["0", "0", "0", "3", "3"]
    );
}

#[test]
fn the_files_jobs_do_not_shrink_a_load_and_weights_are_shared_over_all_nodes() {
    let sandbox = Sandbox::new();
    let script = "echo $0 $RUNTESTS_USER $RUNTESTS_INSTANCES >>users; echo 1..1; echo ok";
    let weights = "jobs = 1\n[[script]]\nmatch = 'test_a.sh'\nweight = 0.9\n[[script]]\nmatch = 'test_b.sh'\nweight = 0.1";
    sandbox
        .write("test_a.sh", script)
        .write("test_b.sh", script)
        .write("runtests.toml", weights);
    for node in 1..=5 {
        let flags = format!("-p 2 --node {node}/5 --json {node}.json");
        sandbox.run(&words(&flags)).exits(0).never_says("mix");
    }
    let users = sandbox.read("users");
    let column = |place| Vec::from_iter(users.lines().map(|it| it.split(' ').nth(place).unwrap()));
    assert_eq!(column(0).iter().filter(|it| **it == "test_b.sh").count(), 1);
    let mut numbers = Vec::from_iter(column(1).iter().map(|it| it.parse::<u32>().unwrap()));
    numbers.sort_unstable();
    assert_eq!(numbers, Vec::from_iter(1..=10));
    let whole = sandbox.json(&words("--merge 1.json 2.json 3.json 4.json 5.json"), 0);
    assert_eq!(load(&whole).overall.count, 10);

    (sandbox.run(&words("-p 2")).exits(0))
        .says("in parallel")
        .says("test_b.sh had 1 user (33.33%, asked for 10%)");
    sandbox.run(&words("--rate 20/s --repeat 10")).exits(0);
    sandbox.write("test_a.sh", "echo '1..0 # SKIP no account'");
    (sandbox.run(&words("-p 10")).exits(0)).says("skipped their work: test_a.sh had 0 users");
}

#[test]
fn a_reader_of_events_that_stalls_holds_back_neither_the_load_nor_a_signal() {
    let sandbox = Sandbox::new();
    sandbox
        .write(
            "test_a.sh",
            "echo >>starts; echo 1..200; seq 200 | sed 's/.*/ok/'",
        )
        .write("starts", "");
    let mut command = sandbox.command(&words("-p 2 --duration 100s --events - --json run.json"));
    let mut runner = command
        .stdout(Stdio::piped())
        .stderr(Stdio::piped())
        .spawn()
        .unwrap();
    let _unread = runner.stdout.take();
    wait_for("far more events than a pipe holds", || {
        sandbox.read("starts").len() > 200
    });
    Ended::of(sandbox.program("kill").arg(runner.id().to_string())).exits(0);
    wait_for("the runner's end", || runner.try_wait().unwrap().is_some());
    assert!(sandbox.read("run.json").contains("\"interrupted\":true"));
}

#[test]
fn a_counter_is_seen_in_the_middle_of_an_iteration() {
    let sandbox = Sandbox::new();
    let body = r#"each_iteration(|_| { ok!(true); load::count("errors", 1); load::think(std::time::Duration::from_secs(600)); });"#;
    sandbox.rust("test_a.rs", body);
    let run = sandbox.json(
        &words("-p 2 --duration 100s --stop-on-miss --threshold errors.count<1"),
        1,
    );
    assert!(run.stopped_on_miss.is_some() && load(&run).unfinished == 2);
}

#[test]
fn a_count_with_a_comma_before_three_digits_is_refused() {
    let sandbox = Sandbox::new();
    sandbox.write(
        "test_a.sh",
        "echo 1..1; for n in 1,024 0,125 1,5; do echo \"#@ count: $n bytes\"; done; echo ok",
    );
    let run = sandbox.json(&words("--threshold bytes.sum<100"), 1);
    assert_eq!(
        (load(&run).counters[0].sum, load(&run).unread_counts),
        (1.625, 1)
    );
    assert!(run.script_runs[0].warnings[0].contains("Write 1024 or 1.024"));
}

#[test]
fn a_rare_failure_has_a_row_of_its_own() {
    let sandbox = Sandbox::new();
    let body = r#"each_iteration(|n| for step in ["cart", "pay"] {
        let status = timed(step, || if n == 2000 { 500 } else if n % 10 == 0 { 502 } else { 200 });
        equals!(status, 200, "request {n}-ab");
        let name: String = n.to_string().bytes().map(|it| (it + 49) as char).collect();
        ok!(step == "cart" || n % 7 > 0, "the account of {name}");
        ok!(n != 2977 || step == "cart", "charged once");
    });"#;
    sandbox.rust("test_a.rs", body);
    let ended = sandbox.run(&words("--repeat 3000 --json run.json --html run.html"));
    ended.exits(1).says("#   300  cart  test_a.rs:5\n#                request 10-ab: got 502, expected 200\n#                request 20-ab");
    ended.says("request 2000-ab: got 500, expected 200");
    ended.says("#     1  pay   test_a.rs:8\n#                charged once");
    assert!(
        sandbox
            .read("run.html")
            .contains("<div>charged once: got false")
    );
    let run: Run = serde_json::from_str(&sandbox.read("run.json")).unwrap();
    let groups = &load(&run).failure_groups;
    assert_eq!(
        (groups.len(), groups.iter().map(|it| it.count).sum()),
        (14, run.checks.failed)
    );
}
