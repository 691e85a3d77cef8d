//! The words and figures that reports share, so that all of them say the same of one Run.

use std::collections::BTreeMap;

use super::plain;
use crate::text::{self, count, percent};
use crate::{Failure, Level, Load, Run, ScriptRun, Stats, Status, Test, Threshold};

/// The verdict in a word or three.
pub(super) fn verdict(run: &Run) -> &'static str {
    match run {
        Run { ok: true, .. } => "Passed",
        Run {
            interrupted: true, ..
        } => "Interrupted",
        Run {
            nothing_found: true,
            errors: 0,
            ..
        } => "No tests found",
        _ => "Failed",
    }
}

/// The title that `--meta title=…` gave.
pub(super) fn title(run: &Run) -> Option<&str> {
    run.meta
        .get("title")
        .map(String::as_str)
        .filter(|title| !title.trim().is_empty())
}

/// `Failed`, or `Failed: Nightly`.
pub(super) fn heading(run: &Run, title: Option<&str>) -> String {
    match title {
        Some(title) => format!("{}: {}", verdict(run), plain::line(title)),
        None => verdict(run).to_owned(),
    }
}

/// `12 passed, 1 failed, 2 errors`.
pub(super) fn totals(run: &Run) -> String {
    let mut text = format!(
        "{} passed, {} failed",
        number(run.passed),
        number(run.failed)
    );
    if run.errors > 0 {
        text += &format!(", {}", count(run.errors, "error"));
    }
    for (n, what) in [(run.skipped, "skipped"), (run.todo, "todo")] {
        if n > 0 {
            text += &format!(", {} {what}", number(n));
        }
    }
    match flaky(run).count() {
        0 => text,
        n => format!("{text}, {}", count(n as u64, "flaky script")),
    }
}

/// What ended or emptied the run as a whole.
pub(super) fn stoppers(run: &Run) -> Vec<String> {
    let mut sentences = Vec::new();
    if run.interrupted {
        sentences.push("The run was interrupted.".to_owned());
    }
    match run.bail_out.as_deref() {
        Some("") => sentences.push("A script bailed out.".to_owned()),
        Some(reason) => sentences.push(format!("A script bailed out: {}", plain::line(reason))),
        None => {}
    }
    if run.nothing_found {
        sentences.push("No script was found, or the filter matched no test.".to_owned());
    }
    sentences
}

/// What explains the verdict, other than the failures of scripts.
pub(super) fn reasons(run: &Run) -> Vec<String> {
    let mut sentences = stoppers(run);
    let missed = run.thresholds.iter().filter(|threshold| !threshold.ok);
    sentences.extend(missed.map(|missed| format!("Missed the threshold {}.", threshold(missed))));
    if run.statuses.not_run > 0 {
        sentences.push(format!(
            "{} did not run.",
            count(run.statuses.not_run, "script")
        ));
    }
    if run.ok && unsuccessful(run) > 0 {
        let runs = count(unsuccessful(run), "script run");
        sentences.push(format!(
            "{runs} did not pass, which the pass_rate threshold allows."
        ));
    }
    sentences
}

/// How many script runs ran and did not pass, dropped ones included.
pub(super) fn unsuccessful(run: &Run) -> u64 {
    run.statuses.failed + run.statuses.error + run.statuses.timed_out
}

pub(super) fn flaky(run: &Run) -> impl Iterator<Item = &ScriptRun> {
    run.script_runs.iter().filter(|script| script.flaky)
}

/// `test_a.rs passed on attempt 2; before that: totals match`.
pub(super) fn flakiness(run: &Run, script: &ScriptRun) -> String {
    let mut causes: Vec<_> = script.attempts.iter().map(cause).collect();
    causes.dedup();
    let attempt = script.attempts.len() + 1;
    format!(
        "{} passed on attempt {attempt}; before that: {}",
        label(run, script),
        causes.join("; ")
    )
}

/// The first thing that went wrong in a script, on one line.
pub(super) fn cause(script: &ScriptRun) -> String {
    let failure = script.failures.first().map(Failure::full_name);
    let problem = || {
        script
            .problems
            .first()
            .map(|problem| problem.message.clone())
    };
    let cause = failure
        .or_else(problem)
        .unwrap_or_else(|| status(script.status).to_owned());
    plain::head(&plain::line(&cause), 500).into_owned()
}

