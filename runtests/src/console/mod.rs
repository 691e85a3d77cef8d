//! The console: what a person sees while a run goes on. It only consumes messages.

mod closing;
mod diff;
mod evidence;
mod failure;
mod figures;
mod history;
mod limit;
mod lints;
mod live;
mod page;
mod progress;
mod rerun;
mod screen;
mod script;
mod setup;
mod stream;
mod summary;

use std::collections::{HashMap, HashSet};
use std::ffi::OsString;
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use chrono::{DateTime, Utc};

pub(crate) use lints::summarise_lints;
pub(crate) use stream::Mode;

use crate::error::Error;
use crate::model::{
    BuildProgress, BuildWarning, Command, Detail, Filter, Pace, Part, ProblemKind, Progress, Run,
    ScriptRun, Stats,
};
use crate::os::Output;
use crate::secrets::Secrets;
use crate::{text, wording};
use failure::SourceCache;
use page::{BOLD, DIM, GREEN, Look, PLAIN, Page, RED, YELLOW};
use progress::StatusLine;
use screen::Screen;
use stream::{Layout, Stream};

/// Where there is no status line, a build says what it is doing this often.
const BUILD_NEWS: Duration = Duration::from_secs(5);
/// How many of the compiler's warnings `-q` and `-m` show.
const BRIEF_WARNINGS: usize = 10;

pub(crate) struct Config {
    pub(crate) mode: Mode,
    pub(crate) timestamps: bool,
    /// `None` is colour on a terminal.
    pub(crate) color: Option<bool>,
    pub(crate) slowest: Option<usize>,
    pub(crate) log: Option<PathBuf>,
    pub(crate) github: bool,
    /// Scripts ask their questions on the terminal.
    pub(crate) interactive: bool,

    pub(crate) filter: Filter,
    /// The highest rate that a search may try.
    pub(crate) find_limit: Option<f64>,
    /// What the rerun command has before the scripts, and after them.
    pub(crate) rerun_flags: Vec<String>,
    pub(crate) script_args: Vec<OsString>,
    /// What to say if nothing is found.
    pub(crate) nothing_found: &'static str,
    /// For the text that only the console has: lines of source, and the rerun command.
    pub(crate) secrets: Secrets,
}

pub(crate) struct Console<'a> {
    config: &'a Config,
    screen: Screen,
    look: Look,
    sources: SourceCache,
    stream: Stream,
    progress: Option<StatusLine>,
    build_news: Instant,
    /// How many of the Run's warnings have been shown, and whether its seed has.
    warned: usize,
    seed_shown: bool,
    is_merge: bool,
    /// When a search began. Its Run has the times of only one probe.
    search_began: Option<DateTime<Utc>>,
    /// Only the last of a watch's repeated errors is remembered, so that each shows once.
    watch_error: Option<String>,
}

fn date(time: DateTime<Utc>) -> String {
    time.format("%a, %Y %b %d %H:%M:%S UTC").to_string()
}

impl<'a> Console<'a> {
    /// A muted console writes only the log.
    pub(crate) fn new(config: &'a Config, output: Output, muted: bool) -> Result<Self, Error> {
        let terminal = output.is_terminal() && !muted;
        let no_color = std::env::var_os("NO_COLOR").is_some_and(|value| !value.is_empty());
        let color = config.color.unwrap_or(terminal && !no_color);
        let github = config.github || std::env::var_os("GITHUB_ACTIONS").is_some();
        Ok(Self {
            config,
            screen: Screen::new(output, muted, config.log.as_deref(), github)?,
            look: Look {
                color,
                width: terminal.then(screen::width),
            },
            sources: SourceCache::new(&config.secrets),
            stream: Stream::default(),
            progress: None,
            build_news: Instant::now(),
            warned: 0,
            seed_shown: false,
            is_merge: false,
            search_began: None,
            watch_error: None,
        })
    }

    fn print(&mut self, write: impl FnOnce(&mut Page, &mut SourceCache)) {
        let mut page = Page::new(self.look);
        write(&mut page, &mut self.sources);
        self.screen.print(&page.text);
    }

    /// Tells GitHub of the secrets that scripts have declared, so that it masks them in later steps too.
    pub(crate) fn pass_on_secrets(&mut self) {
        let commands = self.config.secrets.take_declared();
        if !commands.is_empty() && std::env::var_os("GITHUB_ACTIONS").is_some_and(|it| it == "true")
        {
            self.screen.tell_github(&commands);
        }
    }

