//! Turns the lines of one process into [`TestEvent`]s. Each running test has a parser of its own.

mod listed;

use std::collections::{HashMap, HashSet};
use std::time::Duration;

use chrono::{DateTime, Utc};

use super::Limits;
use super::libtest::TestProcess;
use super::notes::{Notes, step_name};
use super::parser::{Parsed, Parser, Remark};
use super::printing::{Printed, Printing};
use super::syntax::{self, Line};
use super::timings::Timing;
use super::wire::{self, Announcement, Tagged};
use crate::model::{
    Conclusion, Declaration, Detail, Entry, PROTOCOL, Problem, ProblemKind, TestEvent, TestId,
    TestKind, TextKind,
};
use crate::text;

/// So many tests may have been declared and not have finished.
const MAX_OPEN: usize = 1_000_000;
const MAX_STRAYS: usize = 10;

/// A test that has been declared, and has not finished.
struct OpenTest {
    parent: TestId,
    kind: TestKind,
    /// Those of its subtests that have started, and have not finished.
    running: HashSet<TestId>,
    /// How many levels in its closing point is.
    depth: usize,
    body: Option<Box<Parser>>,
    closing: Option<Box<Parser>>,
}

/// All that a process said which is not of one of its tests.
#[derive(Debug, Default, PartialEq)]
pub(crate) struct Document {
    pub(crate) script: Parsed,
    pub(crate) printed: Printed,
    pub(crate) notes: Notes,
}

pub(super) struct Translator {
    pub(super) events: Vec<TestEvent>,
    pub(super) script: Parser,
    pub(super) notes: Notes,
    pub(super) printing: Printing,
    /// The version of the protocol, once the library or a plugin reports for the process.
    pub(super) protocol: Option<u32>,
    /// Present in the process of one test of a Cargo target.
    pub(super) listed: Option<Box<TestProcess>>,
    open: HashMap<TestId, OpenTest>,
    /// The highest id so far. A program that starts again counts from 1, so its ids get `first_id` added.
    last_id: u64,
    first_id: u64,
    limits: Limits,
    detail: Detail,
    strays: usize,
    listed_bytes: usize,
}

impl Translator {
    pub(super) fn new(limits: Limits, detail: Detail) -> Self {
        Self {
            events: Vec::new(),
            script: Parser::new(limits.clone(), detail, 0),
            notes: Notes::default(),
            printing: Printing::new(&limits),
            protocol: None,
            listed: None,
            open: HashMap::new(),
            last_id: 0,
            first_id: 0,
            limits,
            detail,
            strays: 0,
            listed_bytes: 0,
        }
    }

    #[inline]
    pub(super) fn line(&mut self, line: &[u8]) {
        if self.listed.is_some() {
            return self.line_of_listed(line);
        }
        match wire::tagged(line) {
            None if self.protocol.is_none() => self.parse(TestId::SCRIPT, false, line),
            None => self.output(line),
            Some(Tagged::Body(id, line)) => self.parse(self.own(id), false, line),
            Some(Tagged::Closing(id, line)) => self.parse(self.own(id), true, line),
            Some(Tagged::Heading(id, line)) => {
                self.show(Some(self.own(id)), TextKind::Comment, line)
            }
            Some(Tagged::Announcement(json)) => self.read_announcement(json),
        }
    }

    fn read_announcement(&mut self, json: &[u8]) {
        match serde_json::from_str(&text::lenient(json)) {
            Ok(announcement) => self.announce(announcement),
            Err(_) => self.lose(&text::lenient(json)),
        }
    }

    #[inline]
    fn own(&self, id: TestId) -> TestId {
        match id {
            TestId::SCRIPT if self.listed.is_some() => listed::HOST,
            TestId::SCRIPT => id,
            TestId(number) => TestId(number.saturating_add(self.first_id)),
        }
    }

    #[inline]
    fn parse(&mut self, id: TestId, is_closing: bool, line: &[u8]) {
        let parser = if id == TestId::SCRIPT {
            &mut self.script
        } else if let Some(test) = self.open.get_mut(&id) {
            test.parser(is_closing, &self.script, self.detail)
        } else {
            return self.lose(&text::lenient(line));
        };
        let remark = parser.line(line, &mut self.notes);
        if !parser.entries.is_empty() {
            show_all(&mut self.events, id, parser.entries.drain(..));
        }
        match remark {
            Some(Remark::Comment) => self.printing.comment(line.trim_ascii()),
            Some(Remark::Text) => self.printing.text(line),
            None => {}
        }
    }

