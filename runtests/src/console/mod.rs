//! The console: what a person sees while a run goes on. It only consumes messages.

mod diff;
mod failure;
mod figures;
mod output;
mod page;
mod progress;
mod screen;
mod script;
mod stream;
mod summary;

use std::time::{Duration, Instant};

use chrono::{DateTime, Utc};
use clap::ColorChoice;

pub(crate) use output::Output;

use crate::compile::{self, Outcome};
use crate::execute::{Launch, Message};
use crate::options::Settings;
use crate::select::Script;
use crate::tally::Tally;
use crate::tap::Detail;
use crate::{Error, Run, text};
use failure::SourceCache;
use page::{BOLD, DIM, GREEN, Look, PLAIN, Page, RED, YELLOW};
use progress::Progress;
use screen::Screen;
use stream::{Layout, Mode, Stream};

/// Where there is no status line, a build says what it is doing this often.
const BUILD_NEWS: Duration = Duration::from_secs(5);

pub(crate) struct Console<'a> {
    settings: &'a Settings,
    screen: Screen,
    look: Look,
    sources: SourceCache,
    stream: Stream,
    progress: Option<Progress>,
    build_news: Instant,
    /// How many of the Run's warnings have been shown.
    warned: usize,
    /// Only the last of a watch's repeated errors is remembered, so that each shows once.
    watch_error: Option<String>,
}

fn date(time: DateTime<Utc>) -> String {
    time.format("%a, %Y %b %d %H:%M:%S UTC").to_string()
}

impl<'a> Console<'a> {
    /// A muted console writes only the log.
    pub(crate) fn new(settings: &'a Settings, output: Output, muted: bool) -> Result<Self, Error> {
        let (flags, terminal) = (&settings.flags, output.is_terminal() && !muted);
        let color = match flags.console.color {
            ColorChoice::Auto => {
                terminal && std::env::var_os("NO_COLOR").is_none_or(|value| value.is_empty())
            }
            choice => choice == ColorChoice::Always,
        };
        let github = flags.reports.github || std::env::var_os("GITHUB_ACTIONS").is_some();
        Ok(Self {
            settings,
            screen: Screen::new(output, muted, flags.console.log.as_deref(), github)?,
            look: Look {
                color,
                width: terminal.then(screen::width),
            },
            sources: SourceCache::default(),
            stream: Stream::default(),
            progress: None,
            build_news: Instant::now(),
            warned: 0,
            watch_error: None,
        })
    }

    fn print(&mut self, write: impl FnOnce(&mut Page, &mut SourceCache)) {
        let mut page = Page::new(self.look);
        write(&mut page, &mut self.sources);
        self.screen.print(&page.text);
    }

    pub(crate) fn build_started(&mut self) {
        self.build_news = Instant::now();
    }

    pub(crate) fn building(&mut self, progress: &compile::Progress) {
        let compile::Progress {
            done,
            total,
            current,
        } = progress;
        if self.look.width.is_some() {
            self.screen.status(&format!(
                "{} Building {done}/{total}: {current}",
                progress::bar(*done as f64 / (*total).max(1) as f64)
            ));
        } else if self.build_news.elapsed() >= BUILD_NEWS {
            self.build_news = Instant::now();
            self.print(|page, _| {
                page.comment(DIM, 0, &format!("Building {done}/{total}: {current}"))
            });
        }
    }

