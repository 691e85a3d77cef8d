//! The files through which the runner and a process that loops reach each other: a named pipe for
//! the turns, and the process's sums. See `docs/protocol.md`.

use std::collections::HashMap;
use std::fs::File;
use std::io::{self, Read, Write};
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex};
use std::time::{Instant, SystemTime};

use crate::execute::lock;
use crate::execute::schedule::Turn;
use crate::model::Slot;
use crate::os;

/// The channels of all slots. Any worker may answer on any of them, since under a rate the next
/// turn goes to the user who has waited longest.
pub(in crate::execute) struct Channels {
    folder: tempfile::TempDir,
    open: Mutex<HashMap<Slot, Arc<Channel>>>,
}

pub(super) struct Channel {
    turns: File,
    sums: PathBuf,
    /// The answer that the process's own worker has yet to see, and when it was given.
    answer: Mutex<Option<(Option<Turn>, Instant)>>,
}

/// A process's count of the iterations that passed in its current turn.
#[derive(Default)]
pub(super) struct Sums {
    /// The iteration that it began last, and how many microseconds into the turn.
    pub(super) current: (u64, u64),
    pub(super) checks: u64,
    /// Each is a step's number or 0 for whole iterations, microseconds, and how many took that long.
    pub(super) entries: Vec<(usize, u64, u64)>,
}

impl Channels {
    pub(in crate::execute) fn new(scratch: &Path) -> io::Result<Self> {
        let folder = tempfile::TempDir::with_prefix_in(".loop-", scratch)?;
        Ok(Self {
            folder,
            open: Mutex::default(),
        })
    }

    fn path(&self, slot: Slot) -> PathBuf {
        let name = format!("{}-{}", slot.script, slot.instance);
        self.folder.path().join(name)
    }

    /// The value of `RUNTESTS_LOOP`.
    pub(in crate::execute) fn offer(&self, slot: Slot) -> io::Result<PathBuf> {
        let path = self.path(slot);
        os::make_named_pipe(&path).map(|()| path)
    }

    /// Lets a script go on that is waiting to open its pipe. `None` if it is not.
    pub(in crate::execute) fn join(&self, slot: Slot) -> Option<File> {
        os::join_named_pipe(&self.path(slot))
    }

    pub(super) fn open(&self, slot: Slot) -> io::Result<Arc<Channel>> {
        let path = self.path(slot);
        let channel = Arc::new(Channel {
            turns: os::open_named_pipe(&path)?,
            sums: path.with_extension("sums"),
            answer: Mutex::default(),
        });
        lock(&self.open).insert(slot, channel.clone());
        Ok(channel)
    }

    pub(super) fn close(&self, slot: Slot) {
        lock(&self.open).remove(&slot);
    }

    pub(in crate::execute) fn answer(&self, slot: Slot, turn: Option<Turn>) {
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
        let length = match File::open(&self.sums) {
            Err(error) if error.kind() == io::ErrorKind::NotFound => 0,
            file => file?.read(&mut bytes)?,
        };
        let words = bytes[..length].as_chunks().0;
        let word = |place: usize| {
            words
                .get(place)
                .map_or(0, |bytes| u64::from_ne_bytes(*bytes))
        };
        if word(0) < turn.first {
            return Ok(Sums::default());
        }
        let places = (4..words.len()).step_by(2).take(word(3) as usize);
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
            entries: places.map(entry).collect(),
        })
    }
}
