//! The tests that a script names: which are still to come, which one a line belongs to, and what
//! each printed. See "Tests" in `docs/protocol.md`.

use chrono::{DateTime, Utc};

use super::Limits;
use super::printed::{Divided, Stderr};
use crate::model::{Announced, Checks, Entry, FailedTest, Fate, UnitName};
use crate::text::Excerpt;

/// All names that a script announces may take this many bytes.
const ROOM: usize = 64 << 20;
/// So many tests may be running or have failed, and have their output kept.
const MAX_WATCHED: usize = 1200;
/// One test keeps this much of each stream, however many results there are.
const LEAST_OUTPUT: usize = 16 << 10;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum LabelKind {
    Subtest,
    Test,
    /// The point only keeps the place of an isolated test.
    Isolated,
}

/// What a subtest or a point is.
#[derive(Clone, Debug, PartialEq)]
pub(super) struct Label {
    pub(super) kind: LabelKind,
    pub(super) name: String,
    /// Its place among the announced.
    place: Option<usize>,
}

/// A test that is running, or has failed.
struct WatchedTest {
    id: u64,
    /// As the script gave it. `test` has a name that no other of these has.
    given_name: String,
    test: FailedTest,
    is_running: bool,
    /// Its comments, which are the script's own again if it passes.
    comments: Excerpt,
}

pub(super) struct NamedTests {
    pub(super) announced: Vec<Announced>,
    /// All announced tests before this one have been met.
    met: usize,
    announced_bytes: usize,
    next: Option<Label>,
    /// The labels of the open subtests, with their depths.
    open: Vec<(usize, Label)>,
    watched: Vec<WatchedTest>,
    /// When each test ran that has failed since this was last emptied.
    pub(super) newly_failed: Vec<(DateTime<Utc>, DateTime<Utc>)>,
    stdout: Divided,
    pub(super) stderr: Stderr,
    /// Those that belong to no failure.
    comments: Excerpt,
    comment_limit: usize,
}

/// What [`NamedTests`] has found when the streams end.
#[derive(Debug, Default, PartialEq)]
pub(crate) struct Printed {
    /// With the tests that never ended.
    pub(crate) failed_tests: Vec<FailedTest>,
    /// What belongs to no test.
    pub(crate) stdout: String,
    pub(crate) stderr: String,
    pub(crate) comments: String,
}

/// The JSON strings at the start of a text.
fn strings(text: &str) -> impl Iterator<Item = String> {
    (serde_json::Deserializer::from_str(text).into_iter()).map_while(Result::ok)
}

fn time(micros: &str) -> Option<DateTime<Utc>> {
    DateTime::from_timestamp_micros(micros.parse().ok()?)
}

impl NamedTests {
    pub(super) fn new(limits: &Limits) -> Self {
        let divided = || {
            Divided::new(
                limits.remarks.max(LEAST_OUTPUT),
                limits.failures.max(8 * LEAST_OUTPUT),
            )
        };
        Self {
            announced: Vec::new(),
            met: 0,
            announced_bytes: 0,
            next: None,
            open: Vec::new(),
            watched: Vec::new(),
            newly_failed: Vec::new(),
            stdout: divided(),
            stderr: Stderr::new(divided()),
            comments: Excerpt::new(limits.remarks),
            comment_limit: limits.remarks,
        }
    }

    /// `None` if the note is of another kind, and else whether it was understood.
    pub(super) fn read(&mut self, note: &str) -> Option<bool> {
        let (key, value) = note.split_once(": ")?;
        let mut words = value.splitn(3, ' ');
        let mut three = || Some((words.next()?, words.next()?, words.next()?));
        let understood = match key {
            "ahead" => strings(value)
                .next()
                .and_then(|name| self.announce(name, None)),
            "isolated" => value.split_once(' ').and_then(|(size, names)| {
                let (size, mut names) = (size.parse().ok()?, strings(names));
                let first = names.next()?;
                self.announce(names.next()?, Some(UnitName { first, size }))
            }),
            "omitted" => {
                let mut texts = strings(value);
                let both = texts.next().zip(texts.next());
                both.map(|(reason, name)| _ = self.meet(&name, Fate::Omitted(reason)))
            }
            "is" => three().and_then(|(kind, id, name)| {
                self.label(kind, id.parse().ok()?, strings(name).next()?)
            }),
            "from" => three().and_then(|(id, at, name)| {
                self.begin(id.parse().ok()?, time(at)?, strings(name).next()?);
                Some(())
            }),
            "until" => three().and_then(|(id, at, verdict)| {
                self.end(id.parse().ok()?, time(at)?, verdict == "failed");
                Some(())
            }),
            _ => return None,
        };
        Some(understood.is_some())
    }

    fn announce(&mut self, name: String, unit: Option<UnitName>) -> Option<()> {
        let first = unit.as_ref().map_or(0, |unit| unit.first.len());
        self.announced_bytes += size_of::<Announced>() + name.len() + first;
        let fate = Fate::Ahead;
        (self.announced_bytes < ROOM).then(|| self.announced.push(Announced { name, unit, fate }))
    }

    /// Tests come in the order of their announcement, unless groups overlap.
    fn meet(&mut self, name: &str, fate: Fate) -> Option<usize> {
        let is_met = |it: &&Announced| it.fate != Fate::Ahead;
        self.met += self.announced[self.met..].iter().take_while(is_met).count();
        let mut rest = self.announced[self.met..].iter();
        let place = self.met + rest.position(|it| it.fate == Fate::Ahead && it.name == name)?;
        self.announced[place].fate = fate;
        Some(place)
    }

