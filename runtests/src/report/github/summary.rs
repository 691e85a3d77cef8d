//! The job summary, in GitHub's Markdown. Every list is bounded, since a summary over 1 MiB is
//! thrown away.

use std::io::{self, Write};

use crate::model::{Load, Run, Status};
use crate::wording::{self, Findings, Subject, plain};

const MAX_ITEMS: usize = 30;
const MAX_ROWS: usize = 100;

/// Writes the run as Markdown for the file in `GITHUB_STEP_SUMMARY`, or for a comment.
pub fn github_summary(run: &Run, out: &mut dyn Write) -> io::Result<()> {
    let mut page = Markdown("\n".into());
    let heading = escape(wording::heading(run));
    page.paragraph(&format!("## {} {heading}", wording::icon(run.ok)));
    let (totals, time) = (wording::totals(run), wording::duration(run.time_elapsed));
    let rate = wording::pass_rate(run).map_or(String::new(), |rate| format!(" ({rate})"));
    page.paragraph(&format!("**{totals}** in {time}{rate}"));
    if let Some(history) = &run.history {
        page.paragraph(&format!("**Changes:** {}.", wording::what_changed(history)));
        for (kind, list) in wording::news(history) {
            page.list(
                Some(kind.heading()),
                list.iter().map(|it| escape(kind.line(it))),
            );
        }
        page.list(
            Some("Trends"),
            wording::trends(history).map(|it| escape(wording::trend(it))),
        );
    }
    page.list(None, wording::reasons(run).iter().map(escape));
    page.list(None, wording::facts(run).into_iter().map(fact));
    page.failures(&Findings::of(run));
    let flaky = wording::flaky(run).filter(|_| run.history.is_none());
    let flaky = flaky.map(|script| wording::flakiness(run, script));
    page.list(Some("Flaky"), flaky.map(escape));
    page.list(Some("Warnings"), wording::warnings(run).iter().map(escape));
    let outcomes = wording::outcomes(run).into_iter();
    page.list(Some("Outcomes"), outcomes.map(escape));
    let thresholds = run.thresholds.iter().map(|threshold| {
        let icon = wording::icon(threshold.ok);
        format!("{icon} {}", escape(wording::threshold(threshold)))
    });
    page.list(Some("Thresholds"), thresholds);
    if let Some(load) = &run.load {
        page.load(load);
    }
    if !run.script_runs.is_empty() {
        page.scripts(run);
    }
    out.write_all(page.0.as_bytes())?;
    out.flush()
}

struct Markdown(String);

impl Markdown {
    fn paragraph(&mut self, markup: &str) {
        self.0.extend([markup, "\n\n"]);
    }

    fn more(&mut self, left_out: u64) {
        if let Some(more) = wording::and_more(left_out) {
            self.paragraph(&(more + "."));
        }
    }

    /// Nothing, if there are no items.
    fn list(&mut self, heading: Option<&str>, mut items: impl Iterator<Item = String>) {
        let shown: Vec<_> = items.by_ref().take(MAX_ITEMS).collect();
        if !shown.is_empty() {
            if let Some(heading) = heading {
                self.paragraph(&format!("### {heading}"));
            }
            self.paragraph(&format!("- {}", shown.join("\n- ")));
            self.more(items.count() as u64);
        }
    }

    fn row(&mut self, cells: &[String]) {
        self.0.extend(["| ", &cells.join(" | "), " |\n"]);
    }

    fn failures(&mut self, findings: &Findings) {
        if findings.count_after(0) > 0 {
            self.paragraph("### Failures");
        }
        for finding in findings.list.iter().take(MAX_ITEMS) {
            let place = escape(finding.place_and_frequency());
            self.paragraph(&format!("**{}** in {place}", escape(finding.name())));
            let evidence = wording::evidence(&finding.failure, 1500);
            let evidence = plain::head(&evidence, 5000);
            if !evidence.is_empty() {
                // The fence must be longer than any run of backticks inside it.
                let longest = evidence.split(|c| c != '`').map(str::len).max();
                let fence = "`".repeat(longest.unwrap_or(0).max(2) + 1);
                self.paragraph(&format!("{fence}text\n{evidence}\n{fence}"));
            }
        }
        self.more(findings.count_after(MAX_ITEMS));
    }

