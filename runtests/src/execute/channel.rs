//! The files through which the runner and a process reach each other: a named pipe for the turns of
//! a loop, the loop's sums, and the table of steps. See `docs/reference/protocol.md`.

use std::collections::HashMap;
use std::fs::File;
use std::io::{self, Read, Write};
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant, SystemTime};

use crate::execute::lock;
use crate::execute::schedule::{Job, Turn};
use crate::model::Slot;
use crate::{os, text};

/// The channels of all slots. Any worker may answer on any of them, since under a rate the next
/// turn goes to the user who has waited longest.
pub(super) struct Channels {
    folder: tempfile::TempDir,
    open: Mutex<HashMap<Slot, Arc<Channel>>>,
}

pub(super) struct Channel {
    turns: File,
    /// `None` if the process keeps none.
    sums: Option<PathBuf>,
    /// The answer that the process's own worker has yet to see, and when it was given.
    answer: Mutex<Option<(Option<Turn>, Instant)>>,
}

/// A process's count of the iterations that passed in its current turn.
#[derive(Default)]
pub(super) struct Sums {
    /// The iteration that it began last, and how many microseconds into the turn.
    pub(super) current: (u64, u64),
    pub(super) checks: u64,
    /// How long the last of those iterations paused.
    pub(super) paused: Duration,
    /// If the current iteration is pausing, how many microseconds into the turn that began.
    pub(super) pausing_since: Option<u64>,
    /// Each is a step's number or 0 for whole iterations, microseconds, and how many took that long.
    pub(super) entries: Vec<(usize, u64, u64)>,
}

impl Channels {
    /// The folder is not in `RUNTESTS_SCRATCH`, which scripts may empty.
    pub(super) fn new() -> io::Result<Self> {
        let folder = os::private_folder("runtests-own-")?;
        let open = Mutex::default();
        Ok(Self { folder, open })
    }

    /// The value of `RUNTESTS_STEPS`.
    pub(super) fn steps(&self, job: &Job) -> PathBuf {
        self.path(job.slot)
            .with_extension(format!("{}.steps", job.place))
    }

    /// The value of `RUNTESTS_END`, for the phase of this number.
    pub(super) fn end(&self, phase: usize) -> PathBuf {
        self.folder.path().join(format!("end-{phase}"))
    }

    fn path(&self, slot: Slot) -> PathBuf {
        let name = format!("{}-{}", slot.script, slot.instance);
        self.folder.path().join(name)
    }

    /// The value of `RUNTESTS_LOOP`.
    pub(super) fn offer(&self, slot: Slot) -> io::Result<PathBuf> {
        let path = self.path(slot);
        os::make_named_pipe(&path).map_err(naming(&path))?;
        Ok(path)
    }

    /// Lets a script go on that is waiting to open its pipe. `None` if it is not.
    pub(super) fn join(&self, slot: Slot) -> Option<File> {
        os::join_named_pipe(&self.path(slot))
    }

    pub(super) fn open(&self, slot: Slot) -> io::Result<Arc<Channel>> {
        let path = self.path(slot);
        let channel = Arc::new(Channel {
            turns: os::open_named_pipe(&path).map_err(naming(&path))?,
            sums: Some(path.with_extension("sums")).filter(|it| it.exists()),
            answer: Mutex::default(),
        });
        lock(&self.open).insert(slot, channel.clone());
        Ok(channel)
    }

    pub(super) fn close(&self, slot: Slot) {
        lock(&self.open).remove(&slot);
    }

    pub(super) fn answer(&self, slot: Slot, turn: Option<Turn>) {
        let channel = lock(&self.open).get(&slot).cloned();
        channel.inspect(|channel| channel.answer(turn));
    }
}

impl Channel {
    fn answer(&self, turn: Option<Turn>) {
        let now = os::now();
        let line = turn.map_or("stop\n".into(), |turn| {
            let due = turn
                .due
                .and_then(|due| (SystemTime::UNIX_EPOCH + (now - due)).elapsed().ok());
            let (micros, due) = (turn.time.as_micros(), due.unwrap_or_default().as_nanos());
            format!("{} {} {micros} {due}\n", turn.first, turn.count)
        });
        *lock(&self.answer) = Some((turn, now));
        // The pipe is full only if the script asks and never reads.
        let _ = (&self.turns).write(line.as_bytes());
    }

    pub(super) fn take_answer(&self) -> Option<(Option<Turn>, Instant)> {
        lock(&self.answer).take()
    }

    /// Empty if the process keeps none, or has not begun this turn.
    pub(super) fn sums(&self, turn: &Turn) -> io::Result<Sums> {
        let mut bytes = [0; 8192];
        let words = match &self.sums {
            Some(file) => words(file, &mut bytes)?,
            None => &[],
        };
        let word = |place: usize| words.get(place).map_or(0, |it| u64::from_ne_bytes(*it));
        if word(0) < turn.first {
            return Ok(Sums::default());
        }
        let places = (6..words.len()).step_by(2).take(word(3) as usize);
        let entry = |place| {
            (
                (word(place) >> 56) as usize,
                word(place) & ((1 << 56) - 1),
                word(place + 1),
            )
        };
        Ok(Sums {
            current: (word(0), word(1)),
            checks: word(2),
            paused: Duration::from_micros(word(4).min(1 << 50)),
            pausing_since: word(5).checked_sub(1),
            entries: places.map(entry).collect(),
        })
    }
}

/// The content of a file that a process has mapped.
pub(super) fn words<'a>(file: &Path, room: &'a mut [u8; 8192]) -> io::Result<&'a [[u8; 8]]> {
    let length = File::open(file).and_then(|mut file| file.read(room));
    Ok(room[..length.map_err(naming(file))?].as_chunks().0)
}

fn naming(file: &Path) -> impl Fn(io::Error) -> io::Error {
    move |error| match os::is_out_of_resources(&error) {
        true => error,
        false => io::Error::other(format!("{}: {}", text::path(file), text::cause(&error))),
    }
}
