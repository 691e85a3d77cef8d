//! Turns panics into errors, on any thread, unless something expects them.

use std::any::Any;
use std::cell::Cell;
use std::panic::{self, AssertUnwindSafe, PanicHookInfo};
use std::sync::atomic::{AtomicUsize, Ordering::SeqCst};
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use super::{Role, role, runtime, trace::Trace, unwinding};
use crate::hub::{self, ErrorKind, Stop};
use crate::os;
use crate::outcome::{Line, Place};

pub(crate) type Payload = Box<dyn Any + Send>;

/// What the library will do with a panic that unwinds on this thread.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum OnPanic {
    Unwind,
    /// Catch it, as an error.
    Count,
    /// Catch it, as a failed check. The caller makes that with [`take_failure`].
    Fail,
    /// Catch it, in silence.
    Expect,
}

thread_local! {
    static ON_PANIC: Cell<OnPanic> = const { Cell::new(OnPanic::Unwind) };
    /// Where the last expected panic was.
    static EXPECTED_AT: Cell<Option<String>> = const { Cell::new(None) };
    /// The hook has already counted the panic that is unwinding.
    static COUNTED: Cell<bool> = const { Cell::new(false) };
}

/// Hooks that are still collecting a trace, which takes long enough for `main` to return.
static IN_FLIGHT: AtomicUsize = AtomicUsize::new(0);
static SEEN: Mutex<Seen> = Mutex::new(Seen {
    early: None,
    ended_thread: None,
    expecting: 0,
    others: Vec::new(),
    allowed: Vec::new(),
});

struct Seen {
    /// A panic from before the process was known to be a script.
    early: Option<String>,
    /// The message of the last panic that ended a thread, which `join` passes on.
    ended_thread: Option<String>,
    /// How many closures that are expected to panic are running.
    expecting: usize,
    /// Panics on other threads meanwhile. Such a closure may join one, and pass it on as its own.
    others: Vec<String>,
    /// The texts of `allow_panic`, of the tests that are running.
    allowed: Vec<String>,
}

/// Until it is dropped, a panic of a thread or task whose message holds one of these is no error.
pub(crate) struct Allowed<'a>(&'a [String]);

impl<'a> Allowed<'a> {
    pub(crate) fn new(texts: &'a [String]) -> Self {
        seen().allowed.extend_from_slice(texts);
        Self(texts)
    }
}

impl Drop for Allowed<'_> {
    fn drop(&mut self) {
        let allowed = &mut seen().allowed;
        for text in self.0 {
            if let Some(at) = allowed.iter().position(|it| it == text) {
                allowed.remove(at);
            }
        }
    }
}

fn seen() -> MutexGuard<'static, Seen> {
    SEEN.lock().unwrap_or_else(PoisonError::into_inner)
}

pub(super) fn install_hook() {
    super::hook::install(|info| {
        IN_FLIGHT.fetch_add(1, SeqCst);
        let is_handled = handle(info);
        IN_FLIGHT.fetch_sub(1, SeqCst);
        is_handled
    });
}

/// Returns `false` for a panic that is left to the hook which was there before.
fn handle(info: &PanicHookInfo) -> bool {
    let on_panic = if cfg!(panic = "unwind") {
        ON_PANIC.get()
    } else {
        OnPanic::Unwind
    };
    if on_panic == OnPanic::Expect {
        _ = EXPECTED_AT.try_with(|at| at.set(info.location().map(ToString::to_string)));
        return true;
    }
    let message = message(info.payload());
    // The test may end while the trace is collected, so this is asked first.
    let is_allowed = cfg!(panic = "unwind") && seen().allowed.iter().any(|it| message.contains(it));
    let mut text = super::names::as_written(message);
    if let Some(place) = info.location() {
        text.push_str(&format!("\nat {place}"));
    }
    if !os::on_main_thread() {
        text.push_str(&format!(
            ", on thread '{}'",
            std::thread::current().name().unwrap_or("<unnamed>")
        ));
    }
    if on_panic == OnPanic::Unwind && role() != Role::Script {
        // On the main thread it ends the process, or else the program has caught it.
        if !os::on_main_thread() {
            seen().early.get_or_insert(text);
        }
        return false;
    }
    if !is_allowed && repeats_a_threads_panic(message) {
        COUNTED.set(true);
        hub::with(hub::Hub::fail_for_error);
        return true;
    }
    let trace = Trace::capture();
    text.push_str(&trace.users_frames());
    // On any other thread, a panic that is not counted now could end that thread unseen.
    let supervised = on_panic != OnPanic::Unwind || os::on_main_thread();
    // Only the `Debug` text tells that the process will abort. That fails the script in any case.
    if cfg!(panic = "abort") || format!("{info:?}").contains("can_unwind: false") {
        unwinding::count_uncaught();
    } else if supervised && !runtime::is_in_task(&trace) {
        COUNTED.set(false);
        unwinding::add(text, trace.users_line(info.location()));
        return true;
    } else if is_allowed {
        let mut comment = String::new();
        crate::tap::lines(
            &mut comment,
            "#@ info: Allowed panic: ",
            "#@ info: ",
            message,
        );
        hub::print(&comment);
        return true;
    }
    if !supervised {
        let mut seen = seen();
        seen.ended_thread = Some(message.to_owned());
        if seen.expecting > 0 {
            seen.others.push(text);
            return true;
        }
    }
    COUNTED.set(true);
    count(&text);
    true
}

