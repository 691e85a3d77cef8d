//! A pause of a load's user. It is in no step's time, and the end of the load stops the user in it.

use std::fs::File;
use std::hash::{BuildHasher, RandomState};
use std::sync::OnceLock;
use std::time::{Duration, Instant};

use crate::hub::{self, OpenPause};
use crate::os;
use crate::process::{self, Role};
use crate::runner::{self, Share};

/// A longer pause would overflow the clock.
const LONGEST: Duration = Duration::from_secs(1 << 30);

/// An async pause looks this often for the end of the load.
const END_CHECK: Duration = Duration::from_millis(250);

/// It ends when it is dropped, so a future that is cancelled has paused only for as long as it lived.
pub(super) struct Pausing {
    open: OpenPause,
    /// It can be read once the load has ended. `None` if this pause is to be made in full.
    end: Option<&'static File>,
}

fn end_pipe() -> Option<&'static File> {
    static END: OnceLock<Option<File>> = OnceLock::new();
    let open = || {
        let path = runner::orders()?.end.as_ref()?;
        File::options().read(true).write(true).open(path).ok()
    };
    END.get_or_init(open).as_ref()
}

impl Pausing {
    /// Begins a pause of a random length in this range. `None` outside a load.
    pub(super) fn begin((least, most): (Duration, Duration)) -> Option<Self> {
        if !matches!(runner::share(), Some(Share::Load)) {
            return None;
        }
        let chance = (RandomState::new().hash_one(0) >> 11) as f64 / (1u64 << 53) as f64;
        let (least, most) = (least.min(LONGEST), most.min(LONGEST));
        let time = least + most.saturating_sub(least).mul_f64(chance);
        let open = hub::with(|hub| hub.begin_pause(time));
        // A destructor or a clean-up has to come to its end, and another thread cannot stop the user.
        let may_stop = open.may_stop
            && cfg!(panic = "unwind")
            && !std::thread::panicking()
            && !hub::is_unwinding();
        let end = end_pipe().filter(|_| may_stop);
        Some(Self { open, end })
    }

    fn left(&self) -> Duration {
        let until = self.open.began + self.open.planned;
        until.saturating_duration_since(Instant::now())
    }

    fn is_load_over(&self) -> bool {
        self.end.is_some_and(os::is_readable)
    }

    pub(super) fn wait(self) {
        while !self.left().is_zero() && !os::wait_readable(self.end, self.left()) {}
        self.finish();
    }

    pub(super) async fn wait_async(self) {
        while !self.left().is_zero() && !self.is_load_over() {
            super::sleep::sleep(self.left().min(END_CHECK)).await;
        }
        self.finish();
    }

    fn finish(self) {
        if !self.is_load_over() {
            return;
        }
        drop(self);
        hub::with(hub::Hub::leave_unfinished);
        match hub::is_looping() || process::role() == Role::Libtest {
            true => hub::unwind_if_ending(),
            false => process::ending::unwind_script(),
        }
    }
}

impl Drop for Pausing {
    fn drop(&mut self) {
        hub::with(|hub| hub.end_pause(&self.open));
    }
}
