//! Slack messages. One block over a limit loses the whole message, so every text is measured after
//! escaping, in bytes, and every list is bounded.

use serde::Serialize;

use crate::Run;
use crate::report::findings::Findings;
use crate::report::{plain, wording};
use crate::text;

const HEADER_LIMIT: usize = 150;
const SECTION_LIMIT: usize = 3000;
const TEXT_LIMIT: usize = 40_000;
const FAILURES: usize = 5;
/// With two blocks each, a header and a footer, within Slack's 50.
const RUNS: usize = 24;

#[derive(Serialize)]
pub(super) struct Message {
    /// With blocks, this is only what a notification shows.
    text: String,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    blocks: Vec<Block>,
}

#[derive(Serialize)]
#[serde(tag = "type", rename_all = "snake_case")]
enum Block {
    Header {
        text: Text,
    },
    Section {
        text: Text,
    },
    #[serde(rename = "section")]
    Fields {
        fields: Vec<Text>,
    },
    Context {
        elements: [Text; 1],
    },
}

#[derive(Serialize)]
#[serde(tag = "type", rename_all = "snake_case")]
enum Text {
    PlainText { text: String },
    Mrkdwn { text: String, verbatim: bool },
}

/// Without `verbatim`, Slack turns a bare `@here` into a mention.
fn markup(text: String) -> Text {
    Text::Mrkdwn {
        text,
        verbatim: true,
    }
}

fn header(text: &str) -> Block {
    Block::Header {
        text: Text::PlainText {
            text: inline(text, HEADER_LIMIT),
        },
    }
}

fn section(text: String) -> Block {
    Block::Section { text: markup(text) }
}

fn context(text: String) -> Block {
    Block::Context {
        elements: [markup(text)],
    }
}

fn icon(ok: bool) -> &'static str {
    if ok { "✅" } else { "❌" }
}

pub(super) fn of_text(text: &str) -> Message {
    Message {
        text: escape(text, TEXT_LIMIT),
        blocks: Vec::new(),
    }
}

pub(super) fn of_run(run: &Run) -> Message {
    let heading = format!(
        "{} {}",
        icon(run.ok),
        wording::heading(run, wording::title(run))
    );
    let mut blocks = vec![header(&heading), section(overview(run))];
    if let Some(load) = &run.load {
        let fields = wording::load_headline(load)
            .into_iter()
            .map(|(name, figure)| markup(format!("*{name}*\n{figure}")));
        blocks.push(Block::Fields {
            fields: fields.collect(),
        });
    }
    let met = run.thresholds.iter().filter(|threshold| threshold.ok);
    blocks.extend(
        lines(met.map(|met| format!("Met the threshold {}.", wording::threshold(met))))
            .map(section),
    );

    let findings = Findings::of(run);
    for finding in findings.list.iter().take(FAILURES) {
        let frequency = finding
            .frequency(run)
            .map(|how| format!(" ({how})"))
            .unwrap_or_default();
        let mut text = format!(
            "*{}*\n{}{frequency}",
            inline(&finding.name(), 300),
            inline(&wording::place(&finding.failure), 300)
        );
        let evidence = wording::evidence(&finding.failure, 300);
        if !evidence.is_empty() {
            // Nothing escapes a backtick, and three would close the block.
            text += &format!("\n```\n{}\n```", escape(&evidence.replace('`', "ˋ"), 1000));
        }
        blocks.push(section(text));
    }
    if let more @ 1.. = findings.more_than(FAILURES) {
        blocks.push(section(format!("…and {more} more")));
    }

    let flaky =
        wording::flaky(run).map(|script| format!("Flaky: {}", wording::flakiness(run, script)));
    blocks.extend(lines(flaky).map(section));
    blocks.extend(
        lines(
            wording::warnings(run)
                .iter()
                .map(|warning| format!("Warning: {warning}")),
        )
        .map(section),
    );
    let outcomes = wording::outcomes(run).into_iter();
    let outcomes = outcomes.map(|tally| {
        format!(
            "{} ({}): {}",
            tally.label,
            wording::level(tally.level),
            tally.count
        )
    });
    blocks.extend(lines(outcomes).map(context));
    blocks.extend(facts(run).map(context));
    Message {
        text: format!("{} ({})", inline(&heading, 300), wording::totals(run)),
        blocks,
    }
}

