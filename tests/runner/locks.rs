//! Scripts that share a machine: locks, slots and the grace time.

use crate::PASS;
use crate::sandbox::Sandbox;

#[test]
fn scripts_that_share_a_lock_never_overlap_and_others_go_past_them() {
    let sandbox = Sandbox::new();
    let rules = "[[script]]\nmatch = 'test_[ab].sh'\nlocks = ['db', 'x']\n[[script]]\nmatch = 'test_b.sh'\nlocks = 'y'";
    sandbox.write("runtests.toml", rules);
    // Each holder waits for the last script, which runs only if the other worker is not left idle.
    let holder =
        format!("mkdir held || exit; until [ -e passed ]; do sleep 0.01; done; rmdir held; {PASS}");
    sandbox
        .write("test_a.sh", &holder)
        .write("test_b.sh", &holder);
    sandbox.write("test_c.sh", format!("touch passed; {PASS}"));
    for flags in [["-j", "2"], ["-p", "4"]] {
        sandbox
            .run(&[&flags[..], &["--timeout", "100"]].concat())
            .exits(0);
    }
}

#[test]
fn no_two_live_scripts_share_a_slot_and_none_is_above_the_jobs() {
    let sandbox = Sandbox::new();
    let script = "mkdir slot$RUNTESTS_SLOT || exit; echo $RUNTESTS_SLOT >> seen
        until [ $(wc -l < seen) -ge 3 ]; do sleep 0.01; done; rmdir slot$RUNTESTS_SLOT;";
    sandbox.write("test_a.sh", format!("{script} {PASS}"));
    sandbox
        .run(&["-p", "30", "-j", "3", "--timeout", "100"])
        .exits(0);
    let seen = sandbox.read("seen");
    let slots: std::collections::BTreeSet<_> = seen.lines().collect();
    assert_eq!(slots, ["1", "2", "3"].into());
}

#[test]
fn the_grace_is_the_time_between_term_and_kill() {
    let sandbox = Sandbox::new();
    sandbox.write(
        "test_a.sh",
        "trap 'sleep 2.2; exit 7' TERM; sleep 600 & wait",
    );
    for (grace, end) in [("100s", (Some(7), None)), ("0", (None, Some(9)))] {
        let run = sandbox.json(&["--timeout", "1s", "--grace", grace], 3);
        assert_eq!(
            (run.script_runs[0].exit_code, run.script_runs[0].signal),
            end
        );
    }
}
