//! One `[[setup]]` from its start to the end of its teardown.

use std::time::{Duration, Instant};

use tempfile::TempPath;

use super::Config;
use super::process::{SetupProcess, Stopped, TICK, Waited, ending};
use super::programs::Programs;
use super::ready::ReadyCheck;
use super::variables::{self, Variables};
use crate::model::{SetupEntry, SetupRun};
use crate::os::{self, Environment, Exit, Interrupts, Port};
use crate::text;

/// How long the children of a service that has exited get to follow it, before it counts as a daemon.
const DAEMON_WAIT: Duration = Duration::from_millis(100);

pub(super) struct Begun<'a> {
    config: &'a Config,
    pub(super) entry: &'a SetupEntry,
    /// The variables of earlier set-ups, as they were when it started.
    pub(super) inherited: Variables,
    /// The variables that it passes on.
    pub(super) exported: Variables,
    pub(super) programs: Programs,
    /// `None` if it could not be started.
    pub(super) process: Option<SetupProcess>,
    env: Environment,
    env_file: Option<TempPath>,
    /// It has finished, or been ready.
    pub(super) is_up: bool,
    pub(super) problem: Option<String>,
    time: Duration,
    /// What its other commands printed, to follow its own output.
    more_output: String,
}

/// Why a set-up did not come up.
enum Halt {
    Problem(String),
    Cancelled,
}

impl From<String> for Halt {
    fn from(problem: String) -> Self {
        Self::Problem(problem)
    }
}

impl<'a> Begun<'a> {
    /// Runs a task to its end, or a service until it is ready. `ports` keeps those that it gets.
    pub(super) fn start(
        config: &'a Config,
        entry: &'a SetupEntry,
        (env, inherited): (Environment, Variables),
        ports: &mut Vec<Port>,
        go_on: &mut dyn FnMut() -> bool,
    ) -> Self {
        let mut begun = Self {
            config,
            entry,
            inherited,
            exported: Variables::new(),
            programs: Programs::default(),
            process: None,
            env,
            env_file: None,
            is_up: false,
            problem: None,
            time: Duration::ZERO,
            more_output: String::new(),
        };
        let began = os::now();
        let result = begun.bring_up(ports, go_on);
        begun.time = os::now() - began;
        let processes = begun.process.iter();
        let running = Vec::from_iter(processes.flat_map(|it| it.tree.executables()));
        let programs = Programs::of(&entry.command, &begun.env, &config.folder, &running);
        begun.programs = programs.since(std::mem::take(&mut begun.programs), &running);
        // A teardown may need what a failed command wrote, such as the id of a container.
        let read = begun.read_env_file();
        config.secrets.add_variables(&begun.exported);
        match result.and(read.map_err(Halt::from)) {
            Ok(()) => begun.is_up = true,
            Err(Halt::Problem(problem)) => begun.problem = Some(problem),
            Err(Halt::Cancelled) => {}
        }
        begun
    }

    fn bring_up(
        &mut self,
        ports: &mut Vec<Port>,
        go_on: &mut dyn FnMut() -> bool,
    ) -> Result<(), Halt> {
        self.prepare(ports)?;
        let (entry, config) = (self.entry, self.config);
        self.programs = Programs::of(&entry.command, &self.env, &config.folder, &[]);
        let probe = entry.ready.as_ref();
        let probe = probe.map(|ready| ReadyCheck::new(ready, &self.env, config, go_on));
        let probe = probe.transpose()?;
        let awaited = probe.as_ref().and_then(ReadyCheck::awaited);
        // Scripts must not run on a set-up that is half done. A teardown does all that it can.
        let command = format!("set -e; {}", entry.command);
        let mut process = SetupProcess::start(&command, &self.env, config, awaited)
            .map_err(|why| format!("it {why}"))?;
        let result = match probe {
            Some(probe) => self.wait_until_ready(&mut process, probe, go_on),
            None => match process.wait(entry.timeout, go_on) {
                Waited::Exited(Exit::Code(0)) => Ok(()),
                Waited::Exited(exit) => Err(format!("it {}", ending(exit)).into()),
                Waited::TimedOut => {
                    let advice = "A service that keeps running needs the key `ready`";
                    Err(format!("it did not finish in {}. {advice}", self.limit()).into())
                }
                Waited::Cancelled => Err(Halt::Cancelled),
            },
        };
        self.process = Some(process);
        result
    }

