//! The notes that are about the next point, plan or bail-out.

use std::time::Duration;

use super::Understood;
use crate::model::Outcome;
use crate::tap::{times, wire};
use crate::text;

#[derive(Default)]
pub(in crate::tap) struct PointNotes {
    pub(in crate::tap) name: Option<String>,
    pub(in crate::tap) reason: Option<String>,
    pub(in crate::tap) outcome: Option<Box<Outcome>>,
    pub(in crate::tap) time: Option<Duration>,
    pub(in crate::tap) step: Option<String>,
    /// It fails only because of an error that has been counted.
    pub(in crate::tap) follows_error: bool,
}

impl PointNotes {
    #[inline]
    pub(in crate::tap) fn is_empty(&self) -> bool {
        self.name.is_none()
            && self.reason.is_none()
            && self.outcome.is_none()
            && self.time.is_none()
            && self.step.is_none()
            && !self.follows_error
    }

    /// `None` if the note is of another kind. A text is cut at `limit` bytes.
    pub(super) fn read(&mut self, key: &str, value: &str, limit: usize) -> Option<Understood> {
        let quoted = |json: &str| {
            let text: String = serde_json::from_str(json).ok()?;
            Some(text::shorten(&text, limit).into_owned())
        };
        Some(match key {
            "took" => times::with_unit(value).map(|time| self.time = Some(time)),
            "name" => quoted(value).map(|name| self.name = Some(name)),
            "reason" => quoted(value).map(|reason| self.reason = Some(reason)),
            "outcome" => value.split_once(' ').and_then(|(level, label)| {
                self.outcome = Some(Box::new(Outcome {
                    label: quoted(label)?,
                    level: serde_json::from_value(level.into()).ok()?,
                }));
                Some(())
            }),
            wire::OF_STEP => quoted(value).map(|step| self.step = Some(step)),
            wire::FOLLOWS_ERROR => {
                self.follows_error = true;
                Some(())
            }
            _ => return None,
        })
    }
}