/// Whether a panic only passes on the end of another thread, which has been counted.
fn repeats_a_threads_panic(message: &str) -> bool {
    is_from_join(message)
        && seen().ended_thread.is_some()
        && hub::with(|hub| hub.errors() > 0 || hub.has_failed())
}

/// Whether this is what `thread::scope` or `join().unwrap()` says of a thread that panicked.
fn is_from_join(message: &str) -> bool {
    message == "a scoped thread panicked" || message.ends_with(": Any { .. }")
}

/// Counts the other threads' panics, except one that the `expected` panic only passes on.
fn count_others(expected: Option<&str>) {
    let mut others = std::mem::take(&mut seen().others);
    let passes_on = |(message, last): (&str, &String)| {
        let rest = last.strip_prefix(message);
        is_from_join(message) || rest.is_some_and(|rest| rest.starts_with('\n'))
    };
    if expected.zip(others.last()).is_some_and(passes_on) {
        others.pop();
    }
    for text in &others {
        count(text);
    }
}

fn count(text: &str) {
    hub::with(|hub| hub.error(ErrorKind::Panic, text));
}

pub(crate) fn message(payload: &(dyn Any + Send)) -> &str {
    match (
        payload.downcast_ref::<&str>(),
        payload.downcast_ref::<String>(),
    ) {
        (Some(text), _) => text,
        (_, Some(text)) => text,
        _ => "a panic with a payload that is not text",
    }
}

/// The message and place of a panic that this thread has just caught in silence.
pub(crate) fn describe_expected(payload: &Payload) -> String {
    let message = message(&**payload);
    match EXPECTED_AT.try_with(Cell::take) {
        Ok(Some(place)) => format!("{message} (at {place})"),
        _ => message.to_owned(),
    }
}

/// Whether the panic that this thread has just caught is an error already.
pub(crate) fn was_counted() -> bool {
    COUNTED.replace(false)
}

/// The text and the line of a panic that this thread has just caught, under [`OnPanic::Fail`].
pub(crate) fn take_failure(payload: &Payload) -> (String, Option<Line>) {
    let message = message(&**payload);
    unwinding::take(message).unwrap_or_else(|| (message.to_owned(), None))
}

/// Waits for the hooks of other threads, so that a panic counts where it began. False if one is stuck.
pub(crate) fn wait_for_hooks() -> bool {
    let mut waited = None;
    while IN_FLIGHT.load(SeqCst) > 0 && role() == Role::Script && !os::is_forked() {
        if waited.get_or_insert_with(Instant::now).elapsed() > Duration::from_secs(10) {
            return false;
        }
        std::thread::sleep(Duration::from_millis(1));
    }
    true
}

pub(super) fn take_early() -> Option<String> {
    seen().early.take()
}

/// Counts the panics that have not been counted, as the process exits with `status`.
pub(super) fn count_remaining(status: Option<i32>) {
    if !wait_for_hooks() {
        return count("a thread was panicking when the script ended");
    }
    count_others(None);
    // Where the system does not tell the status, a panic may be what ended `main`.
    if let Some(status) = status {
        if status == hub::ERROR && !COUNTED.get() {
            unwinding::count_last();
        }
        unwinding::note_progress();
    }
    unwinding::count_uncaught();
}

/// Runs `body`, and catches whatever unwinds out of it. An unexpected panic is counted once.
pub(crate) fn guard(on_panic: OnPanic, body: &mut dyn FnMut()) -> Result<(), Payload> {
    let outer = ON_PANIC.replace(on_panic);
    COUNTED.set(false);
    if on_panic == OnPanic::Expect {
        seen().expecting += 1;
    }
    let result = panic::catch_unwind(AssertUnwindSafe(body));
    ON_PANIC.set(outer);
    if on_panic == OnPanic::Expect {
        seen().expecting -= 1;
        count_others(result.as_ref().err().map(|payload| message(&**payload)));
    }
    let is_new = |it: &&Box<dyn Any + Send>| {
        on_panic == OnPanic::Count && !COUNTED.replace(false) && !it.is::<Stop>()
    };
    if let Some(payload) = result.as_ref().err().filter(is_new) {
        let message = message(&**payload);
        // With no report, the panic was resumed, or the script has taken our hook away.
        if !unwinding::count(message) {
            if seen().ended_thread.as_deref() == Some(message) {
                hub::with(hub::Hub::fail_for_error);
            } else {
                count(message);
            }
        }
    }
    unwinding::note_progress();
    result
}

/// Unwinds to the subtest that this thread is in, without running the hook.
pub(crate) fn stop() -> ! {
    unwind(Stop::Asked)
}

/// Counts an error, and unwinds. Nothing that waits for a panic can take this for one.
pub(crate) fn stop_with_error(place: Place, problem: &str) -> ! {
    hub::error(place, problem);
    unwinding::forget_caught();
    unwind(Stop::Error)
}

fn unwind(stop: Stop) -> ! {
    if ON_PANIC.get() == OnPanic::Unwind {
        // This ends the thread, and the panic of whoever joins it will be no new error.
        seen().ended_thread = Some(String::new());
    }
    panic::resume_unwind(Box::new(stop))
}

/// Lets a `Stop` that was caught on its way carry on.
pub(crate) fn pass_on_stop(payload: Payload) -> Payload {
    if payload.is::<Stop>() {
        panic::resume_unwind(payload);
    }
    payload
}
