//! The words for a test point and for its failure: place, values, difference and source.

use std::fmt::Write;
use std::io::Read;

use super::diff;
use super::page::{BOLD, DIM, GREEN, PLAIN, Page, RED, YELLOW};
use crate::{Failure, Level, Test, TestStatus, text};

/// Deeper points are shown at this depth.
const MAX_DEPTH: usize = 16;
const DETAIL_LINES: usize = 30;

pub(super) fn indent(depth: usize) -> usize {
    4 * depth.min(MAX_DEPTH)
}

pub(super) fn point(page: &mut Page, depth: usize, test: &Test) {
    let warned = test
        .outcome
        .as_ref()
        .is_some_and(|outcome| outcome.level == Level::Warn);
    let (style, directive) = match test.status {
        TestStatus::Passed => (if warned { YELLOW } else { GREEN }, ""),
        TestStatus::Failed => (RED, ""),
        TestStatus::Skipped => (YELLOW, " # SKIP"),
        TestStatus::Todo => (YELLOW, " # TODO"),
    };
    let mut line = format!(
        "{:1$}{2} {3}",
        "",
        indent(depth),
        if test.ok { "ok" } else { "not ok" },
        test.number
    );
    if !test.name.is_empty() {
        line.extend([" - ", &test.name]);
    }
    if let Some(outcome) = &test.outcome {
        let _ = write!(line, " [{}]", outcome.label);
    }
    line.push_str(directive);
    if let Some(reason) = &test.reason {
        line.extend([" ", reason]);
    }
    page.line(style, &line);
}

/// Keeps the last file that was read, since failures come in runs.
#[derive(Default)]
pub(super) struct Sources {
    file: String,
    lines: Vec<String>,
}

impl Sources {
    fn lines(&mut self, file: &str) -> &[String] {
        if self.file != file {
            let mut bytes = Vec::new();
            // Only a plain file: a script could name a pipe or a device, and reading that might never end.
            if std::path::Path::new(file).is_file() {
                let _ = std::fs::File::open(file)
                    .and_then(|file| file.take(4 << 20).read_to_end(&mut bytes));
            }
            *self = Self {
                file: file.into(),
                lines: text::decode(&bytes)
                    .lines()
                    .map(|line| line.replace('\t', "    "))
                    .collect(),
            };
        }
        &self.lines
    }

    /// A failure on its own, away from the points round it.
    pub(super) fn whole(&mut self, page: &mut Page, failure: &Failure) {
        let name = if failure.message.is_empty() && failure.within.is_empty() {
            String::new()
        } else {
            format!(" - {}", failure.full_name())
        };
        page.line(RED, &format!("not ok {}{name}", failure.number));
        self.details(page, failure);
    }

    pub(super) fn details(&mut self, page: &mut Page, failure: &Failure) {
        match (&failure.file, failure.line) {
            (Some(file), Some(line)) => {
                page.comment(PLAIN, 2, &format!("Failure at line {line} in {file}."))
            }
            (Some(file), None) => page.comment(PLAIN, 2, &format!("Failure in {file}.")),
            (None, _) => {}
        }
        for (style, label, value) in [
            (RED, "     got", &failure.got),
            (GREEN, "expected", &failure.expected),
        ] {
            if let Some(value) = value {
                let flat = if value.contains('\n') {
                    value.lines().map(str::trim).collect::<Vec<_>>().join(" ")
                } else {
                    value.clone()
                };
                page.comment(
                    style,
                    2,
                    &format!(
                        "{label}: {}",
                        text::shorten(&flat, if flat.len() > 300 { 240 } else { 300 })
                    ),
                );
            }
        }
        if let Some(detail) = &failure.detail {
            let lines: Vec<_> = detail.lines().collect();
            for line in &lines[..lines.len().min(DETAIL_LINES)] {
                page.comment(PLAIN, 2, &format!("{} ", text::shorten(line, 400)));
            }
            page.more(2, lines.len().saturating_sub(DETAIL_LINES) as u64, "line");
        }
        if let Some((got, expected)) = failure.got.as_ref().zip(failure.expected.as_ref()) {
            diff::show(page, got, expected);
        }
        if let Some((file, line)) = failure.file.as_ref().zip(failure.line) {
            source(page, self.lines(file), line as usize);
        }
    }
}

fn source(page: &mut Page, lines: &[String], line: usize) {
    if !(1..=lines.len()).contains(&line) {
        return;
    }
    let shown = line.saturating_sub(1).max(1)..=lines.len().min(line + 1);
    let digits = shown.end().to_string().len();
    let room = page
        .look
        .width
        .unwrap_or(160)
        .saturating_sub(page.indent + digits + 12)
        .max(20);
    for number in shown {
        let (style, mark) = if number == line {
            (BOLD, '>')
        } else {
            (DIM, ' ')
        };
        let whole = &lines[number - 1];
        let cut = whole
            .char_indices()
            .nth(room)
            .map_or(whole.clone(), |(at, _)| format!("{}...", &whole[..at]));
        page.comment(style, 2, &format!("{mark} {number:digits$} | {cut}"));
    }
}
