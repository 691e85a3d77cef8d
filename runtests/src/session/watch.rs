//! `--watch`: runs again whatever an edit affects.
//!
//! File events only wake the loop. What is affected is decided by content, so a script that writes
//! a log beside itself, or an editor that saves by renaming, sets nothing off by mistake.

use std::collections::{BTreeMap, BTreeSet, HashMap};
use std::path::{Path, PathBuf};
use std::sync::mpsc::{Receiver, Sender, channel};
use std::time::{Duration, Instant, SystemTime};

use notify::{RecommendedWatcher, RecursiveMode, Watcher};

use super::edits::{Edits, Reach};
use super::services::needed_by;
use super::{Session, choose};
use crate::compile::Build;
use crate::error::Error;
use crate::model::{Kind, Run, Script, has_test_name, is_written};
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
    /// Scripts that are not in Rust do not say what they read, so any file of the project may count.
    project: Edits,
    /// The paths of `--watch=PATH`, which count for every script.
    asked: Edits,
    /// The scripts, and the modules of those in Rust. Each affects only its own script.
    own_files: BTreeSet<PathBuf>,
}

impl Session<'_> {
    pub(super) fn watch(&mut self, first: Selection) -> Result<Run, Error> {
        let real = |path: &PathBuf| {
            let refuse = |why| {
                Error::usage(format_args!(
                    "--watch={}: {}",
                    text::path(path),
                    text::cause(&why)
                ))
            };
            path.canonicalize().map_err(refuse)
        };
        let asked = self
            .config
            .watched
            .iter()
            .map(real)
            .collect::<Result<_, _>>()?;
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
            project: Edits::new(vec![project_root(&self.config.project)], Reach::Project),
            asked: Edits::new(asked, Reach::Everything),
            own_files: BTreeSet::from([self.config.project.join("runtests.toml")]),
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

        let identities = selection
            .scripts
            .iter()
            .map(|script| script.identity.clone());
        self.own_files.extend(identities);
        let (in_project, in_asked) = self.find_edits(session, &selection.scripts)?;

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
                || in_asked
                || (in_project && may_read_anything(script))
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
            self.own_files
                .extend(build.iter().flat_map(|build| build.inputs.clone()));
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
        let is_output = is_runners_own(session);
        let mut outputs = self.asked.after_round(&is_output);
        outputs.extend(
            self.project
                .after_round(&|path| is_output(path) || self.own_files.contains(path)),
        );
        if let Some(first) = outputs.first() {
            let first = text::path(first.strip_prefix(&config.select.cwd).unwrap_or(first));
            let others = (outputs.len() > 1).then(|| format!(" and {} more", outputs.len() - 1));
            run.warnings.push(format!(
                "not rerun for {first}{}, which the run seems to write. If you edited it, edit it again",
                others.unwrap_or_default()
            ));
        }
        session.conclude(run);
        (self.project.round_ended, self.asked.round_ended) = (SystemTime::now(), SystemTime::now());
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

    /// Whether a file of the project has been edited, and whether one of `--watch=PATH` has.
    fn find_edits(
        &mut self,
        session: &Session<'_>,
        scripts: &[Script],
    ) -> Result<(bool, bool), Error> {
        let is_output = is_runners_own(session);
        let (mut in_project, mut in_asked) = (false, false);
        // A file may appear in a new folder before that is watched, so new folders get a second look.
        for _ in 0..2 {
            let before = (self.project.folders.clone(), self.asked.folders.clone());
            in_asked |= self.asked.any(&is_output);
            in_project |= scripts.iter().any(may_read_anything)
                && self
                    .project
                    .any(&|path| is_output(path) || self.own_files.contains(path));
            let new = &(&self.project.folders - &before.0) | &(&self.asked.folders - &before.1);
            // One that was removed and made again has to be watched anew.
            let is_readable = |folder: &&PathBuf| folder.read_dir().is_ok();
            let all = self
                .project
                .folders
                .union(&self.asked.folders)
                .filter(is_readable);
            self.add_folders(all.cloned().collect())?;
            if new.is_empty() {
                break;
            }
        }
        Ok((in_project, in_asked))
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

fn may_read_anything(script: &Script) -> bool {
    matches!(script.kind, Kind::Interpreted(_) | Kind::Executable)
}

/// The folder of `runtests.toml`, or else the git repository that `folder` is in, or else `folder`.
fn project_root(folder: &Path) -> PathBuf {
    let is_root = |it: &&Path| it.join("runtests.toml").exists() || it.join(".git").exists();
    // A repository of settings may span a whole home folder.
    let mut above = folder
        .ancestors()
        .take_while(|it| Some(*it) != std::env::home_dir().as_deref());
    above.find(is_root).unwrap_or(folder).to_owned()
}

/// Tells the files that the runner itself writes: reports, the cache and its own output.
fn is_runners_own(session: &Session<'_>) -> impl Fn(&Path) -> bool + use<> {
    let mut files = session.reports.written();
    files.extend(
        ["/dev/stdout", "/dev/stderr"]
            .into_iter()
            .flat_map(std::fs::canonicalize),
    );
    let cache = crate::os::cache_folder::cache_dir()
        .ok()
        .and_then(|folder| folder.canonicalize().ok());
    move |path| {
        is_written(path, &files) || cache.as_ref().is_some_and(|cache| path.starts_with(cache))
    }
}

/// What the compiler read, for Rust. For other languages, the helpers beside the script that have its
/// extension, and Perl's library folders, even if git ignores them.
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
