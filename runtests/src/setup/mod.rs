//! `[[setup]]`: starts the services and steps that scripts need, looks after them, and ends them in
//! reverse. It also owns the run's scratch folder.

mod begun;
mod log;
mod process;
mod programs;
mod ready;
mod scratch;
mod variables;

use std::collections::{BTreeMap, HashMap};
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use chrono::{DateTime, Utc};

pub(crate) use variables::{Variables, is_variable_name};

use crate::model::{Message, ScriptRun, SetupEntry, SetupRun, Slot, Status};
use crate::os::{self, Clock, Environment, Interrupts, Port, Reserve};
use crate::secrets::Secrets;
use begun::Begun;
use scratch::Scratch;

/// How often the services are looked at while scripts pass.
const CHECK: Duration = Duration::from_millis(50);
/// How often a set-up that takes long is mentioned.
const PROGRESS: Duration = Duration::from_secs(1);
/// All results that a run keeps share this much memory for what the services logged.
const LOG_BUDGET: usize = 16 << 20;

/// The open files that the runner holds for one set-up, besides one for each of its ports.
const FILES_EACH: usize = 4;

/// The most that one script or test keeps of one service's log.
const LOG_LIMIT: usize = 32 << 10;

/// By the name of the service.
type Logs = BTreeMap<String, String>;

pub(crate) struct Config {
    pub(crate) entries: Vec<SetupEntry>,
    /// Where the commands run.
    pub(crate) folder: PathBuf,
    /// From TERM to KILL.
    pub(crate) grace: Duration,
    /// What set-ups export or declare secret is added to these.
    pub(crate) secrets: Secrets,
}

/// All set-ups of one session. An entry goes by its place in [`Config::entries`].
pub(crate) struct Setup<'a> {
    config: &'a Config,
    interrupts: Interrupts,
    scratch: Option<Scratch>,
    begun: BTreeMap<usize, Begun<'a>>,
    /// A service that is started again gets the same ports, since others know it by them.
    ports: HashMap<usize, Vec<Port>>,
    /// One that could not even be tried.
    refused: Option<SetupRun>,
    /// Those that were ended to be started again, and whose teardown failed.
    retired: Vec<SetupRun>,
    /// For a process that loops, the logs of its first failed iteration say more than its last ones.
    first_failures: HashMap<Slot, Logs>,
    /// The logs of tests that have failed, by when each began. They are taken at once, since a service's
    /// later output may push them out. All share `test_log_room`.
    test_logs: HashMap<(Slot, DateTime<Utc>), Logs>,
    test_log_room: usize,
    /// The teardowns need some open files, even if the set-ups or the scripts have used up the rest.
    reserve: Option<Reserve>,
    warnings: Vec<String>,
    checked: Instant,
}

impl<'a> Setup<'a> {
    pub(crate) fn new(config: &'a Config) -> Self {
        Self {
            config,
            interrupts: Interrupts::watch(),
            scratch: None,
            begun: BTreeMap::new(),
            ports: HashMap::new(),
            refused: None,
            retired: Vec::new(),
            first_failures: HashMap::new(),
            test_logs: HashMap::new(),
            test_log_room: LOG_BUDGET,
            reserve: None,
            warnings: Vec::new(),
            checked: Instant::now(),
        }
    }

    /// The scratch folder, which is made on first use.
    pub(crate) fn scratch(&mut self) -> &Path {
        let scratch = self.scratch.get_or_insert_with(|| {
            let scratch = Scratch::new();
            self.warnings.extend(scratch.lack());
            scratch
        });
        scratch.path()
    }

    /// What the set-ups pass on to scripts.
    pub(crate) fn variables(&self) -> Variables {
        self.variables_before(usize::MAX)
    }

    /// How long a script should pause after a failed test, so that a service's log shows whose each line is.
    pub(crate) fn log_wait(&self) -> Option<Duration> {
        let has_service = self.begun.values().any(|it| it.entry.ready.is_some());
        has_service.then_some(log::GAP)
    }

    fn variables_before(&self, place: usize) -> Variables {
        let earlier = self.begun.range(..place);
        earlier.flat_map(|(_, it)| it.exported.clone()).collect()
    }

