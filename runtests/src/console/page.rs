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

/// What the output can show.
#[derive(Clone, Copy)]
pub(super) struct Look {
    pub(super) color: bool,
    /// Columns, on a terminal.
    pub(super) width: Option<usize>,
}

/// Text that is built up, and then printed in one write.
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

    /// Part of a line. The text's own colours are shown if the output has colours, and else dropped.
    pub(super) fn span(&mut self, style: Style, text: &str) -> &mut Self {
        let has_colour = self.look.color && !text.is_empty();
        let pieces = text::coloured_pieces(text);
        if has_colour {
            let _ = write!(self.text, "{style}");
        }
        for (code, piece) in &pieces {
            self.text.push_str(if has_colour { code } else { "" });
            self.text.push_str(&text::printable(piece));
        }
        if has_colour && (style != PLAIN || pieces.len() > 1) {
            let _ = write!(self.text, "{}", anstyle::Reset);
        }
        self
    }

    pub(super) fn end(&mut self) {
        self.text.push('\n');
    }

    pub(super) fn line(&mut self, style: Style, text: &str) {
        self.span(style, text).end();
    }

    pub(super) fn lines(&mut self, style: Style, text: &str) {
        text.lines().for_each(|line| self.line(style, line));
    }

    /// Says how many were left out of a list, if any were.
    pub(super) fn more(&mut self, inset: usize, count: u64, noun: &str) {
        if count > 0 {
            let more = text::count(count, &format!("more {noun}"));
            self.comment(PLAIN, inset, &format!("... and {more}"));
        }
    }

    /// Each line of the text, after `# ` and `inset` spaces.
    pub(super) fn comment(&mut self, style: Style, inset: usize, text: &str) {
        for line in text.lines() {
            let line = format!("{:1$}# {2:inset$}{line}", "", self.indent, "");
            self.line(style, line.trim_end());
        }
    }
}
