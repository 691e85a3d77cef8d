//! Shows a test point, and a failure: its place, values, difference and source.

use std::fs::File;
use std::io::Read;
use std::path::Path;

use anstyle::Style;

use super::diff;
use super::page::{BOLD, DIM, GREEN, PLAIN, Page, RED, YELLOW};
use crate::model::{Failure, Level, Test, TestStatus};
use crate::secrets::Secrets;
use crate::text;
use crate::wording::diff::{is_claim, unquote};

/// Deeper points are shown at this depth.
const MAX_DEPTH: usize = 16;
/// Of a long detail, the first lines are shown, and the last, which may have a trace.
const FIRST_LINES: usize = 30;
const LAST_LINES: usize = 10;
/// The most bytes of a value that are shown on its label's line, and under it.
const ONE_LINE: usize = 300;
const WHOLE: usize = 16 << 10;

pub(super) fn indent(depth: usize) -> usize {
    4 * depth.min(MAX_DEPTH)
}

pub(super) fn style(test: &Test) -> Style {
    let level = test.outcome.as_ref().map(|outcome| outcome.level);
    match test.status {
        TestStatus::Passed if level != Some(Level::Warn) => GREEN,
        TestStatus::Failed => RED,
        _ => YELLOW,
    }
}

pub(super) fn point(page: &mut Page, depth: usize, test: &Test) {
    let result = if test.ok { "ok" } else { "not ok" };
    let mut line = format!("{:1$}{result} {2}", "", indent(depth), test.number);
    if !test.name.is_empty() {
        line.extend([" - ", &test.name]);
    }
    if let Some(outcome) = &test.outcome {
        line.extend([" [", &outcome.label, "]"]);
    }
    match test.status {
        TestStatus::Skipped => line.push_str(" # SKIP"),
        TestStatus::Todo => line.push_str(" # TODO"),
        TestStatus::Passed | TestStatus::Failed => {}
    }
    if let Some(reason) = &test.reason {
        line.extend([" ", reason]);
    }
    page.line(style(test), &line);
}

/// A failure with its own `not ok` line, for output that does not show every point.
pub(super) fn show(page: &mut Page, sources: &mut SourceCache, failure: &Failure) {
    let mut line = format!("not ok {}", failure.number);
    if !failure.message.is_empty() || !failure.within.is_empty() {
        line.extend([" - ", &failure.full_name()]);
    }
    page.line(RED, &line);
    details(page, sources, failure);
}

/// What goes under a `not ok` line.
pub(super) fn details(page: &mut Page, sources: &mut SourceCache, failure: &Failure) {
    if let Some(file) = &failure.file {
        let at = failure.line.map(|line| format!(" at line {line}"));
        let place = format!("Failure{} in {file}.", at.unwrap_or_default());
        page.comment(PLAIN, 2, &place);
    }
    let values = failure.got.as_deref().zip(failure.expected.as_deref());
    // No diff follows a claim, so its values are shown whole.
    let is_claim = values.is_some_and(|(got, expected)| is_claim(got, expected));
    for (style, label, value) in [
        (RED, "     got", &failure.got),
        (GREEN, "expected", &failure.expected),
    ] {
        match value {
            Some(value) if is_claim && value.len() > ONE_LINE => whole(page, style, label, value),
            Some(value) => page.comment(style, 2, &format!("{label}: {}", on_one_line(value))),
            None => {}
        }
    }
    let detail = Vec::from_iter(failure.detail.iter().flat_map(|detail| detail.lines()));
    let hidden = FIRST_LINES..detail.len().saturating_sub(LAST_LINES);
    for (place, line) in detail.iter().enumerate() {
        if !hidden.contains(&place) {
            // The space keeps an empty line from being left out.
            page.comment(PLAIN, 2, &format!("{} ", text::shorten(line, 2000)));
        } else if place == hidden.start {
            page.more(2, hidden.len() as u64, "line");
        }
    }
    if let Some((got, expected)) = values.filter(|_| !is_claim) {
        diff::show(page, got, expected);
    }
    if let (Some(file), Some(line)) = (&failure.file, failure.line) {
        source(page, sources.lines(file, line as usize), line as usize);
    }
}

