//! Slack messages. One block over a limit loses the whole message, so every text is measured after
//! escaping, in bytes, and every list is bounded.

use std::fmt::Display;

use serde::Serialize;

use crate::model::Run;
use crate::text;
use crate::wording::{self, Findings, icon, plain};

const HEADER_LIMIT: usize = 150;
const SECTION_LIMIT: usize = 3000;
const TEXT_LIMIT: usize = 40_000;
const MENTIONS: [&str; 4] = ["@here", "@channel", "@everyone", "@all"];
const MAX_FAILURES: usize = 5;
/// Slack takes 50 blocks: two for each run, a header and a footer.
const MAX_RUNS: usize = 24;

#[derive(Serialize)]
pub(super) struct Payload {
    /// With blocks, this is only what a notification shows.
    text: String,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    blocks: Vec<Block>,
}

#[derive(Serialize)]
#[serde(tag = "type", rename_all = "snake_case")]
enum Block {
    Header {
        text: TextObject,
    },
    Section {
        text: TextObject,
    },
    #[serde(rename = "section")]
    Fields {
        fields: Vec<TextObject>,
    },
    Context {
        elements: [TextObject; 1],
    },
}

#[derive(Serialize)]
#[serde(tag = "type", rename_all = "snake_case")]
enum TextObject {
    PlainText { text: String },
    Mrkdwn { text: String, verbatim: bool },
}

/// Without `verbatim`, Slack turns a bare `@here` into a mention.
fn markup(text: String) -> TextObject {
    TextObject::Mrkdwn {
        text,
        verbatim: true,
    }
}

fn header(text: &str) -> Block {
    let text = inline(text, HEADER_LIMIT);
    let text = TextObject::PlainText { text };
    Block::Header { text }
}

fn section(text: String) -> Block {
    Block::Section { text: markup(text) }
}

fn context(text: String) -> Block {
    Block::Context {
        elements: [markup(text)],
    }
}

pub(super) fn of_text(text: &str) -> Payload {
    Payload {
        text: escape(text, TEXT_LIMIT),
        blocks: Vec::new(),
    }
}

pub(super) fn of_run(run: &Run) -> Payload {
    let heading = format!("{} {}", icon(run.ok), wording::heading(run));
    let mut blocks = vec![header(&heading), section(overview(run))];
    if let Some(load) = &run.load {
        let field = |(name, figure)| markup(format!("*{name}*\n{figure}"));
        let fields = Vec::from_iter(wording::headline_figures(load).into_iter().map(field));
        blocks.push(Block::Fields { fields });
    }
    let met = run.thresholds.iter().filter(|threshold| threshold.ok);
    blocks.extend(lines("Threshold ", met.map(wording::threshold)).map(section));

    let findings = Findings::of(run);
    for finding in findings.list.iter().take(MAX_FAILURES) {
        let place = inline(&finding.place_and_frequency(), 400);
        let mut text = format!("*{}*\n{place}", inline(&finding.name(), 300));
        let evidence = wording::evidence(&finding.failure, 300);
        if !evidence.is_empty() {
            // Slack has no escape for a backtick, and three would close the block.
            text += &format!("\n```\n{}\n```", escape(&evidence.replace('`', "ˋ"), 1000));
        }
        blocks.push(section(text));
    }
    blocks.extend(wording::and_more(findings.count_after(MAX_FAILURES)).map(section));

    let flaky = wording::flaky(run).map(|script| wording::flakiness(run, script));
    blocks.extend(lines("Flaky: ", flaky).map(section));
    blocks.extend(lines("Warning: ", wording::warnings(run)).map(section));
    blocks.extend(lines("", wording::outcomes(run)).map(context));
    blocks.extend(facts(run).map(context));
    let text = format!("{} ({})", inline(&heading, 300), wording::totals(run));
    Payload { text, blocks }
}

pub(super) fn of_runs(mut runs: Vec<(&str, &Run)>) -> Payload {
    let all = text::count(runs.len() as u64, "run");
    let text = match runs.iter().filter(|(_, run)| !run.ok).count() {
        _ if runs.is_empty() => format!("{} No runs", icon(false)),
        0 => format!("{} Passed: {all}", icon(true)),
        failed => format!("{} Failed: {failed} of {all}", icon(false)),
    };
    if runs.len() > MAX_RUNS {
        runs.sort_by_key(|(_, run)| run.ok);
    }
    let mut blocks = vec![header(&text)];
    for (name, run) in runs.iter().take(MAX_RUNS) {
        let heading = inline(&format!("{}: {name}", wording::verdict(run)), 200);
        let mut lines = vec![format!("{} *{heading}*", icon(run.ok)), overview(run)];
        if let Some(load) = &run.load {
            let figures = wording::headline_figures(load).into_iter();
            let figures = figures.map(|(name, figure)| format!("{name} {figure}"));
            lines.push(figures.collect::<Vec<_>>().join(" · "));
        }
        let findings = Findings::of(run);
        for finding in findings.list.iter().take(3) {
            let place = inline(&wording::place(&finding.failure), 100);
            lines.push(format!("• {} ({place})", inline(&finding.name(), 120)));
        }
        lines.extend(wording::and_more(findings.count_after(3)));
        blocks.push(section(lines.join("\n")));
        blocks.extend(facts(run).map(context));
    }
    blocks.extend(wording::and_more(runs.len().saturating_sub(MAX_RUNS) as u64).map(context));
    Payload { text, blocks }
}

/// The pass rate, the totals and the reasons, in under 1,700 bytes.
fn overview(run: &Run) -> String {
    let mut text = wording::pass_rate(run).map_or(String::new(), |rate| format!("*{rate}* · "));
    text += &(wording::totals(run) + " · " + &wording::duration(run.time_elapsed));
    text.extend(lines("", wording::reasons(run)).map(|reasons| format!("\n{reasons}")));
    text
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

/// The first five items, each on a line that starts with `prefix`, and how many more there are.
fn lines(prefix: &str, items: impl IntoIterator<Item = impl Display>) -> Option<String> {
    let mut items = items.into_iter();
    let line = |item| inline(&format!("{prefix}{item}"), 250);
    let mut shown: Vec<_> = items.by_ref().take(5).map(line).collect();
    shown.extend(wording::and_more(items.count() as u64));
    (!shown.is_empty()).then(|| shown.join("\n"))
}

/// Text within a line of markup. Slack has no escape for `*` or a backtick, so they are replaced by
/// characters that look the same.
fn inline(text: &str, limit: usize) -> String {
    let line = plain::line(text.trim());
    escape(&line.replace('*', "∗").replace('`', "ˋ"), limit)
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
            // Services that copy Slack's webhooks ignore `verbatim`. An invisible character stops them.
            '@' if MENTIONS.iter().any(|name| text[at..].starts_with(name)) => {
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
