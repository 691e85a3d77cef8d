//! Turns each selected script into a plain command: interpreter, arguments, environment and folder.

use std::collections::{BTreeMap, HashSet};
use std::ffi::{OsStr, OsString};
use std::io;
use std::path::{Path, PathBuf};
use std::time::Duration;

use super::config::Config;
use super::{pytest, target, tools};
use crate::error::Error;
use crate::model::{
    Binary, Command, Habits, Harness, Input, Kind, ListedTest, Orders, Problem, ProblemKind,
    Script, ScriptLock, TestList, is_perl,
};
use crate::os::{self, Environment, Program};
use crate::text;

/// Set only by the runner. Inherited from an outer run, `CLEARTEST_LIST` would pass anything.
const RESERVED: &[&str] = &[
    os::SLACK_URL_VARIABLE,
    "RUNTESTS_INSTANCE",
    "RUNTESTS_ITERATION",
    "RUNTESTS_ATTEMPT",
    "RUNTESTS_SLOT",
    "RUNTESTS_LOOP",
    "RUNTESTS_USER",
    "RUNTESTS_END",
    "RUNTESTS_ENV",
    "RUNTESTS_SCRIPT",
    Orders::VARIABLE,
    "CLEARTEST_FILTER",
    "CLEARTEST_TAGS",
    "CLEARTEST_EXCLUDE_TAGS",
    "CLEARTEST_SHUFFLE",
    "CLEARTEST_LIST",
    "CLEARTEST_ASK",
    "CLEARTEST_VOICE",
    "RUNTESTS_NODE",
    "NODE_TEST_CONTEXT",
    pytest::SEVERAL_FILES,
];

/// A script, with all that is its own.
pub(crate) struct Launch<'a> {
    pub(crate) script: &'a Script,
    /// For one in Rust, its program, or why it did not build.
    pub(crate) binary: Result<Option<&'a Binary>, String>,
    /// For a Cargo target, the command that would run its doctests, or why there is none.
    pub(crate) doctests: Result<Vec<OsString>, String>,
    pub(crate) timeout: Option<Duration>,
    pub(crate) retries: u32,
    pub(crate) locks: Vec<ScriptLock>,
    pub(crate) passed_before: HashSet<os::Digest>,
    pub(crate) build_errors: Vec<String>,
    /// How many instances it has on all nodes together.
    pub(crate) instances: u32,
    pub(crate) habits: Habits,
    /// Its folder for `--update`.
    pub(crate) updates: Option<PathBuf>,
    /// How long to pause after a failed test, if a service is up whose log is read.
    pub(crate) log_wait: Option<Duration>,
}

pub(crate) fn commands<'a>(
    config: &Config,
    scripts: impl Iterator<Item = Launch<'a>>,
    from_setup: &BTreeMap<String, OsString>,
) -> Result<Vec<Command>, Error> {
    let has_terminal = config.interactive && os::terminal().is_ok();
    let mut env = environment(config, from_setup, has_terminal)?;
    let scripts = Vec::from_iter(scripts);
    let has_several = |harness| {
        let mut files = scripts
            .iter()
            .filter(|it| it.script.kind.harness() == Some(harness));
        files.nth(1).is_some()
    };
    let may_be_empty = config.filter.is_set() || has_several(Harness::Bats);
    if has_several(Harness::Pytest) {
        env.set(pytest::SEVERAL_FILES, "1").map_err(Error::usage)?;
    }
    let command = |own @ Launch { script, .. }| {
        let workspace = script
            .target()
            .map(|it| &it.packages.workspace.workspace_root);
        let mut source_root = (own.binary.iter().flatten())
            .map(|it| config.cwd.join(&it.source_root))
            .chain(workspace.map(PathBuf::from));
        Command {
            name: script.name(),
            path: script.label(),
            is_rust: matches!(script.kind, Kind::Rust | Kind::Target(_)),
            habits: own.habits,
            dialect: tools::dialect(script, may_be_empty),
            source_root: source_root.next().unwrap_or_else(|| config.cwd.clone()),
            orders: orders(config, &own),
            list: list(config, &own, &env),
            program: match own.binary {
                Ok(built) => program(config, script, built, own.instances, env.clone())
                    .map_err(|why| Problem::new(ProblemKind::Start, text::cause(&why))),
                Err(why) => Err(Problem::new(ProblemKind::Build, why)),
            },
            input: match &script.kind {
                Kind::Recorded if names_a_descriptor(script) => {
                    Input::Descriptor(script.path.clone())
                }
                Kind::Recorded => Input::File,
                Kind::Stdin => Input::Stdin,
                _ if has_terminal => Input::Terminal,
                _ => Input::Nothing,
            },
            timeout: own.timeout,
            locks: own.locks,
            passed_before: own.passed_before,
            build_errors: own.build_errors,
            // Standard input cannot be read twice.
            retries: if script.kind == Kind::Stdin {
                0
            } else {
                own.retries
            },
            cwd: config.cwd.clone(),
        }
    };
    Ok(scripts.into_iter().map(command).collect())
}

