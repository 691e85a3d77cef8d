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
use crate::model::{Harness, Kind, Ready, Script, SetupEntry};
use crate::text;

const OPTION: &str = "--setup-suite-file";
/// What `hold.bats` prints.
const READY: &str = "# The suite is set up.";
/// For the set-up, and again for the teardown, if the scripts have no time-out.
const TIMEOUT: Duration = Duration::from_secs(600);

pub(crate) struct Suite {
    /// For each of its scripts, the place in the selection, and that of the set-up in its command.
    members: Vec<(usize, usize)>,
    folder: TempDir,
    pub(crate) service: SetupEntry,
}

/// `timeout` gives a script's own.
pub(crate) fn suites(
    scripts: &[Script],
    cwd: &Path,
    is_load: bool,
    timeout: impl Fn(&Script) -> Option<Duration>,
) -> Result<Vec<Suite>, Error> {
    let mut by_file = BTreeMap::<_, Vec<_>>::new();
    for (index, script) in scripts.iter().enumerate() {
        if let Kind::Interpreted(command) = &script.kind
            && let Some((Harness::Bats, program)) = Harness::of(command)
            && let Some(option) = command.windows(2).rposition(|pair| pair[0] == OPTION)
        {
            let key = (&command[option + 1], &command[..=program]);
            by_file.entry(key).or_default().push((index, option + 1));
        }
    }
    // A file that runs once, and shares its set-up with no other, can run that itself.
    by_file.retain(|_, members| members.len() > 1 || is_load);
    let suites = by_file.into_iter().map(|((file, program), members)| {
        let timeout = timeout(&scripts[members[0].0]).unwrap_or(TIMEOUT);
        Suite::new(cwd, file.as_ref(), program, members, timeout).map_err(|why| {
            let (file, why) = (text::path(file), text::cause(&why));
            Error::usage(format_args!("cannot prepare {file}: {why}"))
        })
    });
    suites.collect()
}

impl Suite {
    /// Makes its scripts use what its service has set up, or keeps them from running.
    pub(crate) fn lend_to(&self, scripts: &mut [Script], is_up: bool) {
        for &(index, place) in &self.members {
            match &mut scripts[index].kind {
                Kind::Interpreted(command) if is_up => {
                    command[place] = self.folder.path().join("join.bash").into()
                }
                kind => *kind = Kind::Unusable(format!("{} failed", self.service.name)),
            }
        }
    }

    fn new(
        cwd: &Path,
        file: &Path,
        program: &[OsString],
        members: Vec<(usize, usize)>,
        timeout: Duration,
    ) -> io::Result<Self> {
        let folder = crate::os::private_folder("runtests-bats-")?;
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
        let (here, setup) = (quote(folder.path())?, quote(file)?);
        let service = SetupEntry {
            name: text::path(file.strip_prefix(cwd).unwrap_or(file)),
            command: format!(
                "set +e; echo $$ >{here}/pid; {bats} --tap {OPTION} {setup} {here}/hold.bats; \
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
        Ok(Self {
            members,
            folder,
            service,
        })
    }
}
