//! `--watch`: runs again whatever an edit affects.
//!
//! File events only wake the loop. What is affected is decided by content, so a script that writes
//! a log beside itself, or an editor that saves by renaming, sets nothing off by mistake.

use std::collections::{BTreeMap, BTreeSet, HashMap};
use std::path::{Path, PathBuf};
use std::sync::mpsc::{Receiver, channel};
use std::time::{Duration, Instant, SystemTime};

use notify::{RecursiveMode, Watcher};

use super::{Chosen, Session, choose};
use crate::compile::Outcome;
use crate::select::{self, Script};
use crate::{Error, Run, text};

/// An editor's save or a checkout is a burst of events, which is over after this long without one.
const SETTLE: Duration = Duration::from_millis(50);
const LONGEST_BURST: Duration = Duration::from_secs(1);

/// The files that a script depends on, as they were before it last ran.
type Inputs = BTreeMap<PathBuf, Option<blake3::Hash>>;

/// Reads each file at most once a round.
struct Digests {
    known: HashMap<PathBuf, Option<blake3::Hash>>,
    round_began: SystemTime,
}

impl Digests {
    fn new() -> Self {
        Self {
            known: HashMap::new(),
            round_began: SystemTime::now(),
        }
    }

    fn of(&mut self, path: &Path) -> Option<blake3::Hash> {
        let read = || {
            Some(
                blake3::Hasher::new()
                    .update_reader(std::fs::File::open(path).ok()?)
                    .ok()?
                    .finalize(),
            )
        };
        *self
            .known
            .entry(path.into())
            .or_insert_with(|| path.is_file().then(read).flatten())
    }

    /// A file that is first read after the build, and was edited during it, may not be what the
    /// compiler saw: it gets no digest, and so counts as changed. Cargo itself writes the lock file.
    fn as_built(&mut self, path: &Path) -> Option<blake3::Hash> {
        let edited = || {
            path.metadata()
                .and_then(|metadata| metadata.modified())
                .is_ok_and(|time| (self.round_began..SystemTime::now()).contains(&time))
        };
        if !self.known.contains_key(path) && !path.ends_with("Cargo.lock") && edited() {
            None
        } else {
            self.of(path)
        }
    }
}

