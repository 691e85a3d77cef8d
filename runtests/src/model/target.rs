//! A Cargo package's own tests: its targets, and the tests that a target lists.

use std::collections::HashMap;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::Duration;

use cargo_metadata::{Metadata, Package, PackageId, Target};

use super::{Problem, TestUnit};
use crate::os::Program;

/// The name of the one test that stands for all doctests of a library.
pub(crate) const DOCTESTS: &str = "doctests";

/// The packages that one call of cargo builds. Cargo joins their features, so a target is always built
/// with the packages that it was selected with.
#[derive(Debug, PartialEq)]
pub(crate) struct Packages {
    pub(crate) workspace: Arc<Metadata>,
    /// Where cargo starts. It holds a `Cargo.toml`.
    pub(crate) folder: PathBuf,
    pub(crate) ids: Vec<PackageId>,
    /// All that `cargo test` builds is wanted, and not only some targets.
    pub(crate) is_whole: bool,
    /// The roots of those of their targets that are scripts. Cargo need not be able to build these.
    pub(crate) scripts: Vec<PathBuf>,
}

impl Packages {
    pub(crate) fn each(&self) -> impl Iterator<Item = &Package> {
        self.ids.iter().map(|id| &self.workspace[id])
    }
}

/// A library, a binary, an integration test, an example or a benchmark.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct CargoTarget {
    pub(crate) packages: Arc<Packages>,
    pub(crate) package: PackageId,
    pub(crate) target: Target,
    /// The user has named its root, so it is not skipped if it needs a feature that is off.
    pub(crate) is_named: bool,
    /// Those that are to run. It is empty until the target has been built and asked.
    pub(crate) tests: Vec<ListedTest>,
}

impl CargoTarget {
    pub(crate) fn package(&self) -> &Package {
        &self.packages.workspace[&self.package]
    }

    /// The folder of its package, in which its tests start.
    pub(crate) fn folder(&self) -> &Path {
        let manifest = self.package().manifest_path.as_std_path();
        manifest.parent().unwrap_or(manifest)
    }

    /// False for a library with `test = false`, which has only doctests.
    pub(crate) fn has_program(&self) -> bool {
        self.target.test || (self.is_named && !is_library(&self.target))
    }
}

pub(crate) fn is_library(target: &Target) -> bool {
    let others = [
        Target::is_bin,
        Target::is_test,
        Target::is_example,
        Target::is_bench,
    ];
    !target.is_custom_build() && !others.iter().any(|is| is(target))
}

/// The word for a target's kind, in `Cargo.toml` and in cargo's flags.
pub(crate) fn kind_of(target: &Target) -> &'static str {
    let kinds = [
        (target.is_bin(), "bin"),
        (target.is_test(), "test"),
        (target.is_example(), "example"),
        (target.is_bench(), "bench"),
    ];
    kinds.iter().find(|it| it.0).map_or("lib", |it| it.1)
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct ListedTest {
    pub(crate) name: String,
    pub(crate) form: TestForm,
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) enum TestForm {
    /// A `#[test]` function.
    Function,
    /// One with `#[ignore]`, which is to run all the same.
    IgnoredFunction,
    /// One with `#[ignore]`, which is not to run, and the reason that it gives.
    Skipped(String),
    /// All doctests of a library.
    Doctests,
    /// A target with `harness = false`.
    WholeProgram,
}

/// The tests of a command that does not declare them in its own output. Each runs in a process of its own.
pub(crate) struct TestList {
    pub(crate) tests: Vec<ListedTest>,
    places: HashMap<String, usize>,
    /// Where the tests run.
    pub(crate) folder: PathBuf,
    /// What runs the doctests.
    pub(crate) doctests: Result<Program, Problem>,
    /// The pause after a failed test, so that the next test's lines in a service's log are not taken for its own.
    pub(crate) log_wait: Duration,
}

impl TestList {
    pub(crate) fn new(
        target: &CargoTarget,
        doctests: Result<Program, Problem>,
        log_wait: Duration,
    ) -> Self {
        let tests = target.tests.clone();
        Self {
            folder: target.folder().to_owned(),
            places: tests.iter().map(|it| it.name.clone()).zip(0..).collect(),
            tests,
            doctests,
            log_wait,
        }
    }

    /// The test of a process. In a load there are no units, and the list has one test.
    pub(crate) fn test_of(&self, unit: Option<&TestUnit>) -> Option<&ListedTest> {
        match unit {
            Some(unit) => self.tests.get(*self.places.get(&unit.name.first)?),
            None => self.tests.first(),
        }
    }
}