    pub(crate) fn build_started(&mut self) {
        self.build_news = Instant::now();
    }

    pub(crate) fn building(&mut self, progress: &BuildProgress) {
        let BuildProgress { done, total, .. } = *progress;
        let line = format!("Building {done}/{total}: {}", progress.current);
        if self.look.width.is_some() {
            let bar = progress::bar(done as f64 / total.max(1) as f64);
            self.screen.status(&format!("{bar} {line}"));
        } else if self.build_news.elapsed() >= BUILD_NEWS {
            self.build_news = Instant::now();
            self.print(|page, _| page.comment(DIM, 0, &line));
        }
    }

    pub(crate) fn build_ended<'w>(&mut self, warnings: impl Iterator<Item = &'w BuildWarning>) {
        self.screen.clear_status();
        // Scripts that share a module share its warnings.
        let mut seen = HashSet::new();
        let warnings = Vec::from_iter(warnings.filter(|it| seen.insert(*it)));
        let is_full = self.config.mode == Mode::Full;
        self.print(|page, _| {
            for warning in warnings.iter().filter(|_| is_full) {
                warning
                    .full
                    .lines()
                    .for_each(|line| page.line(YELLOW, line));
                page.end();
            }
            if !is_full {
                let (shown, rest) = warnings.split_at(warnings.len().min(BRIEF_WARNINGS));
                shown.iter().for_each(|it| script::warning(page, &it.brief));
                let more = wording::and_more(rest.len() as u64);
                more.iter().for_each(|it| page.comment(YELLOW, 0, it));
            }
        });
    }

    /// The whole output of `--no-run`.
    pub(crate) fn builds(&mut self, programs: &[(&Path, &Path)], failures: &[(&Path, String)]) {
        self.print(|page, _| {
            let line = |it: &(_, _)| format!("{}: {}", text::path(it.0), text::path(it.1));
            programs.iter().for_each(|it| page.line(PLAIN, &line(it)));
            let mut first_with = HashMap::new();
            for (path, message) in failures {
                page.line(BOLD, &format!("# {}", text::path(path)));
                match first_with.entry(message).or_insert(path) {
                    first if *first == path => page.lines(PLAIN, message),
                    first => page.comment(
                        RED,
                        0,
                        &format!("The same error as for {}.", text::path(first)),
                    ),
                }
                page.end();
            }
            let built = text::count(programs.len() as u64, "Rust script");
            match failures.len() {
                0 => page.comment(GREEN, 0, &format!("{built} built.")),
                failed => page.comment(RED, 0, &format!("{built} built; {failed} did not build.")),
            }
        });
    }

    /// The date and the overview.
    pub(crate) fn begin(&mut self, run: &Run, commands: &[Command], pace: &Pace) {
        let mode = match self.config.mode {
            _ if self.screen.is_unseen() => Mode::Quiet,
            Mode::Full if pace.is_looping() => Mode::Quiet,
            mode => mode,
        };
        self.search_began = self.config.find_limit.map(|_| run.start_time);
        let grouped = pace.is_load();
        let at_once = pace.at_once(commands.len());
        let layout = Layout {
            mode,
            grouped,
            live: at_once <= 1 && mode != Mode::Quiet && !grouped,
            several: grouped || commands.len() > 1,
            timestamps: self.config.timestamps,
        };
        self.stream = Stream::new(layout, at_once);
        let unbuilt = commands.iter().filter_map(|command| {
            let problem = command
                .program
                .as_ref()
                .err()
                .filter(|it| it.kind == ProblemKind::Build)?;
            Some((&*command.path, self.config.secrets.masked(&problem.message)))
        });
        let unbuilt = Vec::from_iter(unbuilt);
        self.stream.build_errors = script::BuildErrors::of(unbuilt.iter().map(|it| (it.0, &*it.1)));
        let has_bar = self.look.width.is_some() && !layout.live && !self.config.interactive;
        self.progress = has_bar.then(|| StatusLine::new(pace.clone(), commands.len()));

        let overview = overview(run, self.config, pace, commands.len());
        let is_plain = overview.len() == 1 && !layout.several;
        self.header(
            run,
            (!is_plain).then(|| format!("Running {}.", overview.join(", "))),
        );
        if let ([command], false) = (commands, layout.several) {
            self.print(|page, _| script::heading(page, &command.path, None));
        }
    }

    /// The date, and the details that a live run would have shown as it went.
    pub(crate) fn merged(&mut self, run: &Run, files: usize) {
        (self.is_merge, self.sources.is_closed) = (true, true);
        let is_repeated = |result: &ScriptRun| result.instance > 1 || result.iteration > 1;
        let grouped = run.load.is_some() && run.script_runs.iter().any(is_repeated);
        (self.stream.layout.grouped, self.stream.layout.several) = (grouped, true);
        let files = text::count(files as u64, "file");
        self.header(run, Some(format!("Merged from {files}.")));
        self.print(|page, sources| {
            let (results, errors) = (run.script_runs.iter(), script::BuildErrors::of_run(run));
            for result in results.filter(|result| !grouped && !result.ok && !errors.has(result)) {
                script::heading(page, &result.path, None);
                evidence::show(page, Some(sources), result);
                script::ending(page, result);
                evidence::rest(page, result);
                script::own_summary(page, result);
            }
        });
    }

    fn header(&mut self, run: &Run, overview: Option<String>) {
        (self.warned, self.seed_shown) = (run.warnings.len(), run.seed.is_some());
        self.print(|page, _| {
            page.line(PLAIN, &date(run.start_time));
            let facts = run
                .meta
                .iter()
                .map(|(key, value)| format!("{key}: {value}"));
            let lines: Vec<_> = overview
                .into_iter()
                .chain(crate::wording::setup_summary(run).map(|all| format!("Set-up: {all}.")))
                .chain(facts)
                .chain(run.seed.map(|seed| format!("Shuffled with --seed {seed}.")))
                .collect();
            if !lines.is_empty() || !run.warnings.is_empty() {
                page.end();
            }
            lines.iter().for_each(|line| page.comment(PLAIN, 0, line));
            run.warnings
                .iter()
                .for_each(|warning| script::warning(page, warning));
        });
    }

    pub(crate) fn detail(&self) -> Detail {
        match self.stream.layout.mode {
            Mode::Full => Detail::Everything,
            Mode::Minimal => Detail::Points,
            Mode::Quiet => Detail::Prompts,
        }
    }

    pub(crate) fn is_live(&self) -> bool {
        self.stream.layout.live && self.stream.layout.mode == Mode::Full
    }

    pub(crate) fn refresh(
        &mut self,
        run: &Run,
        overall: &dyn Fn(f64) -> Stats,
        commands: &[Command],
    ) {
        if let Some(progress) = &mut self.progress
            && let Some(line) = progress.line(run, overall, commands)
        {
            let table = progress
                .figures
                .as_ref()
                .map(|it| live::table(it, screen::size()));
            self.screen.status_below(&table.unwrap_or_default(), &line);
        }
    }

    /// From now on, the status has these figures of a load.
    pub(crate) fn show_live(&mut self, recent: &Progress) {
        if let Some(progress) = &mut self.progress {
            progress.figures = Some(recent.clone());
        }
    }

    pub(crate) fn clear_status(&mut self) {
        self.screen.clear_status();
    }

    pub(crate) fn summary(&mut self, run: &Run) {
        let Self {
            config,
            warned,
            seed_shown,
            is_merge,
            ..
        } = *self;
        let layout = self.stream.layout;
        let (end_time, seconds) = match self.search_began {
            Some(began) => (Utc::now(), (Utc::now() - began).as_seconds_f64()),
            None => (run.end_time, run.time_elapsed),
        };
        self.print(|page, sources| {
            run.history.iter().for_each(|it| history::changes(page, it));
            if layout.grouped {
                summary::groups(page, sources, run);
                setup::first_service_logs(page, run);
                figures::failures(page, run);
            }
            setup::failures(page, run);
            if let Some(note) = wording::shown_probe(run) {
                page.end();
                page.comment(PLAIN, 0, &note);
            }
            if let Some(load) = &run.load {
                figures::table(page, load, layout.grouped || !run.thresholds.is_empty());
            }
            run.baseline
                .iter()
                .for_each(|baseline| figures::changes(page, baseline, &run.thresholds));
            if run.nothing_found && run.script_runs.is_empty() {
                page.end();
            } else {
                summary::totals(page, run, layout.several);
            }
            if run.nothing_found {
                page.comment(RED, 0, config.nothing_found);
            }
            figures::thresholds(page, run);
            summary::reasons(page, run);
            if let Some(seed) = run.seed.filter(|_| !seed_shown) {
                let line = format!("A group was shuffled with --seed {seed}.");
                page.comment(PLAIN, 0, &line);
            }
            for warning in run.warnings.iter().skip(warned) {
                script::warning(page, warning);
            }
            if let Some(count) = config.slowest {
                summary::slowest(page, run, count);
            }
            if !run.ok {
                let failed = closing::failed(page, run);
                for command in rerun::commands(config, run, failed, is_merge) {
                    page.comment(PLAIN, 0, &format!("Rerun: {command}"));
                }
            }
            run.limit.iter().for_each(|found| limit::found(page, found));
            closing::shared_build_errors(page, run);
            page.end();
            page.line(PLAIN, &date(end_time));
            page.line(
                PLAIN,
                &format!("Time elapsed: {}", summary::elapsed(seconds)),
            );
        });
    }

    pub(crate) fn waiting_for_scrape(&mut self) {
        let line = "Waiting up to a minute for one more scrape of /metrics. Ctrl-C ends the wait.";
        self.print(|page, _| page.comment(DIM, 0, line));
    }

    /// Between the runs of `--watch`, with why there could be no run.
    pub(crate) fn watching(&mut self, error: Option<&Error>) {
        let error = error.map(Error::to_string);
        if error.is_some() && error == self.watch_error {
            return;
        }
        self.print(|page, _| {
            page.end();
            error.iter().for_each(|error| page.comment(RED, 0, error));
            page.comment(DIM, 0, "Watching for edits. Press Ctrl-C to stop.");
            page.end();
        });
        self.watch_error = error;
    }

    /// The source lines and the rerun command for each of the run's first findings.
    pub(crate) fn aids(&mut self, run: &Run) -> Vec<wording::Aids> {
        let findings = wording::Findings::of(run).list;
        let aids = findings
            .iter()
            .take(wording::AIDED_FINDINGS)
            .map(|it| wording::Aids {
                source: self.sources.around(&it.failure),
                rerun: rerun::of_failure(self.config, run, &it.failure, self.is_merge),
            });
        aids.collect()
    }

    /// Why the output or the log is incomplete.
    pub(crate) fn take_errors(&mut self) -> Vec<Error> {
        std::mem::take(&mut self.screen.errors)
    }
}

