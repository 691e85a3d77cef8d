//! How each script did last time, for `--failed` and for starting the slowest first.
//!
//! One file for each project, of records `+SECONDS PATH` or `-SECONDS PATH`, each ended by a NUL. After
//! one that did not pass come records `=: DIGEST`, for those of its isolated tests that did. For a Cargo target,
//! records `=! DIGEST` are for those that did not. A test's name may hold a secret, so only its digest is kept.

use std::collections::{BTreeMap, HashSet};
use std::path::{Path, PathBuf};

use crate::error::Error;
use crate::model::{CargoTarget, Script, ScriptRun, TestForm};
use crate::os::{self, Digest};

const PASSED_TEST: &[u8] = b"=: ";
const FAILED_TEST: &[u8] = b"=! ";

#[derive(Clone, Debug)]
pub(crate) struct LastResult {
    pub(crate) passed: bool,
    pub(crate) seconds: f32,
    /// If it did not pass, those of its isolated tests that did.
    pub(crate) passed_tests: Vec<Digest>,
    /// The tests of a Cargo target that did not pass. A run with other flags may not have them.
    pub(crate) failed_tests: Vec<Digest>,
}

fn tests_to_run(target: &CargoTarget) -> impl Iterator<Item = Digest> {
    let tests = target.tests.iter();
    let wanted = tests.filter(|it| !matches!(it.form, TestForm::Skipped(_)));
    wanted.map(|it| Digest::of(&it.name))
}

impl LastResult {
    /// One record for all the results of a script: the worst verdict and the longest time.
    pub(crate) fn add(record: &mut Option<Self>, result: &ScriptRun, passed_tests: &[String]) {
        let earlier = record.as_ref();
        let passed_tests = if result.ok { &[] } else { passed_tests };
        *record = Some(Self {
            passed: result.ok && earlier.is_none_or(|it| it.passed),
            seconds: earlier
                .map_or(0.0, |it| it.seconds)
                .max(result.time_elapsed as f32),
            passed_tests: passed_tests.iter().map(Digest::of).collect(),
            failed_tests: Vec::new(),
        });
    }

    /// Notes the target's tests that have not passed, and those of an `earlier` result that still have not.
    pub(crate) fn note_failed_tests(&mut self, target: &CargoTarget, earlier: Option<&Self>) {
        let passed = HashSet::<_>::from_iter(&self.passed_tests);
        let left_out = earlier.into_iter().flat_map(|it| it.left_out_of(target));
        let failed = tests_to_run(target).filter(|it| !passed.contains(it));
        self.failed_tests = Vec::from_iter(failed.chain(left_out).filter(|_| !self.passed));
    }

    /// After a filter, the target's other tests keep the results that they had `earlier`.
    pub(crate) fn keep_other_passes(&mut self, target: &CargoTarget, earlier: &Self) {
        let chosen = HashSet::<_>::from_iter(tests_to_run(target));
        let others = earlier
            .passed_tests
            .iter()
            .filter(|it| !chosen.contains(it));
        self.passed_tests.extend(others);
    }

    /// The tests that did not pass, and that a run of this target would not try again.
    pub(crate) fn left_out_of(&self, target: &CargoTarget) -> Vec<Digest> {
        let chosen = HashSet::<_>::from_iter(tests_to_run(target));
        let failed = self.failed_tests.iter().copied();
        failed.filter(|it| !chosen.contains(it)).collect()
    }
}

#[derive(Default)]
pub(crate) struct LastResults {
    file: PathBuf,
    /// By the script's identity.
    records: BTreeMap<PathBuf, LastResult>,
}

impl LastResults {
    pub(crate) fn load(project: &Path) -> Result<Self, Error> {
        let file = os::cache_folder::cache_dir()
            .map_err(Error::usage)?
            .join(os::cache_folder::HISTORY)
            .join(&blake3::hash(project.as_os_str().as_encoded_bytes()).to_hex()[..32]);
        let bytes = std::fs::read(&file).unwrap_or_default();
        let record = |record: &[u8]| {
            let (head, path) = record.split_at(memchr::memchr(b' ', record)?);
            let (sign, seconds) = str::from_utf8(head).ok()?.split_at_checked(1)?;
            Some((
                os::string_from_bytes(&path[1..]).into(),
                LastResult {
                    passed: sign == "+",
                    seconds: seconds.parse().ok()?,
                    passed_tests: Vec::new(),
                    failed_tests: Vec::new(),
                },
            ))
        };
        let mut records = Vec::<(PathBuf, LastResult)>::new();
        for bytes in bytes.split(|&byte| byte == 0) {
            match (
                bytes.split_at_checked(PASSED_TEST.len()),
                records.last_mut(),
            ) {
                (Some((PASSED_TEST, digest)), Some((_, last))) => {
                    last.passed_tests.extend(Digest::parse(digest))
                }
                (Some((FAILED_TEST, digest)), Some((_, last))) => {
                    last.failed_tests.extend(Digest::parse(digest))
                }
                _ => records.extend(record(bytes)),
            }
        }
        let records = records.into_iter().collect();
        Ok(Self { file, records })
    }

    pub(crate) fn get(&self, script: &Path) -> Option<&LastResult> {
        self.records.get(script)
    }

    /// The scripts that did not pass, and are still there.
    pub(crate) fn failed(&self) -> impl Iterator<Item = &Path> {
        self.records
            .iter()
            .filter(|(path, record)| !record.passed && path.is_file())
            .map(|(path, _)| path.as_path())
    }

    /// Saves the records of a run, if they tell anything new.
    pub(crate) fn update<'a>(
        mut self,
        records: impl Iterator<Item = (&'a Script, LastResult)>,
    ) -> Result<(), String> {
        let mut changed = false;
        // Several scripts may be of one file, which has passed only if all have.
        let mut records = Vec::from_iter(records);
        records.sort_by_key(|(_, record)| !record.passed);
        let records = records.into_iter();
        for (script, record) in records.filter(|(script, _)| script.identity.is_absolute()) {
            let differs = |old: &LastResult| {
                old.passed != record.passed
                    || old.passed_tests != record.passed_tests
                    || old.failed_tests != record.failed_tests
                    || (old.seconds - record.seconds).abs() > 0.02
            };
            if self.get(&script.identity).is_none_or(differs) {
                self.records.insert(script.identity.clone(), record);
                changed = true;
            }
        }
        if !changed {
            return Ok(());
        }
        let mut bytes = Vec::new();
        for (path, record) in &self.records {
            let sign = if record.passed { '+' } else { '-' };
            bytes.extend(format!("{sign}{:.4} ", record.seconds).bytes());
            bytes.extend(path.as_os_str().as_encoded_bytes().iter().chain(b"\0"));
            let passed = record.passed_tests.iter().map(|it| (PASSED_TEST, it));
            let failed = record.failed_tests.iter().map(|it| (FAILED_TEST, it));
            for (kind, digest) in passed.chain(failed) {
                bytes.extend([kind, digest.to_string().as_bytes(), b"\0"].concat());
            }
        }
        os::write_if_changed(&self.file, &bytes).map_err(|it| it.to_string())
    }
}
