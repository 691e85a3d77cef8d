//! Manual steps under the runner. The library's own tests try the real dialog and voice.
#![cfg(target_os = "linux")]

use std::fs::File;
use std::io::{Read, Write};
use std::process::Stdio;

use runtests::Run;
use rustix::pty::{self, OpenptFlags};

use crate::sandbox::{Ended, RUNTESTS, Sandbox};

fn steps() -> Sandbox {
    let sandbox = Sandbox::new();
    sandbox.rust(
        "test_steps.rs",
        r#"please("reboot the router"); please_check("the LED is green");"#,
    );
    sandbox
}

#[test]
fn with_nobody_to_ask_the_steps_are_skipped() {
    for flags in [&[][..], &["--interactive"], &["--gui"]] {
        // A session of its own has no terminal, even if these tests have one.
        let sandbox = steps();
        let ended = Ended::of(
            sandbox
                .program("setsid")
                .args(["--wait", RUNTESTS, "--json", "-"])
                .args(flags),
        );
        let run: Run = serde_json::from_str(&ended.exits(0).stdout).unwrap();
        assert_eq!((run.passed, run.skipped), (0, 2), "{flags:?}");
        assert!(
            run.script_runs[0].tests[0]
                .reason
                .as_ref()
                .unwrap()
                .contains("nobody to ask")
        );
    }
}

#[test]
fn interactive_asks_on_the_runners_terminal() {
    let flags = OpenptFlags::RDWR | OpenptFlags::NOCTTY | OpenptFlags::CLOEXEC;
    let keyboard = pty::openpt(flags).unwrap();
    pty::unlockpt(&keyboard).unwrap();
    let terminal = File::from(pty::ioctl_tiocgptpeer(&keyboard, flags).unwrap());
    let end = || Stdio::from(terminal.try_clone().unwrap());
    let sandbox = steps();
    let mut runner = sandbox
        .program("setsid")
        .args([
            "--wait",
            "--ctty",
            RUNTESTS,
            "--interactive",
            "--json",
            "run.json",
        ])
        .stdin(end())
        .stdout(end())
        .stderr(end())
        .spawn()
        .unwrap();
    drop(terminal);

    let mut screen = File::from(keyboard);
    for (question, answer) in [
        ("Please reboot the router", "\n"),
        ("Please check: the LED is green", "n\n"),
    ] {
        let (mut seen, mut byte) = (Vec::new(), [0]);
        while !seen.ends_with(question.as_bytes()) {
            assert!(
                screen.read_exact(&mut byte).is_ok(),
                "{}",
                String::from_utf8_lossy(&seen)
            );
            seen.push(byte[0]);
        }
        screen.write_all(answer.as_bytes()).unwrap();
    }
    // It ends in an error when the runner closes its end.
    _ = screen.read_to_end(&mut Vec::new());
    assert_eq!(runner.wait().unwrap().code(), Some(1));
    let run: Run = serde_json::from_str(&sandbox.read("run.json")).unwrap();
    assert_eq!((run.passed, run.failed), (1, 1));
}

#[test]
fn gui_and_voice_reach_the_desktops_programs() {
    let sandbox = steps();
    sandbox.executable(
        "bin/zenity",
        "#!/bin/sh\ncase \"$*\" in *reboot*) echo Done;; *) echo No;; esac; exit 1\n",
    );
    sandbox.executable("bin/espeak-ng", "#!/bin/sh\ncat >> spoken\n");
    let path = format!(
        "{}:{}",
        sandbox.path("bin").display(),
        std::env::var("PATH").unwrap()
    );
    Ended::of(sandbox.command(&["--gui", "--voice"]).env("PATH", path))
        .exits(1)
        .says("1 passed, 1 failed");
    assert_eq!(
        sandbox.read("spoken"),
        "Please reboot the router\nPlease check: the LED is green\n"
    );
}