    /// Makes the environment of its commands.
    fn prepare(&mut self, ports: &mut Vec<Port>) -> Result<(), String> {
        let failed = |what, error| format!("{what}: {}", text::cause(&error));
        while ports.len() < self.entry.ports.len() {
            ports.push(Port::find().map_err(|error| failed("no free port was found", error))?);
        }
        let numbers = ports.iter().map(|port| port.number.to_string().into());
        self.exported = self.entry.ports.iter().cloned().zip(numbers).collect();
        let file = tempfile::Builder::new().prefix("runtests-env-").tempfile();
        let file = file.map_err(|error| failed("its RUNTESTS_ENV cannot be made", error))?;
        os::remove_if_killed(file.path());
        let own = Variables::from([
            ("RUNTESTS_ENV".into(), file.path().into()),
            ("PWD".into(), self.config.folder.clone().into()),
        ]);
        self.env_file = Some(file.into_temp_path());
        for variables in [&self.inherited, &self.exported, &own] {
            variables::add(&mut self.env, variables)?;
        }
        let expanded = variables::expand(&self.entry.env, &self.env)?;
        self.exported.extend(expanded);
        variables::add(&mut self.env, &self.exported)?;
        variables::check_package_programs(&self.entry.command, &self.env)
    }

    fn read_env_file(&mut self) -> Result<(), String> {
        let Some(file) = &self.env_file else {
            return Ok(());
        };
        let read = variables::read(file, &mut self.exported);
        read.and(variables::add(&mut self.env, &self.exported))
    }

    fn wait_until_ready(
        &mut self,
        service: &mut SetupProcess,
        mut probe: ReadyCheck<'_>,
        go_on: &mut dyn FnMut() -> bool,
    ) -> Result<(), Halt> {
        let (deadline, mut pause) = (os::now() + self.entry.timeout, TICK / 10);
        loop {
            // The `ready` command may need what the service has written. A line may be half written.
            let mut env = self.env.clone();
            if let Some(file) = &self.env_file {
                let mut so_far = Variables::new();
                let _ = variables::read(file, &mut so_far);
                variables::add(&mut env, &so_far)?;
            }
            let SetupProcess { tree, log } = service;
            let left = deadline.saturating_duration_since(os::now());
            let is_ready = probe.passes(log, &env)?;

            if tree
                .wait(if is_ready { Duration::ZERO } else { pause })
                .is_some()
            {
                let when = if is_ready { "as soon as" } else { "before" };
                return Err(death(service, &format!("{when} it was ready")).into());
            } else if is_ready {
                return Ok(());
            } else if !go_on() {
                return Err(Halt::Cancelled);
            } else if left.is_zero() {
                self.add_output("ready", &probe.output());
                let (limit, lack) = (self.limit(), probe.lack());
                return Err(format!("it was not ready in {limit}: {lack}").into());
            }
            pause = TICK.min(pause * 2);
        }
    }

    fn limit(&self) -> humantime::FormattedDuration {
        humantime::format_duration(self.entry.timeout)
    }

    /// Notices the death of a service. To be `sure`, it waits for the keeper's word.
    pub(super) fn check(&mut self, sure: bool) {
        let is_serving = self.is_up && self.problem.is_none() && self.entry.ready.is_some();
        if let Some(service) = self.process.as_mut().filter(|_| is_serving) {
            let exit = match sure {
                true => service.tree.ask(),
                false => service.tree.wait(Duration::ZERO),
            };
            self.problem = exit.map(|_| death(service, "while the tests were running"));
        }
    }

    /// The end of what it printed between two times.
    pub(super) fn logged(&self, from: Instant, to: Instant, limit: usize) -> Option<String> {
        let log = self.process.as_ref()?.log.between(from, to, limit);
        Some(log).filter(|log| !log.trim().is_empty())
    }

