//! Tells a script from a program that merely links the library.
//!
//! A process that calls the library is a script, unless libtest runs it. The hard case is one that
//! panics or ends before any call: an empty script must fail, and anything else must be left alone.

use std::path::Path;
use std::sync::atomic::{AtomicU8, Ordering::SeqCst};

use super::executable;
use crate::os;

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
pub(super) fn settle(on_main_thread: bool) -> Role {
    // libtest gives each test a thread, so the usual script needs no look at its executable.
    let is_libtest = !on_main_thread
        && ROLE.load(SeqCst) != Role::Script as u8
        && std::env::current_exe().is_ok_and(|program| executable::links_libtest(&program));
    let role = if is_libtest {
        Role::Libtest
    } else {
        Role::Script
    };
    ROLE.store(role as u8, SeqCst);
    role
}

pub(super) fn current() -> Role {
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
    let Ok(program) = std::env::current_exe() else {
        return false;
    };
    let name = |path: Option<&Path>| {
        path.and_then(Path::file_name)
            .unwrap_or_default()
            .to_string_lossy()
            .into_owned()
    };
    let file = name(Some(&program));
    let is_doctest = file.starts_with("rust_out");
    // Cargo starts a benchmark with `--bench`, and nextest asks any target for its `--list`.
    let not_testing =
        std::env::args_os().any(|argument| argument == "--bench" || argument == "--list");
    if is_doctest || not_testing || os::parent_is_same_program() {
        return false;
    }
    let is_cargo_test_target = name(program.parent()) == "deps";
    if file.starts_with("test_")
        || file.ends_with(".t")
        || is_cargo_test_target
        || super::under_runner()
    {
        return !executable::links_libtest(&program);
    }
    // An optimised build may inline a whole crate away, so its symbols prove nothing.
    cfg!(debug_assertions) && executable::has_one_crate(&program)
}
