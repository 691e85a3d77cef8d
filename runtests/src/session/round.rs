//! One round: executes the built scripts, and passes each message to the tally, the console and
//! the listeners.

use std::collections::HashSet;
use std::time::{Duration, Instant};

use super::{Caller, Session, users};
use crate::compile::{self, Build};
use crate::console::Console;
use crate::error::Error;
use crate::execute::{self, Capture, Control, Work};
use crate::harness::{self, Launch};
use crate::history::{LastResult, LastResults};
use crate::model::{Command, Detail, Event, Message, Pace, Pacing, Progress, Run, Script};
use crate::model::{Habits, ScriptLock};
use crate::os::{self, Clock, CpuClock};
use crate::report::{Events, Updates};
use crate::secrets::Secrets;
use crate::select::{self, Selection};
use crate::setup::Variables;
use crate::tally::{self, KEPT_ITERATIONS, RunEnd, Tally};
use crate::text;

/// How often to check that the output still has a reader.
const READER_CHECK: Duration = Duration::from_millis(50);

/// The scripts of a round, each with its build and its command.
pub(super) struct Round<'a> {
    pub(super) selection: &'a Selection,
    pub(super) builds: &'a [Option<Build>],
    pub(super) commands: Vec<Command>,
    /// With the weights of these scripts.
    pub(super) tally: tally::Config,
}

/// One stretch of load: a whole round, or one probe of a search.
pub(super) struct Stretch<'a> {
    pub(super) execute: &'a execute::Config,
    pub(super) tally: &'a tally::Config,
    pub(super) header: Run,
    pub(super) clock: Clock,
}

/// Ends a second of a load, with the figures of that second and those of the last few.
fn tell_progress(
    [mut last, mut recent]: [Progress; 2],
    secrets: &Secrets,
    console: &mut Console<'_>,
    events: &mut Events,
) {
    secrets.mask(&mut last);
    secrets.mask(&mut recent);
    console.show_live(&recent);
    events.send(Event::Progress { figures: &last });
}