    /// Runs its teardown, and then ends all that is left of it. Returns a warning, if there is one.
    pub(super) fn end(&mut self, interrupts: &Interrupts) -> Option<String> {
        let mut process = self.process.take()?;
        let (entry, grace) = (self.entry, self.config.grace);
        // The first signal asks for this very teardown. Each later one gives up on one part of it.
        let signals = interrupts.count().max(1);
        let go_on = &mut || interrupts.count() <= signals;
        if entry.ready.is_none() && process.tree.wait(Duration::ZERO).is_none() {
            process.stop(grace, go_on);
        }
        let was_serving = self.is_up && entry.ready.is_some() && process.tree.ask().is_none();
        if let Some(line) = &entry.teardown
            && let Err(why) = self.tear_down(line, go_on)
        {
            self.add_problem(format!("its teardown {why}"));
        }
        let stopped = process.stop(grace, go_on);
        let own = process.tree.wait(Duration::ZERO);
        let mut exits = own.into_iter().chain(process.tree.adopted.iter().copied());
        // It may have been dying already, by the last script's doing.
        let fault = exits.find(|&exit| {
            !exit.is_as_asked(entry.teardown.is_some() || stopped != Stopped::Gently)
        });
        if stopped == Stopped::Never {
            self.add_problem("it could not be killed, and may still be running".into());
        } else if let Some(exit) = fault.filter(|_| was_serving) {
            self.add_problem(format!("it {} at the end of the run", ending(exit)));
        }
        self.process = Some(process);
        (stopped == Stopped::ByKill && go_on() && !grace.is_zero()).then(|| {
            let (name, grace) = (&entry.name, humantime::format_duration(grace));
            format!("set-up `{name}` was still running {grace} after TERM, and was killed")
        })
    }

    /// An error completes "its teardown …".
    fn tear_down(&mut self, line: &str, go_on: &mut dyn FnMut() -> bool) -> Result<(), String> {
        let mut process = SetupProcess::start(line, &self.env, self.config, None)?;
        let result = match process.wait(self.entry.timeout, go_on) {
            Waited::Exited(Exit::Code(0)) => Ok(()),
            Waited::Exited(exit) => Err(ending(exit)),
            Waited::TimedOut => Err(format!("did not finish in {}", self.limit())),
            Waited::Cancelled => Err("was interrupted".to_owned()),
        };
        process.stop(self.config.grace, go_on);
        // The end of the output is what people are shown, and it has to explain the problem.
        if result.is_err() || self.problem.is_none() {
            self.add_output("teardown", &process.log.text());
        }
        result
    }

    fn add_problem(&mut self, problem: String) {
        let earlier = self.problem.take().map(|earlier| earlier + "; then ");
        self.problem = Some(earlier.unwrap_or_default() + &problem);
    }

    fn add_output(&mut self, command: &str, output: &str) {
        if !output.trim().is_empty() {
            let output = text::shorten(output.trim_end(), 8 << 10);
            self.more_output += &format!("[{command}]\n{output}\n");
        }
    }

    pub(super) fn result(&self) -> SetupRun {
        let mut output = String::from_iter(self.process.iter().map(|it| it.log.text()));
        if !(output.is_empty() || output.ends_with('\n') || self.more_output.is_empty()) {
            output.push('\n');
        }
        SetupRun {
            name: self.entry.name.clone(),
            ok: self.is_up && self.problem.is_none(),
            time_elapsed: self.time.as_secs_f64(),
            problem: self.problem.clone(),
            output: output + &self.more_output,
        }
    }
}

/// Says how a service that has exited did so, and `when`.
fn death(service: &mut SetupProcess, when: &str) -> String {
    let exit = service.tree.wait(Duration::ZERO).unwrap_or(Exit::Unknown);
    let hint = match exit == Exit::Code(0) && !service.tree.ends_within(DAEMON_WAIT) {
        true => ", and left a process running. A service has to stay in the foreground",
        false => "",
    };
    format!("it {} {when}{hint}", ending(exit))
}
