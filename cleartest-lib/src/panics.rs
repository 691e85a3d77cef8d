//! Turns panics into errors, on any thread, unless something expects them.

use std::any::Any;
use std::cell::Cell;
use std::panic::{self, AssertUnwindSafe, PanicHookInfo};
use std::sync::atomic::{AtomicUsize, Ordering::SeqCst};
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use crate::script::{self, Role};
use crate::{hub, trace::Trace};

pub(crate) type Payload = Box<dyn Any + Send>;

/// The payload with which `must` and `skip_all` leave a subtest.
pub(crate) struct Stop;

/// What the library will do with a panic that unwinds on this thread.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Watch {
    Nothing,
    /// Catch it, as an error.
    Unexpected,
    /// Catch it, in silence.
    Expected,
}

thread_local! {
    static WATCH: Cell<Watch> = const { Cell::new(Watch::Nothing) };
    /// Where the last expected panic was.
    static EXPECTED_AT: Cell<Option<String>> = const { Cell::new(None) };
    /// The hook has already counted the panic that is unwinding.
    static COUNTED: Cell<bool> = const { Cell::new(false) };
}

/// Hooks that are still collecting a trace, which takes long enough for `main` to return.
static IN_FLIGHT: AtomicUsize = AtomicUsize::new(0);
static SEEN: Mutex<Seen> = Mutex::new(Seen {
    early: None,
    handled: None,
    ended_thread: None,
    expecting: 0,
    in_doubt: Vec::new(),
});

struct Seen {
    /// A panic from before the process was known to be a script.
    early: Option<String>,
    /// The last panic that the script's own `catch_unwind` was about to catch. It may be resumed.
    handled: Option<String>,
    /// The message of the last panic that ended a thread, which `join` passes on.
    ended_thread: Option<String>,
    /// How many closures that are expected to panic are running.
    expecting: usize,
    /// Panics on other threads meanwhile. Such a closure may join one, and pass it on as its own.
    in_doubt: Vec<String>,
}

fn seen() -> MutexGuard<'static, Seen> {
    SEEN.lock().unwrap_or_else(PoisonError::into_inner)
}

pub(crate) fn install_hook() {
    let previous = panic::take_hook();
    panic::set_hook(Box::new(move |info| {
        IN_FLIGHT.fetch_add(1, SeqCst);
        if !on_panic(info) {
            previous(info);
        }
        IN_FLIGHT.fetch_sub(1, SeqCst);
    }));
}

/// Returns `false` for a panic that is none of the library's business.
fn on_panic(info: &PanicHookInfo) -> bool {
    let watch = if cfg!(panic = "unwind") {
        WATCH.get()
    } else {
        Watch::Nothing
    };
    if watch == Watch::Expected {
        _ = EXPECTED_AT.try_with(|at| at.set(info.location().map(ToString::to_string)));
        return true;
    }
    let message = message(info.payload());
    let mut text = message.to_owned();
    if let Some(place) = info.location() {
        text.push_str(&format!("\nat {place}"));
    }
    if !script::on_main_thread() {
        text.push_str(&format!(
            ", on thread '{}'",
            std::thread::current().name().unwrap_or("<unnamed>")
        ));
    }
    if watch == Watch::Nothing && script::role() != Role::Script {
        // On the main thread it ends the process, or else the program has caught it.
        if !script::on_main_thread() {
            seen().early.get_or_insert(text);
        }
        return false;
    }
    if is_echo(message) {
        COUNTED.set(true);
        hub::with(hub::Hub::blame);
        return true;
    }
    let trace = Trace::capture();
    text.push_str(&trace.frames);
    // Elsewhere a resumed panic could end its thread unseen.
    let supervised = watch == Watch::Unexpected || script::on_main_thread();
    if supervised && trace.script_catches && cfg!(panic = "unwind") {
        COUNTED.set(false);
        seen().handled = Some(text);
        return true;
    }
    if !supervised {
        let mut seen = seen();
        seen.ended_thread = Some(message.to_owned());
        if seen.expecting > 0 {
            seen.in_doubt.push(text);
            return true;
        }
    }
    COUNTED.set(true);
    count(&text);
    true
}

