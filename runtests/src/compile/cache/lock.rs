//! A lock on a file, which the system gives up if the runner is killed.

use std::fs::{self, File, TryLockError};
use std::path::Path;
use std::time::Duration;

use crate::compile::error::{Error, Result};

pub(crate) struct Lock(File);

impl Lock {
    fn open(folder: &Path) -> std::io::Result<Self> {
        fs::create_dir_all(folder)?;
        let mut options = File::options();
        let file = options.append(true).create(true).open(folder.join("lock"));
        file.map(Self)
    }

    /// Polls, since a blocking call would not notice Ctrl-C.
    pub(super) fn wait(
        folder: &Path,
        attempt: fn(&File) -> Result<(), TryLockError>,
        may_go_on: impl Fn() -> Result<()>,
    ) -> Result<Self> {
        let lock = Self::open(folder).map_err(Error::cache(folder))?;
        loop {
            match attempt(&lock.0) {
                Ok(()) => return Ok(lock),
                Err(TryLockError::WouldBlock) => may_go_on()?,
                Err(TryLockError::Error(error)) => return Err(Error::cache(folder)(error)),
            }
            std::thread::sleep(Duration::from_millis(10));
        }
    }

    pub(crate) fn if_free(folder: &Path) -> Option<Self> {
        Self::open(folder).ok().filter(|it| it.0.try_lock().is_ok())
    }

    pub(super) fn release(&self) {
        let _ = self.0.unlock();
    }
}

impl Drop for Lock {
    fn drop(&mut self) {
        // Closing is not enough while a child that another thread has forked shares the file.
        self.release();
    }
}