pub(super) fn watch(session: &mut Session<'_>, first: Chosen) -> Result<Run, Error> {
    let (sender, changes) = channel();
    let look_again = sender.clone();
    let wake = move |event: notify::Result<notify::Event>| {
        if !event.is_ok_and(|event| event.kind.is_access()) {
            let _ = sender.send(());
        }
    };
    let mut watcher = notify::recommended_watcher(wake)
        .map_err(|error| Error::usage(format_args!("cannot watch for edits: {error}")))?;
    let mut watch_folders = |folders: BTreeSet<PathBuf>| {
        for folder in folders.iter().filter(|folder| folder.is_dir()) {
            let watched = watcher.watch(folder, RecursiveMode::NonRecursive);
            watched.or_else(|error| {
                if folder.is_dir() {
                    Err(Error::usage(format_args!(
                        "cannot watch {}: {error}",
                        text::path(folder)
                    )))
                } else {
                    Ok(())
                }
            })?;
        }
        Ok::<_, Error>(())
    };
    let mut known: HashMap<PathBuf, Inputs> = HashMap::new();
    let mut failing = BTreeSet::new();
    let (mut last, mut next) = (None, Ok(first));
    loop {
        match next {
            Err(error) => session.console.watching(Some(&error)),
            Ok(mut chosen) => {
                let cwd = &session.settings.cwd;
                let own_folders = chosen
                    .selection
                    .scripts
                    .iter()
                    .filter_map(|script| script.identity.parent().map(Path::to_owned));
                watch_folders(
                    chosen
                        .selection
                        .folders
                        .iter()
                        .map(|folder| cwd.join(folder))
                        .chain(own_folders)
                        .collect(),
                )?;
                let selected: BTreeSet<_> = chosen
                    .selection
                    .scripts
                    .iter()
                    .map(|script| text::path(&script.path))
                    .collect();
                let mut digests = Digests::new();
                let mut is_affected = |script: &Script| {
                    digests.of(&script.identity);
                    known.get(&script.identity).is_none_or(|inputs| {
                        inputs
                            .iter()
                            .any(|(path, digest)| digests.of(path) != *digest)
                    })
                };
                chosen
                    .selection
                    .scripts
                    .retain(|script| is_affected(script));
                if last.is_none() || !chosen.selection.scripts.is_empty() {
                    let builds = session.build(&chosen.selection.scripts);
                    let mut folders = BTreeSet::new();
                    for (script, build) in chosen.selection.scripts.iter().zip(&builds) {
                        let inputs = inputs(script, build.as_ref(), session);
                        folders.extend(
                            inputs
                                .iter()
                                .filter_map(|path| {
                                    if path.is_dir() {
                                        Some(path.as_path())
                                    } else {
                                        path.parent()
                                    }
                                })
                                .map(Path::to_owned),
                        );
                        known.insert(
                            script.identity.clone(),
                            inputs
                                .into_iter()
                                .map(|path| (path.clone(), digests.as_built(&path)))
                                .collect(),
                        );
                    }
                    watch_folders(folders)?;
                    let rerun: Vec<_> = chosen
                        .selection
                        .scripts
                        .iter()
                        .map(|script| text::path(&script.path))
                        .collect();
                    failing.retain(|path| selected.contains(path) && !rerun.contains(path));
                    chosen.still_failing = failing.iter().cloned().collect();
                    let run = last.insert(session.run(&chosen, &builds)?);
                    failing.extend(
                        run.script_runs
                            .iter()
                            .filter(|result| !result.ok)
                            .map(|result| result.path.clone()),
                    );
                    session.console.watching(None);
                    // An edit during the build may have come before its folder was watched.
                    let _ = look_again.send(());
                }
            }
        }
        if !wait(session, &changes) {
            return Ok(Run {
                interrupted: true,
                ok: false,
                ..last.unwrap_or_default()
            });
        }
        next = choose(session.settings);
    }
}

/// What the compiler read, for Rust. Other languages do not say, so a script is taken to depend on
/// the helpers beside it that have its extension, and on Perl's library folders.
fn inputs(script: &Script, build: Option<&Outcome>, session: &Session<'_>) -> Vec<PathBuf> {
    let mut inputs = vec![script.identity.clone()];
    if let Some(build) = build {
        inputs.extend(build.inputs.iter().chain(&*build.shared_inputs).cloned());
        return inputs;
    }
    let beside = script
        .identity
        .parent()
        .and_then(|folder| folder.read_dir().ok())
        .into_iter()
        .flatten()
        .flatten()
        .map(|entry| entry.path());
    let is_helper = |path: &PathBuf| {
        !select::has_test_name(path)
            && (path.extension() == script.identity.extension()
                || path
                    .extension()
                    .is_some_and(|extension| extension == "bash" || extension == "pm"))
    };
    inputs.extend(beside.filter(|path| path.extension().is_some() && is_helper(path)));
    for library in session.settings.perl_libraries() {
        inputs.extend(
            ignore::Walk::new(library)
                .flatten()
                .map(ignore::DirEntry::into_path),
        );
    }
    inputs
}

/// Waits for a change, and says whether to go on.
fn wait(session: &mut Session<'_>, changes: &Receiver<()>) -> bool {
    loop {
        session.output.look_for_reader();
        if session.interrupts.seen() || session.output.is_closed() {
            return false;
        }
        if changes.recv_timeout(SETTLE).is_ok() {
            let began = Instant::now();
            while changes.recv_timeout(SETTLE).is_ok() && began.elapsed() < LONGEST_BURST {}
            return true;
        }
    }
}
