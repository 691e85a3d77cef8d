//! Whole outputs, for each way to pass and to fail. A change of behaviour shows as a diff.
//!
//! `INSTA_UPDATE=always cargo test --test outputs` stores the new outputs. Read the diff before you commit it.

#[path = "../sandbox/mod.rs"]
mod sandbox;

use sandbox::{Ended, Sandbox, checkout};

/// Patterns of what differs from run to run, or from one compiler to the next, and their replacements.
const UNSTABLE: [(&str, &str); 11] = [
    (r"\w{3}, \d{4} \w{3} \d\d [\d:]{8} UTC", "[date]"),
    (r"\d{4}-\d\d-\d\dT[\d:.]+Z?", "[date]"),
    (r"\d+:\d\d:\d\d\.\d+", "[time]"),
    (
        r#"(time_elapsed": |time="|duration_ms: )[\d.e-]+"#,
        "$1[time]",
    ),
    (r"done: [\d.]+ms", "done: [time]"),
    (r"(?m)^#  +Count .*\n", ""),
    (r"(?m)^# load: (Throughput|p\d+|Max) .*\n", ""),
    (r#"hostname="[^"]*""#, "hostname"),
    (r#"/[^ "]*/sandbox\w+/work/"#, ""),
    (r"  in [^\s]+ at ", "  in [function] at "),
    // The figures of a load are all times, and so is the warning about a busy machine.
    (
        r"(?m)^.*(\d(us|ms|s)\b.*){4}\n|^# Warning: .*(busy|waiting).*\n",
        "",
    ),
];

/// Runs one script of `suites/` in each mode of the console, and with each report.
fn outputs(script: &str, args: &[&str]) -> String {
    let sandbox = Sandbox::new();
    let source = checkout().join("tests/outputs/suites").join(script);
    sandbox.write(script, std::fs::read(source).unwrap());
    let reports = ["--json", "json", "--junit", "junit", "--tap", "tap"];
    let mut all = String::new();
    for mode in [&reports[..], &["-m"], &["-q"]] {
        let mut command = sandbox.command(&[mode, &[script], args].concat());
        let ended = Ended::of(&mut command);
        let status = ended.code.unwrap();
        all += &format!(
            "===== {} gives {status}\n{}{}",
            mode[0], ended.stdout, ended.stderr
        );
    }
    let mut run: serde_json::Value = serde_json::from_str(&sandbox.read("json")).unwrap();
    run["load"].take();
    run["warnings"].take();
    all += &format!("===== JSON\n{run:#}\n");
    all + "===== JUnit\n" + &sandbox.read("junit") + "===== TAP\n" + &sandbox.read("tap")
}

macro_rules! snapshots {
    ($($name:ident: $script:literal $($arg:literal)*;)+) => {$(
        #[test]
        fn $name() {
            let outputs = outputs($script, &[$($arg),*]);
            insta::with_settings!({ filters => UNSTABLE, omit_expression => true }, {
                insta::assert_snapshot!(outputs);
            });
        }
    )+};
}

snapshots! {
    plain_tap: "plain_tap.sh";
    checks: "checks.rs";
    a_group: "groups.rs";
    a_filtered_group: "groups.rs" "-k" "passes";
    an_isolated_group: "groups.rs" "--" "isolated";
    a_crash: "dies.rs";
    a_time_out: "dies.rs" "--timeout" "3s" "--" "hangs";
    an_isolated_crash: "dies.rs" "--" "isolated";
    retries: "flaky.rs" "--retries" "1";
    a_panic: "ends_early.rs" "--" "panics";
    a_bail_out: "ends_early.rs" "--" "bails";
    a_must: "ends_early.rs" "--" "must";
    a_loop: "loops.rs" "--repeat" "3";
}
