//! The whole run as one TAP stream: a subtest for each script.
//!
//! It keeps to what the strictest readers take: the plan before any comment, points in order, YAML
//! of short one-line scalars, and no `Bail out!`, after which they would read no further.

use std::io::{self, BufWriter, Write};

use super::points::{Mark, ReportPoint};
use crate::model::{Run, ScriptRun};
use crate::text;
use crate::wording::{self, plain};

/// Perl's YAML reader gives up on a scalar of some tens of thousands of characters.
const SCALAR_LIMIT: usize = 4000;

/// Writes the run as one TAP stream, in which each script is a subtest.
///
/// The header says version 13, since `prove` refuses 14. As for scripts,
/// `CLEARTEST_TAP_VERSION=14` in the environment switches it.
pub fn tap(run: &Run, out: &mut dyn Write) -> io::Result<()> {
    let fourteen = std::env::var_os("CLEARTEST_TAP_VERSION").is_some_and(|version| version == "14");
    let mut stream = TapWriter {
        out: BufWriter::new(out),
        indent: 0,
    };
    let of_run = ReportPoint::of_run(run);
    stream.line(&format!("TAP version {}", if fourteen { 14 } else { 13 }))?;
    match run.script_runs.len() + of_run.len() {
        0 => stream.line("1..0 # SKIP there was no script to run")?,
        count => stream.line(&format!("1..{count}"))?,
    }
    stream.comments(&run_notes(run))?;
    for (script, number) in run.script_runs.iter().zip(1..) {
        let point = ReportPoint::of_script(run, script);
        stream.point(number, &point, &script_notes(script))?;
    }
    for (point, number) in of_run.iter().zip(run.script_runs.len() + 1..) {
        stream.point(number, point, &[])?;
    }
    stream.out.flush()
}

// Each note starts with a fixed word, so that no user's text can be read as `# Subtest` or `#@`.
fn run_notes(run: &Run) -> Vec<String> {
    let mut notes = vec![wording::heading(run), wording::totals(run)];
    for (key, value) in wording::facts(run) {
        notes.push(format!("meta: {key} = {value}"));
    }
    notes.extend(run.warnings.iter().map(|text| format!("warning: {text}")));
    for (name, figure) in run.load.iter().flat_map(wording::headline_figures) {
        notes.push(format!("load: {name} = {figure}"));
    }
    notes
}

fn script_notes(run: &ScriptRun) -> Vec<String> {
    let meta = |(key, value)| format!("meta: {key} = {value}");
    let mut notes: Vec<_> = run.meta.iter().map(meta).collect();
    notes.extend(run.warnings.iter().map(|text| format!("warning: {text}")));
    if run.flaky {
        notes.push(format!("flaky: {}", wording::passing_attempt(run)));
    }
    for (cause, n) in run.attempts.iter().map(wording::first_failure).zip(1..) {
        notes.push(format!("attempt {n} failed: {cause}"));
    }
    notes
}

struct TapWriter<W> {
    out: W,
    indent: usize,
}

impl<W: Write> TapWriter<W> {
    fn line(&mut self, text: &str) -> io::Result<()> {
        writeln!(self.out, "{:1$}{text}", "", self.indent)
    }

    fn comments(&mut self, notes: &[String]) -> io::Result<()> {
        notes
            .iter()
            .try_for_each(|note| self.line(&format!("# {}", plain::line(note))))
    }

    fn point(&mut self, number: usize, point: &ReportPoint, notes: &[String]) -> io::Result<()> {
        let name = escape(&point.name);
        if !point.points.is_empty() {
            self.line(format!("# Subtest: {name}").trim_end_matches([' ', ':']))?;
            self.indent += 4;
            self.line(&format!("1..{}", point.points.len()))?;
            self.comments(notes)?;
            for (inner, number) in point.points.iter().zip(1..) {
                self.point(number, inner, &[])?;
            }
            self.indent -= 4;
        }
        let (ok, directive) = match point.mark {
            Mark::Passed => (true, String::new()),
            // `prove` fails `not ok # SKIP`.
            Mark::Skipped(reason) => (true, format!(" # SKIP {}", escape(reason))),
            Mark::Todo { ok, reason } => (ok, format!(" # TODO {}", escape(reason))),
            Mark::Failed | Mark::Error(_) | Mark::NotRun(_) => (false, String::new()),
        };
        let result = if ok { "ok" } else { "not ok" };
        let dash = if name.is_empty() { "" } else { " - " };
        self.line(format!("{result} {number}{dash}{name}{directive}").trim_end())?;
        self.details(point)
    }

    fn details(&mut self, point: &ReportPoint) -> io::Result<()> {
        let mut fields = Vec::new();
        let mut add = |key: &str, text: Option<&str>| {
            fields.extend(text.map(|text| format!("  {key}: {}", quote(text))));
        };
        match point.mark {
            Mark::NotRun("") => add("message", Some("not run")),
            Mark::NotRun(reason) => add("message", Some(reason)),
            _ => {}
        }
        if let Some(text) = point.text {
            add("message", Some(&plain::output(text, usize::MAX)));
        }
        if let Some(outcome) = point.outcome {
            add("outcome", Some(&outcome.label));
            add("level", Some(wording::level(outcome.level)));
        }
        if let Some(failure) = point.failure {
            add("message", failure.detail.as_deref());
            add("got", failure.got.as_deref());
            add("expected", failure.expected.as_deref());
            add("file", failure.file.as_deref());
            fields.extend(failure.line.map(|line| format!("  line: {line}")));
        }
        if fields.is_empty() {
            return Ok(());
        }
        self.line("  ---")?;
        fields.iter().try_for_each(|field| self.line(field))?;
        self.line("  ...")
    }
}

fn escape(text: &str) -> String {
    plain::line(&plain::head(text.trim(), SCALAR_LIMIT))
        .replace('\\', "\\\\")
        .replace('#', "\\#")
}

/// A double-quoted YAML scalar on one line.
fn quote(text: &str) -> String {
    let mut quoted = String::from('"');
    for c in text::shorten(text, SCALAR_LIMIT).chars() {
        match c {
            '"' | '\\' | '\n' | '\t' | '\r' => quoted.extend(c.escape_default()),
            _ if plain::is_hidden(c) => quoted += &format!("\\u{:04x}", u32::from(c)),
            _ => quoted.push(c),
        }
    }
    quoted + "\""
}
