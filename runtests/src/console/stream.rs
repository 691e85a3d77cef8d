//! Shows scripts as they run. Serial output is live; parallel output waits for its script to end.

use std::collections::{HashMap, HashSet};
use std::io::Write;

use super::failure::{self, SourceCache};
use super::page::{Look, PLAIN, Page, YELLOW};
use super::screen::Screen;
use super::script;
use crate::model::{Command, Entry, Failure, Finished, Message, ScriptRun, Slot, Status, TextKind};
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

#[derive(Default)]
pub(super) struct Stream {
    pub(super) layout: Layout,
    held: HashMap<Slot, Excerpt>,
    held_limit: usize,
    explained: HashSet<Failure>,
    said: HashSet<String>,
}

impl Stream {
    pub(super) fn new(layout: Layout, at_once: u64) -> Self {
        Self {
            layout,
            held_limit: ((16 << 20) / at_once.max(1) as usize).clamp(8 << 10, 4 << 20),
            ..Self::default()
        }
    }

    pub(super) fn show(
        &mut self,
        message: &Message,
        commands: &[Command],
        screen: &mut Screen,
        sources: &mut SourceCache,
        look: Look,
    ) {
        let (layout, mut page) = (self.layout, Page::new(look));
        match message {
            Message::Started { slot, .. } if layout.live && layout.several => {
                self.heading(&mut page, *slot, &commands[slot.script])
            }
            Message::Output { slot, entries } => {
                for entry in entries {
                    if let Entry::Ask(prompt) = entry {
                        screen.append(&std::mem::take(&mut page.text));
                        screen.clear_status();
                        let _ = os::terminal().and_then(|mut terminal| {
                            write!(terminal, "{} ", text::printable(prompt.trim_end()))
                        });
                    }
                    self.entry(&mut page, sources, entry, &commands[slot.script]);
                }
                if layout.live {
                    screen.append(&page.text);
                } else if !page.text.is_empty() {
                    self.held
                        .entry(*slot)
                        .or_insert_with(|| Excerpt::new(self.held_limit))
                        .push(page.text.as_bytes());
                }
                return;
            }
            Message::Silent { slot, time } => {
                let instance = if layout.grouped {
                    format!(" (instance {})", slot.instance)
                } else {
                    String::new()
                };
                let path = &commands[slot.script].path;
                if self.is_news(&format!("{path} is silent")) {
                    page.comment(YELLOW, 0, &format!("Still waiting for {path}{instance}, which has printed nothing for {}s. --timeout would end it.", time.as_secs()));
                }
            }
            Message::Retrying(attempt) => {
                self.result(
                    &mut page,
                    screen,
                    sources,
                    attempt.slot,
                    &attempt.run,
                    commands,
                );
                if !layout.grouped {
                    page.comment(YELLOW, 0, "Trying again.");
                }
            }
            Message::Finished(finished) => {
                self.finished(&mut page, screen, sources, finished, commands)
            }
            Message::Started { .. } | Message::Tick => {}
        }
        screen.print(&page.text);
    }

    fn heading(&self, page: &mut Page, slot: Slot, command: &Command) {
        if self.layout.timestamps {
            page.end();
            page.line(PLAIN, &super::date(chrono::Utc::now()));
        }
        script::heading(
            page,
            &command.path,
            self.layout.grouped.then_some(slot.instance),
        );
    }

    fn entry(
        &mut self,
        page: &mut Page,
        sources: &mut SourceCache,
        entry: &Entry,
        command: &Command,
    ) {
        match (self.layout.mode, entry) {
            (Mode::Quiet, _) => {}
            (Mode::Minimal, _) => script::mark(page, entry),
            (Mode::Full, Entry::Details { depth, failure }) => {
                let mut failure = (**failure).clone();
                command.locate(&mut failure);
                if !self.layout.grouped
                    || (self.explained.len() < 10 * DISTINCT
                        && self.explained.insert(failure.clone()))
                {
                    page.indent = failure::indent(*depth);
                    failure::details(page, sources, &failure);
                    page.indent = 0;
                }
            }
            (
                Mode::Full,
                Entry::Text {
                    kind: TextKind::Error,
                    text,
                },
            ) => script::text_line(page, TextKind::Error, &command.shorten_paths(text)),
            (Mode::Full, _) => script::full_entry(page, entry),
        }
    }

    /// Whether this is worth saying: among many instances, only the first time.
    fn is_news(&mut self, text: &str) -> bool {
        !text.is_empty()
            && (!self.layout.grouped
                || (self.said.len() < DISTINCT && self.said.insert(text.into())))
    }

    /// Everything of one process up to its summary. Says whether it has a heading.
    fn result(
        &mut self,
        page: &mut Page,
        screen: &mut Screen,
        sources: &mut SourceCache,
        slot: Slot,
        run: &ScriptRun,
        commands: &[Command],
    ) -> bool {
        let Layout {
            mode,
            live,
            several,
            grouped,
            ..
        } = self.layout;
        let mut held = Page::new(page.look);
        held.text = self
            .held
            .remove(&slot)
            .map_or(String::new(), |held| held.finish().0);
        if mode == Mode::Minimal {
            script::error_marks(&mut held, run);
        }
        let headed = match mode {
            Mode::Full => true,
            Mode::Minimal => !grouped,
            Mode::Quiet => !grouped && (!run.ok || !several || self.layout.timestamps),
        };
        if headed && several && !live {
            self.heading(page, slot, &commands[slot.script]);
            screen.print(&std::mem::take(&mut page.text));
        }
        screen.append(&held.text);
        if headed {
            if mode != Mode::Full {
                script::failures(page, sources, run);
            }
            script::ending(page, run);
        }
        headed
    }

    fn finished(
        &mut self,
        page: &mut Page,
        screen: &mut Screen,
        sources: &mut SourceCache,
        finished: &Finished,
        commands: &[Command],
    ) {
        let (Finished { slot, run, .. }, layout) = (finished, self.layout);
        if run.status == Status::NotRun && run.time_elapsed == 0.0 {
            return;
        }
        let headed = self.result(page, screen, sources, *slot, run, commands);
        let mut remarks = Page::new(page.look);
        if layout.mode != Mode::Full {
            script::remarks(&mut remarks, finished, commands[slot.script].is_rust);
        }
        if self.is_news(&remarks.text) {
            if !headed {
                self.heading(page, *slot, &commands[slot.script]);
            }
            page.text += &remarks.text;
        }
        for warning in &run.warnings {
            let warning = format!("{}: {warning}", run.path);
            // The ids of processes differ from instance to instance.
            if self.is_news(warning.split("(pid").next().unwrap_or_default()) {
                script::warning(page, &warning);
            }
        }
        if headed && layout.several && (run.status != Status::NotRun || run.ran > 0) {
            script::own_summary(page, run);
        }
    }
}