    /// A line that the library or the plugin did not write. It is no result, but it may spoil one.
    fn output(&mut self, whole: &[u8]) {
        let indent = whole.iter().take_while(|&&byte| byte == b' ').count();
        let kind = match syntax::classify(indent, &whole[indent..]) {
            Line::Note(_) | Line::BailOut(_) => return self.parse(TestId::SCRIPT, false, whole),
            Line::Comment | Line::Heading(_) => TextKind::Comment,
            Line::Point(point) if !point.ok && point.directive.is_none() => {
                let line = text::lenient(whole.trim_ascii());
                let line = text::shorten(&line, 200);
                let message = format!("It printed a line that looks like a failed check: {line}");
                self.add_problem(ProblemKind::Tap, message);
                TextKind::Other
            }
            _ => TextKind::Other,
        };
        match kind {
            TextKind::Comment => self.printing.comment(whole.trim_ascii()),
            _ => self.printing.text(whole),
        }
        self.show(None, kind, whole);
    }

    /// A result may be in the line, so the script cannot pass.
    fn lose(&mut self, line: &str) {
        let line = text::shorten(line, 200);
        let message = format!(
            "A result could not be read. A name is too long, there are too many tests, \
             or other output came into the line: {line}"
        );
        self.add_problem(ProblemKind::Tap, message);
    }

    fn add_problem(&mut self, kind: ProblemKind, message: String) {
        self.strays += 1;
        if self.strays <= MAX_STRAYS {
            let id = self.printing.latest().unwrap_or(TestId::SCRIPT);
            let problem = Problem::new(kind, message);
            self.events.push(TestEvent::Problem { id, problem });
        }
    }

    fn show(&mut self, id: Option<TestId>, kind: TextKind, line: &[u8]) {
        if self.detail == Detail::Everything {
            let text = text::shorten(&text::lenient(line), self.limits.value).into_owned();
            let entry = Entry::Text { kind, text };
            self.events.push(TestEvent::Shown { id, entry });
        }
    }

    fn announce(&mut self, announcement: Announcement) {
        let notes = &mut self.notes;
        match announcement {
            Announcement::Hello(version) => {
                self.protocol = Some(version);
                self.first_id = self.last_id;
            }
            _ if self.protocol.is_some_and(|it| it != PROTOCOL) => {}
            Announcement::Declare(declaration) => self.declare(declaration),
            Announcement::Start { id, at, overlaps } => self.start(self.own(id), at, overlaps),
            Announcement::Finish { id, at, how } => self.finish_test(self.own(id), at, how),
            Announcement::Listed(name) if self.listed_bytes < self.limits.failures => {
                self.listed_bytes += name.len() + 32;
                notes.facts.listed.push(name);
            }
            Announcement::Listed(name) => notes.warn_malformed(&name),
            Announcement::Selected(count) => {
                notes.facts.selected = Some(count.saturating_add(notes.facts.selected.unwrap_or(0)))
            }
            Announcement::Seed(seed) => notes.facts.seed = Some(seed),
            Announcement::Released(nanos) => {
                notes.facts.started = Some(DateTime::from_timestamp_nanos(nanos))
            }
            Announcement::Exit(status) => notes.exit = Some(status),
            Announcement::Unfinished(()) => notes.facts.is_unfinished = true,
            Announcement::Paused {
                micros,
                is_cut_short,
            } => {
                notes.facts.thought = Duration::from_micros(micros.min(1 << 50));
                notes.facts.is_cut_short = is_cut_short;
            }
            Announcement::Step(name) => notes.timings.names.push(step_name(&name).into()),
            Announcement::CheckedStep(name) => {
                notes.timings.checked_names.push(step_name(&name).into())
            }
            Announcement::Counter(name) => {
                notes.timings.counter_names.push(step_name(&name).into())
            }
            Announcement::Sample {
                name,
                micros,
                age,
                passed,
            } => notes.timings.settled.push(Timing {
                passed,
                age: Duration::from_micros(age),
                ..notes.timing(&name, micros)
            }),
        }
    }

    fn declare(&mut self, mut declaration: Declaration) {
        declaration.id = self.own(declaration.id);
        declaration.parent = self.own(declaration.parent);
        let Declaration {
            id, parent, kind, ..
        } = declaration;
        let depth = self.open.get(&parent).map_or(0, |it| it.depth + 1);
        if self.open.len() >= MAX_OPEN || id.0 <= self.last_id {
            return self.lose(&declaration.name);
        }
        self.last_id = id.0;
        let test = OpenTest {
            parent,
            kind,
            running: HashSet::new(),
            depth,
            body: None,
            closing: None,
        };
        self.open.insert(id, test);
        self.events.push(TestEvent::Declared(declaration));
    }