/// Whether a panic only passes on the end of another thread, which has been counted.
fn is_echo(message: &str) -> bool {
    is_from_join(message)
        && seen().ended_thread.is_some()
        && hub::with(|hub| hub.errors() > 0 || hub.has_failed())
}

/// Whether this is what `thread::scope` or `join().unwrap()` says of a thread that panicked.
fn is_from_join(message: &str) -> bool {
    message == "a scoped thread panicked" || message.ends_with(": Any { .. }")
}

/// Counts the panics that were in doubt, but for one that an expected panic has passed on.
fn end_doubt(expected: Option<&str>) {
    let mut doubted = std::mem::take(&mut seen().in_doubt);
    if let (Some(message), Some(last)) = (expected, doubted.last())
        && (is_from_join(message)
            || last
                .strip_prefix(message)
                .is_some_and(|rest| rest.starts_with('\n')))
    {
        doubted.pop();
    }
    for text in &doubted {
        count(text);
    }
}

fn count(text: &str) {
    hub::with(|hub| hub.error("#@ panic: ", text));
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
#[cfg(not(cleartest_core))]
pub(crate) fn describe_expected(payload: &Payload) -> String {
    let message = message(&**payload);
    match EXPECTED_AT.try_with(Cell::take) {
        Ok(Some(place)) => format!("{message} (at {place})"),
        _ => message.to_owned(),
    }
}

pub(crate) fn take_early() -> Option<String> {
    seen().early.take()
}

/// Brings every panic to book before the verdict. `main_panicked` covers one that was resumed.
pub(crate) fn settle(main_panicked: bool) {
    let start = Instant::now();
    while IN_FLIGHT.load(SeqCst) > 0 && script::role() == Role::Script {
        if start.elapsed() > Duration::from_secs(10) {
            return count("a thread was panicking when the script ended");
        }
        std::thread::sleep(Duration::from_millis(1));
    }
    end_doubt(None);
    let handled = seen().handled.take();
    if let Some(text) = handled.filter(|_| main_panicked && !COUNTED.get()) {
        count(&text);
    }
}

/// Runs `body`, and catches whatever unwinds out of it. An unexpected panic is counted once.
pub(crate) fn guard(watch: Watch, body: &mut dyn FnMut()) -> Result<(), Payload> {
    let outer = WATCH.replace(watch);
    COUNTED.set(false);
    if watch == Watch::Expected {
        seen().expecting += 1;
    }
    let result = panic::catch_unwind(AssertUnwindSafe(body));
    WATCH.set(outer);
    if watch == Watch::Expected {
        seen().expecting -= 1;
        end_doubt(result.as_ref().err().map(|payload| message(&**payload)));
    }
    if let Err(payload) = &result
        && watch == Watch::Unexpected
        && !COUNTED.replace(false)
        && !payload.is::<Stop>()
    {
        // The hook never saw it: it was resumed, or the script has set a hook of its own.
        let message = message(&**payload);
        let (handled, echo) = {
            let mut seen = seen();
            (
                seen.handled.take(),
                seen.ended_thread.as_deref() == Some(message),
            )
        };
        match handled {
            Some(text) if text.starts_with(message) => count(&text),
            _ if echo => hub::with(hub::Hub::blame),
            _ => count(message),
        }
    }
    result
}

/// Whether this thread is in a closure that the library runs, and waits to judge.
pub(crate) fn is_guarded() -> bool {
    WATCH.get() != Watch::Nothing
}

/// Unwinds to the subtest that this thread is in, without running the hook.
pub(crate) fn stop() -> ! {
    if WATCH.get() == Watch::Nothing {
        seen().ended_thread = Some(String::new());
    }
    panic::resume_unwind(Box::new(Stop))
}

/// Lets a `Stop` that was caught on its way carry on.
pub(crate) fn pass_on_stop(payload: Payload) -> Payload {
    if payload.is::<Stop>() {
        panic::resume_unwind(payload);
    }
    payload
}
