//! Tells a script from a program that merely links the library.
//!
//! A process that calls the library is a script, unless libtest runs it. The hard case is one that
//! panics or ends before any call: an empty script must fail, and anything else must be left alone.

use std::fs::File;
use std::io::Read;
use std::path::Path;
use std::sync::atomic::{AtomicU8, Ordering::SeqCst};

use crate::os;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Role {
    Script = 1,
    /// A binary of `#[test]` functions. libtest judges its panics.
    Libtest,
    /// No call so far, and nothing says that it is a script.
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
    if on_main_thread || current() == Role::Bystander {
        declare_script();
    }
    current()
}

pub(super) fn current() -> Role {
    if ROLE.load(SeqCst) == 0 {
        _ = ROLE.compare_exchange(0, guess() as u8, SeqCst, SeqCst);
    }
    match ROLE.load(SeqCst) {
        1 => Role::Script,
        2 => Role::Libtest,
        _ => Role::Bystander,
    }
}

fn guess() -> Role {
    let Ok(program) = std::env::current_exe() else {
        return Role::Bystander;
    };
    let name = |path: Option<&Path>| {
        path.and_then(Path::file_name)
            .unwrap_or_default()
            .to_string_lossy()
            .into_owned()
    };
    let file = name(Some(&program));
    let named_as_script = file.starts_with("test_") || file.ends_with(".t");
    let cargo_test_target = name(program.parent()) == "deps";
    // Cargo starts a benchmark with `--bench`, and nextest asks any target for its `--list`.
    let not_testing =
        std::env::args_os().any(|argument| argument == "--bench" || argument == "--list");
    if links_libtest(&program) {
        Role::Libtest
    } else if not_testing || os::parent_is_same_program() {
        Role::Bystander
    } else if named_as_script || cargo_test_target || super::under_runner() {
        Role::Script
    } else {
        Role::Bystander
    }
}

/// Looks in the executable for a message that only libtest has.
fn links_libtest(program: &Path) -> bool {
    // Stored backwards, or every executable with this function in it would match.
    let mut marker = *std::hint::black_box(b"si SDAERHT_TSET_TSUR");
    marker.reverse();
    let Ok(mut file) = File::open(program) else {
        return false;
    };
    let mut window = vec![0; 1 << 16];
    let mut kept = 0;
    while let Ok(count @ 1..) = file.read(&mut window[kept..]) {
        let end = kept + count;
        if os::contains(&window[..end], &marker) {
            return true;
        }
        kept = end.min(marker.len());
        window.copy_within(end - kept..end, 0);
    }
    false
}
