//! The step between the build and the run in which Cargo targets list their tests.

use rayon::prelude::*;

use super::Session;
use crate::compile::Build;
use crate::error::Error;
use crate::model::{Kind, ListedTest, Script, TestForm};
use crate::select::Selection;
use crate::{execute, harness, text};

impl Session<'_> {
    /// Gives each target its tests, and takes out the targets that have none to run. In a load, each test
    /// becomes a script of its own. `builds` stays in step with the scripts.
    pub(super) fn list_targets(
        &mut self,
        selection: &mut Selection,
        builds: &mut Vec<Option<Build>>,
    ) -> Result<(), Error> {
        let (config, scripts) = (self.config, &mut selection.scripts);
        if scripts.iter().all(|it| it.target().is_none()) {
            return Ok(());
        }
        let list = |(script, build): (&mut Script, &Option<Build>)| {
            let Ok(built) = build.as_ref().map(|it| it.result.as_ref()).transpose() else {
                return Ok(());
            };
            let listed = harness::list_tests(&config.harness, script, built.map(|it| &it.binary))?;
            match (&mut script.kind, listed) {
                (Kind::Target(target), Ok(mut tests)) => {
                    if config.select.is_load || config.harness.is_debugged {
                        tests.retain(|it| {
                            !matches!(it.form, TestForm::Skipped(_) | TestForm::Doctests)
                        });
                    }
                    target.tests = tests;
                }
                (kind, Err(why)) => {
                    *kind =
                        Kind::Unusable(format!("it cannot list its tests: {}", text::cause(&why)))
                }
                _ => {}
            }
            Ok::<_, Error>(())
        };
        let threads = rayon::ThreadPoolBuilder::new()
            .build()
            .map_err(Error::usage)?;
        threads.install(|| scripts.par_iter_mut().zip(&*builds).try_for_each(list))?;
        let is_nothing = |(script, build)| is_idle(script, build);
        selection.is_nothing |= scripts.iter().zip(&*builds).all(is_nothing)
            && scripts.len() == selection.before_split.len();

        selection.narrow_tests(&config.select);
        let all = std::mem::take(&mut selection.scripts).into_iter();
        for (script, build) in all.zip(std::mem::take(builds)) {
            let parts = match config.select.is_load && script.target().is_some() {
                true if !has_failed(&build) => each_test(&script),
                _ if is_idle(&script, &build) => Vec::new(),
                _ => vec![script.clone()],
            };
            let others = &mut selection.before_split;
            if let Some(place) = others.iter().position(|it| it.label() == script.label()) {
                others.splice(place..=place, parts.clone());
            }
            builds.extend(parts.iter().map(|_| build.clone()));
            selection.scripts.extend(parts);
        }
        let scripts = &selection.scripts;
        execute::make_room(&config.pace_of(scripts), scripts.len())
    }
}

fn has_failed(build: &Option<Build>) -> bool {
    build
        .as_ref()
        .is_some_and(|it| it.result.is_err() || !it.errors().is_empty())
}

/// A target with no test to run, and no error to show.
fn is_idle(script: &Script, build: &Option<Build>) -> bool {
    script.target().is_some_and(|it| it.tests.is_empty()) && !has_failed(build)
}

/// One script for each test of a target.
fn each_test(script: &Script) -> Vec<Script> {
    let tests = script
        .target()
        .map(|it| it.tests.clone())
        .unwrap_or_default();
    let is_alone = tests.len() == 1;
    let with_only = |test: ListedTest| {
        let mut own = script.clone();
        if !is_alone {
            own.part = Some(test.name.clone());
        }
        if let Kind::Target(target) = &mut own.kind {
            target.tests = vec![test];
        }
        own
    };
    tests.into_iter().map(with_only).collect()
}
