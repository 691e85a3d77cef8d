//! The outcome of one check. Every check, built in or not, ends as one of these.

use std::borrow::Cow;
use std::fmt::{Debug, Display};
use std::panic::Location;

/// A place in the user's source.
pub(crate) type Place = &'static Location<'static>;

/// A line of source that is known only while the program runs, as that of a panic is.
#[derive(Debug)]
pub(crate) struct Line {
    pub(crate) file: String,
    pub(crate) number: u32,
}

/// How good or bad an [`Outcome`] is.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Level {
    /// Counts as passed.
    Pass,
    /// Counts as passed, and reports point it out.
    Warn,
    /// Counts as skipped.
    Skip,
    /// Counts as failed.
    Fail,
    /// Counts as failed, and as an error.
    Error,
}

#[derive(Clone, Debug)]
pub(crate) enum Directive {
    Skip(String),
    Todo(String),
}

/// The result of one check, for writing your own checks.
///
/// Mark the check `#[track_caller]`, and a failure gives the line that called it.
///
/// ```
/// use cleartest::*;
///
/// #[track_caller]
/// fn is_even(n: i32) -> bool {
///     Outcome::new(n % 2 == 0, format!("{n} is even")).got(&n).report()
/// }
///
/// is_even(4);
/// Outcome::labelled(Level::Warn, "slow", "the search answers").report();
/// ```
#[derive(Debug)]
#[must_use = "an outcome counts only once `report` is called"]
#[non_exhaustive]
pub struct Outcome {
    pub(crate) level: Level,
    pub(crate) name: Cow<'static, str>,
    pub(crate) place: Place,
    /// Where it failed, if that is not its `place`.
    pub(crate) line: Option<Box<Line>>,
    pub(crate) directive: Option<Directive>,
    pub(crate) label: Option<String>,
    pub(crate) message: Option<String>,
    pub(crate) got: Option<String>,
    pub(crate) expected: Option<String>,
    /// It fails only because of an error that has been counted.
    pub(crate) follows_error: bool,
}

impl Outcome {
    /// A pass or a failure.
    #[track_caller]
    pub fn new(passed: bool, name: impl Display) -> Self {
        Self::at(Location::caller(), passed, Cow::Owned(name.to_string()))
    }

    /// An outcome of your own kind. Reports show the label, and the level says how it counts.
    #[track_caller]
    pub fn labelled(level: Level, label: impl Display, name: impl Display) -> Self {
        let mut outcome = Self::new(true, name);
        outcome.level = level;
        outcome.label = Some(label.to_string());
        if level == Level::Skip {
            outcome.directive = Some(Directive::Skip(label.to_string()));
        }
        outcome
    }

    /// What went wrong, in a sentence. Only a failure formats and shows it.
    pub fn message(mut self, message: impl Display) -> Self {
        if !self.passed() {
            self.message = Some(message.to_string());
        }
        self
    }

    /// The value that was seen. Only a failure formats and shows it.
    pub fn got(mut self, value: &dyn Debug) -> Self {
        if !self.passed() {
            self.got = Some(shown(value));
        }
        self
    }

    /// The value that was wanted. Only a failure formats and shows it.
    pub fn expected(mut self, value: &dyn Debug) -> Self {
        if !self.passed() {
            self.expected = Some(shown(value));
        }
        self
    }

    pub(crate) fn at(place: Place, passed: bool, name: Cow<'static, str>) -> Self {
        Self {
            level: if passed { Level::Pass } else { Level::Fail },
            name,
            place,
            line: None,
            directive: None,
            label: None,
            message: None,
            got: None,
            expected: None,
            follows_error: false,
        }
    }

    pub(crate) fn skipped(place: Place, name: &str, reason: &str) -> Self {
        let mut outcome = Self::at(place, true, Cow::Owned(name.to_owned()));
        outcome.directive = Some(Directive::Skip(reason.to_owned()));
        outcome
    }

    /// Sets got and expected in one layout, so that a diff of the two lines up.
    pub(crate) fn compared(mut self, got: &dyn Debug, expected: &dyn Debug) -> Self {
        if !self.passed() {
            let mut texts = (format!("{got:?}"), format!("{expected:?}"));
            if texts.0.len() > LONG || texts.1.len() > LONG {
                texts = (format!("{got:#?}"), format!("{expected:#?}"));
            }
            (self.got, self.expected) = (Some(texts.0), Some(texts.1));
        }
        self
    }

    pub(crate) fn passed(&self) -> bool {
        !matches!(self.level, Level::Fail | Level::Error)
    }
}

/// A value longer than this many bytes is spread over lines.
const LONG: usize = 80;

fn shown(value: &dyn Debug) -> String {
    let text = format!("{value:?}");
    if text.len() > LONG {
        format!("{value:#?}")
    } else {
        text
    }
}

/// Where the character at this byte starts, or the text's end.
pub(crate) fn char_start(text: &str, byte: usize) -> usize {
    let mut starts = (0..=byte.min(text.len())).rev();
    starts.find(|at| text.is_char_boundary(*at)).unwrap_or(0)
}
