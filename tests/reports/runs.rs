//! Real Runs for the reporters to work on: one for every way that a run can end.

use std::io::{self, Write};
use std::sync::LazyLock;

use runtests::Run;

use crate::sandbox::{Ended, Sandbox};

pub const PASSES: &str = "echo 1..2; echo ok 1 - first; echo ok 2 - second";
pub const FAILS: &str = r#"cat <<'END'
1..2
ok 1 - first
not ok 2 - totals match
  ---
  file: "src/totals.rs"
  line: 9
  got: "41"
  expected: "42"
  ...
END"#;
const FLAKY: &str = "echo 1..1; if [ -e tried ]; then echo ok 1 - connects; else touch tried; echo not ok 1 - connects; fi";
/// Fails one iteration in ten.
const UNDER_LOAD: &str = r#"echo 1..1; echo '#@ timed: 12ms login'; echo '#@ count: 512 bytes'
[ $((RUNTESTS_ITERATION % 10)) = 0 ] && printf 'not '; echo ok 1 - answers"#;

pub fn render(run: &Run, reporter: fn(&Run, &mut dyn Write) -> io::Result<()>) -> String {
    let mut bytes = Vec::new();
    reporter(run, &mut bytes).unwrap();
    String::from_utf8(bytes).unwrap()
}

/// Runs shell scripts, which are named `test_a.sh`, `test_b.sh` and so on.
#[track_caller]
pub fn of(scripts: &[&str], args: &[&str], status: i32) -> Run {
    let sandbox = Sandbox::new();
    for (script, letter) in scripts.iter().zip('a'..) {
        sandbox.write(format!("test_{letter}.sh"), script);
    }
    sandbox.json(args, status)
}

/// Runs a script after a set-up named `api`, which has these keys.
#[track_caller]
pub fn with_setup(keys: &str, script: &str, status: i32) -> Run {
    Sandbox::new()
        .write("runtests.toml", format!("[[setup]]\nname = 'api'\n{keys}"))
        .write("test_a.sh", script)
        .json(&[], status)
}

/// A script fails, and a service logs this line meanwhile.
pub fn beside_a_service(line: &str) -> Run {
    let service = "command = 'mkfifo in out; echo up; cat in; echo > out; exec sleep 600'";
    let keys = format!("{service}\nready.output = 'up'");
    let line = shlex::try_quote(line).unwrap();
    with_setup(
        &keys,
        &format!("printf '%s\\n' {line} > in; cat out; {FAILS}"),
        1,
    )
}

/// An isolated test fails on each try, and a crash keeps another from running.
fn of_a_group() -> Run {
    let group = r#"group("g", |g| {
        g.test("fails", || { println!("why"); ok!(false) }).isolated();
        g.test("crashes", || -> bool { std::process::abort() });
        g.test("later", || true);
    });"#;
    Sandbox::new()
        .rust("test_a.rs", group)
        .json(&["--retries", "1"], 3)
}

/// The Run of recorded output.
#[track_caller]
pub fn of_tap(tap: impl AsRef<[u8]>, status: i32) -> Run {
    Sandbox::new()
        .write("recorded.tap", tap)
        .json(&["recorded.tap"], status)
}

/// A failing Run in which every text that a script controls is `text`.
pub fn saying(text: &str) -> Run {
    let quoted = serde_json::to_string(text).unwrap();
    let tap = format!(
        "1..3\n#@ meta: {quoted} {quoted}\n#@ name: {quoted}\n#@ outcome: fail {quoted}\nnot ok 1\n  ---\n  got: \"1\"\n  ...\n\
         #@ reason: {quoted}\nok 2 # SKIP\nok 3 - last\n"
    );
    let mut run = of_tap(tap, 1);
    let script = &mut run.script_runs[0];
    let failure = &mut script.failures[0];
    for field in [
        &mut failure.file,
        &mut failure.got,
        &mut failure.expected,
        &mut failure.detail,
    ] {
        *field = Some(text.to_owned());
    }
    script.tests[0].failure = Some(Box::new(failure.clone()));
    (script.path, script.name, script.output) = (text.into(), text.into(), text.into());
    script.warnings.push(text.into());
    run.failures = script.failures.clone();
    run.warnings.push(text.into());
    run.meta
        .extend([("title".into(), text.into()), (text.into(), text.into())]);
    run
}

