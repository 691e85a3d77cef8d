//! The TAP writer: outcomes and notes in, text out, with no state and no I/O.
//!
//! All of a user's text passes through an escape here, so none of it can forge a line.

use std::fmt::Write;

use crate::outcome::{Directive, Level, Outcome};

/// One level of nesting.
pub(crate) const INDENT: &str = "    ";

/// Whether some reader of TAP ends a line at `c`.
fn breaks_line(c: char) -> bool {
    matches!(
        c,
        '\n' | '\r' | '\u{b}' | '\u{c}' | '\u{85}' | '\u{2028}' | '\u{2029}'
    )
}

/// Whether `c` may be dropped, or taken as something other than text.
fn is_special(c: char) -> bool {
    c.is_control()
        || matches!(
            c,
            '\u{2028}' | '\u{2029}' | '\u{feff}' | '\u{fffe}' | '\u{ffff}'
        )
}

/// Whether `text` can go on a TAP line as it is. This is the path of nearly every name.
fn is_plain(text: &str) -> bool {
    let mut rest = text.as_bytes();
    if matches!(rest, [b' ', ..] | [.., b' ' | b'{']) {
        return false;
    }
    while let [b' '..=b'"' | b'$'..=b'[' | b']'..=b'~', tail @ ..] = rest {
        rest = tail;
    }
    rest.is_empty()
}

/// Whether a reader gets exactly `text` back from what [`escaped`] writes.
fn survives(text: &str) -> bool {
    is_plain(text) || !(text.contains(is_special) || text.trim() != text || text.ends_with('{'))
}

/// Writes the nearest thing to `text` that fits on one line.
pub(crate) fn one_line(out: &mut String, text: &str) {
    for c in text.trim().chars() {
        out.push(if is_special(c) { ' ' } else { c });
    }
}

/// Writes a name or a reason.
fn escaped(out: &mut String, text: &str) {
    if is_plain(text) {
        return out.push_str(text);
    }
    for c in text.trim().chars() {
        if c == '#' || c == '\\' {
            out.push('\\');
        }
        out.push(if is_special(c) { ' ' } else { c });
    }
    // Some readers take a brace at the end of a point as the start of a subtest.
    if out.trim_end().ends_with('{') {
        out.push_str("...");
    }
}

/// Writes a string that is both JSON and a one-line YAML scalar.
pub(crate) fn quoted(out: &mut String, text: &str) {
    out.push('"');
    for c in text.chars() {
        match c {
            '"' => out.push_str("\\\""),
            '\\' => out.push_str("\\\\"),
            '\n' => out.push_str("\\n"),
            ' '..='~' => out.push(c),
            _ if is_special(c) => _ = write!(out, "\\u{:04x}", c as u32),
            _ => out.push(c),
        }
    }
    out.push('"');
}

/// Writes `lead`, then `text` quoted, as one line.
pub(crate) fn quoted_line(out: &mut String, lead: &str, text: &str) {
    out.push_str(lead);
    quoted(out, text);
    out.push('\n');
}

/// Writes each line of `text`: the first after `first`, and the others after `rest`.
pub(crate) fn lines(out: &mut String, first: &str, rest: &str, text: &str) {
    out.push_str(first);
    let mut previous = ' ';
    for c in text.trim_end_matches(breaks_line).chars() {
        if !breaks_line(c) {
            out.push(c);
        } else if (previous, c) != ('\r', '\n') {
            out.push('\n');
            out.push_str(rest);
        }
        previous = c;
    }
    out.push('\n');
}

/// Writes `text` as comment lines.
pub(crate) fn comment(out: &mut String, text: &str) {
    let mut plain = String::new();
    lines(&mut plain, "", "", text);
    for line in plain.lines() {
        // `# Subtest` would open one.
        let start = line.trim_start().as_bytes();
        let opens = start.len() >= 7 && start[..7].eq_ignore_ascii_case(b"subtest");
        out.push_str(if opens { "# > " } else { "# " });
        out.push_str(line);
        out.push('\n');
    }
}

