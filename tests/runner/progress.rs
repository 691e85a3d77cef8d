//! The figures of a load while it runs: the `progress` event and `--prometheus`.

use std::io::{Read, Write};
use std::net::{TcpListener, TcpStream};

use serde_json::Value;

use crate::PASS;
use crate::live::Live;
use crate::sandbox::{Ended, Sandbox, wait_for};

/// The step takes 1 to 100 ms, and fails one time in ten. After 200, the script waits for the file `end`.
const SCRIPT: &str = r##"echo 1..1
while echo '#@ next' && read -r n _ <"$RUNTESTS_LOOP" && [ "$n" != stop ]; do
    printf '%s\n' "#@ timed: $((n % 100 + 1))ms"' say "a\b"} 1'
    echo '#@ count: 3 bytes'
    [ $((n % 10)) = 0 ] && printf 'not '; echo ok
done
for _ in $(seq 1200); do [ -e end ] || sleep 0.1; done"##;
const LOAD: [&str; 5] = ["-q", "--repeat", "200", "--threshold", "pass_rate>80%"];

fn free_address() -> String {
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    listener.local_addr().unwrap().to_string()
}

/// The body of the answer, or nothing.
fn get(address: &str, path: &str) -> String {
    let mut answer = String::new();
    if let Ok(mut stream) = TcpStream::connect(address) {
        let _ = write!(stream, "GET {path} HTTP/1.0\r\nHost: {address}\r\n\r\n");
        let _ = stream.read_to_string(&mut answer);
    }
    answer
        .split_once("\r\n\r\n")
        .unwrap_or_default()
        .1
        .to_owned()
}

/// A run that has made all its iterations, and serves their figures at the address.
fn serving(sandbox: &Sandbox) -> (Live, String) {
    let address = free_address();
    let port = address.rsplit(':').next().unwrap();
    sandbox.write("test_a.sh", SCRIPT);
    let mut command = sandbox.command(&LOAD);
    let live = Live::start(
        sandbox,
        command.args(["--prometheus", port, "--json", "run.json"]),
    );
    wait_for("all iterations", || {
        get(&address, "/metrics").contains("runtests_counted_count{name=\"bytes\"} 200")
    });
    (live, address)
}

#[test]
fn the_progress_events_add_up_to_the_run() {
    let sandbox = Sandbox::new();
    let step = "echo '#@ timed: 5ms pay'; echo '#@ count: 3 bytes'; sleep 0.02";
    sandbox.write("test_a.sh", format!("{step}; {PASS}"));
    let run = sandbox.json(
        &["-p", "2", "--duration", "2500ms", "--events", "events"],
        0,
    );
    let events = sandbox.read("events");
    let events = events
        .lines()
        .map(|it| serde_json::from_str::<Value>(it).unwrap());
    let seconds = Vec::from_iter(events.filter(|it| it["event"] == "progress"));
    let sum = |path| {
        seconds
            .iter()
            .filter_map(|it| it.pointer(path)?.as_f64())
            .sum::<f64>()
    };
    let count = run.load.unwrap().overall.count as f64;
    assert!(seconds.len() > 1 && count > 0.0);
    assert_eq!(
        [
            "/scripts/0/stats/count",
            "/scripts/0/steps/0/stats/count",
            "/counters/0/sum"
        ]
        .map(sum),
        [count, count, 3.0 * count]
    );
    sandbox
        .run(&["--events", "-"])
        .exits(0)
        .never_says("progress");
}

#[test]
fn names_stay_text_and_scrapers_that_stall_hold_nothing_back() {
    let sandbox = Sandbox::new();
    let (live, address) = serving(&sandbox);
    let _stalled = [(); 20].map(|()| TcpStream::connect(&address).unwrap());
    let metrics = get(&address, "/metrics");
    for line in [
        r#"runtests_step_failures_total{script="test_a.sh",step="say \"a\\b\"} 1"} 20"#,
        r#"runtests_iteration_duration_seconds_count{script="test_a.sh"} 200"#,
        r#"runtests_counted_sum{name="bytes"} 600"#,
        r#"runtests_threshold_met{threshold="pass_rate>80%"} 1"#,
    ] {
        assert!(
            metrics.lines().any(|it| it == line),
            "no {line} in {metrics}"
        );
    }
    end_with_a_last_scrape(&sandbox, live, &address);
}

