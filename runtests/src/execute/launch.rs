//! Turns a selected script into a command: interpreter, arguments, environment and folder.

use std::ffi::{OsStr, OsString};
use std::fs::File;
use std::io;
use std::os::fd::AsFd;
use std::path::{Path, PathBuf};
use std::sync::atomic::AtomicBool;
use std::time::Duration;

use super::gate::Gate;
use super::schedule::Job;
use crate::compile::Built;
use crate::options::Settings;
use crate::os::{self, Child, Environment, Pipe, Program, Spawner, Stdin};
use crate::select::{Kind, Script, is_perl};
use crate::{Error, Failure, Problem, ProblemKind, text};

/// Set only by the runner. Inherited from an outer run, `CLEARTEST_LIST` would pass anything.
const OURS: [&str; 12] = [
    crate::report::SLACK_URL_VARIABLE,
    "RUNTESTS_INSTANCE",
    "RUNTESTS_ITERATION",
    "RUNTESTS_GATE",
    "CLEARTEST_FILTER",
    "CLEARTEST_TAGS",
    "CLEARTEST_EXCLUDE_TAGS",
    "CLEARTEST_SHUFFLE",
    "CLEARTEST_LIST",
    "CLEARTEST_ASK",
    "CLEARTEST_VOICE",
    "NODE_TEST_CONTEXT",
];

/// A script that is ready to be started any number of times, or that is known not to start.
pub(crate) struct Launch {
    pub(crate) name: String,
    pub(crate) path: String,
    pub(crate) is_rust: bool,
    pub(super) timeout: Option<Duration>,
    pub(super) retries: u32,
    /// It has been seen to print enough to fill a pipe, so its pipes are read from the start.
    pub(super) is_chatty: AtomicBool,
    program: Result<Program, Problem>,
    input: Input,
    /// What the relative paths that it prints are relative to, and the runner's directory.
    source_root: PathBuf,
    cwd: PathBuf,
}

enum Input {
    Nothing,
    /// The person at the terminal.
    Person(File),
    /// Recorded TAP, which `cat` copies, so that it can be timed out and interrupted like any script.
    File,
    /// The same, from a path that only the runner can open.
    Descriptor(PathBuf),
    Stdin,
}

/// What all the launches of a run have in common.
pub(crate) struct Launcher<'a> {
    settings: &'a Settings,
    env: Environment,
    terminal: Option<File>,
}

pub(super) fn cat() -> PathBuf {
    os::find_program(
        "cat".as_ref(),
        &std::env::var_os("PATH").unwrap_or_default(),
    )
    .unwrap_or_else(|| "/bin/cat".into())
}

fn names_a_descriptor(script: &Script) -> bool {
    ["/dev/fd", "/dev/stdin", "/proc/self"]
        .iter()
        .any(|prefix| script.path.starts_with(prefix))
}

/// Perl ignores `PERL5LIB` in taint mode, so there its folders have to be options.
fn taint_includes(command: &[OsString], env: &Environment) -> Vec<OsString> {
    let taints = |option: &OsString| match option.as_encoded_bytes() {
        [b'-', letters @ ..] => {
            letters.iter().all(u8::is_ascii_alphabetic)
                && letters.to_ascii_lowercase().contains(&b't')
        }
        _ => false,
    };
    let tainted = command.first().is_some_and(|name| is_perl(name)) && command.iter().any(taints);
    let folders = env
        .get("PERL5LIB")
        .filter(|_| tainted)
        .into_iter()
        .flat_map(std::env::split_paths);
    folders
        .filter(|folder| !folder.as_os_str().is_empty())
        .flat_map(|folder| ["-I".into(), folder.into()])
        .collect()
}

