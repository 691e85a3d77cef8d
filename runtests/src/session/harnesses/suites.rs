//! Runs bats' `setup_suite` once for all the files that share it, though each has its own process.
//!
//! One more bats process runs the real set-up, saves what it exported, and waits. It is a service
//! of the `setup` stage, which ends it however the run ends.

use std::collections::BTreeMap;
use std::ffi::OsString;
use std::path::Path;
use std::time::Duration;
use std::{fs, io};

use tempfile::TempDir;

use crate::error::Error;
use crate::model::{Harness, Kind, Script, SetupRun};
use crate::options::Config;
use crate::os::Environment;
use crate::setup::{self, Entry, Ready, Setup};
use crate::text;

const OPTION: &str = "--setup-suite-file";
/// What `hold.bats` prints.
const READY: &str = "# The suite is set up.";
/// For the set-up, and again for the teardown, if the scripts have no time-out.
const TIMEOUT: Duration = Duration::from_secs(600);

pub(in crate::session) struct Suites(Vec<Suite>);

struct Suite {
    /// For each of its scripts, the place in the selection, and that of the set-up in its command.
    members: Vec<(usize, usize)>,
    folder: TempDir,
    service: setup::Config,
}

/// Dropping this tears the suites down.
pub(in crate::session) struct Started<'a> {
    /// The selection, as it is to be run.
    pub(in crate::session) scripts: Vec<Script>,
    services: Vec<Setup<'a>>,
}

impl Suites {
    pub(in crate::session) fn of(config: &Config, scripts: &[Script]) -> Result<Self, Error> {
        let mut by_file = BTreeMap::new();
        for (index, script) in scripts.iter().enumerate() {
            if let Kind::Interpreted(command) = &script.kind
                && let Some((Harness::Bats, program)) = Harness::of(command)
                && let Some(option) = command.windows(2).rposition(|pair| pair[0] == OPTION)
            {
                let key = (&command[option + 1], &command[..=program]);
                by_file
                    .entry(key)
                    .or_insert_with(Vec::new)
                    .push((index, option + 1));
            }
        }
        // A file that runs once, and shares its set-up with no other, can run that itself.
        by_file.retain(|_, members| members.len() > 1 || config.tally.is_load);
        let suites = by_file.into_iter().map(|((file, program), members)| {
            let timeout = config
                .scripts
                .for_script(&scripts[members[0].0].path)
                .timeout;
            Suite::new(
                config,
                file.as_ref(),
                program,
                members,
                timeout.unwrap_or(TIMEOUT),
            )
            .map_err(|why| {
                Error::usage(format_args!(
                    "cannot prepare {}: {}",
                    text::path(file),
                    text::cause(&why)
                ))
            })
        });
        suites.collect::<Result<_, _>>().map(Self)
    }

    /// Runs each `setup_suite`. `progress` gets the name of the one in hand from time to time.
    pub(in crate::session) fn start(
        &self,
        scripts: &[Script],
        env: &Environment,
        progress: &mut dyn FnMut(&str),
    ) -> Started<'_> {
        let (mut scripts, mut services) = (scripts.to_vec(), Vec::new());
        for suite in &self.0 {
            let mut service = Setup::new(&suite.service);
            service.start(&[0], env, progress);
            for &(index, place) in &suite.members {
                match (service.failed(false), &mut scripts[index].kind) {
                    (None, Kind::Interpreted(command)) => {
                        command[place] = suite.folder.path().join("join.bash").into()
                    }
                    (failed, kind) => {
                        *kind = Kind::Unusable(format!("{} failed", failed.unwrap_or_default()))
                    }
                }
            }
            services.push(service);
        }
        Started { scripts, services }
    }
}

impl Started<'_> {
    /// For a run in which no script will start.
    pub(in crate::session) fn none(scripts: &[Script]) -> Self {
        Self {
            scripts: scripts.to_vec(),
            services: Vec::new(),
        }
    }

    /// Runs each `teardown_suite`.
    pub(in crate::session) fn end(mut self, progress: &mut dyn FnMut(&str)) -> Vec<SetupRun> {
        let services = self.services.iter_mut().rev();
        services.flat_map(|service| service.end(progress)).collect()
    }
}

impl Suite {
    fn new(
        config: &Config,
        file: &Path,
        program: &[OsString],
        members: Vec<(usize, usize)>,
        timeout: Duration,
    ) -> io::Result<Self> {
        let folder = tempfile::Builder::new()
            .prefix("runtests-bats-")
            .tempdir()?;
        fs::write(
            folder.path().join("hold.bats"),
            include_str!("hold.bats.in"),
        )?;
        fs::write(folder.path().join("join.bash"), include_str!("join.bash"))?;
        let quote = |word: &Path| {
            let word = word.to_str().and_then(|word| shlex::try_quote(word).ok());
            word.map(String::from)
                .ok_or_else(|| io::Error::other("a path is not UTF-8"))
        };
        let bats = program.iter().map(|word| quote(word.as_ref()));
        let bats = bats.collect::<io::Result<Vec<_>>>()?.join(" ");
        let (here, setup, cwd) = (quote(folder.path())?, quote(file)?, &config.select.cwd);
        let entry = Entry {
            name: text::path(file.strip_prefix(cwd).unwrap_or(file)),
            command: format!(
                "echo $$ >{here}/pid; {bats} --tap {OPTION} {setup} {here}/hold.bats; \
                 code=$?; echo $code >{here}/status; exit $code"
            ),
            ports: Vec::new(),
            ready: Some(Ready::Output(READY.to_owned())),
            env: BTreeMap::new(),
            timeout,
            teardown: Some(format!(
                "cd {here} || exit; test -e state || exit 0; : >release; \
                 while ! test -s status && kill -0 $(cat pid) 2>/dev/null; do sleep 0.05; done; \
                 test \"$(cat status)\" = 0"
            )),
        };
        let service = setup::Config {
            entries: vec![entry],
            folder: cwd.clone(),
            grace: config.execute.grace,
        };
        Ok(Self {
            members,
            folder,
            service,
        })
    }
}
