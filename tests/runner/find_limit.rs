//! `--find-limit`. The search itself is tested in the tally, with made-up probes.

use runtests::{Limit, Run};

use crate::mock_service::Service;
use crate::sandbox::{Ended, Sandbox};
use crate::server::CLIENT;
use crate::{FAIL, PASS};

/// A probe makes two starts at 40/s, and three at 42/s.
const SEARCH: [&str; 6] = [
    "--rate",
    "40/s",
    "--find-limit",
    "42/s",
    "--duration",
    "50ms",
];

fn search(sandbox: &Sandbox, args: &[&str]) -> (Ended, Run, Limit) {
    let ended = sandbox.run(&[&SEARCH[..], &["--json", "run.json"], args].concat());
    let run = runtests::report::read(sandbox.path("run.json")).unwrap();
    let limit = run.limit.clone().unwrap();
    (ended, run, limit)
}

/// A script whose third start in a probe does this. The first two are still running by then.
fn third_start(does: &str) -> String {
    format!("if [ $RUNTESTS_INSTANCE = 3 ]; then {does}\nelse sleep 0.5; {PASS} fi")
}

#[test]
fn it_names_the_check_that_breaks_first_and_a_command_that_repeats_it() {
    let sandbox = Sandbox::new();
    let fails = r"printf '1..1\nnot ok 1 - balance is right\n  ---\n  file: pay.rs\n  line: 31\n  got: 41\n  ...\n'";
    sandbox.write("test a.sh", third_start(fails));
    let (ended, run, limit) = search(&sandbox, &["--retries", "1", "test a.sh", "--", "a b"]);
    let command =
        "runtests --rate 42/s --duration 50ms --timeout 5s --retries 0 'test a.sh' -- 'a b'";
    ended
        .exits(0)
        .says("# Limit: passed at 40/s; at 42/s `balance is right` fails at pay.rs:31\n")
        .says("got: 41")
        .says(&format!("# Repeat the load that failed: {command}\n"));
    assert_eq!(
        (limit.held, limit.broke, limit.confirmed),
        (Some(40.0), Some(42.0), true)
    );
    assert_eq!(
        (run.passed, run.failed, run.load.unwrap().rate),
        (2, 0, Some(40.0))
    );
    Ended::of(sandbox.program("sh").args(["-c", command]))
        .exits(1)
        .says("balance is right");
    sandbox
        .run(&["--merge", "run.json"])
        .exits(0)
        .says("Limit: passed at 40/s");
}

#[test]
fn a_threshold_sets_the_limit_too_and_without_one_the_search_stops_at_its_most() {
    let sandbox = Sandbox::new();
    sandbox.write("test_a.sh", PASS);
    let (ended, ..) = search(&sandbox, &["--threshold", "count<3"]);
    ended
        .exits(0)
        .says("passed at 40/s; at 42/s count<3 is missed: 3");
    let (ended, _, limit) = search(&sandbox, &["--duration", "40ms"]);
    ended
        .exits(0)
        .says("passed at 42/s, the highest rate that --find-limit allowed");
    assert!(limit.probes.iter().all(|probe| probe.rate <= 42.0) && limit.broke.is_none());
}

#[test]
fn users_that_loop_are_started_anew_for_each_probe() {
    let sandbox = Sandbox::new();
    sandbox.rust(
        "test_a.rs",
        r#"each_iteration(|n| { ok!(n < 3, "few enough"); });"#,
    );
    let (ended, run, _) = search(&sandbox, &["-p", "1"]);
    ended
        .exits(0)
        .says("passed at 40/s; at 42/s `few enough` fails at test_a.rs:3");
    assert_eq!(run.checks.passed, 2);
}

