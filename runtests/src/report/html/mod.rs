//! One self-contained web page.
//!
//! The verdict, the failures and the plots are plain markup, so they show where scripts are blocked.
//! The checks travel as JSON, and `page.js` makes elements only for those that are looked at.

mod baseline;
mod diff;
mod evidence;
mod failures;
mod history;
mod limit;
mod load;
mod over_time;
mod plot;
mod setup;
mod thresholds;
mod timeline;
mod verdict;

use std::io::{self, BufWriter, Write};

use maud::{DOCTYPE, Markup, PreEscaped, html};
use serde::Serialize;
use serde_json::ser::{Formatter, Serializer};

use crate::model::Run;
use crate::text;
use crate::wording::{self, Aids, Findings};

/// The page may fetch nothing.
const POLICY: &str =
    "default-src 'none'; style-src 'unsafe-inline'; script-src 'unsafe-inline'; img-src data:";

/// Writes the run as one web page that needs no network.
///
/// A Run has no source lines and no command line. So only the page of `--html` shows a failure's source
/// and its rerun command.
pub fn html(run: &Run, out: &mut dyn Write) -> io::Result<()> {
    with_aids(run, &[], out)
}

/// `aids` go with the run's findings, in order.
pub(super) fn with_aids(run: &Run, aids: &[Aids], out: &mut dyn Write) -> io::Result<()> {
    let page = html! {
        (DOCTYPE)
        html lang="en" {
            head {
                meta charset="utf-8";
                meta http-equiv="Content-Security-Policy" content=(POLICY);
                meta name="viewport" content="width=device-width, initial-scale=1";
                title { (wording::heading(run)) " (" (wording::gist(run)) ")" }
                link rel="icon" href=(icon(run.ok));
                style { (PreEscaped(include_str!("page.css"))) }
            }
            body {
                (verdict::header(run))
                (sections(run, aids))
                footer { "runtests " (env!("CARGO_PKG_VERSION")) }
                script #data type="application/json" data-parallel=[run.parallel] data-flaky=(history::flaky_tests(run)) {}
                script { (PreEscaped(include_str!("page.js"))) }
            }
        }
    };
    // The data can be most of the page, so it is streamed into its element, the first script.
    let page = page.into_string();
    let (before, after) = page.split_at(page.find("</script>").unwrap_or_default());
    let mut out = BufWriter::with_capacity(64 * 1024, out);
    out.write_all(before.as_bytes())?;
    run.script_runs
        .serialize(&mut Serializer::with_formatter(&mut out, InScript))?;
    writeln!(out, "{after}")?;
    out.flush()
}

/// JSON with no `<` in it, so that nothing in it can end its element or open a comment.
struct InScript;

impl Formatter for InScript {
    fn write_string_fragment<W: Write + ?Sized>(
        &mut self,
        out: &mut W,
        text: &str,
    ) -> io::Result<()> {
        out.write_all(text.replace('<', "\\u003c").as_bytes())
    }
}

/// A sentence, with each name in backticks shown as code.
fn words(sentence: &str) -> Markup {
    let is_paired = sentence.matches('`').count().is_multiple_of(2);
    html! {
        @if is_paired {
            @for (place, part) in sentence.split('`').enumerate() {
                @if place % 2 == 1 { code { (part) } } @else { (part) }
            }
        } @else { (sentence) }
    }
}

fn sections(run: &Run, aids: &[Aids]) -> Markup {
    let (findings, bounds) = (Findings::of(run), thresholds::on_latency(run));
    // The charts of a load come before its failures, which may be many.
    let load = |is_first| {
        run.load
            .as_ref()
            .filter(|_| run.as_load().is_some() == is_first)
            .map(|load| load::numbers(load, &bounds))
    };
    let sections = [
        (
            "Changes",
            run.history
                .as_ref()
                .map(|it| history::changes(it, run, &findings)),
        ),
        ("Limit", limit::search(run)),
        ("Thresholds", thresholds::list(run)),
        ("Load", load(true)),
        (
            "Failures",
            failures::list(run, &findings, aids)
                .map(|list| html! { (list) (evidence::not_run(run)) (setup::service_logs(run)) }),
        ),
        ("Warnings", verdict::warnings(run)),
        (
            "Baseline",
            run.baseline
                .as_ref()
                .map(|it| baseline::changes(it, &run.thresholds)),
        ),
        ("Load", load(false)),
        ("Set-up", setup::list(run)),
        ("Timeline", timeline::lanes(run)),
        ("Scripts", explorer(run)),
    ];
    let sections: Vec<_> = sections
        .into_iter()
        .filter_map(|(name, body)| Some((name, body?)))
        .collect();
    html! {
        nav aria-label="Sections" {
            div {
                a #top href="#" class=(verdict::class(run)) { b { (wording::verdict(run)) } " " (words(&wording::gist(run))) }
                @for (name, _) in &sections { a href={ "#" (name.to_lowercase()) } { (name) } }
                button #theme type="button" hidden {}
            }
        }
        main {
            div #controls hidden {
                input #search type="search" placeholder="Search tests, failures and output" aria-label="Search tests, failures and output" aria-keyshortcuts="/" autocomplete="off" spellcheck="false";
                div #filters role="group" aria-label="Show" {}
            }
            p #matches .note role="status" {}
            @for (name, body) in &sections {
                section id=(name.to_lowercase()) { h2 { (name) } (body) }
            }
        }
    }
}

/// The empty list of scripts, which `page.js` fills.
fn explorer(run: &Run) -> Option<Markup> {
    (!run.script_runs.is_empty()).then(|| {
        html! {
            noscript { p.note { "The list of checks needs JavaScript." } }
            div #tree .card {}
            @if run.script_runs_dropped > 0 {
                p.note {
                    "Not listed: " (text::count(run.script_runs_dropped, "more iteration"))
                    ". The totals and the load statistics include them."
                }
            }
            p #keys .note hidden {
                kbd { "/" } " search · " kbd { "j" } " " kbd { "k" } " next, previous · "
                kbd { "Enter" } " open · " kbd { "Esc" } " clear"
            }
        }
    })
}

/// A green or red dot for the browser's tab.
fn icon(ok: bool) -> String {
    let colour = if ok { "1a7f37" } else { "cf222e" };
    format!(
        "data:image/svg+xml,%3Csvg xmlns='http://www.w3.org/2000/svg' viewBox='0 0 2 2'%3E%3Ccircle cx='1' cy='1' r='1' fill='%23{colour}'/%3E%3C/svg%3E"
    )
}