/// What is about to run, in a few words for each setting.
fn overview(run: &Run, config: &Config, pace: &Pace, scripts: usize) -> Vec<String> {
    if let (Some(first), Some(max), Some(each)) =
        (pace.rate, config.find_limit, pace.until.duration)
    {
        return vec![
            text::count(scripts as u64, "script"),
            format!("from {} up to {}", text::rate(first), text::rate(max)),
            format!("for {} at each rate", humantime::format_duration(each)),
        ];
    }
    let up_to = if pace.stages.is_empty() { "" } else { "up to " };
    let at_most = if pace.rate.is_some() || !pace.stages.is_empty() {
        "at most "
    } else {
        ""
    };
    let for_each = if scripts > 1 { " for each script" } else { "" };
    let jobs = pace
        .jobs
        .map_or("in parallel".into(), |jobs| format!("{jobs} at a time"));
    let part = |what, part: &Option<Part>| {
        part.as_ref()
            .map(|part| format!("{what} {}/{}", part.index, part.count))
    };
    let parts = [
        Some(text::count(scripts as u64, "script")),
        pace.rate.map(|rate| format!("{up_to}{}", text::rate(rate))),
        (!pace.stages.is_empty()).then(|| text::count(pace.stages.len() as u64, "stage")),
        (pace.instances > 1).then(|| format!("{at_most}{} users{for_each}", pace.instances)),
        (!pace.weights.is_empty()).then(|| {
            format!(
                "by weight {at_most}{} in all",
                text::count(pace.slots(scripts), "user")
            )
        }),
        (pace.at_once(scripts) > 1).then_some(jobs),
        pace.until.repeats.map(|times| {
            let each = if pace.rate.is_none() { " each" } else { "" };
            text::count(times, "iteration") + each
        }),
        pace.until
            .duration
            .map(|duration| format!("for {}", humantime::format_duration(duration))),
        (!pace.warm_up.is_zero()).then(|| {
            format!(
                "with {} of warm-up",
                humantime::format_duration(pace.warm_up)
            )
        }),
        part("shard", &run.shard),
        part("node", &run.node),
    ];
    parts.into_iter().flatten().collect()
}
