//! The flags that hand scripts to Rust's other tools: `--lint`, `--editor` and `--debug`.

use std::path::{Path, PathBuf};

use super::answers::print;
use super::{Caller, Done, Session};
use crate::error::{Error, ExitStatus};
use crate::model::{Kind, Run, Script};
use crate::select::{self, Selection, Selector};
use crate::{compile, console};
use crate::{os, text};

const NO_SCRIPT: &[u8] = b"# No Rust script found. Scripts are named test_*.rs.\n";

fn rust_paths(scripts: &[Script]) -> Vec<&Path> {
    let in_rust = scripts.iter().filter(|script| script.kind == Kind::Rust);
    in_rust.map(|script| &*script.path).collect()
}

impl Session<'_> {
    /// Prints the answer to a flag, unless the work for it was interrupted.
    fn answer(
        &mut self,
        flag: &'static str,
        result: Result<(String, ExitStatus), impl std::fmt::Display>,
    ) -> Result<Done, Error> {
        self.console.clear_status();
        if self.interrupts.seen() {
            return Ok(Done::Answered(flag, ExitStatus::Interrupted));
        }
        let (mut text, status) = result.map_err(Error::usage)?;
        self.config.secrets.mask(&mut text);
        print(&mut self.output, flag, text.as_bytes(), status)
    }

    pub(super) fn lint(&mut self, scripts: &[Script]) -> Result<Done, Error> {
        let paths = rust_paths(scripts);
        if paths.is_empty() && !self.config.select.is_shard() {
            return print(
                &mut self.output,
                "--lint",
                NO_SCRIPT,
                ExitStatus::NothingFound,
            );
        }
        let results = self.with_compiler(|context| compile::lint(&paths, context));
        // A folder that cannot be read may hold scripts.
        let unread = scripts.iter().filter_map(|script| match &script.kind {
            Kind::Unusable(why) if script.path.is_dir() => Some((&*script.path, Err(why.clone()))),
            _ => None,
        });
        let summary = |results: Vec<compile::Lints>| {
            let results = results
                .into_iter()
                .map(|it| it.map_err(|why| why.to_string()));
            console::summarise_lints(paths.iter().copied().zip(results).chain(unread))
        };
        self.answer("--lint", results.map(summary))
    }

    pub(super) fn set_up_editor(&mut self, scripts: &[Script]) -> Result<Done, Error> {
        let (paths, root) = (rust_paths(scripts), &self.config.select.cwd);
        if paths.is_empty() {
            return print(
                &mut self.output,
                "--editor",
                NO_SCRIPT,
                ExitStatus::NothingFound,
            );
        }
        // An editor often has another PATH. A custom runner may not take the command's flags.
        let own = std::env::current_exe().ok();
        let own = own.filter(|_| self.caller == Caller::Command);
        let runner = own.unwrap_or_else(|| PathBuf::from("runtests"));
        let done = self.with_compiler(|it| compile::editor::set_up(&paths, root, &runner, it));
        let with_status = |done: compile::editor::EditorSetup| match done.is_complete {
            true => (done.report, ExitStatus::Passed),
            false => (done.report, ExitStatus::ScriptError),
        };
        self.answer("--editor", done.map(with_status))
    }

    /// What the editor starts when a script is saved. The messages are the result, so it exits 0.
    pub(super) fn check_for_editor(&mut self, script: &Path) -> Result<Done, Error> {
        let script = self.config.select.cwd.join(script);
        let folder = Selector::Path(script.with_file_name(""));
        let no_pytest = |_: &_, _: &_| Ok(Default::default());
        let beside = select::find(
            &self.config.select,
            &[folder],
            &no_pytest,
            &super::choose::ask_cargo,
        );
        let beside = beside.unwrap_or_default();
        let beside = rust_paths(&beside.scripts);
        let messages = self.with_compiler(|it| compile::editor::check_saved(&script, &beside, it));
        self.answer(
            "--editor-check",
            messages.map(|it| (it, ExitStatus::Passed)),
        )
    }

    /// Nothing reads the script's TAP, so there is no Run, and the status is the debugger's.
    pub(super) fn debug(&mut self, mut selection: Selection) -> Result<Done, Error> {
        // Of several Cargo targets, `-k` may leave one.
        let mut builds = None;
        if selection.scripts.iter().any(|it| it.target().is_some()) {
            let builds = builds.insert(self.build(&selection.scripts));
            self.list_targets(&mut selection, builds)?;
        }
        let scripts = &selection.scripts[..];
        let [script] = scripts else {
            let found = text::count(scripts.len() as u64, "script");
            return Err(Error::usage(format_args!(
                "--debug takes one script, and found {found}: name the one to debug"
            )));
        };
        if !matches!(script.kind, Kind::Rust | Kind::Executable | Kind::Target(_)) {
            return Err(Error::usage(format_args!(
                "--debug takes a Rust script or a compiled program, and {} is neither",
                text::path(&script.path)
            )));
        }
        let builds = builds.unwrap_or_else(|| self.build(scripts));
        if let Some(Err(why)) = builds[0].as_ref().map(|build| &build.result) {
            return self.answer(
                "--debug",
                Ok::<_, Error>((format!("{why}\n"), ExitStatus::ScriptError)),
            );
        }
        let variables = self.set_up(scripts, &builds)?;
        let is_ready = self.setup.failed(false).is_none() && !self.interrupts.seen();
        let commands = self.commands(scripts, &builds, &variables, None)?;
        let ended = (commands.into_iter().next().filter(|_| is_ready)).map(|command| {
            let program = command.program.map_err(|problem| problem.message)?;
            os::run_in_foreground(&program)
                .map_err(|error| format!("cannot start the debugger: {}", text::cause(&error)))
        });
        let mut run = Run::default();
        self.record_setup(&mut run);
        self.tear_down(&mut run);
        let mut problems = String::new();
        for setup in run.setup.iter().filter(|setup| !setup.ok) {
            let why = setup.problem.as_deref().unwrap_or("it failed");
            problems += &format!("# set-up {}: {why}\n{}", setup.name, setup.output);
        }
        let with_status = |ended: Option<std::process::ExitStatus>| match ended {
            Some(ended) if problems.is_empty() && ended.success() => (problems, ExitStatus::Passed),
            Some(_) if problems.is_empty() => (problems, ExitStatus::Failed),
            _ => (problems, ExitStatus::ScriptError),
        };
        self.answer("--debug", ended.transpose().map(with_status))
    }
}