/// A passing Run with a flaky script, custom outcomes, a warning, a seed and both kinds of meta.
pub fn annotated() -> &'static Run {
    static RUN: LazyLock<Run> = LazyLock::new(|| {
        let notes = r#"echo 1..1; echo '#@ meta: "author" "QA team"'; echo '#@ outcome: warn "slow"'; echo ok 1 - loads"#;
        let meta = [
            "--meta",
            "title=Nightly",
            "--meta",
            "build=https://ci.example/7",
        ];
        let args = [
            &meta[..],
            &["--retries", "1", "--shuffle", "--seed", "4711"],
        ]
        .concat();
        let mut run = of(&[FLAKY, notes], &args, 0);
        run.warnings.push("the machine was busy".into());
        run
    });
    &RUN
}

/// Forty iterations, of which four fail.
pub fn load(thresholds: &[&str], status: i32) -> Run {
    let thresholds = thresholds
        .iter()
        .flat_map(|threshold| ["--threshold", threshold]);
    let args: Vec<_> = ["-p", "2", "--repeat", "20"]
        .into_iter()
        .chain(thresholds)
        .collect();
    of(&[UNDER_LOAD], &args, status)
}

fn compared() -> Run {
    let sandbox = Sandbox::new();
    sandbox
        .write("runtests.toml", "[[script]]\nmatch = '*'\nweight = 2")
        .write("test_a.sh", UNDER_LOAD)
        .run(&["-p", "2", "--json", "old.json"]);
    sandbox.json(&["-p", "3", "--baseline", "old.json"], 0)
}

/// The second night of a load, which is run from a folder below the project's.
fn with_history() -> Run {
    let sandbox = Sandbox::new();
    let script = |name| format!("t/test_{name}.sh");
    sandbox
        .write("runtests.toml", "")
        .write(script("load"), UNDER_LOAD);
    sandbox
        .write(script("still"), FAILS)
        .write(script("flaky"), FLAKY);
    for (fixed, new) in [(FAILS, PASSES), (PASSES, FAILS)] {
        sandbox
            .write(script("fixed"), fixed)
            .write(script("new"), new);
        let mut command = sandbox.command(&["--retries=1", "--history=nights", "--json=run.json"]);
        Ended::of(command.current_dir(sandbox.path("t"))).exits(1);
    }
    runtests::report::read(sandbox.path("t/run.json")).unwrap()
}

/// A probe makes two starts at 40/s, and one too many at 42/s.
fn search(script: &str, status: i32) -> Run {
    let rates = ["--rate", "40/s", "--find-limit", "42/s"];
    let probe = ["--duration", "50ms", "--threshold", "count<3"];
    of(&[script], &[rates, probe].concat(), status)
}