pub(super) fn of_runs(runs: &[(&str, &Run)]) -> Message {
    let heading = match (runs.iter().filter(|(_, run)| !run.ok).count(), runs.len()) {
        (_, 0) => format!("{} No runs", icon(false)),
        (0, all) => format!("{} Passed: {}", icon(true), text::count(all as u64, "run")),
        (failed, all) => format!(
            "{} Failed: {failed} of {}",
            icon(false),
            text::count(all as u64, "run")
        ),
    };
    let mut runs = runs.to_vec();
    if runs.len() > RUNS {
        runs.sort_by_key(|(_, run)| run.ok);
    }
    let mut blocks = vec![header(&heading)];
    for (name, run) in runs.iter().take(RUNS) {
        let mut text = format!(
            "{} *{}*\n{}",
            icon(run.ok),
            inline(&wording::heading(run, Some(name)), 200),
            overview(run)
        );
        if let Some(load) = &run.load {
            let figures: Vec<_> = wording::load_headline(load)
                .iter()
                .map(|(name, figure)| format!("{name} {figure}"))
                .collect();
            text += &format!("\n{}", figures.join(" · "));
        }
        let findings = Findings::of(run);
        for finding in findings.list.iter().take(3) {
            text += &format!(
                "\n• {} ({})",
                inline(&finding.name(), 120),
                inline(&wording::place(&finding.failure), 100)
            );
        }
        if let more @ 1.. = findings.more_than(3) {
            text += &format!("\n…and {more} more");
        }
        blocks.push(section(text));
        blocks.extend(facts(run).map(context));
    }
    if runs.len() > RUNS {
        blocks.push(context(format!("…and {} more", runs.len() - RUNS)));
    }
    Message {
        text: heading,
        blocks,
    }
}

/// The pass rate, the totals and the reasons, in under 1,700 bytes.
fn overview(run: &Run) -> String {
    let rate = run
        .percent_passed()
        .map(|rate| format!("*{} of checks passed* · ", text::percent(rate)));
    let totals = format!(
        "{}{} · {}",
        rate.unwrap_or_default(),
        wording::totals(run),
        wording::duration(run.time_elapsed)
    );
    match lines(wording::reasons(run).into_iter()) {
        Some(reasons) => format!("{totals}\n{reasons}"),
        None => totals,
    }
}

fn facts(run: &Run) -> Option<String> {
    let mut shown = Vec::new();
    let mut room = SECTION_LIMIT;
    for (key, value) in wording::facts(run) {
        let fact = match wording::is_web_address(&value) {
            true => format!("<{}|{}>", value.replace('&', "&amp;"), inline(key, 100)),
            false => format!("{}: {}", inline(key, 100), inline(&value, 200)),
        };
        if let Some(left) = room.checked_sub(fact.len() + " · ".len()) {
            room = left;
            shown.push(fact);
        }
    }
    (!shown.is_empty()).then(|| shown.join(" · "))
}

/// The first five, a line each, and how many more there are.
fn lines(mut items: impl Iterator<Item = String>) -> Option<String> {
    let mut shown: Vec<_> = items
        .by_ref()
        .take(5)
        .map(|item| inline(&item, 250))
        .collect();
    if let more @ 1.. = items.count() {
        shown.push(format!("…and {more} more"));
    }
    (!shown.is_empty()).then(|| shown.join("\n"))
}

/// Text within a line of markup. Nothing escapes `*` or a backtick, so they get look-alikes.
fn inline(text: &str, limit: usize) -> String {
    escape(
        &plain::line(text.trim()).replace('*', "∗").replace('`', "ˋ"),
        limit,
    )
}

/// Text that can mention nobody, in at most `limit` bytes, never cut inside an entity.
fn escape(text: &str, limit: usize) -> String {
    let mut escaped = String::new();
    let mut fits = 0;
    for (at, c) in text.char_indices() {
        match c {
            '&' => escaped.push_str("&amp;"),
            '<' => escaped.push_str("&lt;"),
            '>' => escaped.push_str("&gt;"),
            // Services that copy Slack's webhooks do not know `verbatim`. A word joiner stops them too.
            '@' if ["@here", "@channel", "@everyone", "@all"]
                .iter()
                .any(|all| text[at..].starts_with(all)) =>
            {
                escaped.push_str("@\u{2060}");
            }
            _ => escaped.push(c),
        }
        if escaped.len() > limit {
            escaped.truncate(fits);
            escaped.push('…');
            break;
        }
        if escaped.len() + '…'.len_utf8() <= limit {
            fits = escaped.len();
        }
    }
    escaped
}
