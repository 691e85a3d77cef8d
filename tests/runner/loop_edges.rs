//! Loops that begin or end in an unusual way. None may hang, and none that is wrong may pass.

use crate::loops::{counts, load, words};
use crate::sandbox::Sandbox;

fn shell(text: &str) -> Sandbox {
    let sandbox = Sandbox::new();
    sandbox.write("test_a.sh", text);
    sandbox
}

const LOOP: &str =
    "while echo '#@ next' && read -r n _ <$RUNTESTS_LOOP && [ $n != stop ]; do echo ok; done";

#[test]
fn a_pass_rate_does_not_excuse_a_user_who_never_reaches_the_loop() {
    // The first process fails before anything has shown that the script loops.
    let sandbox = shell(&format!(
        "echo 1..1; if [ $RUNTESTS_ITERATION = 1 ]; then echo not ok - log in; exit; fi; {LOOP}"
    ));
    for load in ["--repeat 10", "--repeat 10 --rate 100/s -p 1"] {
        let args = format!("{load} --threshold pass_rate>=1%");
        sandbox.run(&words(&args)).exits(1).says("log in");
    }
}

#[test]
fn a_failed_set_up_is_no_sample_once_the_script_is_known_to_loop() {
    let sandbox = shell(&format!(
        "echo 1..1; if [ $RUNTESTS_INSTANCE = 2 ]; then echo not ok; exit; fi; {LOOP}"
    ));
    let run = sandbox.json(&words("-p 2 -j 1 --repeat 3"), 1);
    assert_eq!(
        (counts(&run), load(&run).scripts[0].unsampled_failures),
        ((3, 3), 3)
    );
}

#[test]
fn a_script_may_open_the_pipe_once_before_it_asks() {
    let sandbox = shell(
        "exec 3<$RUNTESTS_LOOP; echo 1..1
        while echo '#@ next' && read -r n _ <&3 && [ $n != stop ]; do echo ok; done",
    );
    let run = sandbox.json(&words("-p 2 --repeat 5 --timeout 30s"), 0);
    assert_eq!(counts(&run), (10, 10));
}

#[test]
fn a_script_that_does_not_heed_stop_is_ended() {
    let sandbox =
        shell("echo 1..1; while echo '#@ next' && read -r n _ <$RUNTESTS_LOOP; do echo ok; done");
    sandbox
        .run(&words("--repeat 3"))
        .exits(3)
        .says("again after `stop`");
}

#[test]
fn a_process_that_exits_between_turns_is_an_error() {
    // The first has met its plan, and exits while the schedule still waits for the second.
    let sandbox = shell(&format!(
        "echo 1..1
        if [ $RUNTESTS_INSTANCE = 1 ] && [ ! -e pid ]; then
            echo $$ >new; mv new pid; echo ok; echo '#@ next'; exit
        fi
        until [ -e pid ] && ! kill -0 $(cat pid) 2>/dev/null; do sleep 0.01; done; {LOOP}"
    ));
    sandbox
        .run(&words("-p 2 --rate 100/s --repeat 4"))
        .exits(3)
        .says("exited with status 0");
}

#[test]
fn a_skip_of_the_first_iteration_does_not_end_the_loop() {
    let sandbox = shell(&format!(
        "echo 1..1; echo '#@ next'; read -r n _ <$RUNTESTS_LOOP; echo '1..0 # SKIP not yet'; {LOOP}"
    ));
    assert_eq!(counts(&sandbox.json(&words("--repeat 3"), 0)), (2, 2));
}

#[test]
fn a_timing_that_is_lost_in_an_iteration_gives_a_warning() {
    for (timing, warning) in [
        ("1ms step $n", "too many step names"),
        ("soon step", "ignored `#@ timed: soon step`"),
    ] {
        let body = format!("echo \"#@ timed: {timing}\"; echo ok");
        shell(&format!("echo 1..1; {}", LOOP.replace("echo ok", &body)))
            .run(&words("--repeat 101"))
            .exits(0)
            .says(warning);
    }
}