    pub(crate) fn build_ended<'w>(&mut self, warnings: impl Iterator<Item = &'w str>) {
        self.screen.clear_status();
        let flags = &self.settings.flags.console;
        if !flags.quiet && !flags.minimal {
            self.print(|page, _| {
                warnings
                    .flat_map(str::lines)
                    .for_each(|line| page.line(YELLOW, line))
            });
        }
    }

    /// The whole output of `--no-run`. Says whether a build failed.
    pub(crate) fn builds(&mut self, scripts: &[Script], builds: &[Option<Outcome>]) -> bool {
        let failures: Vec<_> = scripts
            .iter()
            .zip(builds)
            .filter_map(|(script, build)| Some((script, build.as_ref()?.result.as_ref().err()?)))
            .collect();
        self.print(|page, _| {
            for (script, message) in &failures {
                page.line(BOLD, &format!("# {}", text::path(&script.path)));
                message.lines().for_each(|line| page.line(PLAIN, line));
                page.end();
            }
            let built = text::count(
                (builds.iter().flatten().count() - failures.len()) as u64,
                "Rust script",
            );
            match failures.len() {
                0 => page.comment(GREEN, 0, &format!("{built} built.")),
                failed => page.comment(RED, 0, &format!("{built} built; {failed} did not build.")),
            }
        });
        !failures.is_empty()
    }

    /// The date and the overview.
    pub(crate) fn begin(&mut self, run: &Run, launches: &[Launch]) {
        let (flags, pace) = (&self.settings.flags.console, self.settings.pace());
        let mode = match (flags.quiet || self.screen.is_unseen(), flags.minimal) {
            (false, true) => Mode::Minimal,
            (false, false) if !pace.is_looping() => Mode::Full,
            _ => Mode::Quiet,
        };
        let grouped = pace.instances > 1 || pace.is_looping();
        let at_once = pace.at_once(launches.len());
        let layout = Layout {
            mode,
            grouped,
            live: at_once <= 1 && mode != Mode::Quiet && !grouped,
            several: grouped || launches.len() > 1,
            timestamps: flags.timestamp,
        };
        self.stream = Stream::new(layout, at_once);
        let has_bar =
            self.look.width.is_some() && !layout.live && !self.settings.flags.run.interactive;
        self.progress = has_bar.then(|| Progress::new(pace.clone(), launches.len()));

        let mut overview = vec![text::count(launches.len() as u64, "script")];
        overview.extend(pace.rate.map(text::rate));
        overview.extend((pace.instances > 1).then(|| {
            format!(
                "{}{} instances of each",
                if pace.rate.is_some() { "at most " } else { "" },
                pace.instances
            )
        }));
        overview.extend((at_once > 1).then(|| {
            pace.jobs
                .map_or("in parallel".into(), |jobs| format!("{jobs} at a time"))
        }));
        overview.extend(
            pace.until
                .repeats
                .map(|repeats| text::count(repeats, "time")),
        );
        overview.extend(
            pace.until
                .duration
                .map(|duration| format!("for {}", humantime::format_duration(duration))),
        );
        overview.extend(
            run.shard
                .as_ref()
                .map(|part| format!("shard {}/{}", part.index, part.count)),
        );
        overview.extend(
            run.node
                .as_ref()
                .map(|part| format!("node {}/{}", part.index, part.count)),
        );
        let alone = launches
            .first()
            .filter(|_| !layout.several)
            .map(|launch| launch.path.as_str());
        self.header(
            run,
            (overview.len() > 1 || layout.several)
                .then(|| format!("Running {}.", overview.join(", "))),
        );
        if let Some(path) = alone {
            self.print(|page, _| script::heading(page, path, None));
        }
    }

    /// The date, and the details that a live run would have shown as it went.
    pub(crate) fn merged(&mut self, run: &Run, files: usize) {
        let grouped = run
            .script_runs
            .iter()
            .any(|result| result.instance > 1 || result.iteration > 1)
            && run.load.is_some();
        self.stream = Stream::new(
            Layout {
                grouped,
                several: true,
                ..Layout::default()
            },
            1,
        );
        self.header(
            run,
            Some(format!(
                "Merged from {}.",
                text::count(files as u64, "file")
            )),
        );
        self.print(|page, sources| {
            for result in run
                .script_runs
                .iter()
                .filter(|result| !grouped && !result.ok)
            {
                script::heading(page, &result.path, None);
                script::failures(page, sources, result);
                script::ending(page, result);
                script::own_summary(page, result);
            }
        });
    }

    fn header(&mut self, run: &Run, overview: Option<String>) {
        self.warned = run.warnings.len();
        self.print(|page, _| {
            page.line(PLAIN, &date(run.start_time));
            let facts = run
                .meta
                .iter()
                .map(|(key, value)| format!("{key}: {value}"));
            let lines: Vec<_> = overview
                .into_iter()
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

    pub(crate) fn show(&mut self, message: &Message, launches: &[Launch]) {
        match (message, &mut self.progress) {
            (Message::Started { slot, .. }, Some(progress)) => progress.started(*slot),
            (Message::Finished(finished), Some(progress)) => progress.finished(finished.slot),
            _ => {}
        }
        self.stream.show(
            message,
            launches,
            &mut self.screen,
            &mut self.sources,
            self.look,
        );
    }

    pub(crate) fn refresh(&mut self, run: &Run, tally: &Tally, launches: &[Launch]) {
        if let Some(line) = self
            .progress
            .as_mut()
            .and_then(|progress| progress.line(run, tally, launches))
        {
            self.screen.status(&line);
        }
    }

    pub(crate) fn clear_status(&mut self) {
        self.screen.clear_status();
    }

    pub(crate) fn summary(&mut self, run: &Run) {
        let (settings, layout, warned) = (self.settings, self.stream.layout, self.warned);
        let flags = &settings.flags;
        self.print(|page, sources| {
            if layout.grouped {
                summary::groups(page, sources, run);
            }
            if let Some(load) = &run.load {
                figures::table(page, load, layout.grouped || !run.thresholds.is_empty());
            }
            if run.nothing_found && run.script_runs.is_empty() {
                page.end();
            } else {
                summary::totals(page, run, layout.several);
            }
            if run.nothing_found {
                page.comment(RED, 0, nothing_found(settings));
            }
            figures::thresholds(page, run);
            summary::stop(page, run);
            if let Some(seed) = run
                .seed
                .filter(|_| !flags.select.shuffle && flags.cluster.merge.is_empty())
            {
                page.comment(
                    PLAIN,
                    0,
                    &format!("A group was shuffled with --seed {seed}."),
                );
            }
            run.warnings
                .iter()
                .skip(warned)
                .for_each(|warning| script::warning(page, warning));
            if let Some(count) = flags.console.slowest {
                summary::slowest(page, run, count);
            }
            if !run.ok {
                let failed = summary::failed(page, run);
                let typed = |path: &&str| {
                    if path.starts_with('-') {
                        format!("./{path}")
                    } else {
                        (*path).to_owned()
                    }
                };
                let by_name = (failed.len() <= 5 || !flags.cluster.merge.is_empty())
                    && !failed.iter().any(|path| path.contains("\\x"));
                let selection = if by_name {
                    failed.iter().map(typed).collect()
                } else {
                    vec!["--failed".to_owned()]
                };
                if !failed.is_empty() && !failed.contains(&"-") {
                    page.comment(
                        PLAIN,
                        0,
                        &format!("Rerun: {}", settings.rerun_command(&selection, run.seed)),
                    );
                }
            }
            page.end();
            page.line(PLAIN, &date(run.end_time));
            page.line(
                PLAIN,
                &format!("Time elapsed: {}", summary::elapsed(run.time_elapsed)),
            );
        });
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
            page.comment(DIM, 0, "Watching for edits. Ctrl-C ends.");
            page.end();
        });
        self.watch_error = error;
    }

    /// Why the output or the log is incomplete.
    pub(crate) fn take_errors(&mut self) -> Vec<String> {
        std::mem::take(&mut self.screen.errors)
    }
}

fn nothing_found(settings: &Settings) -> &'static str {
    let select = &settings.flags.select;
    if settings.is_filtered() {
        "No test matches the filter."
    } else if !settings.flags.cluster.merge.is_empty() {
        "One of the runs found nothing to run."
    } else if !settings.flags.script_args.is_empty() && !settings.sources_given {
        "No script found. What follows -- goes to the scripts, and is not a path."
    } else if select.failed {
        "No script to run: none is known to have failed last time."
    } else if select.recursive {
        "No script found. Scripts are named test_*, *.t or *.bats."
    } else {
        "No script found. Scripts are named test_*, *.t or *.bats; -r looks in subdirectories too."
    }
}