/// Writes `lead`, a time and what it is of, as one line.
pub(crate) fn time(out: &mut String, lead: &str, time: std::time::Duration, name: &str) {
    let (millis, nanos) = (time.as_millis(), time.subsec_nanos() % 1_000_000);
    _ = writeln!(out, "{lead}{millis}.{nanos:06}ms {}", step_name(name));
}

/// The note that gives the time of the next point.
pub(crate) fn took(time: std::time::Duration) -> String {
    let (millis, micros) = (time.as_millis(), time.subsec_micros() % 1000);
    format!("#@ took: {millis}.{micros:03}ms\n")
}

pub(crate) fn step_name(name: &str) -> String {
    let mut shown = String::new();
    one_line(&mut shown, name);
    if shown.trim().is_empty() {
        "unnamed".into()
    } else {
        shown
    }
}

/// The line that opens a subtest.
pub(crate) fn heading(name: &str) -> String {
    let mut line = String::from("# Subtest");
    if !name.trim().is_empty() {
        line.push_str(": ");
    }
    escaped(&mut line, name);
    line + "\n"
}

/// Writes `lead` and a reason, for a skipping plan or a bail-out.
pub(crate) fn with_reason(out: &mut String, lead: &str, reason: &str) {
    if !survives(reason) {
        quoted_line(out, "#@ reason: ", reason);
    }
    out.push_str(lead);
    push_reason(out, reason);
    out.push('\n');
}

fn push_reason(out: &mut String, reason: &str) {
    if !reason.is_empty() {
        out.push(' ');
        escaped(out, reason);
    }
}

/// Writes the notes that go before a point.
pub(crate) fn point_notes(out: &mut String, outcome: &Outcome) {
    if !survives(&outcome.name) {
        quoted_line(out, "#@ name: ", &outcome.name);
    }
    match &outcome.directive {
        Some(Directive::Skip(reason) | Directive::Todo(reason)) if !survives(reason) => {
            quoted_line(out, "#@ reason: ", reason)
        }
        _ => {}
    }
    if let Some(label) = &outcome.label {
        let lead = match outcome.level {
            Level::Pass => "#@ outcome: pass ",
            Level::Warn => "#@ outcome: warn ",
            Level::Skip => "#@ outcome: skip ",
            Level::Fail => "#@ outcome: fail ",
            Level::Error => "#@ outcome: error ",
        };
        quoted_line(out, lead, label);
    }
}

/// Writes a point, and the details of a failure.
pub(crate) fn point(out: &mut String, number: usize, outcome: &Outcome) {
    let passed = outcome.passed();
    out.push_str(if passed { "ok " } else { "not ok " });
    _ = write!(out, "{number}");
    if !outcome.name.is_empty() {
        out.push_str(" - ");
        escaped(out, &outcome.name);
    }
    if let Some(directive) = &outcome.directive {
        let (word, reason) = match directive {
            Directive::Skip(reason) => (" # SKIP", reason),
            Directive::Todo(reason) => (" # TODO", reason),
        };
        out.push_str(word);
        push_reason(out, reason);
    }
    out.push('\n');
    if passed {
        return;
    }
    out.push_str("  ---\n");
    if let Some(message) = &outcome.message {
        quoted_line(out, "  message: ", message);
    }
    let (file, line) = match &outcome.line {
        Some(line) => (line.file.as_str(), line.number),
        None => (outcome.place.file(), outcome.place.line()),
    };
    quoted_line(out, "  file: ", file);
    _ = writeln!(out, "  line: {line}");
    if let Some(got) = &outcome.got {
        quoted_line(out, "  got: ", got);
    }
    if let Some(expected) = &outcome.expected {
        quoted_line(out, "  expected: ", expected);
    }
    out.push_str("  ...\n");
}

/// Writes whole lines, `depth` levels further in.
pub(crate) fn indented(out: &mut String, depth: usize, text: &str) {
    for line in text.lines() {
        indented_line(out, depth, line);
    }
}

pub(crate) fn indented_line(out: &mut String, depth: usize, line: &str) {
    for _ in 0..depth {
        out.push_str(INDENT);
    }
    out.push_str(line);
    out.push('\n');
}
