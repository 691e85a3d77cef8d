//! Dialogs and speech, through the desktop's own programs. Text is never parsed as an option,
//! markup or code.

use std::io::Write;
use std::process::{Child, Command, Stdio};
use std::time::{Duration, Instant};

use super::{Answer, Request};
use crate::flow::notes;
use crate::os::APPLE_DESKTOP;

fn quiet(program: &str) -> Command {
    let mut command = Command::new(program);
    command
        .stdin(Stdio::null())
        .stdout(Stdio::null())
        .stderr(Stdio::null());
    command
}

/// Only a button's own label is an answer: zenity exits with 1 for "no" and for "no display" alike.
pub(super) fn ask(request: Request, question: &str) -> Answer {
    let (yes, no) = if request == Request::Action {
        ("Done", "Cannot")
    } else {
        ("Yes", "No")
    };
    let program = if APPLE_DESKTOP { "osascript" } else { "zenity" };
    let mut command = quiet(program);
    if APPLE_DESKTOP {
        let dialog = format!(
            r#"button returned of (display dialog (item 1 of argv) buttons {{"Skip", "{no}", "{yes}"}})"#
        );
        command.args([
            "-e",
            "on run argv",
            "-e",
            &dialog,
            "-e",
            "end run",
            question,
        ]);
    } else {
        command.args(["--question", "--switch", "--no-markup", "--title=cleartest"]);
        command.args(["Skip", no, yes].map(|label| format!("--extra-button={label}")));
        command.arg(format!("--text={question}"));
        // In the C locale, zenity refuses text that is not ASCII.
        command.env("LC_ALL", "C.UTF-8");
    }
    match command.stdout(Stdio::piped()).output() {
        Ok(output) => match String::from_utf8_lossy(&output.stdout).trim() {
            label if label == yes => Answer::Yes,
            label if label == no => Answer::No,
            "Skip" => Answer::skipped(),
            _ => Answer::nobody("the dialog was closed, or there is no display"),
        },
        Err(error) => Answer::nobody(&format!("cannot start {program}: {error}")),
    }
}

/// Opens a dialog that stays until it is killed. zenity's has a bar, and reads percentages.
pub(super) fn open_progress(text: &str) -> Option<Child> {
    let mut command = quiet(if APPLE_DESKTOP { "osascript" } else { "zenity" });
    if APPLE_DESKTOP {
        command.args([
            "-e",
            "on run argv",
            "-e",
            r#"display dialog (item 1 of argv) buttons {"Hide"}"#,
            "-e",
            "end run",
            text,
        ]);
    } else {
        command.args([
            "--progress",
            "--auto-close",
            "--no-cancel",
            "--title=cleartest",
            &format!("--text={text}"),
        ]);
    }
    command.stdin(Stdio::piped()).spawn().ok()
}

pub(super) fn speak(text: &str) {
    let program = if APPLE_DESKTOP { "say" } else { "espeak-ng" };
    let mut speaker = match quiet(program).stdin(Stdio::piped()).spawn() {
        Ok(speaker) => speaker,
        Err(error) => return notes::diag(format_args!("Cannot speak with {program}: {error}")),
    };
    // No more than a pipe holds, so that the write cannot block.
    let text = &text[..crate::outcome::char_start(text, 4000)];
    _ = speaker
        .stdin
        .take()
        .map(|mut input| writeln!(input, "{text}"));
    // A sound server that does not answer must not hang the script.
    let deadline = Instant::now() + Duration::from_secs(10 + text.len() as u64 / 5);
    while matches!(speaker.try_wait(), Ok(None)) && Instant::now() < deadline {
        std::thread::sleep(Duration::from_millis(20));
    }
    _ = speaker.kill();
    match speaker.wait() {
        Ok(status) if !status.success() => {
            notes::diag(format_args!("Cannot speak with {program}: {status}"))
        }
        _ => {}
    }
}