fn list(config: &Config, launch: &Launch<'_>, env: &Environment) -> Option<TestList> {
    let target = launch.script.target().filter(|_| launch.binary.is_ok())?;
    let doctests = launch.doctests.clone().and_then(|cargo| {
        let program = target::doctests(config, launch.script, target, &cargo, env.clone());
        program.map_err(|why| text::cause(&why))
    });
    let doctests = doctests.map_err(|why| Problem::new(ProblemKind::Start, why));
    let log_wait = launch.log_wait.unwrap_or_default();
    Some(TestList::new(target, doctests, log_wait))
}

/// The tests of a Cargo target that are to run. Any other script has none. The outer error is the config file's.
pub(crate) fn list_tests(
    config: &Config,
    script: &Script,
    built: Option<&Binary>,
) -> Result<io::Result<Vec<ListedTest>>, Error> {
    let Some(target) = script.target() else {
        return Ok(Ok(Vec::new()));
    };
    let env = environment(config, &BTreeMap::new(), false)?;
    Ok(target::tests(config, script, target, built, env))
}

/// A script that is no test: it gets no harness, wrapper, argument or filter. The outer error is the
/// config file's.
pub(crate) fn helper(
    config: &Config,
    script: &Script,
    built: Option<&Binary>,
) -> Result<io::Result<Program>, Error> {
    let plain = Config {
        cwd: config.cwd.clone(),
        env: config.env.clone(),
        ..Config::default()
    };
    let mut env = environment(&plain, &BTreeMap::new(), false)?;
    ["HARNESS_ACTIVE", "RUNTESTS_PID"]
        .iter()
        .for_each(|name| env.remove(name));
    Ok(match &script.kind {
        Kind::Interpreted(command) => interpreter(command, &env).and_then(|found| {
            let args = [&command[..], &[config.cwd.join(&script.path).into()]].concat();
            Program::new(&found, &args, env, None)
        }),
        _ => program(&plain, script, built, 1, env),
    })
}

/// Asks pytest which files of a folder it finds.
pub(crate) fn pytest_files(
    config: &Config,
    command: &[OsString],
    folder: &Path,
) -> Result<BTreeMap<PathBuf, bool>, String> {
    let env = environment(config, &BTreeMap::new(), false).map_err(|it| it.to_string())?;
    let files = interpreter(command, &env).and_then(|it| pytest::files(&it, command, folder, env));
    files.map_err(|why| text::cause(&why))
}

