//! `--watch`: waits for an edit, and says which scripts it affects.
//!
//! An edit affects every script, unless the file is known to be of only some. File events only wake
//! the watch. What has changed is decided by content.

mod edits;
mod files;

use std::collections::{BTreeSet, HashMap, HashSet};
use std::path::{Path, PathBuf};
use std::sync::mpsc::{Receiver, Sender, channel};
use std::time::{Duration, Instant, SystemTime};

use notify::{RecommendedWatcher, RecursiveMode, Watcher};

use crate::error::Error;
use crate::model::{Run, Script};
use crate::{text, verdict};
use edits::{Edits, MAX_STREAK};
use files::{Files, Reach};

/// An editor's save or a checkout is a burst of events, which is over after this long without one.
const QUIET: Duration = Duration::from_millis(50);
const LONGEST_BURST: Duration = Duration::from_secs(1);

pub(crate) struct Config {
    pub(crate) cwd: PathBuf,
    /// The folder of `runtests.toml`, or else `cwd`.
    pub(crate) project: PathBuf,
    /// The paths of `--watch=PATH`.
    pub(crate) asked: Vec<PathBuf>,
    /// Perl's library folders.
    pub(crate) libraries: Vec<PathBuf>,
}

pub(crate) struct Watch<'a> {
    config: &'a Config,
    watcher: RecommendedWatcher,
    wakes: (Sender<()>, Receiver<()>),
    files: Files,
    edits: Edits,
    /// The edits that no round has answered yet.
    edited: BTreeSet<PathBuf>,
    /// For each script and each module of one in Rust, the identities of the scripts that it is of.
    owners: HashMap<PathBuf, BTreeSet<PathBuf>>,
    shared: HashSet<PathBuf>,
    /// The identities of the scripts whose last results stand until an edit affects them.
    settled: HashSet<PathBuf>,
    /// The paths of the scripts that failed, and of those that the present round leaves out.
    failing: BTreeSet<String>,
    left_out: BTreeSet<String>,
    /// Any edit may mend a script that did not build, or that a set-up kept from running.
    broken: HashSet<PathBuf>,
    /// For how many rounds in a row a set-up was out of date as soon as the round had ended.
    restless: u32,
    has_old_config: bool,
    round_began: Option<SystemTime>,
}

impl<'a> Watch<'a> {
    /// `written` has the files that the runner itself writes.
    pub(crate) fn new(config: &'a Config, written: Vec<PathBuf>) -> Result<Self, Error> {
        let mut roots = vec![(Reach::Project, watched_root(config))];
        roots.extend(
            config
                .libraries
                .iter()
                .map(|it| (Reach::Project, it.clone())),
        );
        for path in &config.asked {
            let refuse = |why| {
                Error::usage(format_args!(
                    "--watch={}: {}",
                    text::path(path),
                    text::cause(&why)
                ))
            };
            roots.push((Reach::Everything, path.canonicalize().map_err(refuse)?));
        }
        let (wakes, mut files) = (channel(), Files::new(written));
        files.add(roots, SystemTime::now());
        let sender = wakes.0.clone();
        let wake = move |event: notify::Result<notify::Event>| {
            if !event.is_ok_and(|event| event.kind.is_access()) {
                let _ = sender.send(());
            }
        };
        let watcher = notify::recommended_watcher(wake);
        Ok(Self {
            config,
            watcher: watcher
                .map_err(|it| Error::usage(format_args!("cannot watch for edits: {it}")))?,
            wakes,
            files,
            edits: Edits::default(),
            edited: BTreeSet::new(),
            owners: HashMap::new(),
            shared: HashSet::new(),
            settled: HashSet::new(),
            failing: BTreeSet::new(),
            left_out: BTreeSet::new(),
            broken: HashSet::new(),
            restless: 0,
            has_old_config: false,
            round_began: None,
        })
    }

    /// Waits for a change, for as long as `go_on` says, and returns its last answer.
    pub(crate) fn wait(&self, mut go_on: impl FnMut() -> bool) -> bool {
        let woke = || self.wakes.1.recv_timeout(QUIET).is_ok();
        while go_on() {
            if woke() {
                let began = Instant::now();
                while woke() && began.elapsed() < LONGEST_BURST {}
                return true;
            }
        }
        false
    }

    /// Takes in what has changed. A round that `has_failed` may have lacked a file that is new.
    pub(crate) fn look(&mut self, has_failed: bool) -> Result<(), Error> {
        let watched = self.files.folders.clone();
        for (file, difference) in self.files.look() {
            let is_script = self.owners.get(&file).is_some_and(|it| it.contains(&file));
            let is_needed = self.files.is_named(&file);
            if is_script || self.edits.is_edit(&file, difference, is_needed, has_failed) {
                self.edited.insert(file);
            }
        }
        // A file may come to a new folder before that is watched.
        if !self.files.folders.is_subset(&watched) {
            let _ = self.wakes.0.send(());
        }
        // One that was removed and made again has to be watched anew.
        self.listen(&self.files.folders.clone())
    }

    fn listen(&mut self, folders: &BTreeSet<PathBuf>) -> Result<(), Error> {
        for folder in folders {
            // A folder that cannot be read, or has just been removed, is no error.
            if let Err(error) = self.watcher.watch(folder, RecursiveMode::NonRecursive)
                && folder.read_dir().is_ok()
            {
                let folder = text::path(folder);
                return Err(Error::usage(format_args!("cannot watch {folder}: {error}")));
            }
        }
        Ok(())
    }