/// Every way to end, by name. The exit status of each has been checked.
pub fn endings() -> &'static [(&'static str, Run)] {
    static ENDINGS: LazyLock<Vec<(&str, Run)>> = LazyLock::new(|| {
        let nested = "1..1\n    1..1\n        1..1\n        not ok 1 - inner\n    ok 1 - middle\n";
        let mut endings = vec![
            ("passed", of(&[PASSES, PASSES], &[], 0)),
            ("failed", of(&[PASSES, FAILS], &[], 1)),
            ("flaky", annotated().clone()),
            (
                "stopped in a pause",
                of(
                    &["echo ok; echo '#@ think: 60s'; sleep 60"],
                    &["--duration", "1s"],
                    0,
                ),
            ),
            (
                "failed in two ways under load",
                of(
                    &["echo 1..1; echo not ok 1 - order $RUNTESTS_INSTANCE"],
                    &["-p", "2"],
                    1,
                ),
            ),
            ("tests of a group", of_a_group()),
            ("failed on every try", of(&[FAILS], &["--retries", "2"], 1)),
            (
                "skipped whole",
                of(&["echo '1..0 # SKIP no database'"], &[], 0),
            ),
            (
                "skip and todo",
                of_tap("1..3\nnot ok 1 # SKIP\nnot ok 2 # TODO\nok 3 # TODO\n", 0),
            ),
            (
                "failure under a todo",
                of_tap(format!("{nested}not ok 1 - outer # TODO\n"), 0),
            ),
            (
                "failure under an ok",
                of_tap(format!("{nested}ok 1 - outer\n"), 1),
            ),
            (
                "group with a broken plan",
                of_tap("1..1\n    1..2\n    ok 1\nok 1 - group\n", 1),
            ),
            ("broken plan", of(&["echo 1..2; echo ok"], &[], 1)),
            ("no output", of(&["true"], &[], 1)),
            ("bad exit", of(&["echo 1..1; echo ok; exit 7"], &[], 3)),
            ("crash", of(&["echo 1..1; echo ok; kill -KILL $$"], &[], 3)),
            (
                "panic",
                of(
                    &["echo 1..1; echo '#@ panic: boom'; echo '#@   at a.rs:1'; echo ok"],
                    &[],
                    3,
                ),
            ),
            (
                "time-out",
                of(&["exec sleep 60"], &["--timeout", "50ms"], 3),
            ),
            ("did not start", of(&["#!/no/such/interpreter\n"], &[], 3)),
            (
                "bail-out",
                of(&["echo 'Bail out! no database'", PASSES], &[], 3),
            ),
            ("fail fast", of(&[FAILS, PASSES], &["-x"], 1)),
            (
                "interrupted",
                of(
                    &[PASSES, "kill -INT $RUNTESTS_PID; exec sleep 60", PASSES],
                    &[],
                    2,
                ),
            ),
            ("nothing found", of(&[], &[], 5)),
            (
                "missed threshold",
                of(&[PASSES], &["-p", "2", "--threshold", "p95<1us"], 1),
            ),
            (
                "failures within the threshold",
                load(&["pass_rate>=80%"], 0),
            ),
            (
                "failures beyond the threshold",
                load(&["pass_rate>=95%"], 1),
            ),
            (
                "failed set-up",
                with_setup("command = 'echo no disk; exit 1'", PASSES, 3),
            ),
            (
                "failed teardown",
                with_setup("command = 'true'\nteardown = 'false'", PASSES, 3),
            ),
            ("failed beside a service", beside_a_service("500 /cart")),
            (
                "stopped on a miss",
                of(
                    &[PASSES],
                    &[
                        "--duration",
                        "100s",
                        "--stop-on-miss",
                        "--threshold",
                        "max<1us",
                    ],
                    1,
                ),
            ),
            ("compared with a baseline", compared()),
            ("compared with a history", with_history()),
            ("limit found", search(PASSES, 0)),
            ("no rate passed", search("echo 1..0", 1)),
            ("empty shard", of(&[PASSES], &["--shard", "2/2"], 0)),
        ];
        // It takes a very large run to make the runner drop things, so these are cut down by hand.
        let mut bare = of(&[FAILS], &[], 1);
        bare.script_runs[0].tests_dropped = 2;
        bare.script_runs[0].tests.clear();
        endings.push(("tests dropped", bare.clone()));
        (bare.failures_dropped, bare.script_runs[0].failures_dropped) = (1, 1);
        bare.script_runs[0].failures.clear();
        bare.failures.clear();
        endings.push(("failures dropped", bare));
        for (name, threshold, status) in [
            ("failed runs dropped", "p95<1h", 1),
            ("tolerated runs dropped", "pass_rate>80%", 0),
        ] {
            let mut run = load(&[threshold], status);
            run.script_runs.retain(|script| script.ok);
            run.script_runs_dropped = 4;
            endings.push((name, run));
        }
        endings
    });
    &ENDINGS
}

#[track_caller]
pub fn ending(name: &str) -> &'static Run {
    &endings().iter().find(|(own, _)| *own == name).unwrap().1
}

/// A text holds each of these.
#[track_caller]
pub fn holds(text: &str, parts: &[&str]) {
    for part in parts {
        assert!(text.contains(part), "no {part:?} in:\n{text}");
    }
}