    fn load(&mut self, load: &Load) {
        let (columns, cells) = wording::columns(load);
        let (headings, alignments) = (columns.join(" | "), " ---: |".repeat(columns.len()));
        self.0 += &format!("### Load\n\n| | {headings} |\n| --- |{alignments}\n");
        let rows = wording::rows(load);
        for (subject, name, stats) in rows.iter().take(MAX_ROWS) {
            let name = match subject {
                Subject::AllScripts => format!("**{name}**"),
                Subject::Script { .. } => escape(name),
                Subject::Step => format!("↳ {}", escape(name)),
            };
            self.row(&[vec![name], cells(stats)].concat());
        }
        self.0 += "\n";
        self.more(rows.len().saturating_sub(MAX_ROWS) as u64);
        if !load.counters.is_empty() {
            let headings = wording::COUNTER_COLUMNS.join(" | ");
            self.0 += &format!("| Counter | {headings} |\n| --- |{}\n", " ---: |".repeat(4));
            for counter in load.counters.iter().take(MAX_ROWS) {
                self.row(
                    &[
                        &[escape(&counter.name)][..],
                        &wording::counter_cells(counter),
                    ]
                    .concat(),
                );
            }
            self.0 += "\n";
        }
        wording::start_notes(load).for_each(|note| self.paragraph(&note));
    }

    fn scripts(&mut self, run: &Run) {
        let mut scripts = Vec::from_iter(&run.script_runs);
        scripts.sort_by_key(|script| (script.ok, script.status == Status::NotRun, !script.flaky));
        self.paragraph("<details><summary>Scripts</summary>");
        self.0 += "| Script | Status | Passed | Failed | Time | Notes |\n";
        self.0 += "| --- | --- | ---: | ---: | ---: | --- |\n";
        for script in scripts.iter().take(MAX_ROWS) {
            let status = wording::status(script.status);
            let mut notes = Vec::from_iter(script.reason.clone());
            notes.extend((script.meta.iter()).map(|(key, value)| format!("{key}: {value}")));
            self.row(&[
                escape(wording::label(run, script)),
                if script.flaky { "flaky" } else { status }.to_owned(),
                script.checks_or_points().passed.to_string(),
                script.checks_or_points().failed.to_string(),
                wording::duration(script.time_elapsed),
                escape(notes.join("; ")),
            ]);
        }
        self.0 += "\n";
        self.more(scripts.len().saturating_sub(MAX_ROWS) as u64 + run.script_runs_dropped);
        self.paragraph("</details>");
    }
}

fn fact((key, value): (&str, String)) -> String {
    match wording::is_web_address(&value) {
        true => format!("**{}:** <{value}>", escape(key)),
        false => format!("**{}:** {}", escape(key), escape(value)),
    }
}

/// Markup that shows this text as it is, on one line.
fn escape(text: impl ToString) -> String {
    let mut escaped = String::new();
    let mut previous = ' ';
    for c in plain::short_line(text.to_string().trim(), 300).chars() {
        // `1.`, `-` and `+` open a list only at the start.
        let opens_list =
            matches!(c, '-' | '+' | '.' | ')') && escaped.bytes().all(|byte| byte.is_ascii_digit());
        match c {
            '<' => escaped.push_str("&lt;"),
            '&' => escaped.push_str("&amp;"),
            // After a letter or digit it cannot open emphasis, and file names are full of it.
            '_' if previous.is_alphanumeric() => escaped.push(c),
            _ if opens_list || r"\`*_[]>|~#$!".contains(c) => escaped.extend(['\\', c]),
            _ => escaped.push(c),
        }
        previous = c;
    }
    escaped
}
