//! The `#@` comments by which a script tells the runner more than TAP can. See `docs/reference/protocol.md`.

mod load;
mod point;

use std::collections::BTreeMap;

pub(crate) use load::LoopNote;
pub(super) use load::step_name;
pub(super) use point::PointNotes;

use super::timings::Timings;
use crate::model::Facts;
use crate::text;

const MAX_META: usize = 100;

/// `None` for a note that is malformed, or of which there are too many.
type Understood = Option<()>;

/// What the notes of one process add up to, whichever of its tests they are in.
#[derive(Debug, Default, PartialEq)]
pub(crate) struct Notes {
    pub(crate) meta: BTreeMap<String, String>,
    pub(crate) facts: Facts,
    pub(crate) timings: Timings,
    /// The exit status that only repeats what the TAP shows.
    pub(crate) exit: Option<i32>,
    pub(crate) bail_out: Option<String>,
    pub(super) loop_note: Option<LoopNote>,
    /// The first note that could not be used.
    pub(crate) warning: Option<String>,
}

/// A note's key and its value.
pub(super) fn parts(note: &str) -> (&str, &str) {
    let (key, value) = note.split_once(':').unwrap_or((note, ""));
    (key, value.strip_prefix(' ').unwrap_or(value))
}

impl Notes {
    /// Takes in a note at this depth. False if there is no note of its kind.
    pub(super) fn read(
        &mut self,
        note: &str,
        depth: usize,
        next: &mut PointNotes,
        limit: usize,
    ) -> bool {
        let (key, value) = parts(note);
        let read = match key {
            "meta" => Some(self.add_meta(value)),
            _ => (next.read(key, value, limit)).or_else(|| self.read_load(key, value, depth)),
        };
        match read {
            Some(Some(())) => {}
            Some(None) => self.warn_malformed(&format!("#@ {note}")),
            None => self.warn_unknown(key),
        }
        read.is_some()
    }

    pub(super) fn warn_malformed(&mut self, line: &str) {
        let line = text::shorten(line, 200);
        self.warning.get_or_insert_with(|| {
            format!("ignored `{line}`: it is malformed, or there are too many of its kind")
        });
    }

    fn warn_unknown(&mut self, key: &str) {
        let word = text::shorten(key.split(' ').next().unwrap_or_default(), 40);
        self.warning.get_or_insert_with(|| {
            format!("ignored `#@ {word}`: this runtests knows no such note")
        });
        // A count with a slip in its key is still one that was lost.
        self.timings.unread_counts += u64::from(word.eq_ignore_ascii_case("count"));
    }

    fn add_meta(&mut self, pair: &str) -> Understood {
        let mut texts = serde_json::Deserializer::from_str(pair).into_iter::<String>();
        let mut next = || Some(text::shorten(&texts.next()?.ok()?, 4096).into_owned());
        let (key, value) = (next()?, next()?);
        (self.meta.len() < MAX_META).then(|| drop(self.meta.insert(key, value)))
    }
}