impl Session<'_> {
    pub(super) fn round(
        &mut self,
        selection: &Selection,
        builds: &[Option<Build>],
    ) -> Result<Run, Error> {
        let (config, scripts) = (self.config, &selection.scripts);
        let updates = config.update.then(Updates::new).transpose()?;

        let pace = config.pace_of(scripts);
        let variables = self.set_up(scripts, builds)?;
        let timeout = |it: &Script| config.scripts.for_script(&it.path).timeout;
        let suites = harness::suites(scripts, &config.select.cwd, pace.is_load(), timeout)?;
        let services = Vec::from_iter(suites.iter().map(|it| self.service_of(it)));
        let mut adapted = scripts.clone();
        let started = self.start_suites(suites.iter().zip(&services), &mut adapted, &variables)?;
        let commands = self.commands(&adapted, builds, &variables, updates.as_ref())?;
        let execute = execute::Config {
            pace: pace.clone(),
            ..config.execute.clone()
        };
        let mut ready = Round {
            selection,
            builds,
            commands,
            tally: tally::Config {
                pace,
                ..config.tally.clone()
            },
        };
        let mut records = vec![None; scripts.len()];
        let mut run = match &config.search {
            Some(search) => self.find_limit(search, &mut ready, &mut records)?,
            None => {
                let clock = Clock::starting(config.start_at);
                let mut header = self.header(selection, &clock);
                self.record_setup(&mut header);
                config.secrets.mask(&mut header);
                self.begin(&header, &ready);
                let stretch = Stretch {
                    execute: &execute,
                    tally: &ready.tally,
                    header,
                    clock,
                };
                self.measure(stretch, &ready, &mut records)?.0
            }
        };
        self.record_setup(&mut run);
        self.end_suites(&mut run, started);
        let errors = updates.map(|it| it.apply(&mut run, &config.select.cwd, &mut self.updated));
        (errors.into_iter().flatten()).for_each(|it| tally::add_error(&mut run, it));
        self.remember(&mut run, scripts, &records);
        Ok(run)
    }

    /// `builds` has a build for each script that is in Rust.
    pub(super) fn commands(
        &self,
        scripts: &[Script],
        builds: &[Option<Build>],
        variables: &Variables,
        updates: Option<&Updates>,
    ) -> Result<Vec<Command>, Error> {
        let last_time = self
            .config
            .only_failed
            .then(|| LastResults::load(&self.config.project))
            .transpose()?;
        let pace = self.config.pace_of(scripts);
        let launches = scripts
            .iter()
            .zip(builds)
            .enumerate()
            .map(|(place, (script, build))| {
                let own = self.config.scripts.for_script(&script.path);
                let built = build.as_ref().map(|it| it.result.as_ref()).transpose();
                let last = last_time.as_ref().and_then(|it| it.get(&script.identity));
                let named = self.config.scripts.locks(&script.path);
                let mut locks = Vec::from_iter(named.into_iter().map(ScriptLock::Named));
                if own.alone == Some(true) && !pace.is_load() {
                    locks.push(ScriptLock::Alone);
                }
                let mut build_errors =
                    Vec::from_iter(build.iter().flat_map(Build::errors).cloned());
                let binary = built.ok().flatten().map(|it| &it.binary);
                build_errors.extend(self.left_out(script, last).filter(|_| built.is_ok()));
                Launch {
                    script,
                    instances: pace.of(place).all_instances,
                    habits: match pace.is_load() {
                        true => select::habits(script),
                        false => Habits::default(),
                    },
                    passed_before: last.iter().flat_map(|it| it.passed_tests.clone()).collect(),
                    build_errors,
                    updates: updates.map(|it| it.folder(&text::path(&script.path))),
                    log_wait: self.setup.log_wait(),
                    binary: built
                        .map(|it| it.map(|it| &it.binary))
                        .map_err(ToString::to_string),
                    doctests: script.target().map_or(Ok(Vec::new()), |target| {
                        compile::doctest_command(target, binary, &self.config.compile)
                            .map_err(|it| it.to_string())
                    }),
                    timeout: own.timeout,
                    retries: own.retries.unwrap_or(0),
                    locks,
                }
            });
        harness::commands(&self.config.harness, launches, variables)
    }

    /// Tells the console and the listeners what is about to run.
    pub(super) fn begin(
        &mut self,
        header: &Run,
        Round {
            commands, tally, ..
        }: &Round<'_>,
    ) {
        self.console.begin(header, commands, &tally.pace);
        let paths: Vec<_> = commands
            .iter()
            .map(|command| command.path.clone())
            .collect();
        self.events.send(Event::RunStarted {
            scripts: &paths,
            start_time: header.start_time,
        });
    }

    /// Executes the commands, and adds up what comes of them.
    pub(super) fn measure(
        &mut self,
        stretch: Stretch<'_>,
        ready: &Round<'_>,
        records: &mut [Option<LastResult>],
    ) -> Result<(Run, RunEnd), Error> {
        let (scripts, commands) = (&ready.selection.scripts, &ready.commands);
        let (clock, stopped_before) = (stretch.clock, os::time_stopped());
        let names = commands
            .iter()
            .map(|command| (&*command.name, &*command.path));
        let mut tally = Tally::new(stretch.tally, stretch.header, names);
        for (place, command) in commands.iter().enumerate() {
            if command.habits.may_loop {
                tally.expect_loop(place);
            }
        }
        let work = Work {
            config: stretch.execute,
            commands,
            phases: self.phases(scripts, &stretch.execute.pace),
            capture: self.capture(scripts.len(), &stretch.execute.pace),
            users: users::numbers(self.config, ready.selection, &stretch.execute.pace),
            clock,
        };
        let has_figures = stretch.execute.pace.is_load() || !stretch.tally.rules.is_empty();
        let cpu = has_figures.then(CpuClock::start);
        let pacing = self.execute(&work, &mut tally, ready.builds, records)?;
        let ended = os::now().max(clock.start);
        let end = RunEnd {
            time: clock.time_of(ended + os::time_stopped().saturating_sub(stopped_before)),
            seconds: (ended - clock.start).as_secs_f64(),
            interrupted: self.is_interrupted(),
            began: pacing.began.map_or(0.0, |it| clock.seconds(it)),
            pacing,
            busy: cpu.map(|cpu| cpu.busy()),
            unoptimised: !self.config.compile.release
                && commands.iter().any(|command| command.is_rust),
        };
        let dropped = end.pacing.dropped_starts.iter().map(|it| it.1).sum();
        if stretch.execute.pace.is_load() {
            let figures = tally.progress(end.seconds, dropped);
            tell_progress(
                figures,
                &self.config.secrets,
                &mut self.console,
                &mut self.events,
            );
        }
        Ok((tally.finish(&end), end))
    }

    pub(super) fn is_interrupted(&self) -> bool {
        self.interrupts.seen() || self.output.is_closed()
    }

    /// What is known of the Run before any script starts.
    pub(super) fn header(&self, selection: &Selection, clock: &Clock) -> Run {
        let is_shard = self.config.select.is_shard();
        let mut header = Run {
            start_time: clock.start_time,
            warnings: [&self.config.header.warnings[..], &selection.warnings].concat(),
            shard: selection.part.clone().filter(|_| is_shard),
            node: selection.part.clone().filter(|_| !is_shard),
            nothing_found: selection.is_nothing,
            project_paths: selection.project_paths(&self.config.project),
            ..self.config.header.clone()
        };
        if let Some(at) = self.config.start_at.filter(|&at| at < clock.start_time) {
            header.warnings.push(format!(
                "--start-at had passed when the builds ended, so this run started {} late",
                text::seconds((clock.start_time - at).as_seconds_f64())
            ));
        }
        self.config.secrets.mask(&mut header);
        header
    }

    /// Scripts that run alone go last, each in a phase of its own. Under `-j` the slowest go first,
    /// and one that has never run may be the slowest.
    fn phases(&self, scripts: &[Script], pace: &Pace) -> Vec<Vec<usize>> {
        let (config, jobs) = (self.config, pace.jobs);
        let mut order: Vec<usize> = (0..scripts.len()).collect();
        if jobs == Some(1) {
            return vec![order];
        }
        if jobs.is_some() && config.select.shuffle.is_none() {
            let history = LastResults::load(&config.project).unwrap_or_default();
            // Differences of a few milliseconds are noise, and would only make the order vary.
            let weight = |record: &LastResult| (record.seconds * 50.0) as u64;
            order.sort_by_cached_key(|&place| {
                std::cmp::Reverse(
                    history
                        .get(&scripts[place].identity)
                        .map_or(u64::MAX, weight),
                )
            });
        }
        let is_alone =
            |&place: &usize| config.scripts.for_script(&scripts[place].path).alone == Some(true);
        let (alone, together): (Vec<_>, Vec<_>) = order.into_iter().partition(is_alone);
        [together]
            .into_iter()
            .chain(alone.into_iter().map(|place| vec![place]))
            .collect()
    }

    /// As much output as the console, the listeners, the reports and the caller need between them.
    fn capture(&self, scripts: usize, pace: &Pace) -> Capture {
        let for_events = self.events.are_wanted().then_some(Detail::Points);
        Capture {
            detail: self.console.detail().max(for_events.unwrap_or_default()),
            live: self.console.is_live(),
            tests: self.caller == Caller::Program
                || self.reports.needs_tests()
                || self.config.console.slowest.is_some()
                || (self.config.select.filter.names.len() > 1 && !pace.is_load()),
            whole_values: self.reports.needs_whole_values(),
            results: if pace.is_looping() {
                KEPT_ITERATIONS as u64
            } else {
                pace.slots(scripts)
            },
        }
    }

    fn execute(
        &mut self,
        work: &Work<'_>,
        tally: &mut Tally<'_>,
        builds: &[Option<Build>],
        records: &mut [Option<LastResult>],
    ) -> Result<Pacing, Error> {
        let control = Control::new(&self.interrupts);
        if self.setup.failed(false).is_some() {
            control.cancel();
        }
        let mut checked = Instant::now();
        let mut live = HashSet::new();
        let pacing = execute::execute(work, &control, |mut message| {
            if !(self.setup).attend(&mut message, &work.clock, work.capture.results) {
                control.cancel();
            }
            self.console.pass_on_secrets();
            self.config.secrets.mask(&mut message);
            let seconds = work.clock.seconds(os::now());
            let users_changed = match &message {
                Message::Started { slot, .. } => live.insert(*slot),
                Message::Finished(finished) => live.remove(&finished.slot),
                _ => false,
            };
            if users_changed {
                tally.set_users(seconds, live.len());
            }
            self.console.show(&message, work.commands);
            // The console has shown the compiler's warnings already.
            if let Message::Finished(finished) = &mut message
                && let Some(build) = &builds[finished.slot.script]
                && finished.run.iteration <= 1
            {
                let warnings = build.warnings().iter().map(|it| it.brief.clone());
                finished.run.warnings.extend(warnings);
            }
            self.events.announce(&message, work.commands);
            match message {
                Message::Retrying(attempt) if attempt.run.test.is_none() => {
                    tally.add_attempt(&attempt)
                }
                Message::Iteration(iteration) => tally.add_iteration(&iteration),
                Message::Samples {
                    slot,
                    samples,
                    unread,
                } => tally.add_samples(slot.script, &samples, unread),
                Message::Counts { counters, unread } => tally.add_counts(&counters, unread),
                Message::Finished(finished) => {
                    LastResult::add(
                        &mut records[finished.slot.script],
                        &finished.run,
                        &finished.facts.passed_isolated,
                    );
                    tally.add(*finished);
                }
                _ => {}
            }
            if work.config.pace.is_load() && tally.is_progress_due(seconds) {
                let figures = tally.progress(seconds, control.dropped_starts());
                tell_progress(
                    figures,
                    &self.config.secrets,
                    &mut self.console,
                    &mut self.events,
                );
            }
            if tally.should_stop(seconds, control.dropped_starts()) {
                control.stop();
            }
            self.console.refresh(
                tally.run(),
                &|seconds| tally.overall(seconds),
                work.commands,
            );
            if checked.elapsed() > READER_CHECK {
                checked = Instant::now();
                self.output.look_for_reader();
            }
            if self.output.is_closed() {
                control.cancel();
            }
        });
        self.output.look_for_reader();
        pacing.inspect_err(|_| self.console.clear_status())
    }
}
