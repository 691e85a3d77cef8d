//! As process 1, the runner becomes the parent of every orphan, and has to reap them.

use std::sync::{LazyLock, PoisonError, RwLock, RwLockReadGuard};

use super::live;

static STARTING: RwLock<()> = RwLock::new(());

/// Hold this from a spawn until the child's group is registered. Until then it looks like an orphan.
pub(super) fn starting() -> RwLockReadGuard<'static, ()> {
    STARTING.read().unwrap_or_else(PoisonError::into_inner)
}

/// Reaps the orphans that have ended. It stops at a child that other code will wait for: a script,
/// a compiler, or one that the host program started in its own group.
pub(crate) fn reap_orphans() {
    static IS_FIRST: LazyLock<bool> = LazyLock::new(|| std::process::id() == 1);
    while let Some(pid) = IS_FIRST
        .then(ended_child)
        .flatten()
        .filter(|&pid| !live::is_live(pid))
    {
        let _none_starting = STARTING.write();
        // SAFETY: these take plain integers, and a null pointer for a status that is not wanted.
        unsafe {
            if live::is_live(pid) || libc::getpgid(pid) == libc::getpgrp() {
                return;
            }
            libc::waitpid(pid, std::ptr::null_mut(), libc::WNOHANG);
        }
    }
}

/// Asks without reaping.
fn ended_child() -> Option<libc::pid_t> {
    // SAFETY: all-zero is a valid `siginfo_t`, and the pointer is to it.
    unsafe {
        let mut info: libc::siginfo_t = std::mem::zeroed();
        libc::waitid(
            libc::P_ALL,
            0,
            &mut info,
            libc::WEXITED | libc::WNOHANG | libc::WNOWAIT,
        );
        Some(info.si_pid()).filter(|&pid| pid != 0)
    }
}
