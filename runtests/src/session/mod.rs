//! One call of `run`. The only module that knows all the stages, and wires them together.

mod answers;
mod choose;
mod failed;
mod round;
mod search;
mod services;
mod slack;
mod targets;
mod tools;
mod unused;
mod users;
mod watch;

use std::collections::BTreeSet;
use std::io::Write;
use std::path::{Path, PathBuf};
use std::sync::{Mutex, PoisonError};
use std::time::{Duration, Instant};

use crate::compile::{self, Build};
use crate::console::Console;
use crate::error::{Error, ErrorKind, ExitStatus};
use crate::history::{self, RunFolder};
use crate::model::{Event, Kind, ProblemKind, Run, Script, ScriptRun};
use crate::options::{Action, Config, Mistaken, Options};
use crate::os::{Interrupts, Output};
use crate::report::{self, Events, Requested};
use crate::secrets::Secrets;
use crate::select::{self, Selection, Selector};
use crate::setup::Setup;
use crate::{execute, tally, text};
use choose::choose;

const SCRAPE_WAIT: Duration = Duration::from_secs(60);

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Caller {
    /// `runtests` itself, which needs only the verdict.
    Command,
    /// A program that gets the Run, passing points and all.
    Program,
}

pub(crate) enum Done {
    Ran(Box<Run>),
    /// This flag asked for something other than a run.
    Answered(&'static str, ExitStatus),
}

/// What lasts across the rounds of one call, of which `--watch` makes many.
struct Session<'a> {
    config: &'a Config,
    caller: Caller,
    output: Output,
    console: Console<'a>,
    events: Events,
    reports: Requested,
    setup: Setup<'a>,
    /// Those of the package that the config file is in, if a set-up is needed.
    binaries: Option<compile::Binaries>,
    interrupts: Interrupts,
    history: Option<RunFolder>,
    /// That of a `--slack-script` in Rust, which stays in the cache while this is held.
    slack_build: Option<Build>,
    /// The expected files that `--update` has written.
    updated: Vec<PathBuf>,
}

pub(crate) fn start(options: &Options, caller: Caller) -> Result<Done, Error> {
    let masked = |mut error: Error, secrets: &Secrets| {
        secrets.mask(&mut error);
        error
    };
    let config = options.config().map_err(|error| {
        let settings = Mistaken::of(options);
        let secrets = Secrets::of_environment(&settings.secret_names);
        if settings.wants_slack && !matches!(error.kind(), ErrorKind::NotARun(_)) {
            // The settings say what is secret, so this error may hold a secret.
            let why = "The command line or runtests.toml has a mistake. The job's log shows it.";
            let title = settings.title.map(|it| secrets.masked(&it).to_string());
            report::tell_of_refusal(title.as_deref(), settings.history.as_deref(), why);
        }
        masked(error, &secrets)
    })?;
    act(&config, options, caller).map_err(|error| {
        let error = masked(error, &config.secrets);
        if matches!(config.action, Action::Run | Action::Merge(_)) && config.report.wants_slack() {
            let title = config
                .header
                .meta
                .get("title")
                .map(|it| config.secrets.masked(it));
            let history = config.report.history.as_deref();
            report::tell_of_refusal(title.as_deref(), history, &error.to_string());
        }
        error
    })
}

/// Does what the command line asks for.
fn act(config: &Config, options: &Options, caller: Caller) -> Result<Done, Error> {
    let mut output = Output::new(options.output.clone());
    let run = match &config.action {
        Action::Print(flag, text) => {
            return answers::print(&mut output, flag, text, ExitStatus::Passed);
        }
        Action::Clean => {
            let text = compile::clean()? + "\n";
            return answers::print(&mut output, "--clean", text.as_bytes(), ExitStatus::Passed);
        }
        Action::List => {
            return answers::list(&mut output, &choose(config)?, config.select.is_shard());
        }
        Action::CheckForEditor(script) => {
            let reports = check_reports(config)?;
            let mut session = Session::open(config, options, caller, output, reports)?;
            return session.check_for_editor(script);
        }
        Action::Merge(files) => {
            let reports = check_reports(config)?;
            let mut run = merge(config, files)?;
            files.iter().try_for_each(|file| reports.protect(file))?;
            let mut session = Session::open(config, options, caller, output, reports)?;
            session.prepare_slack_script()?;
            session.console.merged(&run, files.len());
            session.conclude(&mut run);
            run
        }
        action => {
            let reports = check_reports(config)?;
            let selection = choose(config)?;
            let scripts = &selection.scripts;
            scripts
                .iter()
                .try_for_each(|script| reports.protect(&script.path))?;
            execute::make_room(&config.pace_of(scripts), scripts.len())?;
            let mut session = Session::open(config, options, caller, output, reports)?;
            if matches!(action, Action::Run | Action::Watch | Action::BuildOnly) {
                session.prepare_slack_script()?;
            }
            match action {
                Action::BuildOnly => return Ok(session.build_only(scripts)),
                Action::ListTests => return session.list_tests(selection),
                Action::Lint => return session.lint(scripts),
                Action::SetUpEditor => return session.set_up_editor(scripts),
                Action::Debug => return session.debug(selection),
                Action::Watch => session.watch(selection)?,
                _ => session.run(selection)?,
            }
        }
    };
    Ok(Done::Ran(Box::new(run)))
}

