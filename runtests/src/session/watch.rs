//! `--watch`: runs again whatever an edit affects.
//!
//! File events only wake the loop. What is affected is decided by content, so a script that writes
//! a log beside itself, or an editor that saves by renaming, sets nothing off by mistake.

use std::collections::{BTreeMap, BTreeSet, HashMap};
use std::path::{Path, PathBuf};
use std::sync::mpsc::{Receiver, Sender, channel};
use std::time::{Duration, Instant, SystemTime};

use notify::{RecommendedWatcher, RecursiveMode, Watcher};

use super::services::needed_by;
use super::{Session, choose};
use crate::compile::Build;
use crate::error::Error;
use crate::model::{Run, Script, has_test_name, is_written};
use crate::select::Selection;
use crate::{tally, text};

/// An editor's save or a checkout is a burst of events, which is over after this long without one.
const QUIET: Duration = Duration::from_millis(50);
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

/// What a watch remembers from round to round.
struct Watch {
    watcher: RecommendedWatcher,
    look_again: Sender<()>,
    /// By the script's identity.
    inputs: HashMap<PathBuf, Inputs>,
    /// The scripts that failed, and that no edit has affected since.
    failing: BTreeSet<String>,
    last: Option<Run>,
}

impl Session<'_> {
    pub(super) fn watch(&mut self, first: Selection) -> Result<Run, Error> {
        let (sender, changes) = channel();
        let look_again = sender.clone();
        let wake = move |event: notify::Result<notify::Event>| {
            if !event.is_ok_and(|event| event.kind.is_access()) {
                let _ = sender.send(());
            }
        };
        let mut watch = Watch {
            watcher: notify::recommended_watcher(wake)
                .map_err(|error| Error::usage(format_args!("cannot watch for edits: {error}")))?,
            look_again,
            inputs: HashMap::new(),
            failing: BTreeSet::new(),
            last: None,
        };
        watch.run_affected(self, first)?;
        while wait(self, &changes) {
            match choose(self.config) {
                Ok(selection) => watch.run_affected(self, selection)?,
                Err(error) => self.console.watching(Some(&error)),
            }
        }
        let mut run = watch.last.unwrap_or_default();
        // The last summary has shown what went wrong before the teardown.
        self.setup.forget_problems();
        let mut teardown = Run::default();
        self.tear_down(&mut teardown);
        self.console.torn_down(&teardown);
        run.warnings.append(&mut teardown.warnings);
        teardown.setup.retain(|setup| setup.problem.is_some());
        let all = [run.setup.clone(), teardown.setup].concat();
        tally::set_setup(&mut run, all);
        tally::mark_interrupted(&mut run);
        Ok(run)
    }
}

impl Watch {
    fn run_affected(
        &mut self,
        session: &mut Session<'_>,
        mut selection: Selection,
    ) -> Result<(), Error> {
        let config = session.config;
        let searched = selection
            .folders
            .iter()
            .map(|folder| config.select.cwd.join(folder));
        let own = selection
            .scripts
            .iter()
            .filter_map(|script| script.identity.parent());
        self.add_folders(searched.chain(own.map(Path::to_owned)).collect())?;

        let mut digests = Digests::new();
        let stale = session.setup.first_stale().unwrap_or(usize::MAX);
        let is_affected = |script: &Script| {
            digests.of(&script.identity);
            let is_unchanged = |inputs: &Inputs| {
                inputs
                    .iter()
                    .all(|(path, digest)| digests.of(path) == *digest)
            };
            !self.inputs.get(&script.identity).is_some_and(is_unchanged)
                || needed_by(config, script).any(|place| place >= stale)
        };
        let affected: Vec<bool> = selection.scripts.iter().map(is_affected).collect();
        if self.last.is_some() && !affected.contains(&true) {
            return Ok(());
        }
        // A set-up that failed kept scripts from running, whatever they need.
        let was_broken = (self.last.iter().flat_map(|run| &run.setup)).any(|setup| !setup.ok);
        let (mut affected, mut unaffected) = (affected.into_iter(), BTreeSet::new());
        selection.scripts.retain(|script| {
            let path = text::path(&script.path);
            let runs =
                affected.next() == Some(true) || (was_broken && self.failing.contains(&path));
            unaffected.extend((!runs).then_some(path));
            runs
        });
        let builds = session.build(&selection.scripts);
        let (mut folders, written) = (BTreeSet::new(), session.reports.written());
        for (script, build) in selection.scripts.iter().zip(&builds) {
            let mut known = Inputs::new();
            let mut inputs = inputs(script, build.as_ref(), &config.scripts.perl_libraries);
            inputs.extend_from_slice(session.setup_inputs(script));
            inputs.retain(|path| !is_written(path, &written));
            for path in inputs {
                let folder = if path.is_dir() {
                    Some(&*path)
                } else {
                    path.parent()
                };
                folders.extend(folder.map(Path::to_owned));
                known.insert(path.clone(), digests.as_built(&path));
            }
            self.inputs.insert(script.identity.clone(), known);
        }
        self.add_folders(folders)?;

        let run = self.last.insert(session.round(&selection, &builds)?);
        self.failing.retain(|path| unaffected.contains(path));
        if !self.failing.is_empty() {
            let paths: Vec<&str> = self.failing.iter().map(String::as_str).collect();
            run.warnings.push(format!(
                "not rerun, and still failing: {}",
                paths.join(", ")
            ));
        }
        session.conclude(run);
        let failed = run.script_runs.iter().filter(|result| !result.ok);
        self.failing
            .extend(failed.map(|result| result.path.clone()));
        let programs = session.setup.programs();
        self.add_folders(
            programs
                .filter_map(Path::parent)
                .map(Path::to_owned)
                .collect(),
        )?;
        session.console.watching(None);
        // An edit during the build may have come before its folder was watched.
        let _ = self.look_again.send(());
        Ok(())
    }

    fn add_folders(&mut self, folders: BTreeSet<PathBuf>) -> Result<(), Error> {
        for folder in folders.iter().filter(|folder| folder.is_dir()) {
            // A folder that has just been removed is no error.
            if let Err(error) = self.watcher.watch(folder, RecursiveMode::NonRecursive)
                && folder.is_dir()
            {
                let folder = text::path(folder);
                return Err(Error::usage(format_args!("cannot watch {folder}: {error}")));
            }
        }
        Ok(())
    }
}

/// What the compiler read, for Rust. Other languages do not say, so a script is taken to depend on
/// the helpers beside it that have its extension, and on Perl's library folders.
fn inputs(script: &Script, build: Option<&Build>, perl_libraries: &[PathBuf]) -> Vec<PathBuf> {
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
        !has_test_name(path)
            && (path.extension() == script.identity.extension()
                || path
                    .extension()
                    .is_some_and(|extension| extension == "bash" || extension == "pm"))
    };
    inputs.extend(beside.filter(|path| path.extension().is_some() && is_helper(path)));
    for library in perl_libraries {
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
        if changes.recv_timeout(QUIET).is_ok() {
            let began = Instant::now();
            while changes.recv_timeout(QUIET).is_ok() && began.elapsed() < LONGEST_BURST {}
            return true;
        }
    }
}