impl<'a> Launcher<'a> {
    pub(crate) fn new(settings: &'a Settings) -> Result<Self, Error> {
        let flags = &settings.flags;
        let terminal = flags
            .run
            .interactive
            .then(os::terminal)
            .and_then(Result::ok);
        let mut env = Environment::inherited();
        OURS.iter().for_each(|name| env.remove(name));
        let mut variables: Vec<(&str, OsString)> = settings
            .config
            .env
            .iter()
            .map(|(name, value)| (name.as_str(), value.into()))
            .collect();
        variables.retain(|(name, _)| !OURS.contains(name));
        let switch = |on: bool, value: &str| if on { value.to_owned() } else { String::new() };
        let ours = [
            ("HARNESS_ACTIVE", "1".into()),
            ("RUNTESTS_PID", std::process::id().to_string()),
            (
                "RUNTESTS_INSTANCES",
                settings.instances_in_all().to_string(),
            ),
            ("CLEARTEST_SEED", settings.seed.to_string()),
            ("CLEARTEST_TAGS", flags.select.tag.join("\n")),
            (
                "CLEARTEST_EXCLUDE_TAGS",
                flags.select.exclude_tag.join("\n"),
            ),
            ("CLEARTEST_SHUFFLE", switch(flags.select.shuffle, "1")),
            ("CLEARTEST_LIST", switch(flags.select.list_tests, "1")),
            (
                "CLEARTEST_ASK",
                if flags.run.gui {
                    "gui".into()
                } else {
                    switch(terminal.is_some(), "runner")
                },
            ),
            ("CLEARTEST_VOICE", switch(flags.run.voice, "1")),
            // Python holds back what it prints to a pipe, and loses it on a time-out.
            (
                "PYTHONUNBUFFERED",
                switch(env.get("PYTHONUNBUFFERED").is_none(), "1"),
            ),
        ];
        variables.extend(
            ours.into_iter()
                .filter(|(_, value)| !value.is_empty())
                .map(|(name, value)| (name, value.into())),
        );
        let libraries = settings.perl_libraries();
        if !libraries.is_empty() {
            let inherited = env.get("PERL5LIB").map(OsStr::to_owned);
            let all: Vec<_> = libraries
                .into_iter()
                .map(OsString::from)
                .chain(inherited)
                .collect();
            variables.push(("PERL5LIB", all.join(OsStr::new(":"))));
        }
        for (name, value) in variables {
            env.set(name, value)
                .map_err(|error| Error::usage(format_args!("cannot set {name}: {error}")))?;
        }
        Ok(Self {
            settings,
            env,
            terminal,
        })
    }

    /// `built` is the outcome of building the script, if it is in Rust.
    pub(crate) fn launch(&self, script: &Script, built: Option<Result<Built, String>>) -> Launch {
        let own = self.settings.for_script(&script.path);
        let input = match &script.kind {
            Kind::Recorded if names_a_descriptor(script) => Input::Descriptor(script.path.clone()),
            Kind::Recorded => Input::File,
            Kind::Stdin => Input::Stdin,
            _ => self
                .terminal
                .as_ref()
                .and_then(|terminal| terminal.try_clone().ok())
                .map_or(Input::Nothing, Input::Person),
        };
        let cwd = self.settings.cwd.clone();
        let source_root = built
            .iter()
            .flatten()
            .map(|built| cwd.join(&built.source_root))
            .next()
            .unwrap_or_else(|| cwd.clone());
        let program = match built.transpose() {
            Ok(built) => self
                .program(script, built)
                .map_err(|why| Problem::new(ProblemKind::Start, why)),
            Err(message) => Err(Problem::new(ProblemKind::Build, message)),
        };
        Launch {
            name: script.name(),
            path: text::path(&script.path),
            is_rust: script.kind == Kind::Rust,
            timeout: own.timeout,
            // Standard input cannot be read twice.
            retries: if script.kind == Kind::Stdin {
                0
            } else {
                own.retries
            },
            is_chatty: matches!(script.kind, Kind::Recorded | Kind::Stdin).into(),
            program,
            input,
            source_root,
            cwd,
        }
    }