/// Refuses a report that could not be written, before any file is touched or any script starts.
fn check_reports(config: &Config) -> Result<Requested, Error> {
    let mut reports = Requested::check(&config.report, &config.project)?;
    for (flag, path) in [("--events", &config.events), ("--log", &config.console.log)] {
        path.iter().try_for_each(|path| reports.claim(flag, path))?;
    }
    reports.protect_sources(|file| select::could_be_a_script(file, &config.select))?;
    reports.protect(&config.project.join("runtests.toml"))?;
    config
        .baseline
        .iter()
        .try_for_each(|file| reports.protect(file))?;
    for selector in &config.select.selectors {
        if let Selector::Suite(file) = selector {
            reports.protect(file)?;
        }
    }
    Ok(reports)
}

fn merge(config: &Config, files: &[PathBuf]) -> Result<Run, Error> {
    let mut parts = Vec::new();
    for file in files {
        let mut part = report::read(file)?;
        let paths = BTreeSet::from_iter(part.script_runs.iter().map(|it| Path::new(&it.path)));
        config.secrets.spare_scripts(paths.into_iter());
        config.secrets.mask(&mut part);
        parts.push((text::path(file), part));
    }
    // The steps that these name are masked in the parts.
    let mut rules = config.tally.rules.clone();
    config.secrets.mask(&mut rules);
    let mut run = tally::merge(parts, &rules, config.tally.baseline.as_ref())?;
    run.meta.extend(config.header.meta.clone());
    config.secrets.mask(&mut run.meta);
    Ok(run)
}

impl<'a> Session<'a> {
    fn open(
        config: &'a Config,
        options: &Options,
        caller: Caller,
        output: Output,
        reports: Requested,
    ) -> Result<Self, Error> {
        let muted = reports.takes_stdout()
            || matches!(config.action, Action::ListTests | Action::CheckForEditor(_));
        // A port that is in use is refused before the log is touched.
        let events = Events::open(
            config.events.as_deref(),
            config.prometheus.as_deref(),
            config.report.github,
            config.execute.pace.is_load(),
            &output,
            options.listener.clone(),
        )?;
        let tools = history::Tools {
            read: |path| report::read(path),
            write: report::json,
            same_load: tally::same_load,
        };
        let history = config
            .report
            .history
            .as_ref()
            .map(|it| RunFolder::open(it, matches!(config.action, Action::Watch), tools));
        Ok(Self {
            history: history.transpose()?,
            slack_build: None,
            updated: Vec::new(),
            config,
            caller,
            console: Console::new(&config.console, output.clone(), muted)?,
            events,
            output,
            reports,
            setup: Setup::new(&config.setup),
            binaries: None,
            interrupts: Interrupts::watch(),
        })
    }

    fn run(&mut self, mut selection: Selection) -> Result<Run, Error> {
        let mut builds = self.build(&selection.scripts);
        self.list_targets(&mut selection, &mut builds)?;
        let mut run = self.round(&selection, &builds)?;
        let warnings = unused::filters(self.config, &run);
        run.warnings.extend(warnings);
        self.conclude(&mut run);
        self.wait_for_scrape();
        Ok(run)
    }

    /// A scraper that has been coming gets the chance to see the final figures.
    fn wait_for_scrape(&mut self) {
        let began = Instant::now();
        if self.events.awaits_scrape() && !self.is_interrupted() {
            self.console.waiting_for_scrape();
        }
        while self.events.awaits_scrape() && !self.is_interrupted() && began.elapsed() < SCRAPE_WAIT
        {
            std::thread::sleep(Duration::from_millis(20));
        }
    }

