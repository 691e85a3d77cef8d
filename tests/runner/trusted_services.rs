//! Ready means that our service is ready, and a service that ends badly is reported.

use crate::PASS;
use crate::sandbox::{Ended, Sandbox};
use crate::setup::project;

fn service(keys: &str) -> String {
    format!("[[setup]]\nname = 'api'\n{keys}\n")
}

fn compile(sandbox: &Sandbox, name: &str, body: &str) {
    sandbox.write(format!("{name}.rs"), format!("fn main() {{ {body} }}"));
    Ended::of(sandbox.program("rustc").arg(format!("{name}.rs"))).exits(0);
}

#[test]
fn a_ready_command_that_passes_before_the_start_is_refused_unless_it_only_waits() {
    let keys = |ready| {
        service(&format!(
            "command = 'touch started; exec sleep 600'\nready.command = '{ready}'"
        ))
    };
    let sandbox = project(&keys("test -e stale"), PASS);
    sandbox
        .write("stale", "")
        .run(&[])
        .exits(3)
        .says("passes before the service has started");
    assert!(!sandbox.path("started").exists());
    for ready in ["true", "sleep 0.1"] {
        project(&keys(ready), PASS).run(&[]).exits(0);
    }
}

#[test]
fn a_try_that_hangs_is_not_the_last_and_a_slow_one_is_not_cut_short() {
    // The first try after the start never ends, or ends only once a second has begun.
    for first in [
        "exec sleep 600",
        "until test -e second; do sleep 0.1; done; exit 0",
    ] {
        let verdict = if first.starts_with("exec") {
            "exit 0"
        } else {
            "exit 1"
        };
        let ready = format!(
            "test -e up || exit 1; if mkdir first; then {first}; fi; touch second; {verdict}"
        );
        let keys = format!(
            "command = 'touch up; exec sleep 600'\nready.command = '{ready}'\ntimeout = '2m'"
        );
        project(&service(&keys), PASS).run(&[]).exits(0);
    }
}

#[test]
fn a_port_that_drops_its_connections_is_not_ready() {
    let keys = |timeout| {
        service(&format!(
            "command = 'exec ./front'\nports = ['PORT']\nready.port = 'PORT'\ntimeout = '{timeout}'"
        ))
    };
    let sandbox = project(&keys("2m"), &format!("test -e open || exit 1; {PASS}"));
    let front = r#"let port = std::env::var("PORT").unwrap();
        let listener = std::net::TcpListener::bind(format!("127.0.0.1:{port}")).unwrap();
        let dropped = if std::path::Path::new("never").exists() { usize::MAX } else { 3 };
        listener.incoming().take(dropped).for_each(drop);
        std::fs::write("open", "").unwrap();
        drop(listener.incoming().collect::<Vec<_>>());"#;
    compile(&sandbox, "front", front);
    sandbox.run(&["test_a.sh"]).exits(0);
    sandbox
        .write("never", "")
        .write("runtests.toml", keys("3s"));
    sandbox
        .run(&["test_a.sh"])
        .exits(3)
        .says("drops each connection at once");
}

#[test]
fn colours_do_not_hide_the_text_that_is_awaited() {
    let keys = r#"command = '''printf '\033[32mready\033['; sleep 0.1; printf '0m in 1 ms\n'; exec sleep 600'''
ready.output = 'ready in'"#;
    project(&service(keys), PASS).run(&[]).exits(0);
}

#[test]
fn a_service_that_ends_badly_is_reported_with_or_without_exec() {
    let server =
        |on_term| format!("trap '{on_term}' TERM; echo up; while :; do sleep 600 & wait; done");
    for (on_term, problem) in [
        ("exit 7", Some("exited with status 7")),
        ("kill -SEGV $$", Some("was killed by SIGSEGV")),
        ("exit 0", None),
        ("exit 143", None),
    ] {
        for (command, teardown) in [
            ("exec sh server", ""),
            ("sh server; true", ""),
            ("sh outer; true", "teardown = 'true'"),
        ] {
            let keys =
                format!("command = 'ulimit -c 0; {command}'\nready.output = 'up'\n{teardown}");
            let sandbox = project(&service(&keys), PASS);
            sandbox
                .write("server", server(on_term))
                .write("outer", "sh server; true");
            let run = sandbox.json(&[], if problem.is_some() { 3 } else { 0 });
            let said = run.setup[0].problem.as_deref().unwrap_or_default();
            assert!(
                said.contains(problem.unwrap_or_default()),
                "{command}: {said}"
            );
        }
    }
}

#[test]
fn teardowns_run_when_open_files_have_run_out() {
    let one = |n| {
        format!(
            "[[setup]]\nname = 's{n}'\nports = ['P{n}']\ncommand = 'touch up/{n}; echo up; exec sleep 600'\nready.output = 'up'\nteardown = 'rm up/{n}'\n"
        )
    };
    let sandbox = project(&String::from_iter((0..40).map(one)), PASS);
    std::fs::create_dir(sandbox.path("up")).unwrap();
    let ended = Ended::of(sandbox.program("sh").args(["-c", "ulimit -n 80; runtests"]));
    ended.exits(3).says("Too many open files").says("s3 (");
    std::fs::remove_dir(sandbox.path("up")).unwrap();
}
