//! The whole run as one TAP stream: a subtest for each script.
//!
//! It keeps to what the strictest readers take: the plan before any comment, points in order, YAML
//! of short one-line scalars, and no `Bail out!`, after which they would read no further.

use std::io::{self, BufWriter, Write};

use super::points::{Mark, Point};
use super::{plain, wording};
use crate::text;
use crate::{Run, ScriptRun};

/// Perl's YAML reader gives up on a scalar of some tens of thousands of characters.
const SCALAR_LIMIT: usize = 4000;

/// Writes the run as one TAP stream, in which each script is a subtest.
///
/// The header says version 13, since `prove` refuses 14. As for scripts,
/// `CLEARTEST_TAP_VERSION=14` in the environment switches it.
pub fn tap(run: &Run, out: &mut dyn Write) -> io::Result<()> {
    let fourteen = std::env::var_os("CLEARTEST_TAP_VERSION").is_some_and(|version| version == "14");
    let mut stream = Stream {
        out: BufWriter::new(out),
        indent: 0,
    };
    let of_run = Point::of_run(run);
    stream.line(if fourteen {
        "TAP version 14"
    } else {
        "TAP version 13"
    })?;
    match run.script_runs.len() + of_run.len() {
        0 => stream.line("1..0 # SKIP there was no script to run")?,
        count => stream.line(&format!("1..{count}"))?,
    }
    stream.comments(&run_notes(run))?;
    for (script, number) in run.script_runs.iter().zip(1..) {
        stream.point(
            number,
            &Point::of_script(run, script),
            &script_notes(script),
        )?;
    }
    for (point, number) in of_run.iter().zip(run.script_runs.len() + 1..) {
        stream.point(number, point, &[])?;
    }
    stream.out.flush()
}

// Each note starts with a word of ours, so that none can be read as `# Subtest` or `#@`.
fn run_notes(run: &Run) -> Vec<String> {
    let mut notes = vec![
        wording::heading(run, wording::title(run)),
        wording::totals(run),
    ];
    notes.extend(
        wording::facts(run)
            .iter()
            .map(|(key, value)| format!("meta: {key} = {value}")),
    );
    notes.extend(
        run.warnings
            .iter()
            .map(|warning| format!("warning: {warning}")),
    );
    let load = run.load.iter().flat_map(wording::load_headline);
    notes.extend(load.map(|(name, figure)| format!("load: {name} = {figure}")));
    notes
}

fn script_notes(script: &ScriptRun) -> Vec<String> {
    let mut notes: Vec<_> = script
        .meta
        .iter()
        .map(|(key, value)| format!("meta: {key} = {value}"))
        .collect();
    notes.extend(
        script
            .warnings
            .iter()
            .map(|warning| format!("warning: {warning}")),
    );
    if script.flaky {
        notes.push(format!(
            "flaky: passed on attempt {}",
            script.attempts.len() + 1
        ));
    }
    for (attempt, n) in script.attempts.iter().zip(1..) {
        notes.push(format!("attempt {n} failed: {}", wording::cause(attempt)));
    }
    notes
}

struct Stream<W> {
    out: W,
    indent: usize,
}

impl<W: Write> Stream<W> {
    fn line(&mut self, text: &str) -> io::Result<()> {
        writeln!(self.out, "{:1$}{text}", "", self.indent)
    }

    fn comments(&mut self, notes: &[String]) -> io::Result<()> {
        notes
            .iter()
            .try_for_each(|note| self.line(&format!("# {}", plain::line(note))))
    }

    fn point(&mut self, number: usize, point: &Point, notes: &[String]) -> io::Result<()> {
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
        let (result, dash) = (
            if ok { "ok" } else { "not ok" },
            if name.is_empty() { "" } else { " - " },
        );
        self.line(format!("{result} {number}{dash}{name}{directive}").trim_end())?;
        self.details(point)
    }

    fn details(&mut self, point: &Point) -> io::Result<()> {
        let mut fields = Vec::new();
        let mut add = |key: &str, text: Option<&str>| {
            fields.extend(text.map(|text| format!("  {key}: {}", quote(text))));
        };
        if let Mark::NotRun(reason) = point.mark {
            add(
                "message",
                Some(if reason.is_empty() { "not run" } else { reason }),
            );
        }
        add("message", point.text.map(plain::output).as_deref());
        add(
            "outcome",
            point.outcome.map(|outcome| outcome.label.as_str()),
        );
        add(
            "level",
            point.outcome.map(|outcome| wording::level(outcome.level)),
        );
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
            _ if c.is_control()
                || matches!(c, '\u{2028}' | '\u{2029}' | '\u{fffe}' | '\u{ffff}') =>
            {
                quoted += &format!("\\u{:04x}", u32::from(c));
            }
            _ => quoted.push(c),
        }
    }
    quoted + "\""
}