    /// A build for each script that is in Rust, and for each Cargo target that has a program.
    fn build(&mut self, scripts: &[Script]) -> Vec<Option<Build>> {
        let in_rust = |script: &&Script| script.kind == Kind::Rust;
        let paths: Vec<&Path> = scripts
            .iter()
            .filter(in_rust)
            .map(|script| &*script.path)
            .collect();
        let config = self.config;
        let setups = services::is_any_needed(config, scripts).then_some(&*config.setup.folder);
        let targets = Vec::from_iter(scripts.iter().filter_map(Script::target));
        // The targets go first, so that the call of cargo for the scripts finds them up to date.
        let (of_targets, (of_scripts, binaries)) = self.with_compiler(|context| {
            let mut of_targets = compile::build_targets(&targets, context);
            let of_scripts = compile::build(&paths, setups, context);
            // If that call has found a target out of date after all, it has deleted the target's program.
            let mut built = of_targets.iter().flatten().flat_map(|it| &it.result);
            if built.any(|it| !it.binary.program.exists()) {
                of_targets = compile::build_targets(&targets, context);
            }
            (of_targets, of_scripts)
        });
        self.binaries = binaries;
        let (mut of_targets, mut of_scripts) = (of_targets.into_iter(), of_scripts.into_iter());
        let mut builds = Vec::from_iter(scripts.iter().map(|script| match script.kind {
            Kind::Rust => of_scripts.next(),
            Kind::Target(_) => of_targets.next()?,
            _ => None,
        }));
        for built in builds.iter_mut().flatten().flat_map(|it| &mut it.result) {
            config.secrets.mask(&mut built.warnings);
        }
        let warnings = builds.iter().flatten().flat_map(Build::warnings);
        self.console.build_ended(warnings);
        builds
    }

    /// Calls the compile stage, and shows its progress.
    fn with_compiler<T>(&mut self, work: impl FnOnce(&compile::Context<'_>) -> T) -> T {
        self.console.build_started();
        let console = Mutex::new(&mut self.console);
        let context = compile::Context {
            flags: &self.config.compile,
            interrupts: &self.interrupts,
            written: &self.reports.written(),
            script_env: &self.config.harness.env,
            dependencies: &self.config.dependencies,
            progress: &|progress| {
                console
                    .lock()
                    .unwrap_or_else(PoisonError::into_inner)
                    .building(&progress)
            },
        };
        work(&context)
    }

    /// The teardown, the summary, then every report, whatever the verdict.
    fn conclude(&mut self, run: &mut Run) {
        if !matches!(self.config.action, Action::Watch) {
            self.tear_down(run);
        }
        let is_unbuilt =
            |it: &ScriptRun| it.problems.iter().any(|it| it.kind == ProblemKind::Build);
        if self.config.has_unread_file && run.script_runs.iter().any(is_unbuilt) {
            let advice = "Options::new() does not read runtests.toml, so scripts do not get its [dependencies] or [env]. Options::from_args() does";
            run.warnings.push(advice.into());
        }
        if run.ok {
            run.forget_setup_output();
        }
        // This has what did not come through a message, and what came before a secret was declared.
        self.console.pass_on_secrets();
        self.config.secrets.mask(run);
        let unrecorded = self.history.as_ref().and_then(|it| it.record(run).err());
        self.console.summary(run);
        if self.output.is_closed() {
            tally::mark_interrupted(run);
        }
        self.events.send(Event::RunFinished { run });
        // The reports do not wait for a reader of the events.
        let aids = self.reports.needs_aids().then(|| self.console.aids(run));
        let mut errors = self
            .reports
            .write(run, &aids.unwrap_or_default(), &mut self.output);
        self.events.flush();
        errors.extend(unrecorded.into_iter().chain(self.events.error.take()));
        errors.extend(self.console.take_errors());
        if self.output.is_closed() {
            tally::mark_interrupted(run);
            errors.retain(|error| !error.is_broken_pipe());
        }
        self.config.secrets.mask(&mut errors);
        run.report_errors = errors.iter().map(Error::to_string).collect();
        // As with a usage error, the fault is not in the tests, and standard output may be the cause.
        for error in errors {
            let _ = writeln!(std::io::stderr(), "runtests: {error}");
        }
    }
}
