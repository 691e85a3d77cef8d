//! The job summary, in GitHub's Markdown. Every list is bounded, since a summary over 1 MiB is
//! thrown away.

use std::io::{self, BufWriter, Write};

use crate::report::findings::Findings;
use crate::report::{plain, wording};
use crate::text;
use crate::{Load, Run, Status};

const FAILURES: usize = 30;
const ROWS: usize = 100;

/// Writes the run as Markdown for the file in `GITHUB_STEP_SUMMARY`, or for a comment.
pub fn github_summary(run: &Run, out: &mut dyn Write) -> io::Result<()> {
    let out = &mut BufWriter::new(out);
    let icon = if run.ok { "✅" } else { "❌" };
    writeln!(
        out,
        "\n## {icon} {}\n",
        text(&wording::heading(run, wording::title(run)))
    )?;
    let rate = run
        .percent_passed()
        .map(|rate| format!(" ({} of checks passed)", text::percent(rate)));
    writeln!(
        out,
        "**{}** in {}{}\n",
        wording::totals(run),
        wording::duration(run.time_elapsed),
        rate.unwrap_or_default()
    )?;
    list(
        out,
        None,
        wording::reasons(run).iter().map(|reason| text(reason)),
    )?;
    list(
        out,
        None,
        wording::facts(run)
            .iter()
            .map(|(key, value)| format!("**{}:** {}", text(key), link_or_text(value))),
    )?;
    failures(out, run)?;
    list(
        out,
        Some("Flaky"),
        wording::flaky(run).map(|script| text(&wording::flakiness(run, script))),
    )?;
    list(
        out,
        Some("Warnings"),
        wording::warnings(run).iter().map(|warning| text(warning)),
    )?;
    let outcomes = wording::outcomes(run).into_iter();
    let outcomes = outcomes.map(|tally| {
        format!(
            "{} ({}): {}",
            text(tally.label),
            wording::level(tally.level),
            tally.count
        )
    });
    list(out, Some("Outcomes"), outcomes)?;
    let thresholds = run.thresholds.iter();
    let thresholds = thresholds.map(|each| {
        format!(
            "{} {}",
            if each.ok { "✅" } else { "❌" },
            text(&wording::threshold(each))
        )
    });
    list(out, Some("Thresholds"), thresholds)?;
    run.load.iter().try_for_each(|numbers| load(out, numbers))?;
    scripts(out, run)?;
    out.flush()
}

fn failures(out: &mut impl Write, run: &Run) -> io::Result<()> {
    let findings = Findings::of(run);
    if findings.more_than(0) > 0 {
        writeln!(out, "### Failures\n")?;
    }
    for finding in findings.list.iter().take(FAILURES) {
        let frequency = finding
            .frequency(run)
            .map(|how| format!(" ({how})"))
            .unwrap_or_default();
        writeln!(
            out,
            "**{}** in {}{frequency}\n",
            text(&finding.name()),
            text(&wording::place(&finding.failure))
        )?;
        let evidence = wording::evidence(&finding.failure, 1500);
        let evidence = plain::head(&evidence, 5000);
        if !evidence.is_empty() {
            let longest = evidence
                .split(|c| c != '`')
                .map(str::len)
                .max()
                .unwrap_or(0);
            let fence = "`".repeat(longest.max(2) + 1);
            writeln!(out, "{fence}text\n{evidence}\n{fence}\n")?;
        }
    }
    more(out, findings.more_than(FAILURES))
}

