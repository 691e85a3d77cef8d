//! Tells a script from a program that merely links the library.
//!
//! A process that calls the library is a script, unless libtest runs it. The hard case is one that
//! panics or ends before any call: an empty script must fail, and anything else must be left alone.

use std::sync::atomic::{AtomicU8, Ordering::SeqCst};

use super::executable;
use crate::{hub, os};

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Role {
    Script = 1,
    /// A binary of `#[test]` functions. libtest judges its panics.
    Libtest,
    /// No call so far, and nothing says that it is a script. A libtest binary starts as one.
    Bystander,
}

/// A `Role`, or zero until one is needed.
static ROLE: AtomicU8 = AtomicU8::new(0);

pub(super) fn declare_script() {
    ROLE.store(Role::Script as u8, SeqCst);
}

/// Fixes the role at the first call into the library.
pub(super) fn decide() -> Role {
    // libtest gives each test a thread, so the usual script needs no look at its executable.
    let is_libtest = !os::on_main_thread()
        && ROLE.load(SeqCst) != Role::Script as u8
        && executable::has_libtest();
    let role = if is_libtest {
        Role::Libtest
    } else {
        Role::Script
    };
    ROLE.store(role as u8, SeqCst);
    role
}

pub(crate) fn role() -> Role {
    if ROLE.load(SeqCst) == 0 {
        let role = if looks_like_script() {
            Role::Script
        } else {
            Role::Bystander
        };
        _ = ROLE.compare_exchange(0, role as u8, SeqCst, SeqCst);
    }
    match ROLE.load(SeqCst) {
        1 => Role::Script,
        2 => Role::Libtest,
        _ => Role::Bystander,
    }
}

fn looks_like_script() -> bool {
    let program = std::env::current_exe().unwrap_or_default();
    let name = program.file_name().unwrap_or_default().to_string_lossy();
    let stem = name.trim_end_matches(std::env::consts::EXE_SUFFIX);
    // Cargo runs a test target as `NAME-HASH`, and an application as `NAME`.
    let is_test_target = stem.rsplit_once('-').is_some_and(|(_, hash)| {
        hash.len() == 16 && hash.bytes().all(|digit| digit.is_ascii_hexdigit())
    });
    let is_named = name.starts_with("test_") || name.ends_with(".t") || is_test_target;
    // Cargo starts a benchmark with `--bench`, and nextest asks any target for its `--list`.
    let runs_no_tests = std::env::args_os().any(|it| it == "--bench" || it == "--list");
    // Cargo names and starts a `harness = false` target just as it does a libtest one, whose tests
    // need not call this library. Only the code that is linked in tells the two apart.
    (is_named || hub::under_runner())
        && !runs_no_tests
        && !os::parent_is_same_program()
        && !executable::has_libtest()
}
