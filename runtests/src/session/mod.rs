//! One call of `run`: select, build, execute, add up and report.

mod dispatch;
mod events;
mod history;
mod watch;

use std::io::Write;
use std::sync::{Mutex, PoisonError};

use clap::CommandFactory;

use crate::compile::{self, Outcome};
use crate::console::{Console, Output};
use crate::options::{Flags, Listener, Settings, SharedWriter};
use crate::os::Interrupts;
use crate::report::Requested;
use crate::select::{self, Kind, Script, Selection, Source};
use crate::{Error, Event, Part, Run, execute, text};
use events::Events;
use history::History;

/// What lasts across the runs of one call, of which `--watch` makes many.
struct Session<'a> {
    settings: &'a Settings,
    output: Output,
    console: Console<'a>,
    events: Events,
    reports: Requested,
    interrupts: Interrupts,
    /// The caller gets the Run, so it needs the passing points too.
    all_tests: bool,
}

/// The scripts of one run.
struct Chosen {
    selection: Selection,
    part: Option<Part>,
    /// There were scripts, even if this shard has none of them.
    suite_has_scripts: bool,
    /// Under `--watch`, the scripts that failed earlier and that no edit has affected since.
    still_failing: Vec<String>,
}

enum Work {
    Scripts(Chosen),
    Merged(Box<Run>),
}

pub(crate) fn start(
    settings: &Settings,
    writer: Option<SharedWriter>,
    listener: Option<Listener>,
    all_tests: bool,
) -> Result<Run, Error> {
    let flags = &settings.flags;
    let mut output = Output::new(writer);
    if let Some((flag, text)) = answer(settings)? {
        return Err(print_answer(&mut output, flag, &text, 0));
    }
    if flags.select.list {
        let Selection { scripts, .. } = choose(settings)?.selection;
        let lines = scripts
            .iter()
            .flat_map(|script| [script.path.as_os_str().as_encoded_bytes(), b"\n"]);
        let status = if scripts.is_empty() && flags.cluster.shard.is_none() {
            5
        } else {
            0
        };
        return Err(print_answer(
            &mut output,
            "--list",
            &lines.collect::<Vec<_>>().concat(),
            status,
        ));
    }

    // Everything that can be refused is, before any file is touched or any script starts.
    let mut reports = Requested::check(&flags.reports)?;
    for (flag, path) in [
        ("--events", &flags.console.events),
        ("--log", &flags.console.log),
    ] {
        path.iter().try_for_each(|path| reports.claim(flag, path))?;
    }
    let merging = !flags.cluster.merge.is_empty();
    let work = if merging {
        Work::Merged(Box::new(crate::tally::merge(
            &flags.cluster.merge,
            &flags.load.threshold,
        )?))
    } else {
        Work::Scripts(choose(settings)?)
    };
    let suites = settings.sources.iter().filter_map(|source| {
        if let Source::Suite(file) = source {
            Some(file)
        } else {
            None
        }
    });
    suites
        .chain(&flags.cluster.merge)
        .try_for_each(|input| reports.protect(input))?;
    if let Work::Scripts(chosen) = &work {
        chosen
            .selection
            .scripts
            .iter()
            .try_for_each(|script| reports.protect(&script.path))?;
        execute::make_room(&settings.pace(), chosen.selection.scripts.len())?;
    }
    let console = Console::new(
        settings,
        output.clone(),
        reports.takes_stdout() || flags.select.list_tests,
    )?;
    let events = Events::open(flags, &output, listener)?;
    let mut session = Session {
        settings,
        output,
        console,
        events,
        reports,
        interrupts: Interrupts::watch(),
        all_tests,
    };
    match work {
        Work::Merged(mut merged) => {
            merged.meta.extend(flags.console.meta.iter().cloned());
            session.console.merged(&merged, flags.cluster.merge.len());
            Ok(session.conclude(*merged))
        }
        Work::Scripts(chosen) if flags.run.watch => watch::watch(&mut session, chosen),
        Work::Scripts(chosen) if flags.other.no_run => {
            Err(session.build_only(&chosen.selection.scripts))
        }
        Work::Scripts(chosen) if flags.select.list_tests => Err(session.list_tests(chosen)?),
        Work::Scripts(chosen) => {
            let builds = session.build(&chosen.selection.scripts);
            session.run(&chosen, &builds)
        }
    }
}

/// The text that a flag asks for instead of a run.
fn answer(settings: &Settings) -> Result<Option<(&'static str, Vec<u8>)>, Error> {
    let (other, mut text) = (&settings.flags.other, Vec::new());
    let flag = if let Some(shell) = other.completions {
        clap_complete::generate(shell, &mut Flags::command(), "runtests", &mut text);
        "--completions"
    } else if other.man {
        clap_mangen::Man::new(Flags::command())
            .render(&mut text)
            .map_err(Error::report)?;
        "--man"
    } else if other.clean {
        text = format!("{}\n", compile::clean()?).into();
        "--clean"
    } else {
        return Ok(None);
    };
    Ok(Some((flag, text)))
}

fn print_answer(output: &mut Output, flag: &str, text: &[u8], status: u8) -> Error {
    match output.write_all(text).and_then(|()| output.flush()) {
        Ok(()) => Error::not_a_run(flag, status),
        Err(error) if error.kind() == std::io::ErrorKind::BrokenPipe => Error::not_a_run(flag, 2),
        Err(error) => Error::report(format_args!(
            "cannot write the output: {}",
            text::cause(&error)
        )),
    }
}

