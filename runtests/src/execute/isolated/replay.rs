//! Shows a script's lines in the order that they would have had without isolation. From the first
//! isolated test on, those of the main process wait for the tests before them.

use std::collections::{HashMap, VecDeque};

use super::tree::{self, Taken};
use crate::model::{Entry, Test, TestStatus, TextKind};

/// No more lines than this wait for one process.
const MAX_HELD: usize = 100_000;

/// The lines of one process that cannot be shown yet.
#[derive(Default)]
pub(in crate::execute) struct HeldLines {
    is_holding: bool,
    pub(in crate::execute) entries: Vec<Entry>,
}

impl HeldLines {
    pub(in crate::execute) fn new(is_isolated: bool) -> Self {
        Self {
            is_holding: is_isolated,
            entries: Vec::new(),
        }
    }

    /// Leaves in `entries` what may be shown now.
    pub(in crate::execute) fn sift(&mut self, entries: &mut Vec<Entry>) {
        for entry in std::mem::take(entries) {
            self.is_holding |= matches!(
                entry,
                Entry::Test {
                    is_elsewhere: true,
                    ..
                }
            );
            let is_a_test = matches!(
                &entry,
                Entry::Test { .. }
                    | Entry::Point {
                        test: Test { of_group: true, .. },
                        ..
                    }
            );
            if !self.is_holding || matches!(entry, Entry::Ask(_)) {
                entries.push(entry);
            } else if self.entries.len() < MAX_HELD || is_a_test {
                self.entries.push(entry);
            } else if self.entries.len() == MAX_HELD {
                let text = "[... more lines dropped ...]".to_owned();
                self.entries.push(Entry::Text {
                    kind: TextKind::Other,
                    text,
                });
            }
        }
    }
}

/// What there is to show of one isolated test.
#[derive(Default)]
pub(super) struct Shown {
    /// From its heading to its point, and any details of that.
    entries: Vec<Entry>,
    /// Its point, if its process printed none.
    point: Option<Test>,
    status_of_groups: Option<TestStatus>,
}

pub(super) struct Replay {
    main: VecDeque<Entry>,
    /// By full name.
    ready: HashMap<String, Shown>,
    /// For each open group by depth, what the isolated tests in it have made of it.
    groups: Vec<Option<TestStatus>>,
}

impl Replay {
    pub(super) fn new(main: Vec<Entry>) -> Self {
        Self {
            main: main.into(),
            ready: HashMap::new(),
            groups: Vec::new(),
        }
    }

    /// Takes a test's own lines out of those of its process. `more` goes after them.
    pub(super) fn add(
        &mut self,
        name: &str,
        found: &Taken,
        all: &mut Vec<Entry>,
        more: Vec<Entry>,
    ) {
        let is_start = |it: &Entry| matches!(it, Entry::Test { name: own, .. } if own == name);
        let is_end = |it: &Entry| matches!(it, Entry::Point { test, .. } if test.full_name.as_deref() == Some(name));
        let (start, end) = (all.iter().position(is_start), all.iter().position(is_end));
        let after = end.map_or(all.len(), |end| {
            end + 1 + usize::from(matches!(all.get(end + 1), Some(Entry::Details { .. })))
        });
        let own: Vec<_> = all
            .drain(start.unwrap_or(after).min(after)..after)
            .collect();
        // Standard error is in no order with the rest.
        let is_stderr = |it: &mut Entry| {
            matches!(
                it,
                Entry::Text {
                    kind: TextKind::Stderr,
                    ..
                }
            )
        };
        let mut entries: Vec<_> = all
            .extract_if(.., is_stderr)
            .chain(own)
            .chain(more)
            .collect();
        for entry in entries.iter_mut().filter(|it| is_end(it)) {
            if let Entry::Point { test, .. } = entry {
                tree::update(test, found.test.status);
            }
        }
        let point = end.is_none().then(|| Test {
            tests: Vec::new(),
            ..found.test.clone()
        });
        let status_of_groups = Some(found.status_of_groups());
        self.ready.insert(
            name.to_owned(),
            Shown {
                entries,
                point,
                status_of_groups,
            },
        );
    }

    /// The lines that can be shown now.
    pub(super) fn advance(&mut self) -> Vec<Entry> {
        let mut shown = Vec::new();
        while let Some(entry) = self.main.pop_front() {
            match entry {
                Entry::Test {
                    ref name,
                    is_elsewhere: true,
                } => match self.ready.remove(name) {
                    Some(own) => self.put_in_place(own, &mut shown),
                    None => {
                        self.main.push_front(entry);
                        break;
                    }
                },
                Entry::Point {
                    depth,
                    mut test,
                    is_check,
                } => {
                    let inside = self.groups.drain(depth.min(self.groups.len())..).flatten();
                    if let Some(status) = inside.reduce(tree::worse) {
                        tree::update(&mut test, status);
                        self.note(depth, status);
                    }
                    shown.push(Entry::Point {
                        depth,
                        test,
                        is_check,
                    });
                }
                other => shown.push(other),
            }
        }
        shown
    }

    /// The next point of the main process is the one that keeps the test's place.
    fn put_in_place(&mut self, mut own: Shown, shown: &mut Vec<Entry>) {
        let next = self
            .main
            .iter()
            .position(|it| matches!(it, Entry::Point { .. }));
        if let Some(Entry::Point {
            depth, test: place, ..
        }) = next.and_then(|at| self.main.remove(at))
        {
            own.entries.extend(own.point.map(|test| Entry::Point {
                depth,
                is_check: test.status != TestStatus::Failed,
                test: Test {
                    name: place.name,
                    ..test
                },
            }));
            for entry in &mut own.entries {
                if let Entry::Point { test, .. } = entry
                    && test.full_name == place.full_name
                {
                    test.number = place.number;
                }
            }
            own.status_of_groups
                .inspect(|&status| self.note(depth, status));
        }
        shown.append(&mut own.entries);
    }

    /// A point at this depth has a bearing on the group round it.
    fn note(&mut self, depth: usize, status: TestStatus) {
        if let Some(group) = depth.checked_sub(1) {
            self.groups.resize(depth, None);
            self.groups[group] = Some(tree::worse(self.groups[group].unwrap_or(status), status));
        }
    }
}