    fn label(&mut self, kind: &str, id: u64, name: String) -> Option<()> {
        let kind = match kind {
            "subtest" => LabelKind::Subtest,
            "test" => LabelKind::Test,
            "isolated" => LabelKind::Isolated,
            _ => return None,
        };
        let place = (kind != LabelKind::Subtest)
            .then(|| self.meet(&name, Fate::Began(Checks::default())))
            .flatten();
        let watched = self.watched.iter().rfind(|it| it.id == id);
        let name = watched.map_or(name, |it| it.test.name.clone());
        self.next = Some(Label { kind, name, place });
        Some(())
    }

    fn begin(&mut self, id: u64, start_time: DateTime<Utc>, given_name: String) {
        if self.watched.len() >= MAX_WATCHED {
            return;
        }
        let same = self.watched.iter().filter(|it| it.given_name == given_name);
        let taken = Vec::from_iter(same.map(|it| &it.test.name));
        let mut name = given_name.clone();
        for number in 2.. {
            if !taken.contains(&&name) {
                break;
            }
            name = format!("{given_name} ({number})");
        }
        self.stdout.begin(id);
        self.watched.push(WatchedTest {
            id,
            given_name,
            test: FailedTest {
                name,
                start_time,
                end_time: start_time,
                ..FailedTest::default()
            },
            is_running: true,
            comments: Excerpt::new(self.comment_limit),
        });
    }

    fn end(&mut self, id: u64, at: DateTime<Utc>, failed: bool) {
        self.stdout.end(id, failed);
        let Some(place) = self
            .watched
            .iter()
            .rposition(|it| it.id == id && it.is_running)
        else {
            return;
        };
        let watched = &mut self.watched[place];
        let comments = std::mem::replace(&mut watched.comments, Excerpt::new(0));
        (watched.is_running, watched.test.end_time) = (false, at);
        if failed {
            self.newly_failed.push((watched.test.start_time, at));
        } else {
            self.watched.remove(place);
            self.comments.push(comments.finish().0.as_bytes());
        }
    }

    /// What there is to show of the last label.
    pub(super) fn entry(&self) -> Option<Entry> {
        let label = self
            .next
            .as_ref()
            .filter(|it| it.kind != LabelKind::Subtest)?;
        Some(Entry::Test {
            name: label.name.clone(),
            is_elsewhere: label.kind == LabelKind::Isolated,
        })
    }

    /// Whether the next point can have no label.
    #[inline]
    pub(super) fn is_idle(&self) -> bool {
        self.next.is_none() && self.open.is_empty()
    }

    /// A subtest opens at this depth.
    pub(super) fn heading(&mut self, depth: usize) {
        self.open.retain(|(at, _)| *at < depth);
        self.open
            .extend(self.next.take().map(|label| (depth, label)));
    }

    /// The label of a point at this depth, which ends any subtest there.
    pub(super) fn point(&mut self, depth: usize) -> Option<Label> {
        self.open.retain(|(at, _)| *at <= depth);
        let closed = self.open.pop_if(|(at, _)| *at == depth);
        self.next.take().or(closed.map(|(_, label)| label))
    }

    /// A labelled point stands for these checks.
    pub(super) fn count(&mut self, label: &Label, checks: Checks) {
        if let Some(place) = label.place {
            self.announced[place].fate = match label.kind {
                LabelKind::Isolated => Fate::Elsewhere,
                LabelKind::Test | LabelKind::Subtest => Fate::Ended(checks),
            };
        }
    }

    /// The output has ended. `below` gives the checks of the open subtests below a depth.
    pub(super) fn cut_short(&mut self, below: impl Fn(usize) -> Checks) {
        for (depth, place) in self.open.iter().filter_map(|it| Some((it.0, it.1.place?))) {
            self.announced[place].fate = Fate::Began(below(depth));
        }
    }

    /// The label of the open subtest at this depth.
    pub(super) fn open_at(&self, depth: usize) -> Option<&Label> {
        self.open.iter().find(|it| it.0 == depth).map(|it| &it.1)
    }

    /// The name of the test that the next line belongs to.
    pub(super) fn current(&self) -> Option<String> {
        self.open.last().map(|(_, label)| label.name.clone())
    }

    /// The same, or else that of a running test whose text is held back.
    pub(super) fn running(&self) -> Option<String> {
        let held = self.watched.iter().rfind(|it| it.is_running);
        self.current().or(held.map(|it| it.test.name.clone()))
    }

    /// Which test a subtest with this path is, if its text was held back and never printed.
    pub(super) fn held(&self, path: &str) -> Option<String> {
        let is_it = |it: &&WatchedTest| {
            path == it.given_name || super::held::inside(path, &it.given_name).is_some()
        };
        self.watched
            .iter()
            .rfind(is_it)
            .map(|it| it.test.name.clone())
    }

    /// A line that is not TAP.
    pub(super) fn text(&mut self, line: &[u8]) {
        self.stdout.push(line);
        self.stdout.push(b"\n");
    }

    pub(super) fn comment(&mut self, line: &[u8]) {
        match self.watched.iter_mut().rfind(|it| it.is_running) {
            Some(watched) => {
                watched.comments.push_line(line);
                self.text(line);
            }
            None => self.comments.push_line(line),
        }
    }

    pub(super) fn finish(mut self) -> Printed {
        let failed = |watched: WatchedTest| FailedTest {
            stdout: self.stdout.take(watched.id),
            stderr: self.stderr.divided.take(watched.id),
            ..watched.test
        };
        Printed {
            failed_tests: self.watched.into_iter().map(failed).collect(),
            stdout: self.stdout.rest(),
            stderr: self.stderr.divided.rest(),
            comments: self.comments.finish().0,
        }
    }
}
