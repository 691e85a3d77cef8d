//! The flags that ask for something other than a run: `--list`, `--list-tests` and `--no-run`.

use std::collections::HashMap;
use std::io::Write;
use std::path::Path;

use super::{Done, Session};
use crate::compile::Build;
use crate::error::{Error, ExitStatus};
use crate::execute::{self, Capture, Control, Work};
use crate::model::{Kind, Message, Script};
use crate::os::{Clock, Output};
use crate::select::{self, Selection};
use crate::text;

/// By path: the names of a script's tests, or why it could not tell them.
type TestNames = HashMap<String, Result<Vec<String>, String>>;

pub(super) fn print(
    output: &mut Output,
    flag: &'static str,
    text: &[u8],
    status: ExitStatus,
) -> Result<Done, Error> {
    match output.write_all(text).and_then(|()| output.flush()) {
        Ok(()) => Ok(Done::Answered(flag, status)),
        Err(_) if output.is_closed() => Ok(Done::Answered(flag, ExitStatus::Interrupted)),
        Err(error) => Err(Error::unwritten("the output", &error)),
    }
}

pub(super) fn list(
    output: &mut Output,
    selection: &Selection,
    is_shard: bool,
) -> Result<Done, Error> {
    let paths = selection
        .scripts
        .iter()
        .map(|script| script.path.as_os_str());
    let lines: Vec<_> = paths
        .flat_map(|path| [path.as_encoded_bytes(), b"\n"])
        .collect();
    let status = if lines.is_empty() && !is_shard {
        ExitStatus::NothingFound
    } else {
        ExitStatus::Passed
    };
    print(output, "--list", &lines.concat(), status)
}

impl Session<'_> {
    fn status(&self, has_error: bool, is_empty: bool) -> ExitStatus {
        match (self.interrupts.seen(), has_error, is_empty) {
            (true, ..) => ExitStatus::Interrupted,
            (_, true, _) => ExitStatus::ScriptError,
            (.., true) => ExitStatus::NothingFound,
            _ => ExitStatus::Passed,
        }
    }

    pub(super) fn build_only(&mut self, scripts: &[Script]) -> Done {
        let builds = self.build(scripts);
        let results = scripts.iter().zip(&builds);
        let mut failures: Vec<_> = results
            .filter_map(|(script, build)| {
                Some((
                    &*script.path,
                    build.as_ref()?.result.as_ref().err()?.to_string(),
                ))
            })
            .collect();
        // A script in the package that did not build has said this already.
        let of_setup = self
            .binaries_error()
            .filter(|why| failures.iter().all(|it| it.1 != *why));
        failures.extend(of_setup.map(|why| (Path::new("Cargo.toml"), why)));
        for (script, build) in scripts.iter().zip(&builds) {
            let errors = build.iter().flat_map(Build::errors);
            failures.extend(errors.map(|it| (&*script.path, format!("error: {it}"))));
        }
        for (_, why) in &mut failures {
            self.config.secrets.mask(why);
        }
        let programs = scripts.iter().zip(&builds).filter_map(|(script, build)| {
            Some((
                &*script.path,
                &*build.as_ref()?.result.as_ref().ok()?.binary.program,
            ))
        });
        self.console.builds(&Vec::from_iter(programs), &failures);
        Done::Answered(
            "--no-run",
            self.status(!failures.is_empty(), scripts.is_empty()),
        )
    }

    pub(super) fn list_tests(&mut self, selection: Selection) -> Result<Done, Error> {
        let asked: Vec<_> = (selection.scripts.iter())
            .filter(|script| select::has_groups(script))
            .cloned()
            .collect();
        let mut listed = self.ask_for_tests(&asked)?;
        let scripts = &selection.scripts.clone();
        listed.extend(self.ask_targets(selection)?);
        let mut lines = String::new();
        for script in scripts {
            let path = script.label();
            match listed.get(&path) {
                None if script.target().is_some() => {}
                Some(Err(why)) => {
                    lines += &format!("# {path}: {}\n", why.trim_end().replace('\n', "\n# "))
                }
                Some(Ok(tests)) if !tests.is_empty() => lines.extend(
                    tests
                        .iter()
                        .map(|test| format!("{path}: {}\n", text::printable(test))),
                ),
                _ if self.config.select.filter.takes_whole(&path)
                    || script.kind.harness().is_some_and(|it| {
                        it.has_tags() || self.config.select.filter.tags.is_empty()
                    }) =>
                {
                    lines += &format!("{path}\n")
                }
                _ => {}
            }
        }
        self.config.secrets.mask(&mut lines);
        let status = self.status(listed.values().any(Result::is_err), lines.is_empty());
        print(&mut self.output, "--list-tests", lines.as_bytes(), status)
    }

    fn ask_targets(&mut self, mut selection: Selection) -> Result<TestNames, Error> {
        let is_cargos = |it: &Script| it.target().is_some() || it.path.ends_with("Cargo.toml");
        selection.scripts.retain(is_cargos);
        let mut builds = self.build(&selection.scripts);
        self.list_targets(&mut selection, &mut builds)?;
        let names = |(script, build): (&Script, Option<Build>)| {
            let names = match (&script.kind, build.map(|it| it.result)) {
                (Kind::Unusable(why), _) => Err(why.clone()),
                (_, Some(Err(why))) => Err(why.to_string()),
                _ => Ok(Vec::from_iter(
                    script
                        .target()
                        .iter()
                        .flat_map(|it| &it.tests)
                        .map(|it| it.name.clone()),
                )),
            };
            (script.label(), names)
        };
        Ok(selection.scripts.iter().zip(builds).map(names).collect())
    }

    fn ask_for_tests(&mut self, scripts: &[Script]) -> Result<TestNames, Error> {
        let builds = self.build(scripts);
        let variables = self.run_variables(scripts);
        let mut commands = self.commands(scripts, &builds, &variables, None)?;
        // They do not keep a script from naming its tests.
        commands.iter_mut().for_each(|it| it.build_errors.clear());
        let work = Work {
            config: &execute::Config {
                secrets: self.config.secrets.clone(),
                ..execute::Config::default()
            },
            commands: &commands,
            phases: vec![(0..scripts.len()).collect()],
            capture: Capture::default(),
            clock: Clock::starting(None),
            users: Default::default(),
        };
        let mut listed = HashMap::new();
        execute::execute(&work, &Control::new(&self.interrupts), |message| {
            if let Message::Finished(finished) = message {
                let run = finished.run;
                let problem = run
                    .problems
                    .into_iter()
                    .find(|problem| problem.kind.is_error());
                let error = run
                    .complete_failure
                    .or(problem.map(|problem| problem.message));
                listed.insert(run.path, error.map_or(Ok(finished.facts.listed), Err));
            }
        })?;
        Ok(listed)
    }
}
