//! What the runner asks of the library, in one private variable. The library's `runner.rs` reads it.

use std::ffi::{OsStr, OsString};
use std::os::unix::ffi::OsStringExt;

/// The version of all that only the library and the runner say to each other.
pub(crate) const PROTOCOL: u32 = 2;

/// One `key=value` on each line.
#[derive(Clone, Default)]
pub(crate) struct Orders(Vec<u8>);

impl Orders {
    pub(crate) const VARIABLE: &str = "CLEARTEST_RUNNER";

    pub(crate) fn set(&mut self, key: &str, value: impl AsRef<OsStr>) {
        self.0.extend(key.bytes().chain([b'=']));
        for &byte in value.as_ref().as_encoded_bytes() {
            match byte {
                b'\n' => self.0.extend(b"%0A"),
                b'%' => self.0.extend(b"%25"),
                _ => self.0.push(byte),
            }
        }
        self.0.push(b'\n');
    }

    pub(crate) fn into_value(self) -> OsString {
        OsString::from_vec(self.0)
    }
}