/// The variables that all scripts and set-ups get.
pub(crate) fn environment(
    config: &Config,
    from_setup: &BTreeMap<String, OsString>,
    has_terminal: bool,
) -> Result<Environment, Error> {
    let mut env = Environment::inherited();
    let when = |on: bool, value: &str| if on { value.to_owned() } else { String::new() };
    let ask = if config.gui { "gui" } else { "runner" };
    let ours = [
        ("HARNESS_ACTIVE", "1".into()),
        ("RUNTESTS_PID", std::process::id().to_string()),
        ("RUNTESTS_INSTANCES", config.instances.to_string()),
        ("CLEARTEST_SEED", config.seed.to_string()),
        ("CLEARTEST_TAGS", config.filter.tags.join("\n")),
        (
            "CLEARTEST_EXCLUDE_TAGS",
            config.filter.excluded_tags.join("\n"),
        ),
        ("CLEARTEST_SHUFFLE", when(config.shuffle, "1")),
        ("CLEARTEST_LIST", when(config.list_tests, "1")),
        ("CLEARTEST_ASK", when(config.gui || has_terminal, ask)),
        ("CLEARTEST_VOICE", when(config.voice, "1")),
        // Python holds back what it prints to a pipe, and loses it on a time-out.
        (
            "PYTHONUNBUFFERED",
            when(env.get("PYTHONUNBUFFERED").is_none(), "1"),
        ),
    ];
    let ours = ours.iter().filter(|(_, value)| !value.is_empty());
    let theirs = config
        .env
        .iter()
        .map(|(name, value)| (name.as_str(), value.into()));
    let from_setup = from_setup
        .iter()
        .map(|(name, value)| (&**name, value.clone()));
    let mut variables: Vec<(&str, OsString)> = theirs
        .chain(from_setup)
        .filter(|(name, _)| !RESERVED.contains(name))
        .collect();
    variables.extend(ours.map(|(name, value)| (*name, value.into())));
    if !config.perl_libraries.is_empty() {
        let folders = config.perl_libraries.iter().map(|path| path.as_os_str());
        let all: Vec<_> = folders.chain(env.get("PERL5LIB")).collect();
        variables.push(("PERL5LIB", all.join(OsStr::new(":"))));
    }
    RESERVED.iter().for_each(|name| env.remove(name));
    for (name, value) in variables {
        env.set(name, value)
            .map_err(|error| Error::usage(format_args!("cannot set {name}: {error}")))?;
    }
    Ok(env)
}

/// Whether a script is a program that may use the library, and will get the runner's orders.
fn takes_orders(config: &Config, script: &Script) -> bool {
    matches!(script.kind, Kind::Rust | Kind::Executable | Kind::Target(_)) && !config.is_debugged
}

fn orders(config: &Config, launch: &Launch<'_>) -> Orders {
    let (script, mut orders) = (launch.script, Orders::default());
    if let Some(folder) = &launch.updates {
        orders.set("update", folder);
    }
    if let Some(time) = launch.log_wait {
        orders.set("log-wait", time.as_millis().to_string());
    }
    if !takes_orders(config, script) {
        return orders;
    }
    match launch.binary {
        Ok(Some(built)) if script.target().is_some() => orders.set("program", &built.program),
        Ok(Some(built)) => {
            orders.set("program", &built.program);
            orders.set("script", "");
        }
        _ => orders.set("program", Path::new(".").join(&script.path)),
    }
    orders.set("accept", update_command(config, script));
    if let Some(shard) = script.shard_turn {
        orders.set("shard", format!("{}/{}", shard.turn, shard.count));
    }
    let path = text::path(&script.path);
    if !config.filter.matches_path(&path) && script.target().is_none() {
        let names = config.filter.whole_names(&path);
        names.iter().for_each(|name| orders.set("name", name));
    }
    orders
}

