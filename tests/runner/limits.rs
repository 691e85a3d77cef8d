//! Output of any size, in bounded memory.

use runtests::Run;

use crate::sandbox::{Ended, Sandbox};

/// Runs a script with the runner's memory capped at 100 MB, and returns the Run.
fn capped(script: &str, args: &str, status: i32) -> Run {
    let sandbox = Sandbox::new();
    sandbox.write("test_a.sh", script);
    Ended::of(sandbox.program("sh").args([
        "-c",
        &format!("ulimit -d 100000; runtests --json run.json {args} > /dev/null"),
    ]))
    .exits(status);
    runtests::report::read(sandbox.path("run.json")).unwrap()
}

#[test]
fn a_gigabyte_of_output_keeps_its_head_and_tail() {
    let run = capped(
        "echo 1..1; yes $(printf %02000d 0) | head -c 1000000000; echo; echo not ok 1 - last",
        "-q",
        1,
    );
    let script = &run.script_runs[0];
    assert!(script.output.starts_with("1..1\n") && script.output.ends_with("not ok 1 - last\n"));
    assert!(
        script.output_dropped > 990_000_000
            && script
                .output
                .contains(&format!("{} bytes dropped", script.output_dropped))
    );
    assert_eq!(run.failures[0].message, "last");
}

#[test]
fn a_line_of_200_megabytes_is_still_a_point() {
    let run = capped(
        "echo 1..2; printf 'not ok 1 - '; head -c 200000000 /dev/zero; echo; head -c 200000000 /dev/zero >&2; echo ok",
        "",
        1,
    );
    assert_eq!((run.passed, run.failed), (1, 1));
}

#[test]
fn a_million_failures_are_counted_and_the_first_and_last_kept() {
    let run = capped(
        "yes 'not ok - no' | head -n 1000000; echo 1..1000000",
        "-q",
        1,
    );
    assert_eq!(
        (run.failed, run.failures.len() as u64 + run.failures_dropped),
        (1_000_000, 1_000_000)
    );
    assert_eq!(
        (run.failures[0].number, run.failures.last().unwrap().number),
        (1, 1_000_000)
    );
}

#[test]
fn many_noisy_instances_share_the_memory() {
    let run = capped(
        "yes $(printf %0500d 0) | head -c 2000000; echo; echo 1..1; echo ok",
        "-p 100",
        0,
    );
    assert_eq!(run.passed, 100);
}

#[test]
fn subtests_nested_ten_thousand_deep_get_a_verdict() {
    let script = "awk 'BEGIN { for (pad = \" \"; length(pad) < 40000;) pad = pad pad
        for (d = 10000; d >= 0; d--) { p = substr(pad, 1, 4 * d); print p (d == 10000 ? \"not ok - core\" : \"ok\"); print p \"1..1\" } }' | cat";
    let run = capped(script, "-q", 1);
    assert_eq!(
        (run.ran, run.failed, &*run.failures[0].message),
        (1, 1, "core")
    );
}

#[test]
fn no_part_of_the_syntax_can_fill_memory() {
    let flow = "echo not ok; echo '  ---'; printf '  got: [['; yes 1, | head -n 1900000 | tr -d '\\n'; echo ']]'; echo '  ...'";
    let listed = "yes \"#@ test: \\\"$(printf %060000d 0)\\\"\" | head -n 2000";
    let braces = "name=$(printf %060000d 0); pad=; for n in $(seq 2000); do pad=\"$pad    \"; echo \"${pad}ok - $name {\"; done";
    assert_eq!(
        capped(&format!("{flow}; {listed}; {braces}; echo 1..1"), "-q", 1).failed,
        1
    );
}
