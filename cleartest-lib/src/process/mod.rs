//! The life of the process: what happens before `main`, and the exit status after it.

pub(crate) mod ending;
mod executable;
mod hook;
mod libtest;
pub(crate) mod names;
pub(crate) mod panics;
mod role;
pub(crate) mod runtime;
pub(crate) mod trace;
pub(crate) mod unwinding;

use std::sync::OnceLock;
use std::sync::atomic::{AtomicBool, AtomicU32, Ordering::SeqCst};
use std::time::{Duration, SystemTime};
use std::{io, process};

pub(crate) use role::{Role, role};

use crate::hub::{self, ERROR, ErrorKind, Event, FAILED, Hub, Verdict};
use crate::{os, runner};

const CUT_SHORT: &str = "process::exit ended the script before `main` returned, so later checks \
    never ran\nto end the script there, return from `main`, or first give the number of checks, as in `plan(3)`";

/// The id of the process that owns the TAP, as against a forked copy of it.
static OWNER: AtomicU32 = AtomicU32::new(0);
static USED: AtomicBool = AtomicBool::new(false);
static ENDED: AtomicBool = AtomicBool::new(false);
/// Whether a group has said how many tests the filter chose.
static SELECTED: AtomicBool = AtomicBool::new(false);
/// When the start gate opened, since the Unix epoch.
static GATE_OPENED: OnceLock<Duration> = OnceLock::new();

// Before `main`, so that a script which never calls the library still gets a verdict.
os::run_before_main!(on_load);

/// Installs the hooks and waits at the start gate. It prints no TAP of its own, since the process
/// may be no script at all.
extern "C" fn on_load() {
    if hub::ON_USE.set(on_use).is_err() {
        return;
    }
    let orders = runner::claim();
    if let Some(orders) = orders {
        hub::say_hello();
        if orders.is_script {
            role::declare_script();
        }
    }
    libtest::answer();
    OWNER.store(process::id(), SeqCst);
    os::mark_main_thread();
    os::run_at_exit(on_exit);
    os::track_forks();
    panics::install_hook();
    if orders.is_some_and(|it| it.waits_at_gate) {
        while let Ok(1..) = io::stdin().read_line(&mut String::new()) {}
        _ = GATE_OPENED.set(SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default());
    }
}

/// Marks the process as a script. The `main` that `runtests` generates calls this.
pub fn start() {
    on_load();
    // A script that runs its own executable as a helper expects no TAP from the copy.
    if runner::orders().is_some() || !os::parent_is_same_program() {
        role::declare_script();
    }
}

fn on_use(hub: &mut Hub) {
    unwinding::note_progress();
    if USED.swap(true, SeqCst) {
        return;
    }
    if let Some(time) = GATE_OPENED.get() {
        hub.tell(Event::Released(time.as_nanos()));
    }
    let early = (role::decide() == Role::Script).then(panics::take_early);
    if let Some(text) = early.flatten() {
        hub.error(ErrorKind::Panic, &text);
    }
}

/// Tells the runner how many of a group's tests the filter chose.
pub(crate) fn tell_selected(count: usize) {
    SELECTED.store(true, SeqCst);
    hub::with(|hub| hub.tell(Event::Selected(count)));
}

/// Whether only tests of certain names or tags are wanted, and the script had no group to offer.
fn has_nothing_selected() -> bool {
    let is_set = |variable| std::env::var_os(variable).is_some_and(|it| !it.is_empty());
    let has_names = runner::orders().is_some_and(|it| !it.names.is_empty());
    !SELECTED.load(SeqCst) && (has_names || is_set("CLEARTEST_FILTER") || is_set("CLEARTEST_TAGS"))
}

fn on_exit(chosen: Option<i32>) -> Option<i32> {
    // Elsewhere the main thread may not be known.
    let from_worker = cfg!(target_os = "linux") && !os::on_main_thread();
    let cut_short = from_worker || os::is_inside_main();
    if hub::is_ending() && !cut_short && matches!(chosen, None | Some(ERROR)) {
        // The library has unwound `main`, to which Rust gives the status of a panic.
        unwinding::count_last();
        return Some(finish(Some(0), false).unwrap_or(0));
    }
    finish(chosen, cut_short)
}

/// Ends the TAP, and returns the status to exit with if `chosen` will not do.
///
/// `cut_short` says that `main` has not returned, as when the code under test exits after printing
/// its usage.
fn finish(chosen: Option<i32>, cut_short: bool) -> Option<i32> {
    let succeeding = matches!(chosen, None | Some(0));
    if process::id() != OWNER.load(SeqCst) {
        // A forked child prints no plan, and keeps off any lock that another thread held at the fork.
        if chosen == Some(ERROR) {
            unwinding::count_last();
        }
        return (succeeding && os::has_failed()).then_some(FAILED);
    }
    if ENDED.swap(true, SeqCst) {
        return None;
    }
    panics::count_remaining(chosen);
    if os::forked_child_failed() {
        hub::with(|hub| hub.error(ErrorKind::Other, "a check failed in a forked child process"));
    }
    if !USED.load(SeqCst) && (!succeeding || role() != Role::Script) {
        return None;
    }
    hub::with(|hub| {
        let in_libtest = role() == Role::Libtest;
        if cut_short && succeeding && role() == Role::Script && hub.could_pass_early() {
            hub.error(ErrorKind::Other, CUT_SHORT);
        }
        let status = match hub.finish(!succeeding || in_libtest) {
            // A script that failed may have stopped before it came to its groups.
            Verdict::Passed if succeeding && !in_libtest && has_nothing_selected() => {
                hub.tell(Event::Selected(0));
                None
            }
            Verdict::Passed => None,
            Verdict::Failed => succeeding.then_some(FAILED),
            Verdict::Error => succeeding.then_some(ERROR),
        };
        if status.is_some() && in_libtest && runner::orders().is_none() {
            hub.print_now("# A cleartest check failed above, so this test run fails.\n");
        }
        if status == Some(FAILED) {
            hub.tell(Event::Exit(FAILED));
        }
        status
    })
}