fn load(out: &mut impl Write, load: &Load) -> io::Result<()> {
    writeln!(
        out,
        "### Load\n\n| | {} |",
        wording::STATS_COLUMNS.join(" | ")
    )?;
    writeln!(
        out,
        "| --- |{}",
        " ---: |".repeat(wording::STATS_COLUMNS.len())
    )?;
    let mut rows =
        Vec::from_iter((load.scripts.len() > 1).then(|| ("**All**".to_owned(), &load.overall)));
    for script in &load.scripts {
        rows.push((text(&script.path), &script.stats));
        rows.extend(
            script
                .steps
                .iter()
                .map(|step| (format!("↳ {}", text(&step.name)), &step.stats)),
        );
    }
    for (name, stats) in rows.iter().take(ROWS) {
        writeln!(
            out,
            "| {name} | {} |",
            wording::stats_row(stats).join(" | ")
        )?;
    }
    writeln!(out)?;
    more(out, rows.len().saturating_sub(ROWS) as u64)?;
    match load.dropped_starts {
        0 => Ok(()),
        dropped => writeln!(out, "Dropped starts: {}\n", wording::number(dropped)),
    }
}

fn scripts(out: &mut impl Write, run: &Run) -> io::Result<()> {
    if run.script_runs.is_empty() {
        return Ok(());
    }
    let mut scripts: Vec<_> = run.script_runs.iter().collect();
    scripts.sort_by_key(|script| (script.ok, script.status == Status::NotRun, !script.flaky));
    writeln!(out, "<details><summary>Scripts</summary>\n")?;
    writeln!(
        out,
        "| Script | Status | Passed | Failed | Time | Notes |\n| --- | --- | ---: | ---: | ---: | --- |"
    )?;
    for script in scripts.iter().take(ROWS) {
        let meta = script
            .meta
            .iter()
            .map(|(key, value)| format!("{key}: {value}"));
        let notes: Vec<_> = script.reason.iter().cloned().chain(meta).collect();
        writeln!(
            out,
            "| {} | {} | {} | {} | {} | {} |",
            text(&wording::label(run, script)),
            if script.flaky {
                "flaky"
            } else {
                wording::status(script.status)
            },
            script.passed,
            script.failed,
            wording::duration(script.time_elapsed),
            text(&notes.join("; ")),
        )?;
    }
    writeln!(out)?;
    more(
        out,
        scripts.len().saturating_sub(ROWS) as u64 + run.script_runs_dropped,
    )?;
    writeln!(out, "</details>\n")
}

fn list(
    out: &mut impl Write,
    heading: Option<&str>,
    mut items: impl Iterator<Item = String>,
) -> io::Result<()> {
    let shown: String = items
        .by_ref()
        .take(FAILURES)
        .map(|item| format!("- {item}\n"))
        .collect();
    if shown.is_empty() {
        return Ok(());
    }
    heading
        .iter()
        .try_for_each(|heading| writeln!(out, "### {heading}\n"))?;
    writeln!(out, "{shown}")?;
    more(out, items.count() as u64)
}

fn more(out: &mut impl Write, count: u64) -> io::Result<()> {
    match count {
        0 => Ok(()),
        _ => writeln!(out, "…and {} more.\n", wording::number(count)),
    }
}

fn link_or_text(value: &str) -> String {
    if wording::is_web_address(value) {
        format!("<{value}>")
    } else {
        text(value)
    }
}

/// Text that is shown as it is, on one line.
fn text(raw: &str) -> String {
    let line = plain::line(raw.trim());
    let line = plain::head(&line, 300);
    let mut escaped = String::with_capacity(line.len());
    let mut previous = ' ';
    for c in line.chars() {
        // `1.`, `-` and `+` open a list only at the start.
        let opens_list =
            matches!(c, '-' | '+' | '.' | ')') && escaped.bytes().all(|byte| byte.is_ascii_digit());
        match c {
            '<' => escaped.push_str("&lt;"),
            '&' => escaped.push_str("&amp;"),
            // After a letter or digit it cannot open emphasis, and file names are full of it.
            '_' if previous.is_alphanumeric() => escaped.push(c),
            '\\' | '`' | '*' | '_' | '[' | ']' | '>' | '|' | '~' | '#' | '$' | '!' => {
                escaped.extend(['\\', c])
            }
            _ if opens_list => escaped.extend(['\\', c]),
            _ => escaped.push(c),
        }
        previous = c;
    }
    escaped
}
