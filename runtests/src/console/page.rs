//! Lines for the console, made safe: a script's text cannot command the terminal.

use std::fmt::Write;

use anstyle::{AnsiColor, Style};

use crate::text;

pub(super) const PLAIN: Style = Style::new();
pub(super) const BOLD: Style = Style::new().bold();
pub(super) const DIM: Style = Style::new().dimmed();
pub(super) const GREEN: Style = AnsiColor::Green.on_default();
pub(super) const RED: Style = AnsiColor::Red.on_default();
pub(super) const YELLOW: Style = AnsiColor::Yellow.on_default();
pub(super) const MAGENTA: Style = AnsiColor::Magenta.on_default();

#[derive(Clone, Copy)]
pub(super) struct Look {
    pub(super) color: bool,

    /// Columns, on a terminal.
    pub(super) width: Option<usize>,
}

pub(super) struct Page {
    pub(super) look: Look,
    pub(super) text: String,
    /// Spaces before each comment.
    pub(super) indent: usize,
}

impl Page {
    pub(super) fn new(look: Look) -> Self {
        Self {
            look,
            text: String::new(),
            indent: 0,
        }
    }

    /// Part of a line.
    pub(super) fn span(&mut self, style: Style, text: &str) -> &mut Self {
        let text = text::printable(text);

        if self.look.color && !text.is_empty() {
            let _ = write!(self.text, "{style}{text}{style:#}");
        } else {
            self.text.push_str(&text);
        }
        self
    }

    pub(super) fn end(&mut self) {
        self.text.push('\n');
    }

    pub(super) fn line(&mut self, style: Style, text: &str) {
        self.span(style, text).end();
    }

    /// Says how many were left out of a list, if any were.
    pub(super) fn more(&mut self, inset: usize, count: u64, noun: &str) {
        if count > 0 {
            self.comment(
                PLAIN,
                inset,
                &format!("... and {}", text::count(count, &format!("more {noun}"))),
            );
        }
    }

    /// Each line of the text, after `# ` and so many spaces.
    pub(super) fn comment(&mut self, style: Style, inset: usize, text: &str) {
        for line in text.lines() {
            self.line(
                style,
                format!("{:1$}# {2:inset$}{line}", "", self.indent, "").trim_end(),
            );
        }
    }
}

/// The same text without the colours that [`Page`] gave it.
pub(super) fn uncoloured(text: &str) -> String {
    let mut parts = text.split('\x1b');
    parts
        .next()
        .into_iter()
        .chain(parts.map(|part| part.split_once('m').map_or(part, |(_, rest)| rest)))
        .collect()
}
