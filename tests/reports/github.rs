//! `--github`: annotations, the job summary, and scripts' text never acting as a command.

use runtests::{Run, report};

use crate::runs::{self, FAILS, holds, render};
use crate::sandbox::{Ended, Sandbox};

/// The lines of a log that GitHub would try to obey.
fn commands(log: &str) -> Vec<&str> {
    let lines = log.split(['\n', '\r']);
    lines
        .filter(|line| line.trim_start().starts_with("::") || line.contains("##["))
        .collect()
}

#[test]
fn annotations_and_the_summary_reach_the_verdict_of_the_run() {
    for (name, run) in runs::endings() {
        let log = render(run, report::github_annotations);
        assert_eq!(commands(&log), log.lines().collect::<Vec<_>>());
        assert_eq!(
            log.lines().any(|line| line.starts_with("::error ")),
            !run.ok,
            "{name}:\n{log}"
        );
        let summary = render(run, report::github_summary);
        assert!(
            summary.starts_with(if run.ok {
                "\n## ✅ Passed"
            } else {
                "\n## ❌ "
            }),
            "{name}:\n{summary}"
        );
    }
}

#[test]
fn an_annotation_marks_the_line_from_the_root_of_the_workspace() {
    let sandbox = Sandbox::new();
    sandbox
        .write("app/test_a.sh", FAILS)
        .write("app/src/totals.rs", "")
        .write("summary.md", "earlier\n");
    let mut command = sandbox.command(&["--github"]);
    command
        .current_dir(sandbox.path("app"))
        .env("GITHUB_WORKSPACE", &sandbox.dir);
    Ended::of(command.env("GITHUB_STEP_SUMMARY", sandbox.path("summary.md"))).exits(1).says(
        "\n::error file=app/src/totals.rs,line=9,title=totals match::src/totals.rs:9: totals match%0A     got: 41%0Aexpected: 42\n",
    );
    holds(
        &sandbox.read("summary.md"),
        &[
            "earlier\n\n## ❌ Failed\n",
            "**totals match** in src/totals.rs:9",
            "expected: 42",
        ],
    );
    Ended::of(command.env("GITHUB_STEP_SUMMARY", "missing/summary.md")).refuses("job summary");
}

#[test]
fn a_panic_and_a_compile_error_are_marked_on_their_lines() {
    let sandbox = Sandbox::new();
    sandbox.rust("test_panics.rs", "ok!(true);\npanic!(\"at 10:30:00\");");
    sandbox.rust("test_broken.rs", "use std::fs;\n\nlet _: u8 = \"\";");
    sandbox
        .run(&["-q", "--github"])
        .exits(3)
        .says("::error file=test_panics.rs,line=4,")
        .says("::error file=test_broken.rs,line=5,");
}

#[test]
fn text_cannot_leave_its_annotation() {
    let log = render(
        &runs::saying("a,b:c 100%0A\n::add-mask::x"),
        report::github_annotations,
    );
    assert!(
        log.lines()
            .all(|line| line.starts_with("::error ") || line.starts_with("::warning ")),
        "{log}"
    );
    holds(
        &log,
        &["title=a%2Cb%3Ac 100%250A\\n%3A%3Aadd-mask%3A%3Ax::"],
    );
}

#[test]
fn script_output_is_never_a_command_in_any_mode_or_report() {
    let script = r#"printf '::stop-commands::x\n \t::add-mask::hidden\nsee ##[group]x\n50%%\r::debug::x\n' | tee /dev/stderr
printf '1..1\nnot ok 1 - ##[group]x\n  ---\n  got: "a\\n::debug::x ##[group]"\n  expected: "b"\n  ...\n'; exit 1"#;
    let sandbox = Sandbox::new();
    sandbox.write("test_a.sh", script);
    let modes: [&[&str]; 8] = [
        &[],
        &["-q"],
        &["-m"],
        &["-p", "2"],
        &["--json", "-"],
        &["--tap", "-"],
        &["--junit", "-"],
        &["--html", "/dev/stderr"],
    ];
    for mode in modes {
        let ended = Ended::of(sandbox.command(&["--github"]).args(mode));
        let log = format!("{}\n{}", ended.exits(1).stdout, ended.stderr);
        let commands = commands(&log);
        assert_eq!(commands.len(), 2, "{mode:?}: {commands:#?}");
        assert!(
            commands
                .iter()
                .all(|line| line.starts_with("::error ") && !line.contains("##[")),
            "{mode:?}: {commands:#?}"
        );
    }
    let run: Run = sandbox.json(&["--github"], 1);
    assert_eq!(
        run.failures[0].got.as_deref(),
        Some("a\n::debug::x ##[group]")
    );
}

#[test]
fn text_stays_text_in_the_summary() {
    let summary = render(
        &runs::saying("<img src=x> [a](b) | *c*\n```\n# d"),
        report::github_summary,
    );
    let pieces: Vec<_> = summary.split("````").collect();
    let [before, _fenced, after] = pieces[..] else {
        panic!("{summary}")
    };
    let outside = format!("{before}{after}");
    holds(
        &outside,
        &[r"&lt;img src=x\> \[a\](b) \| \*c\*\\n\`\`\`\\n\# d"],
    );
    assert!(
        !outside.contains("<img") && !outside.contains("\n# d"),
        "{summary}"
    );
}

#[test]
fn thousands_of_long_failures_stay_within_the_limits() {
    let long = "<&>".repeat(300);
    let tap: String = (1..=2000)
        .map(|n| format!("not ok {n} - {long}\n  ---\n  got: \"{long}\"\n  ...\n"))
        .collect();
    let run = runs::of_tap(tap + "1..2000\n", 1);
    let summary = render(&run, report::github_summary);
    assert!(summary.len() < 1 << 20);
    holds(&summary, &["and 1,970 more"]);
    let log = render(&run, report::github_annotations);
    assert_eq!(log.lines().count(), 10);
    holds(&log, &["1991 more failures"]);
}

#[test]
fn attempts_outcomes_warnings_the_seed_meta_and_load_are_shown() {
    let flaky = "test_a.sh passed on attempt 2; before that: connects";
    let shared = [
        flaky,
        "the machine was busy",
        "4711",
        "Nightly",
        "https://ci.example/7",
    ];
    holds(
        &render(runs::annotated(), report::github_annotations),
        &shared,
    );
    let summary = render(runs::annotated(), report::github_summary);
    holds(&summary, &shared);
    holds(&summary, &["slow (warn): 1", "author: QA team"]);
    let load = render(
        runs::ending("failures beyond the threshold"),
        report::github_summary,
    );
    holds(
        &load,
        &[
            "| test_a.sh | 40 | 90% |",
            "| ↳ login | 40 |",
            "❌ pass_rate\\>=95%",
            "4 times, in instances",
        ],
    );
}

#[test]
fn warnings_past_ten_are_counted_in_the_verdict() {
    let mut run = runs::ending("passed").clone();
    run.warnings = (1..=13).map(|n| format!("number {n}")).collect();
    let log = render(&run, report::github_annotations);
    assert_eq!(log.matches("::warning").count(), 10);
    holds(
        log.lines().next().unwrap(),
        &["Not annotated: 3 more warnings."],
    );
}