/// A long value under its label, a text by the lines that it stands for.
fn whole(page: &mut Page, style: Style, label: &str, value: &str) {
    page.comment(style, 2, &format!("{label}:"));
    let value = unquote(value);
    let shown = text::shorten(&value, WHOLE);
    shown
        .lines()
        .for_each(|line| page.comment(style, 4, &format!("{} ", text::printable(line))));
    if shown.len() < value.len() {
        page.comment(DIM, 4, "--save-values saves the whole value");
    }
}

fn on_one_line(value: &str) -> String {
    let line = match value.contains('\n') {
        true => value.lines().map(str::trim).collect::<Vec<_>>().join(" "),
        // Blanks at either end would not show.
        false if value.trim() != value => format!("'{value}'"),
        false => value.to_owned(),
    };
    // In a value, a colour code may be the very difference.
    let line = text::shorten(&line, if line.len() > ONE_LINE { 240 } else { ONE_LINE });
    text::printable(&line).into_owned()
}

/// The line of the failure, between its two neighbours.
fn source(page: &mut Page, lines: &[String], line: usize) {
    if !(1..=lines.len()).contains(&line) {
        return;
    }
    let shown = (line - 1).max(1)..=lines.len().min(line + 1);
    let digits = shown.end().to_string().len();
    let width = page.look.width.unwrap_or(160);
    let room = width.saturating_sub(page.indent + digits + 12).max(20);
    for number in shown {
        let is_it = number == line;
        let (style, mark) = if is_it { (BOLD, '>') } else { (DIM, ' ') };
        let mut code = lines[number - 1].replace('\t', "    ");
        if let Some((end, _)) = code.char_indices().nth(room) {
            code.replace_range(end.., "...");
        }
        page.comment(style, 2, &format!("{mark} {number:digits$} | {code}"));
    }
}

/// The last source file that was read. The next failure is likely to be in the same one.
pub(super) struct SourceCache {
    file: String,
    lines: Vec<String>,
    secrets: Secrets,
    /// A merge does not know the secrets that its parts have masked, so it shows no source.
    pub(super) is_closed: bool,
}

impl SourceCache {
    pub(super) fn new(secrets: &Secrets) -> Self {
        Self {
            file: String::new(),
            lines: Vec::new(),
            secrets: secrets.clone(),
            is_closed: false,
        }
    }

    /// The lines around a failure, each with its number.
    pub(super) fn around(&mut self, failure: &Failure) -> Vec<(usize, String)> {
        let (Some(file), Some(line)) = (&failure.file, failure.line.map(|it| it as usize)) else {
            return Vec::new();
        };
        let numbered = (1..).zip(self.lines(file, line));
        let near = numbered
            .skip(line.saturating_sub(3))
            .take_while(|it| it.0 <= line + 2);
        near.map(|(number, code)| (number, text::shorten(code, 400).into_owned()))
            .collect()
    }

    /// All lines of the file. Those near this one are fit to be shown.
    fn lines(&mut self, file: &str, line: usize) -> &[String] {
        if self.file != file && !self.is_closed {
            let mut bytes = Vec::new();
            // A script could name a pipe or a device, and reading that might never end.
            if Path::new(file).is_file() {
                let _ =
                    File::open(file).and_then(|file| file.take(4 << 20).read_to_end(&mut bytes));
            }
            self.file = file.into();
            self.lines = text::decode(&bytes).lines().map(str::to_owned).collect();
        }
        // A secret may have been declared since the file was read.
        let near = self.lines.iter_mut().skip(line.saturating_sub(10)).take(20);
        near.for_each(|text| self.secrets.mask(text));
        &self.lines
    }
}