fn program(
    config: &Config,
    script: &Script,
    built: Option<&Binary>,
    instances: u32,
    mut env: Environment,
) -> io::Result<Program> {
    env.set("RUNTESTS_INSTANCES", instances.to_string())?;
    if config.is_debugged {
        // No runner reads this script's output, so it has to behave as it does alone.
        env.remove("RUNTESTS_PID");
        for name in [
            "RUNTESTS_INSTANCE",
            "RUNTESTS_ITERATION",
            "RUNTESTS_ATTEMPT",
            "RUNTESTS_SLOT",
            "RUNTESTS_USER",
        ] {
            env.set(name, "1")?;
        }
    }
    if let Some(own) = script.target() {
        let built = built.ok_or_else(|| io::Error::other("it has only doctests"))?;
        let args = config.is_debugged.then(|| target::debugger_args(own));
        return target::program(built, &config.wrapper, env)?.with_args(args.unwrap_or_default());
    }
    let path = text::path(&script.path);
    if !config.filter.matches_path(&path) {
        let mut texts = Vec::from_iter(config.filter.names.iter().map(String::as_str));
        if !takes_orders(config, script) {
            // It cannot be told that these are whole names.
            texts.extend(config.filter.whole_names(&path));
        }
        env.set("CLEARTEST_FILTER", texts.join("\n"))?;
    }
    // A path must never look like a flag, or like a name to look up.
    let looks_like_a_flag = script.path.as_os_str().as_encoded_bytes().starts_with(b"-");
    let file: OsString = if looks_like_a_flag || script.kind == Kind::Executable {
        Path::new(".").join(&script.path).into()
    } else {
        script.path.clone().into()
    };
    if matches!(script.kind, Kind::Rust | Kind::Executable) {
        env.set("RUNTESTS_SCRIPT", config.cwd.join(&script.path))?;
    }
    let mut args = match (&script.kind, built) {
        (Kind::Unusable(why), _) => return Err(io::Error::other(why.clone())),
        (_, Some(built)) => {
            if let Some(path) = os::loader_path(&built.loader_path, env.get(os::LOADER_PATH)) {
                env.set(os::LOADER_PATH, path)?;
            }
            (built.env.iter()).try_for_each(|(name, value)| env.set(name, value))?;
            [&[built.program.clone().into()], &config.args[..]].concat()
        }
        (Kind::Recorded | Kind::Stdin, _) => {
            // `cat` does the opening, which for a named pipe may never end.
            let is_opened = script.kind == Kind::Recorded && !names_a_descriptor(script);
            let args: Vec<_> = ["cat".into()]
                .into_iter()
                .chain(is_opened.then_some(file))
                .collect();
            return Program::new(&os::cat(), &args, env, None);
        }
        (Kind::Interpreted(given), _) => {
            let command = &tools::adapt(given, file, config, &mut env)?;
            let mut args = vec![interpreter(given, &env)?.into()];
            args.extend(taint_includes(given, &env));
            args.extend_from_slice(&command[1..]);
            args
        }
        (Kind::Executable | Kind::Rust | Kind::Target(_), None) => {
            [&[file], &config.args[..]].concat()
        }
    };
    args.splice(..0, config.wrapper.iter().cloned());
    let cwd = built.and_then(|built| built.cwd.as_deref());
    Program::new(args[0].as_ref(), &args, env, cwd)
}

/// A shell command that runs the script in the same way, and writes its expected files.
fn update_command(config: &Config, script: &Script) -> String {
    let path = text::path(&script.path);
    let folder = if path.starts_with('-') { "./" } else { "" };
    let mut words = vec!["runtests".to_owned(), "--update".to_owned()];
    words.extend_from_slice(&config.update_flags);
    words.push(format!("{folder}{path}"));
    words.extend((!config.args.is_empty()).then(|| "--".to_owned()));
    words.extend(config.args.iter().map(text::path));
    shlex::try_join(words.iter().map(String::as_str)).unwrap_or_default()
}

fn interpreter(command: &[OsString], env: &Environment) -> io::Result<PathBuf> {
    let name = command
        .first()
        .ok_or_else(|| io::Error::other("its interpreter is empty"))?;
    os::find_program(name, env.get("PATH").unwrap_or("/usr/bin:/bin".as_ref())).ok_or_else(|| {
        io::Error::other(text::naming_spaces(format!(
            "its interpreter, {}, was not found. Install it, or name another with --exec",
            text::path(name)
        )))
    })
}

fn names_a_descriptor(script: &Script) -> bool {
    let folders = ["/dev/fd", "/dev/stdin", "/proc/self"];
    folders.iter().any(|folder| script.path.starts_with(folder))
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
