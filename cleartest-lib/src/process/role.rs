//! Tells a script from a program that merely links the library.
//!
//! A process that calls the library is a script, unless libtest runs it. The hard case is one that
//! panics or ends before any call: an empty script must fail, and anything else must be left alone.

use std::sync::atomic::{AtomicU8, Ordering::SeqCst};

use super::executable;
use crate::{os, runner};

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
    if is_told_of_libtest() {
        return Role::Libtest;
    }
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

fn is_told_of_libtest() -> bool {
    runner::orders().is_some_and(|it| it.function.is_some())
}

pub(crate) fn role() -> Role {
    if is_told_of_libtest() {
        return Role::Libtest;
    }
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

/// The name of the test target that a program's file is for. Cargo runs a test target as
/// `NAME-HASH`, and an application as `NAME`.
pub(super) fn test_target(file: &str) -> Option<&str> {
    let stem = file.trim_end_matches(std::env::consts::EXE_SUFFIX);
    let (name, hash) = stem.rsplit_once('-')?;
    (hash.len() == 16 && hash.bytes().all(|digit| digit.is_ascii_hexdigit())).then_some(name)
}

pub(super) fn has_script_name(file: &str) -> bool {
    file.starts_with("test_") || file.ends_with(".t") || test_target(file).is_some()
}

fn looks_like_script() -> bool {
    let program = std::env::current_exe().unwrap_or_default();
    let name = program.file_name().unwrap_or_default().to_string_lossy();
    // Cargo starts a benchmark with `--bench`, and nextest asks another harness for its `--list`.
    let runs_no_tests = std::env::args_os().any(|it| it == "--bench" || it == "--list");
    // Cargo names and starts a `harness = false` target just as it does a libtest one, whose tests
    // need not call this library. Only the code that is linked in tells the two apart.
    (has_script_name(&name) || runner::orders().is_some())
        && !runs_no_tests
        && !os::parent_is_same_program()
        && !executable::has_libtest()
}