/// The warnings of the run and of its scripts, each once.
pub(super) fn warnings(run: &Run) -> Vec<String> {
    let mut seen = std::collections::HashSet::new();
    let of_scripts = run.script_runs.iter().flat_map(|script| {
        // The run may repeat a script's warning, with the path in front.
        let repeated = |own: &str| {
            run.warnings
                .iter()
                .any(|w| w.ends_with(own) && w.contains(&script.path))
        };
        let own = script
            .warnings
            .iter()
            .filter(move |warning| !repeated(warning));
        own.map(|warning| format!("{}: {warning}", script.path))
    });
    run.warnings
        .iter()
        .cloned()
        .chain(of_scripts)
        .filter(|w| seen.insert(w.clone()))
        .collect()
}

/// How often a custom outcome came.
pub(super) struct Tally<'a> {
    pub(super) label: &'a str,
    pub(super) level: Level,
    pub(super) count: u64,
}

pub(super) fn outcomes(run: &Run) -> Vec<Tally<'_>> {
    let mut tallies = BTreeMap::new();
    let mut left: Vec<&[Test]> = run
        .script_runs
        .iter()
        .map(|script| &script.tests[..])
        .collect();
    while let Some(tests) = left.pop() {
        left.extend(
            tests
                .iter()
                .filter(|test| !test.tests.is_empty())
                .map(|test| &test.tests[..]),
        );
        for outcome in tests.iter().filter_map(|test| test.outcome.as_deref()) {
            let first = Tally {
                label: &outcome.label,
                level: outcome.level,
                count: 0,
            };
            tallies
                .entry((first.label, level(first.level)))
                .or_insert(first)
                .count += 1;
        }
    }
    tallies.into_values().collect()
}

/// The header facts: `--meta` without the title, then what is needed to repeat the run.
pub(super) fn facts(run: &Run) -> Vec<(&str, String)> {
    let meta = run.meta.iter().filter(|(key, _)| *key != "title");
    let mut facts: Vec<_> = meta
        .map(|(key, value)| (key.as_str(), value.clone()))
        .collect();
    facts.extend(run.seed.map(|seed| ("seed", seed.to_string())));
    facts.extend(run.parallel.map(|n| ("parallel", n.to_string())));
    for (name, part) in [("shard", &run.shard), ("node", &run.node)] {
        facts.extend(
            part.as_ref()
                .map(|part| (name, format!("{}/{}", part.index, part.count))),
        );
    }
    facts
}

/// Whether a fact, such as the address of a build, is safe to show as a link.
pub(super) fn is_web_address(value: &str) -> bool {
    (value.starts_with("https://") || value.starts_with("http://"))
        && value.len() <= 1000
        && value
            .chars()
            .all(|c| c.is_ascii_graphic() && !"<>|\"`\\".contains(c))
}

/// A script's path, with its instance and iteration where there are several.
pub(super) fn label(run: &Run, script: &ScriptRun) -> String {
    format!("{}{}", plain::line(&script.path), which(run, script))
}

/// ` [instance 2]`, or nothing for a script that ran once.
pub(super) fn which(run: &Run, script: &ScriptRun) -> String {
    let ScriptRun {
        instance,
        iteration,
        ..
    } = *script;
    if iteration > 1 {
        format!(" [instance {instance}, iteration {iteration}]")
    } else if instance > 1 || run.parallel.is_some_and(|n| n > 1) {
        format!(" [instance {instance}]")
    } else {
        String::new()
    }
}

pub(super) fn status(status: Status) -> &'static str {
    match status {
        Status::Passed => "passed",
        Status::Failed => "failed",
        Status::Error => "error",
        Status::Skipped => "skipped",
        Status::TimedOut => "timed out",
        Status::NotRun => "not run",
    }
}

pub(super) fn level(level: Level) -> &'static str {
    match level {
        Level::Pass => "pass",
        Level::Warn => "warn",
        Level::Skip => "skip",
        Level::Fail => "fail",
        Level::Error => "error",
    }
}