/// Returns what that scrape got.
fn end_with_a_last_scrape(sandbox: &Sandbox, live: Live, address: &str) -> String {
    sandbox.write("end", "");
    live.wait_to_say("one more scrape", 1);
    let metrics = get(address, "/metrics");
    live.end().exits(0);
    metrics
}

#[test]
fn a_series_begins_at_zero_and_the_final_figures_wait_for_a_scrape() {
    let (sandbox, address) = (Sandbox::new(), free_address());
    sandbox.write("test_a.sh", SCRIPT);
    let mut command = sandbox.command(&LOAD);
    let live = Live::start(&sandbox, command.args(["--prometheus", &address]));
    let (series, mut first) = ("runtests_counted_count{name=\"bytes\"} ", String::new());
    wait_for("the series", || {
        first = get(&address, "/metrics");
        first.contains(series)
    });
    assert!(first.contains(&format!("{series}0\n")), "{first}");
    let last = end_with_a_last_scrape(&sandbox, live, &address);
    assert!(last.contains(&format!("{series}200\n")) && last.contains("runtests_users 0\n"));
}

#[test]
fn a_port_in_use_is_refused_before_anything_runs() {
    let (sandbox, taken) = (Sandbox::new(), TcpListener::bind("127.0.0.1:0").unwrap());
    let address = taken.local_addr().unwrap().to_string();
    sandbox.write("test_a.sh", format!("touch ran; {PASS}"));
    sandbox
        .run(&["-p", "2", "--prometheus", &address])
        .refuses(&address)
        .refuses("in use");
    sandbox
        .run(&["-p", "2", "--prometheus", "many"])
        .refuses("PORT");
    assert!(!sandbox.path("ran").exists());
}

#[test]
#[ignore = "needs prometheus and promtool"]
fn prometheus_itself_agrees_with_the_run() {
    let (sandbox, web) = (Sandbox::new(), free_address());
    let (live, address) = serving(&sandbox);
    sandbox.write("metrics", get(&address, "/metrics"));
    Ended::of(
        sandbox
            .program("sh")
            .args(["-c", "promtool check metrics < metrics"]),
    )
    .exits(0);

    let job = format!(
        "{{job_name: load, scrape_interval: 1s, static_configs: [{{targets: ['{address}']}}]}}"
    );
    sandbox.write("p.yml", format!("scrape_configs: [{job}]"));
    let mut command = sandbox.program("prometheus");
    command.args([
        "--config.file=p.yml",
        "--storage.tsdb.path=data",
        "--web.listen-address",
        &web,
    ]);
    let _prometheus = Live::start(&sandbox, &mut command);
    let ask = |query: &str| {
        let mut answer = None;
        wait_for(query, || {
            let mut promtool = sandbox.program("promtool");
            let said = Ended::of(promtool.args([
                "query",
                "instant",
                "-o",
                "json",
                &format!("http://{web}"),
                query,
            ]));
            let said: Value = serde_json::from_str(&said.stdout).unwrap_or_default();
            answer = said[0]["value"][1]
                .as_str()
                .and_then(|it| it.parse::<f64>().ok());
            answer.is_some()
        });
        answer.unwrap()
    };
    let step = r#"{step="say \"a\\b\"} 1"}"#;
    // The first scrape of each series is zero, and a quantile of that is no number.
    wait_for("a second scrape", || ask("runtests_counted_count") > 0.0);
    let p95 = ask(&format!(
        "histogram_quantile(0.95, runtests_step_duration_seconds_bucket{step})"
    ));
    let errors = ask(&format!(
        "runtests_step_failures_total{step} / runtests_step_duration_seconds_count"
    ));

    sandbox.write("end", "");
    live.end().exits(0);
    let run = runtests::report::read(sandbox.path("run.json")).unwrap();
    let stats = &run.load.unwrap().scripts[0].steps[0].stats;
    assert!(
        (p95 / stats.p95 - 1.0).abs() < 0.03,
        "{p95} and {}",
        stats.p95
    );
    assert_eq!((100.0 * errors, stats.pass_rate), (10.0, 90.0));
}
