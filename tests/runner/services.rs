//! Services: how they become ready, their death, their logs, and `--watch`.

use std::net::TcpListener;

use runtests::Status::{Failed, NotRun};

use crate::live::{Live, is_alive, pid_in, signal, wait_for_death};
use crate::sandbox::Sandbox;
use crate::setup::{project, trace, traced};
use crate::{FAIL, PASS, statuses};

fn service(keys: &str) -> String {
    format!("[[setup]]\nname = 'api'\n{keys}\n")
}

/// Logs each line that is written to `in`, and then answers on `out`.
const ECHO: &str =
    "command = 'rm -f in out; mkfifo in out; echo started; while :; do cat in; echo > out; done'
ready.output = 'started'";

fn ask(line: &str) -> String {
    format!("echo {line} > in; cat out;")
}

#[test]
fn scripts_wait_for_each_kind_of_ready() {
    let listen = "std::thread::sleep(std::time::Duration::from_millis(200));
        std::fs::write(\"open\", \"\").unwrap();
        let port = std::env::var(\"PORT\").unwrap();
        let listener = std::net::TcpListener::bind(format!(\"127.0.0.1:{port}\")).unwrap();
        drop(listener.incoming().collect::<Vec<_>>());";
    let tools = Sandbox::new();
    tools.write("listen.rs", format!("fn main() {{ {listen} }}"));
    assert!(
        tools
            .program("rustc")
            .arg("listen.rs")
            .status()
            .unwrap()
            .success()
    );
    let listen = tools.path("listen");
    let late = "command = 'sleep 0.2; touch open; printf Liste; echo ning >&2; exec sleep 600'";
    for keys in [
        format!(
            "command = '{}'\nports = ['PORT']\nready.port = 'PORT'",
            listen.display()
        ),
        format!("{late}\nready.output = 'Listening'"),
        format!("{late}\nready.command = 'test -e open'"),
    ] {
        let script = format!("test -e open || exit 1; {PASS}");
        project(&service(&keys), &script).run(&[]).exits(0);
    }
}

#[test]
fn a_service_that_does_not_come_up_is_named_with_its_log() {
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let taken = format!("ready.port = {}", listener.local_addr().unwrap().port());
    let (patient, hasty) = ("ready.output = 'up'\ntimeout = '1h'", "timeout = '100ms'");
    let stay = "exec sleep 600";
    for (command, keys, why) in [
        (
            "echo bad key; exit 2",
            patient.into(),
            "status 2 before it was ready.\n#   bad key",
        ),
        (
            "exit 2",
            "ready.command = 'sleep 600'\ntimeout = '1h'".into(),
            "status 2 before",
        ),
        (
            "sleep 600 &",
            patient.into(),
            "A service has to stay in the foreground",
        ),
        (
            stay,
            format!("ready.output = 'up'\n{hasty}"),
            "in 100ms: it has not printed `up`",
        ),
        (
            stay,
            format!("ready.command = 'sleep 600'\n{hasty}"),
            "command did not finish",
        ),
        (
            stay,
            format!("ports = 'P'\nready.port = 'P'\n{hasty}"),
            "nothing listens on port 2",
        ),
        (
            stay,
            "ready.port = 'P'".into(),
            "`ready` names P, which is not set",
        ),
        (stay, taken, "another program already listens on port"),
    ] {
        let sandbox = project(&service(&format!("command = '{command}'\n{keys}")), PASS);
        let live = Live::start(&sandbox, &mut sandbox.command(&["--json", "run.json"]));
        live.end().exits(3).says("Set-up `api` failed: ").says(why);
        let run = runtests::report::read(sandbox.path("run.json")).unwrap();
        assert_eq!((statuses(&run), run.setup[0].ok), (vec![NotRun], false));
    }
}

const MORTAL: &str = "command = 'echo $$ > pid; echo last words; exec sleep 600'
ready.output = 'words'";

#[test]
fn a_service_that_dies_midway_ends_the_run_and_is_named_as_the_cause() {
    for args in [&[][..], &["-p", "2", "--duration", "1h"]] {
        let sandbox = project(&service(MORTAL), "kill -KILL $(cat pid); exec sleep 600");
        sandbox.write("test_b.sh", PASS);
        let live = Live::start(&sandbox, &mut sandbox.command(args));
        live.end()
            .exits(3)
            .says("Set-up `api` failed: it was killed by SIGKILL")
            .says("while the tests were running.\n#   last words");
    }
}

#[test]
fn a_service_that_dies_as_the_last_script_passes_fails_the_run() {
    let sandbox = project(&service(MORTAL), &format!("{PASS}kill -KILL $(cat pid)"));
    let run = sandbox.json(&[], 3);
    assert!(run.setup[0].problem.as_ref().unwrap().contains("SIGKILL"));
}

#[test]
fn the_death_of_a_service_heads_the_list_of_what_failed() {
    let script = format!("{FAIL}kill -KILL $(cat pid)");
    let ended = project(&service(MORTAL), &script).run(&["-q"]);
    ended.exits(3).says("# Failed:\n#   Set-up `api` failed: ");
}

#[test]
fn a_service_that_dies_cuts_a_later_step_short() {
    let step = "[[setup]]\nname = 'seed'\ncommand = 'kill $(cat pid); sleep 600'\ntimeout = '1h'";
    let run = project(&(service(MORTAL) + step), PASS).json(&[], 3);
    let results = run.setup.iter().map(|it| (it.ok, it.problem.is_some()));
    assert_eq!(results.collect::<Vec<_>>(), [(false, true), (false, false)]);
    assert_eq!(run.errors, 1);
}

#[test]
fn a_failing_script_shows_what_the_services_logged_while_it_ran() {
    let sandbox = project(&service(ECHO), &(ask("'500 /cart'") + FAIL));
    sandbox.write("test_b.sh", PASS);
    for args in [
        &[][..],
        &["-q"],
        &["--repeat", "2"],
        &["--merge", "run.json"],
    ] {
        let ended = sandbox.run(&[args, &["--json", "new.json"]].concat());
        ended.exits(1).never_says("started");
        ended.says("# What `api` logged during this time:\n#   500 /cart\n");
        std::fs::rename(sandbox.path("new.json"), sandbox.path("run.json")).unwrap();
    }
    let run = sandbox.json(&["--retries", "1"], 1);
    let (failed, passed) = (&run.script_runs[0], &run.script_runs[1]);
    assert!(failed.attempts[0].service_output["api"].contains("500 /cart"));
    assert!(passed.service_output.is_empty());
}

#[test]
fn a_script_that_loops_shows_the_logs_of_its_first_failed_iteration() {
    let script = r#"echo 1..1
        while echo '#@ next' && read -r n _ < "$RUNTESTS_LOOP" && [ $n != stop ]; do
            if [ $n = 1 ]; then echo cause > in; cat out; echo not ok; else echo ok; fi
        done"#;
    let run = project(&service(ECHO), script).json(&["--repeat", "3"], 1);
    assert_eq!(run.script_runs[0].service_output["api"], "cause\n");
}

#[test]
fn a_service_that_floods_its_log_is_never_blocked_and_stays_within_bounds() {
    let flood = "mkfifo in out; echo up; cat in; yes noise | head -c 100000000; echo; echo end; echo > out; yes";
    let keys = format!("command = '{flood}'\nready.output = 'up'");
    let run = project(&service(&keys), &(ask("go") + FAIL)).json(&[], 1);
    assert_eq!(statuses(&run), [Failed]);
    let (whole, share) = (
        &run.setup[0].output,
        &run.script_runs[0].service_output["api"],
    );
    assert!(whole.starts_with("up\ngo\nnoise\n") && whole.contains("bytes dropped"));
    assert!(share.starts_with("[... earlier output dropped ...]"));
    assert!(whole.len() < 70_000 && share.len() < 40_000);
}

const WATCHING: &str = "Watching for edits";

/// By rename, as a build does it.
fn install(sandbox: &Sandbox, name: &str, content: &str) {
    sandbox.executable("new", content);
    std::fs::rename(sandbox.path("new"), sandbox.path(name)).unwrap();
}

#[test]
fn a_watch_keeps_services_up_and_restarts_one_whose_program_changed_or_that_died() {
    let server = |version| {
        format!("#!/bin/sh\necho {version} >> trace; echo $$ > pid; echo up; exec sleep 600")
    };
    let api = service("command = './server'\nports = 'PORT'\nready.output = 'up'");
    let other = "[[setup]]\nname = 'db'\ncommand = 'echo db >> trace; echo up; exec sleep 600'\nready.output = 'up'";
    let config = traced("first", "") + &api + &traced("seed", "") + other;
    let script = format!("echo $PORT >> ports; {PASS}");
    let sandbox = project(&config, &script);
    // Only the rules for scripts and services are to start a round here.
    sandbox.write(".gitignore", "*");
    install(&sandbox, "server", &server("v1"));
    let live = Live::start(&sandbox, &mut sandbox.command(&["--watch"]));
    live.wait_to_say(WATCHING, 1);
    assert_eq!(trace(&sandbox), "+first, v1, +seed, db");

    install(&sandbox, "test_a.sh", &format!("{script}# edited"));
    live.wait_to_say(WATCHING, 2);
    assert_eq!(trace(&sandbox), "");

    let old = pid_in(&sandbox, "pid");
    install(&sandbox, "server", &server("second"));
    live.wait_to_say(WATCHING, 3);
    assert_eq!(trace(&sandbox), "-seed, second, +seed");
    assert!(!is_alive(old));

    let old = pid_in(&sandbox, "pid");
    signal("KILL", old);
    wait_for_death(old);
    install(&sandbox, "test_a.sh", &script);
    live.wait_to_say(WATCHING, 4);
    assert_eq!(trace(&sandbox), "-seed, second, +seed");

    live.signal("INT");
    live.end().exits(2).never_says("failed:");
    assert_eq!(trace(&sandbox), "-seed, -first");
    assert!(!is_alive(pid_in(&sandbox, "pid")));
    let ports = sandbox.read("ports");
    assert_eq!(ports, ports.split_inclusive('\n').next().unwrap().repeat(4));
}

#[test]
fn a_watch_tries_a_failed_service_again_once_its_program_is_mended() {
    let sandbox = project(&service("command = './server'\nready.output = 'up'"), PASS);
    sandbox.write(".gitignore", "*");
    install(&sandbox, "server", "#!/bin/sh\nexit 1");
    let live = Live::start(&sandbox, &mut sandbox.command(&["--watch"]));
    live.wait_to_say(WATCHING, 1);
    install(&sandbox, "server", "#!/bin/sh\necho up; exec sleep 600");
    live.wait_to_say("ok 1 - fine", 1);
    live.wait_to_say(WATCHING, 2);
    live.signal("INT");
    assert_eq!(live.end().stdout.matches("Set-up `api` failed").count(), 1);
}

#[test]
#[cfg(target_os = "linux")]
fn a_watch_rebuilds_the_package_and_restarts_its_binary_even_behind_a_wrapper() {
    let main = |word: &str| {
        format!(
            r#"fn main() {{ std::fs::write("word", "{word}").unwrap(); println!("up"); loop {{ std::thread::park() }} }}"#
        )
    };
    let config = traced("db", "") + &service("command = 'sh wrapper'\nready.output = 'up'");
    let sandbox = project(&config, "echo 1..1; echo ok - it says $(cat word)");
    sandbox
        .write(
            "Cargo.toml",
            "[package]\nname = 'api'\nedition = '2024'\n[workspace]",
        )
        .write("src/main.rs", main("one"))
        .write("wrapper", "$CARGO_BIN_EXE_api; exit");
    let live = Live::start(&sandbox, &mut sandbox.command(&["--watch"]));
    live.wait_to_say("it says one", 1);
    install(&sandbox, "src/main.rs", "fn main() { broken }");
    live.wait_to_say("the package did not build", 1);
    install(&sandbox, "src/main.rs", &main("two"));
    live.wait_to_say("it says two", 1);
    live.signal("INT");
    live.end().exits(2);
    assert_eq!(trace(&sandbox), "+db, -db");
}
