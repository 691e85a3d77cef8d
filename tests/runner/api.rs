//! `Options`, called in a process of its own so that the cache and the signals are not shared.

use std::io::{self, Write};
use std::sync::{Arc, Mutex};
use std::time::Duration;

use runtests::{ErrorKind, Event, Options};

use crate::sandbox::{Ended, Sandbox};
use crate::{FAIL, PASS};

#[derive(Clone, Default)]
struct Buffer(Arc<Mutex<Vec<u8>>>);

impl Write for Buffer {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.0.lock().unwrap().write(bytes)
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

/// Runs the calling test again inside a sandbox, and there runs `body`.
fn in_own_process(body: impl FnOnce()) {
    if std::env::var_os("IN_SANDBOX").is_some() {
        return body();
    }
    let sandbox = Sandbox::new();
    sandbox
        .write("t/test_a.sh", PASS)
        .write("t/deep/test_b.sh", FAIL)
        .write("suite.txt", "t/deep");
    let name = std::thread::current().name().unwrap().to_owned();
    let mut command = sandbox.program(std::env::current_exe().unwrap());
    Ended::of(command.args([&name, "--exact"]).env("IN_SANDBOX", "1"))
        .exits(0)
        .says("1 passed;")
        .never_says("Time elapsed");
}

#[test]
fn options_run_many_times_and_write_where_they_are_told() {
    in_own_process(|| {
        let (output, names) = (Buffer::default(), Arc::new(Mutex::new(Vec::new())));
        let heard = names.clone();
        let options = Options::new()
            .output(output.clone())
            .path("t")
            .timeout(Duration::MAX)
            .on_event(move |event| {
                if let Event::Test { test, .. } = event {
                    heard.lock().unwrap().push(test.name.clone());
                }
            });
        let serial = options.run().unwrap();
        assert_eq!(
            (
                serial.ok,
                serial.exit_code(),
                serial.script_runs[0].tests.len()
            ),
            (true, 0, 1)
        );
        assert_eq!(
            options
                .clone()
                .parallel(3)
                .minimal(true)
                .run()
                .unwrap()
                .passed,
            3
        );
        assert_eq!(
            options
                .clone()
                .suite_file("suite.txt")
                .quiet(true)
                .run()
                .unwrap()
                .exit_code(),
            1
        );
        assert!(
            options
                .clone()
                .args(["-r", "gone"])
                .unwrap()
                .recursive(false)
                .run()
                .unwrap()
                .ok
        );
        assert_eq!(
            options.clone().path("gone").run().unwrap_err().kind(),
            ErrorKind::Usage
        );
        assert_eq!(
            options.args(["--list"]).unwrap().run().unwrap_err().kind(),
            ErrorKind::NotARun(0)
        );
        assert_eq!(
            names
                .lock()
                .unwrap()
                .iter()
                .filter(|name| *name == "fine")
                .count(),
            6
        );
        let output = String::from_utf8(output.0.lock().unwrap().clone()).unwrap();
        assert!(
            output.contains("ok 1 - fine") && output.contains("\n...\n"),
            "{output}"
        );
    });
}

#[test]
fn runs_at_once_leave_signals_and_children_as_they_found_them() {
    in_own_process(|| {
        let handling = || {
            let status = std::fs::read_to_string("/proc/self/status").unwrap();
            status
                .lines()
                .filter(|line| line.starts_with("SigIgn") || line.starts_with("SigCgt"))
                .collect::<String>()
        };
        let before = handling();
        std::thread::scope(|scope| {
            for _ in 0..3 {
                scope.spawn(|| {
                    assert_eq!(
                        Options::new()
                            .path("t")
                            .parallel(20)
                            .output(io::sink())
                            .run()
                            .unwrap()
                            .passed,
                        20
                    )
                });
            }
        });
        assert_eq!(handling(), before);
        for task in std::fs::read_dir("/proc/self/task").unwrap().flatten() {
            assert_eq!(
                std::fs::read_to_string(task.path().join("children")).unwrap_or_default(),
                ""
            );
        }
    });
}

#[test]
fn a_custom_runner_gets_the_set_ups_and_they_are_torn_down_if_it_panics() {
    in_own_process(|| {
        let config = crate::setup::traced("db", "[profile.own]");
        std::fs::write("runtests.toml", config).unwrap();
        let options = Options::new().path("t").output(Buffer::default());
        let options = options.args(["--profile", "own"]).unwrap();
        assert!(options.run().unwrap().setup[0].ok);
        let options = options.on_event(|_| std::panic::resume_unwind(Box::new(())));
        assert!(std::panic::catch_unwind(std::panic::AssertUnwindSafe(|| options.run())).is_err());
        assert_eq!(
            std::fs::read_to_string("trace").unwrap(),
            "+db\n-db\n".repeat(2)
        );
    });
}
