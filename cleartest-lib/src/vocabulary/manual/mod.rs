//! Steps that need a person: who can be asked, and what the answer counts as.

mod desktop;
mod progress;

use std::borrow::Cow;
use std::env;
use std::io::{self, IsTerminal, Write};
use std::panic::Location;
use std::sync::{Mutex, PoisonError};

pub use progress::wait;

use crate::outcome::{Outcome, Place};
use crate::process::{self, Role};
use crate::{hub, os, tap};

/// Asks a person to do something, and waits. It is one check, and returns whether the person did it.
///
/// With nobody to ask, the check is skipped and this returns `false`.
///
/// ```no_run
/// # use cleartest::*;
/// if please("reboot the router") {
///     please_check("the LED is green");
/// }
/// ```
#[track_caller]
pub fn please(step: impl AsRef<str>) -> bool {
    manual_step(Location::caller(), Request::Action, step.as_ref())
}

/// Asks a person whether something is so. It is one check, and returns `true` only for a yes.
///
/// With nobody to ask, the check is skipped.
#[track_caller]
pub fn please_check(claim: impl AsRef<str>) -> bool {
    manual_step(Location::caller(), Request::Check, claim.as_ref())
}

/// Speaks `text` aloud with `espeak-ng`, or `say` on macOS. If it cannot, a comment says why.
pub fn say(text: impl AsRef<str>) {
    desktop::speak(text.as_ref());
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Request {
    Action,
    Check,
}

enum Answer {
    Yes,
    No,
    /// With the reason for the skip.
    None(String),
}

impl Answer {
    fn skipped() -> Self {
        Self::None("skipped by the person asked".to_owned())
    }

    fn nobody(why: &str) -> Self {
        Self::None(format!("nobody to ask: {why}"))
    }
}

/// How a person can be reached.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Channel {
    Terminal,
    /// `runtests --interactive` shows the prompt, and passes the answer on.
    Runner,
    Dialog,
}

fn channel() -> Option<Channel> {
    // A script's own child inherits the variable, but the runner would never see its question.
    let runner_listens = crate::runner::orders().is_some() || env::var_os("RUNTESTS_PID").is_none();
    match env::var("CLEARTEST_ASK").as_deref() {
        _ if listing() => None,
        Ok("gui") => Some(Channel::Dialog),
        Ok("runner") if runner_listens => Some(Channel::Runner),
        _ if env::var_os("HARNESS_ACTIVE").is_some() || env::var_os("CI").is_some() => None,
        _ => (os::can_read_terminal() && process::role() != Role::Libtest)
            .then_some(Channel::Terminal),
    }
}

fn listing() -> bool {
    env::var("CLEARTEST_LIST").as_deref() == Ok("1")
}

fn manual_step(place: Place, request: Request, text: &str) -> bool {
    static ONE_AT_A_TIME: Mutex<()> = Mutex::new(());
    let _turn = ONE_AT_A_TIME.lock().unwrap_or_else(PoisonError::into_inner);
    // The first use of the hub decides whether this is a script or a `#[test]`.
    hub::print("");
    let question = match request {
        Request::Action => format!("Please {text}"),
        Request::Check => format!("Please check: {text}"),
    };
    if env::var("CLEARTEST_VOICE").as_deref() == Ok("1") && !listing() {
        desktop::speak(&question);
    }
    let answer = match channel() {
        Some(Channel::Dialog) => desktop::ask(request, &question),
        Some(channel) => ask_for_line(channel, request, &question),
        None => Answer::nobody("use a terminal, --interactive or --gui"),
    };
    let outcome = |passed| Outcome::at(place, passed, Cow::Owned(text.to_owned()));
    match answer {
        Answer::Yes => outcome(true).report(),
        Answer::No => outcome(false).message("The person asked said no.").report(),
        Answer::None(reason) => {
            Outcome::skipped(place, text, &reason).report();
            hub::with(hub::Hub::note_unanswered);
            false
        }
    }
}

fn ask_for_line(channel: Channel, request: Request, question: &str) -> Answer {
    let mut prompt = String::new();
    tap::one_line(&mut prompt, question);
    prompt.push_str(match request {
        Request::Action => " [Enter when done, n if you cannot, s to skip]",
        Request::Check => " [y/n, s to skip]",
    });
    // Bounded, since the answers may be piped from something that never makes sense.
    for _ in 0..10 {
        if channel == Channel::Runner {
            // Not through a frame: one that is held back would never show its question.
            hub::with(|hub| hub.print_now(&format!("#@ ask: {prompt}\n")));
        } else if show_on_terminal(&format!("{prompt} ")).is_err() {
            return Answer::nobody("the question cannot be shown");
        }
        let mut line = String::new();
        if matches!(io::stdin().read_line(&mut line), Ok(0)) || line.is_empty() {
            return Answer::nobody("the input has ended");
        }
        match line.trim().to_ascii_lowercase().as_str() {
            "" if request == Request::Action => return Answer::Yes,
            "y" | "yes" => return Answer::Yes,
            "n" | "no" => return Answer::No,
            "s" | "skip" => return Answer::skipped(),
            _ => {}
        }
    }
    Answer::nobody("no answer was y, n or s")
}

fn show_on_terminal(text: &str) -> io::Result<()> {
    if io::stderr().is_terminal() {
        io::stderr().write_all(text.as_bytes())
    } else {
        os::open_terminal()?.write_all(text.as_bytes())
    }
}
