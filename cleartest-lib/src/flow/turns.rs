//! This process as one user of a load test: asks the runner for turns, and keeps to them.

use std::fs::File;
use std::io::{ErrorKind, Read};
use std::path::PathBuf;
use std::sync::{Arc, Mutex, PoisonError};
use std::task::{Context, Poll, Waker};
use std::time::{Duration, Instant, SystemTime};

use crate::hub::{self, Sums, todo};
use crate::outcome::Place;

/// A turn ends early when its sums have room for fewer entries than this.
const LEAST_ROOM: usize = 128;

/// Leave to run some iterations.
#[derive(Clone, Copy)]
pub(super) struct Turn {
    next: u64,
    /// The number after the last.
    end: u64,
    /// When it was read, and for how long after that an iteration may begin.
    given: Instant,
    time: Duration,
    /// Under a rate, how long before `given` its iteration was due.
    late: Duration,
}

pub(super) struct User {
    answers: Arc<File>,
    sums: Option<Sums>,
    pub(super) all_passed: bool,
}

impl User {
    /// Begins the loop, if the runner offers one.
    pub(super) fn enter(place: Place) -> Option<Self> {
        let path = PathBuf::from(
            std::env::var_os("RUNTESTS_LOOP").filter(|_| crate::runner::orders().is_some())?,
        );
        // With both ends open, a read waits for the answer even before the runner has opened its own.
        let answers = File::options().read(true).write(true).open(&path).ok()?;
        let sums = Sums::create(&path.with_extension("sums"));
        if todo::reason().is_some() || !hub::with(|hub| hub.enter_loop(place, sums.clone())) {
            hub::print(
                "# each_iteration is inside a subtest or todo, so each iteration is a new process.\n",
            );
            return None;
        }
        Some(Self {
            answers: answers.into(),
            sums,
            all_passed: true,
        })
    }

    /// Waits for a turn. `None` ends the loop.
    pub(super) fn wait(&self) -> Option<Turn> {
        hub::with(|hub| hub.ask_for_turn());
        Self::take(read(&self.answers))
    }

    /// The same for async code, where other tasks must go on meanwhile.
    pub(super) async fn wait_with(&self, reader: &Reader) -> Option<Turn> {
        hub::with(|hub| hub.ask_for_turn());
        Self::take(std::future::poll_fn(|context| reader.poll(context)).await)
    }

    fn take(turn: Option<Turn>) -> Option<Turn> {
        hub::with(|hub| match turn {
            Some(turn) => hub.begin_turn(turn.given, turn.time),
            None => hub.leave_loop(),
        });
        turn
    }

    /// The number of the next iteration and when it began, unless the turn is over.
    pub(super) fn begin(&self, turn: &Turn) -> Option<(u64, Instant)> {
        let now = Instant::now();
        if let Some(sums) = self.sums.as_ref().filter(|_| turn.next < turn.end) {
            sums.begin(turn.next, (now - turn.given).as_micros() as u64);
        }
        (turn.next < turn.end).then_some((
            turn.next,
            if turn.late.is_zero() { now } else { turn.given },
        ))
    }

    /// An iteration that is not `is_whole` did not come to the end of its body.
    pub(super) fn end(&mut self, turn: &mut Turn, began: Instant, is_whole: bool) {
        hub::set_leaving(false);
        hub::unwind_if_ending();
        let now = Instant::now();
        let (number, time) = (turn.next, now - began + turn.late);
        let (has_skipped, passed) = hub::with(|hub| {
            (
                hub.has_only_skipped(),
                hub.end_iteration(number, time, is_whole),
            )
        });
        self.all_passed &= passed;
        turn.next += 1;
        // The runner sees to it that the user makes up for any pause that it has missed.
        if !(passed && is_whole)
            || has_skipped
            || now - turn.given >= turn.time
            || self
                .sums
                .as_ref()
                .is_some_and(|sums| sums.room() < LEAST_ROOM)
        {
            turn.end = turn.next;
        }
    }
}

/// Reads one answer, which the runner writes in one piece.
fn read(mut answers: &File) -> Option<Turn> {
    let mut line = [0; 100];
    let length = loop {
        match answers.read(&mut line) {
            Err(error) if error.kind() == ErrorKind::Interrupted => {}
            result => break result.ok()?,
        }
    };
    let mut words = std::str::from_utf8(&line[..length])
        .ok()?
        .split_whitespace();
    let mut number = || words.next()?.parse::<u64>().ok();
    let (first, count, micros, due) = (number()?, number()?, number()?, number()?);
    let late = (due > 0).then(|| (SystemTime::UNIX_EPOCH + Duration::from_nanos(due)).elapsed());
    Some(Turn {
        next: first,
        end: first + count,
        given: Instant::now(),
        time: Duration::from_micros(micros),
        late: late.and_then(Result::ok).unwrap_or_default(),
    })
}

/// A thread that reads the answers, and wakes the task that waits for them.
pub(super) struct Reader(Arc<Mutex<Mailbox>>);

#[derive(Default)]
struct Mailbox {
    answer: Option<Option<Turn>>,
    waker: Option<Waker>,
}

impl Reader {
    pub(super) fn start(user: &User) -> Self {
        let reader = Self(Arc::default());
        let (mailbox, answers) = (reader.0.clone(), user.answers.clone());
        std::thread::spawn(move || {
            loop {
                let turn = read(&answers);
                let mut mailbox = mailbox.lock().unwrap_or_else(PoisonError::into_inner);
                mailbox.answer = Some(turn);
                let waker = mailbox.waker.take();
                drop(mailbox);
                waker.into_iter().for_each(Waker::wake);
                if turn.is_none() {
                    break;
                }
            }
        });
        reader
    }

    fn poll(&self, context: &Context) -> Poll<Option<Turn>> {
        let mut mailbox = self.0.lock().unwrap_or_else(PoisonError::into_inner);
        mailbox.waker = Some(context.waker().clone());
        mailbox.answer.take().map_or(Poll::Pending, Poll::Ready)
    }
}