#[test]
fn a_search_is_red_if_its_first_rate_does_not_hold() {
    let sandbox = Sandbox::new();
    let slow = format!("sleep 0.5; {PASS}");
    for (script, status, said) in [
        (
            FAIL,
            1,
            "no rate passed; at 40/s `broken` fails at test_a.sh",
        ),
        (
            "echo 1..0",
            1,
            "no rate passed; at 40/s no iteration runs a check",
        ),
        (
            "exec sleep 600",
            3,
            "at 40/s test_a.sh has an error: Timed out after 5s",
        ),
        (
            &slow,
            1,
            "at 40/s 1 iteration could not start on time\n# This may be the limit of the load test",
        ),
    ] {
        sandbox.write("test_a.sh", script);
        search(&sandbox, &["-p", "1"]).0.exits(status).says(said);
        sandbox
            .run(&["--threshold", "pass_rate>=0%", "--merge", "run.json"])
            .exits(status);
    }
}

#[test]
fn an_interrupted_search_reports_what_it_had_found() {
    let sandbox = Sandbox::new();
    sandbox.write(
        "test_a.sh",
        third_start("kill -INT $RUNTESTS_PID; exec sleep 600"),
    );
    let (ended, _, limit) = search(&sandbox, &[]);
    ended
        .exits(2)
        .says("# Limit: passed at 40/s\n# The search ended early");
    assert!(limit.broke.is_none() && !limit.confirmed);
}

#[test]
fn a_service_of_the_suite_that_dies_ends_the_search() {
    let sandbox = Sandbox::new();
    let service = "echo up; until [ -e die ]; do sleep 0.02; done; exit 9";
    let setup =
        format!("[[setup]]\nname = 'api'\ncommand = '{service}'\nready = {{ output = 'up' }}");
    sandbox
        .write("runtests.toml", setup)
        .write("test_a.sh", third_start("touch die; exec sleep 600"));
    let (ended, _, limit) = search(&sandbox, &["--timeout", "100"]);
    ended
        .exits(3)
        .says("Limit: passed at 40/s; at 42/s set-up `api` fails: ");
    assert!(!limit.confirmed);
}

#[test]
fn flags_that_make_no_sense_in_a_search_are_refused() {
    let sandbox = Sandbox::new();
    for (args, why) in [
        (["--rate", "200/s"], "100/s cannot be below 200/s"),
        (["--repeat", "5"], "cannot be used with --repeat"),
        (["--node", "1/2"], "cannot be used with --node"),
        (["--baseline", "old.json"], "cannot be used with --baseline"),
    ] {
        sandbox
            .run(&[&args[..], &["--find-limit", "100/s"]].concat())
            .refuses(why);
    }
}

const CAPACITY: f64 = 70.0;

/// The limit is within a tenth of the capacity, unless it is said to be this machine's.
fn finds_the_capacity(service: &Service, client: &str, reason: &str) {
    let sandbox = Sandbox::new();
    sandbox.rust("test_get.rs", client);
    let search = [
        "--rate",
        "25/s",
        "--find-limit",
        "400/s",
        "--duration",
        "2s",
    ];
    let limit = sandbox
        .json(&[&search[..], &["--", &service.address]].concat(), 0)
        .limit
        .unwrap();
    let (held, found) = (limit.held.unwrap(), limit.reason.unwrap());
    println!(
        "held {held}; at {:?} {found} ({:?})",
        limit.broke, limit.bottleneck
    );
    assert!(held <= 1.1 * CAPACITY);
    assert!(limit.bottleneck.is_some() || (held >= 0.9 * CAPACITY && found.starts_with(reason)));
}

#[test]
#[ignore = "takes half a minute"]
fn it_finds_the_capacity_of_a_service_that_only_slows_down() {
    let looping = format!("each_iteration(|_| {{ {CLIENT} }});");
    finds_the_capacity(
        &Service::queueing_above(CAPACITY),
        &looping,
        "the service falls behind",
    );
}

#[test]
#[ignore = "takes half a minute"]
fn it_finds_the_capacity_of_a_service_that_gives_wrong_answers() {
    finds_the_capacity(
        &Service::wrong_above(CAPACITY),
        CLIENT,
        "`status` fails at test_get.rs:",
    );
}
