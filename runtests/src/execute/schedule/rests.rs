//! How long a user has to wait after a failure, so that failing never makes it faster.

use std::collections::HashMap;
use std::time::{Duration, Instant};

use crate::model::Slot;

/// A user with no usual pace to go by waits this long, and twice as long each time.
const FIRST_WAIT: Duration = Duration::from_secs(1);
const LONGEST_WAIT: Duration = Duration::from_secs(30);

/// What a user has just done.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Lap {
    /// An iteration that passed, and how long it paused.
    Whole(Duration),
    /// Any other iteration. It `is_cut_short` if it is known not to have come to its end.
    Failed {
        paused: Duration,
        is_cut_short: bool,
    },
    FailedBeforeLoop,
}

#[derive(Default)]
struct Rest {
    /// How long its last whole iteration paused.
    usual: Option<Duration>,
    /// The last of the waits that double.
    wait: Duration,
    until: Option<Instant>,
}

#[derive(Default)]
pub(super) struct Rests(HashMap<Slot, Rest>);

impl Rests {
    /// `may_pause` says whether the user's script has any pause.
    pub(super) fn note(&mut self, slot: Slot, lap: Lap, may_pause: bool, now: Instant) {
        let rest = self.0.entry(slot).or_default();
        let has_no_pace = match (lap, rest.usual) {
            (Lap::Whole(paused), _) => {
                (rest.usual, rest.wait) = (Some(paused), Duration::ZERO);
                false
            }
            (Lap::Failed { paused, .. }, Some(usual)) => {
                rest.until = Some(now + usual.saturating_sub(paused));
                false
            }
            (
                Lap::Failed {
                    paused,
                    is_cut_short,
                },
                None,
            ) => may_pause && (is_cut_short || paused.is_zero()),
            (Lap::FailedBeforeLoop, _) => true,
        };
        if has_no_pace {
            rest.wait = (2 * rest.wait).clamp(FIRST_WAIT, LONGEST_WAIT);
            rest.until = Some(now + rest.wait);
        }
    }

    /// When a user may go on, if that is later than now.
    pub(super) fn until(&self, slot: Slot, now: Instant) -> Option<Instant> {
        self.0.get(&slot)?.until.filter(|until| *until > now)
    }
}
