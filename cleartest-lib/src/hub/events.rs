//! What the library tells the runner that TAP cannot say. The runner's `tap/wire.rs` has the form.
//!
//! Under the runner each group, test and subtest has a number, and each line of TAP says whose it is.
//! So nothing is held back there, and all that a test has done is known if its process is killed.

use std::fmt::Write as _;
use std::io::Write;
use std::time::{Instant, UNIX_EPOCH};

use super::Hub;
use super::frame::{FrameId, Role};
use crate::outcome::Outcome;
use crate::runner::{self, PROTOCOL, Share};
use crate::{os, tap};

/// Starts each line that is for the runner. No text that a test prints has it.
const TAG: &str = "\x1e\x1f";
/// Subtests that are nested deeper are plain TAP inside the one round them.
const DEEPEST: usize = 30;

pub(crate) enum Event<'a> {
    Declare {
        id: FrameId,
        parent: FrameId,
        role: Role,
        name: &'a str,
        /// For an isolated test: the full name of the first test of its process, and how many that has.
        unit: Option<(String, usize)>,
    },
    Start {
        id: FrameId,
        /// Given only if the test's output is marked.
        at: Option<Instant>,
        overlaps: bool,
    },
    Finish {
        id: FrameId,
        at: Option<Instant>,
    },
    /// An isolated test's turn has come, and its point only keeps its place.
    Elsewhere(FrameId),
    /// Under `--list-tests`.
    Listed(&'a str),
    /// A filter has chosen so many tests of a group.
    Selected(usize),
    Seed(u64),
    /// When the start gate opened, in nanoseconds since the Unix epoch.
    Released(u128),
    /// The script exits with this status only because of what its TAP shows.
    Exit(i32),
    /// The end of the load has stopped the iteration, or else the script, in a pause.
    Unfinished,
    /// The iteration that is about to end has paused for so long.
    Paused {
        micros: u128,
        is_cut_short: bool,
    },
    /// The name of the next step number, or of the next counter.
    Step(&'a str),
    Counter(&'a str),
    /// A check belongs to a step of this name, for the first time.
    CheckedStep(&'a str),
    /// A step that no further check can belong to. It ended `age` microseconds ago.
    Sample {
        name: &'a str,
        micros: u128,
        age: u128,
        passed: bool,
    },
}

/// What a line of TAP is to the test that it names.
#[derive(Clone, Copy)]
pub(super) enum Part {
    Heading = '-' as isize,
    Body = ':' as isize,
    /// The point that stands for the test.
    Closing = '=' as isize,
}

fn quoted(text: &str) -> String {
    let mut json = String::new();
    tap::quoted(&mut json, text);
    json
}

/// In microseconds since the Unix epoch.
fn time(moment: Option<Instant>) -> String {
    moment.map_or("null".to_owned(), |moment| {
        let now = UNIX_EPOCH.elapsed().unwrap_or_default();
        now.saturating_sub(moment.elapsed()).as_micros().to_string()
    })
}

impl Event<'_> {
    pub(super) fn write(&self, out: &mut String) {
        let (kind, value) = match *self {
            Self::Declare {
                id,
                parent,
                role,
                name,
                ref unit,
            } => {
                let kind = match role {
                    Role::Group => "group",
                    Role::Test => "test",
                    Role::Subtest => "subtest",
                };
                let (id, parent, name) = (id.0, parent.0, quoted(name));
                let mut value =
                    format!(r#"{{"id":{id},"parent":{parent},"kind":"{kind}","name":{name}"#);
                if let Some((first, size)) = unit {
                    _ = write!(
                        value,
                        r#","unit":{{"first":{},"size":{size}}}"#,
                        quoted(first)
                    );
                }
                ("declare", value + "}")
            }
            Self::Start { id, at, overlaps } => {
                let (id, at) = (id.0, time(at));
                let value = format!(r#"{{"id":{id},"at":{at},"overlaps":{overlaps}}}"#);
                ("start", value)
            }
            Self::Finish { id, at } => {
                ("finish", format!(r#"{{"id":{},"at":{}}}"#, id.0, time(at)))
            }
            Self::Elsewhere(id) => ("finish", format!(r#"{{"id":{},"how":"elsewhere"}}"#, id.0)),
            Self::Listed(name) => ("listed", quoted(name)),
            Self::Selected(count) => ("selected", count.to_string()),
            Self::Seed(seed) => ("seed", seed.to_string()),
            Self::Released(nanos) => ("released", nanos.to_string()),
            Self::Exit(status) => ("exit", status.to_string()),
            Self::Unfinished => ("unfinished", "null".to_owned()),
            Self::Paused {
                micros,
                is_cut_short,
            } => (
                "paused",
                format!(r#"{{"micros":{micros},"is_cut_short":{is_cut_short}}}"#),
            ),
            Self::Step(name) => ("step", quoted(&tap::step_name(name))),
            Self::Counter(name) => ("counter", quoted(&tap::step_name(name))),
            Self::CheckedStep(name) => ("checked_step", quoted(&tap::step_name(name))),
            Self::Sample {
                name,
                micros,
                age,
                passed,
            } => {
                let name = quoted(&tap::step_name(name));
                let value =
                    format!(r#"{{"name":{name},"micros":{micros},"age":{age},"passed":{passed}}}"#);
                ("sample", value)
            }
        };
        _ = writeln!(out, r#"{TAG}{{"{kind}":{value}}}"#);
    }
}

/// Tells the runner that from now on only tagged lines are results.
pub(crate) fn say_hello() {
    let mut stdout = std::io::stdout();
    // If this cannot be written, the first result cannot either, and that is an error.
    _ = writeln!(stdout, "\r{TAG}{{\"hello\":{PROTOCOL}}}");
}

/// Starts a line of the script's own TAP.
#[inline]
pub(super) fn begin_own_line(out: &mut String) {
    if runner::orders().is_some() && !os::is_forked() {
        out.push_str(TAG);
        out.push(Part::Body as u8 as char);
    }
}

/// Writes whole lines of TAP, `depth` levels in. For the runner, each says which test it is of.
pub(super) fn lines(out: &mut String, id: FrameId, part: Part, depth: usize, text: &str) {
    if runner::orders().is_none() || os::is_forked() {
        return tap::indented(out, depth, text);
    }
    for line in text.lines() {
        out.push_str(TAG);
        if id != FrameId::ROOT {
            _ = write!(out, "{}", id.0);
        }
        out.push(part as u8 as char);
        tap::indented_line(out, depth, line);
    }
}

pub(super) fn marks_output() -> bool {
    matches!(runner::share(), Some(Share::Main | Share::Isolated { .. }))
}

impl Hub {
    /// Whether the runner is told of a subtest that opens in the frame at this index.
    pub(super) fn reports_inside(&self, index: usize) -> bool {
        let frame = &self.frames[index];
        runner::orders().is_some()
            && frame.lane == frame.id
            && (frame.depth < DEEPEST || frame.role == Role::Group)
            && !self.finished
            && !super::is_looping()
            && !os::is_forked()
    }

    /// Does nothing if there is no runner.
    pub(crate) fn tell(&mut self, event: Event) {
        if runner::orders().is_some() && !os::is_forked() {
            event.write(self.output.pending());
        }
    }

    /// The same at once, even in an iteration whose text is held back.
    pub(super) fn tell_now(&mut self, event: Event) {
        let mut line = String::new();
        event.write(&mut line);
        self.output.write_note(&line);
    }

    /// The frame that a group begins in, if the runner is to be told of its tests.
    pub(crate) fn place_for_group(&self, beside: Option<FrameId>) -> Option<FrameId> {
        let index = beside.map_or(Some(self.current()), |it| self.position(it))?;
        self.reports_inside(index).then(|| self.frames[index].id)
    }

    pub(crate) fn new_id(&mut self) -> FrameId {
        self.opened += 1;
        FrameId(self.opened)
    }

    /// Prints the result line of a test that does not run here. An isolated one gets its result elsewhere.
    pub(crate) fn skip_test(&mut self, id: FrameId, is_isolated: bool, mut outcome: Outcome) {
        let index = self.current();
        if !self.reports_inside(index) {
            return self.point(index, &mut outcome, super::PointOf::Check);
        }
        self.point(index, &mut outcome, super::PointOf::Reported(id, None));
        self.tell(match is_isolated {
            true => Event::Elsewhere(id),
            false => Event::Finish { id, at: None },
        });
    }

    /// Standard error has no order with standard output, so a test's start and end are marked there too.
    /// A mark that cannot be written costs only some evidence.
    pub(super) fn mark_stderr(&mut self, word: &str, id: FrameId) {
        if let Some(stderr) = &mut self.stderr {
            _ = stderr.write_all(format!("\0#@ {word} {}\n", id.0).as_bytes());
        }
    }
}