    /// Brings up those of the `needed` that are not up, in order, until one fails. `progress` gets
    /// the name of the one in hand from time to time.
    pub(crate) fn start(
        &mut self,
        needed: &[usize],
        env: &Environment,
        progress: &mut dyn FnMut(&str),
    ) {
        (self.test_logs, self.test_log_room) = (HashMap::new(), LOG_BUDGET);
        if self.begun.is_empty() {
            let files = |entry: &SetupEntry| FILES_EACH + entry.ports.len();
            os::allow_more_files(self.config.entries.iter().map(files).sum::<usize>() as u64);
        }
        for &place in needed {
            if self.failed(false).is_some() || self.interrupts.seen() {
                return;
            }
            let inherited = self.variables_before(place);
            if let Some(begun) = self.begun.get(&place) {
                let mut known = begun.inherited.iter();
                if known.all(|(name, was)| inherited.get(name).is_none_or(|is| is == was)) {
                    continue;
                }
                self.retire(place);
            }
            self.reserve.get_or_insert_with(Reserve::new);
            let (config, entry) = (self.config, &self.config.entries[place]);
            let mut ports = self.ports.remove(&place).unwrap_or_default();
            let mut mentioned = Instant::now();
            progress(&entry.name);
            let go_on = &mut || {
                if mentioned.elapsed() >= PROGRESS {
                    mentioned = Instant::now();
                    progress(&entry.name);
                }
                !self.interrupts.seen() && self.failed(false).is_none()
            };
            let begun = Begun::start(config, entry, (env.clone(), inherited), &mut ports, go_on);
            // The ports may be the cause of a failure, so the next try gets others.
            self.ports.extend(begun.is_up.then_some((place, ports)));
            self.begun.insert(place, begun);
        }
    }

    /// Fails a set-up without trying it.
    pub(crate) fn refuse(&mut self, place: usize, problem: &str, output: &str) {
        self.refused = Some(SetupRun {
            name: self.config.entries[place].name.clone(),
            problem: Some(problem.to_owned()),
            output: crate::text::shorten(output, 64 << 10).into_owned(),
            ..SetupRun::default()
        });
    }

    /// The name of a set-up that has failed, after which no script should run. Unless it is to be
    /// `sure`, it may miss a service that has only just died.
    pub(crate) fn failed(&mut self, sure: bool) -> Option<&str> {
        self.begun.values_mut().for_each(|begun| begun.check(sure));
        let failed = self.begun.values().find(|begun| begun.problem.is_some());
        let refused = self.refused.as_ref().map(|refused| &*refused.name);
        failed.map(|begun| &*begun.entry.name).or(refused)
    }

    /// Adds to a result what the set-ups know of it, and says whether the run can go on. So many
    /// `results` are kept to the end of the run.
    pub(crate) fn attend(&mut self, message: &mut Message, clock: &Clock, results: u64) -> bool {
        if let Message::Finished(finished) | Message::Retrying(finished) = message
            && finished.run.signal.is_some()
        {
            self.scratch.iter().for_each(Scratch::sweep);
        }
        if self.begun.is_empty() && self.refused.is_none() {
            return true;
        }
        let limit = |tries: usize| {
            let shares = results as usize * self.begun.len() * tries;
            (LOG_BUDGET / shares.max(1)).clamp(256, LOG_LIMIT)
        };
        let limit_of_one = limit(1);
        match message {
            Message::TestFailed { slot, during } => _ = self.logs_of_test(*slot, *during),
            Message::Iteration(iteration) if !iteration.run.ok => {
                if self
                    .first_failures
                    .get(&iteration.slot)
                    .is_none_or(Logs::is_empty)
                {
                    let logs = self.logs_during(&iteration.run, clock, limit_of_one);
                    self.first_failures.insert(iteration.slot, logs);
                }
            }
            Message::Finished(finished) | Message::Retrying(finished)
                if !finished.run.ok || finished.run.flaky =>
            {
                let run = &mut finished.run;
                let limit = limit(1 + run.attempts.len());
                for attempt in &mut run.attempts {
                    attempt.service_output = self.logs_during(attempt, clock, limit);
                }
                let of_attempts = run.attempts.iter_mut().flat_map(|it| &mut it.failed_tests);
                for test in of_attempts.chain(&mut run.failed_tests) {
                    test.service_output =
                        self.logs_of_test(finished.slot, (test.start_time, test.end_time));
                }
                let first = self.first_failures.remove(&finished.slot);
                run.service_output = first.unwrap_or_else(|| self.logs_during(run, clock, limit));
                if let Some(name) = self.failed(false).filter(|_| run.status == Status::NotRun) {
                    run.reason = Some(format!("set-up `{name}` failed"));
                }
            }
            _ if self.checked.elapsed() < CHECK => return true,
            _ => self.checked = Instant::now(),
        }
        self.failed(false).is_none()
    }

