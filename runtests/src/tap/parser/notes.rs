//! Reads a `#@` line where it stands. An error is of the test whose line it is.

use super::{Parser, TREE_DEPTH};
use crate::model::{Entry, Problem, ProblemKind, TextKind};
use crate::tap::notes::{self, Notes};
use crate::{secrets, text};

const MAX_PROBLEMS: usize = 100;

#[derive(Default)]
pub(super) struct Errors {
    pub(super) count: u64,
    /// The first of them, with their whole text.
    pub(super) problems: Vec<Problem>,
    bytes: usize,
    /// A continuation line belongs to the last of `problems`.
    continues: bool,
}

impl Errors {
    /// Counts an error, and says whether its text was kept. All texts may take `room` bytes.
    pub(super) fn add(&mut self, kind: ProblemKind, message: &str, room: usize) -> bool {
        self.count += 1;
        let has_room = self.problems.len() < MAX_PROBLEMS && self.bytes < room;
        if has_room {
            self.bytes += message.len();
            self.problems.push(Problem::new(kind, message));
        }
        has_room
    }

    fn add_line(&mut self, line: &str, room: usize) {
        if self.continues
            && self.bytes < room
            && let Some(problem) = self.problems.last_mut()
        {
            self.bytes += line.len() + 1;
            problem.message.extend(["\n", line]);
        }
    }
}

impl Parser {
    pub(super) fn note(&mut self, note: &str, indent: usize, notes: &mut Notes) {
        let (limit, room) = (self.limits.value, self.limits.remarks);
        let indent = indent.min(4 * TREE_DEPTH);
        let show = |parser: &mut Self, kind, text: &str| {
            parser.show(kind, format!("{:indent$}# {text}", "").as_bytes());
        };
        if let Some(more) = note.strip_prefix("  ") {
            self.errors.add_line(&text::shorten(more, limit), room);
            return show(self, TextKind::Error, note);
        }
        self.errors.continues = false;
        let (key, value) = notes::parts(note);
        let value = text::shorten(value, limit);
        match key {
            // The secret has been read already, as it is in any other line.
            _ if note.starts_with(secrets::ADD_MASK) => {}
            "panic" => {
                self.errors.continues = self.errors.add(ProblemKind::Panic, &value, room);
                show(self, TextKind::Error, &format!("Panic: {value}"));
            }
            "error" => {
                self.errors.continues = self.errors.add(ProblemKind::Reported, &value, room);
                show(self, TextKind::Error, &format!("Error: {value}"));
            }
            "info" => show(self, TextKind::Comment, &value),
            "ask" => self.entries.push(Entry::Ask(value.into_owned())),
            _ if notes.read(note, self.margin + indent / 4, &mut self.next, limit) => {}
            _ => show(self, TextKind::Comment, note),
        }
    }
}
