//! Manual steps: with nobody, through the runner's protocol, on a terminal, in a dialog and aloud.
#![cfg(target_os = "linux")]

use std::fs::{self, File};
use std::io::{BufRead, BufReader, Read, Write};
use std::os::unix::fs::PermissionsExt;
use std::process::{Child, Stdio};
use std::time::Instant;

use rustix::pty;

use crate::rig::{Ran, Script, script, scrubbed};

const STEPS: &str = r#"eprint!("{} ", please("reboot the router")); eprint!("{} ", please_check("the <LED> is grün"));"#;

#[test]
fn with_nobody_to_ask_a_step_is_skipped() {
    let steps = script(STEPS);
    // Input that is no terminal is never taken for a person.
    steps
        .run_with_input(&[], "y\ny\n")
        .exits(0)
        .counts("# SKIP nobody to ask", 2)
        .traces("false false");
    steps
        .run(&[("CLEARTEST_ASK", "runner")])
        .exits(0)
        .counts("# SKIP nobody to ask: the input has ended", 2);
    steps
        .run(&[("CLEARTEST_ASK", "gui"), ("PATH", "")])
        .exits(0)
        .counts("# SKIP nobody to ask: cannot start zenity", 2);
    steps
        .run_with_input(
            &[("CLEARTEST_ASK", "runner"), ("RUNTESTS_PID", "0")],
            "y\ny\n",
        )
        .counts("# SKIP", 2);
}

#[test]
fn the_runner_passes_questions_and_answers_on() {
    let steps = script(STEPS);
    let ask = |answers| steps.run_with_input(&[("CLEARTEST_ASK", "runner")], answers);
    ask("\n\nwhat\nYes\n")
        .exits(0)
        .traces("true true")
        .counts("#@ ask: Please check: the <LED> is grün", 3)
        .never_says("SKIP");
    ask("n\nn\n").exits(1).fails_all(2);
    ask(&format!("s\n{}", "\n".repeat(20)))
        .exits(0)
        .counts("# SKIP", 2)
        .traces("false false");
}

/// Starts a script with a terminal for its input and errors, and returns the other end.
fn on_terminal(script: &Script, env: &[(&str, &str)]) -> (Child, File) {
    let keyboard =
        pty::openpt(pty::OpenptFlags::RDWR | pty::OpenptFlags::NOCTTY | pty::OpenptFlags::CLOEXEC)
            .unwrap();
    pty::unlockpt(&keyboard).unwrap();
    let flags = pty::OpenptFlags::RDWR | pty::OpenptFlags::NOCTTY | pty::OpenptFlags::CLOEXEC;
    let terminal = File::from(pty::ioctl_tiocgptpeer(&keyboard, flags).unwrap());
    let child = script
        .command(env)
        .stdin(terminal.try_clone().unwrap())
        .stderr(terminal)
        .stdout(Stdio::piped())
        .spawn()
        .unwrap();
    (child, keyboard.into())
}

#[track_caller]
fn wait_for(screen: &mut File, text: &str) {
    let (mut seen, mut byte) = (Vec::new(), [0]);
    while !seen.ends_with(text.as_bytes()) {
        assert!(
            screen.read_exact(&mut byte).is_ok(),
            "no {text:?} in {:?}",
            String::from_utf8_lossy(&seen)
        );
        seen.push(byte[0]);
    }
}

#[test]
fn a_script_alone_asks_on_its_terminal() {
    let steps = script(STEPS);
    let (child, mut terminal) = on_terminal(&steps, &[]);
    wait_for(&mut terminal, "Please reboot the router [Enter when done");
    terminal.write_all(b"\n").unwrap();
    wait_for(&mut terminal, "is grün [y/n");
    terminal.write_all(b"n\n").unwrap();
    Ran::from(child.wait_with_output().unwrap())
        .exits(1)
        .has_points(
            0,
            &["ok 1 - reboot the router", "not ok 2 - the <LED> is grün"],
        );
}

#[test]
fn under_another_harness_the_terminal_is_left_alone() {
    let steps = script(STEPS);
    let (child, _terminal) = on_terminal(&steps, &[("HARNESS_ACTIVE", "1")]);
    Ran::from(child.wait_with_output().unwrap())
        .exits(0)
        .counts("# SKIP", 2);
}

#[test]
fn wait_shows_a_bar_on_a_terminal() {
    let waiting = script("wait(Duration::from_secs(3600));");
    let (mut child, mut terminal) = on_terminal(&waiting, &[]);
    wait_for(&mut terminal, "Waiting 3600s [ ");
    child.kill().unwrap();
    child.wait().unwrap();
}

/// A process that a test started, which ends with the test.
struct Started(Child);

