//! The temporary files that the warden removes if the runner is killed outright.
//!
//! The runner writes their paths to the warden's pipe, each with a NUL after it.

use std::ffi::c_char;
use std::ptr::null;

/// The warden cannot allocate, so it forgets the paths beyond these.
const MAX_BYTES: usize = 32 << 10;
const MAX_PATHS: usize = 500;

/// It waits until the services have been killed, since they may still be writing there.
const REMOVE: &std::ffi::CStr = c"sleep 2; rm -rf -- \"$@\"";

pub(super) struct Leftovers {
    bytes: [u8; MAX_BYTES],
    length: usize,
}

impl Leftovers {
    /// Reads standard input to its end, which comes when the runner is gone.
    pub(super) fn read() -> Self {
        let (mut bytes, mut length, mut spare) = ([0; MAX_BYTES], 0, [0; 256]);
        loop {
            let is_full = length == MAX_BYTES;
            let room = if is_full {
                &mut spare[..]
            } else {
                &mut bytes[length..]
            };
            // SAFETY: the pointer comes with the length of its own slice.
            match unsafe { libc::read(0, room.as_mut_ptr().cast(), room.len()) } {
                ..=0 => return Self { bytes, length },
                _ if is_full => {}
                count => length += count as usize,
            }
        }
    }

    /// Unless nothing is left but empty folders and plain files, this process becomes a shell.
    pub(super) fn remove(&self) {
        let mut args: [*const c_char; MAX_PATHS + 5] = [null(); _];
        args[..4].copy_from_slice(&[c"sh", c"-c", REMOVE, c"sh"].map(|arg| arg.as_ptr()));
        // A path with no NUL after it was cut short, and may name a folder further up.
        let paths = self.bytes[..self.length].split_inclusive(|&byte| byte == 0);
        let paths = paths.filter(|path| path.ends_with(&[0]));
        // SAFETY: each string ends in NUL, and each list in a null pointer.
        unsafe {
            let full = paths.map(|path| path.as_ptr().cast()).filter(|&path| {
                libc::unlink(path) != 0 && libc::rmdir(path) != 0 && *super::errno() != libc::ENOENT
            });
            for (arg, path) in args[4..4 + MAX_PATHS].iter_mut().zip(full) {
                *arg = path;
            }
            if !args[4].is_null() {
                let env = [c"PATH=/usr/bin:/bin".as_ptr(), null()];
                libc::execve(c"/bin/sh".as_ptr(), args.as_ptr(), env.as_ptr());
            }
        }
    }
}
