//! The rows for scripts in a Cargo package, against cargo's quickest layout: all tests in one binary.

use std::fs;

use crate::contest::{Contest, Entrant};
use crate::counts::Count;
use crate::rows::{TWO_AT_A_TIME, built, cargo_test, runtests};
use crate::work::Style::{OneBinary, ScriptsInPackage};
use crate::work::{CHECKS, Suite, Work, remove};
use crate::{Result, peers};

/// What happens to a suite before each round, outside the timing.
type Prepare = fn(&Suite, usize) -> Result<()>;

/// `runtests` and `cargo test`, each after `prepare`.
fn both(work: &Work, size: usize, prepare: Prepare) -> Result<[Entrant<'_>; 2]> {
    let ours = runtests(work.suite(ScriptsInPackage, size)?, TWO_AT_A_TIME, prepare);
    let cargo = Entrant::new("cargo, one binary", Count::Cargo(CHECKS), move |round| {
        let suite = work.suite(OneBinary, size)?;
        prepare(&suite, round)?;
        Ok(suite.command("cargo", &["test", "-q", "--", "--test-threads=2"]))
    });
    Ok([ours, cargo])
}

fn edit_library(suite: &Suite, round: usize) -> Result<()> {
    built(suite, round)?;
    suite.write_library(round + 1)
}

fn nextest(work: &Work, size: usize) -> Entrant<'_> {
    let nextest = Entrant::new("nextest, one binary", Count::Nextest(CHECKS), move |_| {
        let args = ["nextest", "run", "-j2", "--status-level=fail"];
        Ok(work.suite(OneBinary, size)?.command("cargo", &args))
    });
    nextest.needs(peers::nextest())
}

pub fn unchanged(work: &Work, size: usize) -> Result<Contest<'_>> {
    let [ours, cargo] = both(work, size, built)?;
    let nextest = nextest(work, size);
    let peers = [cargo_test(work, size, built), cargo, nextest];
    Ok(Contest::new(size * CHECKS, ours, peers))
}

pub fn library_edited(work: &Work, size: usize) -> Result<Contest<'_>> {
    let [ours, cargo] = both(work, size, edit_library)?;
    Ok(Contest::new(size * CHECKS, ours, [cargo]))
}

pub fn script_edited(work: &Work, size: usize) -> Result<Contest<'_>> {
    let [ours, cargo] = both(work, size, |suite, round| {
        built(suite, round)?;
        suite.write(0, round + 1)
    })?;
    Ok(Contest::new(size * CHECKS, ours, [cargo]))
}

pub fn cold(work: &Work, size: usize) -> Result<Contest<'_>> {
    let [ours, cargo] = both(work, size, |suite, _| {
        remove(&suite.built())?;
        remove(&suite.folder.join("target"))
    })?;
    Ok(Contest::new(size * CHECKS, ours, [cargo]))
}

/// As in a new checkout, on a machine that has run scripts before.
pub fn new_checkout(work: &Work, size: usize) -> Result<Contest<'_>> {
    let [ours, cargo] = both(work, size, |suite, round| {
        built(suite, round)?;
        let shared = fs::read_dir(suite.built().join("rust-scripts/shared"));
        for entry in shared.into_iter().flatten().flatten() {
            let name = entry.file_name().to_string_lossy().into_owned();
            if ["package-", "batch-", "sources-"]
                .iter()
                .any(|it| name.starts_with(it))
            {
                remove(&entry.path())?;
            }
        }
        remove(&suite.programs_folder())?;
        remove(&suite.folder.join("target"))
    })?;
    Ok(Contest::new(size * CHECKS, ours, [cargo]))
}
