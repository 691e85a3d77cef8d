//! Wires the set-ups in: which of them the scripts need, and their results in the Run.

use super::Session;
use crate::compile::Build;
use crate::error::Error;
use crate::harness::{Suite, environment};
use crate::model::{Kind, Run, Script, SetupRun};
use crate::options::{Action, Config};
use crate::setup::{self, Setup, Variables};
use crate::tally;

/// The places of the set-ups that a script needs. TAP that is only read needs none.
pub(super) fn needed_by(config: &Config, script: &Script) -> impl Iterator<Item = usize> {
    let runs = !matches!(
        script.kind,
        Kind::Recorded | Kind::Stdin | Kind::Unusable(_)
    );
    let has = move |place: &usize| config.audiences[*place].has(&config.select.cwd, &script.path);
    (0..config.audiences.len()).filter(move |place| runs && has(place))
}

pub(super) fn is_any_needed(config: &Config, scripts: &[Script]) -> bool {
    let needs_one = |script| needed_by(config, script).next().is_some();
    !matches!(config.action, Action::ListTests) && scripts.iter().any(needs_one)
}

impl Session<'_> {
    /// Brings up what the scripts need, unless it is up. Returns the variables for the scripts.
    pub(super) fn set_up(
        &mut self,
        scripts: &[Script],
        builds: &[Option<Build>],
    ) -> Result<Variables, Error> {
        let config = self.config;
        if matches!(config.action, Action::Watch) {
            self.setup.retire_stale();
        }
        let is_built = |build: &Option<Build>| build.as_ref().is_none_or(|it| it.result.is_ok());
        let ready = scripts.iter().zip(builds).filter(|it| is_built(it.1));
        let mut needed: Vec<_> = ready.flat_map(|it| needed_by(config, it.0)).collect();
        needed.sort_unstable();
        needed.dedup();
        let mut variables = self.run_variables(scripts);
        if let (Some(&first), Some(why)) = (needed.first(), self.binaries_error()) {
            if !self.interrupts.seen() {
                self.setup.refuse(first, "the package did not build", &why);
            }
        } else if !needed.is_empty() {
            let binaries = self
                .binaries
                .iter()
                .flat_map(|it| it.result.iter().flatten());
            let own = variables.clone().into_iter().chain(binaries.cloned());
            let env = environment(&config.harness, &own.collect(), false)?;
            self.console.build_started();
            let progress = &mut |name: &str| self.console.busy_with("Setting up", name);
            self.setup.start(&needed, &env, progress);
            self.console.pass_on_secrets();
            self.console.clear_status();
        }
        for (name, value) in self.setup.variables() {
            variables.entry(name).or_insert(value);
        }
        Ok(variables)
    }

    pub(super) fn binaries_error(&self) -> Option<String> {
        Some(self.binaries.as_ref()?.result.as_ref().err()?.to_string())
    }

    /// The variables that need no set-up.
    pub(super) fn run_variables(&mut self, scripts: &[Script]) -> Variables {
        // The pace of a search is that of its highest rate.
        let slots = self.config.pace_of(scripts).most_processes(scripts.len());
        Variables::from([
            ("RUNTESTS_SCRATCH".into(), self.setup.scratch().into()),
            ("RUNTESTS_SLOTS".into(), slots.max(1).to_string().into()),
        ])
    }

    pub(super) fn service_of(&self, suite: &Suite) -> setup::Config {
        setup::Config {
            entries: vec![suite.service.clone()],
            folder: self.config.select.cwd.clone(),
            grace: self.config.execute.grace,
            secrets: self.config.secrets.clone(),
        }
    }

    /// Runs the `setup_suite`s of bats, which come after the config file's set-ups.
    pub(super) fn start_suites<'s>(
        &mut self,
        suites: impl Iterator<Item = (&'s Suite, &'s setup::Config)>,
        scripts: &mut [Script],
        variables: &Variables,
    ) -> Result<Vec<Setup<'s>>, Error> {
        let (mut started, may_start) = (Vec::new(), self.setup.failed(false).is_none());
        for (suite, config) in suites.filter(|_| may_start) {
            let (mut service, env) = (
                Setup::new(config),
                environment(&self.config.harness, variables, false)?,
            );
            service.start(&[0], &env, &mut |name| {
                self.console.busy_with("Setting up", name)
            });
            suite.lend_to(scripts, service.failed(false).is_none());
            started.push(service);
        }
        self.console.clear_status();
        Ok(started)
    }

    /// Runs the `teardown_suite`s of bats, and adds to the Run how each suite did.
    pub(super) fn end_suites(&mut self, run: &mut Run, suites: Vec<Setup<'_>>) {
        let mut results = run.setup.clone();
        for mut suite in suites.into_iter().rev() {
            results.extend(suite.end(&mut |name| self.console.busy_with("Tearing down", name)));
        }
        self.console.clear_status();
        tally::set_setup(run, results);
    }

    /// Puts in the Run how the set-ups have done so far.
    pub(super) fn record_setup(&mut self, run: &mut Run) {
        tally::set_setup(run, self.setup.results());
        run.warnings.extend(self.setup.take_warnings());
    }

    /// Ends every set-up, and puts their last results in the Run.
    pub(super) fn tear_down(&mut self, run: &mut Run) {
        self.console.build_started();
        let progress = &mut |name: &str| self.console.busy_with("Tearing down", name);
        let mut results = self.setup.end(progress);
        self.console.clear_status();
        if !results.is_empty() {
            let is_suite = |it: &&SetupRun| results.iter().all(|own| own.name != it.name);
            let suites: Vec<_> = run.setup.iter().filter(is_suite).cloned().collect();
            results.extend(suites);
            tally::set_setup(run, results);
        }
        run.warnings.extend(self.setup.take_warnings());
    }
}