impl Drop for Started {
    fn drop(&mut self) {
        // TERM, so that Xvfb removes its socket.
        _ = rustix::process::kill_process(
            rustix::process::Pid::from_child(&self.0),
            rustix::process::Signal::TERM,
        );
        _ = self.0.wait();
    }
}

#[test]
#[ignore = "needs zenity, Xvfb and xdotool"]
fn a_real_dialog_takes_the_answer() {
    let mut server = Started(
        scrubbed("Xvfb")
            .args(["-displayfd", "1", "-noreset", "-nolisten", "tcp"])
            .stdout(Stdio::piped())
            .spawn()
            .unwrap(),
    );
    let mut number = String::new();
    BufReader::new(server.0.stdout.as_mut().unwrap())
        .read_line(&mut number)
        .unwrap();
    let display = format!(":{}", number.trim());
    let xdotool = |arguments: &str| {
        let output = scrubbed("xdotool")
            .args(arguments.split(' '))
            .env("DISPLAY", &display)
            .output()
            .unwrap();
        String::from_utf8(output.stdout).unwrap()
    };
    let env = [
        ("CLEARTEST_ASK", "gui"),
        ("DISPLAY", &display),
        ("GDK_BACKEND", "x11"),
        ("NO_AT_BRIDGE", "1"),
        ("GTK_A11Y", "none"),
        ("DBUS_SESSION_BUS_ADDRESS", "disabled:"),
    ];

    let step = script(r#"please_check("--help the <LED> is grün");"#);
    // Each button, by how many pixels its middle is from the right edge.
    for (offset, point) in [
        (50, "\nok 1 - --help the <LED> is grün\n"),
        (139, "\nnot ok 1"),
        (228, "# SKIP skipped by the person asked"),
    ] {
        let mut child = step.command(&env).stdout(Stdio::piped()).spawn().unwrap();
        let start = Instant::now();
        while child.try_wait().unwrap().is_none() {
            assert!(start.elapsed().as_secs() < 60, "no click closed the dialog");
            let geometry =
                xdotool("search --onlyvisible --name ^cleartest$ getwindowgeometry --shell");
            let read = |key| {
                geometry
                    .lines()
                    .find_map(|line| line.strip_prefix(key)?.parse::<i32>().ok())
            };
            if let [Some(x), Some(y), Some(width), Some(height)] =
                ["X=", "Y=", "WIDTH=", "HEIGHT="].map(read)
            {
                xdotool(&format!(
                    "mousemove {} {} click 1",
                    x + width - offset,
                    y + height - 22
                ));
            }
        }
        Ran::from(child.wait_with_output().unwrap()).says(&[point]);
    }

    let waiting = script("wait(Duration::from_secs(60));");
    let mut child = Started(waiting.command(&env).stdout(Stdio::null()).spawn().unwrap());
    while xdotool("search --onlyvisible --name ^cleartest$").is_empty() {
        assert!(
            child.0.try_wait().unwrap().is_none(),
            "wait showed no dialog"
        );
    }

    let mut blind = step.command(&env);
    Ran::from(blind.env_remove("DISPLAY").output().unwrap())
        .exits(0)
        .says(&["# SKIP nobody to ask"]);
}

#[test]
#[ignore = "needs espeak-ng"]
fn a_real_voice_speaks_the_step() {
    let steps = script(r#"say("--version"); please("reboot the router");"#);
    // The machine may have no speaker, so a wrapper sends the real program's sound to files.
    let wrapper = steps.folder.path().join("espeak-ng");
    fs::write(
        &wrapper,
        "#!/bin/sh\nPATH=${PATH#*:} exec espeak-ng -w spoken-$$.wav \"$@\"\n",
    )
    .unwrap();
    fs::set_permissions(&wrapper, fs::Permissions::from_mode(0o755)).unwrap();
    let path = format!(
        "{}:{}",
        steps.folder.path().display(),
        std::env::var("PATH").unwrap()
    );
    let recordings = || {
        let files = fs::read_dir(&steps.folder)
            .unwrap()
            .map(|entry| entry.unwrap().path());
        files
            .filter(|file| {
                file.extension() == Some("wav".as_ref()) && file.metadata().unwrap().len() > 10_000
            })
            .count()
    };
    steps
        .run(&[("PATH", &path)])
        .exits(0)
        .never_says("Cannot speak");
    assert_eq!(recordings(), 1);
    steps
        .run(&[("PATH", &path), ("CLEARTEST_VOICE", "1")])
        .exits(0);
    assert_eq!(recordings(), 3);
}

#[test]
fn a_missing_voice_is_said_and_fails_nothing() {
    script(r#"say("hello"); ok!(true);"#)
        .run(&[("PATH", "")])
        .exits(0)
        .says(&["# Cannot speak with espeak-ng"]);
}