    fn start(&mut self, id: TestId, at: Option<DateTime<Utc>>, overlaps: bool) {
        if let Some(test) = self.open.get(&id) {
            // With no hello, as under node, the lines of the stream are in no order with this one.
            if at.is_some() || (test.kind == TestKind::Harness && self.protocol.is_some()) {
                self.printing.begin(id, at);
            }
            let parent = test.parent;
            self.open
                .entry(parent)
                .and_modify(|it| _ = it.running.insert(id));
            self.events.push(TestEvent::Started { id, at, overlaps });
        }
    }

    fn finish_test(&mut self, id: TestId, at: Option<DateTime<Utc>>, how: Conclusion) {
        let Some(mut test) = self.open.remove(&id) else {
            return;
        };
        // A subtest on another thread may outlive this one. Its point is then of the next one out.
        for &child in &test.running {
            self.open
                .entry(child)
                .and_modify(|it| it.parent = test.parent);
        }
        if let Some(parent) = self.open.get_mut(&test.parent) {
            parent.running.remove(&id);
            parent.running.extend(&test.running);
        }
        self.end_body(id, test.body.take());
        let mut parsed = Parsed::default();
        if let Some(closing) = test.closing {
            let mut entries = Vec::new();
            parsed = closing.finish(&mut entries);
            show_all(&mut self.events, id, entries.into_iter());
        }
        let point = Box::new(parsed.points);
        if let (Some(own), Conclusion::Ended | Conclusion::Elsewhere) = (point.tests.first(), how) {
            self.count_in(test.parent, own.number);
        }
        self.printing.end(id, at, point.counts.failed > 0);
        self.events.push(TestEvent::Finished { id, at, how, point });
    }

    /// The plan of a test's parent counts the test's point too.
    fn count_in(&mut self, parent: TestId, number: u64) {
        match self.open.get_mut(&parent) {
            Some(test) => test
                .parser(false, &self.script, self.detail)
                .reserve(number),
            None => self.script.reserve(number),
        }
    }

    /// The library has checked the plan of a test, and says so in the test's closing point.
    fn end_body(&mut self, id: TestId, body: Option<Box<Parser>>) {
        if let Some(body) = body {
            let mut entries = Vec::new();
            let mut parsed = body.finish(&mut entries);
            show_all(&mut self.events, id, entries.into_iter());
            parsed.points.add(parsed.unfinished.points);
            let points = Box::new(parsed.points);
            self.events.push(TestEvent::Checked { id, points });
        }
    }

    pub(super) fn finish(mut self, events: &mut Vec<TestEvent>) -> Document {
        let mut open = Vec::from_iter(self.open.keys().copied());
        open.sort_unstable();
        for id in open.into_iter().rev() {
            let Some(test) = self.open.get_mut(&id) else {
                continue;
            };
            if test.closing.as_ref().is_some_and(|it| it.has_point()) {
                self.finish_test(id, None, Conclusion::Ended);
            } else {
                let body = test.body.take();
                self.end_body(id, body);
            }
        }
        self.notes.timings.settle_from(0);
        let mut entries = Vec::new();
        let script = self.script.finish(&mut entries);
        events.append(&mut self.events);
        show_all(events, TestId::SCRIPT, entries.into_iter());
        Document {
            script,
            printed: self.printing.finish(events),
            notes: self.notes,
        }
    }
}

impl OpenTest {
    fn parser(&mut self, is_closing: bool, script: &Parser, detail: Detail) -> &mut Parser {
        if !is_closing {
            let new = || Box::new(script.for_test(detail, self.depth + 1));
            return self.body.get_or_insert_with(new);
        }
        // How the library's closing point is shown depends on what is inside, which the tree knows.
        let detail = match self.kind {
            TestKind::Harness => detail,
            _ => Detail::Prompts,
        };
        let new = || Box::new(script.for_test(detail, self.depth).of_closing_point());
        self.closing.get_or_insert_with(new)
    }
}

fn show_all(events: &mut Vec<TestEvent>, id: TestId, entries: impl Iterator<Item = Entry>) {
    let id = Some(id);
    events.extend(entries.map(|entry| TestEvent::Shown { id, entry }));
}