    /// Nothing, unless the script ran and failed.
    fn logs_during(&self, result: &ScriptRun, clock: &Clock, limit: usize) -> Logs {
        if !result.has_failed() || result.complete_failure.is_some() {
            return Logs::new();
        }
        let [from, to] = [result.start_time, result.end_time].map(|time| clock.instant_of(time));
        self.logs_between(from, to, limit)
    }

    fn logs_of_test(&mut self, slot: Slot, (start, end): (DateTime<Utc>, DateTime<Utc>)) -> Logs {
        if let Some(logs) = self.test_logs.get(&(slot, start)) {
            return logs.clone();
        }
        // A script goes by the calendar, which has moved on during any Ctrl-Z, and the run's clock has not.
        let (now, today) = (os::now(), Utc::now());
        let instant = |time: DateTime<Utc>| {
            now.checked_sub((today - time).to_std().unwrap_or_default())
                .unwrap_or(now)
        };
        let limit = (self.test_log_room / 64).clamp(256, LOG_LIMIT);
        let logs = self.logs_between(instant(start), instant(end), limit);
        self.test_log_room = self
            .test_log_room
            .saturating_sub(logs.values().map(String::len).sum());
        self.test_logs.insert((slot, start), logs.clone());
        logs
    }

    fn logs_between(&self, from: Instant, to: Instant, limit: usize) -> Logs {
        let each = self.begun.values();
        each.filter_map(|begun| Some((begun.entry.name.clone(), begun.logged(from, to, limit)?)))
            .collect()
    }

    /// How each set-up has done so far.
    pub(crate) fn results(&mut self) -> Vec<SetupRun> {
        self.failed(true);
        self.known_results()
    }

    fn known_results(&self) -> Vec<SetupRun> {
        let others = self.retired.iter().chain(&self.refused).cloned();
        others
            .chain(self.begun.values().map(Begun::result))
            .collect()
    }

    pub(crate) fn take_warnings(&mut self) -> Vec<String> {
        std::mem::take(&mut self.warnings)
    }

    /// The files whose change makes a set-up stale.
    pub(crate) fn programs(&self) -> impl Iterator<Item = &Path> {
        self.begun.values().flat_map(|begun| begun.programs.files())
    }

    /// The first set-up whose program has changed since it started.
    pub(crate) fn first_stale(&self) -> Option<usize> {
        let stale = self.begun.iter().find(|(_, it)| it.programs.have_changed());
        stale.map(|(place, _)| *place)
    }

    /// Between the rounds of a watch: drops the problems that have been reported.
    pub(crate) fn forget_problems(&mut self) {
        (self.refused, self.retired) = (None, Vec::new());
        for begun in self.begun.values_mut() {
            begun.is_up &= begun.problem.take().is_none();
        }
    }

    /// Between the rounds of a watch: ends those that have failed or are stale, so that they are
    /// started again. The steps after a service go with it, since they are likely to have filled it.
    pub(crate) fn retire_stale(&mut self) {
        self.failed(true);
        self.forget_problems();
        let (mut stale, mut is_stale) = (Vec::new(), false);
        for (&place, begun) in &self.begun {
            is_stale &= begun.entry.ready.is_none();
            is_stale |= !begun.is_up || begun.programs.have_changed();
            stale.extend(is_stale.then_some(place));
        }
        stale.into_iter().rev().for_each(|place| self.retire(place));
    }

    fn retire(&mut self, place: usize) {
        let Some(mut begun) = self.begun.remove(&place) else {
            return;
        };
        self.reserve = None;
        self.warnings.extend(begun.end(&self.interrupts));
        self.retired
            .extend(begun.problem.is_some().then(|| begun.result()));
    }

    /// Tears everything down, the last first, and removes the scratch folder.
    pub(crate) fn end(&mut self, progress: &mut dyn FnMut(&str)) -> Vec<SetupRun> {
        // From here on a service may well exit, by the teardown of another.
        self.failed(true);
        self.reserve = None;
        for begun in self.begun.values_mut().rev() {
            progress(&begun.entry.name);
            self.warnings.extend(begun.end(&self.interrupts));
        }
        let results = self.known_results();
        self.begun.clear();
        let removed = self.scratch.take().map(Scratch::remove);
        self.warnings.extend(removed.and_then(Result::err));
        results
    }
}

impl Drop for Setup<'_> {
    /// A run that ends in an error, or in a listener's panic, is torn down too.
    fn drop(&mut self) {
        self.end(&mut |_| {});
    }
}
