//! The tests of processes and signals once more, on the way of starting scripts that macOS and old
//! kernels take: `fork`, and polling for the exit.
#![cfg(target_os = "linux")]

use std::process::Command;

use seccompiler::{BpfProgram, SeccompAction, SeccompFilter};

use crate::PASS;
use crate::sandbox::{Ended, Sandbox};

/// From here on, this thread and all that it starts see a kernel without `close_range`.
fn age_the_kernel() {
    let filter = SeccompFilter::new(
        [(libc::SYS_close_range, Vec::new())].into(),
        SeccompAction::Allow,
        SeccompAction::Errno(libc::ENOSYS as u32),
        std::env::consts::ARCH.try_into().unwrap(),
    );
    seccompiler::apply_filter(&BpfProgram::try_from(filter.unwrap()).unwrap()).unwrap();
}

#[test]
fn processes_and_signals_behave_the_same_under_fork() {
    age_the_kernel();
    let sandbox = Sandbox::new();
    // `ls` fails if the runner closes one of them meanwhile.
    sandbox.write("test_a.sh", format!("{PASS} ls -l /proc/$PPID/fd || true"));
    sandbox.run(&[]).exits(0).says("pipe:").never_says("pidfd");

    let mut again = Command::new(std::env::current_exe().unwrap());
    Ended::of(again.args(["processes::", "signals::"]))
        .exits(0)
        .says("processes::a_background_child_is_ended_and_named ... ok")
        .says("signals::a_script_that_ignores_the_signal_is_killed ... ok");
}
