//! The life of the process: what happens before `main`, and the exit status after it.

mod executable;
mod role;

use std::sync::atomic::{AtomicBool, AtomicU32, AtomicU64, Ordering::SeqCst};
use std::time::{Duration, SystemTime};
use std::{cell::Cell, env, io, process};

pub(crate) use role::Role;

use crate::hub::{self, Verdict};
use crate::{os, panics};

/// The exit status for failed checks, a broken plan or no checks.
pub(crate) const FAILED: i32 = 1;
/// The exit status for errors. It is the one that Rust gives a panic.
pub(crate) const ERROR: i32 = 101;

const CUT_SHORT: &str = "process::exit ended the script from a closure under test or from another \
    thread, so later checks never ran\nif the script is meant to end there, give it a plan";

/// The process that owns the TAP, as against a forked copy of it. Zero before loading.
static OWNER: AtomicU32 = AtomicU32::new(0);
static USED: AtomicBool = AtomicBool::new(false);
static ENDED: AtomicBool = AtomicBool::new(false);
static FORKED: AtomicBool = AtomicBool::new(false);
static ANY_FAILURE: AtomicBool = AtomicBool::new(false);
/// In nanoseconds since the Unix epoch. Zero with no gate.
static GATE_OPENED: AtomicU64 = AtomicU64::new(0);

thread_local! {
    static IS_MAIN: Cell<bool> = const { Cell::new(false) };
    /// Whether this thread is inside `capture`.
    pub(crate) static CAPTURING: Cell<bool> = const { Cell::new(false) };
}

/// Installs the hooks and waits at the start gate. It prints nothing, since the process may be no
/// script at all.
pub(crate) fn on_load() {
    if OWNER
        .compare_exchange(0, process::id(), SeqCst, SeqCst)
        .is_err()
    {
        return;
    }
    IS_MAIN.set(true);
    os::watch_exit();
    os::watch_forks();
    panics::install_hook();
    if parent_is("RUNTESTS_GATE") {
        while let Ok(1..) = io::stdin().read_line(&mut String::new()) {}
        let now = SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default();
        GATE_OPENED.store(now.as_nanos() as u64, SeqCst);
    }
}

/// Marks the process as a script. The `main` that `runtests` generates calls this.
pub fn start() {
    on_load();
    // A script that runs its own executable as a helper expects no TAP from the copy.
    if under_runner() || !os::parent_is_same_program() {
        role::declare_script();
    }
}

/// Notes that the process prints TAP, and returns a panic from before that was known.
pub(crate) fn on_first_use() -> Option<String> {
    on_load();
    USED.store(true, SeqCst);
    match role::settle(on_main_thread()) {
        Role::Script => panics::take_early(),
        _ => None,
    }
}

pub(crate) fn on_failure() {
    ANY_FAILURE.store(true, SeqCst);
    if let Some(flag) = os::flag_shared_with_forks().filter(|_| is_forked()) {
        flag.store(true, SeqCst);
    }
}

/// Runs in the child, just after a `fork`.
#[cfg(unix)]
pub(crate) fn on_fork() {
    FORKED.store(true, SeqCst);
    ANY_FAILURE.store(false, SeqCst);
}

/// Whether this is a forked copy of the script. Its points would repeat its parent's numbers, so
/// they become comments, and only a failure counts.
pub(crate) fn is_forked() -> bool {
    FORKED.load(SeqCst)
}

pub(crate) fn role() -> Role {
    role::current()
}

pub(crate) fn on_main_thread() -> bool {
    IS_MAIN.get()
}

pub(crate) fn gate_opened() -> Option<Duration> {
    match GATE_OPENED.load(SeqCst) {
        0 => None,
        nanoseconds => Some(Duration::from_nanos(nanoseconds)),
    }
}

/// Whether `runtests` itself reads this process's output.
pub(crate) fn under_runner() -> bool {
    parent_is("RUNTESTS_PID")
}

/// A script's own children inherit the runner's variables, so these hold a process id.
fn parent_is(variable: &str) -> bool {
    env::var(variable).is_ok_and(|id| id.parse().is_ok_and(|id| os::parent_id() == Some(id)))
}

/// Ends the script now, with the status that its TAP calls for.
pub(crate) fn end() -> ! {
    process::exit(conclude(Some(0), false).unwrap_or(0))
}

/// Ends the TAP, and returns the status to exit with if `chosen` will not do. `chosen` is `None`
/// where the system does not tell.
pub(crate) fn on_exit(chosen: Option<i32>) -> Option<i32> {
    // Elsewhere the main thread may not be known.
    let from_worker = cfg!(target_os = "linux") && !on_main_thread();
    conclude(
        chosen,
        from_worker || panics::is_guarded() || CAPTURING.get(),
    )
}

/// `cut_short` says that the exit came from where a script does not mean to end, as when the code
/// under test exits after printing its usage.
fn conclude(chosen: Option<i32>, cut_short: bool) -> Option<i32> {
    let succeeding = matches!(chosen, None | Some(0));
    if process::id() != OWNER.load(SeqCst) {
        // A forked child prints no plan, and must not touch a lock that it may have copied shut.
        return (succeeding && ANY_FAILURE.load(SeqCst)).then_some(FAILED);
    }
    if ENDED.swap(true, SeqCst) {
        return None;
    }
    panics::settle(chosen == Some(ERROR));
    if os::flag_shared_with_forks().is_some_and(|flag| flag.load(SeqCst)) {
        hub::with(|hub| hub.error("#@ error: ", "a check failed in a forked child process"));
    }
    if !USED.load(SeqCst) && (!succeeding || role() != Role::Script) {
        return None;
    }
    hub::with(|hub| {
        let in_libtest = role() == Role::Libtest;
        if cut_short && succeeding && role() == Role::Script && hub.could_end_unseen() {
            hub.error("#@ error: ", CUT_SHORT);
        }
        let status = match hub.finish(!succeeding || in_libtest) {
            Verdict::Passed => None,
            Verdict::Failed => succeeding.then_some(FAILED),
            Verdict::Error => succeeding.then_some(ERROR),
        };
        let output = hub.output();
        if status.is_some() && in_libtest {
            output
                .pending()
                .push_str("# A cleartest check failed above, so this test run fails.\n");
        }
        if status == Some(FAILED) {
            output.pending().push_str("#@ exit: 1\n");
        }
        output.mind_half_lines();
        status
    })
}