/// `file:line`, as far as it is known.
pub(super) fn place(failure: &Failure) -> String {
    let file = plain::line(failure.file.as_deref().unwrap_or(&failure.script));
    match failure.line {
        Some(line) => format!("{file}:{line}"),
        None => file.into_owned(),
    }
}

/// Got, expected and the detail, on lines of their own, each cut to about `limit` bytes.
pub(super) fn evidence(failure: &Failure, limit: usize) -> String {
    let mut lines = Vec::new();
    for (name, value) in [("     got", &failure.got), ("expected", &failure.expected)] {
        if let Some(value) = value {
            let value = plain::value(&text::shorten(value, limit)).replace('\n', "\n          ");
            lines.push(format!("{name}: {value}"));
        }
    }
    lines.extend(
        failure
            .detail
            .iter()
            .map(|detail| plain::output(&text::shorten(detail, limit))),
    );
    lines.join("\n")
}

/// `p95<200ms (measured: 182ms)`.
pub(super) fn threshold(threshold: &Threshold) -> String {
    format!(
        "{} (measured: {})",
        plain::line(&threshold.expression),
        plain::line(&threshold.actual_text)
    )
}

/// The numbers of a load run that people ask for first.
pub(super) fn load_headline(load: &Load) -> Vec<(&'static str, String)> {
    let all = &load.overall;
    let mut figures = vec![("Iterations", number(all.count))];
    if all.count > 0 {
        figures.extend([
            ("Pass rate", percent(all.pass_rate)),
            ("Throughput", rate(all.throughput)),
        ]);
        let times = [
            ("p50", all.p50),
            ("p95", all.p95),
            ("p99", all.p99),
            ("Max", all.max),
        ];
        figures.extend(times.map(|(name, seconds)| (name, duration(seconds))));
    }
    if load.dropped_starts > 0 {
        figures.push(("Dropped starts", number(load.dropped_starts)));
    }
    figures
}

/// The headings of [`stats_row`].
pub(super) const STATS_COLUMNS: [&str; 9] = [
    "Count",
    "Pass rate",
    "Throughput",
    "Min",
    "p50",
    "p90",
    "p95",
    "p99",
    "Max",
];

pub(super) fn stats_row(stats: &Stats) -> Vec<String> {
    let mut row = vec![number(stats.count)];
    if stats.count > 0 {
        row.extend([percent(stats.pass_rate), rate(stats.throughput)]);
        row.extend(
            [
                stats.min, stats.p50, stats.p90, stats.p95, stats.p99, stats.max,
            ]
            .map(duration),
        );
    }
    row.resize(STATS_COLUMNS.len(), "–".to_owned());
    row
}

/// `1,234,567`.
pub(super) fn number(n: u64) -> String {
    match n {
        0..1000 => n.to_string(),
        _ => format!("{},{:03}", number(n / 1000), n % 1000),
    }
}

pub(super) fn rate(per_second: f64) -> String {
    format!("{}/s", figure(per_second))
}

pub(super) fn duration(seconds: f64) -> String {
    let whole = seconds.round() as u64;
    match seconds {
        ..=0.0 => "0s".to_owned(),
        ..59.95 => text::seconds(seconds),
        ..3599.5 => format!("{}m {:02}s", whole / 60, whole % 60),
        _ => format!("{}h {:02}m", whole / 3600, whole % 3600 / 60),
    }
}

/// About three significant digits, with no trailing zeros.
pub(super) fn figure(value: f64) -> String {
    let scale = match value {
        ..1.0 => 1000.0,
        ..10.0 => 100.0,
        ..100.0 => 10.0,
        _ => return number(value.round() as u64),
    };
    ((value * scale).round() / scale).to_string()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_duration_takes_the_unit_that_fits_after_rounding() {
        let times = [0.0, 0.000_25, 0.012_34, 0.9999, 59.99, 125.0, 7260.0].map(duration);
        assert_eq!(
            times,
            [
                "0s", "250us", "12.3ms", "1.00s", "1m 00s", "2m 05s", "2h 01m"
            ]
        );
        assert_eq!(number(1_002_003), "1,002,003");
    }
}
