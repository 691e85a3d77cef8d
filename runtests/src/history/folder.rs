//! The folder of `--history`: a file for each Run, so that runs at the same time need no lock.

use std::collections::HashSet;
use std::io::{self, Write};
use std::path::{Path, PathBuf};

use rayon::prelude::*;
use tempfile::TempDir;

use super::compare::{LAST_RESULTS, Night, Tonight};
use super::trends::SameLoad;
use crate::error::Error;
use crate::model::Run;
use crate::os::{self, Destination};
use crate::text;

const KEPT_RUNS: usize = 100;
/// So many Runs are in memory at a time, at most.
const MAX_READERS: usize = 4;

/// What other stages do for this one.
pub(crate) struct Tools {
    pub(crate) read: fn(&Path) -> Result<Run, Error>,
    pub(crate) write: fn(&Run, &mut dyn Write) -> io::Result<()>,
    pub(crate) same_load: SameLoad,
}

pub(crate) struct RunFolder {
    path: PathBuf,
    /// Under `--watch`, where the rounds go. In `path` they would push the earlier Runs out.
    rounds: Option<TempDir>,
    tools: Tools,
}

/// A file that holds a Run.
struct Saved {
    /// The name that we give to its Run.
    name: String,
    file: PathBuf,
    /// `None` if it is not earlier than the Run at hand.
    night: Option<Night>,
}

/// Names sort by time, and the same Run always has the same one. So a file that has the name of its own
/// Run is one that we wrote.
fn name_of(run: &Run) -> String {
    let paths = Vec::from_iter(run.script_runs.iter().map(|it| &it.path));
    let hash = blake3::hash(format!("{} {paths:?}", run.end_time).as_bytes()).to_hex();
    let time = run.start_time.format("%Y%m%dT%H%M%S%.6fZ");
    format!("run-{time}-{}.json", &hash[..8])
}

/// The names of the older Runs that hold one of the last results of some test. Runs of a few tests
/// would otherwise push out all that is known of the others. `saved` has the oldest first.
fn still_needed(saved: &[Saved]) -> HashSet<String> {
    let (mut counts, mut needed) = (foldhash::HashMap::<u64, usize>::default(), HashSet::new());
    for (newer, file) in saved.iter().rev().enumerate() {
        let mut is_needed = false;
        for &topic in file.night.iter().flat_map(|it| &it.holds) {
            let count = counts.entry(topic).or_default();
            *count += 1;
            is_needed |= *count < LAST_RESULTS;
        }
        if is_needed && newer >= KEPT_RUNS - 1 && needed.len() < KEPT_RUNS {
            needed.insert(file.name.clone());
        }
    }
    needed
}

impl RunFolder {
    /// Makes the folder, or refuses one that cannot be written to.
    pub(crate) fn open(path: &Path, is_watch: bool, tools: Tools) -> Result<Self, Error> {
        let mut folder = Self {
            path: path.to_owned(),
            rounds: None,
            tools,
        };
        let probe = std::fs::create_dir_all(path).and_then(|()| tempfile::tempfile_in(path));
        probe.map_err(|why| folder.unwritten(&why).into_usage())?;
        if is_watch {
            let rounds = os::private_folder("runtests-rounds-");
            folder.rounds = Some(rounds.map_err(|why| folder.unwritten(&why).into_usage())?);
        }
        Ok(folder)
    }

    fn unwritten(&self, why: &io::Error) -> Error {
        Error::unwritten(format_args!("--history {}", text::path(&self.path)), why)
    }

    /// Gives the Run its `history`, and adds it to the folder.
    pub(crate) fn record(&self, run: &mut Run) -> Result<(), Error> {
        let (name, tonight) = (name_of(run), Tonight::new(run, self.tools.same_load));
        let (mut saved, mut unread) = (Vec::new(), Vec::new());
        for file in self.read_all(&tonight, &name) {
            match file {
                Ok(file) => saved.push(file),
                Err(error) => unread.push(format!("--history ignored a file: {error}")),
            }
        }
        saved.sort_by(|a, b| a.name.cmp(&b.name));
        let home = self.rounds.as_ref().map_or(&*self.path, TempDir::path);
        let is_ours = |it: &&Saved| it.file == home.join(&it.name) && !it.file.is_symlink();
        let ours = saved.iter().filter(is_ours).filter(|it| it.name != name);
        let needed = still_needed(&saved);
        let older = ours.rev().skip(KEPT_RUNS - 1);
        let too_old = older.filter(|it| !needed.contains(&it.name));
        let too_old = Vec::from_iter(too_old.map(|it| it.file.clone()));

        // A Run may be there twice, under another name.
        saved.dedup_by(|a, b| a.name == b.name);
        saved.retain(|it| it.night.is_some());
        let first_recent = saved.len().saturating_sub(KEPT_RUNS);
        let used = saved.into_iter().enumerate();
        let used = used.filter(|(place, it)| *place >= first_recent || needed.contains(&it.name));
        run.history = Some(tonight.compare(used.filter_map(|it| it.1.night).collect()));
        run.warnings.extend(unread);

        Destination::of(&home.join(name))
            .and_then(|file| file.write(&mut io::sink(), |out| (self.tools.write)(run, out)))
            .map_err(|why| self.unwritten(&why))?;
        // Another run may have been quicker.
        too_old
            .iter()
            .for_each(|file| drop(std::fs::remove_file(file)));
        Ok(())
    }

    fn read_all(&self, tonight: &Tonight<'_>, own_name: &str) -> Vec<Result<Saved, Error>> {
        let is_json = |it: &PathBuf| it.extension().is_some_and(|it| it == "json") && it.is_file();
        let rounds = self.rounds.iter().flat_map(|it| os::entries(it.path()));
        let mut files = Vec::from_iter(os::entries(&self.path).chain(rounds).filter(is_json));
        files.sort();
        let read = |file: &PathBuf| match (self.tools.read)(file) {
            Ok(run) => {
                let name = name_of(&run);
                let night = (*name < *own_name).then(|| tonight.night(&run));
                Some(Ok(Saved {
                    name,
                    file: file.clone(),
                    night,
                }))
            }
            Err(error) => file.exists().then_some(Err(error)),
        };
        let readers = rayon::ThreadPoolBuilder::new().num_threads(os::cores().min(MAX_READERS));
        match readers.build() {
            Ok(readers) => readers.install(|| files.par_iter().filter_map(read).collect()),
            Err(_) => files.iter().filter_map(read).collect(),
        }
    }
}
