//! `--find-limit`: runs the probes that the tally asks for, one after another.

use std::time::Duration;

use super::Session;
use super::round::{Round, Stretch};
use crate::error::Error;
use crate::history::LastResult;
use crate::model::{Command, Rule, Run};
use crate::options::SearchConfig;
use crate::os::Clock;
use crate::tally::{self, Finder, RunEnd, Step};
use crate::{os, text};

/// An iteration with no time-out of its own gets twice the length of a probe, and at least this.
const SHORTEST_TIMEOUT: Duration = Duration::from_secs(5);
/// The longest look at whether the service has recovered.
const LOOK: Duration = Duration::from_secs(1);
/// How often a rest checks for Ctrl-C.
const REST_STEP: Duration = Duration::from_millis(20);

impl Session<'_> {
    pub(super) fn find_limit(
        &mut self,
        search: &SearchConfig,
        ready: &mut Round<'_>,
        records: &mut [Option<LastResult>],
    ) -> Result<Run, Error> {
        let flags = [
            search.probe_flags.clone(),
            prepare(&mut ready.commands, search),
        ]
        .concat();
        let start = Clock::starting(self.config.start_at);
        let header = self.header(ready.selection, &start);
        self.begin(&header, ready);
        self.rest(start.start.saturating_duration_since(os::now()));

        let (mut finder, mut cut_short) = (Finder::new(search.first, search.max), None);
        let mut last_iteration = 0;
        while let Some(step) = finder.next() {
            let mut config = config_for(step, search, &ready.tally);
            config.pace.iterations_before = last_iteration;
            if let Step::Recover { rest } = step {
                self.rest(rest);
            }
            let (run, end) = self.probe(&config, &header, ready)?;
            last_iteration = last_iteration.max(end.pacing.last_iteration);
            match step {
                _ if run.interrupted => {
                    cut_short = Some(run);
                    break;
                }
                Step::Probe(rate) => {
                    let mut probe = finder.probed(rate, &config, run, &end).clone();
                    self.config.secrets.mask(&mut probe);
                    self.console.probed(&probe);
                }
                Step::Recover { .. } if finder.looked(&run) => {}
                Step::Recover { .. } => self.console.not_recovered(),
            }
            // Nothing starts a service of `[[setup]]` again once it has died.
            if self.setup.failed(false).is_some() {
                break;
            }
        }

        let paths: Vec<_> = ready
            .commands
            .iter()
            .map(|command| &*command.path)
            .collect();
        let run = finder.finish(cut_short, |rate| {
            let flags = [&["--rate".into(), text::rate(rate)], &flags[..]].concat();
            self.console.command(&flags, &paths, header.seed)
        });
        for result in &run.script_runs {
            if let Some(place) = paths.iter().position(|path| *path == result.path) {
                LastResult::add(&mut records[place], result, &[]);
            }
        }
        Ok(run)
    }

    fn probe(
        &mut self,
        config: &tally::Config,
        header: &Run,
        ready: &Round<'_>,
    ) -> Result<(Run, RunEnd), Error> {
        let mut execute = self.config.execute.clone();
        execute.pace = config.pace.clone();
        self.console
            .probe_started(&config.pace, ready.commands.len());
        let clock = Clock::starting(None);
        let stretch = Stretch {
            execute: &execute,
            tally: config,
            header: Run {
                start_time: clock.start_time,
                ..header.clone()
            },
            clock,
        };
        let mut records = vec![None; ready.commands.len()];
        let (mut run, end) = self.measure(stretch, ready, &mut records)?;
        tally::set_setup(&mut run, self.setup.results());
        Ok((run, end))
    }

    /// Leaves the service alone for so long, or until an interruption.
    fn rest(&mut self, time: Duration) {
        let until = os::now() + time;
        while os::now() < until && !self.is_interrupted() {
            std::thread::sleep(REST_STEP);
            self.output.look_for_reader();
        }
    }
}

/// Sees to it that no probe waits for ever, and that no retry hides a failure. Gives the flags
/// that do the same in an ordinary run.
fn prepare(commands: &mut [Command], search: &SearchConfig) -> Vec<String> {
    let timeout = SHORTEST_TIMEOUT.max(2 * search.duration);
    let mut flags = Vec::new();
    if commands.iter().all(|command| command.timeout.is_none()) {
        flags.extend(["--timeout".into(), format!("{}s", timeout.as_secs_f64())]);
    }
    if commands.iter().any(|command| command.retries > 0) {
        flags.extend(["--retries".into(), "0".into()]);
    }
    for command in commands {
        (command.timeout, command.retries) = (command.timeout.or(Some(timeout)), 0);
    }
    flags
}

fn config_for(step: Step, search: &SearchConfig, of_run: &tally::Config) -> tally::Config {
    let mut config = of_run.clone();
    match step {
        Step::Probe(rate) => config.pace = search.pace(&of_run.pace, rate),
        Step::Recover { .. } => {
            config.pace = search.pace(&of_run.pace, search.first);
            config.pace.until.duration = Some(search.duration.min(LOOK));
            config.pace.warm_up = Duration::ZERO;
            // So short a run cannot be held to a count or a high percentile.
            config.rules.retain(Rule::tolerates_failures);
        }
    }
    config
}
