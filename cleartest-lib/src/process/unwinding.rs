//! Panics that are on their way to a `catch_unwind`, which may be the script's own.
//!
//! The panic hook cannot know who will catch a panic, so it leaves the report here. The panic counts
//! when it reaches the library or ends the process. If its thread goes on, the script has caught it.

use std::cell::Cell;
use std::sync::atomic::{AtomicBool, Ordering::SeqCst};
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};
use std::{ptr, thread};

use crate::hub::{self, ErrorKind};
use crate::outcome::Line;
use crate::tap;

/// The most reports that are kept. A panic without its report still counts.
const MAX_REPORTS: usize = 256;

struct Report {
    thread: usize,
    /// The panic's message, then its place and frames.
    text: String,
    line: Option<Line>,
    /// Comment lines to print after it.
    comments: String,
    /// A caught panic's report is kept, since the script may resume it.
    caught: bool,
    /// When it is to be shown as stuck, unless it has been.
    stuck_at: Option<Instant>,
}

/// A panic that is still on its way after this long is shown.
const STUCK: Duration = Duration::from_millis(300);

static REPORTS: Mutex<Vec<Report>> = Mutex::new(Vec::new());
/// A thread is looking for stuck panics. This changes only under the lock of `REPORTS`.
static WATCHED: AtomicBool = AtomicBool::new(false);

thread_local! {
    /// Whether this thread has a report that is not known to be caught.
    static UNWINDING: Cell<bool> = const { Cell::new(false) };
}

fn reports() -> MutexGuard<'static, Vec<Report>> {
    REPORTS.lock().unwrap_or_else(PoisonError::into_inner)
}

/// Unlike `thread::current`, this works while the thread or the process is ending.
fn this_thread() -> usize {
    UNWINDING.with(|flag| ptr::from_ref(flag).addr())
}

impl Report {
    fn count(&self) {
        hub::with(|hub| hub.error(ErrorKind::Panic, &self.text));
        hub::print(&self.comments);
    }
}

pub(super) fn add(text: String, line: Option<Line>) {
    let (thread, mut reports) = (this_thread(), reports());
    reports.retain(|report| !(report.caught && report.thread == thread));
    if reports.len() == MAX_REPORTS {
        reports.remove(0);
    }
    reports.push(Report {
        thread,
        text,
        line,
        comments: String::new(),
        caught: false,
        stuck_at: Some(Instant::now() + STUCK),
    });
    UNWINDING.set(true);
    if !WATCHED.swap(true, SeqCst) {
        WATCHED.store(thread::Builder::new().spawn(show_stuck).is_ok(), SeqCst);
    }
}

/// A destructor or `thread::scope` can hold a panic up for ever, and then the panic is the clue to
/// the hang. So one that is still on its way after a moment is shown. The verdict does not change.
fn show_stuck() {
    let mut next = Some(Instant::now() + STUCK);
    while let Some(at) = next {
        thread::sleep(at.saturating_duration_since(Instant::now()));
        let (mut text, mut reports) = (String::new(), reports());
        for report in reports.iter_mut() {
            let is_due = |at: &mut Instant| report.caught || *at <= Instant::now();
            if report.stuck_at.take_if(is_due).is_some() && !report.caught {
                tap::comment(&mut text, &format!("A panic is unwinding: {}", report.text));
            }
        }
        next = reports.iter().filter_map(|it| it.stuck_at).min();
        WATCHED.store(next.is_some(), SeqCst);
        drop(reports);
        if !text.is_empty() {
            hub::print(&text);
        }
    }
}

/// Notes that this thread is running code, so that a panic which it had is over.
pub(super) fn note_progress() {
    if UNWINDING.get() && !thread::panicking() {
        UNWINDING.set(false);
        for report in reports().iter_mut() {
            report.caught |= report.thread == this_thread();
        }
    }
}

/// Drops the reports of the panics that the script has caught.
pub(super) fn forget_caught() {
    note_progress();
    reports().retain(|report| !report.caught);
}

/// Prints a comment after the report of the panic that is unwinding, or at once if that is out.
pub(crate) fn comment(message: &str) {
    let mut text = String::new();
    tap::comment(&mut text, message);
    let is_own = |report: &&mut Report| report.thread == this_thread() && !report.caught;
    if let Some(report) = reports().iter_mut().rfind(is_own) {
        return report.comments.push_str(&text);
    }
    hub::print(&text);
}

/// Counts this thread's last panic with this message, and returns whether there was one.
pub(super) fn count(message: &str) -> bool {
    remove(message).inspect(Report::count).is_some()
}

/// Takes that panic's text and line, so that it is never counted.
pub(super) fn take(message: &str) -> Option<(String, Option<Line>)> {
    let report = remove(message)?;
    hub::print(&report.comments);
    Some((report.text, report.line))
}

fn remove(message: &str) -> Option<Report> {
    let mut reports = reports();
    let fits = |report: &Report| report.thread == this_thread() && report.text.starts_with(message);
    reports.iter().rposition(fits).map(|at| reports.remove(at))
}

/// Counts this thread's last panic, whatever it says.
pub(super) fn count_last() {
    count("");
}

/// Counts every panic that is not known to be caught, as the process ends.
pub(super) fn count_uncaught() {
    let all = std::mem::take(&mut *reports());
    all.iter().filter(|it| !it.caught).for_each(Report::count);
}
