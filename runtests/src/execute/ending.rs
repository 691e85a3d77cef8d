//! Tells the users of a load that it is over, so that none goes on thinking.

use std::fs::File;
use std::io::{Read, Write};
use std::path::PathBuf;
use std::sync::Mutex;

use super::lock;
use crate::os;

/// A named pipe, which holds a byte for as long as the load is over. Users wait for that, and never take it.
pub(super) struct Ending {
    /// The value of `RUNTESTS_END`.
    pub(super) path: PathBuf,
    pipe: File,
    is_over: Mutex<bool>,
}

impl Ending {
    pub(super) fn new(path: PathBuf) -> Option<Self> {
        os::make_named_pipe(&path).ok()?;
        let pipe = os::open_named_pipe(&path).ok()?;
        Some(Self {
            path,
            pipe,
            is_over: false.into(),
        })
    }

    /// A load goes on again if a script comes to its loop late, since its time counts from then.
    pub(super) fn set(&self, is_over: bool) {
        let mut was_over = lock(&self.is_over);
        let _ = match (std::mem::replace(&mut *was_over, is_over), is_over) {
            (false, true) => (&self.pipe).write(b"\n"),
            (true, false) => (&self.pipe).read(&mut [0]),
            _ => Ok(0),
        };
    }
}