    fn program(&self, script: &Script, built: Option<Built>) -> Result<Program, String> {
        let failed = |error: io::Error| text::cause(&error);
        let mut env = self.env.clone();
        let filters = &self.settings.flags.select.filter;
        if !filters.is_empty() && !script.matches_any(filters) {
            env.set("CLEARTEST_FILTER", filters.join("\n"))
                .map_err(failed)?;
        }
        // A path must never look like a flag, or like a name to look up.
        let plain = !script.path.as_os_str().as_encoded_bytes().starts_with(b"-")
            && script.kind != Kind::Executable;
        let file = if plain {
            script.path.clone()
        } else {
            Path::new(".").join(&script.path)
        };
        let (path, mut args, cwd) = match (&script.kind, built) {
            (_, Some(built)) => {
                built
                    .env
                    .iter()
                    .try_for_each(|(name, value)| env.set(name, value))
                    .map_err(failed)?;
                (built.program.clone(), vec![built.program.into()], built.cwd)
            }
            (Kind::Unusable(why), _) => return Err(why.clone()),
            // `cat` does the opening, which for a named pipe may never end.
            (Kind::Recorded, _) if !names_a_descriptor(script) => {
                return Program::new(&cat(), &["cat".into(), file.into()], env, None)
                    .map_err(failed);
            }
            (Kind::Recorded | Kind::Stdin, _) => {
                return Program::new(&cat(), &["cat".into()], env, None).map_err(failed);
            }
            (Kind::Interpreted(command), _) => {
                let (name, options) = command.split_first().ok_or("its interpreter is empty")?;
                let path =
                    os::find_program(name, env.get("PATH").unwrap_or("/usr/bin:/bin".as_ref()));
                let path = path.ok_or_else(|| format!("its interpreter, {}, was not found. Install it, or name another with --exec", text::path(name)))?;
                let args = [path.clone().into()]
                    .into_iter()
                    .chain(taint_includes(command, &env))
                    .chain(options.iter().cloned())
                    .chain([file.into()])
                    .collect();
                (path, args, None)
            }
            (Kind::Executable | Kind::Rust, None) => (file.clone(), vec![file.into()], None),
        };
        args.extend(self.settings.flags.script_args.iter().cloned());
        Program::new(&path, &args, env, cwd.as_deref()).map_err(failed)
    }
}

impl Launch {
    pub(super) fn can_start(&self) -> bool {
        self.program.is_ok()
    }

    pub(super) fn waits_at_gate(&self) -> bool {
        self.is_rust && self.can_start() && matches!(self.input, Input::Nothing)
    }

    pub(super) fn is_recording(&self) -> bool {
        matches!(
            self.input,
            Input::File | Input::Descriptor(_) | Input::Stdin
        )
    }

    /// The outer error is the machine's fault, and the inner one the script's.
    pub(super) fn spawn(
        &self,
        spawner: &mut Spawner,
        job: &Job,
        gate: &Gate,
    ) -> io::Result<Result<(Child, [Pipe; 2]), Problem>> {
        let program = match &self.program {
            Ok(program) => program,
            Err(problem) => return Ok(Err(problem.clone())),
        };
        let mut env = Environment::default();
        env.set("RUNTESTS_INSTANCE", job.slot.instance.to_string())?;
        env.set("RUNTESTS_ITERATION", job.iteration.to_string())?;
        if job.gated {
            env.set("RUNTESTS_GATE", std::process::id().to_string())?;
        }
        let mut attempt = || match &self.input {
            Input::Nothing | Input::File => spawner.spawn(
                program,
                &env,
                if job.gated {
                    Stdin::Fd(gate.stdin())
                } else {
                    Stdin::Null
                },
            ),
            Input::Person(terminal) => {
                spawner.spawn(program, &env, Stdin::Terminal(terminal.as_fd()))
            }
            Input::Descriptor(path) => {
                spawner.spawn(program, &env, Stdin::Fd(File::open(path)?.as_fd()))
            }
            Input::Stdin => spawner.spawn(program, &env, Stdin::Terminal(io::stdin().as_fd())),
        };
        // A file that was just written is busy until every process that inherited it has let go.
        let mut result = attempt();
        for pause in (0..11).map(|round| Duration::from_millis(1 << round)) {
            if !matches!(&result, Err(error) if error.kind() == io::ErrorKind::ExecutableFileBusy) {
                break;
            }
            std::thread::sleep(pause);
            result = attempt();
        }
        match result {
            Err(error) if os::is_out_of_resources(&error) => Err(error),
            other => {
                Ok(other.map_err(|error| Problem::new(ProblemKind::Start, text::cause(&error))))
            }
        }
    }

    /// Says which script a failure is of, and makes its file one that opens from here.
    pub(crate) fn place(&self, failure: &mut Failure) {
        failure.script.clone_from(&self.path);
        if let Some(file) = &mut failure.file {
            let whole = self.source_root.join(&file);
            *file = text::path(whole.strip_prefix(&self.cwd).unwrap_or(&whole));
        }
    }

    /// Takes the runner's directory off the paths in a trace.
    pub(crate) fn shorten_paths(&self, text: &str) -> String {
        match self.cwd.parent() {
            Some(_) => text.replace(&format!(" {}/", text::path(&self.cwd)), " "),
            None => text.to_owned(),
        }
    }
}
