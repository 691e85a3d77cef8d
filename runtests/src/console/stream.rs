//! Shows scripts as they run. Serial output is live; parallel output waits for its script to end.

use std::collections::{HashMap, HashSet};
use std::io::Write;

use super::page::{BOLD, DIM, MAGENTA, PLAIN, Page, RED, YELLOW};
use super::{Console, evidence, failure, script};
use crate::model::{Command, Entry, Failure, Finished, Message, Slot, Status, TextKind};
use crate::os;
use crate::text::{self, Excerpt};

/// Across many instances, this many distinct remarks and warnings are shown.
const DISTINCT: usize = 20;

#[derive(Clone, Copy, Default, PartialEq)]
pub(crate) enum Mode {
    Full,
    Minimal,
    #[default]
    Quiet,
}

#[derive(Clone, Copy, Default)]
pub(super) struct Layout {
    pub(super) mode: Mode,
    pub(super) live: bool,
    /// There is more than one result, so each has a heading and a summary.
    pub(super) several: bool,
    /// Scripts run many times, so failures are shown once each, at the end.
    pub(super) grouped: bool,
    pub(super) timestamps: bool,
}

impl Layout {
    /// Each script's marks follow its name on one line.
    fn is_list(self) -> bool {
        self.mode == Mode::Minimal && self.several && !self.grouped
    }
}

#[derive(Default)]
pub(super) struct Stream {
    pub(super) layout: Layout,
    held: HashMap<Slot, Excerpt>,
    held_limit: usize,
    explained: HashSet<Failure>,
    said: HashSet<String>,
    pub(super) build_errors: script::BuildErrors,
    /// In a list: a blank line has to come before the next script.
    needs_gap: bool,
    /// In live output: the script that has had its heading.
    started: HashSet<Slot>,
    /// The scripts that the filter may yet leave with no test. Their output is held.
    undecided: HashSet<Slot>,
}

impl Stream {
    pub(super) fn new(layout: Layout, at_once: u64) -> Self {
        Self {
            layout,
            needs_gap: true,
            held_limit: ((16 << 20) / at_once.max(1) as usize).clamp(8 << 10, 4 << 20),
            ..Self::default()
        }
    }

    /// Whether this is worth saying: among many instances, only the first time.
    fn is_news(&mut self, text: &str) -> bool {
        let mut is_first = || self.said.len() < DISTINCT && self.said.insert(text.into());
        !text.is_empty() && (!self.layout.grouped || is_first())
    }

    /// The same for the details of a failure.
    fn is_new_failure(&mut self, failure: &Failure) -> bool {
        let has_room = self.explained.len() < 10 * DISTINCT;
        !self.layout.grouped || (has_room && self.explained.insert(failure.clone()))
    }

    fn heading(&mut self, page: &mut Page, slot: Slot, path: &str) {
        if self.layout.timestamps {
            page.end();
            page.line(PLAIN, &super::date(chrono::Utc::now()));
        }
        if !self.layout.is_list() {
            return script::heading(page, path, self.layout.grouped.then_some(slot.instance));
        } else if std::mem::take(&mut self.needs_gap) && !self.layout.timestamps {
            page.end();
        }
        page.span(BOLD, &format!("# {path}")).span(PLAIN, " ");
    }
}

