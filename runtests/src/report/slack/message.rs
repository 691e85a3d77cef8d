//! Slack messages. One block over a limit loses the whole message, so every text is measured after
//! escaping, in bytes, and every list is bounded.

use std::fmt::Display;

use serde::Serialize;

use crate::model::{Failure, History, Run};
use crate::text;
use crate::wording::{self, Findings, icon, plain};

pub(super) const HEADER_LIMIT: usize = 150;
pub(super) const SECTION_LIMIT: usize = 3000;
const TEXT_LIMIT: usize = 40_000;
/// Slack documents no limit for a whole message, but refuses blocks of about 12,000 characters in
/// all. This is for the message as JSON, in bytes.
const TOTAL_LIMIT: usize = 11_000;
const MENTIONS: [&str; 4] = ["@here", "@channel", "@everyone", "@all"];
const MAX_FAILURES: usize = 5;
/// So many lines fit in one block.
const MAX_TRENDS: usize = 11;
/// Slack takes 50 blocks: two for each run, a header and a footer.
const MAX_RUNS: usize = 24;

#[derive(Serialize)]
pub(super) struct Payload {
    /// With blocks, this is only what a notification shows.
    text: String,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    blocks: Vec<SlackBlock>,
}

#[derive(Serialize)]
#[serde(tag = "type", rename_all = "snake_case")]
enum SlackBlock {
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

fn header(text: &str) -> SlackBlock {
    let text = inline(text, HEADER_LIMIT);
    let text = TextObject::PlainText { text };
    SlackBlock::Header { text }
}

fn section(text: String) -> SlackBlock {
    SlackBlock::Section { text: markup(text) }
}

fn context(text: String) -> SlackBlock {
    SlackBlock::Context {
        elements: [markup(text)],
    }
}

pub(super) fn of_text(text: &str) -> Payload {
    Payload {
        text: escape(text, TEXT_LIMIT),
        blocks: Vec::new(),
    }
}

/// For a run that has ended with an error, and has no results.
pub(super) fn of_refusal(title: Option<&str>, why: &str) -> Payload {
    let title = title.map(|it| format!(": {it}")).unwrap_or_default();
    let heading = format!("{} The tests did not run{title}", icon(false));
    Payload {
        text: inline(&format!("{heading}. {why}"), SECTION_LIMIT),
        blocks: vec![header(&heading), section(inline(why, SECTION_LIMIT))],
    }
}

impl Payload {
    fn fits(&self) -> bool {
        serde_json::to_vec(self).is_ok_and(|json| json.len() <= TOTAL_LIMIT)
    }
}

/// Failures give way first, down to one. Then the blocks at the end do, which matter least.
/// A `notice` goes under the heading.
pub(super) fn of_run(run: &Run, notice: Option<&str>) -> Payload {
    let mut tries = (2..=MAX_FAILURES)
        .rev()
        .map(|failures| with_failures(run, notice, failures));
    let mut payload = tries
        .find(Payload::fits)
        .unwrap_or_else(|| with_failures(run, notice, 1));
    while !payload.fits() && payload.blocks.len() > 2 {
        payload.blocks.truncate(payload.blocks.len() - 2);
        payload
            .blocks
            .push(context("…and more, which does not fit".to_owned()));
    }
    payload
}

/// What has changed, and a line for each trend.
fn changes(history: &History) -> Vec<SlackBlock> {
    let mut blocks = vec![section(format!(
        "*Changes:* {}",
        wording::what_changed(history)
    ))];
    for (kind, list) in wording::news(history) {
        let lines = lines("• ", list.iter().map(|it| kind.line(it))).unwrap_or_default();
        blocks.push(section(format!("*{}*\n{lines}", kind.heading())));
    }
    let trends = wording::trends(history).map(wording::trend);
    blocks.extend(first_lines(MAX_TRENDS, "", trends).map(context));
    blocks
}

fn with_failures(run: &Run, notice: Option<&str>, failures: usize) -> Payload {
    let heading = format!("{} {}", icon(run.ok), wording::heading(run));
    let mut blocks = vec![header(&heading)];
    blocks.extend(notice.map(|it| section(inline(it, 600))));
    blocks.extend(run.history.iter().flat_map(changes));
    blocks.push(section(overview(run)));
    if let Some(load) = &run.load {
        let field = |(name, figure, line): (String, String, String)| {
            markup(
                format!("*{}*\n{figure}\n{line}", inline(&name, 100))
                    .trim_end()
                    .to_owned(),
            )
        };
        let fields = Vec::from_iter(wording::headline(load).into_iter().map(field));
        blocks.push(SlackBlock::Fields { fields });
        let counters = load.counters.iter().map(|it| {
            let [count, sum, mean, rate] = wording::counter_cells(it);
            format!(
                "{}: {sum} in all, {rate}, mean {mean} of {count}",
                plain::head(&it.name, 100)
            )
        });
        blocks.extend(lines("Counter ", counters).map(section));
    }
    let met = run.thresholds.iter().filter(|threshold| threshold.ok);
    blocks.extend(lines("Threshold ", met.map(wording::threshold)).map(section));

    let mut findings = Findings::of(run);
    if let Some(history) = &run.history {
        let is_new = |failure: &Failure| {
            let script = Some(run.project_path(&failure.script));
            let mut new = history
                .newly_failing
                .iter()
                .filter(|it| it.script.as_deref() == script);
            new.any(|it| failure.test.is_none() || it.test == failure.test)
        };
        findings.list.sort_by_cached_key(|it| !is_new(&it.failure));
    }
    for finding in findings.list.iter().take(failures) {
        let place = inline(&finding.place_and_frequency(), 400);
        let mut text = format!("*{}*\n{place}", inline(&finding.name(), 300));
        let evidence = wording::evidence(&finding.failure, 300);
        if !evidence.is_empty() {
            // Slack has no escape for a backtick, and three would close the block.
            text += &format!("\n```\n{}\n```", escape(&evidence.replace('`', "ˋ"), 1000));
        }
        blocks.push(section(text));
    }
    blocks.extend(wording::and_more(findings.count_after(failures)).map(section));

    let flaky = wording::flaky(run).filter(|_| run.history.is_none());
    let flaky = flaky.map(|script| wording::flakiness(run, script));
    blocks.extend(lines("Flaky: ", flaky).map(section));
    blocks.extend(lines("Warning: ", wording::warnings(run)).map(section));
    blocks.extend(lines("", wording::outcomes(run)).map(context));
    blocks.extend(facts(run).map(context));
    let news = run
        .history
        .as_ref()
        .map(|it| wording::what_changed(it) + "; ");
    let text = format!(
        "{} ({}{})",
        inline(&heading, 300),
        news.unwrap_or_default(),
        wording::gist(run)
    );
    Payload { text, blocks }
}

/// Every run's verdict matters more than any one's details, so those give way first.
pub(super) fn of_runs(runs: Vec<(&str, &Run)>) -> Payload {
    let most = runs.len().min(MAX_RUNS);
    let shorter = [(3, true), (3, false), (1, false)].map(|details| (most, details));
    let fewer = (2..=most).rev().map(|shown| (shown, (0, false)));
    let tries = shorter.into_iter().chain(fewer);
    let mut tries = tries.map(|(shown, details)| with_runs(runs.clone(), shown, details));
    tries
        .find(Payload::fits)
        .unwrap_or_else(|| with_runs(runs.clone(), 1, (0, false)))
}

/// Shows so many runs, each with so many failures, and with or without its facts.
fn with_runs(
    mut runs: Vec<(&str, &Run)>,
    shown: usize,
    (failures, has_facts): (usize, bool),
) -> Payload {
    let all = text::count(runs.len() as u64, "run");
    let text = match runs.iter().filter(|(_, run)| !run.ok).count() {
        _ if runs.is_empty() => format!("{} No runs", icon(false)),
        0 => format!("{} Passed: {all}", icon(true)),
        failed => format!("{} Failed: {failed} of {all}", icon(false)),
    };
    if runs.len() > shown {
        runs.sort_by_key(|(_, run)| run.ok);
    }
    let mut blocks = vec![header(&text)];
    for (name, run) in runs.iter().take(shown) {
        let heading = inline(&format!("{}: {name}", wording::verdict(run)), 200);
        let mut lines = vec![format!("{} *{heading}*", icon(run.ok)), overview(run)];
        if let Some(load) = &run.load {
            let figures = wording::headline(load).into_iter();
            let figures =
                figures.map(|(name, figure, _)| format!("{} {figure}", inline(&name, 40)));
            lines.push(figures.collect::<Vec<_>>().join(" · "));
        }
        let findings = Findings::of(run);
        for finding in findings.list.iter().take(failures) {
            let place = inline(&wording::place(&finding.failure), 100);
            lines.push(format!("• {} ({place})", inline(&finding.name(), 120)));
        }
        lines.extend(wording::and_more(findings.count_after(failures)).filter(|_| failures > 0));
        blocks.push(section(lines.join("\n")));
        blocks.extend(facts(run).filter(|_| has_facts).map(context));
    }
    blocks.extend(wording::and_more(runs.len().saturating_sub(shown) as u64).map(context));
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
    first_lines(5, prefix, items)
}

fn first_lines(
    most: usize,
    prefix: &str,
    items: impl IntoIterator<Item = impl Display>,
) -> Option<String> {
    let mut items = items.into_iter();
    let line = |item| inline(&format!("{prefix}{item}"), 250);
    let mut shown: Vec<_> = items.by_ref().take(most).map(line).collect();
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