fn choose(settings: &Settings) -> Result<Chosen, Error> {
    let flags = &settings.flags.select;
    let history = flags.failed.then(|| History::load(settings)).transpose()?;
    let mut selection = match &history {
        Some(history) if !settings.sources_given => {
            let failed = history
                .failed()
                .map(|path| Source::Path(path.strip_prefix(&settings.cwd).unwrap_or(path).into()));
            let failed: Vec<_> = failed.collect();
            if failed.is_empty() {
                Selection::default()
            } else {
                select::select(settings, &failed)?
            }
        }
        _ => select::select(settings, &settings.sources)?,
    };
    let scripts = &mut selection.scripts;
    if let Some(history) = history {
        scripts.retain(|script| {
            history
                .get(&script.identity)
                .is_none_or(|record| !record.passed)
        });
    }
    if !flags.filter.is_empty() || !flags.tag.is_empty() {
        scripts.retain(|script| {
            (flags.tag.is_empty() && script.matches_any(&flags.filter)) || script.may_have_groups()
        });
    }
    let pace = settings.pace();
    if scripts.iter().any(|script| script.kind == Kind::Stdin)
        && (pace.instances > 1 || pace.is_looping() || settings.flags.run.watch)
    {
        return Err(Error::usage(
            "standard input can be read only once, so `-` cannot go with -p, --repeat, --duration or --watch",
        ));
    }
    let suite_has_scripts = !scripts.is_empty();
    let part = select::take_part(scripts, settings)?;
    if flags.shuffle {
        fastrand::Rng::with_seed(settings.seed).shuffle(scripts);
    }
    Ok(Chosen {
        selection,
        part,
        suite_has_scripts,
        still_failing: Vec::new(),
    })
}

impl Session<'_> {
    /// An outcome for each script that is in Rust.
    fn build(&mut self, scripts: &[Script]) -> Vec<Option<Outcome>> {
        let in_rust = |script: &Script| script.kind == Kind::Rust;
        let paths: Vec<_> = scripts
            .iter()
            .filter(|script| in_rust(script))
            .map(|script| script.path.as_path())
            .collect();
        self.console.build_started();
        let console = Mutex::new(&mut self.console);
        let progress = |progress| {
            console
                .lock()
                .unwrap_or_else(PoisonError::into_inner)
                .building(&progress)
        };
        let context = compile::Context {
            flags: &self.settings.flags.build,
            interrupts: &self.interrupts,
            progress: &progress,
        };
        let mut outcomes = compile::build(&paths, &context).into_iter();
        let outcomes: Vec<_> = scripts
            .iter()
            .map(|script| in_rust(script).then(|| outcomes.next()).flatten())
            .collect();
        self.console.build_ended(
            outcomes
                .iter()
                .flatten()
                .filter_map(|outcome| outcome.result.as_ref().ok()?.warnings.as_deref()),
        );
        outcomes
    }

    fn build_only(&mut self, scripts: &[Script]) -> Error {
        let builds = self.build(scripts);
        let failed = self.console.builds(scripts, &builds);
        let statuses = [
            (self.interrupts.seen(), 2),
            (failed, 3),
            (scripts.is_empty(), 5),
        ];
        Error::not_a_run(
            "--no-run",
            statuses
                .into_iter()
                .find_map(|(applies, status)| applies.then_some(status))
                .unwrap_or(0),
        )
    }

    fn list_tests(&mut self, mut chosen: Chosen) -> Result<Error, Error> {
        let all = chosen.selection.scripts.clone();
        chosen.selection.scripts.retain(Script::may_have_groups);
        let builds = self.build(&chosen.selection.scripts);
        let listed = dispatch::list_tests(self, &chosen.selection.scripts, &builds)?;
        let (mut lines, mut status) = (String::new(), 0);
        let select = &self.settings.flags.select;
        for script in &all {
            let path = text::path(&script.path);
            let whole = select.tag.is_empty()
                && (select.filter.is_empty() || script.matches_any(&select.filter));
            match listed.get(&path) {
                Some(Err(why)) => {
                    lines += &format!("# {path}: {}\n", why.trim_end().replace('\n', "\n# "));
                    status = 3;
                }
                Some(Ok(tests)) if !tests.is_empty() => lines.extend(
                    tests
                        .iter()
                        .map(|test| format!("{path}: {}\n", text::printable(test))),
                ),
                _ if whole => lines += &format!("{path}\n"),
                _ => {}
            }
        }
        let status = if self.interrupts.seen() {
            2
        } else if lines.is_empty() {
            5
        } else {
            status
        };
        Ok(print_answer(
            &mut self.output,
            "--list-tests",
            lines.as_bytes(),
            status,
        ))
    }

    fn run(&mut self, chosen: &Chosen, builds: &[Option<Outcome>]) -> Result<Run, Error> {
        let run = dispatch::run(self, chosen, builds)?;
        Ok(self.conclude(run))
    }

    /// The summary, then every report, whatever the verdict.
    fn conclude(&mut self, mut run: Run) -> Run {
        self.console.summary(&run);
        if self.output.is_closed() {
            (run.interrupted, run.ok) = (true, false);
        }
        self.events.send(Event::RunFinished { run: &run });
        self.events.flush();
        let errors = self.reports.write(&run, &mut self.output);
        if self.output.is_closed() {
            (run.interrupted, run.ok) = (true, false);
        }
        let errors = errors
            .iter()
            .map(Error::to_string)
            .chain(self.events.take_error())
            .chain(self.console.take_errors());
        run.report_errors = errors
            .filter(|error| !(self.output.is_closed() && error.contains("Broken pipe")))
            .collect();
        // As with a usage error, the fault is not in the tests, and standard output may be the cause.
        for error in &run.report_errors {
            let _ = writeln!(std::io::stderr(), "runtests: {error}");
        }
        run
    }
}
