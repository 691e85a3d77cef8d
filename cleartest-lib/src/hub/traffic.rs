//! Counters, as the runner learns of them.
//!
//! The counters are in a mapped file, whose path is that of the steps with the extension `counts`.
//! The event `Counter` names its next three words. The two sums are `f64`.

use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::{Relaxed, Release};

use super::sums::share;
use super::{Event, Hub, steps};
use crate::{os, tap};

/// Further names are printed each time, and the runner says that they are too many.
const MAX_NAMES: usize = 100;
/// The words of a counter: how many values it has had, their sum, and the sum of their squares.
const ROW: usize = 3;

/// The totals of this process, in a file that the runner reads whenever it likes.
pub(super) struct Counters {
    /// Empty if there is no such file.
    words: &'static [AtomicU64],
    names: Vec<String>,
}

impl Hub {
    pub(crate) fn count(&mut self, name: &str, value: f64) {
        let counters = self.counters.get_or_insert_with(|| {
            let path = steps::table_path().filter(|_| !os::is_forked());
            let words = path.and_then(|path| share(&path.with_extension("counts")));
            Counters {
                words: words.unwrap_or_default(),
                names: Vec::new(),
            }
        });
        let known = counters.names.iter().position(|known| known == name);
        let place = known.unwrap_or(counters.names.len());
        let is_plain = place < MAX_NAMES && (value * value).is_finite() && !os::is_forked();
        let row = counters.words.get(ROW * place..ROW * (place + 1));
        let Some([count, sum, squares]) = row.filter(|_| is_plain) else {
            return self.write_to_runner(&format!("#@ count: {value} {}\n", tap::step_name(name)));
        };
        for (word, more) in [(sum, value), (squares, value * value)] {
            word.store(
                (f64::from_bits(word.load(Relaxed)) + more).to_bits(),
                Relaxed,
            );
        }
        count.store(count.load(Relaxed) + 1, Release);
        if known.is_none() {
            counters.names.push(name.to_owned());
            self.tell_now(Event::Counter(name));
        }
    }

    /// Writes a public note at once.
    pub(crate) fn write_to_runner(&mut self, note: &str) {
        self.output.write_note(note);
    }
}
