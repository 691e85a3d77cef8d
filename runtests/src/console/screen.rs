//! Where the console's text goes: the output, the log, and status lines that stay below both.

use std::io::{self, Write};
use std::path::Path;

use unicode_width::UnicodeWidthChar;

use crate::error::Error;
use crate::os::Output;
use crate::text;

const ERASE_LINE: &str = "\r\x1b[K";
const LINE_UP: &str = "\x1b[A";

pub(super) struct Screen {
    /// `None` if a report has the output to itself, or if writing has failed.
    output: Option<Output>,
    log: Option<(String, Box<dyn Write + Send>)>,
    /// The output is a GitHub Actions log, in which a script's text could act as a command.
    github: bool,
    /// How many status lines there are.
    status_lines: usize,
    /// The last line has no ending yet.
    mid_line: bool,
    pub(super) errors: Vec<Error>,
}

impl Screen {
    pub(super) fn new(
        output: Output,
        muted: bool,
        log: Option<&Path>,
        github: bool,
    ) -> Result<Self, Error> {
        let log = log
            .map(|path| output.open(path).map(|file| (text::path(path), file)))
            .transpose()?;
        Ok(Self {
            output: (!muted).then_some(output),
            log,
            github,
            status_lines: 0,
            mid_line: false,
            errors: Vec::new(),
        })
    }

    pub(super) fn is_unseen(&self) -> bool {
        self.output.is_none() && self.log.is_none()
    }

    /// Prints whole lines, starting on a new one.
    pub(super) fn print(&mut self, text: &str) {
        if !text.is_empty() {
            self.print_line_end();
        }
        self.append(text);
    }

    /// Prints from where the last text ended.
    pub(super) fn append(&mut self, text: &str) {
        if text.is_empty() {
            return;
        }
        let text = &*if self.github {
            text::defuse(text)
        } else {
            text.into()
        };
        self.clear_status();
        self.mid_line = !text.ends_with('\n');
        self.write(text);
        if let Some((name, Err(error))) = self
            .log
            .as_mut()
            .map(|(name, file)| (name, file.write_all(text::without_colours(text).as_bytes())))
        {
            self.errors.push(Error::unwritten(name, &error));
            self.log = None;
        }
    }

    /// Prints workflow commands as they are, and not to the log. GitHub reads them on either stream.
    pub(super) fn tell_github(&mut self, commands: &str) {
        if self.output.is_none() {
            let _ = io::stderr().write_all(commands.as_bytes());
        } else {
            self.clear_status();
            self.print_line_end();
            self.write(commands);
        }
    }

    fn print_line_end(&mut self) {
        if self.mid_line {
            self.append("\n");
        }
    }

    /// Shows a line that the next text replaces.
    pub(super) fn status(&mut self, text: &str) {
        self.status_below(&[], text);
    }

    /// The same, with a table above it. Lines are cut to fit, since a wrapped one cannot be erased.
    pub(super) fn status_below(&mut self, table: &[String], text: &str) {
        if self.mid_line {
            return;
        }
        if self.status_lines > table.len() + 1 {
            self.clear_status();
        }
        // The terminal's own `^C` must fit on the line too.
        let most = width().saturating_sub(3);
        let cut = |text: &str| {
            let mut room = most;
            let fits = |letter: &char| {
                room.checked_sub(letter.width().unwrap_or(8))
                    .map(|left| room = left)
                    .is_some()
            };
            let line: String = text::printable(text).chars().take_while(fits).collect();
            format!("\r{line}\x1b[K")
        };
        let lines = Vec::from_iter(table.iter().map(|it| cut(it)).chain([cut(text)]));
        // Each line is written over the old one, so nothing flickers and nothing scrolls.
        self.write(&(LINE_UP.repeat(self.status_lines.saturating_sub(1)) + &lines.join("\n")));
        self.status_lines = lines.len();
    }

    pub(super) fn clear_status(&mut self) {
        if let lines @ 1.. = std::mem::take(&mut self.status_lines) {
            self.write(&vec![ERASE_LINE; lines].join(LINE_UP));
        }
    }

    fn write(&mut self, text: &str) {
        let Some(output) = &mut self.output else {
            return;
        };
        if let Err(error) = output
            .write_all(text.as_bytes())
            .and_then(|()| output.flush())
        {
            if error.kind() != io::ErrorKind::BrokenPipe {
                self.errors.push(Error::unwritten("the output", &error));
            }
            self.output = None;
        }
    }
}

/// Asked each time, since the window may have been resized.
pub(super) fn size() -> (usize, usize) {
    terminal_size::terminal_size().map_or((80, 24), |(width, height)| {
        (width.0.into(), height.0.into())
    })
}

pub(super) fn width() -> usize {
    size().0
}