impl Console<'_> {
    pub(crate) fn show(&mut self, message: &Message, commands: &[Command]) {
        if let Some(progress) = &mut self.progress {
            progress.count(message);
        }
        let (layout, mut page) = (self.stream.layout, Page::new(self.look));
        match message {
            Message::Started { slot, .. }
                if !layout.grouped && self.may_be_empty(&commands[slot.script]) =>
            {
                self.stream.undecided.insert(*slot);
            }
            Message::Started { slot, .. } => self.announce(*slot, &commands[slot.script]),
            Message::Output { slot, entries } => {
                self.output(*slot, entries, &commands[slot.script])
            }
            Message::Silent { slot, time, test } => {
                let mut name = commands[slot.script].path.clone();
                name.extend(test.as_ref().map(|test| format!(": {test}")));
                if self.stream.is_news(&format!("{name} is silent")) {
                    name.extend(
                        layout
                            .grouped
                            .then(|| format!(" (instance {})", slot.instance)),
                    );
                    let what = format!("which has printed nothing for {}s", time.as_secs());
                    let line = format!("Still waiting for {name}, {what}. --timeout would end it.");
                    page.comment(YELLOW, 0, &line);
                }
            }
            Message::Retrying(attempt) if attempt.run.test.is_some() => {
                let (run, test) = (
                    &attempt.run,
                    attempt.run.test.as_deref().unwrap_or_default(),
                );
                page.comment(
                    YELLOW,
                    0,
                    &format!(
                        "An attempt of {}: {} failed:",
                        run.path,
                        text::printable(test)
                    ),
                );
                evidence::show(&mut page, Some(&mut self.sources), run);
                script::ending(&mut page, run);
                page.comment(YELLOW, 0, "Trying again.");
            }
            Message::Retrying(attempt) => {
                self.decide(attempt.slot, &commands[attempt.slot.script]);
                self.result(&mut page, attempt);
                if !layout.grouped {
                    page.comment(YELLOW, 0, "Trying again.");
                }
            }
            Message::Finished(finished) | Message::Iteration(finished) => {
                self.finished(&mut page, finished, &commands[finished.slot.script])
            }
            Message::TestFailed { .. }
            | Message::Samples { .. }
            | Message::Counts { .. }
            | Message::Tick => {}
        }
        self.screen.print(&page.text);
    }

    fn may_be_empty(&self, command: &Command) -> bool {
        let filter = &self.config.filter;
        filter.is_set() && !(filter.takes_whole(&command.path) && filter.excluded_tags.is_empty())
    }

    /// In live output, a script's heading comes before its lines.
    fn announce(&mut self, slot: Slot, command: &Command) {
        if self.stream.layout.live && self.stream.layout.several {
            self.stream.started.insert(slot);
            let mut page = Page::new(self.look);
            self.stream.heading(&mut page, slot, &command.path);
            self.screen.print(&page.text);
        }
    }

    /// The script has something to show, whatever the filter is.
    fn decide(&mut self, slot: Slot, command: &Command) {
        if self.stream.undecided.remove(&slot) && self.stream.layout.live {
            self.announce(slot, command);
            let held = self.stream.held.remove(&slot).map(Excerpt::finish);
            self.screen.append(&held.unwrap_or_default().0);
        }
    }

    fn output(&mut self, slot: Slot, entries: &[Entry], command: &Command) {
        let mut page = Page::new(self.look);
        let is_chosen = |entry: &Entry| match entry {
            Entry::Point { .. } => command.dialect.takes_filters,
            other => matches!(other, Entry::Test | Entry::Ask(_)),
        };
        if !self.stream.undecided.is_empty() && entries.iter().any(is_chosen) {
            self.decide(slot, command);
        }
        for entry in entries {
            match (self.stream.layout.mode, entry) {
                (_, Entry::Ask(prompt)) => {
                    self.screen.append(&std::mem::take(&mut page.text));
                    self.screen.clear_status();
                    let prompt = text::printable(prompt.trim_end());
                    let _ = os::terminal().and_then(|mut terminal| write!(terminal, "{prompt} "));
                }
                (Mode::Quiet, _) | (_, Entry::Test) => {}
                (Mode::Minimal, _) => script::mark(&mut page, entry),
                (_, Entry::Point { depth, test, .. }) => failure::point(&mut page, *depth, test),
                (_, Entry::Details { depth, failure }) => {
                    let mut failure = (**failure).clone();
                    command.locate(&mut failure);
                    if self.stream.is_new_failure(&failure) {
                        page.indent = failure::indent(*depth);
                        failure::details(&mut page, &mut self.sources, &failure);
                        page.indent = 0;
                    }
                }
                (_, Entry::Text { kind, text }) => match kind {
                    TextKind::Plan | TextKind::Other => page.line(PLAIN, text),
                    TextKind::Comment => page.line(DIM, text),
                    TextKind::Error => page.line(RED, &command.shorten_paths(text)),
                    TextKind::Stderr => page.line(MAGENTA, text),
                },
            }
        }
        if self.stream.layout.live && !self.stream.undecided.contains(&slot) {
            self.screen.append(&page.text);
        } else if !page.text.is_empty() {
            let empty = Excerpt::new(self.stream.held_limit);
            let held = self.stream.held.entry(slot).or_insert(empty);
            held.push(page.text.as_bytes());
        }
    }

    /// Everything of one result up to its summary. Says whether it has a heading.
    fn result(&mut self, page: &mut Page, Finished { slot, run, .. }: &Finished) -> bool {
        let (layout, mut held) = (self.stream.layout, Page::new(self.look));
        if let Some(output) = self.stream.held.remove(slot) {
            held.text = output.finish().0;
        }
        if layout.mode == Mode::Minimal {
            script::error_marks(&mut held, run);
        }
        let headed = match layout.mode {
            Mode::Full => true,
            Mode::Minimal => !layout.grouped,
            Mode::Quiet => !layout.grouped && (!run.ok || !layout.several || layout.timestamps),
        };
        let is_brief = layout.is_list() && script::is_brief(run);
        if is_brief {
            script::brief_summary(&mut held, run);
        }
        // A script that never started has had no heading yet.
        let is_unannounced = !self.stream.started.remove(slot);
        if headed && layout.several && is_unannounced {
            self.stream.heading(page, *slot, &run.path);
            self.screen.print(&std::mem::take(&mut page.text));
        }
        self.screen.append(&held.text);
        self.stream.needs_gap = !is_brief;
        if headed && !is_brief {
            let sources = (layout.mode != Mode::Full).then_some(&mut self.sources);
            evidence::show(page, sources, run);
            script::ending(page, run);
            if !layout.grouped {
                evidence::rest(page, run);
            }
        }
        headed
    }

    fn finished(&mut self, page: &mut Page, finished: &Finished, command: &Command) {
        let (run, layout) = (&finished.run, self.stream.layout);
        let is_left_to_summary = self.stream.build_errors.has(run);
        if is_left_to_summary || (run.status == Status::NotRun && run.time_elapsed == 0.0) {
            return;
        }
        if self.stream.undecided.contains(&finished.slot)
            && run.ok
            && finished.facts.selected == Some(0)
        {
            self.stream.undecided.remove(&finished.slot);
            self.stream.held.remove(&finished.slot);
            return;
        }
        self.decide(finished.slot, command);
        let headed = self.result(page, finished);
        let mut remarks = Page::new(self.look);
        if layout.mode != Mode::Full {
            script::remarks(&mut remarks, finished, command.is_rust);
        }
        if self.stream.is_news(&remarks.text) {
            if !headed {
                self.stream.heading(page, finished.slot, &run.path);
            }
            page.text += &remarks.text;
        }
        for warning in &run.warnings {
            let warning = format!("{}: {warning}", run.path);
            // The ids of processes differ from instance to instance.
            let without_ids = warning.split("(pid").next().unwrap_or_default();
            if self.stream.is_news(without_ids) {
                script::warning(page, &warning);
            }
        }
        let is_brief = layout.is_list() && script::is_brief(run);
        if headed && layout.several && !is_brief && (run.status != Status::NotRun || run.ran > 0) {
            script::own_summary(page, run);
        }
    }
}