    /// Keeps the scripts that have to run, and says whether a round begins. They were found in
    /// `folders`. A script `is_stale` if it needs a set-up whose program has changed.
    pub(crate) fn begin_round(
        &mut self,
        scripts: &mut Vec<Script>,
        folders: &[PathBuf],
        is_stale: impl Fn(&Script) -> bool,
    ) -> Result<bool, Error> {
        let files = scripts
            .iter()
            .map(|it| &it.identity)
            .filter(|it| it.is_absolute());
        let searched = folders
            .iter()
            .flat_map(|it| self.config.cwd.join(it).canonicalize());
        let homes = files
            .clone()
            .map(|it| it.with_file_name(""))
            .chain(searched);
        let roots = homes
            .map(|it| (Reach::Project, it))
            .chain(files.clone().map(|it| (Reach::File, it.clone())));
        self.files.add(roots, SystemTime::now());
        for file in files {
            self.owners
                .entry(file.clone())
                .or_default()
                .insert(file.clone());
        }
        self.look(false)?;
        for file in &self.edited {
            let owners = self
                .owners
                .get(file)
                .filter(|_| !self.shared.contains(file));
            (self.settled).retain(|it| {
                owners.is_some_and(|owners| !owners.contains(it)) && !self.broken.contains(it)
            });
        }
        let edited = std::mem::take(&mut self.edited);
        self.has_old_config |= self.round_began.is_some()
            && edited.contains(&self.config.project.join("runtests.toml"));
        self.left_out.clear();
        scripts.retain(|script| {
            let runs = self.settled.insert(script.identity.clone())
                || (is_stale(script) && self.restless <= MAX_STREAK);
            self.left_out
                .extend((!runs).then(|| text::path(&script.path)));
            runs
        });
        let begins = !scripts.is_empty() || self.round_began.is_none();
        if begins {
            self.edits.begin_round();
            self.round_began = Some(SystemTime::now());
        }
        Ok(begins)
    }

    /// The runner has just written these files, which is no edit. A later change to one of them is.
    pub(crate) fn accept(&mut self, files: Vec<PathBuf>) {
        self.files.accept(files);
    }

    /// Notes the files that went into a script's build or, with no `owner`, into a package's.
    pub(crate) fn add_inputs(
        &mut self,
        owner: Option<&Script>,
        inputs: &[PathBuf],
        package: Option<&Path>,
    ) {
        let modules = inputs
            .iter()
            .filter(|it| it.extension() == Some("rs".as_ref()));
        for (script, file) in owner
            .into_iter()
            .flat_map(|it| modules.clone().map(move |file| (it, file)))
        {
            self.owners
                .entry(file.clone())
                .or_default()
                .insert(script.identity.clone());
        }
        // A file that a script has as a module may be its package's too.
        self.shared
            .extend(inputs.iter().filter(|_| package.is_some()).cloned());
        let roots = inputs.iter().map(|it| (Reach::File, it.clone()));
        let roots = roots.chain(package.map(|it| (Reach::Project, it.to_owned())));
        (self.files).add(roots, self.round_began.unwrap_or(SystemTime::UNIX_EPOCH));
    }

    /// Adds to a round's Run what it does not show. `programs` are those of the set-ups, of which
    /// one may be stale already.
    pub(crate) fn end_round<'p>(
        &mut self,
        run: &mut Run,
        scripts: &[Script],
        programs: impl Iterator<Item = &'p Path>,
        is_stale: bool,
    ) -> Result<(), Error> {
        if self.has_old_config {
            (run.warnings)
                .push("runtests.toml has changed. Start the watch again to use it".into());
        }
        self.look(!run.ok)?;
        self.edits.end_round(self.left_out.is_empty());
        self.restless = if is_stale { self.restless + 1 } else { 0 };
        self.listen(&programs.map(|it| it.with_file_name("")).collect())?;
        let _ = self.wakes.0.send(());
        if let [first, others @ ..] = &std::mem::take(&mut self.edits.newly_output)[..] {
            let first = text::path(first.strip_prefix(&self.config.cwd).unwrap_or(first));
            let others = (!others.is_empty()).then(|| format!(" and {} more", others.len()));
            run.warnings.push(format!(
                "not rerun for {first}{}, because the tests seem to write this file. If you edited the file, save it again",
                others.unwrap_or_default()
            ));
        }

        let has_bad_setup = run.setup.iter().any(|it| !it.ok);
        for script in scripts {
            let path = text::path(&script.path);
            let mut own = run.script_runs.iter().filter(|it| it.path == path);
            match has_bad_setup || own.any(|it| it.complete_failure.is_some()) {
                true => self.broken.insert(script.identity.clone()),
                false => self.broken.remove(&script.identity),
            };
        }
        self.failing.retain(|it| self.left_out.contains(it));
        let earlier = Vec::from_iter(self.failing.iter().cloned());
        let failed = run.script_runs.iter().filter(|it| !it.ok && !run.ok);
        self.failing.extend(failed.map(|it| it.path.clone()));
        if !earlier.is_empty() {
            (run.warnings).push(format!(
                "not rerun, and still failing: {}",
                earlier.join(", ")
            ));
            run.failed_parts = earlier;
            verdict::settle(run);
        }
        Ok(())
    }
}

/// The project, unless that has a whole home folder in it, as a repository of settings may.
fn watched_root(config: &Config) -> PathBuf {
    match std::env::home_dir() {
        Some(home) if home.starts_with(&config.project) => config.cwd.clone(),
        _ => config.project.clone(),
    }
}
